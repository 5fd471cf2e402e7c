"""The ω-recursion: an estimate of the orthogonality that Lanczos has lost, at O(j) a step.

This is the paper's recursion in "Lanczos method for complex symmetric matrices", after Simon
(1984). The paper's m and j are j and i here.
"""

import math

from ..compiler.jit import EPS, Array, kernel
from ..compiler.native import like
from ..linalg.vectors import square


@kernel
def semiorthogonal(eps: float) -> float:
    """The loss to allow. Beyond √ε, T stops being A's projection to rounding.

    The margin in double precision is for an estimate that lags. In single, none is needed: the
    tolerance is far above rounding.
    """
    return math.sqrt(eps) / (16.0 if eps == EPS else 1.0)


@kernel
def advance_omega(alpha: Array, beta: Array, j: int, omega: Array, rounding: float) -> float:
    """Estimate ω[j+1, i] = q_iᴴ·q_{j+1} for i ≤ j, and return the largest magnitude.

    Row j % 2 of `omega` holds ω[j]; the other holds ω[j-1] and is overwritten. Since A = Aᵀ,
    q_iᴴ·A·conj(q_j) is symmetric in i and j. Expanding both sides by the recurrence gives

        β_j·ω[j+1,i] = β_{i-1}·conj(ω[j,i-1]) + α_i·conj(ω[j,i]) + β_i·conj(ω[j,i+1])
                       - α_j·ω[j,i] - β_{j-1}·ω[j-1,i] + rounding.

    Rounding is added away from zero, not at random: results repeat, and most estimates err high.
    The margins are for the rest.
    """
    now = omega[j % 2]
    new = omega[1 - j % 2]
    inverse = 1.0 / beta[j]
    worst = (rounding * inverse) ** 2  # the largest |ω|², starting with that for i = j
    behind = like(now, 0.0)  # β_{i-1}·conj(ω[j,i-1]); `like` makes it real or complex, as ω is
    for i in range(j):
        here = now[i].conjugate()
        w = behind + alpha[i] * here - alpha[j] * now[i]
        # new[i] still holds ω[j-1,i]. At i = j - 1 both terms are β_{j-1}, and cancel.
        if i < j - 1:
            w += beta[i] * now[i + 1].conjugate() - beta[j - 1] * new[i]
        w += like(now, complex(math.copysign(rounding, w.real), math.copysign(rounding, w.imag)))
        new[i] = w * inverse
        behind = beta[i] * here
        worst = max(worst, square(new[i]))
    new[j] = rounding * inverse
    return math.sqrt(worst)


@kernel
def _noticeable(eps: float) -> float:
    """Simon's bound; in single precision it would take in every vector, for no gain."""
    return eps**0.75 if eps == EPS else 0.25 * semiorthogonal(eps)


@kernel
def affected(omega: Array, count: int, eps: float) -> int:
    """How many leading vectors to orthogonalize against: up to the last with a noticeable ω."""
    while count > 0 and square(omega[count - 1]) < _noticeable(eps) ** 2:
        count -= 1
    return count


@kernel
def forget(omega: Array, count: int, eps: float) -> None:
    """Record that the vector is orthogonal to the first `count` again."""
    for i in range(count):
        omega[i] = 0.25 * eps
