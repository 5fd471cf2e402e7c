"""Modes on standard output, as a table, CSV or JSON."""

import json
import math
import re
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastcadzow as fc

from ..record import PER_SAMPLE, UNSTATED, Array, Record
from ..times.units import RESULT_UNITS, seconds_in
from .escapes import cell, printable
from .flags import with_flags

_PER_MODE = (
    "frequency", "decay", "amplitude", "phase", "q",
    "frequency_std", "decay_std", "amplitude_std", "phase_std",
)  # fmt: skip
_LONG_PERIOD = 100  # units of time
_IN_UNITS = {"year": 0.9}  # a period is given in a unit from this many of it on; else from 2
_DERIVED = ("q_std", "period", "linewidth", "damping_ratio")


def _by_channel(modes: fc.SharedModes) -> Any:
    """Return shared modes with the attributes of a batch whose signals are the channels.

    Each value for a mode gets the shape (..., channels, modes). What the channels share is
    repeated.
    """
    shape = modes.amplitude.swapaxes(-1, -2).shape
    channels = types.SimpleNamespace(noise_std=modes.noise_std)
    for name in _PER_MODE + _DERIVED:
        values = getattr(modes, name)
        is_per_channel = values.ndim == len(shape)
        values = values.swapaxes(-1, -2) if is_per_channel else values[..., np.newaxis, :]
        setattr(channels, name, np.broadcast_to(values, shape))
    for name in ("rank", "status", "caveats"):
        values = np.expand_dims(getattr(modes, name), -1)
        setattr(channels, name, np.broadcast_to(values, shape[:-1]))
    return channels


class Printer:
    """Prints each file's result as it arrives.

    A subclass for each format defines `_signal`.
    """

    def __init__(self, *, several_files: bool) -> None:
        self._several = several_files  # signals, so that each must be named
        self._started = False  # whether a signal has been printed

    def add(self, record: Record, modes: Any) -> None:
        """Print the modes of one file: of each of its signals, or shared channels, in turn."""
        modes = _by_channel(modes) if isinstance(modes, fc.SharedModes) else modes
        self._several |= record.samples.ndim > 1
        for row, index in enumerate(np.ndindex(record.samples.shape[:-1])):
            self._signal(record, row, modes, index)
            self._started = True

    def _signal(self, record: Record, row: int, modes: fc.Modes, index: tuple[int, ...]) -> None:
        """Print one signal. `index` is its place in the batch, and `row` its number from 0."""
        raise NotImplementedError

    def close(self) -> None:
        """End the output, after the last file."""
        pass


def _columns(
    modes: fc.Modes, index: tuple[int, ...], names: tuple[str, ...]
) -> Iterator[list[float]]:
    """Yield a list of values for each attribute in `names`, for the signal at `index` of a batch.

    The NaN that pads a signal with fewer modes than others is left out.
    """
    present = ~np.isnan(modes.frequency[index])
    return (getattr(modes, name)[index][present].tolist() for name in names)


def _status(modes: fc.Modes, index: tuple[int, ...]) -> str:
    """The name of the status, such as "OK", of the signal at `index` of a batch."""
    return fc.Status(int(np.asarray(modes.status)[index])).name


def _period_text(seconds: float) -> str:
    """Write a period in the largest unit that suits it, like 12.42 h or 27.3 day; else as "-"."""
    if not np.isfinite(seconds):
        return "-"
    fitting = [k for k, size in RESULT_UNITS.items() if seconds >= _IN_UNITS.get(k, 2) * size]
    unit = max(fitting, key=RESULT_UNITS.__getitem__, default="s")
    return f"{seconds / RESULT_UNITS[unit]:.6g} {unit}"


def _period_column(periods: Array, unit: str) -> list[str]:
    """Return a header and the `periods` as text, if the first frequency is hard to read; else [].

    That is so if its period is at least `_LONG_PERIOD` of the `unit`, and a minute.
    """
    seconds_per_unit = seconds_in(unit)
    finite = periods[np.isfinite(periods)]
    if seconds_per_unit is None or len(finite) == 0:
        return []
    if finite[0] < _LONG_PERIOD or finite[0] * seconds_per_unit < 60:
        return []
    return ["period", *map(_period_text, periods * seconds_per_unit)]


