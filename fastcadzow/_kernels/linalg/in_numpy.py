"""The vector primitives in NumPy, for kernels that run uncompiled.

Each is described where its compiled body is. A loop over samples is a thousand times slower in
plain Python, so the loops that all kernels spend their time in have this second body.
"""

from typing import Any

import numpy as np

from ..._types import Array


def _first(x: Array, count: int) -> Array:
    """A view of so many entries of a contiguous array of any shape."""
    return x[:count] if x.ndim == 1 else x.reshape(-1, copy=False)[:count]


def clear(x: Array) -> None:
    x[...] = 0


def dot(a: Array, b: Array, count: int) -> Any:
    """Σ conj(a)·b over the first `count` entries, summed in double precision."""
    double = np.complex128 if a.dtype.kind == "c" else np.float64
    return np.vdot(_first(a, count).astype(double, copy=False), _first(b, count))


def add_multiple(factor: Any, x: Array, y: Array, count: int) -> None:
    """y += factor·x over the first `count` entries. Real arrays take the factor's real part."""
    _first(y, count)[:] += (factor if x.dtype.kind == "c" else factor.real) * _first(x, count)


def scale(factor: float, x: Array, y: Array, count: int) -> None:
    """y = factor·x over the first `count` entries; y may be x."""
    part = x.dtype.char.lower()  # by parts, as a complex product would spread a NaN or an inf
    np.multiply(_first(x, count).view(part), factor, out=_first(y, count).view(part))


def convert(factor: float, x: Array, y: Array, count: int) -> None:
    """As `scale`, from one precision to any. A dtype's letter in lower case names its real part."""
    scaled = _first(x, count).view(x.dtype.char.lower()) * np.float64(factor)
    _first(y, count).view(y.dtype.char.lower())[:] = scaled


def inner(a: Array, b: Array, out: Array, lower: bool) -> None:
    """out[j, i] = Σ_t b[j, t]·conj(a[i, t]). All entries are written, whatever `lower` says."""
    out[: len(b), : len(a)] = b @ a.conj().T


def combine(weights: Array, a: Array, out: Array, subtract: bool, lower: bool) -> None:
    """out[j] = Σ_i weights[j, i]·a[i], or `subtract` that from it. With `lower`, only i ≤ j."""
    used = weights[: len(out), : len(a)]
    sums = (np.tril(used) if lower else used) @ a
    out[...] = out - sums if subtract else sums


def column_products(g: Array, j: int, size: int) -> None:
    """The body of `cholesky._write_products`: the sums to subtract from column j."""
    g[j, j + 1 : size] = g[j, :j].conj() @ g[:j, j + 1 : size]


def times_conjugate(a: Array, b: Array, out: Array) -> None:
    """The body of `hankel.fft.times_conjugate`."""
    out[:] = a[: len(out)] * b[: len(out)].conj()


def add_product(weight: float, a: Array, b: Array, out: Array) -> None:
    """The body of `hankel.fft.add_product`."""
    out += weight * a[: len(out)] * b[: len(out)]


def weigh(root: Array, x: Array, out: Array) -> None:
    """The body of `hankel.operator._weigh`: `root` has a factor for each real number of x."""
    out.view(root.dtype)[: len(root)] = root * x.view(root.dtype)[: len(root)]
