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
    values: Array  # (rank,) s; signed for a real signal
    vectors: Array  # (rank, padded N) z
    spectra: Array  # (rank, bins) their transforms
    gram: Array  # (rank, rank) Cholesky factor of their Gram matrix
    sizes: Array  # (rank,) |s|·‖z‖², close to the singular values
    core: Array  # (rank, rank) scratch
    mix: Array  # (rank, rank) scratch


@allocating
def make_lowrank(op: Operator, rank: int) -> LowRank:
    kind = op.samples
    small = in_double(op.samples)
    spectra = matrix(rank, len(op.bins), op.bins)
    for i in range(rank):
        clear(spectra[i][-8:])  # padding, where a real signal's transform does not reach
    return boxed(LowRank(
        zeros(rank, REAL), matrix(rank, padded(op.size, kind), kind), spectra,
        matrix(rank, rank, small), zeros(rank, REAL),
        matrix(rank, rank, small), matrix(rank, rank, small),
    ))  # fmt: skip


@kernel
def shrunk(value: float, following: float, power: float) -> float:
    """The share of a value to keep, given the first one left out. All, for a power of 0 or ∞."""
    if not (0.0 < power < math.inf and following < math.inf and value > 0.0):
        return 1.0
    return 1.0 - min(following / value, 1.0) ** power


@kernel
def adopt(op: Operator, low: LowRank, rank: int) -> float:
    """Derive spectra, Gram matrix and sizes from new values and vectors. Return ‖L‖²."""
    for i in range(rank):
        transform(op, low.vectors[i], low.spectra[i])
    inner(low.vectors[:rank], low.vectors[:rank], low.gram, True)
    energy = 0.0
    for j in range(rank):
        low.sizes[j] = abs(low.values[j]) * low.gram[j, j].real
        energy += low.sizes[j] ** 2
        for i in range(j):
            energy += 2.0 * low.values[i] * low.values[j] * (low.gram[j, i] * low.gram[j, i]).real
    cholesky.factor(low.gram, rank, 0.0)
    return energy


@kernel
def sweep(op: Operator, low: LowRank, rank: int, rest: float, images: Array) -> float:
    """Move L to the operator's new matrix by one step of subspace iteration; `adopt` it next.

    With Y = A·conj(Z) from the spectra that the average needed anyway, and M = Zᴴ·Y, the new L is
    Y·M⁻¹·Yᵀ. If `rest` bounds A's singular values beyond `rank`, L differs from A's truncation by
    about r·rest/(s - rest) for each vector with residual r. Returns that error.
    """
    core = low.core
    mix = low.mix
    for i in range(rank):
        multiply(op, low.spectra[i], images[i])
    inner(low.vectors[:rank], images[:rank], core, True)
    for j in range(rank):
        for i in range(j):
            core[i, j] = core[j, i]

    error = 0.0
    for j in range(rank):
        row = mix[j]
        clear(row)
        add_multiple(1.0, core[j], row, rank)
        cholesky.forward(low.gram, row, rank)
        whole = dot(images[j], images[j], op.size).real
        outside = max(whole - dot(row, row, rank).real, 0.0) + 8.0 * epsilon(images) * whole
        error += outside * (rest / (low.sizes[j] - rest)) ** 2
        clear(row)
        row[j] = 1.0

    # mix·M·mixᵀ = diag(d) by elimination. M is nearly diagonal, so it needs no pivoting.
    for j in range(rank):
        pivot = core[j, j]
        size = math.sqrt(square(pivot))
        if not size > _LEAST_PIVOT * low.sizes[j]:
            return math.inf
        inverse = pivot.conjugate() * (1.0 / size) * (1.0 / size)
        for i in range(j + 1, rank):
            ratio = -core[j, i] * inverse
            add_multiple(ratio, core[j][i:], core[i][i:], rank - i)
            add_multiple(ratio, mix[j], mix[i], j + 1)
        turn = like(mix, 1.0 / size)
        low.values[j] = pivot.real
        if parts(mix) == 2:
            turn = like(mix, cmath.rect(1.0 / size, -0.5 * math.atan2(pivot.imag, pivot.real)))
            low.values[j] = size
        for i in range(j + 1):
            mix[j, i] *= turn
    combine(mix, images[:rank], low.vectors[:rank], False, True)
    return math.sqrt(error)
