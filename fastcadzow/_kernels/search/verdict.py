"""The one test of a mode: does it stand out from the noise that is left with it in the model?"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange.control import STOP
from ..leastsquares.model import Model, cheapest_way, fit_coefficients
from ..leastsquares.nodes import standard_form, terms_of
from ..leastsquares.record import Record
from ..leastsquares.refine import refine
from ..noise.description import Noise, relative_noises, seen_by
from ..noise.profile import FLAT, FREQUENCY

PRICE = 6.5  # the highest of n noise peaks gains about log n; a mode must gain this much more
_FIRST_PRICE = 1.75  # and the first mode this much on top
_SINGLE_PRICE = 1.5  # of a real signal's lone node, in prices of one exponential
_BROAD = 4.5  # the most that a broad line among many pays less in coloured noise, which they raise
_UNEVEN = 1.0  # what each further channel adds to a price in uneven noise
_IN_DOUBT = 10.0  # and while that noise is taken as white
_BEYOND_CHANCE = 11.5  # a fall in log(residual) that counts, in however few samples
_PRIOR = 24.0  # degrees of freedom that any variance is credited with: in doubt, keep the mode
_EXACT = 1e12  # times the floor: a repeated pole leaves as much
TRIAL_STEPS = 12
_SLACK, _SLACK_PER_TERM = 0.1, 0.04  # of a trial; see `refine`


@kernel
def price(record: Record, rank: int) -> float:
    """Of the rank-th exponential. It rises as a short record runs out of degrees of freedom."""
    channels = len(record.data)
    count = record.effective / channels
    freedom = count - (1.0 + 1.0 / channels) * rank - record.task.fixed
    if freedom <= 0.0:
        return math.inf
    first = _FIRST_PRICE * (rank <= 1 + record.task.real)
    rarity = math.log(max(count, record.task.searched)) + PRICE + first
    if channels > 1:  # noise gains a gamma variate; this is its quantile, by Wilson and Hilferty
        normal = math.sqrt(2.0 * rarity - math.log(4.0 * math.pi * rarity))
        rarity = channels * (1.0 - 1.0 / (9 * channels) + normal / math.sqrt(9 * channels)) ** 3
    return rarity * count / freedom


@kernel
def _gain_for(cost: float, variance: float, support: float) -> float:
    """The gain g at which support·log(1 + g/(support·variance)) reaches the cost."""
    return variance * support * math.expm1(min(cost / support, _BEYOND_CHANCE))


@allocating
def bar(record: Record, noise: Noise, node: complex, rank: int, ahead: bool) -> float:
    """By how much each exponential of a node's row must lower the residual, at this rank.

    The noise is that left with the mode in the model; if it is still `ahead`, that without it.
    """
    terms, rss, sign = terms_of(record, node), noise.mean * record.effective, -1.0 if ahead else 1.0
    cost = price(record, rank) * (_SINGLE_PRICE if record.task.real and terms == 1 else 1.0)
    if noise.saving:  # among many channels chance has little play, and the noise's level has more
        cost += (len(record.data) - 1) * (_IN_DOUBT if noise.profile.along == FLAT else _UNEVEN)
    in_white = sign * _gain_for(sign * cost, noise.mean, record.effective)
    # No mode may describe what rounding to whole steps explains, unless the fit is exact.
    if _EXACT * record.floor < rss < record.rounding:
        return max(in_white, math.inf if ahead else (record.rounding - rss) / terms)
    if noise.profile.along == FLAT:
        return in_white
    variance, support = seen_by(record, noise, node)
    if noise.profile.along == FREQUENCY:  # chance has few places for a broad line
        cost -= min(3.0 * math.log1p(abs(node.real) * record.n / 3.0), _BROAD, rank / 4.0)
    in_noise = sign * _gain_for(sign * cost, variance, support + _PRIOR)
    # A mode that gains more than all that is left is never noise. Ahead, that is half of this
    # residual; but a blow has many such modes, and growth would never end on it.
    left = 0.5 * rss if ahead and noise.profile.along == FREQUENCY else rss
    return min(in_noise, max(in_white, left / terms))


@allocating
def attempt(record: Record, nodes: Array, near: Model, noise: Noise, steps: int) -> Model:
    """Refine these nodes far enough to compare them. Their residual will be like that of `near`."""
    start = fit_coefficients(record, standard_form(nodes, record), cheapest_way(record, near.rss))
    noises = relative_noises(record, noise, start.nodes)
    slack = max(_SLACK, _SLACK_PER_TERM * len(nodes))
    return refine(record, start, noises, min(steps, record.task.max_iter), slack)[0]


@kernel
def tired(record: Record) -> bool:
    """Whether the search has to end: it is stopped, or has spent its budget."""
    return record.control[STOP] != 0 or record.spent[0] > record.task.budget
