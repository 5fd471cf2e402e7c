"""A quick route for one short signal without gaps, whose set-up would take as long as its fit.

The checks and the set-up are cached for each length, dtype and set of options. Anything out of the
ordinary gives None, and is left to the general route. The results are the same to the last bit.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import CADZOW_ROW, FIXED_RANK, Subspaces, Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import new_control
from ..._kernels.fit_rows import search_rows, subspace_rows
from ..._kernels.hankel.operator import METRIC
from ..._kernels.operator_rows import screen_rows
from ..._types import Array
from ..diagnostics.misfit import Inspector
from ..fit.fitter import Fitter
from ..fit.tasks import PAIR
from ..fit.terms import NO_TERM, blank_terms, has_findings
from ..inputs import checks
from ..inputs.labels import LAST
from ..inputs.request import DEFAULT_MAX_ITER, check_request
from ..inputs.signals import Signals
from ..inputs.weights import weights_for
from ..projection import iterating
from ..projection.iterating import DOUBLE, NO_EXPONENTS, SINGLE, may_be_single
from .fft.plans import Plan, plan_for
from .toolkit import Toolkit

T = TypeVar("T")
FIT_OPTIONS = ("rank", "dt", "method", "refine", "offset", "max_iter", "noise", "robust", "decay")
_LONGEST = 4096  # samples
_MOST_WORK = 2**19  # samples times a given rank: more would keep Ctrl-C waiting
_SAFE_SCALE = 1e-100  # nothing overflows if the samples are within this factor of 1
_NO_KNOWN_LINES = np.empty(0, complex)


def has_default_batch_options(axis: Any, workers: Any, progress: Any) -> bool:
    """Whether the call is for the last axis, one thread and no bar, as the quick route needs."""
    is_last_axis = axis is LAST or (type(axis) is int and axis == -1)
    has_one_worker = workers is None or (type(workers) is int and workers == 1)
    return is_last_axis and has_one_worker and progress is False


def prepared(route: Callable[..., T], x: Any, *options: Any) -> T | None:
    """Return the cached quick route for signals like x, or None if it does not apply.

    `route` is the class `ShortFit` or `ShortCadzow`, and `options` are the user's arguments in the
    order that it takes them. The result is called with x.
    """
    if type(x) is not np.ndarray or x.ndim != 1 or not 3 <= len(x) <= _LONGEST:
        return None
    try:
        return _prepare(route, plan_for(len(x), real=False), len(x), x.dtype, *options)
    except TypeError:  # an option cannot be hashed, or is wrong
        return None


@functools.lru_cache(maxsize=64, typed=True)
def _prepare(route: Any, plan: Plan, n: int, dtype: Any, *options: Any) -> Any:
    """Set up the `route` for signals of this length and dtype; None if it does not apply.

    The FFT `plan` is part of the cache's key, so that the set-up goes out of use when `prepare`
    replaces the plan.
    """
    try:
        call = route(Signals(np.zeros(n, dtype), -1), *options)
    except ValueError:  # the general route raises it again, at the right place
        return None
    return call if call.applies and not plan.calls_python else None


class ShortCadzow:
    """The steps of `iterating.iterate`, for one signal."""

    def __init__(self, signals: Signals, rank: Any, tol: Any, max_iter: Any) -> None:
        """Check the options, and set up all that does not depend on the samples.

        `applies` then tells whether this route can serve the options.
        """
        n = signals.n
        tol = checks.tolerance(tol)
        self._rank = checks.rank("rank", rank, (n - 1) // 2, "")
        self._max_iter = checks.integer("max_iter", max_iter, 1)
        is_brief = self._max_iter <= DEFAULT_MAX_ITER and n * self._rank <= _MOST_WORK
        self.applies = may_be_single(tol) and is_brief
        self._toolkit = Toolkit(weights_for(n, None, fitting=False), signals.real, single=True)
        # The last two fields, `shrink` and `early`, are not used here.
        self._settings = np.array([(self._rank, tol, signals.negligible, 0, 0)], CADZOW_ROW)
        self._no_guesses = np.empty((0, n), float if signals.real else complex)
        self._result_dtype = signals.dtype

    def __call__(self, x: Any) -> tuple[Array, Array, int] | None:
        """Return the denoised signal, its singular values and the iterations.

        None if it has gaps or does not converge: the general route then deals with that.
        """
        signal = x.astype(self._no_guesses.dtype)
        control = new_control()
        found = Subspaces(
            values=np.empty((1, self._rank)),
            exponents=NO_EXPONENTS,
            report=np.zeros((1, 3), np.int64),
        )
        data = signal[np.newaxis], self._no_guesses
        once = False
        arguments = *data, self._toolkit.tools, self._settings, self._max_iter, once, found
        # The kernel denoises `signal` in place. Single precision is tried first.
        iterating.cadzow_rows(control, SINGLE[signal.dtype.char], *arguments)
        if found.report.item(CODE) == codes.NEEDS_DOUBLE and not np.isnan(signal).any():
            iterating.cadzow_rows(control, DOUBLE[signal.dtype.char], *arguments)
        code, iterations, _ = found.report.tolist()[0]
        if code != codes.OK:
            return None
        return signal.astype(self._result_dtype, copy=False), found.values[0], iterations


def _scale_to_one(x: Array, report: Array, control: Array) -> float | None:
    """Scale the signal x, (1, n), to about 1 in place, and return what it was divided by.

    Return None if it has a gap or an extreme scale. The kernel's code is written into `report`.
    """
    units = np.empty(1)
    # All samples are asked for, so a gap gives another code than OK.
    screen_rows(control, x, x.shape[1], units, report)
    unit: float = units.item()
    is_usable = report.item(CODE) == codes.OK and _SAFE_SCALE < unit < 1 / _SAFE_SCALE
    return unit if is_usable else None


def _scaled_back(terms: Terms, width: int, unit: float) -> Terms:
    """Return the first `width` terms of a signal that was divided by `unit`, in its own unit."""
    return Terms(
        exponents=terms.exponents[:, :width],
        coefficients=terms.coefficients[:, :, :width] * unit,
        errors=terms.errors[:, :, :width].copy(),
        singular_values=np.abs(terms.singular_values[:, :width]) * unit,
        noise=terms.noise * unit,
        report=terms.report,
        notes=terms.notes,
    )


class ShortFit:
    """The steps of `Fitter` and `Solver`, for one signal and no options but FIT_OPTIONS."""

    def __init__(self, signals: Signals, *options: Any) -> None:
        """Check the `options`, in the order of FIT_OPTIONS, and set up the fit.

        `applies` then tells whether this route can serve them. Only the length and the dtype of the
        `signals` are used.
        """
        n = signals.n
        request = check_request(n, signals.real, **dict(zip(FIT_OPTIONS, options, strict=True)))
        self.signals = signals
        self.request = request
        self.applies = (
            request.has_default_method
            and request.rank_limit > 0
            and request.max_iter == DEFAULT_MAX_ITER
            and not (request.offsets or request.robust)
            and (request.rank is None or request.starts_from_method)
            and n * (request.rank or 0) <= _MOST_WORK
        )
        weights = weights_for(n, None, fitting=True)
        solver = Fitter(signals, request, weights).solver
        self._subspace = solver.subspace
        self._weights = weights.table[METRIC:][np.newaxis]  # the table's last row, as (1, 1, n)
        self._plan = plan_for(n, real=False)
        self._dtype = np.dtype(float if signals.real else complex)
        self._single = SINGLE[self._dtype.char]
        self._blank = blank_terms(1, request.max_terms)
        self._task = solver.task.copy()
        # Set up the first stage: the subspace's proposals, or at a given rank Cadzow's iteration.
        if request.rank is None:
            self._no_proposals = np.full((1, request.max_proposed), NO_TERM)
            self._settings = self._subspace.subspace_settings(
                self._task, relative_size=1.0, wants_values=True
            )
        else:
            self._no_proposals = np.full((1, 0), NO_TERM)
            self._settings = self._subspace.method_settings(
                self._task["max_terms"], relative_size=1.0
            )
            self._task["job"] = FIXED_RANK
            self._task["joint_terms"] = request.max_terms + PAIR  # so it is refined as a whole

    def __call__(self, x: Any) -> tuple[Terms, bool] | None:
        """Return the terms, and whether there may be findings to announce.

        None if the signal has gaps or an extreme scale, or if any stage ends with another code than
        OK.
        """
        x = x.astype(self._dtype)[np.newaxis]
        control = new_control()
        terms = Terms._make(map(np.ndarray.copy, self._blank))  # quicker than `blank_terms`
        unit = _scale_to_one(x, terms.report, control)
        if unit is None or not self._search(x, terms, control):
            return None
        is_noted = terms.notes["may_misfit"].item() or has_findings(terms.notes)
        if is_noted:  # this may drop terms that only rebuild outliers
            inspector = Inspector(self.request, self.signals.negligible, control)
            inspector.add_findings(x[np.newaxis], None, terms)
        width = self.request.rank or terms.report.item(RANK)  # the given rank, or that found
        # The first stage may have found fewer singular values than the model has terms.
        if width and math.isnan(terms.singular_values.item(width - 1)):
            self._subspace.complete_values(x, terms, control)
        return _scaled_back(terms, width, unit), is_noted

    def _search(self, x: Array, terms: Terms, control: Array) -> bool:
        """Fit the scaled signal x, (1, n), into `terms`, and return whether that succeeded."""
        proposals = self._start(x, terms, control)
        if proposals is None:
            return False
        # The search takes (records, channels, n, parts), with 1 part if real and 2 if complex.
        parts = x.view(float).reshape(1, 1, x.shape[1], -1)
        record = parts, self._weights, self._plan.addresses
        search_rows(control, *record, self._task, _NO_KNOWN_LINES, proposals, terms)
        code: int = terms.report.item(CODE)
        return code == codes.OK

    def _start(self, x: Array, terms: Terms, control: Array) -> Array | None:
        """Find the starting exponents in single precision, and return the search's proposals.

        If the rank is to be chosen, the subspace gives the proposals. With a given rank, Cadzow's
        iteration writes its exponents into `terms`, and there are no proposals. Return None if the
        signal needs double precision.
        """
        tools = self._subspace.toolkit.tools
        proposals = self._no_proposals.copy()
        if self.request.rank is None:
            found = Subspaces(
                values=terms.singular_values, exponents=proposals, report=terms.report.copy()
            )
            subspace_rows(control, self._single, x, tools, self._settings, found)
        else:
            found = Subspaces(
                values=terms.singular_values, exponents=terms.exponents, report=terms.report
            )
            no_guesses = x[:0]
            once = False
            settings = tools, self._settings, DEFAULT_MAX_ITER, once
            iterating.cadzow_rows(control, self._single, x.copy(), no_guesses, *settings, found)
        return None if found.report.item(CODE) == codes.NEEDS_DOUBLE else proposals
