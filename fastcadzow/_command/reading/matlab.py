"""MATLAB's files. SciPy decodes them, and is handed one variable at a time: only those in use."""

import contextlib
import functools
import io
import math
import re
import struct
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._times.names import likeness
from .. import limits
from ..doubts import warn
from ..times.variables import Variable
from .packed import inflated

_HEADER = 128  # bytes
_GLIMPSE = 4096  # bytes that tell a variable's name and shape
_TAG = 8  # bytes before each variable, which give its type and size
_MOST_MEMBERS = 10_000  # a larger cell array holds a table's cells, and no signals
_PACKED = 15  # a type of element
_OPAQUE = 17  # a class of array
# The kind of NumPy dtype for each MATLAB class. Any other class is numeric, and counts as "f".
_KINDS = {"char": "U", "cell": "O", "struct": "O", "object": "V", "sparse": "V", "function": "V"}


def is_mat(head: bytes) -> bool:
    """Whether a file with these first 20 bytes is a MATLAB file.

    Version 4 has no signature, but starts with five small whole numbers.
    """
    if head.startswith((b"MATLAB 5", b"MATLAB 7")):
        return True
    if len(head) < 20:
        return False
    for order, machine in (("<", 0), (">", 1)):  # little-endian, then big-endian
        form, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", head[:20])
        # The form's decimal digits are the byte order, 0, the precision and the kind of matrix.
        is_known = form // 100 == 10 * machine and form // 10 % 10 <= 5 and form % 10 <= 2
        if is_known and imaginary <= 1 and 1 < name_length <= 64 and max(rows, columns) < 2**31:
            return True
    return False


@contextlib.contextmanager
def _decoding() -> Iterator[Any]:
    """Yield scipy.io, with its warnings silenced and its errors turned into a ValueError."""
    import scipy.io

    try:
        with warnings.catch_warnings(action="ignore"):
            yield scipy.io
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises whatever it meets in a damaged file
        raise ValueError(f"this MATLAB file is damaged ({str(error)[:100]})") from error


def _flattened(name: str, value: Any, in_cell: bool = False) -> Iterator[tuple[str, Variable]]:
    """Yield the name and the variable of each array within a loaded structure or cell array.

    Fields are named outer.inner, and the members of an array of structures outer(2).inner. A cell
    array of nothing but strings, such as dates, is one variable.
    """
    # SciPy gives a structure as a dict or as an object with `_fieldnames`, and a cell array as a
    # list or as an array of objects. Values of any other type than those below are skipped.
    if isinstance(value, dict) or hasattr(value, "_fieldnames"):
        for field in value if isinstance(value, dict) else value._fieldnames:
            member = value[field] if isinstance(value, dict) else getattr(value, field)
            yield from _flattened(f"{name}.{field}", member, in_cell)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        members = value if isinstance(value, list) else list(value.flat)
        if all(isinstance(member, str) for member in members):
            yield name, Variable.of(np.array(members, str), in_cell)
        else:
            for number, member in enumerate(members, 1):
                yield from _flattened(f"{name}({number})", member, in_cell=True)
    elif isinstance(value, np.ndarray | np.number | float | int | str):
        yield name, Variable.of(np.asarray(value), in_cell)


def _unpacked_size(stream: Any, name: str, packed_size: int) -> int:
    """The size of the packed variable that comes next. The format does not state it reliably.

    So its `packed_size` bytes are unpacked and counted. Raises ValueError as soon as they would not
    fit in memory.
    """
    room = limits.Room(f"variable {name}")
    blocks = inflated(stream, packed_size)
    size = 0
    while True:
        with _decoding():
            block = next(blocks, None)
        if block is None:
            return size
        size += len(block)
        room.check(size)


