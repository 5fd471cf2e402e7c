"""The projection on Hankel matrices: the weighted mean of each anti-diagonal, the paper's H*."""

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
    """Sum the shortest anti-diagonals directly, as the FFT's rounding drowns them. w is 1."""
    for t in range(count):
        first = last = like(sums, 0.0)
        for j in range(rank):
            z, head, tail = low.vectors[j], like(sums, 0.0), like(sums, 0.0)
            for i in range(t + 1):
                head += z[i] * z[t - i]
                tail += z[size - 1 - i] * z[size - 1 - t + i]
            first, last = first + low.values[j] * head, last + low.values[j] * tail
        sums[t], sums[2 * size - 2 - t] = first, last


@kernel
def average(
    op: Operator, low: LowRank, rank: int, f: Array, sums: Array, out: Array, scratch: Array
) -> None:
    """out = the signal nearest to L; sums = L's weighted anti-diagonal sums.

    An even record f has one more column than the square matrix. Its projection on the z joins
    the average, with the last weight. `scratch` has two padded rows.
    """
    size, root, share = op.size, op.weights[ROOT], op.weights[SHARE]
    sum_antidiagonals(op, low.values, low.spectra[:rank], sums)
    if epsilon(op.samples) > EPS:
        _sum_corners(low, rank, size, short_sums(op.weights), sums)
    for t in range(len(f)):
        out[t] = sums[t] * share[t]
    if len(f) % 2 == 0 and rank > 0 and len(op.weights) <= COLUMNS:
        column, tail, tail_out, tail_share = scratch[0], f[size:], out[size:], share[size:]
        for i in range(size):
            column[i] = root[i] * tail[i]
        inner(low.vectors[:rank], scratch[:1], low.core, False)
        cholesky.forward(low.gram, low.core[0], rank)
        cholesky.backward(low.gram, low.core[0], rank)
        combine(low.core, low.vectors[:rank], scratch[1:2], False, False)
        column, last = scratch[1], root[size - 1] ** 2
        for i in range(size):
            tail_out[i] += column[i] * (root[i] * last * tail_share[i])


@allocating
def average_rectangle(
    op: Operator, low: LowRank, rank: int, f: Array, following: float, power: float, last: bool,
    out: Array,
) -> None:  # fmt: skip
    """For a grid with an even length, whose matrix A has more columns than its square part.

    The z of that part give Aᵀ·conj(z), close to A's leading rows. A's rows are projected on those,
    so that every sample counts, and the anti-diagonals of the result are averaged. `following`
    and `power` are as for `shrunk`.
    """
    n, length, mask, share = len(f), op.plan.length, op.weights[COLUMNS], op.weights[SHARE]
    reach = n
    while not mask[reach - 1]:
        reach -= 1
    # A filter has one `last` pass, so it pays to come close. One more vector finds the next value.
    steps = _FILTER_STEPS if power and last else 1
    count = rank + (0.0 < power < math.inf)
    spectra, rows = (
        matrix(3, len(op.bins), op.bins),
        matrix(count, padded(reach, op.samples), op.samples),
    )
    columns = matrix(count, low.vectors.shape[1], op.samples)
    clear(columns)
    # Noise's values grow with the matrix.
    wider = dot(mask, mask, n) / norm(op.weights[ROOT], op.size) ** 2
    following = following * wider**0.25 if following < math.inf else 0.0
    sums, across, down = spectra[0], spectra[1], spectra[2]
    clear(spectra)
    clear(rows)
    convert(1.0 / length, f, op.samples, n)
    transform_samples(op, n, op.spectrum)
    for j in range(count):
        randomize(columns[j], op.size, j)
        if j < rank:
            scale(1.0, low.vectors[j], columns[j], op.size)
    for steps_left in range(steps - 1, -1, -1):
        for j in range(count if steps_left else rank):
            transform(op, columns[j], down)
            multiply(op, down, columns[j])  # which leaves the whole product in `op.samples`
            for t in range(reach):
                rows[j, t] = op.samples[t] * mask[t]
            size, _ = orthogonalize(rows, j, j, norm(rows[j], reach), low.core)
            scale(1.0 / size if size > 0.0 else 0.0, rows[j], rows[j], reach)
            scale(1.0, rows[j], op.samples, reach)
            transform_samples(op, reach, across)
            multiply(op, across, columns[j])
            if j == rank:
                following = max(following, norm(columns[j], op.size))
            elif steps_left == 0:
                transform(op, columns[j], down)
                kept = shrunk(norm(columns[j], op.size), following, power)
                fft.add_product(kept / length, across, down, sums)
    fft.inverse(op.plan, op.halves, sums, op.samples)
    for t in range(n):
        out[t] = op.samples[t] * share[t]
