"""The bulk of a long file, through NumPy's reader, a piece at a time."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..record import Array
from .columns import NUMBERS, Block

PIECE = 2**20  # bytes
_WIDEST = 48  # bytes of a cell that is kept as text
_TEXT = f"S{_WIDEST}"


def pieces(content: bytes) -> Iterator[bytes]:
    """Cut the content into pieces of whole lines.

    Each but the last is just over `PIECE` bytes long.
    """
    start = 0
    while start < len(content):
        stop = content.find(b"\n", start + PIECE) + 1 or len(content)
        yield content[start:stop]
        start = stop


def _numbers(column: Any, decimal: str) -> Array:
    """Convert a column of cells, as bytes, to floats. An empty cell or N/A becomes NaN.

    Raises ValueError for any other cell that is not a plain number.
    """
    column = np.strings.strip(column)
    if decimal == ",":
        if (np.strings.find(column, b".") >= 0).any():
            raise ValueError
        column = np.strings.replace(column, b",", b".")
    # NumPy would read 1_000 as a number, as Python does.
    if (np.strings.find(column, b"_") >= 0).any():
        raise ValueError
    return np.where(np.isin(column, [b"", b"NA", b"N/A", b"#N/A"]), b"nan", column).astype(float)


def _columns_if_plain(
    piece: bytes, kinds: list[str], delimiter: str, decimal: str
) -> list[Array] | None:
    """Return an array for each column of the lines in `piece`; None if NumPy cannot read them."""
    # Reading floats is fastest, but fails at an empty cell. Then read the numbers as text.
    number_types = (float, _TEXT) if decimal == "." else (_TEXT,)
    for number_type in number_types:
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            return _columns(piece, kinds, delimiter, decimal, number_type)
    return None


def _columns_with_decimal_commas(
    piece: bytes, kinds: list[str], delimiter: str
) -> list[Array] | None:
    """As `_columns_if_plain`, for a piece that has decimal commas and no point.

    NumPy parses numbers only with a decimal point. So all commas become points, and the columns of
    text get theirs back afterwards.
    """
    columns = _columns_if_plain(piece.replace(b",", b"."), kinds, delimiter, decimal=".")
    if columns is None:
        return None
    return [
        column if kind == NUMBERS else np.strings.replace(column, b".", b",")
        for column, kind in zip(columns, kinds, strict=True)
    ]


def _empty_column(kind: str, length: int) -> Array:
    """Return a column of gaps: NaN for the kind NUMBERS, and else empty cells."""
    return np.full(length, np.nan) if kind == NUMBERS else np.zeros(length, "S1")


def _cells_in_first_line(piece: bytes, delimiter: str) -> int:
    """Return the number of cells in the first line. A delimiter inside quotes is counted too."""
    return piece.count(delimiter.encode(), 0, piece.find(b"\n")) + 1


def read_piece(
    piece: bytes, first: int, kinds: list[str], delimiter: str, decimal: str
) -> Block | None:
    """Read whole lines with NumPy, and return them as a block with a column for each of `kinds`.

    `first` is the number of the first line in the file. Return None if the lines are not plain
    enough for NumPy; the caller then splits them cell by cell.
    """
    # NumPy refuses any line that has another width than this.
    width = len(kinds) if delimiter == " " else _cells_in_first_line(piece, delimiter)
    is_too_wide = width > len(kinds) and b'"' not in piece  # with quotes, it may fit after all
    if not piece.isascii() or is_too_wide:
        return None
    if decimal == "," and delimiter != "," and b"." not in piece:
        columns = _columns_with_decimal_commas(piece, kinds[:width], delimiter)
    else:
        columns = _columns_if_plain(piece, kinds[:width], delimiter, decimal)
    line_count = piece.count(b"\n")
    if columns is None or len(columns[0]) != line_count:  # NumPy skips blank lines
        return None
    # The table may have more columns than these lines, such as notes beside its first rows.
    columns += [_empty_column(kind, line_count) for kind in kinds[width:]]
    return Block(np.arange(first, first + line_count), columns)


def _finished(column: Array, kind: str, decimal: str) -> Array:
    """Return a column that NumPy has read as floats for the kind NUMBERS, and else as bytes.

    Raises ValueError if a cell may have been cut, or is not the number that it should be.
    """
    if column.dtype.kind != "S":
        return column
    longest = np.strings.str_len(column).max()
    if longest == _WIDEST:
        raise ValueError("a cell may have been cut")
    column = np.strings.strip(column.astype(f"S{max(longest, 1)}"))
    return _numbers(column, decimal) if kind == NUMBERS else column


def _columns(
    piece: bytes, kinds: list[str], delimiter: str, decimal: str, number_type: Any
) -> list[Array]:
    """Split the piece into one array for each column: floats for NUMBERS, and bytes otherwise.

    NumPy reads the numbers as `number_type`: float, or _TEXT to have `_numbers` convert them.
    Raises ValueError if a line or a cell does not fit.
    """
    fields = [(str(c), number_type if kind == NUMBERS else _TEXT) for c, kind in enumerate(kinds)]
    rows = np.loadtxt(
        io.BytesIO(piece),
        np.dtype(fields),
        delimiter=None if delimiter == " " else delimiter,
        comments=None,
        quotechar='"',
        ndmin=1,
        encoding="ascii",
    )
    return [
        np.ascontiguousarray(_finished(rows[str(c)], kind, decimal)) for c, kind in enumerate(kinds)
    ]
