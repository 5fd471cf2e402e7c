"""Argument checks. Every message names the argument, the rule and the value."""

import datetime
import math
import numbers
import operator
import reprlib
import sys
from typing import Any

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC
from ..._messages import SIGNAL, Message, Option
from ..._times.calendar import YEAR
from ..._types import Array


def integer(name: str, value: Any, least: int | None = None) -> int:
    """Return the argument `name` as an int. It must be at least `least`, and no bool.

    It must also be below 2**62, to fit the kernels' 64-bit integers with room to spare.
    """
    if type(value) is int and (least is None or value >= least) and value < 2**62:
        return value  # the usual case; the checks below would slow a short call
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        if name == "rank" and np.ndim(value):
            raise TypeError(
                "rank must be an integer, got an array; pass the samples alone, and for their "
                "times dt=t[1] - t[0]"
            ) from None
        raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}") from None
    if least is not None and number < least:
        raise ValueError(Message(Option(name), f" must be at least {least}, got {number}"))
    if number >= 2**62:
        raise ValueError(Message(Option(name), f" must be below 2**62, got {number}"))
    return number


def real_number(name: str, value: Any) -> float:
    """Return the argument `name` as a float. It may be infinite, but not NaN or a bool."""
    if type(value) is float and value == value:  # the usual case: a float, and not NaN
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, got {value}")
    return float(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return the argument `name` as a finite float above 0; with `or_zero`, 0 will do."""
    number = real_number(name, value)
    if not 0 <= number < math.inf or (number == 0 and not or_zero):
        rule = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {rule} and finite, got {number}")
    return number


def time_step(dt: Any) -> float:
    """Return dt as a positive float. A duration, such as a timedelta, is converted to seconds."""
    # NumPy does not convert years and months to seconds, so the mean year is used.
    if isinstance(dt, np.timedelta64) and np.datetime_data(dt)[0] in "YM":
        dt = dt / np.timedelta64(1, "Y") * YEAR
    elif isinstance(dt, np.timedelta64) and np.datetime_data(dt)[0] != "generic":
        dt = dt / np.timedelta64(1, "s")
    elif isinstance(dt, datetime.timedelta):
        dt = dt / datetime.timedelta(seconds=1)
    return positive("dt", dt)


def tolerance(tol: Any) -> float:
    """Return `tol` as the kernels take it: a float of 0 or more, or AUTOMATIC for None."""
    return AUTOMATIC if tol is None else positive("tol", tol, or_zero=True)


def flag(name: str, value: Any) -> bool:
    """Return the argument `name` as a bool. Other values, such as 0 and 1, are refused."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return the argument `name`, which must be one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def _ordered_pair(name: str, value: Any) -> tuple[float, float]:
    """Return the argument `name` as a pair of frequencies (low, high), with low < high."""
    if isinstance(value, str) or np.shape(value) != (2,):
        raise TypeError(f"{name} must be a pair of frequencies (low, high), got {value!r}")
    low, high = (real_number(name, part) for part in value)
    if not low < high:
        raise ValueError(f"{name} must have low < high, got ({low:g}, {high:g})")
    return low, high


def frequency_range(name: str, value: Any, dt: float, real: bool) -> tuple[float, float]:
    """Check a pair of frequencies (low, high), and return it in radians per sample.

    The range is cut to what the samples can hold: 0 to π for a real signal, and else -π to π.
    Raises ValueError if nothing is left of it.
    """
    low, high = _ordered_pair(name, value)
    highest = 0.5 / dt
    lowest = 0.0 if real else -highest
    if low >= highest or high <= lowest:
        cause = (
            f" lies outside this signal's frequencies, {lowest:g} to {highest:g}; "
            f"is dt={dt:g} right?"
        )
        raise ValueError(Message(Option(name, (low, high)), cause))
    low_angle = max(2 * math.pi * low * dt, 0.0 if real else -math.pi)
    high_angle = min(2 * math.pi * high * dt, math.pi)
    return low_angle, high_angle


def dask_array(x: Any) -> Any:
    """The Dask array that x is, or wraps as xarray does; otherwise None."""
    module = sys.modules.get("dask.array")
    if module is None or isinstance(x, np.ndarray):
        return None
    array = x if isinstance(x, module.Array) else getattr(x, "data", None)
    return array if isinstance(array, module.Array) else None


def _array_like_with_mask(value: Any) -> Array:
    """Return an array-like as an array, with any mask. Missing values of pandas become NaN."""
    array = np.asanyarray(value)
    if array.dtype == object and hasattr(value, "isna"):  # pandas' nullable and Arrow types
        dtypes = value.dtypes if array.ndim > 1 else [value.dtype]
        kinds = {dtype.kind for dtype in dtypes}
        if kinds <= set("biufc"):
            return value.to_numpy(complex if "c" in kinds else float, na_value=np.nan)
    return array if np.ma.isMaskedArray(array) else np.asarray(array)


def _with_masks(value: Any) -> Array:
    """Convert the value as `np.asarray` does, but keep any mask.

    Masked arrays may be nested in lists, or be the chunks of a Dask array, which is computed here.
    """
    chunked = dask_array(value)
    if chunked is not None:
        return np.asanyarray(chunked.compute())
    if not isinstance(value, list | tuple):
        return _array_like_with_mask(value)
    if all(issubclass(kind, numbers.Number) for kind in set(map(type, value))):
        return np.asarray(value)
    parts = [_with_masks(part) for part in value]
    return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else np.asarray(parts)


def numeric_array(name: str, value: Any) -> Array:
    """`value` as an array of numbers, with no copy if it is one. Masked arrays keep their mask."""
    if not isinstance(value, np.ndarray):
        try:
            value = _with_masks(value)
        except ValueError as error:
            if not isinstance(value, list | tuple):
                raise
            raise ValueError(
                f"{name} is ragged: all signals of a batch must have the same length. "
                f"Pad the shorter ones with NaN, or pass them one by one"
            ) from error
    elif isinstance(value, np.matrix):
        value = np.asarray(value)
    if value.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold real or complex numbers, got dtype {value.dtype}")
    return value


def finite_array(name: str, value: Any) -> Array:
    """A double-precision copy with no NaN, Inf or masked entry."""
    array = numeric_array(name, value)
    array = np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} must be finite, got {array[where]} at index {list(where)}")
    # The reshape undoes the axis that `ascontiguousarray` gives a scalar.
    return np.ascontiguousarray(array).reshape(array.shape)


