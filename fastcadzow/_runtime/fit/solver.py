"""From records to their terms: get starting exponents, and hand them to the search.

    a rank is given, and is low:   the method's exponents   -> search at that rank
    no rank, or a high one:        the subspace's exponents -> search for the rank
                                   -> fill or cut to a given rank, or run the method asked for

A record with gaps or weights is no Hankel matrix. It is first searched from nothing, and that model
fills its gaps for the subspace. If it has many lines, `interpolation` fills them instead.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import FIT_COEFFICIENTS, FIXED_RANK, SKIP, Terms
from ..._kernels.exchange.codes import CODE
from ..._kernels.hankel.operator import METRIC
from ..._types import Array
from ..inputs.request import LONG_RECORD, SPARE_SAMPLES, Request, default_max_rank, most_terms
from ..inputs.weights import Weights
from .cancelling import with_partners
from .interpolation import interpolated
from .many_lines import misses_brief_modes, propose_by_bands
from .proposals import Subspace, across_channels
from .tasks import PAIR, search
from .terms import NO_TERM, blank_terms, fitted, in_range, only, place, ranks_of

_FEW_MODES = 40  # so many are found reliably from the residual's peaks, even with gaps
_CHEAP_SHARE = 0.2  # of one channel's budget: a search that took no more may be followed by another
_EXTRA_PROPOSALS = 16  # beyond the first model's terms
_FIRST_ROUGH_TERMS = 6
_EDGE_LEEWAY = 0.3  # radians over the record, by which refinement may move terms that cancel
_FEW_SAMPLES = 64  # so short a channel shows little by itself, so many of them are taken together


class _Batch(NamedTuple):
    """Some records, and what follows from their gaps."""

    x: Array
    w: Array
    is_weighted: Array  # whether each has gaps or weights
    possible_terms: Array  # the most that its samples can determine


def _clear_limits_that_cannot_be_raised(terms: Terms, tasks: Array, possible_terms: Array) -> None:
    """Change RANK_LIMIT to OK for the records whose samples could determine no more terms.

    That code tells the user to raise `max_rank`, which would not help those. So `tasks` must hold
    the user's limit, without the terms that `_at_all_frequencies` adds for lines outside a zoom.
    """
    at_limit = terms.report[:, CODE] == codes.RANK_LIMIT
    if np.count_nonzero(at_limit):
        is_full = at_limit & (tasks["max_terms"] >= possible_terms)
        terms.report[is_full, CODE] = codes.OK
        terms.notes["left_over"][is_full] = np.nan


def _loudest_channels(x: Array) -> Array:
    """A copy of each record's loudest channel, (records, n)."""
    loudest = x.std(axis=2).argmax(axis=1) if x.shape[1] > 1 else 0
    return np.asarray(x[np.arange(len(x)), loudest])


def _propose_across_short_channels(batch: _Batch, proposals: Array) -> None:
    """Replace the `proposals` of records with many short channels by those of all together."""
    _, channels, n = batch.x.shape
    if channels >= 2 * n and n <= _FEW_SAMPLES:
        for i in np.flatnonzero(~batch.is_weighted):
            exponents = across_channels(batch.x[i])
            proposals[i] = NO_TERM
            proposals[i, : len(exponents)] = exponents


def _with_even_noise(x: Array, model: Array, weights: Array) -> Array:
    """The signals x, with the residual of each noisy sample scaled down to the mean weight's level.

    That is as near as the Hankel matrix can come to using `weights` that are inverse variances.
    """
    relative_weights = weights / weights.mean(axis=1, keepdims=True)
    return np.asarray(model + (x - model) * np.sqrt(np.minimum(relative_weights, 1)))


def _edges_of_zoom(request: Request, n: int) -> tuple[float, float]:
    """Return the lowest and the highest angle that count as in the zoom, for n samples.

    Noise puts the terms of a complex level or trend on either side of 0. So an edge at 0 is moved
    out a little, unless the zoom is (0, 0), whose plain decays lie exactly there.
    """
    low, high = request.zoom or (-np.pi, np.pi)
    leeway = 0.0 if request.plain_decays else _EDGE_LEEWAY / n
    return (-leeway if low == 0 else low), (leeway if high == 0 else high)


