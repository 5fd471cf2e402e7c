"""The two matrix products on stacks of long rows, tiled for registers and cache.

Rows have the width that `padded` gives, with zeros in the padding. Weights and results of inner
products may be more precise than the rows.

The innermost loops are unrolled by hand over four SIMD vectors, with the sums in registers p0 to
p3. q0 to q3 hold the crossed products of complex rows, as in `vectors`. `in_numpy` has the same
functions in plain form, and the tests check that both agree.
"""

from typing import NamedTuple

from ..compiler.jit import Array, kernel, primitive
from ..compiler.native import like, parts, peek
from ..compiler.simd import LANES, conjugate, lanes, load, pair_total, splat_like, store, swap
from . import in_numpy

_SPAN = 128  # vectors of a row that `inner` handles at a time
# The size of the tile that `combine` keeps in the first cache.
_BREADTH = 96 // LANES  # its vectors in each row; a multiple of 4, as they are taken in fours
_DEPTH = 32  # its rows


class _Tile(NamedTuple):
    """The part of a stack of rows that an innermost loop works on."""

    first_row: int
    stop_row: int
    start: int  # the offsets within a row, in real numbers
    stop: int


@kernel
def padded(count: int, kind: Array) -> int:
    """The width of a row that holds `count` entries in the dtype of `kind`.

    It is a whole number of units of 128 bytes. That is an even number of SIMD vectors on any CPU,
    which the loops here need. A multiple of 16 units is avoided, since rows so far apart would
    compete for the same places in the cache.
    """
    unit = 16 * lanes(kind) // LANES // parts(kind)  # the entries in 128 bytes, or 16 doubles
    units = (count + unit - 1) // unit
    return unit * (units + 1 if units % 16 == 0 else units)


@primitive(in_numpy.inner)
def inner(a: Array, b: Array, out: Array, lower: bool) -> None:
    """All inner products of the rows of a and b: out[j, i] = Σ_t b[j, t]·conj(a[i, t]).

    With `lower`, only the entries i ≤ j are meaningful. `out` may be larger than is needed.
    """
    width = a.shape[1] * parts(a)  # in real numbers, as all offsets are
    span = _SPAN * lanes(a)
    # Take one span of the columns at a time, so that it stays in cache.
    for start in range(0, width, span):
        stop = min(start + span, width)
        for i in range(0, len(a), 4):
            tile = _Tile(first_row=i, stop_row=min(i + 4, len(a)), start=start, stop=stop)
            for j in range(i if lower else 0, len(b)):
                _inner_with_tile(a, tile, b, j, out)


@kernel
def _inner_with_tile(a: Array, tile: _Tile, b: Array, j: int, out: Array) -> None:
    """Add Σ_t b[j, t]·conj(a[i, t]) to out[j, i], for a tile of up to four rows i of a.

    The sums run over the tile's columns. A tile that starts at column 0 overwrites `out` instead.
    """
    width = a.shape[1] * parts(a)
    step = lanes(a)
    i = tile.first_row
    last = tile.stop_row - 1
    # These are the rows' offsets. A short tile repeats its last row, and that result is dropped.
    row0, row1 = i * width, min(i + 1, last) * width
    row2, row3 = min(i + 2, last) * width, min(i + 3, last) * width
    p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = splat_like(a, 0.0)
    # For complex rows, p gets the products with b's vector u, which sum to the real part, and q
    # those with u's parts swapped, which give the imaginary part. Real rows need no swap, so q
    # serves the next vector, `ahead` of p's.
    ahead = 0 if parts(a) == 2 else step
    for t in range(tile.start, tile.stop, step + ahead):
        u = load(b, j * width + t)
        v = swap(u) if parts(a) == 2 else load(b, j * width + t + step)
        p0, q0 = p0 + load(a, row0 + t) * u, q0 + load(a, row0 + t + ahead) * v
        p1, q1 = p1 + load(a, row1 + t) * u, q1 + load(a, row1 + t + ahead) * v
        p2, q2 = p2 + load(a, row2 + t) * u, q2 + load(a, row2 + t + ahead) * v
        p3, q3 = p3 + load(a, row3 + t) * u, q3 + load(a, row3 + t + ahead) * v
    add = tile.start > 0
    _deposit(out, j, i, p0, q0, add)
    if i + 1 <= last:
        _deposit(out, j, i + 1, p1, q1, add)
    if i + 2 <= last:
        _deposit(out, j, i + 2, p2, q2, add)
    if i + 3 <= last:
        _deposit(out, j, i + 3, p3, q3, add)


