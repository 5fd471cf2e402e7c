"""When the iteration stops, and how accurate each projection must be until then."""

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
    tol: float
    max_iter: int
    negligible: float  # singular values below this share of the largest count as zero
    shrink: float  # 0 for Cadzow's iteration; else the power in `shrunk`, and one free pass only


class Step(NamedTuple):
    length: float  # ‖f_next - f‖
    size: float  # ‖f_next‖
    misfit: float  # ‖x - f_next‖ over the known samples: the estimate of the noise


@kernel
def is_filter(settings: Settings) -> bool:
    """Whether this is the seismic filter, and not Cadzow's iteration."""
    return settings.shrink != 0.0


@kernel
def _jitter(weights: Array) -> float:
    """The relative change that rounding alone makes in an average: each sample gets ε·max(ω)/ω."""
    metric = weights[METRIC]
    share = weights[SHARE]
    spread = 0.0
    total = 0.0
    least = math.inf
    for t in range(len(metric)):
        spread += metric[t] * share[t] ** 2
        total += metric[t]
        least = share[t] if share[t] < least else least
    return EPS * math.sqrt(spread / total) / least


@kernel
def rounding_floor(weights: Array, settings: Settings) -> float:
    """The least relative step that the automatic rule may ask for."""
    if settings.tol != AUTOMATIC:
        return 0.0
    return max(_ROUNDING_TOL, settings.negligible, _jitter(weights))


@kernel
def first_goal(settings: Settings) -> Goal:
    """For the first projection, when the noise is not yet known."""
    if settings.tol == AUTOMATIC:
        return Goal(PROJECT, 0.0, _FIRST_SHARE, settings.negligible, 0, math.inf)
    care = CERTAIN if settings.tol == 0.0 else PROJECT
    return Goal(care, _SOLVER_SHARE * settings.tol, 0.0, settings.negligible, 0, math.inf)


@kernel
def step_limit(settings: Settings, least_step: float, step: Step) -> float:
    """A step no longer than this ends the iteration."""
    if settings.tol == AUTOMATIC:
        return max(_NOISE_SHARE * step.misfit, least_step * step.size)
    return settings.tol * step.size


@kernel
def next_goal(
    settings: Settings, goal: Goal, limit: float, step: Step, expected: int, done: int
) -> Goal:
    """The goal for the projection after `done` others. Their errors add up, so it gets stricter."""
    error = _SOLVER_SHARE * settings.tol
    if settings.tol == AUTOMATIC:
        error = _SOLVER_SHARE * limit / max(step.size, step.misfit, 1e-300)
    return Goal(goal.care, error * min(1.0, _FEW / done), 0.0, goal.negligible, expected, math.inf)


@kernel
def way_left(length: float, before: float) -> float:
    """The sum of this step and all later ones, if they go on shrinking as this one has.

    Gaps fill slowly, so one step alone would understate how far they still have to move.
    """
    return length / max(1.0 - length / before, _SLOWEST_FILL) if length > 0.0 else length


@kernel
def short_sums(weights: Array) -> int:
    """How many anti-diagonals at each end single precision sums directly, and not by FFT."""
    size = (weights.shape[1] + 1) // 2
    is_grid = weights[SQUARE, size - 1] != size
    return 0 if is_grid else int(math.sqrt(size) / 6.0)  # which costs little beside the FFT


@kernel
def single_jitter(weights: Array) -> float:
    """As `_jitter`, in single precision."""
    if short_sums(weights):
        return _SINGLE * math.sqrt(0.5 * weights.shape[1] / (1.0 + short_sums(weights)))
    return _jitter(weights) * (_SINGLE / EPS) * _SCATTERED


@kernel
def single_will_do(tol: float, jitter: float, values: Array) -> bool:
    """Whether this relative tolerance and these singular values leave room for single rounding."""
    least = math.inf
    most = 0.0
    for value in values:
        least = min(least, value)
        most = max(most, value)
    return tol >= max(LEAST_SINGLE_TOL, _ABOVE_JITTER * jitter) and least >= WEAKEST * most
