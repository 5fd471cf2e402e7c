"""Finds the block of numbers in a text file, and the header above it."""

import re
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from .. import limits
from ..times import units
from ..times.spelling import is_date
from . import cells, dialect
from .bulk import pieces, read_piece
from .columns import CLOCKS, DATES, NUMBERS, OTHER, Block, Table, if_header
from .instruments import instrument_header

_SPARSEST = 8  # cells of the table for each byte of the file, once short lines are padded
_HEAD, _TAIL = 2**15, 2**13  # bytes of a long file from which its layout is worked out


def _is_dated(cell: str) -> bool:
    return bool(cells.DATE_LIKE.search(cell)) or is_date(cell)


def _kind(column: list[str], decimal: str) -> str:
    present = [cell for cell in column if not cells.is_missing(cell)]
    tests: list[tuple[str, Callable[[str], object]]] = [
        (NUMBERS, lambda cell: cells.number(cell, decimal)),
        (CLOCKS, cells.CLOCK_LIKE.fullmatch),
        (DATES, lambda cell: _is_dated(cell) or None),
        (NUMBERS, cells.NUMBER_LIKE.match),  # unreadable ones: better an error than another column
    ]
    for kind, test in tests:
        if 2 * sum(test(cell) is not None for cell in present) > len(present):
            return kind
    return OTHER


def _labels(above: list[list[str]], kinds: list[str]) -> list[list[str]]:
    """From the line above the block; if that holds units, from the line before it too."""
    used = [c for c, kind in enumerate(kinds) if kind != OTHER]
    header = [row for row in above[-1:] if len(row) > used[-1]]
    if (
        header
        and len(above) > 1
        and len(above[-2]) > used[-1]
        and units.is_unit_row([header[0][c] for c in used])
    ):
        header = above[-2:]
    if any(len(row[c]) > limits.LONGEST_CELL for row in header for c in used):
        raise ValueError(
            f"a column's name is longer than the limit of {limits.LONGEST_CELL:,} characters; "
            f"shorten it, or pass --skip-lines"
        )
    return [[row[c] for row in header if c < len(row) and row[c]] for c in range(len(kinds))]


def _drop_blank_lines(block: list[int], rows: list[list[str]], single: bool) -> list[int]:
    """In a single column a blank line is an empty cell, unless the file is double-spaced."""
    filled = [i for i in block if rows[i]]
    return block if single and any(b - a == 1 for a, b in pairwise(filled)) else filled


def _holds_number(cell: str, decimal: str) -> bool:
    return not cells.is_missing(cell) and cells.number(cell, decimal) is not None


