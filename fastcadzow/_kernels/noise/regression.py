"""Finding a profile's variances from its cells, by isotonic regression.

The algorithm is that of pooling adjacent violators. A *pool* is a run of cells with one variance,
Σ S / Σ m. Going outwards from the centre, each cell starts a new pool. While the last pool is at
least as loud as the one before it, the two are merged. `profile` defines S, m and v.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import REAL, TINY, fill, matrix
from .profile import Profile, add_up, cell_freedom, mean_between, outwards

_INTACT_SHARE = 0.8  # a cell with this share of its degrees of freedom left is as good as untouched
_STEEPEST_RISE = 2.0  # the power of frequency with which a random walk's spectrum rises
_BAND_RATIO = 3.0  # a slope is measured between two bands that each span this factor in frequency


class _Pools(NamedTuple):
    """The pools of one side, from the centre outwards. The arrays have spare room."""

    squares: Array  # Σ S
    freedom: Array  # Σ m
    first_cells: Array  # and after the last pool's, the cell beyond the side's end


@kernel
def _merge_violators(pools: _Pools, last: int) -> int:
    """Merge the `last` pool inwards until the variances fall. Return the number of pools left."""
    squares = pools.squares
    freedom = pools.freedom
    # This compares the two variances, squares / freedom, without dividing.
    while last > 0 and squares[last] * freedom[last - 1] >= squares[last - 1] * freedom[last]:
        squares[last - 1] += squares[last]
        freedom[last - 1] += freedom[last]
        last -= 1
    return last + 1


@kernel
def _write_pools(profile: Profile, step: int, pools: _Pools) -> int:
    """Divide one side's cells into `pools` whose variances fall outwards. Return their number.

    `step` is as for `outwards`. A cell without freedom joins the pool before it, or else the first.
    """
    start, stop = outwards(profile, step)
    count = 0
    for cell in range(start, stop, step):
        freedom = cell_freedom(profile, cell)
        if freedom > 0.0:
            pools.squares[count] = profile.squares[cell]
            pools.freedom[count] = freedom
            pools.first_cells[count] = cell
            count = _merge_violators(pools, count)
    pools.first_cells[count] = stop
    pools.first_cells[0] = start
    return count


@allocating
def _regress_side(profile: Profile, step: int, least_variance: float) -> float:
    """Write the variances and their support on one side of the centre. Return Σ m·log v.

    `step` is as for `outwards`. A side with no freedom is left as it is.
    """
    rows = matrix(3, len(profile.ends) + 1, REAL)
    pools = _Pools(squares=rows[0], freedom=rows[1], first_cells=rows[2])
    count = _write_pools(profile, step, pools)
    total = 0.0
    for pool in range(count):
        freedom = pools.freedom[pool]
        variance = max(pools.squares[pool] / freedom, least_variance)
        for cell in range(int(pools.first_cells[pool]), int(pools.first_cells[pool + 1]), step):
            profile.variances[cell] = variance
            profile.support[cell] = freedom
        total += freedom * math.log(variance)
    return total


@allocating
def regress(profile: Profile, least_share: float) -> float:
    """Write the variances and their support. None is set below `least_share` of the mean square.

    Return how much lower Σ m·log v is than with one variance for all cells.
    """
    least_variance = max(least_share * add_up(profile.squares) / add_up(profile.counts), TINY)
    squares = 0.0
    freedom = TINY
    for i in range(len(profile.ends)):
        if profile.free_shares[i] > 0.0:
            squares += profile.squares[i]
            freedom += cell_freedom(profile, i)
    constant = max(squares / freedom, least_variance)
    fill(profile.variances, constant)
    fill(profile.support, freedom)
    above = _regress_side(profile, 1, least_variance)
    below = _regress_side(profile, -1, least_variance)
    return freedom * math.log(constant) - above - below


@kernel
def _first_intact_cell(profile: Profile) -> int:
    """The lowest cell that the model has left nearly untouched, or else the last cell."""
    cell = 0
    while cell < len(profile.ends) - 1 and profile.free_shares[cell] < _INTACT_SHARE:
        cell += 1
    return cell


@kernel
def extrapolate_to_zero(profile: Profile, resolution: float) -> None:
    """Raise red noise's variances in the lowest cells, where slow modes have absorbed it.

    They follow a power law, whose slope is measured between the two bands just above those cells.
    The rise ends at half the spectrum's `resolution`, in bins. That is 1 for steady noise, and more
    for noise that lasts for only a part of the record.
    """
    intact = _first_intact_cell(profile)
    start = profile.ends[intact] - 1.0
    middle = _BAND_RATIO * start
    stop = _BAND_RATIO * middle
    # Either nothing was absorbed, or the spectrum is too short to measure a slope.
    if intact == 0 or stop >= profile.ends[-1]:
        return
    near = mean_between(profile, start, middle)
    far = mean_between(profile, middle, stop)
    power = min(math.log(near / far) / math.log(_BAND_RATIO), _STEEPEST_RISE)
    for i in range(intact):
        frequency = max(profile.ends[i] - 1.0, 0.5 * resolution)  # in bins
        rise = (1.5 * start / frequency) ** power  # `near` is taken as the variance at 1.5·start
        profile.variances[i] = max(profile.variances[i], near * rise)