def _load(stream: Any, name: str, start: int, size: int, packed: bool, count: int) -> Any:
    """Load one variable, by giving SciPy a file of just the header and that variable.

    Its tag is at the offset `start`, and `size` bytes follow the tag. `count` is the number of
    entries that its shape claims.

    `packed` says that those bytes are compressed.
    """
    stream.seek(start + _TAG)
    unpacked = _unpacked_size(stream, name, size) if packed else size
    stream.seek(0)
    header = stream.read(_HEADER)
    stream.seek(start)
    with _decoding() as scipy_io:
        # Each entry takes at least a byte. This is checked before SciPy allocates the array.
        if count > unpacked:
            raise ValueError(f"{name} cannot hold its shape")
        alone = io.BytesIO(header + stream.read(_TAG + size))
        return scipy_io.loadmat(alone, simplify_cells=True)[name]


def _listed(stream: Any, header: bytes) -> Iterator[tuple[str, Variable]]:
    """The variables of a version 5 file, from the first bytes of each. None is loaded yet."""
    # The header ends in the letters MI, which a little-endian file shows as IM.
    order = "<" if header[-2:] == b"IM" else ">"
    start = _HEADER
    end = stream.seek(0, io.SEEK_END)
    while start + _TAG <= end:
        stream.seek(start)
        with _decoding() as scipy_io:
            tag = stream.read(_TAG)
            element_type, size = struct.unpack(f"{order}2I", tag)
            if start + size > end:  # libsndfile counts the tag in the size, so allow for that
                raise ValueError("it is cut short")
            packed = element_type == _PACKED
            # Packed data unpack to a whole element, with a tag of its own.
            head = next(inflated(stream, size)) if packed else tag + stream.read(_GLIMPSE)
            # The array's class is the low byte of its flags, which follow two tags.
            opaque = struct.unpack(f"{order}I", head[16:20])[0] & 0xFF == _OPAQUE
            listed = [] if opaque else scipy_io.whosmat(io.BytesIO(header + head[:_GLIMPSE]))
        if opaque:
            warn(
                "objects such as datetime, table and timeseries are not read; if they hold the "
                "times or the signal, save them as numbers"
            )
        for name, shape, matlab_class in listed[:1]:  # `head` may reach into the next variables
            load = functools.partial(_load, stream, name, start, size, packed, math.prod(shape))
            if not name.startswith("__"):  # SciPy's name for MATLAB's internal data
                yield name, Variable(_squeezed(shape), _KINDS.get(matlab_class, "f"), load)
        start += _TAG + size


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape without its axes of length 1, as SciPy will load the variable."""
    return tuple(n for n in shape if n != 1)


def _is_needed(name: str, container: Variable, options: Namespace) -> bool:
    """Whether a structure or a cell array may hold the signal, its times or its weights."""
    flagged = filter(None, (options.variable, options.time_column, options.weights))
    # A flag like --variable run.x or run(2).x names a member of run.
    if likeness([name]) or any(re.split(r"[.(]", flag)[0] == name for flag in flagged):
        return True
    if options.variable is None:
        return math.prod(container.shape) <= _MOST_MEMBERS
    return options.variable.isdecimal()  # the number counts the members too


def _version_4_variables(stream: Any) -> dict[str, Variable]:
    """The variables of a version 4 file. None is packed, so SciPy may read the file as it is."""

    def load(name: str) -> Any:
        with _decoding() as scipy_io:
            return scipy_io.loadmat(stream, variable_names=[name], squeeze_me=True)[name]

    with _decoding() as scipy_io:
        return {
            name: Variable(
                _squeezed(shape), _KINDS.get(matlab_class, "f"), functools.partial(load, name)
            )
            for name, shape, matlab_class in scipy_io.whosmat(stream)
        }


def mat_variables(stream: Any, options: Namespace) -> dict[str, Variable]:
    """The file's variables, with the members of those structures and cells that are needed."""
    header = stream.read(_HEADER)
    stream.seek(0)
    if header.startswith(b"MATLAB 7"):
        raise ValueError("MATLAB's format 7.3 is not read; save the signal with -v7")
    if not header.startswith(b"MATLAB 5"):
        return _version_4_variables(stream)
    found: dict[str, Variable] = {}
    for name, variable in list(_listed(stream, header)):
        is_structure_or_cell = variable.kind == "O"
        if is_structure_or_cell and _is_needed(name, variable, options):
            found.update(_flattened(name, variable.load()))
        else:
            found[name] = variable
    return found
