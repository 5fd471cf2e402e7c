"""The paper's algorithm: alternating projections between Hankel and rank-k matrices.

    repeat:   L = the k leading pairs of H·f;   f = H*·L, the means of L's anti-diagonals

H·f is the Hankel matrix of the iterate f, and x is the data, with NaN in its gaps.

A signal with gaps is first iterated with its known samples held, so that only the gaps move. The
seismic filter is a variant that shrinks the singular values, and takes a single free step.
"""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon, like, parts
from ..exchange import codes
from ..exchange.control import STOP
from ..hankel.operator import COLUMNS, METRIC, Operator, set_signal
from ..linalg.vectors import TINY, dot, square
from .averaging import average, average_rectangle
from .tolerance import (
    AUTOMATIC,
    Settings,
    Step,
    first_goal,
    is_filter,
    next_goal,
    rounding_floor,
    single_jitter,
    single_will_do,
    step_limit,
    way_left,
)
from .truncation import NO_RANK_YET, Truncation, Workspace, decompose, truncate

_ESPRIT_TOL = 1e-8  # for the subspace, when that is the result
_ROUGH_ITERATIONS = 10  # of a fill at a lower rank, which only prepares the next
# The same for a filter.
_FILTER_ITERATIONS = 2
_FILTER_SLACK = 5.0  # times its tolerance
_STEEP_SHRINK = 1e3  # a power that shrinks only the values that have no gap below them


class Report(NamedTuple):
    """How the iteration on one signal ended."""

    code: int  # from `exchange.codes`
    iterations: int
    rank: int  # numerical rank: rows of `low.vectors` in use


@kernel
def _advance(metric: Array, x: Array, f: Array, following: Array, hold: bool) -> Step:
    """Overwrite the iterate f with the next one, `following`; if `hold`, only in the gaps of x.

    Return the norms that the stopping rule needs. `metric` holds the samples' weights in them.
    """
    step_squared = size_squared = misfit_squared = 0.0
    for t in range(len(f)):  # with no branches, the loop is vectorized
        distance = square(x[t] - following[t])
        is_known = distance == distance  # false in a gap, where x is NaN
        misfit_squared += metric[t] * (distance if is_known else 0.0)
        new = f[t] if is_known & hold else following[t]
        step_squared += metric[t] * square(new - f[t])
        size_squared += metric[t] * square(new)
        f[t] = new
    return Step(
        length=math.sqrt(step_squared),
        size=math.sqrt(size_squared),
        misfit=math.sqrt(misfit_squared),
    )


@kernel
def _relative_accuracy(settings: Settings, limit: float, step: Step) -> float:
    """The accuracy that the iterate needs, over its norm, for steps to fall below this `limit`."""
    # A filter must also resolve the noise, which may lie below its tolerance.
    accuracy = min(limit, step.misfit) if is_filter(settings) else limit
    return accuracy / max(step.size, TINY)


@kernel
def _needs_double(
    work: Workspace, low: Truncation, rank: int, tol: float, single_rounding: float
) -> bool:
    """Whether single precision has failed, or is too coarse for the relative tolerance `tol`.

    `low` is the latest truncation, which should have reached `rank`. `single_rounding` is from
    `single_jitter`.
    """
    if low.rank != rank or low.code != codes.OK:
        return True
    # Only the data's own weak values can be lines. Later ones are noise that has shrunk.
    return not single_will_do(tol, single_rounding, work.first_values[:rank])


@allocating
def _project_on_hankel(
    op: Operator, work: Workspace, low: Truncation, f: Array, power: float, last: bool
) -> None:
    """Write the next iterate H*·L into `work.following`, for the truncation L of f's matrix.

    `low` describes L. `power` is the filter's, or 0, and `last` tells that no other projection will
    follow.
    """
    out = work.following
    average(op, work.low, low.rank, f, work.sums, out, scratch=work.krylov.basis)
    if len(op.weights) > COLUMNS:  # only a grid with a rectangular matrix has that row
        average_rectangle(op, work.low, low.rank, f, low.following, power, last, out)


@allocating
def alternate(
    op: Operator, work: Workspace, x: Array, f: Array, rank: int, settings: Settings, hold: bool
) -> Report:
    """Project f back and forth, in place. x is the data; with `hold`, only its gaps change.

    The last approximation of this `rank` is left in `work.low`. A `settings.tol` of 0 runs all
    `max_iter` iterations, and reaching that limit is then no failure. If single precision will not
    do, the code is NEEDS_DOUBLE and f is of no use.

    It stops when the distance left to go is within `step_limit`. That distance is the last step, or
    with `hold` an estimate of all steps to come, since gaps fill slowly.
    """
    least_step = rounding_floor(op.weights, settings)  # relative; rounding hides a smaller one
    is_single = epsilon(op.samples) > EPS
    single_rounding = single_jitter(op.weights) if is_single else 0.0
    goal = first_goal(settings)  # the accuracy that the next truncation must reach
    low = Truncation(rank=NO_RANK_YET, energy=0.0, code=codes.OK, expected=0, following=math.inf)
    last_length = math.inf
    for iteration in range(1, settings.max_iter + 1):
        # L = Σ s·z·zᵀ, from the k leading pairs of H·f
        low = truncate(op, work, f, rank, goal, low, settles=not hold, power=settings.shrink)
        if op.control[STOP]:
            break

        # f = H*·L
        _project_on_hankel(op, work, low, f, power=settings.shrink, last=not hold)
        step = _advance(op.weights[METRIC], x, f, work.following, hold)

        limit = step_limit(settings, least_step, step)
        if is_single:
            accuracy = _relative_accuracy(settings, limit, step)
            if _needs_double(work, low, rank, accuracy, single_rounding):
                return Report(codes.NEEDS_DOUBLE, iteration, low.rank)
        distance_left = way_left(step.length, last_length) if hold else step.length
        has_converged = distance_left <= limit and settings.tol != 0.0
        # With no samples held, the filter takes a single step.
        if has_converged or (is_filter(settings) and not hold):
            return Report(low.code, iteration, low.rank)
        goal = next_goal(settings, goal, limit, step, low.expected, iteration)
        last_length = step.length
    code = low.code if settings.tol == 0.0 else codes.ITERATION_LIMIT
    return Report(code, settings.max_iter, low.rank)


