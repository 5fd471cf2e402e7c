"""Starting exponents from the signal subspace, when the rank is not known.

    find the Hankel matrix's leading singular values by Lanczos, more and more of them,
        until some no longer exceed the largest that noise would give
    take the exponents from the vectors of those that do, by ESPRIT

The N×N Hankel matrix of white noise of variance σ² has singular values whose squares have the mean
N·σ². The largest exceeds that by a factor of about log N.
"""

import math
from typing import Any, NamedTuple

from ..cadzow.esprit import shift_invariant_exponents
from ..cadzow.tolerance import WEAKEST
from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon
from ..exchange import codes
from ..exchange.arguments import AS_PROPOSED
from ..exchange.control import STOP
from ..hankel.operator import ROOT, ROUNDING_MARGIN, Operator, rayleigh, set_signal
from ..linalg.blocks import padded
from ..linalg.vectors import TINY, dot, matrix, scale, stack
from ..takagi.convergence import COUNTING, PROJECT, Goal, Progress, uncertainty
from ..takagi.krylov import Krylov, make_krylov
from ..takagi.lanczos import FRESH, VALUES_ERROR, goal_for_values, lanczos, ritz_vectors
from .periodogram import Periodogram, summarize_periodogram
from .prediction import is_predictable, prediction_order

_FIRST_VALUES = 6  # to find at first, and at least to add each time
_FIRST_CAPACITY = 27  # values, which is what the fourth round asks for
# Beyond so many values, go on only while they stay above a share of the largest. Noise that fades
# gives ever more values that stand out, but those fall away.
_MANY_VALUES = 64
_SIMILAR_VALUE = 0.1
_CLEAR_GAP = 3.0  # the ratio of two neighbouring values
_FEW_TERMS = 16  # so few never count as too many to propose
_FEWEST_ROWS_FOR_COLOUR = 16  # with fewer, the periodogram's stretches are too short to show it
_LONGEST_FULL = 512  # samples: in more, the default `max_rank` leaves room between the lines
_NOTABLE_SHARE = 0.03  # of the energy: less is not worth a look for further lines
_VECTOR_ACCURACY = 0.25  # of the error that the noise gives the vectors anyway
# Single precision must resolve a value whose square is this far above the noise's mean square. In a
# short record that is less: the second factor times N.
_RESOLVED_ABOVE_NOISE = 10.0
_RESOLVED_PER_ROW = 2.5e-3


class _Matrix(NamedTuple):
    """What `set_signal` tells of the Hankel matrix."""

    norm: float
    rounding: float


class _Leading(NamedTuple):
    """The leading singular values so far. They stand in `krylov.t.values`."""

    krylov: Krylov
    run: Progress
    found: int
    above_noise: int
    tail_energy: float  # the sum of the squares of all other values


@kernel
def _is_single(op: Operator) -> bool:
    """Whether the operator works in single precision."""
    return epsilon(op.samples) > EPS


@kernel
def _count_above_noise(
    values: Array, size: int, tail_energy: float, periodogram: Periodogram, least: float
) -> int:
    """How many of these leading values exceed `least`, and the largest value of noise.

    The matrix has `size` rows, and `tail_energy` is the sum of the squares of its other values. The
    values are tested from the smallest up, and each that fails joins the tail as noise.
    """
    # The largest square of noise over its mean square, as simulations bound it.
    peak_ratio = max(0.55 * (math.log(2 * size) + 6.0), 1.15 * math.log(size))
    for count in range(len(values), 0, -1):
        energy = values[count - 1] ** 2
        # Many equal lines raise the tail's mean, but not the periodogram's floor.
        noise = min(tail_energy / (size - count), size * periodogram.floor)
        noise = max(noise, size * periodogram.coloured_peak)
        if energy > max(peak_ratio * noise, least * least):
            return count
        tail_energy += energy
    return 0


@kernel
def _counting_goal(size: int, negligible: float) -> Goal:
    """Ask Lanczos for just the accuracy that is needed to count the values above the noise."""
    return Goal(
        care=COUNTING,
        error=0.0,
        noise_share=_VECTOR_ACCURACY / math.sqrt(size),
        negligible=negligible,
        expected=0,
        rest=math.inf,
    )


@kernel
def _tail_energy(op: Operator, a: _Matrix, values: Array, following: float) -> float:
    """The sum of the squares of the singular values beyond these leading `values`.

    The squares of all values add up to the squared Frobenius norm. `following` bounds the largest
    value of the tail, and so bounds the sum too.
    """
    total = (1.0 + uncertainty(op.samples)) * a.norm * a.norm
    tail = max(total - dot(values, values, len(values)), 0.0)
    return float(min(tail, (op.size - len(values)) * following**2))


