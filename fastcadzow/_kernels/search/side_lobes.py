"""Moving modes off side lobes.

Gaps give each line side lobes, and least squares stays on whichever lobe it starts from. So each
mode is tried at the distance of each high lobe, the most promising move first. Two places that fit
equally well and overlap almost wholly are aliases: the lower is taken, and the user is told.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.costs import must_stop, solve_cost, spend
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.exponents import has_fixed_angle, pair_angle, partner, wrap, write_mode
from ..leastsquares.lobes import HIGH_LOBE_POWER
from ..leastsquares.model import Model, rss_or_rounding, term_energy, variance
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
_LEAST_GAIN = 1.0  # noise variances, by which a new place that is no alias must fit better
_PROMISE_MARGIN = 1.5  # refinement seldom gains more than this many times its first promise


class _Moves(NamedTuple):
    """All moves of a model's terms by the angles of the high lobes. Both are (shifts, terms)."""

    losses: Array  # as `_relative_loss` defines them, or _RULED_OUT
    overlaps: Array  # |<u, v>|² between the term's old and new place, both of unit norm


class _Move(NamedTuple):
    """One entry of `_Moves`."""

    term: int
    shift: float  # the angle that is added to the term's
    loss: float
    overlap: float


class _Verdict(NamedTuple):
    """What came of trying a move."""

    is_alias: bool  # the data cannot tell the new place from the old
    is_better_place: bool  # the mode has stayed at the new place, and that is to be preferred
    is_better_fit: bool  # the RSS is clearly lower, even if the mode has slid back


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
def _products_with(record: Record, exponents: Array, folded: Array) -> Array:
    """Σ conj(v)·x of a folded signal x, with the exponential v of each of these exponents."""
    tables = make_tables(exponents, record.n, real=False)
    return correlate(tables, exponents, folded, record.n, offsets=0, derivatives=False)


@allocating
def _add_losses(
    record: Record, model: Model, moved: Array, with_unmoved: Array, losses: Array
) -> None:
    """Add to losses[j] the rise of the RSS if term j alone gets the exponent moved[j].

    Let v be the term's exponential, c its coefficient, and u the moved exponential, which has the
    same norm. `with_unmoved` holds <u, v>. Without the term, the residual r becomes r + c·v, and
    the RSS rises by |c|²·‖v‖². Fitting u to that wins back |<u, r> + c·<u, v>|² / ‖v‖².
    """
    tables = make_tables(moved, record.n, real=False)
    for channel in range(len(record.data)):
        residual = model.residual[channel]
        with_residual = correlate(tables, moved, residual, record.n, offsets=0, derivatives=False)
        for j in range(len(moved)):
            c = model.coefficients[channel, j]
            squared_norm = model.norms[0, j] ** 2
            regained = square(with_residual[j] + c * with_unmoved[j]) / squared_norm
            losses[j] += model.channel_weights[channel] * (square(c) * squared_norm - regained)


@kernel
def _relative_loss(record: Record, model: Model, j: int, loss: float, overlap: float) -> float:
    """A move's `loss` of RSS, over what it would be if term j were on its true line.

    There, the residual holds nothing of the new place, so the move would lose the share
    1 - `overlap` of the term's energy. A tie counts as no loss.
    """
    noise_variance = variance(record, model)
    loss_if_true = term_energy(record, model, j) * max(1.0 - overlap, 0.0)
    # The variance in the divisor keeps the quotient finite for an alias, whose overlap is 1.
    return (loss - _TIE * noise_variance) / (loss_if_true + noise_variance)


@allocating
def _judge_moves(record: Record, model: Model, shifts: Array) -> _Moves:
    """Judge moving each term by each of these angles, with all other terms held.

    The first channel's gaps and weights stand for all.
    """
    k = len(model.exponents)
    weight = complex_weights(record)
    losses = matrix(len(shifts), k, REAL)
    clear(losses)
    overlaps = matrix(len(shifts), k, REAL)
    moved = zeros(k, COMPLEX)
    product_exponents = zeros(k, COMPLEX)
    for s in range(len(shifts)):
        spend(record, 0.5 * solve_cost(record, k))
        # The moved term u times the conjugate of the unmoved v is itself an exponential. So
        # correlating the weights with it gives <u, v>.
        for j in range(k):
            moved[j] = model.exponents[j] + 1j * shifts[s]
            product_exponents[j] = complex(2.0 * model.exponents[j].real, shifts[s])
        with_unmoved = _products_with(record, product_exponents, weight)
        _add_losses(record, model, moved, with_unmoved, losses[s])
        for j in range(k):
            overlap = square(with_unmoved[j]) / model.norms[0, j] ** 4
            overlaps[s, j] = overlap
            if overlap < HIGH_LOBE_POWER or not _may_move(record, model, j, shifts[s]):
                losses[s, j] = _RULED_OUT
            else:
                losses[s, j] = _relative_loss(record, model, j, losses[s, j], overlap)
    return _Moves(losses, overlaps)


