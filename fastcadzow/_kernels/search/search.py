"""The search: grow a model by the residual's peaks, and keep the modes that stand out."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating
from ..exchange import codes
from ..exchange.control import PERMILLE, STOP
from ..leastsquares.gram import QR
from ..leastsquares.groups import NARROW, assembled, group_from, term_operations
from ..leastsquares.model import Model, fit_coefficients, variance
from ..leastsquares.nodes import count_in_zone
from ..leastsquares.record import Record
from ..linalg.vectors import COMPLEX, zeros
from ..noise.description import SOME_SHARE, Noise, describe, white
from ..noise.profile import FLAT, FREQUENCY
from .peaks import PROMISE, Wanted, residual_peaks
from .pruning import without_excess
from .sweep import (
    CLOSELY,
    CONSTANT,
    FINISH,
    IN_NOISE,
    IN_WHITE,
    MOVE,
    PLACE,
    Swept,
    sweep,
    with_nodes,
)
from .verdict import price, tired

_ROUND_STEPS = 20  # about what new terms cost until they are settled
_AFFORDABLE = 0.1  # of the budget
_CLEAR = 2.0  # the merit of a peak that must not be left without a word
_MANY = 64.0  # terms: a round must gain a price for every so many that the model has beyond these
_FAINT, _BY_CHANCE = 0.4, 40.0  # a merit; noise has fewer such peaks than one in so many samples
_EXPLAINED = 0.2  # of what would be noise: the most that modes may leave, to be kept in its place
_SETTLED = 0.05  # noise variances for each term: a sweep over groups that gains less is the last
_MOST_SWEEPS = 30
# When growth trusts the noise's profile. Otherwise it judges as in white noise.
_NEVER, _BEYOND_DOUBT, _ALWAYS = range(3)


class Found(NamedTuple):
    model: Model
    left_over: float  # the angle of a clear mode that is not in it, or NaN
    code: int  # why not


@allocating
def trimmed(record: Record, model: Model) -> Model:
    """With no more terms in the zone than the task allows."""
    while count_in_zone(model.nodes, record.task) > record.task.most and not record.control[STOP]:
        model = sweep(
            record, without_excess(record, model), white(record, model), MOVE, model.nodes[:0]
        ).model
    return model


@allocating
def settled(record: Record, model: Model, noise: Noise, job: int) -> Swept:
    """Sweep until the groups agree. One group does at once."""
    swept = sweep(record, model, noise, job, model.nodes[:0])
    for _ in range(_MOST_SWEEPS):
        k, gain = len(swept.model.nodes), model.rss - swept.model.rss
        still = k == len(model.nodes) and gain < _SETTLED * k * variance(record, swept.model)
        if len(swept.model.lower) or still or swept.model.rss <= record.floor or tired(record):
            break
        model = swept.model
        noise = describe(record, model) if job == CLOSELY else noise
        swept = sweep(record, model, noise, job, model.nodes[:0])
    return swept


@allocating
def finished(record: Record, model: Model, chosen: bool) -> Swept:
    """At its optimum. With a given rank, estimates are those of white noise to the last bit."""
    noise = describe(record, model) if chosen else white(record, model)
    swept = settled(record, model, noise, CONSTANT if chosen else FINISH)
    if chosen and not len(swept.model.lower) and not noise.doubtful:
        # A mode may have paid only because its neighbours had not settled.
        model = sweep(record, swept.model, noise, CLOSELY, model.nodes[:0]).model
        if len(model.nodes) < len(swept.model.nodes):
            return settled(record, model, noise, CONSTANT)
    return swept


@allocating
def _hidden_peaks(record: Record, model: Model, noise: Noise, terms: int) -> Array:
    """What is missing raises the noise, and may hide under it: a crowd, or one strong mode."""
    flat = white(record, model)
    if (noise.doubtful or noise.profile.along == FLAT) and model.rss > SOME_SHARE * record.swing:
        nodes = residual_peaks(record, model, flat, Wanted(terms, _FAINT, False)).nodes
        return nodes if len(nodes) > max(NARROW, record.n / _BY_CHANCE) else nodes[:0]
    if noise.profile.along == FLAT or noise.doubtful:
        return model.nodes[:0]
    return residual_peaks(record, model, flat, Wanted(1, _CLEAR, False)).nodes


@allocating
def _grown(record: Record, model: Model, trust: int) -> tuple[Found, bool]:
    """Add peaks while that leads to a better model. Also return whether uneven noise had a say."""
    task, lowest, highest, failures, uneven = record.task, model.rss, len(model.nodes), 0, False
    while failures < 2 and model.rss > record.floor:
        k, noise = len(model.nodes), describe(record, model)
        job = IN_NOISE if trust > noise.doubtful else IN_WHITE
        uneven |= job == IN_NOISE and noise.profile.along != FLAT
        against = white(record, model) if job == IN_WHITE else noise
        affordable = (task.budget - record.spent[0]) / (_ROUND_STEPS * term_operations(record))
        terms, clear = min(task.most - k, int(affordable)), False
        if failures == 0 or tired(record):
            nodes, merit = residual_peaks(record, model, against, Wanted(terms, PROMISE, False))
            clear = merit > _CLEAR
        elif trust == _BEYOND_DOUBT or not noise.doubtful:
            nodes = _hidden_peaks(record, model, against if trust == _NEVER else noise, terms)
        else:
            break
        if tired(record):
            angle = nodes[0].imag if clear else math.nan
            return Found(model, angle, codes.WORK_LIMIT * clear), uneven
        failures += 1
        if not len(nodes):
            continue
        record.control[PERMILLE] += (1000 - record.control[PERMILLE]) // 4
        larger = with_nodes(record, model, nodes, against, job)
        if len(larger.nodes) > task.most:
            return Found(trimmed(record, larger), nodes[0].imag, codes.RANK_LIMIT), uneven
        # Against the best so far, since the noise moves with the model and could lead in circles.
        prices = max(0.0 if len(larger.nodes) > highest else 0.5, k / _MANY - 1.0)
        if lowest - larger.rss > prices * price(record, 3) * variance(record, larger) or tired(
            record
        ):
            failures = 0
        lowest, highest = min(lowest, larger.rss), max(highest, len(larger.nodes))
        if larger.rss < model.rss or (len(larger.nodes) != k and not tired(record)):
            model = larger
    return Found(model, math.nan, codes.OK), uneven


@allocating
def score(record: Record, model: Model) -> float:
    """count·log(variance) plus the modes' prices: how models compare in white noise."""
    total = record.effective * math.log(max(model.rss, record.floor) / record.effective)
    for rank in range(1, len(model.nodes) - record.task.fixed + 1):
        total += price(record, rank)
    return total


