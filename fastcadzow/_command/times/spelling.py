"""Dates as people write them.

Cells that differ only in their digits have the same layout. Each layout is parsed once, and the
digits of all its cells are then read together. A general parser would not do: it is slow, guesses
cell by cell, and takes centuries from today's date.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._times.calendar import YEAR, Dates
from ..record import Array
from .layouts import ORDERS, Layout, layout_of

PIVOT = 69  # two-digit years from here on are of the 1900s, as POSIX has it
LEAP_YEAR = 2000  # stands in where none is written
_RANGES = {
    "m": (1, 12), "quarter": (1, 4), "weekday": (1, 7), "hour": (0, 24), "minute": (0, 59),
}  # fmt: skip
_YEARS_IN_NANOSECONDS = 1700, 2200  # well within what datetime64[ns] can hold


class UnknownZones(Exception):
    """The dates name several zones, and not all are known."""


def _by_layout(cells: Array) -> Iterator[tuple[str, Array, Array]]:
    """Group the cells, as bytes, by their layout. Yield three things for each group.

    The first is a cell with 1 for every digit, like "11.11.1111" for 25.01.2024. The second is the
    indices of the group's rows. The third has a row for each of those and a column for each byte,
    which holds the digit's value wherever the cell has a digit.
    """
    codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    # Bytes below "0" wrap around, so only digits end up under 10.
    digits = codes - np.uint8(ord("0"))
    masked = np.where(digits < 10, np.uint8(ord("1")), codes).view(cells.dtype)[:, 0]
    # Neighbours mostly share their layout, so only the first cell of each run needs sorting.
    run_starts = np.flatnonzero(np.r_[True, masked[1:] != masked[:-1]])
    examples, layout_of_run = np.unique(masked[run_starts], return_inverse=True)
    layout_of_row = np.repeat(layout_of_run, np.diff(run_starts, append=len(cells)))
    # Sort the rows by layout, and cut that list where the layout changes.
    groups = np.split(
        np.argsort(layout_of_row, kind="stable"), np.cumsum(np.bincount(layout_of_row))[:-1]
    )
    for example, rows in zip(examples, groups, strict=True):
        yield example.decode(errors="replace"), rows, digits[rows]


def _numbers(digits: Array, layout: Layout) -> dict[str, Array]:
    """Return the value of each field in each row, like {"d": [25, 26], "m": [1, 1], ...}.

    `digits` comes from `_by_layout`. The fraction of a second is in nanoseconds.
    """
    fields = {}
    for field, (start, stop) in layout.spans.items():
        if field == "fraction":
            stop = min(stop, start + 9)
        value = digits[:, start].astype(np.int64)
        for column in range(start + 1, stop):
            value *= 10
            value += digits[:, column]
        fields[field] = value * 10 ** (9 + start - stop) if field == "fraction" else value
    return fields


def _first_days(months: Array) -> Array:
    """Return the first day of each month, in days since 1970.

    A month is given as 12 * year + month - 1. Each month in their range is converted only once, and
    then looked up.
    """
    earliest = months.min()
    table = np.arange(earliest - 12 * 1970, months.max() - 12 * 1970 + 1).astype("datetime64[M]")
    return np.asarray(table.astype("datetime64[D]").astype(np.int64)[months - earliest])


class _Days(NamedTuple):
    """The day of each row."""

    since_1970: Array
    exist: Array  # false for a date like 30 February


def _years(fields: dict[str, Array], layout: Layout, pivot: int, count: int) -> Array:
    """Return the year of each of `count` rows. Two-digit ones from `pivot` on are of the 1900s."""
    if "y" not in fields:
        return np.full(count, LEAP_YEAR)
    start, stop = layout.spans["y"]
    if stop - start == 2:
        return np.asarray(fields["y"] + np.where(fields["y"] >= pivot, 1900, 2000))
    return fields["y"]


def _days_by_week(year: Array, week: Array, weekday: Array | int) -> _Days:
    """Return the days of ISO 8601 week dates, like 2024-W04-4. Monday is weekday 1."""
    new_year = _first_days(12 * year)
    next_new_year = _first_days(12 * year + 12)
    # A week belongs to the year of its Thursday, which is weekday 4. 1970-01-01 was a Thursday, so
    # Thursdays are the multiples of 7.
    first_thursday = new_year + -new_year % 7
    thursday = first_thursday + 7 * (week - 1)
    return _Days(thursday + weekday - 4, exist=(new_year <= thursday) & (thursday < next_new_year))


def _days_in_period(year: Array, month: Array | int, day: Array | int, months_long: int) -> _Days:
    """Return day number `day`, from 1, of the month or year that starts with this month."""
    months = 12 * year + month - 1
    start = _first_days(months)
    stop = _first_days(months + months_long)
    days = start + day - 1
    return _Days(days, exist=(year > 0) & (start <= days) & (days < stop))


def _days(fields: dict[str, Array], year: Array, named_month: int | None) -> _Days:
    """Return each row's day, from its `year` and the `fields` that `_numbers` gives."""
    if "week" in fields:
        return _days_by_week(year, fields["week"], fields.get("weekday", 1))
    if "day_of_year" in fields:
        return _days_in_period(year, month=1, day=fields["day_of_year"], months_long=12)
    month = fields.get("m", named_month or 1)
    if "quarter" in fields:
        month = 3 * fields["quarter"] - 2
    return _days_in_period(year, month, day=fields.get("d", 1), months_long=1)


