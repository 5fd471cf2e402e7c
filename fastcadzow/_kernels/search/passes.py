"""One pass over a model's groups (block Gauss-Seidel). A small model is one group.

    for each group, fitted to the record less all other terms:
        refine its exponents
        move its modes off side lobes
        drop those that fail the test

`Pass` says which of these steps are taken.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..leastsquares.costs import budget_left, is_cancelled, must_stop, step_cost
from ..leastsquares.groups import LARGE_GROUP, SMALL_GROUP, Group, in_core, needs_groups, next_group
from ..leastsquares.model import Model, is_exact, is_factored, variance
from ..leastsquares.record import Record, has_side_lobes
from ..leastsquares.refine import TO_CONVERGENCE, Refined, refine
from ..leastsquares.splicing import extended, isolated, pick, replaced, unfactored
from ..noise.estimate import estimate_noise, estimate_noise_for_test
from ..noise.model import Noise, relative_noise, white_noise
from .constant import with_constant
from .known import merge_with_faint_known, with_faint_known_steady
from .pruning import all_pass_safely, prune
from .side_lobes import move_off_side_lobes
from .trial import TRIAL_STEPS, try_exponents


class Pass(NamedTuple):
    """What a pass does, beyond fitting the coefficients."""

    refines_roughly: bool = False  # far enough to compare models
    prunes: bool = False
    uses_profile: bool = False  # it tests against the noise as it is, and not as if it were flat
    is_thorough: bool = False  # even one group of many makes trials without its doubtful modes
    converges: bool = False
    tries_constant: bool = False


COEFFICIENTS_ONLY = Pass()
REFINE = Pass(refines_roughly=True)
PRUNE_IN_FLAT_NOISE = Pass(refines_roughly=True, prunes=True)
PRUNE = Pass(refines_roughly=True, prunes=True, uses_profile=True)
PRUNE_THOROUGHLY = Pass(refines_roughly=True, prunes=True, uses_profile=True, is_thorough=True)
CONVERGE = Pass(converges=True)
CONVERGE_WITH_CONSTANT = Pass(converges=True, tries_constant=True)

# One group of many gains little from more steps, as its neighbours are still to move.
_GROUP_STEPS = 5
_GROUP_TOLERANCE_PER_TERM = 0.01  # noise variances
_URGENT_LOBE_POWER = 0.3  # with so high a lobe, even one group of many looks at it in every pass
_SETTLED_GAIN_PER_TERM = 0.05  # noise variances: a pass that gains less is the last
_MOST_PASSES = 30


class Passed(NamedTuple):
    model: Model
    alias_distance: float  # see `move_off_side_lobes`
    steps: int  # the most that a group took to converge
    code: int


@kernel
def _holds_any(record: Record, group: Group, exponents: Array) -> bool:
    """Whether any of these exponents lies in the group's core."""
    for exponent in exponents:  # noqa: SIM110
        if in_core(record, group, exponent):
            return True
    return False


@allocating
def _can_skip(record: Record, model: Model, noise: Noise, group: Group, kind: Pass) -> bool:
    """Whether one group of many is left as it is, to save work.

    A thorough pass skips a group whose modes all pass by a wide margin. Thorough and converging
    passes only improve a usable model, so they skip all groups once the budget is spent.
    """
    if len(group.members) == len(model.exponents):  # the only group is never skipped
        return False
    if kind.is_thorough and all_pass_safely(record, model, noise, group.members):
        return True
    return (kind.is_thorough or kind.converges) and must_stop(record)


@kernel
def _looks_at_side_lobes(record: Record, kind: Pass, is_whole: bool) -> bool:
    """Whether this pass tries moving a group's modes off side lobes.

    `is_whole` tells that the group is the whole model.
    """
    is_urgent = has_side_lobes(record) and record.lobe_powers[0] > _URGENT_LOBE_POWER
    return kind.converges or (kind.refines_roughly and (is_whole or is_urgent))


@allocating
def _converge(record: Record, group_model: Model, noise: Noise, is_whole: bool) -> Refined:
    """Refine a group for a converging pass, and set the rates of its faint known lines to 0.

    The whole model is refined to convergence, as far as the budget allows. One group of many gets
    only a few steps, as its neighbours are still to move.
    """
    max_iter = record.task.max_iter
    k = len(group_model.exponents)
    if is_whole:
        affordable = int(budget_left(record) / step_cost(record, k))
        steps = min(max_iter, max(_GROUP_STEPS, affordable))
        tolerance = TO_CONVERGENCE
    else:
        steps = min(max_iter, _GROUP_STEPS)
        tolerance = _GROUP_TOLERANCE_PER_TERM * k
    refined = refine(
        record, group_model, relative_noise(record, noise, group_model.exponents), steps, tolerance
    )
    code = refined.code if steps == max_iter else codes.OK  # only the user's limit is reported
    return Refined(with_faint_known_steady(record, refined.model, noise), refined.steps, code)


@allocating
def _fit_group(group_record: Record, model: Model, noise: Noise, group: Group, kind: Pass) -> Model:
    """Fit one group of the model to `group_record`, which is the record less all other terms.

    Its exponents are refined if this `kind` of pass asks for that and the budget allows it.
    """
    is_whole = len(group.members) == len(model.exponents)
    if is_whole and is_factored(model):
        return model  # it is such a fit already
    steps = 0  # of refinement; with none, only the coefficients are fitted
    if kind.refines_roughly and not must_stop(group_record):
        steps = TRIAL_STEPS if is_whole else _GROUP_STEPS
    return try_exponents(group_record, pick(model.exponents, group.members), model, noise, steps)


