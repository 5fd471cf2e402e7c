"""Cutting a run of rows where its spectrum dips."""

import numpy as np
import scipy

from ..._types import Array
from .course import Course
from .rows import Rows

_DIP, _DEEP_DIP = 2.0, 30.0  # in power
_WIDE, _SHARE = 5.0, 0.06  # a comb's dip must span so many bins, and so much of the comb
_MAIN = 0.01  # of the power: less is the skirt of a ring-down
_STEPS = np.arange(4) / 4  # from one row to the next
_CANCELLING = 2.0  # the energies of two parts over that of their sum


def are_bonded(rows: Rows, n: int) -> Array:
    """Whether each row is so close to the next that no dip can part them."""
    rates = np.maximum(np.abs(rows.nodes.real), 2 / n)
    narrow, broad = np.minimum(rates[1:], rates[:-1]), np.maximum(rates[1:], rates[:-1])
    return (np.diff(rows.nodes.imag) < 1.2 * narrow) & (broad < 4 * narrow)


def parted(rows: Rows, run: Array, n: int, comb: bool, whole: Rows | None = None) -> list[Array]:
    """The run's lines. A lasting comb's spectrum is ragged, so only a deep, wide dip parts it.

    Other dips may also show in the `whole` that the run was cut from. Frequencies that were given
    as two stay two.
    """
    own = rows.take(run)
    angles, (given,) = own.nodes.imag, np.nonzero(own.given)
    if len(given) > 1:
        cut = given[0] + 1 + np.diff(angles[given[0] : given[1] + 1]).argmax()
    elif (bonded := are_bonded(own, n)).all():
        return [run]
    else:
        depths = _depths(angles, *_smoothed(own, n), 0) / _DEEP_DIP if comb else 0.0 * bonded
        if not comb or Course(own, n, False).rings_down:
            for places, power in _between_rows(own, whole, n):
                depths = np.maximum(depths, _depths(angles, places, power, comb * _MAIN) / _DIP)
        if (depths := depths * ~bonded).max() > 1:
            energy, interference = own.couplings(n)
            depths *= energy - interference < _CANCELLING * energy
        if depths.max() <= 1:
            return [run]
        cut = 1 + depths.argmax()
    return [
        line
        for part in (run[:cut], run[cut:])
        for line in parted(rows, part, n, comb, whole or own)
    ]


def _depths(angles: Array, places: Array, power: Array, least: float) -> Array:
    """In each gap, the lower side's peak over the dip, if that peak has the `least` share."""
    sides = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
    below = sides * (sides > least * power.max()) / np.maximum(power, 1e-14 * power.max() + 1e-300)
    depths = np.zeros(len(angles) - 1)
    np.maximum.at(depths, np.searchsorted(angles[1:-1], places, "right"), below)
    return depths


def _between_rows(rows: Rows, whole: Rows | None, n: int) -> list[tuple[Array, Array]]:
    """Angles, and the power there: of these rows, and of the whole."""
    angles = rows.nodes.imag
    places = np.r_[(angles[:-1] + np.outer(_STEPS, np.diff(angles))).T.ravel(), angles[-1]]
    spectra = [some.spectrum(places, n) for some in (rows, whole) if some]
    return [(places, (np.abs(spectrum) ** 2).sum(axis=1)) for spectrum in spectra]


def _smoothed(rows: Rows, n: int) -> tuple[Array, Array]:
    """The same under a sine taper, so that one line's leaks do not fill the dip, and averaged."""
    low, high, step = rows.nodes.imag[0], rows.nodes.imag[-1], 2 * np.pi / n
    edges = np.arange(low - step / 2, high + 1.5 * step, step)
    turned = rows.spectrum(edges, n) * np.exp(0.5j * (n - 1) * edges)[:, np.newaxis]
    power = (np.abs(turned[1:] + turned[:-1]) ** 2).sum(axis=1)
    size = 2 * int(max(_WIDE, _SHARE * len(power)) / 2) + 1
    return edges[1:] - step / 2, scipy.ndimage.uniform_filter1d(power, size)
