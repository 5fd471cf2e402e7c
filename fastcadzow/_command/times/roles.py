"""Which columns of a table hold times, and which may hold signals."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.names import MAYBE, NAMED, likeness, rises, runs_evenly, runs_one_way
from .. import limits
from ..doubts import warn
from ..reading.choosing import find_column
from ..reading.columns import CLOCKS, NUMBERS, OTHER, Table
from ..record import UNSTATED, Array
from .digits import WEEK_NAME, spell_out
from .signs import (
    FIRST_FEW,
    counts,
    counts_rows,
    heading_pattern,
    label_of,
    unit_of,
)
from .stamps import find_stamps


class Times(NamedTuple):
    """One set of times in a table. Dates may be spread over several columns."""

    columns: list[int]
    dates: Array | None = None  # bytes: each row's date, its columns joined
    guessed: bool = False  # the signal can do without them, should they prove to be no times

    @property
    def column(self) -> int:
        """The first of the columns, which stands for the whole set."""
        return self.columns[0]


class Roles(NamedTuple):
    """The sets of times in a table, and all its columns that cannot be a signal."""

    times: list[Times]  # the most exact first
    no_signal: set[int]


class _Flagged(NamedTuple):
    """The columns that --column, --weights and --time-column name. Each is None if not given."""

    signal: int | None
    weights: int | None
    times: int | None


def _starts_with_times(table: Table, numeric: list[int]) -> bool:
    """Whether the first of the `numeric` columns runs evenly, and is no row counter."""
    return any(runs_evenly(table.values(c)) and not counts_rows(table, c) for c in numeric[:1])


def _may_be_a_temperature(table: Table, column: int) -> bool:
    """Whether the column is headed like t or T2, but goes up and down as times do not."""
    short_name = re.match(r"t\d*\b", label_of(table, column))
    return bool(short_name) and not runs_one_way(table.values(column))


class _TimeHints(NamedTuple):
    """The columns of numbers whose headers hint at time, by the kind of hint."""

    named: list[int]  # like "time" or "lead time", whatever their values
    monotonic: list[int]  # with any hint, even a T or a unit alone, and values that run one way
    even_with_unit: list[int]  # with a unit of time, and values that run evenly


def _time_hints(table: Table, numeric: list[int]) -> _TimeHints:
    """Return those of the `numeric` columns whose headers hint at time."""
    hints = _TimeHints(named=[], monotonic=[], even_with_unit=[])
    for column in numeric:
        labels = table.labels[column]
        # The first column may have its unit in a line that labels no column.
        may_have_unit = bool(labels) or column == numeric[0]
        has_unit = may_have_unit and unit_of(table, column)[1] == "s"
        if likeness(labels) >= NAMED:
            hints.named.append(column)
        if (likeness(labels) or has_unit) and runs_one_way(table.values(column)):
            hints.monotonic.append(column)
            if has_unit and runs_evenly(table.values(column)):
                hints.even_with_unit.append(column)
    return hints


def _guess_by_header(table: Table, numeric: list[int], hints: _TimeHints) -> list[int]:
    """Return the likeliest time column, as a list of at most one, where no header is conclusive.

    A guess that rests on a header like T gives a warning, as that may be a temperature.
    """
    if hints.monotonic:
        column = hints.monotonic[0]
        if likeness(table.labels[column]) == MAYBE and column != numeric[0]:
            warn(f"{table.title([column])} is taken for time; if it is not, pass --time-column")
        return [column]
    if _starts_with_times(table, numeric):
        return []  # they are found by their position
    return hints.named[:1]  # spoilt times are refused later, with their cause


def _with_related_times(table: Table, found: list[int], hints: _TimeHints) -> list[int]:
    """Return the time columns `found` and the other channels' times, the surest first.

    Those are headed alike, as t2 is beside t1, or stand further left and run evenly in a unit of
    time.
    """
    if not found:
        return []
    patterns = {heading_pattern(table, c) for c in found}
    headed_alike = [c for c in hints.monotonic if heading_pattern(table, c) in patterns]
    further_left = [c for c in hints.even_with_unit if c < min(found)]
    columns = {*found, *headed_alike, *further_left}
    return sorted(columns, key=lambda c: (-likeness(table.labels[c]), c))


def _headed_as_time(table: Table, numeric: list[int], has_other_times: bool) -> Roles:
    """Return those of the `numeric` columns that are times by their headers, the surest first.

    A header like T or delay (ms) may be a signal's, so it counts only for want of a surer one.
    `has_other_times` says that the table has dates or clock times, or that --time-column was given.
    """
    hints = _time_hints(table, numeric)
    found = [c for c in hints.monotonic if c in hints.named]
    if not found:
        # Beside other times there is no need to guess, so ask for strong signs.
        found = hints.even_with_unit if has_other_times else _guess_by_header(table, numeric, hints)
    found = _with_related_times(table, found, hints)
    # A column that repeats the times, or one constant time, is no signal either.
    constant = [c for c in hints.named if np.unique(table.values(c)).size == 1]
    return Roles(
        times=[Times([c], guessed=_may_be_a_temperature(table, c)) for c in found],
        no_signal={*found, *hints.even_with_unit, *constant},
    )


def _unreadable_times(table: Table) -> list[Times]:
    """A column of text that is headed as time. Placing by it fails, which the user is told.

    Return the first such column that starts with a cell with a digit, or an empty list.
    """
    for column, kind in enumerate(table.kinds):
        if kind != OTHER:
            continue
        named = likeness(table.labels[column]) >= NAMED or WEEK_NAME.search(label_of(table, column))
        if named and re.search(r"\d", table.first(column)):
            return [Times([column], guessed=True)]
    return []


def _warn_of_falling_times(table: Table, column: int) -> None:
    """Warn that a falling column is taken for times, if it has a header with no unit of time."""
    if table.labels[column] and unit_of(table, column)[1] == UNSTATED:
        warn(
            f"{table.title([column])} is taken for falling times; if it is a signal, pass "
            "--time-column none"
        )


def _times_by_position(
    table: Table, columns: list[int], signal: int | None, options: Namespace
) -> list[Times]:
    """Find times among `columns` of numbers where no header names any.

    The first column is times if it runs one way. Then so is any even column between the signals, as
    in t, x, t, y. `signal` is the column that --column names, which is never taken.
    """
    columns_of_signal = 2 if options.complex else 1
    if len(columns) <= columns_of_signal:  # none is left over for the times
        return []
    first = columns[0]
    if first == signal or not runs_one_way(table.values(first)):
        return []
    # Text seldom comes without its times, but an array often holds nothing but signals.
    guessed = not table.written and not table.labels[first]
    if not rises(table.values(first)):
        # A falling column may well be a decay. Given the step, an array can do without times.
        if guessed and options.dt is not None:
            return []
        _warn_of_falling_times(table, first)
    # The second column and the last are signals, as times must have one on either side.
    between = [c for c in columns[2:-1] if c != signal and runs_evenly(table.values(c))]
    return [Times([c], guessed=guessed) for c in (first, *between)]


def _flagged_column(table: Table, options: Namespace, signal: int | None) -> int | None:
    """Return the column that --time-column names, which must not be that of the `signal`.

    Without the flag, return None, after checking that not too many columns are named like time.
    """
    if options.time_column is None:
        limits.check_times(sum(bool(likeness(labels)) for labels in table.labels))
        return None
    column = find_column(options.time_column, table, "--time-column")
    if column == signal:
        raise ValueError(f"--time-column and --column both name {table.title([column])}")
    return column


def _is_constant(times: Times) -> bool:
    """Whether these are dates, and the same in every row."""
    return times.dates is not None and bool((times.dates == times.dates[0]).all())


def _is_surely_time(table: Table, column: int) -> bool:
    """Whether the column is named as time and runs evenly, or is a row counter."""
    named = likeness(table.labels[column]) >= NAMED
    return (named and runs_evenly(table.values(column))) or counts_rows(table, column)


def _note_counters(table: Table, columns: list[int]) -> set[int]:
    """Return those `columns` whose whole numbers rise by one, and add a note for each to the table.

    Beside a table's times, such a column is no signal, even if it is not headed like n.
    """
    counters = [c for c in columns if table.first(c).isdecimal() and counts(table, c)]
    table.notes += [f"{table.title([c])} counts the rows" for c in counters]
    return set(counters)


def _columns_of(sets: list[Times]) -> set[int]:
    """Return all columns that these sets of times take up."""
    return {column for times in sets for column in times.columns}


def _dates_and_clocks(table: Table, flagged: _Flagged) -> list[Times]:
    """Return the table's dates, and then its columns of clock times that belong to no date."""
    dates = [Times(*stamps) for stamps in find_stamps(table, flagged.times, flagged.signal)]
    limits.check_times(len(dates))
    taken = {*_columns_of(dates), flagged.signal}
    return dates + [Times([c]) for c in table.of_kind(CLOCKS) if c not in taken]