class Solver:
    """Fits records. Threads may share it."""

    def __init__(self, weights: Weights, request: Request, task: Array) -> None:
        """`task` is an array of one TASK, which is repeated for the records."""
        self.request = request
        self.task = task
        self.real = bool(task["is_real"][0])
        self.negligible = float(task["negligible"][0])
        self.subspace = Subspace(weights, request, self.real, self.negligible)
        self._default_weights = weights.table[METRIC][np.newaxis, np.newaxis]
        self._few_terms = _FEW_MODES * (2 if self.real else 1)
        self._n = weights.table.shape[1]
        self._edges = _edges_of_zoom(request, self._n)
        self._known = 1j * np.array(request.known_angles, float)

    def __call__(
        self, x: Array, w: Array | None, control: Array, start: Terms | None = None
    ) -> Terms:
        """Fit the records x, (records, channels, n), with the weights w, and return their terms.

        With a zoom, the terms outside it are returned too. `start` is an earlier fit of nearly the
        same data, for the search to begin from. It is given for a single record only. It is ignored
        if the method (Cadzow's iteration, say) runs at a given rank, as that makes its own start.
        """
        request = self.request
        batch, tasks = self._prepare(x, w)
        runs_method_at_given_rank = request.starts_from_method and request.rank is not None
        if runs_method_at_given_rank:
            return self._from_method(batch, tasks, chosen=None, control=control)

        # Let the search choose the modes freely. A given rank and the zoom are applied afterwards.
        free_tasks = self._at_all_frequencies(tasks, batch.possible_terms, n=x.shape[2])
        terms = self._starting_terms(batch, free_tasks, start)
        has_free_modes = request.rank != 0 or request.zoom is not None
        if has_free_modes:
            terms = self._choose_rank(batch, free_tasks, terms, control)
            _clear_limits_that_cannot_be_raised(terms, tasks, batch.possible_terms)

        runs_method_at_chosen_rank = request.starts_from_method and request.rank is None
        if runs_method_at_chosen_rank:
            return self._from_method(batch, tasks, chosen=terms, control=control)
        if request.rank is not None or request.zoom is not None:
            self._meet_rank(batch, tasks, terms, control)
        return terms

    def rough_fit(self, x: Array, w: Array | None, control: Array, start: Terms | None) -> Terms:
        """A quick fit for `exclusion`, from the residual's peaks alone.

        `start` is the previous round's fit, or None. The result may have twice its terms and a few
        more, since a larger model would go on to reproduce the outliers. The code RANK_LIMIT
        tells that it wanted more.
        """
        batch, tasks = self._prepare(x, w)
        tasks = self._at_all_frequencies(tasks, batch.possible_terms, x.shape[2])
        terms = self._starting_terms(batch, tasks, start)
        limit = _FIRST_ROUGH_TERMS + len(self._known)
        if start is not None:
            limit = limit + 2 * ranks_of(start)
        is_at_full_rank = limit >= tasks["max_terms"]
        tasks["max_terms"] = np.minimum(tasks["max_terms"], limit)
        tasks["wants_errors"] = False
        search(control, x, batch.w, tasks, terms, self._known)
        # RANK_LIMIT asks for another rough round, which is of no use at the task's own limit.
        terms.report[is_at_full_rank, CODE] = codes.OK
        return terms

    def was_cheap(self, terms: Terms) -> Array:
        """Whether each record's search has left ample budget for another.

        The share that counts as cheap is divided by the number of channels.
        """
        share = _CHEAP_SHARE / terms.noise.shape[1]
        return np.asarray(terms.notes["spent"] < share * self.task["budget"])

    def in_zoom(self, terms: Terms) -> Terms:
        """The terms without those outside the zoom."""
        return terms if self.request.zoom is None else only(terms, self._is_in_zoom(terms))

    def _is_in_zoom(self, terms: Terms) -> Array:
        """Which terms belong in the result, as a mask (records, width).

        Known lines do, wherever they lie. So do terms outside the zoom that cancel ones inside it,
        which would be huge without them.
        """
        inside = in_range(terms.exponents, *self._edges, self.real)
        if self.request.known_angles:
            inside |= np.isin(terms.exponents.imag, self.request.known_angles)
        if self.request.zoom is None or self.request.plain_decays:  # there is no edge to straddle
            return inside
        for i, k in enumerate(ranks_of(terms)):
            inside[i, :k] = with_partners(
                inside[i, :k], terms.exponents[i, :k], terms.coefficients[i, :, :k], self._n
            )
        return inside

    def _widen_zoom(self, tasks: Array, exponents: Array, kept: Array) -> None:
        """Move the tasks' zoom out past the `kept` terms that lie just beyond its edges.

        The search knows the zoom only as a range, and must count those terms in the rank too.
        """
        low, high = self._edges
        angles = np.abs(exponents.imag) if self.real else exponents.imag
        # Terms further out are known lines, or have wrapped around at ±π.
        linewidths = 2 * (np.abs(exponents.real) + np.pi / self._n)
        is_near = kept & (low - linewidths < angles) & (angles < high + linewidths)
        lowest = angles.min(axis=1, where=is_near, initial=low)
        highest = angles.max(axis=1, where=is_near, initial=high)
        leeway = _EDGE_LEEWAY / self._n
        tasks["min_angle"] = np.where(lowest < low, lowest - leeway, low)
        tasks["max_angle"] = np.where(highest > high, highest + leeway, high)

    def _prepare(self, x: Array, w: Array | None) -> tuple[_Batch, Array]:
        """Return the records with what follows from their gaps, and a task for each.

        A task's rank is lowered to what its record's samples can determine.
        """
        request = self.request
        records, channels, n = x.shape
        tasks = self.task.repeat(records)
        missing = np.isnan(x)
        has_gaps = np.asarray(missing.any(axis=(1, 2)))
        possible = np.full(records, (n - 1) // 2)  # two samples for each term, and one to spare
        # The task as it stands suits a single channel that has no gaps and is long enough.
        is_too_short = request.max_terms > (n - 1) // 2
        if np.count_nonzero(has_gaps) or channels > 1 or is_too_short:
            counts = n - missing.sum(axis=2)  # of the samples present, (records, channels)
            possible = most_terms(counts)
            tasks["equal_noise"] = request.share_noise_level(counts, n) | (channels == 1)
            # A channel with a noise level of its own needs samples to spare for that. But the terms
            # of a given rank and of known lines (`reserved_terms`) are not given up for it.
            with_spare = np.maximum(counts.min(axis=1) - SPARE_SAMPLES, request.reserved_terms)
            limit = np.where(tasks["equal_noise"], possible, np.minimum(possible, with_spare))
            tasks["max_terms"] = tasks["max_total_terms"] = np.minimum(request.max_terms, limit)
        if w is None:
            w, is_weighted = self._default_weights, has_gaps
        else:
            is_weighted = has_gaps | (w != 1).any(axis=(1, 2))
        return _Batch(x=x, w=w, is_weighted=is_weighted, possible_terms=possible), tasks

    def _at_all_frequencies(self, tasks: Array, possible_terms: Array, n: int) -> Array:
        """A copy of the tasks without the zoom, and with more terms for the lines outside it.

        `possible_terms` limits each record's terms, and n is the number of samples.
        """
        tasks = tasks.copy()
        if self.request.zoom is not None:
            tasks["max_terms"] = np.minimum(
                tasks["max_terms"] + default_max_rank(n), possible_terms
            )
        tasks["max_total_terms"] = tasks["max_terms"]
        tasks["min_angle"] = -np.pi
        tasks["max_angle"] = np.pi
        return tasks

    def _starting_terms(self, batch: _Batch, tasks: Array, start: Terms | None) -> Terms:
        """Allocate the arrays for these tasks' results, and copy `start` into them.

        A start with more terms than the tasks allow is ignored.
        """
        records, channels, _ = batch.x.shape
        width = max(tasks["max_terms"].max(), self.request.max_terms)
        if self.request.zoom is not None:  # `_meet_rank` may add modes inside it
            width += self.request.max_terms + PAIR
        terms = blank_terms(records, width, channels)
        if start is not None and (k := ranks_of(start).max()) <= tasks["max_terms"].min():
            terms.exponents[:, :k] = start.exponents[:, :k]
            terms.coefficients[..., :k] = start.coefficients[..., :k]
        return terms

    def _choose_rank(self, batch: _Batch, tasks: Array, terms: Terms, control: Array) -> Terms:
        """Get starting values, and let the search choose the modes. This changes the tasks.

        The search starts from `terms`, and has a second start from the subspace. A long record may
        start from the modes of its bands instead. Use the terms returned, which may be a wider
        copy.
        """
        needs_subspace = np.ones(len(tasks), bool)
        if self._n >= LONG_RECORD:
            for i in np.flatnonzero(~batch.is_weighted):
                from_bands = propose_by_bands(batch.x[i], self.request, tasks[i : i + 1], control)
                tasks["budget"][i] -= from_bands.notes["spent"][0]
                if self._bands_will_do(batch.x[i], from_bands, tasks[i : i + 1], control):
                    terms = place(terms, slice(i, i + 1), from_bands)
                    needs_subspace[i] = False
        proposals = None
        if needs_subspace.any():
            proposals = self._propose(batch, tasks, terms, needs_subspace, control)
        search(control, batch.x, batch.w, tasks, terms, self._known, proposals)
        return terms

    def _bands_will_do(self, x: Array, from_bands: Terms, task: Array, control: Array) -> bool:
        """Whether the bands of one record, (channels, n), give a better start than its subspace.

        They do unless they have missed brief modes. But among more lines than the subspace may
        propose, they are the only start that there is.
        """
        limit = self.request.max_proposed
        if ranks_of(from_bands)[0] >= limit or not misses_brief_modes(x, from_bands, control):
            return True
        (loudest,) = _loudest_channels(x[np.newaxis])
        return self.subspace.count_crowded_terms(loudest, task, control) >= limit

    def _propose(
        self, batch: _Batch, tasks: Array, terms: Terms, needs_subspace: Array, control: Array
    ) -> Array:
        """Return the subspace's exponents, (records, width), for the records that need them.

        A record with gaps or weights must be searched first, which changes `tasks` and `terms`.
        Other records may get their singular values in `terms`.
        """
        signals = _loudest_channels(batch.x)
        subspace_tasks = tasks.copy()
        if np.count_nonzero(batch.is_weighted):
            filled, subspace_tasks = self._fill_gaps(batch, tasks, terms, control)
            signals[batch.is_weighted] = filled[batch.is_weighted]
        subspace_tasks["job"][~needs_subspace] = SKIP
        wants_values = needs_subspace & self._reports_subspace_values(batch)
        proposed = self.subspace.propose(
            signals, subspace_tasks, control, terms.singular_values, wants_values
        )
        _propose_across_short_channels(batch, proposed.exponents)
        return proposed.exponents

    def _reports_subspace_values(self, batch: _Batch) -> Array:
        """Which records report the singular values that come free with their proposals.

        Only those of one channel do, without gaps or weights, and with no offset or zoom.
        """
        request = self.request
        is_plain = batch.x.shape[1] == 1 and not (request.offsets or request.zoom)
        return np.asarray(~batch.is_weighted & (request.wants_statistics and is_plain))

    def _search_without_subspace(
        self, batch: _Batch, tasks: Array, terms: Terms, control: Array
    ) -> Array:
        """Fit the records with gaps or weights into `terms`. Return which of them are crowded.

        Among many lines, a search that has only the residual's peaks to go by can go astray in the
        gaps. So it is stopped at a few dozen terms, if the subspace could propose more than those.
        """
        first_tasks = tasks.copy()
        first_tasks["job"][~batch.is_weighted] = SKIP
        could_propose = np.minimum(tasks["max_terms"], self.request.max_proposed)
        starting_terms = np.count_nonzero(~np.isnan(terms.exponents), axis=1) + len(self._known)
        is_limited = (starting_terms < self._few_terms) & (could_propose > self._few_terms)
        first_tasks["max_terms"][is_limited] = self._few_terms
        search(control, batch.x, batch.w, first_tasks, terms, self._known)
        return np.asarray(is_limited & (terms.report[:, CODE] == codes.RANK_LIMIT))

    def _fill_gaps(
        self, batch: _Batch, tasks: Array, terms: Terms, control: Array
    ) -> tuple[Array, Array]:
        """Fit the weighted records into `terms`, and skip in `tasks` those that need no more.

        Return each record's first channel with its gaps filled, (records, n), for the Hankel
        matrix; `channels` has put a nearly full one first. Also return the tasks for
        `Subspace.propose`.

        That first model fills the gaps, and only a few more exponents than it has are proposed. But
        a crowded record's model is discarded, and its gaps are filled by interpolation.
        """
        x, w, is_weighted, _ = batch
        is_crowded = self._search_without_subspace(batch, tasks, terms, control)
        has_first_model = is_weighted & ~is_crowded
        # A large or costly first model gets no second search.
        is_done = (ranks_of(terms) > self._few_terms) | ~self.was_cheap(terms)
        tasks["job"][has_first_model & is_done] = SKIP
        subspace_tasks = tasks.copy()
        limit = np.minimum(ranks_of(terms) + _EXTRA_PROPOSALS, tasks["max_terms"])
        subspace_tasks["max_terms"][has_first_model] = limit[has_first_model]

        model = fitted(terms, x.shape[2], self.real, control)
        filled = np.where(np.isnan(x[:, 0]), model, x[:, 0])
        for i in np.flatnonzero(is_crowded):
            filled[i] = interpolated(x[i, 0])
        terms.exponents[is_crowded] = NO_TERM
        if not self.request.windowed:
            filled = _with_even_noise(filled, model, w[:, 0])
        return filled, subspace_tasks

    def _meet_rank(self, batch: _Batch, tasks: Array, terms: Terms, control: Array) -> None:
        """Bring the number of terms in the zoom to the given rank, or down to `max_rank`.

        The search so far has chosen freely, at all frequencies. It now adds or drops modes.

        The result replaces `terms`, and the tasks are changed too.
        """
        kept = self._is_in_zoom(terms)
        inside = kept.sum(axis=1)
        needs_search = (inside > tasks["max_terms"]) | (self.request.rank is not None)
        if not np.count_nonzero(needs_search):
            return
        tasks["job"] = np.where(needs_search, FIXED_RANK, SKIP)
        if self.request.zoom is not None:
            self._widen_zoom(tasks, terms.exponents, kept)
            outside = ranks_of(terms) - inside
            # `max_terms` limits the terms in the zoom, and `max_total_terms` all of them. PAIR is
            # room for one mode more, as the search adds a mode before it drops one.
            total = outside + tasks["max_terms"] + PAIR
            tasks["max_total_terms"] = np.minimum(total, batch.possible_terms)
        search(control, batch.x, batch.w, tasks, terms, self._known)
        if self.request.rank is None:  # then `max_rank` has cut the model
            terms.report[needs_search, CODE] = codes.RANK_LIMIT

    def _second_start(self, batch: _Batch, tasks: Array, control: Array) -> Array:
        """Exponents that the search finds by itself, for records with gaps or weights.

        The method's own start is poor for those, as the Hankel matrix knows nothing of either. The
        result is (records, width), and NaN for other records. As it is only a start, the search
        spends no work on the noise's colour or on standard errors.
        """
        tasks = self._at_all_frequencies(tasks, tasks["max_terms"], batch.x.shape[2])
        tasks["job"][~batch.is_weighted] = SKIP
        tasks["adaptive_noise"] = False
        tasks["wants_errors"] = False
        terms = self._starting_terms(batch, tasks, start=None)
        return self._choose_rank(batch, tasks, terms, control).exponents

    def _from_method(
        self, batch: _Batch, tasks: Array, chosen: Terms | None, control: Array
    ) -> Terms:
        """Run the method at the given rank, or at that of the `chosen` terms. Return new terms.

        The method's exponents are then refined; or with `refine=False`, only their coefficients are
        fitted. The `chosen` exponents serve as a second start. This changes the tasks.
        """
        request = self.request
        proposals = None
        if chosen is not None:
            proposals = chosen.exponents
            tasks["max_terms"] = ranks_of(chosen)
        elif request.refine and np.count_nonzero(batch.is_weighted):
            proposals = self._second_start(batch, tasks, control)

        terms = blank_terms(len(batch.x), request.max_terms)
        self.subspace.run_method(batch.x[:, 0], tasks["max_terms"], terms, control)
        tasks["job"] = FIXED_RANK if request.refine else FIT_COEFFICIENTS
        # The search refines a model of over `joint_terms` terms in groups. This value is more than
        # the method's model can reach, so that it is refined as a whole.
        tasks["joint_terms"] = request.max_terms + PAIR
        search(control, batch.x, batch.w, tasks, terms, self._known, proposals)

        if chosen is not None:  # keep the warnings from the search that chose the rank
            terms.notes["left_over"] = chosen.notes["left_over"]
            at_limit = np.isin(chosen.report[:, CODE], (codes.RANK_LIMIT, codes.WORK_LIMIT))
            terms.report[at_limit, CODE] = chosen.report[at_limit, CODE]
        return terms