@kernel
def _are_enough(values: Array, above_noise: int) -> bool:
    """Whether at least two of these leading values lie in the noise, or many have fallen away."""
    if len(values) - above_noise >= 2:
        return True
    return len(values) >= _MANY_VALUES and abs(values[-1]) < _SIMILAR_VALUE * abs(values[0])


@kernel
def _next_limit(found: int, most: int) -> int:
    """The most values for the round after so many are `found`. One round stops at _MANY_VALUES."""
    return min(_MANY_VALUES, most) if found < _MANY_VALUES else most


@allocating
def _find_leading(
    op: Operator, a: _Matrix, periodogram: Periodogram, row: Any, first_values: int
) -> _Leading:
    """Find more and more leading singular values, until they reach down into the noise.

    `row` is the signal's SUBSPACE_ROW, whose `max_exponents` limits their number. The first round
    finds `first_values` of them.
    """
    capacity = min(row.max_exponents, max(_FIRST_CAPACITY, first_values))
    capacity = max(capacity, row.singular_values)
    krylov = make_krylov(op.size, capacity, op.samples)
    run = FRESH
    goal = _counting_goal(op.size, row.negligible)
    no_vectors = matrix(0, 0, op.samples)
    wanted = min(first_values, row.max_exponents)
    above_noise = 0
    tail = 0.0
    while wanted > 0 and not op.control[STOP]:
        _, run, following, _ = lanczos(
            op, krylov, wanted, a.norm, a.rounding, goal, no_vectors, run
        )
        values = krylov.t.values[:wanted]
        tail = _tail_energy(op, a, values, following)
        least = max(row.negligible * abs(values[0]), ROUNDING_MARGIN * a.rounding)
        above_noise = _count_above_noise(values, op.size, tail, periodogram, least)
        if wanted == row.max_exponents or _are_enough(values, above_noise):
            break
        limit = _next_limit(wanted, row.max_exponents)
        wanted = min(wanted + max(wanted // 2, _FIRST_VALUES), limit)
        if wanted > capacity:  # the Krylov basis is too small, so start afresh with a larger one
            capacity = limit
            krylov = make_krylov(op.size, capacity, op.samples)
            run = FRESH
    return _Leading(krylov, run, wanted, above_noise, tail)


@allocating
def _may_be_full(f: Array, a: _Matrix, leading: _Leading, row: Any) -> bool:
    """Whether what the `leading` values leave as noise may be many more lines; see `prediction`."""
    order = prediction_order(len(f))
    if len(f) > _LONGEST_FULL or min(order, row.max_exponents) <= leading.above_noise + 2:
        return False
    values = leading.krylov.t.values
    noise_share = 1.0 - dot(values, values, leading.above_noise) / max(a.norm**2, TINY)
    return noise_share > _NOTABLE_SHARE and is_predictable(f, order, noise_share)


@allocating
def _find_subspace(
    op: Operator, f: Array, a: _Matrix, periodogram: Periodogram, row: Any
) -> _Leading:
    """Find the leading singular values down to the noise, as the periodogram of f shows it.

    A record that may be full of lines is searched again without the periodogram, which then shows
    no noise, but only lines.
    """
    usable = Periodogram(
        floor=math.inf if row.windowed else periodogram.floor,  # it knows nothing of the window
        coloured_peak=periodogram.coloured_peak if op.size > _FEWEST_ROWS_FOR_COLOUR else 0.0,
        terms=periodogram.terms,
    )
    leading = _find_leading(op, a, usable, row, _FIRST_VALUES)
    if not _may_be_full(f, a, leading, row):
        return leading
    no_floor = Periodogram(floor=math.inf, coloured_peak=0.0, terms=0)
    return _find_leading(op, a, no_floor, row, prediction_order(len(f)))


@kernel
def _floor_needs_double(op: Operator, a: _Matrix, periodogram: Periodogram) -> bool:
    """Whether `op` is in single precision, and the periodogram's floor is too faint for that."""
    margin = min(_RESOLVED_ABOVE_NOISE, op.size * _RESOLVED_PER_ROW)
    square_to_resolve = periodogram.floor * op.size * margin
    return _is_single(op) and square_to_resolve < (WEAKEST * a.norm) ** 2


@kernel
def _noise_needs_double(op: Operator, leading: _Leading) -> bool:
    """Whether `op` is in single precision, and the noise's first value is too faint for that.

    `_floor_needs_double` misses this case if the periodogram's floor is the lines' own skirts.
    """
    if not _is_single(op) or leading.found == 0:
        return False
    values = leading.krylov.t.values
    first_of_noise = values[min(leading.above_noise, leading.found - 1)]
    return bool(abs(first_of_noise) < WEAKEST * abs(values[0]))


@allocating
def _write_exponents(op: Operator, a: _Matrix, leading: _Leading, geev: int, out: Array) -> None:
    """Write ESPRIT's exponents, from the singular vectors whose values are above the noise.

    `geev` is the address of LAPACK's routine for eigenvalues.
    """
    count = leading.above_noise
    # The first matrix is for the singular vectors, and the second is ESPRIT's work space.
    work = stack(2, count, padded(op.size, op.samples), op.samples)
    error = _VECTOR_ACCURACY / math.sqrt(op.size) * math.sqrt(leading.tail_energy)
    ritz_vectors(leading.krylov, leading.run.m, count, error, a.norm, work[0])
    exponents = shift_invariant_exponents(work[0], op.weights[ROOT][: op.size], work[1], geev)
    scale(1.0, exponents, out, count)


@kernel
def _values_worth_finding(leading: _Leading) -> int:
    """How many singular values to find to full accuracy: those above the noise, or none.

    It is none if the next value is known and no clear gap precedes it, as the search will then end
    at another rank.
    """
    count = leading.above_noise
    values = leading.krylov.t.values
    if count == leading.found or abs(values[count - 1]) > _CLEAR_GAP * abs(values[count]):
        return count
    return 0


@allocating
def _write_values(
    op: Operator, exact: Operator, f: Array, a: _Matrix, leading: _Leading, out: Array
) -> int:
    """Fill `out` with singular values to full accuracy. Return OK, or NEEDS_DOUBLE.

    In single precision, each is recomputed as a Rayleigh quotient of `exact`, which is `op` in
    double precision. That squares the error of its vector.
    """
    is_single = _is_single(op)
    count = len(out)
    goal = goal_for_values(PROJECT, VALUES_ERROR)
    vectors = matrix(count if is_single else 0, padded(op.size, op.samples), op.samples)
    lanczos(op, leading.krylov, count, a.norm, a.rounding, goal, vectors, leading.run)
    values = leading.krylov.t.values
    if not is_single:
        scale(1.0, values, out, count)
        return codes.OK
    # If exponents were proposed, `_noise_needs_double` has found single precision good enough.
    # Otherwise that is known only now, from the weakest value.
    if leading.above_noise == 0 and abs(values[count - 1]) < WEAKEST * abs(values[0]):
        return codes.NEEDS_DOUBLE
    set_signal(exact, f)
    for i in range(count):
        out[i] = rayleigh(exact, vectors[i])
    return codes.OK


@allocating
def propose(
    op: Operator, exact: Operator, geev: int, f: Array, row: Any, exponents: Array, values: Array
) -> tuple[int, int]:
    """Write exponents and singular values as the SUBSPACE_ROW asks. Return a code and a count.

    The count is of the exponents; or with the code CROWDED, of the terms that the periodogram
    shows. `exact` is `op` in double precision.
    """
    wants_exponents = row.max_exponents > 0
    periodogram = Periodogram(floor=0.0, coloured_peak=0.0, terms=0)
    if wants_exponents or _is_single(op):
        periodogram = summarize_periodogram(op, f)
    a = _Matrix(*set_signal(op, f))
    if _floor_needs_double(op, a, periodogram):
        return codes.NEEDS_DOUBLE, 0
    if wants_exponents and periodogram.terms > max(row.max_exponents, _FEW_TERMS):
        return codes.CROWDED, periodogram.terms

    leading = _find_subspace(op, f, a, periodogram, row)
    if op.control[STOP]:
        return codes.OK, 0
    if _noise_needs_double(op, leading):
        return codes.NEEDS_DOUBLE, 0
    if leading.above_noise > 0:
        _write_exponents(op, a, leading, geev, exponents)

    wanted = row.singular_values
    if wanted == AS_PROPOSED:
        wanted = _values_worth_finding(leading)
    if wanted > 0 and _write_values(op, exact, f, a, leading, values[:wanted]) != codes.OK:
        return codes.NEEDS_DOUBLE, 0
    return codes.OK, leading.above_noise
