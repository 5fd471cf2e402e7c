"""What one cell of a text file holds."""

import math
import re
from datetime import UTC, datetime
from functools import cache

_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "-",
    "--",
    "\u2013",
    "\u2014",
}
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:\.\d+)?)")
NUMBER_LIKE = re.compile(r"\W{0,2}\d|#[A-Z/0]+[!?]")  # also 5 V, (5) and #DIV/0!
DATE_LIKE = re.compile(r"(?<!\d)\d+[-/.]\w+[-/.]\d+|\d:\d\d")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@cache
def _patterns(decimal: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For a real and a complex number. The other mark may only group thousands."""
    mark, group = re.escape(decimal), "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    size = rf"(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
    real, both = rf"[-+]?{size}", rf"\(?(?:[-+]?{size} ?[-+] ?|[-+]?){size}[ij]\)?"
    return re.compile(real, re.I | re.A), re.compile(both, re.I | re.A)


_CANONICAL = {
    ".": str.maketrans("dD", "ee", ",' "),
    ",": str.maketrans("dD,", "ee.", ".' "),
}


def number(cell: str, decimal: str) -> float | complex | None:
    """None if the cell is no number; NaN if it is empty or marks a missing one."""
    real, both = _patterns(decimal)
    if real.fullmatch(cell):
        return float(cell.translate(_CANONICAL[decimal]))
    if both.fullmatch(cell):
        return complex(cell.strip("()")[:-1].translate(_CANONICAL[decimal]) + "j")
    return math.nan if is_missing(cell) else None


def seconds(cell: str) -> float | None:
    """An ISO 8601 date and time, or a clock time; None for anything else."""
    if _ISO_DATE.match(cell):
        try:
            moment = datetime.fromisoformat(cell.replace("/", "-"))
        except ValueError:
            return None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    clock = _CLOCK.fullmatch(cell.replace(",", "."))
    if clock and (clock[1] or "." in clock[3]):  # 12:30 alone could be hours or minutes
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    return None


def last_place(cell: str) -> float:
    """The value of one unit in the last digit written."""
    mantissa, _, exponent = cell.lower().replace("d", "e").partition("e")
    fraction = re.match(r".*[.,](\d*)", mantissa)
    return 10.0 ** min(max(int(exponent or 0) - len(fraction[1] if fraction else ""), -300), 300)
