"""The side lobes that gaps and weights give every line."""

import cmath
import math

from ..compiler.jit import Array, allocating
from ..hankel.fft import Plan, execute
from ..linalg.selection import select
from ..linalg.vectors import COMPLEX, REAL, clear, copy, matrix, square, zeros

SHIFT, POWER = range(2)  # a lobe's angle from its line, and its power over the line's
LEAST_LOBE = 0.25  # of the line's height: a mode may sit on a higher one by mistake
_MOST = 24  # on each side
_FAINTEST = 1e-4
_PROMINENT = 15.0  # times the median; what scattered gaps leak is like white noise


@allocating
def side_lobes(weights: Array, plan: Plan, stride: int) -> Array:
    """The highest peaks of the weights' spectrum beyond a plain record's own, a row for each."""
    n, length = len(weights), plan.length
    work, powers = matrix(2, length + 4, COMPLEX), zeros(2 * length + 2, REAL)
    for quarter in range(4):  # the spectrum at four times its resolution
        clear(work[0])
        phase, turn = 1.0 + 0j, cmath.rect(1.0, -0.5 * math.pi * quarter / length)
        for t in range(n):
            work[0, t], phase = phase * weights[t], phase * turn
        execute(plan.forward, work[0], work[1])
        for i in range(quarter, len(powers), 4):
            powers[i] = square(work[1, i // 4])
    lobes, count, ceiling = matrix(2 * _MOST, 2, REAL), 0, math.inf
    median = select(copy(powers), len(powers), len(powers) // 2)
    least = min(max(_FAINTEST * powers[0], _PROMINENT * median), LEAST_LOBE**2 * powers[0])
    while count < len(lobes):
        at, top = 0, least
        for i in range(1, 2 * length // stride + 1):
            peak = top < powers[i] < ceiling and powers[i - 1] < powers[i] >= powers[i + 1]
            if peak and powers[i] * (i * n / length) ** 2 > 2.0 * powers[0]:
                at, top = i, powers[i]
        if at == 0:
            break
        for sign in (1.0, -1.0):
            lobes[count, SHIFT] = sign * 0.5 * math.pi * at / length
            lobes[count, POWER], count = top / powers[0], count + 1
        ceiling = top
    return lobes[:count]
