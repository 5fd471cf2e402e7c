"""Which columns of a table hold dates, whole or in parts.

A date may be in one column, in a column for each part, split at its spaces, or written as a plain
number. Its time of day may have further columns. All forms are joined into one text for each row.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._times.names import SURE, likeness, words
from ..reading import cells
from ..reading.columns import CLOCKS, DATES, NUMBERS, OTHER, Table
from ..record import Array
from .layouts import month_number
from .spelling import are_dates, is_date

DATE_NAME = re.compile(r"date|datum|fecha|month|monat|period|yyyy|\bday\b|\btag\b|stamp")
_PART_NAMES = {
    "year": r"#?(year|yr|yy|yyyy|jahr)",
    "month": r"month|mo|mon|mm|monat",
    "day": r"day|dd|dy|tag",
    "doy": r"doy|day of (the )?year|jday",
    "hour": r"hour|hr|hh|h|stunde",
    "minute": r"minute|min|mn|mi|mm",
    "second": r"second|sec|ss",
}
YEARS = 1600, 2200  # outside these, a number is not taken for a year
_CLOCK_RANGES = {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_RANGES = {"month": (1, 12), "day": (1, 31)} | _CLOCK_RANGES
_MIDNIGHT = re.compile(rb"[T ]00?:00(:00(\.0*)?)?$")
# What may follow a clock time in a column of its own: PM, a zone like CET, or +01:00.
_CLOCK_SUFFIX = re.compile(r"[AP]M|Z|UTC|GMT|[A-Z]{1,2}[SDE]T|MES?Z|[-+]\d\d:\d\d")
_ROWS_TO_TEST = 2000  # enough to tell whether numbers are dates
_DATE_COLUMNS = 4  # an unnamed date is expected in the first few
# The numbers of columns that a date may take up before and after its month's name.
_AROUND_THE_MONTH = (
    (1, 1),  # 25 Jan 2024
    (0, 2),  # Jan 25, 2024
    (0, 1),  # Jan 2024
    (1, 0),  # 2024 Jan
)


class Stamps(NamedTuple):
    """A date for each row, and the columns that it was put together from."""

    columns: list[int]
    cells: Array  # bytes: each row's date, its columns joined


def changes_every_row(dates: Array) -> bool:
    """Whether each date differs from the one in the row before."""
    return bool((dates[1:] != dates[:-1]).all())


def _joined(parts: Sequence[Array], separator: bytes = b" ") -> Array:
    """Join columns of text row by row. A row stays empty if its first part is."""
    text = parts[0]
    for part in parts[1:]:
        text = np.strings.add(np.strings.add(text, separator), part)
    return np.where(parts[0] == b"", b"", text)


def _is_whole(table: Table, column: int, low: float, high: float) -> bool:
    """Whether the column holds whole numbers in this range."""
    if not 0 <= column < len(table.kinds) or table.kinds[column] != NUMBERS:
        return False
    first = cells.number(table.first(column), table.decimal)
    if not (isinstance(first, float) and low <= first <= high):
        return False  # without reading the whole column
    values = table.values(column)
    if values.dtype.kind != "f":  # text gives floats, unless a cell is complex
        return False
    return bool(((values >= low) & (values <= high) & (values % 1 == 0)).all())


def _digits(table: Table, column: int, width: int = 2) -> Array:
    """Return a column of whole numbers as text, padded with zeros to `width`: 7 gives b"07".

    Names of months give their numbers, unpadded, and any other text gives b"0".
    """
    if table.kinds[column] != NUMBERS:
        names, which = np.unique(table.cells(column), return_inverse=True)
        return np.array([str(month_number(name.decode()) or 0).encode() for name in names])[which]
    return np.strings.zfill(table.values(column).astype(np.int64).astype("S"), width)


def _parts_by_name(table: Table) -> dict[str, int]:
    """Return the column of each part of a date that a header names, like {"year": 0, "day": 2}.

    The first "mm" is the month, and a second one the minute.
    """
    found: dict[str, int] = {}
    for column, labels in enumerate(table.labels):
        for label in labels[:2]:  # the name, or the unit below it
            # Drop anything in brackets: "hour (UTC)" becomes "hour".
            name = re.sub(r" *[(\[].*", "", words([label]))
            for part, pattern in _PART_NAMES.items():
                is_open = part not in found and column not in found.values()
                if is_open and re.fullmatch(pattern, name):
                    found[part] = column
    return found


def _parts_by_value(table: Table, first: int, ranges: dict[str, tuple[int, int]]) -> dict[str, int]:
    """Return the column of each part of a date, for the columns from `first` on.

    They must hold the parts of `ranges` in turn; the search ends at the first that does not. The
    last column is left for the signal.
    """
    found = {}
    for column, (part, limits) in enumerate(ranges.items(), first):
        if column + 1 >= len(table.kinds) or not _is_whole(table, column, *limits):
            break
        found[part] = column
    return found


def _parts_of_day(parts: dict[str, int]) -> list[str]:
    """Return the names of the `parts` that spell the day, like ["year", "doy"]; [] if none do."""
    if "month" in parts:
        return [part for part in ("year", "month", "day") if part in parts]
    return ["year", "doy"] if "doy" in parts else []


def _in_parts(table: Table) -> Stamps | None:
    """Find a date whose year, month and so on have a column each; None if there is none.

    The parts are found by their names, or in a table with no header by their values.
    """
    parts = _parts_by_name(table)
    if not any(table.labels) and _is_whole(table, 0, *YEARS):
        parts = {"year": 0} | _parts_by_value(table, first=1, ranges=_RANGES)
    has_year = "year" in parts and _is_whole(table, parts["year"], 0, 9999)
    used = _parts_of_day(parts)
    if not (has_year and used):
        return None
    # Join them like 2024-01-25, or with the day of the year (doy) like 2024-025.
    fields = [_digits(table, parts[part], width=3 if part == "doy" else 2) for part in used]
    return _with_clock(table, Stamps([parts[part] for part in used], _joined(fields, b"-")))


def _times_of_day(table: Table, date: Stamps) -> list[int]:
    """Return the columns of times like 13:45 that could complete this date."""
    clocks = [c for c in table.of_kind(CLOCKS) if ":" in table.first(c)]
    is_daily = len(date.cells) > 2 and changes_every_row(date.cells)
    if not is_daily:
        return clocks
    # Dates that differ in every row need no clock. A time like 06:12 may then be data, such as the
    # sunrise, unless its header plainly says time.
    return [c for c in clocks if not table.labels[c] or likeness(table.labels[c]) == SURE]


def _nearest(columns: list[int], position: float) -> int | None:
    """Return the one of the `columns` that is nearest to this position; None if there are none."""
    return min(columns, key=lambda column: abs(column - position), default=None)


def _clock_column(table: Table, date: Stamps) -> int | None:
    """Return the column of times like 13:45 that goes with this date; None if there is none.

    It is the nearest one among those that are nearer to this date than to any other.
    """
    this_date = date.columns[0]
    # This date comes last, so that a clock as near to another date is left to that one.
    all_dates = [*(c for c in table.of_kind(DATES) if c != this_date), this_date]
    # A clock rather follows its date, so each date counts as half a column further right.
    clocks = [c for c in _times_of_day(table, date) if _nearest(all_dates, c - 0.5) == this_date]
    return _nearest(clocks, this_date + 0.5)


def _without_midnight(date: Stamps) -> Stamps:
    """Drop the 00:00 that a spreadsheet adds to whole days, if every row has it."""
    midnight = _MIDNIGHT.search(date.cells[0])
    if midnight is None:
        return date
    days, which = np.unique(date.cells, return_inverse=True)
    if not all(day.endswith(midnight[0]) for day in days if day):
        return date
    return Stamps(date.columns, np.array([_MIDNIGHT.sub(b"", day) for day in days])[which])


def _with_clock_column(table: Table, date: Stamps, column: int) -> Stamps:
    """Return the date joined with the time of day in this column."""
    times = table.cells(column)
    # A date may stand on its day's first row only. So each row takes that of the last dated row.
    dated_rows = np.where(date.cells != b"", np.arange(len(times)), 0)
    days = np.where(times == b"", b"", date.cells[np.maximum.accumulate(dated_rows)])
    return Stamps([*date.columns, column], _joined([days, times]))


def _with_clock_parts(table: Table, date: Stamps) -> Stamps:
    """Add the hour, the minute and the second, if they have a column each."""
    parts = {}
    if any(table.labels):
        parts = _parts_by_name(table)
    elif len(date.columns) == 3:  # with no header, they can only follow a year, a month and a day
        parts = _parts_by_value(table, max(date.columns) + 1, _CLOCK_RANGES)
    if "hour" not in parts or not _is_whole(table, parts["hour"], *_CLOCK_RANGES["hour"]):
        return date
    used = [parts[part] for part in _CLOCK_RANGES if part in parts]
    fields = [_digits(table, column) for column in used]
    if "minute" not in parts:  # as in 13:00, or with seconds 13:00:45
        fields.insert(1, np.array([b"00"]))
    return Stamps(date.columns + used, _joined([date.cells, _joined(fields, b":")]))


def _with_clock(table: Table, date: Stamps) -> Stamps:
    """A date with its time of day, its AM or PM and its zone, if those have their own columns."""
    clock = _clock_column(table, date)
    if clock is not None or "hour" in _parts_by_name(table):
        date = _without_midnight(date)
    # A colon shows that the date has its time of day already.
    if b":" not in date.cells[0]:
        if clock is not None:
            date = _with_clock_column(table, date, clock)
        else:
            date = _with_clock_parts(table, date)
    # If it now has one, add the columns right after it that hold PM, a zone or an offset.
    if b":" in date.cells[0]:
        for column in range(max(date.columns) + 1, len(table.kinds)):
            if not _CLOCK_SUFFIX.fullmatch(table.first(column)):
                break
            date = Stamps([*date.columns, column], _joined([date.cells, table.cells(column)]))
    return date


def _spell_a_date(table: Table, columns: list[int]) -> bool:
    """Whether the first cells of these columns together are a date with a year, as 25 Jan 2024."""
    text = " ".join(map(table.first, columns))
    has_year = re.search(r"\b\d{4}\b", text) is not None
    has_fraction = re.search(r"\d\.\d", text)  # then a signal's value is among them
    return has_year and not has_fraction and is_date(text)


def _columns_around_month(table: Table, month: int) -> list[int] | None:
    """Return the columns that spell a date with the month's name in column `month`; else None."""
    last = len(table.kinds) - 1  # which is left for the signal
    for before, after in _AROUND_THE_MONTH:
        columns = list(range(month - before, month + after + 1))
        if columns[0] >= 0 and columns[-1] < last and _spell_a_date(table, columns):
            return columns
    return None


