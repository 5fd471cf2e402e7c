"""The lines above a table: the names of its columns, and what LabVIEW says of its form."""

from itertools import takewhile

from ..._times.names import NAMED, likeness
from .. import limits
from ..times import units
from . import cells

_END = "***End_of_Header***"


def instrument_header(
    lines: list[str],
) -> tuple[int, list[list[str]], tuple[str | None, str | None]]:
    """The lines to skip; the rows in them that state steps; the delimiter and the decimal mark."""
    ends = [i for i, line in enumerate(lines[:200]) if line.startswith(_END)]
    if not lines[0].startswith("LabVIEW Measurement") or not ends:
        return 0, [], (None, None)
    if any(line.startswith(_END) for line in lines[ends[min(1, len(ends) - 1)] + 1 :]):
        raise ValueError("this LabVIEW file has several segments; save it with one header only")
    delimiter = "\t" if "\t" in lines[1] else ","
    stated = {row[0]: row for row in (line.split(delimiter) for line in lines[: ends[-1]])}
    decimal = "," if "," in stated.get("Decimal_Separator", [])[1:2] else "."
    timed = "Delta_X" in stated and "Time" in stated.get("X_Dimension", ["Time"])
    return ends[-1] + 1, [stated["Delta_X"]] if timed else [], (delimiter, decimal)


def column_labels(
    above: list[list[str]], used: list[int], width: int, spaced: bool
) -> list[list[str]]:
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
