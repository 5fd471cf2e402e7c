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


def pieces(content: bytes) -> Iterator[bytes]:
    """Whole lines."""
    start = 0
    while start < len(content):
        stop = content.find(b"\n", start + PIECE) + 1 or len(content)
        yield content[start:stop]
        start = stop


def _numbers(column: Any, decimal: str) -> Array:
    """Raises ValueError for all but plain numbers and empty cells."""
    column = np.strings.strip(column)
    if decimal == ",":
        if (np.strings.find(column, b".") >= 0).any():
            raise ValueError
        column = np.strings.replace(column, b",", b".")
    if (np.strings.find(column, b"_") >= 0).any():
        raise ValueError
    return np.where(np.isin(column, [b"", b"NA", b"N/A", b"#N/A"]), b"nan", column).astype(float)


def read_piece(
    piece: bytes, first: int, kinds: list[str], delimiter: str, decimal: str
) -> Block | None:
    """None if the lines, of which `first` is the first, need a closer look."""
    count, text = piece.count(b"\n"), f"S{_WIDEST}"
    width = (
        len(kinds)
        if delimiter == " "
        else piece.count(delimiter.encode(), 0, piece.find(b"\n")) + 1
    )
    if not piece.isascii() or (width > len(kinds) and b'"' not in piece):
        return None
    lacking = [
        np.full(count, np.nan) if k == NUMBERS else np.zeros(count, "S1") for k in kinds[width:]
    ]
    kinds = kinds[:width]
    if decimal == "," and delimiter != "," and b"." not in piece:
        piece, decimal = piece.replace(b",", b"."), "."
    for numeric in (float, text) if decimal == "." else (text,):
        fields = np.dtype(
            [(str(c), numeric if kind == NUMBERS else text) for c, kind in enumerate(kinds)]
        )
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            rows = np.loadtxt(
                io.BytesIO(piece), fields, comments=None, quotechar='"', ndmin=1, encoding="ascii",
                delimiter=None if delimiter == " " else delimiter,
            )  # fmt: skip
            columns = [rows[name] for name in fields.names or ()]
            lengths = [np.strings.str_len(c).max() if c.dtype.kind == "S" else 0 for c in columns]
            if len(rows) != count or max(lengths) == _WIDEST:
                return None
            for c, kind in enumerate(kinds):
                if columns[c].dtype.kind == "S":
                    short = np.strings.strip(columns[c].astype(f"S{max(lengths[c], 1)}"))
                    columns[c] = _numbers(short, decimal) if kind == NUMBERS else short
            columns = [np.ascontiguousarray(c) for c in columns]
            return Block(np.arange(first, first + count), columns + lacking)
    return None
