"""What the command refuses to read: far beyond real files, and cheap to tell."""

LONGEST_LINE = 2**24  # bytes of a text file
MOST_COLUMNS = 100_000
LONGEST_CELL = 1000  # characters of a column's name; a longer cell is never a number
LONGEST_NPY_HEADER = 10_000  # bytes
WIDEST_EMPTY = 2**20  # the product of an empty array's other axes, which no data vouch for
LARGEST_UNPACKED = 2**32  # bytes in a .gz, .npz or .xlsx file
