"""A signal from delimited text: which column is time, in what unit, and which holds the values."""

import re
from argparse import Namespace

import numpy as np

from ..record import (
    UNSTATED,
    Array,
    Record,
    choose_columns,
    column_title,
    columns_note,
    find_column,
    join_parts,
    weights_column,
)
from ..times import units
from ..times.grid import Grid, find_grids, worst_step
from . import cells
from .table import DATES, NUMBERS, TIMESTAMPS, Table, parse

_TIME_NAME = re.compile(r"(?<![a-z])(time(stamp)?s?|date(time)?|zeit|temps|tiempo|tijd)(?![a-z])")
_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")


def _label(table: Table, column: int) -> str:
    label = units.words(table.labels[column])
    if column == 0 and table.above and len(table.above[-1]) != len(table.kinds):
        # Split at spaces, "Time in ms  Signal" does not line up with its columns.
        phrase = re.match(r"\w+ (in|/) \S+", units.words(table.above[-1]))
        return phrase[0] if phrase else label
    return label


def _runs_one_way(table: Table, column: int) -> bool:
    values = table.values(column)
    steps = np.diff(values[~np.isnan(values)].real)
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if np.iscomplexobj(values) or rising + falling < max(2, len(steps) / 20):
        return False
    return bool(min(rising, falling) <= 0.05 * (rising + falling))


def _named_as_time(table: Table, column: int) -> bool:
    """Outright; or by a label that could be something else, like T or (s), if the values agree."""
    label = _label(table, column)
    hint = re.match(r"t\b", label) or units.time_unit(label)[1] == "s"
    return bool(_TIME_NAME.search(label) or (hint and _runs_one_way(table, column)))


def _counts_rows(table: Table, column: int) -> bool:
    """Whether the column is a row counter, and not times that happen to be whole."""
    label = _label(table, column)
    if label and not _INDEX_NAME.search(label):
        return False
    if table.kinds[column] != NUMBERS or not _runs_one_way(table, column):
        return False
    steps = np.diff(table.values(column))
    return units.time_unit(label)[1] == UNSTATED and bool(np.nanmedian(steps) == 1)


def _time_columns(table: Table, options: Namespace) -> list[int]:
    """The columns that are no signal. The first of them places the rows."""
    if options.time_column == "none":
        return []
    numeric = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS]
    stamps = [c for c, kind in enumerate(table.kinds) if kind == TIMESTAMPS]
    counters = [c for c in numeric[:1] if len(numeric) > 1 and _counts_rows(table, c)]
    named = [c for c in numeric if len(numeric) > 1 and _named_as_time(table, c)]
    if options.time_column is not None:
        return [find_column(options.time_column, table.labels, "--time-column"), *named, *counters]
    if named or stamps:
        return named + stamps[::-1] + counters  # of a date and a clock, the clock
    if DATES in table.kinds and options.dt is None:
        column = table.kinds.index(DATES)
        raise ValueError(
            f"column {column + 1} holds dates or times like {table.rows[0][column]!r}, which "
            f"cannot be read with certainty; write them as 2024-01-31 12:00:00, or pass --dt"
        )
    rest = [c for c in numeric[len(counters) :] if c != weights_column(options, table.labels)]
    wanted = (
        None if options.column is None else find_column(options.column, table.labels, "--column")
    )
    if len(rest) > 1 + options.complex and rest[0] != wanted and _runs_one_way(table, rest[0]):
        return rest[:1] + counters
    return counters


def _stated_increment(table: Table) -> tuple[float, float] | None:
    """Rigol scopes count the rows, and put the first time and dt under Start and Increment."""
    if len(table.above) < 2:
        return None
    stated = dict(zip(map(str.casefold, table.above[-2]), table.above[-1], strict=False))
    start, step = (
        cells.number(stated.get(key, ""), table.decimal) for key in ("start", "increment")
    )
    return (np.nan_to_num(start or 0).real, step.real) if step and step.real > 0 else None


