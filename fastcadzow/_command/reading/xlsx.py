"""The sheets and cells of an Excel workbook.

Its XML is read here, cell by cell. Libraries fill in the empty cells up to the furthest one, so
that a stray cell costs gigabytes, and they fail on styles that have no bearing on the values.
"""

import datetime
import functools
import itertools
import posixpath
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ..._times.calendar import DAY
from .. import limits
from . import cells
from .packed import Archive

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
UNCALCULATED = "#FORMULA!"  # stands in for a formula that has no stored result
# About the range of Python's dates, in days from the epoch.
_FIRST_DAY = -600_000
_LAST_DAY = 2_900_000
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


def _style_kinds(archive: Archive, part: str | None) -> dict[str, str | None]:
    """Return the `_format_kind` of each style in the XML file `part`, like {"0": None, "1": _DATE}.

    A cell names its style by its index in cellXfs, and a style names its number format by id.
    numFmts has the workbook's own formats.
    """
    formats: dict[Any, str | None] = {str(key): kind for key, kind in _BUILT_IN.items()}
    styles = {}
    for group in _elements(archive, part, "numFmts", "cellXfs"):
        for i, entry in enumerate(group):
            if _local(group.tag) == "numFmts":
                formats[entry.get("numFmtId")] = _format_kind(entry.get("formatCode", ""))
            else:
                styles[str(i)] = formats.get(entry.get("numFmtId"))
    return styles


def _attributes(archive: Archive, part: str, *names: str) -> list[dict[str, str]]:
    """Return the attributes, without their namespaces, of each element with one of these tags."""
    elements = _elements(archive, part, *names)
    return [{_local(key): value for key, value in element.items()} for element in elements]


def _epoch(entries: list[dict[str, str]]) -> datetime.datetime:
    """Return the day from which dates are counted. One of the workbook's `entries` may move it."""
    is_1904 = any(entry.get("date1904") in ("1", "true") for entry in entries)
    return datetime.datetime(1904, 1, 1) if is_1904 else datetime.datetime(1899, 12, 30)


class _Content(NamedTuple):
    """What the children of a cell's XML element hold."""

    text: str
    is_inline_string: bool
    has_formula: bool


def _content(cell: Any) -> _Content:
    """Return what a cell's children hold: v is a value, f a formula, and `is` an inline string."""
    text = ""
    has_formula = False
    for child in cell:
        name = _local(child.tag)
        if name == "is":
            return _Content(_text(child), True, has_formula)
        if name == "v":
            text = child.text or ""
        elif name == "f":
            has_formula = True
    return _Content(text, False, has_formula)


def _string_indices(rows: dict[int, Row]) -> set[int]:
    """Return the indices of the shared strings that these rows use."""
    return {value for row in rows.values() for value in row.values() if type(value) is int}


class Book:
    """A workbook's sheets, with the styles that tell which of its numbers are dates."""

    def __init__(self, archive: Archive, workbook: str) -> None:
        self._archive = archive
        links = list(_links(archive, workbook))
        worksheets = {key: path for key, kind, path in links if kind == "worksheet"}
        path_by_kind = {kind: path for _, kind, path in links if archive.find(path)}
        entries = _attributes(archive, workbook, "sheet", "workbookPr")
        self.sheets = {  # the path of each sheet, by its name
            entry["name"]: worksheets[entry["id"]]
            for entry in entries
            if entry.get("id") in worksheets
        }
        self._epoch = _epoch(entries)
        self._strings = path_by_kind.get("sharedStrings")
        self._styles = _style_kinds(archive, path_by_kind.get("styles"))

    def _as_shown(self, number: float, style: str) -> float | str:
        """Return the number; or as text, the date or time that a cell of this style shows."""
        kind = self._styles.get(style)
        if kind is None or not _FIRST_DAY < number < _LAST_DAY:
            return number
        if kind == _DURATION or (kind == _CLOCK and number < _EARLIEST_DATE):
            return _clock(number)
        moment = self._epoch + datetime.timedelta(milliseconds=round(number * 86400e3))
        return moment.isoformat(" ", "milliseconds")

    def _value(self, cell: Any) -> float | int | str:
        """Return the entry in a `Row` for this cell's XML element. Dates and times become text.

        The cell's attribute t is its type: n for a number, s for a shared string, b for a boolean,
        and str for a formula's text. Its attribute s is its style.
        """
        kind = cell.get("t", "n")
        text, is_inline_string, has_formula = _content(cell)
        if is_inline_string:
            return text
        if not text:  # only a formula that gives text may rightly have an empty result
            return UNCALCULATED if has_formula and kind != "str" else ""
        if kind == "n":
            return self._as_shown(float(text), style=cell.get("s", "0"))
        if kind == "s":
            return int(text)
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        return _one_cell(text)

    def _row(self, element: Any) -> Row:
        """Return the cells that hold anything in a row's XML element."""
        row = {}
        column = -1
        for cell in element:
            # r is the cell's address, like B12. A cell without one follows the last.
            letters = cell.get("r", "").rstrip("0123456789")[:3]
            column = _column_index(letters) if letters else column + 1
            # A cell without children has only a style.
            if len(cell) and (value := self._value(cell)) != "":
                row[column] = value
        return row

    def rows(self, sheet: str) -> Iterator[tuple[int, Row]]:
        """Yield the number, from 1, and the cells of each row of the sheet that holds anything."""
        number = 0
        elements = _elements(self._archive, self.sheets[sheet], "row")
        for count, element in enumerate(elements, 1):
            try:
                number = int(element.get("r", number + 1))
                row = self._row(element)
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

    def _shared_strings(self, indices: set[int]) -> dict[int, str]:
        """Return the text for each of these indices into the strings that all sheets share."""
        elements = _elements(self._archive, self._strings, "si")
        needed = itertools.islice(elements, max(indices, default=-1) + 1)
        return {i: _text(element) for i, element in enumerate(needed) if i in indices}

    def cells(self, sheet: str) -> dict[int, Row]:
        """A sheet's rows by number, with each index of a shared string replaced by its text."""
        rows = dict(self.rows(sheet))
        if indices := _string_indices(rows):
            strings = self._shared_strings(indices)
            for row in rows.values():
                row.update({c: strings[value] for c, value in row.items() if type(value) is int})
        return rows
