"""Writes signals and pictures."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastcadzow as fc

from ..._messages import Message
from ..record import PER_SAMPLE, UNSTATED, Array, Record, pcm_range
from .escapes import cell, printable
from .flags import with_flags
from .whole import atomically, check_target

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}
_MOST_WAV_CHANNELS = 64


class _Column(NamedTuple):
    """A column of a text file that is to be written."""

    name: str
    values: Array
    format: str = "%.17g"  # 17 digits give a double back exactly


def _time_columns(record: Record, length: int) -> list[_Column]:
    """Return the column of the dates or times of `length` samples, or [] if they are unknown."""
    if record.dates is not None:
        dates = [cell(date.decode(errors="replace")) for date in record.dates]
        return [_Column("date", np.array(dates, object), "%s")]
    unit = record.shown or record.unit
    if unit == PER_SAMPLE:
        return []
    times = record.origin + record.dt * np.arange(length)
    name = "time" if unit == UNSTATED else f"time ({unit})"
    return [_Column(name, times / record.shown_size, "%.15g")]


def _signal_columns(signal: Array) -> Iterator[_Column]:
    """Yield the column "value", or "real" and "imag"; for a batch, "value_0" and so on."""
    for number, row in enumerate(signal.reshape(-1, signal.shape[-1])):
        suffix = f"_{number}" if signal.ndim > 1 else ""
        if np.iscomplexobj(row):
            yield _Column(f"real{suffix}", row.real)
            yield _Column(f"imag{suffix}", row.imag)
        else:
            yield _Column(f"value{suffix}", row)


def _write_text(stream: Any, record: Record, signal: Array, delimiter: str) -> None:
    """Write a header, and a line for each sample: its date or time if known, then each signal."""
    columns = [*_time_columns(record, signal.shape[-1]), *_signal_columns(signal)]
    table = np.column_stack([column.values for column in columns])
    formats = [column.format for column in columns]
    header = delimiter.join(cell(column.name) for column in columns)
    np.savetxt(stream, table, formats, delimiter, header=header, comments="", encoding="utf-8")


def _write_wav(stream: Any, record: Record, signal: Array) -> None:
    """Write a channel for each signal, or two for a complex one.

    The sample type is that of a WAV input. It is float32 for other input, or if the signal would
    clip.
    """
    from scipy.io import wavfile

    channels = np.column_stack([signal.real, signal.imag]) if np.iscomplexobj(signal) else signal.T
    dtype = np.dtype(np.float32) if record.pcm is None else record.pcm.newbyteorder("=")
    if dtype.kind != "f":  # undo the scaling on reading, by which full scale is 1
        silence, full = pcm_range(dtype)
        levels = np.round(channels * full)
        if levels.min() >= -full and levels.max() < full:
            channels = levels + silence
        else:  # the fit passes full scale: do not clip it
            dtype = np.dtype(np.float32)
    wavfile.write(stream, round(1 / record.dt), np.ascontiguousarray(channels, dtype))


def _check_wav(record: Record) -> None:
    """Raise ValueError unless the record's sample rate and shape suit a WAV file."""
    rate = 1 / record.dt
    samples = record.samples
    # The header holds the rate as a whole number, and the bytes per second in 32 bits.
    if record.unit == PER_SAMPLE or not rate < 2**28 or abs(rate - round(rate)) > 1e-6 * rate:
        raise ValueError("WAV needs a whole number of samples per second; pass --fs, or write .npy")
    most_axes = 1 if np.iscomplexobj(samples) else 2  # the two parts take up the channels
    has_too_many_channels = samples.size > _MOST_WAV_CHANNELS * samples.shape[-1]
    if samples.ndim > most_axes or has_too_many_channels:
        raise ValueError(f"WAV cannot hold a batch of shape {samples.shape}; write .npy")


def signal_writer(name: str, record: Record, *, force: bool) -> Callable[[Array], None]:
    """Check now, before any work, that the result can be written; return what writes it.

    `name` is the path to write to, or "-" for CSV on standard output. The function that is returned
    takes the denoised samples, with time last.
    """
    if name == "-":
        return lambda signal: _write_text(sys.stdout, record, signal, ",")
    target = Path(name)
    suffix = Path(name).suffix.lower()
    check_target(target, force=force)
    if suffix not in (".npy", ".wav", *_DELIMITERS):
        raise ValueError(f"OUT must end in .npy, .wav, {', '.join(_DELIMITERS)}, got {name}")
    if suffix == ".wav":
        _check_wav(record)

    def write(stream: Any, signal: Array) -> None:
        """Write the signal in the format that the suffix names."""
        if suffix == ".npy":
            np.save(stream, np.moveaxis(signal, -1, record.axis))
        elif suffix == ".wav":
            _write_wav(stream, record, signal)
        else:
            _write_text(stream, record, signal, _DELIMITERS[suffix])

    return lambda signal: atomically(target, lambda stream: write(stream, signal), force=force)


def check_picture(target: Path, record: Record, shared: bool) -> None:
    """Check before the fit that --plot can be drawn: the path, its ending, and one signal only.

    With `shared`, the channels count as one signal.
    """
    check_target(target, force=True)
    if target.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"--plot must end in .png, .svg, .pdf or .jpg, got {target}")
    most_axes = 2 if shared else 1
    if record.samples.ndim > most_axes:
        raise ValueError(
            f"--plot draws one signal, and this is a batch of shape {record.samples.shape}; choose "
            f"one with --column (for a row of a .npy file, with --axis 1 too)"
        )


def picture(target: Path, record: Record, modes: fc.Modes | fc.SharedModes) -> None:
    """Draw the fit and save it to `target`, replacing any file there.

    The library's remarks are respelt with the command's flags, and its axes get the file's unit.
    """
    os.environ["MPLBACKEND"] = "agg"  # no window is wanted, and there may be no screen
    figure = modes.plot(record.samples)
    # The figure has the remarks as plain text. Find that, and respell it from the `Message`.
    remarks = Message.joined("\n", modes._remarks())
    for text in figure.texts:
        if text.get_text() == remarks:
            text.set_text(with_flags(remarks, record.first))
    if (unit := record.shown or record.unit) not in (PER_SAMPLE, UNSTATED):
        for panel in figure.axes:
            for label in (panel.xaxis.label, panel.yaxis.label):
                # `_results/plot.py` and `shapes.py` write these words, as in "time (unit of dt)".
                named = re.sub("unit of dt|sample", lambda _: unit[:40], label.get_text())
                label.set(text=printable(named.replace("cycles per s)", "Hz)")), parse_math=False)
    atomically(
        target, lambda stream: figure.savefig(stream, format=target.suffix[1:], dpi=110), force=True
    )
