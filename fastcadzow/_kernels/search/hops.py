"""Gaps give a line side lobes, and a mode may sit on the wrong one. Hop it to the others."""

import math

from ..compiler.jit import Array, allocating
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.lobes import LEAST_LOBE, POWER, SHIFT
from ..leastsquares.model import Model, operations, power, variance
from ..leastsquares.nodes import keeps_angle, partner, wrap
from ..leastsquares.record import Record, complex_weights
from ..leastsquares.step import damped_step
from ..linalg.vectors import COMPLEX, REAL, clear, copy, matrix, square, zeros
from ..noise.description import Noise, relative_noises
from .verdict import TRIAL_STEPS, attempt, tired

_SPARE_WORK = 1.5e8  # operations for hops that do not look promising
# A hop from the right lobe loses a known amount. One that seems to lose under this share of it,
# while the other modes stay, is always tried.
_PROMISING = 0.7
_TWINS = 0.96  # the squared overlap from which two lobes are aliases, if the data cannot choose
_HOPE = 1.5  # a hop is refined if this many times the promise of a first step would do
_TIE = 4.0  # noise variances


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
            expected = power(record, model, j) * energy * max(1.0 - overlaps[s, j], 0.0)
            unit = variance(record, model)
            losses[s, j] = (losses[s, j] - _TIE * unit) / (expected + unit)
            idle = j < record.task.fixed or overlaps[s, j] < LEAST_LOBE**2
            idle |= abs(shifts[s]) < abs(model.nodes[j].real)  # within the line
            idle |= keeps_angle(record, model.nodes[j])
            if idle or (record.task.real and partner(model.nodes, j) <= j):
                losses[s, j] = math.inf
    return losses, overlaps


@allocating
def hop(record: Record, best: Model, noise: Noise, thorough: bool) -> tuple[Model, float]:
    """Also return the distance of two aliases that tie, or 0. Of those the lower is taken."""
    shifts, count = zeros(len(record.lobes), REAL), 0
    for lobe in record.lobes:
        shifts[count], count = lobe[SHIFT], count + (lobe[POWER] > LEAST_LOBE**2)
    tie, fresh, shifts, until = 0.0, True, shifts[:count], record.spent[0] + _SPARE_WORK * thorough
    losses = overlaps = matrix(0, 0, REAL)
    hops = 0
    while count and hops <= 2 * len(best.nodes) and not tired(record):
        if fresh:
            losses, overlaps = _prospects(record, best, shifts)
        s = j = 0
        least = math.inf
        for a in range(len(losses)):
            for b in range(losses.shape[1]):
                if losses[a, b] < least:
                    s, j, least = a, b, losses[a, b]
        if least == math.inf or (least > _PROMISING and record.spent[0] >= until):
            break
        nodes, losses[s, j] = copy(best.nodes), math.inf
        before, angle = nodes[j].imag, wrap(nodes[j].imag + shifts[s])
        if record.task.real:
            angle = min(max(abs(angle), 1e-15), math.pi - 1e-15)
            nodes[j + 1] = complex(nodes[j].real, -angle)
        nodes[j] = complex(nodes[j].real, angle)
        trial, fresh = attempt(record, nodes, best, noise, 0), False
        promised = damped_step(record, trial, 0.0, relative_noises(record, noise, trial.nodes))[1]
        if trial.rss - _HOPE * promised > best.rss * (1.0 + _TIE / record.effective):
            continue
        trial = attempt(record, nodes, best, noise, TRIAL_STEPS)
        gain = record.effective * math.log(
            max(best.rss, record.floor) / max(trial.rss, record.floor)
        )
        after = trial.nodes[min(j, len(trial.nodes) - 1)].imag
        fresh = abs(wrap(after - before)) > 0.5 * abs(shifts[s])  # else it has only slid back
        if fresh and overlaps[s, j] > _TWINS and abs(gain) < _TIE:
            tie, fresh = abs(shifts[s]), abs(after) < abs(before)
        else:
            fresh &= gain > 1.0
        best, hops = trial if fresh or gain > _TIE else best, hops + fresh
    return best, tie
