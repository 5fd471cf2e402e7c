"""The weighted Gram matrix G[j, i] = Σ_t w(t)·u_j(t)·conj(u_i(t)) of the terms and derivatives u.

It is the closed form of `geometric`, corrected by (w - 1) times the products at each sample whose
weight is not 1. Where that would be slower or less accurate, the samples present are summed.
"""

import math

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


@kernel
def _gather(
    tables: Tables, exponents: Array, n: int, times: Array, places: Array, roots: Array, rows: Array
) -> None:
    """The inner loop of `_write_parts`: look the modes up in the tables, and write the `rows`.

    Rows 2i and 2i + 1 get the real and imaginary part of mode i at these `times`, and the rows of
    the derivatives follow those of all modes. `places` holds each sample's block and its index in
    that block. Each sample is multiplied by its entry of `roots`, which is √|weight|.
    """
    modes = len(tables.terms)
    derivatives = rows[2 * modes :]
    for i in range(modes):
        across = tables.across[i]
        within = tables.within[i]
        real = rows[2 * i]
        imaginary = rows[2 * i + 1]
        for s in range(len(times)):
            # Unsigned indices spare the test for a negative one, which would stop vectorization.
            value = across[np.uint64(places[0, s])] * within[np.uint64(places[1, s])]
            real[s] = roots[s] * value.real
            imaginary[s] = roots[s] * value.imag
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
    places = allocate(INTEGER, (2, len(times)))
    roots = zeros(len(times), REAL)
    for s in range(len(times)):
        places[0, s] = times[s] // block
        places[1, s] = times[s] - block_start(places[0, s], n, block)
        roots[s] = math.sqrt(abs(weights[s]))
    clear(rows)
    _gather(tables, exponents, n, times, places, roots, rows)


@allocating
def _add_complex_products(
    record: Record, tables: Tables, exponents: Array, sums: Array, gram: Array
) -> None:
    """Add to G the complex products that these real `sums` amount to.

    `sums` holds the inner products of the rows of `_write_parts`. A term is a + i·s·b, with its
    mode's real and imaginary parts a and b, and s = -1 for a conjugate term. So an entry of G sums

        (a + i·s·b)·(a' - i·s'·b') = a·a' + s·s'·b·b' + i·(s·b·a' - s'·a·b').
    """
    modes = len(tables.terms)
    k = len(exponents)
    to_derivative = k - record.offsets
    # Row j of G belongs to row `real_rows[j]` of the parts, plus i·signs[j] times the next row.
    real_rows = allocate(INTEGER, (2 * k,))
    signs = zeros(2 * k, REAL)
    for i in range(modes):
        first = tables.terms[i]
        for j in range(first, first + terms_in_row(tables, exponents[first])):
            real_rows[j] = 2 * i
            signs[j] = 1.0 if j == first else -1.0
            if j >= record.offsets:
                real_rows[to_derivative + j] = 2 * (modes + i)
                signs[to_derivative + j] = signs[j]
    for j in range(k + to_derivative):
        for i in range(j + 1):
            p = real_rows[j]
            q = real_rows[i]
            real = sums[p, q] + signs[j] * signs[i] * sums[p + 1, q + 1]
            # Only the lower triangle of `sums` is filled, hence the max and min.
            imaginary = signs[j] * sums[p + 1, q] - signs[i] * sums[max(p, q + 1), min(p, q + 1)]
            gram[j, i] += complex(real, imaginary)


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
def _correct_closed_form(
    record: Record, weight: Array, tables: Tables, exponents: Array, gram: Array
) -> bool:
    """Turn the Gram matrix for weights of 1, in `gram`, into that for these weights.

    Return False if the samples present had better be summed instead, as that is quicker or more
    accurate. `gram` is then of no use.

    `weight` has an entry for each sample, and is 0 in a gap. Each sample adds (weight - 1) times
    its products. No weight exceeds 1, so these corrections have one sign, as `_add_samples` needs.
    """
    n = record.n
    size = len(gram) - 1
    unweighted_energies = zeros(size, REAL)
    for j in range(size):
        unweighted_energies[j] = gram[j, j].real

    # List the samples whose weight is not 1. A long gap is subtracted in closed form instead, and
    # taken off the list again.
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
            spend(record, 1000.0 * len(exponents) ** 2)
            count -= gap_length
        # Without a branch, which scattered gaps would mispredict: write, and keep if needed.
        times[count] = t
        corrections[count] = sample_weight - 1.0
        count += int(sample_weight != 1.0)
        present += int(sample_weight > 0.0)
        gap_length = 0 if sample_weight > 0.0 else gap_length + 1
    # Correcting pays only if there are fewer corrections than samples present. The step beyond the
    # end was counted as present, hence the 1.
    if count >= present - 1:
        return False
    _add_samples(record, tables, exponents, times[:count], corrections[:count], gram)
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
    spend(record, 150.0 * n)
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
