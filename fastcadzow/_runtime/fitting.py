"""The stages of a fit, run on a chunk of rows: screen, choose the rank, start, finish."""

from typing import Any

import numpy as np

from .._kernels.cadzow.tolerance import AUTOMATIC
from .._kernels.cadzow_rows import cadzow_rows
from .._kernels.compiler.jit import EPS
from .._kernels.exchange import codes
from .._kernels.exchange.arguments import ROW_SETTINGS, Subspaces, Terms
from .._kernels.exchange.codes import CODE, ITERATIONS, RANK
from .._kernels.exchange.control import STOP
from .._kernels.fit_rows import Finish, finish_rows, search_rows
from .._kernels.hankel.operator import METRIC
from .._kernels.operator_rows import screen_rows, takagi_rows
from .._types import Array
from .batch import Runner
from .request import Request
from .signals import Signals
from .terms import NO_TERM, blank_terms, join, sum_terms
from .toolkit import Toolkit
from .weights import Weights

# For an offset, a constant this many times the signal's swing is put in its place. It then takes
# the leading singular vector and one node near zero, however weak the true offset is.
_LIFT = 16.0
_TERM_BYTES = 160  # a term's share of the result, while chunks are joined


class Fitter:
    """Fits chunks of one batch; any number of threads may share it."""

    def __init__(
        self, signals: Signals, request: Request, weights: Weights, *, singular_values: bool = True
    ) -> None:
        """Without `singular_values`, none are computed for their own sake."""
        self._reports_values = singular_values
        self.toolkit = Toolkit(weights, signals.real)
        self._n, self._real, self._negligible = signals.n, signals.real, signals.negligible
        self._request, self._tools = request, self.toolkit.tools
        plain = request.refine and (request.method, request.tol) == ("cadzow", AUTOMATIC)
        self._search_suffices = request.rank is None and plain

    def __call__(self, x: Array, control: Array) -> Terms:
        """Fit the rows of x, which is overwritten."""
        request, terms, units = (
            self._request,
            blank_terms(len(x), self._request.terms),
            np.empty(len(x)),
        )
        report = terms.report
        screen_rows(control, x, request.needed, units, report)
        usable = report[:, CODE] == codes.OK
        x[~usable] = 0
        lifted, shrink = self._lift(x) if request.fixed else (x.copy(), np.ones(len(x)))
        negligible = np.maximum(self._negligible * shrink, self._n * EPS)

        ranks = np.where(usable, request.terms, -1)
        if request.rank is None:
            self._search(lifted, ranks, negligible, terms, control)
            ranks = np.where(usable, report[:, RANK], -1)
        if not self._search_suffices:
            limited = report[:, CODE] == codes.RANK_LIMIT
            self._start(lifted, ranks, shrink, negligible, terms, control)
            report[limited, CODE] = codes.RANK_LIMIT
        del lifted

        steps = request.max_iter if request.refine else 0
        finish = Finish(self._real, request.fixed, self._negligible, steps)
        finish_rows(
            control, x.astype(complex, copy=False), self._tools.weights[METRIC], finish, terms
        )
        terms.nodes[np.arange(request.terms) >= report[:, RANK, np.newaxis]] = NO_TERM
        if self._reports_values and request.fixed:
            self._singular_values(x, ranks, terms, control)

        width = request.terms if request.rank is not None else report[:, RANK].max(initial=0)
        with np.errstate(over="ignore"):
            return Terms(
                terms.nodes[:, :width].copy(),
                terms.coefficients[:, :width] * units[:, np.newaxis],
                terms.errors[:, :width].copy(),
                np.abs(terms.singular_values[:, :width])
                * units[:, np.newaxis]
                * self.toolkit.value_scale,
                terms.noise * units,
                report,
            )

    def _lift(self, x: Array) -> tuple[Array, Array]:
        """Return the lifted rows, and the factor by which that changes relative sizes."""
        lifted = x - np.nanmean(x, axis=1, keepdims=True)
        lifted += _LIFT * np.nanmax(np.abs(lifted), axis=1, keepdims=True)
        before, after = (np.nansum(np.abs(y) ** 2, axis=1) for y in (x, lifted))
        return lifted, np.sqrt(before / np.maximum(after, before * EPS**2 + 1e-300))

    def _search(
        self, x: Array, ranks: Array, negligible: Array, terms: Terms, control: Array
    ) -> None:
        allowed = (np.count_nonzero(x == x, axis=1) - 1) // 2
        with_values = self._reports_values and self._search_suffices and not self._request.fixed
        values = terms.singular_values if with_values else terms.singular_values[:0]
        rows = np.zeros(len(x), ROW_SETTINGS)
        rows["rank"], rows["negligible"] = np.minimum(ranks, allowed), negligible
        found = Subspaces(values, terms.nodes, terms.report)
        search_rows(control, x.copy(), self._tools, rows, self._request.fixed, found)
        # A record that can hold no more modes has no limit to raise.
        full = (terms.report[:, CODE] == codes.RANK_LIMIT) & (ranks >= allowed)
        terms.report[full, CODE] = codes.OK

    def _start(
        self, x: Array, ranks: Array, shrink: Array, negligible: Array, terms: Terms, control: Array
    ) -> None:
        """Write the method's nodes."""
        request = self._request
        rows = np.empty(len(x), ROW_SETTINGS)
        rows["rank"], rows["negligible"] = ranks, negligible
        rows["tol"] = AUTOMATIC if request.tol == AUTOMATIC else request.tol * shrink
        if request.window is not None:  # the kernel only fills the gaps
            rows["rank"][~np.isnan(x).any(axis=1)] = -1
        if rows["rank"].max(initial=0) > 0:
            found = Subspaces(terms.singular_values, terms.nodes, terms.report)
            once = request.method != "cadzow"
            cadzow_rows(control, x, self._tools, rows, request.max_iter, once, found)
        if request.window is None:
            return
        from . import classical

        for row in np.flatnonzero(ranks > 0):
            values, nodes = classical.start(
                x[row], ranks[row], request.window, request.method, negligible[row], control
            )
            terms.singular_values[row, : len(values)] = values
            terms.nodes[row, : len(nodes)] = nodes
            terms.report[row, RANK] = len(nodes)
            terms.report[row, ITERATIONS] = max(terms.report[row, ITERATIONS], 1)

    def _singular_values(self, x: Array, ranks: Array, terms: Terms, control: Array) -> None:
        """Of the data themselves, not of the lifted rows. The fit fills the gaps."""
        gaps, values = np.isnan(x), terms.singular_values
        if control[STOP]:
            return
        if gaps.any():
            x = np.where(
                gaps, sum_terms(terms.nodes, terms.coefficients, self._n, self._real, control), x
            )
        ranks = np.minimum(ranks, terms.report[:, RANK]) if self._request.rank is None else ranks
        if self._request.window is None:
            takagi_rows(control, x, self._tools, ranks, values, np.empty((0, 0), x.dtype))
            return
        from . import classical

        for row in np.flatnonzero(ranks > 0):
            found, _ = classical.leading(x[row], ranks[row], self._request.window, control)
            values[row, : len(found)] = found


