"""Combs: rows so dense that they could describe anything in their band, as a wandering line needs.

A damped row has two complex parameters, so that takes one for every two Fourier bins.
"""

import numpy as np

from ..._types import Array
from .course import Course
from .dips import parted
from .rows import Rows

_SPACING, _WIDEST_GAP = 2.5, 4.5  # bins
_CANCELLING, _BY_CHANCE = 1.4, 3.0  # their energies over their sum's; few reach 1 + this / rows
_GROWING = 0.1  # the share of those energies in rows that grow by a neper
_SEVERAL = 3  # or so many such rows
_SMOOTH = 0.2  # see `Course.swell`
_MANY, _PACKED = 12, 2.3  # so many rows, so few bins apart, need no other sign
_ROWS_PER_BEAT = 5  # separate lines beat more often than this
# The rows of a skirt.
_SLIGHT = 0.05  # their energy over the comb's
_FAINT, _LIKE = 400.0, 100.0  # that of each, over the noise's or over a near tooth's
_NEAR = 0.25  # of the comb's width


def dense(rows: Rows, n: int) -> Array:
    """The first of any three rows that are dense enough."""
    close = rows.nodes.imag[2:] - rows.nodes.imag[:-2] < 2 * _SPACING * 2 * np.pi / n
    return np.flatnonzero(close & (rows.signal[2:] == rows.signal[:-2]))


def combs(rows: Rows, n: int) -> list[Array]:
    """Of one signal's ringing rows, the members of each comb."""
    ends = np.flatnonzero(np.diff(rows.nodes.imag) > _WIDEST_GAP * 2 * np.pi / n) + 1
    seeds, pieces, is_comb = np.zeros(len(rows.nodes), bool), [], []
    seeds[dense(rows, n)] = True
    for run in np.split(np.arange(len(seeds)), ends):
        comb = seeds[run[:-2]].any() and _is_comb(rows.take(run), n)
        for part in parted(rows, run, n, True) if comb else [run]:
            pieces.append(part)
            is_comb.append(comb and seeds[part[:-2]].any())
    if not any(is_comb):
        return []
    totals = np.array([rows.take(piece).energy(n) for piece in pieces])
    free, lines = np.ones(len(pieces), bool), []
    for i in np.argsort(-totals):
        if is_comb[i] and free[i]:
            lines.append(_with_skirts(rows, n, i, pieces, totals, free))
    return lines


def _is_comb(rows: Rows, n: int) -> bool:
    """Lines of their own neither cancel nor grow, and they ring down or beat."""
    energies, nepers = rows.energies(n), rows.nodes.real * n
    if (
        energies.sum() > max(_CANCELLING, 1 + _BY_CHANCE / len(nepers)) * rows.energy(n)
        or energies[nepers > 1].sum() > _GROWING * energies.sum()
        or np.count_nonzero(nepers > 1) >= _SEVERAL
    ):
        return True
    if nepers.max() < -2:
        return False
    bins = np.median(np.diff(rows.nodes.imag)) * n / (2 * np.pi)
    if len(nepers) >= _MANY and bins < _PACKED:
        return True
    course = Course(rows, n, False)
    return course.swell < _SMOOTH or course.beats < len(nepers) // _ROWS_PER_BEAT


def _with_skirts(
    rows: Rows, n: int, own: int, pieces: list[Array], totals: Array, free: Array
) -> Array:
    """Where a comb sinks into the noise, only some rows are found. Add the `free` ones."""
    angles, energies, comb, free[own] = rows.nodes.imag, rows.energies(n), pieces[own], False
    lows, highs = (angles[[piece[end] for piece in pieces]] for end in (0, -1))
    hopeful = np.array([not rows.given[piece].any() for piece in pieces])
    while True:
        low, high = angles[comb[[0, -1]]]
        gaps = np.maximum(lows - high, low - highs) / (high - low + 1 / n)
        for j in np.flatnonzero(free & hopeful & (gaps < 1)):
            both, each = np.sort(np.r_[comb, pieces[j]]), totals[j] / len(pieces[j])
            if totals[j] < _SLIGHT * totals[own]:
                teeth = comb[np.argsort(np.abs(angles[comb] - lows[j]))[:4]]
                joins = gaps[j] < _NEAR and each < _LIKE * np.median(energies[teeth])
                joins |= each < _FAINT * np.fmin.reduce(energies[both] * rows.doubt[both] ** 2)
            else:  # it is the rest of the comb, unless the dip is deep and wide
                joins = gaps[j] < _NEAR and len(parted(rows, both, n, True)) == 1
                hopeful[j] = gaps[j] >= _NEAR
            if joins:
                comb, free[j] = both, False
                break
        else:
            return comb
