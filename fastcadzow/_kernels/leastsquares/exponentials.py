"""Sums of exponentials on a record that is folded into blocks.

Mode j is v_j(t) = exp(ζ_j·(t - anchor_j)). The anchor is the first sample for a decaying mode and
the last for a growing one, so |v| ≤ 1 and nothing overflows. With t = start(a) + b, it factors as
`across[a, j]·within[j, b]`: the tables cost O(k·√n), and sums over all samples become matrix
products.
"""

import cmath
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg.blocks import combine, inner
from ..linalg.vectors import COMPLEX, clear, flush, matrix, zeros
from .record import block_start, fold_shape


class Tables(NamedTuple):
    within: Array  # (2k, block); the second half is the first times b
    across: Array  # (blocks, k)


@kernel
def anchor(node: complex, n: int) -> int:
    return n - 1 if node.real > 0.0 else 0


@kernel
def _times(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@allocating
def make_tables(nodes: Array, n: int) -> Tables:
    k = len(nodes)
    blocks, block = fold_shape(n)
    within, across = matrix(2 * k, block, COMPLEX), matrix(blocks, k, COMPLEX)
    for j in range(k):
        # Powers run away from the anchor, so they shrink.
        grows = anchor(nodes[j], n) > 0
        node = -nodes[j] if grows else nodes[j]
        ratio = cmath.exp(node)
        value, following, ratio = 1.0 + 0j, ratio, ratio * ratio  # two chains, for speed
        for i in range(0, block, 2):
            b, c = (block - 1 - i, block - 2 - i) if grows else (i, i + 1)
            within[j, b], within[k + j, b] = value, _times(value, b)
            within[j, c], within[k + j, c] = following, _times(following, c)
            value, following = value * ratio, following * ratio
            if i % 8 == 6:
                value, following = flush(value), flush(following)
        last = block_start(blocks - 1, n, block)
        across[blocks - 1, j] = 1.0 if grows else flush(cmath.exp(node * last))
        value = cmath.exp(node * max(last - (blocks - 2) * block, 0)) if grows else 1.0 + 0j
        ratio = cmath.exp(node * block)
        for i in range(blocks - 1):
            value = flush(value)
            across[blocks - 2 - i if grows else i, j] = value
            value *= ratio
    return Tables(within, across)


@allocating
def synthesize(tables: Tables, nodes: Array, coefficients: Array, n: int, out: Array) -> None:
    """out = Σ c_j·v_j, folded. With 2k coefficients, the rest multiply the dv_j/dζ_j."""
    (blocks, k), count = tables.across.shape, len(coefficients)
    weights = matrix(blocks, count, COMPLEX)
    for a in range(blocks):
        for j in range(min(k, count)):
            weights[a, j] = tables.across[a, j] * coefficients[j]
        for j in range(count - k):
            weights[a, k + j] = tables.across[a, j] * coefficients[k + j]
            lead = block_start(a, n, out.shape[1]) - anchor(nodes[j], n)
            weights[a, j] += float(lead) * weights[a, k + j]
    if count > 0:
        combine(weights, tables.within[:count], out, False, False)
    else:
        clear(out)


@allocating
def correlate(
    tables: Tables, nodes: Array, folded: Array, n: int, fixed: int, slopes: bool
) -> Array:
    """Inner products of a folded signal with the v_j; then, with `slopes`, with the dv_j/dζ_j.

    The result has 2k - fixed entries: the offset has no slope.
    """
    (blocks, k), block = tables.across.shape, folded.shape[1]
    partial, out = matrix(blocks, 2 * k, COMPLEX), zeros(2 * k - fixed, COMPLEX)
    inner(tables.within[: 2 * k if slopes else k], folded, partial, False)
    for a in range(blocks):
        start = block_start(a, n, block)
        for j in range(k):
            factor = tables.across[a, j].conjugate()
            out[j] += factor * partial[a, j]
            if slopes and j >= fixed:
                lead = float(start - anchor(nodes[j], n))
                out[k + j - fixed] += factor * (partial[a, k + j] + lead * partial[a, j])
    return out
