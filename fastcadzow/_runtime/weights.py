"""The table of weights that the kernels take, from the paper's row weights w."""

import functools
from typing import Any

import numpy as np
import scipy.fft

from .._kernels.hankel.operator import METRIC, ROOT, SHARE, SQUARE
from .._types import Array
from . import checks

# The FFT's rounding is relative to the largest ω. A sample of the signal gets ε·max(ω)/ω of it,
# and a fit, which weighs that sample by √ω, the square root of this ratio.
WIDEST_FOR_SIGNAL = 1e10
WIDEST_FOR_FIT = 1e25


@functools.lru_cache(maxsize=4)
def uniform(n: int) -> Array:
    """The table for w = 1. It is shared: do not write to it."""
    t, size = np.arange(n), (n + 1) // 2
    table = np.ones((4, n))
    table[SQUARE] = np.minimum(t + 1, 2 * size - 1 - t)
    table[SHARE] = 1 / np.minimum(t + 1, n - t)
    return table


def _self_convolution(w: Array) -> Array:
    if len(w) < 2048 or w.min() < 1e-2:  # the FFT would drown the small sums
        return np.convolve(w, w)
    length = scipy.fft.next_fast_len(2 * len(w), real=True)
    return scipy.fft.irfft(scipy.fft.rfft(w, length) ** 2, length)[: 2 * len(w) - 1]


def weighted(n: int, w: Array) -> Array:
    """The table for row weights w."""
    w, size = w / w.max(), len(w)
    table = np.ones((4, n))
    table[ROOT, :size] = np.sqrt(w)
    table[SQUARE] = 0
    table[SQUARE, : 2 * size - 1] = _self_convolution(w)
    omega = table[SQUARE].copy()
    if n % 2 == 0:
        omega[size:] += w * w[-1]
    with np.errstate(divide="ignore", over="ignore"):
        table[SHARE] = 1 / omega
    return table


def table_for(n: int, row_weights: Any, *, fitting: bool) -> Array:
    """The table for the user's `row_weights`. With `fitting`, the samples are weighted by ω."""
    if row_weights is None:
        return uniform(n)
    table = weighted(n, checks.row_weights(row_weights, n))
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
    return table
