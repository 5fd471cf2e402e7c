"""Finding how records depart from the model: outliers, padding, and a late start.

A kernel's cheap signs pick the rows to look at. Padding and late starts are then put to the test,
by fitting the part of the record that is free of them.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..._kernels.exchange.arguments import (
    LEFT_OVER,
    PADDING,
    SCORE,
    START,
    STRAINED,
    WORST_OUTLIER,
    Terms,
)
from ..._kernels.exchange.codes import RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit_rows import onset_rows
from ..._kernels.search.score import PRICE
from ..._types import Array
from ..terms import extrapolate, fitted, take
from .outliers import baseline, misses, note_outliers

_LEAST_PADDING = 4  # zeros
_LEAST_PART = 8  # samples
_LONG, _WINDOW = 4096, 2000  # of a longer record, only so many samples are fitted anew
_WINDOW_RANK = 32
_UNEXPLAINED = 25.0  # noise variances that the model puts where the zeros are
_MARGIN = 8  # samples after a blow, from which its ringing is fitted
_ADVANCES = 5  # by which that place may move on
_EARLY = 32  # outliers among the first samples may be a late start
_NEARBY = 64  # samples
_MISFIT = 2.2  # a mean squared miss of this many noise variances shows a misfit

_REPEATED_POLE = 1e-6  # of the signal: a miss that a lawful record can show without any noise
_PLACES = np.array([0, 1, 1])  # which of the notes before PADDING are places in the record

Solve = Callable[..., Terms]  # of rows, their weights, and optionally `max_rank`


def _holds_from(x: Array, w: Array | None, tail: Terms, cut: int, negligible: float) -> int:
    """How far back the model of x[cut:] holds; 0 unless it fails there for good."""
    t = np.arange(max(cut - 4 * _NEARBY, 0), min(cut + _NEARBY, len(x)))
    t = t[x[t] == x[t]]
    model, early = extrapolate(tail, len(x) - cut, x.dtype.kind == "f", t - cut), t < cut
    if early.all():
        return 0
    weights = np.ones(len(t)) if w is None else w[t]
    squares = weights * np.abs(x[t] - model) ** 2
    noise = max(squares[~early].mean(), max(negligible, _REPEATED_POLE) ** 2)
    # The louder the ringing, the larger a miss must be to speak against it.
    credit = _MISFIT + 0.7 * math.log1p(np.var(model[~early]) * weights[~early].mean() / noise)
    ratios = np.minimum(squares[early] / noise, 4 * credit)
    held = int(np.argmax(np.r_[0, np.cumsum(credit - ratios[::-1])]))
    before = np.sort(ratios[: len(ratios) - held][-_NEARBY:])[:-1]  # one miss is an outlier
    return int(t[len(ratios) - held]) if len(before) and before.mean() > _MISFIT else 0


class Inspector:
    def __init__(self, solve: Solve, negligible: float, control: Array) -> None:
        """`solve` fits rows of any length, and chooses their rank."""
        self._solve, self._negligible, self._control = solve, negligible, control

    def __call__(
        self, x: Array, w: Array | None, terms: Terms, chosen: bool, depth: int = 2
    ) -> None:
        """Write the findings into the notes. `chosen` tells that `solve` made these terms."""
        left_over = terms.notes[:, LEFT_OVER]
        (rows,) = ((terms.notes[:, STRAINED] == 1) | (left_over == left_over)).nonzero()
        if len(rows) == 0 or self._control[STOP]:
            return
        x, w, part = x[rows], None if w is None else w[rows], take(terms, rows)
        known = part.notes[:, :START].copy()  # from a robust fit
        far = note_outliers(part.notes, misses(x, w, part, self._negligible, self._control))
        if depth:
            model = fitted(part, x.shape[1], x.dtype.kind == "f", self._control)
            far[:, :_EARLY] = False
            x = np.where(far, np.nan, x)
            onsets = self._onsets(x, x - model)
            for row in np.flatnonzero(onsets.any(axis=1) | ~(np.abs(x[:, -1]) > 0)):
                weights = None if w is None else w[row]
                score = part.notes[row, SCORE] if chosen and not far[row].any() else None
                if not self.padded(x[row], weights, part.notes[row], depth):
                    for onset in sorted(set(onsets[row]) - {0}, reverse=True):
                        if self._late(x[row], weights, part.notes[row], onset, score, depth):
                            break
        part.notes[:, :START] = np.where(np.isnan(known), part.notes[:, :START], known)
        terms.notes[rows] = part.notes

    def _onsets(self, x: Array, residual: Array) -> Array:
        real = x.dtype.kind == "f"
        # Either may hold signal too, but hardly less than the noise.
        steps = np.abs(np.diff(x, prepend=x[:, 1:2])) ** 2 / 2
        sizes = [
            baseline(np.nan_to_num(a, nan=np.inf) if np.isnan(a).all(axis=1).any() else a)
            for a in (steps, np.abs(residual) ** 2)
        ]
        noise = np.minimum(*sizes)[:, 0] / (0.455 if real else 0.693)
        noise = np.maximum(noise, (1e3 * self._negligible) ** 2)
        onsets = np.zeros((len(x), 2), np.int64)
        onset_rows(self._control, (x - baseline(x)).astype(complex), real, noise, onsets)
        return onsets

    def _part(self, x: Array, w: Array | None, part: slice, depth: int | None) -> Terms | None:
        """The fit of a part of one row, inspected to this depth; None if too little is there."""
        x, w = x[np.newaxis, part], None if w is None else w[np.newaxis, part]
        if np.count_nonzero(x == x) < _LEAST_PART:
            return None
        terms = self._solve(x, w)
        if depth is not None:
            self(x, w, terms, True, depth)
        return terms

    def padded(self, x: Array, w: Array | None, notes: Array, depth: int) -> bool:
        sizes = np.abs(x)
        stop = len(x) - int(np.argmax(sizes[::-1] > 0))
        zeros = np.flatnonzero(sizes[stop:] == 0)[:stop]
        if len(zeros) < _LEAST_PADDING:
            return False
        first = stop - _WINDOW if stop > _LONG else 0
        head = self._part(x, w, slice(first, stop), depth - 1 if depth else None)
        if head is None:
            return False
        expected = np.abs(
            extrapolate(head, stop - first, x.dtype.kind == "f", stop - first + zeros[:_LONG])
        )
        # Counts and coarse converters give true zeros, below their least step.
        steps = np.abs(np.diff(x[:stop]))
        quantum = steps[steps > 0].min() if (steps > 0).any() else 0.0
        if expected.max() <= quantum or expected @ expected <= _UNEXPLAINED * head.noise[0, 0] ** 2:
            return False
        notes[:PADDING], notes[PADDING] = head.notes[0, :PADDING] + first * _PLACES, stop
        return True

    def _ringing(self, x: Array, w: Array | None, cut: int, depth: int) -> tuple[Terms | None, int]:
        """The fit from `cut` on; or from later, while the modes before that are the blow's."""
        tail = self._part(x, w, slice(cut, None), None)
        for _ in range(_ADVANCES):
            brief = tail is not None and (tail.nodes.real * _MARGIN < -0.5).any()
            step = max(_MARGIN, cut // 4)
            later = self._part(x, w, slice(cut + step, None), None) if brief else None
            if tail is None or later is None:
                break
            if later.report[0, RANK] >= tail.report[0, RANK]:
                break
            tail, cut = later, cut + step
        if tail is not None:
            self(x[np.newaxis, cut:], None if w is None else w[np.newaxis, cut:], tail, True, depth)
        return tail, cut

    def _late(
        self, x: Array, w: Array | None, notes: Array, onset: int, score: float | None, depth: int
    ) -> bool:
        """Whether the ringing starts near `onset`. `score` is the whole record's, if known."""
        if len(x) > _LONG:
            first = max(onset - _WINDOW // 4, 0)
            near = slice(first, first + _WINDOW)
            shift, own = first * _PLACES, notes[:PADDING]
            own -= shift
            solve = functools.partial(self._solve, max_rank=_WINDOW_RANK)
            window = Inspector(solve, self._negligible, self._control)
            weights = None if w is None else w[near]
            late = window._late(x[near], weights, own, onset - first, None, depth)
            own += shift
            return late
        tail, cut = self._ringing(x, w, onset + _MARGIN, depth - 1)
        if tail is None or tail.notes[0, WORST_OUTLIER] < _EARLY:
            return False
        start = _holds_from(x, w, tail, cut, self._negligible)
        if start == 0:
            return False
        # Is the record cheaper to describe as two, if the break costs as much as a mode?
        # No part is quieter than the tail's noise.
        present = x == x
        least = tail.notes[0, SCORE] / present[cut:].sum()
        head, count = self._part(x, w, slice(start), None), present[:start].sum()
        if head is None:
            spread = np.nanmean(np.abs(x[:start] - baseline(x[np.newaxis])[0]) ** 2)
            cost = count * math.log(max(spread, 1e-290))
        else:
            cost = head.notes[0, SCORE]
        cost = max(cost, count * least) + present[start:].sum() * least
        if score is None:
            score = self._solve(x[np.newaxis], None if w is None else w[np.newaxis]).notes[0, SCORE]
        if cost + (1 + (x.dtype.kind == "f")) * (math.log(len(x)) + PRICE) > score:
            return False
        notes[START] = np.fmax(start, tail.notes[0, START] + cut)
        if not notes[WORST_OUTLIER] > notes[START] + _NEARBY:  # a blow looks like outliers
            notes[:START] = tail.notes[0, :START] + cut * _PLACES[:START]
        return True
