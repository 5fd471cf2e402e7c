"""A fit without the outliers: leave out what looks like one, fit, and look again."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._kernels.exchange.arguments import DOUBTFUL, OUTLIERS, SCORE, WORST_OUTLIER, Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit.outliers import LEFT_OUT
from ..._types import Array
from ..terms import blank_terms, by_channel, fitted, place
from .outliers import OUTLIER, baseline, deviations, misses
from .solver import Solver

_OF_THE_SIGNAL, _OF_THE_NOISE = 4.0, 16.0  # the memory of a level, in samples
_ROUNDS, _FULL_ROUNDS = 10, 4
_SURE, _MOST = 0.36, 0.6  # of a channel's samples: what is left out without doubt, and at all
_UNSETTLED = 0.02  # of the samples
_AROUND = 21  # samples about one
_IN_A_RUN, _WARY = 0.75, 0.55  # the share of outliers among those: in the end, and at first
_LONG_RUN = 8  # samples left out in a row, which may be a part of the signal
_PER_TERM = 4  # the samples of such a run that each further term must explain


class _Outcome(NamedTuple):
    terms: Terms
    marks: Array  # the samples left out


def fit_robustly(solver: Solver, x: Array, w: Array | None, control: Array) -> tuple[Terms, Array]:
    """Of records, (rows, channels, n). Also return x without its outliers."""
    terms, kept = blank_terms(len(x), 0, x.shape[1]), x.copy()
    for row in range(len(x)):
        if control[STOP]:
            break
        own, weights = x[row], None if w is None else w[row]
        best = _settled(solver, own, weights, _OF_THE_SIGNAL, control)
        if _longest_run(best.marks[:, (own == own).any(axis=0)]) >= _LONG_RUN:
            other = _settled(solver, own, weights, 0.0, control)
            # Spikes can be rebuilt too, but only with about a term for each.
            terms_more = other.terms.report[0, RANK] - best.terms.report[0, RANK]
            if _PER_TERM * terms_more <= (best.marks & ~other.marks).any(axis=0).sum():
                best = min(best, other, key=lambda outcome: _cost(own, outcome, control))
        terms, kept[row, best.marks] = place(terms, slice(row, row + 1), best.terms), np.nan
    return terms, kept


def _settled(solver: Solver, x: Array, w: Array | None, memory: float, control: Array) -> _Outcome:
    """Fit one record until it shows the outliers that it was fitted without.

    The first are those of the data themselves, found with this `memory`.
    """
    negligible, present = solver.negligible, np.count_nonzero(x == x, axis=1)
    spare = np.minimum(_MOST * present, present - solver.request.needed)[:, np.newaxis]

    def marked(distances: Array, wary: bool) -> Array:
        far = distances > LEFT_OUT
        if far.any():  # those within a run may be small by chance
            far |= (uniform_filter1d(1.0 * far, _AROUND) > (_WARY if wary else _IN_A_RUN)) & (x == x)
        return far & (far.sum(axis=1, keepdims=True) <= spare)

    found, terms = marked(deviations(x, x - baseline(x), negligible, memory, control), True), None
    scouting = True
    for left in range(_ROUNDS, 0, -1):
        marks, scouting = found, scouting and left > _FULL_ROUNDS
        own, weights = np.where(marks, np.nan, x)[np.newaxis], w if w is None else w[np.newaxis]
        terms = (solver.scout if scouting else solver)(own, weights, control, terms)
        distances = misses(x, w, by_channel(terms), negligible, control, _OF_THE_NOISE)
        found = marked(distances, scouting)
        # Samples near the limit come and go, and change nothing.
        changed = (found != marks) & (np.abs(distances - LEFT_OUT) > 1)
        if control[STOP] or not (changed.any() or scouting):
            break
        scouting &= bool((changed & found).any())
    assert terms is not None
    if (worst := (distances * marks).max(axis=0)).max() > OUTLIER:
        terms.notes[0, OUTLIERS], terms.notes[0, WORST_OUTLIER] = marks.sum(), worst.argmax()
    share = (np.count_nonzero(distances > LEFT_OUT, axis=1) / present).max()
    if share > _SURE or changed.sum() > _UNSETTLED * present.sum():
        terms.notes[0, [OUTLIERS, WORST_OUTLIER]] = marks.sum(), distances.max(axis=0).argmax()
        terms.notes[0, DOUBTFUL] = share
    return _Outcome(terms, marks)


def _longest_run(marks: Array) -> int:
    edges = np.flatnonzero(np.diff(marks, axis=1, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _cost(x: Array, outcome: _Outcome, control: Array) -> float:
    """The model's score, and count·log(variance) of the samples that it leaves out."""
    terms, marks = outcome
    model = fitted(by_channel(terms), x.shape[1], x.dtype.kind == "f", control)
    squares, counts = np.sum(np.abs(x - model) ** 2, axis=1, where=marks), marks.sum(axis=1)
    return float(terms.notes[0, SCORE] + counts @ np.log(squares / np.maximum(counts, 1) + 1e-30))
