"""A noise profile: a variance with one peak, along frequency or along time.

A *position* on that axis is a sample, or a bin's distance from the profile's origin. With the usual
origin of 0, that distance is the absolute frequency. The positions are divided into cells, which
are narrow near the *centre*, where the peak is. Cell i holds a sum of squares S_i with m_i degrees
of freedom. The profile is the maximum-likelihood estimate

    minimize  Σ (m_i·log v_i + S_i / v_i)   subject to  v falling on each side of the centre,

which is isotonic regression. It has no order to choose, it follows white noise plus a drift, and
it cannot have a second peak. The S_i and the m_i add up to those of the residual.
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

_CELL_PER_DISTANCE = 8  # a cell's width is at most an eighth of its distance from the centre
_FEWEST_CELLS = 48  # and at most this part of all positions
# Shares of a cell's degrees of freedom that the model has left. With less than the first, the
# rest is too uncertain to use. With more than the second, the cell is as good as untouched.
_LEAST_FREE_SHARE = 0.4
_INTACT_SHARE = 0.8
_DERIVATIVE_RATE = 0.4  # t·exp(-rate·t) lasts about as long as a term with this share of the rate
_BACKGROUND_QUANTILE = 0.45  # of the variances; just under half, for a peak of half the axis
_STEEPEST_RISE = 2.0  # the power of frequency with which a random walk's spectrum rises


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
def _blank_profile(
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
    return _blank_profile(FLAT, 0, 0, 0, 0, 0)


@kernel
def count_positions(axis: int, size: int) -> int:
    """The number of positions among so many bins or samples. Bins lie on a circle."""
    return size // 2 + 1 if axis == FREQUENCY else size


@kernel
def peaks_at_start(profile: Profile) -> bool:
    """Whether the variance is highest at time 0 or at frequency 0. A flat profile counts too."""
    return profile.origin == 0 and profile.centre == 0


@kernel
def _outwards(profile: Profile, step: int) -> tuple[int, int]:
    """The `start` and `stop` of a range over one side's cells, from the centre outwards.

    The range's `step` is 1 for the side above the centre, and -1 for that below.
    """
    if step > 0:
        return profile.centre_cell, len(profile.ends)
    return profile.centre_cell - 1, -1


@kernel
def _sum(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@kernel
def _cell_width(distance: int, positions: int) -> int:
    """The width of the cell that begins at this distance from the centre."""
    return max(min(distance // _CELL_PER_DISTANCE, positions // _FEWEST_CELLS), 1)


@kernel
def _count_cells(reach: int, positions: int) -> int:
    """The number of cells on a side that reaches so far from the centre."""
    cells = 0
    distance = 0
    while distance < reach:
        distance += _cell_width(distance, positions)
        cells += 1
    return cells


class Tally(NamedTuple):
    """The residual by bin or by sample, summed over the channels."""

    squares: Array
    counts: Array  # degrees of freedom
    weights: Array


@kernel
def _add_run(profile: Profile, cell: int, tally: Tally, first: int, length: int) -> int:
    """Add `length` bins or samples from `first` on to a cell. Return how many of them exist."""
    turns = 1 if profile.axis == FREQUENCY else 0  # a run of bins may wrap at either end
    added = 0
    for turn in range(-turns, turns + 1):
        start = max(first + turn * profile.size, 0)
        stop = min(first + turn * profile.size + length, profile.size)
        if start < stop:
            profile.squares[cell] += _sum(tally.squares[start:stop])
            profile.counts[cell] += _sum(tally.counts[start:stop])
            profile.weights[cell] += _sum(tally.weights[start:stop])
            added += stop - start
    return added


@kernel
def _write_ends(profile: Profile, positions: int) -> None:
    """Lay out the cells, from the centre outwards on each side."""
    distance = 0
    for cell in range(profile.centre_cell - 1, -1, -1):
        profile.ends[cell] = profile.centre - distance
        distance += _cell_width(distance, positions)
    distance = 0
    for cell in range(profile.centre_cell, len(profile.ends)):
        distance += _cell_width(distance, positions)
        profile.ends[cell] = min(profile.centre + distance, positions)


@allocating
def make_profile(axis: int, origin: int, centre: int, tally: Tally) -> Profile:
    """Gather a tally into cells about this centre. `regress` then finds the variances."""
    size = len(tally.squares)
    positions = count_positions(axis, size)
    cells_below = _count_cells(centre, positions)
    cells_above = _count_cells(positions - centre, positions)
    profile = _blank_profile(axis, size, origin, centre, cells_below, cells_above)
    _write_ends(profile, positions)
    fill(profile.free_shares, 1.0)
    start = 0
    for cell in range(len(profile.ends)):
        end = int(profile.ends[cell])
        members = _add_run(profile, cell, tally, origin + start, end - start)
        if axis == FREQUENCY:
            # Add the mirror image of that run. The origin, and the bin opposite to it, have none.
            near = max(start, 1)
            far = min(end, (size + 1) // 2)
            members += _add_run(profile, cell, tally, origin - far + 1, far - near)
            # The cell's edge lies halfway between its last bin, `end` - 1, and the next.
            angle = min(2.0 * math.pi * (end - 0.5) / size, math.pi)
            profile.cosines[cell] = math.cos(angle)
            profile.sines[cell] = abs(math.sin(angle))
        profile.weights[cell] /= members
        start = end
    return profile


@kernel
def _cumulative_in_frequency(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write the share of a term's spectrum that lies before each cell's end.

    That spectrum is Poisson's kernel, whose integral is atan2(y, x)/π with the x and y below. A
    rational function stands in for the arc tangent, as it vectorizes; it errs by under 0.2°.
    """
    r = math.exp(-(abs(exponent.real) + 1.0 / n))
    from_origin = exponent.imag - 2.0 * math.pi * profile.origin / profile.size
    height = 1.0 - r * r
    middle = 2.0 * r * math.cos(from_origin)
    for i in range(len(out)):
        x = (1.0 + r * r) * profile.cosines[i] - middle
        y = height * profile.sines[i]
        cross = abs(x) * y * (2.0 / math.pi)
        first_quadrant = 0.5 * (cross + y * y) / (x * x + 2.0 * cross + y * y)
        out[i] = first_quadrant if x > 0.0 else 1.0 - first_quadrant


