"""Units of time in a header."""

import functools
import re

from ..._times.calendar import DAY, YEAR
from ..record import UNSTATED

_SECONDS = {
    r"fs|femtosec\w*": 1e-15,
    r"ps|picosec\w*": 1e-12,
    r"ns|nsecs?|nanos\w*": 1e-9,
    r"[uμæ]s|[uμæ]secs?|mi[ck]ros\w*": 1e-6,  # æ is DOS's μ, read as Windows-1252
    r"ms|msecs?|millis\w*": 1e-3,
    r"s|secs?|second\w*|sek|sekunden?|segundos?": 1.0,
    r"mins?|minut\w*": 60.0,
    r"h|hrs?|hours?|stunden?": 3600.0,
    r"d|days?|tage?": 86400.0,
}


_YEARS = "years?|yrs?|jahre?"
# Words in brackets that are no unit, as in time (UTC), time (local) or time (hh:mm).
_NO_UNIT = re.compile(r"\b(utc|gmt|[a-z]{1,2}[sd]t|local|rel\w*|abs\w*|raw|of|run|day)\b|:|yy")
# One word, as in "ms", "elapsed seconds" or "days since launch".
_UNIT_PHRASE = re.compile(r"(?:elapsed )?([^\W\d]+)\.?(?: (?:of|since|after|from|seit|nach)\b.*)?")
_NOT_BEFORE_A_UNIT = ("of", "the", "per", "on", "each", "a", "des", "by", "for")  # "time of day"
# A number in brackets or a power of ten, as in "time (10 ms)" or "t x 1e-3 s".
_SCALED = re.compile(r"^[^(\[]*+.\D*+\d.*[)\]]|[×x*] ?10|1e[-+]?\d")
RESULT_UNITS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "day": DAY, "year": YEAR}


def _unit_words(label: str) -> list[str]:
    """The words of a header that stand where a unit would, the likeliest first.

    For example, ms is found in each of time (ms), t / ms, time in ms and time ms.
    """
    in_brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", label)
    _, *after_a_slash = re.split(r"/|\bin\b", label)
    after_the_name = re.sub(r"^(time|zeit|t)\b\W*", "", label)
    phrases = [*reversed(in_brackets), *reversed(after_a_slash), label, after_the_name]
    found = [match[1] for phrase in phrases if (match := _UNIT_PHRASE.fullmatch(phrase.strip()))]
    # The last word may be a unit too, as in "run time ms", but not in "time of day".
    last_two = re.search(r"(\S*) ([^\W\d]+)$", label)
    if last_two and last_two[1] not in _NOT_BEFORE_A_UNIT:
        found.append(last_two[2])
    return found


def time_unit(label: str) -> tuple[float, str]:
    """Return the factor that converts times under this header, and the unit that they then have.

    Units up to a day become seconds: time (ms) gives (0.001, "s"). Longer, scaled and unknown ones
    stay as they are: time (years) gives (1, "years"). With none, the unit is UNSTATED. `label` must
    be in lower case.
    """
    # The digits in "time (s since 1970)" are no scale factor.
    without_epoch = re.sub(r" since [^)\]]*", "", label)
    if not _SCALED.search(without_epoch):
        for word in _unit_words(label):
            for pattern, factor in _SECONDS.items():
                if re.fullmatch(pattern, word):
                    return factor, "s"
            if re.fullmatch(_YEARS + "|months?", word):
                return 1.0, word
    in_brackets = re.search(r"[(\[](.+?)[)\]]", label)
    if in_brackets and not _NO_UNIT.search(in_brackets[1]):
        return 1.0, in_brackets[1]
    return 1.0, UNSTATED


@functools.lru_cache(maxsize=64)
def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time, as a header spells it; None for one that is not known."""
    lengths = _SECONDS | {_YEARS: YEAR, "months?": YEAR / 12}
    return next((size for pattern, size in lengths.items() if re.fullmatch(pattern, unit)), None)


def is_unit_row(cells: list[str]) -> bool:
    """Whether these header cells are units, and not names: one is a unit, or the first is empty."""
    forms = [*_SECONDS, r"[(\[].*[)\]]", r"-|sequence|samples?|yrs?|years?|months?|volts?|utc"]
    return not cells[0] or any(re.fullmatch(f, cell.casefold()) for f in forms for cell in cells)
