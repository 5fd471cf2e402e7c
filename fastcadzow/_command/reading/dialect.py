"""A text file's delimiter, decimal mark and orientation, from what it shows of them."""

import itertools
import re

from .. import limits
from . import cells
from .splitting import split, uncomment

_ALONG = 8  # cells from which a single line is a signal
_MOST_LINES_AROUND = 200  # such a line
_TITLE_LINES = 3  # among those, that have digits
_SAMPLED_LINES = 500
_SAMPLED_ROWS = 2000
_SAMPLED_COLUMNS = 100
_GLIMPSE = 2000  # characters of a line that are enough to show its delimiter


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
