"""Estimates of a term's loss: by how much the RSS would rise without it. They need no samples.

With all exponents held, dropping term j costs |c_j|² / (G⁻¹)_jj, where G = L·Lᴴ is the Gram matrix
of the terms. That is too high, as the other exponents would move to make up for it. With G taken
over the derivatives too, it allows for their linearized move, which promises too much where modes
are close. The estimate for one term is the geometric mean of the two.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.costs import spend
from ..leastsquares.exponents import partner
from ..leastsquares.model import Model, channel_scale
from ..leastsquares.record import Record, starts_pattern
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, REAL, add_multiple, clear, dot, fill, matrix, square, zeros

PROTECTED = 0.0  # as the unit of a term that must not be dropped
STAYS = math.inf  # as the loss of a term that is not dropped
_INVERSE_COST = 16.0  # operations to invert L, over the cube of the number of terms


class Losses(NamedTuple):
    """Each term's loss is in its own unit, such as its threshold."""

    alone: Array  # if only that term is dropped
    units: Array
    inverse: Array  # the terms' rows of L⁻ᴴ, for the first channel; see `_write_inverse`


@kernel
def _write_inverse(lower: Array, inverse: Array, diagonal: Array) -> None:
    """Write the terms' rows of L⁻ᴴ into `inverse`, and the estimate of (G⁻¹)_jj into `diagonal`.

    Since G⁻¹ = L⁻ᴴ·L⁻¹, its entries are the inner products of those rows. L holds the k terms first
    and their derivatives after, and is triangular. So the first k entries of a row give G⁻¹ for the
    terms alone, and the whole row gives it with the derivatives.
    """
    k, size = inverse.shape
    for j in range(k):
        row = inverse[j]
        clear(row)
        row[j] = 1.0
        cholesky.forward(lower, row, size)  # solves row·Lᴴ = e_j
        with_exponents_held = dot(row, row, k).real
        with_exponents_free = dot(row, row, size).real
        diagonal[j] = math.sqrt(with_exponents_held * with_exponents_free)


@kernel
def _add_channel_losses(model: Model, channel: int, diagonal: Array, losses: Array) -> None:
    """Add |c_j|² / (G⁻¹)_jj to each term's loss, times the channel's weight.

    `diagonal` holds the (G⁻¹)_jj for this channel's gaps and weights.
    """
    coefficients = model.coefficients[channel]
    for j in range(len(losses)):
        losses[j] += model.channel_weights[channel] * square(coefficients[j]) / diagonal[j]


@allocating
def estimate_losses(record: Record, model: Model, units: Array) -> Losses:
    """Estimate the loss from dropping each term of a factored model alone, over its `units`.

    The offset, and terms whose unit is PROTECTED, get STAYS.
    """
    k = len(model.exponents)
    channels = len(record.data)
    inverse = matrix(k, model.norms.shape[1], COMPLEX)
    diagonal = zeros(k, REAL)
    alone = zeros(k, REAL)
    for c in range(channels - 1, -1, -1):  # backwards, so that the first channel's rows remain
        # Channels with the same gaps and weights share L. So invert it once for each such pattern,
        # at its last channel, which this loop meets first.
        if c + 1 == channels or starts_pattern(record.patterns, c + 1):
            _write_inverse(model.lower[record.patterns[c]], inverse, diagonal)
            spend(record, _INVERSE_COST * k**3)
        _add_channel_losses(model, c, diagonal, alone)
    for j in range(k):
        may_go = units[j] > PROTECTED and j >= record.offsets
        alone[j] = alone[j] / units[j] if may_go else STAYS
    return Losses(alone, units, inverse)


@kernel
def _eliminate(coefficients: Array, inverse: Array, j: int) -> None:
    """Update the other terms' coefficients and rows of L⁻ᴴ, as term j is dropped.

    With the exponents held, H = G⁻¹ holds the inner products of the rows' first k entries. Forcing
    c_j to 0 changes each c_i by -c_j·H_ji / H_jj, and turns H into its Schur complement. For the
    rows, that means projecting row j out of the others. `coefficients` is (channels, k).
    """
    k = len(inverse)
    reciprocal = 1.0 / dot(inverse[j], inverse[j], k).real
    for i in range(k):
        if i != j:
            ratio = dot(inverse[j], inverse[i], k) * reciprocal  # H_ij / H_jj
            add_multiple(-ratio, inverse[j], inverse[i], k)
            for c in range(len(coefficients)):
                coefficients[c, i] -= ratio.conjugate() * coefficients[c, j]


@kernel
def _weakest(
    losses: Losses, coefficients: Array, in_turn: Array, limit: float
) -> tuple[int, float]:
    """Return the remaining term with the least loss below `limit`, or -1; and that loss.

    A term remains while its entry of `in_turn` is STAYS. Protected terms are passed over.
    """
    k = len(in_turn)
    weakest = -1
    for j in range(k):
        if losses.alone[j] < STAYS and in_turn[j] == STAYS:
            # The loss with the exponents held is Σ |c_j|² / (G⁻¹)_jj, over the channels.
            loss = 0.0
            for c in range(len(coefficients)):
                loss += square(coefficients[c, j])
            loss /= dot(losses.inverse[j], losses.inverse[j], k).real * losses.units[j]
            if loss < limit:
                weakest = j
                limit = loss
    return weakest, limit


@allocating
def _comparable_coefficients(record: Record, model: Model) -> Array:
    """The coefficients, (channels, k), each scaled to the first channel's noise and gaps.

    That channel's G then serves for all.
    """
    channels, k = model.coefficients.shape
    coefficients = matrix(channels, k, COMPLEX)
    for c in range(channels):
        for j in range(k):
            coefficients[c, j] = model.coefficients[c, j] * channel_scale(record, model, c, j)
    return coefficients


@allocating
def drop_in_turn(record: Record, model: Model, losses: Losses, limit: float, terms: int) -> Array:
    """Backward elimination with the exponents held: drop the weakest mode, then the next.

    It ends after so many `terms`, or when no loss is below `limit`. Return for each dropped term
    the highest loss up to its turn, and STAYS for the others. This uses up `losses.inverse`.
    """
    coefficients = _comparable_coefficients(record, model)
    in_turn = zeros(len(model.exponents), REAL)
    fill(in_turn, STAYS)
    highest = 0.0
    while terms > 0:
        weakest, loss = _weakest(losses, coefficients, in_turn, limit)
        if weakest < 0:
            break
        highest = max(highest, loss)
        # A conjugate pair goes together. An unpaired term is its own partner, and goes once.
        for j in (weakest, partner(record, model.exponents, weakest)):
            if in_turn[j] == STAYS:
                _eliminate(coefficients, losses.inverse, j)
                in_turn[j] = highest
                terms -= 1
    return in_turn
