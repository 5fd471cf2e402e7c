"""Dates on a grid: of elapsed time, of days on the wall clock, or of months."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .grid import Grid, find_grids, last_places

DAY = 86400.0
YEAR = 365.25 * DAY
_MONTH_JITTER = 3.1 * DAY  # by which a month's place, from its start or its end, may vary
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


class Dates(NamedTuple):
    """A column of dates, each as a local time and its offset from UTC."""

    wall: Array  # datetime64, as a clock on the spot shows them
    offsets: Array | None = None  # of that clock from UTC, in seconds; None if unknown
    yearless: bool = False  # the year is made up

    def seconds(self) -> Array:
        """The seconds from the first date to each, allowing for changes of the offset."""
        # Subtract the fractions apart, since in nanoseconds a span of 293 years would overflow.
        whole_seconds = self.wall.astype("datetime64[s]")
        fractions = (self.wall - whole_seconds) / np.timedelta64(1, "s")
        wall = (whole_seconds - whole_seconds[0]).astype(float) + (fractions - fractions[0])
        return wall if self.offsets is None else wall - (self.offsets - self.offsets[0])

    def some(self, rows: Array) -> "Dates":
        """The dates in these rows, in their order."""
        offsets = None if self.offsets is None else self.offsets[rows]
        return self._replace(wall=self.wall[rows], offsets=offsets)


def _by_months(wall: Array) -> Grid | None:
    """Return a grid of whole months for rising dates, with its step in seconds of mean months.

    Return None unless each date is in a later month than the last, at about the same day.
    """
    months = wall.astype("datetime64[M]")
    months_elapsed = (months - months[0]).astype(np.int64)
    seconds_into_month = (wall - months) / np.timedelta64(1, "s")
    if np.diff(months_elapsed).min() < 1 or np.ptp(seconds_into_month) > _MONTH_JITTER:
        return None
    months_per_step = int(np.gcd.reduce(months_elapsed))
    return Grid(
        positions=months_elapsed // months_per_step,
        step=months_per_step * YEAR / 12,
        origin=0.0,
        miss=0.0,
    )


def date_grids(dates: Dates, resolution: float | None = 0.0) -> list[Grid]:
    """Return the grids that rising dates may lie on, as `find_grids` does.

    The grids count seconds from the first date. `resolution` is the value in seconds of the last
    digit written: 0 for exact dates, and None to judge it from the dates.
    """
    seconds = dates.seconds()
    # Months differ in length, so a first step of about a month or more may be one of months.
    if seconds[1] > 27 * DAY and (grid := _by_months(dates.wall)):
        return [grid]
    if resolution is None:  # clocks are cut to seconds or less; whole minutes are exact
        resolution = min(last_places(seconds).min(), 1.0) if seconds[-1] > 0 else 0.0
    places = np.full(len(seconds), max(resolution, 1e-9))
    # Dates at the same time every day count as even, though a change of the clocks makes one day an
    # hour longer or shorter. So they are placed by the wall clock, without their offsets.
    if dates.offsets is not None:
        on_wall = Dates(dates.wall).seconds()
        if not (on_wall % DAY).any():
            return find_grids(on_wall, places)
    return find_grids(seconds, places)


def clock_change(dates: Dates) -> int | None:
    """Return the first row after a change to or from daylight saving time; None if none shows.

    It shows as a step that is off by an hour, early on a Sunday in spring or autumn. Only dates
    with no zone, and with a usual step of at most three hours, are searched.
    """
    steps = np.diff(dates.seconds())
    if dates.offsets is not None or not 0 < (usual := np.median(steps)) <= 3 * 3600:
        return None
    # Look at the first 100 steps that differ from the usual one by an hour.
    for row in np.flatnonzero(np.abs(np.abs(steps - usual) - 3600) < 1)[:100] + 1:
        moment = dates.wall[row].astype("datetime64[s]").item()
        sunday = dates.yearless or moment.weekday() == 6
        if sunday and 1 <= moment.hour <= 4 and moment.month in _CLOCK_CHANGE_MONTHS:
            return int(row)
    return None


def spread(values: Array, positions: Array, axis: int = 0) -> Array:
    """Return the values at their `positions` along the axis, with NaN between them.

    The values [5, 6, 7] at the positions [0, 1, 3] give [5, 6, NaN, 7].
    """
    shape = (*values.shape[:axis], int(positions.max()) + 1, *values.shape[axis + 1 :])
    out = np.full(shape, np.nan, values.dtype if values.dtype.kind in "fc" else float)
    # For axis 1, this is out[:, positions].
    out[(slice(None),) * axis + (positions,)] = values
    return out
