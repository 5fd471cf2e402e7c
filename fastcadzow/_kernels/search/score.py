"""What makes one model better: a lower count·log(noise variance), plus a price for each mode."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..exchange.control import STOP
from ..leastsquares.model import (
    Model,
    cancellation,
    cheapest_way,
    fit_coefficients,
    operations,
    variance,
)
from ..leastsquares.nodes import partner, standard_form
from ..leastsquares.record import Record
from ..leastsquares.refine import refine
from ..leastsquares.residual import shows_noise, standardized
from ..linalg.vectors import square
from ..noise.autoregression import gain_at
from ..noise.description import Noise, describe, doubt, level_at, power_at

PRICE = 6.5  # the highest of n noise peaks gains about log n; a mode must gain this much more
_FIRST_PRICE = 1.5  # and the first mode this much on top
SINGLE_PRICE = 1.5  # of a real signal's lone node, in prices of one exponential
TRIAL_STEPS = 12
_SLACK = 0.1  # of a trial; see `refine`
_GRID = 64  # points at which the noise's spectrum is searched for its top
_LOW_BUMPS, _BROAD = 4.5, 0.15  # in the noise's spectrum: times its mean, and radians per sample
# In prices: a mode that `stands_out` by the first is kept though the score loses by the second.
_CLEARLY, _BENEFIT_OF_DOUBT = 1.15, 0.45
# The search may spend this many operations, and this many steps of its model's refinement on top.
FREE_WORK = 3e8
_MOST_STEPS = 150


class Rules(NamedTuple):
    priced: bool  # modes must pay; else only the residual counts
    auto: bool  # the noise is whatever describes the residual best; else white and level


class Scored(NamedTuple):
    model: Model
    score: float


@kernel
def price(record: Record, rank: int) -> float:
    """Of the rank-th exponential. It rises as a short record runs out of degrees of freedom."""
    channels = len(record.data)
    count = record.effective / channels
    freedom = count - (1.0 + 1.0 / channels) * rank - record.task.fixed
    if freedom <= 0.0:
        return math.inf
    rarity = math.log(count) + PRICE + _FIRST_PRICE * (rank <= 1 + record.task.real)
    if channels > 1:  # noise gains a gamma variate; this is its quantile, by Wilson and Hilferty
        normal = math.sqrt(2.0 * rarity - math.log(4.0 * math.pi * rarity))
        rarity = channels * (1.0 - 1.0 / (9 * channels) + normal / math.sqrt(9 * channels)) ** 3
    return record.task.markup * rarity * count / freedom


@allocating
def noise_under(record: Record, model: Model, channel: int, auto: bool) -> Noise:
    x, present = standardized(record, model, channel)
    return describe(x, present, record.task.real, auto and shows_noise(record, model), True)


@kernel
def _earned(noise: Noise, model: Model) -> float:
    """What the noise's description saves, less what it owes to holes that the modes have dug."""
    saving, logs = noise.saving, 0.0
    if saving > 0.0:
        points = min(len(noise.level), 64)
        for i in range(points):
            logs += math.log(noise.level[(2 * i + 1) * len(noise.level) // (2 * points)]) / points
        for j in range(len(model.nodes)):  # each takes two degrees of freedom
            left = level_at(noise, model.nodes[j]) * gain_at(noise.predictors, model.nodes[j])
            saving -= 2.0 * max(logs - math.log(left), 0.0)
    return max(saving, 0.0)


@allocating
def scored(record: Record, model: Model, rules: Rules) -> Scored:
    task = record.task
    score = record.effective * math.log(max(model.rss, record.floor) / record.effective)
    for c in range(len(record.data) if rules.auto else 0):
        noise = noise_under(record, model, c, True)
        score -= _earned(noise, model)
    for j in range(task.fixed, len(model.nodes) if rules.priced else 0):
        single = task.real and partner(model.nodes, j) == j
        score += price(record, j - task.fixed + 1) * (SINGLE_PRICE if single else 1.0)
    if rules.priced and task.slack > 0.0:
        score += cancellation(record, model)
    return Scored(model, score)


@allocating
def attempt(record: Record, nodes: Array, near: Model, rules: Rules, steps: int) -> Scored:
    """Refine these nodes far enough to compare them. Their residual will be like that of `near`."""
    start = fit_coefficients(record, standard_form(nodes, record), cheapest_way(record, near.rss))
    steps = min(steps, record.task.max_iter)
    return scored(record, refine(record, start, steps, _SLACK)[0], rules)


@allocating
def further(record: Record, best: Scored, rules: Rules) -> Scored:
    """Go on with an attempt that was cut short."""
    steps = min(TRIAL_STEPS, record.task.max_iter)
    return scored(record, refine(record, best.model, steps, _SLACK)[0], rules)


@kernel
def _newcomer(larger: Model, smaller: Model, n: int) -> complex:
    """The node of `larger` that is least like any of `smaller`."""
    newcomer, most = 0j, -1.0
    for node in larger.nodes:
        least = math.inf
        for other in smaller.nodes:
            widths = (abs(node.real) + 2.0 / n) * (abs(other.real) + 2.0 / n)
            least = min(least, square(node - other) / widths)
        if least > most:
            newcomer, most = node, least
    return newcomer


@allocating
def stands_out(record: Record, larger: Model, smaller: Model, least: float) -> float:
    """What the modes that `smaller` lacks gain against the noise that is left, in prices.

    The score alone can miss them: a description of the noise can take in a line at little cost.
    That noise is taken to be at least `least` of its mean.
    """
    mean, k = variance(record, larger), len(larger.nodes)
    node = _newcomer(larger, smaller, record.n)
    if k <= len(smaller.nodes):
        return 0.0
    gain, noise, sample = (smaller.rss - larger.rss) / (k - len(smaller.nodes)), mean, 1e9
    if len(record.data) == 1:
        left = noise_under(record, larger, 0, True)
        noise = power_at(left, node)
        top = 0.0
        for i in range(_GRID):
            top = max(top, gain_at(left.predictors, complex(0.03, 2.0 * math.pi * i / _GRID)))
        around = power_at(left, complex(-_BROAD, node.imag))
        around *= level_at(left, node) / level_at(left, complex(-_BROAD))
        if top < _LOW_BUMPS * left.predictors[0, 0].real:  # more likely made of weak lines
            noise = min(noise, around)
        else:  # the estimate rests on so many bins, less the one that the mode has taken
            noise, sample = max(noise, around), 0.5 * record.effective / len(left.predictors)
        noise *= doubt(left, node, record.task.real)
    gain = sample * math.log1p(max(gain, 0.0) / (sample * max(noise, least * mean)))
    return gain / price(record, k - record.task.fixed)


@allocating
def deserves_room(record: Record, larger: Scored, smaller: Scored) -> bool:
    """Whether to keep modes that the score, in uneven noise, would narrowly do without."""
    k = len(larger.model.nodes)
    prices = (k - len(smaller.model.nodes)) * price(record, k - record.task.fixed)
    if not larger.score < smaller.score + _BENEFIT_OF_DOUBT * prices:
        return False
    return stands_out(record, larger.model, smaller.model, 1.0) > _CLEARLY


@kernel
def tired(record: Record, model: Model) -> bool:
    """Whether the search has to end: it is stopped, or has done its share of work."""
    step = operations(record, len(model.nodes))
    if not record.uniform:
        step += len(record.weight) * record.n * 16.0 * len(model.nodes) * (len(model.nodes) + 8)
    allowed = record.task.patience * (FREE_WORK + _MOST_STEPS * step)
    return record.control[STOP] != 0 or record.spent[0] > allowed
