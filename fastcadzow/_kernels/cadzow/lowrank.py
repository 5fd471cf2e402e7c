"""A rank-k approximation L = Σ s·z·zᵀ of the Hankel operator, and its update by subspace steps.

The z are close to orthonormal but need not be, so their Gram matrix is kept beside them.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, Scalar, allocating, kernel
from ..compiler.native import epsilon, in_double, like, parts
from ..compiler.reference import boxed
from ..hankel.operator import Operator, multiply, transform
from ..linalg import cholesky
from ..linalg.blocks import combine, inner, padded
from ..linalg.vectors import REAL, add_multiple, clear, dot, matrix, scale, square, zeros

_LEAST_PIVOT = 0.25  # of its singular value; a smaller one shows that the subspace has moved far
_NORM_ROUNDING = 8.0  # in ε: the relative error of a squared norm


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
def _write_images(op: Operator, low: LowRank, images: Array) -> None:
    """Write Y = A·conj(Z) into the padded rows of `images`, and M = Zᴴ·Y into `low.core`.

    Z holds the first len(images) vectors of `low`. M is symmetric, and both triangles are written.
    """
    rank = len(images)
    for i in range(rank):
        multiply(op, low.spectra[i], images[i])
    inner(low.vectors[:rank], images, low.core, lower=True)
    for j in range(rank):
        for i in range(j):
            low.core[i, j] = low.core[j, i]


@kernel
def _squared_residual(low: LowRank, rank: int, image: Array, products: Array) -> float:
    """The squared norm of the part of `image` outside the span of the z, plus its rounding error.

    `products` holds the image's inner products with the first `rank` vectors z of `low`. Forward
    substitution with their Gram matrix's factor turns those into orthonormal coordinates, whose
    norm is that of the part inside. This uses `low.mix` as scratch.
    """
    coordinates = low.mix[0]
    scale(1.0, products, coordinates, rank)
    cholesky.forward(low.gram, coordinates, rank)
    whole = dot(image, image, len(image)).real
    inside = dot(coordinates, coordinates, rank).real
    return float(max(whole - inside, 0.0) + _NORM_ROUNDING * epsilon(image) * whole)


@kernel
def _diagonalize(low: LowRank, rank: int) -> bool:
    """Find the lower triangular X with X·M·Xᵀ = diag(d), for the symmetric M in `low.core`.

    X goes to `low.mix`, and the d to the diagonal of `low.core`. This is Gaussian elimination on
    M's upper triangle, with the same row operations on the identity. M should be nearly diagonal,
    and so needs no pivoting. Return False if a pivot d is too small for that to be true.
    """
    core = low.core
    mix = low.mix
    for j in range(rank):
        clear(mix[j])
        mix[j, j] = 1.0
    for j in range(rank):
        pivot_size = math.sqrt(square(core[j, j]))
        if not pivot_size > _LEAST_PIVOT * low.sizes[j]:
            return False
        inverse = core[j, j].conjugate() * (1.0 / pivot_size) * (1.0 / pivot_size)  # 1/d
        for i in range(j + 1, rank):
            ratio = -core[j, i] * inverse
            add_multiple(ratio, core[j][i:], core[i][i:], rank - i)
            add_multiple(ratio, mix[j], mix[i], j + 1)
    return True


@kernel
def _normalize_pair(d: Scalar, u: Array) -> float:
    """Rescale u in place to z, and return the real s, such that u·uᵀ/d = s·z·zᵀ and |s| = |d|.

    For a real d, z = u/|d| and s = d. A complex z is also turned back by half of d's phase, which
    makes s = |d|.
    """
    size = math.sqrt(square(d))
    factor = like(u, 1.0 / size)
    if parts(u) == 2:
        factor = like(u, cmath.rect(1.0 / size, -0.5 * math.atan2(d.imag, d.real)))
    for i in range(len(u)):
        u[i] *= factor
    return size if parts(u) == 2 else d.real


@kernel
def sweep(op: Operator, low: LowRank, rank: int, rest: float, images: Array) -> float:
    """Move L to the operator's new matrix by one step of subspace iteration; `adopt` it next.

    With Y = A·conj(Z) from the spectra that the average needed anyway, and M = Zᴴ·Y, the new L is
    Y·M⁻¹·Yᵀ. `images` is scratch for Y, with `rank` padded rows.

    If `rest` bounds A's singular values beyond `rank`, L differs from A's truncation by about
    r·rest/(s - rest) for each vector with residual r. Return that error. If the subspace has moved
    too far, return inf; `low` is then of no use.
    """
    _write_images(op, low, images[:rank])  # M goes to `low.core`
    error_squared = 0.0
    for j in range(rank):
        residual_squared = _squared_residual(low, rank, images[j][: op.size], products=low.core[j])
        error_squared += residual_squared * (rest / (low.sizes[j] - rest)) ** 2

    if not _diagonalize(low, rank):
        return math.inf
    # Now L = Σ u·uᵀ/d, with the rows u of mix·Yᵀ, whose norms are about |d|. Rescaling a row of
    # `mix` rescales its u, to a z of about unit norm.
    for j in range(rank):
        low.values[j] = _normalize_pair(d=low.core[j, j], u=low.mix[j][: j + 1])
    combine(low.mix, images[:rank], low.vectors[:rank], subtract=False, lower=True)
    return math.sqrt(error_squared)
