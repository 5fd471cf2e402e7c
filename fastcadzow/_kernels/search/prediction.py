"""Whether a short record is full of lines, by linear prediction.

With a term for every three samples or so, neither the periodogram nor the first singular values
stand out: the record looks like noise. But a sum of up to p terms obeys a recurrence of order p,
and noise does not. The error of the best such recurrence is the last pivot in the Cholesky
factorization of the Gram matrix of the record's p + 1 shifted copies.
"""

from ..compiler.jit import Array, allocating, kernel
from ..linalg import cholesky
from ..linalg.vectors import clear, dot, matrix

# Of the variance that is taken for noise. White noise is predicted so well in under 1 record of
# 10⁴.
_PREDICTION_ERROR = 0.03
_HIGHEST_ORDER = 64
_FEWEST_SPARE_EQUATIONS = 8


@kernel
def prediction_order(n: int) -> int:
    """The highest order that leaves enough of the equations to spare: a quarter of n, or more."""
    return min(3 * n // 8, (n - _FEWEST_SPARE_EQUATIONS) // 2, _HIGHEST_ORDER)


@allocating
def _gram_of_shifts(f: Array, order: int) -> Array:
    """The lower triangle of the Gram matrix of f[j : j + len(f) - order], for j = 0 to `order`."""
    equations = len(f) - order
    gram = matrix(order + 1, order + 1, f)
    clear(gram)
    for j in range(order + 1):
        gram[j, 0] = dot(f, f[j:], equations)
        # Shifting both copies by one sample takes a product off the start, and adds one at the end.
        for i in range(1, j + 1):
            first = f[j - 1] * f[i - 1].conjugate()
            last = f[j - 1 + equations] * f[i - 1 + equations].conjugate()
            gram[j, i] = gram[j - 1, i - 1] - first + last
    return gram


@allocating
def is_predictable(f: Array, order: int, noise_share: float) -> bool:
    """Whether a recurrence of this order leaves far less than `noise_share` of f's energy."""
    gram = _gram_of_shifts(f, order)
    equations = len(f) - order
    # The fit of `order` coefficients takes that many of the equations' errors away by chance.
    spare_share = (equations - order) / equations
    return not cholesky.factor(gram, order + 1, _PREDICTION_ERROR * noise_share * spare_share)
