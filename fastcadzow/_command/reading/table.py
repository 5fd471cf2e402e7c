"""From a text file to a table: its lines, split and gathered in blocks."""

import re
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
_HEAD = 2**15  # bytes of a long file from which its layout is worked out
_TAIL = 2**13
_HEAD_LINES = 250
_LEAST_HEAD_ROWS = 100  # of the table, among those
_MOST_BESIDE = 64  # columns that only some lines have
_BLANK = b" \t\r\n,;"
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


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[bool]]:
    """Each line's cells, and whether it is a comment."""
    comments = [dialect.uncomment(line) for line in lines]
    rows = [
        dialect.split(line if comment is None else comment, delimiter) if line.strip(" ") else []
        for line, comment in zip(lines, comments, strict=True)
    ]
    return rows, [comment is not None for comment in comments]


class _Layout(NamedTuple):
    """How the lines of a table are split, and how many cells they should have."""

    delimiter: str
    width: int  # of most lines, or of the header


def _check_widths(rows: list[list[str]], numbers: list[int], layout: _Layout, decimal: str) -> None:
    """Raise ValueError for a row whose cells may be in the wrong columns.

    Cells beyond the table's width pass as notes, unless the first is a number, which may have
    slipped there. `numbers` are the rows' line numbers.
    """
    delimiter, width = layout
    for row, number in zip(rows, numbers, strict=True):
        has_extra_number = len(row) > width and holds_number(row[width], decimal)
        # With spaces between the cells, nothing shows which of them a line lacks or adds.
        if has_extra_number or (delimiter == " " and 0 < len(row) != width):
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


def _middle(
    content: bytes, first: int, table: Table, layout: _Layout, gaps: bool
) -> Iterator[Block]:
    """Yield the blocks of the lines between a long file's head and tail.

    Each piece is read by NumPy if possible, and else cell by cell. `first` is the number of the
    first line. With `gaps`, blank lines are kept as rows.
    """
    for piece in pieces(content):
        block = read_piece(piece, first, table.kinds, layout.delimiter, table.decimal)
        # Splitting cell by cell is slow, so give up on a whole piece that has no digit.
        if block is None and len(piece) >= PIECE and not re.search(rb"\d", piece):
            raise ValueError(
                f"from line {first} on, over {PIECE >> 20} MiB of lines hold no number"
            )
        if block is None:
            # The piece ends in a line feed, so its last "line" is empty.
            rows, comments = _split(dialect.lines(piece)[:-1], layout.delimiter)
            kept = [i for i, row in enumerate(rows) if not comments[i] and (row or gaps)]
            block = _block(
                [rows[i] for i in kept], [first + i for i in kept], table, layout, len(piece)
            )
        yield block.packed(table.kinds, table.decimal)
        first += piece.count(b"\n")


def _bulk(content: bytes, skipped: int) -> tuple[int, int]:
    """Return the byte offsets where a long file's head ends and where its tail starts.

    Both are at the start of a line. The head reaches `_HEAD_LINES` or more beyond the `skipped`
    lines. For a short file, return (0, 0).
    """
    start = 0
    for _ in range(min(_HEAD_LINES + skipped, limits.MOST_LOOSE_LINES)):
        # Move on by one line; to the end if there is no further line feed.
        start = content.find(b"\n", start) + 1 or len(content)
    # The head also takes in all whole lines within the first `_HEAD` bytes.
    start = max(start, content.rfind(b"\n", 0, _HEAD) + 1)
    stop = content.find(b"\n", len(content) - _TAIL) + 1
    return (start, stop) if len(content) > 4 * _HEAD and start < stop else (0, 0)


class _Lines(NamedTuple):
    """The lines that the layout is worked out from: all, or a long file's head and tail."""

    rows: list[list[str]]  # each line's cells
    comments: list[bool]
    skipped: int  # lines of the file before the first row
    stated: list[list[str]]  # what an instrument's header says
    delimiter: str
    decimal: str
    transposed: bool  # the samples ran along a line

    def live(self) -> list[int]:
        """Return the indices of the rows that are neither comments nor empty."""
        return [i for i, row in enumerate(self.rows) if not self.comments[i] and any(row)]


def _read_lines(
    content: bytes, options: Namespace, form: tuple[str, str] | None, is_whole: bool
) -> _Lines:
    """Split the lines. A format, a flag or a header settles the dialect, or else it is guessed.

    `form` is as for `parse`. `is_whole` says that the content is the whole file; only then may the
    samples run along a line.
    """
    lines = dialect.lines(content)
    skipped, stated, form_in_header = instrument_header(lines)
    skipped = max(skipped, options.skip_lines)
    lines = lines[skipped:] or [""]
    delimiter, decimal = form or form_in_header  # each is None if it is still open
    decimal = options.decimal or decimal
    given_delimiter = None if form else options.delimiter
    transposed = dialect.as_columns(lines, decimal) if is_whole and not given_delimiter else None
    if transposed:
        lines = transposed
        delimiter = "\t"
    else:
        delimiter = given_delimiter or delimiter or dialect.find_delimiter(lines, decimal)
    rows, comments = _split(lines, delimiter)
    found = _Lines(
        rows=rows,
        comments=comments,
        skipped=skipped,
        stated=stated,
        delimiter=delimiter,
        decimal=decimal or "",
        transposed=bool(transposed),
    )
    if decimal:
        return found
    return found._replace(decimal=dialect.find_decimal([rows[i] for i in found.live()], delimiter))


