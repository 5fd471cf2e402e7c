"""Dates in a table: which columns hold them, and how they are to be read."""

import re
from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._times.calendar import DAY, Dates, date_grids
from ..reading import cells
from ..reading.columns import CLOCKS, DATES, NUMBERS, OTHER, Table
from ..record import Array
from . import units
from .spelling import in_zone, is_date, month_number, orders_for, read_dates

_DATE_NAME = re.compile(r"date|datum|fecha|month|monat|period|yyyy|\bday\b|\btag\b|stamp")
_PARTS = {
    "year": r"#?(year|yr|yy|yyyy|jahr)", "month": r"month|mo|mon|mm|monat", "day": r"day|dd|dy|tag",
    "doy": r"doy|day of (the )?year|jday", "hour": r"hour|hr|hh|h|stunde",
    "minute": r"minute|min|mn|mi|mm", "second": r"second|sec|ss",
}  # fmt: skip
_YEARS = 1600, 2200
_CLOCK_RANGES = {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_RANGES = {"month": (1, 12), "day": (1, 31)} | _CLOCK_RANGES
_FULLER = 2.0  # a reading of day and month wins if its grid is this many times as full


class Stamps(NamedTuple):
    columns: list[int]
    cells: Array  # bytes: each row's date, its columns joined


def _joined(parts: Sequence[Array], marks: str = "") -> Array:
    cells = parts[0]
    for part, mark in zip(parts[1:], marks.ljust(len(parts) - 1), strict=False):
        cells = np.strings.add(np.strings.add(cells, mark.encode()), part)
    return cells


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
            name = re.sub(r" *[(\[].*", "", units.words([label]))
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
    clocks = [c for c, kind in enumerate(table.kinds) if kind == CLOCKS]
    whole_date = len(date.columns) == 3
    if b":" in date.cells[0]:
        clocks, parts = [], {}
    elif any(table.labels):
        parts = _named_parts(table)
    else:
        parts = _by_values(table, max(date.columns) + 1, _CLOCK_RANGES if whole_date else {})
    if clocks:
        date = Stamps([*date.columns, clocks[0]], _joined([date.cells, table.cells(clocks[0])]))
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
    first, named = table.first(column), _DATE_NAME.search(units.words(table.labels[column]))
    digits = first.replace(".", "") if named and re.fullmatch(r"\d{4}\.\d\d", first) else first
    if not (re.fullmatch(r"\d{6,14}", digits) and _YEARS[0] <= int(digits[:4]) <= _YEARS[1]):
        return None
    values = table.values(column).real * (1 if digits == first else 100)
    steps, rising = np.abs(np.diff(values)), (np.diff(values) >= 0).sum() / max(len(values) - 1, 1)
    if not np.isfinite(values).all() or len(steps) < 2:
        return None
    if not named and (steps.max() <= 1.5 * np.median(steps) or 0.02 < rising < 0.98):
        return None
    text = np.round(values).astype(np.int64).astype("S")
    sample = text[:: len(text) // 2000 + 1]
    alike = (np.strings.str_len(text) == len(digits)).all()
    dated = alike and all(is_date(cell.decode()) for cell in sample)
    return _with_clock(table, Stamps([column], text)) if dated else None


def find_stamps(table: Table, wanted: int | None) -> Stamps | None:
    """The table's dates; with `wanted`, only if that column holds a part of them."""
    dated = [c for c, kind in enumerate(table.kinds) if kind == DATES]
    column = wanted if wanted in dated else dated[0] if dated else None
    found = None if column is None else _with_clock(table, Stamps([column], table.cells(column)))
    found = found or _in_fields(table) or _in_words(table)
    for column in range(min(len(table.kinds), 4)) if len(table.kinds) > 1 else ():
        likely = column in (0, wanted) or table.labels[column]
        if found is None and likely and table.kinds[column] == NUMBERS:
            found = _in_numbers(table, column)
    return found if found and (wanted is None or wanted in found.columns) else None


def resolution(cell: str) -> float:
    """In seconds, of a date written like this."""
    clock = re.search(r":\d\d(:\d\d([.,]\d+)?)?", cell)
    if clock is None:
        return {10: 3600.0, 12: 60.0, 14: 1.0}.get(len(cell), DAY) if cell.isdecimal() else DAY
    return 10.0 ** (1 - len(clock[2])) if clock[2] else 1.0 if clock[1] else 60.0


def _fullness(dates: Dates) -> float:
    rising = dates.some(np.arange(len(dates.wall))[:: 1 if dates.wall[-1] >= dates.wall[0] else -1])
    steps = np.diff(rising.seconds())
    if (steps < -3600).any() or not steps.any():
        return 0.0
    grids = date_grids(rising)
    if grids:
        return len(dates.wall) / (grids[0].positions[-1] + 1)
    return float(np.median(steps[steps > 0]) * np.count_nonzero(steps) / steps.sum())


def _fullest(readings: dict[str, Dates], example: str) -> str:
    """The order of day and month that leaves far fewer rows missing than any other."""
    fullness = {order: _fullness(dates) for order, dates in readings.items()}
    best = max(fullness, key=fullness.__getitem__)
    for order, dates in readings.items():
        differs = not np.array_equal(dates.seconds(), readings[best].seconds())
        if differs and _FULLER * fullness[order] > fullness[best]:
            raise ValueError(
                f"in dates like {example!r} the day and the month cannot be told apart; pass "
                f"--date-order {best} or --date-order {order}"
            )
    return best


def interpret(written: Array, lines: Array, options: Namespace) -> tuple[Dates, str]:
    """The dates in these cells, and a note if that took a choice."""
    example, readings, failure = written[0].decode(), {}, 0
    orders = orders_for(example)
    for order in [options.date_order] if options.date_order and len(orders) > 1 else orders:
        try:
            readings[order] = read_dates(written, order)
        except ValueError as error:
            failure = max(failure, error.args[0])
    if not readings:
        cell = written[failure].decode()[:40]
        raise ValueError(f"line {lines[failure]}: {cell!r} is no date like those before it")
    order = next(iter(readings))
    day_first = order == "dmy" and re.search(r"\d\.\d+\.\d{4}", example)  # as points show
    if len(readings) > 1 and not day_first:
        order = _fullest(readings, example)
    dates = readings[order]
    if options.timezone and dates.offsets is None:
        dates = in_zone(dates, options.timezone)
    return dates, f", read as {order}" * (len(orders) > 1)
