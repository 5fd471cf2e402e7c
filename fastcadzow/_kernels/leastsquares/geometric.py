"""The Gram matrix of exponentials and their derivatives over a run of samples, in closed form.

Each entry is a sum Σ tᵖ·qᵗ with p = 0, 1 or 2, so the matrix costs O(k²) however long the run is.
Only the lower triangle is written. Rows 0 to k - 1 belong to the terms, and the rest to the
derivatives of all but the offset.
"""

import cmath
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import COMPLEX, REAL, flush, matrix, square, zeros
from .exponentials import anchor

_UNDERFLOW = -300.0  # the logarithm of a term's far end, below which a product of two underflows


@kernel
def _sums_by_doubling(q: complex, n: int) -> tuple[complex, complex, complex]:
    """Return Σ tᵖ·qᵗ over t < n for p = 0, 1, 2, accurately even for q near 1.

    s0, s1 and s2 are those sums over t < m. The range m grows to n by n's binary digits, from the
    highest down, in O(log n) steps.
    """
    s0 = s1 = s2 = 0j
    power = 1.0 + 0j  # qᵐ
    m = 0.0
    digit = 1
    while 2 * digit <= n:
        digit *= 2
    while digit:
        # Double the range: its second half is the first, with t + m for t and times qᵐ.
        s2 += power * (s2 + 2.0 * m * s1 + m * m * s0)
        s1 += power * (s1 + m * s0)
        s0 += power * s0
        power *= power
        m *= 2.0
        # A binary digit of 1 adds the one sample t = m.
        if n & digit:
            s0 += power
            s1 += m * power
            s2 += m * m * power
            power *= q
            m += 1.0
        digit //= 2
    return s0, s1, s2


@kernel
def _power_sums(
    q: complex, first: complex, last: complex, n: int
) -> tuple[complex, complex, complex]:
    """Return s_p = Σ tᵖ·f(t) over t < n for p = 0, 1, 2, where f(t) = first·qᵗ.

    `last` is f(n - 1). Multiplying a sum by 1 - q makes it telescope into those of lower p:

        (1 - q)·s_0 = first - q·last
        (1 - q)·s_1 = (s_0 - first) - (n - 1)·q·last
        (1 - q)·s_2 = 2·s_1 - (s_0 - first) - (n - 1)²·q·last
    """
    one_less_q = 1.0 - q
    if not square(one_less_q) * n * n > 4.0:  # with |1 - q| ≤ 2/n, the closed form would cancel
        s0, s1, s2 = _sums_by_doubling(q, n)
        return first * s0, first * s1, first * s2
    inverse = one_less_q.conjugate() * (1.0 / square(one_less_q))
    after_first = q * (first - last) * inverse  # s_0 - first
    end = (n - 1.0) * q * last
    s1 = (after_first - end) * inverse
    s2 = (2.0 * s1 - after_first - (n - 1.0) * end) * inverse
    return first + after_first, s1, s2


class _Term(NamedTuple):
    """An exponential over a run of samples. It is 1 at its anchor, and falls away from there."""

    ratio: complex  # from one sample to the next, away from the anchor
    far_end: complex  # its value at the end opposite the anchor
    grows: bool  # its anchor is the last sample, and not the first


class _Products(NamedTuple):
    """The entries of the Gram matrix for two terms v_j and v_i, and their derivatives d."""

    vv: complex  # Σ v_j·conj(v_i)
    dv: complex  # Σ d_j·conj(v_i)
    vd: complex  # Σ v_j·conj(d_i)
    dd: complex  # Σ d_j·conj(d_i)


@kernel
def _write_series(exponents: Array, n: int, ratios: Array, far_ends: Array) -> None:
    """Write each term's `ratio` and `far_end` over n samples, as `_Term` defines them."""
    for j in range(len(exponents)):
        inward = -exponents[j] if anchor(exponents[j], n) else exponents[j]
        ratios[j] = cmath.exp(inward)
        far_ends[j] = cmath.exp(inward * (n - 1)) if inward.real * n > _UNDERFLOW else 0j


