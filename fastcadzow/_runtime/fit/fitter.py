"""The fit of a batch, chunk by chunk: screen and scale, solve, inspect, and scale back."""

import functools
from typing import Any

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import CODE
from ..._kernels.operator_rows import screen_rows
from ..._types import Array
from ..diagnostics.misfit import Inspector
from ..diagnostics.nyquist import has_line_at_nyquist
from ..execution.batch import Runner
from ..execution.fft.plans import Plan, plan_for
from ..execution.precompile import foresee_a_fit
from ..inputs.request import Request
from ..inputs.signals import Signals
from ..inputs.weights import Weights, weights_for
from .channels import fit_with_channels
from .robust import fit_robustly
from .solver import Solver
from .tasks import task_for
from .terms import TERM_BYTES, blank_notes, blank_terms, fitted, join, place, ranks_of
from .zoom import fit_in_zoom

_LONGEST_CACHED = 4096  # samples: a call on so few would feel the making of its solver


def _make_solver(
    weights: Weights, request: Request, channels: int, real: bool, negligible: float
) -> Solver:
    """A solver for records of so many channels, and of the length that `weights` is for."""
    task = task_for(request, weights.table.shape[1], channels, real, negligible)
    return Solver(weights, request, task)


@functools.lru_cache(maxsize=8)
def _cached_solver(plan: Plan, n: int, *settings: Any) -> Solver:
    """A shared solver for n samples without row weights. `settings` are `_make_solver`'s.

    The plan is only part of the key, so that the solver goes out of use when that is replaced.
    """
    return _make_solver(weights_for(n, None, fitting=True), *settings)


class Fitter:
    """Fits chunks of one batch. Any number of threads may share it."""

    def __init__(self, signals: Signals, request: Request, weights: Weights) -> None:
        self._signals = signals
        self._request = request
        by_method = request.starts_from_method and request.rank is not None
        foresee_a_fit(signals.real, by_method)  # starts compiling the kernels, if that is needed
        settings = request, signals.channels, signals.real, signals.negligible
        if weights.even and signals.n <= _LONGEST_CACHED:
            self.solver = _cached_solver(plan_for(signals.n, signals.real), signals.n, *settings)
        else:
            self.solver = _make_solver(weights, *settings)
        self.toolkit = self.solver.subspace.toolkit

    def __call__(self, start: int, stop: int, control: Array) -> Terms:
        """Fit the records from `start` to `stop`, and return their terms in the data's units.

        A record with a channel that fails screening gets that code, and NaN for its terms.
        """
        x, w, units, screen_codes = self._read_scaled(start, stop, control)
        if len(x) and not np.count_nonzero(screen_codes):  # all are OK, which is 0
            return self._scaled_back(self._fit(x, w, control), units)
        terms = blank_terms(len(x), self._request.reserved_terms, x.shape[1])
        # A record gets the highest code among its channels.
        terms.report[:, CODE] = screen_codes.max(axis=1, initial=codes.OK)
        usable = terms.report[:, CODE] == codes.OK
        if usable.any():
            of_usable = self._fit(x[usable], None if w is None else w[usable], control)
            terms = place(terms, usable, of_usable)
        return self._scaled_back(terms, units)

    def _read_scaled(
        self, start: int, stop: int, control: Array
    ) -> tuple[Array, Array | None, Array, Array]:
        """Read the records from `start` to `stop`, and scale each channel to about 1.

        Return the records and their weights or None, both (records, channels, n). Then return the
        unit that each channel was divided by, and its code from screening, both (records,
        channels).
        """
        channels = self._signals.channels
        x, w = self._signals.read_weighted(start * channels, stop * channels)
        units = np.empty(len(x))
        report = np.zeros((len(x), 3), np.int64)
        # A channel among others may have too few samples, and is then set aside.
        samples_needed = self._request.samples_needed if channels == 1 else 0
        # This divides each row of x by its unit, in place. It reports Inf, or too few samples.
        screen_rows(control, x, samples_needed, units, report)

        shape = stop - start, channels, x.shape[1]
        x = x.reshape(shape)
        units = units.reshape(shape[:2])
        # Channels that are too short for a noise level each share one. They must then have one
        # unit too, so they are rescaled to the largest.
        if channels > 1:
            counts = np.count_nonzero(~np.isnan(x), axis=2)
            share_level = self._request.share_noise_level(counts, x.shape[2])
            common = np.where(share_level[:, np.newaxis], units.max(axis=1, keepdims=True), units)
            x *= (units / common)[..., np.newaxis]
            units = common
        return x, None if w is None else w.reshape(shape), units, report[:, CODE].reshape(shape[:2])

    def _scaled_back(self, terms: Terms, units: Array) -> Terms:
        """The terms in the data's units, and without the columns that no record has used.

        `units` is from `_read_scaled`. The errors need no scaling, as an amplitude's is relative.
        """
        width = max(self._request.reserved_terms, ranks_of(terms).max(initial=0))
        with np.errstate(over="ignore"):
            value_units = units[:, :1] * self.toolkit.value_scale
            return Terms(
                exponents=terms.exponents[:, :width].copy(),
                coefficients=terms.coefficients[:, :, :width] * units[:, :, np.newaxis],
                errors=terms.errors[:, :, :width].copy(),
                singular_values=np.abs(terms.singular_values[:, :width]) * value_units,
                noise=terms.noise * units,
                report=terms.report,
                notes=terms.notes,
            )

    def _fit(self, x: Array, w: Array | None, control: Array) -> Terms:
        """Fit records. Of several channels, those that cannot help are set aside first."""
        if x.shape[1] == 1:
            return self._fit_all_channels(x, w, control)
        fit = functools.partial(self._fit_all_channels, control=control)
        return fit_with_channels(fit, self._request, x, w, control)

    def _fit_all_channels(self, x: Array, w: Array | None, control: Array) -> Terms:
        """Fit records within any zoom, and add the singular values that the result reports."""
        if self._request.zoom is None:
            terms, x = _solve_and_inspect(self.solver, x, w, control)
        else:
            terms = fit_in_zoom(self.solver, _solve_and_inspect, x, w, control)
        if self._request.wants_statistics and self._signals.channels == 1:
            self.solver.subspace.complete_values(x[:, 0], terms, control)
        return terms


