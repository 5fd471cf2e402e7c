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


@allocating
def _step_of_the_roots(record: Record, model: Model, step: Array) -> Array:
    """How far each exponent moves if the step is applied to the polynomial of the close ones.

    Weierstrass's (Durand-Kerner) iteration finds all the new roots at once, as ζ + moves. If it
    does not converge, or if any rate or angle is fixed, the step is returned as it is.

    Each round subtracts from the estimate z = ζ_j + move_j the new polynomial's value there, over Π
    (z - root_i) for the other estimates root_i = ζ_i + move_i. With z - ζ_j = move_j, and with the
    sum and the product over the close exponents i ≠ j, that correction is

        (δ_j - move_j + move_j·Σ δ_i / (z - ζ_i)) · Π (z - ζ_i) / (z - root_i).
    """
    if has_fixed_rates(record) or record.task.plain_decays or has_known_lines(record):
        return step  # a curve would break the constraints
    exponents = model.exponents
    k = len(exponents)
    moves = copy(step)
    corrections = zeros(k, COMPLEX)
    for _ in range(_MOST_ROOT_ITERATIONS):
        worst_squared = 0.0  # the largest correction, relative to its step
        for j in range(record.offsets, k):
            close_distance_squared = (_CLOSE / duration(record, model, j)) ** 2
            others_sum = 0j  # Σ δ_i / (z - ζ_i)
            ratio = 1.0 + 0j  # Π (z - ζ_i) / (z - root_i)
            for i in range(record.offsets, k):
                distance = exponents[j] - exponents[i]
                if square(distance) < close_distance_squared and i != j:
                    to_old = distance + moves[j]  # z - ζ_i
                    to_new = distance + moves[j] - moves[i]  # z - root_i
                    # Each quotient is spelled out, as Numba's complex division raises at 0.
                    others_sum += step[i] * to_old.conjugate() * (1.0 / square(to_old))
                    ratio *= to_old * to_new.conjugate() * (1.0 / square(to_new))
            corrections[j] = (step[j] - moves[j] + moves[j] * others_sum) * ratio
            worst_squared = max(worst_squared, square(corrections[j]) / (square(step[j]) + TINY))
        add_multiple(1.0, corrections, moves, k)
        if worst_squared < _ROOT_TOLERANCE**2:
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
def _move_unpaired(record: Record, model: Model, step: Array, j: int, moved: Array) -> int:
    """Write into `moved` where the step takes the unpaired exponent at j.

    If it and the next are close at m ± d, and the step takes d² below zero, they become the
    conjugate pair m ± i·|d|. Return the number of exponents written: then 2, and otherwise 1.
    """
    exponents = model.exponents
    moved[j] = exponents[j] + step[j].real
    if j + 1 == len(exponents) or has_fixed_angle(record, exponents[j]):
        return 1
    # Unpaired exponents come last and in ascending order, so the next is the one that it could
    # meet.
    axis = _nearest_axis(exponents[j])
    d = 0.5 * (exponents[j + 1] - exponents[j]).real
    change = 0.5 * (step[j + 1] - step[j]).real
    # Their polynomial is (z - m)² - d². The step changes d² by 2·d·change, to first order.
    new_square = d * (d + 2.0 * change)
    is_far = exponents[j + 1].imag != axis or abs(d) * duration(record, model, j) > 1.0
    if new_square >= 0.0 or is_far:
        return 1
    rate = 0.5 * (exponents[j] + exponents[j + 1] + step[j] + step[j + 1]).real
    write_mode(moved, j, 2, complex(rate, pair_angle(axis + math.sqrt(-new_square))))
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
