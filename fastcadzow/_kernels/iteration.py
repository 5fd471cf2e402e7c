"""Cadzow's alternating projections between Hankel and rank-k matrices."""

import math
from typing import NamedTuple

from . import codes, hankel
from .hankel import METRIC, SHARE, STOP, Operator
from .jit import EPS, Array, allocating, kernel
from .krylov import Krylov, make_krylov
from .lanczos import CANCELLATION, CERTAIN, PROJECT, Goal, lanczos
from .lowrank import LowRank, adopt, average, make_lowrank, sweep
from .native import like, parts
from .vectors import REAL, dot, square, zeros

AUTOMATIC = -1.0  # `tol` for the paper's rule
_NOISE_SHARE = 0.01  # that rule: stop at a step this much smaller than the noise
_ROUNDING_TOL = 1e-13  # and its floor
_SOLVER_SHARE = 0.4  # of the tolerance, for the error of one projection
_SWEEP_MARGIN = 4.0  # by which `sweep` typically overestimates its error
_ESPRIT_TOL = 1e-8  # for the subspace, when that is the result

# Modes of `_iterate`.
FREE = 0
HOLD = 1  # change the gaps only
DECOMPOSE = 2  # stop after the first decomposition, and leave f as it is


class Settings(NamedTuple):
    tol: float
    max_iter: int
    negligible: float  # singular values below this share of the largest count as zero


class Workspace(NamedTuple):
    krylov: Krylov
    low: LowRank
    sums: Array  # (n,)
    following: Array  # (n,) the next iterate
    first_values: Array  # (rank,) singular values that the latest run started from


class Report(NamedTuple):
    code: int
    iterations: int
    rank: int  # numerical rank: rows of `low.vectors` in use


@allocating
def make_workspace(op: Operator, rank: int) -> Workspace:
    n, kind = op.weights.shape[1], op.samples
    return Workspace(
        make_krylov(op.size, rank, kind), make_lowrank(op, rank),
        zeros(n, kind), zeros(n, kind), zeros(rank, REAL),
    )  # fmt: skip


@kernel
def _advance(
    metric: Array, x: Array, f: Array, following: Array, hold: bool
) -> tuple[float, float, float]:
    """Move f to `following`, only in the gaps of x if `hold`. Return ‖step‖, ‖f‖ and ‖x - f‖."""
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
    return math.sqrt(step), math.sqrt(size), math.sqrt(misfit)


@kernel
def _jitter(weights: Array) -> float:
    """The relative change that rounding alone makes in an average: each sample gets ε·max(ω)/ω."""
    metric, share = weights[METRIC], weights[SHARE]
    spread, total, least = 0.0, 0.0, math.inf
    for t in range(len(metric)):
        spread, total = spread + metric[t] * share[t] ** 2, total + metric[t]
        least = share[t] if share[t] < least else least
    return EPS * math.sqrt(spread / total) / least


@kernel
def _track(op: Operator, work: Workspace, rank: int, rest: float, allowed: float) -> float:
    """Try to update the approximation without Lanczos. Return ‖L‖², or -1 if that fails."""
    low = work.low
    for sweeps_left in range(1, -1, -1):
        least = math.inf
        for i in range(rank):
            least = min(least, low.sizes[i])
        ratio = rest / least
        # Do not start what is unlikely to succeed: residuals are seldom below a fiftieth of `rest`.
        if ratio > 0.6 or 0.02 * rest * ratio ** (sweeps_left + 1) > allowed:
            break
        error = sweep(op, low, rank, rest, work.krylov.basis)
        if error * ratio**sweeps_left > allowed:
            break
        energy = adopt(op, low, rank)
        if error <= allowed:
            return energy
    return -1.0


