"""Signals that pass for uneven noise: many brief lines fade, and a square wave is a random walk."""

import numpy as np
import scipy.fft

from ..._types import Array

_FAIR_PART = 0.01  # of the record's variance; a smaller residual may be called noise
_STRETCHES, _DIES = 16, 100.0  # of the record, and the ratio of their powers
_ALIKE = 0.85  # a correlation


def _dies_away(squares: Array, present: Array) -> Array:
    starts = np.arange(_STRETCHES) * squares.shape[1] // _STRETCHES
    sums, counts = (np.add.reduceat(a, starts, axis=1) for a in (squares, present))
    levels = sums / np.maximum(counts, 1)
    early, late = levels[:, : _STRETCHES // 4], levels[:, _STRETCHES // 2 :]
    return early.max(axis=1) > _DIES * late.max(axis=1)


def _repeats(residual: Array, present: Array) -> Array:
    """Whether it matches itself between a quarter and half of the record later."""
    n = residual.shape[1]
    centred = (residual - residual.sum(axis=1, keepdims=True) / present.sum(1)[:, None]) * present
    own, squares, marks = scipy.fft.fft([centred, np.abs(centred) ** 2, present], 2 * n)
    spectra = [np.abs(own) ** 2, (squares * marks.conj()).real]
    products, energies = scipy.fft.ifft(spectra).real[:, :, n // 4 : n // 2 + 1]
    shown = energies > 0.25 * squares[:, :1].real  # enough of it overlaps
    return (shown & (products > _ALIKE * energies)).any(axis=1)


def mimics_noise(x: Array, residual: Array) -> Array:
    """The rows whose residual is a fair part of them, and rings down or repeats."""
    present, residual = 1.0 * (x == x), np.nan_to_num(residual)
    squares = np.abs(residual) ** 2
    rows = squares.sum(axis=1) > _FAIR_PART * np.nanvar(x, axis=1) * present.sum(axis=1)
    if rows.any():
        padded = x[rows, -1] == 0
        dies = _dies_away(squares[rows], present[rows]) & ~padded
        rows[rows] = dies | _repeats(residual[rows], present[rows])
    return rows
