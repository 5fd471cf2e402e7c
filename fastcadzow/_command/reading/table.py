"""From a text file to a table: its lines, split and gathered in blocks."""

import re
from argparse import Namespace
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import splitting
from .bulk import PIECE, pieces, read_piece
from .columns import OTHER, Block, Table, if_header
from .contents import column_kinds, extent, holds_number, judge_sparse_columns
from .header import column_labels
from .lines import Form, Lines, all_lines, head_and_tail, with_plain_lines

_SPARSEST = 8  # cells of the table for each byte of the file, once short lines are padded
_LEAST_HEAD_ROWS = 100  # of the table, in a long file's head, from which its layout is trusted
_MOST_BESIDE = 64  # columns that only some lines have
# An empty line, or one like |---|---| or =====.
_RULER = re.compile(r"|[-=_+|: ]*(?:---|===|___)[-=_+|: ]*")


def _drop_blank_lines(block: list[int], rows: list[list[str]], single: bool) -> list[int]:
    """Return the indices in `block`, without those of blank `rows`.

    In a table with a `single` column, blank lines are gaps and are kept, unless the file is
    double-spaced.
    """
    filled = [i for i in block if rows[i]]
    return block if single and any(b - a == 1 for a, b in pairwise(filled)) else filled


def _filled_width(row: list[str]) -> int:
    """The number of cells up to the last one that is not empty."""
    return next((c + 1 for c in reversed(range(len(row))) if row[c]), 0)


class _Layout(NamedTuple):
    """How the lines of a table are split, and how many cells they should have."""

    delimiter: str
    width: int  # of most lines, or of the header
    blanks_are_gaps: bool  # in the middle of a long file, blank lines are kept as rows


def _check_widths(rows: list[list[str]], numbers: list[int], layout: _Layout, decimal: str) -> None:
    """Raise ValueError for a row whose cells may be in the wrong columns.

    Cells beyond the table's width pass as notes, unless the first is a number, which may have
    slipped there. `numbers` are the rows' line numbers.
    """
    width = layout.width
    for row, number in zip(rows, numbers, strict=True):
        has_extra_number = len(row) > width and holds_number(row[width], decimal)
        # With spaces between the cells, nothing shows which of them a line lacks or adds.
        if has_extra_number or (layout.delimiter == " " and 0 < len(row) != width):
            raise ValueError(
                f"line {number} has {len(row)} cells where most have {width}; "
                f"mend it{if_header(number, numbers[0])}"
            )


def _block(
    rows: list[list[str]], numbers: list[int], table: Table, layout: _Layout, size: int
) -> Block:
    """Turn rows of cells into a block of the table's columns. Short rows get empty cells.

    `numbers` are the rows' line numbers. `size` is the bytes of the text that they come from, which
    limits how much padding is allowed.
    """
    _check_widths(rows, numbers, layout, table.decimal)
    width = len(table.kinds)
    if len(rows) * width > _SPARSEST * size + 10**5:
        raise ValueError(f"most lines have far fewer than the {width} cells of some; mend the file")
    columns = [[row[c] if c < len(row) else "" for row in rows] for c in range(width)]
    return Block(np.array(numbers, np.int64), columns)


def _read_by_cell(piece: bytes, first: int, table: Table, layout: _Layout) -> Block:
    """Return a block of the whole lines in `piece`, of which the first has the number `first`."""
    # This way of reading is slow, so give up on a whole piece that has no digit.
    if len(piece) >= PIECE and not re.search(rb"\d", piece):
        raise ValueError(f"from line {first} on, over {PIECE >> 20} MiB of lines hold no number")
    # The piece ends in a line feed, so its last "line" is empty.
    rows, comments = splitting.split_lines(splitting.lines(piece)[:-1], layout.delimiter)
    kept = [i for i, row in enumerate(rows) if not comments[i] and (row or layout.blanks_are_gaps)]
    return _block([rows[i] for i in kept], [first + i for i in kept], table, layout, len(piece))


def _middle(content: bytes, first: int, table: Table, layout: _Layout) -> Iterator[Block]:
    """Yield the blocks of the lines between a long file's head and tail.

    Each piece is read by NumPy if possible, and else cell by cell. `first` is the number of the
    first line.
    """
    for piece in pieces(content):
        block = read_piece(piece, first, table.kinds, layout.delimiter, table.decimal)
        if block is None:
            block = _read_by_cell(piece, first, table, layout)
        yield block.packed(table.kinds, table.decimal)
        first += piece.count(b"\n")


class _Data(NamedTuple):
    """Where the data are among a file's `Lines`, and what their columns hold."""

    kinds: list[str]  # of each column
    first: int  # the index of the first row of data
    last: int
    kept: list[int]  # the indices of all rows of data


