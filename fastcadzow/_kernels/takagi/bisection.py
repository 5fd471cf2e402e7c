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
    """
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    positive = lanes[POSITIVE]
    ps = lanes[_P]
    gs = lanes[_G]
    hs = lanes[_H]
    zero = splat(0.0)
    one = splat(1.0)
    two = splat(2.0)
    tiny = splat(1e-100)  # a pivot nearer to zero is replaced, so that one can divide by it
    for i in range(0, width, LANES):
        store(count, i, zero)
        store(positive, i, zero)
        store(ps, i, zero)
        store(gs, i, zero)
        store(hs, i, zero)
    for j in range(m):
        re = splat(alpha[j].real)
        im = splat(alpha[j].imag)
        coupling = splat(beta[j] * beta[j])
        for i in range(0, width, LANES):
            if parts(alpha) == 2:  # complex T: one 2×2 pivot, with γ = g + i·h
                p = zero - load(shift, i) - load(ps, i)
                g = re + load(gs, i)
                h = im - load(hs, i)
                det = p * p - g * g - h * h
                least_det = splat(EPS) * p * p + tiny
                det = if_less(magnitude(det), least_det, zero - least_det, det)
                ratio = coupling / det
                store(ps, i, ratio * p)
                store(gs, i, ratio * g)
                store(hs, i, ratio * h)
                # With det < 0, one eigenvalue is positive. Otherwise both have p's sign.
                positive_in_pivot = if_less(det, zero, one, if_less(zero, p, two, zero))
            else:  # real T: p is the pivot of T - σ, and g that of -T - σ
                p = re - load(shift, i) - load(ps, i)
                g = zero - re - load(shift, i) - load(gs, i)
                p = if_less(magnitude(p), tiny, zero - tiny, p)
                g = if_less(magnitude(g), tiny, zero - tiny, g)
                store(ps, i, coupling / p)
                store(gs, i, coupling / g)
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
    j = 0
    for i in range(wanted):
        while j < width and count[j] <= skip + i:
            j += 1
        low[i] = shift[j] if j < width else 0.0
        if j > 0:
            high[i] = shift[j - 1]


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
    wide = True
    while wide:
        for i in range(width):
            shift[i] = 0.5 * (low[i] + high[i])
        _count(alpha, beta, m, lanes, width)
        wide = False
        for i in range(wanted):
            above = count[i] > skip + i  # no branch follows, as it could not be predicted
            low[i] = shift[i] if above else low[i]
            high[i] = high[i] if above else shift[i]
            wide |= high[i] - low[i] > relative * high[i] + EPS
    for i in range(wanted):
        values[i] = high[i]
    if parts(alpha) == 1:
        # T is real, so find the signs. Of the values that share an interval, the positive
        # eigenvalues come first. For a while, values[i] holds the place that value i would have
        # among all positive eigenvalues. It is one of them if more than that lie above LOW.
        for i in range(wanted):
            shift[i] = high[i]
        _count(alpha, beta, m, lanes, width)
        for i in range(wanted):
            values[i] = skip + i - count[i] + lanes[POSITIVE, i]
            shift[i] = low[i]
        _count(alpha, beta, m, lanes, width)
        for i in range(wanted):
            values[i] = high[i] if values[i] < lanes[POSITIVE, i] else -high[i]
