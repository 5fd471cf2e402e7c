"""Dates as people write them. NumPy reads ISO 8601, and dateutil the dates in words."""

import contextlib
import datetime
import functools
import math
import re
import warnings
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from ..._times.calendar import Dates
from ..record import Array

ORDERS = ("dmy", "mdy", "ymd")
_FOREIGN_MONTHS = {
    1: "jän januar janv ene", 2: "februar févr fév", 3: "mär mrz märz mars", 4: "avr abr",
    5: "mai mei", 6: "juni juin", 7: "juli juil", 8: "août ago", 10: "okt oktober",
    12: "dez dezember déc dic",
}  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?(z\b|[a-z]{3,4}\b)? ?(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.I,
)
_COMPACT = re.compile(
    r"(\d{4})(\d\d)(\d\d)(?:[T_ -]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?)?(Z|[-+]\d{4})?"
)
_NUMERIC = re.compile(r"(\d+) ?([-/.]) ?(\d+) ?\2 ?(\d+)\.?")
_YEAR_MONTH = re.compile(
    r"(?P<y>\d{4})(?:[-/. ]?M|[-/. ]|(?=\d\d$))(?P<m>\d\d?)|(?P<n>\d\d?)[-/.](?P<z>\d{4})"
)
_QUARTER = re.compile(r"(?P<y>\d{4})[- ]?Q(?P<q>[1-4])|Q(?P<r>[1-4])[- /](?P<z>\d{4})", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?Z?")
_EPOCH = datetime.date(1970, 1, 1)


class _Words(parser.parserinfo):
    MONTHS = [  # noqa: RUF012
        (*names, *_FOREIGN_MONTHS.get(number, "").split())
        for number, names in enumerate(parser.parserinfo.MONTHS, 1)
    ]


_WORDS = _Words()


def month_number(word: str) -> int | None:
    return _WORDS.month(word.strip(".,"))


def _day(text: str, order: str) -> datetime.date:
    """Raises ValueError if the text is no date in this order."""
    if found := _NUMERIC.fullmatch(text):
        fields = dict(
            zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True)
        )
        if len(fields["y"]) not in (2, 4):
            raise ValueError(text)
        year = int(fields["y"])
        year = year if year > 99 else _WORDS.convertyear(year)
        return datetime.date(year, int(fields["m"]), int(fields["d"]))
    if found := _YEAR_MONTH.fullmatch(text):
        return datetime.date(int(found["y"] or found["z"]), int(found["m"] or found["n"]), 1)
    if found := _QUARTER.fullmatch(text):
        return datetime.date(
            int(found["y"] or found["z"]), 3 * int(found["q"] or found["r"]) - 2, 1
        )
    if found := re.fullmatch(r"(\d{4})-?([0-3]\d\d)", text):  # the day of the year
        return datetime.datetime.strptime(found[1] + found[2], "%Y%j").date()
    if not any(map(month_number, re.findall(r"[^\W\d]+", text))):
        raise ValueError(text)
    if found := re.fullmatch(r"([^\W\d]+)[- ](\d\d)", text):  # a spreadsheet's Jan-24
        text = f"{found[1]} {_WORDS.convertyear(int(found[2]))}"
    try:
        return parser.parse(
            text, _WORDS, default=datetime.datetime(2000, 1, 1), ignoretz=True
        ).date()
    except OverflowError as error:
        raise ValueError(text) from error


@functools.lru_cache(maxsize=4096)
def _days(text: str, order: str) -> int:
    return (_day(text.rstrip("T").strip(" ,:_"), order) - _EPOCH).days


def _moment(cell: str, order: str) -> tuple[int, float]:
    """Microseconds since 1970 on the wall clock, and the zone's offset in seconds or NaN."""
    if found := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*found.groups("00")[:6]) + (found[7] or "")
    clock = _CLOCK.search(cell)
    if clock is None:
        return _days(cell, order) * 86400_000000, math.nan
    hour, minute, second, half, zone, sign, hours, minutes = clock.groups("")
    rest = cell[: clock.start()] + cell[clock.end() :]
    if int(hour) > 24 or int(minute) > 59 or (zone and zone.lower() not in _ZONES and not sign):
        raise ValueError(cell)
    offset = 3600.0 * _ZONES.get(zone.lower(), 0) if zone or sign else math.nan
    offset += (3600 * int(hours) + 60 * int(minutes or 0)) * int(sign + "1") if sign else 0
    on_dial = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 86400 * _days(rest, order) + 3600 * on_dial + 60 * int(minute)
    return seconds * 1_000_000 + round(1e6 * float(second.replace(",", ".") or 0)), offset


def is_date(cell: str) -> bool:
    for order in ORDERS if 5 < len(cell) < 60 else ():
        with contextlib.suppress(ValueError):
            return bool(_moment(cell, order))
    return False


def orders_for(cell: str) -> tuple[str, ...]:
    """Those in which a date spelt like this may be written."""
    found = _NUMERIC.search(cell)
    if found is None or len(found[1]) == 4:
        return ("ymd",)
    return ORDERS[: 2 if len(found[4]) == 4 else 3]


def read_dates(cells: Array, order: str) -> Dates:
    """Raises ValueError(row) at the first cell that is no date in this order."""
    first = cells[0].decode()
    longest = len(first) + 10 * ("." in first)  # a longer cell may have a zone
    if _ISO.fullmatch(first) and np.strings.str_len(cells).max() <= longest:
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            wall = np.strings.rstrip(cells, b"Z").astype("datetime64[us]")
            return Dates(wall, np.zeros(len(wall)) if first.endswith("Z") else None)
    wall, offsets = np.empty(len(cells), np.int64), np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            wall[row], offsets[row] = _moment(cell.decode(), order)
        except ValueError:
            raise ValueError(row) from None
    return Dates(
        wall.view("datetime64[us]"), None if np.isnan(offsets).all() else np.nan_to_num(offsets)
    )


def in_zone(dates: Dates, zone: ZoneInfo) -> Dates:
    """Zoneless dates as those of this zone. Where an hour comes twice, the rows tell which."""
    quarters, which = np.unique(dates.wall.astype("datetime64[15m]"), return_inverse=True)
    moments = quarters.astype("datetime64[s]").tolist()
    offsets = [[m.replace(tzinfo=zone, fold=fold).utcoffset() for m in moments] for fold in (0, 1)]
    early, late = np.array(offsets, "timedelta64[s]").astype(float)[:, which]
    twice = np.flatnonzero(early > late)
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        back = np.flatnonzero(np.diff(dates.wall[run]) <= np.timedelta64(0))
        second = run[back[0] + 1 :] if len(back) else run[:0]
        early[second] = late[second]
    return Dates(dates.wall, early)
