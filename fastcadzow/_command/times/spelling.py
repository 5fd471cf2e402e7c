"""Dates as people write them.

Cells that differ only in their digits have the same layout. Each layout is parsed once, and the
digits of all its cells are then read together. A general parser would not do: it is slow, guesses
cell by cell, and takes centuries from today's date.
"""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..._times.calendar import YEAR, Dates
from ..record import Array

ORDERS = ("dmy", "mdy", "ymd")
PIVOT = 69  # two-digit years from here on are of the 1900s, as POSIX has it
LEAP_YEAR = 2000  # stands in where none is written
_MONTHS = (
    "jan january jän januar janv ene", "feb february februar févr fév",
    "mar march mär mrz märz mars", "apr april avr abr", "may mai mei", "jun june juni juin",
    "jul july juli juil", "aug august août ago", "sep sept september", "oct october okt oktober",
    "nov november", "dec december dez dezember déc dic",
)  # fmt: skip
_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|t")
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_OFFSET = r"(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?\b"
# Like 13:45, 1:45:00.5 p.m. or 13:45:00 UTC+01:00. A month's name is not taken for a zone.
_CLOCK = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\b\.?)?"
    rf" ?(?P<zone>z\b|(?!(?:{'|'.join(_NUMBERS)})\b)[a-z]{{3,5}}\b)? ?(?:{_OFFSET})?",
    re.I,
)
_COMPACT = re.compile(  # like 20240125 or 20240125T134500Z
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"
    r"(?:[T_ -]?(?P<hour>\d\d)(?P<minute>\d\d)?(?:(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?)?"
    rf"(?:(?P<zone>Z)|(?=.{{5}}$){_OFFSET})?"
)
# Like 2024-01-25 13, 2024:01:25 13:45:00 or 2024年1月25日. A clock may follow.
_YEAR_FIRST = re.compile(
    r"(?P<y>\d{4})[:年년-] ?(?P<m>\d\d?)[:月월-] ?(?P<d>\d\d?)(?:[日일]|(?=[T ]\d\d(?:$|:.*:)))"
    r"(?:[T ](?P<hour>\d\d)$)?"
)
_NUMERIC = re.compile(r"(\d+) ?([-/.]) ?(\d+) ?\2 ?(\d+)\.?")  # like 25.01.2024 or 1/25/24
_NO_YEAR = re.compile(r"(\d\d?)(?:/|(?<=\d\d)-(?=\d\d)|\.(?=\d\d?\.$))(\d\d?)\.?")  # 1/25, 25.01.
_FIXED_ORDER = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[- ]?[Ww](?P<week>\d\d?)(?:-?(?P<weekday>\d))?",  # 2024-W04-4
        r"(?P<y>\d{4})-?(?P<day_of_year>\d{3})",  # 2024-025
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",  # 20240125
        r"(?P<y>\d{4})(?:[-/. ]?M|[-/. ]|(?=\d\d$))(?P<m>\d\d?)",  # 2024M01, 2024-01, 202401
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",  # 01/2024
        r"(?P<y>\d{4})[- ]?[Qq](?P<quarter>\d)",  # 2024-Q1
        r"[Qq](?P<quarter>\d)[- /](?P<y>\d{4})",  # Q1 2024
    )
]
_RANGES = {
    "m": (1, 12), "quarter": (1, 4), "weekday": (1, 7), "hour": (0, 24), "minute": (0, 59),
}  # fmt: skip
_WORDS = ("half", "zone", "sign")  # the groups of the patterns above that hold no digits
_YEARS_IN_NANOSECONDS = 1700, 2200  # well within what datetime64[ns] can hold


class UnknownZones(Exception):
    """The dates name several zones, and not all are known."""


def month_number(word: str) -> int | None:
    """Return the number of a month from its name: 1 for Jan. or Januar; None for other words."""
    return _NUMBERS.get(word.strip(".,").lower())


def month_name(number: int) -> str:
    """Return the short English name of a month: jan for 1, and "?" if there is no such month."""
    return _MONTHS[number - 1].split()[0] if 1 <= number <= 12 else "?"


Spans = dict[str, tuple[int, int]]  # the start and stop of each field, such as "y" or "hour"


