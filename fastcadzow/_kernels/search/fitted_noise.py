"""Undoing a fit to filtered noise.

Modes about two bins apart can reproduce anything in their band, noise included. They leave nothing
there to estimate the noise from, and so they all pass the test. But stationary noise looks the same
backwards in time, so about half of such modes grow, which true modes seldom do.

    if several modes grow:
        drop them, with their neighbours of similar size
        grow the model again, trusting the noise that has come back
        keep that model if its residual is like noise, and is far larger than before
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.costs import budget_left, must_stop
from ..leastsquares.exponents import is_known, is_second_of_pair, mode_angle, wrap
from ..leastsquares.factor import QR
from ..leastsquares.groups import cost_per_term
from ..leastsquares.model import Model, fit_coefficients, is_exact, rough_energy
from ..leastsquares.record import WHITE_NOISE, Record, terms_per_sinusoid
from ..linalg.vectors import COMPLEX, zeros
from ..noise.leftovers import is_band
from ..noise.model import is_coloured, white_noise
from .growth import TRUST_ALWAYS, grow
from .passes import PRUNE, with_new_modes

_STEPS_TO_GROW = 50  # of refinement for each term, over a few rounds of growth
_LEAST_GROWTH = 1.0  # nepers over the record; a clear steady tone is fitted with less
_FEWEST_GROWING = 2  # modes
# If the RSS rises by less, the model had left enough of the noise for pruning to judge it by.
_ABSORBED_RATIO = 8.0
_GROWING_SHARE = 0.2  # of the modes in question; among those of noise, it is about twice that
_NEIGHBOUR_BINS = 10.0  # a fit to noise has a growing mode about every four bins
_ABOVE_NOISE_MODE = 30.0  # in energy: a mode of noise seldom exceeds its neighbour by more


@kernel
def _grows(record: Record, exponent: complex) -> bool:
    """Whether this is the first term of a mode that clearly grows."""
    return exponent.real * record.n > _LEAST_GROWTH and not is_second_of_pair(record, exponent)


@kernel
def _count_growing(record: Record, model: Model) -> int:
    count = 0
    for exponent in model.exponents:
        if _grows(record, exponent):
            count += 1
    return count


@kernel
def adds_noise_modes(record: Record, smaller: Model, larger: Model) -> bool:
    """Whether so many of the modes that the `larger` model adds grow that they must fit noise."""
    growing = _count_growing(record, larger) - _count_growing(record, smaller)
    added = (len(larger.exponents) - len(smaller.exponents)) / terms_per_sinusoid(record)
    return growing >= max(_FEWEST_GROWING, _GROWING_SHARE * added)


@kernel
def _may_be_noise(record: Record, model: Model, j: int) -> bool:
    """Whether term j grows, or lies near a growing mode and is not far stronger than that."""
    reach = 2.0 * math.pi * _NEIGHBOUR_BINS / record.n
    angle = mode_angle(record, model.exponents[j])
    energy = rough_energy(record, model, j)
    for i in range(len(model.exponents)):
        other = model.exponents[i]
        is_near = _grows(record, other) and abs(wrap(angle - other.imag)) < reach
        if is_near and energy < _ABOVE_NOISE_MODE * rough_energy(record, model, i):
            return True
    return False


@allocating
def _trustworthy_exponents(record: Record, model: Model) -> Array:
    """The model's exponents without the offset, and without those that may only fit noise."""
    out = zeros(len(model.exponents), COMPLEX)
    count = 0
    for j in range(record.offsets, len(model.exponents)):
        if is_known(record, model.exponents[j]) or not _may_be_noise(record, model, j):
            out[count] = model.exponents[j]
            count += 1
    return out[:count]


@kernel
def _can_afford_another(record: Record, model: Model) -> bool:
    """Whether the budget would let a second model of this size be grown, and leave enough."""
    cost = _STEPS_TO_GROW * cost_per_term(record) * len(model.exponents)
    return cost < budget_left(record) and not must_stop(record)


@allocating
def without_fitted_noise(record: Record, model: Model) -> Model:
    """Return a smaller model if this one has fitted a band of noise, and else the same one."""
    if record.noise_model == WHITE_NOISE or is_exact(record, model):
        return model
    if _count_growing(record, model) < _FEWEST_GROWING or not _can_afford_another(record, model):
        return model
    start = fit_coefficients(record, zeros(record.offsets, COMPLEX), QR)
    kept = _trustworthy_exponents(record, model)
    if len(kept) > 0:
        start = with_new_modes(record, start, kept, white_noise(record, start), PRUNE)
    other = grow(record, start, TRUST_ALWAYS, give_up_at=len(model.exponents)).found
    is_smaller = len(other.model.exponents) < len(model.exponents)
    is_noise = is_coloured(other.noise) and not other.noise.may_be_signal
    # Dense steady lines leave a band too, but few of them grow.
    if is_band(other.noise.colour):
        is_noise = is_noise and adds_noise_modes(record, other.model, model)
    had_absorbed_it = other.model.rss > _ABSORBED_RATIO * model.rss
    return other.model if is_smaller and is_noise and had_absorbed_it else model
