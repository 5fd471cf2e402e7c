"""A residual without what lies outside a zoom, for plots."""

import numpy as np
import scipy.fft

from ..._kernels.leastsquares.exponents import RINGING_RATIO
from ..._types import Array
from ..fit.fitter import fit_terms
from ..fit.terms import fitted, in_range, only
from ..inputs.request import check_request
from ..inputs.signals import Signals
from ..inputs.weights import weights_for

_TRANSITION = 0.2  # of the range, over which the filter falls to zero on each side


def without_lines_outside(residual: Array, zoom: tuple[float, float]) -> Array:
    """The residual of one signal, less its lines outside the `zoom`, a range of angles.

    They are fitted and subtracted, since a filter would let them leak in at the ends and at gaps.
    """
    n = len(residual)
    signals = Signals(residual, -1)
    request = check_request(n, signals.real, rank=None, wants_statistics=False)
    terms = fit_terms(
        signals, request, weights_for(n, None, fitting=True), workers=1, progress=False
    )
    exponents = terms.exponents
    outside = ~in_range(exponents, *zoom, signals.real) & ~np.isnan(exponents)
    # The zoom (0, 0) asks for plain decays. One that the fit has missed must stay in the residual,
    # so subtract only the modes that clearly oscillate: their angle is several half widths.
    if zoom[0] == zoom[1]:
        outside &= np.abs(exponents.imag) > RINGING_RATIO * (np.abs(exponents.real) + np.pi / n)
    return np.asarray(residual - fitted(only(terms, outside), n, signals.real)[0])


def _response(zoom: tuple[float, float], n: int, real: bool) -> Array:
    """Return the gain at each of 2n FFT bins: 1 in the zoom, and a raised cosine on each side."""
    low, high = zoom
    angles = 2 * np.pi * scipy.fft.fftfreq(2 * n)
    if real:
        angles = np.abs(angles)
    beyond_zoom = np.abs(angles - (low + high) / 2) - (high - low) / 2
    transition = _TRANSITION * (high - low) + np.pi / n
    return np.asarray(np.cos(np.pi / 2 * np.clip(beyond_zoom / transition, 0, 1)) ** 2)


def filtered(residual: Array, zoom: tuple[float, float]) -> tuple[Array, float]:
    """Return the residual filtered to the zoom, and the filter's gain on white noise's amplitude.

    The zoom is a range of angles per sample. Gaps count as zeros, and are NaN again in the result.
    """
    if zoom[0] == zoom[1]:  # the zoom (0, 0) has no width to filter
        return residual, 1.0
    n = len(residual)
    real = np.isrealobj(residual)
    response = _response(zoom, n, real)
    missing = np.isnan(residual)
    # The FFT has twice the length, so that the ends do not wrap around.
    spectrum = scipy.fft.fft(np.where(missing, 0, residual), 2 * n)
    passed = scipy.fft.ifft(spectrum * response)[:n]
    passed = np.where(missing, np.nan, passed.real if real else passed)
    return passed, float(np.sqrt(np.mean(response**2)))
