"""Filling a record's gaps without a model, by minimum weighted norm interpolation.

A search that adds many lines one by one can go astray in the gaps, where no sample holds it back.
The Hankel matrix gives all lines at once, but needs a value at every sample. So take the record as
an envelope e(t) times a stationary signal of spectrum S(f), whose covariance is

    C = e·F⁻¹·S·F·e,   with F the Fourier transform.

The likeliest values in the gaps are then C·a, where C·a equals the record at the samples present,
and a is zero in the gaps. S is not known, so it is estimated from each interpolation for the next.
See Liu and Sacchi, Geophysics 69 (2004), 1560.
"""

import numpy as np
import scipy
import scipy.fft

from ..._kernels.linalg.vectors import TINY
from ..._types import Array

_ROUNDS = 8
_ITERATIONS = 40  # of conjugate gradients in a round; stopping early keeps the noise out
_PADDING = 1.3  # the FFT's length over the record's, so that its two ends are not neighbours
# The spectrum is the last one's power to this exponent. At 1, weak lines would die out.
_SHARPNESS = 0.75
_SMOOTHING = 0.5  # the standard deviation of the smoothing, over the spectrum's resolution
_LASTING_NEPERS = 12.0  # of decay, after which it counts as gone
_STRETCHES = 32  # in which the envelope is measured
_ABOVE_NOISE = 0.5  # nepers: a stretch that is no louder than the quietest shows only noise
_ENVELOPE_SHARE = 0.7  # of the decay that is measured, as some lines outlast the rest


def _decay_in_nepers(x: Array) -> float:
    """By how much an exponential fit to the signal's envelope falls over the record, or 0."""
    power = np.abs(x[: len(x) // _STRETCHES * _STRETCHES].reshape(_STRETCHES, -1)) ** 2
    is_measured = (power > 0).any(axis=1)  # this is false for a stretch that is all gap
    log_levels = np.log(np.nanmean(power[is_measured], axis=1)) / 2
    times = np.flatnonzero(is_measured) / _STRETCHES
    has_signal = log_levels > log_levels.min(initial=np.inf) + _ABOVE_NOISE
    if np.count_nonzero(has_signal) < 3:
        return 0.0
    slope, _ = np.polyfit(times[has_signal], log_levels[has_signal], 1)
    return max(-float(slope), 0.0)


class _Covariance:
    """The matrix C at the samples present. Its `spectrum` S is set from outside."""

    def __init__(self, envelope: Array, real: bool) -> None:
        """`envelope` is e, with zeros in the gaps."""
        self._envelope = envelope
        self._length = scipy.fft.next_fast_len(int(_PADDING * len(envelope)), real)
        self._fft = scipy.fft.rfft if real else scipy.fft.fft
        self._ifft = scipy.fft.irfft if real else scipy.fft.ifft
        self.spectrum: Array | float = 1.0

    def bins(self, a: Array) -> Array:
        """S·F·e·a, the Fourier transform of the stationary signal in C·a."""
        return np.asarray(self.spectrum * self._fft(self._envelope * a, self._length))

    def samples(self, bins: Array) -> Array:
        """The signal with this Fourier transform, over the record."""
        return np.asarray(self._ifft(bins, self._length)[: len(self._envelope)])

    def solve(self, x: Array) -> Array:
        """Return a with C·a ≈ x, by conjugate gradients. Both are zero in the gaps."""
        a = np.zeros_like(x)
        residual = x.copy()
        direction = x.copy()
        error = np.vdot(residual, residual).real
        for _ in range(_ITERATIONS):
            product = self._envelope * self.samples(self.bins(direction))
            curvature = np.vdot(direction, product).real
            if not curvature > 0:  # it is solved to rounding
                break
            a += error / curvature * direction
            residual -= error / curvature * product
            previous_error = error
            error = np.vdot(residual, residual).real
            direction = residual + error / previous_error * direction
        return a


def _spectrum_from(bins: Array, nepers: float, real: bool) -> Array:
    """The next S: the smoothed power of the last interpolation's `bins`, with a mean of about 1.

    A signal that decays by more `nepers` is gone sooner, and so has a coarser resolution.
    """
    resolution = _PADDING * max(nepers / _LASTING_NEPERS, 1)  # in bins of the padded FFT
    power = scipy.ndimage.gaussian_filter1d(
        np.abs(bins) ** 2, _SMOOTHING * resolution, mode="reflect" if real else "wrap"
    )
    return np.asarray((power / max(power.mean(), TINY)) ** _SHARPNESS)


def interpolated(x: Array) -> Array:
    """The signal x with its gaps, which are NaN, filled from the spectrum of the other samples."""
    is_gap = np.isnan(x)
    if not is_gap.any():
        return x
    real = x.dtype.kind == "f"
    mean = np.nanmean(x)
    zero_filled = np.where(is_gap, 0, x - mean)
    nepers = _decay_in_nepers(x - mean)
    envelope = np.exp(-_ENVELOPE_SHARE * nepers * np.arange(len(x)) / len(x))

    # The equations hold only at the samples present, so their envelope is zero in the gaps.
    covariance = _Covariance(np.where(is_gap, 0, envelope), real)
    bins = covariance.bins(zero_filled)  # with a flat S, this is the plain Fourier transform
    for _ in range(_ROUNDS):
        covariance.spectrum = _spectrum_from(bins, nepers, real)
        bins = covariance.bins(covariance.solve(zero_filled))
    return np.where(is_gap, mean + envelope * covariance.samples(bins), x)
