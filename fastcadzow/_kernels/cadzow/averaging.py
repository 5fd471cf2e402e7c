"""The projection on Hankel matrices: the weighted mean of each anti-diagonal, the paper's H*.

The matrix to be averaged is L = Σ s·z·zᵀ, which `lowrank` holds as its values s and vectors z.
"""

import math

from ..compiler.jit import EPS, Array, allocating, kernel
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
def _sum_corners(low: LowRank, rank: int, size: int, count: int, sums: Array) -> None:
    """Overwrite the first and last `count` anti-diagonal `sums` of L with sums taken directly.

    In single precision, the FFT's rounding drowns these shortest anti-diagonals. L has `rank` pairs
    and `size` rows. The row weights must all be 1.
    """
    # Anti-diagonal t of z·zᵀ sums z[i]·z[t - i]. `head` is that, and `tail` is the same counted
    # from the opposite corner.
    for t in range(count):
        first = last = like(sums, 0.0)
        for j in range(rank):
            z = low.vectors[j]
            head = like(sums, 0.0)
            tail = like(sums, 0.0)
            for i in range(t + 1):
                head += z[i] * z[t - i]
                tail += z[size - 1 - i] * z[size - 1 - t + i]
            first += low.values[j] * head
            last += low.values[j] * tail
        sums[t] = first
        sums[2 * size - 2 - t] = last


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
    size = op.size
    root = op.weights[ROOT]
    share = op.weights[SHARE]
    sum_antidiagonals(op, low.values, low.spectra[:rank], sums)
    is_single = epsilon(op.samples) > EPS
    if is_single:
        _sum_corners(low, rank, size, short_sums(op.weights), sums)
    for t in range(len(f)):
        out[t] = sums[t] * share[t]  # `share` is 1 over the anti-diagonal's total weight
    is_rectangle = len(op.weights) > COLUMNS  # a grid that `average_rectangle` deals with
    if len(f) % 2 == 0 and rank > 0 and not is_rectangle:
        # The extra column holds the last N samples, times the rows' √weight.
        column = scratch[0]
        tail = f[size:]
        for i in range(size):
            column[i] = root[i] * tail[i]
        # Project it on the z, by least squares. They are not quite orthonormal, so solve with the
        # Cholesky factor of their Gram matrix. low.core[0] holds the column's inner products with
        # the z, and then their multiples.
        inner(low.vectors[:rank], scratch[:1], low.core, lower=False)
        cholesky.forward(low.gram, low.core[0], rank)
        cholesky.backward(low.gram, low.core[0], rank)
        combine(low.core, low.vectors[:rank], scratch[1:2], subtract=False, lower=False)
        projection = scratch[1]
        # Entry i lies on the anti-diagonal N + i, and has the weight w[i]·w[N - 1]. It carries one
        # √w[i] already, and `share` allows for this column.
        last_weight = root[size - 1] ** 2
        tail_out = out[size:]
        tail_share = share[size:]
        for i in range(size):
            tail_out[i] += projection[i] * (root[i] * last_weight * tail_share[i])


@kernel
def _subspace_step(
    op: Operator, rows: Array, column: Array, j: int, reach: int, spectra: Array, scratch: Array
) -> None:
    """One step of subspace iteration on the rectangular matrix A, for its j-th singular vectors.

        rows[j] = Aᵀ·conj(column), made orthonormal to the earlier rows
        column  = A·conj(rows[j])

    The mask COLUMNS picks A's columns among the first `reach` samples. spectra[0] is left as the
    row's transform, and spectra[1] and `scratch` are overwritten.
    """
    mask = op.weights[COLUMNS]
    transform(op, column, spectra[1])
    # This correlates the signal with the column, at every lag, into `op.samples`. Aᵀ·conj(column)
    # is that correlation at the lags where A has a column.
    multiply(op, spectra[1], column)
    for t in range(reach):
        rows[j, t] = op.samples[t] * mask[t]
    length, _ = orthogonalize(rows, j, j, norm(rows[j], reach), scratch)
    scale(1.0 / length if length > 0.0 else 0.0, rows[j], rows[j], reach)
    scale(1.0, rows[j], op.samples, reach)
    transform_samples(op, reach, spectra[0])
    multiply(op, spectra[0], column)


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
    n = len(f)
    mask = op.weights[COLUMNS]
    # A's last column starts at sample `reach` - 1.
    reach = n
    while not mask[reach - 1]:
        reach -= 1
    # Only the filter's final projection takes several steps: no later one would improve on it.
    steps = _FILTER_STEPS if power != 0.0 and last else 1
    shrinks = 0.0 < power < math.inf
    count = rank + 1 if shrinks else rank  # shrinking needs the next value, and so one more vector
    # Estimate the rectangle's next value from `following`, which is the square part's, or inf if
    # unknown. Noise's singular values grow about as the fourth root of `widening`, which is the
    # number of columns over that of rows.
    widening = dot(mask, mask, n) / norm(op.weights[ROOT], op.size) ** 2
    next_value = following * widening**0.25 if following < math.inf else 0.0

    # Give `op` all n samples of f, and start from the square part's vectors.
    spectra = matrix(3, len(op.bins), op.bins)
    rows = matrix(count, padded(reach, op.samples), op.samples)
    columns = matrix(count, low.vectors.shape[1], op.samples)
    clear(spectra)
    clear(rows)
    clear(columns)
    of_row = spectra[0]  # `_subspace_step` leaves it there
    of_column = spectra[1]
    of_sums = spectra[2]
    convert(1.0 / op.plan.length, f, op.samples, n)  # the inverse FFT does not normalize
    transform_samples(op, n, op.spectrum)
    for j in range(count):
        if j < rank:
            scale(1.0, low.vectors[j], columns[j], op.size)
        else:
            randomize(columns[j], op.size, seed=j)

    # In the last step, add up the spectrum of the anti-diagonal sums of each column·rowᵀ. The row
    # has unit norm, so the column's norm is the singular value.
    for steps_left in range(steps - 1, -1, -1):
        for j in range(count if steps_left else rank):  # the last step skips the extra vector
            _subspace_step(op, rows, columns[j], j, reach, spectra, low.core)
            if j == rank:
                next_value = max(next_value, norm(columns[j], op.size))
            elif steps_left == 0:
                transform(op, columns[j], of_column)
                kept = shrunk(norm(columns[j], op.size), next_value, power)
                fft.add_product(kept / op.plan.length, of_row, of_column, of_sums)
    fft.inverse(op.plan, op.halves, of_sums, op.samples)
    share = op.weights[SHARE]
    for t in range(n):
        out[t] = op.samples[t] * share[t]
