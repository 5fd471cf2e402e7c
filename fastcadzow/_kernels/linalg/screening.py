"""The first look at a signal: whether it can be used, and its scale."""

import math

from ..compiler.jit import Array, kernel
from ..compiler.native import parts, peek
from ..exchange import codes


@kernel
def largest(x: Array) -> float:
    """The largest magnitude of a real or imaginary part, NaN apart."""
    top = 0.0
    for i in range(len(x) * parts(x)):
        size = abs(peek(x, i))
        top = size if size > top else top
    return top


@kernel
def screen(x: Array, needed: int) -> tuple[int, float]:
    """Return a code, and a power of two near the largest magnitude in x."""
    top = largest(x)
    present = 0
    for t in range(len(x)):
        present += x[t] == x[t]
    if top == math.inf:
        return codes.INFINITE, 1.0
    unit = math.ldexp(1.0, min(max(math.frexp(top)[1], -1000), 1000))
    code = codes.OK if present >= needed else codes.TOO_FEW
    return code, unit
