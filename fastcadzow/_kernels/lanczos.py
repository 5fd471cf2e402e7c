"""Leading Takagi pairs of a Hankel operator: when to test, restart, look again and stop."""

import math
from typing import NamedTuple

from .blocks import combine
from .hankel import STOP, Operator
from .jit import Array, allocating, kernel
from .krylov import Krylov, begin, expand, kept_on_restart, rotate, shrink, straighten
from .orthogonality import SEMIORTHOGONAL
from .simd import LANES
from .tridiagonal import takagi_tridiagonal
from .vectors import square

_MOST_RESTARTS = 300
_BLEND = 1e-5  # values closer than this share count as repeated
CANCELLATION = 2e-14  # a difference of squared norms is uncertain by this share of them

# How much care the caller needs.
SURVEY = 0  # each pair is close to some true pair
PROJECT = 1  # the rank-k approximation is accurate; this needs the gap below s_k resolved
CERTAIN = 2  # the same, and repeated values are ruled out even with no sign of one


class Goal(NamedTuple):
    care: int
    error: float  # allowed error, as a share of ‖A‖...
    noise_share: float  # ...plus this share of what lies outside the basis
    negligible: float  # values below this share of the largest need not converge
    expected: int  # steps before the first convergence test


class Outcome(NamedTuple):
    converged: bool
    steps: int
    following: float  # the Ritz value after the last one wanted


@kernel
def _outside(k: Krylov, m: int, norm: float) -> float:
    """‖A‖² - ‖T‖²: no singular value that the basis has missed can exceed its root."""
    inside = 0.0
    for j in range(m):
        inside += square(k.t.alpha[j]) + (2.0 * k.t.beta[j] ** 2 if j < m - 1 else 0.0)
    return norm * norm - inside


@kernel
def _residual(k: Krylov, m: int, i: int) -> float:
    """‖A·conj(z_i) - s_i·z_i‖"""
    return k.t.beta[m - 1] * math.sqrt(square(k.t.vectors[i, m - 1]))


@kernel
def _converged(
    k: Krylov, m: int, rank: int, care: int, allowed: float, rounding: float, zero: float
) -> bool:
    """Whether the first `rank` pairs solved for are accurate, or no larger than `zero`."""
    values = k.t.values
    # Until the next pair has settled too, it may be a blend that hides a larger value.
    following = abs(values[rank]) + _residual(k, m, rank) if rank < m else 0.0
    for i in range(rank):
        value, residual = abs(values[i]), _residual(k, m, i)
        if residual <= rounding or value + residual <= zero:
            continue
        # A residual r turns the vector by r/gap, which moves the approximation by s·r/gap.
        gap = value if care == SURVEY else value - following
        if residual * value > gap * min(allowed, (0.2 if care == SURVEY else 0.03) * value):
            return False
    return True


@kernel
def _may_be_blends(k: Krylov, m: int, rank: int, allowed: float, rounding: float) -> bool:
    """A pair with residual r can stand for two whose values are about r apart.

    The second would displace the last pair, which matters if their values differ.
    """
    values = k.t.values
    for i in range(rank - 1):
        matters = abs(values[i]) - abs(values[rank - 1]) > allowed
        if matters and _residual(k, m, i) > _BLEND * abs(values[i]) + rounding:
            return True
    return False


@kernel
def _may_hide_copies(k: Krylov, m: int, rank: int, unseen: int, outside: float) -> bool:
    """One start vector reveals at most two copies of a value. Look for the signs of more."""
    if outside > unseen * (4.0 * k.t.beta[m - 1]) ** 2:  # more is left than the recurrence sees
        return True
    values = k.t.values
    for i in range(rank - 2):
        blur = 10.0 * (_residual(k, m, i) + _residual(k, m, i + 1)) + 1e-12 * abs(values[0])
        if abs(values[i]) - abs(values[i + 1]) <= min(blur, 1e-4 * abs(values[i])):
            return True
    return False


