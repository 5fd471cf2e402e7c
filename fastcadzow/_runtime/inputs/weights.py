"""The table of weights that the kernels take; `hankel.operator` describes its rows.

Row weights w turn the Hankel matrix A into √w·A·√w. That weighs sample t by ω[t], where ω is the
convolution of w with itself.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..._kernels.hankel.operator import COLUMNS, METRIC, ROOT, SHARE, SQUARE
from ..._types import Array
from . import checks

# The FFT's rounding is relative to the largest ω. A sample of the signal gets ε·max(ω)/ω of it,
# and a fit, which weighs that sample by √ω, the square root of this ratio.
WIDEST_FOR_SIGNAL = 1e10
WIDEST_FOR_FIT = 1e25

_DIRECT_LENGTH = 2048  # fewer weights are convolved directly
_LEVEL_RATIO = 100.0  # the range of the weights that share an FFT
_LOWEST_LEVEL = 22  # products below _LEVEL_RATIO**-22 cannot add to any ω that is allowed


class Weights(NamedTuple):
    """The kernels' table of weights, and what kind of row weights it was made from."""

    table: Array  # as the kernels take it, for row weights scaled to at most 1
    scale: float  # the largest row weight, by which the kernels' singular values fall short
    even: bool = False  # there are no row weights
    grid: bool = False  # the row weights are the 0 and 1 that select a grid's matrix


@functools.lru_cache(maxsize=4)
def uniform(n: int) -> Array:
    """The table for w = 1. It is shared: do not write to it."""
    t = np.arange(n)
    size = (n + 1) // 2
    table = np.ones((4, n))
    # With equal weights, ω[t] is the length of the anti-diagonal that holds sample t.
    table[SQUARE] = np.minimum(t + 1, 2 * size - 1 - t)
    table[SHARE] = 1 / np.minimum(t + 1, n - t)
    return table


def _spectra_by_level(w: Array, length: int) -> dict[int, Array]:
    """Return for each level two FFTs of this length: of its weights, and of ones in their places.

    Level 0 has the weights from 1 down to 1/_LEVEL_RATIO, level 1 the next such range, and so on.
    """
    depth = -np.log(np.maximum(w, 1e-300)) / np.log(_LEVEL_RATIO)
    levels = np.maximum(np.ceil(depth) - 1, 0)
    spectra = {}
    for level in np.unique(levels[levels <= _LOWEST_LEVEL]):
        is_in_level = levels == level
        spectra[int(level)] = scipy.fft.rfft([w * is_in_level, is_in_level], length)
    return spectra


def _self_convolution(w: Array) -> Array:
    """w * w for 0 ≤ w ≤ 1, with each sum accurate relative to itself.

    One FFT would drown the small sums. So w is cut into levels of like magnitude, and the products
    of each magnitude are summed apart, and kept only where there are any.
    """
    if len(w) < _DIRECT_LENGTH:
        return np.convolve(w, w)
    length = scipy.fft.next_fast_len(2 * len(w), real=True)
    spectra = _spectra_by_level(w, length)
    omega = np.zeros(2 * len(w) - 1)
    # Products whose two levels add up to the same total are of like magnitude.
    for total in range(_LOWEST_LEVEL + 1):
        pairs = [(level, total - level) for level in spectra if total - level in spectra]
        if pairs:
            product = sum(spectra[one] * spectra[other] for one, other in pairs)
            sums, term_counts = scipy.fft.irfft(product, length)[:, : len(omega)]
            # Convolving the ones counts the products in each sum. With none, it is only rounding.
            omega += np.where(term_counts > 0.5, sums, 0)
    return omega


def weighted(n: int, w: Array) -> Array:
    """Return the table for a signal of n samples and its (n + 1) // 2 row weights w.

    The row ROOT holds √w, SQUARE holds ω for the square matrix, and SHARE holds 1/ω for the matrix
    that covers all n samples. The row METRIC is left at 1.
    """
    w = w / w.max()
    size = len(w)
    table = np.ones((4, n))
    table[ROOT, :size] = np.sqrt(w)
    table[SQUARE] = 0
    table[SQUARE, : 2 * size - 1] = _self_convolution(w)
    omega = table[SQUARE].copy()
    if n % 2 == 0:  # the matrix has one more column, which takes the last weight
        omega[size:] += w * w[-1]
    with np.errstate(divide="ignore", over="ignore"):
        table[SHARE] = 1 / omega
    return table


def weights_for(n: int, row_weights: Any, *, fitting: bool) -> Weights:
    """Check the user's `row_weights`, which may be None, and return the weights for n samples.

    With `fitting`, a least-squares fit follows, so the row METRIC gets the sample weights ω. Raises
    ValueError if those span so wide a range that rounding would spoil the result.
    """
    if row_weights is None:
        return Weights(uniform(n), scale=1.0, even=True)
    w = checks.row_weights(row_weights, n)
    table = weighted(n, w)
    # SHARE holds 1/ω, so this is ω over its largest value.
    omega = table[SHARE].min() / table[SHARE]
    least = 1 / (WIDEST_FOR_FIT if fitting else WIDEST_FOR_SIGNAL)
    if omega.min() < least:
        raise ValueError(
            f"row_weights span too wide a range: the sample weights that they induce run from "
            f"{omega.min():.1e} to 1, and below {least:.0e} rounding would spoil the result. "
            f"Raise the smallest weights, or cut off the samples that they suppress"
        )
    if fitting:
        table[METRIC] = omega
    return Weights(table, scale=float(w.max()))


def grid_weights(shape: tuple[int, ...]) -> Weights:
    """Return the weights that turn a flattened grid's Hankel matrix into its multilevel one.

    They are 1 at the points whose index along every axis is that of a row of the axis' own Hankel
    matrix, and 0 elsewhere. `shape` is the grid's.
    """

    def flat(factors: Iterable[Array]) -> Array:
        """The outer product of one vector for each axis, flattened as the grid is."""
        return functools.reduce(np.multiply.outer, factors).ravel()

    rows = [np.arange(n) < (n + 1) // 2 for n in shape]
    columns = [np.arange(n) <= n // 2 for n in shape]
    is_square = all(n % 2 for n in shape)  # then it needs no row for the columns
    table = np.ones((COLUMNS if is_square else COLUMNS + 1, math.prod(shape)))
    table[ROOT] = flat(rows)
    table[COLUMNS:] = flat(columns)  # for a square matrix this slice is empty
    table[SQUARE] = flat(uniform(n)[SQUARE] for n in shape)
    table[SHARE] = flat(uniform(n)[SHARE] for n in shape)
    return Weights(table, scale=1.0, grid=True)
