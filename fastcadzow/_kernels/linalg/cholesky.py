"""Small Hermitian systems. With G = L·Lᴴ, `forward` then `backward` solve c·G = b for a row c."""

import math

from ..compiler.jit import Array, kernel
from .vectors import add_multiple, dot


@kernel
def factor(g: Array, size: int, least: float) -> bool:
    """Overwrite the lower triangle of g with L, unless a pivot is below `least` of its diagonal.

    With `least` = 0 it always ends with a finite L: a dependent row is taken to stand alone.
    """
    for j in range(size):
        row = g[j]
        diagonal = max(row[j].real, 1e-300)
        forward(g, row, j)
        pivot = 1.0 - dot(row, row, j).real / diagonal
        if least > 0.0 and not pivot > least:
            return False
        if not pivot > 1e-16:
            pivot = 1.0
            for i in range(j):
                row[i] = 0.0
        row[j] = math.sqrt(pivot * diagonal)
    return True


@kernel
def forward(lower: Array, b: Array, size: int) -> None:
    """Overwrite b with u, where u·Lᴴ = b."""
    for i in range(size):
        b[i] = (b[i] - dot(lower[i], b, i)) * (1.0 / lower[i, i].real)


@kernel
def backward(lower: Array, u: Array, size: int) -> None:
    """Overwrite u with c, where c·L = u."""
    for i in range(size - 1, -1, -1):
        u[i] *= 1.0 / lower[i, i].real
        add_multiple(-u[i], lower[i], u, i)