def _in_words(table: Table) -> Stamps | None:
    """Find a date that was split at its spaces, as 25 Jan 2024 or Jan 25, 2024; else None."""
    months = (c for c in table.of_kind(OTHER) if month_number(table.first(c)))
    for month in months:
        if columns := _columns_around_month(table, month):
            joined = _joined([table.cells(column) for column in columns])
            return _with_clock(table, Stamps(columns, joined))
    return None


def _jumps_like_a_calendar(values: Array) -> bool:
    """Whether numbers run one way, and jump as from one month to the next."""
    steps = np.diff(values)
    rising_share = np.mean(steps >= 0)
    # Up to 2% of the steps may go the other way.
    runs_one_way = not 0.02 < rising_share < 0.98
    return runs_one_way and np.abs(steps).max() > 1.5 * np.median(np.abs(steps))


def _starts_like_a_date(digits: str) -> bool:
    """Whether the text is a year and further digits, from yyyymm up to yyyymmddhhmmss."""
    earliest, latest = YEARS
    return bool(re.fullmatch(r"\d{6,14}", digits)) and earliest <= int(digits[:4]) <= latest


def _as_date_cells(values: Array, length: int) -> Array | None:
    """Return whole numbers as cells like b"20240125"; None unless all are dates of this length."""
    text = np.round(values).astype(np.int64).astype("S")
    if (np.strings.str_len(text) != length).any():
        return None
    sample = text[:: len(text) // _ROWS_TO_TEST + 1]
    return text if are_dates(sample) else None


def _in_numbers(table: Table, column: int) -> Stamps | None:
    """Read a column of numbers like 200001 or 20240125 as dates; None if they are none.

    Under a header that names a date, 2000.01 counts too. Under any other, the numbers must jump as
    a calendar does.
    """
    if table.kinds[column] != NUMBERS:
        return None
    is_named = DATE_NAME.search(words(table.labels[column]))
    first = table.first(column)
    factor = 1
    if is_named and re.fullmatch(r"\d{4}\.\d\d", first):  # 2000.01 becomes 200001
        first = first.replace(".", "")
        factor = 100
    if not _starts_like_a_date(first):
        return None
    values = factor * table.values(column).real.astype(float)
    if len(values) < 3 or not np.isfinite(values).all():
        return None
    if not is_named and not _jumps_like_a_calendar(values):
        return None
    text = _as_date_cells(values, length=len(first))
    return None if text is None else _with_clock(table, Stamps([column], text))


def _all_in_numbers(table: Table, wanted: int | None, signal: int | None) -> list[Stamps]:
    """Find the dates that are written as plain numbers. The arguments are as for `find_stamps`.

    Tried are the columns headed like a date and the `wanted` one; and until dates are found, the
    first column and the next few that have a header.
    """
    found: list[Stamps] = []
    for column, labels in enumerate(table.labels):
        is_early = column == 0 or (column < _DATE_COLUMNS and labels)
        is_likely = DATE_NAME.search(words(labels)) or column == wanted or (is_early and not found)
        if is_likely and column != signal and (stamps := _in_numbers(table, column)):
            found.append(stamps)
    return found


def _has_repeats(stamps: Stamps) -> bool:
    """Whether a date occurs twice in the first 100 rows."""
    first_rows = stamps.cells[:100]
    return len(set(first_rows)) < len(first_rows)


def find_stamps(table: Table, wanted: int | None, signal: int | None) -> list[Stamps]:
    """The table's dates; those that do not repeat in the first rows come first.

    The first of these forms that the table has is taken: whole dates in a column; a date in parts
    or in words; dates written as plain numbers.

    `wanted` and `signal` are the columns that the user has named for the times and the signal.
    """
    dated = [column for column, kind in enumerate(table.kinds) if kind == DATES]
    found = [_with_clock(table, Stamps([column], table.cells(column))) for column in dated]
    if not found and (stamps := _in_parts(table) or _in_words(table)):
        found = [stamps]
    if not found and len(table.kinds) > 1:
        found = _all_in_numbers(table, wanted, signal)
    return sorted(found, key=_has_repeats)
