"""From a text file to a table: its lines, split and gathered in blocks."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import limits
from . import dialect
from .bulk import PIECE, pieces, read_piece
from .columns import OTHER, Block, Table, if_header
from .contents import column_kinds, extent, holds_number, judge_sparse_columns
from .header import column_labels, instrument_header

_SPARSEST = 8  # cells of the table for each byte of the file, once short lines are padded
_HEAD, _TAIL = 2**15, 2**13  # bytes of a long file from which its layout is worked out
_HEAD_LINES = 250
_MOST_BESIDE = 64  # columns that only some lines have
_BLANK = b" \t\r\n,;"
_RULER = re.compile(r"|[-=_+|: ]*(?:---|===|___)[-=_+|: ]*")


def _drop_blank_lines(block: list[int], rows: list[list[str]], single: bool) -> list[int]:
    """In a single column a blank line is an empty cell, unless the file is double-spaced."""
    filled = [i for i in block if rows[i]]
    return block if single and any(b - a == 1 for a, b in pairwise(filled)) else filled


def _filled_width(row: list[str]) -> int:
    return next((c + 1 for c in reversed(range(len(row))) if row[c]), 0)


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[bool]]:
    """Each line's cells, and whether it is a comment."""
    comments = [dialect.uncomment(line) for line in lines]
    rows = [
        dialect.split(line if comment is None else comment, delimiter) if line.strip(" ") else []
        for line, comment in zip(lines, comments, strict=True)
    ]
    return rows, [comment is not None for comment in comments]


class _Layout(NamedTuple):
    delimiter: str
    width: int  # of most lines, or of the header


def _check_widths(rows: list[list[str]], numbers: list[int], layout: _Layout, decimal: str) -> None:
    """Cells beyond the table are notes, unless they could be numbers that have slipped there."""
    delimiter, width = layout
    for row, number in zip(rows, numbers, strict=True):
        long = len(row) > width and holds_number(row[width], decimal)
        # With spaces between the cells, nothing shows which of them a line lacks or adds.
        if long or (delimiter == " " and 0 < len(row) != width):
            raise ValueError(
                f"line {number} has {len(row)} cells where most have {width}; "
                f"mend it{if_header(number, numbers[0])}"
            )


def _block(
    rows: list[list[str]], numbers: list[int], table: Table, layout: _Layout, size: int
) -> Block:
    """`numbers` are the rows' lines, and `size` their bytes."""
    _check_widths(rows, numbers, layout, table.decimal)
    width = len(table.kinds)
    if len(rows) * width > _SPARSEST * size + 10**5:
        raise ValueError(f"most lines have far fewer than the {width} cells of some; mend the file")
    columns = [[row[c] if c < len(row) else "" for row in rows] for c in range(width)]
    return Block(np.array(numbers, np.int64), columns)


def _middle(
    content: bytes, first: int, table: Table, layout: _Layout, gaps: bool
) -> Iterator[Block]:
    """The lines between a long file's head and tail, from line `first` on: quickly, if possible."""
    for piece in pieces(content):
        block = read_piece(piece, first, table.kinds, layout.delimiter, table.decimal)
        if block is None and len(piece) >= PIECE and not re.search(rb"\d", piece):
            raise ValueError(
                f"from line {first} on, over {PIECE >> 20} MiB of lines hold no number"
            )
        if block is None:
            rows, comments = _split(dialect.lines(piece)[:-1], layout.delimiter)
            kept = [i for i, row in enumerate(rows) if not comments[i] and (row or gaps)]
            block = _block(
                [rows[i] for i in kept], [first + i for i in kept], table, layout, len(piece)
            )
        yield block.packed(table.kinds, table.decimal)
        first += piece.count(b"\n")


def _bulk(content: bytes, skipped: int) -> tuple[int, int]:
    """The bytes between a long file's head and its tail; (0, 0) for a short file."""
    start = 0
    for _ in range(min(_HEAD_LINES + skipped, limits.MOST_LOOSE_LINES)):
        start = content.find(b"\n", start) + 1 or len(content)
    start = max(start, content.rfind(b"\n", 0, _HEAD) + 1)
    stop = content.find(b"\n", len(content) - _TAIL) + 1
    return (start, stop) if len(content) > 4 * _HEAD and start < stop else (0, 0)


