"""Singular values of a complex symmetric tridiagonal T, by bisection on all of them at once.

The map y → T·conj(y) is real symmetric with eigenvalues ±s, and block tridiagonal with 2×2
blocks. The signs of its block pivots, shifted by σ, count the s above σ in O(m). A pivot has the
form y → p·y + γ·conj(y), with eigenvalues p ± |γ|. T·Tᴴ is never formed, so small values keep an
absolute error of ε‖T‖. For real T the blocks split into the scalar pivots of T and -T.

In all functions, T has the diagonal `alpha` and the off-diagonal `beta`, and its order is
len(alpha). Each SIMD lane works on one value, and `if_less(a, b, x, y)` is `x if a < b else y` in
each lane.
"""

from ..compiler.jit import EPS, Array, Scalar, kernel
from ..compiler.native import parts
from ..compiler.simd import LANES, if_less, load, magnitude, splat, store

# Rows of the `lanes` table. Column i belongs to the i-th largest value that is wanted, which lies
# between LOW and HIGH. SHIFT is its σ, and COUNT and POSITIVE are the results of `_count`.
# _P, _G and _H carry the last pivot's p, Re γ and Im γ, each times β²/(p² - |γ|²), to the next.
LOW, HIGH, SHIFT, COUNT, POSITIVE, _P, _G, _H = range(8)
LANE_ROWS = 8
_LOWEST_MARK = 1e-3  # of ‖T‖; smaller values take a few more halvings
_LEAST_PIVOT = 1e-100  # one nearer to zero is replaced, so that one can divide by it


@kernel
def _count_complex_pivot(alpha_j: Scalar, beta_j: float, lanes: Array, width: int) -> None:
    """Form the next 2×2 pivot of a complex T, and add its positive eigenvalues to the row COUNT.

    For each of the first `width` shifts σ, the pivot follows from the one before it:

        p ← -σ - β²·p / det,   γ ← α + β²·conj(γ) / det,   where det = p² - |γ|² and γ = g + i·h.

    The rows _P, _G and _H hold the terms in β², and are updated for the next pivot.
    """
    zero = splat(0.0)
    beta_squared = splat(beta_j * beta_j)
    for i in range(0, width, LANES):
        p = zero - load(lanes[SHIFT], i) - load(lanes[_P], i)
        g = splat(alpha_j.real) + load(lanes[_G], i)
        h = splat(alpha_j.imag) - load(lanes[_H], i)
        det = p * p - g * g - h * h
        # A determinant that is lost in rounding is replaced by a small negative one.
        least_det = splat(EPS) * p * p + splat(_LEAST_PIVOT)
        det = if_less(magnitude(det), least_det, zero - least_det, det)
        ratio = beta_squared / det
        store(lanes[_P], i, ratio * p)
        store(lanes[_G], i, ratio * g)
        store(lanes[_H], i, ratio * h)
        # With det < 0, one eigenvalue is positive. Otherwise both have p's sign.
        positive = if_less(det, zero, splat(1.0), if_less(zero, p, splat(2.0), zero))
        store(lanes[COUNT], i, load(lanes[COUNT], i) + positive)


@kernel
def _count_real_pivots(alpha_j: float, beta_j: float, lanes: Array, width: int) -> None:
    """Form the next pivots p of T - σ and g of -T - σ for a real T, and count the positive ones.

    For each of the first `width` shifts σ, they follow the Sturm sequences

        p ← α - σ - β² / p,   g ← -α - σ - β² / g.

    The rows _P and _G hold the terms in β², and are updated for the next pivots. The row COUNT
    counts both pivots, and POSITIVE only p.
    """
    zero = splat(0.0)
    one = splat(1.0)
    least = splat(_LEAST_PIVOT)
    beta_squared = splat(beta_j * beta_j)
    for i in range(0, width, LANES):
        shift = load(lanes[SHIFT], i)
        p = splat(alpha_j) - shift - load(lanes[_P], i)
        g = splat(-alpha_j) - shift - load(lanes[_G], i)
        p = if_less(magnitude(p), least, zero - least, p)
        g = if_less(magnitude(g), least, zero - least, g)
        store(lanes[_P], i, beta_squared / p)
        store(lanes[_G], i, beta_squared / g)
        p_is_positive = if_less(zero, p, one, zero)
        g_is_positive = if_less(zero, g, one, zero)
        store(lanes[POSITIVE], i, load(lanes[POSITIVE], i) + p_is_positive)
        store(lanes[COUNT], i, load(lanes[COUNT], i) + (p_is_positive + g_is_positive))


@kernel
def _count(alpha: Array, beta: Array, lanes: Array, width: int) -> None:
    """Count the singular values of T above each of the first `width` SHIFTs, into the row COUNT.

    By Sylvester's law of inertia, that is the number of positive eigenvalues in the pivots of the
    shifted matrix. For real T, the row POSITIVE also gets the number of its eigenvalues above the
    shift.
    """
    for i in range(0, width, LANES):
        for row in (COUNT, POSITIVE, _P, _G, _H):
            store(lanes[row], i, splat(0.0))
    for j in range(len(alpha)):
        if parts(alpha) == 2:
            _count_complex_pivot(alpha[j], beta[j], lanes, width)
        else:
            _count_real_pivots(alpha[j].real, beta[j], lanes, width)


