"""A table's columns, held in blocks of rows: as cells, or as numbers where those are sure."""

import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..record import Array
from . import cells

NUMBERS, CLOCKS, DATES, OTHER = "numbers", "times of day", "dates", "other"
_NEAR_THE_TOP = 50  # lines


def if_header(line: int, first: int) -> str:
    """Advice for a bad line, if skipping it could help."""
    advice = f", or pass --skip-lines {line} if the data start later"
    return advice if line - first < _NEAR_THE_TOP else ""


class Block(NamedTuple):
    lines: Array  # each row's number in the file
    columns: list[Any]  # each a list of cells, or an array of numbers or of bytes

    def packed(self, kinds: list[str], decimal: str) -> "Block":
        """With arrays in place of lists, which take far more memory."""
        columns = []
        for kind, column in zip(kinds, self.columns, strict=True):
            if isinstance(column, list):
                found = [cells.number(c, decimal) for c in column] if kind == NUMBERS else [None]
                column = _encoded(column) if None in found else np.array(found)
            columns.append(column)
        return Block(self.lines, columns)


def _encoded(column: list[str] | Array) -> Array:
    """A block's column as bytes."""
    if not isinstance(column, list):
        if column.dtype.kind == "S":
            return column
        column = [f"{value:.15g}" for value in column]
    return np.array([cell[:64].encode() for cell in column], "S")


def _places(column: list[str] | Array) -> Array:
    if isinstance(column, list):
        return np.array([cells.last_place(cell) for cell in column])
    return np.full(len(column), 1e300)


@dataclass
class Table:
    blocks: list[Block]
    kinds: list[str]  # of each column
    above: list[list[str]]  # the cells of the lines above the first row
    labels: list[list[str]]  # each column's header cells: its name, then perhaps its unit
    decimal: str
    notes: list[str]
    step: float | None  # in seconds, if an instrument's header states it
    _parsed: dict[int, Array] = field(default_factory=dict)

    @functools.cached_property
    def lines(self) -> Array:
        return np.concatenate([block.lines for block in self.blocks])

    def first(self, column: int) -> str:
        return self.blocks[0].columns[column][0]

    def cells(self, column: int) -> Array:
        """As bytes."""
        return np.concatenate([_encoded(block.columns[column]) for block in self.blocks])

    def places(self, column: int) -> Array:
        """The value of one unit in each cell's last digit; huge where the cell was not kept."""
        return np.concatenate([_places(block.columns[column]) for block in self.blocks])

    def values(self, column: int) -> Array:
        """NaN where a cell is empty. Times of day are in seconds. Do not write to the result."""
        if column not in self._parsed:
            self._parsed[column] = np.concatenate(
                [self._parse(block, column) for block in self.blocks]
            )
        return self._parsed[column]

    def _parse(self, block: Block, column: int) -> Array:
        part, found = block.columns[column], []
        if not isinstance(part, list):
            if part.dtype.kind != "S":
                return part
            part = [cell.decode(errors="replace") for cell in part]
        for cell, line in zip(part, block.lines, strict=True):
            value = cells.number(cell, self.decimal)
            if value is None and self.kinds[column] == CLOCKS:
                value = cells.seconds(cell)
            if value is None:
                raise ValueError(
                    f"line {line}, column {column + 1}: {cell[:40]!r} is not a number. "
                    f"Empty the cell to make it a gap{if_header(line, self.lines[0])}"
                )
            found.append(value)
        return np.array(found)
