"""A table's columns, held in blocks of rows: as cells, or as numbers where those are sure."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..record import Array
from ..times.spelling import is_date
from . import cells

# The kinds of column.
NUMBERS = "numbers"
CLOCKS = "times of day"
DATES = "dates"
OTHER = "other"
NOTES = "a few numbers beside the table"
SAMPLED_CELLS = 300  # about so many decide a column's kind
_NEAR_THE_TOP = 50  # lines
_MOST_LABELS = 8  # a column with more different values holds data, not labels
# Numbers that cannot be read: with a unit or a currency, in brackets, or a spreadsheet's error.
_BAD_DECIMAL = re.compile(r"\W{0,2}\d+[.,]\d|#[A-Z/0]+[!?]")
_BAD_INTEGER = re.compile(r"\W{0,2}\d+ ?[^\s\d).]{1,6}|\(\d+\)")


def if_header(line: int, first: int) -> str:
    """Return the advice to pass --skip-lines, as the end of a message about a bad `line`.

    It is "" unless that line is near `first`, the table's first line, and so may be a header.
    """
    advice = f", or pass --skip-lines {line} if the data start later"
    return advice if line - first < _NEAR_THE_TOP else ""


def is_dated(cell: str) -> bool:
    """Whether the cell looks like a date, a time of day or a duration."""
    return bool(cells.DATE_LIKE.search(cell) or cells.CLOCK_LIKE.fullmatch(cell)) or is_date(cell)


def kind_of(column: Sequence[str], decimal: str) -> str:
    """Return what most of these cells hold: NUMBERS, CLOCKS, DATES or OTHER. Gaps do not count."""
    present = [cell for cell in column if not cells.is_missing(cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in present) > len(present)

    if mostly(lambda cell: cells.number(cell, decimal) is not None):
        return NUMBERS
    is_varied = len(set(present)) > min(_MOST_LABELS, len(present) / 2)
    if mostly(cells.CLOCK_LIKE.fullmatch):
        # A few durations that repeat, like 5 min, are labels.
        return CLOCKS if is_varied or ":" in present[0] else OTHER
    if mostly(is_dated):
        return DATES
    # Numbers that cannot be read must give an error, or another column would be taken for them.
    if mostly(_BAD_DECIMAL.match) or (is_varied and mostly(_BAD_INTEGER.fullmatch)):
        return NUMBERS
    return OTHER


class Block(NamedTuple):
    """Consecutive rows of a table, held by column."""

    lines: Array  # each row's number in the file
    columns: list[Any]  # each a list of cells, or an array of numbers or of bytes

    def packed(self, kinds: list[str], decimal: str) -> "Block":
        """Return the block with arrays in place of lists, which take far more memory.

        A column of NUMBERS stays text if a cell is unreadable, so that an error can quote it later.
        """
        columns = []
        for kind, column in zip(kinds, self.columns, strict=True):
            if isinstance(column, list):
                numbers = [cells.number(c, decimal) for c in column] if kind == NUMBERS else None
                all_read = numbers is not None and None not in numbers
                column = np.array(numbers) if all_read else _encoded(column)
            columns.append(column)
        return Block(self.lines, columns)


def _encoded(column: list[str] | Array) -> Array:
    """Return a block's column as an array of bytes.

    Numbers are written out. All cells of an array take the room of the longest, so they are cut.
    """
    if not isinstance(column, list):
        if column.dtype.kind == "S":
            return column
        column = [f"{value:.15g}" for value in column]
    longest = 64  # characters: more than any date or any sensibly written number has
    return np.array([cell[:longest].encode() for cell in column], "S")


def _places(column: list[str] | Array) -> Array:
    """Return the value of each cell's last digit, for one block's column of `Table.places`.

    An array no longer shows how its numbers were written, so it gets a huge value, which sets no
    bound on their rounding.
    """
    if isinstance(column, list):
        return np.array([cells.last_place(cell) for cell in column])
    return np.full(len(column), 1e300)


@dataclass
class Table:
    """The columns of a file, with their headers. Rows and columns are indexed from 0."""

    blocks: list[Block]
    kinds: list[str]  # of each column
    labels: list[list[str]]  # each column's header cells: its name, then perhaps its unit
    above: list[list[str]] = field(default_factory=list)  # the cells of the lines above the first
    decimal: str = "."
    notes: list[str] = field(default_factory=list)  # for the user, on how the file was read
    noun: str = "column"  # in messages; also "variable" or "channel"
    written: bool = True  # as text; else the columns came as arrays
    sparse: set[int] = field(default_factory=set)  # columns of numbers that are mostly empty
    _parsed: dict[int, Array] = field(default_factory=dict)  # the cache of `values`

    @functools.cached_property
    def lines(self) -> Array:
        """Each row's number in the file, counted from 1."""
        return np.concatenate([block.lines for block in self.blocks])

    def of_kind(self, kind: str) -> list[int]:
        """Return the indices of the columns of this kind, such as NUMBERS."""
        return [column for column, its_kind in enumerate(self.kinds) if its_kind == kind]

    def at(self, row: int) -> str:
        """Words for this row in a message, such as "line 12"."""
        return f"{'line' if self.written else 'row'} {self.lines[row]}"

    def if_header(self, row: int) -> str:
        """As the function `if_header`, for a bad row. Arrays have no lines to skip."""
        return if_header(self.lines[row], self.lines[0]) if self.written else ""

    def title(self, columns: Sequence[int]) -> str:
        """Words for these columns, such as "column 2 (force)"."""
        names = []
        for column in columns:
            labels = self.labels[column]
            if self.noun == "variable":
                names.append(labels[0])
            else:
                names.append(f"{column + 1} ({labels[0]})" if labels else f"{column + 1}")
        noun = self.noun + "s" if len(names) > 1 else self.noun
        return f"{noun} {', '.join(names)}"

    def first(self, column: int) -> str:
        """Return the column's first cell that is no gap, or "" if there is none.

        In a block that holds the column as an array, only the first 100 rows are searched.
        """
        for entries in (block.columns[column] for block in self.blocks):
            if not isinstance(entries, list):
                entries = [cell.decode(errors="replace") for cell in _encoded(entries[:100])]
            for cell in entries:
                if not cells.is_missing(cell):
                    return cell
        return ""

    def cells(self, column: int, count: int | None = None) -> Array:
        """Return the column's cells as an array of bytes: all, or the first `count`."""
        parts = []
        for block in self.blocks:
            parts.append(_encoded(block.columns[column][:count]))
            # `count` is the number of cells that are still wanted.
            count = None if count is None else count - len(parts[-1])
        return np.concatenate(parts)

    def rewrite(self, column: int, kind: str, written: Array) -> None:
        """Replace a column by the cells `written`, as bytes, and give it this `kind`."""
        ends = np.cumsum([len(block.lines) for block in self.blocks])
        for block, part in zip(self.blocks, np.split(written, ends), strict=False):
            block.columns[column] = part
        self.kinds[column] = kind
        self._parsed.pop(column, None)

    def places(self, column: int) -> Array | None:
        """Return the value of one unit in each cell's last digit, such as 0.01 for 1.25.

        It is huge for rows whose text was not kept, in the middle of a long file. Return None if
        the table came as arrays, or the column was rewritten.
        """
        parts = [block.columns[column] for block in self.blocks]
        return np.concatenate([*map(_places, parts)]) if isinstance(parts[0], list) else None

    def values(self, column: int) -> Array:
        """Return the column as numbers, with NaN for gaps and times of day in seconds.

        Raises ValueError at a cell that is no number. The result is cached, so do not write to it.
        """
        if column not in self._parsed:
            self._parsed[column] = np.concatenate(
                [self._parse(block, column) for block in self.blocks]
            )
        return self._parsed[column]

    def _parse(self, block: Block, column: int) -> Array:
        """Return one block's share of the column as numbers, for `values`."""
        entries = block.columns[column]
        numbers = []
        if not isinstance(entries, list):
            if entries.dtype.kind != "S":
                return entries
            entries = [cell.decode(errors="replace") for cell in entries]
        for cell, line in zip(entries, block.lines, strict=True):
            value = cells.number(cell, self.decimal)
            if value is None and self.kinds[column] == CLOCKS:
                value = cells.seconds(cell)
            if value is None:
                raise ValueError(
                    f"line {line}, column {column + 1}: {cell[:40]!r} is not a number. "
                    f"Empty the cell to make it a gap{if_header(line, self.lines[0])}"
                )
            numbers.append(value)
        return np.array(numbers)


