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
_FIRST_LOOK_MARGIN = 10.0  # a residual within this many times that accuracy counts as rounding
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


class _Tolerances(NamedTuple):
    """The absolute bounds by which Ritz pairs are judged."""

    allowed: float  # the error that a pair may cause in the approximation of A
    rounding: float  # a smaller residual counts as zero
    zero: float  # a smaller value is negligible, and need not converge


class _Outside(NamedTuple):
    """Bounds on ‖A‖² - ‖T‖², the energy outside the basis. They differ by its rounding error."""

    least: float
    most: float  # no singular value that the basis has missed can exceed its root


@kernel
def uncertainty(kind: Array) -> float:
    """The relative rounding error of a difference of squared norms, in the precision of `kind`.

    It is relative to those squared norms, and not to their difference.
    """
    return max(2e-14, 8.0 * epsilon(kind))


@kernel
def _outside(k: Krylov, m: int, norm: float) -> _Outside:
    """Bound the energy ‖A‖² - ‖T‖² that lies outside the basis. `norm` is ‖A‖.

    Each β lies on both sides of T's diagonal, and so counts twice.
    """
    inside = 0.0
    for j in range(m):
        inside += square(k.t.alpha[j]) + (2.0 * k.t.beta[j] ** 2 if j < m - 1 else 0.0)
    outside = norm * norm - inside
    error = uncertainty(k.basis) * norm * norm
    return _Outside(least=max(outside - error, 0.0), most=outside + error)


@kernel
def residual(k: Krylov, m: int, i: int) -> float:
    """The residual ‖A·conj(z) - s·z‖ of Ritz pair i. T must have been solved at this m.

    By the factorization, it is the last β times the magnitude of the last entry of T's vector.
    """
    return k.t.beta[m - 1] * math.sqrt(square(k.t.vectors[i, m - 1]))


@kernel
def _is_accurate(value: float, residual_norm: float, gap: float, turn: float, error: float) -> bool:
    """Whether a Ritz vector is off by at most the angle `turn`, and causes at most this `error`.

    A residual r turns the vector by r/gap, where `gap` is the distance to the values left out. That
    moves the approximation by value·r/gap. The test is multiplied out, as the gap may be 0 or less.
    """
    return not residual_norm * value > gap * min(error, turn * value)


@kernel
def _converged(k: Krylov, m: int, rank: int, care: int, within: _Tolerances) -> bool:
    """Whether each of the first `rank` Ritz pairs is accurate or negligible."""
    values = k.t.values
    # Until the next pair has settled too, it may be a blend that hides a larger value.
    following = abs(values[rank]) + residual(k, m, rank) if rank < m else 0.0
    most_turn = _TURN
    if care == COUNTING:  # it does not ask which true pair is near, and so ignores the next value
        following = 0.0
        most_turn = _COUNTING_TURN
    for i in range(rank):
        value = abs(values[i])
        residual_norm = residual(k, m, i)
        if residual_norm <= within.rounding or value + residual_norm <= within.zero:
            continue
        if not _is_accurate(value, residual_norm, value - following, most_turn, within.allowed):
            return False
    return True


@kernel
def _may_be_blends(k: Krylov, m: int, rank: int, within: _Tolerances) -> bool:
    """Whether a Ritz vector may still be a mixture of two singular vectors.

    With a residual r, it can stand for two whose singular values are about r apart. If so, the
    `rank` leading values should hold that value twice, and not their present last one. That matters
    if the two differ by more than the allowed error.
    """
    values = k.t.values
    negligible = within.rounding + within.zero
    for i in range(rank - 1):
        matters = abs(values[i]) - abs(values[rank - 1]) > within.allowed
        if matters and residual(k, m, i) > _BLEND * abs(values[i]) + negligible:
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
def _passes_first_look(
    k: Krylov, m: int, rank: int, norm: float, goal: Goal, allowed: float, rounding: float
) -> bool:
    """Whether the last of the `rank` pairs seem to be within the `allowed` error. `norm` is ‖A‖.

    They converge last, and solving T for them alone is several times cheaper than for all. So this
    solves roughly for one SIMD vector of pairs: the last LANES - 1 of those wanted, and the next.
    They overwrite the first pairs in `k.t`.
    """
    solve_error = max(_SOLVE_SHARE * allowed, _FIRST_LOOK * norm)
    takagi_tridiagonal(k.t, m, skip=rank + 1 - LANES, wanted=LANES, allowed=solve_error)
    within = _Tolerances(
        allowed=allowed,
        rounding=max(_FIRST_LOOK_MARGIN * _FIRST_LOOK * norm, rounding),
        zero=goal.negligible * norm,  # ‖A‖ stands in for the largest value, which is skipped
    )
    return _converged(k, m, LANES - 1, goal.care, within)


