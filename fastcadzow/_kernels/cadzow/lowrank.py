"""A rank-k approximation L = Σ s·z·zᵀ of the Hankel operator, and its update by subspace steps.

The z are close to orthonormal but need not be, so their Gram matrix is kept beside them.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import epsilon, in_double, like, parts
from ..compiler.reference import boxed
from ..hankel.operator import Operator, multiply, transform
from ..linalg import cholesky
from ..linalg.blocks import combine, inner, padded
from ..linalg.vectors import REAL, add_multiple, clear, dot, matrix, square, zeros

_LEAST_PIVOT = 0.25  # of its singular value; a smaller one shows that the subspace has moved far


class LowRank(NamedTuple):
    """The approximation L = Σ s·z·zᵀ, and what `adopt` derives from its s and z."""

    values: Array  # (rank,) s; signed for a real signal
    vectors: Array  # (rank, padded N) z
    spectra: Array  # (rank, bins) their transforms
    gram: Array  # (rank, rank) Cholesky factor of their Gram matrix
    sizes: Array  # (rank,) |s|·‖z‖², close to the singular values
    core: Array  # (rank, rank) scratch
    mix: Array  # (rank, rank) scratch


@allocating
def make_lowrank(op: Operator, rank: int) -> LowRank:
    """Room for an approximation of this rank to the matrix of `op`."""
    kind = op.samples
    double = in_double(op.samples)
    spectra = matrix(rank, len(op.bins), op.bins)
    for i in range(rank):
        clear(spectra[i][-8:])  # padding, where a real signal's transform does not reach
    return boxed(
        LowRank(
            values=zeros(rank, REAL),
            vectors=matrix(rank, padded(op.size, kind), kind),
            spectra=spectra,
            gram=matrix(rank, rank, double),
            sizes=zeros(rank, REAL),
            core=matrix(rank, rank, double),
            mix=matrix(rank, rank, double),
        )
    )


@kernel
def shrunk(value: float, following: float, power: float) -> float:
    """The share of a singular value to keep: 1 - (following/value)^power, and at least 0.

    `following` is the first value left out, or inf if that is unknown. It stands for the noise, so
    values near to it shrink to nothing. All is kept if it is unknown, or for a power of 0 or ∞.
    """
    if not (0.0 < power < math.inf and following < math.inf and value > 0.0):
        return 1.0
    return 1.0 - min(following / value, 1.0) ** power


@kernel
def adopt(op: Operator, low: LowRank, rank: int) -> float:
    """Derive the spectra, Gram matrix and sizes in `low` from its new values and vectors.

    Return the squared Frobenius norm ‖L‖² = Σ s_i·s_j·(z_iᴴ·z_j)², over all i and j below `rank`.
    """
    for i in range(rank):
        transform(op, low.vectors[i], low.spectra[i])
    inner(low.vectors[:rank], low.vectors[:rank], low.gram, lower=True)
    energy = 0.0
    for j in range(rank):
        low.sizes[j] = abs(low.values[j]) * low.gram[j, j].real
        energy += low.sizes[j] ** 2
        for i in range(j):
            energy += 2.0 * low.values[i] * low.values[j] * (low.gram[j, i] * low.gram[j, i]).real
    cholesky.factor(low.gram, rank, least=0.0)
    return energy


@kernel
def sweep(op: Operator, low: LowRank, rank: int, rest: float, images: Array) -> float:
    """Move L to the operator's new matrix by one step of subspace iteration; `adopt` it next.

    With Y = A·conj(Z) from the spectra that the average needed anyway, and M = Zᴴ·Y, the new L is
    Y·M⁻¹·Yᵀ. `images` is scratch for Y, with `rank` padded rows.

    If `rest` bounds A's singular values beyond `rank`, L differs from A's truncation by about
    r·rest/(s - rest) for each vector with residual r. Return that error. If the subspace has moved
    too far, return inf; `low` is then of no use.
    """
    core = low.core
    mix = low.mix

    # Form Y in `images`, and the symmetric M in `core`.
    for i in range(rank):
        multiply(op, low.spectra[i], images[i])
    inner(low.vectors[:rank], images[:rank], core, lower=True)
    for j in range(rank):
        for i in range(j):
            core[i, j] = core[j, i]

    # A vector's residual is the part of its image outside the span of Z, plus rounding. Row j of M
    # holds the image's inner products with the z. Forward substitution with their Gram matrix's
    # factor turns those into orthonormal coordinates, whose norm is that of the part inside. The
    # rows of `mix` serve as scratch here, and are left as the identity.
    error_squared = 0.0
    for j in range(rank):
        row = mix[j]
        clear(row)
        add_multiple(1.0, core[j], row, rank)
        cholesky.forward(low.gram, row, rank)
        image_squared = dot(images[j], images[j], op.size).real
        outside_squared = max(image_squared - dot(row, row, rank).real, 0.0)
        residual_squared = outside_squared + 8.0 * epsilon(images) * image_squared
        error_squared += residual_squared * (rest / (low.sizes[j] - rest)) ** 2
        clear(row)
        row[j] = 1.0

    # Gaussian elimination on M's upper triangle, with the same row operations on `mix`, gives
    # mix·M·mixᵀ = diag(d). M is nearly diagonal, so it needs no pivoting.
    for j in range(rank):
        pivot = core[j, j]  # d
        pivot_size = math.sqrt(square(pivot))
        if not pivot_size > _LEAST_PIVOT * low.sizes[j]:
            return math.inf
        inverse = pivot.conjugate() * (1.0 / pivot_size) * (1.0 / pivot_size)  # 1/d
        for i in range(j + 1, rank):
            ratio = -core[j, i] * inverse
            add_multiple(ratio, core[j][i:], core[i][i:], rank - i)
            add_multiple(ratio, mix[j], mix[i], j + 1)
        # Then L = Σ u·uᵀ/d, with the rows u of mix·Yᵀ, whose norms are about |d|. So z = u/|d| has
        # about unit norm, and u·uᵀ/d = s·z·zᵀ with s = d if that is real. A complex z is also
        # turned back by half of d's phase, which makes s = |d|.
        to_unit = like(mix, 1.0 / pivot_size)
        low.values[j] = pivot.real
        if parts(mix) == 2:
            to_unit = like(
                mix, cmath.rect(1.0 / pivot_size, -0.5 * math.atan2(pivot.imag, pivot.real))
            )
            low.values[j] = pivot_size
        for i in range(j + 1):
            mix[j, i] *= to_unit
    combine(mix, images[:rank], low.vectors[:rank], subtract=False, lower=True)
    return math.sqrt(error_squared)