class Layout(NamedTuple):
    """Where the numbers stand in a cell, and what its words say."""

    spans: Spans  # in bytes
    month: int | None  # if it is written as a word
    half: str  # "a" or "p", on a clock of twelve hours
    zone: str
    sign: str  # of the offset from UTC

    @property
    def offset(self) -> float:
        """Of the named zone from UTC, in seconds; NaN if it is not known."""
        return 3600.0 * _ZONES.get(self.zone.lower(), math.nan)


def _spans(found: re.Match[str]) -> Spans:
    """Return the start and stop of each named group that has matched some text."""
    return {name: found.span(name) for name, text in found.groupdict().items() if text}


def _day_spans(text: str, order: str) -> tuple[Spans, int | None]:
    """Return the spans of a date with no clock, and any month in words; or raise ValueError.

    For 25.01.2024 in the order "dmy", the spans are {"d": (0, 2), "m": (3, 5), "y": (6, 10)} and
    the month is None. For 25 Jan 2024 there is no span "m", and the month is 1.
    """
    # Leave out what joined the date to its clock, like the T in 2024-01-25T13:45.
    stop = len(text.rstrip("T ").rstrip(" ,:_"))
    start = stop - len(text[:stop].lstrip(" ,:_"))
    for pattern in _FIXED_ORDER:
        if found := pattern.fullmatch(text, start, stop):
            return _spans(found), None
    # `fields` will name the numbers in turn, like "dmy".
    numbers = list(re.finditer(r"\d+", text))
    month = None
    if _NUMERIC.fullmatch(text, start, stop):
        fields = "ymd" if len(numbers[0][0]) == 4 else order
    elif _NO_YEAR.fullmatch(text, start, stop):
        fields = "dm" if order == "dmy" else "md"
    else:
        words = re.findall(r"[^\W\d]+", text.lower())
        # One word must remain, the month. Otherwise the unpacking raises ValueError.
        (word,) = (word for word in words if not _FILLER.fullmatch(word))
        if word not in _NUMBERS or not 0 < len(numbers) <= 2:
            raise ValueError(text)
        month = _NUMBERS[word]
        year_first = len(numbers[0][0]) == 4 or (order == "ymd" and len(numbers[-1][0]) != 4)
        fields = "yd" if year_first else "dy"
    spans = {field: number.span() for field, number in zip(fields, numbers, strict=False)}
    # A year has two or four digits, and no field has more.
    digits = {field: stop - start for field, (start, stop) in spans.items()}
    if digits.get("y", 4) not in (2, 4) or max(digits.values()) > 4:
        raise ValueError(text)
    return spans, month


@functools.lru_cache(maxsize=4096)
def _layout(text: str, order: str) -> Layout:
    """Return the layout of a date in this order, or raise ValueError. Its digits do not matter."""
    month = None
    if found := _COMPACT.fullmatch(text):
        spans = _spans(found)
    else:
        day = _YEAR_FIRST.match(text)
        clock = _CLOCK.search(text, day.end() if day else 0)
        start, stop = clock.span() if clock else (0, 0)
        # Blank the clock out, so that the other fields keep their positions.
        rest = text[:start] + " " * (stop - start) + text[stop:]
        if day and not rest[day.end() :].strip("T ,:_"):  # nothing but the clock follows it
            spans = _spans(day)
        else:
            spans, month = _day_spans(rest, order)
        spans |= _spans(clock) if clock else {}
    # Take the words out of the spans. One that is absent gives "".
    half, zone, sign = (text[slice(*spans.pop(word, (0, 0)))] for word in _WORDS)
    # The digits are read from the encoded cells, where a character like ä takes several bytes.
    in_bytes = {
        field: (len(text[:start].encode()), len(text[:stop].encode()))
        for field, (start, stop) in spans.items()
    }
    return Layout(spans=in_bytes, month=month, half=half.lower(), zone=zone, sign=sign)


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


