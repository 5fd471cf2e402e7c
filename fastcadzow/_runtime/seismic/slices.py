"""Seismic f-x filtering: each frequency's slice of the traces is a grid of low rank.

The traces are cut into patches that overlap by half. Each patch is transformed along time, its
slices are reduced in rank, and the patches are added again under tapers that sum to one.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..._types import Array
from ..execution.batch import Runner
from ..inputs.weights import grid_weights
from ..projection.grids import Grids
from ..projection.iterating import iterate

_TOLERANCE = 3e-3  # far below the noise of any slice that is worth filtering
_FILL_ITERATIONS = 12  # to rebuild missing traces
_SAMPLES_AT_A_TIME = 2**21  # of patches, which bounds the memory


class SliceFilter(NamedTuple):
    """The settings of `fx_denoise`."""

    rank: int  # of each slice
    zoom: tuple[float, float]  # the range of angles per sample to keep
    shrink: float  # the power by which singular values are shrunk; see `cadzow.lowrank.shrunk`
    workers: Any
    progress: bool


class _Patch(NamedTuple):
    place: tuple[slice, ...]  # its index in the data
    tapers: tuple[Array, ...]  # one along each axis


def _starts(n: int, size: int) -> list[int]:
    """Where patches start along an axis. They overlap by half, or by more at the end."""
    return [*range(0, n - size, max(size // 2, 1)), n - size]


def tapers(n: int, size: int) -> list[Array]:
    """The taper of each patch of `size` samples along an axis of n.

    Each is a Hann window, scaled so that the tapers sum to one at every sample.
    """
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    total = np.zeros(n)
    for start in _starts(n, size):
        total[start : start + size] += window
    return [window / total[start : start + size] for start in _starts(n, size)]


def _patches(shape: tuple[int, ...], patch_shape: tuple[int, ...]) -> list[_Patch]:
    """All the patches that cover an array of this shape: every combination of the axes' starts."""
    places = []
    windows = []
    for n, size in zip(shape, patch_shape, strict=True):
        places.append([slice(start, start + size) for start in _starts(n, size)])
        windows.append(tapers(n, size))
    return list(map(_Patch, itertools.product(*places), itertools.product(*windows)))


def in_zoom(n: int, real: bool, zoom: tuple[float, float]) -> Array:
    """Which FFT bins of n samples lie in the zoom, a range of angles. Its ends count as inside."""
    angles = 2 * np.pi * (scipy.fft.rfftfreq(n) if real else scipy.fft.fftfreq(n))
    return np.asarray((zoom[0] - 1e-12 <= angles) & (angles <= zoom[1] + 1e-12))


def _filter(patches: Array, how: SliceFilter) -> tuple[Array, int]:
    """Filter patches, (count, time, space...), and remove all frequencies outside the zoom.

    Return the filtered patches, and the most aliases that missing traces leave in any slice.
    """
    n = patches.shape[1]
    real = patches.dtype.kind == "f"
    spectra = scipy.fft.rfft(patches, axis=1) if real else scipy.fft.fft(patches, axis=1)
    wanted = in_zoom(n, real, how.zoom)
    # Each wanted frequency of each patch is one grid over the spatial axes.
    slices = Grids(spectra[:, wanted], axes=range(2, patches.ndim))
    runner = Runner(slices, how.rank, spectra.itemsize * slices.n, how.workers, how.progress)
    weights = grid_weights(slices.shape)
    filtered, _, aliases = iterate(
        slices,
        how.rank,
        weights,
        tol=_TOLERANCE,
        max_iter=_FILL_ITERATIONS,
        runner=runner,
        shrink=how.shrink,
    )
    spectra[:, wanted] = filtered
    spectra[:, ~wanted] = 0
    clean = scipy.fft.irfft(spectra, n, axis=1) if real else scipy.fft.ifft(spectra, axis=1)
    return clean, max(aliases.values(), default=1)


class _OverlapAdd:
    """The sum of tapered patches, for an array of the shape and dtype of x.

    A patch with too few traces is NaN and is left out. So the tapers that were used are summed too,
    to divide by.
    """

    def __init__(self, x: Array) -> None:
        self._total = np.zeros_like(x)
        self._weight = np.zeros(x.shape)

    def add(self, patch: _Patch, values: Array) -> None:
        """Add the values of this patch under its taper, unless they hold NaN."""
        if not np.isnan(values).any():
            taper = functools.reduce(np.multiply.outer, patch.tapers)
            self._total[patch.place] += taper * values
            self._weight[patch.place] += taper

    def result(self) -> Array:
        """Return the weighted mean of the patches, which is NaN where none was added."""
        out = np.full_like(self._total, np.nan)
        return np.divide(self._total, self._weight, out=out, where=self._weight > 0)


def _chunks_of_patches(shape: tuple[int, ...], patch_shape: tuple[int, ...]) -> list[list[_Patch]]:
    """Return the patches that cover an array of this shape, in lists that fit in memory at once."""
    patches = _patches(shape, patch_shape)
    size = max(_SAMPLES_AT_A_TIME // math.prod(patch_shape), 1)
    return [patches[first : first + size] for first in range(0, len(patches), size)]


def filter_slices(x: Array, patch_shape: tuple[int, ...], how: SliceFilter) -> tuple[Array, int]:
    """Filter x, which has time first and NaN for its missing traces.

    Traces whose patches all have too few others come back as NaN. Also return the most aliases
    that the missing traces leave.
    """
    if patch_shape == x.shape:
        whole, aliases = _filter(x[np.newaxis], how)
        return whole[0], aliases
    from tqdm.auto import tqdm

    chunks = _chunks_of_patches(x.shape, patch_shape)
    # With several chunks of patches, one progress bar counts those, and not each one's slices.
    has_own_bar = how.progress and len(chunks) > 1
    if has_own_bar:
        how = how._replace(progress=False)
    total = _OverlapAdd(x)
    most_aliases = 1
    for chunk in tqdm(chunks, disable=not has_own_bar):
        filtered, aliases = _filter(np.array([x[patch.place] for patch in chunk]), how)
        most_aliases = max(most_aliases, aliases)
        for patch, clean in zip(chunk, filtered, strict=True):
            total.add(patch, clean)
    return total.result(), most_aliases
