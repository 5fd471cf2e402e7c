"""Gaps give a line side lobes, and a mode may sit on the wrong one. Hop it to the others."""

import cmath
import math

from ..compiler.jit import Array, allocating
from ..hankel.fft import Plan, execute
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.model import Model, operations, power, variance
from ..leastsquares.nodes import partner, wrap
from ..leastsquares.record import Record, complex_weights
from ..leastsquares.residual import root_weights
from ..leastsquares.step import damped_step
from ..linalg.vectors import COMPLEX, REAL, clear, copy, matrix, square, zeros
from .score import FREE_WORK, TRIAL_STEPS, Rules, Scored, attempt, tired

_MOST_LOBES = 6  # on each side
_LEAST_LOBE = 0.25  # of the main lobe's height
# A hop from the right lobe loses a known amount. One that seems to lose under this share of it,
# while the other modes stay, is always tried.
_PROMISING = 0.7
_TWINS = 0.96  # the squared overlap from which two lobes are aliases, if the data cannot choose
_HOPE = 1.5  # a hop is refined if this many times the promise of a first step would do
_TIE = 4.0  # in the score


@allocating
def side_lobes(record: Record, plan: Plan) -> Array:
    """The angles by which the highest peaks of the weights' spectrum lie from zero."""
    n, length, count = record.n, plan.length, 0
    shifts = zeros(2 * _MOST_LOBES, REAL)
    if record.uniform or record.task.window:
        return shifts[:0]
    work, heights = matrix(2, length + 4, COMPLEX), zeros(2 * length + 2, REAL)
    weights, root = work[0], root_weights(record, 0)
    for quarter in range(4):  # the spectrum at four times its resolution
        clear(weights)
        phase, turn = 1.0 + 0j, cmath.rect(1.0, -0.5 * math.pi * quarter / length)
        for t in range(n):
            weights[t], phase = phase * root[t] ** 2, phase * turn
        execute(plan.forward, weights, work[1])
        for i in range(quarter, len(heights), 4):
            heights[i] = square(work[1, i // 4])
    last, ceiling = 2 * length // record.stride, math.inf
    while count < len(shifts):
        at, top = 0, _LEAST_LOBE**2 * heights[0]
        for i in range(1, last + 1):
            if top < heights[i] < ceiling and heights[i - 1] < heights[i] >= heights[i + 1]:
                at, top = i, heights[i]
        if at == 0:
            break
        shifts[count], shifts[count + 1] = 0.5 * math.pi * at / length, -0.5 * math.pi * at / length
        count, ceiling = count + 2, top
    return shifts[:count]


@allocating
def _prospects(record: Record, model: Model, shifts: Array) -> tuple[Array, Array]:
    """For each shift and mode: the loss over that from the right lobe, and the overlap²."""
    k, n = len(model.nodes), record.n
    losses, overlaps = matrix(len(shifts), k, REAL), matrix(len(shifts), k, REAL)
    weight, moved, doubled = complex_weights(record), zeros(k, COMPLEX), zeros(k, COMPLEX)
    clear(losses)
    for s in range(len(shifts)):
        record.spent[0] += 0.5 * operations(record, k)
        for j in range(k):
            moved[j] = model.nodes[j] + 1j * shifts[s]
            doubled[j] = complex(2.0 * model.nodes[j].real, shifts[s])
        shared = correlate(make_tables(doubled, n, False), doubled, weight, n, 0, False)
        tables = make_tables(moved, n, False)
        for c in range(len(record.data)):
            pulls = correlate(tables, moved, model.residual[c], n, 0, False)
            for j in range(k):
                own, energy = model.coefficients[c, j], model.norms[0, j] ** 2
                loss = square(own) * energy - square(pulls[j] + own * shared[j]) / energy
                losses[s, j] += model.shares[c] * loss
        for j in range(k):
            energy = model.norms[0, j] ** 2
            overlaps[s, j] = square(shared[j]) / energy**2
            expected = power(model, j) * energy * max(1.0 - overlaps[s, j], 0.0)
            unit = variance(record, model)
            losses[s, j] = (losses[s, j] - _TIE * unit) / (expected + unit)
            idle = j < record.task.fixed or overlaps[s, j] < _LEAST_LOBE**2
            if idle or (record.task.real and partner(model.nodes, j) <= j):
                losses[s, j] = math.inf
    return losses, overlaps


@allocating
def hop(
    record: Record, best: Scored, shifts: Array, rules: Rules, thorough: bool
) -> tuple[Scored, float]:
    """Also return the distance of two aliases that tie, or 0. Of those the lower is taken."""
    tie, fresh = 0.0, True
    losses = overlaps = matrix(0, 0, REAL)
    while len(shifts) and not tired(record, best.model):
        if fresh:
            losses, overlaps = _prospects(record, best.model, shifts)
        s = j = 0
        least = math.inf
        for a in range(len(losses)):
            for b in range(losses.shape[1]):
                if losses[a, b] < least:
                    s, j, least = a, b, losses[a, b]
        spare = thorough and record.spent[0] < 0.5 * FREE_WORK * record.task.patience**2
        if least == math.inf or (least > _PROMISING and not spare):
            break
        nodes, losses[s, j] = copy(best.model.nodes), math.inf
        before, angle = nodes[j].imag, wrap(nodes[j].imag + shifts[s])
        if record.task.real:
            angle = min(max(abs(angle), 1e-15), math.pi - 1e-15)
            nodes[j + 1] = complex(nodes[j].real, -angle)
        nodes[j] = complex(nodes[j].real, angle)
        trial, fresh = attempt(record, nodes, best.model, rules, 0), False
        promised = damped_step(record, trial.model, 0.0)[1]
        if trial.model.rss - _HOPE * promised > best.model.rss * (1.0 + _TIE / record.effective):
            continue
        trial = attempt(record, nodes, best.model, rules, TRIAL_STEPS)
        fresh = trial.score < best.score - 1.0
        if overlaps[s, j] > _TWINS and abs(trial.score - best.score) < _TIE:
            after = trial.model.nodes[min(j, len(trial.model.nodes) - 1)].imag
            if abs(wrap(after - before)) > 0.5 * abs(shifts[s]):
                tie, fresh = abs(shifts[s]), abs(after) < abs(before)
        best = trial if fresh else best
    return best, tie
