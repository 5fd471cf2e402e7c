"""Which columns of a table are times, and which of those belong to a signal."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.names import NAMED, likeness, namesakes, runs_evenly, runs_one_way, words
from ..reading.choosing import find_column
from ..reading.columns import CLOCKS, DATES, NUMBERS, Table
from ..record import UNSTATED, Array
from . import units
from .digits import spell_out
from .stamps import find_stamps

_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")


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


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column is a row counter, and not times that happen to be whole."""
    label = label_of(table, column)
    if label and (not _INDEX_NAME.search(label) or likeness(table.labels[column])):
        return False
    if table.kinds[column] != NUMBERS or not runs_one_way(table.values(column)):
        return False
    steps = np.diff(table.values(column).astype(float))
    return unit_of(table, column)[1] == UNSTATED and bool(np.nanmedian(steps) == 1)


def refuse_if_times(values: Array, subject: str, remedy: str) -> None:
    if runs_evenly(values):
        raise ValueError(f"{subject} rises evenly, like times, and may be no signal; {remedy}")


def _form(table: Table, column: int) -> str:
    return re.sub(r"\d", "", " ".join(table.labels[column]))


def _numeric_times(table: Table, numeric: list[int], dated: bool) -> tuple[list[int], list[int]]:
    """The columns that place signals, by their names; and those that only repeat them.

    A name like T or delay (ms) may be a signal's. It counts if there are no surer times.
    """
    ranks = {c: likeness(table.labels[c]) for c in numeric}
    timed = [c for c in numeric if unit_of(table, c)[1] == "s"]
    moving = [c for c in numeric if (ranks[c] or c in timed) and runs_one_way(table.values(c))]
    even = [c for c in moving if c in timed and runs_evenly(table.values(c))]
    named = [c for c in numeric if ranks[c] >= NAMED]
    placing = [c for c in moving if c in named] or (even if dated else moving[:1])
    placing = placing or ([] if dated else named[:1])
    forms = {_form(table, c) for c in placing}
    placing = [c for c in numeric if c in placing or (c in moving and _form(table, c) in forms)]
    still = [c for c in named if np.unique(table.values(c)).size == 1]
    return placing, even + still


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
    spell_out(table, signal)
    dates = [Base(*stamps) for stamps in find_stamps(table, wanted, signal)]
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
    placing, others = _numeric_times(table, numeric, bool(dates or clocks or wanted is not None))
    times = {*placing, *others, *dated, *clocks, *counters}
    if wanted is not None:
        own = [base for base in dates if wanted in base.columns]
        if not own and table.kinds[wanted] not in (NUMBERS, CLOCKS):
            raise ValueError(f"--time-column: {table.title([wanted])} holds no numbers or dates")
        return own[:1] or [Base([wanted])], times | {wanted}
    bases = [Base([c]) for c in placing] + dates + [Base([c]) for c in clocks]
    if bases:
        return bases, times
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
    return [first, *(c for c in others[:-1] if c != signal and runs_evenly(table.values(c)))]


def _are_rivals(table: Table, a: Base, b: Base) -> bool:
    """Whether they are of one kind, and yet differ. Adjacent dates are one time, spelt twice."""
    if a.dates is not None and b.dates is not None:
        apart = max(min(a.columns) - max(b.columns), min(b.columns) - max(a.columns)) > 1
        return (apart or table.noun == "variable") and not np.array_equal(a.dates, b.dates)
    columns = a.columns[0], b.columns[0]
    if (
        a.dates is not None
        or b.dates is not None
        or any(table.kinds[c] != NUMBERS for c in columns)
    ):
        return False
    factors, stated = zip(*(unit_of(table, c) for c in columns), strict=True)
    times = np.column_stack([table.values(c) for c in columns]).real * factors
    both = times[np.isfinite(times).all(axis=1)]
    one, other = np.ptp(both, axis=0) if len(both) else (0, 1)
    return stated[0] == stated[1] and bool(abs(one - other) > 0.01 * one)


def _without_rival(table: Table, bases: list[Base], signal: str) -> Base:
    for other in bases[1:]:
        if _are_rivals(table, bases[0], other):
            raise ValueError(
                f"the times of {signal} may be those in {table.title(bases[0].columns)} or in "
                f"{table.title(other.columns)}; choose with --time-column"
            )
    return bases[0]


def _beside(table: Table, bases: list[Base], column: int) -> list[Base]:
    """By the layout: times stand before their signals, or after, if the table ends with them."""
    taken = {c for base in bases for c in base.columns}
    signals = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in taken]
    places = [int(np.searchsorted(signals, base.columns[0])) for base in bases]
    own = np.searchsorted(signals, column)
    before = max((place for place in places if place <= own), default=None)
    after = min((place for place in places if place > own), default=None)
    leads, trails = min(taken) < min(signals, default=0), max(taken) > max(signals, default=0)
    leads |= min(places) == 1 and counts_rows(table, signals[0])
    sides = (before, after) if leads == trails else (before,) if leads else (after,)
    return [base for base, place in zip(bases, places, strict=True) if place in sides] or bases


def own_base(table: Table, bases: list[Base], column: int) -> Base | None:
    """The one that belongs to this column. Names and layout must not disagree."""
    if len(bases) < 2:
        return bases[0] if bases else None
    names = [" ".join(table.labels[base.columns[0]]) for base in bases]
    named = {bases[i].columns[0] for i in namesakes(" ".join(table.labels[column]), names)}
    beside = {base.columns[0] for base in _beside(table, bases, column)}
    likely = [base for base in bases if base.columns[0] in (named & beside or named | beside)]
    return _without_rival(table, likely, table.title([column]))


def the_base(table: Table, signal: str) -> Base:
    """In a table of nothing but candidates for the signal's times."""
    spell_out(table, None)
    kinds = list(enumerate(table.kinds))
    bases = [Base([c]) for c, kind in kinds if kind == NUMBERS and runs_one_way(table.values(c))]
    bases += [Base([c], table.cells(c)) for c, kind in kinds if kind == DATES]
    return _without_rival(table, bases or [Base([0])], f"variable {signal}")