def _column_kinds(rows: list[list[str]], decimal: str) -> list[str]:
    """Judged on a sample of the rows, clear of any title."""
    sample = rows[len(rows) // 3 :: len(rows) // 300 + 1]
    sample = [row for row in sample if any(_holds_number(cell, decimal) for cell in row)]
    if not sample:
        raise ValueError("there are no numbers in this file" if rows else "this file is empty")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    return [_kind([row[c] for row in sample if c < len(row)], decimal) for c in range(width)]


def _extent(rows: list[list[str]], kinds: list[str], decimal: str) -> tuple[int, int]:
    """The first and last of `rows` that are data, and not a title, a header or a summary."""
    used = [c for c, kind in enumerate(kinds) if kind != OTHER]

    def is_data(row: list[str]) -> bool:
        shown = [row[c] for c in used if c < len(row)]
        if not shown or (len(row) == 1 and used[-1] > 0):
            return False
        if kinds[used[0]] != NUMBERS:
            return _is_dated(shown[0])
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


def _block(
    rows: list[list[str]], numbers: list[int], width: int, delimiter: str, size: int
) -> Block:
    """`numbers` are the rows' lines, and `size` their bytes."""
    for row, number in zip(rows, numbers, strict=True):
        # With spaces between the cells, nothing shows which of them a short line lacks.
        if any(row[width:]) or (delimiter == " " and 0 < len(row) < width):
            raise ValueError(
                f"line {number} has {len(row)} cells where most have {width}; "
                f"mend it{if_header(number, numbers[0])}"
            )
    if len(rows) * width > _SPARSEST * size + 1000:
        raise ValueError(f"most lines have far fewer than the {width} cells of some; mend the file")
    padded = [(row + [""] * width)[:width] for row in rows]
    return Block(np.array(numbers, np.int64), [[row[c] for row in padded] for c in range(width)])


def _middle(
    content: bytes, first: int, table: Table, delimiter: str, gaps: bool
) -> Iterator[Block]:
    """The lines between a long file's head and tail, from line `first` on: quickly, if possible."""
    width = len(table.kinds)
    for piece in pieces(content):
        block = read_piece(piece, first, table.kinds, delimiter, table.decimal)
        if block is None:
            rows, comments = _split(dialect.lines(piece)[:-1], delimiter)
            kept = [i for i, row in enumerate(rows) if not comments[i] and (row or gaps)]
            block = _block(
                [rows[i] for i in kept], [first + i for i in kept], width, delimiter, len(piece)
            )
        yield block.packed(table.kinds, table.decimal)
        first += piece.count(b"\n")


def _bulk(content: bytes, skipped: int) -> tuple[int, int]:
    """The bytes between a long file's head and its tail; (0, 0) for a short file."""
    start = content.rfind(b"\n", 0, _HEAD) + 1
    stop = content.find(b"\n", len(content) - _TAIL) + 1
    long = len(content) > 4 * _HEAD and content.count(b"\n", 0, start) > 200 + skipped
    return (start, stop) if long and start < stop else (0, 0)


def parse(content: bytes, options: Namespace, *, whole: bool = False) -> Table:
    """A long file's layout is worked out from its head and tail, unless `whole`."""
    content = dialect.as_bytes(content)
    if b"\n" not in content[:_HEAD]:
        content = content.replace(b"\r", b"\n")
    start, stop = (0, 0) if whole else _bulk(content, options.skip_lines)
    lines = dialect.lines(content[:start] + content[stop:])
    seam = content.count(b"\n", 0, start) if start else sys.maxsize  # the tail's first line
    skipped, stated, delimiter, decimal = instrument_header(lines)
    skipped = max(skipped, options.skip_lines)
    lines, decimal = lines[skipped:] or [""], options.decimal or decimal
    along = None if start or options.delimiter else dialect.as_columns(lines, decimal)
    delimiter = "\t" if along else options.delimiter or delimiter
    delimiter = delimiter or dialect.find_delimiter(lines, decimal)
    rows, comments = _split(along or lines, delimiter)
    live = [i for i, row in enumerate(rows) if not comments[i] and any(row)]
    filled = [rows[i] for i in live]
    decimal = decimal or dialect.find_decimal(filled, delimiter)
    kinds = _column_kinds(filled, decimal)
    first, last = (live[i] for i in _extent(filled, kinds, decimal))
    if start and not first + 100 < seam - skipped <= last:
        return parse(content, options, whole=True)

    kept = _drop_blank_lines(
        [i for i in range(first, last + 1) if not comments[i]], rows, len(kinds) == 1
    )
    hidden = content.count(b"\n", start, stop)
    above = [row for row in rows[:first] if any(row)]
    notes = ["decimal comma"] * (decimal == ",") + ["samples along a line"] * bool(along)
    if first > 0 and not along:
        notes.append(f"data from line {first + skipped + 1}")
    if not all(rows[i] for i in kept):
        notes.append("blank lines are gaps")
    if live[-1] > last:
        notes.append(f"text after line {last + skipped + 1 + hidden} is ignored")
    table = Table([], kinds, above, _labels(above, kinds), decimal, notes, stated)
    for part, shift in (
        ([i for i in kept if i + skipped < seam], 0),
        ([i for i in kept if i + skipped >= seam], hidden),
    ):
        if shift:
            gaps = len(kinds) == 1 and kept[1] - kept[0] == 1
            table.blocks += _middle(content[start:stop], seam + 1, table, delimiter, gaps)
        numbers = [i + skipped + 1 + shift for i in part]
        table.blocks.append(
            _block([rows[i] for i in part], numbers, len(kinds), delimiter, len(content))
        )
    return table
