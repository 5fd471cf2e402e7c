"""Samples that a converter or a counter has rounded to whole steps."""

import math

import numpy as np

from ..compiler.jit import Array, kernel
from ..compiler.native import peek

_OFF_GRID = 0.01  # of a step
_STILL = 4  # equal samples in a row, beyond which the signal has sunk below a step
_AFTERMATH = 1.5  # the samples in which a signal is missed, over those in which it moves


@kernel
def step_of(x: Array) -> float:
    """The step of the grid that a complex signal's parts lie on, or 0. NaN are gaps."""
    least = math.inf
    for i in range(2, 2 * len(x)):
        size = abs(peek(x, i) - peek(x, i - 2))
        least = size if 0.0 < size < least else least
    for i in range(2, 2 * len(x)):
        steps = abs(peek(x, i) - peek(x, i - 2)) / least
        if abs(steps - np.floor(steps + 0.5)) > _OFF_GRID:
            return 0.0
    return least if least < math.inf else 0.0


@kernel
def rounding_squares(x: Array, weights: Array, step: float, real: bool) -> float:
    """The sum of squares that rounding explains. Without noise its errors follow the signal."""
    moving, present, still = 0.0, 0.0, 0
    for t in range(1, len(x) if step else 0):
        if x[t] == x[t]:
            still = still + 1 if x[t] == x[t - 1] else 0
            moving, present = moving + weights[t] * (still < _STILL), present + weights[t]
    return min(_AFTERMATH * moving, present) * step**2 / (12.0 if real else 6.0)
