"""What the command refuses to read: far beyond real files, and cheap to tell."""

from .._machine import free_memory

LONGEST_LINE = 2**24  # bytes of a text file
MOST_COLUMNS = 100_000
LONGEST_CELL = 1000  # characters of a column's name; a longer cell is never a number
MOST_LOOSE_LINES = 2**20 + 2**10  # of a file whose first or last lines are not in its table
MOST_TIMES = 1000  # columns or variables that are named like time
MOST_SHEET_ROWS = 2**20
LONGEST_NPY_HEADER = 10_000  # bytes
WIDEST_EMPTY = 2**20  # the product of an empty array's other axes, which no data vouch for
LARGEST_UNPACKED = 2**32  # bytes of a gzip file, or of one part of a .npz, .mat or .xlsx file
TEXT_COPIES = 4  # bytes of memory that it takes to read one byte of text or XML
_ALWAYS_FITS = 2**24  # bytes; for fewer, asking the system costs more than it is worth


class Room:
    """The room for unpacked data, each byte of which will take `copies` bytes of memory.

    `subject` names the data in messages. The free memory is looked up once, on first need.
    """

    def __init__(self, subject: str, copies: int = 1) -> None:
        self._subject = subject
        self._copies = copies
        self._free: float | None = None

    def check(self, size: int) -> None:
        """Refuse data that unpack to `size` bytes or more, if they do not fit."""
        if size > LARGEST_UNPACKED:
            raise ValueError(
                f"{self._subject} unpacks to over the limit of {LARGEST_UNPACKED >> 30} GiB"
            )
        if size <= _ALWAYS_FITS:
            return
        if self._free is None:
            self._free = free_memory()
        if size * self._copies > self._free:
            raise ValueError(
                f"{self._subject} unpacks to {size >> 20:,} MiB or more, too much to read in the "
                f"{int(self._free) >> 20:,} MiB of memory that are free; save a part of it"
            )


def check_times(count: int) -> None:
    """Refuse a file in which `count` columns or variables may be times, if that is too many."""
    if count > MOST_TIMES:
        raise ValueError(
            f"over {MOST_TIMES:,} columns or variables are named like time; pass --time-column"
        )
