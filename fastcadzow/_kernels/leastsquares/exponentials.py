"""Sums of exponentials, and inner products with them, on a record that is folded into blocks.

With t = block_start(a) + b, each exponential is a product of two short ones:

    v_j(t) = exp(ζ_j·(t - anchor_j)) = across[j, a]·within[j, b].

For k terms these tables cost O(k·√n), and a sum over all samples becomes a matrix product. The
anchor is the first sample for a decaying term and the last for a growing one. So |v| ≤ 1, and
nothing overflows. Of a real signal's conjugate pair, only the first term is tabulated.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..compiler.simd import LANES, conjugate, load, splat, store
from ..linalg.blocks import combine
from ..linalg.vectors import COMPLEX, INTEGER, clear, dot, flush, matrix, zeros
from .record import block_start, fold_shape


class Tables(NamedTuple):
    """A model's m modes. At entry b of block a, mode j is across[j, a]·within[j, b]."""

    within: Array  # (2m, block); the second half is the first times b, for the derivatives
    across: Array  # (m, blocks)
    terms: Array  # (m,) the index of each mode's first term in the model
    is_real: bool


@kernel
def anchor(exponent: complex, n: int) -> int:
    """The sample at which a term is largest: the last if it grows, and else the first."""
    return n - 1 if exponent.real > 0.0 else 0


@kernel
def _times(z: complex, factor: float) -> complex:
    """z·factor in two multiplications. Numba would make the factor complex, and take four."""
    return complex(z.real * factor, z.imag * factor)


@allocating
def _write_within(inward: complex, grows: bool, powers: Array, weighted: Array) -> None:
    """Write one mode's values within a block: the powers of exp(inward).

    `inward` is the exponent per sample away from the anchor, so the powers count from the block's
    end if the mode `grows`. `weighted` gets each power times its index, for the derivatives.

    The block's length is a multiple of 8, so the powers can be taken in twos.
    """
    block = len(powers)
    ratio = cmath.exp(inward)
    # Even and odd powers form two chains of products, which the CPU runs side by side.
    even = 1.0 + 0j
    odd = ratio
    ratio_squared = ratio * ratio
    for i in range(0, block, 2):
        even_at, odd_at = (block - 1 - i, block - 2 - i) if grows else (i, i + 1)
        powers[even_at] = even
        powers[odd_at] = odd
        weighted[even_at] = _times(even, even_at)
        weighted[odd_at] = _times(odd, odd_at)
        even *= ratio_squared
        odd *= ratio_squared
        # After every eight powers, keep clear of subnormal numbers, which are slow.
        if i % 8 == 6:
            even = flush(even)
            odd = flush(odd)


@allocating
def _write_across(inward: complex, grows: bool, n: int, block: int, factors: Array) -> None:
    """Write one mode's value in each block, at the block's end that is nearer to the anchor.

    `inward` is the exponent per sample away from the anchor. The last block overlaps the one before
    it, and so is not a whole block further on.
    """
    blocks = len(factors)
    last_start = block_start(blocks - 1, n, block)
    # Write the last block apart, and set `value` for the nearest to the anchor of the others.
    if grows:
        factors[blocks - 1] = 1.0
        # The last block but one ends so many samples before the anchor.
        value = cmath.exp(inward * max(last_start - (blocks - 2) * block, 0))
    else:
        factors[blocks - 1] = flush(cmath.exp(inward * last_start))
        value = 1.0 + 0j
    ratio = cmath.exp(inward * block)
    # The other blocks are a whole block apart. Go through them away from the anchor.
    for i in range(blocks - 1):
        value = flush(value)
        factors[blocks - 2 - i if grows else i] = value
        value *= ratio


@allocating
def _first_terms(exponents: Array, real: bool) -> Array:
    """The index of each mode's first term. That skips the negative angles of a `real` signal."""
    terms = allocate(INTEGER, (len(exponents),))
    modes = 0
    for j in range(len(exponents)):
        if not real or exponents[j].imag >= 0.0:
            terms[modes] = j
            modes += 1
    return terms[:modes]


@allocating
def make_tables(exponents: Array, n: int, real: bool) -> Tables:
    """Tabulate these exponents' terms for a record of n samples.

    If the signal is `real`, a conjugate pair gets one row, for its term of positive angle.
    """
    terms = _first_terms(exponents, real)
    modes = len(terms)
    blocks, block = fold_shape(n)
    within = matrix(2 * modes, block, COMPLEX)
    across = matrix(modes, blocks, COMPLEX)
    for i in range(modes):
        exponent = exponents[terms[i]]
        grows = anchor(exponent, n) > 0
        inward = -exponent if grows else exponent  # per sample away from the anchor
        _write_within(inward, grows, within[i], within[modes + i])
        _write_across(inward, grows, n, block, across[i])
    return boxed(Tables(within, across, terms, real))