def _find_data(lines: Lines) -> _Data:
    """Return the rows of data among the lines. Raises ValueError if there are none."""
    live = lines.live()
    filled = [lines.rows[i] for i in live]
    kinds = column_kinds(filled, lines.decimal)
    first, last = (live[i] for i in extent(filled, kinds, lines.decimal))
    uncommented = [i for i in range(first, last + 1) if not lines.comments[i]]
    kept = _drop_blank_lines(uncommented, lines.rows, single=len(kinds) == 1)
    return _Data(kinds, first, last, kept)


def _data_around_middle(lines: Lines) -> _Data | None:
    """Return the rows of data in a long file's head and tail; None if they do not span the middle.

    The middle can be read in bulk only if the table runs well into the head, and into the tail.
    """

    def spans_middle(first: int, last: int) -> bool:
        return first + _LEAST_HEAD_ROWS < lines.first_of_tail <= last

    live = lines.live()
    if not (live and spans_middle(live[0], live[-1])):
        return None
    data = _find_data(lines)
    return data if spans_middle(data.first, data.last) else None


def _rows_above(lines: Lines, data: _Data) -> list[list[str]]:
    """Return the rows before the data, without empty ones and rulers."""
    return [row for row in lines.rows[: data.first] if not _RULER.fullmatch("".join(row))]


def _layout_of(lines: Lines, data: _Data) -> _Layout:
    """Return the layout of the table's lines. A header may name more columns than most fill."""
    width = len(data.kinds)
    # In a single column, blank lines are gaps, unless the file is double-spaced.
    blanks_are_gaps = width == 1 and len(data.kept) > 1 and data.kept[1] - data.kept[0] == 1
    above = _rows_above(lines, data)
    # A header names every column, except perhaps the first, which may be an index.
    has_header = above and all(above[-1][1:width])
    if has_header and lines.delimiter != " ":
        width = max(width, _filled_width(above[-1]))
    return _Layout(lines.delimiter, width, blanks_are_gaps)


def _columns_beside(lines: Lines, data: _Data, layout: _Layout) -> int:
    """Return the number of further columns that only the header or some rows have, as for notes."""
    if lines.delimiter == " ":
        return 0
    widest = max(layout.width, *(_filled_width(lines.rows[i]) for i in data.kept))
    return min(widest - len(data.kinds), _MOST_BESIDE)


def _empty_table(lines: Lines, data: _Data, layout: _Layout) -> Table:
    """Return a table with its kinds, labels and notes, but no rows yet."""
    kinds = data.kinds + [OTHER] * _columns_beside(lines, data, layout)
    used = [column for column, kind in enumerate(kinds) if kind != OTHER]
    above = _rows_above(lines, data)
    return Table(
        blocks=[],
        kinds=kinds,
        labels=column_labels(above, used, width=len(kinds), spaced=lines.delimiter == " "),
        above=[*lines.step_rows, *above],
        decimal=lines.decimal,
        notes=_notes(lines, data),
    )


def _notes(lines: Lines, data: _Data) -> list[str]:
    """Return notes for the user on how the file was read."""
    notes = []
    if lines.decimal == ",":
        notes.append("decimal comma")
    if lines.transposed:
        notes.append("samples along a line")
    elif data.first > 0:
        notes.append(f"data from line {lines.number(data.first)}")
    if not all(lines.rows[i] for i in data.kept):
        notes.append("blank lines are gaps")
    if lines.live()[-1] > data.last:
        notes.append(f"text after line {lines.number(data.last)} is ignored")
    return notes


def _table(lines: Lines, data: _Data, size: int) -> Table:
    """Return the table of all rows of data, in a file of `size` bytes."""
    layout = _layout_of(lines, data)
    table = _empty_table(lines, data, layout)

    def block_of(indices: list[int]) -> Block:
        rows = [lines.rows[i] for i in indices]
        return _block(rows, [lines.number(i) for i in indices], table, layout, size)

    head_rows = bisect_left(data.kept, lines.first_of_tail)
    first_line_of_middle = lines.skipped + lines.first_of_tail + 1
    table.blocks.append(block_of(data.kept[:head_rows]))
    table.blocks += _middle(lines.middle, first_line_of_middle, table, layout)
    table.blocks.append(block_of(data.kept[head_rows:]))
    judge_sparse_columns(table)  # the kinds so far came from a sample, which may have missed those
    return table


def parse(content: bytes, options: Namespace, form: Form | None = None) -> Table:
    """Read the content of a text file as a table.

    A long file's layout is worked out from its head and tail if possible, and its middle is then
    read in bulk. `form` is the delimiter and the decimal mark, where the format settles them.
    """
    content = with_plain_lines(content)
    lines = head_and_tail(content, options, form)
    if lines is not None and (data := _data_around_middle(lines)):
        return _table(lines, data, len(content))
    lines = all_lines(content, options, form)
    return _table(lines, _find_data(lines), len(content))
