"""A text file's encoding, delimiter and decimal mark, from what it shows of them."""

import codecs
import csv
import itertools
import re
import unicodedata

from .. import limits
from ..doubts import warn
from . import cells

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
_ALONG = 8  # cells from which a single line is a signal
_MOST_LINES_AROUND = 200  # such a line
_TITLE_LINES = 3  # among those, that have digits
_SAMPLED_LINES = 500
_SAMPLED_ROWS = 2000
_SAMPLED_COLUMNS = 100
CUT = "\u2026"
_GLIMPSE = 2000  # characters of a line that are enough to show its delimiter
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


def _mostly(pattern: str, some_lines: list[str]) -> bool:
    """Whether the pattern occurs in more than half of the lines."""
    return 2 * sum(bool(re.search(pattern, line)) for line in some_lines) > len(some_lines)


def _holds_digits(line: str) -> bool:
    """Whether the line has a digit, and is no comment."""
    return bool(re.search(r"\d", line)) and uncomment(line) is None


def _sample_of_data(filled: list[str]) -> list[str]:
    """Return a sample of the lines that have digits, with 0.0 in place of any quoted cell."""
    body = list(filter(_holds_digits, filled))
    body = body[len(body) // 3 :]  # clear of any title
    sample = body[:: len(body) // _SAMPLED_LINES + 1]
    return [re.sub(r'"[^"]*"', "0.0", line) for line in sample]


def find_delimiter(all_lines: list[str], decimal: str | None) -> str:
    """The delimiter that most lines of data have. " " stands for any run of white space.

    A first line like sep=; settles it. `decimal` is the decimal mark, if that is known.
    """
    stated = re.fullmatch(r'"?sep=(.)"?', all_lines[0].strip(" "), re.I)
    if stated:
        return stated[1]
    filled = [line[:_GLIMPSE] for line in all_lines if line.strip()]
    body = _sample_of_data(filled)
    for delimiter in ";|":
        if _mostly(re.escape(delimiter), body):
            return delimiter
    # In a line like 1,<tab>2 the comma is the delimiter, and the tab is padding.
    if _mostly("\t", body) and not _mostly(r",\s*\t", body):
        return "\t"
    return _comma_or_space(filled, body, decimal)


def _may_have_decimal_commas(words: list[str]) -> bool:
    """Whether the comma in these words may be a decimal mark, as in 1,5 but not in 1,2,3."""
    # A word like 1.5,2.5 has its own decimal mark, and in "1, 2" no digits follow the comma.
    if any(re.search(r"\.|,$", word) for word in words):
        return False
    unreadable = sum(
        cells.number(word, ",") is None and cells.seconds(word) is None for word in words
    )
    allowed = 1 if len(words) > 20 else 0  # the last of many lines may be cut short
    return unreadable <= allowed


def _commas_group_thousands(words: list[str], body: list[str]) -> bool:
    """Whether the `words` with commas in the lines `body` are single numbers, like 1,234.5."""
    if any(cells.number(word, ".") is None for word in words):
        return False
    # They could still be two cells, unless spaces part the numbers or few lines have a comma.
    return _mostly(r"\d\s+[-+\d]", body) or not _mostly(",", body)


def _comma_or_space(filled: list[str], body: list[str], decimal: str | None) -> str:
    """Return the delimiter, "," or " ", of a file that has no semicolons, bars or tabs as one.

    A comma may separate cells (1.5,2.5), be a decimal mark (1,5 2,5) or group thousands (1,234.5
    2.5). `filled` are all lines that are not blank, and `body` is a sample of the data lines.
    """
    # Drop the comma of a date like Jan 25, 2024, which is none of those.
    body = [re.sub(r"([a-z] \d\d?),( ?\d{4}\s)", r"\1\2", line) for line in body]
    with_commas = [word for line in body for word in split(line, " ") if "," in word]
    if not with_commas or decimal == ",":
        return " "
    if decimal == "." or not _may_have_decimal_commas(with_commas):
        return " " if _commas_group_thousands(with_commas, body) else ","
    # The commas are decimal marks if spaces part the cells, or if few lines have one.
    if _mostly(r"\S\s+\S", body) or not _mostly(",", body):
        return " "
    return _lone_comma(filled, with_commas)


def _lone_comma(filled: list[str], words: list[str]) -> str:
    """Return the delimiter of a file whose lines are like 12,34.

    It is "," if they are two whole numbers, and " " if they are one number with a decimal comma.
    `filled` are the lines that are not blank, and `words` a sample of the data. Raises ValueError
    if nothing tells which.
    """
    signs_of_one_number = (
        r"^-0,",  # -0,5: a whole number is not written -0
        r",0\d",  # 1,05: nor with a leading zero
        r"[eEij]",  # 1,5e3 or 1,5j: nor with an exponent or an imaginary unit
    )
    if any(re.search(sign, word) for sign in signs_of_one_number for word in words):
        return " "
    first = next((i for i, line in enumerate(filled) if re.match(r"\s*[-+]?\d", line)), 0)
    header_has_two_names = first > 0 and filled[first - 1].count(",") == 1
    if header_has_two_names:
        return ","
    raise ValueError(
        f"lines like {words[0]!r} may be two columns or one number with a decimal comma; "
        f"pass --delimiter comma or --decimal comma"
    )


def _doubtful_cells(ambiguous: set[str], rows: list[list[str]], delimiter: str) -> list[str]:
    """Return those `ambiguous` cells, like 1,234 or 1.234, whose mark may well group thousands.

    A comma always may. A point is decimal, unless the file has semicolons, or the cell's column in
    the `rows` also has whole numbers, as in 3.003 beside 518.
    """
    doubtful = sorted(cell for cell in ambiguous if "," in cell or delimiter == ";")
    body = rows[len(rows) // 3 :][:_SAMPLED_ROWS]  # clear of any title
    for column in itertools.islice(zip(*body, strict=False), _SAMPLED_COLUMNS):
        if any(re.fullmatch(r"-?[1-9]\d+", cell) for cell in column):  # of two or more digits
            doubtful += sorted(ambiguous.intersection(column))
    return doubtful


def _numbers_among(some_cells: set[str], decimal: str) -> set[str]:
    """Return those cells that are numbers, given this decimal mark."""
    return {cell for cell in some_cells if cells.number(cell, decimal) is not None}


def find_decimal(rows: list[list[str]], delimiter: str) -> str:
    """Return the decimal mark, "." or ",", under which more cells of the `rows` are numbers.

    Raises ValueError if the mark could as well group thousands, as in 1,234.
    """
    sampled = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    marked = {cell for row in sampled for cell in row if "," in cell or "." in cell}
    with_point = _numbers_among(marked, ".")
    with_comma = _numbers_among(marked, ",")
    if with_point != with_comma:
        return "." if len(with_point) >= len(with_comma) else ","
    if doubtful := _doubtful_cells(with_point, rows, delimiter):
        raise ValueError(
            f"in {doubtful[0]!r} the mark may be decimal or may group thousands; "
            f"pass --decimal point or --decimal comma"
        )
    return "."


def _separator_along(line: str, decimal: str | None) -> str:
    """Return a regular expression for the separator in a line that holds a whole signal.

    That is a semicolon, a bar or a tab if the line has one. Otherwise it is the comma in 1.5,2.5,
    and white space in 1.5 2.5 or 1,5 2,5.
    """
    for mark in ";|\t":
        if mark in line:
            return re.escape(mark)
    words = line[:_GLIMPSE].split()[:-1]  # the last may be cut
    has_decimal_commas = len(words) > 2 and all(cells.number(w, ",") is not None for w in words)
    if decimal == "," or has_decimal_commas or "," not in line:
        return r"\s+"
    return ","


def _has_many_numbers(line: str) -> bool:
    """Whether the line starts with about `_ALONG` or more cells that hold digits."""
    return len(re.findall(r"\d[^,;|\s]*[,;|\s]", line[:_GLIMPSE])) >= _ALONG - 1


def _lines_of_samples(all_lines: list[str]) -> list[str]:
    """Return the one or two long lines of numbers in a file that has only a title beside them.

    Return an empty list for any other file.
    """
    if len(all_lines) > _MOST_LINES_AROUND:
        return []
    with_digits = list(filter(_holds_digits, all_lines))
    long_lines = [line.strip() for line in with_digits if _has_many_numbers(line)]
    title_lines = len(with_digits) - len(long_lines)
    return long_lines if len(long_lines) <= 2 and title_lines <= _TITLE_LINES else []


def as_columns(all_lines: list[str], decimal: str | None) -> list[str] | None:
    """Transpose a file whose samples run along one line, or along two if one holds the times.

    Return tab-separated lines, one for each sample, without any title. Return None if the file has
    another layout.
    """
    long_lines = _lines_of_samples(all_lines)
    if not long_lines:
        return None
    separator = _separator_along(long_lines[0], decimal)
    # The line may be a printed list, like [1, 2, 3], or end in a separator.
    rows = [re.split(separator, line.strip("[]").rstrip(",;")) for line in long_lines]
    samples = len(rows[0])
    if samples > limits.MOST_LOOSE_LINES:
        raise ValueError(
            f"a line has over {limits.MOST_LOOSE_LINES:,} samples; write one on each line"
        )
    if samples < _ALONG or len(rows[-1]) != samples:
        return None
    return ["\t".join(cell.strip(' "') for cell in column) for column in zip(*rows, strict=True)]
