"""Units of time in a header."""

import re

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


def words(labels: list[str]) -> str:
    """Header cells in lower case, with time_ms and timeMs taken apart."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", " ".join(labels)).casefold()


def time_unit(label: str) -> tuple[float, str]:
    """The factor to the results' unit, and that unit: seconds, if the header's is known."""
    scaled = re.search(r"^[^(\[]*+.\D*+\d.*[)\]]|[×x*] ?10|1e[-+]?\d", label)
    for word in reversed(re.findall(r"[^\W\d]+", label) if not scaled else []):
        for pattern, factor in _SECONDS.items():
            if re.fullmatch(pattern, word) and not re.search(rf"[?\ufffd]{word}\b", label):
                return factor, "s"
    bracketed = re.search(r"[(\[](.+?)[)\]]", label)
    return 1.0, bracketed[1] if bracketed else UNSTATED


def is_unit_row(cells: list[str]) -> bool:
    """Whether these header cells are units, and not names."""
    forms = [*_SECONDS, r"[(\[].*[)\]]", r"-|sequence|samples?|yrs?|years?|months?|volts?"]
    return not cells[0] or any(re.fullmatch(f, cell.casefold()) for f in forms for cell in cells)
