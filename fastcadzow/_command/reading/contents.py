"""What the cells of a text file hold: the kind of each column, and the rows that are data."""

import re
from collections import Counter

from . import cells
from .columns import NOTES, NUMBERS, OTHER, Table, is_dated, kind_of

_SAMPLE = 300  # about so many rows decide a column's kind
_SPOILT_NUMBER = re.compile(r"^#|\d[.,]\d|^\W*+\d++\W*+$")  # like #REF!, 1.5x or *12
_LONGEST_NUMBER = 20  # characters


def holds_number(cell: str, decimal: str) -> bool:
    """Whether the cell is a number, and not a gap."""
    return not cells.is_missing(cell) and cells.number(cell, decimal) is not None


def column_kinds(rows: list[list[str]], decimal: str) -> list[str]:
    """Return the kind of each column, such as NUMBERS or DATES.

    It is judged on a sample of the rows, from the last two thirds to be clear of any title. A
    column that is under half as full as the fullest column of numbers is left as OTHER, for
    `judge_sparse_columns`.
    """
    sample = rows[len(rows) // 3 :: len(rows) // _SAMPLE + 1]
    sample = [row for row in sample if any(holds_number(cell, decimal) for cell in row)]
    if not sample:
        raise ValueError("there are no numbers in this file" if rows else "this file is empty")
    width = Counter(map(len, sample)).most_common(1)[0][0]  # the commonest number of cells
    columns = [[row[c] for row in sample if c < len(row) and row[c]] for c in range(width)]
    kinds = [kind_of(column, decimal) for column in columns]
    fullest = max((len(columns[c]) for c in range(width) if kinds[c] == NUMBERS), default=0)
    return [kinds[c] if 2 * len(columns[c]) >= fullest else OTHER for c in range(width)]


def judge_sparse_columns(table: Table) -> None:
    """Judge the columns of kind OTHER again, on all their cells.

    Numbers there may be a channel that starts late. They are only notes if each has a caption in
    the column before it, as in "mean, 3.2".
    """
    caption_count = 0  # the cells of text in the column before
    for column in range(len(table.kinds)):
        if table.kinds[column] != OTHER:
            caption_count = 0
            continue
        written = table.cells(column)
        present = written[written != b""]
        sample = [cell.decode(errors="replace") for cell in present[:: len(present) // _SAMPLE + 1]]
        kind = kind_of(sample, table.decimal) if len(sample) >= 3 else OTHER
        # Captions fill under half of the rows, and nearly every number has one.
        has_captions = (
            0 < caption_count < len(table.lines) / 2 and len(present) <= caption_count + 2
        )
        if kind == NUMBERS and has_captions:
            kind = NOTES
            table.notes.append(f"{table.title([column])} is taken for notes")
        elif kind == NUMBERS:
            table.sparse.add(column)
        table.kinds[column] = kind
        caption_count = len(present) if kind == OTHER else 0


def _telling_columns(rows: list[list[str]], kinds: list[str], decimal: str) -> list[int]:
    """Return the indices of the columns by which a row of data can be recognized.

    They are those of any kind but OTHER. The first is left out if it is of kind NUMBERS, but a
    sample of its cells cannot be read, as with 5 V.
    """
    used = [column for column, kind in enumerate(kinds) if kind != OTHER]
    if len(used) > 1 and kinds[used[0]] == NUMBERS:
        sample = rows[len(rows) // 3 :: len(rows) // 30 + 1]
        leading = [row[used[0]] for row in sample if len(row) > used[0]]
        if not any(holds_number(cell, decimal) for cell in leading):
            return used[1:]  # the first one's numbers cannot be read, and so tell nothing
    return used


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
    if holds_number(entries[0], decimal):
        return True
    are_numbers_or_gaps = all(cells.number(cell, decimal) is not None for cell in entries)
    is_ruler = not any(cell.strip("-") for cell in entries)
    return are_numbers_or_gaps and not is_ruler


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
