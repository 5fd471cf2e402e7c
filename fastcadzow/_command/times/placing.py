"""Putting a table's rows on the even grid of their times. Missing rows become gaps."""

import contextlib
import re
import warnings
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, clock_change, date_grids
from ..._times.doubts import TimesError, find_carry, uneven
from ..._times.grid import Grid, find_grids, last_places, same_step
from ..doubts import warn
from ..reading import cells
from ..reading.columns import CLOCKS, NUMBERS, Table
from ..record import Array, Placed, Record
from .readings import interpret, resolution
from .roles import Times, counts_rows, label_of, unit_of
from .spelling import is_date

_SPREADSHEET_DAYS = 10_000, 80_000  # day numbers of the years 1927 to 2119
_FIRST_ROWS = 600  # are enough to show whether the times repeat


def _how_to_ignore(table: Table, rows: Array) -> str:
    """Advice for a message: the flags that take the `rows` as evenly spaced."""
    flag = "--variable" if table.noun == "variable" else "--column"
    remedy = f"pass --time-column none with {flag} and --dt"
    if rows[0] > rows[-1]:
        remedy += ", which keeps the file's falling order"
    return remedy


def _choose_grid(
    grids: list[Grid], times: Array, table: Table, where: str, rows: Array, step: float | None
) -> Grid:
    """Return the one of the `grids` that the rising `times` lie on, or raise TimesError.

    `step` is the user's, in the unit of the times, and decides between two grids. For the message,
    `where` names the columns, and `rows` has the table's row of each time.
    """
    subject = f"the times in {where}"
    if not grids:
        remedy = "resample the signal, or name other times with --time-column; or to do without, "
        remedy += _how_to_ignore(table, rows)
        raise uneven(times, subject, lambda row: table.at(rows[row]), remedy)
    if len(grids) == 1:
        return grids[0]
    if step is not None:
        nearest = min(grids, key=lambda grid: abs(grid.step - step))
        # The user's step must be within 2% of that grid's.
        if abs(nearest.step / step - 1) < 0.02:
            return nearest
    raise TimesError(
        f"{subject} may be steps of {grids[0].step:g} with rows missing, or rounded steps of "
        f"{grids[1].step:g}",
        "settle it with --dt or --fs, in seconds if the column states a unit",
    )


def _rows_with_a_time(table: Table, has_time: Array, where: str, record: Record) -> Array:
    """Return the indices of the rows where `has_time` is true. There must be at least three.

    Raises TimesError if any other row has a value in the record. `where` names the time columns.
    """
    # Of the rows without a time, find those in which any signal has a value.
    values = np.atleast_2d(record.samples[..., ~has_time])
    has_value = ~np.isnan(values).all(axis=tuple(range(values.ndim - 1)))
    lost = np.flatnonzero(~has_time)[has_value]
    if len(lost):
        raise TimesError(
            f"{table.at(lost[0])} has a value but no time in {where}",
            f"mend it{table.if_header(lost[0])}",
        )
    if has_time.sum() < 3:
        raise ValueError(f"at least 3 samples are needed, got {has_time.sum()}")
    return np.flatnonzero(has_time)


def _refuse_interleaved_signals(table: Table, where: str, rows: Array, times: Array) -> None:
    """Raise TimesError for a table that has one row for each time and sensor.

    Its rows are like 0,A,1.5 and 0,B,2.5. Times that repeat only because they are coarsely rounded
    pass. `rows` has the table's row of each of the `times`, and `where` names their columns.
    """
    rows = rows[:_FIRST_ROWS]
    repeats = np.diff(times[:_FIRST_ROWS]) == 0
    # With two or more sensors, about half of the times or more would repeat.
    if repeats.mean() <= 0.3:
        return
    rows_per_time = 1 / (1 - repeats.mean() + 1e-9)
    # Allow for sensors that skip some times. Each sensor should have three rows or more.
    most_sensors = min(2 * rows_per_time, len(rows) / 3)
    # A column that names the sensor has few different entries, and changes wherever a time repeats.
    for column in range(min(len(table.kinds), _FIRST_ROWS)):
        entries = table.cells(column, rows.max() + 1)[rows]
        changes = entries[1:] != entries[:-1]
        if len(set(entries)) <= most_sensors and changes[repeats].all():
            raise TimesError(
                f"the times in {where} repeat, once for each entry of {table.title([column])}",
                "if those are several signals, give each a column of its own; else "
                + _how_to_ignore(table, rows),
            )


