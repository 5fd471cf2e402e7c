"""Moving modes off side lobes.

Gaps give each line side lobes, and least squares stays on whichever lobe it starts from. So each
mode is tried at the distance of each high lobe, the most promising move first. Two places that fit
equally well and overlap almost wholly are aliases: the lower is taken, and the user is told.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.costs import must_stop, solve_cost, spend
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.exponents import has_fixed_angle, pair_angle, partner, wrap, write_mode
from ..leastsquares.lobes import HIGH_LOBE_POWER
from ..leastsquares.model import Model, power, rss_or_rounding, variance
from ..leastsquares.record import Record, complex_weights
from ..leastsquares.step import damped_step
from ..linalg.vectors import COMPLEX, REAL, clear, copy, matrix, square, zeros
from ..noise.model import Noise, relative_noise
from .trial import TRIAL_STEPS, try_exponents

_RULED_OUT = math.inf  # as a move's loss
# A mode that is moved off its true line loses a known amount. A move that seems to lose less than
# this share of that amount is always tried.
_PROMISING_LOSS = 0.7
_THOROUGH_BUDGET = 1.5e8  # operations for the other moves: some tens of milliseconds
_ALIAS_OVERLAP = 0.96  # |<u, v>|², from which two places that fit alike count as aliases
_TIE = 4.0  # noise variances: a smaller difference in the RSS does not decide between two places
_PROMISE_MARGIN = 1.5  # refinement seldom gains more than this many times its first promise


@kernel
def _may_move(record: Record, model: Model, j: int, shift: float) -> bool:
    """Whether term j may be moved by the angle `shift`. The offset and fixed angles may not."""
    exponent = model.exponents[j]
    if j < record.offsets or has_fixed_angle(record, exponent):
        return False
    if record.task.is_real and partner(record, model.exponents, j) <= j:
        return False  # a pair is moved by its first term, and an unpaired term not at all
    return not abs(shift) < abs(exponent.real)  # else the lobe lies within the line


@allocating
def _judge_moves(record: Record, model: Model, shifts: Array) -> tuple[Array, Array]:
    """Judge moving each term by each of these angles. Return two (shifts, terms) matrices.

    The first holds the move's loss with all other terms held, over what it would be if the term
    were on its true line; or _RULED_OUT. The second holds |<u, v>|² between the term's old and new
    place, both of unit norm.

    Let v be the term's exponential, c its coefficient, and u the moved exponential, which has the
    same norm. Without the term, the residual r becomes r + c·v, and the RSS rises by |c|²·‖v‖².
    Fitting u to that wins back |<u, r> + c·<u, v>|² / ‖v‖². On its true line <u, r> is about 0, so
    the loss is then |c|²·‖v‖²·(1 - overlap). The first channel's gaps and weights stand for all.
    """
    k = len(model.exponents)
    n = record.n
    noise_variance = variance(record, model)
    weight = complex_weights(record)
    losses = matrix(len(shifts), k, REAL)
    clear(losses)
    overlaps = matrix(len(shifts), k, REAL)
    moved = zeros(k, COMPLEX)
    product_exponents = zeros(k, COMPLEX)  # the exponents of moved·conj(unmoved)
    for s in range(len(shifts)):
        spend(record, 0.5 * solve_cost(record, k))
        for j in range(k):
            moved[j] = model.exponents[j] + 1j * shifts[s]
            product_exponents[j] = complex(2.0 * model.exponents[j].real, shifts[s])
        # u·conj(v) is itself an exponential, so correlating the weights with it gives <u, v>.
        tables = make_tables(product_exponents, n, real=False)
        with_unmoved = correlate(tables, product_exponents, weight, n, offsets=0, derivatives=False)
        tables = make_tables(moved, n, real=False)
        for c in range(len(record.data)):
            with_residual = correlate(
                tables, moved, model.residual[c], n, offsets=0, derivatives=False
            )
            for j in range(k):
                coefficient = model.coefficients[c, j]
                squared_norm = model.norms[0, j] ** 2
                # Removing the term loses its energy, and fitting the moved one wins some back.
                regained = square(with_residual[j] + coefficient * with_unmoved[j]) / squared_norm
                loss = square(coefficient) * squared_norm - regained
                losses[s, j] += model.channel_weights[c] * loss
        for j in range(k):
            squared_norm = model.norms[0, j] ** 2
            overlaps[s, j] = square(with_unmoved[j]) / squared_norm**2
            loss_if_true = power(record, model, j) * squared_norm * max(1.0 - overlaps[s, j], 0.0)
            # A tie counts as promising. The variance added below keeps the quotient finite for an
            # alias, whose `loss_if_true` is 0.
            losses[s, j] = (losses[s, j] - _TIE * noise_variance) / (loss_if_true + noise_variance)
            if overlaps[s, j] < HIGH_LOBE_POWER or not _may_move(record, model, j, shifts[s]):
                losses[s, j] = _RULED_OUT
    return losses, overlaps


@kernel
def _best_move(losses: Array) -> tuple[int, int, float]:
    """Return the move with the least loss: the index of its shift, its term, and that loss."""
    best_shift = best_term = 0
    least = _RULED_OUT
    for s in range(losses.shape[0]):
        for j in range(losses.shape[1]):
            if losses[s, j] < least:
                best_shift = s
                best_term = j
                least = losses[s, j]
    return best_shift, best_term, least


@allocating
def _with_move(record: Record, exponents: Array, j: int, shift: float) -> Array:
    """A copy of the exponents, with the angle of term j and of its conjugate moved by `shift`."""
    moved = copy(exponents)
    angle = exponents[j].imag + shift
    if record.task.is_real:
        write_mode(moved, j, 2, complex(exponents[j].real, pair_angle(angle)))
    else:
        moved[j] = complex(exponents[j].real, wrap(angle))
    return moved


@allocating
def _is_hopeless(record: Record, exponents: Array, best: Model, noise: Noise) -> bool:
    """Whether refining these exponents is unlikely even to tie with the best model."""
    start = try_exponents(record, exponents, best, noise, steps=0)
    seen = relative_noise(record, noise, start.exponents)
    promised = damped_step(record, start, damping=0.0, relative_noise=seen).promised_gain
    # The right side is the best RSS plus _TIE noise variances.
    return start.rss - _PROMISE_MARGIN * promised > best.rss * (1.0 + _TIE / record.samples)


@allocating
def move_off_side_lobes(
    record: Record, best: Model, noise: Noise, thorough: bool
) -> tuple[Model, float]:
    """Move a factored model's modes to side lobes of theirs, wherever they fit better there.

    Return the model, and the angle between two aliases that tie, or 0. Unless it is to be
    `thorough`, only promising moves are tried.
    """
    high_lobes = 0  # they are sorted by their power
    while high_lobes < len(record.lobe_powers) and record.lobe_powers[high_lobes] > HIGH_LOBE_POWER:
        high_lobes += 1
    if high_lobes == 0:
        return best, 0.0
    shifts = record.lobe_angles[:high_lobes]
    # Moves that are not promising are tried only until so many operations have been spent.
    thorough_until = record.spent[0] + (_THOROUGH_BUDGET if thorough else 0.0)

    alias_distance = 0.0
    losses = overlaps = matrix(0, 0, REAL)
    losses_are_stale = True
    moves = 0
    # The limit on the moves ends any cycle among places that tie.
    while moves <= 2 * len(best.exponents) and not must_stop(record):
        if losses_are_stale:
            losses, overlaps = _judge_moves(record, best, shifts)
            losses_are_stale = False
        s, j, loss = _best_move(losses)
        if loss == _RULED_OUT or (loss > _PROMISING_LOSS and record.spent[0] >= thorough_until):
            break
        # Strike the move off the list, whatever comes of it.
        losses[s, j] = _RULED_OUT
        exponents = _with_move(record, best.exponents, j, shifts[s])
        if _is_hopeless(record, exponents, best, noise):
            continue

        trial = try_exponents(record, exponents, best, noise, TRIAL_STEPS)
        # This log-likelihood ratio is about the gain in noise variances.
        gain = record.samples * math.log(
            rss_or_rounding(record, best) / rss_or_rounding(record, trial)
        )
        before = best.exponents[j].imag
        # Refitting may have merged exponents, and so shortened the model.
        after = trial.exponents[min(j, len(trial.exponents) - 1)].imag
        has_moved = abs(wrap(after - before)) > 0.5 * abs(shifts[s])  # else it has slid back
        # The data cannot tell two aliases apart, so the lower frequency is taken.
        is_alias = has_moved and overlaps[s, j] > _ALIAS_OVERLAP and abs(gain) < _TIE
        if is_alias:
            alias_distance = abs(shifts[s])
            is_better_place = abs(after) < abs(before)
        else:
            is_better_place = has_moved and gain > 1.0
        # A clearly better fit is kept even if the mode slid back, but that counts as no move.
        if is_better_place or gain > _TIE:
            best = trial
        if is_better_place:
            losses_are_stale = True
            moves += 1
    return best, alias_distance