@kernel
def _products(term_j: _Term, term_i: _Term, n: int) -> _Products:
    """The products of two terms and their derivatives, summed over n samples.

    With s counted from j's anchor, v_j·conj(v_i) is a geometric series in s, from `first` to `last`
    with the ratio q. The derivatives are d_j = ±s·v_j and d_i = ±(s - between_anchors)·v_i.
    """
    if term_i.grows == term_j.grows:
        q = term_j.ratio * term_i.ratio.conjugate()
        first = 1.0 + 0j
        last = term_j.far_end * term_i.far_end.conjugate()
        between_anchors = 0.0
    else:  # term i rises as term j falls, so q is j's ratio over the conjugate of i's
        q = term_j.ratio * term_i.ratio * (1.0 / square(term_i.ratio))
        first = term_i.far_end.conjugate()
        last = term_j.far_end
        between_anchors = n - 1.0
    s0, s1, s2 = _power_sums(q, first, last, n)
    sign = -1.0 if term_j.grows else 1.0  # s then runs against time
    return _Products(
        vv=s0, dv=sign * s1, vd=sign * (s1 - between_anchors * s0), dd=s2 - between_anchors * s1
    )


@allocating
def write_geometric_gram(exponents: Array, n: int, offsets: int, gram: Array) -> None:
    """Write the lower triangle of the Gram matrix over n samples of weight 1.

    The entry [j, i] is Σ u_j·conj(u_i), for the terms and derivatives u. `offsets` is 1 if the
    first term is an offset, which has no derivative, and else 0.
    """
    k = len(exponents)
    ratios = zeros(k, COMPLEX)
    far_ends = zeros(k, COMPLEX)
    _write_series(exponents, n, ratios, far_ends)
    to_derivative = k - offsets  # from a term's row to that of its derivative
    for j in range(k):
        term_j = _Term(ratios[j], far_ends[j], grows=anchor(exponents[j], n) > 0)
        for i in range(j + 1):
            term_i = _Term(ratios[i], far_ends[i], grows=anchor(exponents[i], n) > 0)
            products = _products(term_j, term_i, n)
            gram[j, i] = products.vv
            if j >= offsets:
                gram[to_derivative + j, i] = products.dv
            if i >= offsets:
                gram[to_derivative + i, j] = products.vd.conjugate()  # mirrored below the diagonal
                gram[to_derivative + j, to_derivative + i] = products.dd


@kernel
def _read_products(gram: Array, j: int, i: int) -> _Products:
    """The entries for the terms i ≤ j, in a Gram matrix of k terms and all k derivatives."""
    k = len(gram) // 2
    return _Products(
        vv=gram[j, i], dv=gram[k + j, i], vd=gram[k + i, j].conjugate(), dd=gram[k + j, k + i]
    )


@kernel
def _with_earlier_anchors(old: _Products, shift_j: float, shift_i: float) -> _Products:
    """The products if each term's time counts from `shift` samples earlier: d is then d + shift·v.

    The terms v keep their scale.
    """
    dv = old.dv + shift_j * old.vv
    vd = old.vd + shift_i * old.vv
    dd = old.dd + shift_j * old.vd + shift_i * dv
    return _Products(old.vv, dv, vd, dd)


@allocating
def subtract_gap(
    exponents: Array, n: int, offsets: int, start: int, stop: int, gram: Array
) -> None:
    """Take the samples from `start` to `stop` out of the Gram matrix of a record of n samples.

    The gap's own Gram matrix is found as if it were a short record, and is then converted to the
    anchors of the whole record.
    """
    k = len(exponents)
    gap = matrix(2 * k, 2 * k, COMPLEX)  # even an offset has a derivative here
    write_geometric_gram(exponents, stop - start, offsets=0, gram=gap)
    shifts = zeros(k, REAL)  # from each term's anchor in the record to that in the gap
    factors = zeros(k, COMPLEX)  # the record's term at its anchor in the gap
    for j in range(k):
        shifts[j] = start + anchor(exponents[j], stop - start) - anchor(exponents[j], n)
        factors[j] = flush(cmath.exp(exponents[j] * shifts[j]))
    to_derivative = k - offsets  # from a term's row to that of its derivative
    for j in range(k):
        for i in range(j + 1):
            products = _with_earlier_anchors(_read_products(gap, j, i), shifts[j], shifts[i])
            factor = factors[j] * factors[i].conjugate()
            gram[j, i] -= factor * products.vv
            if j >= offsets:
                gram[to_derivative + j, i] -= factor * products.dv
            if i >= offsets:
                gram[to_derivative + j, to_derivative + i] -= factor * products.dd
            if offsets <= i < j:  # for i = j, this is the entry that `dv` has changed
                gram[to_derivative + i, j] -= (factor * products.vd).conjugate()
