"""Sums of exponentials on a record that is folded into blocks.

Mode j is v_j(t) = exp(ζ_j·(t - anchor_j)). The anchor is the first sample for a decaying mode and
the last for a growing one, so |v| ≤ 1 and nothing overflows. With t = start(a) + b, it factors as
`across[j, a]·within[j, b]`: the tables cost O(k·√n), and sums over all samples become matrix
products.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..compiler.simd import LANES, conjugate, load, splat, store
from ..linalg.blocks import combine
from ..linalg.vectors import COMPLEX, INTEGER, clear, dot, flush, matrix, zeros
from .record import block_start, fold_shape


class Tables(NamedTuple):
    """Of the m leading modes: all, or those of a real signal that have no conjugate before them."""

    within: Array  # (2m, block); the second half is the first times b
    across: Array  # (m, blocks)
    leaders: Array  # (m,) their indices
    real: bool


@kernel
def anchor(node: complex, n: int) -> int:
    return n - 1 if node.real > 0.0 else 0


@kernel
def _times(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@allocating
def make_tables(nodes: Array, n: int, real: bool) -> Tables:
    leaders, k = allocate(INTEGER, (len(nodes),)), 0
    for j in range(len(nodes)):
        leaders[k], k = j, k + (not real or nodes[j].imag >= 0.0)
    blocks, block = fold_shape(n)
    within, across = matrix(2 * k, block, COMPLEX), matrix(k, blocks, COMPLEX)
    for j in range(k):
        # Powers run away from the anchor, so they shrink.
        grows = anchor(nodes[leaders[j]], n) > 0
        node = -nodes[leaders[j]] if grows else nodes[leaders[j]]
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
        across[j, blocks - 1] = 1.0 if grows else flush(cmath.exp(node * last))
        value = cmath.exp(node * max(last - (blocks - 2) * block, 0)) if grows else 1.0 + 0j
        ratio = cmath.exp(node * block)
        for i in range(blocks - 1):
            value = flush(value)
            across[j, blocks - 2 - i if grows else i] = value
            value *= ratio
    return boxed(Tables(within, across, leaders[:k], real))


@kernel
def is_doubled(tables: Tables, node: complex) -> bool:
    """Whether a leading mode stands for its conjugate too."""
    return tables.real and 0.0 < node.imag < math.pi


@allocating
def synthesize(tables: Tables, nodes: Array, coefficients: Array, n: int, out: Array) -> None:
    """out = Σ c_j·v_j, folded. With 2k coefficients, the rest multiply the dv_j/dζ_j."""
    (m, blocks), k = tables.across.shape, len(nodes)
    slopes = len(coefficients) > k
    if m == 0:
        clear(out)
        return
    weights = matrix(blocks, 2 * m, COMPLEX)
    for i in range(m):
        j, across = tables.leaders[i], tables.across[i]
        times = 2.0 if is_doubled(tables, nodes[j]) else 1.0
        own, first = _times(coefficients[j], times), anchor(nodes[j], n)
        for a in range(blocks):
            weights[a, i] = across[a] * own
        for a in range(blocks if slopes else 0):
            weights[a, m + i] = _times(across[a] * coefficients[k + j], times)
            weights[a, i] += _times(weights[a, m + i], block_start(a, n, out.shape[1]) - first)
    combine(weights, tables.within[: 2 * m if slopes else m], out, False, False)
    for i in range(0, 2 * out.size if tables.real else 0, LANES):
        whole = load(out, i)
        store(out, i, splat(0.5) * (whole + conjugate(whole)))


@allocating
def correlate(
    tables: Tables, nodes: Array, folded: Array, n: int, fixed: int, slopes: bool
) -> Array:
    """Inner products of a folded signal with the v_j; then, with `slopes`, with the dv_j/dζ_j.

    The result has 2k - fixed entries: the offset has no slope.
    """
    (m, blocks), k, block = tables.across.shape, len(nodes), folded.shape[1]
    count, out = 2 * m if slopes else m, zeros(2 * k - fixed, COMPLEX)
    weights, sums = matrix(count, blocks, COMPLEX), matrix(count, block, COMPLEX)
    for i in range(m):
        across, first = tables.across[i], anchor(nodes[tables.leaders[i]], n)
        for a in range(blocks):
            weights[i, a] = across[a].conjugate()
        for a in range(blocks if slopes else 0):
            weights[m + i, a] = _times(weights[i, a], block_start(a, n, block) - first)
    combine(weights, folded, sums, False, False)
    for i in range(m):
        j, within = tables.leaders[i], tables.within[i]
        other = j + is_doubled(tables, nodes[j])
        value = dot(within, sums[i], block)
        out[other], out[j] = value.conjugate(), value
        if slopes and j >= fixed:
            value = dot(tables.within[m + i], sums[i], block) + dot(within, sums[m + i], block)
            out[k + other - fixed], out[k + j - fixed] = value.conjugate(), value
    return out