def _put_on_grid(record: Record, rows: Array, grid: Grid, where: str) -> None:
    """Move the record's samples and weights to their places on the grid, and add a note.

    `rows` are the table's rows that have a time, in the order of time. `where` names their columns.
    """
    falling = rows[0] > rows[-1]
    if falling:
        record.notes.append("rows reversed, as their times fall")
    row_count = record.samples.shape[-1]
    has_row_without_time = len(rows) != row_count
    has_gaps = len(rows) != grid.positions[-1] + 1
    if falling or has_row_without_time or has_gaps:
        record.placed = Placed(total=row_count, rows=rows, positions=grid.positions)
        record.samples = record.placed.spread(record.samples)
        if record.weights is not None:
            record.weights = record.placed.spread(record.weights)
    note = f"time from {where}"
    if grid.miss > 0.01:
        note += f", off the grid by up to {grid.miss:.0%} of a step"
    record.notes.append(note)


def _unreadable(where: str, example: str) -> TimesError:
    """The error for the times in the columns `where`, of which `example` is a cell."""
    return TimesError(
        f"the times in {where}, like {example!r}, cannot be read with certainty",
        "write them as 2024-01-31 12:00:00, or pass --dt if the rows rise in time and none is "
        "missing",
    )


def _dates_of_grid(written: Array, dates: Dates, grid: Grid) -> Array | None:
    """The date of each place on the grid: the file's own if none is missing, else in ISO 8601.

    Return None if rows are missing and the dates have no year.

    `written` are the cells, as bytes, and `dates` their values; both are in the order of time.
    """
    count = grid.positions[-1] + 1
    if count == len(written):
        return written
    if dates.yearless:
        return None
    first = dates.wall[0]
    months_per_step = grid.step * 12 / YEAR
    is_grid_of_months = months_per_step >= 1 and months_per_step == round(months_per_step)
    if is_grid_of_months:  # they are written like 2024-01
        months = first.astype("datetime64[M]") + round(months_per_step) * np.arange(count)
        return months.astype("S")
    seconds = grid.step * np.arange(count)
    zone: Any = "naive"
    if dates.offsets is not None:  # dates that have a zone are written in UTC
        seconds -= dates.offsets[0]
        zone = "UTC"
    moments = first + np.round(1e6 * seconds).astype("timedelta64[us]")
    # Write as much as the step needs: microseconds, seconds, or just the day.
    unit: Any = "us" if grid.step % 1 else "s"
    if grid.step % DAY == 0 and zone == "naive" and first == first.astype("datetime64[D]"):
        unit = "D"
    return np.datetime_as_string(moments, unit, zone).astype("S")


def _by_dates(table: Table, where: str, written: Array, options: Namespace, record: Record) -> None:
    """Place the record's samples by the dates `written` in each row, and set its dt in seconds.

    `where` names their columns. Raises TimesError if they are unreadable or uneven.
    """
    rows = _rows_with_a_time(table, np.strings.strip(written) != b"", where, record)
    example = written[rows[0]].decode(errors="replace")
    are_all_equal = (written[rows] == written[rows[0]]).all()
    if not is_date(example) or are_all_equal:
        raise _unreadable(where, example)
    # The dates come back rising, so the rows must be put in the same order.
    dates, falling, note = interpret(written[rows], lambda row: table.at(rows[row]), options)
    if falling:
        rows = rows[::-1]
    seconds = dates.seconds()
    _refuse_interleaved_signals(table, where, rows, seconds)
    grids = date_grids(dates, resolution(example))  # allowing for rounding to the last digit
    # Prefer to take whole days as exact. Missing weekends are then gaps, and not rounded steps of
    # 7/5 days.
    if resolution(example) == DAY:
        grids = date_grids(dates, resolution=0.0) or grids

    # A step that is off by an hour may be the start or the end of daylight saving time.
    change = clock_change(dates)
    if change is not None:
        advice = "write the year, and pass --timezone" if dates.yearless else "pass --timezone"
        remedy = f"if the clocks changed at {table.at(rows[change])}, {advice}, like Europe/Berlin"
        if not grids:
            raise uneven(seconds, f"the times in {where}", lambda row: table.at(rows[row]), remedy)
        message = f"a step that is off by an hour is taken as written; {remedy}"
        warnings.warn(message, RuntimeWarning, stacklevel=1)

    grid = _choose_grid(grids, seconds, table, where, rows, options.dt)
    _put_on_grid(record, rows, grid, where + note)
    record.dt = grid.step
    record.unit = "s"
    record.dated = True
    record.dates = _dates_of_grid(written[rows], dates, grid)


