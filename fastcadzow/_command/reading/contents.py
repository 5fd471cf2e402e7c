"""What the cells of a text file hold: the kind of each column, and the rows that are data."""

import re
from collections import Counter

from ..record import Array
from . import cells
from .columns import NOTES, NUMBERS, OTHER, SAMPLED_CELLS, Table, is_dated, kind_of

_SPOILT_NUMBER = re.compile(r"^#|\d[.,]\d|^\W*+\d++\W*+$")  # like #REF!, 1.5x or *12
_LONGEST_NUMBER = 20  # characters


def holds_number(cell: str, decimal: str) -> bool:
    """Whether the cell is a number, and not a gap."""
    return not cells.is_missing(cell) and cells.number(cell, decimal) is not None


def _sample_with_numbers(rows: list[list[str]], decimal: str) -> list[list[str]]:
    """Return a sample of the rows that hold a number, or raise ValueError if it has none.

    It is drawn from the last two thirds, to be clear of any title.
    """
    sample = rows[len(rows) // 3 :: len(rows) // SAMPLED_CELLS + 1]
    sample = [row for row in sample if any(holds_number(cell, decimal) for cell in row)]
    if not sample:
        raise ValueError("there are no numbers in this file" if rows else "this file is empty")
    return sample


def column_kinds(rows: list[list[str]], decimal: str) -> list[str]:
    """Return the kind of each column, such as NUMBERS or DATES, judged on a sample of the rows.

    A column that is under half as full as the fullest column of numbers is left as OTHER, for
    `judge_sparse_columns`.
    """
    sample = _sample_with_numbers(rows, decimal)
    commonest_width, _ = Counter(map(len, sample)).most_common(1)[0]
    columns = [cells.filled_in_column(sample, c) for c in range(commonest_width)]
    judged = [(kind_of(column, decimal), len(column)) for column in columns]
    fullest = max((count for kind, count in judged if kind == NUMBERS), default=0)
    return [kind if 2 * count >= fullest else OTHER for kind, count in judged]


def _kind_of_filled(filled: Array, decimal: str) -> str:
    """Return the kind of a column's filled cells, as bytes; OTHER if there are under three."""
    sample = filled[:: len(filled) // SAMPLED_CELLS + 1]
    if len(sample) < 3:
        return OTHER
    return kind_of([cell.decode(errors="replace") for cell in sample], decimal)


def _are_captions(texts: int, numbers: int, rows: int) -> bool:
    """Whether so many cells of text caption the numbers beside them, in a table of so many rows.

    They must fill under half of the rows, and all numbers but two must have one.
    """
    return 0 < texts < rows / 2 and numbers <= texts + 2


def judge_sparse_columns(table: Table) -> None:
    """Judge the columns of kind OTHER again, on all their cells, and update the table.

    Numbers there may be a channel that starts late. They are only notes if each has a caption in
    the column before it, as in "mean, 3.2".
    """
    texts_in: Counter[int] = Counter()  # the filled cells of each column that stays OTHER
    for column in table.of_kind(OTHER):
        written = table.cells(column)
        filled = written[written != b""]
        kind = _kind_of_filled(filled, table.decimal)
        if kind == OTHER:
            texts_in[column] = len(filled)
        elif kind == NUMBERS and _are_captions(texts_in[column - 1], len(filled), len(table.lines)):
            kind = NOTES
            table.notes.append(f"{table.title([column])} is taken for notes")
        elif kind == NUMBERS:
            table.sparse.add(column)
        table.kinds[column] = kind


def _has_readable_numbers(rows: list[list[str]], column: int, decimal: str) -> bool:
    """Whether the column holds a number in any of some 20 rows, taken clear of any title."""
    sample = rows[len(rows) // 3 :: len(rows) // 30 + 1]
    return any(holds_number(cell, decimal) for cell in cells.filled_in_column(sample, column))


def _telling_columns(rows: list[list[str]], kinds: list[str], decimal: str) -> list[int]:
    """Return the indices of the columns by which a row of data can be recognized.

    They are those of any kind but OTHER. The first is left out if it is of kind NUMBERS, but its
    cells cannot be read, as with 5 V.
    """
    used = [column for column, kind in enumerate(kinds) if kind != OTHER]
    starts_with_numbers = len(used) > 1 and kinds[used[0]] == NUMBERS
    if starts_with_numbers and not _has_readable_numbers(rows, used[0], decimal):
        return used[1:]
    return used


def _are_numeric_data(entries: list[str], decimal: str) -> bool:
    """Whether the cells start with a number, or else are all numbers and gaps but no ruler."""
    if holds_number(entries[0], decimal):
        return True
    are_numbers_or_gaps = all(cells.number(cell, decimal) is not None for cell in entries)
    is_ruler = not any(cell.strip("-") for cell in entries)
    return are_numbers_or_gaps and not is_ruler


def _is_data(row: list[str], used: list[int], kinds: list[str], decimal: str) -> bool:
    """Whether the row is data, and not a title, a header, a ruler like --- or a summary.

    The first of the `used` columns decides: it must hold a date or a number, as its kind says. If
    that number is a gap, the other cells must be numbers or gaps.
    """
    entries = [row[column] for column in used if column < len(row)]
    is_title = len(row) == 1 and any(column > 0 for column in used)
    if not entries or is_title:
        return False
    if kinds[used[0]] != NUMBERS:  # dates; their first column may end before the others
        return is_dated(next(filter(None, entries), ""))
    if not any(entries):  # only a sparse column has a value here
        entries = row
    return _are_numeric_data(entries, decimal)


def _is_damaged_data(row: list[str], used: list[int], decimal: str) -> bool:
    """Whether the row is data with a spoilt first cell, like #REF!,0.5.

    Such a row must not pass for the header.
    """
    if len(row) <= used[-1]:
        return False
    first = row[used[0]]
    is_spoilt = len(first) < _LONGEST_NUMBER and bool(_SPOILT_NUMBER.search(first))
    return is_spoilt and all(holds_number(row[column], decimal) for column in used[1:])


def extent(rows: list[list[str]], kinds: list[str], decimal: str) -> tuple[int, int]:
    """Return the indices of the first and the last of the `rows` that are data.

    Titles and headers come before them, and summaries after.
    """
    used = _telling_columns(rows, kinds, decimal)
    first = next((i for i, row in enumerate(rows) if _is_data(row, used, kinds, decimal)), None)
    if first is None or NUMBERS not in kinds:
        raise ValueError("no column holds numbers throughout")
    last = next(i for i in reversed(range(len(rows))) if _is_data(rows[i], used, kinds, decimal))
    # Take in any rows of damaged data just before the first sound one.
    earliest = 1 if len(used) == 1 else 0  # a single column's first line may be any name
    while first > earliest and _is_damaged_data(rows[first - 1], used, decimal):
        first -= 1
    return first, last
