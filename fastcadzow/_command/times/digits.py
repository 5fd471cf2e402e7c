"""Times that are written as plain numbers: 134500, 1345, 202329, 991231.

Such a column is rewritten as clock times or dates, if its header names the form or if its digits
leave no doubt. Taken as numbers, the times would jump at every hour or year.
"""

import re

import numpy as np

from ..._times.doubts import find_carry
from ..._times.names import NAMED, likeness, rises, words
from ..reading.cells import clock_text
from ..reading.columns import CLOCKS, DATES, NUMBERS, Table
from ..record import UNSTATED, Array
from . import units
from .spelling import month_name
from .stamps import DATE_NAME, YEARS

WEEK_NAME = re.compile(r"week|woche|\bkw\b|yy\W?ww")
_SHORT_DATE_NAME = re.compile(r"\b(yymmdd|ddmmyy|mmddyy)\b")
# By the form that a header names. Under hh.mm, 13.45 times 1e4 is 134500.
_FACTOR_TO_HHMMSS = {
    r"hh?\W?mm\W?ss": 1,
    r"hh?\.mm": 1e4,
    r"hh?\W?mm": 100,
    r"mm\.ss": 100,
    r"mm\W?ss": 1,
}
_LAST_WEEK = 53
# As hhmmss.
_ONE_HOUR = 1e4
_EVENING = 18e4
_MIDNIGHT = 24e4


def _may_be_weeks(values: Array) -> bool:
    """Whether the numbers may be yyyyww. Those of the form yyyymm may too."""
    years, weeks = np.divmod(values, 100)
    are_years = (years >= YEARS[0]) & (years <= YEARS[1])
    return bool((are_years & (weeks >= 1) & (weeks <= _LAST_WEEK)).all())


def _jump_at_carries(values: Array) -> bool:
    """Whether the numbers, rising or falling, jump where a digit carries, as from 1059 to 1100."""
    return find_carry(values if rises(values) else values[::-1]) is not None


def _factor_to_hhmmss(values: Array, label: str, is_time: bool, has_dates: bool) -> float | None:
    """Return the factor that turns these numbers into hhmmss, such as 100 for hhmm.

    Return None unless they are times of day. If the header `label` names no form, the column must
    hold times (`is_time`), and its values must show the form. Four digits could be hhmm or mmss, so
    they count only if the table `has_dates` and they start again each day.
    """
    for form, factor in _FACTOR_TO_HHMMSS.items():
        if re.search(rf"\b{form}", label):
            return factor
    # A column with a unit, like time (s), holds plain numbers.
    if not is_time or units.time_unit(label)[1] != UNSTATED or _may_be_weeks(values):
        return None
    steps = np.diff(values)
    if has_dates and (steps < 0).any() and (steps > 0).any():  # they start again each day
        # Of hh, hhmm and hhmmss, take the one by which the latest time is in the evening.
        return next((f for f in (1e4, 100, 1) if _EVENING <= f * values.max() <= _MIDNIGHT), None)
    # That leaves hhmmss. Its last two digits must show that they are seconds, and not days or
    # weeks: they exceed any week, or they are multiples of 5 and the part mmss varies.
    are_round = not (values % 5).any() and np.ptp(values % _ONE_HOUR) > 0
    has_seconds = (values % 100).max() > _LAST_WEEK or are_round
    is_within_a_day = _ONE_HOUR <= values.max() <= _MIDNIGHT
    if is_within_a_day and has_seconds and _jump_at_carries(values):
        return 1
    return None


def _as_clocks(values: Array, label: str, is_time: bool, has_dates: bool) -> list[str] | None:
    """Write numbers like 134500 as 13:45:00; None if they are no times of day.

    The arguments are those of `_factor_to_hhmmss`.
    """
    factor = _factor_to_hhmmss(values, label, is_time, has_dates)
    if factor is None:
        return None
    hhmmss = np.round(values * factor, 6)
    hours = hhmmss // _ONE_HOUR
    minutes = hhmmss // 100 % 100
    seconds = hhmmss % 100
    if not ((hhmmss >= 0) & (minutes < 60) & (seconds < 60)).all():
        return None
    return [clock_text(total) for total in 3600 * hours + 60 * minutes + seconds]


def _as_dates(values: Array, label: str) -> list[str] | None:
    """Write numbers as dates, as the header `label` suggests; None if they are no dates.

    Under week, 202329 becomes 2023-W29. Under yymmdd, 991231 becomes 31-dec-99, and under date,
    99-12-31.
    """
    if WEEK_NAME.search(label) and _may_be_weeks(values):
        return [f"{value // 100:.0f}-W{value % 100:02.0f}" for value in values]
    # A date of six digits is a whole number, and at least 000101.
    if values.min() <= 100 or values.max() >= 1e6 or (values % 1).any():
        return None
    pairs_of_digits = (re.findall("..", f"{value:06.0f}") for value in values)
    if form := _SHORT_DATE_NAME.search(label):
        order = form[0][::2]  # such as "ymd"
        dates = (dict(zip(order, pairs, strict=True)) for pairs in pairs_of_digits)
        return [f"{date['d']}-{month_name(int(date['m']))}-{date['y']}" for date in dates]
    if label in ("date", "datum") and not _may_be_weeks(values) and _jump_at_carries(values):
        return ["-".join(pairs) for pairs in pairs_of_digits]  # their order is found later
    return None


def _spell_weeks(table: Table, column: int) -> None:
    """Rewrite 2023-29 or 2023/29 as 2023-W29."""
    if re.fullmatch(r"\d{4}[-/]\d\d?", table.first(column)):
        weeks = np.strings.replace(table.cells(column), b"/", b"-").astype("S24")
        table.rewrite(column, DATES, np.strings.replace(weeks, b"-", b"-W"))


def _spell_numbers(table: Table, column: int, label: str, is_time: bool, has_dates: bool) -> None:
    """Rewrite a column of numbers as dates or clock times if it holds those, and add a note.

    The last three arguments are those of `_factor_to_hhmmss`.
    """
    values = table.values(column).real
    is_present = np.isfinite(values)
    present = values[is_present].astype(float)
    if len(present) < 3:
        return
    dates = _as_dates(present, label)
    texts = dates or _as_clocks(present, label, is_time, has_dates)
    if texts:
        kind = DATES if dates else CLOCKS
        written = np.zeros(len(values), "S24")
        written[is_present] = texts
        table.rewrite(column, kind, written)
        table.notes.append(f"{table.title([column])} read as {kind}")


def spell_out(table: Table, signal: int | None) -> None:
    """Rewrite, in the table, times like 134500 or 202329 as clock times or dates.

    The column `signal`, which --column names, is left alone.
    """
    labels = [words(cells) for cells in table.labels]
    has_dates = DATES in table.kinds or any(map(DATE_NAME.search, labels))
    for column, label in enumerate(labels):
        if column == signal:
            continue
        # A first column without a header is most likely the times.
        is_time = likeness(table.labels[column]) >= NAMED or (column == 0 and not label)
        names_weeks = WEEK_NAME.search(label)
        # Like hhmm, mmss or yymmdd. "mm" alone is a length.
        names_a_form = names_weeks or ("mm" in label and re.search("hh|ss|yy", label))
        if table.kinds[column] != NUMBERS:
            if names_weeks:
                _spell_weeks(table, column)
        elif is_time or names_a_form:
            _spell_numbers(table, column, label, is_time, has_dates)
