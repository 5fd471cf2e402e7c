"""Dates as people write them. NumPy reads ISO 8601.

A general parser would not do: it guesses cell by cell, and takes centuries from today's date.
"""

import contextlib
import datetime
import functools
import math
import re
import warnings
from zoneinfo import ZoneInfo

import numpy as np

from ..._times.calendar import Dates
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
_CLOCK = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    rf" ?(z\b|(?!(?:{'|'.join(_NUMBERS)})\b)[a-z]{{3,5}}\b)? ?(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.I,
)
_COMPACT = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?:[T_ -]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?)?(Z|[-+]\d{4})?"
)
_NEARLY_ISO = re.compile(
    r"(\d{4})[:年년-] ?(\d\d?)[:月월-] ?(\d\d?)(?:[日일]|(?=[T ]\d\d(?:$|:.*:)))"
)
_NUMERIC = re.compile(r"(\d+) ?([-/.]) ?(\d+) ?\2 ?(\d+)\.?")
_NO_YEAR = re.compile(r"(\d\d?)(?:/|(?<=\d\d)-(?=\d\d)|\.(?=\d\d?\.$))(\d\d?)\.?")
_YEAR_MONTH = re.compile(
    r"(?P<y>\d{4})(?:[-/. ]?M|[-/. ]|(?=\d\d$))(?P<m>\d\d?)|(?P<n>\d\d?)[-/.](?P<z>\d{4})"
)
_QUARTER = re.compile(r"(?P<y>\d{4})[- ]?Q(?P<q>[1-4])|Q(?P<r>[1-4])[- /](?P<z>\d{4})", re.I)
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)(?:-?([1-7]))?", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?Z?")
_EPOCH = datetime.date(1970, 1, 1)


class UnknownZones(Exception):
    """The dates name several zones, and not all are known."""


def month_number(word: str) -> int | None:
    return _NUMBERS.get(word.strip(".,").lower())


def _fields(text: str, order: str) -> dict[str, str]:
    """The year, month and day that are written, if they are in this order."""
    if found := _NUMERIC.fullmatch(text):
        return dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return dict(zip("ymd", found.groups(), strict=True))
    if found := _NO_YEAR.fullmatch(text):
        return dict(zip("dm" if order == "dmy" else "md", found.groups(), strict=True))
    if found := _YEAR_MONTH.fullmatch(text):
        return {"y": found["y"] or found["z"], "m": found["m"] or found["n"]}
    if found := _QUARTER.fullmatch(text):
        return {"y": found["y"] or found["z"], "m": str(3 * int(found["q"] or found["r"]) - 2)}
    (month,) = (
        word for word in re.findall(r"[^\W\d]+", text.lower()) if not _FILLER.fullmatch(word)
    )
    numbers = re.findall(r"\d+", text)
    if month not in _NUMBERS or not 0 < len(numbers) <= 2:
        raise ValueError(text)
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) != 4)
    return {
        "m": str(_NUMBERS[month]),
        **dict(zip("yd" if year_first else "dy", numbers, strict=False)),
    }


@functools.lru_cache(maxsize=4096)
def _days(text: str, order: str, pivot: int) -> tuple[int, bool]:
    """Since 1970, and whether the year is left out. Raises ValueError if the text is no date."""
    text, fields = text.rstrip("T").strip(" ,:_"), {"y": ""}
    if found := _WEEK.fullmatch(text):
        day = datetime.date.fromisocalendar(*map(int, found.groups("1")))
    elif found := re.fullmatch(r"(\d{4})-?([0-3]\d\d)", text):  # the day of the year
        day = datetime.datetime.strptime(found[1] + found[2], "%Y%j").date()
    else:
        fields = _fields(text, order)
        written = fields.get("y", str(LEAP_YEAR))
        if len(written) not in (2, 4) or max(map(len, fields.values())) > 4:
            raise ValueError(text)
        year = int(written) + (len(written) == 2) * (1900 if int(written) >= pivot else 2000)
        day = datetime.date(year, int(fields["m"]), int(fields.get("d", 1)))
    return (day - _EPOCH).days, "y" not in fields


