"""The bodies that the intrinsics of `native`, `simd` and `reference` have in plain Python.

Each is described where its compiled body is. A vector is a short array here. Numbers are NumPy's,
not Python's, so that a division by zero gives inf as it does in compiled code.
"""

import ctypes
import functools
import math
from typing import Any

import numpy as np

from ..._types import Array
from .cpu import LANES

_CACHE_LINE = 64  # bytes


def real_numbers(array: Array) -> Array:
    """A flat view of a contiguous array, in which a complex entry is two real numbers."""
    flat = array if array.ndim == 1 else array.reshape(-1, copy=False)
    return flat.view(array.dtype.char.lower()) if array.dtype.kind == "c" else flat


def epsilon(array: Array) -> float:
    return float(np.finfo(array.dtype).eps)


def in_double(array: Array) -> Array:
    """An empty array in the double-precision form of this array's dtype."""
    return np.empty(0, np.result_type(array, np.float64))


def real_kind(array: Array) -> Array:
    """An empty real array of this array's precision."""
    return np.empty(0, array.real.dtype)


def complex_kind(array: Array) -> Array:
    """An empty complex array of this array's precision."""
    return np.empty(0, np.result_type(array, np.complex64))


def allocate(kind: Array, shape: tuple[int, ...]) -> Array:
    """An array in the dtype of `kind` that starts on a cache line. Only here is it zeroed."""
    memory = np.zeros(math.prod(shape) * kind.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, kind.dtype, memory, -address(memory) % _CACHE_LINE)


def parts(array: Array) -> int:
    """The real numbers in each entry."""
    return 2 if array.dtype.kind == "c" else 1


def like(array: Array, value: Any) -> Any:
    """`value` in double precision, and complex only if `array` is: else its real part."""
    return np.complex128(value) if array.dtype.kind == "c" else np.float64(value.real)


def peek(array: Array, offset: int) -> Any:
    """Read real number `offset` of a contiguous array. A complex entry counts as two."""
    if array.dtype.kind != "c":
        return np.float64(array.item(offset))
    entry = array.item(offset // 2)
    return np.float64(entry.imag if offset % 2 else entry.real)


def poke(array: Array, offset: int, value: float) -> None:
    """Write real number `offset` of a contiguous array. A complex entry counts as two."""
    real_numbers(array)[offset] = value


def address(array: Array) -> int:
    return array.ctypes.data


def prefer_huge_pages(start: int, size: int) -> None:
    """Do nothing, as NumPy has asked for huge pages already."""


@functools.cache
def _c_function(function: int, count: int) -> Any:
    """A callable for the C function at this address, which takes `count` pointers."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(function)


def call(function: int, pointers: tuple[int, ...]) -> None:
    """Call the C function `void f(void *, ...)` at an address, with a tuple of addresses."""
    _c_function(function, len(pointers))(*map(int, pointers))


def boxed(record: Any) -> Any:
    """The named tuple as it is, since Python passes it by reference anyway."""
    return record


def swap(vector: Array) -> Array:
    """[a, b, c, d] → [b, a, d, c]: exchange each complex number's parts."""
    return vector.reshape(-1, 2)[:, ::-1].ravel()


def reals(vector: Array) -> Array:
    """[a, b, c, d] → [a, a, c, c]: repeat each complex number's real part."""
    return vector[::2].repeat(2)


def imags(vector: Array) -> Array:
    """[a, b, c, d] → [b, b, d, d]: repeat each complex number's imaginary part."""
    return vector[1::2].repeat(2)


def backwards(vector: Array) -> Array:
    """[a, b, c, d] → [c, d, a, b]: reverse the order of the complex numbers."""
    return vector.reshape(-1, 2)[::-1].ravel()


def twice(vector: Array) -> Array:
    """[a, b, c, d] → [a, a, b, b]: repeat each lane of the first half."""
    return vector[: len(vector) // 2].repeat(2)


def lanes(array: Array) -> int:
    """The real numbers in a vector of this array's precision: twice as many in single."""
    return LANES if array.dtype.char in "dD" else 2 * LANES


def load(array: Array, offset: int) -> Array:
    """The vector that starts at this offset, which counts real numbers."""
    return real_numbers(array)[offset : offset + lanes(array)].copy()


def store(array: Array, offset: int, vector: Array) -> None:
    """Write the vector at this offset, which counts real numbers."""
    real_numbers(array)[offset : offset + len(vector)] = vector


def load_some(array: Array, offset: int, count: int) -> Array:
    """As `load` for the first `count` lanes. The others are zero."""
    vector = splat_like(array, 0.0)
    count = min(max(count, 0), len(vector))
    vector[:count] = real_numbers(array)[offset : offset + count]
    return vector


def store_some(array: Array, offset: int, count: int, vector: Array) -> None:
    """As `store` for the first `count` lanes only."""
    store(array, offset, vector[: max(count, 0)])


def splat(value: float) -> Array:
    """A vector of doubles with this value in every lane."""
    return np.full(LANES, value, np.float64)


def splat_like(array: Array, value: float) -> Array:
    """A vector in the array's precision with this value in every lane."""
    return np.full(lanes(array), value, array.dtype.char.lower())


def conjugate(vector: Array) -> Array:
    """[a, b, c, d] → [a, -b, c, -d]: negate each complex number's imaginary part."""
    out = vector.copy()
    out[1::2] *= -1
    return out


def pair_total(straight: Array, crossed: Array) -> tuple[Any, Any]:
    """The sum of all lanes of `straight`, and that of `crossed` with its odd lanes negated."""
    return np.float64(straight.sum()), np.float64(conjugate(crossed).sum())


def magnitude(vector: Array) -> Array:
    return np.asarray(np.abs(vector))


def if_less(a: Array, b: Array, then: Array, otherwise: Array) -> Array:
    return np.where(a < b, then, otherwise)
