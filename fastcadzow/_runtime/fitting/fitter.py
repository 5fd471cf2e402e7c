"""A fit of a batch, chunk by chunk: screen and scale, solve, scale back."""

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
from ..request import Request
from ..signals import Signals
from ..terms import TERM_BYTES, blank_terms, fitted, join, place
from ..weights import Weights, weights_for
from .solver import Solver
from .tasks import task_for
from .zoom import Zoom

_SHORT = 4096  # samples: a call on so few feels the making of its solver


def _solver(weights: Weights, request: Request, real: bool, negligible: float) -> Solver | Zoom:
    kind = Solver if request.zoom is None else Zoom
    return kind(weights, request, task_for(request, real, negligible))


@functools.lru_cache(maxsize=8)
def _kept_solver(
    plan: Plan, n: int, request: Request, real: bool, negligible: float
) -> Solver | Zoom:
    """It is kept under its plan, so that it goes out of use when that is replaced."""
    return _solver(weights_for(n, None, fitting=True), request, real, negligible)


class Fitter:
    """Fits chunks of one batch; any number of threads may share it."""

    def __init__(self, signals: Signals, request: Request, weights: Weights) -> None:
        self._signals, self._request = signals, request
        facts = request, signals.real, signals.negligible
        if weights.even and signals.n <= _SHORT:
            self._fit = _kept_solver(plan_for(signals.n, signals.real), signals.n, *facts)
        else:
            self._fit = _solver(weights, *facts)
        self.toolkit = self._fit.toolkit

    def __call__(self, start: int, stop: int, control: Array) -> Terms:
        request, (x, w) = self._request, self._signals.read_weighted(start, stop)
        units, report = np.empty(len(x)), np.zeros((len(x), 3), np.int64)
        screen_rows(control, x, request.needed, units, report)
        if np.count_nonzero(report):
            usable, terms = report[:, CODE] == codes.OK, blank_terms(len(x), request.given)
            terms.report[:] = report
            if usable.any():
                part = self._fit(x[usable], None if w is None else w[usable], control)
                terms = place(terms, usable, part)
        else:
            terms = self._fit(x, w, control)
        width = max(request.given, terms.report[:, RANK].max(initial=0))
        units = units[:, np.newaxis]
        with np.errstate(over="ignore"):
            return Terms(
                terms.nodes[:, :width].copy(),
                terms.coefficients[:, :, :width] * units[:, np.newaxis],
                terms.errors[:, :, :width].copy(),
                np.abs(terms.singular_values[:, :width]) * (units * self.toolkit.value_scale),
                terms.noise * units,
                terms.report,
                terms.notes,
            )


def fit_terms(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> Terms:
    runner = Runner(signals, request.held, TERM_BYTES * (1 + request.given), workers, progress)
    fitter = Fitter(signals, request, weights)
    return join(runner.run(fitter, fitter.toolkit, steps=request.max_iter))


def denoise_signals(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> tuple[Array, Array, Array]:
    """The fitted signals, shaped like the input; their report and notes. No terms are kept."""
    n, count = signals.n, signals.count
    runner = Runner(signals, request.held, n * signals.dtype.itemsize, workers, progress)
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