def _days(fields: dict[str, Array], layout: Layout, pivot: int, count: int) -> tuple[Array, Array]:
    """Return each row's day since 1970, and whether it exists. `pivot` is as in `read_dates`.

    `fields` come from `_numbers`, and `count` is the number of rows.
    """
    year = fields.get("y", np.full(count, LEAP_YEAR))
    start, stop = layout.spans.get("y", (0, 4))
    if stop - start == 2:  # a year of two digits
        year = year + np.where(year >= pivot, 1900, 2000)
    # `first` and `following` are the first days of the year or month, and of the next one.
    if "week" in fields or "day_of_year" in fields:
        first = _first_days(12 * year)
        following = _first_days(12 * year + 12)
    else:
        month = fields.get("m", layout.month or 1)
        if "quarter" in fields:
            month = 3 * fields["quarter"] - 2
        months = 12 * year + month - 1
        first = _first_days(months)
        following = _first_days(months + 1)
    if "week" in fields:
        # In ISO 8601, a week belongs to the year of its Thursday, which is weekday 4. 1970-01-01
        # was a Thursday, so Thursdays are the multiples of 7.
        first_thursday = first + -first % 7
        thursday = first_thursday + 7 * (fields["week"] - 1)
        exists = (first <= thursday) & (thursday < following)
        return thursday + fields.get("weekday", 1) - 4, exists
    day = first + fields.get("d", fields.get("day_of_year", 1)) - 1
    return day, (year > 0) & (first <= day) & (day < following)


class _Moments(NamedTuple):
    """The dates in some cells, as numbers. `valid` tells for each whether there is such a date."""

    seconds: Array  # since 1970, on the wall clock
    nanoseconds: Array | int
    offsets: Array | float  # from UTC, in seconds; NaN if not known
    valid: Array


