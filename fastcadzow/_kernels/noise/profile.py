"""A variance that falls with the distance from a centre: in frequency, or in time.

It is constant on cells, and found by isotonic regression. That has no order to choose, follows
white noise plus a drift, and cannot have a second peak. Sums of squares and degrees of freedom add
up to the residual's, so that costs are count·log(variance).
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..linalg.vectors import REAL, clear, fill, matrix, zeros

FLAT, FREQUENCY, TIME = range(3)  # what a profile runs along
# The rows of its cells.
END = 0  # the first distance beyond the cell, in bins or samples
COSINE, SINE = 1, 2  # of that as an angle
SQUARES = 3
COUNT = 4  # degrees of freedom, before the fit
WEIGHT = 5  # the mean of the samples' weights
SPARE = 6  # the share of COUNT that the fit has left
VARIANCE = 7
SUPPORT = 8  # the degrees of freedom that VARIANCE rests on

_GROWTH, _FEWEST_CELLS = 8, 48  # a cell is at most this part of its distance, and of the whole
_ENOUGH = 16.0  # degrees of freedom, for a mean
_SCATTER = 5.5  # such a mean's logarithm is hardly ever too low by this over their root
_ABSORBED, _INTACT = 0.4, 0.8  # a cell with less to spare tells nothing; with more, all


class Profile(NamedTuple):
    along: int
    centre: int  # a bin or a sample
    size: int  # their number
    cells: Array


@kernel
def distance(along: int, centre: int, size: int, i: int) -> int:
    return min(abs(i - centre), size - abs(i - centre)) if along == FREQUENCY else abs(i - centre)


@kernel
def _total(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@allocating
def folded(along: int, centre: int, squares: Array, counts: Array, weights: Array) -> Profile:
    """Gather each bin's or sample's squares and degrees of freedom into cells."""
    size = len(squares)
    reach = size // 2 + 1 if along == FREQUENCY else max(centre + 1, size - centre)
    widest, count, end = reach // _FEWEST_CELLS, 0, 0
    while end < reach:
        end, count = end + max(min(end // _GROWTH, widest), 1), count + 1
    cells, start = matrix(SUPPORT + 1, count, REAL), 0
    clear(cells)
    for cell in range(count):
        end, members = min(start + max(min(start // _GROWTH, widest), 1), reach), 0
        for side in (1, -1):  # the centre and its antipode belong to one side only
            near = max(start, int(side < 0))
            far = min(end, (size + 1) // 2) if side < 0 and along == FREQUENCY else end
            first = centre + near if side > 0 else centre - far + 1
            for turn in range(-1, 2) if along == FREQUENCY else range(1):
                low, high = max(first + turn * size, 0), min(first + turn * size + far - near, size)
                if low < high:
                    cells[SQUARES, cell] += _total(squares[low:high])
                    cells[COUNT, cell] += _total(counts[low:high])
                    cells[WEIGHT, cell] += _total(weights[low:high])
                    members += high - low
        cells[END, cell], cells[SPARE, cell], start = end, 1.0, end
        cells[WEIGHT, cell] /= members
        if along == FREQUENCY:
            angle = min(2.0 * math.pi * (end - 0.5) / size, math.pi)
            cells[COSINE, cell], cells[SINE, cell] = math.cos(angle), abs(math.sin(angle))
    return boxed(Profile(along, centre, size, cells))


@kernel
def write_shares(profile: Profile, node: complex, n: int, out: Array) -> None:
    """The share of a mode's energy in each cell: under its line, or over its life."""
    cells, rate = profile.cells, abs(node.real) + 1.0 / n
    if profile.along == FREQUENCY:  # the integral of Poisson's kernel is atan2(y, x)/π
        r, turn = math.exp(-rate), node.imag - 2.0 * math.pi * profile.centre / profile.size
        height, middle = 1.0 - r * r, 2.0 * r * math.cos(turn)
        for i in range(len(out)):
            x, y = (1.0 + r * r) * cells[COSINE, i] - middle, height * cells[SINE, i]
            cross = abs(x) * y * (2.0 / math.pi)
            quarter = 0.5 * (cross + y * y) / (x * x + 2.0 * cross + y * y)  # near enough to it
            out[i] = quarter if x > 0.0 else 1.0 - quarter
    else:
        rate = 2.0 * max(abs(node.real), 1e-3 / n)
        centre = n - 0.5 - profile.centre if node.real > 0.0 else profile.centre + 0.5
        for i in range(len(out)):
            first, last = max(centre - cells[END, i] + 0.5, 0.0), centre + cells[END, i] - 0.5
            out[i] = math.exp(-rate * first) - math.exp(-rate * min(last, n))
    total = 1e-300
    for i in range(len(out) - 1, -1, -1):
        out[i] = max(out[i] - (out[i - 1] if i else 0.0), 0.0) * cells[WEIGHT, i]
        total += out[i]
    for i in range(len(out)):
        out[i] *= 1.0 / total


@allocating
def allow_for(profile: Profile, nodes: Array, n: int, channels: int) -> None:
    """Take off the degrees of freedom that the modes have absorbed. Else their holes look quiet."""
    cells = profile.cells
    taken, shares = zeros(cells.shape[1], REAL), zeros(cells.shape[1], REAL)
    for node in nodes:
        for slope in range(1 + (profile.along == TIME)):  # a slope outlasts its mode
            write_shares(profile, complex(0.4**slope * node.real, node.imag), n, shares)
            each = channels + 1.0 if profile.along == FREQUENCY else 1.0 if slope else channels
            for i in range(len(taken)):
                taken[i] += each * shares[i]
    excess = 0.0
    for i in range(len(taken)):  # what a cell cannot give comes from the next
        excess += taken[i] - cells[COUNT, i]
        spare = -excess / max(cells[COUNT, i], 1e-9)
        cells[SPARE, i], excess = spare if spare > _ABSORBED else 0.0, max(excess, 0.0)


