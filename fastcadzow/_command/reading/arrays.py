"""Signals from NumPy's files."""

import contextlib
import math
import warnings
from argparse import Namespace
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from .. import limits
from ..doubts import warn
from ..record import Array, Record
from ..times.roles import check_is_no_time
from .columns import table_of
from .tabular import from_table

_FEW = 64  # so few rows or samples may be a table's columns
_FEWEST_SAMPLES = 16  # a 2-D array with fewer along its last axis may well be a table of columns


class _Refused(Exception):
    """A reason not to load a file that NumPy would try to."""


@contextlib.contextmanager
def _decoding() -> Iterator[None]:
    """Turn whatever NumPy raises for a damaged file into one clear error."""
    try:
        yield
    except _Refused as error:
        raise ValueError(f"cannot read this .npy file: {error}") from error
    except (ValueError, EOFError, SyntaxError, TokenError, RecursionError) as error:
        cause = f"it is damaged ({str(error)[:100]})"
        raise ValueError(f"cannot read this .npy file: {cause}") from error


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Return the shape and the dtype of a .npy stream, which is left at the start of its data."""
    with _decoding():
        version = np.lib.format.read_magic(stream)
        # NumPy reads a header of any stated length, so check that length first.
        length_bytes = stream.read(2 if version == (1, 0) else 4)
        length = int.from_bytes(length_bytes, "little")
        if length > limits.LONGEST_NPY_HEADER:
            raise _Refused(f"its header is over {limits.LONGEST_NPY_HEADER:,} bytes long")
        stream.seek(np.lib.format.MAGIC_LEN)
        read_version_1 = np.lib.format.read_array_header_1_0
        read_version_2 = np.lib.format.read_array_header_2_0
        shape, _, dtype = (read_version_1 if version == (1, 0) else read_version_2)(stream)
    return shape, dtype


def _check_shape(shape: tuple[int, ...], dtype: np.dtype[Any], room: int) -> None:
    """Refuse a shape that the file's own size does not bear out, before anything is allocated.

    `room` is the number of bytes after the header.
    """
    if dtype.hasobject:
        raise _Refused("it holds pickled objects, which are never loaded")
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) > room:
        raise _Refused(f"it is damaged: {room:,} bytes of data cannot hold the shape {shape}")
    # An empty array, such as one of shape (10**9, 0), passes the check above at any width.
    if 0 in shape and math.prod(filter(None, shape)) > limits.WIDEST_EMPTY:
        raise _Refused(
            f"the shape {shape} holds no samples, and its other axes may then span at most "
            f"{limits.WIDEST_EMPTY:,} entries"
        )


def load_npy(stream: IO[bytes], size: int, path: str | None = None) -> Array:
    """Load the array in a .npy stream of `size` bytes. Given its `path`, it is memory-mapped."""
    shape, dtype = read_header(stream)
    with _decoding():
        _check_shape(shape, dtype, size - stream.tell())
        stream.seek(0)
        array = np.load(path or stream, mmap_mode="r" if path else None, allow_pickle=False)
    return array


def _as_table(array: Array, options: Namespace) -> Record:
    """Read a 2-D array, or one with named fields, as a table.

    Time runs down the columns, unless there are only a few long rows or --axis says otherwise.
    """
    if array.dtype.names and array.ndim == 1:
        return from_table(
            table_of([array[k] for k in array.dtype.names], array.dtype.names), options
        )
    if array.ndim != 2:
        raise ValueError(f"--column and --complex need a 2-D array, got shape {array.shape}")
    if options.axis is None:
        time_runs_along_rows = len(array) < _FEWEST_SAMPLES < array.shape[1]
    else:
        time_runs_along_rows = options.axis in (1, -1)
    record = from_table(table_of(array if time_runs_along_rows else array.T), options)  # type: ignore[arg-type]
    record.axis = -1 if time_runs_along_rows else 0
    return record


def from_array(array: Array, options: Namespace) -> Record:
    """Return the array as a record: one signal, or a batch with time moved to the last axis.

    It is read as a table if it has named fields, or if flags choose among its columns.
    """
    if (array.dtype.kind not in "biufc" and not array.dtype.names) or array.ndim == 0:
        raise ValueError(f"an array of numbers is needed, got {array.dtype} of shape {array.shape}")
    if options.axis is not None and not -array.ndim <= options.axis < array.ndim:
        raise ValueError(f"--axis {options.axis} is out of range for the shape {array.shape}")
    names_time_column = options.time_column not in (None, "none")
    if names_time_column and array.ndim != 2 and not array.dtype.names:
        warn(f"--time-column is ignored, as an array of shape {array.shape} has no columns")
        names_time_column = False
    chooses_columns = options.column is not None or options.complex or names_time_column
    if chooses_columns or array.dtype.names:
        return _as_table(array, options)
    is_tall_and_narrow = array.ndim == 2 and array.shape[1] < min(len(array), _FEWEST_SAMPLES)
    if options.axis is None and is_tall_and_narrow:
        raise ValueError(
            f"shape {array.shape} may be a table of columns or very short signals; pass --column "
            f"or --complex, or say with --axis 0 or --axis 1 where time runs"
        )
    axis = -1 if options.axis is None else options.axis
    # A short last axis beside a much longer one, as in (1000, 32), may well not be time.
    has_short_last_axis = array.shape[-1] <= _FEW and max(array.shape) > 4 * array.shape[-1]
    if options.axis is None and has_short_last_axis:
        warnings.warn(
            f"shape {array.shape} is taken as signals of {array.shape[-1]} samples; if time runs "
            f"along another axis, pass --axis {np.argmax(array.shape)}",
            RuntimeWarning,
            stacklevel=1,
        )
    rows = np.moveaxis(array, axis, -1)
    layout_is_guessed = options.time_column is None and options.axis is None
    # One of a few rows may be the times of the others. If any runs evenly, `check_is_no_time` warns
    # or raises ValueError.
    if layout_is_guessed and rows.ndim == 2 and 1 < len(rows) <= _FEW:
        for number, row in enumerate(rows, 1):
            remedy = f"pass --time-column {number}, or to fit it all the same, --time-column none"
            subject = f"signal {number} of {len(rows)}"
            check_is_no_time(row, subject, remedy, step_is_known=options.dt is not None)
    return Record(rows, axis=axis)
