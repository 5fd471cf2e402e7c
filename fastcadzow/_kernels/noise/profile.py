"""A noise profile: a variance that falls with the distance from a centre, in frequency or in time.

The distances are divided into cells, which are narrow near the centre. Cell i holds a sum of
squares S_i with m_i degrees of freedom. The profile is the maximum-likelihood estimate

    minimize  Σ (m_i·log v_i + S_i / v_i)   subject to  v_0 ≥ v_1 ≥ ...

which is isotonic regression. It has no order to choose, it follows white noise plus a drift, and
it cannot have a second peak. The S_i and the m_i add up to those of the residual.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..linalg.vectors import REAL, TINY, clear, fill, matrix, zeros

# What a profile runs along.
FLAT = 0  # nothing: the noise is white, and has one level
FREQUENCY = 1
TIME = 2

_CELL_PER_DISTANCE = 8  # a cell is at most an eighth of its distance wide: 0.2 octaves
_FEWEST_CELLS = 48  # and at most this part of all distances
# Shares of a cell's degrees of freedom that the model has left. With less than the first, the
# rest is too uncertain to use. With more than the second, the cell is as good as untouched.
_LEAST_FREE_SHARE = 0.4
_INTACT_SHARE = 0.8
_DERIVATIVE_RATE = 0.4  # t·exp(-rate·t) lasts about as long as a term with this share of the rate
_STEEPEST_RISE = 2.0  # the power of frequency with which a random walk's spectrum rises


class Profile(NamedTuple):
    """Each array has one entry for each cell, the nearest to the centre first."""

    axis: int
    centre: int  # a bin or a sample
    size: int  # the number of bins or samples
    ends: Array  # the first distance beyond the cell
    cosines: Array  # of the angle from the centre to the cell's outer edge, along FREQUENCY
    sines: Array
    weights: Array  # the mean weight of the cell's samples
    squares: Array  # S
    counts: Array  # degrees of freedom, before the model has taken any
    free_shares: Array  # the share of those that it has left, so m = free_shares·counts
    variances: Array  # v
    support: Array  # the degrees of freedom that v rests on, with all cells of the same v


@allocating
def _blank_profile(axis: int, centre: int, size: int, cells: int) -> Profile:
    """A profile whose nine arrays are zero. They are the rows of one allocation."""
    a = matrix(9, cells, REAL)
    clear(a)
    return boxed(Profile(axis, centre, size, a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8]))


@allocating
def flat_profile() -> Profile:
    """The profile of white noise of one level. It has no cells."""
    return _blank_profile(FLAT, 0, 0, 0)


@kernel
def _distance(axis: int, centre: int, size: int, i: int) -> int:
    """From the centre to bin or sample i. Frequencies lie on a circle."""
    straight = abs(i - centre)
    return min(straight, size - straight) if axis == FREQUENCY else straight


@kernel
def _sum(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@kernel
def _cell_width(start: int, distances: int) -> int:
    """The width of the cell that begins at the distance `start`, of so many `distances` in all."""
    return max(min(start // _CELL_PER_DISTANCE, distances // _FEWEST_CELLS), 1)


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


@allocating
def make_profile(axis: int, centre: int, tally: Tally) -> Profile:
    """Gather a tally into cells about this centre. `regress` then finds the variances."""
    size = len(tally.squares)
    distances = size // 2 + 1 if axis == FREQUENCY else max(centre + 1, size - centre)
    # Count the cells first, to size the arrays.
    cells = 0
    end = 0
    while end < distances:
        end += _cell_width(end, distances)
        cells += 1
    profile = _blank_profile(axis, centre, size, cells)
    fill(profile.free_shares, 1.0)
    start = 0
    for cell in range(cells):
        end = min(start + _cell_width(start, distances), distances)
        # A cell holds the distances from `start` to `end` - 1 on both sides of the centre: one run
        # above it, and the mirror image of that run below it.
        members = _add_run(profile, cell, tally, centre + start, end - start)
        # The centre, and the bin opposite to it, belong to the upper side only.
        near = max(start, 1)
        far = min(end, (size + 1) // 2) if axis == FREQUENCY else end
        members += _add_run(profile, cell, tally, centre - far + 1, far - near)
        profile.weights[cell] /= members
        profile.ends[cell] = end
        if axis == FREQUENCY:
            # The cell's edge lies halfway between its last bin, `end` - 1, and the next.
            angle = min(2.0 * math.pi * (end - 0.5) / size, math.pi)
            profile.cosines[cell] = math.cos(angle)
            profile.sines[cell] = abs(math.sin(angle))
        start = end
    return profile


@kernel
def _cumulative_in_frequency(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """The share of a term's spectrum that lies within each cell's end.

    That spectrum is Poisson's kernel, whose integral is atan2(y, x)/π with the x and y below. A
    rational function stands in for the arc tangent, as it vectorizes; it errs by under 0.2°.
    """
    r = math.exp(-(abs(exponent.real) + 1.0 / n))
    from_centre = exponent.imag - 2.0 * math.pi * profile.centre / profile.size
    height = 1.0 - r * r
    middle = 2.0 * r * math.cos(from_centre)
    for i in range(len(out)):
        x = (1.0 + r * r) * profile.cosines[i] - middle
        y = height * profile.sines[i]
        cross = abs(x) * y * (2.0 / math.pi)
        first_quadrant = 0.5 * (cross + y * y) / (x * x + 2.0 * cross + y * y)
        out[i] = first_quadrant if x > 0.0 else 1.0 - first_quadrant


@kernel
def _cumulative_in_time(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write a term's energy from the centre out to each cell's end, up to a common scale."""
    rate = 2.0 * max(abs(exponent.real), 1e-3 / n)  # of its energy; never quite steady
    # Time counts from the term's anchor. Sample t spans t to t + 1, so its middle is t + 0.5.
    centre = n - 0.5 - profile.centre if exponent.real > 0.0 else profile.centre + 0.5
    for i in range(len(out)):
        first = max(centre - profile.ends[i] + 0.5, 0.0)
        last = min(centre + profile.ends[i] - 0.5, n)
        out[i] = math.exp(-rate * first) - math.exp(-rate * last)


