"""Putting a table's rows on the grid of their times."""

import re
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, clock_change, date_grids
from ..._times.doubts import Asker, carry, the_grid
from ..._times.grid import Grid, find_grids, last_places
from ..reading import cells
from ..reading.columns import CLOCKS, NUMBERS, Table
from ..record import Array, Placed, Record
from .readings import interpret, resolution
from .roles import Base, counts_rows, label_of, unit_of
from .spelling import is_date

_SPREADSHEET_DAYS = 10_000, 80_000  # 1927 to 2119
_GLIMPSE = 600  # rows
_SETTLE = "settle it with --dt or --fs, in seconds if the column states a unit"


def _as_even(table: Table, rows: Array) -> str:
    flag = "--variable" if table.noun == "variable" else "--column"
    order = ", which keeps the file's falling order" * bool(rows[0] > rows[-1])
    return f"pass --time-column none with {flag} and --dt{order}"


def _asker(table: Table, where: str, rows: Array, remedy: str = "") -> Asker:
    uneven = "resample the signal, or name other times with --time-column; or to do without, "
    uneven += _as_even(table, rows)
    return Asker(
        f"the times in {where}", lambda row: table.at(rows[row]), remedy or uneven, _SETTLE
    )


def _timed_rows(table: Table, timed: Array, where: str, record: Record) -> Array:
    present = ~np.isnan(record.samples[..., ~timed])
    lost = np.flatnonzero(~timed)[present.any(axis=tuple(range(present.ndim - 1)))]
    if len(lost):
        raise ValueError(
            f"{table.at(lost[0])} has a value but no time in {where}; "
            f"mend it{table.if_header(lost[0])}"
        )
    if timed.sum() < 3:
        raise ValueError(f"at least 3 samples are needed, got {timed.sum()}")
    return np.flatnonzero(timed)


def _check_repeats(table: Table, where: str, rows: Array, times: Array) -> None:
    """Times repeat if they are coarse; or if a label tells which of several signals a row holds."""
    rows, repeats = rows[:_GLIMPSE], np.diff(times[:_GLIMPSE]) == 0
    for c in range(min(len(table.kinds), _GLIMPSE)) if repeats.mean() > 0.3 else ():
        labels = table.cells(c, rows.max() + 1)[rows]
        few = len(set(labels)) <= min(2 / (1 - repeats.mean() + 1e-9), len(rows) / 3)
        if few and (labels[1:] != labels[:-1])[repeats].all():
            raise ValueError(
                f"the times in {where} repeat, once for each entry of {table.title([c])}. If those "
                f"are several signals, give each a column of its own; else {_as_even(table, rows)}"
            )


def _put_on_grid(record: Record, rows: Array, grid: Grid, where: str) -> None:
    if rows[0] > rows[-1]:
        record.notes.append("rows reversed, as their times fall")
    if rows[0] > rows[-1] or not len(rows) == grid.positions[-1] + 1 == record.samples.shape[-1]:
        record.placed = placed = Placed(record.samples.shape[-1], rows, grid.positions)
        record.samples = placed.spread(record.samples)
        record.weights = None if record.weights is None else placed.spread(record.weights)
    jitter = f", off the grid by up to {grid.miss:.0%} of a step" if grid.miss > 0.01 else ""
    record.notes.append(f"time from {where}{jitter}")


def _unread(where: str, example: str, dt: float | None) -> None:
    """Times that cannot place the rows."""
    if dt is None:
        raise ValueError(
            f"the times in {where}, like {example!r}, cannot be read with certainty; write them as "
            f"2024-01-31 12:00:00, or pass --dt if the rows rise in time and none is missing"
        )
    warnings.warn(
        f"the times in {where} are not read, so missing rows or a falling order would go unnoticed",
        UserWarning,
        stacklevel=1,
    )


def _as_written(written: Array, dates: Dates, grid: Grid) -> Array | None:
    """The date of each place on the grid: the file's own if none is missing, else in ISO 8601."""
    count = grid.positions[-1] + 1
    if count == len(written):
        return written
    if dates.yearless:
        return None
    first, months = dates.wall[0], grid.step * 12 / YEAR
    if months >= 1 and months == round(months):
        return (first.astype("datetime64[M]") + round(months) * np.arange(count)).astype("S")
    seconds = grid.step * np.arange(count) - (0 if dates.offsets is None else dates.offsets[0])
    moments = first + np.round(1e6 * seconds).astype("timedelta64[us]")
    days = grid.step % DAY == 0 and dates.offsets is None and first == first.astype("datetime64[D]")
    unit: Any = "D" if days else "us" if grid.step % 1 else "s"
    zone: Any = "naive" if dates.offsets is None else "UTC"
    return np.datetime_as_string(moments, unit, zone).astype("S")