def _empty_table(
    lines: _Lines, kinds: list[str], first: int, kept: list[int]
) -> tuple[Table, _Layout]:
    """Return a table with its kinds and labels but no rows yet, and the layout of its lines.

    `first` is the index in `lines` of the first row of data, and `kept` are those of all such rows.
    """
    above = [row for row in lines.rows[:first] if not _RULER.fullmatch("".join(row))]
    used = [column for column, kind in enumerate(kinds) if kind != OTHER]
    width = len(kinds)
    if lines.delimiter != " ":
        # The header may name more columns than most rows fill, and rows may have notes beside them.
        # A header names every column, except perhaps the first, which may be an index.
        has_header = above and all(above[-1][1 : len(kinds)])
        header_width = _filled_width(above[-1]) if has_header else 0
        widest = max(header_width, *(_filled_width(lines.rows[i]) for i in kept))
        width = max(header_width, len(kinds))
        kinds = kinds + [OTHER] * min(widest - len(kinds), _MOST_BESIDE)
    labels = column_labels(above, used, width=len(kinds), spaced=lines.delimiter == " ")
    table = Table(
        blocks=[], kinds=kinds, labels=labels, above=lines.stated + above, decimal=lines.decimal
    )
    return table, _Layout(lines.delimiter, width)


def _notes(lines: _Lines, first: int, last: int, kept: list[int], middle_lines: int) -> list[str]:
    """Return notes for the user on how the file was read.

    `first`, `last` and `kept` index the rows of data in `lines`. `middle_lines` counts the lines
    in the middle of a long file, which `lines` leaves out.
    """
    notes = []
    if lines.decimal == ",":
        notes.append("decimal comma")
    if lines.transposed:
        notes.append("samples along a line")
    elif first > 0:
        notes.append(f"data from line {first + lines.skipped + 1}")
    if not all(lines.rows[i] for i in kept):
        notes.append("blank lines are gaps")
    if lines.live()[-1] > last:
        notes.append(f"text after line {last + lines.skipped + 1 + middle_lines} is ignored")
    return notes


def _plain_lines(content: bytes) -> bytes:
    """Prepare the content for being cut at line feeds.

    UTF-16 and UTF-32 are recoded, line ends that are a lone CR become LF, and a long run of empty
    rows at the end is dropped.
    """
    content = dialect.as_bytes(content)
    if b"\n" not in content[:_HEAD]:
        content = content.replace(b"\r", b"\n")
    if not content[-_TAIL:].strip(_BLANK):  # a spreadsheet may write a million empty rows
        content = content.rstrip(_BLANK) + b"\n"
    return content


def parse(
    content: bytes, options: Namespace, form: tuple[str, str] | None = None, *, whole: bool = False
) -> Table:
    """Read the content of a text file as a table.

    A long file's layout is worked out from its head and tail, and its middle is then read in bulk.
    With `whole`, all lines count for the layout, as in a short file. `form` is the delimiter and
    the decimal mark, where the format settles them.
    """
    content = _plain_lines(content)
    start, stop = (0, 0) if whole else _bulk(content, options.skip_lines)
    has_middle = start > 0
    if not has_middle and content.count(b"\n") > limits.MOST_LOOSE_LINES:
        raise ValueError(
            f"there are over {limits.MOST_LOOSE_LINES:,} lines, and the first or the last of them "
            f"hold no table; remove those, or pass --skip-lines"
        )
    lines = _read_lines(content[:start] + content[stop:], options, form, is_whole=not has_middle)
    middle_lines = content.count(b"\n", start, stop)
    head_lines = content.count(b"\n", 0, start)
    # The index in `lines.rows` at which the tail starts.
    first_of_tail = head_lines - lines.skipped if has_middle else len(lines.rows)

    # The middle can be read in bulk only if the table runs well into the head, and into the tail.
    # Test that first on the lines that hold anything, and then on those that prove to be data.
    live = lines.live()
    if has_middle and not (live and live[0] + _LEAST_HEAD_ROWS < first_of_tail <= live[-1]):
        return parse(content, options, form, whole=True)
    filled = [lines.rows[i] for i in live]
    kinds = column_kinds(filled, lines.decimal)
    # The first and the last row of data, as indices into `lines.rows`.
    first, last = (live[i] for i in extent(filled, kinds, lines.decimal))
    if has_middle and not first + _LEAST_HEAD_ROWS < first_of_tail <= last:
        return parse(content, options, form, whole=True)

    is_single = len(kinds) == 1
    kept = [i for i in range(first, last + 1) if not lines.comments[i]]
    kept = _drop_blank_lines(kept, lines.rows, is_single)
    table, layout = _empty_table(lines, kinds, first, kept)
    table.notes += _notes(lines, first, last, kept, middle_lines)

    def add_rows(indices: list[int], lines_before: int) -> None:
        """Add these rows of `lines` as a block.

        Row i is line i + `lines_before` + 1 of the file.
        """
        numbers = [i + lines_before + 1 for i in indices]
        rows = [lines.rows[i] for i in indices]
        table.blocks.append(_block(rows, numbers, table, layout, len(content)))

    add_rows([i for i in kept if i < first_of_tail], lines.skipped)
    if has_middle:
        # In a single column, blank lines are gaps, unless the file is double-spaced.
        blanks_are_gaps = is_single and kept[1] - kept[0] == 1
        table.blocks += _middle(content[start:stop], head_lines + 1, table, layout, blanks_are_gaps)
    add_rows([i for i in kept if i >= first_of_tail], lines.skipped + middle_lines)
    judge_sparse_columns(table)  # the kinds so far came from a sample, which may have missed those
    return table