def _grid(table: Table, column: int, rows: Array, times: Array, step: float | None) -> Grid:
    """The grid of those rows' times. `step` is the user's, and settles a doubt between two."""
    title = column_title(column, table.labels)
    places = np.array([cells.last_place(table.rows[i][column]) for i in rows])
    grids = find_grids(times, places)
    if not grids:
        row, odd, usual = worst_step(times)
        raise ValueError(
            f"the times in column {title} are uneven: the step to line "
            f"{table.line_numbers[rows[row]]} is {odd:g}, and the usual one {usual:g}. Resample "
            f"the signal; or, to take the rows as evenly spaced, pass --time-column none with "
            f"--column and --dt"
        )
    if len(grids) == 1:
        return grids[0]
    if step is None or min(abs(grid.step / step - 1) for grid in grids) > 0.02:
        raise ValueError(
            f"the times in column {title} may be steps of {grids[0].step:g} with rows missing, or "
            f"rounded steps of {grids[1].step:g}; settle it with --dt or --fs, in seconds if the "
            f"column states a unit"
        )
    return min(grids, key=lambda grid: abs(grid.step - step))


def _place(table: Table, column: int, values: Array, dt: float | None, record: Record) -> None:
    """Put the values on the grid of that column's times, and set the record's time base."""
    times, title = table.values(column).real, column_title(column, table.labels)
    lost = np.flatnonzero(~np.isfinite(times) & ~np.isnan(values))
    if len(lost):
        raise ValueError(
            f"line {table.line_numbers[lost[0]]} has a value but no time in column {title}; mend "
            f"it, or pass --skip-lines if it is a header"
        )
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 3:
        raise ValueError(f"at least 3 samples are needed, got {len(rows)}")
    if times[rows[-1]] < times[rows[0]]:
        rows = rows[::-1]
        record.notes.append("rows reversed, as their times fall")
    stamped = table.kinds[column] == TIMESTAMPS
    factor, unit = (1.0, "s") if stamped else units.time_unit(_label(table, column))
    grid = _grid(table, column, rows, times[rows], None if dt is None else dt / factor)
    record.samples = np.full(grid.positions[-1] + 1, np.nan, values.dtype)
    record.samples[grid.positions] = values[rows]
    if record.weights is not None:
        listed, record.weights = record.weights, np.zeros(len(record.samples))
        record.weights[grid.positions] = listed[rows].real
    jitter = f", off the grid by up to {grid.miss:.0%} of a step" if grid.miss > 0.01 else ""
    record.notes.append(f"time from column {title}{jitter}")
    if _counts_rows(table, column):
        record.origin = grid.origin
        if stated := _stated_increment(table):
            record.origin, record.dt, record.unit = (
                stated[0] + grid.origin * stated[1],
                stated[1],
                "s",
            )
    else:
        record.origin, record.dt, record.unit = grid.origin * factor, grid.step * factor, unit


def read(content: bytes, options: Namespace) -> Record:
    table = parse(content, options)
    times = _time_columns(table, options)
    weights = weights_column(options, table.labels)
    excluded = {*times, weights}
    usable = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in excluded]
    chosen = choose_columns(usable, table.labels, options.column, options.complex)
    values = join_parts([table.values(c) for c in chosen])
    steps = np.diff(values.real[np.isfinite(values)])
    if (
        options.column is None
        and not times
        and len(steps) > 2
        and np.ptp(steps) < 1e-3 * steps.min()
    ):
        raise ValueError(
            f"column {column_title(chosen[0], table.labels)} rises evenly, like times, and no "
            f"other holds a signal; to fit it all the same, pass --column {chosen[0] + 1}"
        )
    record = Record(values, [columns_note(chosen, table.labels), *table.notes])
    record.weights = None if weights is None else table.values(weights)
    if times:
        _place(table, times[0], values, options.dt, record)
    return record
