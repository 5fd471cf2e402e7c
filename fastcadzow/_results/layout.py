"""From the kernels' terms c·exp(ζ·(t - anchor)), t in samples, to what users read.

Arrays are (..., terms), padded with NaN. A real signal's conjugate terms are neighbours, the one
with Im ζ > 0 first.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime.inputs import checks
from .._types import Array


def anchors(exponents: Array, n: int) -> Array:
    """The sample that each coefficient refers to: the last for a growing mode, else the first."""
    return np.where(exponents.real > 0, n - 1, 0)


def logarithms(exponents: Array, coefficients: Array, n: int) -> Array:
    """The logarithm of each term at t = 0, which is finite even where the term underflows."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(coefficients) - exponents * anchors(exponents, n)


def at_start(exponents: Array, coefficients: Array, n: int) -> Array:
    """Return each term's value at t = 0. Only a growing term's differs from its coefficient."""
    with np.errstate(invalid="ignore"):
        return np.where(
            exponents.real > 0, np.exp(logarithms(exponents, coefficients, n)), coefficients
        )


def term_logarithms(
    exponents: Array, coefficients: Array, n: int, samples: Array
) -> Iterator[Array]:
    """Yield the logarithm of each term at these samples, whose axes come last. Padding is -inf."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(np.isnan(exponents), -np.inf, np.log(coefficients))
    exponents = np.nan_to_num(exponents)
    for j in range(exponents.shape[-1]):
        # Term j of each signal, with new axes to broadcast against the samples.
        term_index = (..., j, *[np.newaxis] * samples.ndim)
        yield logs[term_index] + exponents[term_index] * (
            samples - anchors(exponents[term_index], n)
        )


def paired(exponents: Array) -> Array:
    """Which of a real signal's terms have a conjugate partner: all but those at angle 0 or π."""
    return (exponents.imag != 0) & (np.abs(exponents.imag) < np.pi)


def geometric_sum(exponent: Array, n: int) -> Array:
    """Σ exp(exponent·t) for t from 0 to n - 1."""
    exponent = exponent - 1e-30  # so that 0 gives n
    return np.expm1(n * exponent) / np.expm1(exponent)


def log_norms(exponents: Array, coefficients: Array, n: int, real: bool) -> Array:
    """Return the logarithm of each term's norm over the n samples.

    In a real signal, both terms of a conjugate pair get the norm of their sum.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        size = np.abs(coefficients)
        # Seen from its anchor, every term decays.
        decaying = np.where(exponents.real > 0, -exponents, exponents)
        energy = geometric_sum(2 * decaying.real, n)
        if real:  # |z + conj z|² = 2|z|² + 2·Re z²
            is_conjugate = exponents.imag < 0
            sum_of_squares = np.exp(2j * np.angle(coefficients)) * geometric_sum(2 * decaying, n)
            energy = np.where(paired(exponents), 2 * np.abs(energy + sum_of_squares.real), energy)
            # The second term of a pair takes the energy of the first, just before it.
            energy = np.where(is_conjugate, np.roll(energy, 1, axis=-1), energy)
        return np.log(size) + 0.5 * np.log(energy)


def compact(keep: Array, *arrays: Array) -> list[Array]:
    """Move the kept entries of each row to its front, pad with NaN, and drop empty columns.

    An array may have further axes after those of `keep`.

    With `keep` [[0, 1, 1], [1, 0, 0]], the array [[a, b, c], [d, e, f]] gives [[b, c], [d, NaN]].
    The result is a list, with one entry for each of the `arrays`.
    """
    counts = keep.sum(axis=-1)
    front = np.arange(counts.max(initial=0)) < counts[..., np.newaxis]
    results = []
    for array in arrays:
        padding = complex(np.nan, np.nan) if array.dtype.kind == "c" else np.nan
        results.append(np.full(front.shape + array.shape[keep.ndim :], padding))
        results[-1][front] = array[keep]
    return results


def batch_index(shape: tuple[int, ...], index: Any) -> tuple[Array, ...]:
    """Turn an `index` into a batch of this shape into one integer array for each batch axis.

    For the shape (2, 3), the index [..., 0] gives ([0, 1], [0, 0]). Unlike the ellipsis, that
    cannot reach an array's further axes, such as that of the modes.
    """
    grids = np.broadcast_arrays(*np.indices(shape, sparse=True))
    return tuple(np.asarray(grid[index]) for grid in grids)


def times(t: Any) -> Array:
    """Check the times `t` that the user gave, and return them as an array of finite floats."""
    checked = checks.finite_array("t", t)
    if checked.dtype.kind == "c":
        raise TypeError("t must be real, got complex numbers")
    return checked


def place_time(values: Array, time_axes: int, axis: int) -> Any:
    """Move the last `time_axes` axes to `axis`, where the input had its time.

    An array with no axes is returned as a scalar.
    """
    source = range(values.ndim - time_axes, values.ndim)
    return np.moveaxis(values, source, range(axis, axis + time_axes))[()]
