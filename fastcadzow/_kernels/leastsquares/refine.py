"""Least-squares refinement of the exponents: variable projection with Levenberg-Marquardt steps.

    repeat:
        find a damped step, and the gain that the linear model promises for it
        solve for the coefficients at the new exponents
        if the RSS fell: accept the step, and lower the damping as far as the promise was kept
        else: raise the damping

Gains are measured in noise variances. A gain of 1 moves the parameters by about one standard error.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from .costs import is_cancelled, solve_cost
from .model import Model, cheapest_remedy, fit_coefficients, is_exact
from .moves import moved_exponents
from .record import Record
from .step import Step, damped_step

TO_CONVERGENCE = 0.0  # as a tolerance

_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-6  # from which it is raised after a failed step
_FIRST_RAISE = 4.0  # of the damping after a failed step; this doubles with each further failure
_MOST_RELIEF = 0.25  # the lowest factor on the damping after a good step (Nielsen's rule)

_CONVERGED_GAIN = 1e-3  # per term: the parameters then move by a thirtieth of their errors
# After about so many steps, the terms that the data define have settled, and only ill-defined ones
# creep on. The gain that counts as converged then rises with the square of the steps.
_PATIENCE = 15.0
_ROUNDING_GAIN = 1e-12
_NOT_WORTH_A_STEP = 0.1  # a promise below this share of the tolerance
_PROMISE_CREDIT = 0.25  # the share of its promise that a step counts for, if it gained less
_LINEAR_RATE = 0.2  # a gain above this share of the last shows that convergence is only linear
# Steps that cost next to nothing go on to a finer gain, even while convergence is linear.
_CHEAP_STEP_COST = 2e5
_CHEAP_STEPS = 20
_FINE_GAIN = 1e-7


class Refined(NamedTuple):
    model: Model
    steps: int  # those that were accepted
    code: int  # OK or ITERATION_LIMIT


class _Damping(NamedTuple):
    """The Levenberg-Marquardt damping, and how it responds to a failure."""

    value: float
    next_raise: float  # the factor on the value, should the next step fail


@kernel
def _after_failure(damping: _Damping) -> _Damping:
    """The damping after a step that gained nothing. It rises faster with each failure in a row."""
    value = max(damping.value, _LEAST_DAMPING) * damping.next_raise
    return _Damping(value, next_raise=2.0 * damping.next_raise)


@kernel
def _after_success(damping: _Damping, gain: float, promised_gain: float) -> _Damping:
    """The damping after a step that gained, by Nielsen's rule.

    It is multiplied by 2 for a step that barely gained, and by as little as `_MOST_RELIEF` for one
    that kept its promise.
    """
    kept = min(gain / promised_gain, 1.0)
    factor = max(_MOST_RELIEF, 1.0 - (2.0 * kept - 1.0) ** 3)
    return _Damping(damping.value * factor, next_raise=_FIRST_RAISE)


@kernel
def _is_worth_trying(step: Step, tolerance: float) -> bool:
    """Whether the step's promise matters beside both rounding and the `tolerance` of `refine`."""
    least_gain = max(_ROUNDING_GAIN, _NOT_WORTH_A_STEP * tolerance)  # in noise variances
    return step.promised_gain > least_gain * step.noise_variance


@kernel
def _converged_gain(tolerance: float, free_terms: int, steps: int) -> float:
    """The gain, in noise variances, that is small enough to stop at after so many steps."""
    if tolerance > TO_CONVERGENCE:
        return tolerance
    return _CONVERGED_GAIN * free_terms * (1.0 + (steps / _PATIENCE) ** 2)


class _Progress(NamedTuple):
    """The steps that have been accepted so far. A gain is inf until there has been such a step."""

    steps: int
    gain: float  # of the latest step
    previous_gain: float


@kernel
def _is_worth_polishing(
    record: Record, free_terms: int, progress: _Progress, noise_variance: float
) -> bool:
    """Whether to go on in spite of a small gain: gains shrink fast, or steps are very cheap."""
    if progress.gain <= _LINEAR_RATE * progress.previous_gain:
        return True
    is_cheap = progress.steps < _CHEAP_STEPS and solve_cost(record, free_terms) < _CHEAP_STEP_COST
    return is_cheap and progress.gain > _FINE_GAIN * noise_variance


@allocating
def refine(
    record: Record, model: Model, relative_noise: Array, max_iter: int, tolerance: float
) -> Refined:
    """Improve a factored model, until a step gains less than `tolerance` noise variances.

    With TO_CONVERGENCE, go on to rounding while convergence is fast, and else to a gain that is
    statistically meaningless. `relative_noise` is the noise variance that each term sees, over the
    residual's. Return the model, the steps accepted, and OK or ITERATION_LIMIT.
    """
    free_terms = len(model.exponents) - record.offsets
    is_rough = tolerance > TO_CONVERGENCE  # the caller has set a tolerance
    damping = _Damping(_FIRST_DAMPING, _FIRST_RAISE)
    progress = _Progress(steps=0, gain=math.inf, previous_gain=math.inf)
    while free_terms > 0 and not is_cancelled(record):
        # Propose a step.
        step = damped_step(record, model, damping.value, relative_noise)
        if not _is_worth_trying(step, tolerance):
            break
        small_gain = _converged_gain(tolerance, free_terms, progress.steps) * step.noise_variance
        if progress.steps == max_iter:
            has_converged = step.promised_gain <= small_gain or is_exact(record, model)
            return Refined(model, max_iter, codes.OK if has_converged else codes.ITERATION_LIMIT)

        # Try it. If the RSS does not fall, damp harder and propose another.
        exponents = moved_exponents(record, model, step.change)
        trial = fit_coefficients(record, exponents, cheapest_remedy(record, model))
        gain = model.rss - trial.rss
        if not gain > 0.0:
            # A step that promised next to nothing, or that of an exact fit, fails by rounding.
            if step.promised_gain <= _NOT_WORTH_A_STEP * small_gain or is_exact(record, model):
                break
            damping = _after_failure(damping)
            continue
        model = trial
        progress = _Progress(progress.steps + 1, gain, previous_gain=progress.gain)
        damping = _after_success(damping, gain, step.promised_gain)

        # Stop at a small gain, unless the step fell far short of its promise.
        is_small = max(gain, _PROMISE_CREDIT * step.promised_gain) <= small_gain
        if is_small and is_rough:
            break
        if is_small and not _is_worth_polishing(record, free_terms, progress, step.noise_variance):
            break
        # An exact fit is polished further only while each step at least halves the RSS.
        if is_exact(record, model) and (is_rough or gain < model.rss):
            break
    return Refined(model, progress.steps, codes.OK)
