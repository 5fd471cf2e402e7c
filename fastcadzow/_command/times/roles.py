"""Which columns of a table hold times, and which may hold signals."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.names import MAYBE, NAMED, likeness, rises, runs_evenly, runs_one_way, words
from .. import limits
from ..doubts import warn
from ..reading.choosing import find_column
from ..reading.columns import CLOCKS, NUMBERS, OTHER, Table
from ..record import UNSTATED, Array
from . import units
from .digits import WEEK_NAME, spell_out
from .stamps import find_stamps

_INDEX_NAME = re.compile(r"(index|idx|sequence|sample|point|row|id|n|nr|no|i|#)s?\b")
_FIRST_FEW = 200  # rows or columns that are looked at, where looking at all would be slow


class Times(NamedTuple):
    """One set of times in a table. Dates may be spread over several columns."""

    columns: list[int]
    dates: Array | None = None  # bytes: each row's date, its columns joined
    guessed: bool = False  # the signal can do without them, should they prove to be no times

    @property
    def column(self) -> int:
        """The first of the columns, which stands for the whole set."""
        return self.columns[0]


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
    if unit_of(table, column)[1] != UNSTATED or not runs_one_way(values[:_FIRST_FEW]):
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


def _starts_with_times(table: Table, numeric: list[int]) -> bool:
    """Whether the first of the `numeric` columns runs evenly, and is no row counter."""
    return any(runs_evenly(table.values(c)) and not counts_rows(table, c) for c in numeric[:1])


def _may_be_a_temperature(table: Table, column: int) -> bool:
    """Whether the column is headed like t or T2, but goes up and down as times do not."""
    short_name = re.match(r"t\d*\b", label_of(table, column))
    return bool(short_name) and not runs_one_way(table.values(column))


def _headed_as_time(
    table: Table, numeric: list[int], has_other_times: bool
) -> tuple[list[int], set[int]]:
    """The columns of numbers that are times by their headers, the surest first.

    Also return those that are no signal either: they repeat the times, or one constant time.
    A header like T or delay (ms) may be a signal's, so it counts only for want of a surer one.

    `numeric` are the columns to consider. `has_other_times` says that the table has dates or clock
    times, or that --time-column was given.
    """
    # 0 for a header unlike time; MAYBE for T; NAMED for "lead time"; and higher still for time (s).
    sureness = {c: likeness(table.labels[c]) for c in numeric}
    # These have a unit of time. The first column may have one in a line that labels no column.
    has_unit = {
        c for c in numeric if (table.labels[c] or c == numeric[0]) and unit_of(table, c)[1] == "s"
    }
    named = [c for c in numeric if sureness[c] >= NAMED]
    monotonic = [
        c for c in numeric if (sureness[c] or c in has_unit) and runs_one_way(table.values(c))
    ]
    even_with_unit = [c for c in monotonic if c in has_unit and runs_evenly(table.values(c))]

    # Take the columns that are named as time and run one way. Failing those, make do with less.
    found = [c for c in monotonic if c in named]
    if not found and has_other_times:  # there is no need to guess, so ask for strong signs
        found = even_with_unit
    elif not found:
        found = monotonic[:1]
        may_be_a_temperature = found and sureness[found[0]] == MAYBE and found[0] != numeric[0]
        if may_be_a_temperature:
            warn(f"{table.title(found)} is taken for time; if it is not, pass --time-column")
    if not found and not has_other_times and not _starts_with_times(table, numeric):
        found = named[:1]  # spoilt times are refused later, with their cause
    # Add the other channels' times, like t2 beside t1, and even columns with a unit of time that
    # stand further left.
    patterns = {heading_pattern(table, c) for c in found}
    headed_alike = [c for c in monotonic if heading_pattern(table, c) in patterns]
    leading = [c for c in even_with_unit if found and c < min(found)]
    found = sorted({*found, *headed_alike, *leading}, key=lambda c: (-sureness[c], c))

    constant = [c for c in named if np.unique(table.values(c)).size == 1]
    return found, {*even_with_unit, *constant}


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


def _times_by_position(
    table: Table, columns: list[int], signal: int | None, options: Namespace
) -> list[Times]:
    """Find times among `columns` of numbers where no header names any.

    The first column is times if it runs one way. Then so is any even column between the signals, as
    in t, x, t, y. `signal` is the column that --column names, which is never taken.
    """
    first = columns[0]
    if first == signal or not runs_one_way(table.values(first)):
        return []
    # Text seldom comes without its times, but an array often holds nothing but signals.
    guessed = not table.written and not table.labels[first]
    if not rises(table.values(first)):
        # A falling column may well be a decay. Given the step, an array can do without times.
        if guessed and options.dt is not None:
            return []
        if table.labels[first] and unit_of(table, first)[1] == UNSTATED:
            warn(
                f"{table.title([first])} is taken for falling times; if it is a signal, pass "
                "--time-column none"
            )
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


def find_times(
    table: Table, options: Namespace, signal: int | None, weights: int | None
) -> tuple[list[Times], set[int]]:
    """Return the table's sets of times, the most exact first, and the columns that are no signal.

    The first of these that exists is taken: the column of --time-column; columns headed as time,
    dates and clock times; times by their position; a row counter; text headed as time. Numbers like
    134500 may be rewritten in the table as clock times or dates.

    `signal` and `weights` are the columns that --column and --weights name.
    """
    if options.time_column == "none":
        return [], set()
    flagged = _flagged_column(table, options, signal)
    spell_out(table, signal)
    dates = [Times(*stamps) for stamps in find_stamps(table, flagged, signal)]
    limits.check_times(len(dates))
    in_dates = {c for times in dates for c in times.columns}
    clocks = [c for c in table.of_kind(CLOCKS) if c not in in_dates and c != signal]

    # `numeric` is narrowed down to the columns of numbers that may hold times.
    numeric = [c for c in table.of_kind(NUMBERS) if c not in in_dates]
    if len(numeric) < 2:  # the only numbers are the signal
        numeric = []
    numeric = [c for c in numeric if c != weights]
    # Of the columns without a header, only the first may be a row counter.
    counters = [
        c for c in numeric if (c == numeric[0] or table.labels[c]) and counts_rows(table, c)
    ]
    # The column of --column is no candidate for the times, unless it plainly holds them.
    if signal in numeric and (flagged is not None or not _is_surely_time(table, signal)):
        numeric.remove(signal)
        counters = [c for c in counters if c != signal]
    # With --time-column, a very wide table is not searched for further times.
    if flagged is not None and len(numeric) > limits.MOST_TIMES:
        numeric = []

    has_other_times = bool(dates or clocks) or flagged is not None
    headed, redundant = _headed_as_time(table, numeric, has_other_times)
    no_signal = {*headed, *redundant, *in_dates, *clocks, *counters}
    found = [Times([c], guessed=_may_be_a_temperature(table, c)) for c in headed]
    found += dates + [Times([c]) for c in clocks]
    if flagged is not None:  # if that column is a part of a date, the whole date is meant
        found = [times for times in dates if flagged in times.columns][:1] or [Times([flagged])]
        no_signal.add(flagged)
    elif all(map(_is_constant, found)) and _starts_with_times(table, numeric):
        found = []  # a constant date is only the day of the measurement; its times are found below
    if found:
        others = [c for c in numeric[:_FIRST_FEW] if c not in no_signal and c != signal]
        return found, no_signal | _note_counters(table, others)

    # Nothing is marked as time, so go by the position of the columns.
    rest = [c for c in table.of_kind(NUMBERS) if c not in no_signal and c != weights]
    columns_of_signal = 2 if options.complex else 1
    if len(rest) > columns_of_signal:  # one is left over for the times
        found = _times_by_position(table, rest, signal, options)
        no_signal |= {times.column for times in found}
    return found or [Times([c]) for c in counters[:1]] or _unreadable_times(table), no_signal
