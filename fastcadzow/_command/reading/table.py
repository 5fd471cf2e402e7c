"""Finds the block of numbers in a text file, and the header above it."""

import re
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ..._times.names import NAMED, likeness
from .. import limits
from ..times import units
from . import cells, dialect
from .bulk import PIECE, pieces, read_piece
from .columns import NOTES, NUMBERS, OTHER, Block, Table, if_header, is_dated, kind_of
from .instruments import instrument_header

_SPARSEST = 8  # cells of the table for each byte of the file, once short lines are padded
_HEAD, _TAIL = 2**15, 2**13  # bytes of a long file from which its layout is worked out
_HEAD_LINES = 250
_MOST_BESIDE = 64  # columns that only some lines have
_BLANK = b" \t\r\n,;"
_RULER = re.compile(r"|[-=_+|: ]*(?:---|===|___)[-=_+|: ]*")


def _labels(above: list[list[str]], used: list[int], width: int, spaced: bool) -> list[list[str]]:
    """From the line above the block; from the few before it too, if it has units and not names.

    Split at spaces, a line whose words are not as many as the columns would mislabel them.
    """
    rows = list(takewhile(lambda row: len(row) > used[-1], above[:-4:-1]))
    if spaced:
        rows = [row for row in rows if len(row) == width and not _states_a_value(row)] or rows[:1]
    timed = [any(likeness([row[c][:200]]) >= NAMED for c in used) for row in rows]
    count = 1 + (len(rows) > 1 and units.is_unit_row([rows[0][c] for c in used]))
    if any(timed) and not any(map(_states_a_value, rows[: timed.index(True) + 1])):
        full = all(rows[timed.index(True)][c] for c in used[1:])
        count = max(count, full * (timed.index(True) + 1))
    header = rows[:count][::-1]
    if any(len(row[c]) > limits.LONGEST_CELL for row in header for c in used):
        raise ValueError(
            f"a column's name is longer than the limit of {limits.LONGEST_CELL:,} characters; "
            f"shorten it, or pass --skip-lines"
        )
    return [[row[c] for row in header if c < len(row) and row[c]] for c in range(width)]


def _states_a_value(row: list[str]) -> bool:
    return any(cell.endswith((":", "=")) for cell in row[:1]) or (
        len(row) == 2 and bool(cells.NUMBER_LIKE.match(row[1]))
    )


def _drop_blank_lines(block: list[int], rows: list[list[str]], single: bool) -> list[int]:
    """In a single column a blank line is an empty cell, unless the file is double-spaced."""
    filled = [i for i in block if rows[i]]
    return block if single and any(b - a == 1 for a, b in pairwise(filled)) else filled


def _filled_width(row: list[str]) -> int:
    return next((c + 1 for c in reversed(range(len(row))) if row[c]), 0)


def _holds_number(cell: str, decimal: str) -> bool:
    return not cells.is_missing(cell) and cells.number(cell, decimal) is not None


def _column_kinds(rows: list[list[str]], decimal: str) -> list[str]:
    """Judged on a sample of the rows, clear of any title. Mostly empty columns are left open."""
    sample = rows[len(rows) // 3 :: len(rows) // 300 + 1]
    sample = [row for row in sample if any(_holds_number(cell, decimal) for cell in row)]
    if not sample:
        raise ValueError("there are no numbers in this file" if rows else "this file is empty")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    columns = [[row[c] for row in sample if c < len(row) and row[c]] for c in range(width)]
    kinds = [kind_of(column, decimal) for column in columns]
    most = max(
        (len(a) for a, kind in zip(columns, kinds, strict=True) if kind == NUMBERS), default=0
    )
    return [k if 2 * len(a) >= most else OTHER for a, k in zip(columns, kinds, strict=True)]


def _judge_sparse_columns(table: Table) -> None:
    """On all their cells: a channel may start late, and a note may stand beside the table."""
    texts = 0
    for c, kind in enumerate(table.kinds):
        present = (written := table.cells(c))[written != b""] if kind == OTHER else []
        sample = [cell.decode(errors="replace") for cell in present[:: len(present) // 300 + 1]]
        kind = kind_of(sample, table.decimal) if len(sample) >= 3 else OTHER
        if kind == NUMBERS and 2 * texts < len(table.lines) and len(present) <= texts + 2 > 2:
            kind = NOTES  # each has its caption
            table.notes.append(f"{table.title([c])} is taken for notes")
        texts = len(present) * (kind == OTHER)
        table.kinds[c] = kind if len(present) else table.kinds[c]


def _extent(rows: list[list[str]], kinds: list[str], decimal: str) -> tuple[int, int]:
    """The first and last of `rows` that are data, and not a title, a header or a summary."""
    used = [c for c, kind in enumerate(kinds) if kind != OTHER]
    some = rows[len(rows) // 3 :: len(rows) // 30 + 1]
    leading = [row[used[0]] for row in some if used and len(row) > used[0]]
    if (
        used[1:]
        and kinds[used[0]] == NUMBERS
        and not any(_holds_number(a, decimal) for a in leading)
    ):
        used = used[1:]  # its cells cannot be read, and so tell nothing

    def is_data(row: list[str]) -> bool:
        shown = [row[c] for c in used if c < len(row)]
        if not shown or (len(row) == 1 and used[-1] > 0):
            return False
        if kinds[used[0]] != NUMBERS:  # the first of several runs may end before the others
            return is_dated(next(filter(None, shown), ""))
        shown = shown if any(shown) else row
        readable = all(cells.number(cell, decimal) is not None for cell in shown)
        return _holds_number(shown[0], decimal) or (readable and any(c.strip("-") for c in shown))

    def is_damaged(row: list[str]) -> bool:
        """A data row with a spoilt first cell must not pass for the header."""
        if len(row) <= used[-1] or not re.search(r"^#|\d[.,]\d|^\W*+\d++\W*+$", row[used[0]]):
            return False
        return all(_holds_number(row[c], decimal) for c in used[1:]) and len(row[used[0]]) < 20

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None or NUMBERS not in kinds:
        raise ValueError("no column holds numbers throughout")
    last = next(i for i in reversed(range(len(rows))) if is_data(rows[i]))
    while first > (len(used) == 1) and is_damaged(rows[first - 1]):
        first -= 1
    return first, last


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
        long = len(row) > width and _holds_number(row[width], decimal)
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
    along = None if start or options.delimiter else dialect.as_columns(lines, decimal)
    delimiter = "\t" if along else options.delimiter or delimiter
    delimiter = delimiter or dialect.find_delimiter(lines, decimal)
    rows, comments = _split(along or lines, delimiter)
    live = [i for i, row in enumerate(rows) if not comments[i] and any(row)]
    filled = [rows[i] for i in live]
    decimal = decimal or dialect.find_decimal(filled, delimiter)
    if start and not (live and live[0] + 100 < seam - skipped <= live[-1]):
        return parse(content, options, form, whole=True)
    kinds = _column_kinds(filled, decimal)
    first, last = (live[i] for i in _extent(filled, kinds, decimal))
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
    labels = _labels(above, used, len(kinds), delimiter == " ")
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
    _judge_sparse_columns(table)
    return table
