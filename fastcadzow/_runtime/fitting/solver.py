"""From scaled records to their terms: propose nodes, and have the search judge them."""

from typing import Any

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import COEFFICIENTS, FILL, LEFT_OVER, SKIP, SPENT, Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.hankel.operator import METRIC
from ..._types import Array
from ..request import SPARE, Request, default_max_rank, most_terms
from ..terms import NO_TERM, blank_terms, fitted, in_range, only, place
from ..weights import Weights
from .crowds import LEAST_LENGTH, propose_by_bands
from .proposals import Subspace, across_channels
from .tasks import search

_SECOND_OPINION, _MORE = 48, 16  # terms of a first model, and that may be proposed beyond those
_CHEAP = 0.2  # of one channel's budget
_FIRST_SCOUT = 6  # terms
_SNAPSHOT = 64  # samples: so few tell little in one channel


class Solver:
    """Fits records, (rows, channels, n), that are scaled to about 1. Threads may share it."""

    def __init__(self, weights: Weights, request: Request, task: Array) -> None:
        self.request, self.task, self.real = request, task, bool(task["real"][0])
        self.negligible = float(task["negligible"][0])
        self.subspace = Subspace(weights, request, self.real, self.negligible)
        self._metric = weights.table[METRIC][np.newaxis, np.newaxis]
        self._known = 1j * np.array(request.known, float)

    def __call__(
        self, x: Array, w: Array | None, control: Array, start: Terms | None = None
    ) -> Terms:
        """All the terms that the records need: with a zoom, those outside it too.

        `start` is a fit of nearly the same records.
        """
        request, (tasks, allowed, holed) = self.request, self._tasks(x, w)
        w = self._metric if w is None else w
        if request.by_method and request.rank is not None:
            return self._from_method(x, w, holed, tasks, None, control)
        chosen = self._chosen(x, w, holed, *self._anywhere(x, tasks, allowed, start), control)
        # A record that can hold no more modes has no limit to raise.
        if np.count_nonzero(full := chosen.report[:, CODE] == codes.RANK_LIMIT):
            full &= tasks["most"] >= allowed
            chosen.report[full, CODE], chosen.notes[full, LEFT_OVER] = codes.OK, np.nan
        if request.by_method:
            return self._from_method(x, w, holed, tasks, chosen, control)
        if request.rank is not None or request.zoom is not None:
            self._meet_rank(x, w, tasks, allowed, chosen, control)
        return chosen

    def scout(self, x: Array, w: Array | None, control: Array, start: Terms | None) -> Terms:
        """A rough fit from the residual's peaks alone, with few terms more than `start` has.

        Many would go on to rebuild the spikes. RANK_LIMIT tells that a further call would go on.
        """
        tasks, terms = self._anywhere(x, *self._tasks(x, w)[:2], start)
        most = _FIRST_SCOUT + len(self._known) + (0 if start is None else 2 * start.report[:, RANK])
        last = most >= tasks["most"]
        tasks["most"], tasks["errors"] = np.minimum(tasks["most"], most), False
        search(control, x, self._metric if w is None else w, tasks, terms, self._known)
        terms.report[last, CODE] = codes.OK
        return terms

    def _tasks(self, x: Array, w: Array | None) -> tuple[Array, Array, Array]:
        """Also the terms that each record allows, and whether it has gaps or weights."""
        tasks, (count, channels, n) = self.task.repeat(len(x)), x.shape
        missing, allowed = np.isnan(x), np.full(count, (n - 1) // 2)
        holed: Any = missing.any(axis=(1, 2))
        if np.count_nonzero(holed) or channels > 1 or self.request.terms > (n - 1) // 2:
            allowed = most_terms(counts := n - missing.sum(axis=2))
            tasks["alike"] = self.request.are_alike(counts, n) | (channels == 1)
            spare = np.maximum(counts.min(axis=1) - SPARE, self.request.given)
            most = np.where(tasks["alike"], allowed, np.minimum(allowed, spare))
            tasks["most"] = tasks["room"] = np.minimum(self.request.terms, most)
        return tasks, allowed, holed if w is None else holed | (w != 1).any(axis=(1, 2))

    def _anywhere(
        self, x: Array, tasks: Array, allowed: Array, start: Terms | None
    ) -> tuple[Array, Terms]:
        """The tasks of finding the modes that stand out, wherever they are; and room for those."""
        request, tasks, (count, channels, n) = self.request, tasks.copy(), x.shape
        if request.zoom is not None:
            tasks["most"] = np.minimum(tasks["most"] + default_max_rank(n), allowed)
        tasks["room"], tasks["low"], tasks["high"] = tasks["most"], -np.pi, np.pi
        spare = request.terms + 2 if request.zoom is not None else 0
        terms = blank_terms(count, max(tasks["most"].max(), request.terms) + spare, channels)
        if start is not None and (k := start.report[:, RANK].max()) <= tasks["most"].min():
            terms.nodes[:, :k] = start.nodes[:, :k]
            terms.coefficients[..., :k] = start.coefficients[..., :k]
        return tasks, terms

    def _chosen(
        self, x: Array, w: Array, holed: Array, tasks: Array, terms: Terms, control: Array
    ) -> Terms:
        """Do those tasks, with the subspace's proposals. A holed record is no Hankel matrix."""
        request, (count, channels, n) = self.request, x.shape
        loudest = x.std(axis=2).argmax(axis=1) if channels > 1 else 0
        guide, asked = x[np.arange(count), loudest], tasks
        if np.count_nonzero(holed):
            guide, asked = self._filled(x, w, holed, tasks, terms, control)
        own = ~holed & (request.reports and channels == 1 and not (request.fixed or request.zoom))
        seen = self.subspace.survey(guide, asked, control, terms.singular_values, own)
        for row in np.flatnonzero(~holed) if channels >= 2 * n and n <= _SNAPSHOT else ():
            nodes = across_channels(x[row])
            seen.nodes[row], seen.nodes[row, : len(nodes)] = NO_TERM, nodes
        crowded = seen.report[:, RANK] >= request.proposed
        for row in np.flatnonzero(crowded & ~holed) if n >= LEAST_LENGTH else ():
            found = propose_by_bands(x[row], request, tasks[row : row + 1], control)
            terms = place(terms, slice(row, row + 1), found)
            tasks["budget"][row] -= found.notes[0, SPENT]
        search(control, x, w, tasks, terms, self._known, seen.nodes)
        return terms

    def _filled(
        self, x: Array, w: Array, holed: Array, tasks: Array, terms: Terms, control: Array
    ) -> tuple[Array, Array]:
        """The rows with a first model in place of what is missing, and their tasks for a survey.

        That model goes into `terms`. One of many lines or of much work stands, and its row is done.
        """
        first = tasks.copy()
        first["effort"][~holed] = SKIP
        search(control, x, w, first, terms, self._known)
        done = (terms.report[:, RANK] > _SECOND_OPINION) | ~self.was_cheap(terms)
        tasks["effort"][holed & done] = SKIP
        first["most"][holed] = np.minimum(terms.report[:, RANK] + _MORE, tasks["most"])[holed]
        first["effort"], model = tasks["effort"], fitted(terms, x.shape[2], self.real, control)
        trust = np.sqrt(np.minimum(w / w.mean(axis=2, keepdims=True), 1))[:, 0]
        left = np.where(np.isnan(x[:, 0]), 0, x[:, 0] - model)
        left *= 1.0 if self.request.windowed else trust
        return np.where(holed[:, np.newaxis], model + left, x[:, 0]), first

    def _meet_rank(
        self, x: Array, w: Array, tasks: Array, allowed: Array, terms: Terms, control: Array
    ) -> None:
        """Fill the chosen terms up to the rank that is given, or cut them to `max_rank`."""
        inside = self._in_zone(terms.nodes).sum(axis=1)
        redo = (inside > tasks["most"]) | (self.request.rank is not None)
        if np.count_nonzero(redo):
            tasks["effort"] = np.where(redo, FILL, SKIP)
            if self.request.zoom is not None:
                outside = terms.report[:, RANK] - inside
                tasks["room"] = np.minimum(outside + tasks["most"] + 2, allowed)
            search(control, x, w, tasks, terms, self._known)
            if self.request.rank is None:
                terms.report[redo, CODE] = codes.RANK_LIMIT

    def _from_method(
        self, x: Array, w: Array, holed: Array, tasks: Array, chosen: Terms | None, control: Array
    ) -> Terms:
        """Run the method at the given rank, or at the chosen one, and go on from its nodes."""
        request, terms = self.request, blank_terms(len(x), self.request.terms)
        proposals = None if chosen is None else chosen.nodes
        if chosen is not None:
            tasks["most"] = chosen.report[:, RANK]
        elif request.refine and np.count_nonzero(holed):  # the method sees little of such rows
            free = tasks.copy()
            free["effort"][~holed], free["auto"], free["errors"] = SKIP, False, False
            free, room = self._anywhere(x, free, free["most"], None)
            proposals = self._chosen(x, w, holed, free, room, control).nodes
        self.subspace.run_method(x[:, 0], tasks["most"], terms, control)
        tasks["effort"] = FILL if request.refine else COEFFICIENTS
        tasks["together"] = request.terms + 2
        search(control, x, w, tasks, terms, self._known, proposals)
        if chosen is not None:
            terms.notes[:, LEFT_OVER] = chosen.notes[:, LEFT_OVER]
            limited = chosen.report[:, CODE] >= codes.RANK_LIMIT
            terms.report[limited, CODE] = chosen.report[limited, CODE]
        return terms

    def was_cheap(self, terms: Terms) -> Array:
        """Whether a row's search has left ample budget for a second opinion."""
        share = _CHEAP / terms.noise.shape[1]
        return np.asarray(terms.notes[:, SPENT] < share * self.task["budget"])

    def _in_zone(self, nodes: Array) -> Array:
        inside = in_range(nodes, *self.request.zoom or (-np.pi, np.pi), self.real)
        return inside | np.isin(nodes.imag, self.request.known) if self.request.known else inside

    def in_zoom(self, terms: Terms) -> Terms:
        """Without the terms outside it."""
        return terms if self.request.zoom is None else only(terms, self._in_zone(terms.nodes))
