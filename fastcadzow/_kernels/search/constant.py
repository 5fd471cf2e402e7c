"""A plain constant as a candidate mode. Its penalty is lower, as its exponent is not searched for.

A constant that is too weak to pass as a free mode would still bias the slow modes. And once in the
model as a free mode, it would follow the noise. So a finished model is tried with its slowest mode
held at ζ = 0, or else with a constant added.
"""

import math

from ..compiler.jit import Array, allocating, kernel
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


@kernel
def _loss_at_zero(record: Record, model: Model, j: int, work: Array) -> float:
    """The rise in the RSS if term j moves to ζ = 0, to first order. `work` has 2k entries.

    It is |c_j·ζ_j|² over the variance of that product in unit noise (Wald's test). That variance is
    entry k + j of the diagonal of G⁻¹, which belongs to term j's derivative. With G = L·Lᴴ, it is
    the squared norm of row k + j of L⁻ᴴ.
    """
    k = len(model.exponents)
    clear(work)
    work[k + j] = 1.0
    cholesky.forward(model.lower[0], work, 2 * k)
    variance = dot(work, work, 2 * k).real
    return float(power(record, model, j) * square(model.exponents[j]) / variance)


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
    work = zeros(2 * k, COMPLEX)
    for j in range(k):
        exponent = model.exponents[j]
        if abs(exponent.imag) * record.n <= reach and not is_known(record, exponent):
            loss = _loss_at_zero(record, model, j, work)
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


@kernel
def _may_take_constant(record: Record, model: Model) -> bool:
    """Whether the record is one noisy channel that has no offset, and whose modes may decay."""
    if len(record.data) > 1 or record.offsets > 0:
        return False
    return record.task.min_rate != 0.0 and not is_exact(record, model)


@allocating
def _try_constant(
    record: Record, model: Model, noise: Noise, replaced: int, highest_rss: float
) -> Model:
    """Refine the model with a constant in place of term `replaced`, or added to it if that is -1.

    Return that trial if its RSS is below `highest_rss`, and else the model unchanged.
    """
    # As an offset, the constant stays at ζ = 0 while the other terms are refined.
    with_offset = altered(record, record.data, record.weight, offsets=1)
    start = refit(with_offset, _offset_and_others(model.exponents, replaced), model)
    seen = relative_noise(with_offset, noise, start.exponents)
    trial = refine(with_offset, start, seen, record.task.max_iter, TO_CONVERGENCE).model
    # The caller's record has no offset, so the constant is fitted once more as an ordinary term.
    return refit(record, trial.exponents, model) if trial.rss < highest_rss else model


@allocating
def with_constant(record: Record, model: Model, noise: Noise, other_terms: int) -> Model:
    """Return this factored group with a constant if that pays, and else unchanged.

    The constant replaces a slow mode, or is added. It is not moved, but its standard errors are
    those of a free mode. The whole model has `other_terms` terms outside the group.
    """
    if not _may_take_constant(record, model):
        return model
    k = len(model.exponents)
    # Each term has two parameters: its coefficient and its exponent.
    freedom = record.samples - 2 * k - _SPARE_SAMPLES
    # The penalties are in nats, and this turns them into amounts of RSS.
    rss_per_nat = nat(record) * model.rss / max(freedom, 1e-9)

    # A constant that replaces a slow mode may fit a little worse.
    slow, loss = _most_nearly_constant(record, model)
    allowed_loss = _FREE_EXPONENT_PENALTY * rss_per_nat
    is_clearly_no_constant = loss > _LOSS_MARGIN * allowed_loss
    is_too_short_to_tell = freedom < _SPARE_SAMPLES
    if not (is_clearly_no_constant or is_too_short_to_tell):
        return _try_constant(record, model, noise, slow, model.rss + allowed_loss)

    # One that is added needs room, and must fit better. Noise that is not flat may mimic it.
    if k + other_terms >= record.task.max_terms or not is_flat(noise):
        return model
    needed_gain = _CONSTANT_PENALTY * rss_per_nat
    if _gain_of_constant(record, model) < _GAIN_MARGIN * needed_gain:
        return model
    return _try_constant(record, model, noise, replaced=-1, highest_rss=model.rss - needed_gain)
