"""Leading Takagi pairs T·conj(y) = s·y of a complex symmetric tridiagonal T, in O(m) each.

Values come from `bisection`, vectors from inverse iteration on the real form of
y → T·conj(y): with real and imaginary parts interleaved, a symmetric matrix of bandwidth 2.
For real T the vectors are real and s carries the eigenvalue's sign. This takes the place of the
paper's dense real eigenproblem for T. Start at `takagi_tridiagonal`.
"""

import cmath
import math
from typing import Any, NamedTuple

from ..compiler.jit import EPS, Array, Scalar, allocating, kernel
from ..compiler.native import like, parts, peek, poke
from ..compiler.simd import LANES, if_less, load, magnitude, splat, store
from ..linalg.vectors import (
    REAL,
    TINY,
    add_multiple,
    clear,
    dot,
    matrix,
    norm,
    randomize,
    scale,
    square,
    zeros,
)
from .bisection import HIGH, LANE_ROWS, LOW, SHIFT, bisect

_CLUSTER = 1e-3  # vectors of values closer than this times ‖T‖ are orthogonalized explicitly
_COARSE = 2.0**-24  # the bisection's relative error, which two inverse iterations square
_COARSE_ENOUGH = 1e-11  # for residuals above this share of ‖T‖
_ROUGH = 2.0**-17  # the same two, for a still coarser target
_ROUGH_ENOUGH = 3e-9
_ACCEPTABLE = 1e-12  # a residual that counts as solved whatever was asked
_ITERATIONS = 8
_SHARPEN_AT = 2  # if this many inverse iterations fall short, bisect on to rounding
_LATE_SLACK = 16.0  # on the target, once even the sharpened shifts have fallen short
_SPARE_ROWS = 4  # of zeros after the real form, since the elimination reads beyond its last row
_MOST_PASSES = 5  # of Gram-Schmidt on one vector; two are enough unless it must be replaced
_UPPER_ROW = 5 * LANES  # the numbers in a row of `Tridiagonal.upper`
Vector = Any  # a SIMD vector, with one lane for each shift


class _Row(NamedTuple):
    """One equation during elimination: five entries from the current column on, and its side."""

    lead: Vector
    next1: Vector
    next2: Vector
    next3: Vector
    next4: Vector
    side: Vector  # the right-hand side


class Tridiagonal(NamedTuple):
    """The matrix T, its leading pairs, and the scratch arrays for finding them."""

    alpha: Array  # (capacity,) diagonal
    beta: Array  # (capacity,) beta[j] couples j and j + 1
    values: Array  # (most,) result, by descending magnitude
    vectors: Array  # (most, capacity) result
    scaled_alpha: Array  # these two hold T scaled to a norm of at most 1
    scaled_beta: Array
    lanes: Array  # the table that `bisection` describes
    band: Array  # (order, 3) band[i, d] is the real form's entry in row i and column i + d
    upper: Array  # (order, _UPPER_ROW) the triangular factor; see `_store_divided`
    sides: Array  # right-hand sides, then solutions; entry i of a lane's is at i·LANES + lane


@allocating
def make_tridiagonal(capacity: int, most: int, kind: Array) -> Tridiagonal:
    """Room for a T of order up to `capacity` and `most` of its pairs, in the dtype of `kind`."""
    order = parts(kind) * capacity + _SPARE_ROWS
    lanes = matrix(LANE_ROWS, most + LANES, REAL)
    clear(lanes)
    return Tridiagonal(
        alpha=zeros(capacity, kind),
        beta=zeros(capacity, REAL),
        values=zeros(most, REAL),
        vectors=matrix(most, capacity, kind),
        scaled_alpha=zeros(capacity, kind),
        scaled_beta=zeros(capacity, REAL),
        lanes=lanes,
        band=matrix(order, 3, REAL),
        upper=matrix(order, _UPPER_ROW, REAL),
        sides=zeros(order * LANES, REAL),
    )


@kernel
def _normalize(t: Tridiagonal, m: int) -> float:
    """Scale the leading m×m part of T to a norm of at most 1, and return what it was divided by.

    The divisor is Gershgorin's bound. The result goes to `t.scaled_alpha` and `t.scaled_beta`.
    """
    bound = TINY
    before = 0.0
    for j in range(m):
        after = t.beta[j] if j < m - 1 else 0.0
        bound = max(bound, math.sqrt(square(t.alpha[j])) + before + after)
        before = after
    scale(1.0 / bound, t.alpha, t.scaled_alpha, m)
    scale(1.0 / bound, t.beta, t.scaled_beta, m - 1)
    t.scaled_beta[m - 1] = 0.0  # the last β lies outside T
    return bound


