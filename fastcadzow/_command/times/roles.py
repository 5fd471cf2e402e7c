"""Which column of a table is time."""

import re
from argparse import Namespace

import numpy as np

from ..reading.columns import CLOCKS, NUMBERS, Table
from ..record import UNSTATED, find_column, weights_column
from . import units
from .stamps import Stamps, find_stamps

_TIME_NAME = re.compile(r"(?<![a-z])(time(stamp)?s?|date(time)?|zeit|temps|tiempo|tijd)(?![a-z])")
_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")


def label_of(table: Table, column: int) -> str:
    label = units.words(table.labels[column])
    if column == 0 and table.above and len(table.above[-1]) != len(table.kinds):
        # Split at spaces, "Time in ms  Signal" does not line up with its columns.
        phrase = re.match(r"\w+ (in|/) \S+", units.words(table.above[-1]))
        return phrase[0] if phrase else label
    return label


def _runs_one_way(table: Table, column: int) -> bool:
    values = table.values(column)
    steps = np.diff(values[~np.isnan(values)].real)
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if np.iscomplexobj(values) or rising + falling < max(2, len(steps) / 20):
        return False
    return bool(min(rising, falling) <= 0.05 * (rising + falling))


def _named_as_time(table: Table, column: int) -> bool:
    """Outright; or by a label that could be something else, like T or (s), if the values agree."""
    label = label_of(table, column)
    hint = re.match(r"t\b", label) or units.time_unit(label)[1] == "s"
    return bool(_TIME_NAME.search(label) or (hint and _runs_one_way(table, column)))


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column is a row counter, and not times that happen to be whole."""
    label = label_of(table, column)
    if label and not _INDEX_NAME.search(label):
        return False
    if table.kinds[column] != NUMBERS or not _runs_one_way(table, column):
        return False
    steps = np.diff(table.values(column))
    return units.time_unit(label)[1] == UNSTATED and bool(np.nanmedian(steps) == 1)


def time_columns(table: Table, options: Namespace) -> tuple[list[int], Stamps | None]:
    """The columns that are no signal. The dates place the rows, or else the first of those."""
    if options.time_column == "none":
        return [], None
    wanted = None
    if options.time_column is not None:
        wanted = find_column(options.time_column, table.labels, "--time-column")
    stamps = find_stamps(table, wanted)
    dated = stamps.columns if stamps else []
    numeric = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in dated]
    clocks = [c for c, kind in enumerate(table.kinds) if kind == CLOCKS]
    counters = [c for c in numeric[:1] if len(numeric) > 1 and counts_rows(table, c)]
    named = [c for c in numeric if len(numeric) > 1 and _named_as_time(table, c)]
    if wanted is not None:
        return [wanted, *dated, *named, *counters], stamps
    if named and _runs_one_way(table, named[0]):
        return named + dated + counters, None
    if stamps or named or clocks:
        return named + dated + clocks + counters, stamps
    rest = [c for c in numeric[len(counters) :] if c != weights_column(options, table.labels)]
    signal = (
        None if options.column is None else find_column(options.column, table.labels, "--column")
    )
    if len(rest) > 1 + options.complex and rest[0] != signal and _runs_one_way(table, rest[0]):
        return rest[:1] + counters, None
    return counters, None
