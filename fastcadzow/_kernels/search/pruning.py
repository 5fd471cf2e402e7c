"""Dropping the modes that do not stand out, and those for which there is no room."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..exchange.control import STOP
from ..leastsquares.gram import RIDGED
from ..leastsquares.groups import NARROW, factored, group_from, in_core, without
from ..leastsquares.model import Model, worth
from ..leastsquares.nodes import count_in_zone, in_zone, partner, terms_of
from ..leastsquares.record import Record, leads
from ..linalg import cholesky
from ..linalg.selection import descending
from ..linalg.vectors import (
    COMPLEX,
    INTEGER,
    REAL,
    add_multiple,
    clear,
    dot,
    fill,
    matrix,
    square,
    zeros,
)
from ..noise.common import along_shape
from ..noise.description import Noise, describe, levelled
from ..noise.profile import TIME, VARIANCE
from .known import is_given
from .verdict import TRIAL_STEPS, attempt, bar, tired

_COUPLED = 1.3  # the factor on the variance of a coefficient
_WORTH_A_TRY = 3.0  # a mode that seems to gain this many bars stays untested


@kernel
def _eliminate(coefficients: Array, rows: Array, j: int) -> None:
    """Update the coefficients and the rows of L⁻¹, as if mode j went and the rest stayed."""
    k = len(rows)
    inverse = 1.0 / dot(rows[j], rows[j], k).real
    for i in range(k):
        if i != j:
            ratio = dot(rows[j], rows[i], k) * inverse
            add_multiple(-ratio, rows[j], rows[i], k)
            for c in range(len(coefficients)):
                coefficients[c, i] -= ratio.conjugate() * coefficients[c, j]


@allocating
def _losses(
    record: Record, model: Model, bars: Array, limit: float, most: int
) -> tuple[Array, Array]:
    """What dropping a mode raises the residual by, over its bar. A bar of 0 keeps a mode: inf.

    First with the other nodes held: the weakest goes, then the next, below `limit` and up to `most`
    terms; the rest are inf. That is too high, and the others' linearized move promises too much
    where modes are close. So second, for each mode alone, a mean of the two.
    """
    nodes, k = model.nodes, len(model.nodes)
    rows = matrix(k, model.norms.shape[1], COMPLEX)
    coefficients = matrix(len(record.data), k, COMPLEX)
    in_turn, alone, spreads, last = zeros(k, REAL), zeros(k, REAL), zeros(k, REAL), 0.0
    for c in range(len(coefficients)):
        for j in range(k):
            coefficients[c, j] = model.coefficients[c, j] * worth(record, model, c, j)
    fill(in_turn, math.inf)
    for c in range(len(coefficients) - 1, -1, -1):  # so that the first channel's rows remain
        lower = model.lower[record.patterns[c]]
        fresh = c + 1 == len(coefficients) or leads(record.patterns, c + 1)
        record.spent[0] += 16.0 * k**3 * fresh
        for j in range(k):
            row = rows[j]
            if fresh:
                clear(row)
                row[j] = 1.0
                cholesky.forward(lower, row, len(row))
                spreads[j] = math.sqrt(dot(row, row, k).real * dot(row, row, len(row)).real)
            alone[j] += model.shares[c] * square(model.coefficients[c, j]) / spreads[j]
    for j in range(k):
        alone[j] = alone[j] / bars[j] if bars[j] > 0.0 and j >= record.task.fixed else math.inf
    while most > 0:
        weakest, least = -1, limit
        for j in range(k):
            if alone[j] < math.inf and in_turn[j] == math.inf:
                loss = 0.0
                for c in range(len(coefficients)):
                    loss += square(coefficients[c, j])
                loss /= dot(rows[j], rows[j], k).real * bars[j]
                if loss < least:
                    weakest, least = j, loss
        if weakest < 0:
            break
        last = max(last, least)
        for j in (weakest, partner(nodes, weakest) if record.task.real else weakest):
            if in_turn[j] == math.inf:
                _eliminate(coefficients, rows, j)
                in_turn[j], most = last, most - 1
    return in_turn, alone


@allocating
def _kept(nodes: Array, losses: Array) -> Array:
    out, count = zeros(len(nodes), COMPLEX), 0
    for j in range(len(nodes)):
        out[count], count = nodes[j], count + (losses[j] == math.inf)
    return out[:count]


@allocating
def _has_neighbours(model: Model, j: int) -> bool:
    """Whether other modes could take its place. If not, a new fit only shows how they converge."""
    row = zeros(len(model.nodes), COMPLEX)
    row[j] = 1.0
    cholesky.forward(model.lower[0], row, len(row))
    return len(model.lower) > 1 or dot(row, row, len(row)).real * model.norms[0, j] ** 2 > _COUPLED


@allocating
def _bars(record: Record, model: Model, noise: Noise, others: int) -> Array:
    bars, rank = zeros(len(model.nodes), REAL), others + len(model.nodes) - record.task.fixed
    for j in range(len(bars)):
        bars[j] = bar(record, noise, model.nodes[j], rank, False)
        bars[j] *= along_shape(record, model, noise.common, j, -1.0) * (
            not is_given(record, model, j)
        )
    return bars


@allocating
def all_stand_out(record: Record, model: Model, noise: Noise, members: Array) -> bool:
    """Whether these members pass the test with room to spare. That needs no samples."""
    own, part = factored(record, model, members, RIDGED)
    bars, passed = _bars(own, part, noise, len(model.nodes) - len(members)), True
    for loss in _losses(own, part, bars, 0.0, 0)[1]:
        passed &= loss >= _WORTH_A_TRY
    return passed


@allocating
def sifted(
    record: Record, model: Model, noise: Noise, others: int, auto: bool, closely: bool
) -> Model:
    """A group less the modes that do not stand out; `others` is the rank of the rest.

    If it is the whole model, the noise is measured anew after each drop. One group of many drops
    only the modes that fail with the others held, unless it is to look `closely`.
    """
    while len(model.nodes) > record.task.fixed and not record.control[STOP]:
        k = len(model.nodes)
        if not others:
            noise = describe(record, model) if auto else levelled(record, model)
        bars = _bars(record, model, noise, others)
        losses, alone = _losses(record, model, bars, 1.0, k)
        nodes, smaller = _kept(model.nodes, losses), model
        if len(nodes) < k:
            smaller = attempt(record, nodes, model, noise, TRIAL_STEPS * (not tired(record)))
        # Neighbours can add up to a pulse, and so meet a burst of noise that each alone would not.
        burst = noise.profile.along == TIME and noise.profile.centre > 0
        room = max(0.5 * noise.profile.cells[VARIANCE, 0] / noise.mean, 1.0) if burst else 1.0
        done = len(nodes) < k or (others and not closely) or tired(record)
        for j in descending(alone)[::-1]:
            if done or not alone[j] < _WORTH_A_TRY * room:
                break
            other = partner(model.nodes, j) if record.task.real else j
            if other >= j and _has_neighbours(model, j):
                fill(losses, math.inf)
                losses[j] = losses[other] = 0.0
                trial = attempt(record, _kept(model.nodes, losses), model, noise, TRIAL_STEPS)
                rise = max(trial.rss, record.floor) - max(model.rss, record.floor)
                smaller = trial if rise <= room * bars[j] * (1 + other - j) else model
                break
        if len(smaller.nodes) == k:
            break
        model = smaller
    return model


@allocating
def losses_in_zone(record: Record, model: Model, most: int) -> Array:
    """The rise in the residual for each of the `most` weakest terms, and some more; else inf."""
    losses, low = zeros(len(model.nodes), REAL), -math.inf
    while low < math.inf:
        group = group_from(record, model.nodes, low, NARROW)
        own, part = factored(record, model, group.members, RIDGED)
        bars, low = zeros(len(part.nodes), REAL), group.high
        for j in range(len(bars)):
            inside = in_core(record, group, part.nodes[j]) and in_zone(record, part.nodes[j])
            bars[j] = inside and not is_given(own, part, j)
        in_turn, alone = _losses(own, part, bars, math.inf, most)
        found = alone if most <= 1 + record.task.real else in_turn
        for j in range(len(bars)):
            if in_core(record, group, part.nodes[j]):
                losses[group.members[j]] = found[j]
    return losses


@allocating
def without_excess(record: Record, model: Model) -> Model:
    """The model less its weakest terms beyond the task's `most`. The rest are not fitted anew."""
    excess = count_in_zone(record, model.nodes) - record.task.most
    losses = losses_in_zone(record, model, excess)
    order, marks = descending(losses), zeros(len(losses), REAL)
    for j in order[::-1]:
        if excess > 0 and not marks[j]:
            marks[partner(model.nodes, j) if record.task.real else j] = marks[j] = 1.0
            excess -= terms_of(record, model.nodes[j])
    gone, count = allocate(INTEGER, (len(marks) + 1,)), 0
    for j in range(len(marks)):
        gone[count], count = j, count + int(marks[j])
    return without(record, model, gone[:count])
