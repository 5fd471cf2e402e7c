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
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import likeness
from .. import limits
from ..doubts import warn
from ..times.named_arrays import Variable
from .packed import inflated

_HEADER = 128  # bytes
_GLIMPSE = 4096  # bytes that tell a variable's name and shape
_TAG = 8  # bytes before each variable, which give its type and size
_MOST_MEMBERS = 10_000  # a larger cell array holds a table's cells, and no signals
_PACKED = 15  # a type of element
_OPAQUE = 17  # a class of array
# The kind of NumPy dtype for each MATLAB class. Any other class is numeric, and counts as "f".
_KINDS = {"char": "U", "cell": "O", "struct": "O", "object": "V", "sparse": "V", "function": "V"}


def _is_version_4(head: bytes, order: str) -> bool:
    """Whether these 20 bytes are the five small whole numbers that start a file of version 4.

    `order` is the byte order to try, as `struct` writes it.
    """
    form, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", head)
    # The form's decimal digits are the byte order, 0, the precision and the kind of matrix.
    precision, matrix_kind = divmod(form - (1000 if order == ">" else 0), 10)
    is_known_form = 0 <= precision <= 5 and matrix_kind <= 2
    return is_known_form and imaginary <= 1 and 1 < name_length <= 64 and max(rows, columns) < 2**31


def is_mat(head: bytes) -> bool:
    """Whether a file with these first 20 bytes is a MATLAB file. Version 4 has no signature."""
    if head.startswith((b"MATLAB 5", b"MATLAB 7")):
        return True
    return len(head) >= 20 and any(_is_version_4(head[:20], order) for order in "<>")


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


def _fields(value: Any) -> dict[str, Any] | None:
    """Return the fields of a structure that SciPy has loaded; None for any other value."""
    if isinstance(value, dict):
        return value
    if hasattr(value, "_fieldnames"):
        return {field: getattr(value, field) for field in value._fieldnames}
    return None


def _members(value: Any) -> list[Any] | None:
    """Return the members of a cell array that SciPy has loaded; None for any other value."""
    if isinstance(value, list):
        return value
    return list(value.flat) if getattr(value, "dtype", None) == np.dtype(object) else None


def _flattened(name: str, value: Any, in_cell: bool = False) -> Iterator[tuple[str, Variable]]:
    """Yield the name and the variable of each array within a loaded structure or cell array.

    Fields are named outer.inner, and the members of an array of structures outer(2).inner. A cell
    array of nothing but strings, such as dates, is one variable.
    """
    if (fields := _fields(value)) is not None:
        for field, member in fields.items():
            yield from _flattened(f"{name}.{field}", member, in_cell)
    elif (members := _members(value)) is not None:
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


class _Element(NamedTuple):
    """The place of one variable in a version 5 file."""

    start: int  # the offset of its tag
    size: int  # of what follows the tag, in bytes
    packed: bool  # those bytes are compressed


def _load(stream: Any, name: str, element: _Element, count: int) -> Any:
    """Load one variable, by giving SciPy a file of just the header and that variable.

    `count` is the number of entries that its shape claims.
    """
    stream.seek(element.start + _TAG)
    unpacked = _unpacked_size(stream, name, element.size) if element.packed else element.size
    stream.seek(0)
    header = stream.read(_HEADER)
    stream.seek(element.start)
    with _decoding() as scipy_io:
        # Each entry takes at least a byte. This is checked before SciPy allocates the array.
        if count > unpacked:
            raise ValueError(f"{name} cannot hold its shape")
        alone = io.BytesIO(header + stream.read(_TAG + element.size))
        return scipy_io.loadmat(alone, simplify_cells=True)[name]


def _elements(stream: Any, order: str) -> Iterator[tuple[_Element, bytes]]:
    """Yield each element of a version 5 file in this byte order, and its first bytes, unpacked."""
    start = _HEADER
    end = stream.seek(0, io.SEEK_END)
    while start + _TAG <= end:
        stream.seek(start)
        with _decoding():
            tag = stream.read(_TAG)
            element_type, size = struct.unpack(f"{order}2I", tag)
            if start + size > end:  # libsndfile counts the tag in the size, so allow for that
                raise ValueError("it is cut short")
            packed = element_type == _PACKED
            # Packed data unpack to a whole element, with a tag of its own.
            head = next(inflated(stream, size)) if packed else tag + stream.read(_GLIMPSE)
        yield _Element(start, size, packed), head
        start += _TAG + size


def _is_opaque(head: bytes, order: str) -> bool:
    """Whether the element that starts with `head` is an object that SciPy cannot read."""
    with _decoding():
        (flags,) = struct.unpack(f"{order}I", head[2 * _TAG : 2 * _TAG + 4])  # they follow two tags
    array_class: int = flags & 0xFF
    return array_class == _OPAQUE


def _listed(stream: Any, header: bytes) -> Iterator[tuple[str, Variable]]:
    """The variables of a version 5 file, from the first bytes of each. None is loaded yet."""
    # The header ends in the letters MI, which a little-endian file shows as IM.
    order = "<" if header.endswith(b"IM") else ">"
    for element, head in _elements(stream, order):
        if _is_opaque(head, order):
            warn(
                "objects such as datetime, table and timeseries are not read; if they hold the "
                "times or the signal, save them as numbers"
            )
            continue
        with _decoding() as scipy_io:
            listed = scipy_io.whosmat(io.BytesIO(header + head[:_GLIMPSE]))
        for name, shape, matlab_class in listed[:1]:  # `head` may reach into the next variables
            load = functools.partial(_load, stream, name, element, math.prod(shape))
            if not name.startswith("__"):  # SciPy's name for MATLAB's internal data
                yield name, Variable(_squeezed(shape), _KINDS.get(matlab_class, "f"), load)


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
