"""A reading of times is checked before it is used. What is in doubt raises, with a remedy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from .grid import Grid, worst_step


class Asker(NamedTuple):
    """The caller's words for a question."""

    subject: str  # like: the times in column 1
    place: Callable[[int], str]  # of a row
    uneven: str  # the remedies
    rounded: str


def the_grid(grids: list[Grid], times: Array, asker: Asker, step: float | None = None) -> Grid:
    """The one that the rising times lie on. `step` is the user's, and settles a doubt."""
    if not grids:
        row, odd, usual = worst_step(times)
        raise ValueError(
            f"{asker.subject} are uneven: the step to {asker.place(row)} is {odd:g}, and the usual "
            f"one {usual:g}; {asker.uneven}"
        )
    nearest = min(grids, key=lambda grid: abs(grid.step - (step or 0)))
    if len(grids) > 1 and (step is None or abs(nearest.step / step - 1) > 0.02):
        raise ValueError(
            f"{asker.subject} may be steps of {grids[0].step:g} with rows missing, or rounded "
            f"steps of {grids[1].step:g}; {asker.rounded}"
        )
    return nearest


def carry(times: Array) -> str:
    """If rising numbers jump wherever a digit carries, as in hhmm or yyyyww: how. Else empty."""
    steps = np.diff(times)
    rising = steps > 0
    if not rising.any() or steps.max() < 1.3 * (usual := np.median(steps[rising])):
        return ""
    for field in 10.0 ** (np.floor(np.log10(usual) + 1e-6) + np.arange(1, 5)):
        above, within = np.divmod(times / field + 1e-6, 1)
        (rows,) = np.nonzero(rising & (np.diff(above) > 0))
        if not len(rows) or np.mean(steps[rows] - usual > 0.25 * field) < 0.9:
            continue
        start, stop = within[rows + 1], within[rows] + usual / field
        lands = start < usual / field + 1e-4
        if len(rows) == 1:  # that may be one outage, unless it ends a minute, a day or a year
            full = np.isclose(stop, 0.6, atol=1e-4) | np.isclose(stop, 0.24, atol=1e-4)
            lands &= full | ((start > 1e-4) & (above[rows] > 0))
        if lands.mean() > 0.5:
            row = rows[lands.argmax()]
            return (
                f"jump from {times[row]:.12g} to {times[row + 1]:.12g}, like the digits of a clock "
                f"or a calendar"
            )
    return ""
