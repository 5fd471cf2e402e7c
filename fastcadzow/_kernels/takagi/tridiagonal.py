"""Leading Takagi pairs T·conj(y) = s·y of a complex symmetric tridiagonal T, in O(m) each.

Values come from `bisection`, vectors from inverse iteration on the real form of
y → T·conj(y): with real and imaginary parts interleaved, a symmetric matrix of bandwidth 2.
For real T the vectors are real and s carries the eigenvalue's sign. This takes the place of the
paper's dense real eigenproblem for T. Start at `takagi_tridiagonal`.
"""

import cmath
import math
from typing import Any, NamedTuple

from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import like, parts, peek, poke
from ..compiler.simd import LANES, if_less, load, magnitude, splat, store
from ..linalg.vectors import (
    REAL,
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
Row = Any  # five band entries and the right-hand side, for LANES shifts


class Tridiagonal(NamedTuple):
    """The matrix T, its leading pairs, and the scratch arrays for finding them."""

    alpha: Array  # (capacity,) diagonal
    beta: Array  # (capacity,) beta[j] couples j and j + 1
    values: Array  # (most,) result, by descending magnitude
    vectors: Array  # (most, capacity) result
    scaled_alpha: Array  # these two hold T scaled to a norm of at most 1
    scaled_beta: Array
    lanes: Array  # the table that `bisection` describes
    band: Array  # diagonals 0, 1, 2 of the real form
    upper: Array  # the eliminated rows
    sides: Array  # right-hand sides and solutions


@allocating
def make_tridiagonal(capacity: int, most: int, kind: Array) -> Tridiagonal:
    """Room for a T of order up to `capacity` and `most` of its pairs, in the dtype of `kind`."""
    # The real form has spare rows, since the elimination reads beyond its last one.
    order = parts(kind) * capacity + 4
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
        upper=matrix(order, 5 * LANES, REAL),
        sides=zeros(order * LANES, REAL),
    )


@kernel
def _embed(t: Tridiagonal, m: int) -> float:
    """Scale the leading m×m part of T to a norm of at most 1, and return what it was divided by.

    The result goes to `t.scaled_alpha` and `t.scaled_beta`, and its real form to `t.band`, where
    band[i, d] is the entry in row i and column i + d.
    """
    bound = 1e-300
    before = 0.0
    for j in range(m):
        after = t.beta[j] if j < m - 1 else 0.0
        bound = max(bound, math.sqrt(square(t.alpha[j])) + before + after)  # Gershgorin
        before = after
    scale(1.0 / bound, t.alpha, t.scaled_alpha, m)
    scale(1.0 / bound, t.beta, t.scaled_beta, m - 1)
    t.scaled_beta[m - 1] = 0.0  # the last β lies outside T
    band = t.band
    clear(band[: parts(t.alpha) * m + 4])  # with the spare rows that the elimination reads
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
    return bound


@kernel
def _eliminate(a: Row, b: Row) -> tuple[Row, Row]:
    """One step of Gaussian elimination on two rows, with pivoting between them.

    A row holds five matrix entries, from the current column on, and then the right-hand side. Its
    lead is the first entry. Return the row with the larger lead, and the other with its lead
    eliminated and its entries shifted left to start at the next column.

    Each lane chooses for itself, so `if_less(x, y, ...)` stands in for the branch |a[0]| < |b[0]|.
    A lead near zero is replaced, as the shifted matrix is singular almost by design.
    """
    x, y, least = magnitude(a[0]), magnitude(b[0]), splat(0.125 * EPS)
    lead = if_less(x, y, b[0], a[0])
    lead = if_less(magnitude(lead), least, least, lead)
    ratio = if_less(x, y, a[0], b[0]) / lead
    p1, p2 = if_less(x, y, b[1], a[1]), if_less(x, y, b[2], a[2])
    p3, p4, p5 = if_less(x, y, b[3], a[3]), if_less(x, y, b[4], a[4]), if_less(x, y, b[5], a[5])
    return (lead, p1, p2, p3, p4, p5), (
        if_less(x, y, a[1], b[1]) - ratio * p1,
        if_less(x, y, a[2], b[2]) - ratio * p2,
        if_less(x, y, a[3], b[3]) - ratio * p3,
        if_less(x, y, a[4], b[4]) - ratio * p4,
        splat(0.0),
        if_less(x, y, a[5], b[5]) - ratio * p5,
    )


