"""Leading Takagi pairs of a Hankel operator: extend the factorization, examine it, restart."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import epsilon
from ..exchange import codes
from ..exchange.control import STOP
from ..hankel.operator import Operator, set_signal
from ..linalg.blocks import combine, padded
from ..linalg.vectors import matrix, scale
from .convergence import CONVERGED, PROBE, UNFINISHED, Goal, Progress, examine, residual, value_sum
from .krylov import Krylov, begin, expand, kept_on_restart, make_krylov, rotate, shrink, straighten
from .omega import semiorthogonal

_MOST_RESTARTS = 300
_STRAIGHTEN_BELOW = 200.0  # times the loss of orthogonality: smaller errors need a true basis
_VALUES_NEGLIGIBLE = 1e-14  # of the largest value: smaller ones need not converge
VALUES_ERROR = 1e-5  # of the vectors, where only values are wanted; theirs is its square
FRESH = Progress(m=0, steps=0, owed=0, locked=0, locked_sum=0.0, restarts=0)


class Outcome(NamedTuple):
    """How a Lanczos run ended. The last two fields are 0 if it has no further Ritz pair."""

    converged: bool
    run: Progress
    following: float  # the Ritz value after the last one wanted
    doubt: float  # its residual


@kernel
def _steps_to_next_test(size: int, m: int, rank: int) -> int:
    """How many Lanczos steps to take before convergence is tested again.

    A test solves T. Testing every d steps of a run of L steps costs test_cost·L/d, and overshoots
    convergence by d/2 steps on average. The sum is least at d = √(2·test_cost·L). Here L is m -
    rank, the steps since a test first made sense. The matrix has `size` rows.
    """
    test_cost = 40.0 * m / (size * (1.0 + m / 50))  # in steps; fitted to timings
    return 1 + int(math.sqrt(2.0 * test_cost * max(m - rank, 1)))


@kernel
def _extend(op: Operator, k: Krylov, run: Progress, target: int, rounding: float) -> Progress:
    """Take Lanczos steps until there are `target` vectors: at least one, unless stopped."""
    m = run.m
    owed = run.owed
    while True:
        owed = expand(op, k, m, rounding, run.locked, owed)
        m = m + 1
        if m >= target or op.control[STOP]:
            steps = run.steps + m - run.m
            return Progress(
                m=m,
                steps=steps,
                owed=owed,
                locked=run.locked,
                locked_sum=run.locked_sum,
                restarts=run.restarts,
            )


@allocating
def _lock(op: Operator, k: Krylov, run: Progress, rank: int) -> Progress:
    """Start a probe for larger values that may have been missed, and return the new state.

    The `rank` converged Ritz vectors become the whole basis, so T is diagonal. A new random start
    vector follows them.
    """
    straighten(k, run.m, rank)
    rotate(k, run.m, k.t.vectors, rank)
    for i in range(rank):
        k.t.alpha[i] = k.t.values[i]
        k.t.beta[i] = 0.0
    begin(op, k, m=rank, seed=run.steps)
    return Progress(
        m=rank,
        steps=run.steps,
        owed=0,
        locked=rank,
        locked_sum=value_sum(k, rank),
        restarts=run.restarts + 1,
    )


@allocating
def _restart(op: Operator, k: Krylov, run: Progress, rank: int, rounding: float) -> Progress:
    """Shrink a full basis to its leading Ritz vectors, and return the new state.

    A restart mixes the locked vectors into all that are kept. So during a probe, new vectors must
    now be kept orthogonal to all of those. `locked_sum` stays what the probe has to beat.
    """
    kept = kept_on_restart(run.m, rank)
    shrink(op, k, run.m, kept, rounding)
    return Progress(
        m=kept,
        steps=run.steps,
        owed=kept,
        locked=kept if run.locked else 0,
        locked_sum=run.locked_sum,
        restarts=run.restarts + 1,
    )


@kernel
def _outcome(k: Krylov, run: Progress, rank: int, converged: bool) -> Outcome:
    """Describe a finished run, with the Ritz pair that follows the `rank` wanted ones."""
    if rank >= run.m:  # T has no such pair
        return Outcome(converged, run, following=0.0, doubt=0.0)
    return Outcome(converged, run, following=abs(k.t.values[rank]), doubt=residual(k, run.m, rank))


@kernel
def ritz_vectors(k: Krylov, m: int, count: int, allowed: float, norm: float, out: Array) -> None:
    """Write the `count` leading Ritz vectors z = Q·y into the padded rows of `out`.

    Q has m vectors, and is only nearly orthogonal. That is corrected for if it matters beside the
    `allowed` error. `norm` is ‖A‖.
    """
    if allowed < _STRAIGHTEN_BELOW * semiorthogonal(epsilon(out)) * norm:
        straighten(k, m, count)
    combine(k.t.vectors, k.basis[:m], out[:count], subtract=False, lower=False)


@allocating
def lanczos(
    op: Operator,
    k: Krylov,
    rank: int,
    norm: float,
    rounding: float,
    goal: Goal,
    vectors: Array,
    run: Progress,
) -> Outcome:
    """Find the `rank` leading pairs: values in `k.t.values`, vectors in `vectors` if it has rows.

    `norm` and `rounding` are `set_signal`'s. When a larger value may have been missed, the pairs
    found are locked and a new sequence probes the rest, until one finds nothing to add.

    `run` is FRESH, or that of an earlier call on the same matrix. That call's basis is then
    extended, unless it was restarted: a restart keeps only what the earlier `rank` needed.
    """
    capacity = len(k.t.alpha)
    test_at = max(rank + 1, goal.expected)  # the number of vectors at the next test
    if run.m == 0 or run.restarts:
        run = FRESH
        begin(op, k, m=0, seed=0)
    while True:
        if run.m < min(test_at, capacity):  # A·conj(Q) = Q·T + β·q·eᵀ
            run = _extend(op, k, run, min(test_at, capacity), rounding)
        if op.control[STOP]:
            return Outcome(converged=False, run=run, following=0.0, doubt=0.0)
        verdict, allowed = examine(k, op.size, run, rank, norm, rounding, goal)  # T·conj(y) = s·y
        if verdict == CONVERGED or run.m == op.size:
            break
        needs_restart = verdict == PROBE or run.m == capacity
        if needs_restart and run.restarts == _MOST_RESTARTS:
            break
        if verdict == PROBE:
            run = _lock(op, k, run, rank)
        elif run.m == capacity:
            run = _restart(op, k, run, rank, rounding)
        test_at = run.m + _steps_to_next_test(op.size, run.m, rank)

    if len(vectors):
        ritz_vectors(k, run.m, rank, allowed, norm, vectors)
    # With PROBE the pairs are accurate too, though no restart was left to look for larger ones.
    return _outcome(k, run, rank, converged=verdict != UNFINISHED)


@kernel
def goal_for_values(care: int, error: float) -> Goal:
    """The goal of a run that finds singular values to report. The arguments are as in `Goal`."""
    return Goal(
        care=care,
        error=error,
        noise_share=0.0,
        negligible=_VALUES_NEGLIGIBLE,
        expected=0,
        rest=math.inf,
    )


@allocating
def leading_pairs(
    op: Operator, f: Array, care: int, error: float, values: Array, vectors: Array
) -> int:
    """Fill `values`, and the rows of `vectors` if it has any, with the leading pairs of H(f).

    This sets `op` to the signal f. `care` and `error` are as in `Goal`. A real signal's values
    carry a sign. Return the code OK or SOLVER_STALLED.
    """
    rank = len(values)
    krylov = make_krylov(op.size, rank, op.samples)
    padded_vectors = matrix(len(vectors), padded(op.size, f), f)
    norm, rounding = set_signal(op, f)
    goal = goal_for_values(care, error)
    outcome = lanczos(op, krylov, rank, norm, rounding, goal, padded_vectors, FRESH)
    scale(1.0, krylov.t.values, values, rank)
    for i in range(len(vectors)):
        scale(1.0, padded_vectors[i], vectors[i], op.size)
    return codes.OK if outcome.converged else codes.SOLVER_STALLED
