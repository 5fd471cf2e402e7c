"""Columns of clock times and durations, like 13:45:00, 45:00.5 or 5 min, as rising seconds."""

import re
from typing import NamedTuple

import numpy as np

from ..._times.calendar import DAY
from ..reading import cells
from ..reading.columns import Table
from ..record import Array
from .signs import label_of

_HOUR = 3600  # seconds


class _Clock(NamedTuple):
    """What a clock shows in each row."""

    seconds: Array  # NaN for a gap
    period: float  # at which it starts again: an hour for mm:ss, and else a day


def _two_fields(written: Array) -> Array:
    """Return the numbers before and after the colon of cells like 12:30, in the shape (2, rows).

    Both are negative for a cell like -00:30, and NaN for a cell of any other form.
    """
    numbers = (re.findall(rb"\d+", cell) for cell in written)
    fields = np.array([pair if len(pair) == 2 else [b"nan"] * 2 for pair in numbers], float).T
    signs = [-1 if re.match(rb"\W*-", cell) else 1 for cell in written]
    return np.asarray(fields * signs)


def _passes_midnight(hours: Array) -> bool:
    """Whether the numbers reach 23 and jump by 20 or more, as hours do from 23 to 0."""
    return bool(np.nanmax(hours, initial=0) == 23 and (np.abs(np.diff(hours)) > 19).any())


def _two_field_clock(table: Table, column: int) -> _Clock | None:
    """Read cells like 12:30; None if neither the header nor the values tell hh:mm from mm:ss."""
    first, second = _two_fields(table.cells(column))
    form = re.search(r"hh?:mm|mm:ss", label_of(table, column))
    if form and form[0] == "mm:ss":
        return _Clock(60 * first + second, period=_HOUR)
    if form or _passes_midnight(first):
        return _Clock(_HOUR * first + 60 * second, period=DAY)
    return None


def _read_clock(table: Table, column: int) -> _Clock | None:
    """Return what the clock in this column shows; None if it cannot be read."""
    example = table.first(column)
    if cells.seconds(example) is None:
        return _two_field_clock(table, column)
    is_mm_ss = re.fullmatch(r"\d+:[\d.,]+", example)  # like 45:00.5
    return _Clock(table.values(column).copy(), period=_HOUR if is_mm_ss else DAY)


def clock_seconds(table: Table, column: int) -> Array | None:
    """Return a column of clock times or durations in seconds; None if they cannot be read.

    Where the clock starts again, at midnight or for mm:ss at the hour, the seconds go on rising.
    """
    clock = _read_clock(table, column)
    if clock is None:
        return None
    seconds, period = clock
    known = np.isfinite(seconds)
    # Durations like 5 min, or beyond one period like 25:00:00, never start again.
    if seconds[known].max(initial=0) <= period and re.match(r"\d+:", table.first(column)):
        seconds[known] = np.unwrap(seconds[known], period=period)
    return seconds