def _moment(cell: str, order: str, pivot: int = PIVOT) -> tuple[int, float, str, bool]:
    """Microseconds since 1970 on the wall clock; the zone's offset in seconds or NaN; the zone's
    name; and whether the year is left out.
    """
    if found := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*found.groups("00")[:6]) + (found[7] or "")
    elif found := _NEARLY_ISO.match(cell):
        rest = re.sub(r"^[T ](\d\d)$", r" \1:00", cell[found.end() :])
        cell = "{}-{}-{} ".format(*found.groups()) + rest.lstrip("T")
    clock = _CLOCK.search(cell)
    if clock is None:
        days, yearless = _days(cell, order, pivot)
        return days * 86400_000000, math.nan, "", yearless
    hour, minute, second, half, zone, sign, hours, minutes = clock.groups("")
    if int(hour) > 24 or int(minute) > 59:
        raise ValueError(cell)
    days, yearless = _days(cell[: clock.start()] + cell[clock.end() :], order, pivot)
    offset = 3600.0 * _ZONES.get(zone.lower(), math.nan)
    if sign:
        offset = (3600 * int(hours) + 60 * int(minutes or 0)) * int(sign + "1")
    on_dial = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 86400 * days + 3600 * on_dial + 60 * int(minute)
    ticks = seconds * 1_000_000 + round(1e6 * float(second.replace(",", ".") or 0))
    return ticks, offset, zone, yearless


def is_date(cell: str) -> bool:
    for order in ORDERS if 2 < len(cell) < 60 else ():
        with contextlib.suppress(ValueError):
            _moment(cell, order)
            return True
    return False


def orders_for(cell: str) -> tuple[tuple[str, ...], bool]:
    """Those in which a date spelt like this may be written, and whether the first is the custom."""
    day = _CLOCK.sub(" ", cell).rstrip("T ").strip(" ,:_")
    if found := _NUMERIC.fullmatch(day):
        orders = ("ymd",) if len(found[1]) == 4 else ORDERS[: 2 if len(found[4]) == 4 else 3]
        return orders, found[2] == "." and len(found[4]) == 4
    if _NO_YEAR.fullmatch(day):
        return ORDERS[:2], "." in day
    numbers, own = re.findall(r"\d+", day), "mdy" if re.match(r"\W*[^\W\d]", day) else "dmy"
    if max(map(len, numbers), default=4) > 2:
        return ("ymd",) if re.match(r"\d{4}", day) else (own,), True
    certain = ":" in cell if len(numbers) == 1 else own == "mdy"
    return (own,) if certain else (own, "ymd"), len(numbers) == 2


def read_dates(cells: Array, order: str, zoned: bool, pivot: int = PIVOT) -> Dates:
    """Raises ValueError(row) at the first cell that is no date in this order.

    One zone of an unknown name is as good as none. With `zoned`, the caller knows it anyway.
    """
    first, longest = cells[0].decode(errors="replace"), np.strings.str_len(cells).max()
    if _ISO.fullmatch(first) and longest <= len(first) + 10 * ("." in first):  # else it has a zone
        unit = "ns" if longest > 27 and "1700" < first < "2200" else "us"
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            wall = np.strings.rstrip(cells, b"Z").astype(f"datetime64[{unit}]")
            if not np.isnat(wall).any():
                return Dates(wall, np.zeros(len(wall)) if first.endswith("Z") else None)
    wall, offsets = np.empty(len(cells), np.int64), np.empty(len(cells))
    zones, unknown, yearless = set(), False, False
    for row, cell in enumerate(cells):
        try:
            wall[row], offset, zone, yearless = _moment(cell.decode(), order, pivot)
        except ValueError:
            raise ValueError(row) from None
        offsets[row], unknown = offset, unknown or (bool(zone) and offset != offset)
        zones.add(zone)
    if unknown and len(zones) > 1 and not zoned:
        raise UnknownZones(", ".join(sorted(zones)[:4]))
    zoneless = unknown or np.isnan(offsets).all()
    return Dates(
        wall.view("datetime64[us]"), None if zoneless else np.nan_to_num(offsets), yearless
    )


def in_zone(dates: Dates, zone: ZoneInfo) -> Dates:
    """Rising dates as those of this zone. Where an hour comes twice, the rows tell which."""
    quarters, which = np.unique(dates.wall.astype("datetime64[15m]"), return_inverse=True)
    moments = quarters.astype("datetime64[s]").tolist()
    offsets = [[m.replace(tzinfo=zone, fold=fold).utcoffset() for m in moments] for fold in (0, 1)]
    early, late = np.array(offsets, "timedelta64[s]").astype(float)[:, which]
    twice, wall = np.flatnonzero(early > late), Dates(dates.wall).seconds()
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        back = np.flatnonzero(np.diff(dates.wall[run]) <= np.timedelta64(0))
        second = run[back[0] + 1 :] if len(back) else run[:0]
        if len(run) and run[0] and not len(back):  # it is passed once: at the usual step, if any
            row, usual = run[0], max(np.median(np.diff(wall)), 1e-9)
            step = wall[row] - wall[row - 1] + early[row - 1]
            second = (
                run if (step - early[row]) % usual and not (step - late[row]) % usual else second
            )
        early[second] = late[second]
    return Dates(dates.wall, early)
