"""Putting a table's rows on the even grid of their times. Missing rows become gaps."""

import contextlib
import warnings
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.calendar import DAY, Dates, clock_change, date_grids
from ..._times.doubts import TimesError, find_carry, uneven
from ..._times.grid import Grid, find_grids, last_places, same_step
from ..doubts import warn
from ..reading.columns import CLOCKS, NUMBERS, Table
from ..record import Array, Placed, Record
from .clocks import clock_seconds
from .iso import even_dates
from .readings import interpret, resolution
from .roles import Times
from .signs import counts_rows, label_of, unit_of
from .spelling import is_date

_SPREADSHEET_DAYS = 10_000, 80_000  # day numbers of the years 1927 to 2119
_FIRST_ROWS = 600  # are enough to show whether the times repeat
_FEW_REPEATS = 0.3  # as a share of the times; two interleaved sensors would repeat half of them
_ROWS_FOR_DIRECTION = 999  # are enough to show whether the times fall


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


def _sensor_column(table: Table, rows: Array, repeats: Array) -> int | None:
    """Return the column that tells apart the `rows` that share a time; None if there is none.

    `repeats` is true for each step between those rows in which the time stays the same.
    """
    rows_per_time = 1 / (1 - repeats.mean() + 1e-9)
    # Allow for sensors that skip some times. Each sensor should have three rows or more.
    most_sensors = min(2 * rows_per_time, len(rows) / 3)
    for column in range(min(len(table.kinds), _FIRST_ROWS)):
        entries = table.cells(column, rows.max() + 1)[rows]
        changes = entries[1:] != entries[:-1]
        if len(set(entries)) <= most_sensors and changes[repeats].all():
            return column
    return None


def _refuse_interleaved_signals(table: Table, where: str, rows: Array, times: Array) -> None:
    """Raise TimesError for a table that has one row for each time and sensor.

    Its rows are like 0,A,1.5 and 0,B,2.5. Times that repeat only because they are coarsely rounded
    pass. `rows` has the table's row of each of the `times`, and `where` names their columns.
    """
    rows = rows[:_FIRST_ROWS]
    repeats = np.diff(times[:_FIRST_ROWS]) == 0
    if repeats.mean() <= _FEW_REPEATS:
        return
    column = _sensor_column(table, rows, repeats)
    if column is not None:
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
    return even_dates(dates, grid.step, count)


def _grids_of_dates(dates: Dates, example: str) -> list[Grid]:
    """Return the grids that the dates may lie on, if rounded as the cell `example` is."""
    grids = date_grids(dates, resolution(example))
    # Prefer to take whole days as exact. Missing weekends are then gaps, and not rounded steps of
    # 7/5 days.
    if resolution(example) == DAY:
        return date_grids(dates, resolution=0.0) or grids
    return grids


def _check_clock_change(
    table: Table, where: str, rows: Array, dates: Dates, *, fit_a_grid: bool
) -> None:
    """Warn of a step that is off by an hour, as when daylight saving time starts or ends.

    If the dates do not `fit_a_grid`, raise TimesError instead. `rows` has the table's row of each
    date, and `where` names their columns.
    """
    change = clock_change(dates)
    if change is None:
        return
    advice = "write the year, and pass --timezone" if dates.yearless else "pass --timezone"
    remedy = f"if the clocks changed at {table.at(rows[change])}, {advice}, like Europe/Berlin"
    if not fit_a_grid:
        subject = f"the times in {where}"
        raise uneven(dates.seconds(), subject, lambda row: table.at(rows[row]), remedy)
    message = f"a step that is off by an hour is taken as written; {remedy}"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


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

    grids = _grids_of_dates(dates, example)
    _check_clock_change(table, where, rows, dates, fit_a_grid=bool(grids))
    grid = _choose_grid(grids, seconds, table, where, rows, options.dt)
    _put_on_grid(record, rows, grid, where + note)
    record.dt = grid.step
    record.unit = "s"
    record.dated = True
    record.dates = _dates_of_grid(written[rows], dates, grid)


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


def _times_in(table: Table, column: int, where: str) -> Array:
    """Return the column's numbers, or its clock times in seconds, with NaN for a gap.

    Raises TimesError, which names the column by `where`, if it holds neither.
    """
    if table.kinds[column] == NUMBERS:
        return np.asarray(table.values(column).real, float)
    if table.kinds[column] == CLOCKS and (seconds := clock_seconds(table, column)) is not None:
        return seconds
    raise _unreadable(where, table.first(column))


def _by_numbers(table: Table, where: str, column: int, options: Namespace, record: Record) -> None:
    """Place the record's samples by a column of numbers or clock times, and set its origin.

    Its dt and unit are set too, unless the column only counts the rows. `where` names the column.
    Raises TimesError if the times are unreadable or uneven.
    """
    times = _times_in(table, column, where)
    rows = _rows_with_a_time(table, np.isfinite(times), where, record)
    falling = np.median(np.diff(times[rows[:_ROWS_FOR_DIRECTION]])) < 0
    if falling:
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