def _by_dates(table: Table, where: str, written: Array, options: Namespace, record: Record) -> None:
    rows = _timed_rows(table, np.strings.strip(written) != b"", where, record)
    example = written[rows[0]].decode(errors="replace")
    if not is_date(example) or (written[rows] == written[rows[0]]).all():
        return _unread(where, example, options.dt)
    dates, falls, note = interpret(written[rows], lambda row: table.at(rows[row]), options)
    rows, change, remedy = rows[:: -1 if falls else 1], clock_change(dates), ""
    if change is not None:
        remedy = f"if the clocks changed at {table.at(rows[change])}, " + (
            "write the year, and " * dates.yearless + "pass --timezone, like Europe/Berlin"
        )
    _check_repeats(table, where, rows, dates.seconds())
    grids = date_grids(dates, resolution(example))
    if resolution(example) == DAY:  # whole days are exact, and weekends are no rounding
        grids = date_grids(dates) or grids
    grid = the_grid(grids, dates.seconds(), _asker(table, where, rows, remedy), options.dt)
    if remedy:
        warnings.warn(
            f"a step that is off by an hour is taken as written; {remedy}",
            RuntimeWarning,
            stacklevel=1,
        )
    _put_on_grid(record, rows, grid, where + note)
    record.dt, record.unit, record.dated = grid.step, "s", True
    record.dates = _as_written(written[rows], dates, grid)
    return None


def _clock_seconds(table: Table, column: int) -> Array | None:
    """Times of day, going on past midnight; None if nothing tells hours from minutes."""
    first = table.first(column)
    if cells.seconds(first) is not None:
        times = table.values(column).copy()
        period = 3600 if re.fullmatch(r"\d+:[\d.,]+", first) else DAY
    else:
        parts = (re.findall(rb"\d+", cell) for cell in table.cells(column))
        pairs = np.array([part if len(part) == 2 else [b"nan"] * 2 for part in parts], float)
        form, hours = re.search(r"hh?:mm|mm:ss", label_of(table, column)), pairs[:, 0]
        daily = np.nanmax(hours, initial=0) == 23 and (np.abs(np.diff(hours)) > 19).any()
        if form is None and not daily:
            return None
        period = 3600 if form and form[0] == "mm:ss" else DAY
        times = pairs @ np.array([60, 1]) * (60 if period == DAY else 1)
    known = np.isfinite(times)
    if times[known].max(initial=0) <= period and re.match(r"\d+:", first):
        times[known] = np.unwrap(times[known], period=period)
    return times


def _check_digits(table: Table, where: str, rows: Array, times: Array, options: Namespace) -> None:
    if not (jump := carry(times)):
        return
    if options.time_column is None or options.dt is None:
        raise ValueError(
            f"the times in {where} {jump}. Name their form in the header (hhmmss, hhmm, mmss, "
            f"yyyyww, yymmdd); or if no rows are missing, {_as_even(table, rows)}; or if they are "
            f"plain numbers, name them with --time-column, and their step with --dt"
        )
    warnings.warn(f"the times in {where} {jump}; those jumps are gaps", stacklevel=1)


def _by_numbers(table: Table, where: str, column: int, options: Namespace, record: Record) -> None:
    label, kind = label_of(table, column), table.kinds[column]
    times = _clock_seconds(table, column) if kind == CLOCKS else None
    times = table.values(column).real.astype(float, copy=False) if kind == NUMBERS else times
    if times is None:
        return _unread(where, table.first(column), options.dt)
    rows = _timed_rows(table, np.isfinite(times), where, record)
    rows = rows[:: -1 if np.median(np.diff(times[rows[:999]])) < 0 else 1]
    times, places = times[rows], table.places(column) if kind == NUMBERS else None
    factor, unit = unit_of(table, column)
    earliest, latest = _SPREADSHEET_DAYS
    if label in ("date", "datum", "month", "monat") and earliest < times[0] < latest:
        factor, unit = DAY, "s"
    if unit != "s" or factor > 1:
        _check_digits(table, where, rows, times, options)
    places = None if places is None else places[rows]
    if kind == CLOCKS and times[-1] > times[0]:
        places = np.minimum(last_places(times), 1.0)
    _check_repeats(table, where, rows, times)
    grids = find_grids(times, places)
    grid = the_grid(grids, times, _asker(table, where, rows), options.dt and options.dt / factor)
    _put_on_grid(record, rows, grid, where)
    record.origin = grid.origin * factor
    if not counts_rows(table, column):
        record.dt, record.unit = grid.step * factor, unit
    return None


def place(table: Table, base: Base, options: Namespace, record: Record) -> None:
    """Put the record's samples, one for each row, where these times say."""
    where = table.title(base.columns)
    if base.dates is None:
        _by_numbers(table, where, base.columns[0], options, record)
    else:
        _by_dates(table, where, base.dates, options, record)
