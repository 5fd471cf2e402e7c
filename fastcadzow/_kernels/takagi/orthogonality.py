"""Gram-Schmidt against a basis that is itself orthogonal only to √ε."""

from ..compiler.jit import EPS, Array, kernel
from ..compiler.native import epsilon
from ..linalg.blocks import combine, inner
from ..linalg.vectors import norm

_PASSES = 3
# A pass leaves √ε of what it removes: from this share of the vector, about rounding.
_SMALL_CORRECTION = 1e-5
_SMALL_CORRECTION_IN_SINGLE = 2e-3


@kernel
def orthogonalize(basis: Array, count: int, j: int, size: float, work: Array) -> tuple[float, int]:
    """Remove from basis[j], of norm `size`, its parts along basis[:count]. It is not normalized.

    Passes are repeated until one removes very little. `work` is scratch, with a row of at least
    `count` entries. Return the norm that is left, which is 0 if the vector lay in their span, and
    the number of inner products spent.
    """
    if count == 0:
        return size, 0
    is_double = epsilon(basis) == EPS
    small = _SMALL_CORRECTION if is_double else _SMALL_CORRECTION_IN_SINGLE
    for passes in range(1, _PASSES + 1):
        # Classical Gram-Schmidt: work[0] gets all the inner products, and then their parts are
        # subtracted.
        inner(basis[:count], basis[j : j + 1], work, lower=False)
        combine(work, basis[:count], basis[j : j + 1], subtract=True, lower=False)
        before = size
        size = norm(basis[j], basis.shape[1])
        if norm(work[0], count) <= small * before:
            return size, passes * count
    # Every pass has removed much of what was left, so that was only rounding.
    return 0.0, _PASSES * count