@kernel
def _fill_with_mean(x: Array, weights: Array, f: Array) -> bool:
    """Copy x to f. In its gaps, f keeps any guess, or gets the mean. Return whether x has gaps.

    The mean is that of the samples present, under these `weights`. NaN marks a gap in x, and the
    lack of a guess in f.
    """
    total = like(x, 0.0)
    weight = 0.0
    has_gaps = False
    for t in range(len(x)):
        if x[t] == x[t]:
            total += weights[t] * x[t]
            weight += weights[t]
        else:
            has_gaps = True
    for t in range(len(x)):
        if x[t] == x[t]:
            f[t] = x[t]
        elif f[t] != f[t]:
            f[t] = total * (1.0 / weight)
    return has_gaps


@allocating
def _fill_at_lower_ranks(
    op: Operator, work: Workspace, x: Array, f: Array, rank: int, settings: Settings
) -> None:
    """Fill the gaps of x in the iterate f roughly, by a few iterations at each of several ranks.

    At the full `rank`, the first projections would reproduce the gaps. Raising the rank by about
    half at a time lets the strong components fill them first.
    """
    if is_filter(settings):
        tol = _FILTER_SLACK * settings.tol
        rough = Settings(
            tol=tol,
            max_iter=_FILTER_ITERATIONS,
            negligible=settings.negligible,
            shrink=_STEEP_SHRINK,
        )
    else:
        steps = min(settings.max_iter, _ROUGH_ITERATIONS)
        rough = Settings(tol=AUTOMATIC, max_iter=steps, negligible=settings.negligible, shrink=0.0)
    one_sinusoid = 2 if parts(x) == 1 else 1  # its rank: a real one is two exponentials
    lower_rank = one_sinusoid
    while lower_rank < rank:
        alternate(op, work, x, f, lower_rank, rough, hold=True)
        # Add half of it, rounded down to whole pairs.
        lower_rank += max(one_sinusoid, lower_rank // 4 * 2)


@allocating
def _decompose_once(
    op: Operator, work: Workspace, f: Array, rank: int, settings: Settings
) -> Report:
    """Write the leading pairs of f's matrix into `work.low`, as accurately as ESPRIT needs them.

    That is to the settings' tolerance, if one is given. The code may be NEEDS_DOUBLE.
    """
    norm, rounding = set_signal(op, f)
    tol = _ESPRIT_TOL if settings.tol == AUTOMATIC else settings.tol
    goal = first_goal(Settings(tol=tol, max_iter=1, negligible=settings.negligible, shrink=0.0))
    low = decompose(op, work, rank, norm, rounding, goal, first=True)
    is_single = epsilon(op.samples) > EPS
    if is_single and _needs_double(work, low, rank, tol, single_rounding=0.0):
        return Report(codes.NEEDS_DOUBLE, iterations=1, rank=low.rank)
    return Report(low.code, iterations=1, rank=low.rank)


@allocating
def cadzow(
    op: Operator,
    work: Workspace,
    x: Array,
    f: Array,
    rank: int,
    settings: Settings,
    once: bool,
    early: int,
) -> Report:
    """Fill the gaps of x, then iterate freely and leave the last iterate in f.

    f comes with a first guess for the gaps, or NaN. With `once`, decompose the filled signal
    instead, and leave that in f. If `early` is not 0, it limits the free iterations.

    The report has the worse code and the larger number of iterations of the two stages. The last
    approximation is left in `work.low`.
    """
    filled = Report(codes.OK, iterations=0, rank=0)
    has_guess = not math.isnan(dot(f, f, len(f)).real)  # any NaN in f makes this sum NaN
    has_gaps = _fill_with_mean(x, op.weights[METRIC], f)
    if has_gaps:
        is_single = epsilon(op.samples) > EPS
        if is_single and not is_filter(settings):  # a long fill adds up rounding
            return Report(codes.NEEDS_DOUBLE, iterations=0, rank=0)
        if not has_guess:
            _fill_at_lower_ranks(op, work, x, f, rank, settings)
        filled = alternate(op, work, x, f, rank, settings, hold=True)
    if once:
        last = _decompose_once(op, work, f, rank, settings)
    else:
        steps = min(early, settings.max_iter) if early else settings.max_iter
        free = Settings(
            tol=settings.tol, max_iter=steps, negligible=settings.negligible, shrink=settings.shrink
        )
        last = alternate(op, work, x, f, rank, free, hold=False)
    return Report(max(filled.code, last.code), max(filled.iterations, last.iterations), last.rank)