@kernel
def _write_real_form(t: Tridiagonal, m: int) -> None:
    """Write the real symmetric matrix of y → T·conj(y) into `t.band`, for the scaled m×m part of T.

    band[i, d] is the entry in row i and column i + d. A real T is its own real form.
    """
    band = t.band
    clear(band[: parts(t.alpha) * m + _SPARE_ROWS])
    for j in range(m):
        a = t.scaled_alpha[j]
        b = t.scaled_beta[j]
        # On (Re y, Im y), the map y → a·conj(y) is the block [[Re a, Im a], [Im a, -Re a]]. The
        # real b gives the block [[b, 0], [0, -b]], two columns further on.
        if parts(t.alpha) == 2:
            band[2 * j, 0] = a.real
            band[2 * j, 1] = a.imag
            band[2 * j, 2] = b
            band[2 * j + 1, 0] = -a.real
            band[2 * j + 1, 2] = -b
        else:
            band[j, 0] = a.real
            band[j, 1] = b


@kernel
def _row_if_less(x: Vector, y: Vector, then: _Row, otherwise: _Row) -> _Row:
    """`then if x < y else otherwise`, in each lane."""
    return _Row(
        lead=if_less(x, y, then.lead, otherwise.lead),
        next1=if_less(x, y, then.next1, otherwise.next1),
        next2=if_less(x, y, then.next2, otherwise.next2),
        next3=if_less(x, y, then.next3, otherwise.next3),
        next4=if_less(x, y, then.next4, otherwise.next4),
        side=if_less(x, y, then.side, otherwise.side),
    )


@kernel
def _eliminate(a: _Row, b: _Row) -> tuple[_Row, _Row]:
    """One step of Gaussian elimination on two rows. Each lane picks its own pivot row.

    Return the row with the larger lead, and the other with its lead eliminated and its entries
    shifted left to start at the next column.
    """
    pivot = _row_if_less(magnitude(a.lead), magnitude(b.lead), b, a)
    other = _row_if_less(magnitude(a.lead), magnitude(b.lead), a, b)
    # A lead near zero is replaced, as the shifted matrix is singular almost by design.
    least = splat(0.125 * EPS)
    lead = if_less(magnitude(pivot.lead), least, least, pivot.lead)
    ratio = other.lead / lead
    reduced = _Row(
        lead=other.next1 - ratio * pivot.next1,
        next1=other.next2 - ratio * pivot.next2,
        next2=other.next3 - ratio * pivot.next3,
        next3=other.next4 - ratio * pivot.next4,
        next4=splat(0.0),
        side=other.side - ratio * pivot.side,
    )
    return _Row(lead, pivot.next1, pivot.next2, pivot.next3, pivot.next4, pivot.side), reduced


@kernel
def _first_two_rows(band: Array, shift: Vector, sides: Array) -> tuple[_Row, _Row]:
    """Rows 0 and 1 of (band - shift)·x = sides, from column 0 on.

    band[i, d] is the entry in row i and column i + d of a symmetric matrix.
    """
    zero = splat(0.0)
    first = _Row(
        lead=splat(band[0, 0]) - shift,
        next1=splat(band[0, 1]),
        next2=splat(band[0, 2]),
        next3=zero,
        next4=zero,
        side=load(sides, 0),
    )
    second = _Row(
        lead=splat(band[0, 1]),
        next1=splat(band[1, 0]) - shift,
        next2=splat(band[1, 1]),
        next3=splat(band[1, 2]),
        next4=zero,
        side=load(sides, LANES),
    )
    return first, second


@kernel
def _last_row_in_column(band: Array, i: int, shift: Vector, sides: Array) -> _Row:
    """Row i + 2 of (band - shift)·x = sides, from column i on.

    band[i, d] is the entry in row i and column i + d of a symmetric matrix. So the two entries left
    of the diagonal are read from their mirror images.
    """
    return _Row(
        lead=splat(band[i, 2]),
        next1=splat(band[i + 1, 1]),
        next2=splat(band[i + 2, 0]) - shift,
        next3=splat(band[i + 2, 1]),
        next4=splat(band[i + 2, 2]),
        side=load(sides, (i + 2) * LANES),
    )


@kernel
def _store_divided(row: _Row, out: Array) -> None:
    """Write the five vectors that follow the row's lead into `out`, each divided by the lead."""
    inverse = splat(1.0) / row.lead
    store(out, 0, row.next1 * inverse)
    store(out, LANES, row.next2 * inverse)
    store(out, 2 * LANES, row.next3 * inverse)
    store(out, 3 * LANES, row.next4 * inverse)
    store(out, 4 * LANES, row.side * inverse)


