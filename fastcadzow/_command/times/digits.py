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
from .layouts import month_name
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


def _factor_to_evening(latest: float) -> float | None:
    """Return the factor to hhmmss, from hh, hhmm or hhmmss, that puts `latest` in the evening."""
    for factor in (1e4, 100, 1):
        if _EVENING <= factor * latest <= _MIDNIGHT:
            return factor
    return None


def _look_like_hhmmss(values: Array) -> bool:
    """Whether the numbers are times of day like 134500, to judge by their digits alone."""
    # The last two digits must show that they are seconds, and not days or weeks: they exceed any
    # week, or they are multiples of 5 and the part mmss varies.
    exceed_weeks = (values % 100).max() > _LAST_WEEK
    are_round = not (values % 5).any() and np.ptp(values % _ONE_HOUR) > 0
    is_within_a_day = _ONE_HOUR <= values.max() <= _MIDNIGHT
    return bool(is_within_a_day and (exceed_weeks or are_round) and _jump_at_carries(values))


def _factor_to_hhmmss(values: Array, label: str, is_time: bool, has_dates: bool) -> float | None:
    """Return the factor that turns these numbers into hhmmss, such as 100 for hhmm.

    Return None unless they are times of day. If the header `label` names no form, the column must
    hold times (`is_time`), and its values must show the form. Four digits could be hhmm or mmss, so
    they count only if the table `has_dates` and they start again each day.
    """
    for form, factor in _FACTOR_TO_HHMMSS.items():
        if re.search(rf"\b{form}", label):
            return factor
    has_unit = units.time_unit(label)[1] != UNSTATED  # time (s) holds plain numbers
    if not is_time or has_unit or _may_be_weeks(values):
        return None
    steps = np.diff(values)
    start_again = (steps < 0).any() and (steps > 0).any()
    if has_dates and start_again:
        return _factor_to_evening(values.max())
    return 1 if _look_like_hhmmss(values) else None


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


def _digit_pairs(value: float) -> list[str]:
    """Split a number of up to six digits into pairs: 91231 gives ["09", "12", "31"]."""
    return re.findall("..", f"{value:06.0f}")


def _with_month_name(value: float, order: str) -> str:
    """Write a date of six digits so that its order is plain: 991231 in "ymd" gives 31-dec-99."""
    date = dict(zip(order, _digit_pairs(value), strict=True))
    return f"{date['d']}-{month_name(int(date['m']))}-{date['y']}"


def _may_be_short_dates(values: Array) -> bool:
    """Whether the numbers are whole, and between 000101 and 999999, as dates of six digits are."""
    return bool(values.min() > 100 and values.max() < 1e6 and not (values % 1).any())


def _as_dates(values: Array, label: str) -> list[str] | None:
    """Write numbers as dates, as the header `label` suggests; None if they are no dates.

    Under week, 202329 becomes 2023-W29. Under yymmdd, 991231 becomes 31-dec-99, and under date,
    99-12-31.
    """
    if WEEK_NAME.search(label) and _may_be_weeks(values):
        return [f"{value // 100:.0f}-W{value % 100:02.0f}" for value in values]
    if not _may_be_short_dates(values):
        return None
    if form := _SHORT_DATE_NAME.search(label):
        order = form[0][::2]  # "ymd" for yymmdd
        return [_with_month_name(value, order) for value in values]
    if label in ("date", "datum") and not _may_be_weeks(values) and _jump_at_carries(values):
        return ["-".join(_digit_pairs(value)) for value in values]  # their order is found later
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


def _names_a_form(label: str) -> bool:
    """Whether the header is like week, hhmm, mmss or yymmdd. "mm" alone is a length."""
    return bool(WEEK_NAME.search(label) or ("mm" in label and re.search("hh|ss|yy", label)))


def _is_time_column(table: Table, column: int) -> bool:
    """Whether the column is named as time, or is the first and has no header."""
    labels = table.labels[column]
    return likeness(labels) >= NAMED or (column == 0 and not words(labels))


def spell_out(table: Table, signal: int | None) -> None:
    """Rewrite, in the table, times like 134500 or 202329 as clock times or dates.

    The column `signal`, which --column names, is left alone.
    """
    labels = [words(cells) for cells in table.labels]
    has_dates = DATES in table.kinds or any(map(DATE_NAME.search, labels))
    for column, label in enumerate(labels):
        if column == signal:
            continue
        if table.kinds[column] == NUMBERS:
            is_time = _is_time_column(table, column)
            if is_time or _names_a_form(label):
                _spell_numbers(table, column, label, is_time, has_dates)
        elif WEEK_NAME.search(label):
            _spell_weeks(table, column)
