"""`Modes` as a table: text, HTML and pandas. It is read through its public attributes."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._messages import ALL_ROWS, Message
from .._types import Array
from .caveats import Caveat
from .status import Status

if TYPE_CHECKING:
    import pandas

_MEASURED = ("frequency", "decay", "amplitude", "phase")
_SHARED = ("frequency", "decay", "damping_ratio")
_AS_LINES = Message(
    "rows that cancel or form a cluster are printed as their line; ", ALL_ROWS, " has each"
)
_SHOWN_SIGNALS = 3
_MOST_ROWS = 40
_LEADING_ROWS = 25  # all that a longer table shows


class Rows:
    """The modes of one record in the order of their table. It has their attributes, by mode."""

    def __init__(self, modes: Any, order: Array) -> None:
        self._modes = modes
        self._order = order

    def __getattr__(self, name: str) -> Array:
        return np.asarray(getattr(self._modes, name)[self._order])

    def __len__(self) -> int:
        return len(self._order)


def in_order(modes: Any, counts: Array, is_vague: Array) -> tuple[Rows, Array]:
    """Return the rows of one record's table, and their `counts`: see `Modes._for_a_table`.

    The strongest come first, but those that mean nothing alone, by the mask `is_vague`, come last.
    """
    order = np.argsort(is_vague, kind="stable")
    return Rows(modes, order), counts[order]


def _number(value: float, error: float) -> str:
    """Format a value with two digits of its standard error, but at most ten digits in all.

    With no standard error, it gets seven.

    So 1.23456 with the error 0.012 gives 1.235.
    """
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.7g}"
    before_point = math.floor(math.log10(abs(value))) + 1
    digits = max(before_point - math.floor(math.log10(error)) + 1, 2)
    if before_point < 7:  # write 12345, and not 1.2e+04
        digits = max(digits, before_point)
    return f"{value:#.{min(digits, 10)}g}".rstrip(".")


def _measured_columns(modes: Any, name: str, shown: slice) -> list[list[str]]:
    """Return the column of the attribute `name`, and that of its standard errors if there are any.

    A column is its heading, and a cell for each of the `shown` modes.
    """
    values = getattr(modes, name)[shown]
    errors = getattr(modes, f"{name}_std")[shown]
    columns = [[name, *map(_number, values, errors)]]
    if not np.isnan(modes.frequency_std).all():
        columns.append(["+/-", *(f"{error:.2g}" for error in errors)])
    return columns


def _largest_channel_columns(amplitudes: Array) -> list[list[str]]:
    """Return columns for the largest of each mode's `amplitudes`, and for its channel."""
    sizes = np.nan_to_num(amplitudes)
    return [
        ["largest", *(f"{size:.4g}" for size in sizes.max(axis=1))],
        ["at channel", *map(str, sizes.argmax(axis=1))],
    ]


def _cells(modes: Any, counts: Array) -> list[list[str]]:
    """Return the table's cells, row by row: the headings, and then a row for each mode.

    `modes` are those of one signal or one set of channels. `counts` comes from `_for_a_table`; if
    any modes were merged, it fills the column "rows".
    """
    shown = slice(_LEADING_ROWS if len(modes) > _MOST_ROWS else None)
    shared = hasattr(modes, "mode_shape")  # a `SharedModes`, with an amplitude for each channel
    columns = []
    for name in _SHARED if shared else _MEASURED:
        columns += _measured_columns(modes, name, shown)
    columns.append(["q", *(f"{q:.4g}" for q in modes.q[shown])])
    if shared:
        columns += _largest_channel_columns(modes.amplitude[shown])
    if counts.any():
        columns.append(["rows", *(f"{max(count, 1):.0f}" for count in counts[shown])])
    return [list(row) for row in zip(*columns, strict=True)]


def summary(modes: Any, rows: int) -> str:
    """The line above one record's table, like "2 modes, rank 4, noise_std 0.1, status OK".

    If the table has fewer `rows` than there are modes, it starts like "2 lines from 4 modes".
    """
    count = len(modes.frequency)
    noise = modes.noise_std
    levels = f"noise_std {np.fmin.reduce(noise, axis=None):.3g}"
    if np.ndim(noise):
        levels = f"{len(noise)} channels, {levels} to {np.fmax.reduce(noise):.3g}"
    shown = f"{count} mode" if count == 1 else f"{count} modes"
    if rows < count:
        shown = f"{rows} {'line' if rows == 1 else 'lines'} from {shown}"
    return f"{shown}, rank {modes.rank}, {levels}, status {modes.status.name}"