def _two_field_clocks(table: Table, column: int) -> tuple[Array, float] | None:
    """Read cells like 12:30. Return their seconds, and the period at which that clock restarts.

    The period is an hour for mm:ss, and a day for hh:mm. Return None if neither the header nor the
    values tell which form it is.
    """
    numbers = (re.findall(rb"\d+", cell) for cell in table.cells(column))
    # The fields before and after the colon. Both are NaN for a cell of any other form.
    first, second = np.array([n if len(n) == 2 else [b"nan"] * 2 for n in numbers], float).T
    form = re.search(r"hh?:mm|mm:ss", label_of(table, column))
    if form and form[0] == "mm:ss":
        return 60 * first + second, 3600
    # A first field that reaches 23 and then jumps by 20 or more, as from 23 to 0, counts hours.
    passes_midnight = np.nanmax(first, initial=0) == 23 and (np.abs(np.diff(first)) > 19).any()
    if form or passes_midnight:
        return 3600 * first + 60 * second, DAY
    return None


def _clock_seconds(table: Table, column: int) -> Array | None:
    """Return a column of clock times or durations in seconds; None if they cannot be read.

    Where the clock starts again, at midnight or for mm:ss at the hour, the seconds go on rising.
    """
    first = table.first(column)
    if cells.seconds(first) is not None:
        times = table.values(column).copy()
        # A cell with one colon, like 45:00.5, is mm:ss.
        period = 3600 if re.fullmatch(r"\d+:[\d.,]+", first) else DAY
    elif found := _two_field_clocks(table, column):
        times, period = found
    else:
        return None
    known = np.isfinite(times)
    # Durations like 5 min, or beyond one period like 25:00:00, never start again.
    may_start_again = times[known].max(initial=0) <= period and re.match(r"\d+:", first)
    if may_start_again:
        times[known] = np.unwrap(times[known], period=period)
    return times


def _check_digits(table: Table, where: str, rows: Array, times: Array, options: Namespace) -> None:
    """Refuse times that jump like the digits of a clock or a calendar, as from 1059 to 1100.

    Only warn if that is not certain, or if both --time-column and a step were given.

    `rows` has the table's row of each of the rising `times`, and `where` names their column.
    """
    carry = find_carry(times)
    if carry is None:
        return
    cause = f"the times in {where} {carry.description}"
    said_to_be_plain = options.time_column is not None and options.dt is not None
    if carry.certain and not said_to_be_plain:
        raise TimesError(
            cause,
            "name their form in the header (hhmmss, hhmm, mmss, yyyyww, yymmdd); or if no rows "
            f"are missing, {_how_to_ignore(table, rows)}; or if they are plain numbers, name them "
            "with --time-column, and their step with --dt",
        )
    warn(f"{cause}; those jumps are gaps")


def _factor_and_unit(table: Table, column: int, first_time: float) -> tuple[float, str]:
    """Return the factor that converts the column's times, and the unit that they then have.

    For time (ms), they are 0.001 and "s". Under a header like date, a `first_time` like 45316 is a
    spreadsheet's count of days.
    """
    earliest, latest = _SPREADSHEET_DAYS
    is_named_date = label_of(table, column) in ("date", "datum", "month", "monat")
    if is_named_date and earliest < first_time < latest:
        return DAY, "s"
    return unit_of(table, column)


