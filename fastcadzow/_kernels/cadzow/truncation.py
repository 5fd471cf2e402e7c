"""The projection on matrices of rank k: keep the k leading pairs (Eckart-Young).

Lanczos finds them afresh. Where the last iterate's pairs are nearly right, one or two sweeps, or
steps of subspace iteration, update them more cheaply.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon, in_double
from ..compiler.reference import boxed
from ..exchange import codes
from ..hankel.operator import ROUNDING_MARGIN, Operator, rayleigh, set_signal
from ..linalg.vectors import REAL, dot, zeros
from ..takagi.convergence import CERTAIN, COUNTING, Goal, uncertainty
from ..takagi.krylov import Krylov, make_krylov
from ..takagi.lanczos import FRESH, Outcome, lanczos
from .lowrank import LowRank, adopt, make_lowrank, shrunk, sweep

NO_RANK_YET = -1
_FAILED = -1.0  # in place of an energy
_MOST_SWEEPS = 2  # more would cost as much as Lanczos
_SWEEP_MARGIN = 4.0  # by which `sweep` typically overestimates its error
# Sweeps that are unlikely to succeed are not started.
_NEXT_MARGIN = 1.5  # over the Ritz value that follows those kept
_WORST_RATIO = 0.6  # of the values left out to those kept: each sweep gains this factor
_LEAST_RESIDUAL = 0.02  # residuals are seldom below this share of the values left out
_RISE = 0.3  # residuals by which an unsettled Ritz value lies low, typically
_ROUGHER = 4.0  # the error of a filter's fill over that of its last pass
_STEPS_BEYOND_RANK = 3  # that Lanczos needs at least, to see the value after those wanted
_EARLIER_TEST = 2  # steps before the last run's length, so that the guess of the length can fall


class Workspace(NamedTuple):
    """The arrays for iterating on signals of one length and dtype, at one rank."""

    krylov: Krylov
    low: LowRank
    sums: Array  # (n,) the weighted anti-diagonal sums of L, which `average` writes
    following: Array  # (n,) the next iterate
    first_values: Array  # (rank,) singular values that the latest run started from
    exact: Operator  # in double precision, to get those right from vectors in single


class Truncation(NamedTuple):
    """What is known about the approximation L that stands in `Workspace.low`."""

    rank: int  # numerical rank: the pairs in use; or NO_RANK_YET
    energy: float  # ‖L‖²
    code: int  # the worst that any Lanczos run has reported
    expected: int  # the steps that the next Lanczos run is likely to need
    following: float  # the next singular value, when Lanczos last looked


@allocating
def make_workspace(op: Operator, exact: Operator, rank: int) -> Workspace:
    """Room for iterating with `op` at this rank. `exact` is the same operator in double."""
    n = op.weights.shape[1]  # the signal's length; `op.size` is the matrix's
    kind = op.samples  # stands for the dtype to work in
    return boxed(
        Workspace(
            krylov=make_krylov(op.size, rank, kind),
            low=make_lowrank(op, rank),
            sums=zeros(n, in_double(kind)),
            following=zeros(n, in_double(kind)),
            first_values=zeros(rank, REAL),
            exact=exact,
        )
    )


@kernel
def _track(op: Operator, work: Workspace, rank: int, rest: float, allowed: float) -> float:
    """Try to update `work.low` to the matrix in `op` by sweeps. Return ‖L‖², or _FAILED.

    `rest` bounds the singular values that are left out, and `allowed` the error. After a failure,
    `work.low` must be found anew.
    """
    low = work.low
    for sweeps_left in range(_MOST_SWEEPS - 1, -1, -1):
        least = math.inf
        for i in range(rank):
            least = min(least, low.sizes[i])
        # Each sweep multiplies the error by about this ratio. Give up as soon as the sweeps that
        # are left cannot be expected to reach the `allowed` error.
        ratio = rest / least
        if ratio > _WORST_RATIO or _LEAST_RESIDUAL * rest * ratio ** (sweeps_left + 1) > allowed:
            break
        error = sweep(op, low, rank, rest, images=work.krylov.basis)  # inf if it has failed
        if error * ratio**sweeps_left > allowed:
            break
        energy = adopt(op, low, rank)  # which also gives the next sweep its spectra
        if error <= allowed:
            return energy
    return _FAILED


@kernel
def _count_above(values: Array, zero: float) -> int:
    """The number of values whose magnitude exceeds `zero`."""
    count = 0
    for value in values:
        if abs(value) > zero:
            count += 1
    return count


@kernel
def _first_value_left_out(outcome: Outcome, rank: int, size: int, care: int) -> float:
    """Estimate the singular value after the first `rank`, or return inf if the run was too short.

    The run was on a matrix of `size` rows, with this `care`.
    """
    if outcome.run.m < min(rank + _STEPS_BEYOND_RANK, size):
        return math.inf
    if care == COUNTING:  # the next Ritz value need not have settled, and then lies low
        return outcome.following + _RISE * outcome.doubt
    return outcome.following


@allocating
def decompose(
    op: Operator, work: Workspace, rank: int, norm: float, rounding: float, goal: Goal, first: bool
) -> Truncation:
    """Find the values and vectors of `work.low` by Lanczos, for the matrix that is set in `op`.

    `norm` and `rounding` are from `set_signal`. In the `first` decomposition of a run, the values
    are also kept in `work.first_values`. The result's energy is 0, as that is left to `adopt`.
    """
    outcome = lanczos(op, work.krylov, rank, norm, rounding, goal, work.low.vectors, FRESH)
    values = work.krylov.t.values[:rank]
    for i in range(rank):
        work.low.values[i] = values[i]
        if first:
            work.first_values[i] = abs(values[i])
    # The numerical rank counts the values that are neither negligible nor lost in rounding.
    zero = max(goal.negligible * abs(values[0]), ROUNDING_MARGIN * rounding)
    # One projection opens a wide gap below the k values, so the second run is short. After that
    # each is like the last.
    next_steps = rank + _STEPS_BEYOND_RANK if first else outcome.run.steps - _EARLIER_TEST
    return Truncation(
        rank=_count_above(values, zero),
        energy=0.0,
        code=codes.OK if outcome.converged else codes.SOLVER_STALLED,
        expected=next_steps,
        following=_first_value_left_out(outcome, rank, op.size, goal.care),
    )


class _Rest(NamedTuple):
    """A bound on the singular values that are left out, and how much `sweep` errs with it."""

    bound: float
    margin: float  # the factor by which `sweep` then overestimates its error


@kernel
def _distance(work: Workspace, f: Array, norm: float, energy: float) -> float:
    """A bound on ‖A - L‖, for f's matrix A of this `norm`, and the L in `work` with ‖L‖² = energy.

    ‖A - L‖² = ‖A‖² + ‖L‖² - 2·Re <A, L>. As A is a Hankel matrix, that inner product is the one of
    f with L's anti-diagonal sums. The difference cancels, so its rounding error is added.
    """
    distance_squared = norm * norm + energy - 2.0 * dot(f, work.sums, len(f)).real
    return math.sqrt(max(distance_squared, 0.0) + uncertainty(work.low.vectors) * norm * norm)


@kernel
def _bound_rest(distance: float, following: float, trusts_following: bool) -> _Rest:
    """Bound the singular values that are left out of a matrix at this `distance` from the last L.

    The distance itself is such a bound (Weyl), but a loose one. Projections shrink the first value
    left out. So the one that Lanczos last saw, `following`, gives a tighter bound if it is trusted.
    """
    tighter = _NEXT_MARGIN * following
    if trusts_following and tighter < distance:
        return _Rest(bound=tighter, margin=0.5 * _SWEEP_MARGIN)
    return _Rest(bound=distance, margin=_SWEEP_MARGIN)


@kernel
def _with_rest(goal: Goal, rest: float) -> Goal:
    """The same goal, with this bound on the values beyond those wanted."""
    return Goal(goal.care, goal.error, goal.noise_share, goal.negligible, goal.expected, rest)


@kernel
def _filter_goal(goal: Goal, is_fill: bool) -> Goal:
    """The looser goal of a filter, in which values without a gap below them shrink to nothing.

    A pass that only fills gaps may be rougher still.
    """
    return Goal(
        care=COUNTING,
        error=goal.error * (_ROUGHER if is_fill else 1.0),
        noise_share=0.0,
        negligible=goal.negligible,
        expected=0,
        rest=math.inf,
    )


@kernel
def _polish_first_values(work: Workspace, f: Array, rank: int) -> None:
    """Get `work.first_values` to double precision, as Rayleigh quotients with f's matrix."""
    set_signal(work.exact, f)
    for i in range(rank):
        work.first_values[i] = rayleigh(work.exact, work.low.vectors[i])


