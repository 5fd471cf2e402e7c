"""Dropping the modes that do not pay, and those for which there is no room."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..exchange.control import STOP
from ..leastsquares.model import Model, power, variance
from ..leastsquares.nodes import count_in_zone, in_zone, partner
from ..leastsquares.record import Record
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, REAL, add_multiple, clear, dot, fill, matrix, scale, zeros
from ..noise.description import doubt, power_at
from .score import (
    TRIAL_STEPS,
    Rules,
    Scored,
    attempt,
    deserves_room,
    noise_under,
    price,
    tired,
)

_TRIES = 3  # that may fail in uneven noise, where the weakest mode is harder to tell
_WORTH_A_TRY = 3.0  # a mode that seems to gain this many prices stays untested


@allocating
def _noise_powers(record: Record, model: Model, auto: bool) -> Array:
    """The noise variance that each mode sees, on the scale of the model's rss."""
    k, channels = len(model.nodes), len(record.data)
    powers = zeros(k, REAL)
    if not auto:
        fill(powers, max(model.rss, record.floor) / record.effective)
    for c in range(channels if auto else 0):
        noise = noise_under(record, model, c, True)
        for j in range(k):
            seen = power_at(noise, model.nodes[j]) * doubt(noise, model.nodes[j], record.task.real)
            powers[j] += model.shares[c] * seen / channels
    return powers


@kernel
def _eliminate(model: Model, rows: Array, j: int) -> None:
    """Update the coefficients and the rows of L⁻¹, as if mode j went and the rest stayed."""
    k, c = len(model.nodes), model.coefficients
    inverse = 1.0 / dot(rows[j], rows[j], k).real
    for i in range(k):
        if i != j:
            ratio = dot(rows[j], rows[i], k) * inverse
            add_multiple(-ratio, rows[j], rows[i], k)
            for channel in range(len(c)):
                c[channel, i] -= ratio.conjugate() * c[channel, j]


@kernel
def _invert(model: Model, j: int, row: Array) -> float:
    """Write row j of L⁻¹, and return the share of mode j's gain that the others cannot make up.

    The rise in RSS if the other nodes stay is too high, and their linearized move promises too much
    where modes are close: this is a mean.
    """
    clear(row)
    row[j] = 1.0
    cholesky.forward(model.lower[0], row, len(row))
    return math.sqrt(dot(row, row, len(model.nodes)).real / dot(row, row, len(row)).real)


@allocating
def least_gain(record: Record, model: Model) -> float:
    """What the weakest mode in the zone gains, in noise variances."""
    k, row, least = len(model.nodes), zeros(model.norms.shape[1], COMPLEX), math.inf
    for j in range(record.task.fixed, k):
        if in_zone(model.nodes[j], record.task):
            least = min(least, _invert(model, j, row) * power(model, j) / dot(row, row, k).real)
    return least / variance(record, model)


@allocating
def _survivors(
    record: Record, whole: Model, rules: Rules, boldly: bool, kept: Array
) -> tuple[Array, float]:
    """The nodes less the cheapest to lose, if that is worth a try. It joins those marked `kept`.

    `boldly` goes on to drop all that do not pay even while the other nodes stay. Also returns
    the rise in RSS below which those dropped are lost in the noise that they see.
    """
    task, nodes, k, size = record.task, whole.nodes, len(whole.nodes), whole.norms.shape[1]
    coefficients = matrix(len(record.data), k, COMPLEX)
    for c in range(len(coefficients)):
        scale(1.0, whole.coefficients[c], coefficients[c], k)
    model = boxed(Model(
        nodes, coefficients, whole.rss, whole.shares, whole.residual, whole.lower, whole.norms,
        whole.coordinates, whole.ridged,
    ))  # fmt: skip
    rows, relief, gone = matrix(k, size, COMPLEX), zeros(k, REAL), zeros(k, REAL)
    powers = _noise_powers(record, model, rules.auto)
    clear(rows)
    for j in range(task.fixed, k):
        relief[j] = _invert(model, j, rows[j])
    left, excess = k, count_in_zone(nodes, task) - task.most
    allowance = 0.0
    while left > task.fixed:
        weakest, least = -1, math.inf
        for j in range(task.fixed, k):
            if not (gone[j] or kept[j]) and (excess <= 0 or in_zone(nodes[j], task)):
                cost = power(model, j) / (dot(rows[j], rows[j], k).real * powers[j])
                cost *= relief[j] if left == k else 1.0
                if cost < least:
                    weakest, least = j, cost
        limit = price(record, left - task.fixed) * (_WORTH_A_TRY if left == k else 1.0)
        if weakest < 0 or (excess <= 0 and not (rules.priced and least < limit)):
            break
        for j in (weakest, partner(nodes, weakest) if task.real else weakest):
            if not gone[j]:
                _eliminate(model, rows, j)
                allowance += price(record, left - task.fixed) * powers[j]
                gone[j], left, excess = 1.0, left - 1, excess - 1
                kept[j] = 1.0
        if excess <= 0 and not boldly:
            break
    out, count = zeros(left, COMPLEX), 0
    for j in range(k):
        if not gone[j]:
            out[count], count = nodes[j], count + 1
    return out, allowance


@allocating
def prune(record: Record, best: Scored, rules: Rules) -> Scored:
    boldly, kept, failures = True, zeros(len(best.model.nodes), REAL), 0
    while not record.control[STOP]:
        k = len(best.model.nodes)
        forced = count_in_zone(best.model.nodes, record.task) > record.task.most
        if not forced and (not rules.priced or (tired(record, best.model) and not boldly)):
            break
        nodes, allowance = _survivors(record, best.model, rules, boldly, kept)
        if len(nodes) == k:
            break
        smaller = attempt(record, nodes, best.model, rules, TRIAL_STEPS)
        better = smaller.score <= best.score
        if rules.auto:  # least squares does not minimize the score in uneven noise: luck moves it
            better |= smaller.model.rss - best.model.rss < allowance
            better = better and not deserves_room(record, best, smaller)
        if forced or better:
            boldly &= not tired(record, best.model) or len(nodes) < k - 2
            best = smaller
            clear(kept)
        else:
            failures += len(nodes) >= k - 1 - record.task.real
            if failures >= (_TRIES if rules.auto else 1):
                break
            if len(nodes) < k - 1 - record.task.real:
                clear(kept)
            boldly = False
    return best
