"""How far each sample lies outside the noise around it."""

import math

from ..compiler.jit import Array, allocating
from ..linalg.selection import select
from ..linalg.vectors import REAL, copy, fill, square, zeros

LEFT_OUT = 4.25  # deviations, from which a robust fit takes a sample for a gap
_EARLY = 0.3  # of the record: the part that says nothing of the level at its end
_CLIPPINGS = 10
_BLOCK = 32  # samples that share a local median
_LOUDER = 1.5  # a local median counts from this many times the record's
_NEIGHBOURS = 8
_LONE = 1.5  # the deviation of its neighbours counts against a sample at one part in this many
_SUSPECT = 3.0  # deviations, from which the neighbours are looked at


@allocating
def _sizes(x: Array, residual: Array, places: Array) -> tuple[Array, float]:
    """|residual| at the samples present, and the least step of x. Write each sample's index.

    A run of one value in x counts as one sample, so that fill values stay lone.
    """
    sizes, count, quantum, last = zeros(len(x), REAL), 0, math.inf, complex(math.nan, 0.0)
    for t in range(len(x)):
        if x[t] == x[t]:
            if x[t] != last:
                step = math.sqrt(square(x[t] - last))
                quantum = step if step < quantum else quantum
                sizes[count], count = math.sqrt(square(residual[t])), count + 1
            last = x[t]
        places[t] = count - 1
    return sizes[:count], quantum


@allocating
def _quantile(sizes: Array, share: float) -> float:
    return select(copy(sizes), len(sizes), int(share * len(sizes)))


@allocating
def _among_neighbours(sizes: Array, usual: float) -> Array:
    """Deviations that follow the median around each sample, so that only lone ones exceed them."""
    count, overall, blocks = len(sizes), _quantile(sizes, 0.5), max(len(sizes) // _BLOCK, 1)
    medians, out = zeros(blocks, REAL), zeros(count, REAL)
    for b in range(blocks):
        medians[b] = _quantile(sizes[b * count // blocks : (b + 1) * count // blocks], 0.5)
    for i in range(count):
        b = i * blocks // count
        local = max(medians[max(b - 1, 0)], medians[b], medians[min(b + 1, blocks - 1)])
        out[i] = (local if local > _LOUDER * overall else overall) / usual
        if sizes[i] > _SUSPECT * out[i]:
            first = min(max(i - _NEIGHBOURS // 2, 0), count - _NEIGHBOURS - 1)
            around = _quantile(sizes[first : first + _NEIGHBOURS + 1], 0.4)
            out[i] = max(out[i], around / (usual * _LONE))
    return out


@allocating
def _inner_level(sizes: Array, parts: float, floor: float) -> float:
    """The deviation of the innermost cluster: from below, the mean square within three of it."""
    level = max(_quantile(sizes, 0.3), floor)
    for _ in range(_CLIPPINGS):
        total, count = 0.0, 1e-300
        for size in sizes:
            inside = size <= _SUSPECT * level
            total, count = total + size * size * inside, count + inside
        level = max(1.02 * math.sqrt(total / count / parts), floor)
    return level


@allocating
def _from_the_end(sizes: Array, parts: float, floor: float, memory: float) -> Array:
    """Deviations that follow the samples after each, but for their outliers.

    Backwards, a ring-down swells smoothly. A run of spikes of any length starts with a jump.
    """
    out, least = zeros(len(sizes), REAL), _inner_level(sizes, parts, floor)
    level, lately = _inner_level(sizes[int(_EARLY * len(sizes)) :], parts, least) ** 2, 0.0
    for i in range(len(sizes) - 1, -1, -1):
        out[i] = math.sqrt(level) if level > (_LOUDER * least) ** 2 else least
        far = sizes[i] > LEFT_OUT * out[i]
        lately += (far - lately) / _NEIGHBOURS  # the share of outliers
        if not far and lately < 0.5:  # among those, a small one is no sign of the level
            level += (min(sizes[i], _SUSPECT * out[i]) ** 2 / parts - level) / memory
    return out


@allocating
def deviations(
    x: Array, residual: Array, real: bool, floor: float, memory: float, out: Array
) -> None:
    """Write |residual| in robust standard deviations of one real part; 0 in the gaps.

    With a `memory`, in samples, runs stand out too. The deviation is at least `floor`, and half
    the least step of x, below which counts are no noise.
    """
    sizes, quantum = _sizes(x, residual, out)
    if len(sizes) <= _NEIGHBOURS:
        fill(out, 0.0)
        return
    usual, floor = 0.6745 if real else 1.1774, max(floor, 0.5 * quantum)  # the median size
    if memory:
        levels = _from_the_end(sizes, 1.0 if real else 2.0, floor, memory)
    else:
        levels = _among_neighbours(sizes, usual)
    for t in range(len(x)):
        miss = math.sqrt(square(residual[t]))
        out[t] = miss / max(levels[int(out[t])], floor) if x[t] == x[t] else 0.0
