"""Signals from NumPy's files."""

import io
import math
import re
import warnings
from argparse import Namespace
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from .. import limits
from ..record import Array, Record, from_columns

_FEW = 64
_FEWEST_SAMPLES = 16  # a 2-D array with fewer along its last axis may well be a table of columns


def _check_header(stream: BinaryIO) -> None:
    """Refuse a shape that the file's own size does not bear out, before anything is allocated."""
    version = np.lib.format.read_magic(stream)
    length = int.from_bytes(stream.read(2 if version == (1, 0) else 4), "little")
    if length > limits.LONGEST_NPY_HEADER:
        raise ValueError(f"its header is over {limits.LONGEST_NPY_HEADER:,} bytes long")
    stream.seek(np.lib.format.MAGIC_LEN)
    old, new = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
    shape, _, dtype = (old if version == (1, 0) else new)(stream)
    room = -stream.tell() + stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    if min(shape, default=0) < 0 or math.prod(shape) * max(dtype.itemsize, 1) > room:
        raise ValueError(f"it is damaged: {room:,} bytes of data cannot hold the shape {shape}")
    if 0 in shape and math.prod(filter(None, shape)) > limits.WIDEST_EMPTY:
        raise ValueError(
            f"the shape {shape} holds no samples, and its other axes may then span at most "
            f"{limits.WIDEST_EMPTY:,} entries"
        )


def load_npy(stream: BinaryIO, path: str | None) -> Array:
    """With a `path`, the file is mapped."""
    try:
        _check_header(stream)
        array = np.load(path or stream, mmap_mode="r" if path else None, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, RecursionError) as error:
        ours = re.match(r"its? |the shape", str(error))
        cause = error if ours else f"it is damaged ({str(error)[:100]})"
        raise ValueError(f"cannot read this .npy file: {cause}") from error
    return array


def from_array(array: Array, options: Namespace) -> Record:
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise ValueError(f"an array of numbers is needed, got {array.dtype} of shape {array.shape}")
    if options.column is not None or options.complex:
        if array.ndim != 2:
            raise ValueError(f"--column and --complex need a 2-D array, got shape {array.shape}")
        return from_columns(array.T if options.axis in (1, -1) else array, options, "column")
    if (
        options.axis is None
        and array.ndim == 2
        and array.shape[1] < min(len(array), _FEWEST_SAMPLES)
    ):
        raise ValueError(
            f"shape {array.shape} may be a table of columns or very short signals; pass --column "
            f"or --complex, or say with --axis 0 or --axis 1 where time runs"
        )
    axis = -1 if options.axis is None else options.axis
    if options.axis is None and array.shape[-1] <= _FEW and max(array.shape) > 4 * array.shape[-1]:
        warnings.warn(
            f"shape {array.shape} is taken as signals of {array.shape[-1]} samples; if time runs "
            f"along another axis, pass --axis {np.argmax(array.shape)}",
            RuntimeWarning,
            stacklevel=1,
        )
    return Record(np.moveaxis(array, axis, -1), axis=axis)
