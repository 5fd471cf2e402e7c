"""The layout of a written date: where its numbers stand, and what its words say."""

import functools
import math
import re
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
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
_WORDS = ("half", "zone", "sign")  # the groups of the patterns above that hold no digits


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

    @property
    def has_unknown_zone(self) -> bool:
        """Whether it names a zone that is not in `_ZONES`, and no offset like +01:00 follows."""
        return bool(self.zone) and not self.sign and math.isnan(self.offset)


def _spans(found: re.Match[str]) -> Spans:
    """Return the start and stop of each named group that has matched some text."""
    return {name: found.span(name) for name, text in found.groupdict().items() if text}


class _Day(NamedTuple):
    """The layout of a date without its clock."""

    spans: Spans
    month: int | None = None  # if it is written as a word


def _number_spans(text: str, fields: str) -> Spans:
    """Return the spans of the text's numbers, which the letters of `fields` name in turn.

    For "25.01." and "dm", they are {"d": (0, 2), "m": (3, 5)}. Raises ValueError if a number has
    too many digits for a date, or a year has neither two nor four.
    """
    spans = {}
    for field, number in zip(fields, re.finditer(r"\d+", text), strict=False):
        allowed_digits = (2, 4) if field == "y" else (1, 2, 3, 4)
        if len(number[0]) not in allowed_digits:
            raise ValueError(text)
        spans[field] = number.span()
    return spans


def _named_month(text: str) -> int:
    """Return the month that a date names: 1 for "Thu 25th Jan 2024".

    Raises ValueError unless that is its only word, apart from weekdays and words like "of".
    """
    words = [word for word in re.findall(r"[^\W\d]+", text.lower()) if not _FILLER.fullmatch(word)]
    if len(words) != 1 or words[0] not in _NUMBERS:
        raise ValueError(text)
    return _NUMBERS[words[0]]


def _day_with_named_month(text: str, order: str) -> _Day:
    """Return the layout of a date like 25 Jan 2024 or Jan-24, or raise ValueError."""
    month = _named_month(text)
    numbers = re.findall(r"\d+", text)
    if not 0 < len(numbers) <= 2:
        raise ValueError(text)
    starts_with_full_year = len(numbers[0]) == 4
    ends_with_full_year = len(numbers[-1]) == 4
    year_first = starts_with_full_year or (order == "ymd" and not ends_with_full_year)
    return _Day(_number_spans(text, "yd" if year_first else "dy"), month)


def _day_layout(text: str, order: str) -> _Day:
    """Return the layout of a date with no clock, or raise ValueError.

    For 25.01.2024 in the order "dmy", the spans are {"d": (0, 2), "m": (3, 5), "y": (6, 10)}.
    """
    # Leave out what joined the date to its clock, like the T in 2024-01-25T13:45.
    stop = len(text.rstrip("T ").rstrip(" ,:_"))
    start = stop - len(text[:stop].lstrip(" ,:_"))
    for pattern in _FIXED_ORDER:
        if found := pattern.fullmatch(text, start, stop):
            return _Day(_spans(found))
    if found := _NUMERIC.fullmatch(text, start, stop):
        starts_with_year = len(found[1]) == 4
        return _Day(_number_spans(text, "ymd" if starts_with_year else order))
    if _NO_YEAR.fullmatch(text, start, stop):
        return _Day(_number_spans(text, "dm" if order == "dmy" else "md"))
    return _day_with_named_month(text, order)


def _blanked(text: str, start: int, stop: int) -> str:
    """Return the text with spaces from `start` to `stop`, so that the rest keeps its positions."""
    return text[:start] + " " * (stop - start) + text[stop:]


def _day_and_clock(text: str, order: str) -> tuple[_Day, Spans]:
    """Return the layout of a date's day, and the spans of any clock; or raise ValueError."""
    year_first = _YEAR_FIRST.match(text)
    clock = _CLOCK.search(text, year_first.end() if year_first else 0)
    clock_spans = {}
    if clock:
        clock_spans = _spans(clock)
        text = _blanked(text, *clock.span())
    if year_first and not text[year_first.end() :].strip("T ,:_"):  # only the clock follows it
        return _Day(_spans(year_first)), clock_spans
    return _day_layout(text, order), clock_spans


def _in_bytes(spans: Spans, text: str) -> Spans:
    """Return the spans within the encoded text, where a character like ä takes several bytes."""
    return {
        field: (len(text[:start].encode()), len(text[:stop].encode()))
        for field, (start, stop) in spans.items()
    }


@functools.lru_cache(maxsize=4096)
def layout_of(text: str, order: str) -> Layout:
    """Return the layout of a date in this order, or raise ValueError. Its digits do not matter."""
    if compact := _COMPACT.fullmatch(text):
        spans = _spans(compact)
        month = None
    else:
        day, clock_spans = _day_and_clock(text, order)
        spans = day.spans | clock_spans
        month = day.month
    words = {field: text[slice(*span)] for field, span in spans.items() if field in _WORDS}
    numbers = {field: span for field, span in spans.items() if field not in _WORDS}
    return Layout(
        spans=_in_bytes(numbers, text),
        month=month,
        half=words.get("half", "").lower(),
        zone=words.get("zone", ""),
        sign=words.get("sign", ""),
    )


class Orders(NamedTuple):
    """The orders of day, month and year that a date may have."""

    possible: tuple[str, ...]  # like ("dmy", "mdy")
    first_is_customary: bool


def _orders_in_numbers(date: re.Match[str]) -> Orders:
    """Return the orders of a match of `_NUMERIC`, like 25.01.2024 or 1/25/24."""
    first_number, separator, _, last_number = date.groups()
    ends_in_year = len(last_number) == 4
    first_is_customary = separator == "." and ends_in_year
    if len(first_number) == 4:
        return Orders(("ymd",), first_is_customary)
    return Orders(("dmy", "mdy") if ends_in_year else ORDERS, first_is_customary)


def _orders_in_words(day: str, has_clock: bool) -> Orders:
    """Return the orders of a date with a month's name, like 25-Jan-24, or of a fixed form."""
    numbers = re.findall(r"\d+", day)
    starts_with_word = re.match(r"\W*[^\W\d]", day)
    as_written = "mdy" if starts_with_word else "dmy"
    if max(map(len, numbers), default=4) > 2:  # a long number is the year, which settles the order
        order = "ymd" if re.match(r"\d{4}", day) else as_written
        return Orders((order,), first_is_customary=True)
    # Jan 25 12:00 and Jan 25 24 are certain. In Jan-01 and 25-Jan-24, a year may come first.
    is_certain = has_clock if len(numbers) == 1 else as_written == "mdy"
    possible = (as_written,) if is_certain else (as_written, "ymd")
    return Orders(possible, first_is_customary=len(numbers) == 2)  # 25-Jan-24 ends in its year


def orders_for(cell: str) -> Orders:
    """Return the orders that a date like this may have.

    25.01.2024 may be dmy or mdy, and dmy is customary. 1/25/24 may have any order, and none is.
    """
    day = _CLOCK.sub(" ", cell).rstrip("T ").strip(" ,:_")
    if found := _NUMERIC.fullmatch(day):
        return _orders_in_numbers(found)
    if _NO_YEAR.fullmatch(day):
        return Orders(("dmy", "mdy"), first_is_customary="." in day)
    return _orders_in_words(day, has_clock=":" in cell)
