"""Excel's workbooks. A sheet is turned into the text of its CSV, and read as that.

Its XML is read here, cell by cell. Libraries fill in the empty cells up to the furthest one, so
that a stray cell costs gigabytes, and they fail on styles that have no bearing on the values.
"""

import datetime
import functools
import itertools
import posixpath
import re
from argparse import Namespace
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ..._times.calendar import DAY
from .. import limits
from ..record import Record
from . import cells, dialect
from .choosing import pick
from .packed import Archive
from .table import parse
from .tabular import from_table

_DATE = "date"
_CLOCK = "clock"
_DURATION = "duration"
# The number formats that a workbook names by their id alone, with no format code.
_BUILT_IN = dict.fromkeys([*range(14, 18), 22, *range(27, 37), *range(50, 59)], _DATE)
_BUILT_IN |= dict.fromkeys([*range(18, 22), 32, 33, 45, 47], _CLOCK) | {46: _DURATION}
_EARLIEST_DATE = 1000  # days; a clock that shows more than this is a date in a short format
# Parts of a format code whose letters are no fields of a date: "text", a character after a
# backslash, _ or *, anything in brackets like [Red], General, and AM/PM.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm', re.I)
_UNCALCULATED = "#FORMULA!"
_IN_PLACE = 256  # beyond so many columns, empty ones are left out
_FOOTER = 8  # rows of formulas below a table, such as its mean
_GLIMPSE = 200  # rows that show whether a sheet holds numbers

Row = dict[int, float | int | str]  # by column: a number, the index of a shared string, or text


def _local(name: str) -> str:
    """Return an XML tag without its namespace: row for {http://...}row.

    The namespace cannot be relied on, as it differs in the strict form of the standard.
    """
    return name.rpartition("}")[2]


def _elements(archive: Archive, part: str | None, *names: str) -> Iterator[Any]:
    """Stream the elements with these tags from one XML file. Each is cleared after its turn.

    `part` is that file's path in the archive; None yields nothing. A missing file raises
    SyntaxError, as bad XML does, which `open_zip` reports as damage.
    """
    if part is None:
        return
    member = archive.find(part)
    if member is None:
        raise SyntaxError(f"it has no part {part}")
    with archive.open(member, limits.TEXT_COPIES) as stream:
        for _, element in ElementTree.iterparse(stream):
            if _local(element.tag) in names:
                yield element
                element.clear()


def _links(archive: Archive, part: str) -> Iterator[tuple[str, str, str]]:
    """Yield the id, the kind and the path of each XML file that `part` refers to.

    An example is ("rId1", "worksheet", "xl/worksheets/sheet1.xml"). The links of xl/workbook.xml
    are listed in xl/_rels/workbook.xml.rels. The part "" is the archive itself.
    """
    folder, name = posixpath.split(part)
    for link in _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
        path = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))[1:]
        yield link.get("Id"), link.get("Type", "").rpartition("/")[2], path


def find_workbook(archive: Archive) -> str | None:
    """The path of the workbook's main part; None if the archive is no workbook."""
    paths = ["xl/workbook.xml"]
    if archive.find("_rels/.rels"):
        paths += [path for _, kind, path in _links(archive, "") if kind == "officeDocument"]
    for path in filter(archive.find, paths):
        if path.endswith(".xml") and any(True for _ in _elements(archive, path, "sheets")):
            return path
    return None


def _one_cell(text: str) -> str:
    """The text without the characters that would end a cell of tab-separated text.

    It is cut just beyond the limit for a cell, so that a name that is too long is still noticed.
    """
    return re.sub(r'[\t\r\n"]', " ", text[: limits.LONGEST_CELL + 1])


def _text(element: Any) -> str:
    """Return the text of a string element.

    It is in the children t, either of the element itself or of its runs r, which are stretches with
    a font of their own.
    """
    runs = [element, *(run for run in element if _local(run.tag) == "r")]
    parts = (part.text or "" for run in runs for part in run if _local(part.tag) == "t")
    return _one_cell("".join(parts))


def _format_kind(code: str) -> str | None:
    """Return what a number format shows: _DATE, _CLOCK, _DURATION, or None for a plain number.

    Examples are dd/mm/yy for a date, h:mm for a clock, and [h]:mm for a duration.
    """
    if re.search(r"\[[hms]+\]", code, re.I):
        return _DURATION
    letters = set(_LITERAL.sub("", code).lower())
    # An m is the minute beside h or s. Beside 0 or #, which stand for digits, the format is a
    # number's, as in 0.0 m. Otherwise it is the month, as in mmm.
    shows_month = "m" in letters and letters.isdisjoint("hs0#")
    if letters & set("yd") or shows_month:
        return _DATE
    return _CLOCK if letters & set("hs") else None


