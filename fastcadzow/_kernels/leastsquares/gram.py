"""The triangular factor L of the Gram matrix L·Lᴴ of the modes and their slopes.

Rows are the k modes v_j, then the slopes (t - anchor_j)·v_j of all but the offset. Three routes,
by rising cost: geometric sums, O(k²); explicit sums for gaps and weights, O(nk²); and QR, for
modes so nearly dependent that squaring their condition number would lose them. Where the noise
hides what would be lost, a ridge spares the QR.
"""

import cmath
import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange.control import STOP
from ..linalg import cholesky
from ..linalg.blocks import combine, inner
from ..linalg.vectors import COMPLEX, add_multiple, clear, matrix, norm, scale, square, zeros
from .exponentials import Tables, anchor, is_doubled
from .record import Record, block_start

_TRUSTED_PIVOT = 1e-10  # leaves Cholesky six digits; rounding grows with n beyond `_SHORT`
_SHORT = 1000
_VANISHED = -300.0  # the logarithm of a mode's end, below which products of two would underflow
_RIDGE = 1e-15  # keeps L invertible when modes are exactly dependent
# Relative ridges. That on the slopes only slows steps; that on the modes limits their cancellation.
_SLOPE_RIDGE, _MODE_RIDGE = 1e-9, 1e-12
_CHUNK = 512  # samples written out at a time, at least


@kernel
def _power_sums(
    q: complex, first: complex, last: complex, n: int
) -> tuple[complex, complex, complex]:
    """Σ tᵖ·f(t) over t < n for p = 0, 1, 2, where f runs from `first` to `last` with ratio q."""
    rest = 1.0 - q
    if square(rest) * n * n > 4.0:
        inverse = rest.conjugate() * (1.0 / square(rest))
        tail, end = q * (first - last) * inverse, (n - 1.0) * q * last
        s1 = (tail - end) * inverse
        return first + tail, s1, (2.0 * s1 - tail - (n - 1.0) * end) * inverse
    # The closed form would cancel: double the range instead, bit by bit of n.
    s0 = s1 = s2 = 0j
    power, m, bit = 1.0 + 0j, 0.0, 1
    while 2 * bit <= n:
        bit *= 2
    while bit:
        s2 += power * (s2 + 2.0 * m * s1 + m * m * s0)
        s1 += power * (s1 + m * s0)
        s0 += power * s0
        power, m = power * power, 2.0 * m
        if n & bit:
            s0, s1, s2 = s0 + power, s1 + m * power, s2 + m * m * power
            power, m = power * q, m + 1.0
        bit //= 2
    return first * s0, first * s1, first * s2


@allocating
def _geometric_gram(nodes: Array, n: int, fixed: int, gram: Array) -> None:
    k = len(nodes)
    ratios, far_ends = zeros(k, COMPLEX), zeros(k, COMPLEX)
    for j in range(k):
        node = -nodes[j] if anchor(nodes[j], n) else nodes[j]
        ratios[j] = cmath.exp(node)
        far_ends[j] = cmath.exp(node * (n - 1)) if node.real * n > _VANISHED else 0j
    for j in range(k):
        for i in range(j + 1):
            # Count time from the anchor of mode j.
            sign = -1.0 if anchor(nodes[j], n) else 1.0
            q, first, last = ratios[j], 1.0 + 0j, far_ends[j]
            other, lead = ratios[i].conjugate(), 0.0
            if anchor(nodes[i], n) == anchor(nodes[j], n):
                q, last = q * other, last * far_ends[i].conjugate()
            else:
                q, first = q * ratios[i] * (1.0 / square(other)), far_ends[i].conjugate()
                lead = n - 1.0
            s0, s1, s2 = _power_sums(q, first, last, n)
            gram[j, i] = s0
            if j >= fixed:
                gram[k + j - fixed, i] = sign * s1
            if i >= fixed:
                gram[k + i - fixed, j] = sign * (s1 - lead * s0).conjugate()
                gram[k + j - fixed, k + i - fixed] = s2 - lead * s1


