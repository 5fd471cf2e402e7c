"""The lines whose frequencies the user gives, and the terms that they take in a model."""

from typing import Any, NamedTuple

import numpy as np

from ..._messages import Message, Option
from ..._types import Array
from . import checks

_ROUNDING = 1 + 1e-12  # lets the highest frequency pass, though 0.5/dt is rounded


def _frequencies(value: Any, dt: float, real: bool) -> Array:
    """Check the known `frequencies`, and return them in ascending order, each once."""
    given = checks.finite_array("frequencies", value)
    if given.dtype.kind == "c" or given.ndim > 1:
        raise TypeError(f"frequencies must be a list of real numbers, got {value!r}")
    highest = 0.5 / dt
    lowest = 0.0 if real else -highest
    outside = given[(given < lowest * _ROUNDING) | (given > highest * _ROUNDING)]
    if outside.size:
        cause = (
            f" holds {outside[0]:g}, which lies outside this signal's frequencies, {lowest:g} to "
            f"{highest:g}; is dt={dt:g} right?"
        )
        raise ValueError(Message(Option("frequencies"), cause))
    return np.unique(given.astype(float)) + 0.0  # which turns -0 into 0


def known_angles(frequencies: Array, dt: float) -> Array:
    """Convert known frequencies to radians per sample. Nyquist's, of either sign, becomes π.

    A known line's exponent has exactly this angle, and the results recognize the line by that.
    """
    angles = 2 * np.pi * dt * frequencies
    return np.where(np.abs(angles) * _ROUNDING > np.pi, np.pi, angles)


def _angles_of_terms(frequencies: Array, dt: float, real: bool) -> tuple[float, ...]:
    """Return the angle of each term that the known frequencies need.

    In a real signal, a line takes a conjugate pair, +angle and -angle, unless it is at 0 or π.
    """
    angles = []
    for angle in np.unique(known_angles(frequencies, dt)).tolist():
        angles += [angle, -angle] if real and 0 < angle < np.pi else [angle]
    return tuple(angles)


class KnownLines(NamedTuple):
    """The lines whose frequencies the user gave."""

    frequencies: tuple[float, ...] = ()
    angles: tuple[float, ...] = ()  # of their terms, with a real signal's conjugates


NO_KNOWN_LINES = KnownLines()


def check_known_lines(frequencies: Any, dt: float, real: bool, *, without_zero: bool) -> KnownLines:
    """Check the known `frequencies`, and return their lines; `without_zero`, none at 0."""
    known = _frequencies(frequencies, dt, real)
    if without_zero:
        known = known[known != 0]
    return KnownLines(tuple(known.tolist()), _angles_of_terms(known, dt, real))
