"""Signals from a table of any format: which columns hold the values, and which their times."""

import dataclasses
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..._times.names import likeness
from ..doubts import warn
from ..record import Array, Record
from ..times.owners import TimeChooser
from ..times.placing import place
from ..times.roles import Times, find_times
from ..times.signs import check_is_no_time
from ..times.stated import stated_in_header, states_steps, use_stated_step
from .choosing import MOST_LISTED, choose_columns, find_column, join_parts, weights_column
from .columns import CLOCKS, NOTES, NUMBERS, Table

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


def _check_same_times(first: Record, other: Record, length: int, both: str) -> None:
    """Raise ValueError unless two records agree in unit, start and step over `length` samples.

    Starts that differ by part of a step give a warning. `both` names the two for the message.
    """
    drift = abs(other.dt - first.dt) * length / first.dt  # in steps, by the last sample
    skew = abs(other.origin - first.origin) / first.dt  # in steps, at the first sample
    starts_elsewhere = skew >= 1 or _first_date(first) != _first_date(other)
    if drift > _LARGEST_SKEW or starts_elsewhere or other.unit != first.unit:
        raise ValueError(
            f"{both} were taken at different times, so they cannot be channels; fit each "
            "with --column, without --shared"
        )
    if skew > _LARGEST_SKEW:
        warn(f"{both} start {skew:.2g} steps apart; each phase refers to its own first sample")


def _first_date(record: Record) -> bytes | None:
    """Return the date of the record's first sample; None if it has no dates."""
    return None if record.dates is None else record.dates[0]


def _padded(row: Array, length: int) -> Array:
    """Return a channel's values, with NaN after them up to this length."""
    as_floats = row * 1.0  # integers cannot hold NaN
    return np.pad(as_floats, (0, length - len(row)), constant_values=np.nan)


def _as_channels(table: Table, signals: list[Parts], records: list[Record]) -> Record:
    """Join the `records`, one for each of the `signals`, as the channels of one record.

    Shorter ones are padded with gaps. The result has the notes and dates of the longest. Raises
    ValueError if they differ in step, start or unit.
    """
    longest = max(records, key=lambda record: record.samples.shape[1])
    length = longest.samples.shape[1]
    for parts, record in zip(signals, records, strict=True):
        both = f"{table.title(signals[0])} and {table.title(parts)}"
        _check_same_times(records[0], record, length, both)
    samples = np.array([_padded(record.samples[0], length) for record in records])
    # A row's weight has moved with its sample, which may be to another place in each channel.
    weights = [_padded(record.weights, length) for record in records if record.weights is not None]
    return dataclasses.replace(
        longest, samples=samples, weights=np.array(weights) if weights else None
    )


def _without_side_columns(table: Table, usable: list[int], count: int) -> list[int]:
    """Return the `usable` columns without those that are mostly empty or named like time.

    They are dropped, with a warning, only if that leaves just the `count` that one signal needs.
    """
    aside = [c for c in usable if c in table.sparse or likeness(table.labels[c])]
    if not aside or len(usable) - len(aside) != count:
        return usable
    warn(f"{table.title(aside[:MOST_LISTED])} may hold a signal too; choose with --column")
    return [c for c in usable if c not in aside]


class _Choice(NamedTuple):
    """The signals to fit."""

    signals: list[Parts]
    note: str  # names their columns for the user


def _all_channels(table: Table, usable: list[int], as_complex: bool) -> _Choice:
    """Return each of the `usable` columns as a signal; or with `as_complex`, each pair of them."""
    count = 2 if as_complex else 1
    groups = (usable[i : i + count] for i in range(0, len(usable), count))
    signals = [choose_columns(group, table, named=None, as_complex=as_complex) for group in groups]
    more = " and more" if len(usable) > MOST_LISTED else ""
    return _Choice(signals, note=f"channels from {table.title(usable[:MOST_LISTED])}{more}")


def _choose_signals(
    table: Table, usable: list[int], named: int | None, options: Namespace
) -> _Choice:
    """Return the signals to fit: one, or with --shared those in all `usable` columns.

    `named` is the column that --column names.
    """
    if options.shared and usable:
        return _all_channels(table, usable, options.complex)
    if named is None:
        usable = _without_side_columns(table, usable, count=2 if options.complex else 1)
    parts = choose_columns(usable, table, named, options.complex)
    return _Choice([parts], note=" + i·".join(table.title([c]) for c in parts))


def _check_are_no_times(
    table: Table, signals: list[Parts], has_times: bool, options: Namespace
) -> None:
    """Refuse, or warn of, any column of the `signals` that runs as evenly as times do.

    A single column that has times beside it is not checked.
    """
    columns = [column for parts in signals for column in parts]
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


def _columns_of_values(table: Table, named: int | None) -> list[int]:
    """Return the columns of numbers; and that which --column has `named`, if of clocks or notes."""
    return [
        column
        for column, kind in enumerate(table.kinds)
        if kind == NUMBERS or (column == named and kind in (CLOCKS, NOTES))
    ]


def _times_of_each(
    table: Table, signals: list[Parts], candidates: list[Times], options: Namespace
) -> list[Times | None]:
    """Return each signal's times among the `candidates`, or None if the table has none."""
    chooser = TimeChooser(table, candidates, options)
    times_by_signal = [chooser.times_of(parts[0]) for parts in signals]
    for parts, times in zip(signals, times_by_signal, strict=True):
        _check_parts_share_times(table, parts, times, chooser)
    return times_by_signal


def _record_of(
    table: Table,
    signals: list[Parts],
    candidates: list[Times],
    weights: int | None,
    options: Namespace,
) -> Record:
    """Return a record with a row for each signal, placed by its times among the `candidates`.

    `weights` is the column of their weights.
    """
    times_by_signal = _times_of_each(table, signals, candidates, options)
    share_times = all(times is times_by_signal[0] for times in times_by_signal)
    may_have_own_steps = options.shared and states_steps(table.above)
    if share_times and not may_have_own_steps:
        return _placed(table, signals, times_by_signal[0], weights, options)
    records = [
        _placed(table, [parts], times, weights, options)
        for parts, times in zip(signals, times_by_signal, strict=True)
    ]
    return _as_channels(table, signals, records)


def _notes_on_headers_like(flag: str | None, table: Table, chosen: Parts) -> list[str]:
    """Return a note for each column that is headed like the `flag` --column, but is not `chosen`.

    That can happen since --column 2 means the second column, even if another is headed 2.
    """
    return [
        f"column {column + 1} is headed {flag}: for it, pass --column {column + 1}"
        for column, labels in enumerate(table.labels)
        if column not in chosen and flag in labels
    ]


def from_table(table: Table, options: Namespace) -> Record:
    """Choose the table's signals and their times, and return them as a record on an even grid."""
    # These are the columns that --weights and --column name, or None.
    weights = weights_column(options, table)
    named = None if options.column is None else find_column(options.column, table, "--column")
    roles = find_times(table, options, signal=named, weights=weights)
    taken = {*roles.no_signal, weights}
    usable = [column for column in _columns_of_values(table, named) if column not in taken]
    signals, note = _choose_signals(table, usable, named, options)
    if named is None and options.time_column is None:  # the roles of the columns are a guess
        _check_are_no_times(table, signals, has_times=bool(roles.times), options=options)

    record = _record_of(table, signals, roles.times, weights, options)
    if not options.shared:  # one signal needs no axis of channels
        record.samples = record.samples[0]
    record.notes = [note, *table.notes, *record.notes]
    record.notes += _notes_on_headers_like(options.column, table, chosen=signals[0])
    return record
