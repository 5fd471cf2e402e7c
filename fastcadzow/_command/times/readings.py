"""What written dates leave open: the order of day and month, the century, the year, the zone.

Each reading is tried. The one that leaves far fewer rows missing is taken; a tie is a question.
"""

import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, date_grids
from ..._times.doubts import TimesError
from ..._times.grid import Grid, same_step
from ..doubts import warn
from ..record import Array
from .layouts import orders_for
from .spelling import UnknownZones, read_dates
from .zones import in_zone

_DECISIVE = 2.0  # a reading wins if its grid is this many times as full
_SECONDS_BY_DIGITS = {10: 3600.0, 12: 60.0, 14: 1.0}  # yyyymmddhh and longer
_NEW_YEAR = -20 * DAY  # a step back by more than this, in dates with no year
_NEW_CENTURY = -50 * YEAR  # the same, in dates with two-digit years


class Reading(NamedTuple):
    """One way to read a column of dates, and how well it fits a grid."""

    dates: Dates  # rising
    falls: bool  # the rows were in the opposite order
    order: str  # such as "dmy"
    grid: Grid | None
    fullness: float  # the share of the grid's places that rows take


def resolution(cell: str) -> float:
    """The smallest step, in seconds, that a date written like this can show.

    It is a day for 2024-01-25, 60 for 2024-01-25 13:45, and 0.1 for 2024-01-25 13:45:00.5.
    """
    clock = re.search(r":\d\d(?P<seconds>:\d\d(?:[.,](?P<fraction>\d+))?)?", cell)
    if clock is None:
        if re.search(r"-\d\d[T ]\d\d$", cell):  # a bare hour, as in 2024-01-25 13
            return 3600.0
        return _SECONDS_BY_DIGITS.get(len(cell), DAY) if cell.isdecimal() else DAY
    if clock["fraction"]:
        return 10.0 ** -len(clock["fraction"])
    return 1.0 if clock["seconds"] else 60.0


def _judged(dates: Dates, falls: bool, order: str) -> Reading:
    """Return these dates as a `Reading`, with their grid and how full it is.

    `falls` and `order` are only passed on. Dates that do not rise get a fullness of 0.
    """
    steps = np.diff(dates.seconds())
    if (steps < -3600).any() or not (steps > 0).any():  # clocks go back by an hour at most
        return Reading(dates, falls, order, grid=None, fullness=0.0)
    if grids := date_grids(dates):
        places = grids[0].positions[-1] + 1
        return Reading(dates, falls, order, grid=grids[0], fullness=len(dates.wall) / places)
    # Uneven dates are judged by the share of their span that usual steps would fill. The cap makes
    # them lose against a full grid.
    fullness = np.median(steps[steps > 0]) * np.count_nonzero(steps) / max(steps.sum(), 1e-9)
    return Reading(dates, falls, order, grid=None, fullness=min(float(fullness), 0.99))


def _through_the_years(dates: Dates) -> list[Dates]:
    """Give years to rising dates that have none, starting at each place in the leap cycle.

    Return one set of dates for each start that has all their days, or else the dates unchanged.
    """
    months = dates.wall.astype("datetime64[M]")
    # Without years, each New Year shows as a long step back.
    years_passed = np.r_[0, np.cumsum(np.diff(dates.seconds()) < _NEW_YEAR)]
    found = []
    for years_after_leap in range(1, 5):
        # `read_dates` has put all these dates in one leap year.
        moved = months + 12 * (years_after_leap + years_passed)
        wall = moved + (dates.wall - months)
        if (wall.astype("datetime64[M]") == moved).all():  # no 29 February has become 1 March
            found.append(dates._replace(wall=wall))
    return found or [dates]


def _rising_dates(written: Array, order: str, zoned: bool) -> tuple[list[Dates], bool]:
    """The dates that the cells may mean in this order; and whether the rows fall.

    Each set of dates rises. There are several only if no year is written. `zoned` says that
    --timezone was given.
    """
    dates = read_dates(written, order, zoned)
    steps = np.diff(dates.seconds())
    falls = bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))
    rows = np.arange(len(written))
    if falls:
        rows = rows[::-1]
        steps = -steps
    # Two-digit years may seem to jump back a century, as from 2068 to 1969. Then read them again,
    # as the hundred years from the first one on.
    if steps.min() < _NEW_CENTURY:
        first_year = dates.wall[rows[0]].astype("datetime64[Y]").astype(int) + 1970
        dates = read_dates(written, order, zoned, pivot=int(first_year) % 100)
    dates = dates.some(rows)
    candidates = _through_the_years(dates) if dates.yearless else [dates]
    return candidates, falls


def _merit(reading: Reading) -> tuple[float, float, bool]:
    """A key to sort by: the fullest grid is best, then the most exact, then one with years."""
    miss = reading.grid.miss if reading.grid else 0
    return reading.fullness, -miss, not reading.dates.yearless


def _agree(a: Reading, b: Reading) -> bool:
    """Whether two readings would give the same fit."""
    if a.grid is None or b.grid is None:
        return np.array_equal(a.dates.seconds(), b.dates.seconds())
    alike = a.falls == b.falls and np.array_equal(a.grid.positions, b.grid.positions)
    return alike and same_step(a.grid.step, b.grid.step)