def parse(
    content: bytes, options: Namespace, form: tuple[str, str] | None = None, *, whole: bool = False
) -> Table:
    """A long file's layout is worked out from its head and tail, unless `whole`.

    `form` is the delimiter and the decimal mark, where the format settles them.
    """
    content = dialect.as_bytes(content)
    if b"\n" not in content[:_HEAD]:
        content = content.replace(b"\r", b"\n")
    if not content[-_TAIL:].strip(_BLANK):  # a spreadsheet may write a million empty rows
        content = content.rstrip(_BLANK) + b"\n"
    start, stop = (0, 0) if whole else _bulk(content, options.skip_lines)
    if not start and content.count(b"\n") > limits.MOST_LOOSE_LINES:
        raise ValueError(
            f"there are over {limits.MOST_LOOSE_LINES:,} lines, and the first or the last of them "
            f"hold no table; remove those, or pass --skip-lines"
        )
    lines = dialect.lines(content[:start] + content[stop:])
    seam = content.count(b"\n", 0, start) if start else sys.maxsize  # the tail's first line
    skipped, stated, own = instrument_header(lines)
    delimiter, decimal = form or own
    skipped = max(skipped, options.skip_lines)
    lines, decimal = lines[skipped:] or [""], options.decimal or decimal
    flagged = None if form else options.delimiter
    along = None if start or flagged else dialect.as_columns(lines, decimal)
    delimiter = "\t" if along else flagged or delimiter
    delimiter = delimiter or dialect.find_delimiter(lines, decimal)
    rows, comments = _split(along or lines, delimiter)
    live = [i for i, row in enumerate(rows) if not comments[i] and any(row)]
    filled = [rows[i] for i in live]
    decimal = decimal or dialect.find_decimal(filled, delimiter)
    if start and not (live and live[0] + 100 < seam - skipped <= live[-1]):
        return parse(content, options, form, whole=True)
    kinds = column_kinds(filled, decimal)
    first, last = (live[i] for i in extent(filled, kinds, decimal))
    if start and not first + 100 < seam - skipped <= last:
        return parse(content, options, form, whole=True)

    kept = _drop_blank_lines(
        [i for i in range(first, last + 1) if not comments[i]], rows, len(kinds) == 1
    )
    hidden = content.count(b"\n", start, stop)
    above = [row for row in rows[:first] if not _RULER.fullmatch("".join(row))]
    notes = ["decimal comma"] * (decimal == ",") + ["samples along a line"] * bool(along)
    if first > 0 and not along:
        notes.append(f"data from line {first + skipped + 1}")
    if not all(rows[i] for i in kept):
        notes.append("blank lines are gaps")
    if live[-1] > last:
        notes.append(f"text after line {last + skipped + 1 + hidden} is ignored")
    used, single = [c for c, kind in enumerate(kinds) if kind != OTHER], len(kinds) == 1
    layout = _Layout(delimiter, len(kinds))
    if delimiter != " ":
        headed = _filled_width(above[-1]) if above and all(above[-1][1 : len(kinds)]) else 0
        layout = _Layout(delimiter, max(headed, len(kinds)))
        widest = min(max(_filled_width(rows[i]) for i in kept), len(kinds) + _MOST_BESIDE)
        kinds += [OTHER] * (max(widest, min(headed, len(kinds) + _MOST_BESIDE)) - len(kinds))
    labels = column_labels(above, used, len(kinds), delimiter == " ")
    table = Table([], kinds, labels, stated + above, decimal, notes)
    for part, shift in (
        ([i for i in kept if i + skipped < seam], 0),
        ([i for i in kept if i + skipped >= seam], hidden),
    ):
        if shift:
            gaps = single and kept[1] - kept[0] == 1
            table.blocks += _middle(content[start:stop], seam + 1, table, layout, gaps)
        numbers = [i + skipped + 1 + shift for i in part]
        table.blocks.append(_block([rows[i] for i in part], numbers, table, layout, len(content)))
    judge_sparse_columns(table)
    return table
