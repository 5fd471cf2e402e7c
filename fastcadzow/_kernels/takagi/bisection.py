"""Singular values of a complex symmetric tridiagonal T, by bisection on all of them at once.

The map y → T·conj(y) is real symmetric with eigenvalues ±s, and block tridiagonal with 2×2
blocks. The signs of its block pivots, shifted by σ, count the s above σ in O(m). A pivot has the
form y → p·y + γ·conj(y), with eigenvalues p ± |γ|. T·Tᴴ is never formed, so small values keep an
absolute error of ε‖T‖. For real T the blocks split into the scalar pivots of T and -T.
"""

from ..compiler.jit import EPS, Array, kernel
from ..compiler.native import parts
from ..compiler.simd import LANES, if_less, load, magnitude, splat, store

# Rows of the `lanes` table. Column i belongs to the i-th largest value that is wanted, which lies
# between LOW and HIGH. SHIFT is its σ, and COUNT and POSITIVE are the results of `_count`.
# _P, _G and _H carry the last pivot's p, Re γ and Im γ, each times β²/(p² - |γ|²), to the next.
LOW, HIGH, SHIFT, COUNT, POSITIVE, _P, _G, _H = range(8)
LANE_ROWS = 8
_LOWEST_MARK = 1e-3  # of ‖T‖; smaller values take a few more halvings


@kernel
def _count(alpha: Array, beta: Array, m: int, lanes: Array, width: int) -> None:
    """Count the singular values of T above each of the first `width` SHIFTs, into the row COUNT.

    By Sylvester's law of inertia, that is the number of positive eigenvalues in the pivots of the
    shifted matrix. T has the order m, the diagonal `alpha` and the off-diagonal `beta`. For real T,
    the row POSITIVE also gets the number of its eigenvalues above the shift.

    Each pivot follows from the one before it. For complex T, with det = p² - |γ|²,

        p ← -σ - β²·p / det,   γ ← α + β²·conj(γ) / det.

    For real T it is the Sturm sequence p ← ±α - σ - β² / p. The rows _P, _G and _H carry the terms
    in β² from one step to the next. Each SIMD lane has its own shift, and `if_less(a, b, x, y)` is
    `x if a < b else y` in each lane.
    """
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    positive = lanes[POSITIVE]
    carried_p = lanes[_P]
    carried_g = lanes[_G]
    carried_h = lanes[_H]
    zero = splat(0.0)
    one = splat(1.0)
    two = splat(2.0)
    tiny = splat(1e-100)  # a pivot nearer to zero is replaced, so that one can divide by it
    for i in range(0, width, LANES):
        store(count, i, zero)
        store(positive, i, zero)
        store(carried_p, i, zero)
        store(carried_g, i, zero)
        store(carried_h, i, zero)
    for j in range(m):
        re = splat(alpha[j].real)
        im = splat(alpha[j].imag)
        beta_squared = splat(beta[j] * beta[j])
        for i in range(0, width, LANES):
            if parts(alpha) == 2:  # complex T: one 2×2 pivot, with γ = g + i·h
                p = zero - load(shift, i) - load(carried_p, i)
                g = re + load(carried_g, i)
                h = im - load(carried_h, i)
                det = p * p - g * g - h * h
                # A determinant that is lost in rounding is replaced by a small negative one.
                least_det = splat(EPS) * p * p + tiny
                det = if_less(magnitude(det), least_det, zero - least_det, det)
                ratio = beta_squared / det
                store(carried_p, i, ratio * p)
                store(carried_g, i, ratio * g)
                store(carried_h, i, ratio * h)
                # With det < 0, one eigenvalue is positive. Otherwise both have p's sign.
                positive_in_pivot = if_less(det, zero, one, if_less(zero, p, two, zero))
            else:  # real T: p is the pivot of T - σ, and g that of -T - σ
                p = re - load(shift, i) - load(carried_p, i)
                g = zero - re - load(shift, i) - load(carried_g, i)
                p = if_less(magnitude(p), tiny, zero - tiny, p)
                g = if_less(magnitude(g), tiny, zero - tiny, g)
                store(carried_p, i, beta_squared / p)
                store(carried_g, i, beta_squared / g)
                above = if_less(zero, p, one, zero)
                store(positive, i, load(positive, i) + above)
                positive_in_pivot = above + if_less(zero, g, one, zero)
            store(count, i, load(count, i) + positive_in_pivot)


