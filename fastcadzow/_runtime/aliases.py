"""Gaps so regular that the samples present lie on a coarser lattice, and have aliases."""

import functools
import itertools

import numpy as np
import scipy.fft

from .._types import Array

_STRAY = 0.15  # of the pairs of samples at the commonest distance


def _basis(points: Array) -> Array:
    """A triangular one of the lattice that these integer rows span: Euclid, axis by axis."""
    basis = np.eye(points.shape[1], dtype=int)
    for axis in range(len(basis)):
        while (steps := np.abs(points[:, axis])).any():
            row = points[np.where(steps > 0, steps, steps.max() + 1).argmin()].copy()
            points = points - (points[:, axis] // row[axis])[:, np.newaxis] * row
            if points[:, axis].any():
                points = np.vstack([points, row])
            basis[axis] = row
    return basis


@functools.lru_cache(maxsize=1)  # the slices of a survey all have the same gaps
def _lattice(present: bytes, shape: tuple[int, ...]) -> Array:
    """That of the distances that samples commonly have. A stray one tells too little."""
    mask, padded = np.frombuffer(present, bool).reshape(shape), [2 * n for n in shape]
    pairs = scipy.fft.irfftn(np.abs(scipy.fft.rfftn(mask, padded)) ** 2, padded)
    pairs.flat[0] = 0
    lags = np.argwhere(pairs > max(_STRAY * pairs.max(), 0.5))
    return _basis((lags + shape) % padded - shape)


def lowest_alias(x: Array) -> tuple[Array, int] | None:
    """A signal or grid with its gaps filled from the lowest aliases, and the number of aliases.

    None if the samples present have none.
    """
    basis, shape = _lattice((x == x).tobytes(), x.shape), [2 * n for n in x.shape]
    sides = np.abs(basis.diagonal())
    if sides.prod() == 1:
        return None
    # Of each set of aliases keep the frequency that is nearest to zero. Padding spares the ends.
    level = np.nanmean(x)
    frequencies = np.stack(np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij"), axis=-1)
    own, kept = (frequencies**2).sum(axis=-1), np.ones(shape, bool)
    for index in itertools.product(*map(range, sides)):
        there = frequencies + np.linalg.solve(basis, index)
        kept &= own <= ((there - np.round(there)) ** 2).sum(axis=-1) + 1e-12
    spectrum = scipy.fft.fftn(np.where(np.isnan(x), 0, x - level), shape) * kept * sides.prod()
    filled = scipy.fft.ifftn(spectrum)[tuple(map(slice, x.shape))] + level
    return filled.real if x.dtype.kind == "f" else filled, int(sides.prod())