@allocating
def choose(record: Record, start: Array, coefficients: Array, proposal: Array) -> Found:
    """The model whose modes all stand out, from the better of two sets of nodes to start with.

    Those of `start` come with their coefficients, which spare a model of many groups a sweep.
    """
    fixed = record.task.fixed
    best = empty = fit_coefficients(record, zeros(fixed, COMPLEX), QR)
    if len(start) > fixed:
        best = assembled(record, empty, start, coefficients)
        job = PLACE if group_from(record, start, -math.inf, NARROW).high < math.inf else IN_WHITE
        if term_operations(record) * len(start) < _AFFORDABLE * record.task.budget:
            best = sweep(record, best, white(record, best), job, start[:0]).model
    if len(proposal) > fixed:
        record.spent[0] += 30.0 * record.n * len(proposal) ** 2  # on the subspace
        trial = with_nodes(record, empty, proposal[fixed:], white(record, empty), IN_WHITE)
        best = trial if len(start) <= fixed or score(record, trial) < score(record, best) else best
    best = trimmed(record, best)
    found, uneven = _grown(record, best, _BEYOND_DOUBT)
    if found.code != codes.OK:
        return found
    noise = describe(record, found.model)
    if noise.profile.along == FLAT and len(found.model.lower):
        # The noise is white after all, so the result is to be that for white noise.
        again = _grown(record, best, _NEVER)[0] if uneven else found
        same = len(again.model.nodes) <= len(found.model.nodes) + 2
        return again if same and describe(record, again.model).profile.along == FLAT else found
    # So far the test may have been that of white noise, or of a group that took no trouble.
    model = settled(record, found.model, noise, CLOSELY).model
    if describe(record, model).most and found.model.rss < _EXPLAINED * model.rss:
        model = found.model  # the test has given much of the record back, and the modes explain it
    elif noise.doubtful or len(model.nodes) < len(found.model.nodes):
        found = _grown(record, model, _ALWAYS)[0]
        model = found.model
    noise = describe(record, model)
    if found.code == codes.OK and noise.most and noise.profile.along == FREQUENCY:
        peaks = residual_peaks(record, model, white(record, model), Wanted(1, _FAINT, False))
        return Found(model, peaks.nodes[0].imag if len(peaks.nodes) else math.nan, codes.OK)
    return Found(model, found.left_over, found.code)
