"""Fitting one record until it shows exactly the outliers that it was fitted without.

    exclude the samples that jump out of the data
    repeat:
        fit the rest; at first roughly, with few terms, since many could rebuild a spike
        exclude the samples that lie far from that model
    until they stay the same

`robust` runs this from one or more starts, which a `Strategy` describes.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit.outliers import LEFT_OUT
from ..._types import Array
from ..diagnostics.outliers import (
    NO_MEMORY,
    NOISE_MEMORY,
    OUTLIER,
    SIGNAL_MEMORY,
    baseline,
    deviations,
    deviations_from_model,
    median,
)
from .solver import Solver
from .terms import by_channel, fitted

_MOST_ROUNDS = 16
_FULL_ROUNDS = 4  # the last so many are never rough
# Shares of a channel's samples. A median breaks down at a half, and tells less well before that.
_MOST_EXCLUDED_SURELY = 0.36
_MOST_EXCLUDED = 0.6
_MOST_UNSETTLED = 0.02  # that may still come and go at the end
# Within a run of outliers, some are small by chance. A sample is excluded with its neighbours if
# this share of so many of them is.
_NEIGHBOURS = 21
_RUN_SHARE = 0.75
_ROUGH_RUN_SHARE = 0.55  # in the rough rounds
_TRIMMING_STEPS = 4  # most of the gain comes in the first two
_STRICT_FACTOR = 1.5  # on the deviations
_EXCLUSION_PENALTY = 2.0  # in log(variance), for each sample: in doubt, it is signal


class Strategy(NamedTuple):
    """What is excluded in the rough rounds."""

    # Only lone samples, and not the first ones: a fast decay starts with a jump too.
    is_lenient: bool = False
    # Also what exceeds the residual's usual level, however loud the residual is there.
    is_strict: bool = False
    # At first, the half of the samples that fit worst, however the noise's level may be judged.
    is_trimmed: bool = False


USUAL = Strategy()
LENIENT = Strategy(is_lenient=True)
STRICT = Strategy(is_strict=True)
TRIMMED = Strategy(is_trimmed=True)


class Outcome(NamedTuple):
    """A fit of one record, and the samples that it was made without."""

    terms: Terms
    excluded: Array  # (channels, n)
    cost: float  # the model's, plus count·log(variance) of the excluded samples

    @property
    def rank(self) -> int:
        return int(self.terms.report[0, RANK])


def leading(x: Array, excluded: Array) -> Array:
    """Mark those `excluded` samples of x, (channels, n), before their channel's first good one."""
    return excluded & np.logical_and.accumulate(excluded | np.isnan(x), axis=1)


class _Verdict(NamedTuple):
    """What the residual of one fit says of the samples. The arrays are (channels, n)."""

    far: Array  # marks the samples to exclude next
    distances: Array  # each sample's deviation from the model
    changed: Array  # marks those that the fit clearly should have kept, or have excluded


class _Judge:
    """Tells which samples of one record, (channels, n), to exclude."""

    def __init__(self, solver: Solver, x: Array, w: Array | None, control: Array) -> None:
        self._x = x
        self._w = w
        self._negligible = solver.negligible
        self._control = control
        self.present = np.count_nonzero(~np.isnan(x), axis=1)
        # The most samples that each channel may lose.
        to_spare = self.present - solver.request.samples_needed
        self._limit = np.minimum(_MOST_EXCLUDED * self.present, to_spare)[:, np.newaxis]

    def _far(self, distances: Array, rough: bool) -> Array:
        """Mark the samples to exclude, given their deviations in `distances`.

        They are the outliers, and the other samples within a dense run of outliers. In a `rough`
        round, a less dense run counts. A channel that would lose too many loses only the outliers,
        or if those are too many as well, none.
        """
        far = distances > LEFT_OUT
        if far.any():
            share_nearby = scipy.ndimage.uniform_filter1d(1.0 * far, _NEIGHBOURS)
            in_a_run = share_nearby > (_ROUGH_RUN_SHARE if rough else _RUN_SHARE)
            far |= self._if_affordable(far | (in_a_run & ~np.isnan(self._x)))
        return self._if_affordable(far)

    def _if_affordable(self, marked: Array) -> Array:
        """The mask `marked`, cleared in each channel that cannot spare so many samples."""
        return np.asarray(marked & (marked.sum(axis=1, keepdims=True) <= self._limit))

    def _distances(self, terms: Terms, memory: float, excluded: Array) -> Array:
        """The samples' deviations from the model `terms`, fitted without the `excluded`."""
        return deviations_from_model(
            self._x, self._w, by_channel(terms), self._negligible, self._control, memory, excluded
        )

    def in_data(self, strategy: Strategy) -> Array:
        """The samples to exclude before any fit: those that stand out from the data's own level."""
        memory = NO_MEMORY if strategy.is_lenient else SIGNAL_MEMORY
        jumps = deviations(self._x, self._x, self._negligible, memory, self._control)
        far = self._far(jumps, rough=True)
        return far & ~leading(self._x, far) if strategy.is_lenient else far

    def worse_half(self, model: Array) -> Array:
        """Mark the half of each channel's samples that lie farthest from the values of a model."""
        misses = np.abs(self._x - model) * (1 if self._w is None else np.sqrt(self._w))
        return self._if_affordable(misses > median(misses))

    def in_residual(
        self, terms: Terms, excluded: Array, strategy: Strategy, rough: bool
    ) -> _Verdict:
        """Judge the samples by their deviations from a model.

        The model `terms` was fitted without the `excluded`. The strategy matters only in a `rough`
        round.
        """
        memory = NO_MEMORY if rough and strategy.is_lenient else NOISE_MEMORY
        distances = self._distances(terms, memory, excluded)
        far = self._far(distances, rough)
        if rough and strategy.is_strict:  # with an endless memory, the level never rises
            far |= self._far(_STRICT_FACTOR * self._distances(terms, np.inf, excluded), rough=True)
        # Samples near the limit for exclusion, LEFT_OUT, come and go and hardly change the fit. So
        # only those that are clearly good, or clearly outliers, count as a change.
        is_clear = (distances < LEFT_OUT - 1) | (distances > OUTLIER)
        return _Verdict(far, distances, changed=(far != excluded) & is_clear)


