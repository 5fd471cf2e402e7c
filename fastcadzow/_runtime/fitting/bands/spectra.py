"""What is left in a long residual: its floor along the frequencies, and the peaks above that."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...._types import Array

_STRETCH = 128  # bins that share a floor, at least
_MOST_STRETCHES = 256
_NOTICEABLE = 4.5  # standard errors by which a stretch's floor must stand out to count


class Leftovers(NamedTuple):
    angles: Array  # of the bins, ascending
    floors: Array  # at each, over the residual's variance
    gains: Array  # the most that a node there would gain, in variances of that floor


def leftovers(residual: Array, weights: Array, auto: bool, steady: bool) -> Leftovers:
    """The residual is zero in its gaps. Without `auto` the floor is flat."""
    n, real, pull = len(residual), residual.dtype.kind == "f", weights * residual
    length = scipy.fft.next_fast_len(n, real)
    variance = np.vdot(residual, pull).real / np.count_nonzero(weights) + 1e-290

    def gains(rate: float) -> Array:
        window = np.exp(-rate * np.arange(min(n, int(7 / max(rate, 1 / n)))))
        part = pull[: len(window)] * window
        bins = (
            scipy.fft.rfft(part, length)
            if real
            else scipy.fft.fftshift(scipy.fft.fft(part, length))
        )
        return (bins.real**2 + bins.imag**2) / (
            weights[: len(window)] @ window**2 * variance + 1e-290
        )

    best, rate = gains(0.0), 4 / n
    floors = np.ones(len(best))
    if auto:
        size = max(_STRETCH, len(best) // _MOST_STRETCHES)
        levels = np.median(best[: len(best) // size * size].reshape(-1, size), axis=1) / math.log(2)
        usual = max(float(np.median(levels)), 1e-100)
        spread = _NOTICEABLE * 1.44 / math.sqrt(size)
        levels = np.where(np.abs(np.log(levels / usual + 1e-100)) > spread, levels, usual)
        floors = np.maximum(levels, 1e-6)[np.minimum(np.arange(len(best)) // size, len(levels) - 1)]
    while rate < 1 and not steady:
        best, rate = np.maximum(best, gains(rate)), 5 * rate
    cycles = scipy.fft.rfftfreq(length) if real else scipy.fft.fftshift(scipy.fft.fftfreq(length))
    return Leftovers(2 * np.pi * cycles, floors, best / floors)
