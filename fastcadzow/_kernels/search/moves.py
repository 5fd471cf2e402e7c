"""One move of the search: add the residual's peaks, refine, and drop what is too much."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange.control import STOP
from ..hankel.fft import Plan
from ..leastsquares.gram import RIDGED
from ..leastsquares.model import Model, fit_coefficients, variance
from ..leastsquares.nodes import count_in_zone, partner
from ..leastsquares.record import Record
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, add_multiple, clear, copy, dot, matrix, scale, square, zeros
from .hops import hop
from .peaks import Peaks, residual_peaks
from .pruning import least_gain, prune
from .score import (
    SINGLE_PRICE,
    TRIAL_STEPS,
    Rules,
    Scored,
    attempt,
    deserves_room,
    price,
    stands_out,
    tired,
)

_PROMISE = 0.75  # a peak that shows less than this share of its price is not tried
_HINT = 0.55  # from this share on, it is first worked out what it gains beside the modes
_CANDIDATES = 4  # peaks that are looked at together
_MANY_LINES = 8
_MARGIN = 2.0  # noise variances by which a peak must seem to beat the weakest mode
_CLEAR = 1.8  # prices: a peak this high is a mode
_LEAST_GAIN = 0.5  # in the score
_DOMINANT = 0.003  # of the residual, left by a mode that dominates it
# Coloured noise can stand in for several modes. So after this many failures, add peaks at a loss.
_LOOK_AHEAD = 2


@allocating
def _with_peaks(record: Record, model: Model, peaks: Peaks, least: float, room: int) -> Array:
    """The model's nodes, the highest peak, and the others above `least` as far as there is room."""
    k = len(model.nodes)
    nodes = zeros(k + 2 * len(peaks.nodes), COMPLEX)
    scale(1.0, model.nodes, nodes, k)
    for i in range(len(peaks.nodes)):
        node = peaks.nodes[i]
        added = 2 if record.task.real and 0.0 < node.imag < math.pi else 1
        if i == 0 or (peaks.gains[i] > least and added <= room):
            nodes[k + added - 1], nodes[k] = node.conjugate(), node
            k, room = k + added, room - added
    return nodes[:k]


@allocating
def _best_of(record: Record, model: Model, peaks: Peaks) -> Peaks:
    """The peak that gains most once the modes may give way to it, and that gain."""
    k, fixed = len(model.nodes), record.task.fixed
    if len(peaks.nodes) == 0 or k == 0 or len(record.data) > 1:
        return peaks
    nodes = _with_peaks(record, model, peaks, 0.0, int(0.25 * record.effective) - k)
    joint = fit_coefficients(record, nodes, RIDGED)
    size, count = len(nodes) + k - fixed, len(nodes) - k
    # The new coefficients as the model's nodes move to first order, and their covariance.
    pulls, rows = copy(joint.coordinates[0]), matrix(count, size, COMPLEX)
    clear(pulls[: len(nodes)])
    cholesky.backward(joint.lower[0], pulls, size)
    add_multiple(1.0, joint.coefficients[0], pulls, len(nodes))
    covariance = matrix(count, count, COMPLEX)
    clear(rows)
    for j in range(count):
        rows[j, k + j] = 1.0
        cholesky.forward(joint.lower[0], rows[j], size)
        for i in range(j + 1):
            covariance[j, i] = dot(rows[i], rows[j], size)
    cholesky.factor(covariance, count, 0.0)
    cholesky.forward(covariance, pulls[k:], count)
    cholesky.backward(covariance, pulls[k:], count)
    chosen, most = 0j, 0.0
    for j in range(count):  # each on its own
        clear(rows[j])
        rows[j, j] = 1.0
        cholesky.forward(covariance, rows[j], count)
        gain = square(pulls[k + j]) / dot(rows[j], rows[j], count).real
        gain /= SINGLE_PRICE if record.task.real and partner(nodes, k + j) == k + j else 1.0
        if gain > most and not (record.task.real and nodes[k + j].imag < 0.0):
            chosen, most = nodes[k + j], gain
    peaks.nodes[0], peaks.gains[0] = chosen, most / variance(record, model)
    return Peaks(peaks.nodes[:1], peaks.gains[:1], False)


@kernel
def _room(record: Record, model: Model) -> int:
    task = record.task
    return min(task.most - count_in_zone(model.nodes, task), task.room - len(model.nodes))


