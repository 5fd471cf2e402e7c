"""Small Hermitian systems. With G = L·Lᴴ, `forward` then `backward` solve c·G = b for a row c."""

import math

from ..compiler.jit import Array, kernel
from .vectors import add_multiple, dot


@kernel
def factor(g: Array, size: int) -> float:
    """Overwrite the lower triangle of g with L; return the least pivot relative to its diagonal.

    A result near rounding means that L is finite but not to be trusted.
    """
    least = 1.0
    for j in range(size):
        row = g[j]
        diagonal = max(row[j].real, 1e-300)
        forward(g, row, j)
        pivot = 1.0 - dot(row, row, j).real / diagonal
        if not pivot > 1e-16:
            least, pivot = 0.0, 1.0
            for i in range(j):
                row[i] = 0.0
        least = min(least, pivot)
        row[j] = math.sqrt(pivot * diagonal)
    return least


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
