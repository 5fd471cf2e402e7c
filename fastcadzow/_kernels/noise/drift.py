"""A test for a drift: white noise plus a random walk, whose spectrum is

    v(f) = σ²·(1 + (f₀ / f)²),   with the corner frequency f₀.

Slow modes absorb the lowest bins, where nearly all of a drift lies. What is left is often too
little for a free profile to pass, and the modes' errors would then come out many times too small.
This spectrum has only one parameter to choose, so it needs far less evidence.
"""

import math

from ..compiler.jit import kernel
from ..leastsquares.model import Model
from ..leastsquares.record import Record
from ..linalg.vectors import TINY
from .profile import Profile, cell_freedom

_CORNERS = (3.0, 5.0, 8.0, 13.0, 21.0)  # bins; a free profile finds a higher corner by itself
_WHITE_FROM = 5.0  # times the corner: the drift adds only 4% there
_SLOW = 15.0  # nepers over the record: such a decay lies in the lowest few bins


@kernel
def has_slow_mode(record: Record, model: Model) -> bool:
    """Whether any mode but the offset is a plain decay that is slow enough to absorb a drift."""
    for exponent in model.exponents[record.offsets :]:
        oscillates = abs(exponent.imag) * record.n > math.pi  # for over half a cycle
        if not oscillates and abs(exponent.real) * record.n < _SLOW:
            return True
    return False


@kernel
def _cost(profile: Profile, corner: float) -> float:
    """Σ m·log v over the cells, for the spectrum with this corner and the σ² that fits best."""
    scaled_squares = TINY
    total_freedom = TINY
    logs = 0.0
    for i in range(len(profile.ends)):
        freedom = cell_freedom(profile, i)
        if freedom == 0.0:
            continue
        frequency = max(profile.ends[i] - 1.0, 0.5)  # in bins; the first counts as half a bin
        shape = 1.0
        if frequency < _WHITE_FROM * corner:
            shape += (corner / frequency) ** 2
            logs += freedom * math.log(shape)
        scaled_squares += profile.squares[i] / shape
        total_freedom += freedom
    return total_freedom * math.log(scaled_squares / total_freedom) + logs


@kernel
def drift_ratio(profile: Profile) -> float:
    """The log-likelihood ratio of the likeliest drift over white noise, as count·log(variance).

    `profile` runs along frequency from 0, and has had the model's degrees of freedom taken off.
    """
    white_cost = _cost(profile, 0.0)
    least_cost = white_cost
    for corner in _CORNERS:
        least_cost = min(least_cost, _cost(profile, corner))
    return white_cost - least_cost