class _Moments(NamedTuple):
    """The dates in some cells, as numbers. `valid` tells for each whether there is such a date."""

    seconds: Array  # since 1970, on the wall clock
    nanoseconds: Array | int
    offsets: Array | float  # from UTC, in seconds; NaN if not known
    valid: Array


def _seconds_of_day(fields: dict[str, Array], half: str) -> Array | int:
    """Return each row's seconds since midnight. `half` is "a" for AM, "p" for PM, or ""."""
    hour = fields.get("hour", 0)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    return 3600 * hour + 60 * fields.get("minute", 0) + fields.get("second", 0)


def _utc_offsets(fields: dict[str, Array], layout: Layout) -> Array | float:
    """Return each row's offset from UTC in seconds, or NaN. A +01:00 wins over a zone's name."""
    if not layout.sign:
        return layout.offset
    size = 3600 * fields["zone_hour"] + 60 * fields.get("zone_minute", 0)
    return -size if layout.sign == "-" else size


def _moments(digits: Array, layout: Layout, pivot: int) -> _Moments:
    """Convert cells of one layout, given as `digits` by `_by_layout`, to moments in time."""
    fields = _numbers(digits, layout)
    year = _years(fields, layout, pivot, count=len(digits))
    days, valid = _days(fields, year, layout.month)
    for field, (low, high) in _RANGES.items():
        if field in fields:
            valid &= (low <= fields[field]) & (fields[field] <= high)
    return _Moments(
        seconds=86400 * days + _seconds_of_day(fields, layout.half),
        nanoseconds=fields.get("fraction", 0),
        offsets=_utc_offsets(fields, layout),
        valid=valid,
    )


def are_dates(cells: Array) -> bool:
    """Whether all these cells, as bytes, are dates in one of the orders."""
    for order in ORDERS:
        with contextlib.suppress(ValueError):
            read_dates(cells, order, zoned=True)
            return True
    return False


def is_date(cell: str) -> bool:
    """Whether the cell is a date in any order of day, month and year."""
    if not 2 < len(cell) < 60:
        return False
    for order in ORDERS:
        with contextlib.suppress(ValueError):
            layout_of(re.sub("[0-9]", "1", cell), order)  # most text fails here, and quickly
            return are_dates(np.array([cell.encode(errors="replace")]))
    return False


def _all_moments(cells: Array, order: str, pivot: int) -> tuple[_Moments, list[Layout]]:
    """Return the moment of each cell, and the layouts that occur among the cells."""
    seconds, nanoseconds = np.zeros((2, len(cells)), np.int64)
    offsets = np.zeros(len(cells))
    valid = np.zeros(len(cells), bool)
    layouts = []
    for example, rows, digits in _by_layout(cells):
        try:
            layout = layout_of(example, order)
        except ValueError:
            continue  # these rows stay invalid
        layouts.append(layout)
        seconds[rows], nanoseconds[rows], offsets[rows], valid[rows] = _moments(
            digits, layout, pivot
        )
    return _Moments(seconds, nanoseconds, offsets, valid), layouts


def read_dates(cells: Array, order: str, zoned: bool, pivot: int = PIVOT) -> Dates:
    """Read cells, as bytes, as dates in this order. Raises ValueError(row) at the first bad one.

    One zone of an unknown name is as good as none. Among several it raises UnknownZones, unless
    `zoned` says that the caller knows the zone. Two-digit years from `pivot` on are of the 1900s.
    """
    moments, layouts = _all_moments(cells, order, pivot)
    if not moments.valid.all():
        raise ValueError(int(moments.valid.argmin()))
    zones = {layout.zone for layout in layouts}
    has_unknown_zone = any(layout.has_unknown_zone for layout in layouts)
    if has_unknown_zone and len(zones) > 1 and not zoned:
        raise UnknownZones(", ".join(sorted(zones)[:4]))
    zoneless = has_unknown_zone or np.isnan(moments.offsets).all()
    return Dates(
        wall=_as_datetimes(moments.seconds, np.asarray(moments.nanoseconds)),
        offsets=None if zoneless else np.nan_to_num(moments.offsets),
        yearless=any("y" not in layout.spans for layout in layouts),
    )


def _as_datetimes(seconds: Array, nanoseconds: Array) -> Array:
    """Join both parts as datetime64: in ns if that is needed and the years fit, and else in us."""
    earliest, latest = ((year - 1970) * YEAR for year in _YEARS_IN_NANOSECONDS)
    if (nanoseconds % 1000).any() and earliest < seconds.min() and seconds.max() < latest:
        return (seconds * 10**9 + nanoseconds).view("datetime64[ns]")
    return (seconds * 10**6 + (nanoseconds + 500) // 1000).view("datetime64[us]")
