"""The even grid that the labels of a pandas or xarray axis lie on."""

import contextlib
import sys
from typing import Any, NamedTuple

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, clock_change, date_grids
from ..._times.doubts import TimesError, find_carry, uneven
from ..._times.grid import Grid, find_grids, same_step
from ..._times.names import NAMED, likeness
from ..._types import Array
from .axes import Axis

_UNITS = 1e-9, 1e-6, 1e-3, 1, 60, 3600, DAY, 7 * DAY, YEAR / 12, YEAR  # that numbers may count in


def _as_dates(labels: Any) -> Dates:
    """Return a pandas index of dates or periods as `Dates`."""
    pandas = sys.modules["pandas"]  # it is loaded, as labels come from pandas or xarray
    if labels.inferred_type == "period":
        labels = labels.to_timestamp()
    # Date objects may each have another offset, which only UTC can hold in one index.
    has_zones = labels.dtype == object and getattr(labels[0], "tzinfo", None) is not None
    labels = pandas.to_datetime(labels, utc=True) if has_zones else pandas.DatetimeIndex(labels)
    wall = labels.tz_localize(None).to_numpy()
    if labels.tz is None:
        return Dates(wall)
    utc = labels.tz_convert(None).to_numpy()
    return Dates(wall, offsets=(wall - utc) / np.timedelta64(1, "s"))


def _times(axis: Axis) -> Dates | Array | None:
    """Return the axis' labels as `Dates`, or as an array of floats; None if they are neither.

    Durations, and dates in a climate model's calendar, become floats in seconds.
    """
    labels = axis.labels
    if not axis.dated:
        numeric = labels is not None and labels.dtype.kind in "iuf"
        return labels.to_numpy(float, na_value=np.nan) if numeric else None
    if hasattr(labels, "calendar"):  # of a climate model
        return np.asarray((labels - labels[0]).total_seconds())
    if labels.dtype.kind == "m" or labels.inferred_type.startswith("timedelta"):
        pandas = sys.modules["pandas"]
        return np.asarray(pandas.TimedeltaIndex(labels) / pandas.Timedelta(1, "s"))
    return _as_dates(labels)


class Placement(NamedTuple):
    """The even grid of some labels, whose positions fall if the times do."""

    grid: Grid
    doubt: str  # the text of a warning, or ""


def _clock_change_doubt(dates: Dates) -> str:
    """Return a warning if a step of the rising dates is off by an hour; else ""."""
    row = clock_change(dates)
    if row is None:
        return ""
    return f"the clocks may have changed at {dates.wall[row]}; if so, use tz_localize"


def _carry_doubt(numbers: Array, subject: str) -> str:
    """Return a warning if the rising numbers jump as from 1059 to 1100; else "".

    Raises TimesError if they surely are the digits of a clock. `subject` names them.
    """
    carry = find_carry(numbers)
    if carry is None:
        return ""
    if carry.certain:
        raise TimesError(
            f"{subject} {carry.description}",
            "convert them with pandas.to_datetime, or if they are plain numbers, reindex "
            "so that missing rows are NaN",
        )
    return f"{subject} {carry.description}; those jumps are gaps"


def _grid(times: Dates | Array, axis: Axis) -> Placement:
    """Return the even grid of the times of this `axis`. Raises ValueError if they lie on none."""
    seconds = times.seconds() if isinstance(times, Dates) else times
    subject = f"the times of {axis.name!r}"
    if not np.isfinite(seconds).all():
        raise ValueError(f"the labels of {axis.name!r} hold a missing time; drop that row")
    rows = np.arange(len(seconds))  # in the order of time
    if seconds[-1] < seconds[0]:
        rows = rows[::-1]
    if isinstance(times, Dates):
        grids = date_grids(times.some(rows), resolution=None)
        doubt = _clock_change_doubt(times.some(rows))
    else:
        grids = find_grids(seconds[rows])
        doubt = "" if axis.dated else _carry_doubt(seconds[rows], subject)
    if not grids:
        remedy = doubt or "sort or resample the signal"
        raise uneven(seconds[rows], subject, lambda row: f"row {rows[row]}", remedy)
    grid, *others = grids
    if others:
        doubt = (
            f"{subject} are taken as steps of {grid.step:g} with rows missing; if they are "
            f"rounded steps of {others[0].step:g}, give dt as a number"
        )
    # `rows` is the identity or a reversal, so applying it again restores the labels' order.
    return Placement(grid._replace(positions=grid.positions[rows]), doubt)


def grid_of(axis: Axis) -> Placement | None:
    """Return the even grid of the axis' labels; None if they are no dates, durations or numbers.

    Raises ValueError if they lie on no grid.
    """
    times = _times(axis)
    return None if times is None else _grid(times, axis)


def _step(axis: Axis) -> float | None:
    """The step of the labels; None if they lie on no grid."""
    times = _times(axis)
    if times is not None:
        with contextlib.suppress(ValueError):
            return _grid(times, axis).grid.step
    return None


def _disagrees(other: Axis, chosen: Axis, step: float) -> bool:
    """Whether the `other` labels lie on a grid, but not with the `step` of the `chosen` ones."""
    other_step = _step(other)
    if other_step is None:
        return False
    # Numbers beside dates may count in any unit of time.
    units = _UNITS if chosen.dated and not other.dated else (1.0,)
    return not any(same_step(other_step * unit, step) for unit in units)


def likeliest_grid(axes: list[Axis]) -> Placement:
    """Return the even grid of the likeliest times of one axis.

    `axes` are the sets of labels that may be its times, the likeliest first. Another set with a
    different step gives a warning, or an error if its claim is as good. But an index that is named
    like time wins over dates that disagree with it.
    """
    chosen, *others = axes
    placement = grid_of(chosen)
    if placement is None:
        raise ValueError(
            f'dt="auto" needs dates, durations or numbers as the labels of {chosen.name!r}; '
            f"convert them, or give dt as a number"
        )
    grid, doubt = placement
    for other in others:
        if not _disagrees(other, chosen, grid.step):
            continue
        if other.is_index and likeness([str(other.name)]) >= NAMED and chosen.dated:
            return likeliest_grid([other, chosen])  # the dates are those of something else
        if other.claim == chosen.claim and not chosen.is_index:
            raise ValueError(
                f'dt="auto" cannot tell whether {chosen.name!r} or {other.name!r} is time; '
                f"name one as axis"
            )
        doubt = doubt or (
            f"the times are taken from {chosen.name!r}; for those of {other.name!r}, which differ, "
            f"pass axis={other.name!r}"
        )
    return Placement(grid, doubt)
