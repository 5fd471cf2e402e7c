"""The weighted Gram matrix G[j, i] = Σ_t w(t)·u_j(t)·conj(u_i(t)) of the terms and derivatives u.

It is the closed form of `geometric`, corrected by (w - 1) times the products at each sample whose
weight is not 1. Where that would be slower or less accurate, the samples present are summed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..linalg.blocks import inner, padded
from ..linalg.vectors import INTEGER, REAL, add_multiple, clear, matrix, zeros
from .costs import is_cancelled, sample_cost, spend
from .exponentials import Tables, anchor, terms_in_row
from .geometric import subtract_gap, write_geometric_gram
from .record import LONG_GAP, Record, block_start, unfold

_CHUNK = 256  # samples that are written out at a time, so that their rows stay in cache
# Of a term's energy. With less than this outside the gaps, a difference loses too many digits.
_LEAST_REMAINING = 0.03
# The operations that the budget is charged.
_GAP_COST = 1000.0  # for each entry of G, to subtract a long gap in closed form
_LISTING_COST = 150.0  # for each sample, to list those whose products must be summed


class _Samples(NamedTuple):
    """Some samples of a record, with what is needed to look the terms up in `Tables`."""

    times: Array
    blocks: Array  # the block that holds each
    places: Array  # its index in that block
    roots: Array  # √|weight|


class _Corrections(NamedTuple):
    """The samples at which the Gram matrix for weights of 1 must be corrected."""

    times: Array
    weights: Array  # each one's weight less 1
    present: int  # the number of all samples whose weight is above 0


@kernel
def _look_up_mode(across: Array, within: Array, samples: _Samples, out: Array) -> None:
    """Write one mode at these samples, times √|weight|: real parts to out[0], imaginary to out[1].

    `across` and `within` are the mode's rows of `Tables`.
    """
    real = out[0]
    imaginary = out[1]
    for s in range(len(samples.times)):
        # Unsigned indices spare the test for a negative one, which would stop vectorization.
        value = across[np.uint64(samples.blocks[s])] * within[np.uint64(samples.places[s])]
        real[s] = samples.roots[s] * value.real
        imaginary[s] = samples.roots[s] * value.imag


@kernel
def _gather(tables: Tables, exponents: Array, n: int, samples: _Samples, rows: Array) -> None:
    """Write all modes and their derivatives at these samples of a record of n, times √|weight|.

    Rows 2i and 2i + 1 get the real and imaginary part of mode i. The rows of the derivatives follow
    those of all modes, in the same order.
    """
    modes = len(tables.terms)
    times = samples.times
    derivatives = rows[2 * modes :]
    for i in range(modes):
        _look_up_mode(tables.across[i], tables.within[i], samples, out=rows[2 * i : 2 * i + 2])
        origin = anchor(exponents[tables.terms[i]], n)
        for row in range(2 * i, 2 * i + 2):
            for s in range(len(times)):
                derivatives[row, s] = (times[s] - origin) * rows[row, s]


@allocating
def _write_parts(
    tables: Tables, exponents: Array, n: int, times: Array, weights: Array, rows: Array
) -> None:
    """Write each mode's real and imaginary part at these times, times √|weight|, as two rows.

    The rows of the derivatives follow those of the modes.
    """
    block = tables.within.shape[1]
    indices = allocate(INTEGER, (2, len(times)))
    blocks = indices[0]
    places = indices[1]
    roots = zeros(len(times), REAL)
    for s in range(len(times)):
        blocks[s] = times[s] // block
        places[s] = times[s] - block_start(blocks[s], n, block)
        roots[s] = math.sqrt(abs(weights[s]))
    clear(rows)
    _gather(tables, exponents, n, _Samples(times, blocks, places, roots), rows)


@kernel
def _find_parts(
    tables: Tables, exponents: Array, offsets: int, real_rows: Array, signs: Array
) -> None:
    """For each term and derivative j of G, write where `_write_parts` puts its two parts.

    Its real part is in row real_rows[j], and its imaginary part is signs[j] times the next row. The
    sign is -1 for the second term of a conjugate pair.
    """
    modes = len(tables.terms)
    to_derivative = len(exponents) - offsets  # from a term's row of G to that of its derivative
    for i in range(modes):
        first = tables.terms[i]
        for j in range(first, first + terms_in_row(tables, exponents[first])):
            real_rows[j] = 2 * i
            signs[j] = 1.0 if j == first else -1.0
            if j >= offsets:
                real_rows[to_derivative + j] = 2 * (modes + i)
                signs[to_derivative + j] = signs[j]


@kernel
def _complex_product(sums: Array, p: int, p_sign: float, q: int, q_sign: float) -> complex:
    """Σ u·conj(v), for u = r[p] + i·p_sign·r[p + 1] and v = r[q] + i·q_sign·r[q + 1], with p ≥ q.

    The lower triangle of `sums` holds the inner products of the real rows r.
    """
    real_real = sums[p, q]
    imag_imag = sums[p + 1, q + 1]
    imag_real = sums[p + 1, q]
    real_imag = sums[max(p, q + 1), min(p, q + 1)]  # for p = q, it lies above the diagonal
    return complex(real_real + p_sign * q_sign * imag_imag, p_sign * imag_real - q_sign * real_imag)


@allocating
def _add_complex_products(
    record: Record, tables: Tables, exponents: Array, sums: Array, gram: Array
) -> None:
    """Add to G the complex products that these real `sums` amount to.

    The lower triangle of `sums` holds the inner products of the rows of `_write_parts`.
    """
    size = 2 * len(exponents) - record.offsets
    real_rows = allocate(INTEGER, (size,))
    signs = zeros(size, REAL)
    _find_parts(tables, exponents, record.offsets, real_rows, signs)
    for j in range(size):
        for i in range(j + 1):
            gram[j, i] += _complex_product(sums, real_rows[j], signs[j], real_rows[i], signs[i])


@allocating
def _add_samples(
    record: Record, tables: Tables, exponents: Array, times: Array, weights: Array, gram: Array
) -> None:
    """Add to G the products of the terms and derivatives at these `times`, times these `weights`.

    The weights must all have one sign. The products are formed in real arithmetic, so that they
    serve a real signal's conjugate terms too.
    """
    size = 4 * len(tables.terms)  # two parts of each mode, and two of its derivative
    spend(record, len(times) * sample_cost(len(tables.terms)))
    if size == 0:
        return
    # `_write_parts` multiplies each sample by √|weight|, so the rows' inner products lack only the
    # weights' sign. They are added up in the lower triangle of `sums`, a chunk at a time.
    rows = matrix(size, padded(min(len(times), _CHUNK), REAL), REAL)
    products = matrix(size, size, REAL)
    sums = matrix(size, size, REAL)
    clear(sums)
    for first in range(0, len(times), _CHUNK):
        if is_cancelled(record):
            return
        chunk = slice(first, first + _CHUNK)
        _write_parts(tables, exponents, record.n, times[chunk], weights[chunk], rows)
        inner(rows, rows, products, lower=True)
        for j in range(size):
            add_multiple(math.copysign(1.0, weights[0]), products[j], sums[j], j + 1)
    _add_complex_products(record, tables, exponents, sums, gram)


@allocating
def _subtract_long_gaps(
    record: Record, weight: Array, exponents: Array, gram: Array
) -> _Corrections:
    """Take the long gaps out of `gram`, and list all other samples whose `weight` is not 1.

    `weight` has an entry for each sample, and is 0 in a gap.
    """
    n = record.n
    times = allocate(INTEGER, (n + 1,))
    corrections = allocate(REAL, (n + 1,))
    count = 0
    present = 0
    gap_length = 0
    for t in range(n + 1):  # one step beyond the end, to close a gap there
        sample_weight = weight[t] if t < n else 1.0
        ends_long_gap = sample_weight > 0.0 and gap_length >= LONG_GAP
        if ends_long_gap:
            subtract_gap(exponents, n, record.offsets, t - gap_length, t, gram)
            spend(record, _GAP_COST * len(exponents) ** 2)
            count -= gap_length  # this takes its samples off the list again
        # Without a branch, which scattered gaps would mispredict: write, and keep if needed.
        times[count] = t
        corrections[count] = sample_weight - 1.0
        count += int(sample_weight != 1.0)
        present += int(sample_weight > 0.0)
        gap_length = 0 if sample_weight > 0.0 else gap_length + 1
    present -= 1  # the step beyond the end was counted
    return _Corrections(times[:count], corrections[:count], present)


@allocating
def _correct_closed_form(
    record: Record, weight: Array, tables: Tables, exponents: Array, gram: Array
) -> bool:
    """Turn the Gram matrix for weights of 1, in `gram`, into that for these weights.

    Return False if the samples present had better be summed instead, as that is quicker or more
    accurate. `gram` is then of no use.

    `weight` has an entry for each sample, and is 0 in a gap. Each sample adds (weight - 1) times
    its products. No weight exceeds 1, so these corrections have one sign, as `_add_samples` needs.
    """
    size = len(gram) - 1
    unweighted_energies = zeros(size, REAL)
    for j in range(size):
        unweighted_energies[j] = gram[j, j].real
    corrections = _subtract_long_gaps(record, weight, exponents, gram)
    if len(corrections.times) >= corrections.present:
        return False
    _add_samples(record, tables, exponents, corrections.times, corrections.weights, gram)
    # If the weights leave little of a term's energy, the subtraction has lost too many digits.
    for j in range(size):  # noqa: SIM110
        if not gram[j, j].real > _LEAST_REMAINING * unweighted_energies[j]:
            return False
    return True


@allocating
def write_gram(record: Record, channel: int, tables: Tables, exponents: Array, gram: Array) -> None:
    """Write the lower triangle of G for this channel's weights into `gram`.

    `gram` has one row and one column to spare.
    """
    n = record.n
    clear(gram)
    write_geometric_gram(exponents, n, record.offsets, gram)
    if record.is_unweighted:
        return
    spend(record, _LISTING_COST * n)
    weight = zeros(n, REAL)
    unfold(record.weight[record.patterns[channel]], weight)
    if _correct_closed_form(record, weight, tables, exponents, gram):
        return
    # The closed form is of no use, so sum over the samples present.
    times = allocate(INTEGER, (n,))
    count = 0
    for t in range(n):  # move the samples present to the front, again without a branch
        sample_weight = weight[t]
        times[count] = t
        weight[count] = sample_weight
        count += int(sample_weight > 0.0)
    clear(gram)
    _add_samples(record, tables, exponents, times[:count], weight[:count], gram)