def _numeric_columns(table: Table, in_dates: set[int], weights: int | None) -> list[int]:
    """Return the columns of numbers that are neither parts of a date nor the weights.

    A lone column of numbers is left out too, as it must be the signal.
    """
    numeric = [c for c in table.of_kind(NUMBERS) if c not in in_dates]
    if len(numeric) < 2:
        return []
    return [c for c in numeric if c != weights]


def _row_counters(table: Table, numeric: list[int]) -> list[int]:
    """Return those of the `numeric` columns that count the rows.

    Of the columns without a header, only the first may be such a counter.
    """
    eligible = [c for c in numeric if c == numeric[0] or table.labels[c]]
    return [c for c in eligible if counts_rows(table, c)]


class _Candidates(NamedTuple):
    """The columns of numbers that may give the times."""

    numeric: list[int]  # all that are to be searched
    counters: list[int]  # those that count the rows


def _numeric_candidates(table: Table, in_dates: set[int], flagged: _Flagged) -> _Candidates:
    """Return the columns of numbers that may give the times, leaving out those `in_dates`."""
    numeric = _numeric_columns(table, in_dates, flagged.weights)
    counters = _row_counters(table, numeric)
    has_time_flag = flagged.times is not None
    # The column of --column is no candidate for the times, unless it plainly holds them.
    if flagged.signal in numeric and (has_time_flag or not _is_surely_time(table, flagged.signal)):
        numeric.remove(flagged.signal)
        counters = [c for c in counters if c != flagged.signal]
    # With --time-column, a very wide table is not searched for further times.
    if has_time_flag and len(numeric) > limits.MOST_TIMES:
        numeric = []
    return _Candidates(numeric, counters)


