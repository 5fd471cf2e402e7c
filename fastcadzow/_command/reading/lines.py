"""The lines of a text file that its layout is worked out from, split into cells."""

from argparse import Namespace
from collections.abc import Sequence
from typing import NamedTuple

from .. import limits
from . import dialect, splitting
from .header import InstrumentHeader, instrument_header

# The least that is read of a long file's start and end, to work out its layout.
_HEAD = 2**15  # bytes
_HEAD_LINES = 250
_TAIL = 2**13  # bytes
_BLANK = b" \t\r\n,;"


class Form(NamedTuple):
    """How a table is written. A field is None while it is still open."""

    delimiter: str | None
    decimal: str | None


class Lines(NamedTuple):
    """The lines that the layout is worked out from: all, or a long file's head and tail."""

    rows: list[list[str]]  # each line's cells
    comments: list[bool]
    skipped: int  # lines of the file before the first row
    step_rows: Sequence[list[str]]  # those of an instrument's header that state the step
    delimiter: str
    decimal: str
    transposed: bool  # the samples ran along a line
    first_of_tail: int  # its index in `rows`; with no tail, the number of rows
    middle: bytes = b""  # what lies between the head and the tail, still unread
    middle_lines: int = 0

    def live(self) -> list[int]:
        """Return the indices of the rows that are neither comments nor empty."""
        return [i for i, row in enumerate(self.rows) if not self.comments[i] and any(row)]

    def number(self, index: int) -> int:
        """Return the line number in the file, from 1, of the row with this index."""
        left_out = self.middle_lines if index >= self.first_of_tail else 0
        return self.skipped + left_out + index + 1


def with_plain_lines(content: bytes) -> bytes:
    """Prepare the content for being cut at line feeds.

    UTF-16 and UTF-32 are recoded, line ends that are a lone CR become LF, and a long run of empty
    rows at the end is dropped.
    """
    content = splitting.as_bytes(content)
    if b"\n" not in content[:_HEAD]:
        content = content.replace(b"\r", b"\n")
    if not content[-_TAIL:].strip(_BLANK):  # a spreadsheet may write a million empty rows
        content = content.rstrip(_BLANK) + b"\n"
    return content


def _known_form(form: Form | None, header: InstrumentHeader, options: Namespace) -> Form:
    """Return what the flags, the format's own `form` or the header settle of the dialect."""
    if form is not None:
        return Form(form.delimiter, options.decimal or form.decimal)
    return Form(options.delimiter or header.delimiter, options.decimal or header.decimal)


def _with_decimal_mark(lines: Lines, known: str | None) -> Lines:
    """Return the lines with their decimal mark set: the `known` one, or else that of the cells."""
    decimal = known or dialect.find_decimal([lines.rows[i] for i in lines.live()], lines.delimiter)
    return lines._replace(decimal=decimal)


def _read_lines(content: bytes, options: Namespace, form: Form | None, is_whole: bool) -> Lines:
    """Split the lines. A format's `form`, a flag or a header settles the dialect, or it is guessed.

    `is_whole` says that the content is the whole file; only then may the samples run along a line.
    """
    texts = splitting.lines(content)
    header = instrument_header(texts)
    skipped = max(header.height, options.skip_lines)
    texts = texts[skipped:] or [""]
    delimiter, decimal = _known_form(form, header, options)
    uses_delimiter_flag = options.delimiter and form is None
    transposed = None
    if is_whole and not uses_delimiter_flag:
        transposed = dialect.as_columns(texts, decimal)
    if transposed:
        texts = transposed
        delimiter = "\t"
    delimiter = delimiter or dialect.find_delimiter(texts, decimal)
    rows, comments = splitting.split_lines(texts, delimiter)
    lines = Lines(
        rows=rows,
        comments=comments,
        skipped=skipped,
        step_rows=header.step_rows,
        delimiter=delimiter,
        decimal="",
        transposed=bool(transposed),
        first_of_tail=len(rows),
    )
    return _with_decimal_mark(lines, decimal)


def all_lines(content: bytes, options: Namespace, form: Form | None) -> Lines:
    """Return all lines of the content. Raises ValueError if they are too many to split."""
    if content.count(b"\n") > limits.MOST_LOOSE_LINES:
        raise ValueError(
            f"there are over {limits.MOST_LOOSE_LINES:,} lines, and the first or the last of them "
            f"hold no table; remove those, or pass --skip-lines"
        )
    return _read_lines(content, options, form, is_whole=True)


def _end_of_head(content: bytes, skipped: int) -> int:
    """Return the offset after a long file's head, which reaches well beyond the `skipped` lines."""
    end = 0
    for _ in range(min(_HEAD_LINES + skipped, limits.MOST_LOOSE_LINES)):
        # Move on by one line; to the end if there is no further line feed.
        end = content.find(b"\n", end) + 1 or len(content)
    # The head also takes in all whole lines within the first `_HEAD` bytes.
    return max(end, content.rfind(b"\n", 0, _HEAD) + 1)


def head_and_tail(content: bytes, options: Namespace, form: Form | None) -> Lines | None:
    """Return the first and the last lines of a long file; None for a short file."""
    start = _end_of_head(content, options.skip_lines)
    stop = content.find(b"\n", len(content) - _TAIL) + 1
    if len(content) <= 4 * _HEAD or start >= stop:
        return None
    lines = _read_lines(content[:start] + content[stop:], options, form, is_whole=False)
    return lines._replace(
        first_of_tail=content.count(b"\n", 0, start) - lines.skipped,
        middle=content[start:stop],
        middle_lines=content.count(b"\n", start, stop),
    )