@kernel
def terms_in_row(tables: Tables, exponent: complex) -> int:
    """The terms that one row of the tables stands for: 2 if it has a conjugate, else 1."""
    return 2 if tables.is_real and 0.0 < exponent.imag < math.pi else 1


@kernel
def _keep_real_parts(folded: Array) -> None:
    """Set the imaginary parts of a folded signal to zero."""
    for i in range(0, 2 * folded.size, LANES):
        values = load(folded, i)
        store(folded, i, splat(0.5) * (values + conjugate(values)))


@allocating
def synthesize(tables: Tables, exponents: Array, coefficients: Array, n: int, out: Array) -> None:
    """Write the sum of the terms, Σ c_j·v_j, into `out` as a folded signal.

    `tables` must have been made from these exponents, for a record of n samples.
    """
    modes, blocks = tables.across.shape
    if modes == 0:
        clear(out)
        return
    # Block a of the sum is Σ_i multiples[a, i]·within[i], which is one matrix product. A conjugate
    # pair is twice the real part of its first term: it is doubled here, and the real part is taken
    # at the end.
    multiples = matrix(blocks, modes, COMPLEX)
    for i in range(modes):
        j = tables.terms[i]
        across = tables.across[i]
        coefficient = _times(coefficients[j], 1.0 * terms_in_row(tables, exponents[j]))
        for a in range(blocks):
            multiples[a, i] = across[a] * coefficient
    combine(multiples, tables.within[:modes], out, subtract=False, lower=False)
    if tables.is_real:
        _keep_real_parts(out)


@kernel
def _write_conjugates(factors: Array, out: Array) -> None:
    """out = conj(factors)."""
    for a in range(len(factors)):
        out[a] = factors[a].conjugate()


@kernel
def _times_elapsed(factors: Array, origin: int, n: int, block: int, out: Array) -> None:
    """Write each block's factor times the samples from `origin` to that block's start.

    The record has n samples, in blocks of the length `block`.
    """
    for a in range(len(factors)):
        out[a] = _times(factors[a], block_start(a, n, block) - origin)


@allocating
def _sum_over_blocks(
    tables: Tables, exponents: Array, folded: Array, n: int, derivatives: bool
) -> Array:
    """Return sums[i, b] = Σ_a conj(across[i, a])·x[a, b], for the m modes and a folded signal x.

    With `derivatives`, m more rows follow. In those, each block a has the further factor
    block_start(a) - anchor.
    """
    modes, blocks = tables.across.shape
    block = folded.shape[1]
    rows = 2 * modes if derivatives else modes
    multiples = matrix(rows, blocks, COMPLEX)
    for i in range(modes):
        _write_conjugates(tables.across[i], multiples[i])
        if derivatives:
            origin = anchor(exponents[tables.terms[i]], n)
            _times_elapsed(multiples[i], origin, n, block, out=multiples[modes + i])
    sums = matrix(rows, block, COMPLEX)
    combine(multiples, folded, sums, subtract=False, lower=False)
    return sums


@kernel
def _write_for_mode(out: Array, j: int, terms: int, product: complex) -> None:
    """Write the product at j, and its conjugate after it if the mode has two `terms`."""
    out[j] = product
    if terms == 2:
        out[j + 1] = product.conjugate()


@allocating
def correlate(
    tables: Tables, exponents: Array, folded: Array, n: int, offsets: int, derivatives: bool
) -> Array:
    """The products Σ conj(u)·x of a folded signal x with the k terms and their derivatives u.

    The result has the terms first, and 2k - offsets entries, as an offset has no derivative.
    Without `derivatives`, only the first k are computed. x must be zero where the last block
    overlaps the one before, or those samples count twice.

    If the tables are for a real signal, x must be real: the product with a conjugate term is then
    the conjugate of that with its partner.
    """
    modes = len(tables.terms)
    block = folded.shape[1]
    k = len(exponents)
    # Sum over the blocks first, and then within the block.
    sums = _sum_over_blocks(tables, exponents, folded, n, derivatives)
    out = zeros(2 * k - offsets, COMPLEX)
    for i in range(modes):
        j = tables.terms[i]
        terms = terms_in_row(tables, exponents[j])
        _write_for_mode(out, j, terms, dot(tables.within[i], sums[i], block))
        if derivatives and j >= offsets:
            # A derivative has the factor t - anchor = b + (block_start - anchor). The second half
            # of `within` carries the first part, and the second half of `sums` the other.
            product = dot(tables.within[modes + i], sums[i], block)
            product += dot(tables.within[i], sums[modes + i], block)
            _write_for_mode(out, k + j - offsets, terms, product)
    return out
