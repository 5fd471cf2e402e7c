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
from .step import damped_step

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


@kernel
def _damping_factor(gain: float, promised_gain: float) -> float:
    """The multiplier of the damping after a step that gained, by Nielsen's rule.

    It runs from 2 for a step that barely gained, down to `_MOST_RELIEF` for one that kept its
    promise.
    """
    kept = min(gain / promised_gain, 1.0)
    return max(_MOST_RELIEF, 1.0 - (2.0 * kept - 1.0) ** 3)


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
    damping = _FIRST_DAMPING
    raise_factor = _FIRST_RAISE
    last_gain = math.inf
    steps = 0
    while free_terms > 0 and not is_cancelled(record):
        # Propose a step, and stop if it promises too little.
        step = damped_step(record, model, damping, relative_noise)
        promised = step.promised_gain
        noise_variance = step.noise_variance
        if not promised > max(_ROUNDING_GAIN, _NOT_WORTH_A_STEP * tolerance) * noise_variance:
            break
        # The gain, in noise variances, that is small enough to stop at.
        converged_gain = tolerance
        if not is_rough:
            converged_gain = _CONVERGED_GAIN * free_terms * (1.0 + (steps / _PATIENCE) ** 2)
        if steps == max_iter:
            # The limit is no failure if the next step would have counted as converged.
            if promised <= converged_gain * noise_variance or is_exact(record, model):
                break
            return Refined(model, steps, codes.ITERATION_LIMIT)

        # Try the step. If the RSS does not fall, damp harder and propose another.
        exponents = moved_exponents(record, model, step.change)
        trial = fit_coefficients(record, exponents, cheapest_remedy(record, model))
        gain = model.rss - trial.rss
        if not gain > 0.0:
            # A step that promised next to nothing, or that of an exact fit, fails by rounding.
            is_negligible = promised <= _NOT_WORTH_A_STEP * converged_gain * noise_variance
            if is_negligible or is_exact(record, model):
                break
            damping = max(damping, _LEAST_DAMPING) * raise_factor
            raise_factor *= 2.0
            continue
        model = trial
        steps += 1
        damping *= _damping_factor(gain, promised)
        raise_factor = _FIRST_RAISE

        # Stop at a small gain. But on the way to full convergence, go on while gains shrink fast,
        # or while steps cost next to nothing.
        is_cheap = steps < _CHEAP_STEPS and solve_cost(record, free_terms) < _CHEAP_STEP_COST
        is_worth_polishing = is_cheap and gain > _FINE_GAIN * noise_variance
        is_slow = gain > _LINEAR_RATE * last_gain and not is_worth_polishing
        # A step that fell far short of its promise does not show that little is left to gain.
        is_small = max(gain, _PROMISE_CREDIT * promised) <= converged_gain * noise_variance
        if (is_rough or is_slow) and is_small:
            break
        # An exact fit is polished further only while each step at least halves the RSS.
        if is_exact(record, model) and (is_rough or gain < model.rss):
            break
        last_gain = gain
    return Refined(model, steps, codes.OK)