def fit_terms(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> Terms:
    row_bytes = _TERM_BYTES * (1 + (request.rank or 0))
    runner = Runner(signals, request.terms, row_bytes, workers, progress)
    fitter = Fitter(signals, request, weights)

    def job(start: int, stop: int, control: Array) -> Terms:
        return fitter(signals.read(start, stop), control)

    return join(runner.run(job, fitter.toolkit, steps=request.max_iter))


def denoise_signals(
    signals: Signals, request: Request, weights: Weights, workers: Any, progress: Any
) -> tuple[Array, Array]:
    """The fitted signals, shaped like the input, and their report. No terms are kept."""
    n = signals.n
    runner = Runner(signals, request.terms, n * signals.dtype.itemsize, workers, progress)
    fitter = Fitter(signals, request, weights, singular_values=False)
    out, report = np.empty((signals.count, n), signals.dtype), np.empty((signals.count, 3), int)

    def job(start: int, stop: int, control: Array) -> None:
        terms = fitter(signals.read(start, stop), control)
        out[start:stop] = sum_terms(terms.nodes, terms.coefficients, n, signals.real, control)
        report[start:stop] = terms.report

    runner.run(job, fitter.toolkit, steps=request.max_iter)
    out[report[:, CODE] >= codes.INFINITE] = np.nan
    return signals.restore(out), report
