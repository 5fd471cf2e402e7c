"""What is left in a long residual: its floor along the frequencies, and the peaks above that."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...._types import Array

_STRETCH = 128  # bins that share a floor, at least
_MOST_STRETCHES = 256
_LEVELS, _UNEVEN = 16, 2.0  # stretches of time, and the ratio of their variances that counts
_NOTICEABLE = 4.5  # standard errors by which a stretch's floor must stand out to count


class Leftovers(NamedTuple):
    angles: Array  # of the bins, ascending
    floors: Array  # at each, over the residual's variance
    gains: Array  # the most that a node there would gain, in variances of that floor
    broad: float  # the most that a broad line would gain, in those of the highest floor
    levels: Array  # the variance in equal stretches of time, over the whole's; 1 if by chance

    def noise_at(self, nodes: Array) -> Array:
        """The variance that these modes see, over the residual's."""
        n = len(self.angles) * (2 if self.angles[0] == 0 else 1)
        starts = np.arange(len(self.levels)) * n / len(self.levels)
        rates = nodes.real[:, np.newaxis]
        energies = np.exp(2 * rates * (starts - (rates > 0) * starts[-1]))
        bins = np.minimum(np.searchsorted(self.angles, nodes.imag), len(self.angles) - 1)
        return self.floors[bins] * (energies @ self.levels) / energies.sum(axis=1)


def _levels(residual: Array, weights: Array) -> Array:
    """The variance in stretches of time. Many lines absorb the first, which is not quiet."""
    starts = np.arange(_LEVELS) * len(residual) // _LEVELS
    sums, counts = (
        np.add.reduceat(a, starts) for a in (weights * np.abs(residual) ** 2, 1.0 * (weights > 0))
    )
    mean = sums.sum() / counts.sum()
    levels = np.where(counts > 0, sums / np.maximum(counts, 1), mean)
    levels[0] = max(levels[0], levels[1])
    return levels if levels.max() > _UNEVEN * levels.min() else np.full(_LEVELS, mean)


def leftovers(residual: Array, weights: Array, auto: bool, broad: float) -> Leftovers:
    """The residual is zero in its gaps. Without `auto` the floor is flat.

    Lines are broad from the rate `broad` on; 0 stands for steady lines only.
    """
    n, real, pull = len(residual), residual.dtype.kind == "f", weights * residual
    length = scipy.fft.next_fast_len(n, real)
    variance = np.vdot(residual, pull).real / np.count_nonzero(weights) + 1e-290

    def gains(rate: float) -> Array:
        window = np.exp(-rate * np.arange(min(n, int(7 / max(rate, 1 / n)))))
        part = pull[: len(window)] * window
        # Of broad lines only the highest gain counts, so they need fewer bins.
        size = length if rate < broad or not broad else scipy.fft.next_fast_len(2 * len(part), real)
        bins = scipy.fft.rfft(part, size) if real else scipy.fft.fftshift(scipy.fft.fft(part, size))
        energy = weights[: len(window)] @ window**2
        return (bins.real**2 + bins.imag**2) / (energy * variance + 1e-290)

    best, rate = gains(0.0), 4 / n
    floors = np.ones(len(best))
    if auto:
        size = max(_STRETCH, len(best) // _MOST_STRETCHES)
        levels = np.median(best[: len(best) // size * size].reshape(-1, size), axis=1) / math.log(2)
        usual = max(float(np.median(levels)), 1e-100)
        spread = _NOTICEABLE * 1.44 / math.sqrt(size)
        levels = np.where(np.abs(np.log(levels / usual + 1e-100)) > spread, levels, usual)
        floors = np.maximum(levels, 1e-6)[np.minimum(np.arange(len(best)) // size, len(levels) - 1)]
    highest = 0.0
    while rate < 1 and broad:
        found = gains(rate)
        best = np.maximum(best, found) if rate < broad else best
        highest, rate = max(highest, found.max() * (rate > broad / 2)), 5 * rate
    cycles = scipy.fft.rfftfreq(length) if real else scipy.fft.fftshift(scipy.fft.fftfreq(length))
    levels = _levels(residual, weights) / variance
    return Leftovers(2 * np.pi * cycles, floors, best / floors, highest / floors.max(), levels)
