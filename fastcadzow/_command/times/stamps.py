"""Which columns of a table hold dates, whole or in parts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._times.names import SURE, likeness, words
from ..reading import cells
from ..reading.columns import CLOCKS, DATES, NUMBERS, OTHER, Table
from ..record import Array
from .spelling import are_dates, is_date, month_number

DATE_NAME = re.compile(r"date|datum|fecha|month|monat|period|yyyy|\bday\b|\btag\b|stamp")
_PARTS = {
    "year": r"#?(year|yr|yy|yyyy|jahr)", "month": r"month|mo|mon|mm|monat", "day": r"day|dd|dy|tag",
    "doy": r"doy|day of (the )?year|jday", "hour": r"hour|hr|hh|h|stunde",
    "minute": r"minute|min|mn|mi|mm", "second": r"second|sec|ss",
}  # fmt: skip
_YEARS = 1600, 2200
_CLOCK_RANGES = {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_RANGES = {"month": (1, 12), "day": (1, 31)} | _CLOCK_RANGES
_MIDNIGHT = re.compile(rb"[T ]00?:00(:00(\.0*)?)?$")


class Stamps(NamedTuple):
    columns: list[int]
    cells: Array  # bytes: each row's date, its columns joined


def changes_every_row(dates: Array) -> bool:
    return bool((dates[1:] != dates[:-1]).all())


def _joined(parts: Sequence[Array], marks: str = "") -> Array:
    cells = parts[0]
    for part, mark in zip(parts[1:], marks.ljust(len(parts) - 1), strict=False):
        cells = np.strings.add(np.strings.add(cells, mark.encode()), part)
    return np.where(parts[0] == b"", b"", cells)


def _whole(table: Table, column: int, low: float, high: float) -> bool:
    """Whether the column holds whole numbers in this range."""
    if not 0 <= column < len(table.kinds) or table.kinds[column] != NUMBERS:
        return False
    first = cells.number(table.first(column), table.decimal)
    if not (isinstance(first, float) and low <= first <= high):
        return False
    values = table.values(column)
    return values.dtype.kind == "f" and bool(
        ((values >= low) & (values <= high) & (values % 1 == 0)).all()
    )


def _digits(table: Table, column: int, width: int = 0) -> Array:
    if table.kinds[column] != NUMBERS:
        names, which = np.unique(table.cells(column), return_inverse=True)
        return np.array([str(month_number(name.decode()) or 0).encode() for name in names])[which]
    return np.strings.zfill(table.values(column).astype(np.int64).astype("S"), width)


def _named_parts(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, labels in enumerate(table.labels):
        for label in labels[:2]:
            name = re.sub(r" *[(\[].*", "", words([label]))
            part = next(
                (p for p in _PARTS if p not in found and re.fullmatch(_PARTS[p], name)), None
            )
            if part and column not in found.values():
                found[part] = column
    return found


def _by_values(table: Table, first: int, ranges: dict[str, tuple[int, int]]) -> dict[str, int]:
    """The columns from `first` on that hold these parts in turn. The last column is the signal."""
    found = {}
    for column, (part, limits) in enumerate(ranges.items(), first):
        if column + 1 >= len(table.kinds) or not _whole(table, column, *limits):
            break
        found[part] = column
    return found


def _in_fields(table: Table) -> Stamps | None:
    """The year, the month and so on in a column each: by their names, or else by their values."""
    parts = _named_parts(table)
    if not any(table.labels) and _whole(table, 0, *_YEARS):
        parts = {"year": 0} | _by_values(table, 1, _RANGES)
    if (
        "year" not in parts
        or not {"month", "doy"} & set(parts)
        or not _whole(table, parts["year"], 0, 9999)
    ):
        return None
    order = ["year", "doy"] if "month" not in parts else ["year", "month", "day"]
    widths = {"year": 2, "doy": 3}
    date = _joined([_digits(table, parts[p], widths.get(p, 2)) for p in order if p in parts], "--")
    return _with_clock(table, Stamps([parts[p] for p in order if p in parts], date))


def _with_clock(table: Table, date: Stamps) -> Stamps:
    """A date, and its time of day if that has columns of its own."""
    own, kinds = date.columns[0], table.kinds
    dated = [c for c, kind in enumerate(kinds) if kind == DATES and c != own]
    clocks = sorted(
        (c for c, kind in enumerate(kinds) if kind == CLOCKS and ":" in table.first(c)),
        key=lambda c: abs(c - own - 0.5),  # the nearest, and rather after it
    )
    clocks = [c for c in clocks if all(abs(c - own - 0.5) < abs(c - d - 0.5) for d in dated)]
    daily = len(date.cells) > 2 and changes_every_row(date.cells)
    if daily:  # then 06:12 may be the sunrise
        clocks = [c for c in clocks if not table.labels[c] or likeness(table.labels[c]) == SURE]
    timed = clocks or "hour" in _named_parts(table)
    if timed and (midnight := _MIDNIGHT.search(date.cells[0])):  # a spreadsheet's whole days
        days, which = np.unique(date.cells, return_inverse=True)
        if all(day.endswith(midnight[0]) for day in days if day):
            date = Stamps(date.columns, np.array([_MIDNIGHT.sub(b"", day) for day in days])[which])
    whole_date = len(date.columns) == 3
    if b":" in date.cells[0]:
        clocks, parts = [], {}
    elif any(table.labels):
        parts = _named_parts(table)
    else:
        parts = _by_values(table, max(date.columns) + 1, _CLOCK_RANGES if whole_date else {})
    if clocks:
        times = table.cells(clocks[0])  # a date may stand on its day's first row only
        latest = np.maximum.accumulate(np.arange(len(times)) * (date.cells != b""))
        days = np.where(times == b"", b"", date.cells[latest])
        date = Stamps([*date.columns, clocks[0]], _joined([days, times]))
    elif "hour" in parts and _whole(table, parts["hour"], 0, 24):
        used = [parts[p] for p in ("hour", "minute", "second") if p in parts]
        fields = [_digits(table, c, 2) for c in used] + [np.array([b"00"])] * (len(used) == 1)
        date = Stamps(date.columns + used, _joined([date.cells, _joined(fields, "::")]))
    for column in range(max(date.columns) + 1, len(table.kinds)):  # AM, or a zone
        word = table.first(column)
        known = re.fullmatch(r"[AP]M|Z|UTC|GMT|[A-Z]{1,2}[SDE]T|MES?Z|[-+]\d\d:\d\d", word)
        if not known or b":" not in date.cells[0]:
            break
        date = Stamps([*date.columns, column], _joined([date.cells, table.cells(column)]))
    return date


def _in_words(table: Table) -> Stamps | None:
    """Split at spaces, as in 25 Jan 2024 or Jan 25, 2024."""
    for month, kind in enumerate(table.kinds):
        if kind != OTHER or not month_number(table.first(month)):
            continue
        for before, after in ((1, 1), (0, 2), (0, 1), (1, 0)):
            columns = list(range(month - before, month + after + 1))
            if columns[0] < 0 or columns[-1] + 1 >= len(table.kinds):
                continue
            text = " ".join(map(table.first, columns))
            if re.search(r"\b\d{4}\b", text) and not re.search(r"\d\.\d", text) and is_date(text):
                joined = _joined([table.cells(c) for c in columns])
                return _with_clock(table, Stamps(columns, joined))
    return None


def _in_numbers(table: Table, column: int) -> Stamps | None:
    """200001 or 20240125. Without a header that says so, they must show a step of the calendar."""
    if table.kinds[column] != NUMBERS:
        return None
    first, named = table.first(column), DATE_NAME.search(words(table.labels[column]))
    digits = first.replace(".", "") if named and re.fullmatch(r"\d{4}\.\d\d", first) else first
    if not (re.fullmatch(r"\d{6,14}", digits) and _YEARS[0] <= int(digits[:4]) <= _YEARS[1]):
        return None
    values = table.values(column).real.astype(float) * (1 if digits == first else 100)
    steps, rising = np.abs(np.diff(values)), (np.diff(values) >= 0).sum() / max(len(values) - 1, 1)
    if not np.isfinite(values).all() or len(steps) < 2:
        return None
    if not named and (steps.max() <= 1.5 * np.median(steps) or 0.02 < rising < 0.98):
        return None
    text = np.round(values).astype(np.int64).astype("S")
    alike = (np.strings.str_len(text) == len(digits)).all()
    dated = alike and are_dates(text[:: len(text) // 2000 + 1])
    return _with_clock(table, Stamps([column], text)) if dated else None


def find_stamps(table: Table, wanted: int | None, signal: int | None) -> list[Stamps]:
    """The table's dates, the finest first. `wanted` is named as a column of times."""
    dated = [c for c, kind in enumerate(table.kinds) if kind == DATES]
    found = [_with_clock(table, Stamps([c], table.cells(c))) for c in dated]
    if not found and (stamps := _in_fields(table) or _in_words(table)):
        found = [stamps]
    for column in range(len(table.kinds)) if len(table.kinds) > 1 and not found else ():
        named = DATE_NAME.search(words(table.labels[column]))
        first = not found and (column == 0 or (column < 4 and table.labels[column]))
        if (named or first or column == wanted) and column != signal:
            found += filter(None, [_in_numbers(table, column)])
    return sorted(
        found, key=lambda stamps: len(set(stamps.cells[:100])) < min(len(stamps.cells), 100)
    )
