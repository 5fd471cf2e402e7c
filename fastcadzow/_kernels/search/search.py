"""The search for the best model: of a given rank, or of the rank that scores best.

Refining every rank would cost a fit for each. Instead a model is proposed, and then improved by
moves: drop the modes that do not pay, add the residual's peaks, hop to side lobes.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating
from ..hankel.fft import Plan
from ..leastsquares.gram import QR
from ..leastsquares.model import Model, fit_coefficients
from ..leastsquares.record import Record
from ..leastsquares.residual import estimate_noise, shows_noise
from ..linalg.vectors import COMPLEX, zeros
from .hops import hop, side_lobes
from .moves import exchange, grow, left_over
from .pruning import prune
from .score import TRIAL_STEPS, Rules, Scored, attempt, further, price, scored

_FIRST_ROUNDS = 3  # of growth in white noise, before asking whether the noise is white
_ROUNDS = 1000
_MANY = 16  # a proposal of this many nodes may be coloured noise, and is asked at once
_GLIMPSE = 3  # steps of refinement before that
_PLAIN = 4.0  # prices: less unevenness may be a weak mode that the proposal lacks
# A model found from below is beyond doubt if it wins by this share of the prices that it spares.
_CONVINCING = 0.4


class Found(NamedTuple):
    model: Model
    left_over: float  # the angle of a mode that had no room, or NaN
    tie: float  # see `hop`


@allocating
def _unevenness(record: Record, model: Model) -> float:
    """What a description of the residual as uneven noise saves, beyond chance."""
    saving = 0.0
    for c in range(len(record.data) if shows_noise(record, model) else 0):
        saving += estimate_noise(record, model, c, False).saving
    return saving - (len(record.data) - 1)


@allocating
def is_even(record: Record, model: Model) -> bool:
    """Whether the residual is white and level."""
    return _unevenness(record, model) <= 0.0


@allocating
def _in_white_noise(record: Record, plan: Plan, best: Scored, shifts: Array, rounds: int) -> Found:
    rules, tie, left = Rules(True, False), 0.0, math.nan
    while True:
        best, left = grow(record, plan, best, shifts, rules, rounds)
        hopped, tie = hop(record, best, shifts, rules, True)
        if not hopped.score < best.score - 1.0:
            return Found(hopped.model, left, tie)
        best = prune(record, hopped, rules)


@allocating
def _in_any_noise(record: Record, plan: Plan, white: Model, empty: Model, shifts: Array) -> Found:
    """From below, since the model for white noise hides the colour; then from that, if in doubt."""
    rules = Rules(True, True)
    above, spent = scored(record, white, rules), record.spent[0]
    record.spent[0] = 0.0
    best, left = grow(record, plan, scored(record, empty, rules), shifts, rules, _ROUNDS)
    spared = (len(white.nodes) - len(best.model.nodes)) * price(record, 3)
    if best.score > above.score - _CONVINCING * max(spared, 0.0):
        record.spent[0] = spent
        above, angle = grow(record, plan, prune(record, above, rules), shifts, rules, _ROUNDS)
        if above.score < best.score:
            best, left = above, angle
    best, tie = hop(record, best, shifts, rules, False)
    record.spent[0] = spent
    return Found(best.model, left, tie)


@allocating
def choose(record: Record, plan: Plan, start: Array, proposal: Array) -> Found:
    """The model that scores best, from two sets of nodes to start with.

    A look for uneven noise that finds none leaves no trace, so the result is then that for white.
    """
    rules, shifts = Rules(True, False), side_lobes(record, plan)
    empty = fit_coefficients(record, zeros(record.task.fixed, COMPLEX), QR)
    best, looked = scored(record, empty, rules), False
    for nodes in (start, proposal):
        if len(nodes) > record.task.fixed:
            many = len(nodes) >= _MANY
            trial = attempt(record, nodes, empty, rules, _GLIMPSE if many else TRIAL_STEPS)
            if many and not looked and _unevenness(record, trial.model) > _PLAIN * price(record, 3):
                found, looked = _in_any_noise(record, plan, trial.model, empty, shifts), True
                if not is_even(record, found.model):
                    return found
            trial = prune(record, further(record, trial, rules) if many else trial, rules)
            best = trial if trial.score < best.score else best
    found = _in_white_noise(record, plan, best, shifts, _FIRST_ROUNDS)
    if not looked and not is_even(record, found.model):
        uneven = _in_any_noise(record, plan, found.model, empty, shifts)
        if not is_even(record, uneven.model):
            return uneven
    if len(found.model.nodes) >= len(best.model.nodes) + _FIRST_ROUNDS:
        found = _in_white_noise(record, plan, scored(record, found.model, rules), shifts, _ROUNDS)
    return found


@allocating
def improve(record: Record, plan: Plan, start: Model, proposal: Array) -> Found:
    """The model of the task's rank with the least residual: `start`, unless a move beats it."""
    rules, shifts = Rules(False, False), side_lobes(record, plan)
    best, larger, shown = prune(record, scored(record, start, rules), rules), start, 0.0
    for proposed in range(1 + (len(proposal) > record.task.fixed)):
        trial = best
        if proposed:
            trial = prune(record, attempt(record, proposal, start, rules, TRIAL_STEPS), rules)
        record.spent[0] = 0.0
        trial = hop(record, trial, shifts, rules, True)[0]
        trial, more, gain = exchange(record, plan, trial, shifts)
        if not proposed or trial.score < best.score - 0.5:
            best, larger, shown = trial, more, gain
    best, tie = hop(record, best, shifts, rules, False)
    suspect = shown > 1.0 or not is_even(record, best.model)
    left = left_over(record, plan, best.model, larger) if suspect else math.nan
    return Found(best.model, left, tie)
