"""Singular values of a complex symmetric tridiagonal T, by bisection on all of them at once.

The map y → T·conj(y) is real symmetric with eigenvalues ±s, and block tridiagonal with 2×2
blocks. The signs of its block pivots, shifted by σ, count the s above σ in O(m). A pivot has the
form y → p·y + γ·conj(y), with eigenvalues p ± |γ|. T·Tᴴ is never formed, so small values keep an
absolute error of ε‖T‖. For real T the blocks split into the scalar pivots of T and -T.
"""

from ..compiler.jit import EPS, Array, kernel
from ..compiler.native import parts
from ..compiler.simd import LANES, if_less, load, magnitude, splat, store

# Rows of the `lanes` table; column i belongs to the i-th largest value. _P, _G and _H hold p, Re γ
# and Im γ of the last pivot's inverse, times β².
LOW, HIGH, SHIFT, COUNT, POSITIVE, _P, _G, _H = range(8)
LANE_ROWS = 8
_LOWEST_MARK = 1e-3  # of ‖T‖; smaller values take a few more halvings


@kernel
def _count(alpha: Array, beta: Array, m: int, lanes: Array, width: int) -> None:
    """COUNT = singular values above SHIFT; for real T, POSITIVE = eigenvalues above it."""
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    positive = lanes[POSITIVE]
    ps = lanes[_P]
    gs = lanes[_G]
    hs = lanes[_H]
    zero = splat(0.0)
    one = splat(1.0)
    two = splat(2.0)
    tiny = splat(1e-100)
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
            if parts(alpha) == 2:
                p = zero - load(shift, i) - load(ps, i)
                g = re + load(gs, i)
                h = im - load(hs, i)
                det = p * p - g * g - h * h
                least = splat(EPS) * p * p + tiny
                det = if_less(magnitude(det), least, zero - least, det)
                ratio = coupling / det
                store(ps, i, ratio * p)
                store(gs, i, ratio * g)
                store(hs, i, ratio * h)
                found = if_less(det, zero, one, if_less(zero, p, two, zero))
            else:
                p = re - load(shift, i) - load(ps, i)
                g = zero - re - load(shift, i) - load(gs, i)
                p = if_less(magnitude(p), tiny, zero - tiny, p)
                g = if_less(magnitude(g), tiny, zero - tiny, g)
                store(ps, i, coupling / p)
                store(gs, i, coupling / g)
                above = if_less(zero, p, one, zero)
                store(positive, i, load(positive, i) + above)
                found = above + if_less(zero, g, one, zero)
            store(count, i, load(count, i) + found)


@kernel
def _bracket(
    alpha: Array, beta: Array, m: int, lanes: Array, skip: int, wanted: int, width: int
) -> None:
    """Give each wanted value its first interval [LOW, HIGH].

    One count, at shifts that fall geometrically from 1, serves all values: each lies between the
    last shift that has too few values above it and the next.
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
    """Narrow [LOW, HIGH] around each of the largest values after the first `skip`; ‖T‖ ≤ 1.

    `values` gets the upper ends. For real T they carry the eigenvalue's sign.
    """
    low = lanes[LOW]
    high = lanes[HIGH]
    shift = lanes[SHIFT]
    count = lanes[COUNT]
    wanted = len(values)
    width = (wanted + LANES - 1) // LANES * LANES
    if low[0] == 0.0:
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
        # Of the values that share an interval, the positive eigenvalues come first.
        for i in range(wanted):
            shift[i] = high[i]
        _count(alpha, beta, m, lanes, width)
        for i in range(wanted):
            values[i] = skip + i - count[i] + lanes[POSITIVE, i]
            shift[i] = low[i]
        _count(alpha, beta, m, lanes, width)
        for i in range(wanted):
            values[i] = high[i] if values[i] < lanes[POSITIVE, i] else -high[i]
