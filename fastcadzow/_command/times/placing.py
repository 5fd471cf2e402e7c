"""Putting a table's rows on the grid of their times."""

import re
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, clock_change, date_grids, spread
from ..._times.grid import Grid, find_grids, worst_step
from ..reading import cells
from ..reading.columns import CLOCKS, Table, if_header
from ..reading.instruments import stated_increment
from ..record import Array, Record, columns_title
from . import units
from .roles import counts_rows, label_of
from .spelling import is_date
from .stamps import Stamps, interpret, resolution

_SPREADSHEET_DAYS = 10_000, 80_000  # 1927 to 2119
_RESAMPLE = (
    "Resample the signal; or, to take the rows as evenly spaced, pass --time-column none with "
    "--column and --dt"
)


def choose_grid(
    grids: list[Grid],
    times: Array,
    where: str,
    lines: Array | None,
    step: float | None,
    remedy: str = "",
) -> Grid:
    """`step` is the user's, and settles a doubt between two."""
    if not grids:
        row, odd, usual = worst_step(times)
        place = f"row {row}" if lines is None else f"line {lines[row]}"
        raise ValueError(
            f"the times in {where} are uneven: the step to {place} is {odd:g}, and the usual one "
            f"{usual:g}. {remedy or _RESAMPLE}"
        )
    if len(grids) == 1:
        return grids[0]
    if step is None or min(abs(grid.step / step - 1) for grid in grids) > 0.02:
        raise ValueError(
            f"the times in {where} may be steps of {grids[0].step:g} with rows missing, or "
            f"rounded steps of {grids[1].step:g}; settle it with --dt or --fs, in seconds if the "
            f"column states a unit"
        )
    return min(grids, key=lambda grid: abs(grid.step - step))


def _timed_rows(table: Table, timed: Array, where: str, record: Record) -> Array:
    lost = np.flatnonzero(~timed & ~np.isnan(np.atleast_2d(record.samples)).all(axis=0))
    if len(lost):
        line = table.lines[lost[0]]
        raise ValueError(
            f"line {line} has a value but no time in {where}; "
            f"mend it{if_header(line, table.lines[0])}"
        )
    if timed.sum() < 3:
        raise ValueError(f"at least 3 samples are needed, got {timed.sum()}")
    return np.flatnonzero(timed)


def put_on_grid(record: Record, rows: Array, grid: Grid, where: str) -> None:
    if rows[0] > rows[-1]:
        record.notes.append("rows reversed, as their times fall")
    record.samples = spread(record.samples[..., rows], grid.positions, record.samples.ndim - 1)
    if record.weights is not None:
        record.weights = spread(record.weights[rows], grid.positions)
    jitter = f", off the grid by up to {grid.miss:.0%} of a step" if grid.miss > 0.01 else ""
    record.notes.append(f"time from {where}{jitter}")


def _unread(where: str, example: str, record: Record, dt: float | None) -> None:
    """Times that cannot place the rows."""
    if dt is None:
        raise ValueError(
            f"the times in {where}, like {example!r}, cannot be read with certainty; write them as "
            f"2024-01-31 12:00:00, or pass --dt if no rows are missing"
        )
    warnings.warn(
        f"the times in {where} are not read, so missing rows would go unnoticed",
        UserWarning,
        stacklevel=1,
    )


def _as_written(written: Array, dates: Dates, grid: Grid) -> Array:
    """The date of each place on the grid: the file's own if none is missing, else in ISO 8601."""
    count = grid.positions[-1] + 1
    if count == len(written):
        return written
    first, months = dates.wall[0], grid.step * 12 / YEAR
    if months >= 1 and months == round(months):
        return (first.astype("datetime64[M]") + round(months) * np.arange(count)).astype("S")
    seconds = grid.step * np.arange(count) - (0 if dates.offsets is None else dates.offsets[0])
    moments = first + np.round(1e6 * seconds).astype("timedelta64[us]")
    days = grid.step % DAY == 0 and dates.offsets is None and first == first.astype("datetime64[D]")
    unit: Any = "D" if days else "us" if grid.step % 1 else "s"
    zone: Any = "naive" if dates.offsets is None else "UTC"
    return np.datetime_as_string(moments, unit, zone).astype("S")


def place_by_dates(table: Table, stamps: Stamps, options: Namespace, record: Record) -> None:
    where = columns_title(stamps.columns, table.labels)
    rows = _timed_rows(table, np.strings.strip(stamps.cells) != b"", where, record)
    example = stamps.cells[rows[0]].decode(errors="replace")
    if not is_date(example) or (stamps.cells[rows] == stamps.cells[rows[0]]).all():
        return _unread(where, example, record, options.dt)
    dates, note = interpret(stamps.cells[rows], table.lines[rows], options)
    if dates.seconds()[-1] < 0:
        rows, dates = rows[::-1], dates.some(np.arange(len(rows))[::-1])
    change, remedy = clock_change(dates), ""
    if change is not None:
        line = table.lines[rows[change]]
        remedy = f"If the clocks changed at line {line}, pass --timezone, like Europe/Berlin"
    grids = date_grids(dates, resolution(example))
    if resolution(example) == DAY:  # whole days are exact, and weekends are no rounding
        grids = date_grids(dates) or grids
    grid = choose_grid(grids, dates.seconds(), where, table.lines[rows], options.dt, remedy)
    if remedy:
        warnings.warn(f"an hour is taken to be missing. {remedy}", RuntimeWarning, stacklevel=1)
    put_on_grid(record, rows, grid, where + note)
    record.dt, record.unit = grid.step, "s"
    record.dates = _as_written(stamps.cells[rows], dates, grid)
    return None


def _clock_seconds(table: Table, column: int) -> Array | None:
    """Times of day, going on past midnight; None if nothing tells hours from minutes."""
    if cells.seconds(table.first(column)) is not None:
        times = table.values(column)
    else:
        form = re.search(r"hh?:mm|mm:ss", label_of(table, column))
        if form is None:
            return None
        pairs = np.array([cell.split(b":")[:2] for cell in table.cells(column)], float)
        times = pairs @ np.array([60, 1]) * (1 if form[0] == "mm:ss" else 60)
    known, times = np.isfinite(times), times.copy()
    if times[known].max(initial=0) <= DAY:
        times[known] = np.unwrap(times[known], period=DAY)
    return times


def place_by_numbers(table: Table, column: int, options: Namespace, record: Record) -> None:
    where, label = columns_title([column], table.labels), label_of(table, column)
    clock = table.kinds[column] == CLOCKS
    times = _clock_seconds(table, column) if clock else table.values(column).real
    if times is None:
        return _unread(where, table.first(column), record, options.dt)
    rows = _timed_rows(table, np.isfinite(times), where, record)
    rows = rows[:: -1 if times[rows[-1]] < times[rows[0]] else 1]
    factor, unit = (1.0, "s") if clock else units.time_unit(label)
    earliest, latest = _SPREADSHEET_DAYS
    if label in ("date", "datum", "month", "monat") and earliest < times[rows[0]] < latest:
        factor, unit = DAY, "s"
    grids = find_grids(times[rows], table.places(column)[rows])
    grid = choose_grid(
        grids, times[rows], where, table.lines[rows], options.dt and options.dt / factor
    )
    put_on_grid(record, rows, grid, where)
    if not counts_rows(table, column):
        record.origin, record.dt, record.unit = grid.origin * factor, grid.step * factor, unit
    elif stated := stated_increment(table):
        record.origin, record.dt, record.unit = stated[0] + grid.origin * stated[1], stated[1], "s"
    else:
        record.origin = grid.origin
    return None
