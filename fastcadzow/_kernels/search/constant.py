"""A plain constant as a candidate mode. Its penalty is lower, as its exponent is not searched for.

A constant that is too weak to pass as a free mode would still bias the slow modes. And once in the
model as a free mode, it would follow the noise. So a finished model is tried with its slowest mode
held at ζ = 0, or else with a constant added.
"""

import math

from ..compiler.jit import Array, allocating
from ..compiler.native import peek
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.exponents import is_known
from ..leastsquares.model import Model, is_exact, power, refit
from ..leastsquares.record import Record, altered, complex_weights
from ..leastsquares.refine import TO_CONVERGENCE, refine
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, clear, dot, square, zeros
from ..noise.estimate import nat
from ..noise.model import Noise, is_flat, relative_noise

# In nats. A real constant of noise gains the first once in 1000 records, and the second in 100.
_CONSTANT_PENALTY = 5.5
_FREE_EXPONENT_PENALTY = 3.3  # what a slow mode must gain over a constant, to stay as it is

_SLOW_ANGLE = 8.0  # radians over the record: a complex mode this slow may be a constant
_LOSS_MARGIN = 5.0  # the first-order estimate of a loss can be too high by this factor
_GAIN_MARGIN = 0.7  # and that of a gain too low by this one
_SPARE_SAMPLES = 12.0  # are not counted as free, as a short record knows its noise poorly


@allocating
def _gain_of_constant(record: Record, model: Model) -> float:
    """The gain from adding a constant, to first order. The model has one channel and no offset.

    Let p be the part of the constant 1 that is orthogonal to all terms and derivatives. The gain is
    |<p, residual>|² / ‖p‖². Both follow from the values for the whole constant, less those for its
    projection on the terms and derivatives.
    """
    size = 2 * len(model.exponents)
    ones = complex_weights(record)  # the constant 1 times the weights, as the residual is stored
    squared_norm = 0.0  # ‖1‖²
    with_residual = 0j  # <1, residual>
    for i in range(ones.size):  # `peek` reads an array as flat real numbers
        squared_norm += peek(record.weight, i)
        with_residual += complex(peek(model.residual, 2 * i), peek(model.residual, 2 * i + 1))
    # Find the projection's coordinates in the orthonormal basis of the model's factor L.
    # `model.coordinates` is in the same basis.
    tables = make_tables(model.exponents, record.n, real=False)
    projection = correlate(tables, model.exponents, ones, record.n, offsets=0, derivatives=True)
    cholesky.forward(model.lower[0], projection, size)
    # The lower bound keeps rounding from giving a huge gain, if the model holds a constant already.
    orthogonal_squared = max(
        squared_norm - dot(projection, projection, size).real, 1e-6 * squared_norm
    )
    return square(with_residual - dot(projection, model.coordinates[0], size)) / orthogonal_squared


@allocating
def _most_nearly_constant(record: Record, model: Model) -> tuple[int, float]:
    """Return the slow term that loses least by moving to ζ = 0, and that loss to first order.

    They are -1 and inf if no term is slow. For a real signal, only a term of angle 0 counts. The
    model has one channel and no offset.
    """
    k = len(model.exponents)
    reach = 0.0 if record.task.is_real else _SLOW_ANGLE
    best = -1
    least_loss = math.inf
    row = zeros(2 * k, COMPLEX)
    for j in range(k):
        exponent = model.exponents[j]
        if abs(exponent.imag) * record.n <= reach and not is_known(record, exponent):
            # The loss is |c_j·ζ_j|² over the variance of that product in unit noise (Wald's test).
            # That variance is entry k + j of the diagonal of G⁻¹, which belongs to term j's
            # derivative. With G = L·Lᴴ, it is the squared norm of row k + j of L⁻ᴴ.
            clear(row)
            row[k + j] = 1.0
            cholesky.forward(model.lower[0], row, 2 * k)
            loss = power(record, model, j) * square(exponent) / dot(row, row, 2 * k).real
            if loss < least_loss:
                best = j
                least_loss = loss
    return best, least_loss


@allocating
def _offset_and_others(exponents: Array, left_out: int) -> Array:
    """An exponent of 0, followed by these without number `left_out`. With -1, all are kept."""
    out = zeros(len(exponents) + 1, COMPLEX)
    count = 1
    for j in range(len(exponents)):
        if j != left_out:
            out[count] = exponents[j]
            count += 1
    return out[:count]


@allocating
def with_constant(record: Record, model: Model, noise: Noise, other_terms: int) -> Model:
    """Return this factored group with a constant if that pays, and else unchanged.

    The constant replaces a slow mode, or is added. It is not moved, but its standard errors are
    those of a free mode. The whole model has `other_terms` terms outside the group.
    """
    task = record.task
    # This is only for one noisy channel that has no offset, and whose modes may decay.
    if record.offsets or task.min_rate == 0.0 or is_exact(record, model) or len(record.data) > 1:
        return model
    k = len(model.exponents)
    # Each term has two parameters: its coefficient and its exponent.
    freedom = record.samples - 2 * k - _SPARE_SAMPLES
    # The penalties are in nats, and this turns them into amounts of RSS.
    rss_per_nat = nat(record) * model.rss / max(freedom, 1e-9)

    # `highest_rss` is what the trial must beat. A constant that replaces a mode may fit a little
    # worse, and one that is added must fit better.
    slow, loss = _most_nearly_constant(record, model)
    highest_rss = model.rss + _FREE_EXPONENT_PENALTY * rss_per_nat
    is_clearly_no_constant = loss > _LOSS_MARGIN * _FREE_EXPONENT_PENALTY * rss_per_nat
    is_too_short_to_tell = freedom < _SPARE_SAMPLES
    if is_clearly_no_constant or is_too_short_to_tell:
        slow = -1  # no mode is replaced, so try to add a constant
        highest_rss = model.rss - _CONSTANT_PENALTY * rss_per_nat
        # There must be room for it. And noise that is not flat may be red, and mimic a constant.
        if k + other_terms >= task.max_terms or not is_flat(noise):
            return model
        if _gain_of_constant(record, model) < _GAIN_MARGIN * _CONSTANT_PENALTY * rss_per_nat:
            return model

    # As an offset, the constant stays at ζ = 0 while the other terms are refined.
    with_offset = altered(record, record.data, record.weight, offsets=1)
    start = refit(with_offset, _offset_and_others(model.exponents, slow), model)
    seen = relative_noise(with_offset, noise, start.exponents)
    trial = refine(with_offset, start, seen, task.max_iter, TO_CONVERGENCE).model
    # The caller's record has no offset, so the constant is fitted once more as an ordinary term.
    return refit(record, trial.exponents, model) if trial.rss < highest_rss else model
