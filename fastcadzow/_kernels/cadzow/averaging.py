"""The projection on Hankel matrices: the weighted mean of each anti-diagonal, the paper's H*."""

from ..compiler.jit import EPS, Array, kernel
from ..compiler.native import epsilon, like
from ..hankel.operator import ROOT, SHARE, Operator, sum_antidiagonals
from ..linalg import cholesky
from ..linalg.blocks import combine, inner
from .lowrank import LowRank
from .tolerance import short_sums


@kernel
def _sum_corners(low: LowRank, rank: int, size: int, count: int, sums: Array) -> None:
    """Sum the shortest anti-diagonals directly, for weights of 1. The FFT's rounding drowns them."""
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
        _sum_corners(low, rank, size, short_sums(size), sums)
    for t in range(len(f)):
        out[t] = sums[t] * share[t]
    if len(f) % 2 == 0 and rank > 0:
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
