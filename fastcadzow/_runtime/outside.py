"""A residual without what lies outside a zoom, for pictures."""

import numpy as np
import scipy.fft

from .._types import Array
from .fitting.fitter import fit_terms
from .request import check_request
from .signals import Signals
from .terms import fitted, in_range, only
from .weights import weights_for

_EDGE = 0.2  # of the range, over which the filter falls to zero on each side


def without_lines_outside(residual: Array, zoom: tuple[float, float]) -> Array:
    """They are fitted and taken off: a filter would let them leak in at the ends and at gaps."""
    signals, n = Signals(residual, -1), len(residual)
    request = check_request(n, signals.real, rank=None, reports=False)
    terms = fit_terms(signals, request, weights_for(n, None, fitting=True), 1, False)
    outside = ~in_range(terms.nodes, *zoom, signals.real) & ~np.isnan(terms.nodes)
    if zoom[0] == zoom[1]:  # a missing decay is a misfit, and must show
        outside &= np.abs(terms.nodes.imag) > 4 * (np.abs(terms.nodes.real) + np.pi / n)
    return np.asarray(residual - fitted(only(terms, outside), n, signals.real)[0])


def filtered(residual: Array, zoom: tuple[float, float]) -> tuple[Array, float]:
    """Its part in the range, with the gaps kept; and the factor on the size of white noise."""
    (low, high), n, real = zoom, len(residual), np.isrealobj(residual)
    if low == high:
        return residual, 1.0
    angles = 2 * np.pi * scipy.fft.fftfreq(2 * n)
    off = np.abs((np.abs(angles) if real else angles) - (low + high) / 2) - (high - low) / 2
    gains = np.cos(np.pi / 2 * np.clip(off / (_EDGE * (high - low) + np.pi / n), 0, 1)) ** 2
    part = scipy.fft.ifft(scipy.fft.fft(np.where(np.isnan(residual), 0, residual), 2 * n) * gains)[
        :n
    ]
    part = np.where(np.isnan(residual), np.nan, part.real if real else part)
    return part, float(np.sqrt(np.mean(gains**2)))
