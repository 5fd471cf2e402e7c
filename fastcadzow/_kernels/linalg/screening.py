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
    """Return whether x can be used, as a code, and its unit.

    The code is INFINITE if a sample is, TOO_FEW if fewer than `needed` are present, and else OK.
    The unit is the power of two just above the largest magnitude, so that dividing by it is exact.
    """
    top = largest(x)
    present = 0
    for t in range(len(x)):
        present += x[t] == x[t]  # false in a gap, which is NaN
    if top == math.inf:
        return codes.INFINITE, 1.0
    # The limits keep both the unit and its inverse within the range of a double.
    unit = math.ldexp(1.0, min(max(math.frexp(top)[1], -1000), 1000))
    code = codes.OK if present >= needed else codes.TOO_FEW
    return code, unit
