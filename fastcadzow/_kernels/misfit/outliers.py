"""How far each sample lies outside the noise around it."""

import math

from ..compiler.jit import Array, allocating
from ..linalg.selection import select
from ..linalg.vectors import REAL, fill, scale, square, zeros

_BLOCK = 32  # samples that share a local median
_LOUDER = 1.5  # a local median counts from this many times the record's
_NEIGHBOURS = 8
_LONE = 1.5  # the deviation of its neighbours counts against a sample at one part in this many
_SUSPECT = 3.0  # deviations, from which the neighbours are looked at


@allocating
def deviations(x: Array, residual: Array, real: bool, floor: float, out: Array) -> None:
    """Write |residual| in robust standard deviations of one real part; 0 in the gaps.

    A run of one value in x counts as one sample, so that fill values stay lone. The deviation is
    at least `floor`, and half the least step of x, below which counts are no noise.
    """
    n, count, quantum, last = len(x), 0, math.inf, complex(math.nan, 0.0)
    sizes, work = zeros(n, REAL), zeros(max(n, _BLOCK), REAL)
    for t in range(n):
        if x[t] == x[t]:
            if x[t] != last:
                step = math.sqrt(square(x[t] - last))
                quantum = step if step < quantum else quantum
                sizes[count], count = math.sqrt(square(residual[t])), count + 1
            out[t], last = count - 1, x[t]
    if count <= _NEIGHBOURS:
        fill(out, 0.0)
        return
    usual = 0.6745 if real else 1.1774  # the median size, in standard deviations
    blocks = max(count // _BLOCK, 1)
    medians = zeros(blocks, REAL)
    for b in range(blocks):
        start, size = b * count // blocks, (b + 1) * count // blocks - b * count // blocks
        scale(1.0, sizes[start:], work, size)
        medians[b] = select(work, size, size // 2)
    scale(1.0, sizes, work, count)
    overall, floor = select(work, count, count // 2), max(floor, 0.5 * quantum)
    for t in range(n):
        if x[t] != x[t]:
            out[t] = 0.0
            continue
        i, miss = int(out[t]), math.sqrt(square(residual[t]))
        b = min(i * blocks // count, blocks - 1)
        local = max(medians[max(b - 1, 0)], medians[b], medians[min(b + 1, blocks - 1)])
        deviation = max((local if local > _LOUDER * overall else overall) / usual, floor)
        if miss > _SUSPECT * deviation:
            first = min(max(i - _NEIGHBOURS // 2, 0), count - _NEIGHBOURS - 1)
            scale(1.0, sizes[first:], work, _NEIGHBOURS + 1)
            around = select(work, _NEIGHBOURS + 1, _NEIGHBOURS // 2 - 1)
            deviation = max(deviation, around / (usual * _LONE))
        out[t] = miss / deviation
