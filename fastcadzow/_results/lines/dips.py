"""Cutting a run of rows where its spectrum dips."""

import numpy as np
import scipy

from ..._types import Array
from .rows import Rows

_DIP, _DEEP_DIP = 2.0, 30.0  # in power
_WIDE, _SHARE = 5.0, 0.06  # a comb's dip must span so many bins, and so much of the comb
_STEPS = np.arange(4) / 4  # from one row to the next
_CANCELLING = 2.0  # the energies of two parts over that of their sum


def are_bonded(rows: Rows, n: int) -> Array:
    """Whether each row is so close to the next that no dip can part them."""
    rates = np.maximum(np.abs(rows.nodes.real), 2 / n)
    narrow, broad = np.minimum(rates[1:], rates[:-1]), np.maximum(rates[1:], rates[:-1])
    return (np.diff(rows.nodes.imag) < 1.2 * narrow) & (broad < 4 * narrow)


def parted(rows: Rows, run: Array, n: int, comb: bool) -> list[Array]:
    """The run's lines. A comb's spectrum is ragged, so only a deep, wide dip parts it.

    Frequencies that were given as two stay two.
    """
    own = rows.take(run)
    angles, (given,) = own.nodes.imag, np.nonzero(own.given)
    cuts: Array = np.empty(0, int)
    if len(given) > 1:
        cuts = given[:1] + 1 + np.diff(angles[given[0] : given[1] + 1]).argmax()
    elif not (bonded := are_bonded(own, n)).all():
        places, power = (_smoothed if comb else _between_rows)(own, n)
        sides = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
        depths, gaps = np.zeros(len(run) - 1), np.searchsorted(angles[1:-1], places, "right")
        np.maximum.at(depths, gaps, sides / np.maximum(power, 1e-14 * power.max() + 1e-300))
        order = np.argsort(-depths)
        cuts = 1 + order[(depths[order] > (_DEEP_DIP if comb else _DIP)) & ~bonded[order]]
    for cut in cuts:
        parts = run[:cut], run[cut:]
        if len(given) > 1 or sum(rows.take(p).energy(n) for p in parts) < _CANCELLING * own.energy(
            n
        ):
            return [line for part in parts for line in parted(rows, part, n, comb)]
    return [run]


def _between_rows(rows: Rows, n: int) -> tuple[Array, Array]:
    """Angles, and the power there."""
    angles = rows.nodes.imag
    places = np.r_[
        (angles[:-1, np.newaxis] + np.outer(np.diff(angles), _STEPS)).ravel(), angles[-1]
    ]
    return places, (np.abs(rows.spectrum(places, n)) ** 2).sum(axis=1)


def _smoothed(rows: Rows, n: int) -> tuple[Array, Array]:
    """The same under a sine taper, so that one line's leaks do not fill the dip, and averaged."""
    low, high, step = rows.nodes.imag[0], rows.nodes.imag[-1], 2 * np.pi / n
    edges = np.arange(low - step / 2, high + 1.5 * step, step)
    turned = rows.spectrum(edges, n) * np.exp(0.5j * (n - 1) * edges)[:, np.newaxis]
    power = (np.abs(turned[1:] + turned[:-1]) ** 2).sum(axis=1)
    size = 2 * int(max(_WIDE, _SHARE * len(power)) / 2) + 1
    return edges[1:] - step / 2, scipy.ndimage.uniform_filter1d(power, size)