@kernel
def _bracket(
    alpha: Array, beta: Array, m: int, lanes: Array, skip: int, wanted: int, width: int
) -> None:
    """Give each wanted value its first interval [LOW, HIGH].

    One count, at shifts that fall geometrically from 1, serves all values: each lies between the
    last shift that has too few values above it and the next.

    `skip` larger values come before the `wanted` ones. `width` is `wanted`, rounded up to whole
    SIMD vectors.
    """
    low = lanes[LOW]
    high = lanes[HIGH]
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    ratio = _LOWEST_MARK ** (1.0 / width)
    for j in range(width):
        shift[j] = ratio * (shift[j - 1] if j else 1.0)
    _count(alpha, beta, m, lanes, width)
    # Value i has skip + i larger ones, so it lies above a shift whose count exceeds that. With no
    # such shift its LOW is 0, and if the first is one, its HIGH stays as the caller set it.
    j = 0
    for i in range(wanted):
        while j < width and count[j] <= skip + i:
            j += 1
        low[i] = shift[j] if j < width else 0.0
        if j > 0:
            high[i] = shift[j - 1]


@kernel
def _give_signs(
    alpha: Array, beta: Array, m: int, lanes: Array, skip: int, width: int, values: Array
) -> None:
    """For a real T, write each interval's HIGH into `values` with the sign of its eigenvalue.

    Of the values that share an interval, the positive eigenvalues are taken to come first. The
    arguments are as in `_bracket`.
    """
    low = lanes[LOW]
    high = lanes[HIGH]
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    positive = lanes[POSITIVE]
    wanted = len(values)
    places = values  # until each is replaced by its value
    # Find the place that value i would have among all positive eigenvalues: it follows those above
    # HIGH, and the values before it in its own interval.
    for i in range(wanted):
        shift[i] = high[i]
    _count(alpha, beta, m, lanes, width)
    for i in range(wanted):
        place_in_interval = skip + i - count[i]
        places[i] = place_in_interval + positive[i]
        shift[i] = low[i]
    # It is positive if the positive eigenvalues above LOW reach as far as that place.
    _count(alpha, beta, m, lanes, width)
    for i in range(wanted):
        values[i] = high[i] if places[i] < positive[i] else -high[i]


@kernel
def bisect(
    alpha: Array, beta: Array, m: int, lanes: Array, skip: int, relative: float, values: Array
) -> None:
    """Bracket the largest singular values of T after the first `skip`, one for each of `values`.

    T has the order m and a norm of at most 1. Each interval [LOW, HIGH] in `lanes` is halved until
    its width is at most `relative` times its upper end, plus ε. The caller starts with LOW = 0 and
    HIGH just above 1. A second call goes on from the intervals of the first.

    `values` gets the upper ends. For real T they carry the eigenvalue's sign.
    """
    low = lanes[LOW]
    high = lanes[HIGH]
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    wanted = len(values)
    width = (wanted + LANES - 1) // LANES * LANES
    if low[0] == 0.0:  # the intervals have not been narrowed yet
        _bracket(alpha, beta, m, lanes, skip, wanted, width)
    any_too_wide = True
    while any_too_wide:
        for i in range(width):
            shift[i] = 0.5 * (low[i] + high[i])
        _count(alpha, beta, m, lanes, width)
        any_too_wide = False
        for i in range(wanted):
            # Value i has skip + i larger ones. No branch follows, as it could not be predicted.
            is_above_shift = count[i] > skip + i
            low[i] = shift[i] if is_above_shift else low[i]
            high[i] = high[i] if is_above_shift else shift[i]
            any_too_wide |= high[i] - low[i] > relative * high[i] + EPS
    for i in range(wanted):
        values[i] = high[i]
    if parts(alpha) == 1:
        _give_signs(alpha, beta, m, lanes, skip, width, values)
