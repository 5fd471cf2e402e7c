"""Calls on one short, whole signal, whose checks and set-up would take as long as the work.

They are kept, as the plans are. Whatever is out of the ordinary gives None, and is left to the
general route; the results are the same to the bit.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._kernels.exchange import codes
from .._kernels.exchange.arguments import FILL, ROW_SETTINGS, STRAINED, UNSEEN, Subspaces, Terms
from .._kernels.exchange.control import new_control
from .._kernels.fit_rows import search_rows, survey_rows
from .._kernels.hankel.operator import METRIC
from .._kernels.operator_rows import screen_rows
from .._types import Array
from . import checks, iterating
from .fft.plans import Plan, plan_for
from .fitting.fitter import Fitter
from .fitting.misfit import Inspector
from .iterating import DOUBLE, SINGLE, may_be_single
from .labels import LAST
from .request import DEFAULT_MAX_ITER, check_request
from .signals import Signals
from .terms import blank_terms
from .toolkit import Toolkit
from .weights import weights_for

T = TypeVar("T")
_LONGEST = 1024  # samples
_TAME = 1e-100  # nothing overflows if the samples are within this factor of 1
FIT_OPTIONS = ("rank", "dt", "method", "refine", "offset", "max_iter", "noise", "robust", "decay")
_NO_NODES, _NONE_KNOWN = np.empty((0, 0), complex), np.empty(0, complex)


def are_usual(axis: Any, workers: Any, progress: Any) -> bool:
    one = workers is None or (type(workers) is int and workers == 1)
    return one and progress is False and (axis is LAST or (type(axis) is int and axis == -1))


def kept(kind: Callable[..., T], x: Any, *options: Any) -> T | None:
    """`kind` for signals like x, if that is a plain array, and the options are fit to be kept."""
    if type(x) is not np.ndarray or x.ndim != 1 or not 3 <= len(x) <= _LONGEST:
        return None
    try:
        return _made(kind, plan_for(len(x), False), len(x), x.dtype, *options)
    except TypeError:  # an option cannot be a key
        return None


@functools.lru_cache(maxsize=64, typed=True)
def _made(kind: Any, plan: Plan, n: int, dtype: Any, *options: Any) -> Any:
    """It is kept under a plan, so that it goes out of use when plans are replaced."""
    try:
        made = kind(Signals(np.zeros(n, dtype), -1), *options)
    except ValueError:
        return None
    return made if made.applies and not plan.calls_python else None


class LoneIteration:
    def __init__(self, signals: Signals, rank: Any, tol: Any, max_iter: Any) -> None:
        n, tol = signals.n, checks.tolerance(tol)
        self._rank = checks.rank("rank", rank, (n - 1) // 2, "")
        self._max_iter = checks.integer("max_iter", max_iter, 1)
        self.applies = may_be_single(tol) and self._max_iter <= DEFAULT_MAX_ITER
        self._toolkit = Toolkit(weights_for(n, None, fitting=False), signals.real, single=True)
        self._rows = np.array([(self._rank, tol, signals.negligible, 0, 0)], ROW_SETTINGS)
        self._none = np.empty((0, n), float if signals.real else complex)
        self._kind, self._dtype = SINGLE[self._none.dtype.char], signals.dtype

    def __call__(self, x: Any) -> tuple[Array, Array, int] | None:
        """The signal, the singular values and the iterations."""
        f, values = x.astype(self._none.dtype), np.empty((1, self._rank))
        report, control = np.zeros((1, 3), np.int64), new_control()
        found, tools = Subspaces(values, _NO_NODES, report), self._toolkit.tools
        rest = f[np.newaxis], self._none, tools, self._rows, self._max_iter, False, found
        iterating.cadzow_rows(control, self._kind, *rest)
        if report.item(0) == codes.NEEDS_DOUBLE and not np.isnan(f).any():
            iterating.cadzow_rows(control, DOUBLE[f.dtype.char], *rest)
        ((code, iterations, _),) = report.tolist()
        return None if code else (f.astype(self._dtype, copy=False), values[0], iterations)


class LoneFit:
    """The solver's steps for a whole record with no options but FIT_OPTIONS."""

    def __init__(self, signals: Signals, *options: Any) -> None:
        n, self.signals = signals.n, signals
        request = self.request = check_request(
            n, signals.real, **dict(zip(FIT_OPTIONS, options, strict=True))
        )
        self.applies = request.plain and request.most > 0 and not (request.fixed or request.robust)
        self.applies &= request.max_iter == DEFAULT_MAX_ITER
        rank = request.rank
        weights = weights_for(n, None, fitting=True)
        solver = Fitter(signals, request, weights).solver
        self._metric, self._plan = weights.table[METRIC:][np.newaxis], plan_for(n, False)
        self._task, self._blank = solver.task.copy(), blank_terms(1, request.terms)
        self._dtype = np.dtype(float if signals.real else complex)
        self._kind, self._subspace = SINGLE[self._dtype.char], solver.subspace
        self._proposals = np.full((1, request.proposed * (rank is None)), complex(np.nan, np.nan))
        if rank is None:
            self._rows = solver.subspace.survey_settings(self._task, 1.0, True)
        else:
            self._rows = solver.subspace.method_settings(self._task["most"], 1.0)
            self._task["effort"], self._task["together"] = FILL, request.terms + 2

    def __call__(self, x: Any) -> tuple[Terms, bool] | None:
        """Also return whether there is anything to announce."""
        x, control = x.astype(self._dtype)[np.newaxis], new_control()
        units, terms = np.empty(1), Terms._make(map(np.ndarray.copy, self._blank))
        tools, report = self._subspace.toolkit.tools, terms.report
        proposals = self._proposals.copy()
        screen_rows(control, x, x.shape[1], units, report)
        if report.item(0):
            return None
        if self.request.rank is None:
            seen = Subspaces(terms.singular_values, proposals, report.copy())
            survey_rows(control, self._kind, x, tools, self._rows, seen)
        else:
            seen = Subspaces(terms.singular_values, terms.nodes, report)
            rest = x.copy(), x[:0], tools, self._rows, DEFAULT_MAX_ITER, False, seen
            iterating.cadzow_rows(control, self._kind, *rest)
        if seen.report.item(0) == codes.NEEDS_DOUBLE:
            return None
        parts = x.view(float).reshape(1, 1, x.shape[1], -1)
        record = parts, self._metric, self._plan.addresses
        search_rows(control, *record, self._task, _NONE_KNOWN, proposals, terms)
        ((code, _, rank),), (notes,), unit = report.tolist(), terms.notes.tolist(), units.item()
        if code or not _TAME < unit < 1 / _TAME:
            return None
        if noted := notes[STRAINED] == 1 or any(note == note for note in notes[:UNSEEN]):
            Inspector(self.request, self.signals.negligible, control).note(
                x[np.newaxis], None, terms
            )
        width = self.request.rank or rank
        if width and (last := terms.singular_values.item(width - 1)) != last:
            self._subspace.complete_values(x, terms, control)
        nodes, coefficients, errors, values, noise = terms[:5]
        errors, values = errors[:, :, :width].copy(), np.abs(values[:, :width]) * unit
        own = nodes[:, :width], coefficients[:, :, :width] * unit, errors, values, noise * unit
        return Terms(*own, report, terms.notes), noted
