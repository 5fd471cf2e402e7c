"""Traces that are far noisier than their neighbours."""

import numpy as np
import scipy.fft

from .._types import Array

_LOUDER = 3.0  # in amplitude
_SLOPE = 1.5  # the most that a size may rise from trace to trace, for many traces on end
_DEEPEST = 16  # traces into a patch of loud ones
_HARMLESS = 0.1  # of the usual size: a floor of noise below this spoils nothing


def _stand_out(sizes: Array, least: float) -> Array:
    """Which exceed both the median and what the sizes around them could smoothly rise to."""
    usual, sizes = max(np.median(sizes[sizes > 0]), least), np.where(sizes > 0, sizes, np.inf)
    smooth, loud = sizes, np.isfinite(sizes) & (sizes > _LOUDER * usual)
    for _ in range(_DEEPEST * loud.any()):
        smooth = np.minimum(smooth, _SLOPE * scipy.ndimage.minimum_filter(smooth, 3))
    return np.asarray(loud & (sizes > _LOUDER * smooth / _SLOPE))


def noisy_traces(x: Array) -> Array:
    """A mark for each trace; time is first. Events fill a band, and noise the whole spectrum."""
    x = np.moveaxis(x, 0, -1)
    spectra = np.sort(np.abs(scipy.fft.rfft(x) if x.dtype.kind == "f" else scipy.fft.fft(x)))
    sizes, floors = np.sqrt(np.mean(spectra**2, axis=-1)), spectra[..., spectra.shape[-1] // 2]
    if not (floors > 0).any():
        return np.zeros(sizes.shape, bool)
    return _stand_out(sizes, 0) | _stand_out(floors, _HARMLESS * np.median(sizes[sizes > 0]))
