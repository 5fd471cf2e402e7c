"""Gaps so regular that the samples present lie on a coarser lattice.

If the lattice has the basis B, the samples cannot tell a frequency f from f + B⁻¹·k for any integer
vector k. So each frequency has |det B| aliases, itself included. The gaps are filled from the
lowest of them by an ideal low-pass filter.
"""

import functools
import itertools

import numpy as np
import scipy.fft

from ..._types import Array

_COMMON_LAG = 0.15  # the fewest pairs of samples at a lag that counts, over those at the commonest


def _basis(vectors: Array) -> Array:
    """A triangular basis of the lattice that these integer rows span, by Euclid's algorithm.

    For each axis in turn, the row with the least nonzero step along it is taken out of all rows,
    until none has a step left. The last such row joins the basis. An axis along which no row has a
    step keeps its unit vector.
    """
    basis = np.eye(vectors.shape[1], dtype=int)
    for axis in range(len(basis)):
        while (steps := np.abs(vectors[:, axis])).any():
            shortest = vectors[np.where(steps > 0, steps, steps.max() + 1).argmin()].copy()
            vectors = vectors - np.outer(vectors[:, axis] // shortest[axis], shortest)
            if vectors[:, axis].any():  # remainders are left, which must divide it in turn
                vectors = np.vstack([vectors, shortest])
            basis[axis] = shortest
    return basis


@functools.lru_cache(maxsize=1)  # the slices of a seismic cube all have the same gaps
def _lattice(present: bytes, shape: tuple[int, ...]) -> Array:
    """The basis, as rows, of the lattice on which the samples present lie.

    `present` is their mask of this shape, as bytes so that it can be a key of the cache. A lag
    counts only if it separates many pairs of samples, so that a stray sample does not hide the
    lattice.
    """
    mask = np.frombuffer(present, bool).reshape(shape)
    padded = [2 * n for n in shape]
    # The mask's autocorrelation counts the pairs of samples at each lag.
    pairs = scipy.fft.irfftn(np.abs(scipy.fft.rfftn(mask, padded)) ** 2, padded)
    pairs.flat[0] = 0  # the lag 0 only pairs each sample with itself
    lags = np.argwhere(pairs > max(_COMMON_LAG * pairs.max(), 0.5))  # 0.5: at least one pair
    # As in any FFT, the upper half of each axis holds the negative lags.
    signed_lags = (lags + shape) % padded - shape
    return _basis(signed_lags)


def _pass_band(basis: Array, shape: list[int]) -> Array:
    """Return a mask of the FFT bins of this shape that are no farther from 0 than their aliases.

    `basis` is the triangular basis of the lattice that causes the aliases.
    """
    frequencies = np.stack(np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij"), axis=-1)
    distance = (frequencies**2).sum(axis=-1)  # from 0, squared
    is_lowest = np.ones(shape, bool)
    for k in itertools.product(*map(range, np.abs(basis.diagonal()))):
        alias = frequencies + np.linalg.solve(basis, k)
        wrapped = alias - np.round(alias)  # to within half a cycle per sample
        is_lowest &= distance <= (wrapped**2).sum(axis=-1) + 1e-12  # a tie passes
    return is_lowest


def lowest_alias(x: Array) -> tuple[Array, int] | None:
    """Return a signal or grid rebuilt from its lowest aliases, and the number of aliases.

    x has NaN in its gaps, and the result has none. Return None if the samples present lie on no
    coarser lattice, and so have no aliases.
    """
    basis = _lattice((~np.isnan(x)).tobytes(), x.shape)
    aliases = int(np.abs(basis.diagonal()).prod())  # |det B|, as the basis is triangular
    if aliases == 1:
        return None
    padded = [2 * n for n in x.shape]  # so that the ends do not wrap around
    mean = np.nanmean(x)
    spectrum = scipy.fft.fftn(np.where(np.isnan(x), 0, x - mean), padded)
    # Zeros in the gaps spread each amplitude evenly over its aliases, hence the factor.
    low_passed = scipy.fft.ifftn(spectrum * _pass_band(basis, padded) * aliases)
    filled = low_passed[tuple(map(slice, x.shape))] + mean
    return filled.real if x.dtype.kind == "f" else filled, aliases
