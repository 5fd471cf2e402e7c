"""The paper's algorithm: alternating projections between Hankel and rank-k matrices."""

import math
from typing import NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon, like, parts
from ..exchange import codes
from ..exchange.control import STOP
from ..hankel.operator import COLUMNS, METRIC, Operator, set_signal
from ..linalg.vectors import dot, square
from .averaging import average, average_rectangle
from .tolerance import (
    AUTOMATIC,
    Settings,
    Step,
    first_goal,
    next_goal,
    rounding_floor,
    single_jitter,
    single_will_do,
    step_limit,
    way_left,
)
from .truncation import Truncation, Workspace, decompose, truncate

_ESPRIT_TOL = 1e-8  # for the subspace, when that is the result
_ROUGH_ITERATIONS = 10  # of a fill at a lower rank, which only prepares the next
# The same for a filter, with a power that shrinks only the values that have no gap below them.
_FILTER_FILLS, _FILTER_SLACK, _HARD = 2, 5.0, 1e3


class Report(NamedTuple):
    code: int
    iterations: int
    rank: int  # numerical rank: rows of `low.vectors` in use


@kernel
def _advance(metric: Array, x: Array, f: Array, following: Array, hold: bool) -> Step:
    """Move f to `following`, only in the gaps of x if `hold`."""
    step = size = misfit = 0.0
    for t in range(len(f)):
        new = following[t]
        distance = square(x[t] - new)
        known = distance == distance
        misfit += metric[t] * (distance if known else 0.0)
        new = f[t] if known & hold else new
        step += metric[t] * square(new - f[t])
        size += metric[t] * square(new)
        f[t] = new
    return Step(math.sqrt(step), math.sqrt(size), math.sqrt(misfit))


@allocating
def alternate(
    op: Operator, work: Workspace, x: Array, f: Array, rank: int, settings: Settings, hold: bool
) -> Report:
    """Project f back and forth, in place. x is the data; with `hold`, only its gaps change."""
    floor, goal = rounding_floor(op.weights, settings), first_goal(settings)
    jitter = single_jitter(op.weights) if epsilon(op.samples) > EPS else 0.0
    low, last_length = Truncation(-1, 0.0, codes.OK, 0, math.inf), math.inf
    for iteration in range(1, settings.max_iter + 1):
        # L = Σ s·z·zᵀ, from the k leading pairs of H·f
        low = truncate(op, work, f, rank, goal, low, not hold, settings.shrink)
        if op.control[STOP]:
            break

        # f = H*·L
        average(op, work.low, low.rank, f, work.sums, work.following, work.krylov.basis)
        if len(op.weights) > COLUMNS:
            average_rectangle(
                op, work.low, low.rank, f, low.following, settings.shrink, not hold, work.following
            )
        step = _advance(op.weights[METRIC], x, f, work.following, hold)

        limit = step_limit(settings, floor, step)
        if epsilon(op.samples) > EPS:
            sound, tol = low.rank == rank and low.code == codes.OK, limit / max(step.size, 1e-300)
            tol = min(tol, step.misfit / max(step.size, 1e-300)) if settings.shrink else tol
            # Only the data's own weak values can be lines. Later ones are noise that has shrunk.
            if not (sound and single_will_do(tol, jitter, work.first_values[:rank])):
                return Report(codes.NEEDS_DOUBLE, iteration, low.rank)
        left = way_left(step.length, last_length) if hold else step.length
        if (left <= limit and settings.tol != 0.0) or (settings.shrink and not hold):
            return Report(low.code, iteration, low.rank)
        goal = next_goal(settings, goal, limit, step, low.expected, iteration)
        last_length = step.length
    code = low.code if settings.tol == 0.0 else codes.ITERATION_LIMIT
    return Report(code, settings.max_iter, low.rank)


@kernel
def _fill_with_mean(x: Array, weights: Array, f: Array) -> bool:
    """f = x, but in its gaps; there NaN become the weighted mean. Return whether x has gaps."""
    level, weight, gaps = like(x, 0.0), 0.0, False
    for t in range(len(x)):
        if x[t] == x[t]:
            level, weight = level + weights[t] * x[t], weight + weights[t]
        else:
            gaps = True
    for t in range(len(x)):
        f[t] = x[t] if x[t] == x[t] else f[t] if f[t] == f[t] else level * (1.0 / weight)
    return gaps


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
    """
    filled, guessed = Report(codes.OK, 0, 0), not math.isnan(dot(f, f, len(f)).real)
    if _fill_with_mean(x, op.weights[METRIC], f):
        if epsilon(op.samples) > EPS and not settings.shrink:  # a long fill adds up the rounding
            return Report(codes.NEEDS_DOUBLE, 0, 0)
        # At full rank the first projections would reproduce the holes. Raising the rank
        # gradually, by about half at a time, lets the strong components fill them first.
        rough = Settings(
            AUTOMATIC, min(settings.max_iter, _ROUGH_ITERATIONS), settings.negligible, 0.0
        )
        if settings.shrink:
            rough = Settings(
                _FILTER_SLACK * settings.tol, _FILTER_FILLS, settings.negligible, _HARD
            )
        stage = 2 // parts(x)
        while stage < rank and not guessed:
            alternate(op, work, x, f, stage, rough, True)
            stage += max(2 // parts(x), stage // 4 * 2)
        filled = alternate(op, work, x, f, rank, settings, True)
    if once:
        norm, rounding = set_signal(op, f)
        goal = first_goal(Settings(_ESPRIT_TOL, 1, settings.negligible, 0.0))
        low = decompose(op, work, rank, norm, rounding, goal, True)
        last = Report(low.code, 1, low.rank)
    else:
        steps = min(early, settings.max_iter) if early else settings.max_iter
        free = Settings(settings.tol, steps, settings.negligible, settings.shrink)
        last = alternate(op, work, x, f, rank, free, False)
    return Report(max(filled.code, last.code), max(filled.iterations, last.iterations), last.rank)
