"""The signs of time in a single column: its header, its unit, and how its values run."""

import re

import numpy as np

from ..._times.names import likeness, rises, runs_evenly, runs_one_way, words
from ..doubts import warn
from ..reading.columns import CLOCKS, NUMBERS, Table
from ..record import UNSTATED, Array
from . import units

_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")
FIRST_FEW = 200  # rows or columns that are looked at, where looking at all would be slow


def label_of(table: Table, column: int) -> str:
    """The column's header as lower-case words."""
    # Split at spaces, "Time in ms  Signal" has more cells than there are columns. The first
    # column's header is then the phrase at its start, like "time in ms" or "t / s".
    if column == 0 and table.above and len(table.above[-1]) != len(table.kinds):
        phrase = re.match(r"\w+ (in|/) \S+", words(table.above[-1]))
        if phrase:
            return phrase[0]
    return words(table.labels[column])


def heading_pattern(table: Table, column: int) -> str:
    """Return the column's header without digits, a channel's letter, spaces and punctuation.

    So t1 and t2 give the same pattern, as do "time a (s)" and "time b (s)".
    """
    header = " ".join(table.labels[column])
    # A channel's letter stands alone after a space or an underscore. A letter before a closing
    # bracket is a unit instead, as in "(in s)".
    unlettered = re.sub(r"(?<=[ _])[a-zA-Z](?![\w)\]])", "", header)
    return re.sub(r"[\d\W_]", "", unlettered)


def unit_of(table: Table, column: int) -> tuple[float, str]:
    """Return the factor that converts the column's times, and the unit that they then have.

    It is (0.001, "s") for time (ms), and (1, UNSTATED) for no unit. The unit may stand on any line
    of the header.
    """
    if table.kinds[column] == CLOCKS:
        return 1.0, "s"
    by_header = units.time_unit(label_of(table, column))
    if by_header[1] != UNSTATED:
        return by_header
    by_line = (units.time_unit(words([cell])) for cell in table.labels[column])
    return next((unit for unit in by_line if unit[1] == "s"), by_header)


def counts(table: Table, column: int) -> bool:
    """Whether the column rises by one from row to row, and nothing marks it as time."""
    if table.kinds[column] != NUMBERS or likeness(table.labels[column]):
        return False
    values = table.values(column)
    # Testing the first rows alone rules out most signals quickly.
    if unit_of(table, column)[1] != UNSTATED or not runs_one_way(values[:FIRST_FEW]):
        return False
    return runs_one_way(values) and bool(np.nanmedian(np.diff(values.astype(float))) == 1)


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column is a row counter, and not times that happen to be whole.

    It must rise by one, and have no header or one like index, sample or n.
    """
    label = label_of(table, column)
    return bool(not label or _INDEX_NAME.search(label)) and counts(table, column)


def check_is_no_time(values: Array, subject: str, remedy: str, *, step_is_known: bool) -> None:
    """Doubt a signal that runs as evenly as times do. If it may be the missing times, refuse it.

    That is so if it rises and no step is known; otherwise this only warns. `subject` and `remedy`
    word the message.
    """
    if not runs_evenly(values):
        return
    way = "rises" if rises(values) else "falls"
    doubt = f"{subject} {way} evenly, like times, and may be no signal"
    if rises(values) and not step_is_known:
        raise ValueError(f"{doubt}; {remedy}")
    warn(doubt)