def _times_in_column(column: int, dated: list[Times]) -> Times:
    """Return the times in this column; if it is a part of one of the `dated`, that whole date."""
    return next((times for times in dated if column in times.columns), Times([column]))


def _marked_times(
    table: Table, dated: list[Times], candidates: _Candidates, flagged: _Flagged
) -> Roles:
    """Return the times that --time-column or a header marks, and the `dated` ones.

    `dated` are the table's dates and clock times. The result has no times if nothing marks any.
    """
    has_other_times = bool(dated) or flagged.times is not None
    headed = _headed_as_time(table, candidates.numeric, has_other_times)
    no_signal = {*headed.no_signal, *_columns_of(dated), *candidates.counters}
    if flagged.times is not None:
        return Roles([_times_in_column(flagged.times, dated)], no_signal | {flagged.times})
    found = headed.times + dated
    if all(map(_is_constant, found)) and _starts_with_times(table, candidates.numeric):
        return Roles([], no_signal)  # a constant date is only the day of the measurement
    return Roles(found, no_signal)


def find_times(table: Table, options: Namespace, signal: int | None, weights: int | None) -> Roles:
    """Return the table's sets of times, the most exact first, and the columns that are no signal.

    The first of these that exists is taken: the column of --time-column; columns headed as time,
    dates and clock times; times by their position; a row counter; text headed as time. Numbers like
    134500 may be rewritten in the table as clock times or dates.

    `signal` and `weights` are the columns that --column and --weights name.
    """
    if options.time_column == "none":
        return Roles([], set())
    flagged = _Flagged(signal, weights, times=_flagged_column(table, options, signal))
    spell_out(table, signal)
    dated = _dates_and_clocks(table, flagged)
    candidates = _numeric_candidates(table, _columns_of(dated), flagged)

    found, no_signal = _marked_times(table, dated, candidates, flagged)
    if found:
        others = [c for c in candidates.numeric[:FIRST_FEW] if c not in no_signal and c != signal]
        return Roles(found, no_signal | _note_counters(table, others))

    # Nothing is marked as time, so go by the position of the columns.
    unmarked = [c for c in table.of_kind(NUMBERS) if c not in no_signal and c != weights]
    if found := _times_by_position(table, unmarked, signal, options):
        return Roles(found, no_signal | _columns_of(found))
    if candidates.counters:
        return Roles([Times(candidates.counters[:1])], no_signal)
    return Roles(_unreadable_times(table), no_signal)