@kernel
def _cumulative_in_time(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write a term's energy before each cell's end, up to a common scale."""
    rate = 2.0 * max(abs(exponent.real), 1e-3 / n)  # of its energy; never quite steady
    for i in range(len(out)):
        if exponent.real > 0.0:
            out[i] = math.exp(-rate * (n - profile.ends[i])) - math.exp(-rate * n)
        else:
            out[i] = 1.0 - math.exp(-rate * profile.ends[i])


@kernel
def write_energy_shares(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write the share of a term's weighted energy that lies in each cell. The shares sum to 1."""
    if profile.axis == FREQUENCY:
        _cumulative_in_frequency(profile, exponent, n, out)
    else:
        _cumulative_in_time(profile, exponent, n, out)
    total = TINY
    # Take differences of the cumulative values, backwards so as to do it in place.
    for i in range(len(out) - 1, -1, -1):
        before = out[i - 1] if i > 0 else 0.0
        out[i] = max(out[i] - before, 0.0) * profile.weights[i]
        total += out[i]
    for i in range(len(out)):
        out[i] *= 1.0 / total


class SeenNoise(NamedTuple):
    variance: float
    support: float  # the degrees of freedom that it rests on


@allocating
def seen_in_profile(profile: Profile, exponent: complex, n: int) -> SeenNoise:
    """The profile's mean variance where this term's energy lies. The profile must not be flat.

    The support is Satterthwaite's effective degrees of freedom, with each run of cells of equal
    variance as one estimate.
    """
    shares = zeros(len(profile.ends), REAL)
    write_energy_shares(profile, exponent, n, shares)
    total = 0.0
    uncertainty = 0.0
    pool = 0.0
    for i in range(len(shares)):
        pool += shares[i] * profile.variances[i]
        if i + 1 == len(shares) or profile.variances[i + 1] != profile.variances[i]:
            total += pool
            uncertainty += pool * pool / profile.support[i]
            pool = 0.0
    return SeenNoise(max(total, TINY), total * total / max(uncertainty, TINY))


@kernel
def mean_variance(profile: Profile) -> float:
    """The mean of the variance over the whole axis."""
    return _mean_between(profile, 0.0, math.inf)


@allocating
def variance_ratio(profile: Profile, exponent: complex, n: int) -> float:
    """The variance where this term's energy lies, over the profile's mean. If flat, that is 1."""
    if profile.axis == FLAT:
        return 1.0
    return seen_in_profile(profile, exponent, n).variance / mean_variance(profile)


@allocating
def subtract_model_freedom(
    profile: Profile, other: Profile, exponents: Array, n: int, channels: int
) -> None:
    """Take off the degrees of freedom that a model has absorbed, or its cells would look quiet.

    Each term absorbs one for its coefficient in each channel, and one for its exponent. It counts
    for more if it lies where the noise is loud along the `other` axis.
    """
    cells = len(profile.ends)
    absorbed = zeros(cells, REAL)
    shares = zeros(cells, REAL)
    for exponent in exponents:
        loudness = variance_ratio(other, exponent, n)
        write_energy_shares(profile, exponent, n, shares)
        if profile.axis == FREQUENCY:
            _add_shares(loudness * (channels + 1.0), shares, absorbed)
        else:  # the exponent's is absorbed by the term's derivative, which outlasts it
            _add_shares(loudness * channels, shares, absorbed)
            slower = complex(_DERIVATIVE_RATE * exponent.real, exponent.imag)
            write_energy_shares(profile, slower, n, shares)
            _add_shares(loudness, shares, absorbed)
    for step in (1, -1):
        # A cell cannot give more than it has, so the rest is `owed` by the next. If `owed` is
        # negative after a cell has given its count, the cell has that much left.
        owed = 0.0
        start, stop = _outwards(profile, step)
        for i in range(start, stop, step):
            owed += absorbed[i] - profile.counts[i]
            free_share = -owed / max(profile.counts[i], 1e-9)
            profile.free_shares[i] = free_share if free_share > _LEAST_FREE_SHARE else 0.0
            owed = max(owed, 0.0)


@kernel
def _add_shares(factor: float, shares: Array, total: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * shares[i]


@allocating
def _regress_side(profile: Profile, step: int, least_variance: float) -> float:
    """Write the variances and their support on one side, by pooling adjacent violators.

    `step` is as for `_outwards`. Return Σ m·log v. A side with no freedom is left as it is.
    """
    start, stop = _outwards(profile, step)
    work = matrix(3, len(profile.ends) + 1, REAL)
    # A pool is a run of cells with one variance. Each has its Σ S, its Σ m and its first cell.
    sums = work[0]
    counts = work[1]
    firsts = work[2]
    pools = 0
    for i in range(start, stop, step):
        freedom = profile.free_shares[i] * profile.counts[i]
        if not freedom > 0.0:
            continue
        sums[pools] = profile.squares[i]
        counts[pools] = freedom
        firsts[pools] = i
        last = pools
        # The variance must fall outwards, so merge a pool that is as loud as the one before it.
        while last > 0 and sums[last] * counts[last - 1] >= sums[last - 1] * counts[last]:
            sums[last - 1] += sums[last]
            counts[last - 1] += counts[last]
            last -= 1
        pools = last + 1
    firsts[pools] = stop
    # Cells without freedom belong to the pool before them, or else to the first.
    firsts[0] = start

    total = 0.0
    for pool in range(pools):
        variance = max(sums[pool] / counts[pool], least_variance)
        for i in range(int(firsts[pool]), int(firsts[pool + 1]), step):
            profile.variances[i] = variance
            profile.support[i] = counts[pool]
        total += counts[pool] * math.log(variance)
    return total


@allocating
def regress(profile: Profile, least_share: float) -> float:
    """Write the variances and their support. None is set below `least_share` of the mean square.

    Return how much lower Σ m·log v is than with one variance for all cells.
    """
    least_variance = max(least_share * _sum(profile.squares) / _sum(profile.counts), TINY)
    squares = 0.0
    freedom = TINY
    for i in range(len(profile.ends)):
        if profile.free_shares[i] > 0.0:
            squares += profile.squares[i]
            freedom += profile.free_shares[i] * profile.counts[i]
    constant = max(squares / freedom, least_variance)
    fill(profile.variances, constant)
    fill(profile.support, freedom)
    above = _regress_side(profile, 1, least_variance)
    below = _regress_side(profile, -1, least_variance)
    return freedom * math.log(constant) - above - below


@kernel
def _mean_between(profile: Profile, start: float, stop: float) -> float:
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
    # The variances rise from both ends inwards, so take the quieter end's cell each time.
    low = 0
    high = len(profile.ends) - 1
    remaining = _BACKGROUND_QUANTILE * _sum(profile.counts)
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


@kernel
def extrapolate_to_zero(profile: Profile) -> None:
    """Let red noise go on rising in the lowest bins, where slow modes have absorbed it.

    It rises by the power law that the two next factors of 3 in frequency show.
    """
    intact = 0
    while intact < len(profile.ends) - 1 and profile.free_shares[intact] < _INTACT_SHARE:
        intact += 1
    start = profile.ends[intact] - 1.0
    # Either nothing was absorbed, or the spectrum is too short to measure a slope.
    if intact == 0 or not 9.0 * start < profile.ends[-1]:
        return
    near = _mean_between(profile, start, 3.0 * start)
    far = _mean_between(profile, 3.0 * start, 9.0 * start)
    power = min(math.log(near / far) / math.log(3.0), _STEEPEST_RISE)
    for i in range(intact):
        # `near` is taken as the variance at 1.5·start. Distance 0 counts as half a bin.
        rise = (1.5 * start / max(profile.ends[i] - 1.0, 0.5)) ** power
        profile.variances[i] = max(profile.variances[i], near * rise)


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