def _clock(days: float) -> str:
    """Write a number of days as hh:mm:ss.

    It is rounded to what a double holds: microseconds, or for many days milliseconds.
    """
    seconds = round(abs(days) * DAY, 3 if abs(days) > _EARLIEST_DATE else 6)
    sign = "-" if days < 0 else ""
    return sign + cells.clock_text(seconds)


@functools.lru_cache(maxsize=2**15)
def _column_index(letters: str) -> int:
    """0 for A, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


class _Book:
    """A workbook's sheets, with the styles that tell which of its numbers are dates."""

    def __init__(self, archive: Archive, workbook: str) -> None:
        self._archive = archive
        links = list(_links(archive, workbook))
        worksheets = {key: path for key, kind, path in links if kind == "worksheet"}
        path_by_kind = {kind: path for _, kind, path in links if archive.find(path)}
        self._strings = path_by_kind.get("sharedStrings")
        self.sheets = {}  # the path of each sheet, by its name
        # A date is stored as the days since the epoch, which a workbook may move to 1904.
        self._epoch = datetime.datetime(1899, 12, 30)
        for element in _elements(archive, workbook, "sheet", "workbookPr"):
            attributes = {_local(key): value for key, value in element.items()}
            if attributes.get("date1904") in ("1", "true"):
                self._epoch = datetime.datetime(1904, 1, 1)
            if attributes.get("id") in worksheets:
                self.sheets[attributes["name"]] = worksheets[attributes["id"]]
        # A cell names its style by its index in cellXfs, and a style names its number format by id.
        # numFmts has the workbook's own formats.
        formats: dict[Any, str | None] = {str(key): kind for key, kind in _BUILT_IN.items()}
        self._styles: dict[str, str | None] = {}
        for group in _elements(archive, path_by_kind.get("styles"), "numFmts", "cellXfs"):
            for i, entry in enumerate(group):
                if _local(group.tag) == "numFmts":
                    formats[entry.get("numFmtId")] = _format_kind(entry.get("formatCode", ""))
                else:
                    self._styles[str(i)] = formats.get(entry.get("numFmtId"))

    def _value(self, cell: Any) -> float | int | str:
        """Return the entry in a `Row` for this cell's XML element. Dates and times become text.

        The cell's attribute t is its type: n for a number, s for a shared string, b for a boolean,
        and str for a formula's text. Its attribute s is its style. Its children are v for the
        value, f for a formula, and `is` for an inline string.
        """
        kind = cell.get("t", "n")
        text = ""
        formula = False
        for child in cell:
            name = _local(child.tag)
            if name == "is":
                return _text(child)
            if name == "v":
                text = child.text or ""
            elif name == "f":
                formula = True
        if not text:  # only a formula that gives text may rightly have an empty result
            return _UNCALCULATED if formula and kind != "str" else ""
        if kind == "s":
            return int(text)
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return _one_cell(text)
        style = self._styles.get(cell.get("s", "0"))
        number = float(text)
        if style is None or not -600_000 < number < 2_900_000:  # the days that Python's dates span
            return number
        if style == _DURATION or (style == _CLOCK and number < _EARLIEST_DATE):
            return _clock(number)
        moment = self._epoch + datetime.timedelta(milliseconds=round(number * 86400e3))
        return moment.isoformat(" ", "milliseconds")

    def rows(self, sheet: str) -> Iterator[tuple[int, Row]]:
        """Yield the number, from 1, and the cells of each row of the sheet that holds anything."""
        number = 0
        elements = _elements(self._archive, self.sheets[sheet], "row")
        for count, element in enumerate(elements, 1):
            row = {}
            column = -1
            try:
                number = int(element.get("r", number + 1))
                for cell in element:
                    # r is the cell's address, like B12. A cell without one follows the last.
                    letters = cell.get("r", "").rstrip("0123456789")[:3]
                    column = _column_index(letters) if letters else column + 1
                    # A cell without children has only a style.
                    if len(cell) and (value := self._value(cell)) != "":
                        row[column] = value
            except ValueError as error:
                # `open_zip` reports a SyntaxError as a damaged file.
                raise SyntaxError(f"row {number}: {error}") from error
            if count > limits.MOST_SHEET_ROWS or (row and not 0 < number <= limits.MOST_SHEET_ROWS):
                raise ValueError(
                    f"the sheet has a row {number:,}, beyond the limit of "
                    f"{limits.MOST_SHEET_ROWS:,}; delete it, or save the sheet as CSV"
                )
            if row:
                yield number, row

    def holds_numbers(self, sheet: str) -> bool:
        """Whether at least three of the sheet's first rows hold a number."""
        rows = (row.values() for _, row in itertools.islice(self.rows(sheet), _GLIMPSE))
        return sum(float in map(type, values) for values in rows) >= 3

    def cells(self, sheet: str) -> dict[int, Row]:
        """A sheet's rows by number, with each index of a shared string replaced by its text."""
        rows = dict(self.rows(sheet))
        used_indices = {
            value for row in rows.values() for value in row.values() if type(value) is int
        }
        # A workbook keeps the strings of all its sheets in one list. Read only as far as needed.
        shared = itertools.islice(
            _elements(self._archive, self._strings, "si"), max(used_indices, default=-1) + 1
        )
        strings = {i: _text(element) for i, element in enumerate(shared) if i in used_indices}
        if used_indices:
            for row in rows.values():
                row.update({c: strings[value] for c, value in row.items() if type(value) is int})
        return rows


