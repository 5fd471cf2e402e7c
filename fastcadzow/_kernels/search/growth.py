"""Growing a model by the residual's peaks, and cutting it to the task's rank."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating
from ..exchange import codes
from ..exchange.control import PERMILLE, STOP
from ..leastsquares.groups import NARROW, term_operations
from ..leastsquares.model import Model, variance
from ..leastsquares.nodes import count_in_zone
from ..leastsquares.record import Record
from ..noise.description import SOME_SHARE, Noise, as_white, describe, is_white, white
from ..noise.profile import FLAT
from .peaks import PROMISE, Wanted, residual_peaks
from .pruning import without_excess
from .sweep import IN_NOISE, IN_WHITE, MOVE, everywhere, with_nodes
from .verdict import price, tired

_ROUND_STEPS = 20  # about what new terms cost until they are settled
CLEAR = 1.8  # the merit of a peak that must not be left without a word
_UNSETTLED = 0.7  # of the residual: what a sweep leaves, if the next is worth while
_MANY = 64.0  # terms: a round must gain a price for every so many that the model has beyond these
FAINT, _BY_CHANCE = 0.4, 40.0  # a merit; noise has fewer such peaks than one in so many samples
# When growth trusts the noise's profile. Otherwise it judges as in white noise.
NEVER, BEYOND_DOUBT, ALWAYS = range(3)


class Found(NamedTuple):
    model: Model
    noise: Noise  # that it leaves
    left_over: float  # the angle of a clear mode that is not in it, or NaN
    code: int  # why not


@allocating
def trimmed(record: Record, model: Model) -> Model:
    """With no more terms in the zone than the task allows."""
    while count_in_zone(record, model.nodes) > record.task.most and not record.control[STOP]:
        model = everywhere(record, without_excess(record, model), MOVE)
    return model


@allocating
def _hidden_peaks(record: Record, model: Model, noise: Noise, terms: int) -> Array:
    """What is missing raises the noise, and may hide under it: a crowd, or one strong mode."""
    unsure = noise.doubtful or noise.profile.along == FLAT
    if unsure and model.rss > SOME_SHARE * record.swing:
        nodes = residual_peaks(record, model, as_white(noise), Wanted(terms, FAINT, False)).nodes
        if len(nodes) > max(NARROW, record.n / _BY_CHANCE):
            return nodes
    if unsure and (len(record.data) == 1 or is_white(noise)):
        return model.nodes[:0]
    return residual_peaks(record, model, white(record, model), Wanted(1, CLEAR, False)).nodes


@allocating
def grown(record: Record, model: Model, trust: int) -> tuple[Found, bool]:
    """Add peaks while that leads to a better model. Also return if uneven noise had a say."""
    task, lowest, highest, failures, uneven = record.task, model.rss, len(model.nodes), 0, False
    noise = describe(record, model)
    while failures < 2 and model.rss > record.floor:
        k, job = len(model.nodes), IN_NOISE if trust > noise.doubtful else IN_WHITE
        uneven |= job == IN_NOISE and noise.profile.along != FLAT
        against = as_white(noise) if job == IN_WHITE else noise
        affordable = (task.budget - record.spent[0]) / (_ROUND_STEPS * term_operations(record))
        terms, clear = min(task.most - k, int(affordable)), False
        if failures == 0 or tired(record):
            nodes, merit = residual_peaks(record, model, against, Wanted(terms, PROMISE, False))
            clear = merit > CLEAR
        elif trust == BEYOND_DOUBT or not noise.doubtful or len(record.data) > 1:
            nodes = _hidden_peaks(record, model, against if trust == NEVER else noise, terms)
        else:
            break
        if tired(record):
            angle = nodes[0].imag if clear else math.nan
            return Found(model, noise, angle, codes.WORK_LIMIT * clear), uneven
        failures += 1
        if not len(nodes):
            continue
        record.control[PERMILLE] += (1000 - record.control[PERMILLE]) // 4
        before, larger = model.rss, with_nodes(record, model, nodes, against, job)
        while len(record.lobes) and not len(larger.lower) and larger.rss < _UNSETTLED * before:
            # Lobes tie distant groups, and their disagreement would show as peaks.
            before, larger = larger.rss, everywhere(record, larger, IN_WHITE)
        if len(larger.nodes) > task.most:
            return Found(trimmed(record, larger), noise, nodes[0].imag, codes.RANK_LIMIT), uneven
        # Against the best so far, since the noise moves with the model and could lead in circles.
        prices = max(0.0 if len(larger.nodes) > highest else 0.5, k / _MANY - 1.0)
        least = prices * price(record, 3) * variance(record, larger)
        failures *= lowest - larger.rss <= least and not tired(record)
        lowest, highest = min(lowest, larger.rss), max(highest, len(larger.nodes))
        if larger.rss < model.rss or (len(larger.nodes) != k and not tired(record)):
            model, noise = larger, describe(record, larger)
    return Found(model, noise, math.nan, codes.OK), uneven
