"""Nodes for the search to start from: the signal subspace's, or those of the method asked for."""

from typing import Any

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC
from ..._kernels.compiler.jit import EPS
from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    AS_PROPOSED,
    ROW_SETTINGS,
    SKIP,
    SURVEY_ROW,
    Subspaces,
    Terms,
)
from ..._kernels.exchange.codes import CODE, ITERATIONS, RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.fit_rows import survey_rows
from ..._types import Array
from ..iterating import DOUBLE, SINGLE, may_be_single, run_cadzow
from ..request import Request
from ..terms import NO_TERM, fitted, take
from ..toolkit import Toolkit
from ..weights import Weights
from .values import model_values

# For an offset, a constant this many times the signal's swing is put in its place. It then takes
# the leading singular vector and one node near zero, however weak the true offset is.
_LIFT = 16.0
_MOST_VALUES = 64
# Iterations that give the refinement as good a start as any number. A real signal at too low a rank
# takes longer to settle which nodes are pairs.
_EARLY = {False: 3, True: 8}


def across_channels(x: Array) -> Array:
    """ESPRIT's nodes from the subspace that many short channels, (channels, n), span together."""
    channels, n = x.shape
    values, vectors = np.linalg.eigh(x.T @ x.conj())
    spread = ((channels**0.5 + n**0.5 + 1) / (channels**0.5 - n**0.5)) ** 2  # of noise's values
    basis = vectors[:, values > max(spread * values[0], n * EPS * values[-1])]
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    return np.asarray(np.log(roots[roots != 0].astype(complex)))


class Subspace:
    """The Hankel matrices of rows that are scaled to about 1. Threads may share it."""

    def __init__(self, weights: Weights, request: Request, real: bool, negligible: float) -> None:
        self._request, self._real, self._negligible = request, real, negligible
        self.toolkit = Toolkit(weights, real, single=may_be_single(request.tol))
        self._n = weights.table.shape[1]

    def _lift(self, x: Array) -> tuple[Array, Any]:
        """Return the rows as the subspace needs them, and the change in relative sizes."""
        if not self._request.fixed:
            return x, 1.0
        lifted = x - np.nanmean(x, axis=1, keepdims=True)
        lifted += _LIFT * np.nanmax(np.abs(lifted), axis=1, keepdims=True)
        before, after = (np.nansum(np.abs(y) ** 2, axis=1) for y in (x, lifted))
        return lifted, np.sqrt(before / np.maximum(after, before * EPS**2 + 1e-300))

    def survey(
        self, x: Array, tasks: Array, control: Array, values: Array | None = None, own: Any = False
    ) -> Subspaces:
        """The nodes that stand out, as far as the TASK allows; for the `own` rows their `values`.

        A row with more lines than can be proposed is CROWDED, and RANK then counts them.
        """
        (x, shrink), count = self._lift(x), len(x)
        nodes = np.full((count, self._request.proposed), NO_TERM)
        report = np.zeros((count, 3), np.int64)
        found = Subspaces(np.empty((count, 0)) if values is None else values, nodes, report)
        self._survey(x, self.survey_settings(tasks, shrink, own), found, control)
        return found

    def survey_settings(self, tasks: Array, shrink: Any, own: Any) -> Array:
        rows = np.zeros(len(tasks), SURVEY_ROW)
        most = min(self._request.proposed, (self._n - 1) // 2)
        rows["most"] = np.minimum(tasks["most"], most) * (tasks["effort"] != SKIP)
        rows["values"], rows["window"] = own * AS_PROPOSED, self._request.windowed
        rows["negligible"] = np.maximum(tasks["negligible"] * shrink, self._n * EPS)
        return rows

    def method_settings(self, ranks: Array, shrink: Any) -> Array:
        rows, tol = np.zeros(len(ranks), ROW_SETTINGS), self._request.tol
        rows["rank"], rows["tol"] = ranks, tol * (1 if tol == AUTOMATIC else shrink)
        rows["negligible"] = np.maximum(self._negligible * shrink, self._n * EPS)
        rows["early"] = _EARLY[self._real] * self._request.plain
        return rows

    def _survey(self, x: Array, rows: Array, found: Subspaces, control: Array) -> None:
        """In double precision for the rows that single cannot do."""
        rest = np.ascontiguousarray(x), self.toolkit.tools, rows, found
        if self.toolkit.single:
            survey_rows(control, SINGLE[x.dtype.char], *rest)
            if not np.count_nonzero(again := found.report[:, CODE] == codes.NEEDS_DOUBLE):
                return
            rows[~again] = 0, 0, 0, False
        survey_rows(control, DOUBLE[x.dtype.char], *rest)

    def run_method(self, x: Array, ranks: Array, terms: Terms, control: Array) -> None:
        """Write the method's nodes and singular values."""
        request, (x, shrink) = self._request, self._lift(x.copy())
        rows = self.method_settings(ranks, shrink)
        if request.window is not None:  # the kernel only fills the gaps
            rows["rank"][~np.isnan(x).any(axis=1)] = -1
        if np.count_nonzero(rows["rank"] > 0):
            found = Subspaces(terms.singular_values, terms.nodes, terms.report)
            once = request.method != "cadzow"
            run_cadzow(control, x, self.toolkit, rows, request.max_iter, once, found)
        if request.window is not None:
            from .. import classical

            terms.nodes[:] = NO_TERM
            for row in np.flatnonzero(ranks > 0):
                negligible = rows["negligible"][row]
                values, nodes = classical.start(
                    x[row], ranks[row], request.window, request.method, negligible, control
                )
                terms.singular_values[row, : len(values)] = values
                terms.nodes[row, : len(nodes)] = nodes
                terms.report[row, ITERATIONS] = max(terms.report[row, ITERATIONS], 1)
        if request.fixed:  # those were of the lifted rows
            terms.singular_values[:] = np.nan

    def complete_values(self, x: Array, terms: Terms, control: Array) -> None:
        """Find the singular values not yet known, of the data with the fit in their gaps.

        For a zoom, or very many, they are the model's.
        """
        request, values = self._request, terms.singular_values
        given = request.rank is not None and request.by_method
        ranks = np.full(len(x), request.terms) if given else terms.report[:, RANK]
        values[np.arange(values.shape[1]) >= ranks[:, np.newaxis]] = np.nan
        ranks = ranks * (np.count_nonzero(values == values, axis=1) < ranks)
        if control[STOP] or not np.count_nonzero(ranks):
            return
        most = -1 if request.zoom else np.inf if request.by_method else _MOST_VALUES
        for row in np.flatnonzero(ranks > most):
            count, ranks[row] = ranks[row], 0
            values[row, :count] = model_values(take(terms, [row]), self._n)
        if not np.count_nonzero(ranks):
            return
        if np.count_nonzero(missing := np.isnan(x)):
            x = np.where(missing, fitted(terms, self._n, self._real, control), x)
        if request.window is None:
            rows = np.zeros(len(x), SURVEY_ROW)
            rows["values"] = ranks
            self._survey(x, rows, Subspaces(values, terms.nodes, terms.report.copy()), control)
            return
        from .. import classical

        for row in np.flatnonzero(ranks):
            leading, _ = classical.leading(x[row], ranks[row], request.window, control)
            values[row, : len(leading)] = leading