@kernel
def _take_best_move(moves: _Moves, shifts: Array) -> _Move:
    """Return the move with the least loss, and rule it out in `moves`, so that it is taken once.

    `shifts` holds the angle of each row of `moves`. If no move is left, the loss is _RULED_OUT.
    """
    best = _Move(term=0, shift=0.0, loss=_RULED_OUT, overlap=0.0)
    best_row = 0
    for s in range(len(shifts)):
        for j in range(moves.losses.shape[1]):
            if moves.losses[s, j] < best.loss:
                best = _Move(j, shifts[s], moves.losses[s, j], moves.overlaps[s, j])
                best_row = s
    if best.loss < _RULED_OUT:
        moves.losses[best_row, best.term] = _RULED_OUT
    return best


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


@kernel
def _judge_trial(record: Record, best: Model, trial: Model, move: _Move) -> _Verdict:
    """Compare the `best` model with the `trial` that was refined from it after this move."""
    # This log-likelihood ratio is about the gain in noise variances.
    gain = record.samples * math.log(rss_or_rounding(record, best) / rss_or_rounding(record, trial))
    before = best.exponents[move.term].imag
    # Refitting may have merged exponents, and so shortened the model.
    after = trial.exponents[min(move.term, len(trial.exponents) - 1)].imag
    has_moved = abs(wrap(after - before)) > 0.5 * abs(move.shift)  # else it has slid back
    is_alias = has_moved and move.overlap > _ALIAS_OVERLAP and abs(gain) < _TIE
    # Of two aliases, the lower frequency is taken.
    is_better_place = abs(after) < abs(before) if is_alias else has_moved and gain > _LEAST_GAIN
    return _Verdict(is_alias, is_better_place, is_better_fit=gain > _TIE)


@kernel
def _count_high_lobes(record: Record) -> int:
    """The number of side lobes on which least squares can settle. They come first in the record."""
    count = 0
    while count < len(record.lobe_powers) and record.lobe_powers[count] > HIGH_LOBE_POWER:
        count += 1
    return count


@allocating
def move_off_side_lobes(
    record: Record, best: Model, noise: Noise, thorough: bool
) -> tuple[Model, float]:
    """Move a factored model's modes to side lobes of theirs, wherever they fit better there.

    Return the model, and the angle between two aliases that tie, or 0. Unless it is to be
    `thorough`, only promising moves are tried.
    """
    shifts = record.lobe_angles[: _count_high_lobes(record)]
    if len(shifts) == 0:
        return best, 0.0
    # Moves that are not promising are tried only until so many operations have been spent.
    thorough_until = record.spent[0] + (_THOROUGH_BUDGET if thorough else 0.0)

    alias_distance = 0.0
    none_yet = matrix(0, 0, REAL)
    moves = _Moves(none_yet, none_yet)
    moves_are_stale = True
    moves_made = 0
    # The limit on the moves ends any cycle among places that tie.
    while moves_made <= 2 * len(best.exponents) and not must_stop(record):
        if moves_are_stale:
            moves = _judge_moves(record, best, shifts)
            moves_are_stale = False
        move = _take_best_move(moves, shifts)
        is_promising = move.loss <= _PROMISING_LOSS
        if move.loss == _RULED_OUT or not (is_promising or record.spent[0] < thorough_until):
            break
        exponents = _with_move(record, best.exponents, move.term, move.shift)
        if _is_hopeless(record, exponents, best, noise):
            continue

        trial = try_exponents(record, exponents, best, noise, TRIAL_STEPS)
        verdict = _judge_trial(record, best, trial, move)
        if verdict.is_alias:
            alias_distance = abs(move.shift)
        if verdict.is_better_place or verdict.is_better_fit:
            best = trial
        if verdict.is_better_place:
            moves_are_stale = True
            moves_made += 1
    return best, alias_distance
