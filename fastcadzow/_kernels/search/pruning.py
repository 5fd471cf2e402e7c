"""Dropping the modes that fail the test of `threshold`, and those that the rank has no room for.

repeat:
    drop all modes that fail even with the other exponents held, and refine the rest
    if there are none: refine the model without its most doubtful mode, and keep that if the
        RSS has risen by less than the mode's threshold
until nothing is dropped
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..leastsquares.costs import is_cancelled, must_stop
from ..leastsquares.exponents import count_in_range, in_range, partner, terms_in_mode
from ..leastsquares.factor import RIDGE
from ..leastsquares.groups import SMALL_GROUP, Group, in_core, next_group
from ..leastsquares.model import Model, rss_or_rounding
from ..leastsquares.record import Record, terms_per_sinusoid, unfold
from ..leastsquares.splicing import factored, without
from ..linalg import cholesky
from ..linalg.selection import descending
from ..linalg.vectors import COMPLEX, INTEGER, REAL, TINY, copy, dot, fill, square, zeros
from ..noise.channels import threshold_factor
from ..noise.estimate import estimate_noise_for_test
from ..noise.model import Noise, changes_level
from ..noise.profile import peak_variance, peaks_at_start, variance_at_each
from ..noise.shares import seen_in_profile
from .known import is_required
from .losses import PROTECTED, STAYS, Losses, drop_in_turn, estimate_losses
from .threshold import threshold
from .trial import TRIAL_STEPS, try_exponents

# The factor by which its neighbours must inflate a coefficient's variance, to be able to replace
# it.
_LEAST_INFLATION = 1.3
# Among a few close decays, the estimates do not tell which is the spare one, and the others must
# move far to make up for it. Trials of so few terms are cheap, so more and longer ones are made.
_SMALL_MODEL = 8
_TRIALS_OF_SMALL_MODEL = 3
_STEPS_OF_SMALL_MODEL = 40
_SAFE_LOSS = 3.0  # thresholds: the estimate of a loss is hardly ever too high by more


@allocating
def _losses_in_thresholds(record: Record, model: Model, noise: Noise, other_terms: int) -> Losses:
    """Each term's loss over its threshold, so that a term below 1 fails the test.

    `model` is a factored group, and the whole model has `other_terms` terms outside it.
    """
    # The threshold depends on the number of free terms in the whole model.
    order = other_terms + len(model.exponents) - record.offsets
    thresholds = zeros(len(model.exponents), REAL)
    for j in range(len(thresholds)):
        if is_required(record, model, j):
            thresholds[j] = PROTECTED
        else:
            thresholds[j] = threshold(record, noise, model.exponents[j], order, in_model=True)
            thresholds[j] *= threshold_factor(record, model, noise.correlation, j)
    return estimate_losses(record, model, thresholds)


@allocating
def all_pass_safely(record: Record, model: Model, noise: Noise, members: Array) -> bool:
    """Whether these members pass the test by so much that no trial is needed."""
    group_record, group_model = factored(record, model, members, RIDGE)
    losses = _losses_in_thresholds(
        group_record, group_model, noise, len(model.exponents) - len(members)
    )
    for loss in losses.alone:  # noqa: SIM110
        if not loss >= _SAFE_LOSS:
            return False
    return True


@allocating
def _staying(exponents: Array, losses: Array) -> Array:
    """The exponents whose loss is marked STAYS, in their order."""
    out = zeros(len(exponents), COMPLEX)
    count = 0
    for j in range(len(exponents)):
        if losses[j] == STAYS:
            out[count] = exponents[j]
            count += 1
    return out[:count]


@allocating
def _has_neighbours(model: Model, j: int) -> bool:
    """Whether other terms could take term j's place. If not, its estimated loss is exact."""
    if len(model.lower) > 1:  # channels differ in their gaps, and only the first is examined
        return True
    # (G⁻¹)_jj·G_jj is the variance inflation factor: 1 if j is orthogonal to all other terms.
    row = zeros(len(model.exponents), COMPLEX)
    row[j] = 1.0
    cholesky.forward(model.lower[0], row, len(row))
    return dot(row, row, len(row)).real * model.norms[0, j] ** 2 > _LEAST_INFLATION


@kernel
def _most_level_of_change(noise: Noise) -> float:
    """About the most that `_level_of_change` can be. It exceeds 1 if the noise swells late."""
    if not peaks_at_start(noise.level):
        return max(0.5 * peak_variance(noise.level) / noise.mean_variance, 1.0)
    return 1.0


