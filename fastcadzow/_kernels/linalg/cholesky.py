"""Small Hermitian systems. With G = L·Lᴴ, `forward` then `backward` solve c·G = b for a row c."""

import math

from ..compiler.jit import Array, kernel, primitive
from ..compiler.native import parts, peek
from ..compiler.simd import conjugate, lanes, load_some, splat, store_some, swap
from . import in_numpy
from .vectors import TINY, add_multiple, clear, dot

_ROUNDING_PIVOT = 1e-16  # of its diagonal entry: with a smaller one, only rounding is left of a row


@primitive(in_numpy.column_products)
def _write_products(g: Array, j: int, size: int) -> None:
    """Write the sums that `factor` subtracts from column j into row j, right of the diagonal.

        g[j, i] = Σ conj(g[j, p])·g[p, i] over p < j,   for j < i < size

    `factor` keeps Lᵀ above the diagonal, so these sums run along rows, two SIMD vectors at a time.
    p0 and p1 hold the products with Re g[j, p], and q0 and q1 those with Im g[j, p].
    """
    width = g.shape[1] * parts(g)  # in real numbers, as all offsets are
    step = lanes(g)
    end = size * parts(g)
    # `load_some` and `store_some` mask the lanes beyond `end`, so the rows need no padding.
    for t in range((j + 1) * parts(g), end, 2 * step):
        p0 = p1 = q0 = q1 = splat(0.0)
        for p in range(j):
            a0 = load_some(g, p * width + t, end - t)
            a1 = load_some(g, p * width + t + step, end - t - step)
            re = splat(peek(g, j * width + p * parts(g)))
            im = splat(peek(g, j * width + (p + 1) * parts(g) - 1))  # of no use if g is real
            p0, p1, q0, q1 = p0 + re * a0, p1 + re * a1, q0 + im * a0, q1 + im * a1
        if parts(g) == 2:  # conj(re + i·im)·a = p - i·q
            p0, p1 = p0 + conjugate(swap(q0)), p1 + conjugate(swap(q1))
        store_some(g, j * width + t, end - t, p0)
        store_some(g, j * width + t + step, end - t - step, p1)


@kernel
def _write_column(g: Array, j: int, size: int) -> None:
    """Overwrite column j of G below the diagonal with that of L, and mirror it into row j.

        L[i, j] = (G[i, j] - Σ L[i, p]·conj(L[j, p])) / L[j, j],   summed over p < j

    g must hold L[j, j] and the earlier columns of L already.
    """
    inverse = 1.0 / g[j, j].real
    _write_products(g, j, size)  # the sums go to g[j, i]
    for i in range(j + 1, size):
        g[i, j] = g[j, i] = (g[i, j] - g[j, i]) * inverse


@kernel
def factor(g: Array, size: int, least: float) -> bool:
    """Overwrite the lower triangle of g[:size, :size] with its Cholesky factor L.

    Only the lower triangle is read, and the upper one gets Lᵀ. Return False, leaving g of no use,
    if a pivot is no more than `least` times its diagonal entry.

    With `least` = 0 it always ends with a finite L: a row that depends on the earlier ones is taken
    to be orthogonal to them.
    """
    for j in range(size):  # by columns, whose entries do not wait for one another
        row = g[j]
        diagonal = max(row[j].real, TINY)
        # The pivot is L[j, j]² = G[j, j] - Σ |L[j, p]|² over p < j. This is its share of G[j, j].
        relative_pivot = 1.0 - dot(row, row, j).real / diagonal
        if least > 0.0 and not relative_pivot > least:
            return False
        if not relative_pivot > _ROUNDING_PIVOT:
            relative_pivot = 1.0
            clear(row[:j])
        row[j] = math.sqrt(relative_pivot * diagonal)
        _write_column(g, j, size)
    return True


@kernel
def forward(lower: Array, b: Array, size: int) -> None:
    """Forward substitution: overwrite the first `size` entries of b with u, where u·Lᴴ = b."""
    first = 0  # leading zeros of b stay zero, and are skipped
    while first < size and b[first] == 0.0:
        first += 1
    for i in range(first, size):
        # b[i - 1] has just been stored, and a vector load would wait for it. So it is added apart.
        known = dot(lower[i][first:], b[first:], max(i - first - 1, 0))
        if i > first:
            known += lower[i, i - 1].conjugate() * b[i - 1]
        b[i] = (b[i] - known) * (1.0 / lower[i, i].real)


@kernel
def backward(lower: Array, u: Array, size: int) -> None:
    """Back substitution: overwrite the first `size` entries of u with c, where c·L = u."""
    for i in range(size - 1, -1, -1):
        u[i] *= 1.0 / lower[i, i].real
        add_multiple(-u[i], lower[i], u, i)
