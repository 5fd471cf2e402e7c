"""What the cells of a text file hold: the kind of each column, and the rows that are data."""

import re
from collections import Counter

from . import cells
from .columns import NOTES, NUMBERS, OTHER, Table, is_dated, kind_of


def holds_number(cell: str, decimal: str) -> bool:
    return not cells.is_missing(cell) and cells.number(cell, decimal) is not None


def column_kinds(rows: list[list[str]], decimal: str) -> list[str]:
    """Judged on a sample of the rows, clear of any title. Mostly empty columns are left open."""
    sample = rows[len(rows) // 3 :: len(rows) // 300 + 1]
    sample = [row for row in sample if any(holds_number(cell, decimal) for cell in row)]
    if not sample:
        raise ValueError("there are no numbers in this file" if rows else "this file is empty")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    columns = [[row[c] for row in sample if c < len(row) and row[c]] for c in range(width)]
    kinds = [kind_of(column, decimal) for column in columns]
    most = max(
        (len(a) for a, kind in zip(columns, kinds, strict=True) if kind == NUMBERS), default=0
    )
    return [k if 2 * len(a) >= most else OTHER for a, k in zip(columns, kinds, strict=True)]


def judge_sparse_columns(table: Table) -> None:
    """On all their cells: a channel may start late, and a note may stand beside the table."""
    texts = 0
    for c, kind in enumerate(table.kinds):
        present = (written := table.cells(c))[written != b""] if kind == OTHER else []
        sample = [cell.decode(errors="replace") for cell in present[:: len(present) // 300 + 1]]
        kind = kind_of(sample, table.decimal) if len(sample) >= 3 else OTHER
        if kind == NUMBERS and 2 * texts < len(table.lines) and len(present) <= texts + 2 > 2:
            kind = NOTES  # each has its caption
            table.notes.append(f"{table.title([c])} is taken for notes")
        if kind == NUMBERS:
            table.sparse.add(c)
        texts = len(present) * (kind == OTHER)
        table.kinds[c] = kind if len(present) else table.kinds[c]


def extent(rows: list[list[str]], kinds: list[str], decimal: str) -> tuple[int, int]:
    """The first and last of `rows` that are data, and not a title, a header or a summary."""
    used = [c for c, kind in enumerate(kinds) if kind != OTHER]
    some = rows[len(rows) // 3 :: len(rows) // 30 + 1]
    leading = [row[used[0]] for row in some if used and len(row) > used[0]]
    if (
        used[1:]
        and kinds[used[0]] == NUMBERS
        and not any(holds_number(a, decimal) for a in leading)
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
        return holds_number(shown[0], decimal) or (readable and any(c.strip("-") for c in shown))

    def is_damaged(row: list[str]) -> bool:
        """A data row with a spoilt first cell must not pass for the header."""
        if len(row) <= used[-1] or not re.search(r"^#|\d[.,]\d|^\W*+\d++\W*+$", row[used[0]]):
            return False
        return all(holds_number(row[c], decimal) for c in used[1:]) and len(row[used[0]]) < 20

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None or NUMBERS not in kinds:
        raise ValueError("no column holds numbers throughout")
    last = next(i for i in reversed(range(len(rows))) if is_data(rows[i]))
    while first > (len(used) == 1) and is_damaged(rows[first - 1]):
        first -= 1
    return first, last
