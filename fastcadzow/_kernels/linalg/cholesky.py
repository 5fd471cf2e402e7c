"""Small Hermitian systems. With G = L·Lᴴ, `forward` then `backward` solve c·G = b for a row c."""

import math

from ..compiler.jit import Array, kernel
from .vectors import add_multiple, clear, dot


@kernel
def factor(g: Array, size: int, least: float) -> bool:
    """Overwrite the lower triangle of g with L, unless a pivot is below `least` of its diagonal.

    With `least` = 0 it always ends with a finite L: a dependent row is taken to stand alone.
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
        for i in range(j + 1, size):
            g[i, j] = (g[i, j] - dot(row, g[i], j)) * inverse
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