@kernel
def _steps_to_next_test(size: int, m: int, rank: int) -> int:
    """Balance the cost of solving T against that of steps taken past convergence."""
    test_cost = 40.0 * m / (size * (1.0 + m / 50))  # in steps
    return 1 + int(math.sqrt(2.0 * test_cost * max(m - rank, 1)))


@allocating
def lanczos(
    op: Operator, k: Krylov, rank: int, norm: float, rounding: float, goal: Goal, vectors: Array
) -> Outcome:
    """Find the `rank` leading pairs: values in `k.t.values`, vectors in `vectors` if it has rows.

    `norm` and `rounding` are `set_signal`'s. When a larger value may have been missed, the pairs
    found are locked and a new sequence probes the rest, until one finds nothing to add.
    """
    t, size, capacity = k.t, op.size, len(k.t.alpha)
    m = steps = locked = owed = restarts = 0
    test_at = max(rank + 1, goal.expected)
    locked_sum, allowed, converged = 0.0, 0.0, False
    begin(op, k, 0, 0)
    while True:
        owed = expand(op, k, m, rounding, locked, owed)
        m, steps = m + 1, steps + 1
        if op.control[STOP]:
            return Outcome(False, steps, 0.0)
        if m < min(test_at, capacity):
            continue

        outside = _outside(k, m, norm)
        noise = math.sqrt(max(outside - CANCELLATION * norm * norm, 0.0))
        allowed = goal.error * norm + goal.noise_share * noise
        full = m == capacity and m < size
        if rank >= 2 * LANES and m < capacity:
            # The last pairs converge last, and solving for them alone is several times cheaper.
            takagi_tridiagonal(t, m, rank + 1 - LANES, LANES, max(1e-3 * allowed, 1e-10 * norm))
            if not _converged(
                k, m, LANES - 1, goal.care, allowed, 1e-9 * norm, goal.negligible * norm
            ):
                test_at = m + _steps_to_next_test(size, m, rank)
                continue
        wanted = kept_on_restart(capacity, rank) if full else min(rank + 1, m)
        solved = takagi_tridiagonal(t, m, 0, wanted, 0.0 if full else 1e-3 * allowed)
        zero = goal.negligible * abs(t.values[0])
        converged = solved and _converged(k, m, rank, goal.care, allowed, rounding, zero)
        if m == size or restarts == _MOST_RESTARTS:
            break

        least, found_sum = abs(t.values[rank - 1]), 0.0
        for i in range(rank):
            found_sum += abs(t.values[i])
        probe = False
        if converged and outside + CANCELLATION * norm * norm > least * least:
            if goal.care != SURVEY and _may_be_blends(k, m, rank, allowed, rounding + zero):
                converged = False
            elif locked == 0:
                probe = goal.care == CERTAIN or _may_hide_copies(k, m, rank, size - m, noise**2)
            elif found_sum > locked_sum + allowed + 8.0 * rank * rounding:
                probe = True
            else:  # a random start holds about 1/√N of any vector that it should reveal
                margin = 1e-3 * (least - abs(t.values[rank])) / math.sqrt(size)
                converged = _residual(k, m, rank) <= max(margin, rounding, zero)
        if probe:
            straighten(k, m, rank)
            rotate(k, m, t.vectors, rank)
            for i in range(rank):
                t.alpha[i], t.beta[i] = t.values[i], 0.0
            m, locked, locked_sum, owed, restarts = rank, rank, found_sum, 0, restarts + 1
            begin(op, k, m, steps)
        elif converged:
            break
        elif full:
            shrink(op, k, m, wanted, rounding)
            m, owed, restarts = wanted, wanted, restarts + 1
            locked = m if locked else 0  # the locked vectors are now spread over all that was kept
        test_at = m + _steps_to_next_test(size, m, rank)

    if len(vectors):
        if allowed < 200.0 * SEMIORTHOGONAL * norm:
            straighten(k, m, rank)
        combine(t.vectors, k.basis[:m], vectors[:rank], False, False)
    return Outcome(converged, steps, abs(t.values[rank]) if rank < m else 0.0)
