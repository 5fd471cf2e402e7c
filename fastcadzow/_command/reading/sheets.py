"""Signals from Excel's workbooks. A sheet is turned into the text of its CSV, and read as that."""

import re
from argparse import Namespace

from ..record import Record
from . import cells, dialect
from .choosing import pick
from .lines import Form
from .packed import Archive
from .table import parse
from .tabular import from_table
from .xlsx import UNCALCULATED, Book, Row

_IN_PLACE = 256  # beyond so many columns, empty ones are left out
_FOOTER = 8  # rows of formulas below a table, such as its mean
_SMALL_SHEET = 2**22  # cells of text that any sheet may have, however few are filled
_SPARSEST = 16  # further cells of text for each one that is filled


def _places(rows: dict[int, Row]) -> dict[int, int]:
    """Return the position in a line of text for each column that the rows use.

    Far columns are moved together, so that a stray cell does not widen every line much.
    """
    used = sorted({column for row in rows.values() for column in row if column >= 0})
    return {column: min(column, _IN_PLACE + i) for i, column in enumerate(used)}


def _line(row: Row, places: dict[int, int], width: int, decimal: str) -> str:
    """Return the row as `width` tab-separated cells. `places` has the position of each column."""
    line = [""] * width
    for column, value in row.items():
        if not isinstance(value, str):
            value = repr(value).removesuffix(".0").replace(".", decimal)
        line[places[column]] = value
    return "\t".join(line)


def _as_text(rows: dict[int, Row], decimal: str) -> bytes:
    """The sheet as tab-separated lines, each at its own row's number."""
    places = _places(rows)
    width = max(places.values(), default=0) + 1
    filled_cells = sum(map(len, rows.values()))
    if width * len(rows) > _SMALL_SHEET + _SPARSEST * filled_cells:
        raise ValueError(
            "the sheet's cells lie too far apart; copy the table to a sheet of its own"
        )
    # A row with no cells is an empty row of the table; in one column, that is a blank line.
    empty_line = "\t" if width > 1 else ""
    lines = [empty_line] * max(rows, default=0)
    for number, row in rows.items():
        lines[number - 1] = _line(row, places, width, decimal)
    return "\n".join([*lines, ""]).encode(errors="replace")


def _choose_sheet(book: Book, wanted: str | None) -> str:
    """Return the name of the sheet that is `wanted`, or else of the only one that holds numbers.

    If none holds any, the first is taken.
    """
    names = list(book.sheets)
    must_choose = wanted is None and len(names) > 1
    usable = list(filter(book.holds_numbers, names)) if must_choose else []
    return pick(names, usable=usable or names[:1], wanted=wanted, noun="sheet")


def _decimal_mark(rows: list[Row]) -> str:
    """Return the decimal mark of the numbers that these rows store as text; "." by default."""
    texts = ([v.strip() if isinstance(v, str) else "" for v in row.values()] for row in rows)
    with_numbers = [row for row in texts if any(map(cells.NUMBER_LIKE.match, row))]
    return dialect.find_decimal(with_numbers, "\t")


def _may_come_from_formulas(error: ValueError) -> bool:
    """Whether the error quotes a formula with no result, or says that numbers are lacking."""
    return re.search(f"{UNCALCULATED}|no (numbers|column)", str(error)) is not None


def _read_sheet(rows: dict[int, Row], decimal: str, options: Namespace) -> Record:
    """Return the record in a sheet's rows. An error says so if formulas lack their results."""
    uncalculated = [number for number, row in rows.items() if UNCALCULATED in row.values()]
    try:
        table = parse(_as_text(rows, decimal), options, Form("\t", decimal))
        # Many such formulas below the table are more of its rows, and not a footer.
        if sum(number > table.lines[-1] for number in uncalculated) > _FOOTER:
            raise ValueError(UNCALCULATED)  # which is worded just below
        return from_table(table, options)
    except ValueError as error:
        if not (uncalculated and _may_come_from_formulas(error)):
            raise
        raise ValueError(
            f"the formulas from row {uncalculated[0]} on have no stored results; open the workbook "
            f"in a spreadsheet program and save it"
        ) from error


def read_workbook(archive: Archive, workbook: str, options: Namespace) -> Record:
    """Read the sheet that --sheet names, or else the only one that holds numbers.

    `workbook` is the path that `find_workbook` gave.
    """
    book = Book(archive, workbook)
    name = _choose_sheet(book, wanted=options.variable)  # --sheet is stored as `variable`
    rows = book.cells(name)
    decimal = options.decimal or _decimal_mark(list(rows.values())[options.skip_lines :])
    record = _read_sheet(rows, decimal, options)
    record.notes.insert(0, f"sheet {name}")
    return record
