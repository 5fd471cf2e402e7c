"""Signals from a table of any format: which columns hold the values, and which their times."""

from argparse import Namespace

import numpy as np

from ..record import Record
from ..times.owners import Owners
from ..times.placing import place
from ..times.roles import Base, refuse_if_times, time_bases
from ..times.stated import states_steps, take_step
from .choosing import choose_columns, find_column, join_parts, weights_column
from .columns import CLOCKS, NOTES, NUMBERS, Table


def _placed(
    table: Table, sets: list[list[int]], base: Base | None, weights: int | None, options: Namespace
) -> Record:
    """A signal from each set of columns."""
    record = Record(np.array([join_parts([table.values(c) for c in parts]) for parts in sets]))
    record.weights = None if weights is None else table.values(weights).real
    if base is not None:
        place(table, base, options, record)
    take_step(table.above, table.decimal, sets[0][0], options, record)
    return record


def _together(table: Table, sets: list[list[int]], records: list[Record]) -> Record:
    """Channels that were placed one by one. Some may end earlier."""
    first, n = records[0], max(record.samples.shape[1] for record in records)
    for columns, other in zip(sets, records, strict=True):
        drift = abs(other.dt - first.dt) * n + abs(other.origin - first.origin)
        dates = [None if r.dates is None else r.dates[0] for r in (first, other)]
        if drift > 0.1 * first.dt or other.unit != first.unit or dates[0] != dates[1]:
            raise ValueError(
                f"{table.title(sets[0])} and {table.title(columns)} were taken at different "
                f"times, so they cannot be channels; fit each with --column, without --shared"
            )
    longest = next(record for record in records if record.samples.shape[1] == n)
    ends = [((0, 0), (0, n - record.samples.shape[1])) for record in records]
    padded = (
        np.pad(r.samples * 1.0, e, constant_values=np.nan)
        for r, e in zip(records, ends, strict=True)
    )
    longest.samples = np.concatenate(list(padded))
    return longest


def from_table(table: Table, options: Namespace) -> Record:
    weights = weights_column(options, table)
    named = None if options.column is None else find_column(options.column, table, "--column")
    bases, times = time_bases(table, options, named, weights)
    usable = [
        c
        for c, kind in enumerate(table.kinds)
        if (kind == NUMBERS or (c == named and kind in (CLOCKS, NOTES)))
        and c not in {*times, weights}
    ]
    size = 1 + options.complex
    if options.shared and usable:
        pairs = (usable[i : i + size] for i in range(0, len(usable), size))
        sets = [choose_columns(pair, table, None, options.complex) for pair in pairs]
        note = f"channels from {table.title(usable[:12])}" + " and more" * (len(usable) > 12)
    else:
        sets = [choose_columns(usable, table, named, options.complex)]
        note = " + i·".join(table.title([c]) for c in sets[0])
    guessed = options.time_column is None and not (bases and len(usable) == 1)
    for c in [c for columns in sets for c in columns] * (named is None and guessed):
        instead = f"pass --time-column {c + 1}; or " * (len(usable) > 1)
        flag = f"--time-column {bases[0].columns[0] + 1 if bases else 'none'}"
        flag = flag if len(usable) > 1 else f"--column {c + 1}"
        refuse_if_times(table.values(c), table.title([c]), f"{instead}to fit it, pass {flag}")

    owners = Owners(table, bases, options)
    own = [owners.of(columns[0]) for columns in sets]
    for base, (_, *rest) in zip(own, sets, strict=True):
        if base and rest and owners.differ(base, owners.of(rest[0]) or base):
            raise ValueError(f"the two parts were taken at different times: {table.title(rest)}")
    if (options.shared and states_steps(table.above)) or any(base is not own[0] for base in own):
        each = [
            _placed(table, [s], base, weights, options) for s, base in zip(sets, own, strict=True)
        ]
        record = _together(table, sets, each)
    else:
        record = _placed(table, sets, own[0], weights, options)
    record.samples = record.samples if options.shared else record.samples[0]
    record.notes[:0] = [note, *table.notes]
    for other, labels in enumerate(table.labels):
        if other not in sets[0] and options.column in labels:
            record.notes.append(
                f"column {other + 1} is headed {options.column}: for it, pass --column {other + 1}"
            )
    return record
