"""A fit without the outliers: leave out what looks like one, fit, and look again."""

from typing import NamedTuple

import numpy as np
import scipy

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    DOUBTFUL,
    OUTLIERS,
    SCORE,
    SPENT,
    STRAINED,
    WORST_OUTLIER,
    Terms,
)
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit.outliers import LEFT_OUT
from ..._types import Array
from ..terms import blank_terms, by_channel, fitted, place
from .outliers import OUTLIER, deviations, misses
from .solver import Solver

_OF_THE_SIGNAL, _OF_THE_NOISE = 4.0, 16.0  # the memory of a level, in samples
_ROUNDS, _FULL_ROUNDS = 16, 4
_SURE, _MOST = 0.36, 0.6  # of a channel's samples: what is left out without doubt, and at all
_UNSETTLED = 0.02  # of the samples
_AROUND = 21  # samples about one
_IN_A_RUN, _WARY = 0.75, 0.55  # the share of outliers among those: in the end, and at first
_LONG_RUN = 8  # samples left out in a row, which may be a part of the signal
_PER_TERM = 4  # the samples of such a run that each further term must explain
_FEW, _MANY = 8, 64  # terms that a further start may take: in any case, and at most
_RINGING = 0.3  # of a run: what its prediction may miss
_SHORT = 2048  # samples: rounds of so few would be mostly Python's time
_FEW_JUMPS = 0.2  # of the samples to spare
_STRICTER = 1.5
_FEE = 2.0  # for a sample left out: in doubt, it is signal

# What is left out at first.
JUMPS = 0  # what jumps out of the data, and then out of a rough model's residual
LONE = 1  # only lone samples, and not the first: a fast decay starts with a jump
STRICT = 2  # also what exceeds that residual's usual level, however loud it is there


class _Outcome(NamedTuple):
    terms: Terms
    marks: Array  # the samples left out
    cost: float  # the model's score, and count·log(variance) of those samples

    @property
    def rank(self) -> int:
        return int(self.terms.report[0, RANK])


def fit_robustly(solver: Solver, x: Array, w: Array | None, control: Array) -> tuple[Terms, Array]:
    """Of records, (rows, channels, n). Also return x without its outliers."""
    terms, kept, done = blank_terms(len(x), 0, x.shape[1]), x.copy(), np.zeros(len(x), bool)
    if x.shape[1] == 1 and x.shape[2] <= _SHORT:
        marks = deviations(x[:, 0], x[:, 0], solver.negligible, _OF_THE_SIGNAL, control) > OUTLIER
        if (easy := _are_few_and_lone(x[:, 0], marks, solver.request.needed)).any():
            part, done[easy] = _at_once(
                solver, x[easy], w if w is None else w[easy], marks[easy], control
            )
            terms = place(terms, easy, part)
            kept[:, 0][marks & done[:, np.newaxis]] = np.nan
    for row in np.flatnonzero(~done):
        if not control[STOP]:
            best = _best(solver, x[row], None if w is None else w[row], control)
            terms, kept[row, best.marks] = place(terms, slice(row, row + 1), best.terms), np.nan
    return terms, kept


def _are_few_and_lone(x: Array, marks: Array, needed: int) -> Array:
    few = marks.sum(axis=1) <= _FEW_JUMPS * (np.count_nonzero(x == x, axis=1) - needed)
    lone = (scipy.ndimage.uniform_filter1d(1.0 * marks, _LONG_RUN) < 0.6).all(axis=1)
    return np.asarray(few & lone & ~_leading(x, marks).any(axis=1))


def _at_once(
    solver: Solver, x: Array, w: Array | None, marks: Array, control: Array
) -> tuple[Terms, Array]:
    """One fit of all rows without their marked jumps; and the rows that need no more."""
    terms, some = solver(np.where(marks[:, np.newaxis], np.nan, x), w, control), marks.any(axis=1)
    weights = w if w is None else w[:, 0]
    distances = misses(x[:, 0], weights, terms, solver.negligible, control, _OF_THE_NOISE, marks)
    terms.notes[some, OUTLIERS] = marks[some].sum(axis=1)
    terms.notes[some, WORST_OUTLIER] = distances[some].argmax(axis=1)
    done = np.where(marks, distances > OUTLIER, distances < LEFT_OUT + 0.5).all(axis=1)
    return terms, done & (terms.notes[:, STRAINED] != 1)


def _best(solver: Solver, x: Array, w: Array | None, control: Array) -> _Outcome:
    """Start anew where signal may have been left out, or outliers rebuilt."""
    best = _settled(solver, x, w, JUMPS, control)
    run, doubtful = _longest_run(x, best.marks), best.terms.notes[0, DOUBTFUL] >= 0
    if len(run) >= _LONG_RUN or doubtful or _leading(x, best.marks).any():
        # Spikes can be rebuilt too, but only with a term for each one or two.
        rings = _rings(run, solver, control)
        each = 0 if doubtful or rings else _PER_TERM if len(run) >= _LONG_RUN else _PER_TERM / 2
        more = min(best.marks.any(axis=0).sum() / each + 1, _MANY) if each else _MANY
        other = _settled(solver, x, w, LONE, control, best.rank + more)
        put_back = (best.marks & ~other.marks).any(axis=0).sum()
        if other.cost < best.cost and each * (other.rank - best.rank) <= put_back:
            best = other
        elif rings:
            best.terms.notes[0, [OUTLIERS, DOUBTFUL]] = best.marks.sum(), best.marks.mean()
    cheap = best.rank <= _MANY and solver.was_cheap(best.terms)[0]
    if cheap and best.terms.notes[0, STRAINED] == 1:
        other = _settled(solver, x, w, STRICT, control, max(best.rank, _FEW))
        best = other if other.cost < best.cost else best
    return best