def _moments(digits: Array, layout: Layout, pivot: int) -> _Moments:
    """Convert cells of one layout, given as `digits` by `_by_layout`, to moments in time."""
    fields = _numbers(digits, layout)
    days, valid = _days(fields, layout, pivot, len(digits))
    for field, (low, high) in _RANGES.items():
        if field in fields:
            valid &= (low <= fields[field]) & (fields[field] <= high)
    hour = fields.get("hour", 0)
    if layout.half:  # AM or PM
        hour = hour % 12 + (12 if layout.half == "p" else 0)
    seconds = 86400 * days + 3600 * hour + 60 * fields.get("minute", 0) + fields.get("second", 0)
    offsets: Array | float = layout.offset
    if layout.sign:  # an offset like +01:00 wins over a zone's name
        size = 3600 * fields["zone_hour"] + 60 * fields.get("zone_minute", 0)
        offsets = -size if layout.sign == "-" else size
    return _Moments(
        seconds=seconds, nanoseconds=fields.get("fraction", 0), offsets=offsets, valid=valid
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
            _layout(re.sub("[0-9]", "1", cell), order)  # most text fails here, and quickly
            return are_dates(np.array([cell.encode(errors="replace")]))
    return False


def orders_for(cell: str) -> tuple[tuple[str, ...], bool]:
    """Return the orders that a date like this may have, and whether the first is customary.

    25.01.2024 may be dmy or mdy, and dmy is customary. 1/25/24 may have any order, and none is.
    """
    day = _CLOCK.sub(" ", cell).rstrip("T ").strip(" ,:_")
    if found := _NUMERIC.fullmatch(day):
        first_number, separator, _, last_number = found.groups()
        ends_in_year = len(last_number) == 4
        possible = ("dmy", "mdy") if ends_in_year else ORDERS
        orders = ("ymd",) if len(first_number) == 4 else possible
        return orders, separator == "." and ends_in_year
    if _NO_YEAR.fullmatch(day):
        return ("dmy", "mdy"), "." in day
    # The rest have a month's name, or a fixed order.
    numbers = re.findall(r"\d+", day)
    as_written = "mdy" if re.match(r"\W*[^\W\d]", day) else "dmy"
    if max(map(len, numbers), default=4) > 2:  # a long number is the year, which settles the order
        return ("ymd",) if re.match(r"\d{4}", day) else (as_written,), True
    # Jan 25 12:00 and Jan 25 24 are certain. In Jan-01 and 25-Jan-24, a year may come first.
    certain = ":" in cell if len(numbers) == 1 else as_written == "mdy"
    orders = (as_written,) if certain else (as_written, "ymd")
    return orders, len(numbers) == 2  # by custom, 25-Jan-24 ends in its year


def read_dates(cells: Array, order: str, zoned: bool, pivot: int = PIVOT) -> Dates:
    """Read cells, as bytes, as dates in this order. Raises ValueError(row) at the first bad one.

    One zone of an unknown name is as good as none. Among several it raises UnknownZones, unless
    `zoned` says that the caller knows the zone. Two-digit years from `pivot` on are of the 1900s.
    """
    seconds, nanoseconds = np.zeros((2, len(cells)), np.int64)
    offsets = np.zeros(len(cells))
    valid = np.zeros(len(cells), bool)
    layouts = []
    for example, rows, digits in _by_layout(cells):
        try:
            layout = _layout(example, order)
        except ValueError:
            continue  # these rows stay invalid
        layouts.append(layout)
        seconds[rows], nanoseconds[rows], offsets[rows], valid[rows] = _moments(
            digits, layout, pivot
        )
    if not valid.all():
        raise ValueError(int(valid.argmin()))

    zones = {layout.zone for layout in layouts}
    # A zone is unknown if its name is not in `_ZONES`, and no offset like +01:00 follows it.
    unknown = any(one.zone and not one.sign and math.isnan(one.offset) for one in layouts)
    if unknown and len(zones) > 1 and not zoned:
        raise UnknownZones(", ".join(sorted(zones)[:4]))
    zoneless = unknown or np.isnan(offsets).all()
    yearless = any("y" not in layout.spans for layout in layouts)
    wall = _as_datetimes(seconds, nanoseconds)
    return Dates(wall, None if zoneless else np.nan_to_num(offsets), yearless)


def _as_datetimes(seconds: Array, nanoseconds: Array) -> Array:
    """Join both parts as datetime64: in ns if that is needed and the years fit, and else in us."""
    earliest, latest = ((year - 1970) * YEAR for year in _YEARS_IN_NANOSECONDS)
    if (nanoseconds % 1000).any() and earliest < seconds.min() and seconds.max() < latest:
        return (seconds * 10**9 + nanoseconds).view("datetime64[ns]")
    return (seconds * 10**6 + (nanoseconds + 500) // 1000).view("datetime64[us]")


def in_zone(dates: Dates, zone: ZoneInfo) -> Dates:
    """Return the rising dates with the offsets from UTC that they have in this zone.

    When the clocks go back, an hour comes twice. Its rows belong to the second pass from where
    their times stop rising.
    """
    # Offsets change on a quarter of an hour, so each of those is looked up only once.
    quarter_hours, quarter_of_row = np.unique(
        dates.wall.astype("datetime64[15m]"), return_inverse=True
    )
    moments = quarter_hours.astype("datetime64[s]").tolist()
    offsets = [[m.replace(tzinfo=zone, fold=fold).utcoffset() for m in moments] for fold in (0, 1)]
    # Each row's offset if it is the first, or the second, time that the clock shows this.
    early, late = np.array(offsets, "timedelta64[s]").astype(float)[:, quarter_of_row]
    twice = np.flatnonzero(early > late)  # the rows in an hour that comes twice
    wall = Dates(dates.wall).seconds()
    # Each run of consecutive rows is one such hour.
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        steps_back = np.flatnonzero(np.diff(dates.wall[run]) <= np.timedelta64(0))
        second_pass = run[steps_back[0] + 1 :] if len(steps_back) else run[:0]
        # If the rows pass the hour only once, it is the second pass only if that alone puts them a
        # whole number of usual steps after the row before.
        has_row_before = len(run) > 0 and run[0] > 0
        if has_row_before and not len(steps_back):
            row = run[0]
            usual = max(np.median(np.diff(wall)), 1e-9)
            # Less this row's offset, that is the time that has passed since the row before.
            step = wall[row] - wall[row - 1] + early[row - 1]
            first_pass_fits = (step - early[row]) % usual == 0
            second_pass_fits = (step - late[row]) % usual == 0
            if second_pass_fits and not first_pass_fits:
                second_pass = run
        early[second_pass] = late[second_pass]
    return Dates(dates.wall, early)