@allocating
def truncate(
    op: Operator,
    work: Workspace,
    f: Array,
    rank: int,
    goal: Goal,
    last: Truncation,
    settles: bool,
    power: float,
) -> Truncation:
    """Make `work.low` the best approximation of this rank to f's matrix, and describe it.

    `last` describes the one that it holds now, which is updated if that will meet the `goal`.
    `settles` tells that f is the average of that one, with no samples held. `power` is 0 for
    Cadzow's iteration. For the seismic filter, it is the power by which the values are `shrunk`.
    """
    norm, rounding = set_signal(op, f)
    is_first = last.rank == NO_RANK_YET
    is_filter = power != 0.0

    # Try sweeps. They update only the pairs in use. If those are fewer than `rank`, they could miss
    # one that the filling of gaps has brought back.
    may_sweep = last.rank == rank or (last.rank > 0 and settles)
    if may_sweep and not is_filter:
        distance = _distance(work, f, norm, last.energy)
        trusts_following = settles and goal.care != CERTAIN
        rest = _bound_rest(distance, last.following, trusts_following)
        allowed = max(rest.margin * goal.error * norm, rounding)
        energy = _track(op, work, last.rank, rest.bound, allowed)
        if energy != _FAILED:
            return Truncation(last.rank, energy, last.code, last.expected, last.following)
        goal = _with_rest(goal, rest.bound)  # Lanczos can use it to rule out a missed value

    # Run Lanczos.
    if 0.0 < power < math.inf:
        goal = _filter_goal(goal, is_fill=not settles)
    new = decompose(op, work, rank, norm, rounding, goal, is_first)
    is_single = epsilon(op.samples) > EPS
    if is_first and is_single and new.rank == rank and not is_filter:
        _polish_first_values(work, f, rank)  # these values are reported
    for i in range(new.rank):  # the factor is 1 except in a filter
        work.low.values[i] *= shrunk(abs(work.low.values[i]), new.following, power)
    energy = adopt(op, work.low, new.rank)
    return Truncation(new.rank, energy, max(last.code, new.code), new.expected, new.following)
