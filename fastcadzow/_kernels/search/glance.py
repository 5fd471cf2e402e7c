"""What a signal's spectrum shows at a glance: the floor under its lines, and their number."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import parts
from ..hankel.operator import Operator, transform_samples
from ..linalg.vectors import REAL, square, zeros

_EULER = 0.5772  # the geometric mean of white noise's spectrum is exp(-this) of its mean
_STRETCHES = 32  # of the spectrum, each with a floor of its own
_LONGEST_STRETCH = 256  # bins
_STEEPEST = 2.0  # noise rises towards its top by at most this power: a random walk
_PROMINENCE = 4.0  # of a line, in the floor's amplitudes
_SKIRT = 30.0  # the taper's side lobes are below this over the cube of their distance in bins


class Glance(NamedTuple):
    floor: float  # a generous noise variance; it reveals many equal modes, of which none stands out
    top: float  # the most that coloured noise can have, at its loudest
    lines: int  # as complex exponentials


@kernel
def _count_lines(bins: Array, floors: Array, size: int, spacing: float) -> int:
    """Peaks that rise and fall by far more than the noise, and are no side lobes."""
    lines, low, high, at = 0, math.inf, 0.0, 0
    for i in range(len(floors) * size):
        value = math.sqrt(square(bins[i]))
        step = _PROMINENCE * math.sqrt(floors[i // size])
        if value < high - step and high > low + step:
            alone = True
            for j in range(max(at - size, 0), min(at + size, len(bins))):
                reach = max(abs(j - at) * spacing, 3.5) ** 3 / _SKIRT
                alone &= abs(j - at) < 3 or square(bins[j]) < (high * reach) ** 2
            lines, low = lines + alone, math.inf
        if value < low:
            low = high = value
        elif value > high:
            high, at = value, i
    return lines


@allocating
def glance(op: Operator, f: Array) -> Glance:
    """From geometric means of the tapered spectrum, which lines barely raise."""
    n, energy = len(f), 0.0
    for t in range(n):
        u = (t + 0.5) / n
        taper = (u * (1.0 - u)) ** 2
        op.samples[t], energy = taper * f[t], energy + taper * taper
    transform_samples(op, n, op.bins)
    bins = op.plan.length * parts(f) // 2
    size = max(min(bins // _STRETCHES, _LONGEST_STRETCH) // 2 * 2, 2)
    floors, logs = zeros(bins // size, REAL), 0.0
    for s in range(len(floors)):
        own = 0.0
        for i in range(s * size, (s + 1) * size, 2):
            own += math.log(float(square(op.bins[i]) * square(op.bins[i + 1])) + 1e-300)
        floors[s], logs = math.exp(own / size + _EULER), logs + own
    floor = math.exp(logs / (size * len(floors)) + _EULER + 0.2 + 8.0 / math.sqrt(bins))
    lines, top = _count_lines(op.bins[:bins], floors, size, n / op.plan.length), math.inf
    loudest = 0
    for s in range(len(floors) if parts(f) == 2 else 0):
        loudest = s if floors[s] > floors[loudest] else loudest
    for s in range(len(floors)):
        far = min(abs(s - loudest), len(floors) - abs(s - loudest)) if parts(f) == 2 else s
        top = min(top, floors[s] * (2 * far + 1) ** _STEEPEST)
    return Glance(floor / energy, top / energy, lines * 2 // parts(f))
