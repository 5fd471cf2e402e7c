"""Bands cut out by a filter: short records that need no model of what lies outside them.

A filter turns an exponential into the same exponential, wherever it lies wholly on the record. This
one is flat over the middle half of a band, its core, and falls to zero over as much again on each
side. What folds back lands outside the core, and leaves white noise nearly white.
"""

import functools
import math

import numpy as np
import scipy.fft

from ...._kernels.exchange.arguments import CHOOSE, SURVEY_ROW, Subspaces, Terms
from ...._kernels.fit_rows import survey_rows
from ...._types import Array
from ...fft.plans import fft_length, plan_for
from ...terms import blank_terms
from ...toolkit import Toolkit
from ...weights import weights_for
from ..tasks import search
from .lines import Lines

_CUTOFF, _TRANSITION = 0.53, 0.44  # in cycles per sample of a band
_LEAST_REJECTION, _MOST_REJECTION, _MARGIN = 50.0, 260.0, 35.0  # dB
_BRIEFEST = 5.0  # the most that a mode may decay, in nepers, before a band's first sample
_OVERSAMPLING = 2.05  # the bins of a zoom's band over those of its range
_LEAST_SIZE = 512  # bins, or a quarter of the record: a narrow filter is long, and drops the start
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


class Filtered:
    """The bands of `size` bins about these centres, from a record's transform.

    Those about zero and the Nyquist frequency of a real signal stay real.
    """

    def __init__(self, spectrum: Array, real: bool, size: int, centres: Array, half: int) -> None:
        self._n, self.half, self._centres, self._size = len(spectrum), half, centres, size
        self.stride = self._n / size  # sample q of a band is the record's (half + q)·stride
        self.mirrored = real & ((centres == 0) | (2 * centres == self._n))
        firsts, span = np.ceil(centres - size).astype(np.int64), np.arange(2 * size)
        shifts, which = np.unique(firsts - centres, return_inverse=True)
        turns, (t, taps) = 2j * np.pi * shifts[:, np.newaxis] / size, _filter(half)
        padded = np.zeros((len(shifts), _TAPS * size), complex)
        padded[:, np.round(_TAPS * t).astype(int)] = taps * np.exp(-turns * t)
        gains = scipy.fft.fft(padded)[:, : 2 * size].real
        bins = spectrum[(firsts[:, np.newaxis] + span) % self._n] * gains[which]
        x = scipy.fft.ifft(bins[:, :size] + bins[:, size:], overwrite_x=True)[:, half:-half]
        self.x = x * (np.exp(turns * np.arange(half, size - half)) / self.stride)[which]
        self.x[self.mirrored] = self.x[self.mirrored].real
        self.noise_gain = math.sqrt((gains[0] ** 2).sum() / self._n)
        loudness = np.linalg.norm(spectrum) / self._n * math.sqrt(size)
        self._faintness = np.maximum(loudness / (np.linalg.norm(self.x, axis=1) + 1e-150), 1)

    def zone(self, low: float, high: float) -> tuple[float, float]:
        """These angles of the record as those of the first band."""
        centre = 2 * np.pi * self._centres[0] / self._n
        low, high = (low - centre) * self.stride, (high - centre) * self.stride
        if self.mirrored[0]:
            return min(abs(low), abs(high)), max(abs(low), abs(high))
        return low, high

    def angle(self, own: float) -> float:
        """An angle of the first band as that of the record."""
        sign = -1 if self.mirrored[0] and self._centres[0] else 1
        return 2 * np.pi * self._centres[0] / self._n + sign * own / self.stride

    def tasks(self, template: Array, most: int) -> Array:
        """To choose each band's modes. An offset belongs to the band about zero."""
        tasks = template.repeat(len(self.x))
        tasks["effort"], tasks["real"], tasks["origin"] = CHOOSE, self.mirrored, -self.half
        tasks["most"] = tasks["room"] = min(most, (self.x.shape[1] - 1) // 3)
        tasks["fixed"] *= self._centres == 0
        # The record's rounding, and what the filter lets through, are no smaller for a faint band.
        leak = 10 ** (1 - _decibels(self.half) / 20)
        tasks["negligible"] = np.minimum((4 * tasks["negligible"] + leak) * self._faintness, 1)
        return tasks

    def choose(self, tasks: Array, clear: Array | None, control: Array) -> Terms:
        """Each band's best model. `clear` marks the samples to use; None for all."""
        count, n = self.x.shape
        terms = blank_terms(count, tasks["room"].max())
        proposals = terms.nodes.copy()
        for real in np.unique(tasks["real"]).tolist() if clear is None else []:
            own = tasks["real"] == real
            toolkit = Toolkit(weights_for(n, None, fitting=True), real)
            rows = np.zeros(own.sum(), SURVEY_ROW)
            rows["most"], rows["negligible"] = tasks["most"][own], tasks["negligible"][own]
            rows["crowd"] = np.inf
            found = Subspaces(np.empty((len(rows), 0)), proposals[own], terms.report[own])
            samples = np.ascontiguousarray(self.x[own].real if real else self.x[own])
            survey_rows(control, samples, toolkit.tools, rows, found)
            proposals[own] = found.nodes
        x = self.x if clear is None else np.where(clear, self.x, np.nan)
        search(control, x, np.ones((1, n)), plan_for(n, False), tasks, terms, proposals)
        return terms

    def lines(self, terms: Terms) -> tuple[Lines, Array, Array]:
        """The bands' terms as those of the record; with each one's band, and its place in bins."""
        upper = np.where(self._centres == 0, 1, -1)[:, np.newaxis] * terms.nodes.imag
        wanted = (upper >= 0) | ~self.mirrored[:, np.newaxis]
        wanted &= (np.abs(upper) < 0.7 * np.pi) & (np.abs(terms.nodes.real) * self.half < _BRIEFEST)
        band, column = np.nonzero(wanted)
        own, errors = terms.nodes[band, column], terms.errors[band, 0, column]
        places = self._centres[band] + own.imag / (2 * np.pi) * self._size
        angles = np.pi * (2 * places / self._n)
        angles -= 2 * np.pi * np.ceil(angles / (2 * np.pi) - 0.5)
        nodes, grows = own.real / self.stride + 1j * angles, own.real > 0
        # From the band's anchor to the record's, and without the filter's gain.
        there = np.where(grows, self._size - self.half - 1, self.half)
        t, taps = _filter(self.half)
        factors = np.exp(own * there - nodes * grows * (self._n - 1))
        factors *= np.cosh(own[:, np.newaxis] * t) @ taps
        errors[:, :2] /= self.stride
        with np.errstate(divide="ignore", invalid="ignore"):
            errors[:, 4] = np.hypot(errors[:, 0] / nodes.real, errors[:, 1] / nodes.imag)
        return Lines(nodes, terms.coefficients[band, 0, column] / factors, errors), band, places


def cut_out(x: Array, zoom: tuple[float, float]) -> list[Filtered]:
    """A band of each row whose core holds these angles; none with gaps, or if it is too wide."""
    n, real = x.shape[1], x.dtype.kind == "f"
    low, high = (angle / (2 * np.pi) * n for angle in zoom)  # in bins
    centre: float = round((low + high) / 2)
    if real and min(low, n / 2 - high) < (high - low) / 4:  # then stay real
        centre = 0 if low < n / 2 - high else n / 2
    reach = max(high - centre, centre - low)
    size = fft_length(math.ceil(max(2 * _OVERSAMPLING * reach, min(_LEAST_SIZE, n / 4))))
    if 2 * size > n or np.isnan(x).any():
        return []
    spectra = scipy.fft.fft(x)
    half = max(map(half_length, spectra))
    return [Filtered(s, real, size, np.array([centre]), half) for s in spectra if size >= 8 * half]
