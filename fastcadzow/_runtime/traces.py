"""Traces that are far noisier than their neighbours."""

import numpy as np
import scipy.fft

from .._types import Array

_LOUDER = 3.0  # than the median of the neighbours, in amplitude
_NEIGHBOURS = 24  # at least, on a large grid
_HARMLESS = 0.1  # of the neighbours' size: a floor of noise below this spoils nothing


def _around(values: Array) -> Array:
    """The median about each place of a grid, over the values that are positive; else NaN."""
    axes = max(sum(n > 1 for n in values.shape), 1)
    reach = round(_NEIGHBOURS ** (1 / axes)) // 2
    reaches = [min(reach, n - 1) for n in values.shape]
    padded = np.pad(np.where(values > 0, values, np.nan), [(r, r) for r in reaches], "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, [2 * r + 1 for r in reaches])
    ordered = np.sort(windows.reshape(*values.shape, -1))
    middle = np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) // 2
    return np.take_along_axis(ordered, middle, -1)[..., 0]


def noisy_traces(x: Array) -> Array:
    """A mark for each trace; time is first. Events fill a band, and noise the whole spectrum."""
    spectra = np.abs(scipy.fft.rfft(x, axis=0) if x.dtype.kind == "f" else scipy.fft.fft(x, axis=0))
    sizes, floors = np.sqrt(np.mean(spectra**2, axis=0)), np.median(spectra, axis=0)
    usual = _around(sizes)
    loud = sizes > _LOUDER * usual
    return np.asarray(loud | (floors > _LOUDER * np.fmax(_around(floors), _HARMLESS * usual)))
