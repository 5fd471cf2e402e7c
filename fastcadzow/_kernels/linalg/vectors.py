"""Operations on single vectors, real or complex."""

import math

import numpy as np

from ..compiler.jit import Array, Scalar, allocating, kernel
from ..compiler.native import address, like, parts, peek, poke, prefer_huge_pages
from ..compiler.simd import conjugate, load, splat, store, swap, total


@allocating
def zeros(count: int, kind: Array) -> Array:
    """A vector in the dtype of `kind`."""
    out = np.empty(count, kind.dtype)
    clear(out)
    return out


@allocating
def matrix(rows: int, columns: int, kind: Array) -> Array:
    """An uninitialized matrix in the dtype of `kind`; memory never written costs nothing."""
    out = np.empty((rows, columns), kind.dtype)
    if out.nbytes >= 2**22:
        prefer_huge_pages(address(out), out.nbytes)
    return out


@allocating
def stack(count: int, rows: int, columns: int, kind: Array) -> Array:
    """Uninitialized matrices in the dtype of `kind`."""
    return np.empty((count, rows, columns), kind.dtype)


@allocating
def copy(x: Array) -> Array:
    out = zeros(len(x), x)
    scale(1.0, x, out, len(x))
    return out


# Values for `kind`.
REAL = np.empty(0, np.float64)
COMPLEX = np.empty(0, np.complex128)


@kernel
def clear(x: Array) -> None:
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


@kernel
def dot(a: Array, b: Array, count: int) -> Scalar:
    """Σ conj(a)·b over the first `count` entries."""
    bulk = count * parts(a) // 8 * 8
    straight0 = straight1 = crossed0 = crossed1 = splat(0.0)
    for i in range(0, bulk, 8):
        a0, a1, b0, b1 = load(a, i), load(a, i + 4), load(b, i), load(b, i + 4)
        straight0 = straight0 + a0 * b0
        straight1 = straight1 + a1 * b1
        crossed0 = crossed0 + a0 * swap(b0)
        crossed1 = crossed1 + a1 * swap(b1)
    out = like(a, complex(total(straight0 + straight1), total(conjugate(crossed0 + crossed1))))
    for i in range(bulk // parts(a), count):
        out += a[i].conjugate() * b[i]
    return out


@kernel
def norm(x: Array, count: int) -> float:
    return math.sqrt(dot(x, x, count).real)


@kernel
def add_multiple(factor: Scalar, x: Array, y: Array, count: int) -> None:
    """y += factor·x over the first `count` entries."""
    bulk = count * parts(x) // 4 * 4
    re, im = splat(factor.real), conjugate(splat(-factor.imag))
    for i in range(0, bulk, 4):
        v = load(x, i)
        out = load(y, i) + re * v
        store(y, i, out + im * swap(v) if parts(x) == 2 else out)
    for i in range(bulk // parts(x), count):
        y[i] += factor * x[i]


@kernel
def scale(factor: float, x: Array, y: Array, count: int) -> None:
    """y = factor·x over the first `count` entries; y may be x."""
    bulk = count * parts(x) // 4 * 4
    for i in range(0, bulk, 4):
        store(y, i, splat(factor) * load(x, i))
    for i in range(bulk, count * parts(x)):
        poke(y, i, factor * peek(x, i))


@kernel
def randomize(x: Array, count: int, seed: int) -> None:
    """Fill the first `count` entries with numbers in (-1, 1) that depend on `seed` alone."""
    state = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    for i in range(count * parts(x)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        poke(x, i, np.int64(state >> np.uint64(11)) * 2.0**-52 - 1.0)


@kernel
def flush(z: complex) -> complex:
    """Keep clear of subnormal numbers, which are slow."""
    return z if abs(z.real) + abs(z.imag) > 1e-140 else 0j