@kernel
def _back_substitute(upper: Array, out: Array) -> None:
    """Solve a triangular system with a unit diagonal in each lane. x[i] goes to out[i·LANES:].

    Row i of `upper` holds five vectors: the four entries after the diagonal, and the right side.
    """
    x1 = x2 = x3 = x4 = splat(0.0)  # the four unknowns after the current one
    for i in range(len(upper) - 1, -1, -1):
        row = upper[i]
        x = load(row, 4 * LANES) - load(row, 3 * LANES) * x4
        x = x - load(row, 2 * LANES) * x3 - load(row, LANES) * x2
        x = x - load(row, 0) * x1
        store(out, i * LANES, x)
        x1, x2, x3, x4 = x, x1, x2, x3


@kernel
def _solve_shifted(band: Array, order: int, shift: Vector, upper: Array, sides: Array) -> None:
    """Solve (band - shift)·x = sides in place, for LANES shifts, with pairwise pivoting.

    The arrays are those of `Tridiagonal`, and `upper` is scratch. The matrix has `order` rows. Both
    `band` and `sides` must have two rows of zeros after the last.
    """
    first, second = _first_two_rows(band, shift, sides)
    # Column i has entries in three rows: the two left over so far, and row i + 2 of the matrix.
    for i in range(order):
        third = _last_row_in_column(band, i, shift, sides)
        pivot, first = _eliminate(first, second)
        pivot, second = _eliminate(pivot, third)
        _store_divided(pivot, upper[i])
    _back_substitute(upper[:order], sides)


@kernel
def _inverse_iteration(t: Tridiagonal, m: int, wanted: int) -> None:
    """Replace each of the first `wanted` vectors y of `t` by (T - shift)⁻¹·y, not normalized.

    T stands for its scaled real form, and each vector's shift is in the row SHIFT of `t.lanes`.
    LANES vectors are solved for at a time, one in each SIMD lane.
    """
    order = parts(t.alpha) * m
    sides = t.sides
    for first in range(0, wanted, LANES):
        used = min(LANES, wanted - first)
        # Interleave the vectors, one in each lane, solve, and copy them back. `peek` and `poke` see
        # a complex vector as its real form. The solver reads two rows beyond the end.
        clear(sides[: (order + 2) * LANES])
        for lane in range(used):
            y = t.vectors[first + lane]
            for i in range(order):
                poke(sides, i * LANES + lane, peek(y, i))
        _solve_shifted(t.band, order, load(t.lanes[SHIFT], first), t.upper, sides)
        for lane in range(used):
            y = t.vectors[first + lane]
            for i in range(order):
                poke(y, i, peek(sides, i * LANES + lane))


@kernel
def _orthonormalize_one(vectors: Array, j: int, m: int, first: int, seed: int) -> None:
    """Give vectors[j, :m] unit norm, and make it orthogonal to the vectors from `first` to j - 1.

    If a pass of Gram-Schmidt cancels most of it, that is repeated against all earlier vectors. If
    it has vanished or overflowed, it is replaced by a random vector from this `seed`.
    """
    y = vectors[j]
    length = norm(y, m)
    for attempt in range(_MOST_PASSES):
        if not 0.0 < length < math.inf:
            randomize(y, m, seed + attempt)
            length = norm(y, m)
            first = 0
        before = length
        for i in range(first, j):
            add_multiple(-dot(vectors[i], y, m), vectors[i], y, m)
        if first < j:
            length = norm(y, m)
        if length > 0.5 * before:  # little has cancelled, so y is orthogonal to rounding
            break
        first = 0
    scale(1.0 / length, y, y, m)


@kernel
def _orthonormalize(t: Tridiagonal, m: int, wanted: int) -> None:
    """Make the first `wanted` vectors of `t` orthonormal, by Gram-Schmidt within each cluster.

    Vectors of distant values are orthogonal already. Vector j's cluster holds the earlier ones
    whose values, as bisection left them in HIGH, are within _CLUSTER of its own.
    """
    values = t.lanes[HIGH]
    cluster_start = 0
    for j in range(wanted):
        while values[cluster_start] - values[j] > _CLUSTER:
            cluster_start += 1
        _orthonormalize_one(t.vectors, j, m, first=cluster_start, seed=wanted + j)