def axis_index(name: str, axis: Any, shape: tuple[int, ...]) -> int:
    """Return the argument `name` as an axis of this shape, counted from 0: -1 gives the last."""
    index = integer(name, axis)
    if not -len(shape) <= index < len(shape):
        raise ValueError(f"{name}={index} is out of range for x of shape {shape}")
    return index % len(shape)


def time_axis(axis: Any, shape: tuple[int, ...]) -> int:
    """The index of the time axis, which must hold at least 3 samples."""
    if not shape:
        raise ValueError(Message(SIGNAL, " must have at least one dimension, got a scalar"))
    index = axis_index("axis", axis, shape)
    if shape[index] < 3:
        hint = "; is time on another axis?" if len(shape) > 1 else ""
        rule = f" must have at least 3 samples along axis {axis}, got shape {shape}{hint}"
        raise ValueError(Message(SIGNAL, rule))
    return index


def rank(name: str, value: Any, most: int, subject: str) -> int:
    """Return the argument `name` as a rank from 0 to `most`.

    `subject` says in the error what sets that limit, as in "a 100-sample signal".
    """
    number = integer(name, value, 0)
    if number > most:
        raise ValueError(f"{name}={number} is too large: {subject} allows at most {most}")
    return number


def row_weights(value: Any, n: int) -> Array:
    """Return the row weights for a signal of n samples: (n + 1) // 2 positive floats."""
    w = finite_array("row_weights", value)
    size = (n + 1) // 2
    if w.dtype.kind == "c":
        raise TypeError("row_weights must be real, got complex numbers")
    if w.shape != (size,):
        raise ValueError(
            f"row_weights must have length (n + 1) // 2 = {size} for a {n}-sample signal, "
            f"got shape {w.shape}"
        )
    if w.min() <= 0:
        raise ValueError(f"row_weights must be positive, got {w.min()} at index {w.argmin()}")
    return w


def weights_shape(weights: Any, shape: tuple[int, ...], axis: int) -> Any:
    """Return the weights, NumPy's or Dask's, broadcast to the `shape` of x.

    A vector as long as the time `axis` is laid along that axis, wherever it is.
    """
    if weights.dtype.kind == "c":
        raise TypeError("weights must be real, got complex numbers")
    given = weights.shape
    if given == (shape[axis],):
        weights = weights.reshape(given + (1,) * (len(shape) - 1 - axis))
    try:
        return np.broadcast_to(weights, shape)
    except ValueError:
        raise ValueError(
            f"weights must broadcast against x, of shape {shape}, got shape {given}"
        ) from None


def symmetric_matrix(a: Any) -> Array:
    """The matrix, made exactly symmetric. It must be so already to within its rounding."""
    matrix = finite_array("a", a)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a must be a square matrix or a Hankel, got shape {matrix.shape}")
    asymmetry = np.abs(matrix - matrix.T).max(initial=0)
    largest = np.abs(matrix).max(initial=0)
    is_single_precision = np.asarray(a).dtype.char in "fF"
    if asymmetry > (1e-5 if is_single_precision else 1e-12) * largest:
        raise ValueError(
            f"a must equal its transpose, not conjugated, but they differ by {asymmetry:.3g}"
        )
    # Halving first keeps the sum from overflowing.
    return matrix / 2 + matrix.T / 2
