"""Seismic f-x filtering: each frequency's slice of the traces is a grid of low rank."""

import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy.fft

from .._types import Array
from .batch import Runner
from .grids import Grids
from .iterating import iterate
from .weights import grid_weights

_TOL = 3e-3  # far below the noise of any slice that is worth filtering
_FILLS = 12  # iterations that rebuild missing traces
_AT_A_TIME = 2**21  # samples of patches


def _starts(n: int, size: int) -> list[int]:
    """Of patches that overlap by half, or by more at the end."""
    return [*range(0, n - size, max(size // 2, 1)), n - size]


def tapers(n: int, size: int) -> list[Array]:
    """One for each patch along an axis. They sum to one."""
    bell, total = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2, np.zeros(n)
    for start in _starts(n, size):
        total[start : start + size] += bell
    return [bell / total[start : start + size] for start in _starts(n, size)]


def in_zoom(n: int, real: bool, zoom: tuple[float, float]) -> Array:
    """Which frequencies of n samples lie between these angles."""
    angles = 2 * np.pi * (scipy.fft.rfftfreq(n) if real else scipy.fft.fftfreq(n))
    return np.asarray((zoom[0] - 1e-12 <= angles) & (angles <= zoom[1] + 1e-12))


def _filter(
    patches: Array,
    rank: int,
    zoom: tuple[float, float],
    shrink: float,
    workers: Any,
    progress: bool,
) -> tuple[Array, int]:
    """`patches` is (count, time, space...). Those with too few traces come back as NaN.

    Also return the most aliases that missing traces leave.
    """
    n, real = patches.shape[1], patches.dtype.kind == "f"
    spectra = scipy.fft.rfft(patches, axis=1) if real else scipy.fft.fft(patches, axis=1)
    wanted = in_zoom(n, real, zoom)
    slices = Grids(spectra[:, wanted], range(2, patches.ndim))
    runner = Runner(slices, rank, 16 * slices.n, workers, progress)
    spectra[:] = 0
    weights = grid_weights(slices.shape)
    spectra[:, wanted], _, aliases = iterate(slices, rank, weights, _TOL, _FILLS, runner, shrink)
    clean = scipy.fft.irfft(spectra, n, axis=1) if real else scipy.fft.ifft(spectra, axis=1)
    return clean, max(aliases.values(), default=1)


def filter_slices(
    x: Array,
    rank: int,
    zoom: tuple[float, float],
    patch: tuple[int, ...],
    shrink: float,
    workers: Any,
    progress: bool,
) -> tuple[Array, int]:
    """x has time first, and whole traces of NaN. The result is as `_filter`'s."""
    if patch == x.shape:
        whole, aliases = _filter(x[np.newaxis], rank, zoom, shrink, workers, progress)
        return whole[0], aliases
    from tqdm.auto import tqdm

    along = [
        [
            (slice(start, start + size), taper)
            for start, taper in zip(_starts(n, size), tapers(n, size), strict=True)
        ]
        for n, size in zip(x.shape, patch, strict=True)
    ]
    pieces, step = list(itertools.product(*along)), max(_AT_A_TIME // math.prod(patch), 1)
    total, weight, several = np.zeros_like(x), np.zeros(x.shape), len(pieces) > step
    most = 1
    for first in tqdm(range(0, len(pieces), step), disable=not (progress and several)):
        some = [tuple(zip(*piece, strict=True)) for piece in pieces[first : first + step]]
        patches = np.array([x[place] for place, _ in some])
        cleaned, aliases = _filter(patches, rank, zoom, shrink, workers, progress and not several)
        most = max(most, aliases)
        for (place, factors), clean in zip(some, cleaned, strict=True):
            if not np.isnan(clean).any():
                taper = functools.reduce(np.multiply.outer, factors)
                total[place] += taper * clean
                weight[place] += taper
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0), most
