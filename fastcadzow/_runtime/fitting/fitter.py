"""A fit of a batch, chunk by chunk: screen and scale, solve, inspect, scale back.

A row of the batch is a set of channels, and a lone signal is a set of one.
"""

import functools
from typing import Any

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import NOTES, Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.operator_rows import screen_rows
from ..._types import Array
from ..batch import Runner
from ..fft.plans import Plan, plan_for
from ..precompile import foresee_a_fit
from ..request import Request
from ..signals import Signals
from ..terms import TERM_BYTES, blank_terms, fitted, join, place
from ..weights import Weights, weights_for
from .channels import fit_sets
from .misfit import Inspector
from .robust import fit_robustly
from .solver import Solver
from .tasks import task_for
from .zoom import zoomed

_SHORT = 4096  # samples: a call on so few feels the making of its solver


def _solver(
    weights: Weights, request: Request, channels: int, real: bool, negligible: float
) -> Solver:
    task = task_for(request, weights.table.shape[1], channels, real, negligible)
    return Solver(weights, request, task)


@functools.lru_cache(maxsize=8)
def _kept_solver(plan: Plan, n: int, *facts: Any) -> Solver:
    """It is kept under its plan, so that it goes out of use when that is replaced."""
    return _solver(weights_for(n, None, fitting=True), *facts)


class Fitter:
    """Fits chunks of one batch; any number of threads may share it."""

    def __init__(self, signals: Signals, request: Request, weights: Weights) -> None:
        self._signals, self._request = signals, request
        foresee_a_fit(signals.real, request.by_method and request.rank is not None)
        facts = request, signals.channels, signals.real, signals.negligible
        if weights.even and signals.n <= _SHORT:
            self.solver = _kept_solver(plan_for(signals.n, signals.real), signals.n, *facts)
        else:
            self.solver = _solver(weights, *facts)
        self.toolkit = self.solver.subspace.toolkit

    def __call__(self, start: int, stop: int, control: Array) -> Terms:
        request, channels = self._request, self._signals.channels
        x, w = self._signals.read_weighted(start * channels, stop * channels)
        units, report = np.empty(len(x)), np.zeros((len(x), 3), np.int64)
        screen_rows(control, x, request.needed * (channels == 1), units, report)
        shape = stop - start, channels, x.shape[1]
        x, w, units = (
            x.reshape(shape),
            None if w is None else w.reshape(shape),
            units.reshape(shape[:2]),
        )
        if channels > 1:  # where they have one noise level, they need one unit
            alike = request.are_alike(np.count_nonzero(x == x, axis=2), x.shape[2])
            common = np.where(alike[:, np.newaxis], units.max(axis=1, keepdims=True), units)
            x *= (units / common)[..., np.newaxis]
            units = common
        if np.count_nonzero(report) or not len(x):
            terms = blank_terms(len(x), request.given, channels)
            terms.report[:, CODE] = report[:, CODE].reshape(shape[:2]).max(axis=1, initial=0)
            if (usable := terms.report[:, CODE] == codes.OK).any():
                part = self._fit(x[usable], None if w is None else w[usable], control)
                terms = place(terms, usable, part)
        else:
            terms = self._fit(x, w, control)
        width = max(request.given, terms.report[:, RANK].max(initial=0))
        with np.errstate(over="ignore"):
            return Terms(
                terms.nodes[:, :width].copy(),
                terms.coefficients[:, :, :width] * units[:, :, np.newaxis],
                terms.errors[:, :, :width].copy(),
                np.abs(terms.singular_values[:, :width])
                * (units[:, :1] * self.toolkit.value_scale),
                terms.noise * units,
                terms.report,
                terms.notes,
            )

    def _fit(self, x: Array, w: Array | None, control: Array) -> Terms:
        if x.shape[1] == 1:
            return self._fit_whole(x, w, control)
        fit = functools.partial(self._fit_whole, control=control)
        return fit_sets(fit, self._request, x, w, control)

    def _fit_whole(self, x: Array, w: Array | None, control: Array) -> Terms:
        request = self._request
        if request.zoom is None:
            terms, x = _inspected(self.solver, x, w, control)
        else:
            terms = zoomed(self.solver, _inspected, x, w, control)
        if request.reports and self._signals.channels == 1:
            self.solver.subspace.complete_values(x[:, 0], terms, control)
        return terms


def _inspected(solver: Solver, x: Array, w: Array | None, control: Array) -> tuple[Terms, Array]:
    """The terms with their findings; and x as it was fitted: if robustly, without its outliers."""
    if solver.request.robust:
        terms, x = fit_robustly(solver, x, w, control)
    else:
        terms = solver(x, w, control)
    if not solver.request.windowed:
        Inspector(solver.request, solver.negligible, control).note(x, w, terms)
    return terms, x


def _runner(signals: Signals, request: Request, row_bytes: int, *options: Any) -> Runner:
    return Runner(signals, request.held, row_bytes * signals.channels, *options)


def fit_terms(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> Terms:
    runner = _runner(signals, request, TERM_BYTES * (1 + request.given), workers, progress)
    fitter = Fitter(signals, request, weights)
    return join(runner.run(fitter, fitter.toolkit, steps=request.max_iter))


def denoise_signals(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> tuple[Array, Array, Array]:
    """The fitted signals, shaped like the input; their report and notes. No terms are kept."""
    n, count = signals.n, signals.count
    runner = _runner(signals, request, n * signals.dtype.itemsize, workers, progress)
    fitter = Fitter(signals, request, weights)
    out = np.empty((count, n), signals.dtype)
    report, notes = np.empty((count, 3), int), np.empty((count, NOTES))

    def job(start: int, stop: int, control: Array) -> None:
        terms = fitter(start, stop, control)
        out[start:stop] = fitted(terms, n, signals.real, control)
        report[start:stop], notes[start:stop] = terms.report, terms.notes

    runner.run(job, fitter.toolkit, steps=request.max_iter)
    out[report[:, CODE] >= codes.INFINITE] = np.nan
    return signals.restore(out), report, notes