@allocating
def regress(profile: Profile, least: float) -> float:
    """Write the likeliest falling variances, pooling adjacent violators. Return what that saves."""
    cells, pools = profile.cells, 0
    table = matrix(3, cells.shape[1] + 1, REAL)
    sums, counts, firsts = table[0], table[1], table[2]
    for i in range(cells.shape[1]):
        if cells[SPARE, i] * cells[COUNT, i] > 0.0:
            sums[pools], counts[pools] = cells[SQUARES, i], cells[SPARE, i] * cells[COUNT, i]
            firsts[pools], pools = i, pools + 1
            while (
                pools > 1
                and sums[pools - 1] * counts[pools - 2] >= sums[pools - 2] * counts[pools - 1]
            ):
                pools -= 1
                sums[pools - 1] += sums[pools]
                counts[pools - 1] += counts[pools]
    firsts[pools], firsts[0] = cells.shape[1], 0
    total, count, cost = 0.0, 1e-300, 0.0
    for pool in range(pools):
        variance = max(sums[pool] / counts[pool], least)
        for i in range(int(firsts[pool]), int(firsts[pool + 1])):
            cells[VARIANCE, i], cells[SUPPORT, i] = variance, counts[pool]
        total, count = total + sums[pool], count + counts[pool]
        cost += counts[pool] * math.log(variance)
    return count * math.log(max(total / count, least)) - cost


@allocating
def gentle_share(profile: Profile, cliffs: bool) -> float:
    """The share of a spectrum that is no hump, and with `cliffs` stands on none.

    Pooling spreads a crowd of lines over the quiet before it. And red noise falls gently: as a
    power of at most 2.5, where a random walk has 2.
    """
    cells, count = profile.cells, profile.cells.shape[1]
    ceilings, total, freedom, before, start = zeros(count, REAL), 0.0, 0.0, 0.0, 0
    fill(ceilings, math.inf)
    for i in range(count):  # what ever longer runs of cells allow their variance to be
        total += cells[SQUARES, i] * (cells[SPARE, i] > 0.0)
        freedom += cells[SPARE, i] * cells[COUNT, i]
        if freedom >= max(_ENOUGH, 0.5 * before):
            fill(ceilings[start : i + 1], math.exp(_SCATTER / math.sqrt(freedom)) * total / freedom)
            total, freedom, before, start = 0.0, 0.0, before + freedom, i + 1
    gentle = whole = 1e-300
    for i in range(count):
        least = cells[VARIANCE, i]
        for j in range(count if cliffs else i + 1):
            ratio = max(cells[END, j] / cells[END, i], 1.0)
            least = min(least, ceilings[j] * ratio * ratio * math.sqrt(ratio))
        gentle += least * cells[SPARE, i] * cells[COUNT, i]
        whole += cells[VARIANCE, i] * cells[SPARE, i] * cells[COUNT, i]
    return gentle / whole


@kernel
def usual_variance(profile: Profile) -> float:
    """That halfway out from the centre."""
    cells = profile.cells
    return _mean(cells, 0.5 * cells[END, -1], 0.6 * cells[END, -1] + 1.0)


@kernel
def excess_within(profile: Profile, reach: float) -> float:
    """The share of what far exceeds the usual variance that lies this near to the centre."""
    cells, near, total = profile.cells, 0.0, 1e-300
    usual = usual_variance(profile)
    for i in range(cells.shape[1]):
        excess = max(cells[VARIANCE, i] - 1.5 * usual, 0.0) * cells[SPARE, i] * cells[COUNT, i]
        near, total = near + excess * (cells[END, i] <= reach), total + excess
    return near / total


@kernel
def _mean(cells: Array, start: float, stop: float) -> float:
    """Of the variances in the cells that end between these distances."""
    total = count = 1e-300
    for i in range(cells.shape[1]):
        if start < cells[END, i] <= stop:
            total, count = total + cells[VARIANCE, i] * cells[COUNT, i], count + cells[COUNT, i]
    return total / count


@kernel
def extrapolate(profile: Profile) -> None:
    """Slow modes absorb the lowest bins, where red noise is loudest. Let it go on rising there."""
    cells, first = profile.cells, 0
    while first < cells.shape[1] - 1 and cells[SPARE, first] < _INTACT:
        first += 1
    start = cells[END, first] - 1.0
    if first and 9.0 * start < cells[END, -1]:
        near, far = _mean(cells, start, 3.0 * start), _mean(cells, 3.0 * start, 9.0 * start)
        power = min(math.log(near / far) / math.log(3.0), 2.0)
        for i in range(first):
            rise = (1.5 * start / max(cells[END, i] - 1.0, 0.5)) ** power
            cells[VARIANCE, i] = max(cells[VARIANCE, i], near * rise)


@kernel
def evenness(profile: Profile) -> float:
    """The share of its samples or bins that such noise leaves independent."""
    cells, count, first, second = profile.cells, 0.0, 0.0, 1e-300
    for i in range(cells.shape[1]):
        count, first = count + cells[COUNT, i], first + cells[COUNT, i] * cells[VARIANCE, i]
        second += cells[COUNT, i] * cells[VARIANCE, i] ** 2
    return first * first / (second * count)
