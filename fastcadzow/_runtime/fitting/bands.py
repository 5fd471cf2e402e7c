"""Bands cut out by a filter: short records that need no model of what lies outside them.

A filter turns an exponential into the same exponential, wherever it lies wholly on the record. This
one is flat over the middle half of a band, its core, and falls to zero over as much again on each
side. What folds back lands outside the core, and leaves white noise nearly white.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.fft

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import RANK
from ..._types import Array
from ..terms import blank_terms

_CUTOFF, _TRANSITION = 0.53, 0.44  # in cycles per sample of a band
_LEAST_REJECTION, _MOST_REJECTION, _MARGIN = 50.0, 260.0, 35.0  # dB
_BRIEFEST = 5.0  # the most that a mode may decay, in nepers, before a band's first sample
_ON_THE_AXIS = 0.01  # radians per record
_TAPS = 8  # to a band's sample, at which the filter's response is evaluated


def _decibels(half: float) -> float:
    """What a filter of this half-length in band samples rejects (Kaiser's formula)."""
    return 8 + 2.285 * 2 * np.pi * _TRANSITION * 2 * half


def half_length(spectrum: Array) -> int:
    """Of a filter that puts the sum of all lines below the noise."""
    stretches = np.lib.stride_tricks.sliding_window_view(spectrum, 5)[:: len(spectrum) // 2**14 + 1]
    # This is a cos⁴ taper, under which the floor is free of the lines' flanks.
    floor = np.quantile(np.abs(stretches @ np.array([1, -4, 6, -4, 1])), 0.25) / 8
    ratio = max(np.linalg.norm(spectrum) / max(floor, 1e-150), 1)
    wanted = np.clip(20 * np.log10(ratio) + _MARGIN, _LEAST_REJECTION, _MOST_REJECTION)
    return math.ceil((wanted - 8) / (_decibels(1) - 8))


@functools.lru_cache(maxsize=32)
def _filter(half: int) -> tuple[Array, Array]:
    """Times in band samples, and the impulse response there."""
    t = np.arange(-_TAPS * half, _TAPS * half + 1) / _TAPS
    taps = np.sinc(2 * _CUTOFF * t) * np.kaiser(len(t), 0.1102 * (_decibels(half) - 8.7))
    return t, taps / taps.sum()


class Bands:
    """Those of `size` bins about these centres, from the transforms of a record's channels.

    Their samples `x` are (bands, channels, samples).
    """

    def __init__(self, spectra: Array, size: int, centres: Array, half: int) -> None:
        n = self._n = spectra.shape[1]
        self.half, self.centres, self._size = half, centres, size
        self.stride = n / size  # sample q of a band is the record's (half + q)·stride
        span, (t, taps), padded = np.arange(-size, size), _filter(half), np.zeros(_TAPS * size)
        padded[np.round(_TAPS * t).astype(int)] = taps
        gains = scipy.fft.fft(padded)[span].real
        bins = spectra[:, (centres[:, np.newaxis] + span) % n].swapaxes(0, 1) * gains
        x = scipy.fft.ifft(bins[..., :size] + bins[..., size:], overwrite_x=True)
        self.x: Array = np.ascontiguousarray(x[..., half:-half]) / self.stride
        self.noise_gain = math.sqrt(gains @ gains / n)
        loudness = np.linalg.norm(spectra) / n * math.sqrt(size)
        self._faintness = np.maximum(loudness / (np.linalg.norm(self.x, axis=(1, 2)) + 1e-150), 1)

    def tasks(self, template: Array) -> Array:
        """The record's TASK for each band, as a complex signal."""
        tasks, leak = template.repeat(len(self.x)), 10 ** (1 - _decibels(self.half) / 20)
        tasks["real"], tasks["origin"] = False, -self.half
        # The record's rounding, and what the filter lets through, are no less in a faint band.
        tasks["negligible"] = np.minimum((4 * tasks["negligible"] + leak) * self._faintness, 1)
        return tasks

    def angles(self, own: Array, band: Any = 0) -> Array:
        """Angles in a band as those of the record, before they wrap."""
        return 2 * np.pi * self.centres[band] / self._n + own / self.stride

    def restored(self, terms: Terms) -> tuple[Terms, Array]:
        """The bands' terms as one row of the record's, and each one's band.

        Modes that a band has hardly seen are left out.
        """
        seen = (np.abs(terms.nodes.real) * self.half < _BRIEFEST) & (np.abs(terms.nodes.imag) < 2.2)
        band, column = np.nonzero(seen)
        own, out = terms.nodes[band, column], blank_terms(1, len(band), terms.noise.shape[1])
        nodes, (t, taps) = (
            own.real / self.stride + 1j * self.angles(own.imag, band),
            _filter(self.half),
        )
        # From the band's anchor to the record's, and without the filter's gain.
        there = np.where(own.real > 0, self._size - self.half - 1, self.half)
        factors = np.exp(own * there - nodes * (own.real > 0) * (self._n - 1))
        factors *= np.cosh(own[:, np.newaxis] * t) @ taps
        out.nodes[0], out.report[0], out.notes[0] = nodes, terms.report[0], terms.notes[0]
        out.coefficients[0] = terms.coefficients[band, :, column].T / factors
        out.errors[0] = terms.errors[band, :, column].swapaxes(0, 1)
        out.errors[..., :2] /= self.stride
        with np.errstate(divide="ignore", invalid="ignore"):
            out.errors[..., 4] = np.hypot(
                out.errors[..., 0] / nodes.real, out.errors[..., 1] / nodes.imag
            )
        out.noise[0], out.report[0, RANK] = terms.noise[0] / self.noise_gain, len(band)
        return out, band


def standardized(terms: Terms, kept: Array, real: bool, n: int) -> Terms:
    """Those from `Bands.restored`, with angles that wrap, and with a real record's conjugates."""
    nodes, index = terms.nodes[0].copy(), np.flatnonzero(kept)
    nodes.imag -= 2 * np.pi * np.ceil(nodes.imag / (2 * np.pi) - 0.5)
    if real:  # a node that is its own conjugate comes within rounding, or within noise, of the axis
        axis = np.pi * np.round(np.abs(nodes.imag) / np.pi)
        single = np.abs(np.abs(nodes.imag) - axis) < _ON_THE_AXIS / n
        nodes.imag[single] = axis[single]
        index = np.repeat(index, np.where(single, 1, 2 * (nodes.imag > 0))[index])
    nodes, coefficients = nodes[np.newaxis, index], terms.coefficients[:, :, index]
    lower = np.flatnonzero(index[1:] == index[:-1]) + 1
    for array in (nodes, coefficients):
        array[..., lower] = array[..., lower].conj()
    terms.report[0, RANK], values = len(index), np.full(nodes.shape, np.nan)
    return terms._replace(
        nodes=nodes,
        coefficients=coefficients,
        errors=terms.errors[:, :, index],
        singular_values=values,
    )