@kernel
def _whole_vectors(count: int) -> int:
    """The count, rounded up to fill whole SIMD vectors."""
    return (count + LANES - 1) // LANES * LANES


@kernel
def _write_falling_shifts(shifts: Array) -> None:
    """Fill `shifts` with a geometric sequence that falls from below 1 to _LOWEST_MARK."""
    ratio = _LOWEST_MARK ** (1.0 / len(shifts))
    shift = 1.0
    for j in range(len(shifts)):
        shift *= ratio
        shifts[j] = shift


@kernel
def _bracket(alpha: Array, beta: Array, lanes: Array, skip: int, wanted: int) -> None:
    """Write a first interval [LOW, HIGH] for the `wanted` values that follow the `skip` largest.

    One count, at shifts that fall geometrically from 1, serves all values: each lies between the
    last shift that has too few values above it and the next.
    """
    width = _whole_vectors(wanted)
    shifts = lanes[SHIFT][:width]
    _write_falling_shifts(shifts)
    _count(alpha, beta, lanes, width)
    # Value i has skip + i larger ones, so it lies above a shift whose count exceeds that. With no
    # such shift its LOW is 0, and if the first is one, its HIGH stays as the caller set it.
    j = 0
    for i in range(wanted):
        while j < width and lanes[COUNT, j] <= skip + i:
            j += 1
        lanes[LOW, i] = shifts[j] if j < width else 0.0
        if j > 0:
            lanes[HIGH, i] = shifts[j - 1]


@kernel
def _keep_halves(lanes: Array, skip: int, wanted: int, relative: float) -> bool:
    """Cut each interval [LOW, HIGH] at its SHIFT, and keep the part that holds its value.

    The intervals are those of the `wanted` values after the `skip` largest, and COUNT must be up to
    date. Return whether any is still wider than `relative` times its upper end, plus ε.
    """
    low = lanes[LOW]
    high = lanes[HIGH]
    shift = lanes[SHIFT]
    any_too_wide = False
    for i in range(wanted):
        # Value i has skip + i larger ones. No branch follows, as it could not be predicted.
        is_above_shift = lanes[COUNT, i] > skip + i
        low[i] = shift[i] if is_above_shift else low[i]
        high[i] = high[i] if is_above_shift else shift[i]
        any_too_wide |= high[i] - low[i] > relative * high[i] + EPS
    return any_too_wide


@kernel
def _count_at(row: int, alpha: Array, beta: Array, lanes: Array, wanted: int) -> None:
    """As `_count`, with the first `wanted` shifts copied from this row, which is LOW or HIGH."""
    for i in range(wanted):
        lanes[SHIFT, i] = lanes[row, i]
    _count(alpha, beta, lanes, _whole_vectors(wanted))


@kernel
def _give_signs(alpha: Array, beta: Array, lanes: Array, skip: int, values: Array) -> None:
    """For a real T, write each interval's HIGH into `values` with the sign of its eigenvalue.

    `skip` larger values come before these. Of the values that share an interval, the positive
    eigenvalues are taken to come first.
    """
    wanted = len(values)
    places = values  # until each is replaced by its value
    # Find the place that value i would have among all positive eigenvalues: it follows those above
    # HIGH, and the values before it in its own interval.
    _count_at(HIGH, alpha, beta, lanes, wanted)
    for i in range(wanted):
        place_in_interval = skip + i - lanes[COUNT, i]
        places[i] = lanes[POSITIVE, i] + place_in_interval
    # It is positive if the positive eigenvalues above LOW reach as far as that place.
    _count_at(LOW, alpha, beta, lanes, wanted)
    for i in range(wanted):
        is_positive = places[i] < lanes[POSITIVE, i]
        values[i] = lanes[HIGH, i] if is_positive else -lanes[HIGH, i]


@kernel
def bisect(
    alpha: Array, beta: Array, lanes: Array, skip: int, relative: float, values: Array
) -> None:
    """Bracket the largest singular values of T after the first `skip`, one for each of `values`.

    T must have a norm of at most 1. Each interval [LOW, HIGH] in `lanes` is halved until its width
    is at most `relative` times its upper end, plus ε. The caller starts with LOW = 0 and HIGH just
    above 1. A second call goes on from the intervals of the first.

    `values` gets the upper ends. For real T they carry the eigenvalue's sign.
    """
    wanted = len(values)
    width = _whole_vectors(wanted)
    if lanes[LOW, 0] == 0.0:  # the intervals have not been narrowed yet
        _bracket(alpha, beta, lanes, skip, wanted)
    any_too_wide = True
    while any_too_wide:
        for i in range(width):
            lanes[SHIFT, i] = 0.5 * (lanes[LOW, i] + lanes[HIGH, i])
        _count(alpha, beta, lanes, width)
        any_too_wide = _keep_halves(lanes, skip, wanted, relative)
    for i in range(wanted):
        values[i] = lanes[HIGH, i]
    if parts(alpha) == 1:
        _give_signs(alpha, beta, lanes, skip, values)