def _last_digits(table: Table, column: int, rows: Array, times: Array) -> Array | None:
    """The value of each time's last digit, which tells how far rounding may have moved it.

    `times` holds the column's values in these `rows`. The result is None where `find_grids` is to
    judge that from the values.
    """
    kind = table.kinds[column]
    if kind == NUMBERS and (as_written := table.places(column)) is not None:
        return np.asarray(as_written[rows])
    # `last_places` takes the logarithm of the mean step, so the times must advance.
    if kind == CLOCKS and times[-1] > times[0]:
        # A clock is rounded to a second at most. Without the cap, 12:01:40, which is 43,300 s,
        # could pass for a time rounded to 100 s.
        return np.asarray(np.minimum(last_places(times), 1.0))
    return None


def _by_numbers(table: Table, where: str, column: int, options: Namespace, record: Record) -> None:
    """Place the record's samples by a column of numbers or clock times, and set its origin.

    Its dt and unit are set too, unless the column only counts the rows. `where` names the column.
    Raises TimesError if the times are unreadable or uneven.
    """
    kind = table.kinds[column]
    times = None
    if kind == NUMBERS:
        times = table.values(column).real.astype(float, copy=False)
    elif kind == CLOCKS:
        times = _clock_seconds(table, column)
    if times is None:
        raise _unreadable(where, table.first(column))
    rows = _rows_with_a_time(table, np.isfinite(times), where, record)
    # Reverse falling times. The first rows are enough to tell.
    if np.median(np.diff(times[rows[:999]])) < 0:
        rows = rows[::-1]
    times = times[rows]

    factor, unit = _factor_and_unit(table, column, first_time=times[0])
    # Numbers in no unit, or in one like hours, may really be the digits of a clock, as 1059 is.
    is_in_seconds_or_finer = unit == "s" and factor <= 1
    if not is_in_seconds_or_finer:
        _check_digits(table, where, rows, times, options)
    _refuse_interleaved_signals(table, where, rows, times)

    places = _last_digits(table, column, rows, times)
    step = None if options.dt is None else options.dt / factor  # in the column's own unit
    grid = _choose_grid(find_grids(times, places), times, table, where, rows, step)
    _put_on_grid(record, rows, grid, where)
    record.origin = grid.origin * factor
    if not counts_rows(table, column):
        record.dt = grid.step * factor
        record.unit = unit


def _place(table: Table, times: Times, options: Namespace, record: Record) -> None:
    """As `place`, but always raise TimesError if the times cannot place the samples."""
    where = table.title(times.columns)
    if times.dates is None:
        _by_numbers(table, where, times.column, options, record)
    else:
        _by_dates(table, where, times.dates, options, record)


def place(table: Table, times: Times, options: Namespace, record: Record) -> None:
    """Put the record's samples, one for each row, where these times say.

    Times that cannot do so are an error, unless the user gave the step or they were a guess.
    """
    try:
        _place(table, times, options, record)
    except TimesError as error:
        if options.dt is None and not times.guessed:
            raise
        # No warning is due if the times were a guess and the user gave the step as well.
        if options.dt is None or not times.guessed:
            warn(
                f"{error.cause}. They are not used: the rows are taken as evenly spaced, so "
                "missing rows or a falling order would go unnoticed"
            )


class Sampling(NamedTuple):
    """What some times would make of a signal."""

    dt: float
    unit: str
    gaps: int

    def agrees_with(self, other: "Sampling") -> bool:
        """Whether both have the same step and number of gaps. The units are not compared."""
        return same_step(self.dt, other.dt) and self.gaps == other.gaps


def sampling(table: Table, times: Times, options: Namespace) -> Sampling | None:
    """Return the step, the unit and the number of gaps that these times would give a signal.

    Return None if they cannot place one. --dt is ignored, and no warning is issued.
    """
    # Place a dummy signal. It is all NaN, so that a row without a time loses no value.
    record = Record(np.full(len(table.lines), np.nan))
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        _place(table, times, Namespace(**vars(options) | {"dt": None}), record)
        gaps = record.samples.size - len(record.placed.rows) if record.placed else 0
        return Sampling(dt=record.dt, unit=record.unit, gaps=gaps)
    return None
