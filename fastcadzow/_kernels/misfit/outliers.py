"""How far each sample lies outside the noise around it.

    deviation[t] = |residual[t]| / level[t]

The level is a robust standard deviation of one real part of the noise. It is estimated in one of
two ways: from local medians, so that single samples stand out; or by a running mean from the
record's end backwards, so that runs of samples stand out too.
"""

import math

from ..compiler.jit import Array, allocating
from ..linalg.selection import select
from ..linalg.vectors import REAL, TINY, copy, fill, square, zeros

LEFT_OUT = 4.25  # the deviation from which a robust fit takes a sample for a gap
_SUSPECT = 3.0  # the deviation from which a sample may not be noise
# The median magnitude of Gaussian noise whose real parts have the standard deviation 1.
_REAL_MEDIAN = 0.6745
_COMPLEX_MEDIAN = 1.1774
_LOUDER = 1.5  # a local level counts only from this many times the record's

_BLOCK = 32  # samples that share a local median
_NEIGHBOURS = 8  # samples around a suspect one, which it is compared with
_NEIGHBOUR_QUANTILE = 0.4
_NEIGHBOUR_DISCOUNT = 1.5  # so few samples give a rough level, which must not hide a true outlier

_FIRST_QUANTILE = 0.3  # low enough to lie in the noise, even if half of the samples are outliers
_CLIPPINGS = 10  # rounds
_RUN_SHARE = 0.5  # of the latest samples: if so many are outliers, they form a run
_CLIPPING_BIAS = 1.02  # makes up for the tails of the noise that are clipped
_LONG_GAP = 16  # samples, over which a signal may change more than the running mean can follow
_EARLY_SHARE = 0.3  # of the record: the part that says nothing of the level at its end


@allocating
def _magnitudes(x: Array, residual: Array, places: Array) -> tuple[Array, float]:
    """Return |residual| at the samples present, and the least change between samples of x.

    A run of one value in x counts as one sample, so that placeholders like -999 stay single.
    `places` gets each sample's index among the magnitudes.
    """
    magnitudes = zeros(len(x), REAL)
    count = 0
    least_step = math.inf
    last = complex(math.nan, 0.0)
    for t in range(len(x)):
        if x[t] == x[t] and x[t] != last:
            step = math.sqrt(square(x[t] - last))
            if step < least_step:  # not so for the first, which is NaN
                least_step = step
            magnitudes[count] = math.sqrt(square(residual[t]))
            count += 1
            last = x[t]
        places[t] = count - 1
    return magnitudes[:count], least_step


@allocating
def _gaps_after(x: Array, places: Array) -> Array:
    """The number of missing samples after each magnitude. `places` is from `_magnitudes`."""
    gaps = zeros(len(x), REAL)
    for t in range(len(x)):
        if x[t] != x[t] and places[t] >= 0:
            gaps[int(places[t])] += 1.0
    return gaps


@allocating
def _quantile(values: Array, share: float) -> float:
    """The value that this `share` of the values lie below. Their order is left as it is."""
    return select(copy(values), len(values), int(share * len(values)))


