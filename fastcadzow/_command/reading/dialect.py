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


def lines(content: bytes) -> list[str]:
    """Decode the result of `as_bytes`, and split it into lines.

    A pair like (1,2) becomes 1+2j, and a quoted cell that spans lines is joined into one line.
    Raises ValueError if there are too many control characters for the content to be text.
    """
    try:
        decoded = content.decode()
    except UnicodeDecodeError:
        # Numbers are ASCII in every legacy code page, so only the spelling of a header is at stake.
        decoded = content.decode("cp1252", "replace")
    # NFKC turns characters like full-width digits and no-break spaces into plain ones.
    decoded = unicodedata.normalize("NFKC", decoded).translate(_PLAIN).rstrip("\0")
    decoded, strays = _CONTROL.subn(" ", decoded)
    # A few stray characters are damage. Many, or other control characters too, mean binary data.
    has_many_strays = strays > 1 + _STRAY_SHARE * len(decoded)
    if has_many_strays or (strays and re.search(r"[\x0e-\x19]", decoded)):
        raise ValueError(
            "this is not text, nor any format that is read here; save it as CSV or .npy"
        )
    if strays:
        warn("NUL or other control characters are read as spaces; the file may be damaged")
    if "(" in decoded:
        decoded = _PAIR.sub(_as_complex, decoded)
    # A line ends in LF, CR LF, CR CR LF or a lone CR.
    all_lines = re.split(r"\r{0,2}\n|\r", decoded)
    if '"' in decoded:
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


def find_delimiter(all_lines: list[str], decimal: str | None) -> str:
    """The delimiter that most lines of data have. " " stands for any run of white space.

    A first line like sep=; settles it. `decimal` is the decimal mark, if that is known.
    """
    stated = re.fullmatch(r'"?sep=(.)"?', all_lines[0].strip(" "), re.I)
    if stated:
        return stated[1]
    filled = [line[:_GLIMPSE] for line in all_lines if line.strip()]
    body = [line for line in filled if uncomment(line) is None and re.search(r"\d", line)]
    body = body[len(body) // 3 :]  # clear of any title
    body = body[:: len(body) // _SAMPLED_LINES + 1]
    body = [re.sub(r'"[^"]*"', "0.0", line) for line in body]  # quotes may hold anything
    for delimiter in ";|":
        if _mostly(re.escape(delimiter), body):
            return delimiter
    # In a line like 1,<tab>2 the comma is the delimiter, and the tab is padding.
    if _mostly("\t", body) and not _mostly(r",\s*\t", body):
        return "\t"
    return _comma_or_space(filled, body, decimal)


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
    commas_are_rare = not _mostly(",", body)
    # Count the words that a decimal comma would not make a number or a clock time, like 1,2,3.
    not_decimals = sum(
        cells.number(word, ",") is None and cells.seconds(word) is None for word in with_commas
    )
    allowed = 1 if len(with_commas) > 20 else 0  # the last line may be cut short
    # A word like 1.5,2.5 has its own decimal mark, and in "1, 2" no digits follow the comma.
    shows_other_use = decimal == "." or any(re.search(r"\.|,$", word) for word in with_commas)
    # If the commas are no decimal marks, they group thousands, or else separate cells.
    if shows_other_use or not_decimals > allowed:
        group_thousands = all(cells.number(word, ".") is not None for word in with_commas)
        has_spaced_numbers = _mostly(r"\d\s+[-+\d]", body)
        return " " if group_thousands and (has_spaced_numbers or commas_are_rare) else ","
    # The commas may be decimal marks. They are if spaces part the cells, or if few lines have one.
    if _mostly(r"\S\s+\S", body) or commas_are_rare:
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


def find_decimal(rows: list[list[str]], delimiter: str) -> str:
    """Return the decimal mark, "." or ",", under which more cells of the `rows` are numbers.

    Raises ValueError if the mark could as well group thousands, as in 1,234.
    """
    sampled = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    marked = {cell for row in sampled for cell in row if "," in cell or "." in cell}
    with_point = {cell for cell in marked if cells.number(cell, ".") is not None}
    with_comma = {cell for cell in marked if cells.number(cell, ",") is not None}
    if with_point != with_comma:
        return "." if len(with_point) >= len(with_comma) else ","
    # Every such cell is like 1,234 or 1.234. A point is decimal, unless the file has semicolons, or
    # the column also has whole numbers, as in 3.003 beside 518.
    doubtful = sorted(cell for cell in with_point if "," in cell or delimiter == ";")
    body = rows[len(rows) // 3 :][:_SAMPLED_ROWS]  # clear of any title
    for column in itertools.islice(zip(*body, strict=False), 100):
        # A whole number of two or more digits suggests that 1.234 beside it is 1234.
        if any(re.fullmatch(r"-?[1-9]\d+", cell) for cell in column):
            doubtful += sorted(with_point.intersection(column))
    if doubtful:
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


def as_columns(all_lines: list[str], decimal: str | None) -> list[str] | None:
    """Transpose a file whose samples run along one line, or along two if one holds the times.

    Return tab-separated lines, one for each sample, without any title. Return None if the file has
    another layout.
    """
    if len(all_lines) > _MOST_LINES_AROUND:
        return None
    with_digits = [line for line in all_lines if re.search(r"\d", line) and uncomment(line) is None]
    if len(with_digits) > 2 + _TITLE_LINES:
        return None
    long_lines = [line.strip() for line in with_digits if _has_many_numbers(line)]
    # There must be one or two long lines, and beside them only the few lines of a title.
    if not 0 < len(long_lines) <= 2 or len(with_digits) > len(long_lines) + _TITLE_LINES:
        return None
    separator = _separator_along(long_lines[0], decimal)
    # The line may be a printed list, like [1, 2, 3], or end in a separator.
    rows = [re.split(separator, line.strip("[]").rstrip(",;")) for line in long_lines]
    if len(rows[0]) > limits.MOST_LOOSE_LINES:
        raise ValueError(
            f"a line has over {limits.MOST_LOOSE_LINES:,} samples; write one on each line"
        )
    if len(rows[0]) != len(rows[-1]) or len(rows[0]) < _ALONG:
        return None
    return ["\t".join(cell.strip(' "') for cell in column) for column in zip(*rows, strict=True)]
