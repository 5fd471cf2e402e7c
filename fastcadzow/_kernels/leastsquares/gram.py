"""The triangular factor L of the Gram matrix L·Lᴴ of the modes and their slopes.

Rows are the k modes v_j, then the slopes (t - anchor_j)·v_j of all but the offset. Three routes,
by rising cost: geometric sums, O(k²); those less the gaps' own terms, O(k²) for each; and QR, for
modes so nearly dependent that squaring their condition number would lose them. Where the noise
hides what would be lost, a ridge spares the QR.
"""

import cmath
import math

import numpy as np

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..exchange.control import STOP
from ..linalg import cholesky
from ..linalg.blocks import combine, inner, padded
from ..linalg.vectors import (
    COMPLEX,
    INTEGER,
    REAL,
    add_multiple,
    clear,
    flush,
    matrix,
    norm,
    scale,
    square,
    zeros,
)
from .exponentials import Tables, anchor, is_doubled
from .record import LONG_RUN, Record, block_start, unfold

_TRUSTED_PIVOT = 1e-10  # leaves Cholesky six digits; rounding grows with n beyond `_SHORT`
_SHORT = 1000
_VANISHED = -300.0  # the logarithm of a mode's end, below which products of two would underflow
_RIDGE = 1e-15  # keeps L invertible when modes are exactly dependent
# Relative ridges. That on the slopes only slows steps; that on the modes limits their cancellation.
_SLOPE_RIDGE, _MODE_RIDGE = 1e-9, 1e-12
_CHUNK = 512  # samples written out at a time, at least
_REMAINING = 0.03  # of a mode's energy: with less outside the gaps, a difference loses too much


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
            root[b] = math.sqrt(record.weight[record.patterns[channel], a, b])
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


@kernel
def sample_operations(leaders: float) -> float:
    return leaders * (20.0 * leaders + 250.0)


@allocating
def _write_parts(
    tables: Tables, nodes: Array, n: int, times: Array, factors: Array, rows: Array
) -> None:
    """Write the real and imaginary parts of the leading modes at some samples; then of slopes."""
    m, block, count = len(tables.leaders), tables.within.shape[1], len(times)
    places, roots = allocate(INTEGER, (2, count)), zeros(count, REAL)
    for s in range(count):
        places[0, s], roots[s] = times[s] // block, math.sqrt(abs(factors[s]))
        places[1, s] = times[s] - block_start(places[0, s], n, block)
    clear(rows)
    _gather(tables, nodes, n, times, places, roots, rows[: 2 * m], rows[2 * m :])


@kernel
def _gather(
    tables: Tables, nodes: Array, n: int, times: Array, places: Array, roots: Array, modes: Array,
    slopes: Array,
) -> None:  # fmt: skip
    for i in range(len(tables.leaders)):
        across, within, re, im = tables.across[i], tables.within[i], modes[2 * i], modes[2 * i + 1]
        for s in range(len(times)):
            value = across[np.uint64(places[0, s])] * within[np.uint64(places[1, s])]
            re[s], im[s] = roots[s] * value.real, roots[s] * value.imag
        first = anchor(nodes[tables.leaders[i]], n)
        for row in range(2 * i, 2 * i + 2):
            for s in range(len(times)):
                slopes[row, s] = (times[s] - first) * modes[row, s]


@allocating
def _subtract_run(nodes: Array, n: int, fixed: int, start: int, stop: int, gram: Array) -> None:
    """Take off the terms of a run of gaps: a geometric sum too, with anchors of its own."""
    k, size = len(nodes), len(gram) - 1
    own, factors, leads = matrix(2 * k, 2 * k, COMPLEX), zeros(k, COMPLEX), zeros(k, REAL)
    _geometric_gram(nodes, stop - start, 0, own)
    for j in range(k):
        leads[j] = start + anchor(nodes[j], stop - start) - anchor(nodes[j], n)
        factors[j] = flush(cmath.exp(nodes[j] * leads[j]))
    for j in range(k):
        for i in range(k):
            both = factors[j] * factors[i].conjugate()
            modes = own[j, i] if i <= j else own[i, j].conjugate()
            mixed = own[k + j, i] + leads[j] * modes
            if i <= j:
                gram[j, i] -= both * modes
            if j >= fixed:
                gram[size - k + j, i] -= both * mixed
            if fixed <= i <= j:
                slopes = own[k + j, k + i] + leads[j] * own[k + i, j].conjugate() + leads[i] * mixed
                gram[size - k + j, size - k + i] -= both * slopes


