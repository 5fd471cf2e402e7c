"""The user's array seen as rows of double precision, one signal each."""

import contextlib
import functools
import math
import mmap
from typing import Any

import numpy as np

from ..._kernels.compiler.jit import EPS
from ..._messages import SIGNAL, Message
from ..._types import Array
from . import checks

_LEAST_WEIGHT = 1e-200  # of the largest; squares of less would underflow
_SINGLE_EPS = float(np.finfo(np.float32).eps)


@functools.cache
def result_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype of returned signals: single precision for floats of at most that, else double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


class Signals:
    """The user's array as a batch of `count` signals of n samples, read a few rows at a time.

    A row is one signal, and the rows are numbered through the flattened batch. Reading them in
    chunks means that no transposed array or memory map is ever copied whole.
    """

    channels = 1  # rows that make one record

    def __init__(self, x: Any, axis: Any, weights: Any = None) -> None:
        array = checks.numeric_array("x", x)
        self.axis = checks.time_axis(axis, array.shape)
        self._array = array if self.axis == array.ndim - 1 else np.moveaxis(array, self.axis, -1)
        self.batch_shape: tuple[int, ...] = self._array.shape[:-1]
        self.n: int = self._array.shape[-1]
        self.shape: tuple[int, ...] = (self.n,)  # of one signal
        self.count = math.prod(self.batch_shape)
        self.real = array.dtype.kind != "c"
        self.dtype = result_dtype(array.dtype)
        # What the input's rounding explains, as a share of the signal. Phases grow with n.
        self.negligible = max(self.n, 64) * EPS
        if self.dtype.char in "fF":  # single precision, real or complex
            self.negligible = max(self.negligible, _SINGLE_EPS)
        self._weights = None
        if weights is not None:
            weights = np.ma.filled(checks.numeric_array("weights", weights), 0)
            self._weights = Signals(checks.weights_shape(weights, array.shape, self.axis), axis)

    def read_weighted(self, start: int, stop: int) -> tuple[Array, Array | None]:
        """Return the rows from `start` to `stop` - 1, and their weights, or None without any.

        Each row's weights are scaled to at most 1. A sample whose weight is 0, or negligible,
        becomes NaN. Every gap then gets the weight 1.
        """
        x = self.read(start, stop)
        if self._weights is None:
            return x, None
        w = self._weights.read(start, stop)
        gaps = np.isnan(x)
        # In a gap the weight may be NaN or Inf, as 1/variance would be.
        bad = (w < 0) | ~(np.isfinite(w) | gaps)
        if bad.any():
            raise ValueError(
                f"weights must be zero or positive, and finite outside the gaps of x, "
                f"got {w[bad][0]} at sample {np.argwhere(bad)[0, 1]}"
            )
        w[gaps] = 0  # so that they do not count for the largest weight
        w /= np.maximum(w.max(axis=1, keepdims=True, initial=0), 1e-308)
        gaps |= w < _LEAST_WEIGHT
        x[gaps] = np.nan
        w[gaps] = 1  # the NaN is what marks a gap
        return x, w

    def read(self, start: int, stop: int) -> Array:
        """Return a copy of the rows from `start` to `stop` - 1, (rows, n), in double precision.

        Masked samples become NaN.
        """
        array = self._array
        if array.ndim == 1:
            rows = array[np.newaxis]
        elif array.ndim == 2:
            rows = array[start:stop]
        else:  # flattening the batch's axes could copy the whole array, so pick the rows by index
            rows = array[np.unravel_index(np.arange(start, stop), array.shape[:-1])]
        copy = np.array(rows, dtype=float if self.real else complex, order="C")
        if isinstance(rows, np.ma.MaskedArray):
            copy[np.ma.getmaskarray(rows)] = np.nan
        if isinstance(array, np.memmap) and array.mode == "r":
            _release_pages(array)
        return copy

    def restore(self, rows: Array) -> Array:
        """Give result signals, one per row, the shape and axis order of the input."""
        shaped = rows.reshape(self._array.shape)
        return shaped if self.axis == shaped.ndim - 1 else np.moveaxis(shaped, -1, self.axis)


class Channels(Signals):
    """A batch in which each record is a set of channels.

    `count` and `batch_shape` are those of the records. `read` still counts rows: record i has the
    `channels` rows from i * channels on.
    """

    def __init__(self, x: Any, channel_axis: Any, axis: Any, weights: Any = None) -> None:
        array = checks.numeric_array("x", x)
        if array.ndim < 2:
            rule = f" must have an axis of channels and one of time, got shape {array.shape}"
            raise ValueError(Message(SIGNAL, rule))
        time = checks.time_axis(axis, array.shape)
        self.channel_axis = checks.axis_index("channel_axis", channel_axis, array.shape)
        if self.channel_axis == time:
            raise ValueError(f"channel_axis and axis are both {time}; they must differ")
        self.channels = array.shape[self.channel_axis]
        if self.channels == 0:
            raise ValueError(Message(SIGNAL, f" has no channels: its shape is {array.shape}"))
        # The source and the destination for `moveaxis`: channels and time become the last two axes.
        moves = (self.channel_axis, time), (-2, -1)
        if weights is not None:
            weights = np.ma.filled(checks.numeric_array("weights", weights), 0)
            weights = np.moveaxis(checks.weights_shape(weights, array.shape, time), *moves)
        super().__init__(np.moveaxis(array, *moves), axis=-1, weights=weights)
        self.time_axis = time
        self.batch_shape = self.batch_shape[:-1]  # `Signals` took the channels for a batch axis
        self.count = math.prod(self.batch_shape)


def _release_pages(array: Any) -> None:
    """Keep a read-only file's pages from piling up in this process. They stay in the cache."""
    # Follow the chain of views back to the memory map.
    while isinstance(array, np.ndarray):
        array = array.base
    if isinstance(array, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        with contextlib.suppress(OSError):  # pages that are locked in memory stay
            array.madvise(mmap.MADV_DONTNEED)
