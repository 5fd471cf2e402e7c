"""Times that are written as plain numbers: 134500, 1345, 202329, 991231."""

import re

import numpy as np

from ..._times.doubts import find_carry
from ..._times.names import NAMED, likeness, rises, words
from ..reading.cells import clock_text
from ..reading.columns import CLOCKS, DATES, NUMBERS, Table
from ..record import UNSTATED, Array
from . import units
from .spelling import month_name
from .stamps import DATE_NAME

WEEK_NAME = re.compile(r"week|woche|\bkw\b|yy\W?ww")
# By the header, the factor that gives hhmmss.
_CLOCKS = {r"hh?\W?mm\W?ss": 1, r"hh?\.mm": 1e4, r"hh?\W?mm": 100, r"mm\.ss": 100, r"mm\W?ss": 1}
_SHORT_DATE = re.compile(r"\b(yymmdd|ddmmyy|mmddyy)\b")


def _are_weeks(values: Array) -> bool:
    """Or months."""
    years, weeks = np.divmod(values, 100)
    return bool(((years >= 1600) & (years <= 2200) & (weeks >= 1) & (weeks <= 53)).all())


def _carries(values: Array) -> bool:
    return find_carry(values if rises(values) else values[::-1]) is not None


def _to_hhmmss(values: Array, label: str, timed: bool, dated: bool) -> float:
    """The factor, if these are times of day; else 0. Four digits could be minutes and seconds."""
    if form := next((form for form in _CLOCKS if re.search(rf"\b{form}", label)), None):
        return _CLOCKS[form]
    if not timed or units.time_unit(label)[1] != UNSTATED or _are_weeks(values):
        return 0
    if dated and (np.diff(values) < 0).any() and (np.diff(values) > 0).any():  # from day to day
        return next((f for f in (1e4, 100, 1) if 18e4 <= f * values.max() <= 24e4), 0)
    fine = (values % 100).max() > 53 or (not (values % 5).any() and np.ptp(values % 1e4) > 0)
    return float(1e4 <= values.max() <= 24e4 and fine and _carries(values))


def _spelt(values: Array, label: str, timed: bool, dated: bool) -> tuple[str, list[str]] | None:
    if WEEK_NAME.search(label) and _are_weeks(values):
        return DATES, [f"{v // 100:.0f}-W{v % 100:02.0f}" for v in values]
    six = values.min() > 100 and values.max() < 1e6 and not (values % 1).any()
    parts = (re.findall("..", f"{v:06.0f}") for v in values)
    if six and (order := _SHORT_DATE.search(label)):
        days = (dict(zip(order[0][::2], part, strict=True)) for part in parts)
        return DATES, [f"{a['d']}-{month_name(int(a['m']))}-{a['y']}" for a in days]
    if six and label in ("date", "datum") and not _are_weeks(values) and _carries(values):
        return DATES, ["-".join(part) for part in parts]
    factor = _to_hhmmss(values, label, timed, dated)
    digits = np.round(values * factor, 6)
    if not (factor and ((digits >= 0) & (digits % 100 < 60) & (digits // 100 % 100 < 60)).all()):
        return None
    seconds = 3600 * (digits // 1e4) + 60 * (digits // 100 % 100) + digits % 100
    return CLOCKS, [clock_text(total) for total in seconds]


def spell_out(table: Table, signal: int | None) -> None:
    """Rewrite the columns whose header names such a form, or whose digits leave no doubt."""
    labels = [words(cells) for cells in table.labels]
    dated = DATES in table.kinds or any(map(DATE_NAME.search, labels))
    for column, label in enumerate(labels):
        timed = likeness(table.labels[column]) >= NAMED or (column == 0 and not label)
        if column == signal or not (timed or WEEK_NAME.search(label) or "mm" in label):
            continue
        if table.kinds[column] != NUMBERS:
            if WEEK_NAME.search(label) and re.fullmatch(r"\d{4}[-/]\d\d?", table.first(column)):
                weeks = np.strings.replace(table.cells(column), b"/", b"-").astype("S24")
                table.rewrite(column, DATES, np.strings.replace(weeks, b"-", b"-W"))
            continue
        if not timed and not re.search("hh|ss|yy|w", label):
            continue
        values = table.values(column).real
        known = values[present := np.isfinite(values)].astype(float)
        if len(known) > 2 and (spelt := _spelt(known, label, timed, dated)):
            written = np.zeros(len(values), "S24")
            written[present] = spelt[1]
            table.rewrite(column, spelt[0], written)
            table.notes.append(f"{table.title([column])} read as {spelt[0]}")