def _ambiguity(one: Reading, other: Reading, example: str) -> TimesError:
    """Return the error for two readings that fit equally well. `example` is a cell."""
    first, second = sorted((one.order, other.order))
    remedy = f"pass --date-order {first} or --date-order {second}"
    part = "month"
    if one.dates.yearless != other.dates.yearless:  # Jan-01 is a day, or a month of 2001
        part = "year"
        remedy += ", which takes the number for the year"
    cause = f"in dates like {example!r} the day and the {part} cannot be told apart"
    return TimesError(cause, remedy)


def _best(readings: list[Reading], customary: str | None, example: str) -> Reading:
    """Choose a reading. The `customary` order wins a tie; any other tie raises an error.

    Readings tie unless one's grid is `_DECISIVE` times as full. A tie between readings that give
    the same fit is harmless. `example` is a cell, for the message.
    """
    best = max(readings, key=_merit)
    tied = [reading for reading in readings if _DECISIVE * reading.fullness > best.fullness]
    for reading in tied:
        if reading.order == customary:
            return reading
    for other in tied:
        if not _agree(best, other):
            raise _ambiguity(best, other, example)
    return best


def _in_given_zone(dates: Dates, zone: ZoneInfo, example: str) -> Dates:
    """Return the dates with the offsets of the `zone` of --timezone.

    Dates that have no year, or that name their own zone, are returned unchanged. `example` is a
    cell, for the warning.
    """
    ignored = f"--timezone is ignored, as dates like {example!r}"
    if dates.yearless:
        warn(f"{ignored} have no year")
        return dates
    local = in_zone(dates, zone)
    if dates.offsets is None:
        return local
    # Warn only if the dates' own zone differs from the given one in over a tenth of the rows.
    if np.mean(dates.offsets == local.offsets) < 0.9:
        warn(f"{ignored} name another zone")
    return dates


class _NoDate(Exception):
    """No order makes dates of all cells. `row` is the furthest that any came."""

    def __init__(self, row: int) -> None:
        self.row = row


def _reading(written: Array, order: str, *, zoned: bool, has_rivals: bool) -> Reading:
    """Return the cells' reading in this order. Raises as `read_dates` does.

    Finding its grid takes time, and is spared unless it `has_rivals` in other orders or years.
    """
    candidates, falls = _rising_dates(written, order, zoned)
    if len(candidates) == 1 and not has_rivals:
        return Reading(candidates[0], falls, order, grid=None, fullness=1.0)
    return max((_judged(dates, falls, order) for dates in candidates), key=_merit)


def _readings(
    written: Array, orders: Sequence[str], *, zoned: bool, has_rivals: bool
) -> list[Reading]:
    """Return the `_reading` for each of the `orders` in which all cells are dates.

    Raises _NoDate if there is none, and TimesError if the dates name zones that are not known.
    """
    readings = []
    bad_rows = []
    for order in orders:
        try:
            readings.append(_reading(written, order, zoned=zoned, has_rivals=has_rivals))
        except UnknownZones as error:
            raise TimesError(
                f"the dates name the zones {error}", "pass --timezone, like Europe/Berlin"
            ) from None
        except ValueError as error:  # `read_dates` gives the row that it could not read
            bad_rows.append(error.args[0])
    if not readings:
        raise _NoDate(max(bad_rows))
    return readings


def _bad_cell(cell: bytes, place: str, forced_order: str | None) -> TimesError:
    """Return the error for a cell that is no date. Its `place` is in words, like "line 12"."""
    text = cell.decode(errors="replace")[:40]
    like = f"in the order {forced_order}" if forced_order else "like those before it"
    return TimesError(f"{place}: {text!r} is no date {like}", "mend it")


class Interpretation(NamedTuple):
    """What a column of written dates is taken to mean."""

    dates: Dates  # rising
    falls: bool  # the rows were in the opposite order
    note: str  # the end of a note on any choice made, like ", read as dmy"


def interpret(written: Array, row_name: Callable[[int], str], options: Namespace) -> Interpretation:
    """Read the cells `written` as dates, in the order of day and month that fits best.

    Raises TimesError if the order or the zone is in doubt, or if a cell is no date. `row_name`
    gives words for that cell's row.
    """
    example = written[0].decode()
    orders, first_is_customary = orders_for(example)
    has_choice = len(orders) > 1
    given = _given_order(options.date_order, orders, example)
    forced = given if has_choice else None
    try:
        readings = _readings(
            written,
            orders=[forced] if forced else orders,
            zoned=options.timezone is not None,
            has_rivals=has_choice,
        )
    except _NoDate as error:
        raise _bad_cell(written[error.row], row_name(error.row), forced) from None

    best = _best(readings, customary=orders[0] if first_is_customary else None, example=example)
    dates = best.dates
    if options.timezone:
        dates = _in_given_zone(dates, options.timezone, example)
    note = f", read as {best.order}" if has_choice else ""
    if dates.yearless:
        note += ", with no year"
    return Interpretation(dates, best.falls, note)


def _given_order(given: str | None, orders: Sequence[str], example: str) -> str | None:
    """Return the order `given` by --date-order, or None if there is none or it cannot apply.

    It cannot if the cell `example` has a year of four digits, and it is none of the `orders` that
    the cell allows. So dmy is ignored for 2024-01-25, with a warning.
    """
    if given and given not in orders and re.match(r"\d{4}|\d+\W\d+\W\d{4}", example):
        warn(f"--date-order {given} is ignored, as it does not apply to dates like {example!r}")
        return None
    return given
