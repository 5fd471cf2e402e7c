"""A first list of a long record's lines, from searches in half-overlapping bands."""

import math

import numpy as np
import scipy.fft

from ...._kernels.exchange.control import PERMILLE
from ...._kernels.search.score import PRICE
from ...._types import Array
from .filtered import Filtered, half_length
from .lines import Lines, joined

_SIZE, _WIDEST = 512, 8192  # bins of a band
_DYING = 4.0  # a fall of the power by this factor, in a quarter of the spectrum
_MOST_IN_A_BAND = 96
_AT_A_TIME = 64  # bands
_LEEWAY = 0.04  # of a band's size: how far a seam may move to keep clear of lines
_PATIENCE, _STEPS, _SLACK = 0.1, 12, 0.05  # see `Task`; the whole record gives the last digits
_LEAST_CLEAR = 0.2  # of a band's samples: with fewer clear of long gaps, all are used


def _seams(centres: Array, places: Array, leeway: float) -> Array:
    """Where one band's lines end and the next one's begin: in the widest gap that both leave."""
    seams, order = (centres[1:] + centres[:-1]) / 2, np.argsort(places)
    places = places[order]
    firsts, lasts = (np.searchsorted(places, seams + side * leeway) for side in (-1, 1))
    for i in np.flatnonzero(lasts > firsts):
        marks = np.r_[seams[i] - leeway, places[firsts[i] : lasts[i]], seams[i] + leeway]
        widest = np.diff(marks).argmax()
        seams[i] = marks[widest : widest + 2].mean()
    return seams


def _clear_samples(present: Array, size: int, half: int) -> Array | None:
    """The samples of a band that no long gap reaches through the filter."""
    empty = np.bincount(np.arange(len(present)) * size // len(present), present) == 0
    clear = np.convolve(empty, np.ones(2 * half + 1), "valid") == 0
    return clear if _LEAST_CLEAR < clear.mean() < 1 else None


def _band_size(x: Array, half: int) -> int:
    """A narrow band has a long filter, and misses what dies within that. Then take wider ones."""
    n = len(x)
    size = min(_SIZE, 2 ** int(math.log2(n / 4)))
    span = min(half * n // size, n // 2)
    parts = x[: 2 * span].reshape(2, span) * np.hanning(span) ** 2
    powers = np.abs(scipy.fft.fft(parts)[:, : span // 8 * 8]) ** 2
    first, second = powers.reshape(2, -1, 8).sum(axis=2)
    dying = np.mean(first > _DYING * second) > 0.25
    return max(size, min(_WIDEST, 2 ** int(math.log2(n / 16))) * bool(dying))


def discover(x: Array, task: Array, control: Array) -> Lines:
    """The lines of one row, but for those too broad for a band. Short gaps count as noise."""
    n, real, present = len(x), x.dtype.kind == "f", x == x
    filled = np.where(present, x, 0)
    spectrum = scipy.fft.fft(filled)
    half = half_length(spectrum)
    size = _band_size(filled, half)
    count = 2 * math.ceil(n / size)
    centres = np.round(np.arange(count // 2 + 1 if real else count) * (n / count))
    centres[count // 2] = n / 2
    clear = None if present.all() else _clear_samples(present, size, half)
    task = task.copy()
    task["patience"], task["slack"] = _PATIENCE, _SLACK
    task["max_iter"] = np.minimum(task["max_iter"], _STEPS)
    # Noise has many bands to peak in.
    task["markup"] = (math.log(2 * n) + PRICE) / (math.log(size) + PRICE)
    parts = []
    for first in range(0, len(centres), _AT_A_TIME):
        control[PERMILLE] = 500 * first // len(centres)
        bands = Filtered(spectrum, real, size, centres[first : first + _AT_A_TIME], half)
        tasks = bands.tasks(task, _MOST_IN_A_BAND)
        # Within a band noise is white, except near zero frequency; that from gaps is not level.
        tasks["auto"] = tasks["auto"] & real & (centres[first:][: len(tasks)] == 0) | ~present.all()
        lines, band, places = bands.lines(bands.choose(tasks, clear, control))
        parts.append((lines, band + first, places))
    lines = joined(*(part[0] for part in parts))
    band, places = (np.concatenate([part[i] for part in parts]) for i in (1, 2))
    if real:
        seams = np.r_[-np.inf, _seams(centres, places, _LEEWAY * size), np.inf]
    else:
        seams = _seams(np.r_[centres, n], places % n, _LEEWAY * size)
        seams = np.r_[seams[-1] - n, seams]
    return lines.where((seams[band] <= places) & (places < seams[band + 1]))