def _append_column(lines: list[str], column: list[str]) -> None:
    """Append a column to the table in `lines`, in place. `lines[1]` is the table's header."""
    width = max(map(len, column), default=0)
    table_width = len(lines[1])
    for i, entry in enumerate(column, 1):
        if len(lines[i]) != table_width:  # the table has ended
            break
        lines[i] += "  " + entry.rjust(width)


def _units_line(unit: str, default: str) -> str:
    """Return the line that gives the table's units for this `unit` of time; if none, `default`."""
    if unit in (PER_SAMPLE, UNSTATED):
        return default
    if unit == "s":
        return "frequency in Hz, decay in 1/s, phase in radians"
    return f"frequency in cycles per {unit}, decay per {unit}, phase in radians"


def _table_lines(record: Record, modes: fc.Modes) -> list[str]:
    """Return the lines of the library's table for one fit, with the file's unit of time."""
    lines = with_flags(modes._table(), record.first).split("\n")
    unit = record.shown or record.unit
    # The line of units is made by `_units` in `_results/table.py`, which does not know the file's.
    index = next(i for i, line in enumerate(lines) if line.endswith("phase in radians"))
    units_line = _units_line(unit, default=lines[index])
    if len(modes):
        # The table merges some modes, so take the periods from the rows that it shows.
        as_printed, _ = modes._for_a_table()
        _append_column(lines, _period_column(as_printed.period, unit))
    lines[index] = printable(units_line)
    return lines


class _Table(Printer):
    """Prints the library's table for each fit, with the file's units. Shared channels get one."""

    def add(self, record: Record, modes: Any) -> None:
        """Print one table for each signal, or for each set of shared channels."""
        self._several |= np.ndim(modes.status) > 0
        for row, index in enumerate(np.ndindex(np.shape(modes.status))):
            self._signal(record, row, modes, index)
            self._started = True

    def _signal(self, record: Record, row: int, modes: fc.Modes, index: tuple[int, ...]) -> None:
        """Print one table, under a title if there are several."""
        if self._several:
            title = printable(record.name)
            if index:
                title += f", row {row}"
            print(f"\n{title}" if self._started else title)
        print(*_table_lines(record, modes[index] if index else modes), sep="\n")


class _Csv(Printer):
    """Prints one header, and a row for each mode. With several signals, rows name their source."""

    def _signal(self, record: Record, row: int, modes: fc.Modes, index: tuple[int, ...]) -> None:
        """Print a row for each of one signal's modes; before the first signal, the header."""
        if not self._started:
            source_names = ["file", "row"] if self._several else []
            print(*source_names, *_PER_MODE, "status", sep=",")
        # A spreadsheet would take such a name for a formula, a number or a date. With ./ in front
        # it is text, and still the same path.
        risky = re.match(r"[-=+@\s]|[\d.,:/eE%-]+$", record.name) and record.name[0] != "/"
        name = f"./{record.name}" if risky else record.name
        source = [cell(name), row] if self._several else []
        for values in zip(*_columns(modes, index, _PER_MODE), strict=True):
            print(*source, *values, _status(modes, index), sep=",")


class _Json(Printer):
    """A list with an object per signal. JSON has no NaN or infinity: they become null."""

    def _signal(self, record: Record, row: int, modes: fc.Modes, index: tuple[int, ...]) -> None:
        """Print one signal's object, after the bracket or the comma that must precede it."""
        names = _PER_MODE + _DERIVED
        columns = ([_finite(value) for value in column] for column in _columns(modes, index, names))
        fields = {
            "file": record.name,
            "row": row,
            "rank": int(np.asarray(modes.rank)[index]),
            "noise_std": _finite(float(np.asarray(modes.noise_std)[index])),
            "status": _status(modes, index),
            "caveats": [flag.name for flag in fc.Caveat(int(np.asarray(modes.caveats)[index]))],
        } | dict(zip(names, columns, strict=True))
        print(",\n" if self._started else "[\n", json.dumps(fields), sep="", end="")

    def close(self) -> None:
        print("\n]" if self._started else "[]")


def _finite(value: float) -> float | None:
    """The value, or None, which JSON writes as null, for NaN and infinity."""
    return value if math.isfinite(value) else None


FORMATS: dict[str, type[Printer]] = {"table": _Table, "csv": _Csv, "json": _Json}