@allocating
def _block_medians(magnitudes: Array) -> Array:
    """The median of each of the equal blocks, of at least _BLOCK, that the magnitudes fill."""
    count = len(magnitudes)
    blocks = max(count // _BLOCK, 1)
    medians = zeros(blocks, REAL)
    for b in range(blocks):
        start = b * count // blocks
        stop = (b + 1) * count // blocks
        medians[b] = _quantile(magnitudes[start:stop], 0.5)
    return medians


@allocating
def _typical_neighbour(magnitudes: Array, i: int) -> float:
    """A low quantile of magnitude i and its _NEIGHBOURS nearest ones."""
    centred_start = i - _NEIGHBOURS // 2
    start = min(max(centred_start, 0), len(magnitudes) - _NEIGHBOURS - 1)
    return _quantile(magnitudes[start : start + _NEIGHBOURS + 1], _NEIGHBOUR_QUANTILE)


@allocating
def _levels_by_medians(magnitudes: Array, real: bool) -> Array:
    """The noise's level at each sample, from the median of the magnitudes around it.

    The local median is the largest of three blocks': the sample's own and its neighbours. It is
    used only where it is clearly above the record's median.
    """
    unit_median = _REAL_MEDIAN if real else _COMPLEX_MEDIAN
    overall = _quantile(magnitudes, 0.5)
    medians = _block_medians(magnitudes)
    blocks = len(medians)
    levels = zeros(len(magnitudes), REAL)
    for i in range(len(magnitudes)):
        b = i * blocks // len(magnitudes)
        local = max(medians[max(b - 1, 0)], medians[b], medians[min(b + 1, blocks - 1)])
        level = (local if local > _LOUDER * overall else overall) / unit_median
        if magnitudes[i] > _SUSPECT * level:  # it is no outlier if its neighbours are as large
            nearby = _typical_neighbour(magnitudes, i)
            level = max(level, nearby / (unit_median * _NEIGHBOUR_DISCOUNT))
        levels[i] = level
    return levels


@allocating
def _clipped_level(magnitudes: Array, parts: float, min_level: float) -> float:
    """One level for all the magnitudes, at least `min_level`, by sigma clipping from a low start.

    Each round takes the root mean square of those that are not suspect at the level so far. `parts`
    is 1 for real samples, and 2 for complex ones.
    """
    level = max(_quantile(magnitudes, _FIRST_QUANTILE), min_level)
    for _ in range(_CLIPPINGS):
        total = 0.0
        count = TINY
        for magnitude in magnitudes:
            is_inside = magnitude <= _SUSPECT * level
            total += magnitude * magnitude * is_inside  # with no branch, the loop is vectorized
            count += is_inside
        level = max(_CLIPPING_BIAS * math.sqrt(total / count / parts), min_level)
    return level


@allocating
def _levels_from_the_end(
    magnitudes: Array, gaps: Array, real: bool, min_level: float, memory: float
) -> Array:
    """The noise's level at each sample, from a running mean of the squares that follow it.

    The mean leaves out outliers, and forgets over about `memory` samples. It runs backwards, since
    a ring-down then grows smoothly, while a run of spikes of any length starts with a jump. No
    level is below `min_level`. `gaps` holds the length of the gap after each magnitude.
    """
    parts = 1.0 if real else 2.0
    overall = _clipped_level(magnitudes, parts, min_level)
    late = magnitudes[int(_EARLY_SHARE * len(magnitudes)) :]
    variance = _clipped_level(late, parts, overall) ** 2
    outlier_share = 0.0  # among the latest samples
    levels = zeros(len(magnitudes), REAL)
    for i in range(len(magnitudes) - 1, -1, -1):
        if gaps[i] >= _LONG_GAP:  # the level may have grown unseen, so measure it afresh
            before_gap = magnitudes[max(i + 1 - _BLOCK, 0) : i + 1]
            variance = max(variance, _clipped_level(before_gap, parts, min_level) ** 2)
            outlier_share = 0.0
        level = math.sqrt(variance) if variance > (_LOUDER * overall) ** 2 else overall
        levels[i] = level
        is_outlier = magnitudes[i] > LEFT_OUT * level
        outlier_share += ((1.0 if is_outlier else 0.0) - outlier_share) / _NEIGHBOURS
        if not is_outlier and outlier_share < _RUN_SHARE:  # a small sample in a run says nothing
            clipped = min(magnitudes[i], _SUSPECT * level)
            variance += (clipped**2 / parts - variance) / memory
    return levels


@allocating
def deviations(
    x: Array, residual: Array, real: bool, min_level: float, memory: float, out: Array
) -> None:
    """Write the deviation of each sample of x into `out`; 0 in the gaps.

    The level comes from `residual`, and is at least `min_level`. x itself only tells the gaps, the
    runs of one value and the least step. `memory` is the running mean's length in samples, or 0 to
    use medians.
    """
    places = out  # until each is replaced by its deviation
    magnitudes, least_step = _magnitudes(x, residual, places)
    if len(magnitudes) <= _NEIGHBOURS:  # too few to tell a level
        fill(out, 0.0)
        return
    min_level = max(min_level, 0.5 * least_step)  # in whole counts, one count is no outlier
    if memory > 0.0:
        levels = _levels_from_the_end(magnitudes, _gaps_after(x, places), real, min_level, memory)
    else:
        levels = _levels_by_medians(magnitudes, real)
    for t in range(len(x)):
        if x[t] == x[t]:
            out[t] = math.sqrt(square(residual[t])) / max(levels[int(places[t])], min_level)
        else:
            out[t] = 0.0
