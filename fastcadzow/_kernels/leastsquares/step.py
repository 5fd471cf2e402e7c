"""One Levenberg-Marquardt step δ of the exponents, within the bounds on their rates and angles.

With the coefficients c projected out, δ changes a channel's model by Σ c_j·δ_j·d_j. Here d_j is the
part of term j's derivative that is orthogonal to all terms (Kaufman's Jacobian). The step solves

    δ·(N + damping) = g,
    N[j, i] = Σ c_j·conj(c_i)·<d_i, d_j>,
    g_j = Σ conj(c_j)·<d_j, residual>,

with sums over the channels. A real signal is treated as a complex one whose exponents come in
conjugate pairs, and the equations keep that symmetry.

A rate or an angle is held by a constraint. With N = L·Lᴴ, the step is found as u = δ·L. A
constraint is a direction in the space of u, which is projected out.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg import cholesky
from ..linalg.vectors import (
    COMPLEX,
    REAL,
    TINY,
    add_multiple,
    clear,
    dot,
    matrix,
    norm,
    scale,
    square,
    zeros,
)
from .exponents import has_fixed_angle
from .model import Model, duration, power, variance
from .record import Record, has_known_lines, starts_pattern

# The two parts of an exponent.
RATE = 1.0 + 0j
ANGLE = 1j

_FAINTEST_DAMPED = 1e-3  # of the noise's amplitude: weaker terms are damped no harder
# The longest step of an exponent, times its term's duration. Beyond about two radians of phase,
# the linear model that gave the step no longer holds.
_LONGEST_STEP = 2.0
_LEAST_DURATION = 0.5  # samples: a spike's is near 0, but its step must be limited too
_LEAST_RELATIVE_DAMPING = 1e-14  # keeps N positive definite in spite of rounding


class Step(NamedTuple):
    change: Array  # δ, with 0 for an offset
    promised_gain: float  # by the linear model
    noise_variance: float  # at the frequencies and times where that gain arises


@kernel
def _write_derivative_products(lower: Array, k: int, products: Array) -> None:
    """Write products[j, i] = <d_i, d_j> for i ≤ j, from the factor L of a model of k terms.

    Row k + j of L holds derivative j in an orthonormal basis, whose first k vectors span the terms.
    So its entries from column k on are d_j, and only j + 1 of them are not zero.
    """
    for j in range(len(products)):
        d_j = lower[k + j][k:]
        for i in range(j + 1):
            d_i = lower[k + i][k:]
            products[j, i] = dot(d_i, d_j, i + 1)


@kernel
def _add_channel(
    record: Record, model: Model, channel: int, products: Array, normal: Array, gradient: Array
) -> None:
    """Add a channel's part to N and g, weighted by the inverse of its noise variance.

        N[j, i] += c_j·conj(c_i)·<d_i, d_j> for i ≤ j,    g_j += conj(c_j)·<d_j, residual>

    products[j, i] holds <d_i, d_j>. The indices do not count an offset.
    """
    k = len(model.exponents)
    c = model.coefficients[channel][record.offsets :]
    # The d_j and the residual, in the part of the orthonormal basis beyond the k terms.
    derivatives = model.lower[record.patterns[channel]][k:]
    residual = model.coordinates[channel][k:]
    for j in range(len(c)):
        weighted = model.channel_weights[channel] * c[j]
        gradient[j] += weighted.conjugate() * dot(derivatives[j][k:], residual, j + 1)
        for i in range(j + 1):
            normal[j, i] += weighted * c[i].conjugate() * products[j, i]


@allocating
def normal_equations(record: Record, model: Model) -> tuple[Array, Array]:
    """Return the lower triangle of N, and g, of the equations δ·N = g for an undamped step δ.

    They have a row for each exponent but the offset's. The model must be factored.
    """
    k = len(model.exponents)
    free = k - record.offsets
    normal = matrix(free, free, COMPLEX)
    clear(normal)
    gradient = zeros(free, COMPLEX)
    products = matrix(free, free, COMPLEX)  # shared by channels with the same gaps and weights
    for c in range(len(record.data)):
        if starts_pattern(record.patterns, c):
            _write_derivative_products(model.lower[record.patterns[c]], k, products)
        _add_channel(record, model, c, products, normal, gradient)
    return normal, gradient


@kernel
def project_out(constraints: Array, u: Array) -> None:
    """Remove from u, in place, its real multiples of the orthonormal rows of `constraints`.

    The multiples are real because a constraint holds only one real part of an exponent.
    """
    for i in range(len(constraints)):
        add_multiple(-dot(constraints[i], u, len(u)).real, constraints[i], u, len(u))


@kernel
def add_constraint(lower: Array, j: int, part: complex, constraints: Array, count: int) -> int:
    """Append to `count` constraints the one that holds the RATE or ANGLE of free exponent j.

    `part` is one of those two, and j does not count an offset. Return the new count.

    `lower` is the factor L of N. Let the row r solve r·Lᴴ = part·e_j, for the unit vector e_j. With
    u = δ·L, the product Re(u·rᴴ) is then Re(conj(part)·δ_j), which is that part of δ_j. So it is 0
    once r is projected out of u. The row is made orthonormal to the earlier ones, twice for
    accuracy.
    """
    row = constraints[count]
    clear(row)
    row[j] = part
    cholesky.forward(lower, row, len(row))
    for _ in range(2):
        project_out(constraints[:count], row)
        scale(1.0 / max(norm(row, len(row)), TINY), row, row, len(row))
    return count + 1


@allocating
def angle_constraints(record: Record, exponents: Array, lower: Array) -> tuple[Array, int]:
    """Return the constraints that hold all fixed angles, as orthonormal rows, and their count.

    `lower` is the triangular factor of N. There are spare rows, for constraints on all rates.
    """
    free = exponents[record.offsets :]
    may_fix_angles = record.task.plain_decays or has_known_lines(record)
    constraints = matrix(2 * len(free) if may_fix_angles else len(free), len(free), COMPLEX)
    count = 0
    for j in range(len(free)):
        if has_fixed_angle(record, free[j]):
            count = add_constraint(lower, j, ANGLE, constraints, count)
    return constraints, count


@kernel
def _add_damping(
    record: Record, model: Model, damping: float, relative_noise: Array, normal: Array
) -> None:
    """Add the Levenberg-Marquardt damping to the diagonal of `normal`, which holds N.

    Gauss-Newton leaves out a curvature of about noise/strength times the one that it keeps. Damping
    each term in that proportion holds weak terms back without slowing strong ones.
    """
    k = len(model.exponents)
    norms = model.norms[0]  # of the k terms, and then of their derivatives
    for row in range(len(normal)):
        j = record.offsets + row
        term_power = power(record, model, j)
        # The noise's standard deviation and the norm of the term c·v are both amplitudes.
        noise = math.sqrt(variance(record, model) * relative_noise[j])
        strength = math.sqrt(term_power) * norms[j]
        # |c|²·‖derivative‖² is what N's diagonal would be with no terms projected out.
        curvature = damping * term_power * norms[k + row] ** 2
        extra = curvature * noise / (strength + _FAINTEST_DAMPED * noise)
        normal[row, row] = normal[row, row] * (1.0 + _LEAST_RELATIVE_DAMPING) + extra


@kernel
def _would_leave_bounds(record: Record, exponent: complex, change: complex) -> bool:
    """Whether the exponent's rate is exactly at the bound towards which this change points."""
    bound = record.task.max_rate if change.real > 0.0 else record.task.min_rate
    return exponent.real == bound


