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
_NO_UNIT = re.compile(r"\b(utc|gmt|[a-z]{1,2}[sd]t|local|rel\w*|abs\w*|raw|of|run|day)\b|:|yy")
RESULT_UNITS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "day": DAY, "year": YEAR}


def _stated(label: str) -> list[str]:
    """The words of a header that stand where a unit would."""
    measured = r"(?:elapsed )?([^\W\d]+)\.?(?: (?:of|since|after|from|seit|nach)\b.*)?"
    phrases = [
        *re.findall(r"[(\[]([^()\[\]]*)[)\]]", label)[::-1],
        *re.split(r"/|\bin\b", label)[:0:-1],
    ]
    phrases += [label, re.sub(r"^(time|zeit|t)\b\W*", "", label)]
    found = [match[1] for phrase in phrases if (match := re.fullmatch(measured, phrase.strip()))]
    last = re.search(r"(\S*) ([^\W\d]+)$", label)
    if last and last[1] not in ("of", "the", "per", "on", "each", "a", "des", "by", "for"):
        found.append(last[2])
    return found


def time_unit(label: str) -> tuple[float, str]:
    """The factor to the results' unit, and that unit: seconds, if the header's is up to a day."""
    scaled = re.search(
        r"^[^(\[]*+.\D*+\d.*[)\]]|[×x*] ?10|1e[-+]?\d", re.sub(r" since [^)\]]*", "", label)
    )
    for word in _stated(label) if not scaled else []:
        for pattern, factor in _SECONDS.items():
            if re.fullmatch(pattern, word):
                return factor, "s"
        if re.fullmatch(_YEARS + "|months?", word):
            return 1.0, word
    bracketed = re.search(r"[(\[](.+?)[)\]]", label)
    return 1.0, bracketed[1] if bracketed and not _NO_UNIT.search(bracketed[1]) else UNSTATED


@functools.lru_cache(maxsize=64)
def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, as a header spells it; None for one that is not known."""
    lengths = _SECONDS | {_YEARS: YEAR, "months?": YEAR / 12}
    return next((size for pattern, size in lengths.items() if re.fullmatch(pattern, unit)), None)


def is_unit_row(cells: list[str]) -> bool:
    """Whether these header cells are units, and not names."""
    forms = [*_SECONDS, r"[(\[].*[)\]]", r"-|sequence|samples?|yrs?|years?|months?|volts?|utc"]
    return not cells[0] or any(re.fullmatch(f, cell.casefold()) for f in forms for cell in cells)
