"""The stages of a fit, run on a chunk of rows: screen, choose the rank, start, finish."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels import codes, rows
from .._kernels.hankel import METRIC, STOP
from .._kernels.iteration import AUTOMATIC
from .._kernels.jit import EPS, Array
from .._kernels.lanczos import PROJECT
from .._kernels.rows import CODE, ITERATIONS, RANK
from . import plans
from .request import Request
from .signals import Signals

# For an offset, a constant this many times the signal's swing is put in its place. It then takes
# the leading singular vector and one node near zero, however weak the true offset is.
_LIFT = 16.0
_NAN = complex(np.nan, np.nan)


class Terms(NamedTuple):
    """Fitted terms, a signal per row, in the kernels' standard form and padded with NaN."""

    nodes: Array  # (rows, width) per sample
    coefficients: Array  # (rows, width) at the anchors
    errors: Array  # (rows, width, 4) see `standard_errors`
    singular_values: Array  # (rows, width)
    noise: Array
    report: Array  # (rows, 3) CODE, ITERATIONS and the number of terms


def join(chunks: Sequence[Terms]) -> Terms:
    """Stack chunks, padding them to the widest."""
    if len(chunks) == 1:
        return chunks[0]
    count = sum(len(chunk.noise) for chunk in chunks)
    width = max(chunk.nodes.shape[1] for chunk in chunks)
    joined, start = _blank(count, width), 0
    for chunk in chunks:
        for whole, part in zip(joined, chunk, strict=True):
            whole[start:][tuple(map(slice, part.shape))] = part
        start += len(chunk.noise)
    return joined


def _blank(count: int, width: int) -> Terms:
    return Terms(
        np.full((count, width), _NAN), np.full((count, width), _NAN),
        np.full((count, width, 4), np.nan), np.full((count, width), np.nan),
        np.full(count, np.nan), np.zeros((count, 3), np.int64),
    )  # fmt: skip


def synthesize(nodes: Array, coefficients: Array, n: int, real: bool) -> Array:
    """Sum each row's terms at the n samples, skipping NaN nodes at the row's end."""
    out = np.empty((len(nodes), n), float if real else complex)
    counts = np.count_nonzero(nodes == nodes, axis=1)
    rows.synthesize_rows(np.array(nodes, order="C"), np.array(coefficients, order="C"), counts, out)
    return out


class Fitter:
    """Fits chunks of one batch; any number of threads may share it."""

    def __init__(
        self, signals: Signals, request: Request, table: Array, *, singular_values: bool = True
    ) -> None:
        """Without `singular_values`, none are computed for their own sake."""
        self._reports_values = singular_values
        self.plan = plans.plan_for(signals.n, signals.real)
        self._n, self._real, self._negligible = signals.n, signals.real, signals.negligible
        self._request, self._table = request, table
        plain = request.refine and (request.method, request.tol) == ("cadzow", AUTOMATIC)
        self._search_suffices = request.rank is None and plain

    def __call__(self, x: Array, control: Array) -> Terms:
        """Fit the rows of x, which is overwritten."""
        request, terms, units = self._request, _blank(len(x), self._request.terms), np.empty(len(x))
        report = terms.report
        rows.screen_rows(x, request.needed, units, report)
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

        rows.finish_rows(
            control, self._table[METRIC], x.astype(complex, copy=False), self._real, request.fixed,
            self._negligible, request.max_iter if request.refine else 0,
            terms.nodes, terms.coefficients, terms.errors, terms.noise, report,
        )  # fmt: skip
        terms.nodes[np.arange(request.terms) >= report[:, RANK, np.newaxis]] = _NAN
        if self._reports_values and request.fixed:
            self._singular_values(x, ranks, terms, control)

        width = request.terms if request.rank is not None else report[:, RANK].max(initial=0)
        with np.errstate(over="ignore"):
            return Terms(
                terms.nodes[:, :width].copy(),
                terms.coefficients[:, :width] * units[:, np.newaxis],
                terms.errors[:, :width].copy(),
                np.abs(terms.singular_values[:, :width]) * units[:, np.newaxis],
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
        rows.search_rows(
            self.plan.table, control, self._table, x.copy(), np.minimum(ranks, allowed), negligible,
            self._request.fixed, terms.nodes, values, terms.report,
        )  # fmt: skip
        # A record that can hold no more modes has no limit to raise.
        full = (terms.report[:, CODE] == codes.RANK_LIMIT) & (ranks >= allowed)
        terms.report[full, CODE] = codes.OK

    def _start(
        self, x: Array, ranks: Array, shrink: Array, negligible: Array, terms: Terms, control: Array
    ) -> None:
        """Write the method's nodes."""
        request = self._request
        options = np.empty((len(x), 3))
        options[:, 0], options[:, 2] = ranks, negligible
        options[:, 1] = AUTOMATIC if request.tol == AUTOMATIC else request.tol * shrink
        if request.window is not None:  # the kernel only fills the gaps
            options[~np.isnan(x).any(axis=1), 0] = -1
        if options[:, 0].max(initial=0) > 0:
            rows.cadzow_rows(
                self.plan.table, control, self._table, x, options, request.max_iter,
                request.method != "cadzow", terms.singular_values, terms.nodes, terms.report,
            )  # fmt: skip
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
            x = np.where(gaps, synthesize(terms.nodes, terms.coefficients, self._n, self._real), x)
        ranks = np.minimum(ranks, terms.report[:, RANK]) if self._request.rank is None else ranks
        if self._request.window is None:
            rows.takagi_rows(
                self.plan.table, control, self._table, x, ranks, PROJECT, rows.VALUES_ERROR, values,
                np.empty((0, 0), x.dtype), np.zeros_like(terms.report),
            )  # fmt: skip
            return
        from . import classical

        for row in np.flatnonzero(ranks > 0):
            found, _ = classical.leading(x[row], ranks[row], self._request.window, control)
            values[row, : len(found)] = found
