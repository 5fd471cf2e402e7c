"""The exponents ζ = rate + i·angle of a model, and their standard form.

In standard form:

- each rate lies within the task's bounds, and each angle is the lowest of its aliases;
- no two exponents coincide;
- the offset's ζ = 0, if there is one, comes first;
- for a real signal, the conjugate pairs follow, each as (ζ, conj ζ) with a positive angle first.
  The unpaired exponents come last, in ascending order. Their angle is exactly 0 or π.

A line whose frequency the user gave is recognized by its exact angle, which nothing changes. So it
needs no mark as models are cut and joined.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import COMPLEX, square, zeros
from .record import Record, has_fixed_rates

FASTEST_RATE = 36.0  # per sample; exp(-36) is below rounding, so a faster term is a spike
# A repeated pole is represented by two exponents this far apart, over n. That balances the error
# of the model against that of their cancellation.
_LEAST_DISTANCE = 2e-5
_LEAST_DISTANCE_FROM_OFFSET = 1e-7  # smaller, as the offset's own exponent has no rounding error
_FAR_ENOUGH = 0.9  # of those distances, so that exponents once pushed apart are not pushed again
RINGING_RATIO = 4.0  # angle over rate, from which a mode clearly oscillates: a Q of 2
_OFF_THE_AXIS = 1e-15  # the least angle between a pair and the real axis, so that it stays a pair


@kernel
def wrap(angle: float) -> float:
    """The same angle within (-π, π]."""
    return angle - 2.0 * math.pi * math.ceil(angle / (2.0 * math.pi) - 0.5)


@kernel
def pair_angle(angle: float) -> float:
    """The positive angle of a conjugate pair, strictly between 0 and π."""
    return min(max(abs(wrap(angle)), _OFF_THE_AXIS), math.pi - _OFF_THE_AXIS)


@kernel
def conjugate_index(exponents: Array, j: int) -> int:
    """In a real signal's model, the index of the conjugate of exponent j; j if it is unpaired.

    The terms of a pair must be adjacent, with the positive angle first.
    """
    angle = exponents[j].imag
    if angle == 0.0 or abs(angle) == math.pi:
        return j
    return j + 1 if angle > 0.0 else j - 1


@kernel
def partner(record: Record, exponents: Array, j: int) -> int:
    """The index of the other term of the same mode; j if the mode has only one."""
    return conjugate_index(exponents, j) if record.task.is_real else j


@kernel
def terms_in_mode(record: Record, exponent: complex) -> int:
    """The number of terms in this exponent's mode: 2 for a real signal's oscillation, else 1."""
    return 2 if record.task.is_real and 0.0 < abs(exponent.imag) < math.pi else 1


@kernel
def is_second_of_pair(record: Record, exponent: complex) -> bool:
    """Whether this is the term of negative angle in a real signal's conjugate pair."""
    return record.task.is_real and exponent.imag < 0.0


@kernel
def write_mode(exponents: Array, j: int, terms: int, exponent: complex) -> None:
    """Write the exponent at j, and its conjugate after it if the mode has two `terms`."""
    exponents[j] = exponent
    if terms == 2:
        exponents[j + 1] = exponent.conjugate()


@kernel
def mode_angle(record: Record, exponent: complex) -> float:
    """The angle of the exponent's mode: both terms of a pair have the positive one."""
    return abs(exponent.imag) if record.task.is_real else exponent.imag


@kernel
def is_known(record: Record, exponent: complex) -> bool:
    """Whether the exponent has exactly the angle of a line whose frequency the user gave."""
    for known in record.known:  # noqa: SIM110  (Numba has no generators for `any`)
        if known.imag == exponent.imag:
            return True
    return False


@kernel
def must_be_plain_decay(record: Record, exponent: complex) -> bool:
    """Whether the task asks for plain decays, and this is not clearly a line outside the zoom."""
    if not record.task.plain_decays or (exponent.imag != 0.0 and is_known(record, exponent)):
        return False
    # The π/n is half a Fourier bin, the width that the record's length gives any line.
    return abs(exponent.imag) < RINGING_RATIO * (abs(exponent.real) + math.pi / record.n)


