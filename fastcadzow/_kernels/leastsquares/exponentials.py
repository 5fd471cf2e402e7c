"""Sums of exponentials on a record that is folded into blocks.

Mode j is v_j(t) = exp(ζ_j·(t - anchor_j)). The anchor is the first sample for a decaying mode and
the last for a growing one, so |v| ≤ 1 and nothing overflows. With t = start(a) + b, it factors as
`across[a, j]·within[j, b]`: the tables cost O(k·√n), and sums over all samples become matrix
products. The last block overlaps its neighbour, so that no block reaches past the end.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import like
from ..linalg.blocks import combine, inner
from ..linalg.vectors import COMPLEX, REAL, clear, matrix, square, zeros


class Record(NamedTuple):
    n: int
    data: Array  # (blocks, block) complex; zero where the weight is
    weight: Array  # (blocks, block) at most 1; zero in gaps and in the overlap
    root: Array  # its square root
    effective: float  # the number of samples that count: the sum of the weights
    gaps: bool
    weighted: bool  # some weight is neither 0 nor 1
    real: bool
    fixed: int  # 1 if the first node is an offset, else 0
    energy: float  # weighted sum of squares
    floor: float  # a residual sum of squares that rounding alone explains
    control: Array


class Tables(NamedTuple):
    within: Array  # (2k, block); the second half is the first times b
    across: Array  # (blocks, k)


@kernel
def fold_shape(n: int) -> tuple[int, int]:
    block = 8 * (int(math.sqrt(n)) // 4 + 1)
    block = block if block <= n else max(n // 8 * 8, 8)
    return (n + block - 1) // block, block


@kernel
def block_start(a: int, n: int, block: int) -> int:
    return min(a * block, n - block)


@kernel
def anchor(node: complex, n: int) -> int:
    return n - 1 if node.real > 0.0 else 0


@allocating
def make_record(
    x: Array, weights: Array, real: bool, fixed: int, negligible: float, control: Array
) -> Record:
    """Fold x, whose NaN are gaps."""
    n = len(x)
    blocks, block = fold_shape(n)
    data = matrix(blocks, block, COMPLEX)
    weight, root = matrix(blocks, block, REAL), matrix(blocks, block, REAL)
    count = energy = 0.0
    gaps = weighted = False
    for a in range(blocks):
        for b in range(block):
            t = block_start(a, n, block) + b
            own = t >= a * block
            if own and x[t] == x[t]:
                data[a, b], weight[a, b], root[a, b] = x[t], weights[t], math.sqrt(weights[t])
                count, energy = count + weights[t], energy + weights[t] * square(x[t])
                weighted |= weights[t] != 1.0
            else:
                data[a, b], weight[a, b], root[a, b] = 0.0, 0.0, 0.0
                gaps |= own
    floor = max((2.0 * negligible) ** 2 * energy, 1e-290)
    return Record(n, data, weight, root, count, gaps, weighted, real, fixed, energy, floor, control)


@kernel
def unfold(folded: Array, out: Array) -> None:
    """Write the blocks back as a signal; a real `out` takes the real part."""
    blocks, block = folded.shape
    for a in range(blocks):
        start = block_start(a, len(out), block)
        for t in range(a * block, start + block):
            out[t] = like(out, folded[a, t - start])


@kernel
def _flush(z: complex) -> complex:
    """Keep clear of subnormal numbers, which are slow."""
    return z if abs(z.real) + abs(z.imag) > 1e-140 else 0j


@allocating
def make_tables(nodes: Array, n: int) -> Tables:
    k = len(nodes)
    blocks, block = fold_shape(n)
    within, across = matrix(2 * k, block, COMPLEX), matrix(blocks, k, COMPLEX)
    for j in range(k):
        # Powers run away from the anchor, so they shrink.
        grows = anchor(nodes[j], n) > 0
        node = -nodes[j] if grows else nodes[j]
        value, ratio = 1.0 + 0j, cmath.exp(node)
        for i in range(block):
            b = block - 1 - i if grows else i
            within[j, b], within[k + j, b] = value, value * float(b)
            value = _flush(value * ratio)
        last = block_start(blocks - 1, n, block)
        across[blocks - 1, j] = 1.0 if grows else _flush(cmath.exp(node * last))
        value = cmath.exp(node * max(last - (blocks - 2) * block, 0)) if grows else 1.0 + 0j
        ratio = cmath.exp(node * block)
        for i in range(blocks - 1):
            value = _flush(value)
            across[blocks - 2 - i if grows else i, j] = value
            value *= ratio
    return Tables(within, across)


@allocating
def synthesize(tables: Tables, coefficients: Array) -> Array:
    """Σ c_j·v_j, folded."""
    blocks, k = len(tables.across), len(coefficients)
    weights, out = matrix(blocks, k, COMPLEX), matrix(blocks, tables.within.shape[1], COMPLEX)
    for a in range(blocks):
        for j in range(k):
            weights[a, j] = tables.across[a, j] * coefficients[j]
    if k > 0:
        combine(weights, tables.within[:k], out, False, False)
    else:
        clear(out)
    return out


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