@kernel
def _zero_held_parts(record: Record, exponents: Array, is_held: Array, change: Array) -> None:
    """Set the `change` to exactly 0 for each fixed angle, and for each rate that `is_held`.

    Constraints hold only to rounding, but bounds and fixed angles are recognized by exact values.
    """
    for j in range(record.offsets, len(exponents)):
        rate = 0.0 if is_held[j] else change[j].real
        angle = 0.0 if has_fixed_angle(record, exponents[j]) else change[j].imag
        change[j] = complex(rate, angle)


@allocating
def _constrained_step(record: Record, exponents: Array, lower: Array, u: Array) -> Array:
    """Return the step δ that solves δ·L = u, after projecting the constraints out of u in place.

    `lower` is the factor L of N. δ has an entry for each exponent, and u none for an offset. Fixed
    angles are held. So is each rate that would leave its bounds, and the step is then found again.
    """
    offsets = record.offsets
    change = zeros(len(exponents), COMPLEX)
    is_held = zeros(len(exponents), REAL)  # 1 for each rate that is held at its bound
    constraints, count = angle_constraints(record, exponents, lower)
    previous_count = -1
    while count > previous_count:
        previous_count = count
        project_out(constraints[:count], u)
        scale(1.0, u, change[offsets:], len(u))
        cholesky.backward(lower, change[offsets:], len(u))
        for j in range(offsets, len(exponents)):
            if _would_leave_bounds(record, exponents[j], change[j]) and not is_held[j]:
                count = add_constraint(lower, j - offsets, RATE, constraints, count)
                is_held[j] = 1.0
    _zero_held_parts(record, exponents, is_held, change)
    return change


@kernel
def _shorten(record: Record, model: Model, change: Array) -> None:
    """Shorten each exponent's `change` in place, to the length within which the model is linear."""
    for j in range(record.offsets, len(change)):
        length = math.sqrt(square(change[j])) * max(duration(record, model, j), _LEAST_DURATION)
        change[j] *= _LONGEST_STEP / max(length, _LONGEST_STEP)


@kernel
def _gain_over_noise(u: Array, relative_noise: Array) -> float:
    """Σ |u_j|² / relative_noise[j]: each term's part of the gain ‖u‖², over the noise it sees."""
    total = TINY  # not 0, as it is divided by
    for j in range(len(u)):
        total += square(u[j]) / relative_noise[j]
    return total


@allocating
def damped_step(record: Record, model: Model, damping: float, relative_noise: Array) -> Step:
    """Find one step of a factored model's exponents, and the gain that it promises.

    `relative_noise` is the noise variance that each term sees, over the residual's variance.
    """
    # Solve u·Lᴴ = g, the first half of δ·L·Lᴴ = g. In place, the damped N becomes its factor L, and
    # g becomes u = δ·L. With `least` = 0, the factorization cannot fail.
    lower, u = normal_equations(record, model)
    _add_damping(record, model, damping, relative_noise, lower)
    cholesky.factor(lower, len(u), least=0.0)
    cholesky.forward(lower, u, len(u))
    change = _constrained_step(record, model.exponents, lower, u)
    _shorten(record, model, change)

    # The linear model promises the gain ‖u‖². The noise that the step sees is the harmonic mean of
    # the terms' noise, weighted by their parts of that gain.
    gain = dot(u, u, len(u)).real
    gain_over_noise = _gain_over_noise(u, relative_noise[record.offsets :])
    return Step(change, gain, variance(record, model) * (gain + TINY) / gain_over_noise)
