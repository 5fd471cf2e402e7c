"""The offsets from UTC that dates have in a named time zone, across changes of the clocks."""

from zoneinfo import ZoneInfo

import numpy as np

from ..._times.calendar import Dates
from ..record import Array


def _offsets_by_pass(wall: Array, zone: ZoneInfo) -> tuple[Array, Array]:
    """Return each wall time's offset in seconds, for the first and the second time it is shown.

    The two differ only around a change of the clocks.
    """
    # Offsets change on a quarter of an hour, so each of those is looked up only once.
    quarter_hours, quarter_of_row = np.unique(wall.astype("datetime64[15m]"), return_inverse=True)
    moments = quarter_hours.astype("datetime64[s]").tolist()
    offsets = [[m.replace(tzinfo=zone, fold=fold).utcoffset() for m in moments] for fold in (0, 1)]
    first, second = np.array(offsets, "timedelta64[s]").astype(float)
    return first[quarter_of_row], second[quarter_of_row]


def _runs(rows: Array) -> list[Array]:
    """Split rising indices into runs of consecutive ones: [3, 4, 9] gives [3, 4] and [9]."""
    if len(rows) == 0:
        return []
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


def _only_second_pass_fits(wall: Array, row: int, offsets: Array, second_offset: float) -> bool:
    """Whether only `second_offset` puts the row a whole number of usual steps after the last.

    `offsets` has the offset of the row before, and this row's for the first pass.
    """
    seconds = Dates(wall).seconds()
    usual_step = max(np.median(np.diff(seconds)), 1e-9)
    # Less this row's offset, that is the time that has passed since the row before.
    step = seconds[row] - seconds[row - 1] + offsets[row - 1]
    first_pass_fits = (step - offsets[row]) % usual_step == 0
    second_pass_fits = (step - second_offset) % usual_step == 0
    return bool(second_pass_fits and not first_pass_fits)


def _second_pass(hour: Array, wall: Array, offsets: Array, second_offsets: Array) -> Array:
    """Return those of the rows `hour`, of an hour that comes twice, that are in its second pass.

    That starts where their wall times stop rising. If they never do, the step to the hour's first
    row decides for all. The other arrays have an entry for each row of the table.
    """
    steps_back = np.flatnonzero(np.diff(wall[hour]) <= np.timedelta64(0))
    if len(steps_back):
        return hour[steps_back[0] + 1 :]
    row = hour[0]
    if row > 0 and _only_second_pass_fits(wall, row, offsets, second_offsets[row]):
        return hour
    return hour[:0]


def in_zone(dates: Dates, zone: ZoneInfo) -> Dates:
    """Return the rising dates with the offsets from UTC that they have in this zone.

    When the clocks go back, an hour comes twice, with another offset in its second pass.
    """
    offsets, second_offsets = _offsets_by_pass(dates.wall, zone)
    in_repeated_hours = np.flatnonzero(offsets > second_offsets)
    for hour in _runs(in_repeated_hours):
        rows = _second_pass(hour, dates.wall, offsets, second_offsets)
        offsets[rows] = second_offsets[rows]
    return Dates(dates.wall, offsets)
