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
    return np.empty(0, np.result_type(array, np.float64))


def real_kind(array: Array) -> Array:
    return np.empty(0, array.real.dtype)


def complex_kind(array: Array) -> Array:
    return np.empty(0, np.result_type(array, np.complex64))


def allocate(kind: Array, shape: tuple[int, ...]) -> Array:
    memory = np.zeros(math.prod(shape) * kind.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, kind.dtype, memory, -address(memory) % _CACHE_LINE)


def parts(array: Array) -> int:
    return 2 if array.dtype.kind == "c" else 1


def like(array: Array, value: Any) -> Any:
    return np.complex128(value) if array.dtype.kind == "c" else np.float64(value.real)


def peek(array: Array, offset: int) -> Any:
    if array.dtype.kind != "c":
        return np.float64(array.item(offset))
    entry = array.item(offset // 2)
    return np.float64(entry.imag if offset % 2 else entry.real)


def poke(array: Array, offset: int, value: float) -> None:
    real_numbers(array)[offset] = value


def address(array: Array) -> int:
    return array.ctypes.data


def prefer_huge_pages(start: int, size: int) -> None:
    """NumPy has asked for them already."""


@functools.cache
def _c_function(function: int, count: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(function)


def call(function: int, pointers: tuple[int, ...]) -> None:
    _c_function(function, len(pointers))(*map(int, pointers))


def boxed(record: Any) -> Any:
    return record


def swap(vector: Array) -> Array:
    return vector.reshape(-1, 2)[:, ::-1].ravel()


def reals(vector: Array) -> Array:
    return vector[::2].repeat(2)


def imags(vector: Array) -> Array:
    return vector[1::2].repeat(2)


def backwards(vector: Array) -> Array:
    return vector.reshape(-1, 2)[::-1].ravel()


def twice(vector: Array) -> Array:
    return vector[: len(vector) // 2].repeat(2)


def lanes(array: Array) -> int:
    return LANES if array.dtype.char in "dD" else 2 * LANES


def load(array: Array, offset: int) -> Array:
    return real_numbers(array)[offset : offset + lanes(array)].copy()


def store(array: Array, offset: int, vector: Array) -> None:
    real_numbers(array)[offset : offset + len(vector)] = vector


def load_some(array: Array, offset: int, count: int) -> Array:
    vector = splat_like(array, 0.0)
    count = min(max(count, 0), len(vector))
    vector[:count] = real_numbers(array)[offset : offset + count]
    return vector


def store_some(array: Array, offset: int, count: int, vector: Array) -> None:
    store(array, offset, vector[: max(count, 0)])


def splat(value: float) -> Array:
    return np.full(LANES, value, np.float64)


def splat_like(array: Array, value: float) -> Array:
    return np.full(lanes(array), value, array.dtype.char.lower())


def conjugate(vector: Array) -> Array:
    out = vector.copy()
    out[1::2] *= -1
    return out


def pair_total(straight: Array, crossed: Array) -> tuple[Any, Any]:
    return np.float64(straight.sum()), np.float64(conjugate(crossed).sum())


def magnitude(vector: Array) -> Array:
    return np.asarray(np.abs(vector))


def if_less(a: Array, b: Array, then: Array, otherwise: Array) -> Array:
    return np.where(a < b, then, otherwise)
