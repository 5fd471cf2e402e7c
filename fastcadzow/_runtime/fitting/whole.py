"""Fitting a record as a whole: propose nodes, or run the method; then search and refine."""

import math
from typing import Any

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC
from ..._kernels.compiler.jit import EPS
from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    CHOOSE,
    COEFFICIENTS,
    CROWDED,
    FILL,
    LEFT_OVER,
    ROW_SETTINGS,
    SURVEY_ROW,
    TILTED,
    UNEVEN,
    Subspaces,
    Terms,
)
from ..._kernels.exchange.codes import CODE, ITERATIONS, RANK
from ..._kernels.exchange.control import PERMILLE, STOP
from ..._kernels.fit_rows import survey_rows
from ..._kernels.hankel.operator import METRIC
from ..._types import Array
from ..fft.plans import plan_for
from ..iterating import may_be_single, run_cadzow
from ..request import Request
from ..terms import NO_TERM, blank_terms, fitted
from ..toolkit import Toolkit
from ..weights import Weights
from .tasks import search

# For an offset, a constant this many times the signal's swing is put in its place. It then takes
# the leading singular vector and one node near zero, however weak the true offset is.
_LIFT = 16.0
_TILTS_FROM = 4096  # samples; on fewer it costs little to try white noise first


class WholeRecord:
    """Fits rows that are scaled to about 1. Any number of threads may share it."""

    def __init__(self, weights: Weights, request: Request, task: Array) -> None:
        self._request, self._task, self._real = request, task.copy(), bool(task["real"][0])
        self._task["most"] = self._task["room"] = request.terms
        self._negligible, self._reports = float(task["negligible"][0]), request.reports
        iterates = request.method == "cadzow" and (request.rank is not None or not request.plain)
        single = iterates and may_be_single(request.tol)
        self.toolkit, self.n = Toolkit(weights, self._real, single=single), weights.table.shape[1]
        self._tools, self._plan = self.toolkit.tools, plan_for(self.n, False)
        self._metric = weights.table[METRIC][np.newaxis]

    def __call__(
        self, x: Array, w: Array | None, control: Array, crowd: float = math.inf
    ) -> tuple[Terms, Array]:
        """w holds each sample's weight. Also return the rows left unfitted: over `crowd` lines."""
        request, tasks = self._request, self._task.repeat(len(x))
        terms, missing = blank_terms(len(x), request.terms), np.isnan(x)
        holed: Any = missing.any(axis=1)  # the subspace cannot take these rows as they are
        allowed = (self.n - 1) // 2
        if np.count_nonzero(holed):
            allowed = (self.n - missing.sum(axis=1) - 1) // 2
            tasks["most"] = np.minimum(request.terms, allowed)
        if w is not None:
            holed |= (w != 1).any(axis=1)
        weights, crowded = self._metric if w is None else w, np.zeros(len(x), bool)
        if request.rank is None:
            if crowd < math.inf and np.count_nonzero(holed):  # spare them the filling of gaps
                crowded = holed & self.crowded(x, control, crowd)
                tasks["effort"][crowded] = -1
            crowded |= self._choose(x, weights, holed, tasks, terms, control, crowd)
            # A record that can hold no more modes has no limit to raise.
            terms.notes[tasks["most"] >= allowed, LEFT_OVER] = np.nan
        if request.rank is not None or not request.plain:
            terms = self._by_method(x, weights, holed, tasks, terms, control)
        if request.rank is None:
            terms.report[~np.isnan(terms.notes[:, LEFT_OVER]), CODE] = codes.RANK_LIMIT
        known = request.rank is not None and not np.count_nonzero(np.isnan(terms.singular_values))
        if self._reports and not known:
            self._singular_values(x, missing, terms, control)
        return terms, crowded

    def crowded(self, x: Array, control: Array, crowd: float) -> Array:
        """The rows whose spectrum shows more lines than this."""
        rows, report = np.zeros(len(x), SURVEY_ROW), np.zeros((len(x), 3), np.int64)
        rows["crowd"] = crowd
        nothing = Subspaces(np.empty((len(x), 0)), np.empty((len(x), 0), complex), report)
        survey_rows(control, np.nan_to_num(x), self._tools, rows, nothing)
        return report[:, CODE] == CROWDED

    def _lift(self, x: Array) -> tuple[Array, Any]:
        """Return the rows as the subspace needs them, and the change in relative sizes."""
        if not self._request.fixed:
            return x, 1.0
        lifted = x - np.nanmean(x, axis=1, keepdims=True)
        lifted += _LIFT * np.nanmax(np.abs(lifted), axis=1, keepdims=True)
        before, after = (np.nansum(np.abs(y) ** 2, axis=1) for y in (x, lifted))
        return lifted, np.sqrt(before / np.maximum(after, before * EPS**2 + 1e-300))

    def _choose(
        self,
        x: Array,
        weights: Array,
        holed: Array,
        tasks: Array,
        terms: Terms,
        control: Array,
        crowd: float,
        tilts: bool = True,
    ) -> Array:
        """Find each row's best model, unless it is crowded. Return the rows that are."""
        request, guide, tasks = self._request, x, tasks.copy()
        if np.count_nonzero(holed):  # a first model stands in for what is missing or hardly counts
            rough = tasks.copy()
            rough["effort"] = np.where(holed, tasks["effort"], -1)
            rough["errors"], rough["slack"] = False, 1.0
            search(control, x, weights, self._plan, rough, terms)
            model = fitted(terms, self.n, self._real, control)
            trust = np.sqrt(np.minimum(weights / weights.mean(axis=1, keepdims=True), 1))
            filled = model + np.nan_to_num(x - model) * (1.0 if request.windowed else trust)
            guide = np.where(holed[:, np.newaxis], filled, x)
        guide, shrink = self._lift(guide)
        rows = np.zeros(len(x), SURVEY_ROW)
        rows[:] = 0, 0, crowd, 0, request.windowed, tilts and request.auto and self.n >= _TILTS_FROM
        rows["most"] = tasks["most"] * (tasks["effort"] >= 0)
        rows["negligible"] = np.maximum(self._negligible * shrink, self.n * EPS)
        if self._reports and not request.fixed and request.rank is None:
            rows["values"] = holed - 1
        proposals, report = np.full(terms.nodes.shape, NO_TERM), np.zeros((len(x), 3), np.int64)
        survey_rows(
            control, guide, self._tools, rows, Subspaces(terms.singular_values, proposals, report)
        )
        crowded, control[PERMILLE] = report[:, CODE] == CROWDED, 400
        tasks["effort"][crowded] = -1
        search(control, x, weights, self._plan, tasks, terms, proposals)
        if np.count_nonzero(report[:, CODE]):
            # Lines can tilt the floor too. If the noise is white after all, start over as for that.
            again = (report[:, CODE] == TILTED) & (terms.notes[:, UNEVEN] == 0)
            if again.any():
                tasks["effort"][~again], terms.nodes[again] = -1, NO_TERM
                self._choose(x, weights, holed & again, tasks, terms, control, math.inf, False)
        return crowded

    def _by_method(
        self, x: Array, weights: Array, holed: Array, tasks: Array, chosen: Terms, control: Array
    ) -> Terms:
        """Run the method at the given rank, or at the chosen one, and go on from its nodes."""
        request, proposals, terms = self._request, None, chosen
        if request.rank is None:
            terms = blank_terms(len(x), request.terms)
            tasks["most"] = chosen.report[:, RANK]
            tasks["effort"] = FILL if request.refine else COEFFICIENTS
            proposals = chosen.nodes
        elif request.refine and np.count_nonzero(holed):  # the method sees little of such rows
            free, found = tasks.copy(), blank_terms(len(x), request.terms)
            free["effort"], free["auto"], free["errors"] = np.where(holed, CHOOSE, -1), False, False
            self._choose(x, weights, holed, free, found, control, math.inf)
            proposals = found.nodes
        self._start(x, tasks["most"], terms, control)
        control[PERMILLE] = 700
        search(control, x, weights, self._plan, tasks, terms, proposals)
        if request.rank is None:
            terms.notes[:, LEFT_OVER] = chosen.notes[:, LEFT_OVER]
        if request.fixed:  # those were of the lifted rows
            terms.singular_values[:] = np.nan
        return terms

    def _start(self, x: Array, ranks: Array, terms: Terms, control: Array) -> None:
        """Write the method's nodes."""
        request, (x, shrink) = self._request, self._lift(x.copy())
        rows = np.zeros(len(x), ROW_SETTINGS)
        rows["rank"], rows["tol"] = ranks, request.tol * (1 if request.tol == AUTOMATIC else shrink)
        rows["negligible"] = np.maximum(self._negligible * shrink, self.n * EPS)
        if request.window is not None:  # the kernel only fills the gaps
            rows["rank"][~np.isnan(x).any(axis=1)] = -1
        if np.count_nonzero(rows["rank"] > 0):
            found = Subspaces(terms.singular_values, terms.nodes, terms.report)
            once = request.method != "cadzow"
            run_cadzow(control, x, self.toolkit, rows, request.max_iter, once, found)
        if request.window is None:
            return
        from .. import classical

        terms.nodes[:] = NO_TERM
        for row in np.flatnonzero(ranks > 0):
            values, nodes = classical.start(
                x[row], ranks[row], request.window, request.method, rows["negligible"][row], control
            )
            terms.singular_values[row, : len(values)] = values
            terms.nodes[row, : len(nodes)] = nodes
            terms.report[row, ITERATIONS] = max(terms.report[row, ITERATIONS], 1)

    def _singular_values(self, x: Array, missing: Array, terms: Terms, control: Array) -> None:
        """Find those that are not yet known, of the data with the fit in their gaps."""
        request, values = self._request, terms.singular_values
        ranks = terms.report[:, RANK] if request.rank is None else np.full(len(x), request.terms)
        values[np.arange(values.shape[1]) >= ranks[:, np.newaxis]] = np.nan
        ranks = ranks * (np.count_nonzero(values == values, axis=1) < ranks)
        if control[STOP] or not np.count_nonzero(ranks):
            return
        if np.count_nonzero(missing):
            x = np.where(missing, fitted(terms, self.n, self._real, control), x)
        if request.window is None:
            rows = np.zeros(len(x), SURVEY_ROW)
            rows["values"], rows["crowd"] = ranks, math.inf
            survey_rows(
                control, x, self._tools, rows, Subspaces(values, terms.nodes, terms.report.copy())
            )
            return
        from .. import classical

        for row in np.flatnonzero(ranks):
            found, _ = classical.leading(x[row], ranks[row], request.window, control)
            values[row, : len(found)] = found