@kernel
def _solve_shifted(band: Array, order: int, shift: Any, upper: Array, sides: Array) -> None:
    """Solve (band - shift)·x = sides in place, for LANES shifts, with pairwise pivoting.

    `band` is the symmetric matrix that `_embed` wrote, with `order` rows. Entry i of a lane's
    vector is sides[i·LANES + lane]. `upper` is scratch: for each row of the triangular factor, it
    gets the four entries after the diagonal and the right-hand side, all divided by the diagonal.

    Swapping rows widens the factor from two entries after the diagonal to four. The rows `first`,
    `second` and `third` are as in `_eliminate`. Entries left of the diagonal are read from their
    mirror images in `band`. Both `band` and `sides` must have two rows of zeros after the last.
    """
    zero = splat(0.0)
    first = (
        splat(band[0, 0]) - shift, splat(band[0, 1]), splat(band[0, 2]), zero, zero, load(sides, 0)
    )  # fmt: skip
    second = (
        splat(band[0, 1]), splat(band[1, 0]) - shift, splat(band[1, 1]), splat(band[1, 2]), zero,
        load(sides, LANES),
    )  # fmt: skip
    # Column i has entries in three rows: the two left over so far, and row i + 2 of the matrix.
    for i in range(order):
        third = (
            splat(band[i, 2]), splat(band[i + 1, 1]), splat(band[i + 2, 0]) - shift,
            splat(band[i + 2, 1]), splat(band[i + 2, 2]), load(sides, (i + 2) * LANES),
        )  # fmt: skip
        pivot, first = _eliminate(first, second)
        pivot, second = _eliminate(pivot, third)
        inverse = splat(1.0) / pivot[0]
        for d in range(4):
            store(upper, (5 * i + d) * LANES, pivot[d + 1] * inverse)
        store(upper, (5 * i + 4) * LANES, pivot[5] * inverse)
    # Back substitution. x1 to x4 are the four unknowns after the current one.
    x1 = x2 = x3 = x4 = zero
    for i in range(order - 1, -1, -1):
        at = 5 * i * LANES
        x = load(upper, at + 4 * LANES) - load(upper, at + 3 * LANES) * x4
        x = x - load(upper, at + 2 * LANES) * x3 - load(upper, at + LANES) * x2
        x1, x2, x3, x4 = x - load(upper, at) * x1, x1, x2, x3
        store(sides, i * LANES, x1)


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
def _orthonormalize(t: Tridiagonal, m: int, wanted: int) -> None:
    """Make the first `wanted` vectors of `t` orthonormal, by Gram-Schmidt within each cluster.

    Vectors of distant values are orthogonal already. Vector j's cluster holds the earlier ones
    whose values, as bisection left them in HIGH, are within _CLUSTER of its own. If a pass cancels
    most of a vector, it is repeated against all earlier vectors. A vector that has vanished or
    overflowed is replaced by a random one.
    """
    high = t.lanes[HIGH]
    cluster_start = 0
    for j in range(wanted):
        y = t.vectors[j]
        while high[cluster_start] - high[j] > _CLUSTER:
            cluster_start += 1
        length = norm(y, m)
        first = cluster_start  # of the vectors that the next pass takes out
        for attempt in range(5):
            if not 0.0 < length < math.inf:
                randomize(y, m, seed=wanted + j + attempt)
                length = norm(y, m)
                first = 0
            before = length
            for i in range(first, j):
                add_multiple(-dot(t.vectors[i], y, m), t.vectors[i], y, m)
            if first < j:
                length = norm(y, m)
            first = 0
            if length > 0.5 * before:  # little has cancelled, so y is orthogonal to rounding
                break
        scale(1.0 / length, y, y, m)