@allocating
def _work_on_group(record: Record, model: Model, noise: Noise, group: Group, kind: Pass) -> Passed:
    """Take the steps of this `kind` of pass on one group. The result holds its terms only."""
    other_terms = len(model.exponents) - len(group.members)
    is_whole = other_terms == 0
    group_record = isolated(record, model, group.members)
    group_model = _fit_group(group_record, model, noise, group, kind)

    alias_distance = 0.0
    if _looks_at_side_lobes(record, kind, is_whole):
        thorough = kind.converges and is_whole
        group_model, alias_distance = move_off_side_lobes(
            group_record, group_model, noise, thorough
        )
    if kind.prunes:
        group_model = prune(
            group_record, group_model, noise, other_terms, kind.uses_profile, kind.is_thorough
        )
    if not kind.converges:
        # Only a converging pass reports aliases and steps, as its model is the final one.
        return Passed(group_model, alias_distance=0.0, steps=0, code=codes.OK)

    group_model, steps, code = _converge(group_record, group_model, noise, is_whole)
    # A constant belongs to the group whose core holds the angle 0.
    if kind.tries_constant and group.start <= 0.0 < group.stop:
        group_model = with_constant(group_record, group_model, noise, other_terms)
    return Passed(group_model, alias_distance, steps, code)


@allocating
def _with_group(so_far: Passed, group: Group, done: Passed) -> Passed:
    """Put the terms of a group that is `done` back into the whole model of `so_far`.

    The result has the larger alias distance, steps and code of the two.
    """
    return Passed(
        model=replaced(so_far.model, group.members, done.model),
        alias_distance=max(so_far.alias_distance, done.alias_distance),
        steps=max(so_far.steps, done.steps),
        code=max(so_far.code, done.code),
    )


@allocating
def _run_pass_near(record: Record, model: Model, noise: Noise, kind: Pass, near: Array) -> Passed:
    """Work on the groups that hold any of the exponents in `near`; on all, if it is empty.

    Return the updated model, with the largest alias distance, steps and code of any group.
    """
    size = SMALL_GROUP if kind.refines_roughly else LARGE_GROUP
    so_far = Passed(model, alias_distance=0.0, steps=0, code=codes.OK)
    # Go through the groups in order of frequency. Each one's result is put back into the model at
    # once, so the next is fitted to a residual that is up to date.
    start = -math.inf
    while start < math.inf and not is_cancelled(record):
        group = next_group(record, so_far.model.exponents, start, size)
        start = group.stop
        is_asked = len(near) == 0 or _holds_any(record, group, near)
        if is_asked and not _can_skip(record, so_far.model, noise, group, kind):
            done = _work_on_group(record, so_far.model, noise, group, kind)
            so_far = _with_group(so_far, group, done)
    return so_far


@allocating
def run_pass(record: Record, model: Model, noise: Noise, kind: Pass) -> Passed:
    """Run one pass of this `kind` over all groups of the model."""
    return _run_pass_near(record, model, noise, kind, near=model.exponents[:0])


@allocating
def pass_in_white_noise(record: Record, model: Model, kind: Pass) -> Model:
    """The model after one pass over all its groups, starting with its residual taken as white."""
    return run_pass(record, model, white_noise(record, model), kind).model


@kernel
def _has_settled(record: Record, before: Model, after: Model) -> bool:
    """Whether the pass from `before` to `after` kept all terms, and gained little.

    A factored model was fitted as one group, and an exact one has nothing left to gain.
    """
    if is_factored(after) or is_exact(record, after):
        return True
    k = len(after.exponents)
    small_gain = _SETTLED_GAIN_PER_TERM * k * variance(record, after)
    return k == len(before.exponents) and before.rss - after.rss < small_gain


@allocating
def repeat_passes(record: Record, model: Model, noise: Noise, kind: Pass) -> Passed:
    """Run passes until the groups agree. A model of one group needs only one.

    Return the last pass's result.
    """
    done = run_pass(record, model, noise, kind)
    for _ in range(_MOST_PASSES):
        if _has_settled(record, model, done.model) or must_stop(record):
            break
        model = done.model  # what the next pass starts from, and is compared with
        if kind.uses_profile:
            noise = estimate_noise(record, model)
        done = run_pass(record, model, noise, kind)
    return done


@allocating
def with_new_modes(record: Record, model: Model, new: Array, noise: Noise, kind: Pass) -> Model:
    """The model with these exponents too, after a pass over the groups that they fall into."""
    # A new exponent that covers a faint known line takes that line's place.
    model, new = merge_with_faint_known(record, model, new, noise)
    model = extended(model, new)
    if needs_groups(record, model.exponents) and len(new) > SMALL_GROUP:
        # Give all of them coefficients first, or the first groups would bend to make up for the
        # last.
        model = unfactored(_run_pass_near(record, model, noise, COEFFICIENTS_ONLY, new).model)
        # The new modes have left the residual, so the noise must be estimated again.
        noise = estimate_noise_for_test(record, model, kind.uses_profile)
    return _run_pass_near(record, model, noise, kind, new).model
