"""A noise profile: a variance with one peak, along frequency or along time.

A *position* on that axis is a sample, or a bin's distance from the profile's origin. With the usual
origin of 0, that distance is the absolute frequency. The positions are divided into cells, which
are narrow near the *centre*, where the peak is. Cell i holds a sum of squares S_i with m_i degrees
of freedom. The profile is the maximum-likelihood estimate

    minimize  Σ (m_i·log v_i + S_i / v_i)   subject to  v falling on each side of the centre,

which is isotonic regression. It has no order to choose, it follows white noise plus a drift, and
it cannot have a second peak. The S_i and the m_i add up to those of the residual.

This module holds the type and its summaries. `cells` makes a profile, `shares` takes off what the
model has absorbed, and `regression` then finds the variances.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..linalg.vectors import REAL, TINY, clear, fill, matrix, zeros

# What a profile runs along.
FLAT = 0  # nothing: the variance is constant
FREQUENCY = 1
TIME = 2

_BACKGROUND_QUANTILE = 0.45  # of the variances; just under half, for a peak of half the axis


class Profile(NamedTuple):
    """Each array has one entry for each cell, in the order of their positions."""

    axis: int
    size: int  # the number of bins or samples
    origin: int  # the bin at position 0; along TIME it is 0
    centre: int  # a position. The peak lies just below it, or at it
    centre_cell: int  # the number of cells below the centre
    ends: Array  # the first position beyond the cell
    cosines: Array  # of the angle from the origin to the cell's end, along FREQUENCY
    sines: Array
    weights: Array  # the mean weight of the cell's samples
    squares: Array  # S
    counts: Array  # degrees of freedom, before the model has taken any
    free_shares: Array  # the share of those that it has left, so m = free_shares·counts
    variances: Array  # v
    support: Array  # the degrees of freedom that v rests on, with all cells of the same v


@allocating
def blank_profile(
    axis: int, size: int, origin: int, centre: int, cells_below: int, cells_above: int
) -> Profile:
    """A profile whose nine arrays are zero. They are the rows of one allocation."""
    rows = matrix(9, cells_below + cells_above, REAL)
    clear(rows)
    profile = Profile(
        axis=axis,
        size=size,
        origin=origin,
        centre=centre,
        centre_cell=cells_below,
        ends=rows[0],
        cosines=rows[1],
        sines=rows[2],
        weights=rows[3],
        squares=rows[4],
        counts=rows[5],
        free_shares=rows[6],
        variances=rows[7],
        support=rows[8],
    )
    return boxed(profile)


@allocating
def flat_profile() -> Profile:
    """The profile of a constant variance. It has no cells."""
    return blank_profile(FLAT, 0, 0, 0, 0, 0)


@kernel
def peaks_at_start(profile: Profile) -> bool:
    """Whether the variance is highest at time 0 or at frequency 0. A flat profile counts too."""
    return profile.origin == 0 and profile.centre == 0


@kernel
def cell_freedom(profile: Profile, cell: int) -> float:
    """m: the degrees of freedom that the model has left in this cell."""
    return float(profile.free_shares[cell] * profile.counts[cell])


@kernel
def outwards(profile: Profile, step: int) -> tuple[int, int]:
    """The `start` and `stop` of a range over one side's cells, from the centre outwards.

    The range's `step` is 1 for the side above the centre, and -1 for that below.
    """
    if step > 0:
        return profile.centre_cell, len(profile.ends)
    return profile.centre_cell - 1, -1


@kernel
def add_up(x: Array) -> float:
    """The sum of the entries of x."""
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@kernel
def mean_variance(profile: Profile) -> float:
    """The mean of the variance over the whole axis."""
    return mean_between(profile, 0.0, math.inf)


@kernel
def mean_between(profile: Profile, start: float, stop: float) -> float:
    """The mean variance of the cells that end beyond the position `start`, and up to `stop`."""
    total = count = TINY
    for i in range(len(profile.ends)):
        if start < profile.ends[i] <= stop:
            total += profile.variances[i] * profile.counts[i]
            count += profile.counts[i]
    return total / count


@kernel
def peak_variance(profile: Profile) -> float:
    """The highest variance. It is in one of the two cells beside the centre."""
    below = max(profile.centre_cell - 1, 0)
    above = min(profile.centre_cell, len(profile.ends) - 1)
    return max(profile.variances[below], profile.variances[above])


@kernel
def background_variance(profile: Profile) -> float:
    """The variance away from the peak, which is about the median over the axis."""
    return quantile_of_variance(profile, _BACKGROUND_QUANTILE)


@kernel
def quantile_of_variance(profile: Profile, share: float) -> float:
    """The variance that this share of the axis lies below."""
    # The variances rise from both ends inwards, so take the quieter end's cell each time.
    low = 0
    high = len(profile.ends) - 1
    remaining = share * add_up(profile.counts)
    while True:
        cell = low if profile.variances[low] < profile.variances[high] else high
        remaining -= profile.counts[cell]
        if remaining <= 0.0 or low == high:
            return float(profile.variances[cell])
        if cell == low:
            low += 1
        else:
            high -= 1


@kernel
def occupied_share(profile: Profile, floor: float, power: float) -> float:
    """The share of the axis that the variance above this `floor` fills; 1 if the profile is flat.

    It is (Σ h)² / (count·Σ h²), where h is that height to the given `power`. With no floor and the
    power 1, it is also the share of the values along the other axis that are independent.
    """
    if profile.axis == FLAT:
        return 1.0
    peak = peak_variance(profile)
    count = 0.0
    total = 0.0
    total_of_squares = TINY
    for i in range(len(profile.ends)):
        height = (max(profile.variances[i] - floor, 0.0) / peak) ** power
        count += profile.counts[i]
        total += profile.counts[i] * height
        total_of_squares += profile.counts[i] * height * height
    return total * total / (total_of_squares * count)


@kernel
def independent_share(profile: Profile) -> float:
    """The share of the values along the other axis that this profile leaves independent.

    Noise in a tenth of the band has a tenth as many independent samples, and noise that lasts for a
    tenth of the record has a tenth as many independent bins.
    """
    return occupied_share(profile, 0.0, 1.0)


@allocating
def variance_at_each(profile: Profile) -> Array:
    """The variance at each bin or sample. For a flat profile, the array is empty."""
    by_position = zeros(profile.size, REAL)
    start = 0
    for cell in range(len(profile.ends)):
        end = int(profile.ends[cell])
        fill(by_position[start:end], profile.variances[cell])
        start = end
    out = zeros(profile.size, REAL)
    for i in range(profile.size):
        position = abs(i - profile.origin)
        if profile.axis == FREQUENCY:  # the shorter way round the circle
            position = min(position, profile.size - position)
        out[i] = by_position[position]
    return out
