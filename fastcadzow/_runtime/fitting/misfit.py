"""Finding how records depart from the model: outliers, padding, and a late start.

A kernel's cheap signs pick the rows to look at. Padding and late starts are then put to the test,
by fitting the part of the record that is free of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import (
    LEFT_OVER,
    OUTLIERS,
    PADDING,
    SCORE,
    START,
    STEP,
    STRAINED,
    WORST_OUTLIER,
    ZEROS,
    Terms,
)
from ..._kernels.exchange.codes import RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit_rows import onset_rows
from ..._kernels.search.verdict import PRICE
from ..._types import Array
from ..request import Request, check_request
from ..terms import by_channel, extrapolate, fitted, take
from ..weights import weights_for
from .outliers import OUTLIER, baseline, median, misses
from .solver import Solver
from .tasks import task_for

_LEAST_PADDING = 4  # zeros
_BEYOND_ROUNDING = 2.5  # least steps of a record
_LEAST_PART = 8  # samples
_LONG, _WINDOW = 4096, 2000  # of a longer record, only so many samples are fitted anew
_PART_RANK = 32
_UNEXPLAINED = 25.0  # noise variances that the model puts where the zeros are
_MARGIN = 8  # samples after a blow, from which its ringing is fitted
_ADVANCES = 5  # by which that place may move on
_EARLY = 32  # outliers among the first samples may be a late start
_NEARBY = 64  # samples after a late start in which outliers are its blow
_MISFIT = 2.2  # a mean squared miss of this many noise variances shows a misfit
_REPEATED_POLE = 1e-6  # of the signal: a miss that a lawful record can show without any noise
_LOUDER = 2.0  # in power


class Findings(NamedTuple):
    """As the notes of `Terms` have them."""

    outliers: float = math.nan
    worst_outlier: float = math.nan
    start: float = math.nan
    padding: float = math.nan
    zeros: float = math.nan

    def shifted(self, by: int) -> "Findings":
        """For a record that starts so much earlier."""
        return self._replace(worst_outlier=self.worst_outlier + by, start=self.start + by)


_COLUMNS = [OUTLIERS, WORST_OUTLIER, START, PADDING, ZEROS]


class Trace(NamedTuple):
    """One signal and its weights."""

    x: Array
    w: Array
    step: float  # to which it is rounded, or 0

    def part(self, start: int, stop: int | None = None) -> "Trace":
        return Trace(self.x[start:stop], self.w[start:stop], self.step)

    @property
    def real(self) -> bool:
        return self.x.dtype.kind == "f"

    @property
    def swing(self) -> float:
        """The variance of the samples present."""
        present = self.x[self.x == self.x]
        return float(present.var()) if len(present) else 0.0


def _holds_from(trace: Trace, tail: Terms, cut: int, negligible: float) -> int:
    """How far back the model from `cut` on holds; 0 unless it fails there for good."""
    x, t = trace.x, np.arange(max(cut - 4 * _NEARBY, 0), min(cut + _NEARBY, len(trace.x)))
    t = t[x[t] == x[t]]
    model, early = extrapolate(tail, len(x) - cut, trace.real, t - cut), t < cut
    if early.all():
        return 0
    squares = trace.w[t] * np.abs(x[t] - model) ** 2
    noise = max(squares[~early].mean(), max(negligible, _REPEATED_POLE, trace.step / 2) ** 2)
    # The louder the ringing, the larger a miss must be to speak against it.
    credit = _MISFIT + 0.7 * math.log1p(np.var(model[~early]) * trace.w[t][~early].mean() / noise)
    ratios = np.minimum(squares[early] / noise, 4 * credit)
    held = int(np.argmax(np.r_[0, np.cumsum(credit - ratios[::-1])]))
    before = np.sort(ratios[: len(ratios) - held][-_NEARBY:])[:-1]  # one miss is an outlier
    return int(t[len(ratios) - held]) if len(before) and before.mean() > _MISFIT else 0


class Inspector:
    def __init__(self, request: Request, negligible: float, control: Array) -> None:
        self._request, self._negligible, self._control = request, negligible, control

    def note(self, x: Array, w: Array | None, terms: Terms) -> None:
        """Write the findings about records, (rows, channels, n), into their terms' notes."""
        request, notes = self._request, terms.notes
        (rows,) = (
            (notes[:, STRAINED] == 1) | (notes[:, LEFT_OVER] == notes[:, LEFT_OVER])
        ).nonzero()
        chosen = request.rank is None and request.plain and request.auto and x.shape[1] == 1
        chosen &= not (request.known or request.decays)
        for row in rows:
            if self._control[STOP]:
                return
            weights = np.ones(x.shape[1:]) if w is None else w[row]
            score = notes[row, SCORE] if chosen else None
            found = self._findings(x[row], weights, take(terms, slice(row, row + 1)), score)
            if notes[row, OUTLIERS] > 0:  # a robust fit has left them out
                found = Findings(notes[row, OUTLIERS], notes[row, WORST_OUTLIER], *found[2:])
            notes[row, _COLUMNS] = found

    def _outliers(self, x: Array, w: Array, terms: Terms) -> tuple[Findings, Array]:
        """Those in any channel of one record, and their places."""
        distances = misses(x, w, by_channel(terms), self._negligible, self._control)
        far = distances > OUTLIER
        return Findings(far.sum(), distances.max(axis=0).argmax()) if far.any() else Findings(), far

    def _findings(self, x: Array, w: Array, terms: Terms, score: float | None) -> Findings:
        """Padding and late starts are looked for in the clearest channel."""
        found, far = self._outliers(x, w, terms)
        c = int(np.argmax(np.nanstd(x, axis=1) / (terms.noise[0] + 1e-300))) if len(x) > 1 else 0
        trace = Trace(x[c], w[c], terms.notes[0, STEP])
        if terms.noise[0, c] > _REPEATED_POLE and (padded := self._padded(trace)):
            return padded
        far[:, :_EARLY] = False
        trace = trace._replace(x=np.where(far[c], np.nan, x[c]))
        score = None if far.any() else score
        own = take(by_channel(terms), slice(c, c + 1))
        residual = trace.x - fitted(own, x.shape[1], trace.real, self._control)[0]
        for onset in self._onsets(trace, residual):
            # A window of a long record knows less than its whole model, so a blow has to be plain.
            long = score is not None and len(trace.x) > _LONG
            if long and (onset > _NEARBY or terms.report[0, RANK] > _PART_RANK):
                before = trace.part(max(onset - _NEARBY, 0), onset)
                after = trace.part(onset, onset + _NEARBY)
                if onset < 2 * _MARGIN or after.swing < _LOUDER * before.swing:
                    continue
            if late := self._late(trace, onset, score):
                blow = not found.worst_outlier > late.start + _NEARBY  # it looks like outliers
                return late if blow else found._replace(start=late.start)
        return found

    def _onsets(self, trace: Trace, residual: Array) -> list[int]:
        """Where the ringing may start, the latest first."""
        x, real = trace.x[np.newaxis], trace.real
        # Either may hold signal too, but hardly less than the noise.
        squares = np.abs(np.diff(x[0])) ** 2 / 2, np.abs(residual) ** 2
        noise = min(median(a[np.newaxis, a == a]).item() for a in squares if (a == a).any())
        noise = max(
            noise / (0.455 if real else 0.693), max(1e3 * self._negligible, trace.step / 2) ** 2
        )
        onsets = np.zeros((1, 2), np.int64)
        onset_rows(
            self._control, (x - baseline(x)).astype(complex), real, np.full(1, noise), onsets
        )
        return sorted(set(onsets[0].tolist()) - {0}, reverse=True)

    def _fit(self, trace: Trace) -> Terms | None:
        """With a rank that is chosen; None if too little is there."""
        n, offset = len(trace.x), bool(self._request.fixed)
        if np.count_nonzero(trace.x == trace.x) < _LEAST_PART:
            return None
        request = check_request(
            n, trace.real, rank=None, max_rank=_PART_RANK, offset=offset, reports=False
        )
        task = task_for(request, n, 1, trace.real, self._negligible)
        x, w = (np.array(a, ndmin=3) for a in trace[:2])
        return Solver(weights_for(n, None, fitting=True), request, task)(x, w, self._control)

    def _padded(self, trace: Trace) -> Findings | None:
        """Exact zeros where the model of the other samples rings. At the start they are a delay."""
        sizes = np.abs(trace.x)
        (others,) = (sizes > 0).nonzero()
        if len(others) < _LEAST_PART or np.count_nonzero(sizes[others[0] :] == 0) < _LEAST_PADDING:
            return None
        # Counts and coarse converters give true zeros: beside small values, and as often as those.
        quantum, (zeros,), stop = trace.step, (sizes == 0).nonzero(), others[-1] + 1
        large = sizes > _BEYOND_ROUNDING * quantum
        beside = np.r_[large[1:], False] | np.r_[False, large[:-1]]
        inner = zeros[(others[0] < zeros) & (zeros < stop)]
        usual = 2 * np.count_nonzero(beside[others] & (sizes[others] < 1.5 * quantum))
        scattered = len(inner) >= _LEAST_PADDING and np.count_nonzero(beside[inner]) > usual + 1
        if not (scattered or large[others[-_LEAST_PADDING:]].any()):
            return None
        first = max((inner[0] if scattered else stop) - _WINDOW, 0) if stop > _LONG else 0
        head = trace.part(first, min(stop, first + _LONG))
        head = head._replace(x=np.where(head.x == 0, np.nan, head.x)) if scattered else head
        if (terms := self._fit(head)) is None:
            return None
        near = zeros[(first <= zeros) & (zeros < first + len(head.x) * 1.25 + _LEAST_PART)]
        near = near[near > others[0]] if scattered else near[near >= stop]
        expected = np.abs(extrapolate(terms, len(head.x), trace.real, near - first))
        if scattered:  # among other samples, noise would not be zero either
            expected = np.hypot(expected, _UNEXPLAINED * terms.noise[0, 0] * (quantum == 0))
        expected = expected[expected > _BEYOND_ROUNDING * quantum]
        if (
            len(near) < _LEAST_PADDING
            or not expected @ expected > _UNEXPLAINED * terms.noise[0, 0] ** 2
        ):
            return None
        found = self._outliers(head.x[np.newaxis], head.w[np.newaxis], terms)[0].shifted(first)
        if scattered:
            return found._replace(padding=zeros[0], zeros=len(zeros))
        return found._replace(padding=stop)

    def _ringing(self, trace: Trace, cut: int) -> tuple[Terms | None, int]:
        """The fit from `cut` on; or from later, while the modes before that are the blow's."""
        tail = self._fit(trace.part(cut))
        for _ in range(_ADVANCES):
            brief = tail is not None and (tail.nodes.real * _MARGIN < -0.5).any()
            step = max(_MARGIN, cut // 4)
            later = self._fit(trace.part(cut + step)) if brief else None
            if tail is None or later is None or later.report[0, RANK] >= tail.report[0, RANK]:
                break
            tail, cut = later, cut + step
        return tail, cut

    def _late(self, trace: Trace, onset: int, score: float | None) -> Findings | None:
        """If the ringing starts near `onset`. `score` is the whole record's, if known."""
        if len(trace.x) > _LONG:
            first = max(onset - _WINDOW // 4, 0)
            found = self._late(trace.part(first, first + _WINDOW), onset - first, None)
            return found and found.shifted(first)
        tail, cut = self._ringing(trace, onset + _MARGIN)
        start = 0 if tail is None else _holds_from(trace, tail, cut, self._negligible)
        if tail is None or start == 0 or tail.report[0, RANK] <= self._request.fixed:
            return None
        # What noise keeps ringing is as loud before as after, and the tail has no model either.
        unfinished = start > _NEARBY and tail.notes[0, LEFT_OVER] == tail.notes[0, LEFT_OVER]
        if unfinished and _LOUDER * trace.part(0, start).swing > trace.part(start).swing:
            return None
        found = self._outliers(trace.x[np.newaxis, cut:], trace.w[np.newaxis, cut:], tail)[0]
        if found.worst_outlier < _EARLY:
            return None
        # Is the record cheaper to describe as two, if the break costs as much as a mode?
        # No part is quieter than the tail's noise.
        x, present = trace.x, trace.x == trace.x
        least = tail.notes[0, SCORE] / present[cut:].sum()
        head, count = self._fit(trace.part(0, start)), present[:start].sum()
        if head is None:
            spread = np.nanmean(np.abs(x[:start] - baseline(x[np.newaxis])[0]) ** 2)
            cost = count * math.log(max(spread, 1e-290))
        else:
            cost = head.notes[0, SCORE]
        cost = max(cost, count * least) + present[start:].sum() * least
        if score is None and (whole := self._fit(trace)):
            score = whole.notes[0, SCORE]
        if score is None or cost + (1 + trace.real) * (math.log(len(x)) + PRICE) > score:
            return None
        return found.shifted(cut)._replace(start=start)
