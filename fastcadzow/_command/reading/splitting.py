"""The lines of a text file, and the cells of a line."""

import codecs
import csv
import itertools
import re
import unicodedata

from .. import limits
from ..doubts import warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Typographic minus and apostrophe; byte order marks and DOS's end of file.
_PLAIN = str.maketrans("\u2212\u2019", "-'", "\ufeff\u200b\x1a")
_PART = r"([-+]?[\d.]++(?:[eE][-+]?\d++)?)"
_PAIR = re.compile(rf"\({_PART}, ?{_PART}\)")  # (re,im)
# A line that ends inside a quoted cell, like 1,2,"on
_OPEN_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_TALLEST = 20  # lines of one row
CUT = "\u2026"
_COMMENT = re.compile(r"\s*(#(?!N/?[AV]|[A-Z/0]+[!?])|%|!|//)")  # but not a spreadsheet's #DIV/0!
_CONTROL = re.compile(r"[\x00-\x08]+")
_STRAY_SHARE = 0.005  # of the characters; random bytes have seven times as many runs of those
# One cell of a line that is split at spaces. These keep their spaces: "a b" in quotes, 2024-01-25
# 13:45, 1 + 2j, and a name with its unit, like time (ms).
_WORD = re.compile(
    r'"[^"]*"|\d{4}-\d\d-\d\d \d\d:\S+|\S+ [-+] \S+[ij](?!\S)|\S+(?: ?[(\[][^\d(\[]*[)\]])?'
)


def as_bytes(content: bytes) -> bytes:
    """Return the content with UTF-16 or UTF-32 recoded as UTF-8, so that ASCII is single bytes."""
    head = content[:400]
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None
    )
    # UTF-16 with no byte order mark shows by the zero byte of each ASCII character.
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return content.decode(encoding, "replace").encode() if encoding else content


def _decoded(content: bytes) -> str:
    """Return the content as text, with plain characters for ones like full-width digits."""
    try:
        text = content.decode()
    except UnicodeDecodeError:
        # Numbers are ASCII in every legacy code page, so only the spelling of a header is at stake.
        text = content.decode("cp1252", "replace")
    return unicodedata.normalize("NFKC", text).translate(_PLAIN).rstrip("\0")


def _without_control_characters(text: str) -> str:
    """Return the text with spaces for stray control characters, and warn if there are any.

    A few are damage. Many, or other control characters too, mean binary data and raise ValueError.
    """
    text, strays = _CONTROL.subn(" ", text)
    if not strays:
        return text
    if strays > 1 + _STRAY_SHARE * len(text) or re.search(r"[\x0e-\x19]", text):
        raise ValueError(
            "this is not text, nor any format that is read here; save it as CSV or .npy"
        )
    warn("NUL or other control characters are read as spaces; the file may be damaged")
    return text


def lines(content: bytes) -> list[str]:
    """Decode the result of `as_bytes`, and split it into lines.

    A pair like (1,2) becomes 1+2j, and a quoted cell that spans lines is joined into one line.
    Raises ValueError if there are too many control characters for the content to be text.
    """
    text = _without_control_characters(_decoded(content))
    if "(" in text:
        text = _PAIR.sub(_as_complex, text)
    # A line ends in LF, CR LF, CR CR LF or a lone CR.
    all_lines = re.split(r"\r{0,2}\n|\r", text)
    if '"' in text:
        for i, line in enumerate(all_lines):
            # An odd number of quotes may leave a cell open.
            if line.count('"') % 2 and _OPEN_CELL.search(line[-limits.LONGEST_CELL :]):
                _join_cell(all_lines, i)
    return all_lines


def _as_complex(pair: re.Match[str]) -> str:
    """Rewrite a match of `_PAIR`, like (1.5,-2), as 1.5-2j."""
    real, imaginary = pair.groups()
    sign = "" if imaginary[0] in "+-" else "+"
    return f"{real}{sign}{imaginary}j"


def _join_cell(all_lines: list[str], first: int) -> None:
    """Join, in place, the line `first` with those over which its quoted cell continues.

    Each line that is used up becomes an empty comment, so that later lines keep their numbers.
    Nothing changes if the quote is not closed within `_TALLEST` lines.
    """
    quotes_so_far = itertools.accumulate(
        line.count('"') for line in all_lines[first : first + _TALLEST]
    )
    # The cell ends on the first line that makes the number of quotes even.
    count = next((i for i, total in enumerate(quotes_so_far, 1) if total % 2 == 0), 1)
    joined = " ".join(all_lines[first : first + count])
    all_lines[first : first + count] = [joined] + ["#"] * (count - 1)


def uncomment(line: str) -> str | None:
    """The text of a comment line; None for any other line."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def split(line: str, delimiter: str) -> list[str]:
    """The line's cells. One that is too long is cut, and ends in `CUT`."""
    row = _cells(line, delimiter)
    if len(line) <= limits.LONGEST_CELL:
        return row
    if len(row) > limits.MOST_COLUMNS:
        raise ValueError(
            f"a line has more than the limit of {limits.MOST_COLUMNS:,} cells; write one sample "
            f"on each line, or save the signals as .npy"
        )
    return [c if len(c) <= limits.LONGEST_CELL else c[: limits.LONGEST_CELL] + CUT for c in row]


def split_lines(some_lines: list[str], delimiter: str) -> tuple[list[list[str]], list[bool]]:
    """Return each line's cells, and whether each line is a comment. A blank line has no cells."""
    comments = [uncomment(line) for line in some_lines]
    rows = [
        split(line if comment is None else comment, delimiter) if line.strip(" ") else []
        for line, comment in zip(some_lines, comments, strict=True)
    ]
    return rows, [comment is not None for comment in comments]


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line. Splitting stops once there are more cells than the limit allows."""
    if delimiter == " ":
        words = itertools.islice(_WORD.finditer(line), limits.MOST_COLUMNS + 1)
        return [word[0].strip('"') for word in words]
    # The csv module cannot stop early, so it gets only lines with quotes and of a bounded width.
    if '"' not in line or line.count(delimiter) > 2 * limits.MOST_COLUMNS:
        return [cell.strip() for cell in line.split(delimiter, limits.MOST_COLUMNS)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
