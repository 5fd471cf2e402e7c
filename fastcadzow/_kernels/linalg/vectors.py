"""Operations on single vectors, real or complex.

The loops see an array as a flat run of real numbers, and take `lanes` of them in each SIMD vector.
A complex product is the sum of a "straight" one, re·re and im·im, and a "crossed" one, in which
`swap` has exchanged the real and imaginary parts of one factor. The last, partial vector is masked.
"""

import math

import numpy as np

from ..compiler.jit import Array, Scalar, allocating, kernel, primitive
from ..compiler.native import address, allocate, like, parts, peek, poke, prefer_huge_pages
from ..compiler.simd import (
    LANES,
    conjugate,
    lanes,
    load,
    load_some,
    pair_total,
    splat_like,
    store,
    store_some,
    swap,
)
from . import in_numpy

TINY = 1e-300  # added to a divisor that may be zero
_HUGE_PAGES_FROM = 2**22  # bytes, as in NumPy
_RUN = 1024  # real numbers that single precision sums before it hands on to double


@allocating
def zeros(count: int, kind: Array) -> Array:
    """A vector of `count` zeros in the dtype of `kind`."""
    out = allocate(kind, (count,))
    clear(out)
    return out


@allocating
def matrix(rows: int, columns: int, kind: Array) -> Array:
    """An uninitialized matrix in the dtype of `kind`; memory never written costs nothing."""
    out = allocate(kind, (rows, columns))
    if out.nbytes >= _HUGE_PAGES_FROM:
        prefer_huge_pages(address(out), out.nbytes)
    return out


@allocating
def stack(count: int, rows: int, columns: int, kind: Array) -> Array:
    """Uninitialized matrices in the dtype of `kind`."""
    return allocate(kind, (count, rows, columns))


@allocating
def copy(x: Array) -> Array:
    """A new vector with the entries of x."""
    out = zeros(len(x), x)
    scale(1.0, x, out, len(x))
    return out


# Values for `kind`.
REAL = np.empty(0, np.float64)
COMPLEX = np.empty(0, np.complex128)
INTEGER = np.empty(0, np.int64)  # for `allocate` only


@primitive(in_numpy.clear)
def clear(x: Array) -> None:
    """Set all entries of a contiguous array of any shape to zero."""
    for i in range(x.size * parts(x)):
        poke(x, i, 0.0)


@kernel
def fill(x: Array, value: float) -> None:
    for i in range(len(x)):
        x[i] = value


@kernel
def square(z: Scalar) -> float:
    """|z|²"""
    return z.real * z.real + z.imag * z.imag


@primitive(in_numpy.dot)
def dot(a: Array, b: Array, count: int) -> Scalar:
    """Σ conj(a)·b over the first `count` entries, in double precision.

    Two sets of sums, numbered 0 and 1, hide the adder's latency. In single precision they are
    emptied into the total at intervals, so that their rounding does not grow with `count`.
    """
    step = lanes(a)
    end = count * parts(a)
    bulk = end // (2 * step) * 2 * step  # the real numbers that fill whole pairs of vectors
    total = 0j
    straight0 = straight1 = crossed0 = crossed1 = zero = splat_like(a, 0.0)
    for i in range(0, bulk, 2 * step):
        a0, a1, b0, b1 = load(a, i), load(a, i + step), load(b, i), load(b, i + step)
        straight0, straight1 = straight0 + a0 * b0, straight1 + a1 * b1
        crossed0, crossed1 = crossed0 + a0 * swap(b0), crossed1 + a1 * swap(b1)
        is_single = step > LANES  # LANES counts doubles
        if is_single and (i + 2 * step) & (_RUN - 1) == 0:  # a multiple of _RUN, a power of two
            total += complex(*pair_total(straight0 + straight1, crossed0 + crossed1))
            straight0 = straight1 = crossed0 = crossed1 = zero
    # Add what is left, with the lanes beyond the end read as zeros.
    for i in range(bulk, end, step):
        a0, b0 = load_some(a, i, end - i), load_some(b, i, end - i)
        straight0, crossed0 = straight0 + a0 * b0, crossed0 + a0 * swap(b0)
    return like(a, total + complex(*pair_total(straight0 + straight1, crossed0 + crossed1)))


@primitive(in_numpy.add_multiple)
def add_multiple(factor: Scalar, x: Array, y: Array, count: int) -> None:
    """y += factor·x over the first `count` entries."""
    step = lanes(x)
    end = count * parts(x)
    bulk = end // step * step
    re = splat_like(x, factor.real)
    im = conjugate(splat_like(x, -factor.imag))  # [-Im, Im, ...], so im·swap(v) = i·Im·v
    for i in range(0, bulk, step):
        v = load(x, i)
        out = load(y, i) + re * v
        store(y, i, out + im * swap(v) if parts(x) == 2 else out)
    if bulk < end:
        v = load_some(x, bulk, end - bulk)
        out = load_some(y, bulk, end - bulk) + re * v
        store_some(y, bulk, end - bulk, out + im * swap(v) if parts(x) == 2 else out)


@primitive(in_numpy.scale)
def scale(factor: float, x: Array, y: Array, count: int) -> None:
    """y = factor·x over the first `count` entries; y may be x."""
    step = lanes(x)
    end = count * parts(x)
    times = splat_like(x, factor)
    bulk = end // step * step
    for i in range(0, bulk, step):
        store(y, i, times * load(x, i))
    if bulk < end:
        store_some(y, bulk, end - bulk, times * load_some(x, bulk, end - bulk))


@primitive(in_numpy.convert)
def convert(factor: float, x: Array, y: Array, count: int) -> None:
    """As `scale`, from one precision to any."""
    for i in range(count * parts(x)):
        poke(y, i, factor * peek(x, i))


@kernel
def norm(x: Array, count: int) -> float:
    """The Euclidean norm of the first `count` entries."""
    return math.sqrt(dot(x, x, count).real)


@kernel
def randomize(x: Array, count: int, seed: int) -> None:
    """Fill the first `count` entries with numbers in (-1, 1) that depend on `seed` alone."""
    # Knuth's 64-bit linear congruential generator, with the seed spread by the golden ratio.
    state = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    for i in range(count * parts(x)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        # Scale the top 53 bits to [0, 2), and shift them.
        poke(x, i, np.int64(state >> np.uint64(11)) * 2.0**-52 - 1.0)


@kernel
def flush(z: complex) -> complex:
    """z, or 0 if it is so small that products of it could be subnormal numbers, which are slow."""
    return z if abs(z.real) + abs(z.imag) > 1e-140 else 0j
