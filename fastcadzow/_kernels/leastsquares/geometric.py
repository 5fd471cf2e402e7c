"""The Gram matrix of exponentials and their derivatives over a run of samples, in closed form.

Each entry is a sum Σ tᵖ·qᵗ with p = 0, 1 or 2, so the matrix costs O(k²) however long the run is.
Only the lower triangle is written. Rows 0 to k - 1 belong to the terms, and the rest to the
derivatives of all but the offset.
"""

import cmath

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


@allocating
def write_geometric_gram(exponents: Array, n: int, offsets: int, gram: Array) -> None:
    """Write the lower triangle of the Gram matrix over n samples of weight 1.

    `offsets` is 1 if the first term is an offset, which has no derivative, and else 0.

    The entry [j, i] is Σ u_j·conj(u_i), for the terms and derivatives u. Each pair of terms i ≤ j
    gives up to four entries, from the power sums s0, s1 and s2 of v_j·conj(v_i).
    """
    k = len(exponents)
    ratios = zeros(k, COMPLEX)  # from one sample to the next, away from the anchor
    far_ends = zeros(k, COMPLEX)  # each term's value at the end opposite its anchor
    for j in range(k):
        inward = -exponents[j] if anchor(exponents[j], n) else exponents[j]
        ratios[j] = cmath.exp(inward)
        # A far end that is too small to matter is left at 0.
        if inward.real * n > _UNDERFLOW:
            far_ends[j] = cmath.exp(inward * (n - 1))
    to_derivative = k - offsets  # from a term's row to that of its derivative
    for j in range(k):
        direction = -1.0 if anchor(exponents[j], n) else 1.0  # time counts from j's anchor
        for i in range(j + 1):
            conjugate_ratio = ratios[i].conjugate()
            # The product of the two terms is a geometric series from `first` to `last`, with ratio
            # q. If their anchors are at opposite ends, term i rises as term j falls.
            if anchor(exponents[i], n) == anchor(exponents[j], n):
                q = ratios[j] * conjugate_ratio
                first = 1.0 + 0j
                last = far_ends[j] * far_ends[i].conjugate()
                between_anchors = 0.0
            else:
                # This is ratios[j] / conjugate_ratio.
                q = ratios[j] * ratios[i] * (1.0 / square(conjugate_ratio))
                first = far_ends[i].conjugate()
                last = far_ends[j]
                between_anchors = n - 1.0
            s0, s1, s2 = _power_sums(q, first, last, n)
            # With s counted from j's anchor, j's derivative is direction·s times its term, and i's
            # is direction·(s - between_anchors) times its own.
            gram[j, i] = s0
            if j >= offsets:
                gram[to_derivative + j, i] = direction * s1
            if i >= offsets:
                # Here i's derivative gives the row and j the column, hence the conjugate.
                gram[to_derivative + i, j] = direction * (s1 - between_anchors * s0).conjugate()
                gram[to_derivative + j, to_derivative + i] = s2 - between_anchors * s1


@allocating
def subtract_gap(
    exponents: Array, n: int, offsets: int, start: int, stop: int, gram: Array
) -> None:
    """Take the samples from `start` to `stop` out of the Gram matrix of a record of n samples.

    The gap's own Gram matrix is found as if it were a short record, and is then converted to the
    anchors of the whole record.
    """
    k = len(exponents)
    gap = matrix(2 * k, 2 * k, COMPLEX)  # with the terms anchored within the gap
    # In `gap`, even an offset has a derivative, so term j's is always in row k + j.
    write_geometric_gram(exponents, stop - start, offsets=0, gram=gap)
    shifts = zeros(k, REAL)  # from each term's anchor in the record to that in the gap
    factors = zeros(k, COMPLEX)
    for j in range(k):
        shifts[j] = start + anchor(exponents[j], stop - start) - anchor(exponents[j], n)
        factors[j] = flush(cmath.exp(exponents[j] * shifts[j]))
    # Anchored in the record, a term is its factor times the term in the gap. Its derivative is that
    # factor times (the derivative in the gap + shift·term).
    to_derivative = k - offsets  # from a term's row to that of its derivative
    for j in range(k):
        for i in range(k):
            factor = factors[j] * factors[i].conjugate()
            # With the gap's terms v and derivatives d, these are Σ v_j·conj(v_i), and Σ
            # (d_j + shift_j·v_j)·conj(v_i).
            of_terms = gap[j, i] if i <= j else gap[i, j].conjugate()
            mixed = gap[k + j, i] + shifts[j] * of_terms
            if i <= j:
                gram[j, i] -= factor * of_terms
            if j >= offsets:
                gram[to_derivative + j, i] -= factor * mixed
            if offsets <= i <= j:
                # This is Σ (d_j + shift_j·v_j)·conj(d_i + shift_i·v_i).
                of_derivatives = gap[k + j, k + i] + shifts[j] * gap[k + i, j].conjugate()
                of_derivatives += shifts[i] * mixed
                gram[to_derivative + j, to_derivative + i] -= factor * of_derivatives
