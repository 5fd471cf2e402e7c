"""The bulk of a long file, through NumPy's reader, a piece at a time."""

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


def read_piece(
    piece: bytes, first: int, kinds: list[str], delimiter: str, decimal: str
) -> Block | None:
    """Read whole lines with NumPy, and return them as a block with a column for each of `kinds`.

    `first` is the number of the first line in the file. Return None if the lines are not plain
    enough for NumPy; the caller then splits them cell by cell.
    """
    line_count = piece.count(b"\n")
    width = len(kinds)
    if delimiter != " ":
        # The first line gives the number of cells. NumPy refuses a line with another number.
        width = piece.count(delimiter.encode(), 0, piece.find(b"\n")) + 1
    # A delimiter inside quotes is counted too, so with quotes the line may fit after all.
    is_too_wide = width > len(kinds) and b'"' not in piece
    if not piece.isascii() or is_too_wide:
        return None
    # NumPy parses numbers only with a decimal point, so turn decimal commas into points. If the
    # piece has no point of its own, its text columns can get their commas back afterwards.
    commas_as_points = decimal == "," and delimiter != "," and b"." not in piece
    if commas_as_points:
        piece = piece.replace(b",", b".")
        decimal = "."
    # Reading floats is fastest, but fails at an empty cell. Then read the numbers as text.
    number_types = (float, _TEXT) if decimal == "." else (_TEXT,)
    for number_type in number_types:
        try:
            with warnings.catch_warnings(action="error"):
                columns = _columns(piece, kinds[:width], delimiter, decimal, number_type)
        except (ValueError, Warning):
            continue
        if len(columns[0]) != line_count:  # NumPy has skipped blank lines
            return None
        if commas_as_points:
            for c, kind in enumerate(kinds[:width]):
                if kind != NUMBERS:
                    columns[c] = np.strings.replace(columns[c], b".", b",")
        # The table may have more columns than these lines, such as notes beside its first rows.
        # Those columns are empty here.
        for kind in kinds[width:]:
            columns.append(
                np.full(line_count, np.nan) if kind == NUMBERS else np.zeros(line_count, "S1")
            )
        return Block(np.arange(first, first + line_count), columns)
    return None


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
    columns = []
    for c, kind in enumerate(kinds):
        column = rows[str(c)]
        if column.dtype.kind == "S":
            longest = np.strings.str_len(column).max()
            if longest == _WIDEST:
                raise ValueError("a cell may have been cut")
            column = np.strings.strip(column.astype(f"S{max(longest, 1)}"))
            if kind == NUMBERS:
                column = _numbers(column, decimal)
        columns.append(np.ascontiguousarray(column))
    return columns
