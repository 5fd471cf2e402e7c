"""Whether a Lanczos factorization holds the leading pairs, and none larger has been missed.

A Ritz pair is a value s of the tridiagonal T, with the vector z = Q·y made from T's vector y. In
all functions, `k` is the factorization and m the number of its vectors. `rounding` is the rounding
error of one product with A, and ‖A‖ is the Frobenius norm.

A probe is a search for values that were missed. The converged pairs are locked, which means kept as
the first vectors of the basis, and Lanczos goes on from a new start vector.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, kernel
from ..compiler.native import epsilon
from ..compiler.simd import LANES
from ..hankel.operator import ROUNDING_MARGIN
from ..linalg.vectors import square
from .krylov import Krylov, kept_on_restart
from .tridiagonal import takagi_tridiagonal

_TURN = 0.03  # radians: beyond this a vector's error is no longer r/gap
_COUNTING_TURN = 0.2  # radians: the error that COUNTING allows a vector
_BLEND = 1e-5  # values closer than this share count as repeated
_UNSEEN_MARGIN = 4.0  # β is about the typical value outside the basis; this much more is a sign
_BLUR = 10.0  # two values may be copies if they differ by this many residuals
_ROUNDING_BLUR = 1e-12  # or by this share of the largest value
_WIDEST_BLUR = 1e-4  # but never by more than this share of their own
_SOLVE_SHARE = 1e-3  # of the allowed error, for the pairs of T
_FIRST_LOOK = 1e-10  # of ‖A‖: the accuracy of a first look at the last pairs
_FAINT_START = 1e-3  # a random start holds about 1/√N of any vector, and seldom this much less

# How much care the caller needs.
COUNTING = 0  # each pair is close to some true pair
PROJECT = 1  # the rank-k approximation is accurate; this needs the gap below s_k resolved
CERTAIN = 2  # the same, and repeated values are ruled out even with no sign of one

# What `examine` finds.
CONVERGED = 0
UNFINISHED = 1
PROBE = 2  # the pairs are accurate, but only a new start vector can show that they are the largest


class Goal(NamedTuple):
    """How accurate the pairs must be, and what is known about them beforehand."""

    care: int  # COUNTING, PROJECT or CERTAIN
    error: float  # allowed error, as a share of ‖A‖...
    noise_share: float  # ...plus this share of what lies outside the basis
    negligible: float  # values below this share of the largest need not converge
    expected: int  # steps before the first convergence test
    rest: float  # a bound on the values beyond those wanted


class Progress(NamedTuple):
    """The state of a Lanczos run."""

    m: int  # vectors in the factorization
    steps: int  # products with A so far
    owed: int  # leading vectors that the next one must be orthogonalized against; see `expand`
    locked: int  # during a probe, the leading vectors that span the converged pairs; else 0
    locked_sum: float  # of those pairs' singular values
    restarts: int


@kernel
def uncertainty(kind: Array) -> float:
    """The relative rounding error of a difference of squared norms, in the precision of `kind`.

    It is relative to those squared norms, and not to their difference.
    """
    return max(2e-14, 8.0 * epsilon(kind))


@kernel
def _outside(k: Krylov, m: int, norm: float) -> float:
    """‖A‖² - ‖T‖²: no singular value that the basis has missed can exceed its root.

    `norm` is ‖A‖. Each β lies on both sides of T's diagonal, and so counts twice.
    """
    inside = 0.0
    for j in range(m):
        inside += square(k.t.alpha[j]) + (2.0 * k.t.beta[j] ** 2 if j < m - 1 else 0.0)
    return norm * norm - inside


@kernel
def residual(k: Krylov, m: int, i: int) -> float:
    """The residual ‖A·conj(z) - s·z‖ of Ritz pair i. T must have been solved at this m.

    By the factorization, it is the last β times the magnitude of the last entry of T's vector.
    """
    return k.t.beta[m - 1] * math.sqrt(square(k.t.vectors[i, m - 1]))


@kernel
def _converged(
    k: Krylov, m: int, rank: int, care: int, allowed: float, rounding: float, zero: float
) -> bool:
    """Whether the first `rank` Ritz pairs have an error below `allowed`.

    A pair also passes if its residual is only `rounding`, or if its value is below `zero`, which is
    negligible.
    """
    values = k.t.values
    # Until the next pair has settled too, it may be a blend that hides a larger value.
    following = abs(values[rank]) + residual(k, m, rank) if rank < m else 0.0
    for i in range(rank):
        value = abs(values[i])
        residual_norm = residual(k, m, i)
        if residual_norm <= rounding or value + residual_norm <= zero:
            continue
        # A residual r turns the vector by r/gap, which moves the approximation by s·r/gap. The turn
        # must be within `most_turn`, and the move within `allowed`. The test is multiplied out, as
        # the gap may be 0 or less. COUNTING does not ask which true pair is near, and so ignores
        # the gap to the next value.
        gap = value if care == COUNTING else value - following
        most_turn = _COUNTING_TURN if care == COUNTING else _TURN
        if residual_norm * value > gap * min(allowed, most_turn * value):
            return False
    return True


@kernel
def _may_be_blends(k: Krylov, m: int, rank: int, allowed: float, rounding: float) -> bool:
    """Whether a Ritz vector may still be a mixture of two singular vectors.

    With a residual r, it can stand for two whose singular values are about r apart. If so, the
    `rank` leading values should hold that value twice, and not their present last one. That matters
    if the two differ by more than the `allowed` error. A residual below `rounding` counts as zero.
    """
    values = k.t.values
    for i in range(rank - 1):
        matters = abs(values[i]) - abs(values[rank - 1]) > allowed
        if matters and residual(k, m, i) > _BLEND * abs(values[i]) + rounding:
            return True
    return False


@kernel
def _may_hide_copies(k: Krylov, m: int, rank: int, unseen: int, outside: float) -> bool:
    """Whether a singular value may have more copies than were found.

    One start vector q reveals at most two: the recurrence conjugates, so it spans the Krylov spaces
    of A·conj(A) from both q and A·conj(q), and each holds one copy. The signs of more are two equal
    values, or more energy `outside` the basis than its `unseen` dimensions would hold at the size
    of the last β.
    """
    if outside > unseen * (_UNSEEN_MARGIN * k.t.beta[m - 1]) ** 2:
        return True  # more is left than the recurrence sees
    values = k.t.values
    rounding = max(_ROUNDING_BLUR, 30.0 * epsilon(k.basis)) * abs(values[0])
    # The last two values are not compared: a third copy of them would not be kept anyway.
    for i in range(rank - 2):
        blur = _BLUR * (residual(k, m, i) + residual(k, m, i + 1)) + rounding
        if abs(values[i]) - abs(values[i + 1]) <= min(blur, _WIDEST_BLUR * abs(values[i])):
            return True
    return False


@kernel
def value_sum(k: Krylov, rank: int) -> float:
    """The sum of the `rank` leading Ritz values' magnitudes. It rises if a probe finds more."""
    total = 0.0
    for i in range(rank):
        total += abs(k.t.values[i])
    return total


