"""The projection on Hankel matrices: the weighted mean of each anti-diagonal, the paper's H*.

The matrix to be averaged is L = Σ s·z·zᵀ, which `lowrank` holds as its values s and vectors z.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, Scalar, allocating, kernel
from ..compiler.native import epsilon, like
from ..hankel import fft
from ..hankel.operator import (
    COLUMNS,
    ROOT,
    SHARE,
    Operator,
    multiply,
    sum_antidiagonals,
    transform,
    transform_samples,
)
from ..linalg import cholesky
from ..linalg.blocks import combine, inner, padded
from ..linalg.vectors import clear, convert, dot, matrix, norm, randomize, scale
from ..takagi.orthogonality import orthogonalize
from .lowrank import LowRank, shrunk
from .tolerance import short_sums

_FILTER_STEPS = 4  # of subspace iteration, from the square part to the rectangle


@kernel
def _longest_antidiagonal(z: Array, kind: Array) -> Scalar:
    """Σ z[i]·z[-1 - i], the longest anti-diagonal of z·zᵀ, summed in the dtype of `kind`."""
    last = len(z) - 1
    total = like(kind, 0.0)
    for i in range(len(z)):
        total += z[i] * z[last - i]
    return total


@kernel
def _sum_corners(low: LowRank, rank: int, size: int, count: int, sums: Array) -> None:
    """Overwrite the first and last `count` anti-diagonal `sums` of L with sums taken directly.

    In single precision, the FFT's rounding drowns these shortest anti-diagonals. L has `rank` pairs
    and `size` rows. The row weights must all be 1.
    """
    for t in range(count):
        # Anti-diagonal t from either corner involves only the t + 1 entries at that end of each z.
        first = last = like(sums, 0.0)
        for j in range(rank):
            z = low.vectors[j]
            first += low.values[j] * _longest_antidiagonal(z[: t + 1], sums)
            last += low.values[j] * _longest_antidiagonal(z[size - 1 - t : size], sums)
        sums[t] = first
        sums[2 * size - 2 - t] = last


@kernel
def _project(low: LowRank, rank: int, rows: Array) -> None:
    """Write into rows[1] the projection of rows[0] on the span of the first `rank` vectors z.

    The rows are padded. The z are not quite orthonormal, so this solves with the Cholesky factor of
    their Gram matrix. It uses `low.core` as scratch.
    """
    vectors = low.vectors[:rank]
    multiples = low.core  # row 0 gets the inner products with the z, and then their multiples
    inner(vectors, rows[:1], multiples, lower=False)
    cholesky.forward(low.gram, multiples[0], rank)
    cholesky.backward(low.gram, multiples[0], rank)
    combine(multiples, vectors, rows[1:2], subtract=False, lower=False)


@kernel
def _add_extra_column(
    op: Operator, low: LowRank, rank: int, f: Array, out: Array, scratch: Array
) -> None:
    """Add to the means in `out` the part of the extra column that an even record f has.

    That column holds f's last N samples, times the rows' √weight. It is first projected on the
    `rank` vectors of `low`. `scratch` has two padded rows.
    """
    size = op.size
    root = op.weights[ROOT]
    column = scratch[0]
    projection = scratch[1]
    tail = f[size:]
    for i in range(size):
        column[i] = root[i] * tail[i]
    _project(low, rank, scratch)
    # Entry i lies on the anti-diagonal N + i, and has the weight w[i]·w[N - 1]. It carries one
    # √w[i] already, and SHARE allows for this column.
    last_weight = root[size - 1] ** 2
    tail_out = out[size:]
    tail_share = op.weights[SHARE][size:]
    for i in range(size):
        tail_out[i] += projection[i] * (root[i] * last_weight * tail_share[i])


@kernel
def average(
    op: Operator, low: LowRank, rank: int, f: Array, sums: Array, out: Array, scratch: Array
) -> None:
    """Write the signal whose Hankel matrix is nearest to L into `out`.

    L is made of the first `rank` pairs of `low`, and approximates the matrix of the iterate f.
    `sums` gets L's weighted anti-diagonal sums, which `truncate` reads in the next iteration.
    `scratch` has two padded rows.

    An even record f has one more column than the square matrix. Its projection on the z joins the
    average, with the last weight.
    """
    sum_antidiagonals(op, low.values, low.spectra[:rank], sums)
    is_single = epsilon(op.samples) > EPS
    if is_single:
        _sum_corners(low, rank, op.size, short_sums(op.weights), sums)
    share = op.weights[SHARE]  # 1 over each anti-diagonal's total weight
    for t in range(len(f)):
        out[t] = sums[t] * share[t]
    is_rectangle = len(op.weights) > COLUMNS  # a grid that `average_rectangle` deals with
    if len(f) % 2 == 0 and rank > 0 and not is_rectangle:
        _add_extra_column(op, low, rank, f, out, scratch)


class _Rectangle(NamedTuple):
    """The approximation Σ column·rowᵀ of a rectangular matrix A, during subspace iteration."""

    columns: Array  # (count, padded N) the left singular vectors, times their values
    rows: Array  # (count, padded reach) the right singular vectors, indexed by sample
    reach: int  # A's last column starts at sample reach - 1
    row_spectrum: Array  # the transform of the row that was updated last
    column_spectrum: Array  # scratch
    sums_spectrum: Array  # the transform of the anti-diagonal sums so far


@allocating
def _start_rectangle(op: Operator, low: LowRank, rank: int, count: int) -> _Rectangle:
    """Room for `count` pairs. The columns start as the `rank` vectors of `low`, and then at random.

    All else starts at zero.
    """
    mask = op.weights[COLUMNS]
    reach = len(mask)
    while not mask[reach - 1]:
        reach -= 1
    spectra = matrix(3, len(op.bins), op.bins)
    rows = matrix(count, padded(reach, op.samples), op.samples)
    columns = matrix(count, low.vectors.shape[1], op.samples)
    clear(spectra)
    clear(rows)
    clear(columns)
    for j in range(rank):
        scale(1.0, low.vectors[j], columns[j], op.size)
    for j in range(rank, count):
        randomize(columns[j], op.size, seed=j)
    return _Rectangle(columns, rows, reach, spectra[0], spectra[1], spectra[2])


@kernel
def _subspace_step(op: Operator, pairs: _Rectangle, j: int, scratch: Array) -> None:
    """Update pair j in place, by one step of subspace iteration on the rectangular matrix A.

        row    = Aᵀ·conj(column), made orthonormal to the earlier rows
        column = A·conj(row)

    The row's transform is left in `pairs.row_spectrum`. `scratch` is for `orthogonalize`.
    """
    mask = op.weights[COLUMNS]
    reach = pairs.reach
    row = pairs.rows[j]
    column = pairs.columns[j]
    transform(op, column, pairs.column_spectrum)
    # This correlates the signal with the column, at every lag, into `op.samples`. Aᵀ·conj(column)
    # is that correlation at the lags where A has a column.
    multiply(op, pairs.column_spectrum, column)
    for t in range(reach):
        row[t] = op.samples[t] * mask[t]
    length, _ = orthogonalize(pairs.rows, j, j, norm(row, reach), scratch)
    scale(1.0 / length if length > 0.0 else 0.0, row, row, reach)
    scale(1.0, row, op.samples, reach)
    transform_samples(op, reach, pairs.row_spectrum)
    multiply(op, pairs.row_spectrum, column)


@kernel
def _add_to_sums(op: Operator, pairs: _Rectangle, j: int, factor: float) -> None:
    """Add the anti-diagonal sums of factor·column·rowᵀ to `pairs.sums_spectrum`, as a transform.

    Pair j must be the one that was updated last.
    """
    transform(op, pairs.columns[j], pairs.column_spectrum)
    factor /= op.plan.length  # the inverse FFT does not normalize
    fft.add_product(factor, pairs.row_spectrum, pairs.column_spectrum, pairs.sums_spectrum)


@kernel
def _write_means(op: Operator, sums_spectrum: Array, out: Array) -> None:
    """Write the means of the anti-diagonals into `out`, given the transform of their sums."""
    fft.inverse(op.plan, op.halves, sums_spectrum, op.samples)
    share = op.weights[SHARE]
    for t in range(len(out)):
        out[t] = op.samples[t] * share[t]


@kernel
def _next_value_of_rectangle(op: Operator, following: float) -> float:
    """Estimate the rectangle's first value left out from the square part's, or 0 if that is inf.

    Noise's singular values grow about as the fourth root of the number of columns.
    """
    mask = op.weights[COLUMNS]
    columns_per_row = dot(mask, mask, len(mask)) / norm(op.weights[ROOT], op.size) ** 2
    return following * columns_per_row**0.25 if following < math.inf else 0.0


@allocating
def average_rectangle(
    op: Operator, low: LowRank, rank: int, f: Array, following: float, power: float, last: bool,
    out: Array,
) -> None:  # fmt: skip
    """As `average`, for a grid with an even length, whose matrix A has more columns than rows.

    The z in `low` come from A's square part, and give Aᵀ·conj(z), close to A's leading right
    singular vectors. A's rows are projected on those, so that every sample counts. The means of the
    result's anti-diagonals go to `out`. `following` and `power` are as for `shrunk`, and `last`
    tells that no other projection will follow.

    This changes the signal in `op`, and uses `low.core` as scratch.
    """
    # Give `op` all samples of f, and start from the square part's vectors.
    convert(1.0 / op.plan.length, f, op.samples, len(f))  # the inverse FFT does not normalize
    transform_samples(op, len(f), op.spectrum)
    shrinks = 0.0 < power < math.inf
    count = rank + 1 if shrinks else rank  # shrinking needs the next value, and so one more vector
    pairs = _start_rectangle(op, low, rank, count)
    next_value = _next_value_of_rectangle(op, following)

    # Only the filter's final projection takes several steps: no later one would improve on it. A
    # row has unit norm, so its column's norm is the singular value.
    steps = _FILTER_STEPS if power != 0.0 and last else 1
    for _ in range(steps - 1):
        for j in range(count):
            _subspace_step(op, pairs, j, scratch=low.core)
        if shrinks:
            next_value = max(next_value, norm(pairs.columns[rank], op.size))

    # In the last step, add up the pairs that are kept.
    for j in range(rank):
        _subspace_step(op, pairs, j, scratch=low.core)
        value = norm(pairs.columns[j], op.size)
        _add_to_sums(op, pairs, j, factor=shrunk(value, next_value, power))
    _write_means(op, pairs.sums_spectrum, out)
