"""Small Hermitian systems. With G = L·Lᴴ, `forward` then `backward` solve c·G = b for a row c."""

import math

from ..compiler.jit import Array, kernel, primitive
from ..compiler.native import parts, peek
from ..compiler.simd import conjugate, lanes, load_some, splat, store_some, swap
from . import in_numpy
from .vectors import add_multiple, clear, dot


@primitive(in_numpy.column_products)
def _write_products(g: Array, j: int, size: int) -> None:
    """g[j, i] = Σ conj(g[j, p])·g[p, i] over p < j, for all i > j at once."""
    width, step, end = g.shape[1] * parts(g), lanes(g), size * parts(g)
    for t in range((j + 1) * parts(g), end, 2 * step):
        p0 = p1 = q0 = q1 = splat(0.0)
        for p in range(j):
            a0, a1 = (
                load_some(g, p * width + t, end - t),
                load_some(g, p * width + t + step, end - t - step),
            )
            re, im = (
                splat(peek(g, j * width + p * parts(g))),
                splat(peek(g, j * width + (p + 1) * parts(g) - 1)),
            )
            p0, p1, q0, q1 = p0 + re * a0, p1 + re * a1, q0 + im * a0, q1 + im * a1
        if parts(g) == 2:
            p0, p1 = p0 + conjugate(swap(q0)), p1 + conjugate(swap(q1))
        store_some(g, j * width + t, end - t, p0)
        store_some(g, j * width + t + step, end - t - step, p1)


@kernel
def factor(g: Array, size: int, least: float) -> bool:
    """Overwrite the lower triangle of g with L, unless a pivot is below `least` of its diagonal.

    With `least` = 0 it always ends with a finite L: a dependent row is taken to stand alone.
    The upper triangle is overwritten too.
    """
    for j in range(size):  # by columns, whose entries do not wait for one another
        row = g[j]
        diagonal = max(row[j].real, 1e-300)
        pivot = 1.0 - dot(row, row, j).real / diagonal
        if least > 0.0 and not pivot > least:
            return False
        if not pivot > 1e-16:
            pivot = 1.0
            clear(row[:j])
        row[j] = math.sqrt(pivot * diagonal)
        inverse = 1.0 / row[j].real
        _write_products(g, j, size)
        for i in range(j + 1, size):
            g[i, j] = g[j, i] = (g[i, j] - g[j, i]) * inverse
    return True


@kernel
def forward(lower: Array, b: Array, size: int) -> None:
    """Overwrite b with u, where u·Lᴴ = b."""
    first = 0
    while first < size and b[first] == 0.0:
        first += 1
    for i in range(first, size):  # the latest entry is on its way to memory: take it apart
        known = dot(lower[i][first:], b[first:], max(i - first - 1, 0))
        if i > first:
            known += lower[i, i - 1].conjugate() * b[i - 1]
        b[i] = (b[i] - known) * (1.0 / lower[i, i].real)


@kernel
def backward(lower: Array, u: Array, size: int) -> None:
    """Overwrite u with c, where c·L = u."""
    for i in range(size - 1, -1, -1):
        u[i] *= 1.0 / lower[i, i].real
        add_multiple(-u[i], lower[i], u, i)