@kernel
def has_fixed_angle(record: Record, exponent: complex) -> bool:
    """Whether the fit must hold this angle: it is a known line's, or a plain decay's 0."""
    return is_known(record, exponent) or (record.task.plain_decays and exponent.imag == 0.0)


@kernel
def in_range(record: Record, exponent: complex) -> bool:
    """Whether it counts towards the rank: it lies in the zoom, or is known."""
    task = record.task
    inside = task.min_angle <= mode_angle(record, exponent) <= task.max_angle
    return inside or is_known(record, exponent)


@kernel
def count_in_range(record: Record, exponents: Array) -> int:
    """The number of terms that count towards the rank: those in the zoom, and known lines."""
    count = 0
    for exponent in exponents:
        if in_range(record, exponent):
            count += 1
    return count


@kernel
def make_offset_first(record: Record, exponents: Array) -> None:
    """Replace the exponent nearest to zero by an exact zero, and move it to the front.

    Nothing is added, since a start for a model with an offset already has an exponent near zero for
    it: `_runtime/fit/proposals.py` puts a large constant into the signal to that end.
    """
    nearest = 0
    for j in range(len(exponents)):
        if square(exponents[j]) < square(exponents[nearest]):
            nearest = j
    if record.task.is_real:  # if it was one of a pair, its partner becomes a plain decay
        other = conjugate_index(exponents, nearest)
        exponents[other] = exponents[other].real
    for j in range(nearest, 0, -1):
        exponents[j] = exponents[j - 1]
    exponents[0] = 0.0


@kernel
def _coincide(a: complex, b: complex, least: float) -> bool:
    """Whether two exponents are clearly nearer to each other than the `least` distance."""
    return square(a - b) < (_FAR_ENOUGH * least) ** 2


@kernel
def _away_from_offset(record: Record, exponent: complex) -> complex:
    """The exponent, with its rate moved to the least distance from 0 if it coincides with 0.

    It stays on its side of the offset, unless no term may grow.
    """
    least = _LEAST_DISTANCE_FROM_OFFSET / record.n
    if not _coincide(exponent, 0j, least):
        return exponent
    side = exponent.real if record.task.max_rate > 0.0 else -1.0
    return complex(math.copysign(least, side), exponent.imag)


@kernel
def _separated(a: complex, b: complex, distance: float, max_rate: float) -> tuple[complex, complex]:
    """The two exponents, with their rates this `distance` apart and in the same order.

    Both move away from their middle, which is lowered if need be to keep them within `max_rate`.
    """
    middle = min(0.5 * (a + b).real, max_rate - 0.5 * distance)
    half = math.copysign(0.5 * distance, (b - a).real)
    return complex(middle - half, a.imag), complex(middle + half, b.imag)


@kernel
def _push_apart(record: Record, exponents: Array) -> None:
    """Separate exponents that coincide, by changing their rates within the bounds.

    This works in place. Exponents that coincide would make the Gram matrix singular.
    """
    least = _LEAST_DISTANCE / record.n
    max_rate = record.task.max_rate
    for j in range(record.offsets, len(exponents)):
        if record.offsets:
            exponents[j] = _away_from_offset(record, exponents[j])
        for i in range(record.offsets, j):
            if _coincide(exponents[i], exponents[j], least):
                exponents[i], exponents[j] = _separated(exponents[i], exponents[j], least, max_rate)