def _as_text(rows: dict[int, Row], decimal: str) -> bytes:
    """The sheet as tab-separated lines, each at its own row's number."""
    used = sorted({column for row in rows.values() for column in row if column >= 0})
    # Far columns are moved together, so that a stray cell does not widen every line much.
    places = {column: min(column, _IN_PLACE + i) for i, column in enumerate(used)}
    width = max(places.values(), default=0) + 1
    # Refuse a large sheet whose text would have over 16 cells for each one that is filled.
    if width * len(rows) > 2**22 + 16 * sum(map(len, rows.values())):
        raise ValueError(
            "the sheet's cells lie too far apart; copy the table to a sheet of its own"
        )
    # A row with no cells is an empty row of the table; in one column, that is a blank line.
    empty_line = "\t" if width > 1 else ""
    lines = [empty_line] * max(rows, default=0)
    for number, row in rows.items():
        line = [""] * width
        for column, value in row.items():
            if not isinstance(value, str):
                value = repr(value).removesuffix(".0").replace(".", decimal)
            line[places[column]] = value
        lines[number - 1] = "\t".join(line)
    return "\n".join([*lines, ""]).encode(errors="replace")


def read_workbook(archive: Archive, workbook: str, options: Namespace) -> Record:
    """Read the sheet that --sheet names, or else the only one that holds numbers.

    `workbook` is the path that `find_workbook` gave. If reading fails for formulas that have no
    stored results, the error says so.
    """
    book = _Book(archive, workbook)
    names = list(book.sheets)
    must_choose = options.variable is None and len(names) > 1
    usable = [name for name in names if book.holds_numbers(name)] if must_choose else []
    # --sheet is stored as `variable`. Without it, the first sheet serves if none holds numbers.
    name = pick(names, usable=usable or names[:1], wanted=options.variable, noun="sheet")
    rows = book.cells(name)
    # Only numbers that are stored as text leave the decimal mark open.
    texts = [
        [v.strip() if isinstance(v, str) else "" for v in row.values()] for row in rows.values()
    ]
    texts = [row for row in texts[options.skip_lines :] if any(map(cells.NUMBER_LIKE.match, row))]
    decimal = options.decimal or dialect.find_decimal(texts, "\t")
    # The numbers of the rows that have a formula with no stored result.
    uncalculated = [number for number, row in rows.items() if _UNCALCULATED in row.values()]
    try:
        table = parse(_as_text(rows, decimal), options, form=("\t", decimal))
        # Many such formulas below the table are more of its rows, and not a footer.
        if sum(number > table.lines[-1] for number in uncalculated) > _FOOTER:
            raise ValueError(_UNCALCULATED)  # which is worded just below
        record = from_table(table, options)
    except ValueError as error:
        # Such formulas are to blame if the error quotes one, or says that numbers are lacking.
        may_be_from_formulas = re.search(f"{_UNCALCULATED}|no (numbers|column)", str(error))
        if not (uncalculated and may_be_from_formulas):
            raise
        raise ValueError(
            f"the formulas from row {uncalculated[0]} on have no stored results; open the workbook "
            f"in a spreadsheet program and save it"
        ) from error
    record.notes.insert(0, f"sheet {name}")
    return record
