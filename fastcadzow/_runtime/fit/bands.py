"""Frequency bands of a record: short records that need no model of what lies outside them.

Shifting, filtering and decimating leave an exponential an exponential, wherever the filter lies
wholly on the record. The filter here is a Kaiser low-pass. It is flat over the middle half of a
band, and falls to zero over as much again on each side. What folds back lands outside that middle
half, and leaves white noise nearly white.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.fft

from ..._kernels.exchange.arguments import EXPONENT_ERRORS, Q_ERROR, Terms
from ..._kernels.exchange.codes import RANK
from ..._types import Array
from .terms import blank_terms, q_error

# The filter, in cycles per sample of a band.
_CUTOFF = 0.53
_TRANSITION = 0.44
_OVERSAMPLING = 8  # taps to a band's sample, at which the filter's response is evaluated
# What it rejects, in dB: the ratio of all lines to the noise, plus a margin, within two bounds.
_REJECTION_MARGIN = 35.0
_LEAST_REJECTION = 50.0
_MOST_REJECTION = 260.0  # rounding leaves as much

# A band has hardly seen a mode that decays by so many nepers before the band's first sample, or
# whose angle in the band lies this far out on the filter's slope.
_MOST_EARLY_DECAY = 5.0
_WIDEST_ANGLE = 2.2
_ON_THE_AXIS = 0.01  # radians over the record: noise moves an unpaired exponent less than this


def _rejection(half_length: float) -> float:
    """The stopband rejection in dB, by Kaiser's formula. The half-length is in a band's samples."""
    return 8 + 2.285 * 2 * np.pi * _TRANSITION * 2 * half_length


def half_length(spectrum: Array) -> int:
    """The half-length, in a band's samples, of a filter that puts all lines below the noise.

    `spectrum` is the complex FFT of one channel of the record.
    """
    windows = np.lib.stride_tricks.sliding_window_view(spectrum, 5)[:: len(spectrum) // 2**14 + 1]
    # This convolution is a cos⁴ taper, under which the noise floor is free of the lines' skirts.
    # It raises white noise about 8 times. Some 2¹⁴ bins are enough for the quantile.
    noise_floor = np.quantile(np.abs(windows @ np.array([1, -4, 6, -4, 1])), 0.25) / 8
    ratio = max(np.linalg.norm(spectrum) / max(noise_floor, 1e-150), 1)
    decibels = np.clip(20 * np.log10(ratio) + _REJECTION_MARGIN, _LEAST_REJECTION, _MOST_REJECTION)
    # The rejection is linear in the half-length, so solve for that.
    return math.ceil((decibels - _rejection(0)) / (_rejection(1) - _rejection(0)))


@functools.lru_cache(maxsize=32)
def _impulse_response(half_length: int) -> tuple[Array, Array]:
    """Return times about the filter's middle, in a band's samples, and its taps, which sum to 1."""
    t = np.arange(-_OVERSAMPLING * half_length, _OVERSAMPLING * half_length + 1) / _OVERSAMPLING
    beta = 0.1102 * (_rejection(half_length) - 8.7)  # Kaiser's formula
    taps = np.sinc(2 * _CUTOFF * t) * np.kaiser(len(t), beta)
    return t, taps / taps.sum()


def _frequency_response(half_length: int, size: int) -> Array:
    """The filter's gain at the bins from -size to size - 1 about the centre of a band.

    The band has `size` bins. The gain is real, as the filter is symmetric.
    """
    t, taps = _impulse_response(half_length)
    padded = np.zeros(_OVERSAMPLING * size)
    padded[np.round(_OVERSAMPLING * t).astype(int)] = taps
    return np.asarray(scipy.fft.fft(padded)[np.arange(-size, size)].real)


class Bands:
    """The bands of `size` bins about these `centres`, from the FFTs of a record's channels.

    Their samples `x` are (bands, channels, samples). Sample q of a band is the record's sample
    (half_length + q)·stride.
    """

    def __init__(self, spectra: Array, size: int, centres: Array, half_length: int) -> None:
        """Filter and decimate `spectra`, (channels, n). `centres` are in bins of the record."""
        n = spectra.shape[1]
        self.half_length = half_length
        self.stride = n / size
        self._n = n
        self._size = size
        self._centres = centres

        # Take twice `size` bins about each centre, as the filter's slopes reach beyond the band.
        # `bins` is (bands, channels, 2·size).
        response = _frequency_response(half_length, size)
        indices = (centres[:, np.newaxis] + np.arange(-size, size)) % n
        bins = spectra[:, indices].swapaxes(0, 1) * response
        # Adding the two halves of the bins is the aliasing that decimation brings.
        decimated = scipy.fft.ifft(bins[..., :size] + bins[..., size:], overwrite_x=True)
        # Drop both ends, where the filter wraps around the record. The division makes up for the
        # shorter inverse FFT, so that amplitudes are kept.
        self.x: Array = np.ascontiguousarray(decimated[..., half_length:-half_length]) / self.stride

        # A band's noise over the record's; and the record's amplitude over each band's.
        self._noise_gain = math.sqrt(response @ response / n)
        record_norm = np.linalg.norm(spectra) / n * math.sqrt(size)  # at the band's length
        band_norms = np.linalg.norm(self.x, axis=(1, 2)) + 1e-150
        self._record_over_band = np.maximum(record_norm / band_norms, 1)

    def tasks(self, template: Array) -> Array:
        """A copy of the record's TASK, `template`, for each band, which is a complex signal."""
        tasks = template.repeat(len(self.x))
        tasks["is_real"] = False
        tasks["origin"] = -self.half_length  # the record's first sample
        # The record's rounding, and what the filter lets through, are no less in a faint band.
        leakage = 10 ** (1 - _rejection(self.half_length) / 20)  # with a margin of 10
        negligible = (4 * tasks["negligible"] + leakage) * self._record_over_band
        tasks["negligible"] = np.minimum(negligible, 1)
        return tasks

    def record_angles(self, angles: Array, band: Any = 0) -> Array:
        """Angles per sample in this band, as the record's. They may lie beyond ±π."""
        return 2 * np.pi * self._centres[band] / self._n + angles / self.stride

    def record_terms(self, terms: Terms) -> tuple[Terms, Array]:
        """Return the terms of all bands as those of one record, and the index of each one's band.

        `terms` has a row for each band. Modes that their band has hardly seen are left out. The
        noise, report and notes are the first band's. `in_standard_form` is the next step.
        """
        lasts_long_enough = np.abs(terms.exponents.real) * self.half_length < _MOST_EARLY_DECAY
        is_passed_by_filter = np.abs(terms.exponents.imag) < _WIDEST_ANGLE
        band, column = np.nonzero(lasts_long_enough & is_passed_by_filter)  # NaN padding fails both
        in_band = terms.exponents[band, column]
        exponents = in_band.real / self.stride + 1j * self.record_angles(in_band.imag, band)

        # A coefficient is the term's value at its anchor: the last sample if it grows, and else the
        # first. `factors` is its value at the band's anchor over that at the record's, times the
        # filter's gain. `band_anchors` counts the band's samples from the record's start.
        grows = in_band.real > 0
        band_anchors = np.where(grows, self._size - self.half_length - 1, self.half_length)
        factors = np.exp(in_band * band_anchors - exponents * np.where(grows, self._n - 1, 0))
        t, taps = _impulse_response(self.half_length)
        # A symmetric filter's gain on exp(ζ·t) is Σ taps·cosh(ζ·t).
        factors *= np.cosh(in_band[:, np.newaxis] * t) @ taps

        out = blank_terms(1, len(band), terms.noise.shape[1])
        out.exponents[0] = exponents
        out.coefficients[0] = terms.coefficients[band, :, column].T / factors
        out.errors[0] = terms.errors[band, :, column].swapaxes(0, 1)
        out.errors[..., EXPONENT_ERRORS] /= self.stride
        out.errors[..., Q_ERROR] = q_error(exponents, out.errors)
        out.noise[0] = terms.noise[0] / self._noise_gain
        out.notes[0] = terms.notes[0]
        out.report[0] = terms.report[0]
        out.report[0, RANK] = len(band)
        return out, band