@allocating
def _add_samples(
    record: Record, tables: Tables, nodes: Array, times: Array, factors: Array, gram: Array
) -> None:
    """Add the terms of these samples times these factors, which have one sign.

    The products of real and imaginary parts serve a real signal's conjugate modes too.
    """
    m, k, fixed = len(tables.leaders), len(nodes), record.task.fixed
    rows = matrix(4 * m, padded(min(len(times), _CHUNK // 2), REAL), REAL)
    part, sums = matrix(4 * m, 4 * m, REAL), matrix(4 * m, 4 * m, REAL)
    clear(sums)
    record.spent[0] += len(times) * sample_operations(m)
    for first in range(0, len(times) if m else 0, _CHUNK // 2):
        if record.control[STOP]:
            return
        some = slice(first, first + _CHUNK // 2)
        _write_parts(tables, nodes, record.n, times[some], factors[some], rows)
        inner(rows, rows, part, True)
        for j in range(4 * m):
            add_multiple(math.copysign(1.0, factors[0]), part[j], sums[j], j + 1)
    # Row j of the Gram matrix is sums' row `reals[j]`, plus i·signs[j] times the next.
    reals, signs = allocate(INTEGER, (2 * k,)), zeros(2 * k, REAL)
    for i in range(m):
        leader = tables.leaders[i]
        for j in range(leader, leader + 1 + is_doubled(tables, nodes[leader])):
            reals[j], signs[j] = 2 * i, 1.0 if j == leader else -1.0
            if j >= fixed:
                reals[k + j - fixed], signs[k + j - fixed] = 2 * (m + i), signs[j]
    for j in range(2 * k - fixed):
        for i in range(j + 1):
            p, q = reals[j], reals[i]
            re = sums[p, q] + signs[j] * signs[i] * sums[p + 1, q + 1]
            im = signs[j] * sums[p + 1, q] - signs[i] * sums[max(p, q + 1), min(p, q + 1)]
            gram[j, i] += complex(re, im)


@allocating
def _write_gram(record: Record, channel: int, tables: Tables, nodes: Array, gram: Array) -> None:
    """The closed form less what the gaps lack; or the sum over the samples, if that is safer."""
    n, size, fixed, whole = record.n, len(gram) - 1, record.task.fixed, zeros(len(gram), REAL)
    clear(gram)
    _geometric_gram(nodes, n, fixed, gram)
    if record.uniform:
        return
    for j in range(size):
        whole[j] = gram[j, j].real
    record.spent[0] += 150.0 * n
    weight, times, factors = (
        zeros(n + 1, REAL),
        allocate(INTEGER, (n + 1,)),
        matrix(1, n + 1, REAL)[0],
    )
    unfold(record.weight[record.patterns[channel]], weight[:n])
    count, run, present, weight[n] = 0, 0, 0, 1.0
    for t in range(n + 1):
        if weight[t] > 0.0 and run >= LONG_RUN:
            _subtract_run(nodes, n, fixed, t - run, t, gram)
            record.spent[0] += 1000.0 * len(nodes) ** 2
            count -= run
        times[count], factors[count] = t, weight[t] - 1.0
        count, present = count + (weight[t] != 1.0), present + (weight[t] > 0.0)
        run = 0 if weight[t] > 0.0 else run + 1
    enough = count < present - 1
    if enough:
        _add_samples(record, tables, nodes, times[:count], factors[:count], gram)
    for j in range(size):
        enough &= gram[j, j].real > _REMAINING * whole[j]
    if not enough:
        count = 0
        for t in range(n):
            times[count], factors[count], count = t, weight[t], count + (weight[t] > 0.0)
        clear(gram)
        _add_samples(record, tables, nodes, times[:count], factors[:count], gram)


@allocating
def _by_qr(record: Record, channel: int, tables: Tables, nodes: Array, out: Array) -> None:
    """Overwrite the ridge on the diagonal of `out` with L. The last row belongs to the data.

    Each chunk of samples is appended to the factor so far and orthogonalized twice, so memory does
    not grow with n.
    """
    size, (_, blocks, block) = len(out), record.data.shape
    step, skip = min(blocks, max(_CHUNK, 4 * size) // block + 1), (size + 7) // 8 * 8
    rows, part = matrix(size, skip + step * block, COMPLEX), matrix(size, size, COMPLEX)
    record.spent[0] += qr_operations(record, size)
    for first in range(0, blocks, step):
        if record.control[STOP]:
            return
        _write_rows(record, channel, tables, nodes, first, rows, skip)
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


@kernel
def qr_operations(record: Record, size: int) -> float:
    return 24.0 * record.n * size * (size + 16)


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
    _write_gram(record, channel, tables, nodes, gram)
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
    _by_qr(record, channel, tables, nodes, lower)
    return QR
