"""Laying out a profile's cells, and gathering the residual's squares into them.

The cells begin at the centre with a width of one position, and widen outwards on each side. Along
frequency, a cell holds a run of bins on each side of the origin. `profile` defines these words.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import fill
from .profile import FREQUENCY, Profile, add_up, blank_profile

_CELL_PER_DISTANCE = 8  # a cell's width is at most an eighth of its distance from the centre
_FEWEST_CELLS = 48  # and at most this part of all positions


class Tally(NamedTuple):
    """The residual by bin or by sample, summed over the channels."""

    squares: Array
    counts: Array  # degrees of freedom
    weights: Array


@kernel
def count_positions(axis: int, size: int) -> int:
    """The number of positions among so many bins or samples. Bins lie on a circle."""
    return size // 2 + 1 if axis == FREQUENCY else size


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


@kernel
def _add_run(profile: Profile, cell: int, tally: Tally, first: int, length: int) -> int:
    """Add `length` bins or samples from `first` on to a cell. Return how many of them exist."""
    turns = 1 if profile.axis == FREQUENCY else 0  # a run of bins may wrap at either end
    added = 0
    for turn in range(-turns, turns + 1):
        start = max(first + turn * profile.size, 0)
        stop = min(first + turn * profile.size + length, profile.size)
        if start < stop:
            profile.squares[cell] += add_up(tally.squares[start:stop])
            profile.counts[cell] += add_up(tally.counts[start:stop])
            profile.weights[cell] += add_up(tally.weights[start:stop])
            added += stop - start
    return added


@kernel
def _add_mirrored_run(profile: Profile, cell: int, tally: Tally, start: int, end: int) -> int:
    """Add to a cell the bins from `start` up to `end` positions below the origin. Count them.

    The origin and the bin opposite to it are left out, as each is its own mirror image.
    """
    near = max(start, 1)
    far = min(end, (profile.size + 1) // 2)
    return _add_run(profile, cell, tally, profile.origin - far + 1, far - near)


@kernel
def _gather(profile: Profile, tally: Tally) -> None:
    """Write each cell's sum of squares, count and mean weight, from its bins or samples."""
    start = 0
    for cell in range(len(profile.ends)):
        end = int(profile.ends[cell])
        members = _add_run(profile, cell, tally, profile.origin + start, end - start)
        if profile.axis == FREQUENCY:
            members += _add_mirrored_run(profile, cell, tally, start, end)
        profile.weights[cell] /= members
        start = end


@kernel
def _write_edge_angles(profile: Profile) -> None:
    """Write the cosine and sine of the angle from the origin to each cell's outer edge."""
    for cell in range(len(profile.ends)):
        edge = profile.ends[cell] - 0.5  # halfway between the cell's last bin and the next
        angle = min(2.0 * math.pi * edge / profile.size, math.pi)
        profile.cosines[cell] = math.cos(angle)
        profile.sines[cell] = abs(math.sin(angle))


@allocating
def make_profile(axis: int, origin: int, centre: int, tally: Tally) -> Profile:
    """Gather a tally into cells about this centre. `regress` then finds the variances."""
    size = len(tally.squares)
    positions = count_positions(axis, size)
    cells_below = _count_cells(centre, positions)
    cells_above = _count_cells(positions - centre, positions)
    profile = blank_profile(axis, size, origin, centre, cells_below, cells_above)
    _write_ends(profile, positions)
    if axis == FREQUENCY:
        _write_edge_angles(profile)
    _gather(profile, tally)
    fill(profile.free_shares, 1.0)
    return profile
