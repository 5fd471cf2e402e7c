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
_SHORTEST_JUMP = 1.3  # in usual steps; a shorter step passes for jitter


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


class _Carries(NamedTuple):
    """The steps in which one digit of some times goes up, as the hundreds do from 1059 to 1100.

    The digits below it are given as a share of its place: 0.59 for the 59 of 1059.
    """

    rows: Array  # the index of the time before each such step
    upper: Array  # the digits from that one up, before the step: 10
    lower_before: Array  # 0.59
    lower_after: Array  # 0.00


def _carries_into(place: float, times: Array) -> _Carries:
    """Return the steps of the rising times that carry into the digit of this place, such as 100."""
    # The 1e-6 keeps rounding from putting 1100 under 11.
    upper, lower = np.divmod(times / place + 1e-6, 1)
    rows = np.flatnonzero((np.diff(times) > 0) & (np.diff(upper) > 0))
    return _Carries(rows, upper[rows], lower_before=lower[rows], lower_after=lower[rows + 1])


def _like_clock_or_calendar(carries: _Carries, step: float) -> Array:
    """Whether each carry is that of a clock or a calendar. `step` is a share of the place."""
    base = carries.lower_before + step  # what the lower digits would have reached
    like_a_clock = np.isclose(base[:, None], _CLOCK_BASES, atol=_SLACK).any(axis=1)
    # Weeks, days and months start again at 1, not 0, and have a year before them.
    like_a_calendar = (carries.lower_after > _SLACK) & (carries.upper > 0)
    return np.asarray(like_a_clock | like_a_calendar)


def _jump_at(place: float, times: Array, usual_step: float) -> Carry | None:
    """Return a jump of the times where they carry into the digit of this place; else None."""
    carries = _carries_into(place, times)
    # Nearly every carry must come with a step that is too long by a quarter of the place.
    jumps = np.diff(times)[carries.rows] - usual_step > 0.25 * place
    if len(jumps) == 0 or jumps.mean() < 0.9:
        return None
    step = usual_step / place
    restarts = carries.lower_after < step + _SLACK  # the lower digits start again
    certain = bool(np.mean(restarts & _like_clock_or_calendar(carries, step)) > 0.5)
    restarts_repeatedly = len(restarts) > 1 and restarts.mean() > 0.5  # one jump may be an outage
    if not (certain or restarts_repeatedly):
        return None
    row = carries.rows[restarts.argmax()]
    jump = f"jump from {times[row]:.12g} to {times[row + 1]:.12g}"
    return Carry(f"{jump}, like the digits of a clock or a calendar", certain)


def find_carry(times: Array) -> Carry | None:
    """Find a jump that shows rising numbers to be spelt like hhmm or yyyyww; else return None.

    An example is the step from 1059 to 1100 among steps of 1.
    """
    steps = np.diff(times)
    if not (steps > 0).any():
        return None
    usual_step = np.median(steps[steps > 0])
    if steps.max() < _SHORTEST_JUMP * usual_step:
        return None
    # Try each of the four digits above the step's own as the one that is carried into.
    step_digit = np.floor(np.log10(usual_step) + 1e-6)
    for place in 10.0 ** (step_digit + np.arange(1, 5)):
        if carry := _jump_at(place, times, usual_step):
            return carry
    return None