@kernel
def _standard_exponent(record: Record, exponent: complex, unpaired: bool) -> tuple[complex, bool]:
    """Return the exponent within its bounds, and whether it is now a real signal's unpaired one.

    `unpaired` tells whether it was one before, with the angle 0 or π. A term of a pair becomes one
    if the task asks for plain decays. Otherwise both terms of a pair get the positive angle. A
    known line keeps its angle.
    """
    task = record.task
    rate = exponent.real
    angle = exponent.imag
    if not is_known(record, exponent):
        # Take the lowest alias. Samples a stride apart cannot tell angles 2π/stride apart.
        if not unpaired:
            angle = wrap(angle * record.stride) / record.stride
        elif record.stride % 2 == 0:  # on every other sample, π is an alias of 0
            angle = 0.0
        else:
            angle = abs(angle)
        is_paired = task.is_real and not unpaired
        if must_be_plain_decay(record, complex(rate, angle)):
            if is_paired:  # the pair rate ± i·angle becomes the two decays rate ± angle
                rate += angle
            angle = 0.0
            unpaired = task.is_real
        elif is_paired:
            # Keep the term at least _LEAST_DISTANCE / n from its conjugate. The two would meet at
            # the angle 0, and at the highest angle, π/stride.
            margin = 0.5 * _LEAST_DISTANCE / record.n
            angle = min(max(abs(angle), margin), math.pi / record.stride - margin)
    return complex(min(max(rate, task.min_rate), task.max_rate), angle), unpaired


@kernel
def _contains(exponents: Array, wanted: complex) -> bool:
    """Whether `wanted` is exactly equal to one of the exponents."""
    for exponent in exponents:  # noqa: SIM110
        if exponent == wanted:
            return True
    return False


@kernel
def _insert_in_order(exponents: Array, first: int, stop: int, new: complex) -> None:
    """Insert `new` into exponents[first:stop], which ascend by angle and then by rate.

    The array must have room at `stop`.
    """
    at = stop
    while at > first:
        before = exponents[at - 1]
        if not (new.imag < before.imag or (new.imag == before.imag and new.real < before.real)):
            break
        exponents[at] = before
        at -= 1
    exponents[at] = new


@kernel
def _append_in_order(exponents: Array, count: int, new: Array, skip_copies: bool) -> int:
    """Write the `new` exponents in ascending order after exponents[:count]. Return the new count.

    With `skip_copies`, any that is there already is left out.
    """
    first = count
    for exponent in new:
        if not (skip_copies and _contains(exponents[:count], exponent)):
            _insert_in_order(exponents, first, count, exponent)
            count += 1
    return count


@allocating
def standard_form(record: Record, exponents: Array) -> Array:
    """A copy of the exponents in the standard form that this module's docstring describes.

    Where rates are fixed, exponents cannot be pushed apart. Unpaired ones that coincide then become
    one, so the copy may be shorter.

    If the record has an offset, it must be exponents[0]. A real signal's pairs must be adjacent,
    with the positive angle first, but may stand anywhere among the unpaired exponents.
    """
    task = record.task
    fixed_rates = has_fixed_rates(record)
    out = zeros(len(exponents), COMPLEX)
    count = record.offsets  # the offset's exponent is the zero that is left in out[0]
    # Write a real signal's pairs, or a complex signal's terms, and set aside those that come last.
    set_aside = zeros(len(exponents), COMPLEX)
    set_aside_count = 0
    for j in range(record.offsets, len(exponents)):
        was_unpaired = task.is_real and conjugate_index(exponents, j) == j
        exponent, is_unpaired = _standard_exponent(record, exponents[j], was_unpaired)
        # With fixed rates, plain decays all coincide. So a complex signal's must be merged too.
        is_fixed_decay = fixed_rates and task.plain_decays and exponent.imag == 0.0
        if is_unpaired or is_fixed_decay:
            set_aside[set_aside_count] = exponent
            set_aside_count += 1
        elif not task.is_real:
            out[count] = exponent
            count += 1
        elif conjugate_index(exponents, j) > j:  # the first of a conjugate pair writes both
            write_mode(out, count, terms=2, exponent=exponent)
            count += 2
    count = _append_in_order(out, count, set_aside[:set_aside_count], skip_copies=fixed_rates)
    if not fixed_rates:
        _push_apart(record, out[:count])
    return out[:count]
