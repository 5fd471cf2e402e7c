"""What written dates leave open: the order of day and month, the century, the year, the zone.

Each reading is tried. The one that leaves far fewer rows missing is taken; a tie is a question.
"""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, date_grids
from ..._times.doubts import TimesError
from ..._times.grid import Grid, same_step
from ..doubts import warn
from ..record import Array
from .spelling import LEAP_YEAR, UnknownZones, in_zone, orders_for, read_dates

_FULLER = 2.0  # a reading wins if its grid is this many times as full


class Reading(NamedTuple):
    dates: Dates  # rising
    falls: bool  # the rows were in the opposite order
    order: str
    grid: Grid | None
    fullness: float  # the share of its places that rows take


def resolution(cell: str) -> float:
    """In seconds, of a date written like this."""
    clock = re.search(r":\d\d(:\d\d([.,]\d+)?)?", cell)
    if clock is None and re.search(r"-\d\d[T ]\d\d$", cell):
        return 3600.0
    if clock is None:
        return {10: 3600.0, 12: 60.0, 14: 1.0}.get(len(cell), DAY) if cell.isdecimal() else DAY
    return 10.0 ** (1 - len(clock[2])) if clock[2] else 1.0 if clock[1] else 60.0


def _judged(dates: Dates, falls: bool, order: str) -> Reading:
    steps = np.diff(dates.seconds())
    if (steps < -3600).any() or not (steps > 0).any():
        return Reading(dates, falls, order, None, 0.0)
    if grids := date_grids(dates):
        return Reading(
            dates, falls, order, grids[0], len(dates.wall) / (grids[0].positions[-1] + 1)
        )
    share = np.median(steps[steps > 0]) * np.count_nonzero(steps) / max(steps.sum(), 1e-9)
    return Reading(dates, falls, order, None, min(float(share), 0.99))


def _through_the_years(dates: Dates) -> list[Dates]:
    """Rising dates with no year, starting at each place in the cycle of leap years."""
    months = dates.wall.astype("datetime64[M]")
    passed, found = np.r_[0, np.cumsum(np.diff(dates.seconds()) < -20 * DAY)], []
    for first in range(LEAP_YEAR + 1, LEAP_YEAR + 5):
        moved = months + 12 * (first - LEAP_YEAR + passed)
        wall = moved + (dates.wall - months)
        if (wall.astype("datetime64[M]") == moved).all():  # no 29 February has become 1 March
            found.append(dates._replace(wall=wall))
    return found or [dates]


def _readings(written: Array, order: str, zoned: bool) -> tuple[list[Dates], bool]:
    """Rising; and whether the rows fall."""
    dates = read_dates(written, order, zoned)
    steps = np.diff(dates.seconds())
    falls = bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))
    if (steps * (-1 if falls else 1)).min() < -50 * YEAR:  # two-digit years have crossed the pivot
        first = dates.wall[-1 if falls else 0].astype("datetime64[Y]").astype(int) + 1970
        dates = read_dates(written, order, zoned, int(first) % 100)
    dates = dates.some(np.arange(len(written))[:: -1 if falls else 1])
    return _through_the_years(dates) if dates.yearless else [dates], falls


def _merit(reading: Reading) -> tuple[float, float, bool]:
    return reading.fullness, -reading.grid.miss if reading.grid else 0, not reading.dates.yearless


def _agree(a: Reading, b: Reading) -> bool:
    if a.grid is None or b.grid is None:
        return np.array_equal(a.dates.seconds(), b.dates.seconds())
    alike = a.falls == b.falls and np.array_equal(a.grid.positions, b.grid.positions)
    return alike and same_step(a.grid.step, b.grid.step)


def _best(readings: list[Reading], customary: str | None, example: str) -> Reading:
    best = max(readings, key=_merit)
    for reading in readings:
        if reading.order == customary and _FULLER * reading.fullness > best.fullness:
            return reading
    for other in readings:
        if not _agree(best, other) and _FULLER * other.fullness > best.fullness:
            years = best.dates.yearless != other.dates.yearless
            what = "day and the year" if years else "day and the month"
            hint = ", which takes the number for the year" * years
            first, second = sorted((best.order, other.order))
            raise TimesError(
                f"in dates like {example!r} the {what} cannot be told apart",
                f"pass --date-order {first} or --date-order {second}{hint}",
            )
    return best


def _in_given_zone(dates: Dates, zone: ZoneInfo, example: str) -> Dates:
    """Dates that name their own zone keep it."""
    ignored = f"--timezone is ignored, as dates like {example!r}"
    if dates.yearless:
        warn(f"{ignored} have no year")
        return dates
    local = in_zone(dates, zone)
    if dates.offsets is None:
        return local
    if np.mean(dates.offsets == local.offsets) < 0.9:
        warn(f"{ignored} name another zone")
    return dates


def interpret(
    written: Array, place: Callable[[int], str], options: Namespace
) -> tuple[Dates, bool, str]:
    """The dates in these cells, rising; whether the rows fall; and a note if that took a choice."""
    example, readings, failure = written[0].decode(), [], 0
    orders, custom = orders_for(example)
    open_to_choice = len(orders) > 1
    given = options.date_order
    if given and given not in orders and re.match(r"\d{4}|\d+\W\d+\W\d{4}", example):
        warn(f"--date-order {given} is ignored, as it does not apply to dates like {example!r}")
        given = None
    for order in [given] if given and open_to_choice else orders:
        try:
            found, falls = _readings(written, order, options.timezone is not None)
        except UnknownZones as error:
            raise TimesError(
                f"the dates name the zones {error}", "pass --timezone, like Europe/Berlin"
            ) from None
        except ValueError as error:
            failure = max(failure, error.args[0])
            continue
        if len(found) == len(orders) == 1:
            readings.append(Reading(found[0], falls, order, None, 1.0))
        else:
            readings.append(max((_judged(d, falls, order) for d in found), key=_merit))
    if not readings:
        cell = written[failure].decode(errors="replace")[:40]
        like = f"in the order {given}" if given and open_to_choice else "like those before it"
        raise TimesError(f"{place(failure)}: {cell!r} is no date {like}", "mend it")
    dates, falls, order, *_ = _best(readings, orders[0] if custom else None, example)
    if options.timezone:
        dates = _in_given_zone(dates, options.timezone, example)
    return dates, falls, f", read as {order}" * open_to_choice + ", with no year" * dates.yearless
