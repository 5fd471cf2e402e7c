"""What one cell of a text file holds."""

import math
import re
from functools import cache

from ..times.units import seconds_in

_MISSING = {
    "", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "\u2013", "\u2014",
}  # fmt: skip
# Like 13:45:00, 1:45:00 PM, 45:00.5 or 2 days 06:00:00.
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?[,.]? )?(?:(?P<hours>\d+):)?(?P<minutes>\d\d?)"
    r":(?P<seconds>\d\d(?:\.\d+)?)(?: ?(?P<half>[ap])m)?",
    re.I,
)
# Like 5 min or 1,5h. The groups are the number and the unit.
_DURATION = re.compile(r"(\d+(?:[.,]\d+)?) ?(ms|s|sec|min|h|days?)")
# Looks like a time of day or a duration (13:45, 13:45:00Z, 5 min), though `seconds` may not be able
# to read it.
CLOCK_LIKE = re.compile(
    r"(\d+ days?,? |-)?\d+:\d\d(:\d\d(:\d{3})?)?([.,]\d+)? ?([ap]m|z|[-+]\d\d:?\d\d|[a-z]{3,4})?"
    rf"|(?-i:{_DURATION.pattern})",
    re.I,
)
NUMBER_LIKE = re.compile(r"\W{0,2}\d|#[A-Z/0]+[!?]")  # also 5 V, (5) and #DIV/0!
# Like 25.01.2024 or 25-Jan-24, or anything with a clock time in it.
DATE_LIKE = re.compile(r"(?<!\d)\d+[-/.]\w+[-/.]\d+|\d:\d\d")


def is_missing(cell: str) -> bool:
    """Whether the cell marks a gap: it is empty, or like NaN, N/A or a dash."""
    return cell.casefold() in _MISSING


def filled_in_column(rows: list[list[str]], column: int) -> list[str]:
    """Return the cells of this column that are not empty. The rows may differ in length."""
    return [row[column] for row in rows if column < len(row) and row[column]]


@cache
def _patterns(decimal: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Return the patterns for a real and for a complex number, given the decimal mark.

    The other mark may only group thousands, as may an apostrophe or a space.
    """
    mark = re.escape(decimal)
    thousands_mark = "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands_mark}\d{{3}})+)"  # 1234 or 1,234
    # Like 12, 1.5, .5, 1e-3, Fortran's 1d-3, inf or nan.
    unsigned = rf"(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
    real = rf"[-+]?{unsigned}"
    # Like 2j, 1+2i or (1 - 2j).
    complex_number = rf"\(?(?:[-+]?{unsigned} ?[-+] ?|[-+]?){unsigned}[ij]\)?"
    return re.compile(real, re.I | re.A), re.compile(complex_number, re.I | re.A)


# For each decimal mark: to Python's spelling, with no grouping and with e for Fortran's d.
_CANONICAL = {
    ".": str.maketrans("dD", "ee", ",' "),
    ",": str.maketrans("dD,", "ee.", ".' "),
}


def number(cell: str, decimal: str) -> float | complex | None:
    """Return the real or complex number in the cell, given the decimal mark.

    Return NaN if the cell is empty or marks a gap, and None if it holds anything else.
    """
    real_pattern, complex_pattern = _patterns(decimal)
    if real_pattern.fullmatch(cell):
        return float(cell.translate(_CANONICAL[decimal]))
    if complex_pattern.fullmatch(cell):
        return complex(cell.strip("()")[:-1].translate(_CANONICAL[decimal]) + "j")
    return math.nan if is_missing(cell) else None


def _clock_seconds(cell: str) -> float | None:
    """Return the seconds in a cell like 1:02:03, 1:45 PM or 45:00.5; None for anything else."""
    cell = re.sub(r"(?i)^(\d+:\d\d)( ?[ap]m)", r"\1:00\2", cell)  # 1:45 PM is 1:45:00 PM
    clock = _CLOCK.fullmatch(cell)
    # 12:30 could be hh:mm or mm:ss, so the hours or a fraction of a second must show.
    if not (clock and (clock["hours"] or "." in clock["seconds"])):
        return None
    days = int(clock["days"] or 0)
    hours = int(clock["hours"] or 0)
    if clock["half"]:  # AM or PM
        hours = hours % 12 + (12 if clock["half"].lower() == "p" else 0)
    return 86400 * days + 3600 * hours + 60 * int(clock["minutes"]) + float(clock["seconds"])


def seconds(cell: str) -> float | None:
    """The seconds in a time of day or a duration; None for anything else.

    For example, 1:02:03 gives 3723, 45:00.5 gives 2700.5, and 5 min gives 300.
    """
    if re.match(r"-\d+:", cell) and (magnitude := seconds(cell[1:])) is not None:
        return -magnitude
    cell = re.sub(r",|(?<=:\d\d:\d\d):(?=\d{3}$)", ".", cell)  # 1:02:03,5 and 1:02:03:500
    if duration := _DURATION.fullmatch(cell):
        count, unit = duration.groups()
        return float(count) * (seconds_in(unit) or 0)
    return _clock_seconds(cell)


def clock_text(total: float) -> str:
    """Write `total` seconds as hh:mm:ss, with up to six decimals: 3723.5 gives 01:02:03.5."""
    minutes, rest = divmod(round(total, 6), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:02.0f}:{minutes:02.0f}:{rest:09.6f}".rstrip("0").rstrip(".")


def last_place(cell: str) -> float:
    """The value of one unit in the last digit written: 0.01 for 1.25, and 100 for 1.2e3."""
    mantissa, _, exponent = cell.lower().replace("d", "e").partition("e")
    fraction = re.match(r".*[.,](\d*)", mantissa)
    decimals = len(fraction[1]) if fraction else 0
    # The exponent is clipped, so that the result neither overflows nor becomes 0.
    return 10.0 ** min(max(int(exponent or 0) - decimals, -300), 300)
