"""Checks of times before they are used, for the library and the command alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from .grid import worst_step

# Where the last two digits of a clock start again at 0, as a share of 100: after 24 hours,
# 25 frames of video, or 60 minutes or seconds.
_CLOCK_BASES = (0.24, 0.25, 0.60)
_SLACK = 1e-4  # in such shares, for the rounding of the times


class TimesError(ValueError):
    """Times that cannot place the samples: why not, and what to do about it."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


def uneven(times: Array, subject: str, row_name: Callable[[int], str], remedy: str) -> TimesError:
    """The error for rising times that lie on no grid.

    `subject` names the times, and `row_name` gives words for the row with an index into them.
    """
    row, odd, usual = worst_step(times)
    cause = f"the step to {row_name(row)} is {odd:g}, and the usual one {usual:g}"
    return TimesError(f"{subject} are uneven: {cause}", remedy)


class Carry(NamedTuple):
    """Numbers that jump wherever a digit carries, as from 1059 to 1100 in hhmm."""

    description: str
    certain: bool  # a clock or a calendar jumps just so; else they may be bursts of samples


def find_carry(times: Array) -> Carry | None:
    """Find a jump that shows rising numbers to be spelt like hhmm or yyyyww; else return None.

    An example is the step from 1059 to 1100 among steps of 1.
    """
    steps = np.diff(times)
    rising = steps > 0
    if not rising.any():
        return None
    usual = np.median(steps[rising])
    # No step is long enough to be a jump.
    if steps.max() < 1.3 * usual:
        return None
    # Try each digit above the step's own as the one that is carried into.
    for place in 10.0 ** (np.floor(np.log10(usual) + 1e-6) + np.arange(1, 5)):
        # With a place of 100, 1059 has the upper part 10 and the lower part 0.59. The 1e-6 keeps
        # rounding from putting 1100 under 11. `rows` are those after which the upper part changes.
        upper, lower = np.divmod(times / place + 1e-6, 1)
        rows = np.flatnonzero(rising & (np.diff(upper) > 0))
        # Nearly every carry must come with a step that is too long by a quarter of the place.
        jumps = steps[rows] - usual > 0.25 * place
        if len(rows) == 0 or jumps.mean() < 0.9:
            continue
        # After the jump the lower part should start again, and before it have reached its base.
        restarts = lower[rows + 1] < usual / place + _SLACK
        base = lower[rows] + usual / place
        like_a_clock = np.isclose(base[:, None], _CLOCK_BASES, atol=_SLACK).any(axis=1)
        # Weeks, days and months start again at 1, not 0, and have a year before them.
        like_a_calendar = (lower[rows + 1] > _SLACK) & (upper[rows] > 0)
        certain = bool(np.mean(restarts & (like_a_clock | like_a_calendar)) > 0.5)
        restarts_repeatedly = len(rows) > 1 and restarts.mean() > 0.5  # one jump may be an outage
        if certain or restarts_repeatedly:
            row = rows[restarts.argmax()]
            jump = f"jump from {times[row]:.12g} to {times[row + 1]:.12g}"
            return Carry(f"{jump}, like the digits of a clock or a calendar", certain)
    return None
