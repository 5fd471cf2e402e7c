"""Writes signals and pictures."""

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fastcadzow as fc

from ..._messages import Message
from ..record import PER_SAMPLE, UNSTATED, Array, Record, pcm_range
from .escapes import cell, printable
from .flags import with_flags
from .whole import atomically, check_target

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}
_MOST_WAV_CHANNELS = 64


def _write_text(stream: Any, record: Record, signal: Array, delimiter: str) -> None:
    """Write a header, and a line for each sample: its date or time if known, then each signal.

    A complex signal takes two columns. In a batch the names are numbered, as value_0.
    """
    rows = signal.reshape(-1, signal.shape[-1])
    parts = {"real": rows.real, "imag": rows.imag} if np.iscomplexobj(rows) else {"value": rows}
    names = list(parts)
    if signal.ndim > 1:
        names = [f"{name}_{i}" for i in range(len(rows)) for name in parts]
    columns = [part[i] for i in range(len(rows)) for part in parts.values()]
    # 17 digits give a double back exactly.
    formats = ["%.17g"] * len(names)
    unit = record.shown or record.unit
    if record.dates is not None:
        dates = np.array([cell(date.decode(errors="replace")) for date in record.dates], object)
        names = ["date", *names]
        columns = [dates, *columns]
        formats = ["%s", *formats]
    elif unit != PER_SAMPLE:
        names.insert(0, "time" if unit == UNSTATED else f"time ({unit})")
        times = record.origin + record.dt * np.arange(rows.shape[1])
        columns.insert(0, times / record.shown_size)
        formats.insert(0, "%.15g")
    table = np.column_stack(columns)
    header = delimiter.join(map(cell, names))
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