@allocating
def _level_of_change(
    record: Record, noise: Noise, model: Model, trial: Model, exponent: complex
) -> float:
    """The noise's level where two models differ, over the level that the term `exponent` sees.

    Other modes make up for most of one that is dropped. So the models do not differ where that mode
    is strongest, but perhaps in a later, quieter part, or in a pulse where the noise is loudest.
    """
    levels = variance_at_each(noise.level)
    before = zeros(record.n, COMPLEX)
    after = zeros(record.n, COMPLEX)
    energy = TINY
    level_times_energy = 0.0
    for c in range(len(record.data)):
        unfold(model.residual[c], before)
        unfold(trial.residual[c], after)
        for t in range(record.n):
            change = model.channel_weights[c] * square(after[t] - before[t])
            energy += change
            level_times_energy += change * levels[t]
    return level_times_energy / energy / seen_in_profile(noise.level, exponent, record.n).variance


@allocating
def _with_mode_reduced(record: Record, exponents: Array, j: int) -> Array:
    """The exponents without the mode whose first term is j.

    But a conjugate pair that dies before it oscillates may stand for one plain decay. It becomes
    that decay, which can be dropped in its turn.
    """
    reduced = copy(exponents)
    marks = zeros(len(exponents), REAL)  # STAYS for all terms that are kept
    fill(marks, STAYS)
    last = partner(record, exponents, j)
    marks[last] = 0.0
    if last > j and abs(exponents[j].imag) < abs(exponents[j].real) + 1.0 / record.n:
        reduced[j] = exponents[j].real
    else:
        marks[j] = 0.0
    return _staying(reduced, marks)


class _Trial(NamedTuple):
    """A model that has been refined without one of its modes."""

    model: Model
    is_as_good: bool  # the RSS has risen by no more than that mode's threshold


@allocating
def _try_without(record: Record, model: Model, noise: Noise, losses: Losses, j: int) -> _Trial:
    """Refine the model without the mode whose first term is j, and judge the rise in the RSS.

    The units of `losses` are the terms' thresholds.
    """
    is_small = len(model.exponents) <= _SMALL_MODEL
    steps = _STEPS_OF_SMALL_MODEL if is_small else TRIAL_STEPS
    fewer = _with_mode_reduced(record, model.exponents, j)
    trial = try_exponents(record, fewer, model, noise, steps)
    loss = rss_or_rounding(record, trial) - rss_or_rounding(record, model)
    allowed_loss = losses.units[j] * (len(model.exponents) - len(fewer))
    if len(record.data) > 1:  # channels may fade differently, so their common level is rough
        allowed_loss *= _most_level_of_change(noise)
    elif changes_level(noise):
        allowed_loss *= _level_of_change(record, noise, model, trial, model.exponents[j])
    return _Trial(trial, is_as_good=loss <= allowed_loss)


@allocating
def _without_most_doubtful(record: Record, model: Model, noise: Noise, losses: Losses) -> Model:
    """Try the model without its weakest mode that has neighbours to make up for it.

    Return that trial if the RSS has risen by no more than the mode's threshold, and else the model
    unchanged. A small model may have a few of its modes tried in turn.
    """
    doubtful_loss = _SAFE_LOSS * _most_level_of_change(noise)
    is_small = len(model.exponents) <= _SMALL_MODEL
    trials_left = _TRIALS_OF_SMALL_MODEL if is_small else 1
    weakest_first = descending(losses.alone)[::-1]
    for j in weakest_first:
        if trials_left == 0 or not losses.alone[j] < doubtful_loss:
            break
        is_first_of_mode = partner(record, model.exponents, j) >= j
        if is_first_of_mode and _has_neighbours(model, j):
            trial = _try_without(record, model, noise, losses, j)
            if trial.is_as_good:
                return trial.model
            trials_left -= 1
    return model


@allocating
def _prune_once(
    record: Record, model: Model, noise: Noise, losses: Losses, makes_trials: bool
) -> Model:
    """Drop the modes that fail the test and refine the rest. `losses` are in thresholds.

    If none fails and it `makes_trials`, the most doubtful mode may go instead. If nothing is
    dropped, the model is returned unchanged.
    """
    k = len(model.exponents)
    # A limit of one threshold drops the modes that fail.
    staying = _staying(model.exponents, drop_in_turn(record, model, losses, 1.0, k))
    if len(staying) < k:
        steps = 0 if must_stop(record) else TRIAL_STEPS
        return try_exponents(record, staying, model, noise, steps)
    if makes_trials and not must_stop(record):
        return _without_most_doubtful(record, model, noise, losses)
    return model