def _settled(
    solver: Solver, x: Array, w: Array | None, start: int, control: Array, most: float = np.inf
) -> _Outcome:
    """Fit one record until it shows the outliers that it was fitted without.

    A fit that comes to need more than the `most` terms is given up.
    """
    negligible, present = solver.negligible, np.count_nonzero(x == x, axis=1)
    spare = np.minimum(_MOST * present, present - solver.request.needed)[:, np.newaxis]

    def marked(distances: Array, wary: bool) -> Array:
        far = distances > LEFT_OUT
        if far.any():  # those within a run may be small by chance
            around = scipy.ndimage.uniform_filter1d(1.0 * far, _AROUND)
            far |= (around > (_WARY if wary else _IN_A_RUN)) & (x == x)
        return far & (far.sum(axis=1, keepdims=True) <= spare)

    memory, terms, scouting, spent = _OF_THE_SIGNAL * (start != LONE), None, True, 0.0
    found = marked(deviations(x, x, negligible, memory, control), True)
    found &= ~(_leading(x, found) & (start == LONE))
    for left in range(_ROUNDS, 0, -1):
        marks, scouting = found, scouting and left > _FULL_ROUNDS
        own, weights = np.where(marks, np.nan, x)[np.newaxis], w if w is None else w[np.newaxis]
        terms = (solver.scout if scouting else solver)(own, weights, control, terms)
        if control[STOP] or terms.report[0, RANK] > most:
            return _Outcome(terms, marks, np.inf)
        each, spent = by_channel(terms), spent + terms.notes[0, SPENT]
        lone = scouting and start == LONE
        distances = misses(x, w, each, negligible, control, 0.0 if lone else _OF_THE_NOISE, marks)
        found = marked(distances, scouting)
        if scouting and start == STRICT:
            found |= marked(
                _STRICTER * misses(x, w, each, negligible, control, np.inf, marks), True
            )
        # Samples near the limit come and go, and change nothing.
        changed = (found != marks) & ((distances < LEFT_OUT - 1) | (distances > OUTLIER))
        if not (changed.any() or scouting):
            break
        scouting &= bool((changed & found).any() or terms.report[0, CODE] == codes.RANK_LIMIT)
    assert terms is not None
    notes, worst = terms.notes[0], np.where(marks, distances, 0).max(axis=0)
    share = (np.count_nonzero(changed | (distances > LEFT_OUT), axis=1) / present).max()
    if share > _SURE or changed.sum() > _UNSETTLED * present.sum() + 1:
        notes[DOUBTFUL] = share
    if worst.max() > OUTLIER or notes[DOUBTFUL] >= 0:
        notes[OUTLIERS], notes[WORST_OUTLIER] = marks.sum(), worst.argmax()
    model, counts = fitted(each, x.shape[1], solver.real, control), marks.sum(axis=1)
    squares = np.sum(np.abs(x - model) ** 2, axis=1, where=marks) / np.maximum(counts, 1)
    notes[SPENT] = spent
    return _Outcome(terms, marks, notes[SCORE] + counts @ (np.log(squares + 1e-30) + _FEE))


def _leading(x: Array, marks: Array) -> Array:
    """The marks before each channel's first good sample."""
    return marks & np.logical_and.accumulate(marks | (x != x), axis=1)


def _longest_run(x: Array, marks: Array) -> Array:
    """The samples of the longest one in any channel, across its gaps."""
    present = x == x
    edges = np.flatnonzero(np.diff(marks[present], prepend=False, append=False))
    at = 2 * np.argmax(edges[1::2] - edges[::2]) if len(edges) else 0
    return x[present][slice(*edges[at : at + 2]) if len(edges) else slice(0)]


def _rings(run: Array, solver: Solver, control: Array) -> bool:
    """Whether each sample, but for lone spikes, follows from the two before, as in one line."""
    if len(run) < _LONG_RUN:
        return False
    row = run[np.newaxis]
    run = np.where(deviations(row, row, solver.negligible, 0.0, control)[0] > LEFT_OUT, np.nan, run)
    threes = np.lib.stride_tricks.sliding_window_view(run - np.nanmean(run), 3)
    threes = threes[~np.isnan(threes).any(axis=1)]
    miss = threes[:, 2] - threes[:, :2] @ np.linalg.lstsq(threes[:, :2], threes[:, 2])[0]
    return len(miss) > 4 and bool(np.linalg.norm(miss) < _RINGING * np.linalg.norm(threes[:, 2]))
