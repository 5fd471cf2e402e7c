"""Finding traces that are far noisier than their neighbours.

A trace has two measures: its root mean square, and the median of its spectrum. Events fill a band
and noise the whole spectrum, so that median is the trace's noise level. A trace stands out if
either measure is far above both the median trace's and what its neighbours' could rise to.
"""

import numpy as np
import scipy.fft

from ..._types import Array

_MIN_EXCESS = 3.0  # in amplitude
_MAX_SMOOTH_RISE = 1.5  # from trace to trace, as towards a source
_MAX_DISTANCE = 16  # traces, from the edge of a noisy patch to its inside
_HARMLESS_NOISE = 0.1  # of the median trace's root mean square


def _stand_out(levels: Array, min_usual: float) -> Array:
    """Mark the traces whose level is far above both the usual one and their neighbours'.

    `levels` has one measure for each trace: NaN or 0 if it is missing or empty. The usual level is
    their median, but at least `min_usual`.
    """
    is_present = levels > 0
    usual = max(np.median(levels[is_present]), min_usual)
    is_loud = is_present & (levels > _MIN_EXCESS * usual)
    if not is_loud.any():
        return is_loud
    # Lower each level to what a smooth rise from the quieter traces nearby could reach. That
    # includes one step of rise from a trace's own neighbour, which the comparison divides out.
    smooth = np.where(is_present, levels, np.inf)
    for _ in range(_MAX_DISTANCE):
        lowest_neighbour = scipy.ndimage.minimum_filter(smooth, 3)
        smooth = np.minimum(smooth, _MAX_SMOOTH_RISE * lowest_neighbour)
    return np.asarray(is_loud & (levels > _MIN_EXCESS * smooth / _MAX_SMOOTH_RISE))


def noisy_traces(x: Array) -> Array:
    """Mark the traces that are far noisier than the others. x has time as its first axis.

    The result has the shape of the other axes.
    """
    x = np.moveaxis(x, 0, -1)
    # Each trace's magnitudes are sorted, so that their median is the middle entry.
    spectra = np.sort(np.abs(scipy.fft.rfft(x) if x.dtype.kind == "f" else scipy.fft.fft(x)))
    middle = spectra.shape[-1] // 2
    if not (spectra[..., middle] > 0).any():  # no trace has any noise
        return np.zeros(x.shape[:-1], bool)
    spectra /= np.nanmax(spectra)  # so that their squares stay in range
    noise = spectra[..., middle]
    rms = np.sqrt(np.mean(spectra**2, axis=-1))
    # Noise that is far below the signal does no harm, even where the other traces have less.
    harmless_noise = _HARMLESS_NOISE * np.median(rms[rms > 0])
    return _stand_out(rms, min_usual=0) | _stand_out(noise, min_usual=harmless_noise)