@allocating
def prune(
    record: Record, model: Model, noise: Noise, other_terms: int, use_profile: bool, thorough: bool
) -> Model:
    """Return this factored group less the modes that fail the test.

    The whole model has `other_terms` terms outside the group. If it has none, the noise is
    estimated anew each time; as flat, unless it is to `use_profile`. One group of many makes no
    trials without its doubtful modes, unless it is to be `thorough`.
    """
    is_whole = other_terms == 0
    while len(model.exponents) > record.offsets and not is_cancelled(record):
        if is_whole:
            noise = estimate_noise_for_test(record, model, use_profile)
        losses = _losses_in_thresholds(record, model, noise, other_terms)
        smaller = _prune_once(record, model, noise, losses, makes_trials=is_whole or thorough)
        if len(smaller.exponents) == len(model.exponents):
            break
        model = smaller
    return model


@allocating
def _units_in_zoom(record: Record, model: Model, group: Group) -> Array:
    """The units for a factored group's losses, if only its core's terms in the zoom may go.

    Those get the unit 1, which leaves their losses in RSS. All others, and any that are required,
    are PROTECTED.
    """
    units = zeros(len(model.exponents), REAL)
    for j in range(len(units)):
        exponent = model.exponents[j]
        is_counted = in_core(record, group, exponent) and in_range(record, exponent)
        may_go = is_counted and not is_required(record, model, j)
        units[j] = 1.0 if may_go else PROTECTED
    return units


@allocating
def _write_core_losses(record: Record, model: Model, group: Group, terms: int, out: Array) -> None:
    """Write the entries of `losses_in_range` for the core of one group into `out`.

    `out` has an entry for each term of the model, of which so many `terms` are to go.
    """
    group_record, group_model = factored(record, model, group.members, RIDGE)
    units = _units_in_zoom(group_record, group_model, group)
    losses = estimate_losses(group_record, group_model, units)
    found = losses.alone
    # If several modes are to go, each one's loss depends on those dropped before it.
    if terms > terms_per_sinusoid(record):
        found = drop_in_turn(group_record, group_model, losses, math.inf, terms)
    for j in range(len(units)):
        if in_core(record, group, group_model.exponents[j]):
            out[group.members[j]] = found[j]


@allocating
def losses_in_range(record: Record, model: Model, terms: int) -> Array:
    """Return for each term the RSS that dropping it would cost, as far as that is needed.

    The result is enough to pick the weakest `terms` terms in the zoom. Terms outside the zoom,
    required ones, and those too strong to be picked get STAYS.
    """
    out = zeros(len(model.exponents), REAL)
    start = -math.inf
    while start < math.inf:
        group = next_group(record, model.exponents, start, SMALL_GROUP)
        _write_core_losses(record, model, group, terms, out)
        start = group.stop
    return out


@allocating
def _nonzero_indices(marks: Array) -> Array:
    """The indices of the entries that are not zero, in ascending order."""
    indices = allocate(INTEGER, (len(marks),))
    count = 0
    for j in range(len(marks)):
        if marks[j]:
            indices[count] = j
            count += 1
    return indices[:count]


@allocating
def without_excess(record: Record, model: Model) -> Model:
    """The model less its weakest modes, until the zoom has no more than the task's `max_terms`.

    Dropping a pair can leave one term fewer than that. The rest are not fitted anew.
    """
    k = len(model.exponents)
    excess = count_in_range(record, model.exponents) - record.task.max_terms
    is_dropped = zeros(k, REAL)
    # Terms that must stay come last, and are never reached, as `max_terms` has room for them.
    weakest_first = descending(losses_in_range(record, model, excess))[::-1]
    for j in weakest_first:
        if excess > 0 and not is_dropped[j]:
            is_dropped[j] = 1.0
            is_dropped[partner(record, model.exponents, j)] = 1.0
            excess -= terms_in_mode(record, model.exponents[j])
    dropped = _nonzero_indices(is_dropped)
    return without(record, model, dropped)
