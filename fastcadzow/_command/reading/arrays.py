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
from ..times.signs import check_is_no_time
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


def _check_array(array: Array, axis: int | None) -> None:
    """Raise ValueError unless the array holds numbers or named fields, and has this `axis`."""
    is_numeric = array.dtype.kind in "biufc"
    if array.ndim == 0 or not (is_numeric or array.dtype.names):
        raise ValueError(f"an array of numbers is needed, got {array.dtype} of shape {array.shape}")
    if axis is not None and not -array.ndim <= axis < array.ndim:
        raise ValueError(f"--axis {axis} is out of range for the shape {array.shape}")


def _is_table(array: Array, options: Namespace) -> bool:
    """Whether the array has named fields, or flags choose among its columns.

    A --time-column for an array that has no columns gives a warning, and does not count.
    """
    if array.dtype.names:
        return True
    if options.time_column not in (None, "none"):
        if array.ndim == 2:
            return True
        warn(f"--time-column is ignored, as an array of shape {array.shape} has no columns")
    return bool(options.column is not None or options.complex)


def _check_time_may_be_last(shape: tuple[int, ...]) -> None:
    """Refuse, or warn of, a shape whose last axis is so short that it may well not be time."""
    samples = shape[-1]
    if len(shape) == 2 and samples < min(shape[0], _FEWEST_SAMPLES):
        raise ValueError(
            f"shape {shape} may be a table of columns or very short signals; pass --column "
            f"or --complex, or say with --axis 0 or --axis 1 where time runs"
        )
    if samples <= _FEW and max(shape) > 4 * samples:  # as in (1000, 32)
        warnings.warn(
            f"shape {shape} is taken as signals of {samples} samples; if time runs "
            f"along another axis, pass --axis {np.argmax(shape)}",
            RuntimeWarning,
            stacklevel=1,
        )


def _check_no_row_is_time(array: Array, step_is_known: bool) -> None:
    """Refuse, or warn of, one of a few rows that runs evenly, as it may be the others' times."""
    if array.ndim != 2 or not 1 < len(array) <= _FEW:
        return
    for number, row in enumerate(array, 1):
        remedy = f"pass --time-column {number}, or to fit it all the same, --time-column none"
        subject = f"signal {number} of {len(array)}"
        check_is_no_time(row, subject, remedy, step_is_known=step_is_known)


def from_array(array: Array, options: Namespace) -> Record:
    """Return the array as a record: one signal, or a batch with time moved to the last axis.

    It is read as a table if it has named fields, or if flags choose among its columns.
    """
    _check_array(array, options.axis)
    if _is_table(array, options):
        return _as_table(array, options)
    axis = options.axis
    if axis is None:
        axis = -1
        _check_time_may_be_last(array.shape)
        if options.time_column is None:
            _check_no_row_is_time(array, step_is_known=options.dt is not None)
    return Record(np.moveaxis(array, axis, -1), axis=axis)
