"""When the iteration stops, and how accurate each projection must be until then.

`weights` is the table that `hankel.operator` describes. In it, ω is a sample's weight in the Hankel
matrix: without row weights, the length of its anti-diagonal.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, kernel
from ..hankel.operator import METRIC, SHARE, SQUARE
from ..takagi.convergence import CERTAIN, PROJECT, Goal

AUTOMATIC = -1.0  # `tol` for the paper's rule
_NOISE_SHARE = 0.01  # that rule: stop at a step this much smaller than the noise
_ROUNDING_TOL = 1e-13  # or at this relative step, which is close to rounding
_FIRST_SHARE = 0.1 * _NOISE_SHARE  # the first decomposition also gives the values that are reported
_SOLVER_SHARE = 0.4  # of the tolerance, for the error of one projection
_SINGLE = 2.0**-23  # the ε of single precision
LEAST_SINGLE_TOL = 3e-5  # the finest tolerance that single precision can meet
_ABOVE_JITTER = 8.0  # the tolerance must also be this many times what rounding does to an average
_SCATTERED = 0.55  # the share of the bound on that rounding which is seen in practice
WEAKEST = 5e-5  # the least singular value that single precision resolves, over the largest
_FEW = 10.0  # iterations, beyond which their errors add up enough to matter
_SLOWEST_FILL = 0.02  # the least share of its way that a step of the fill is taken to cover


class Settings(NamedTuple):
    """How to iterate on one signal."""

    tol: float  # the relative step at which to stop; AUTOMATIC; or 0 to run all iterations
    max_iter: int
    negligible: float  # singular values below this share of the largest count as zero
    shrink: float  # 0 for Cadzow's iteration; else the power in `shrunk`, and one free pass only


class Step(NamedTuple):
    """The norms that describe one iteration, from f to f_next. x is the data."""

    length: float  # ‖f_next - f‖
    size: float  # ‖f_next‖
    misfit: float  # ‖x - f_next‖ over the known samples: the estimate of the noise


@kernel
def is_filter(settings: Settings) -> bool:
    """Whether this is the seismic filter, and not Cadzow's iteration."""
    return settings.shrink != 0.0


@kernel
def _jitter(weights: Array) -> float:
    """The relative change that rounding alone makes in an average, in double precision.

    The FFT's rounding is relative to the largest sum, so a sample gets ε·max(ω)/ω of it. This is
    the root mean square of that, in the stopping rule's metric. The row SHARE holds 1/ω.
    """
    metric = weights[METRIC]
    share = weights[SHARE]
    sum_of_squares = 0.0
    total = 0.0
    least_share = math.inf
    for t in range(len(metric)):
        sum_of_squares += metric[t] * share[t] ** 2
        total += metric[t]
        least_share = share[t] if share[t] < least_share else least_share
    return EPS * math.sqrt(sum_of_squares / total) / least_share


@kernel
def rounding_floor(weights: Array, settings: Settings) -> float:
    """The least relative step that the automatic rule may ask for; 0 if a `tol` is given."""
    if settings.tol != AUTOMATIC:
        return 0.0
    return max(_ROUNDING_TOL, settings.negligible, _jitter(weights))


@kernel
def first_goal(settings: Settings) -> Goal:
    """The accuracy that Lanczos must reach in the first projection.

    The automatic rule has no estimate of the noise yet. So it asks for a share of what Lanczos
    finds outside its basis. With a `tol` of 0, repeated singular values must be ruled out too.
    """
    if settings.tol == AUTOMATIC:
        return Goal(
            care=PROJECT,
            error=0.0,
            noise_share=_FIRST_SHARE,
            negligible=settings.negligible,
            expected=0,
            rest=math.inf,
        )
    care = CERTAIN if settings.tol == 0.0 else PROJECT
    return Goal(
        care=care,
        error=_SOLVER_SHARE * settings.tol,
        noise_share=0.0,
        negligible=settings.negligible,
        expected=0,
        rest=math.inf,
    )


@kernel
def step_limit(settings: Settings, least_step: float, step: Step) -> float:
    """The length of step, in the signal's units, at or below which the iteration ends.

    The automatic rule takes a share of the noise, but no less than the relative `least_step`, which
    is from `rounding_floor`.
    """
    if settings.tol == AUTOMATIC:
        return max(_NOISE_SHARE * step.misfit, least_step * step.size)
    return settings.tol * step.size


@kernel
def next_goal(
    settings: Settings, goal: Goal, limit: float, step: Step, expected: int, done: int
) -> Goal:
    """The accuracy that the next projection must reach, after `done` others.

    Their errors add up, so it gets stricter after the first few. `goal` and `step` are those of the
    last iteration, and `limit` is its `step_limit`. `expected` is the number of Lanczos steps that
    the next run is likely to need.
    """
    error = _SOLVER_SHARE * settings.tol
    if settings.tol == AUTOMATIC:
        error = _SOLVER_SHARE * limit / max(step.size, step.misfit, 1e-300)
    return Goal(
        care=goal.care,
        error=error * min(1.0, _FEW / done),
        noise_share=0.0,
        negligible=goal.negligible,
        expected=expected,
        rest=math.inf,
    )


@kernel
def way_left(length: float, before: float) -> float:
    """The sum of this step's `length` and all later ones, if they shrink as it has from `before`.

    That is a geometric series. Gaps fill slowly, so one step alone would understate how far they
    still have to move.
    """
    return length / max(1.0 - length / before, _SLOWEST_FILL) if length > 0.0 else length


@kernel
def short_sums(weights: Array) -> int:
    """How many anti-diagonals at each end single precision sums directly, and not by FFT."""
    size = (weights.shape[1] + 1) // 2
    # The longest anti-diagonal has all N entries, unless a grid's weights of 0 leave some out.
    is_grid = weights[SQUARE, size - 1] != size
    return 0 if is_grid else int(math.sqrt(size) / 6.0)  # which costs little beside the FFT


@kernel
def single_jitter(weights: Array) -> float:
    """The relative change that rounding alone makes in an average, in single precision.

    See `_jitter`. If the c shortest anti-diagonals at each end are summed directly, the root mean
    square of max(ω)/ω over the others is about √(N/c), with N = n/2.
    """
    if short_sums(weights):
        return _SINGLE * math.sqrt(0.5 * weights.shape[1] / (1.0 + short_sums(weights)))
    return _jitter(weights) * (_SINGLE / EPS) * _SCATTERED


@kernel
def single_will_do(tol: float, jitter: float, values: Array) -> bool:
    """Whether single precision can meet the relative tolerance `tol`, and resolve these values.

    `jitter` is from `single_jitter`, and `values` holds the magnitudes of singular values.
    """
    least = math.inf
    most = 0.0
    for value in values:
        least = min(least, value)
        most = max(most, value)
    return tol >= max(LEAST_SINGLE_TOL, _ABOVE_JITTER * jitter) and least >= WEAKEST * most
