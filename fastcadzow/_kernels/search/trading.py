"""The best model of a given rank: fill it with the residual's peaks, and trade weak modes."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..exchange.control import STOP
from ..leastsquares.model import Model, variance
from ..leastsquares.nodes import count_in_zone, terms_of
from ..leastsquares.record import Record
from ..noise.description import Noise, describe, is_white, white
from .growth import CLEAR, Found, trimmed
from .hops import hop
from .peaks import PROMISE, Wanted, residual_peaks
from .pruning import losses_in_zone
from .sweep import MOVE, with_nodes
from .verdict import TRIAL_STEPS, attempt, bar, price, tired

_FAINT = 0.1  # the merit of a peak that noise always offers
_MANY_LINES = 8  # among more, some only fit noise, and it does not pay to chase its peaks
_LEAST_GAIN = 0.5  # noise variances


@kernel
def _room(record: Record, model: Model) -> int:
    task = record.task
    return min(task.most - count_in_zone(record, model.nodes), task.room - len(model.nodes))


@allocating
def _least_merit(record: Record, model: Model) -> float:
    """That of a peak for which the weakest mode might be traded."""
    if len(model.nodes) > _MANY_LINES * (1 + record.task.real):
        return PROMISE
    unit, least = price(record, len(model.nodes) + 1) * variance(record, model), PROMISE
    for loss in losses_in_zone(record, model, 1):
        least = min(least, _FAINT + loss / unit)
    return least


@allocating
def _traded(record: Record, best: Model) -> tuple[Model, bool]:
    """Also return whether the last residual showed a clear peak."""
    single, clear = False, False
    while best.rss > record.floor and not record.control[STOP]:
        room, noise = _room(record, best), white(record, best)
        least = 0.0 if single else _FAINT if room > 0 else _least_merit(record, best)
        peaks = residual_peaks(record, best, noise, Wanted(room, least, single))
        clear = clear if single else peaks.merit > 1.0
        if not len(peaks.nodes) or record.task.most == record.task.fixed or tired(record):
            break
        trial = with_nodes(record, best, peaks.nodes, noise, MOVE)
        trial = trimmed(record, trial)
        gain = (best.rss - trial.rss) / variance(record, best)
        if len(trial.nodes) > record.task.room:
            break
        if gain > _LEAST_GAIN or (_room(record, trial) < room and gain >= 0.0):
            best, single = trial, False
        elif record.task.real and room == 1 and not single:
            single = True
        else:
            break
    return best, clear and best.rss > record.floor


@allocating
def _left_over(record: Record, model: Model, noise: Noise, clear: bool) -> float:
    """The angle of a clear mode in the residual, or NaN."""
    for plain in range(is_white(noise), 1 + clear):
        against = white(record, model) if plain else noise
        peaks = residual_peaks(record, model, against, Wanted(1, 1.0, False))
        if len(peaks.nodes):
            node = peaks.nodes[0]
            larger = with_nodes(record, model, peaks.nodes, noise, MOVE)
            rank = len(model.nodes) + len(peaks.nodes) - record.task.fixed
            left = describe(record, larger)
            least = bar(record, left, node, rank, False)
            for factor in left.common.variances[:1]:  # the most that a shape can see
                least *= factor
            if model.rss - larger.rss > CLEAR * terms_of(record, node) * least:
                return node.imag
    return math.nan


@allocating
def improve(record: Record, start: Model, proposal: Array) -> Found:
    """The model of the task's rank with the least residual: `start`, unless a move beats it."""
    noise = white(record, start)
    best, clear = start, False
    for proposed in range(1 + (len(proposal) > record.task.fixed)):
        trial = attempt(record, proposal, start, noise, TRIAL_STEPS) if proposed else start
        trial = trimmed(record, trial)
        trial = hop(record, trial, noise, True)[0] if len(trial.lower) else trial
        trial, shown = _traded(record, trial)
        if not proposed or trial.rss < best.rss - _LEAST_GAIN * variance(record, best):
            best, clear = trial, shown
    noise = describe(record, best)
    return Found(best, noise, _left_over(record, best, noise, clear), codes.OK)