@kernel
def _deposit(out: Array, j: int, i: int, p: Array, q: Array, add: bool) -> None:
    """Sum the lanes of `inner`'s registers into out[j, i], or with `add`, on top of it.

    p and q hold the straight and crossed products of complex rows. For real rows, they are two
    halves of one sum.
    """
    is_complex = parts(out) == 2
    real, imaginary = pair_total(p if is_complex else p + q, q)
    value = like(out, complex(real, imaginary))  # a real `out` takes only the real part
    out[j, i] = out[j, i] + value if add else value


@kernel
def _finish(out: Array, at: int, p: Array, q: Array, sign: Array, add: bool) -> None:
    """Store `combine`'s registers at the real number `at`; or with `add`, add sign times them.

    p is the sum under the weights' real parts, and q that under their imaginary parts. So the
    complex result is p + i·q.
    """
    total = p - conjugate(swap(q)) if parts(out) == 2 else p  # i·q = -conjugate(swap(q))
    store(out, at, load(out, at) + sign * total if add else total)


@primitive(in_numpy.combine)
def combine(weights: Array, a: Array, out: Array, subtract: bool, lower: bool) -> None:
    """Linear combinations of the rows of a: out[j] = Σ_i weights[j, i]·a[i].

    With `subtract`, that sum is subtracted from out[j] instead. With `lower`, only i ≤ j is summed.
    `a` needs at least one row, and `out` must have its width. `weights` is complex if `a` is.
    """
    width = a.shape[1] * parts(a)  # in real numbers, as all offsets are
    breadth = _BREADTH * lanes(a)
    # Take one tile of a at a time, and add its part to every row of `out`.
    for start in range(0, width, breadth):
        stop = min(start + breadth, width)
        for first_row in range(0, len(a), _DEPTH):
            for j in range(first_row if lower else 0, len(out)):
                rows_to_sum = j + 1 if lower else len(a)
                stop_row = min(first_row + _DEPTH, rows_to_sum)
                _combine_tile(weights, a, _Tile(first_row, stop_row, start, stop), out, j, subtract)


@kernel
def _combine_tile(
    weights: Array, a: Array, tile: _Tile, out: Array, j: int, subtract: bool
) -> None:
    """Add Σ_i weights[j, i]·a[i] to out[j], or `subtract` it, for the tile's rows i and columns.

    A tile that starts at row 0 overwrites out[j] instead of adding to it.
    """
    width = a.shape[1] * parts(a)
    weights_start = j * weights.shape[1] * parts(a)  # the offset of weights[j]
    step = lanes(a)
    sign = splat_like(a, -1.0 if subtract else 1.0)
    add = subtract or tile.first_row > 0
    for t in range(tile.start, tile.stop, 4 * step):
        # Four vectors are summed at a time, but a row may end after two. The second pair then
        # repeats the first, so as not to read beyond it, and is not stored.
        has_second_pair = t + 2 * step < width
        second = 2 * step if has_second_pair else 0  # its offset from the first
        # p sums the products with the weights' real parts, and q those with their imaginary parts.
        p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = splat_like(a, 0.0)
        for i in range(tile.first_row, tile.stop_row):
            re = splat_like(a, peek(weights, weights_start + i * parts(a)))
            at = i * width + t
            a0, a1 = load(a, at), load(a, at + step)
            a2, a3 = load(a, at + second), load(a, at + second + step)
            p0, p1, p2, p3 = p0 + re * a0, p1 + re * a1, p2 + re * a2, p3 + re * a3
            if parts(a) == 2:
                im = splat_like(a, peek(weights, weights_start + 2 * i + 1))
                q0, q1, q2, q3 = q0 + im * a0, q1 + im * a1, q2 + im * a2, q3 + im * a3
        target = j * width + t
        _finish(out, target, p0, q0, sign, add)
        _finish(out, target + step, p1, q1, sign, add)
        if has_second_pair:
            _finish(out, target + second, p2, q2, sign, add)
            _finish(out, target + second + step, p3, q3, sign, add)
