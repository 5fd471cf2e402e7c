"""Which columns of a table are times."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.names import NAMED, likeness, runs_evenly, runs_one_way, words
from .. import limits
from ..reading.choosing import find_column
from ..reading.columns import CLOCKS, NUMBERS, OTHER, Table
from ..record import UNSTATED, Array
from . import units
from .digits import WEEK_NAME, spell_out
from .stamps import find_stamps

_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")
_GLIMPSE = 200  # rows, or columns


class Base(NamedTuple):
    """The times of some signals."""

    columns: list[int]
    dates: Array | None = None  # bytes: each row's date, its columns joined


def label_of(table: Table, column: int) -> str:
    label = words(table.labels[column])
    if column == 0 and table.above and len(table.above[-1]) != len(table.kinds):
        # Split at spaces, "Time in ms  Signal" does not line up with its columns.
        phrase = re.match(r"\w+ (in|/) \S+", words(table.above[-1]))
        return phrase[0] if phrase else label
    return label


def unit_of(table: Table, column: int) -> tuple[float, str]:
    """As `time_unit`. It may stand on any line of the header."""
    if table.kinds[column] == CLOCKS:
        return 1.0, "s"
    whole = units.time_unit(label_of(table, column))
    lines = (units.time_unit(words([cell])) for cell in table.labels[column])
    return whole if whole[1] != UNSTATED else next((u for u in lines if u[1] == "s"), whole)


def counts(table: Table, column: int) -> bool:
    """Whether it rises by one from row to row, and nothing marks it as time."""
    if table.kinds[column] != NUMBERS or likeness(table.labels[column]):
        return False
    values = table.values(column)
    if unit_of(table, column)[1] != UNSTATED or not runs_one_way(values[:_GLIMPSE]):
        return False
    return runs_one_way(values) and bool(np.nanmedian(np.diff(values.astype(float))) == 1)


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column is a row counter, and not times that happen to be whole."""
    label = label_of(table, column)
    return bool(not label or _INDEX_NAME.search(label)) and counts(table, column)


def refuse_if_times(values: Array, subject: str, remedy: str) -> None:
    if runs_evenly(values):
        way = "rises" if np.nanmedian(np.diff(values.astype(float))) >= 0 else "falls"
        raise ValueError(f"{subject} {way} evenly, like times, and may be no signal; {remedy}")


def _form(table: Table, column: int) -> str:
    return re.sub(r"\d", "", " ".join(table.labels[column]))


def _numeric_times(table: Table, numeric: list[int], dated: bool) -> tuple[list[int], list[int]]:
    """The columns that place signals, by their names; and those that only repeat them.

    A name like T or delay (ms) may be a signal's. It counts if there are no surer times.
    """
    ranks = {c: likeness(table.labels[c]) for c in numeric}
    timed = {c for c in numeric if table.labels[c] and unit_of(table, c)[1] == "s"}
    timed |= {c for c in numeric[:1] if unit_of(table, c)[1] == "s"}
    hinted = [c for c in numeric if ranks[c] or c in timed]
    moving = [c for c in hinted if runs_one_way(table.values(c))]
    even = [c for c in moving if c in timed and runs_evenly(table.values(c))]
    named = [c for c in hinted if ranks[c] >= NAMED]
    placing = [c for c in moving if ranks[c] >= NAMED] or (even if dated else moving[:1])
    placing = placing or ([] if dated else named[:1])
    forms = {_form(table, c) for c in placing}
    still = [c for c in named if np.unique(table.values(c)).size == 1]
    placing = sorted({*placing, *(c for c in moving if _form(table, c) in forms)})
    return sorted(placing, key=lambda c: -ranks[c]), even + still


def time_bases(
    table: Table, options: Namespace, signal: int | None, weights: int | None
) -> tuple[list[Base], set[int]]:
    """The table's times, the most exact first; and all columns that are no signal.

    `signal` is the column that a flag names. It is one, unless it is beyond doubt a time.
    """
    if options.time_column == "none":
        return [], set()
    wanted = None
    if options.time_column is not None:
        wanted = find_column(options.time_column, table, "--time-column")
        if wanted == signal:
            raise ValueError(f"--time-column and --column both name {table.title([wanted])}")
    else:
        limits.check_times(sum(bool(likeness(labels)) for labels in table.labels))
    spell_out(table, signal)
    dates = [Base(*stamps) for stamps in find_stamps(table, wanted, signal)]
    limits.check_times(len(dates))
    dated = {c for base in dates for c in base.columns}
    numeric = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in dated]
    numeric = [c for c in numeric if c != weights] if len(numeric) > 1 else []
    clocks = [
        c for c, kind in enumerate(table.kinds) if kind == CLOCKS and c not in {*dated, signal}
    ]
    counters = [
        c for c in numeric if (c == numeric[0] or table.labels[c]) and counts_rows(table, c)
    ]
    if signal in numeric:
        sure = likeness(table.labels[signal]) >= NAMED and runs_evenly(table.values(signal))
        if wanted is not None or not (sure or signal in counters):
            numeric, counters = ([c for c in some if c != signal] for some in (numeric, counters))
    if wanted is not None and len(numeric) > limits.MOST_TIMES:
        numeric = []
    placing, others = _numeric_times(table, numeric, bool(dates or clocks or wanted is not None))
    times = {*placing, *others, *dated, *clocks, *counters}
    bases = [Base([c]) for c in placing] + dates + [Base([c]) for c in clocks]
    if wanted is not None:
        bases = [base for base in dates if wanted in base.columns][:1] or [Base([wanted])]
        times.add(wanted)
    if bases:
        for c in numeric[:_GLIMPSE]:
            if c not in times and c != signal and table.first(c).isdecimal() and counts(table, c):
                table.notes.append(f"{table.title([c])} counts the rows")
                times.add(c)
        return bases, times
    for c, kind in enumerate(table.kinds):  # times that cannot be read are a question too
        named = likeness(table.labels[c]) >= NAMED or WEEK_NAME.search(label_of(table, c))
        if kind == OTHER and named and re.search(r"\d", table.first(c)):
            return [Base([c])], times
    rest = [
        c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in {*counters, weights}
    ]
    unnamed = _unnamed_times(table, rest, signal) if len(rest) > 1 + options.complex else []
    return [Base([c]) for c in unnamed or counters[:1]], times | set(unnamed)


def _unnamed_times(table: Table, columns: list[int], signal: int | None) -> list[int]:
    """The first, if it runs one way; and those between the signals that are even."""
    first, _, *others = columns
    if first == signal or not runs_one_way(table.values(first)):
        return []
    falls = np.nanmedian(np.diff(table.values(first).astype(float))) < 0
    if falls and table.labels[first] and unit_of(table, first)[1] == UNSTATED:
        raise ValueError(
            f"{table.title([first])} may be falling times or a signal; pass --time-column "
            f"{first + 1} or --time-column none"
        )
    return [first, *(c for c in others[:-1] if c != signal and runs_evenly(table.values(c)))]
