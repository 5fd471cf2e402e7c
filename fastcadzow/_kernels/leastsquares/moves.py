"""Applying a step δ to the exponents. Close ones do not move in straight lines.

A model is smooth in the coefficients of the polynomial P(z) = Π(z - ζ_j), but not in its roots
where they are close. So the step is applied to the polynomial, which becomes

    P(z)·(1 - Σ δ_j / (z - ζ_j)),

and the new exponents are its roots. For distant exponents that is just ζ + δ.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import COMPLEX, TINY, add_multiple, copy, square, zeros
from .exponents import conjugate_index, has_fixed_angle, pair_angle, standard_form, write_mode
from .model import Model, duration
from .record import Record, has_fixed_rates, has_known_lines

# Exponents count as close if their distance, times a term's duration, is below this. A step is at
# most 2 in that unit, so more distant ones would bend it by under 2%.
_CLOSE = 100.0
_MOST_ROOT_ITERATIONS = 12
_ROOT_TOLERANCE = 0.03  # of the step, which is itself only a linear estimate


@kernel
def _root_correction(old: Array, step: Array, moves: Array, j: int, reach: float) -> complex:
    """Weierstrass's correction to moves[j], where old + moves estimates the new roots.

    It subtracts from z = ζ_j + move_j the new polynomial's value there, over Π (z - root_i) for the
    other estimates root_i = ζ_i + move_i. With the `old` roots ζ and the `step` δ, that adds

        (δ_j - move_j + move_j·Σ δ_i / (z - ζ_i)) · Π (z - ζ_i) / (z - root_i).

    The sum and the product run over the other roots within `reach` of ζ_j.
    """
    others_sum = 0j
    ratio = 1.0 + 0j
    for i in range(len(old)):
        distance = old[j] - old[i]
        if square(distance) < reach**2 and i != j:
            to_old = distance + moves[j]  # z - ζ_i
            to_new = distance + moves[j] - moves[i]  # z - root_i
            # Each quotient is spelled out, as Numba's complex division raises at 0.
            others_sum += step[i] * to_old.conjugate() * (1.0 / square(to_old))
            ratio *= to_old * to_new.conjugate() * (1.0 / square(to_new))
    return complex((step[j] - moves[j] + moves[j] * others_sum) * ratio)


@kernel
def _write_corrections(
    record: Record, model: Model, step: Array, moves: Array, corrections: Array
) -> bool:
    """Write the `_root_correction` of each exponent but the offset's. Return whether all are small.

    All three arrays have an entry for each term. A correction is small beside its own `step`.
    """
    first = record.offsets
    old = model.exponents[first:]
    worst_squared = 0.0
    for j in range(first, len(step)):
        reach = _CLOSE / duration(record, model, j)
        corrections[j] = _root_correction(old, step[first:], moves[first:], j - first, reach)
        worst_squared = max(worst_squared, square(corrections[j]) / (square(step[j]) + TINY))
    return worst_squared < _ROOT_TOLERANCE**2


@allocating
def _step_of_the_roots(record: Record, model: Model, step: Array) -> Array:
    """How far each exponent moves if the step is applied to the polynomial of the close ones.

    Weierstrass's (Durand-Kerner) iteration finds all the new roots at once, as ζ + moves. If it
    does not converge, or if any rate or angle is fixed, the step is returned as it is.
    """
    if has_fixed_rates(record) or record.task.plain_decays or has_known_lines(record):
        return step  # a curve would break the constraints
    moves = copy(step)
    corrections = zeros(len(step), COMPLEX)
    for _ in range(_MOST_ROOT_ITERATIONS):
        has_converged = _write_corrections(record, model, step, moves, corrections)
        add_multiple(1.0, corrections, moves, len(moves))
        if has_converged:
            return moves
    return step


@kernel
def _nearest_axis(exponent: complex) -> float:
    """The angle, 0 or π, at which a real signal's pair can turn into two unpaired exponents."""
    return 0.0 if abs(exponent.imag) < 0.5 * math.pi else math.pi


@kernel
def _move_pair(record: Record, model: Model, step: Array, j: int, moved: Array) -> None:
    """Write into `moved` where the step takes the conjugate pair at j and j + 1.

    The pair is m ± i·d about the nearer of the angles 0 and π. If its terms are close and the step
    takes d² below zero, it becomes the two unpaired exponents m ± |d|.
    """
    exponent = model.exponents[j]
    straight = exponent + step[j]
    axis = _nearest_axis(exponent)
    d = exponent.imag - axis
    # The pair's polynomial is (z - m)² + d². The step changes d² by 2·d·Im δ, to first order.
    new_square = d * (d + 2.0 * step[j].imag)
    is_close = abs(d) * duration(record, model, j) <= 1.0  # d turns it by at most a radian
    if new_square < 0.0 and is_close and not has_fixed_rates(record):
        moved[j] = complex(straight.real - math.sqrt(-new_square), axis)
        moved[j + 1] = complex(straight.real + math.sqrt(-new_square), axis)
    else:
        write_mode(moved, j, 2, complex(straight.real, pair_angle(straight.imag)))


@kernel
def _new_half_distance_squared(lower: complex, upper: complex, change: complex) -> float:
    """d² for two exponents m ± d of one angle, after a step that adds `change` to their distance.

    Their polynomial is (z - m)² - d², so the step acts on d², to first order. A negative result
    means that they have met, and become the conjugate pair m ± i·|d|.
    """
    d = 0.5 * (upper - lower).real
    return d * (d + change.real)


@kernel
def _is_close_to_next(record: Record, model: Model, j: int) -> bool:
    """Whether the unpaired exponent j and the next lie at m ± d on one axis, with d small.

    It is small if it changes term j by at most a factor e within the term's duration.
    """
    this = model.exponents[j]
    following = model.exponents[j + 1]
    d = 0.5 * (following - this).real
    return following.imag == _nearest_axis(this) and not abs(d) * duration(record, model, j) > 1.0


@kernel
def _move_unpaired(record: Record, model: Model, step: Array, j: int, moved: Array) -> int:
    """Write into `moved` where the step takes the unpaired exponent at j.

    If it meets the next one, the two become a conjugate pair. Unpaired exponents come last and in
    ascending order, so it can meet no other. Return the number of exponents written: 1 or 2.
    """
    this = model.exponents[j]
    moved[j] = this + step[j].real
    if j + 1 == len(model.exponents) or has_fixed_angle(record, this):
        return 1
    following = model.exponents[j + 1]
    d_squared = _new_half_distance_squared(this, following, change=step[j + 1] - step[j])
    if d_squared >= 0.0 or not _is_close_to_next(record, model, j):
        return 1
    rate = 0.5 * (this + following + step[j] + step[j + 1]).real
    angle = pair_angle(_nearest_axis(this) + math.sqrt(-d_squared))
    write_mode(moved, j, 2, complex(rate, angle))
    return 2


@allocating
def moved_exponents(record: Record, model: Model, step: Array) -> Array:
    """The model's exponents after the step, in standard form."""
    moves = _step_of_the_roots(record, model, step)
    exponents = model.exponents
    moved = zeros(len(exponents), COMPLEX)
    j = record.offsets  # an offset stays at 0
    while j < len(exponents):
        if not record.task.is_real:
            moved[j] = exponents[j] + moves[j]
            j += 1
        elif conjugate_index(exponents, j) == j:
            j += _move_unpaired(record, model, moves, j, moved)
        else:
            _move_pair(record, model, moves, j, moved)
            j += 2
    return standard_form(record, moved)