@kernel
def _rayleigh(t: Tridiagonal, m: int, wanted: int) -> float:
    """Set the first `wanted` values to the Rayleigh quotients yᴴ·T·conj(y) of the scaled T.

    Return the largest residual ‖T·conj(y) - quotient·y‖. Multiplying y by exp(iθ) multiplies its
    quotient by exp(-2iθ). So a complex y is turned by half of the quotient's phase, which makes
    that real and positive.
    """
    worst_squared = 0.0
    image = t.sides  # scratch for T·conj(y), as real and imaginary parts in turn
    alpha = t.scaled_alpha
    beta = t.scaled_beta
    for j in range(wanted):
        y = t.vectors[j]
        quotient = like(y, 0.0)
        behind = like(y, 0.0)  # β_{i-1}·conj(y[i-1])
        for i in range(m):
            here = y[i].conjugate()
            # Entry i of T·conj(y). The last β is 0, so the `min` only keeps the index in range.
            v = alpha[i] * here + behind + beta[i] * y[min(i + 1, m - 1)].conjugate()
            quotient += here * v
            behind = beta[i] * here
            image[2 * i] = v.real
            image[2 * i + 1] = v.imag
        residual_squared = 0.0
        for i in range(m):
            residual_squared += square(complex(image[2 * i], image[2 * i + 1]) - quotient * y[i])
        worst_squared = max(worst_squared, residual_squared)
        t.values[j] = quotient.real
        if parts(y) == 2:
            t.values[j] = math.sqrt(square(quotient))
            turn = like(y, cmath.rect(1.0, 0.5 * math.atan2(quotient.imag, quotient.real)))
            for i in range(m):
                y[i] *= turn
    return math.sqrt(worst_squared)


@kernel
def takagi_tridiagonal(t: Tridiagonal, m: int, skip: int, wanted: int, allowed: float) -> bool:
    """Find `wanted` pairs of the leading m×m part of T: the largest after the first `skip`.

    They go to the front of `t.values` and `t.vectors`. This aims at a residual of `allowed`, or of
    rounding if that is more. Return whether it was met.
    """
    bound = _embed(t, m)  # from here on, T is divided by this bound on its norm
    target = max(allowed / bound, 16.0 * EPS)
    # The coarser the target, the sooner the first bisection may stop.
    relative_width = 0.0
    if target > _ROUGH_ENOUGH:
        relative_width = _ROUGH
    elif target > _COARSE_ENOUGH:
        relative_width = _COARSE
    # Start each value with an interval that holds them all, and each vector at random.
    for j in range(wanted):
        t.lanes[LOW, j] = 0.0
        t.lanes[HIGH, j] = 1.0 + 4.0 * EPS
        randomize(t.vectors[j], m, seed=j)
    residual = math.inf
    for attempt in range(_ITERATIONS):
        if attempt in (0, _SHARPEN_AT):
            bisect(
                t.scaled_alpha, t.scaled_beta, m, t.lanes, skip, relative_width, t.values[:wanted]
            )
            relative_width = 0.0  # a second bisection goes on to rounding
            for j in range(wanted):
                # Shift to just outside the value. If it is repeated, all its vectors then grow
                # alike, and stay independent.
                t.lanes[SHIFT, j] = t.values[j] + math.copysign(2.0 * EPS, t.values[j])
        _inverse_iteration(t, m, wanted)
        _orthonormalize(t, m, wanted)
        if attempt > 0:  # one iteration from a random start is not worth testing
            residual = _rayleigh(t, m, wanted)
            # Once even sharp shifts have fallen short, settle for a little less.
            if residual <= target * (1 if attempt <= _SHARPEN_AT else 16):
                break
    scale(bound, t.values, t.values, wanted)
    return residual <= max(target, _ACCEPTABLE)
