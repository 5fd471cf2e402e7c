"""What the command refuses to read: far beyond real files, and cheap to tell."""

LONGEST_LINE = 2**24  # bytes of a text file
MOST_COLUMNS = 100_000
LONGEST_CELL = 1000  # characters of a column's name; a longer cell is never a number
MOST_LOOSE_LINES = 2**20 + 2**10  # of a file whose first or last lines are not in its table
MOST_TIMES = 1000  # columns or variables that are named like time
MOST_SHEET_ROWS = 2**20
LONGEST_NPY_HEADER = 10_000  # bytes
WIDEST_EMPTY = 2**20  # the product of an empty array's other axes, which no data vouch for
# Of a gzip file, or of one part of a .npz, .mat or .xlsx file. Measurements pack by 2 to 20.
LARGEST_UNPACKED, TIGHTEST_PACKING = 2**32, 100
SMALL, SMALL_TEXT = 2**24, 2**22  # bytes that may be packed more tightly


def check_unpacked(size: int, packed: int, subject: str, small: int = SMALL) -> None:
    """`size` is as much as has been unpacked so far, or is about to be."""
    if size > LARGEST_UNPACKED:
        raise ValueError(f"{subject} unpacks to over the limit of {LARGEST_UNPACKED >> 30} GiB")
    if size > max(small, TIGHTEST_PACKING * packed):
        raise ValueError(
            f"{subject} unpacks to over the limit of {TIGHTEST_PACKING} times its size; if it is "
            f"sound, unpack it, or save it without compression"
        )


def check_times(count: int) -> None:
    if count > MOST_TIMES:
        raise ValueError(
            f"over {MOST_TIMES:,} columns or variables are named like time; pass --time-column"
        )
