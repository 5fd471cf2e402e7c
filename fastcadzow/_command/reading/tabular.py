"""Signals from a table of any format: which columns hold the values, and which their times."""

from argparse import Namespace

import numpy as np

from ..._times.names import likeness
from ..doubts import warn
from ..record import Record
from ..times.owners import TimeChooser
from ..times.placing import place
from ..times.roles import Times, check_is_no_time, find_times
from ..times.stated import stated_in_header, states_steps, use_stated_step
from .choosing import choose_columns, find_column, join_parts, weights_column
from .columns import CLOCKS, NOTES, NUMBERS, Table

_MOST_LISTED = 12  # columns in a message
_LARGEST_SKEW = 0.1  # of a step, by which channels may drift apart unremarked

Parts = list[int]  # the column of a signal, or those of its real and its imaginary part


def _placed(
    table: Table, signals: list[Parts], times: Times | None, weights: int | None, options: Namespace
) -> Record:
    """Return a record of these signals, one in each row, on the grid of the `times` they share.

    `weights` is the column of their weights. A step that the header states is applied too.
    """
    record = Record(np.array([join_parts([table.values(c) for c in parts]) for parts in signals]))
    if weights is not None:
        record.weights = table.values(weights).real
    if times is not None:
        place(table, times, options, record)
    has_named_times = times is not None and bool(likeness(table.labels[times.column]))
    use_stated_step(
        stated_in_header(table, signals[0][0]), options, record, named_times=has_named_times
    )
    return record


def _as_channels(table: Table, signals: list[Parts], records: list[Record]) -> Record:
    """Join the `records`, one for each of the `signals`, as the channels of one record.

    Shorter ones are padded with gaps. The longest record is changed and returned, so the result has
    its notes and dates. Raises ValueError if they differ in step, start or unit.
    """
    first = records[0]
    longest = max(records, key=lambda record: record.samples.shape[1])
    n = longest.samples.shape[1]
    for parts, other in zip(signals, records, strict=True):
        both = f"{table.title(signals[0])} and {table.title(parts)}"
        drift = abs(other.dt - first.dt) * n / first.dt  # in steps, by the last sample
        skew = abs(other.origin - first.origin) / first.dt  # in steps, at the first sample
        first_dates = {None if r.dates is None else r.dates[0] for r in (first, other)}
        starts_elsewhere = skew >= 1 or len(first_dates) > 1
        if drift > _LARGEST_SKEW or starts_elsewhere or other.unit != first.unit:
            raise ValueError(
                f"{both} were taken at different times, so they cannot be channels; fit each "
                "with --column, without --shared"
            )
        if skew > _LARGEST_SKEW:
            warn(f"{both} start {skew:.2g} steps apart; each phase refers to its own first sample")
    # Multiplying by 1.0 turns integers into floats, which can hold NaN.
    padded = [
        np.pad(r.samples * 1.0, ((0, 0), (0, n - r.samples.shape[1])), constant_values=np.nan)
        for r in records
    ]
    longest.samples = np.concatenate(padded)
    return longest


def _without_side_columns(table: Table, usable: list[int], count: int) -> list[int]:
    """Return the `usable` columns without those that are mostly empty or named like time.

    They are dropped, with a warning, only if that leaves just the `count` that one signal needs.
    """
    aside = [c for c in usable if c in table.sparse or likeness(table.labels[c])]
    if not aside or len(usable) - len(aside) != count:
        return usable
    warn(f"{table.title(aside[:_MOST_LISTED])} may hold a signal too; choose with --column")
    return [c for c in usable if c not in aside]


def _choose_signals(
    table: Table, usable: list[int], named: int | None, options: Namespace
) -> tuple[list[Parts], str]:
    """Return the columns of each signal to fit, and a note that names them.

    With --shared, all `usable` columns are fitted. `named` is the column that --column names.
    """
    count = 2 if options.complex else 1
    if options.shared and usable:
        groups = (usable[i : i + count] for i in range(0, len(usable), count))
        signals = [
            choose_columns(group, table, named=None, as_complex=options.complex) for group in groups
        ]
        more = " and more" if len(usable) > _MOST_LISTED else ""
        return signals, f"channels from {table.title(usable[:_MOST_LISTED])}{more}"
    if named is None:
        usable = _without_side_columns(table, usable, count)
    parts = choose_columns(usable, table, named, options.complex)
    return [parts], " + i·".join(table.title([c]) for c in parts)


def _check_are_no_times(
    table: Table, columns: list[int], has_times: bool, options: Namespace
) -> None:
    """Refuse, or warn of, any of the signals' `columns` that runs as evenly as times do.

    A single signal that has times beside it is not checked.
    """
    if has_times and len(columns) == 1:
        return
    for column in columns:
        remedy = f"to fit it, pass --column {column + 1}"
        if len(columns) > 1:
            remedy = f"pass --time-column {column + 1}; or to fit it, pass --time-column none"
        known = has_times or options.dt is not None
        check_is_no_time(table.values(column), table.title([column]), remedy, step_is_known=known)


def _check_parts_share_times(
    table: Table, parts: Parts, times: Times | None, chooser: TimeChooser
) -> None:
    """Raise ValueError if a complex signal's imaginary part has other `times` than its real one."""
    if times is None or len(parts) == 1:
        return
    imaginary = parts[1]
    if chooser.disagree(times, chooser.times_of(imaginary) or times):
        raise ValueError(f"the two parts were taken at different times: {table.title([imaginary])}")


def from_table(table: Table, options: Namespace) -> Record:
    """Choose the table's signals and their times, and return them as a record on an even grid."""
    # These are the columns that --weights and --column name, or None.
    weights = weights_column(options, table)
    named = None if options.column is None else find_column(options.column, table, "--column")
    candidates, no_signal = find_times(table, options, signal=named, weights=weights)
    # Signals are columns of numbers. Clock times or notes count only if --column names them.
    usable = [
        c
        for c, kind in enumerate(table.kinds)
        if kind == NUMBERS or (c == named and kind in (CLOCKS, NOTES))
        if c not in no_signal and c != weights
    ]
    signals, note = _choose_signals(table, usable, named, options)
    if named is None and options.time_column is None:  # the roles of the columns are a guess
        columns = [c for parts in signals for c in parts]
        _check_are_no_times(table, columns, has_times=bool(candidates), options=options)

    chooser = TimeChooser(table, candidates, options)
    times_by_signal = [chooser.times_of(parts[0]) for parts in signals]
    for parts, times in zip(signals, times_by_signal, strict=True):
        _check_parts_share_times(table, parts, times, chooser)
    # Channels are placed one by one if each may have its own stated step or its own times.
    has_own_steps = options.shared and states_steps(table.above)
    if has_own_steps or any(times is not times_by_signal[0] for times in times_by_signal):
        records = [
            _placed(table, [parts], times, weights, options)
            for parts, times in zip(signals, times_by_signal, strict=True)
        ]
        record = _as_channels(table, signals, records)
    else:
        record = _placed(table, signals, times_by_signal[0], weights, options)

    if not options.shared:  # one signal needs no axis of channels
        record.samples = record.samples[0]
    record.notes[:0] = [note, *table.notes]
    # --column 2 means the second column, even if another is headed 2. Point that out.
    for other, labels in enumerate(table.labels):
        if other not in signals[0] and options.column in labels:
            record.notes.append(
                f"column {other + 1} is headed {options.column}: for it, pass --column {other + 1}"
            )
    return record