def _solve_and_inspect(
    solver: Solver, x: Array, w: Array | None, control: Array
) -> tuple[Terms, Array]:
    """Fit the records x, and look for outliers, padding, late starts and aliased known lines.

    Return the terms with those findings, and x as it was fitted: after a robust fit, with NaN for
    its outliers. Fits with row weights are inspected only for the aliases.
    """
    if solver.request.robust:
        terms, x = fit_robustly(solver, x, w, control)
    else:
        terms = solver(x, w, control)
    if not solver.request.windowed:
        Inspector(solver.request, solver.negligible, control).add_findings(x, w, terms)
    if solver.real and solver.request.known_angles:
        for record, notes in zip(x, terms.notes, strict=True):
            has_other_aliases = notes["alias_stride"] > 1  # those concern all modes, so they lead
            if not has_other_aliases and has_line_at_nyquist(record, solver.request.known_angles):
                notes["alias_stride"] = 1
    return terms, x


def fit_terms(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> Terms:
    """Fit all signals, on as many threads as `workers` allows."""
    result_bytes = TERM_BYTES * (1 + request.reserved_terms) * signals.channels
    runner = Runner(signals, request.terms_in_memory, result_bytes, workers, progress)
    fitter = Fitter(signals, request, weights)
    return join(runner.run(fitter, fitter.toolkit, steps=request.max_iter))


def denoise_signals(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> tuple[Array, Array, Array]:
    """Fit all signals, and return their models, shaped like the input, their report and notes.

    No terms are kept. A signal that could not be fitted becomes NaN.
    """
    result_bytes = signals.n * signals.dtype.itemsize
    runner = Runner(signals, request.terms_in_memory, result_bytes, workers, progress)
    fitter = Fitter(signals, request, weights)
    out = np.empty((signals.count, signals.n), signals.dtype)
    report = np.empty((signals.count, 3), int)
    notes = blank_notes(signals.count)

    def job(start: int, stop: int, control: Array) -> None:
        terms = fitter(start, stop, control)
        out[start:stop] = fitted(terms, signals.n, signals.real, control)
        report[start:stop] = terms.report
        notes[start:stop] = terms.notes

    runner.run(job, fitter.toolkit, steps=request.max_iter)
    out[report[:, CODE] >= codes.INFINITE] = np.nan  # these codes mean that there is no result
    return signals.restore(out), report, notes
