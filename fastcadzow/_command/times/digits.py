"""Times of day and weeks that are written as plain numbers: 134500, 1345, 202329."""

import re

import numpy as np

from ..._times.doubts import carry
from ..._times.names import NAMED, likeness, words
from ..reading.columns import CLOCKS, DATES, NUMBERS, Table
from ..record import UNSTATED, Array
from . import units

_TO_HHMMSS = {
    r"hh?\W?mm\W?ss": 1,
    r"hh?\.mm": 10_000,
    r"hh?\W?mm": 100,
    r"mm\.ss": 100,
    r"mm\W?ss": 1,
}
_WEEK = re.compile(r"week|woche|\bkw\b|yy\W?ww")


def _are_weeks(values: Array) -> bool:
    years, weeks = np.divmod(values, 100)
    return bool(((years >= 1600) & (years <= 2200) & (weeks >= 1) & (weeks <= 53)).all())


def _is_clock(values: Array) -> bool:
    return bool(((values >= 0) & (values % 100 < 60) & (values // 100 % 100 < 60)).all())


def spell_out(table: Table, signal: int | None) -> None:
    """Rewrite the columns whose header names such a form. Six digits can show it by themselves."""
    for column, labels in enumerate(table.labels if len(table.kinds) else ()):
        label, timed = words(labels), likeness(labels) >= NAMED or (column == 0 and not labels)
        form = next((form for form in _TO_HHMMSS if re.search(rf"\b{form}", label)), None)
        weekly = _WEEK.search(label)
        if table.kinds[column] != NUMBERS or column == signal or not (timed or form or weekly):
            continue
        values = table.values(column).real
        known = values[present := np.isfinite(values)].astype(float)
        if len(known) < 3:
            continue
        digits = np.round(known * _TO_HHMMSS.get(form or "", 1), 6)
        if weekly and _are_weeks(known):
            kind, cells = DATES, [f"{v // 100:.0f}-W{v % 100:02.0f}" for v in known]
        elif _is_clock(digits) and (form or (timed and _shows_a_clock(known, label))):
            kind = CLOCKS
            cells = [f"{v // 1e4:.0f}:{v // 100 % 100:02.0f}:{v % 100:09.6f}" for v in digits]
            cells = [cell.rstrip("0").rstrip(".") for cell in cells]
            table.notes.append(f"{table.title([column])} read as a clock")
        else:
            continue
        written = np.zeros(len(values), "S24")
        written[present] = cells
        table.rewrite(column, kind, written)


def _shows_a_clock(values: Array, label: str) -> bool:
    """Not the years of a calendar, nor a number of minutes and seconds that could be hours."""
    if not 10_000 <= values.max() <= 240_000 or units.time_unit(label)[1] != UNSTATED:
        return False
    rising = values if np.median(np.diff(values)) > 0 else values[::-1]
    return (
        bool(carry(rising))
        and not _are_weeks(values)
        and np.ptp(values % 10_000) > 0
        and ((values % 100).max() > 53 or not (values % 5).any())
    )
