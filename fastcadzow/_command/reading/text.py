"""A signal from delimited text: which column holds the values, and which places them in time."""

from argparse import Namespace

import numpy as np

from ..record import (
    PER_SAMPLE,
    UNSTATED,
    Array,
    Record,
    choose_columns,
    column_title,
    columns_note,
    columns_title,
    join_parts,
    weights_column,
)
from ..times.placing import place_by_dates, place_by_numbers
from ..times.roles import time_columns
from .columns import NUMBERS, Table
from .table import parse


def _channels(table: Table, usable: list[int], as_complex: bool) -> Array:
    """A signal from each column, or from each two."""
    sets = (usable[i : i + 1 + as_complex] for i in range(0, len(usable), 1 + as_complex))
    ordered = (choose_columns(columns, table.labels, None, as_complex) for columns in sets)
    return np.array([join_parts([table.values(c) for c in columns]) for columns in ordered])


def read_text(content: bytes, options: Namespace) -> Record:
    table = parse(content, options)
    times, stamps = time_columns(table, options)
    weights = weights_column(options, table.labels)
    excluded = {*times, weights}
    usable = [c for c, kind in enumerate(table.kinds) if kind == NUMBERS and c not in excluded]
    if options.shared and usable:
        chosen, values = usable, _channels(table, usable, options.complex)
        note = f"channels from {columns_title(usable[:12], table.labels)}"
        note += " and more" * (len(usable) > 12)
    else:
        chosen = choose_columns(usable, table.labels, options.column, options.complex)
        values = join_parts([table.values(c) for c in chosen])
        note = columns_note(chosen, table.labels)
    untimed = options.column is None and not times
    steps = np.diff(values.real[np.isfinite(values)]) if untimed else np.empty(0)
    if len(steps) > 2 and np.ptp(steps) < 1e-3 * np.min(steps):
        raise ValueError(
            f"column {column_title(chosen[0], table.labels)} rises evenly, like times, and no "
            f"other holds a signal; to fit it all the same, pass --column {chosen[0] + 1}"
        )
    record = Record(values, [note, *table.notes])
    for other, labels in enumerate(table.labels):
        if other not in chosen and options.column in labels:
            record.notes.append(
                f"column {other + 1} is headed {options.column}: for it, pass --column {other + 1}"
            )
    record.weights = None if weights is None else table.values(weights).real
    if stamps:
        place_by_dates(table, stamps, options, record)
    elif times:
        place_by_numbers(table, times[0], options, record)
    if table.step and record.unit in (PER_SAMPLE, UNSTATED):
        record.dt, record.unit = table.step if record.unit == PER_SAMPLE else record.dt, "s"
    return record