def _as_iso_dates(dates: Array) -> Array:
    """Return datetime64 values as bytes like b"2024-01-25T13:45". NaT gives an empty cell."""
    # Whole hours are written as 13:00:00, and not as a bare 13.
    unit: Any = "s" if np.datetime_data(dates.dtype)[0] == "h" else None
    # Years and months are written as their first days.
    days_or_finer = dates.astype(np.result_type(dates, "M8[D]"))
    text = np.datetime_as_string(days_or_finer, unit)
    return np.where(np.isnat(dates), "", text).astype("S")


class _Column(NamedTuple):
    """An array in the form that a table holds it in."""

    entries: Array  # numbers or bytes
    kind: str
    unit: Sequence[str] = ()  # a further cell for its header


def _text_column(text: Array) -> _Column:
    """Return an array of strings as a column of bytes, whose kind is judged on a sample."""
    entries = np.strings.strip(text if text.dtype.kind == "S" else np.strings.encode(text))
    sample = entries[:: len(entries) // SAMPLED_CELLS + 1]
    return _Column(entries, kind_of([cell.decode(errors="replace") for cell in sample], "."))


def _column_of(array: Array) -> _Column:
    """Return an array of numbers, durations, dates or text as a column; any other as empty."""
    if array.dtype.kind == "m":
        return _Column(array / np.timedelta64(1, "s"), NUMBERS, unit=["(s)"])
    if array.dtype.kind == "M":
        return _Column(_as_iso_dates(array), DATES)
    if array.dtype.kind in "SU":
        return _text_column(array)
    if array.dtype.kind in "biufc" and array.ndim == 1:
        return _Column(array, NUMBERS)
    return _Column(np.zeros(len(array), "S1"), OTHER)


def table_of(arrays: Sequence[Array], names: Sequence[str] = (), noun: str = "column") -> Table:
    """Make a table whose columns are these `arrays`, all of one length.

    They may hold numbers, dates, durations or text; any other array gives an empty column. `names`
    are their headers, and `noun` is what messages call a column.
    """
    if len(arrays) > limits.MOST_COLUMNS:
        raise ValueError(
            f"there are over {limits.MOST_COLUMNS:,} {noun}s; does time run along them?"
        )
    columns = [_column_of(array) for array in arrays]
    row_count = len(arrays[0]) if columns else 0
    return Table(
        blocks=[Block(np.arange(1, row_count + 1), [column.entries for column in columns])],
        kinds=[column.kind for column in columns],
        labels=[[*names[c : c + 1], *column.unit] for c, column in enumerate(columns)],
        noun=noun,
        written=False,
    )