@kernel
def write_energy_shares(profile: Profile, exponent: complex, n: int, out: Array) -> None:
    """Write the share of a term's weighted energy that lies in each cell. The shares sum to 1."""
    if profile.axis == FREQUENCY:
        _cumulative_in_frequency(profile, exponent, n, out)
    else:
        _cumulative_in_time(profile, exponent, n, out)
    total = TINY
    # Take differences of the cumulative values, from the outside in so as to do it in place.
    for i in range(len(out) - 1, -1, -1):
        nearer = out[i - 1] if i > 0 else 0.0
        out[i] = max(out[i] - nearer, 0.0) * profile.weights[i]
        total += out[i]
    for i in range(len(out)):
        out[i] *= 1.0 / total


@allocating
def subtract_model_freedom(profile: Profile, exponents: Array, n: int, channels: int) -> None:
    """Take off the degrees of freedom that a model has absorbed, or its cells would look quiet.

    Each term absorbs one for its coefficient in each channel, and one for its exponent.
    """
    cells = len(profile.ends)
    absorbed = zeros(cells, REAL)
    shares = zeros(cells, REAL)
    for exponent in exponents:
        write_energy_shares(profile, exponent, n, shares)
        if profile.axis == FREQUENCY:
            _add_shares(channels + 1.0, shares, absorbed)
        else:  # the exponent's is absorbed by the term's derivative, which outlasts it
            _add_shares(1.0 * channels, shares, absorbed)
            slower = complex(_DERIVATIVE_RATE * exponent.real, exponent.imag)
            write_energy_shares(profile, slower, n, shares)
            _add_shares(1.0, shares, absorbed)
    # A cell cannot give more than it has, so the rest is `owed` by the next. If `owed` is negative
    # after a cell has given its count, the cell has that much left.
    owed = 0.0
    for i in range(cells):
        owed += absorbed[i] - profile.counts[i]
        free_share = -owed / max(profile.counts[i], 1e-9)
        profile.free_shares[i] = free_share if free_share > _LEAST_FREE_SHARE else 0.0
        owed = max(owed, 0.0)


@kernel
def _add_shares(factor: float, shares: Array, total: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * shares[i]


@allocating
def regress(profile: Profile, least_variance: float) -> float:
    """Write the variances and their support, by pooling adjacent violators.

    Return how much lower Σ m·log v is than with one variance for all cells.
    """
    cells = len(profile.ends)
    work = matrix(3, cells + 1, REAL)
    # A pool is a run of cells with one variance. Each has its Σ S, its Σ m and its first cell.
    sums = work[0]
    counts = work[1]
    firsts = work[2]
    pools = 0
    for i in range(cells):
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
    firsts[pools] = cells
    # Cells without freedom belong to the pool before them, or else to the first.
    firsts[0] = 0

    total = 0.0
    count = TINY
    with_profile = 0.0
    for pool in range(pools):
        variance = max(sums[pool] / counts[pool], least_variance)
        for i in range(int(firsts[pool]), int(firsts[pool + 1])):
            profile.variances[i] = variance
            profile.support[i] = counts[pool]
        total += sums[pool]
        count += counts[pool]
        with_profile += counts[pool] * math.log(variance)
    return count * math.log(max(total / count, least_variance)) - with_profile


@kernel
def _mean_variance(profile: Profile, start: float, stop: float) -> float:
    """The mean variance of the cells that end beyond the distance `start`, and up to `stop`."""
    total = count = TINY
    for i in range(len(profile.ends)):
        if start < profile.ends[i] <= stop:
            total += profile.variances[i] * profile.counts[i]
            count += profile.counts[i]
    return total / count


@kernel
def background_variance(profile: Profile) -> float:
    """The variance halfway out from the centre."""
    return _mean_variance(profile, 0.5 * profile.ends[-1], 0.6 * profile.ends[-1] + 1.0)


@kernel
def extrapolate_to_centre(profile: Profile) -> None:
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
    near = _mean_variance(profile, start, 3.0 * start)
    far = _mean_variance(profile, 3.0 * start, 9.0 * start)
    power = min(math.log(near / far) / math.log(3.0), _STEEPEST_RISE)
    for i in range(intact):
        # `near` is taken as the variance at 1.5·start. Distance 0 counts as half a bin.
        rise = (1.5 * start / max(profile.ends[i] - 1.0, 0.5)) ** power
        profile.variances[i] = max(profile.variances[i], near * rise)


@allocating
def variance_at_each(profile: Profile) -> Array:
    """The variance at each bin or sample."""
    by_distance = zeros(profile.size, REAL)
    start = 0
    for cell in range(len(profile.ends)):
        end = int(profile.ends[cell])
        fill(by_distance[start:end], profile.variances[cell])
        start = end
    out = zeros(profile.size, REAL)
    for i in range(profile.size):
        out[i] = by_distance[_distance(profile.axis, profile.centre, profile.size, i)]
    return out
