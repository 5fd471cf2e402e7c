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


def _write_text(stream: Any, record: Record, signal: Array, delimiter: str) -> None:
    rows = signal.reshape(-1, signal.shape[-1])
    parts = {"real": rows.real, "imag": rows.imag} if np.iscomplexobj(rows) else {"value": rows}
    names = [name + f"_{i}" * (signal.ndim > 1) for i in range(len(rows)) for name in parts]
    columns = [part[i] for i in range(len(rows)) for part in parts.values()]
    formats = ["%.17g"] * len(names)
    unit = record.shown or record.unit
    if record.dates is not None:
        dates = np.array([cell(date.decode(errors="replace")) for date in record.dates], object)
        names = ["date", *names]
        columns = [dates, *columns]
        formats = ["%s", *formats]
    elif unit != PER_SAMPLE:
        names.insert(0, "time" if unit == UNSTATED else f"time ({unit})")
        columns.insert(
            0, (record.origin + record.dt * np.arange(rows.shape[1])) / record.shown_size
        )
        formats.insert(0, "%.15g")
    table = np.column_stack(columns)
    header = delimiter.join(map(cell, names))
    np.savetxt(stream, table, formats, delimiter, header=header, comments="", encoding="utf-8")


def _write_wav(stream: Any, record: Record, signal: Array) -> None:
    from scipy.io import wavfile

    channels = np.column_stack([signal.real, signal.imag]) if np.iscomplexobj(signal) else signal.T
    dtype = np.dtype(np.float32) if record.pcm is None else record.pcm.newbyteorder("=")
    if dtype.kind != "f":
        silence, full = pcm_range(dtype)
        levels = np.round(channels * full)
        if levels.min() >= -full and levels.max() < full:
            channels = levels + silence
        else:  # the fit passes full scale: do not clip it
            dtype = np.dtype(np.float32)
    wavfile.write(stream, round(1 / record.dt), np.ascontiguousarray(channels, dtype))


def _check_wav(record: Record) -> None:
    rate = 1 / record.dt
    samples = record.samples
    if record.unit == PER_SAMPLE or not rate < 2**28 or abs(rate - round(rate)) > 1e-6 * rate:
        raise ValueError("WAV needs a whole number of samples per second; pass --fs, or write .npy")
    if samples.ndim + np.iscomplexobj(samples) > 2 or samples.size > 64 * samples.shape[-1]:
        raise ValueError(f"WAV cannot hold a batch of shape {samples.shape}; write .npy")


def signal_writer(name: str, record: Record, *, force: bool) -> Callable[[Array], None]:
    """Check now, before any work, that the result can be written; return what writes it."""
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
        if suffix == ".npy":
            np.save(stream, np.moveaxis(signal, -1, record.axis))
        elif suffix == ".wav":
            _write_wav(stream, record, signal)
        else:
            _write_text(stream, record, signal, _DELIMITERS[suffix])

    return lambda signal: atomically(target, lambda stream: write(stream, signal), force=force)


def check_picture(target: Path, record: Record, shared: bool) -> None:
    check_target(target, force=True)
    if target.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"--plot must end in .png, .svg, .pdf or .jpg, got {target}")
    if record.samples.ndim > 1 + shared:
        raise ValueError(
            f"--plot draws one signal, and this is a batch of shape {record.samples.shape}; choose "
            f"one with --column (for a row of a .npy file, with --axis 1 too)"
        )


def picture(target: Path, record: Record, modes: fc.Modes | fc.SharedModes) -> None:
    os.environ["MPLBACKEND"] = "agg"  # no window is wanted, and there may be no screen
    figure = modes.plot(record.samples)
    remarks = Message.joined("\n", modes._remarks())
    for text in figure.texts:
        if text.get_text() == remarks:
            text.set_text(with_flags(remarks, record.first))
    if (unit := record.shown or record.unit) not in (PER_SAMPLE, UNSTATED):
        for panel in figure.axes:
            for label in (panel.xaxis.label, panel.yaxis.label):
                named = re.sub("unit of dt|sample", lambda _: unit[:40], label.get_text())
                label.set(text=printable(named.replace("cycles per s)", "Hz)")), parse_math=False)
    atomically(
        target, lambda stream: figure.savefig(stream, format=target.suffix[1:], dpi=110), force=True
    )
