"""The triangular factor L of the Gram matrix G = L·Lᴴ of a model's terms and derivatives.

Cholesky's method is the cheapest, but it squares the condition number. Where terms are too nearly
dependent for that, there are two remedies. A small ridge on G's diagonal is cheap, and does no harm
where noise hides its effect. A QR factorization of the samples is exact, and costs O(n·k²).
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg import cholesky
from ..linalg.blocks import combine, inner
from ..linalg.vectors import COMPLEX, add_multiple, clear, matrix, norm, scale
from .costs import is_cancelled, qr_cost, spend
from .exponentials import Tables, anchor, terms_in_row
from .gram import write_gram
from .record import Record, block_start

# The ways to a factor.
CHOLESKY = 0
RIDGE = 1
QR = 2

_LEAST_PIVOT = 1e-10  # of its diagonal entry, which leaves Cholesky's method six digits
_ROUNDING_LENGTH = 1000  # samples, beyond which the rounding of G grows in proportion to n
# Ridges, relative to the diagonal. That on the terms limits how far they can cancel one another.
# That on the derivatives only slows the refinement's steps, and so can be larger.
_TERM_RIDGE = 1e-12
_DERIVATIVE_RIDGE = 1e-9
_RIDGE_GROWTH = 30.0  # from one attempt to the next, should rounding exceed the ridge
_RIDGE_ATTEMPTS = 3
_QR_RIDGE = 1e-15  # keeps L invertible when terms are exactly dependent
_QR_CHUNK = 512  # samples that QR takes at a time, at least


@kernel
def _write_term(
    within: Array, across: complex, sign: float, sqrt_weights: Array, out: Array
) -> None:
    """Write one block of a term, times the square roots of the weights.

    The term's samples there are its factor for the block, `across`, times its values `within` any
    block. With `sign` = -1, write their conjugates. `sqrt_weights` is complex only because it
    borrows a row of the complex matrix.
    """
    for b in range(len(within)):
        value = across * within[b]
        factor = sqrt_weights[b].real
        out[b] = complex(factor * value.real, sign * factor * value.imag)


@kernel
def _write_derivative(term: Array, elapsed: int, out: Array) -> None:
    """Write (t - anchor)·term, for a block whose first sample has t - anchor = `elapsed`."""
    for b in range(len(term)):
        out[b] = complex((elapsed + b) * term[b].real, (elapsed + b) * term[b].imag)


@kernel
def _write_terms_of_block(
    record: Record, tables: Tables, exponents: Array, a: int, column: int, rows: Array
) -> None:
    """Write block a of each term and derivative, times √weight, into its row from `column` on.

    The rows are in G's order: the k terms, then the derivatives of all but the offset. The last row
    must hold the block's √weight in the same columns.
    """
    block = tables.within.shape[1]
    sqrt_weights = rows[-1][column:]
    to_derivative = len(exponents) - record.offsets  # from a term's row to that of its derivative
    # Each row i of the tables gives one term, or a term and then its conjugate.
    for i in range(len(tables.terms)):
        first = tables.terms[i]
        elapsed = block_start(a, record.n, block) - anchor(exponents[first], record.n)
        for j in range(first, first + terms_in_row(tables, exponents[first])):
            term = rows[j][column : column + block]
            sign = 1.0 if j == first else -1.0
            _write_term(tables.within[i], tables.across[i, a], sign, sqrt_weights, term)
            if j >= record.offsets:
                _write_derivative(term, elapsed, out=rows[to_derivative + j][column:])


@kernel
def _write_block(
    record: Record, channel: int, tables: Tables, exponents: Array, a: int, column: int, rows: Array
) -> None:
    """Write block a of the terms, the derivatives and a channel's data, all times √weight.

    Each goes into its row of `rows`, from `column` on. The data's row is the last.
    """
    weight = record.weight[record.patterns[channel], a]
    data = record.data[channel, a]
    last_row = rows[-1][column:]
    for b in range(len(data)):
        last_row[b] = math.sqrt(weight[b])
    _write_terms_of_block(record, tables, exponents, a, column, rows)
    for b in range(len(data)):
        last_row[b] *= data[b]


@kernel
def _orthonormalize_row(rows: Array, j: int, scratch: Array, coordinates: Array) -> None:
    """One step of Gram-Schmidt: make rows[j] orthonormal to the earlier rows, in place.

    `coordinates` gets the old row's parts along those, and at j the length of what was left.
    `scratch` is a matrix with at least j columns.
    """
    row = rows[j]
    as_matrix = rows[j : j + 1]
    clear(coordinates)
    if j > 0:
        for _ in range(2):  # the second pass removes what rounding left of the first
            inner(rows[:j], as_matrix, scratch, lower=False)
            combine(scratch, rows[:j], as_matrix, subtract=True, lower=False)
            add_multiple(1.0, scratch[0], coordinates, j)
    length = max(norm(row, len(row)), 1e-150)  # not 0, as it is divided by
    coordinates[j] = length
    scale(1.0 / length, row, row, len(row))


@allocating
def _factor_by_qr(
    record: Record, channel: int, tables: Tables, exponents: Array, lower: Array
) -> None:
    """Overwrite `lower`, which holds a ridge on its diagonal, with L.

    Let the rows of U hold the terms, the derivatives and the data, times √weight. Gram-Schmidt on
    those rows gives U = L·Q with orthonormal rows Q, and so U·Uᴴ = L·Lᴴ.

    The samples are taken a chunk at a time, so that memory does not grow with n. The L so far has
    the same Gram matrix as all earlier samples, and so stands in for them: each round factors the
    matrix [L, chunk].
    """
    size = len(lower)
    _, blocks, block = record.data.shape
    chunk_blocks = min(blocks, max(_QR_CHUNK, 4 * size) // block + 1)
    # The first columns hold L so far, padded to a multiple of 8. The chunk's samples follow.
    factor_columns = (size + 7) // 8 * 8
    rows = matrix(size, factor_columns + chunk_blocks * block, COMPLEX)
    scratch = matrix(size, size, COMPLEX)
    spend(record, qr_cost(record, size))
    for first_block in range(0, blocks, chunk_blocks):
        if is_cancelled(record):
            return
        clear(rows)
        for a in range(first_block, min(first_block + chunk_blocks, blocks)):
            column = factor_columns + (a - first_block) * block
            _write_block(record, channel, tables, exponents, a, column, rows)
        for j in range(size):
            scale(1.0, lower[j], rows[j], j + 1)  # copy the old row of L
            _orthonormalize_row(rows, j, scratch, coordinates=lower[j])


@kernel
def _factor_with_ridge(gram: Array, terms: int, rounding: float, lower: Array) -> bool:
    """Write the Cholesky factor of G plus a ridge into `lower`. Return whether that succeeded.

    The first `terms` rows of G belong to the terms. `rounding` scales the ridge for a long record.
    Each failed attempt is repeated with a larger ridge.
    """
    size = len(gram) - 1
    for attempt in range(_RIDGE_ATTEMPTS):
        for j in range(size):
            scale(1.0, gram[j], lower[j], j + 1)  # a fresh copy, as factoring overwrites it
            ridge = _TERM_RIDGE if j < terms else _DERIVATIVE_RIDGE
            lower[j, j] *= 1.0 + ridge * rounding * _RIDGE_GROWTH**attempt
        # In exact arithmetic no pivot is below the ridge, so half of it is the least to accept.
        if cholesky.factor(lower, size, 0.5 * _TERM_RIDGE * rounding * _RIDGE_GROWTH**attempt):
            return True
    return False


@allocating
def triangular_factor(
    record: Record,
    channel: int,
    tables: Tables,
    exponents: Array,
    lower: Array,
    norms: Array,
    remedy: int,
) -> int:
    """Write L into `lower`, and the norms of the terms and derivatives into `norms`.

    They are for this channel's weights. Cholesky's method is tried first, and if it fails the
    `remedy`, which is RIDGE or QR. Return the way that gave L.

    `lower` has one more row than L, which QR alone fills: with the data's coordinates in its
    orthonormal basis.
    """
    size = len(norms)
    rounding = max(1.0, record.n / _ROUNDING_LENGTH)  # of G, over that in a short record
    gram = matrix(size + 1, size + 1, COMPLEX)
    write_gram(record, channel, tables, exponents, gram)
    # Cholesky's method works on a copy, as the ridge needs G again. It fails at too small a pivot.
    for j in range(size):
        norms[j] = math.sqrt(max(gram[j, j].real, 1e-200))
        scale(1.0, gram[j], lower[j], j + 1)
    if cholesky.factor(lower, size, _LEAST_PIVOT * rounding):
        return CHOLESKY
    if remedy == RIDGE and _factor_with_ridge(gram, len(exponents), rounding, lower):
        return RIDGE
    # QR was asked for, or no ridge was large enough.
    clear(lower)
    for j in range(size):
        lower[j, j] = _QR_RIDGE * norms[j]
    _factor_by_qr(record, channel, tables, exponents, lower)
    return QR