@kernel
def _write_image(alpha: Array, beta: Array, y: Array, image: Array) -> Scalar:
    """Write T·conj(y) into `image`, as real and imaginary parts in turn. Return yᴴ·T·conj(y).

    T has the diagonal `alpha` and the off-diagonal `beta`, whose entry len(y) - 1 must be 0.
    """
    m = len(y)
    quotient = like(y, 0.0)
    behind = like(y, 0.0)  # β_{i-1}·conj(y[i-1])
    for i in range(m):
        here = y[i].conjugate()
        ahead = y[min(i + 1, m - 1)].conjugate()  # the `min` only keeps the index in range
        entry = alpha[i] * here + behind + beta[i] * ahead
        quotient += here * entry
        behind = beta[i] * here
        image[2 * i] = entry.real
        image[2 * i + 1] = entry.imag
    return quotient


@kernel
def _squared_residual(image: Array, quotient: Scalar, y: Array) -> float:
    """‖image - quotient·y‖², where `image` holds real and imaginary parts in turn."""
    total = 0.0
    for i in range(len(y)):
        total += square(complex(image[2 * i], image[2 * i + 1]) - quotient * y[i])
    return total


@kernel
def _make_quotient_real(y: Array, quotient: Scalar) -> float:
    """Turn y in place so that its `quotient` yᴴ·T·conj(y) becomes real, and return the new one.

    Multiplying y by exp(iθ) multiplies its quotient by exp(-2iθ). So a complex y is turned by half
    of the quotient's phase, which makes that positive. A real y is left as it is.
    """
    if parts(y) == 1:
        return float(quotient.real)
    turn = like(y, cmath.rect(1.0, 0.5 * math.atan2(quotient.imag, quotient.real)))
    for i in range(len(y)):
        y[i] *= turn
    return math.sqrt(square(quotient))


@kernel
def _rayleigh(t: Tridiagonal, m: int, wanted: int) -> float:
    """Set the first `wanted` values to the Rayleigh quotients yᴴ·T·conj(y) of the scaled T.

    Each vector y is turned so that its quotient is real. Return the largest residual
    ‖T·conj(y) - quotient·y‖.
    """
    image = t.sides  # as scratch
    worst_squared = 0.0
    for j in range(wanted):
        y = t.vectors[j][:m]
        quotient = _write_image(t.scaled_alpha, t.scaled_beta, y, image)
        worst_squared = max(worst_squared, _squared_residual(image, quotient, y))
        t.values[j] = _make_quotient_real(y, quotient)
    return math.sqrt(worst_squared)


@kernel
def _first_bisection_error(target: float) -> float:
    """The relative error at which bisection may stop at first, for this `target` residual."""
    if target > _ROUGH_ENOUGH:
        return _ROUGH
    return _COARSE if target > _COARSE_ENOUGH else 0.0


@kernel
def _find_shifts(t: Tridiagonal, m: int, skip: int, wanted: int, relative_error: float) -> None:
    """Bisect for the `wanted` values after the first `skip`, and write a SHIFT beside each.

    The shift lies just outside the value. If that is repeated, all its vectors then grow alike
    under inverse iteration, and stay independent.
    """
    values = t.values[:wanted]
    bisect(t.scaled_alpha[:m], t.scaled_beta, t.lanes, skip, relative_error, values)
    for j in range(wanted):
        t.lanes[SHIFT, j] = values[j] + math.copysign(2.0 * EPS, values[j])


@kernel
def takagi_tridiagonal(t: Tridiagonal, m: int, skip: int, wanted: int, allowed: float) -> bool:
    """Find `wanted` pairs of the leading m×m part of T: the largest after the first `skip`.

    They go to the front of `t.values` and `t.vectors`. This aims at a residual of `allowed`, or of
    rounding if that is more. Return whether it was met.
    """
    bound = _normalize(t, m)  # from here on, T is divided by this bound on its norm
    _write_real_form(t, m)
    target = max(allowed / bound, 16.0 * EPS)
    # Start each value with an interval that holds them all, and each vector at random.
    for j in range(wanted):
        t.lanes[LOW, j] = 0.0
        t.lanes[HIGH, j] = 1.0 + 4.0 * EPS
        randomize(t.vectors[j], m, seed=j)
    _find_shifts(t, m, skip, wanted, _first_bisection_error(target))

    residual = math.inf
    for iteration in range(_ITERATIONS):
        if iteration == _SHARPEN_AT:
            _find_shifts(t, m, skip, wanted, relative_error=0.0)
        _inverse_iteration(t, m, wanted)
        _orthonormalize(t, m, wanted)
        if iteration > 0:  # one iteration from a random start is not worth testing
            residual = _rayleigh(t, m, wanted)
            slack = _LATE_SLACK if iteration > _SHARPEN_AT else 1.0
            if residual <= slack * target:
                break
    scale(bound, t.values, t.values, wanted)
    return residual <= max(target, _ACCEPTABLE)