@kernel
def examine(
    k: Krylov, size: int, run: Progress, rank: int, norm: float, rounding: float, goal: Goal
) -> tuple[int, float]:
    """Solve T for its `rank` leading pairs, into `k.t`, and judge them by the `goal`.

    Return CONVERGED, UNFINISHED or PROBE, and the absolute error that the goal allows. A has `size`
    rows and the Frobenius norm `norm`. If the basis is full, all the pairs that a restart keeps are
    solved for.
    """
    t = k.t
    m = run.m
    capacity = len(k.t.alpha)
    outside = _outside(k, m, norm)
    # What lies outside the basis, beyond rounding, serves as the estimate of the noise.
    noise = math.sqrt(max(outside - uncertainty(k.basis) * norm * norm, 0.0))
    allowed = goal.error * norm + goal.noise_share * noise
    if rank >= 2 * LANES and m < capacity:
        # The last pairs converge last, and solving for them alone is several times cheaper. So
        # first solve for one SIMD vector of pairs: the last LANES - 1 of those wanted, and the
        # next. A residual within ten times the accuracy of this first look counts as rounding.
        rough_error = max(_SOLVE_SHARE * allowed, _FIRST_LOOK * norm)
        takagi_tridiagonal(t, m, skip=rank + 1 - LANES, wanted=LANES, allowed=rough_error)
        rough_rounding = max(10.0 * _FIRST_LOOK * norm, rounding)
        zero = goal.negligible * norm  # ‖A‖ stands in for the largest value, which is skipped
        if not _converged(k, m, LANES - 1, goal.care, allowed, rough_rounding, zero):
            return UNFINISHED, allowed

    # Solve for the pairs wanted and the next one, and test their accuracy.
    must_restart = m == capacity and m < size
    wanted = kept_on_restart(capacity, rank) if must_restart else min(rank + 1, m)
    solve_error = 0.0 if must_restart else _SOLVE_SHARE * allowed  # a restart builds on the pairs
    solved = takagi_tridiagonal(t, m, skip=0, wanted=wanted, allowed=solve_error)
    least_wanted = abs(t.values[rank - 1])
    zero = goal.negligible * abs(t.values[0])
    if not (solved and _converged(k, m, rank, goal.care, allowed, rounding, zero)):
        return UNFINISHED, allowed
    # The pairs are accurate. They are surely the largest if the basis spans everything, or if
    # either bound on the other values lies below the least of them.
    most_outside = outside + uncertainty(k.basis) * norm * norm
    if m == size or least_wanted > goal.rest or not most_outside > least_wanted * least_wanted:
        return CONVERGED, allowed  # no room is left for a larger value

    # A larger value could have been missed. A blend needs only more steps to come apart.
    if goal.care != COUNTING and _may_be_blends(k, m, rank, allowed, rounding + zero):
        return UNFINISHED, allowed
    if run.locked == 0:  # no probe has run yet, so look for signs that one is needed
        needs_probe = goal.care == CERTAIN or _may_hide_copies(
            k, m, rank, unseen=size - m, outside=noise**2
        )
        return (PROBE if needs_probe else CONVERGED), allowed
    if value_sum(k, rank) > run.locked_sum + allowed + ROUNDING_MARGIN * rank * rounding:
        return PROBE, allowed  # the last probe found something, and may have left a copy of it
    # The probe has found nothing so far, and pair `rank` is the largest of its own. If that held
    # even a faint part of a vector with a value above `least`, its residual would exceed this
    # margin.
    margin = _FAINT_START * (least_wanted - abs(t.values[rank])) / math.sqrt(size)
    settled = residual(k, m, rank) <= max(margin, rounding, zero)
    return (CONVERGED if settled else UNFINISHED), allowed