@kernel
def _write_rows(
    record: Record, channel: int, tables: Tables, nodes: Array, first: int, rows: Array, skip: int
) -> None:
    """Write modes, slopes and data, times √weight, from block `first` on, after `skip` columns."""
    (_, blocks, block), k, n, fixed = record.data.shape, len(nodes), record.n, record.task.fixed
    clear(rows)
    for a in range(first, min(first + (rows.shape[1] - skip) // block, blocks)):
        at = skip + (a - first) * block
        root = rows[-1][at:]
        for b in range(block):
            root[b] = math.sqrt(record.weight[channel, a, b])
        for i in range(len(tables.leaders)):
            within, factor, leader = tables.within[i], tables.across[i, a], tables.leaders[i]
            lead = block_start(a, n, block) - anchor(nodes[leader], n)
            for j in range(leader, leader + 1 + is_doubled(tables, nodes[leader])):
                out, sign = rows[j][at:], 1.0 if j == leader else -1.0
                for b in range(block):
                    value = factor * within[b]
                    out[b] = complex(root[b].real * value.real, sign * root[b].real * value.imag)
                slope = rows[k + j - fixed][at:]
                for b in range(block if j >= fixed else 0):
                    slope[b] = complex((lead + b) * out[b].real, (lead + b) * out[b].imag)
        for b in range(block):
            root[b] *= record.data[channel, a, b]


@allocating
def _by_samples(
    record: Record, channel: int, tables: Tables, nodes: Array, out: Array, by_qr: bool
) -> None:
    """Add the Gram matrix to `out`, or with `by_qr` overwrite the ridge on its diagonal with L.

    In QR the last row belongs to the data. Each chunk of samples is appended to the factor so far
    and orthogonalized twice, so memory does not grow with n.
    """
    size, (_, blocks, block) = len(out), record.data.shape
    step = min(blocks, max(_CHUNK, 4 * size) // block + 1)
    skip = (size + 7) // 8 * 8 if by_qr else 0
    rows, part = matrix(size, skip + step * block, COMPLEX), matrix(size, size, COMPLEX)
    record.spent[0] += record.n * size * (size + 16) * (24.0 if by_qr else 4.0)
    for first in range(0, blocks, step):
        if record.control[STOP]:
            return
        _write_rows(record, channel, tables, nodes, first, rows, skip)
        if not by_qr:
            inner(rows[:-1], rows[:-1], part, True)
            for j in range(size - 1):
                add_multiple(1.0, part[j], out[j], j + 1)
            continue
        for j in range(size):
            scale(1.0, out[j], rows[j], j + 1)
            clear(out[j])
            for _ in range(2 if j else 0):
                inner(rows[:j], rows[j : j + 1], part, False)
                combine(part, rows[:j], rows[j : j + 1], True, False)
                add_multiple(1.0, part[0], out[j], j)
            length = max(norm(rows[j], rows.shape[1]), 1e-150)
            out[j, j] = length
            scale(1.0 / length, rows[j], rows[j], rows.shape[1])


# How a factor came about.
CHOLESKY = 0
RIDGED = 1
QR = 2


@allocating
def triangular_factor(
    record: Record, channel: int, tables: Tables, nodes: Array, lower: Array, norms: Array, way: int
) -> int:
    """Write L and the norms of the rows, and return how: by Cholesky if possible, else `way`.

    L has one more row, which QR fills with the data's coordinates in its orthonormal basis.
    """
    size, rounding = len(norms), max(1.0, record.n / _SHORT)
    gram = matrix(size + 1, size + 1, COMPLEX)
    clear(gram)
    if record.uniform:
        _geometric_gram(nodes, record.n, record.task.fixed, gram)
    else:
        _by_samples(record, channel, tables, nodes, gram, False)
    for j in range(size):
        norms[j] = math.sqrt(max(gram[j, j].real, 1e-200))
        scale(1.0, gram[j], lower[j], j + 1)
    if cholesky.factor(lower, size, _TRUSTED_PIVOT * rounding):
        return CHOLESKY
    # Rounding in the sums can exceed the least ridge, and the factor then breaks down.
    for boost in range(3 if way == RIDGED else 0):
        for j in range(size):
            scale(1.0, gram[j], lower[j], j + 1)
            ridge = _MODE_RIDGE if j < len(nodes) else _SLOPE_RIDGE
            lower[j, j] *= 1.0 + ridge * rounding * 30.0**boost
        if cholesky.factor(lower, size, 0.5 * _MODE_RIDGE * rounding * 30.0**boost):
            return RIDGED
    clear(lower)
    for j in range(size):
        lower[j, j] = _RIDGE * norms[j]
    _by_samples(record, channel, tables, nodes, lower, True)
    return QR