@allocating
def _iterate(
    op: Operator, work: Workspace, x: Array, f: Array, rank: int, settings: Settings, mode: int
) -> Report:
    """Project f back and forth, in place. x is the data, with NaN in its gaps."""
    hold = mode == HOLD
    low, values, tol = work.low, work.krylov.t.values, settings.tol
    automatic = tol == AUTOMATIC
    floor = max(_ROUNDING_TOL, settings.negligible, _jitter(op.weights)) if automatic else 0.0
    error = 0.0 if automatic else _SOLVER_SHARE * tol
    # The first decomposition also yields the singular values that are reported: take more care.
    noise_share = 0.1 * _NOISE_SHARE if automatic else 0.0
    found, expected, energy, last_step, code = 0, 0, 0.0, math.inf, codes.OK
    for iteration in range(1, settings.max_iter + 1):
        norm, rounding = hankel.set_signal(op, f)
        if iteration > 1:
            # ‖A - L‖ bounds A's singular values beyond those of L (Weyl).
            distance = norm * norm + energy - 2.0 * dot(f, work.sums, len(f)).real
            rest = math.sqrt(max(distance, 0.0) + CANCELLATION * norm * norm)
            usable = found == rank or (found > 0 and not hold)
            allowed = max(_SWEEP_MARGIN * error * norm, rounding)
            energy = _track(op, work, found, rest, allowed) if usable else -1.0
        if iteration == 1 or energy < 0.0:
            care = CERTAIN if tol == 0.0 else PROJECT
            goal = Goal(care, error, noise_share, settings.negligible, expected)
            outcome = lanczos(op, work.krylov, rank, norm, rounding, goal, low.vectors)
            code = code if outcome.converged else codes.SOLVER_STALLED
            expected = outcome.steps - 2 if iteration > 1 else rank + 3
            cut = max(settings.negligible * abs(values[0]), 8.0 * rounding)
            found = 0
            for i in range(rank):
                low.values[i] = values[i]
                found += abs(values[i]) > cut
                if iteration == 1:
                    work.first_values[i] = abs(values[i])
            if mode == DECOMPOSE:
                return Report(code, 1, found)
            energy = adopt(op, low, found)
        if op.control[STOP]:
            break

        average(op, low, found, f, work.sums, work.following, work.krylov.basis)
        step, size, misfit = _advance(op.weights[METRIC], x, f, work.following, hold)
        limit = tol * size
        if automatic:
            limit = max(_NOISE_SHARE * misfit, floor * size)
            error, noise_share = _SOLVER_SHARE * limit / max(size, misfit, 1e-300), 0.0
        # The fill moves slowly, so it is judged by the whole way that its rate predicts.
        remaining = step / max(1.0 - step / last_step, 0.02) if hold and step > 0.0 else step
        last_step = step
        if remaining <= limit and tol != 0.0:
            return Report(code, iteration, found)
    return Report(code if tol == 0.0 else codes.ITERATION_LIMIT, settings.max_iter, found)


@kernel
def _fill_with_mean(x: Array, weights: Array, f: Array) -> bool:
    """f = x, with the weighted mean in its gaps. Return whether it has any."""
    level, weight, gaps = like(x, 0.0), 0.0, False
    for t in range(len(x)):
        if x[t] == x[t]:
            level, weight = level + weights[t] * x[t], weight + weights[t]
        else:
            gaps = True
    for t in range(len(x)):
        f[t] = x[t] if x[t] == x[t] else level * (1.0 / weight)
    return gaps


@allocating
def cadzow(
    op: Operator, work: Workspace, x: Array, f: Array, rank: int, settings: Settings, once: bool
) -> Report:
    """Fill the gaps of x, then iterate freely and leave the last iterate in f.

    With `once`, decompose the filled signal instead, and leave that in f.
    """
    filled = Report(codes.OK, 0, 0)
    if _fill_with_mean(x, op.weights[METRIC], f):
        # At full rank the first projections would reproduce the holes. Raising the rank
        # gradually lets the strong components fill them first.
        rough = Settings(AUTOMATIC, min(settings.max_iter, 10), settings.negligible)
        stage = 2 // parts(x)
        while stage < rank:
            _iterate(op, work, x, f, stage, rough, HOLD)
            stage += max(2 // parts(x), stage // 4 * 2)
        filled = _iterate(op, work, x, f, rank, settings, HOLD)
    if once:
        settings = Settings(_ESPRIT_TOL, 1, settings.negligible)
    last = _iterate(op, work, x, f, rank, settings, DECOMPOSE if once else FREE)
    return Report(max(filled.code, last.code), max(filled.iterations, last.iterations), last.rank)
