"""Lines that are too brief for a band: they die within the first samples, which its filter uses up.

`unused` is the number of those samples throughout, and x is the record, (channels, n).
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from ..._kernels.exchange.arguments import Terms
from ..._types import Array
from ..inputs.request import most_proposed
from ..inputs.weights import weights_for
from .solver import Solver
from .tasks import task_for
from .terms import by_channel, fitted, in_range

_MOST_EARLY_DECAY = 1.0  # nepers that a line may decay before the band's first sample
_EARLY_PEAK_RATIO = 8.0  # in power, over the spectrum beside the range: noise seldom reaches this
_START_LENGTH = 4  # times `unused`: the start of the record that is fitted to find brief lines
_START_RANK = 32  # the strongest lines are enough to clear the view of the range


def are_brief(terms: Terms, unused: float) -> Array:
    """Mark the terms that decay too much within the unused samples."""
    return np.asarray(terms.exponents.real * unused < -_MOST_EARLY_DECAY)


def _brief_spectrum(x: Array, length: float) -> Array:
    """The power spectrum of the start of x, (channels, n), as a filter for brief lines sees it.

    The window is an exponential that falls by 2 nepers within `length` samples. It is cut after 6
    nepers, and the FFT is zero-padded to four times that.
    """
    t = np.arange(int(3 * length))
    spectra = scipy.fft.fft(x[:, : len(t)] * np.exp(-2 * t / length)[: x.shape[1]], 4 * len(t))
    return np.asarray((np.abs(spectra) ** 2).sum(axis=0))


def _beyond_zoom(zoom: tuple[float, float], bins: int) -> Array:
    """The angle from the zoom's nearer edge to each bin of an FFT; negative within the zoom."""
    low, high = zoom
    angles = 2 * np.pi * np.arange(bins) / bins
    from_middle = np.abs(np.angle(np.exp(1j * (angles - (low + high) / 2))))  # around the circle
    return np.asarray(from_middle - (high - low) / 2)


def residual_has_brief_line(
    x: Array, terms: Terms, zoom: tuple[float, float], unused: float
) -> bool:
    """Whether the spectrum of the residual's start has a peak in the zoom, over that beside it.

    `terms` is the band's model in the record's terms.
    """
    residual = x - fitted(by_channel(terms), x.shape[1], x.dtype.kind == "f")
    power = _brief_spectrum(residual, unused)
    beyond_zoom = _beyond_zoom(zoom, len(power))
    inside = beyond_zoom <= 1 / unused  # the window's peaks are about that wide
    # The bins beside the zoom lie clear of those peaks, and are enough for a median.
    beside = (2 / unused < beyond_zoom) & (beyond_zoom < max(zoom[1] - zoom[0], 12 / unused))
    return bool(power[inside].max() > _EARLY_PEAK_RATIO * np.median(power[beside]))


def start_has_brief_line(solver: Solver, x: Array, unused: float, control: Array) -> bool:
    """Whether a fit of the record's start, at all frequencies, has a brief line in the zoom.

    Unlike the residual's spectrum, this finds a very broad line, or one under the skirts of strong
    ones, and is not misled by a line that wanders. But it is of no use among very many lines, as
    those that the start cannot resolve look brief too.
    """
    zoom = solver.request.zoom
    assert zoom is not None
    n = int(_START_LENGTH * unused)
    request = replace(
        solver.request,
        zoom=None,
        rank=None,
        rank_limit=_START_RANK,
        max_proposed=most_proposed(n),
        wants_statistics=False,
    )
    task = task_for(request, n, len(x), solver.real, solver.negligible)
    start_solver = Solver(weights_for(n, None, fitting=True), request, task)
    terms = start_solver(np.ascontiguousarray(x[np.newaxis, :, :n]), None, control)
    return bool((are_brief(terms, unused) & in_range(terms.exponents, *zoom, solver.real)).any())