def _units(dt: float) -> str:
    """The line below the table that gives the units.

    The command finds this line by its last words, "phase in radians", and replaces it.
    """
    if dt == 1:
        return "frequency in cycles per sample, decay per sample, phase in radians"
    return f"dt = {dt:g}; if that is in seconds: frequency in Hz, decay in 1/s, phase in radians"


class _Section(NamedTuple):
    """A part of the table. A footnote is a title without cells."""

    title: str
    cells: Sequence[list[str]] = ()  # row by row, the headings first


def _record_sections(modes: Any) -> list[_Section]:
    """Return the parts of one record's table: its summary with its modes, and any footnotes."""
    if not len(modes):
        return [_Section(summary(modes, 0))]
    # Modes that would mislead are merged. `counts` has how many each line stands for, or 0.
    lines, counts = modes._for_a_table()
    sections = [_Section(summary(modes, len(lines)), _cells(lines, counts))]
    if len(lines) > _MOST_ROWS:
        more = np.maximum(counts[_LEADING_ROWS:], 1).sum()
        rest = Message(f"... and {more:.0f} weaker rows; ", ALL_ROWS, " has all")
        sections.append(_Section(rest))
    if counts.any():
        sections.append(_Section(_AS_LINES))
    return sections


def _overview(statuses: Array) -> str:
    """Return the first line for a batch, like "Modes of a batch of shape (5,), 4 OK, 1 INVALID"."""
    counts = {status.name: (statuses == status).sum() for status in Status}
    tally = "".join(f", {count} {name}" for name, count in counts.items() if count)
    return f"Modes of a batch of shape {statuses.shape}{tally}"


def _sections(modes: Any) -> list[_Section]:
    """Return the parts of the table. A batch has an overview, and those of its first signals."""
    if isinstance(modes.status, Status):  # one record; a batch has an array of statuses
        return _record_sections(modes)
    sections = [_Section(_overview(modes.status))]
    for flat in range(min(modes.status.size, _SHOWN_SIGNALS)):
        index = [int(i) for i in np.unravel_index(flat, modes.status.shape)]
        table, *footnotes = _record_sections(modes[tuple(index)])
        sections += [_Section(f"{index}: {table.title}", table.cells), *footnotes]
    if modes.status.size > _SHOWN_SIGNALS:
        sections.append(_Section(f"... and {modes.status.size - _SHOWN_SIGNALS} more"))
    return sections


def _caveats(modes: Any) -> list[str]:
    """A line of explanation for each caveat; in a batch, for the first signal that has it."""
    if isinstance(modes.status, Status):  # one record; a batch has an array of statuses
        return modes._remarks()
    lines: list[str] = []
    for flag in Caveat:
        where = np.argwhere(modes.caveats & flag)
        if len(where):
            first = where[0].tolist()
            count = f"{len(where)} of {modes.status.size} signals"
            words = modes[tuple(first)]._explanations()[flag]
            lines.append(Message(f"{flag.name}: {count}; in the first, at {first}, ", words))
    return lines


def text(modes: Any, dt: float) -> Message:
    """The table as plain text: its sections in aligned columns, the units and the caveats."""
    lines: list[str] = []
    for title, cells in _sections(modes):
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += [title, *("  ".join(map(str.rjust, row, widths)) for row in cells)]
    return Message.joined("\n", [*lines, _units(dt), *_caveats(modes)])


def html(modes: Any, dt: float) -> str:
    """The table as HTML, for a notebook. It has the same content as `text`."""
    parts = []
    for title, cells in _sections(modes):
        # The first row of cells is the heading.
        rows = [
            "".join(f"<{tag}>{escape(cell).replace('+/-', '&plusmn;')}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(cells), cells, strict=False)
        ]
        table = f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" if rows else ""
        parts.append(f"<p>{escape(title)}</p>{table}")
    parts.append(f"<p><small>{_units(dt)}</small></p>")
    parts += [f"<p>{escape(line)}</p>" for line in _caveats(modes)]
    return f"<div>{''.join(parts)}</div>"


def frame(columns: dict[str, Array]) -> "pandas.DataFrame":
    """A data frame of these columns, (..., modes), without the padding of a batch."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    present = ~np.isnan(columns["frequency"])
    batch_axes = present.ndim - 1
    names = ["signal"] if batch_axes == 1 else [f"signal_{i}" for i in range(batch_axes)]
    index = pandas.MultiIndex.from_arrays(np.nonzero(present), names=[*names, "mode"])
    data = {name: values[present] for name, values in columns.items()}
    return pandas.DataFrame(data, index=index if batch_axes else index.get_level_values("mode"))
