"""Samples that a converter or a counter has rounded to whole multiples of a step q.

Rounding adds an error of variance q²/12 to each real number. With little noise, that error follows
the signal and looks like further modes. So the search needs to know how much RSS it explains.
"""

import math

import numpy as np

from ..compiler.jit import Array, kernel
from ..compiler.native import peek

_OFF_GRID = 0.01  # of a step: more than the rounding of a file's digits, and rare by chance
_FLAT_RUN = 4  # equal samples in a row, from which the signal has sunk below one step
# The error goes on for a while after the samples have stopped moving, as the signal dies away.
_ERROR_LIFETIME = 1.5  # times the stretch in which they move


@kernel
def quantum_of(x: Array) -> float:
    """The step q of a complex signal's real and imaginary parts, or 0 if they have none."""
    # The candidate is the least change between neighbouring samples. `peek` reads real and
    # imaginary parts in turn, so i - 2 is the same part of the sample before.
    quantum = math.inf
    for i in range(2, 2 * len(x)):
        change = abs(peek(x, i) - peek(x, i - 2))
        quantum = change if 0.0 < change < quantum else quantum
    # All other changes must be whole multiples of it.
    for i in range(2, 2 * len(x)):
        steps = abs(peek(x, i) - peek(x, i - 2)) / quantum
        if abs(steps - np.floor(steps + 0.5)) > _OFF_GRID:  # false at a gap, which is NaN
            return 0.0
    return quantum if quantum < math.inf else 0.0


@kernel
def quantization_rss(x: Array, weights: Array, quantum: float, real: bool) -> float:
    """The weighted sum of squares that rounding the samples x to the step `quantum` explains.

    Where the samples have long stopped moving, the signal has died away and rounding makes no
    error.
    """
    if quantum == 0.0:
        return 0.0
    # Sum the weights of the samples present, and of those that are not in a flat run.
    moving = 0.0
    present = 0.0
    repeats = 0
    for t in range(1, len(x)):
        if x[t] == x[t]:  # not a gap, which is NaN
            repeats = repeats + 1 if x[t] == x[t - 1] else 0
            present += weights[t]
            if repeats < _FLAT_RUN:
                moving += weights[t]
    samples = min(_ERROR_LIFETIME * moving, present)
    # A complex sample has two parts, each with an error of variance q²/12.
    return samples * quantum**2 / (12.0 if real else 6.0)
