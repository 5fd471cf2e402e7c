"""The lines above a table: the names of its columns, and what LabVIEW says of its form."""

from itertools import takewhile

from ..._times.names import NAMED, likeness
from .. import limits
from ..times import units
from . import cells

_END = "***End_of_Header***"
_MOST_HEADER_ROWS = 3


def instrument_header(
    lines: list[str],
) -> tuple[int, list[list[str]], tuple[str | None, str | None]]:
    """Read a LabVIEW header, if there is one.

    Return the number of lines to skip, the rows among them that state the step, and the pair of the
    delimiter and the decimal mark. With no such header, return 0, [] and (None, None).
    """
    ends = [i for i, line in enumerate(lines[:200]) if line.startswith(_END)]
    if not lines[0].startswith("LabVIEW Measurement") or not ends:
        return 0, [], (None, None)
    # The file has a header, and so has each segment. The data follow the second, if there is one.
    end_of_header = ends[:2][-1]
    if any(line.startswith(_END) for line in lines[end_of_header + 1 :]):
        raise ValueError("this LabVIEW file has several segments; save it with one header only")
    delimiter = "\t" if "\t" in lines[1] else ","
    # Each line of the header is a key and its values, like Delta_X,0.001,0.001.
    stated = {row[0]: row for row in (line.split(delimiter) for line in lines[:end_of_header])}
    decimal = "," if "," in stated.get("Decimal_Separator", [])[1:2] else "."
    # Delta_X is a time step unless X_Dimension names something other than time.
    timed = "Delta_X" in stated and "Time" in stated.get("X_Dimension", ["Time"])
    return end_of_header + 1, [stated["Delta_X"]] if timed else [], (delimiter, decimal)


def column_labels(
    above: list[list[str]], used: list[int], width: int, spaced: bool
) -> list[list[str]]:
    """Return each column's header cells from the top down, like [["time", "s"], ["x", "V"]].

    `above` are the rows above the data. The table has `width` columns, of which those in `used`
    hold data. `spaced` says that the cells were split at spaces.
    """
    nearest_first = above[::-1][:_MOST_HEADER_ROWS]
    # A line too short to reach the last column of data is a title, and ends the header.
    rows = list(takewhile(lambda row: len(row) > used[-1], nearest_first))
    if spaced:  # a line with more or fewer words than there are columns would mislabel them
        rows = [row for row in rows if len(row) == width and not _states_a_value(row)] or rows[:1]
    header = rows[: _header_height(rows, used)][::-1]
    if any(len(row[c]) > limits.LONGEST_CELL for row in header for c in used):
        raise ValueError(
            f"a column's name is longer than the limit of {limits.LONGEST_CELL:,} characters; "
            f"shorten it, or pass --skip-lines"
        )
    return [[row[c] for row in header if c < len(row) and row[c]] for c in range(width)]


def _header_height(rows: list[list[str]], used: list[int]) -> int:
    """How many of these rows, the nearest to the data first, make the header.

    It is one row, or two if the nearest has units. It reaches further up to a row that names time.
    """
    height = 1
    if len(rows) > 1 and units.is_unit_row([rows[0][c] for c in used]):
        height = 2
    for i, row in enumerate(rows):
        if _states_a_value(row):  # metadata, which lie above any header
            break
        if any(likeness([row[c][:200]]) >= NAMED for c in used):
            # A row that leaves columns unnamed is a title that only mentions time.
            names_all_columns = all(row[c] for c in used[1:])
            return max(height, i + 1) if names_all_columns else height
    return height


def _states_a_value(row: list[str]) -> bool:
    """Whether the row is like "Rate: 100", and so no header."""
    starts_with_a_key = any(cell.endswith((":", "=")) for cell in row[:1])
    is_name_and_number = len(row) == 2 and bool(cells.NUMBER_LIKE.match(row[1]))
    return starts_with_a_key or is_name_and_number