@allocating
def grow(
    record: Record, plan: Plan, best: Scored, shifts: Array, rules: Rules, rounds: int
) -> tuple[Scored, float]:
    """Add modes while they pay. Also return the angle of one that found no room, or NaN."""
    ahead, failures, whitened = best, 0, False
    for _ in range(rounds):
        model = ahead.model
        k, room = len(model.nodes), _room(record, model)
        if model.rss <= record.floor or tired(record, model):
            break
        cost = price(record, k - record.task.fixed + 1)
        # With gaps take few peaks at a time, or their side lobes come in too.
        wanted = 1 + k // 8 if len(shifts) else _CANDIDATES + k // 3
        # In uneven noise, the plain residual shows the lines that the noise's description has
        # swallowed, and the whitened one weak lines. Stay with the one that served last.
        whitened = rules.auto and (not whitened if failures == 1 else whitened and failures == 0)
        peaks = residual_peaks(record, plan, model, whitened, wanted)
        if not rules.auto and len(peaks.nodes) and _HINT * cost < peaks.gains[0] < cost:
            peaks = _best_of(record, model, peaks)
        if not (len(peaks.nodes) and peaks.gains[0] > (cost if whitened else _PROMISE * cost)):
            failures += 1
            if not rules.auto or failures > 2 or (failures == 2 and not whitened):
                break
            continue
        nodes = _with_peaks(record, model, peaks, cost if failures < 3 else math.inf, room)
        larger = attempt(record, nodes, model, rules, TRIAL_STEPS)
        larger = hop(record, larger, shifts, rules, peaks.gains[0] > _CLEAR * cost)[0]
        # Noise can mimic a narrow line or a trend at little cost, but nobody calls those noise.
        sure = (peaks.sharp and not whitened) or larger.model.rss < _DOMINANT * model.rss
        sure &= rules.auto and peaks.gains[0] > cost
        if len(nodes) - k > room:
            if larger.score < best.score or sure:
                return best, peaks.nodes[0].imag
            break
        if larger.score < best.score or rules.auto or len(nodes) > k + 1 + record.task.real:
            larger = prune(record, larger, rules)
        if rules.auto and not sure:
            sure = deserves_room(record, larger, best)
        sure &= len(larger.model.nodes) > len(best.model.nodes)
        if sure or larger.score < best.score - _LEAST_GAIN:
            best, ahead, failures = larger, larger, 0
        elif not rules.auto or failures > _LOOK_AHEAD:
            break
        else:
            ahead, failures = larger if failures > 1 else best, failures + 1
    return best, math.nan


@allocating
def exchange(
    record: Record, plan: Plan, best: Scored, shifts: Array
) -> tuple[Scored, Model, float]:
    """Fill the model up to its rank, and trade its weakest modes for the residual's peaks.

    Also return the last larger model tried, and what its peak showed in prices.
    """
    rules, larger, shown, singles = Rules(False, False), best.model, 0.0, False
    while best.model.rss > record.floor and not record.control[STOP]:
        model = best.model
        k, room = len(model.nodes), _room(record, model)
        wanted = max(room // 8 if len(shifts) else room, 1) if room > 0 else _CANDIDATES
        peaks = residual_peaks(record, plan, model, False, 0 if singles else wanted)
        if len(peaks.nodes) == 0:
            break
        if not singles:
            shown = peaks.gains[0] / price(record, k - record.task.fixed + 1)
        if room <= 0:
            if record.task.most == record.task.fixed:
                break
            if shown < 1.0:
                cost = peaks.gains[0] / shown
                # Among many modes some only fit noise, and it does not pay to chase its peaks.
                many = k > _MANY_LINES * (1 + record.task.real)
                weakest = 0.0 if many else least_gain(record, model)
                if (many or weakest > cost) and shown < _PROMISE:
                    break
                peaks = _best_of(record, model, peaks)
                if peaks.gains[0] < (cost if many else min(weakest + _MARGIN, _PROMISE * cost)):
                    break
        nodes = _with_peaks(record, model, peaks, 0.0, room)
        trial = attempt(record, nodes, model, rules, TRIAL_STEPS)
        trial = hop(record, trial, shifts, rules, False)[0]
        larger = larger if singles else trial.model
        trial = prune(record, trial, rules)
        fuller = _room(record, trial.model) < room and trial.score <= best.score
        if len(trial.model.nodes) > record.task.room:
            break
        if fuller or trial.score < best.score - _LEAST_GAIN:
            best, singles = trial, False
        elif record.task.real and room == 1 and not singles:
            singles = True
        else:
            break
        if room <= 0 and tired(record, best.model):
            break
    return best, larger, shown


@allocating
def left_over(record: Record, plan: Plan, model: Model, larger: Model) -> float:
    """The angle of a clear mode in the residual, or NaN. `larger` may have its peak already."""
    cost = price(record, len(model.nodes) - record.task.fixed + 1)
    for auto in range(1 + record.task.auto if model.rss > record.floor else 0):
        peaks = residual_peaks(record, plan, model, auto == 1, 1)
        if len(peaks.nodes) and peaks.gains[0] > cost:
            node = peaks.nodes[0]
            if auto or len(larger.nodes) <= len(model.nodes):
                nodes = _with_peaks(record, model, peaks, 0.0, 0)
                larger = attempt(record, nodes, model, Rules(False, False), TRIAL_STEPS).model
            sure = larger.rss < _DOMINANT * model.rss or (peaks.sharp and not auto)
            if sure or stands_out(record, larger, model, 0.0) > _CLEAR:
                return node.imag
    return math.nan