def _suspect_share(verdict: _Verdict, present: Array) -> float | None:
    """The share of far or unsettled samples, if it is too high to be sure of them; else None.

    It is that of the channel with the most. `present` counts each channel's samples.
    """
    is_suspect = verdict.changed | (verdict.distances > LEFT_OUT)
    share = float((np.count_nonzero(is_suspect, axis=1) / present).max())
    is_unsettled = verdict.changed.sum() > _MOST_UNSETTLED * present.sum() + 1
    return share if share > _MOST_EXCLUDED_SURELY or is_unsettled else None


def _note_outliers(terms: Terms, excluded: Array, verdict: _Verdict, present: Array) -> None:
    """Write the findings about outliers into the notes of `terms`, one record's last fit.

    The `excluded` samples are reported only if one is a clear outlier, or if they are in doubt.
    `present` counts each channel's samples.
    """
    notes = terms.notes[0]
    share = _suspect_share(verdict, present)
    if share is not None:
        notes["suspect_share"] = share
    worst = np.where(excluded, verdict.distances, 0).max(axis=0)
    if worst.max() > OUTLIER or not np.isnan(notes["suspect_share"]):
        notes["outliers"] = excluded.sum()
        notes["worst_outlier"] = worst.argmax()


def _cost_of_excluded(x: Array, model: Array, excluded: Array) -> float:
    """count·log(variance) of the excluded samples, as noise of their own, plus their penalty."""
    counts = excluded.sum(axis=1)
    variances = np.sum(np.abs(x - model) ** 2, axis=1, where=excluded) / np.maximum(counts, 1)
    return float(counts @ (np.log(variances + 1e-30) + _EXCLUSION_PENALTY))


def _trimmed_start(
    solver: Solver, judge: _Judge, x: Array, weights: Array | None, control: Array
) -> tuple[Terms, Array]:
    """Return a rough model by least trimmed squares, and the samples that lie far from it.

    Each step fits the half of the samples that lay nearest to the previous model, which at first is
    the median. These are Rousseeuw's concentration steps. They need no estimate of the noise's
    level, which breaks down if about half of the samples are outliers.
    """
    # A rough fit keeps only clear modes. A given rank lets a faint one grow from step to step.
    fit = solver.rough_fit if solver.request.rank is None else solver
    model = baseline(x)
    for _ in range(_TRIMMING_STEPS):
        trimmed = judge.worse_half(model)
        terms = fit(np.where(trimmed, np.nan, x)[np.newaxis], weights, control, None)
        model = fitted(by_channel(terms), x.shape[1], solver.real, control)
    return terms, judge.in_residual(terms, trimmed, TRIMMED, rough=False).far


def _needs_rough_round(terms: Terms, verdict: _Verdict) -> bool:
    """Whether a rough round has found new outliers, or its model `terms` is still growing."""
    has_new_outliers = (verdict.changed & verdict.far).any()
    wants_more_terms = terms.report[0, CODE] == codes.RANK_LIMIT
    return bool(has_new_outliers or wants_more_terms)


def _outcome(solver: Solver, x: Array, terms: Terms, excluded: Array, control: Array) -> Outcome:
    """The outcome of fitting `terms` to the record x without the `excluded`, with its cost."""
    model = fitted(by_channel(terms), x.shape[1], solver.real, control)
    cost = terms.notes["cost"][0] + _cost_of_excluded(x, model, excluded)
    return Outcome(terms, excluded, cost)


def fit_excluding(
    solver: Solver,
    x: Array,
    w: Array | None,
    strategy: Strategy,
    control: Array,
    max_terms: float = np.inf,
) -> Outcome:
    """Fit one record, (channels, n), by the loop that this module's docstring describes.

    A fit that comes to need more than `max_terms`, or is cancelled, is given up with a cost of inf.
    """
    judge = _Judge(solver, x, w, control)
    weights = None if w is None else w[np.newaxis]
    terms: Terms | None = None
    if strategy.is_trimmed:
        terms, far = _trimmed_start(solver, judge, x, weights, control)
    else:
        far = judge.in_data(strategy)
    rough = True  # a rough round allows only a few more terms than the one before
    spent = 0.0
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        excluded = far  # `excluded` is what this fit leaves out, and `far` what the next will
        rough = rough and rounds_left > _FULL_ROUNDS
        fit = solver.rough_fit if rough else solver
        terms = fit(np.where(excluded, np.nan, x)[np.newaxis], weights, control, terms)
        if control[STOP] or terms.report[0, RANK] > max_terms:
            return Outcome(terms, excluded, np.inf)
        spent += terms.notes["spent"][0]

        verdict = judge.in_residual(terms, excluded, strategy, rough)
        far = verdict.far
        if rough:
            rough = _needs_rough_round(terms, verdict)
        elif not verdict.changed.any():
            break

    assert terms is not None
    _note_outliers(terms, excluded, verdict, judge.present)
    terms.notes["spent"] = spent
    return _outcome(solver, x, terms, excluded, control)
