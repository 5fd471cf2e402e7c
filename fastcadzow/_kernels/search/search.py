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
from ..noise.description import Noise, describe, white
from ..noise.profile import FLAT
from .peaks import PROMISE, Peaks, Wanted, residual_peaks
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
_SETTLED = 0.05  # noise variances for each term: a sweep over groups that gains less is the last
_MOST_SWEEPS = 30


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
def _grown(record: Record, model: Model, firm: bool) -> Found:
    """Add peaks while that leads to a better model.

    Unless it is `firm`, a round whose noise may yet be lines is judged as in white noise.
    """
    task, lowest, highest, better = record.task, model.rss, len(model.nodes), True
    while better and model.rss > record.floor:
        k, noise = len(model.nodes), describe(record, model)
        job = IN_WHITE if noise.doubtful and not firm else IN_NOISE
        against = white(record, model) if job == IN_WHITE else noise
        affordable = (task.budget - record.spent[0]) / (_ROUND_STEPS * term_operations(record))
        wanted = Wanted(min(task.most - k, int(affordable)), PROMISE, False)
        peaks = residual_peaks(record, model, against, wanted)
        if not len(peaks.nodes) and job == IN_NOISE and noise.profile.along != FLAT:
            # A strong mode that is missing raises the profile, and may hide under it.
            peaks = residual_peaks(record, model, white(record, model), Wanted(1, _CLEAR, False))
            peaks = Peaks(peaks.nodes, 0.0)
        if tired(record) and peaks.merit > _CLEAR:
            return Found(model, peaks.nodes[0].imag, codes.WORK_LIMIT)
        if tired(record) or not len(peaks.nodes):
            break
        record.control[PERMILLE] += (1000 - record.control[PERMILLE]) // 4
        larger = with_nodes(record, model, peaks.nodes, against, job)
        if len(larger.nodes) > task.most:
            return Found(trimmed(record, larger), peaks.nodes[0].imag, codes.RANK_LIMIT)
        # Against the best so far, since the noise moves with the model and could lead in circles.
        prices = max(0.0 if len(larger.nodes) > highest else 0.5, k / _MANY - 1.0)
        better = lowest - larger.rss > prices * price(record, 3) * variance(record, larger)
        lowest, highest = min(lowest, larger.rss), max(highest, len(larger.nodes))
        if larger.rss < model.rss or (len(larger.nodes) != k and not tired(record)):
            model = larger
        better |= tired(record)  # then what is left has still to be looked at
    return Found(model, math.nan, codes.OK)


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
    found = _grown(record, trimmed(record, best), False)
    if found.code != codes.OK:
        return found
    noise = describe(record, found.model)
    if noise.profile.along == FLAT and len(found.model.lower):
        return found
    # So far the test may have been that of white noise, or one group's that takes no trouble.
    model = settled(record, found.model, noise, CLOSELY).model
    if describe(record, model).most:
        return found
    return (
        _grown(record, model, True)
        if noise.doubtful or len(model.nodes) < len(found.model.nodes)
        else Found(model, math.nan, codes.OK)
    )