@kernel
def _solve_for_pairs(k: Krylov, size: int, m: int, rank: int, allowed: float) -> bool:
    """Solve T for its `rank` leading pairs and the next, into `k.t`. Return whether that succeeded.

    They are found to well within the `allowed` error. But if the basis is full, and does not span
    all `size` dimensions, a restart will build on them. Then all that it keeps are found to
    rounding.
    """
    capacity = len(k.t.alpha)
    must_restart = m == capacity and m < size
    wanted = kept_on_restart(capacity, rank) if must_restart else min(rank + 1, m)
    solve_error = 0.0 if must_restart else _SOLVE_SHARE * allowed
    return takagi_tridiagonal(k.t, m, skip=0, wanted=wanted, allowed=solve_error)


@kernel
def _judge_probe(k: Krylov, size: int, run: Progress, rank: int, within: _Tolerances) -> int:
    """Judge a running probe, once the `rank` leading pairs are accurate. A has `size` rows.

    Return PROBE if it has found a larger value, since that may have a further copy. Return
    CONVERGED if it has ruled one out, and UNFINISHED if it cannot tell yet.
    """
    sum_if_unchanged = run.locked_sum + within.allowed + ROUNDING_MARGIN * rank * within.rounding
    if value_sum(k, rank) > sum_if_unchanged:
        return PROBE
    # Pair `rank` is the largest of the probe's own. If it held even a faint part of a vector from
    # across the gap, its residual would exceed this margin.
    gap = abs(k.t.values[rank - 1]) - abs(k.t.values[rank])
    margin = _FAINT_START * gap / math.sqrt(size)
    has_settled = residual(k, run.m, rank) <= max(margin, within.rounding, within.zero)
    return CONVERGED if has_settled else UNFINISHED


@kernel
def examine(
    k: Krylov, size: int, run: Progress, rank: int, norm: float, rounding: float, goal: Goal
) -> tuple[int, float]:
    """Solve T for its `rank` leading pairs, into `k.t`, and judge them by the `goal`.

    Return CONVERGED, UNFINISHED or PROBE, and the absolute error that the goal allows. A has `size`
    rows and the Frobenius norm `norm`. If the basis is full, all the pairs that a restart keeps are
    solved for.
    """
    m = run.m
    outside = _outside(k, m, norm)  # it also serves as the estimate of the noise
    allowed = goal.error * norm + goal.noise_share * math.sqrt(outside.least)

    # Test whether the pairs are accurate.
    first_look_pays = rank >= 2 * LANES and m < len(k.t.alpha)
    if first_look_pays and not _passes_first_look(k, m, rank, norm, goal, allowed, rounding):
        return UNFINISHED, allowed
    solved = _solve_for_pairs(k, size, m, rank, allowed)
    within = _Tolerances(allowed, rounding, zero=goal.negligible * abs(k.t.values[0]))
    if not (solved and _converged(k, m, rank, goal.care, within)):
        return UNFINISHED, allowed

    # They are surely the largest if the basis spans everything, or if either bound on the other
    # values lies below the least of them.
    least_value = abs(k.t.values[rank - 1])
    if m == size or least_value > goal.rest or not outside.most > least_value * least_value:
        return CONVERGED, allowed

    # Otherwise a larger value could have been missed.
    if goal.care != COUNTING and _may_be_blends(k, m, rank, within):
        return UNFINISHED, allowed  # a blend needs only more steps to come apart
    if run.locked > 0:
        return _judge_probe(k, size, run, rank, within), allowed
    if goal.care == CERTAIN or _may_hide_copies(k, m, rank, unseen=size - m, outside=outside.least):
        return PROBE, allowed
    return CONVERGED, allowed
