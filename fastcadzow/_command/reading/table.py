"""Finds the block of numbers in a text file, and the header above it."""

import re
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .. import limits
from ..record import Array
from ..times import units
from . import cells, dialect

_SPARSEST = 8  # cells of the table for each byte of the file, once short lines are padded
NUMBERS, TIMESTAMPS, DATES, OTHER = "numbers", "timestamps", "dates in some other form", "other"


@dataclass
class Table:
    rows: list[list[str]]  # the block's cells; all rows have the same length
    line_numbers: list[int]
    kinds: list[str]  # of each column
    above: list[list[str]]  # the cells of the lines above the block
    labels: list[list[str]]  # each column's header cells: its name, then perhaps its unit
    decimal: str
    notes: list[str]
    _parsed: dict[int, Array] = field(default_factory=dict)

    def values(self, column: int) -> Array:
        """NaN where a cell is empty. Timestamps are in seconds. Do not write to the result."""
        if column not in self._parsed:
            self._parsed[column] = self._parse(column)
        return self._parsed[column]

    def _parse(self, column: int) -> Array:
        found = []
        for row, line in zip(self.rows, self.line_numbers, strict=True):
            value = cells.number(row[column], self.decimal)
            if value is None and self.kinds[column] == TIMESTAMPS:
                value = cells.seconds(row[column])
            if value is None:
                raise ValueError(
                    f"line {line}, column {column + 1}: {row[column][:40]!r} is not a number. "
                    f"Empty the cell to make it a gap; if the data start later, pass --skip-lines"
                )
            found.append(value)
        return np.array(found)


def _kind(column: list[str], decimal: str) -> str:
    present = [cell for cell in column if not cells.is_missing(cell)]
    tests: list[tuple[str, Callable[[str], object]]] = [
        (NUMBERS, lambda cell: cells.number(cell, decimal)),
        (TIMESTAMPS, cells.seconds),
        (DATES, cells.DATE_LIKE.search),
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
    sample = rows[len(rows) // 3 :: len(rows) // 1000 + 1]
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
            return bool(cells.DATE_LIKE.search(shown[0]))
        readable = all(cells.number(cell, decimal) is not None for cell in shown)
        return _holds_number(shown[0], decimal) or (readable and any(c.strip("-") for c in shown))

    def is_damaged(row: list[str]) -> bool:
        """A data row with a spoilt first cell must not pass for the header."""
        if len(row) <= used[-1] or not re.search(r"^#|\d[.,]\d|^\W*+\d++\W*+$", row[used[0]]):
            return False
        return all(_holds_number(row[c], decimal) for c in used[1:]) and len(row[used[0]]) < 20

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None or NUMBERS not in kinds:
        raise ValueError("no column holds numbers throughout; check --delimiter and --decimal")
    last = next(i for i in reversed(range(len(rows))) if is_data(rows[i]))
    while first > (len(used) == 1) and is_damaged(rows[first - 1]):
        first -= 1
    return first, last


def parse(content: bytes, options: Namespace) -> Table:
    lines = dialect.lines(content)[options.skip_lines :] or [""]
    delimiter = options.delimiter or dialect.find_delimiter(lines, options.decimal)
    comments = [dialect.uncomment(line) for line in lines]
    rows = [
        dialect.split(line if comment is None else comment, delimiter) if line.strip(" ") else []
        for line, comment in zip(lines, comments, strict=True)
    ]
    live = [i for i, row in enumerate(rows) if comments[i] is None and any(row)]
    filled = [rows[i] for i in live]
    decimal = options.decimal or dialect.find_decimal(filled, delimiter)
    kinds = _column_kinds(filled, decimal)
    width, line_one = len(kinds), 1 + options.skip_lines
    first, last = (live[i] for i in _extent(filled, kinds, decimal))

    block = [i for i in range(first, last + 1) if comments[i] is None]
    block = _drop_blank_lines(block, rows, single=width == 1)
    for i in block:
        # With spaces between the cells, nothing shows which of them a short line lacks.
        if any(rows[i][width:]) or (delimiter == " " and 0 < len(rows[i]) < width):
            raise ValueError(
                f"line {i + line_one} has {len(rows[i])} cells where most have {width}; mend it, "
                f"or pass --delimiter, or --skip-lines if the data start later"
            )

    if len(block) * width > _SPARSEST * len(content) + 1000:
        raise ValueError(f"most lines have far fewer than the {width} cells of some; mend the file")

    above = [row for row in rows[:first] if any(row)]
    notes = ["decimal comma"] * (decimal == ",")
    if first > 0:
        notes.append(f"data from line {first + line_one}")
    if not all(rows[i] for i in block):
        notes.append("blank lines are gaps")
    if live[-1] > last:
        notes.append(f"text after line {last + line_one} is ignored")
    return Table(
        [(rows[i] + [""] * width)[:width] for i in block], [i + line_one for i in block],
        kinds, above, _labels(above, kinds), decimal, notes,
    )  # fmt: skip