def in_standard_form(terms: Terms, kept: Array, real: bool, n: int) -> Terms:
    """The `kept` terms of `Bands.record_terms`, with their angles wrapped to within ±π.

    For a real record, each term of positive frequency is followed by its conjugate, and terms of
    negative frequency are dropped. A term very near to 0 or π is moved there, and stays single.
    """
    exponents = terms.exponents[0].copy()
    exponents.imag -= 2 * np.pi * np.ceil(exponents.imag / (2 * np.pi) - 0.5)  # -π < angle ≤ π
    index = np.flatnonzero(kept)
    if real:
        axis = np.pi * np.round(np.abs(exponents.imag) / np.pi)  # the nearer of 0 and π
        unpaired = np.abs(np.abs(exponents.imag) - axis) < _ON_THE_AXIS / n
        exponents.imag[unpaired] = axis[unpaired]
        # An unpaired term is taken once, one of positive angle twice, and the others not at all.
        copies = np.select([unpaired, exponents.imag > 0], [1, 2], 0)
        index = np.repeat(index, copies[index])
    exponents = exponents[np.newaxis, index]
    coefficients = terms.coefficients[:, :, index]
    # A term that was taken twice has its index twice in a row. Conjugate the second copy.
    second_of_pair = np.flatnonzero(index[1:] == index[:-1]) + 1
    for array in (exponents, coefficients):
        array[..., second_of_pair] = array[..., second_of_pair].conj()
    terms.report[0, RANK] = len(index)
    return terms._replace(
        exponents=exponents,
        coefficients=coefficients,
        errors=terms.errors[:, :, index],
        singular_values=np.full(exponents.shape, np.nan),
    )
