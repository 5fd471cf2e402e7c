"""The lines above a table: the names of its columns, and what LabVIEW says of its form."""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from ..._times.names import NAMED, likeness
from .. import limits
from ..times import units
from . import cells

_END = "***End_of_Header***"
_MOST_HEADER_ROWS = 3
_MOST_LABVIEW_LINES = 200  # in which the end of its header is looked for


class InstrumentHeader(NamedTuple):
    """What the header of a LabVIEW file says. The defaults stand for a file without one."""

    height: int = 0  # in lines
    step_rows: Sequence[list[str]] = ()  # those that state the step, like ["Delta_X", "0.001"]
    delimiter: str | None = None
    decimal: str | None = None


def _end_of_header(lines: list[str]) -> int | None:
    """Return the index of the last line of a LabVIEW header; None if there is no such header."""
    ends = [i for i, line in enumerate(lines[:_MOST_LABVIEW_LINES]) if line.startswith(_END)]
    if not lines[0].startswith("LabVIEW Measurement") or not ends:
        return None
    # The file has a header, and so has each segment. The data follow the second, if there is one.
    end = ends[1] if len(ends) > 1 else ends[0]
    if any(line.startswith(_END) for line in lines[end + 1 :]):
        raise ValueError("this LabVIEW file has several segments; save it with one header only")
    return end


def instrument_header(lines: list[str]) -> InstrumentHeader:
    """Return what the LabVIEW header at the start of the lines says, if there is one."""
    end = _end_of_header(lines)
    if end is None:
        return InstrumentHeader()
    delimiter = "\t" if "\t" in lines[1] else ","
    # Each line of the header is a key and its values, like Delta_X,0.001,0.001.
    rows = (line.split(delimiter) for line in lines[:end])
    values = {key: rest for key, *rest in rows}
    has_decimal_comma = values.get("Decimal_Separator", [])[:1] == [","]
    # Delta_X is a time step unless X_Dimension names something other than time.
    states_step = "Delta_X" in values and "Time" in values.get("X_Dimension", ["Time"])
    return InstrumentHeader(
        height=end + 1,
        step_rows=[["Delta_X", *values["Delta_X"]]] if states_step else [],
        delimiter=delimiter,
        decimal="," if has_decimal_comma else ".",
    )


def _header_rows(
    above: list[list[str]], used: list[int], width: int, spaced: bool
) -> list[list[str]]:
    """Return the rows that make the header, from the top down. See `column_labels`."""
    nearest_first = above[::-1][:_MOST_HEADER_ROWS]
    # A line too short to reach the last column of data is a title, and ends the header.
    rows = list(takewhile(lambda row: len(row) > used[-1], nearest_first))
    if spaced:  # a line with more or fewer words than there are columns would mislabel them
        rows = [row for row in rows if len(row) == width and not _states_a_value(row)] or rows[:1]
    return rows[: _header_height(rows, used)][::-1]


def column_labels(
    above: list[list[str]], used: list[int], width: int, spaced: bool
) -> list[list[str]]:
    """Return each column's header cells from the top down, like [["time", "s"], ["x", "V"]].

    `above` are the rows above the data. The table has `width` columns, of which those in `used`
    hold data. `spaced` says that the cells were split at spaces.
    """
    header = _header_rows(above, used, width, spaced)
    if any(len(row[c]) > limits.LONGEST_CELL for row in header for c in used):
        raise ValueError(
            f"a column's name is longer than the limit of {limits.LONGEST_CELL:,} characters; "
            f"shorten it, or pass --skip-lines"
        )
    return [cells.filled_in_column(header, column) for column in range(width)]


def _row_naming_time(rows: list[list[str]], used: list[int]) -> int | None:
    """Return the index of the first row that names time in one of the `used` columns, or None.

    The search ends at a row like "Rate: 100", since such metadata lie above any header.
    """
    for i, row in enumerate(rows):
        if _states_a_value(row):
            break
        if any(likeness([row[c][:200]]) >= NAMED for c in used):
            return i
    return None


def _header_height(rows: list[list[str]], used: list[int]) -> int:
    """How many of these rows, the nearest to the data first, make the header.

    It is one row, or two if the nearest has units. It reaches further up to a row that names time.
    """
    has_unit_row = len(rows) > 1 and units.is_unit_row([rows[0][c] for c in used])
    height = 2 if has_unit_row else 1
    time_row = _row_naming_time(rows, used)
    # A row that leaves columns unnamed is a title that only mentions time.
    if time_row is not None and all(rows[time_row][c] for c in used[1:]):
        return max(height, time_row + 1)
    return height


def _states_a_value(row: list[str]) -> bool:
    """Whether the row is like "Rate: 100", and so no header."""
    starts_with_a_key = any(cell.endswith((":", "=")) for cell in row[:1])
    is_name_and_number = len(row) == 2 and bool(cells.NUMBER_LIKE.match(row[1]))
    return starts_with_a_key or is_name_and_number
