"""Opens a file by what it holds, not by its name."""

import contextlib
import gzip
import io
import itertools
import re
import sys
import zlib
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import limits
from ..record import PER_SAMPLE, UNSTATED, Array, Record, weights_in_file
from ..times import units
from .arrays import from_array, load_npy
from .containers import read_mat, read_zip
from .text import read_text
from .wav import read_wav

_NPY, _ZIP, _MAT = b"\x93NUMPY", b"PK\x03\x04", (b"MATLAB 5", b"MATLAB 7")
_WAV = b"RIFF", b"RIFX", b"RF64"
_BINARY = _NPY, _ZIP, *_MAT, *_WAV
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls)", b"\x89HDF": "an HDF5 file"}
_BLOCK = 2**20


def display_name(path: str) -> str:
    return "<stdin>" if path == "-" else path


def _weights(record: Record, options: Namespace) -> Array:
    """From their own file, which has a row or an entry for each sample."""
    plain = {"column": None, "complex": False, "weights": None, "start": 0, "stop": None}
    plain |= {"time_column": None, "skip_lines": 0, "dt": None, "unit": None, "variable": None}
    try:
        weights = read(options.weights, Namespace(**vars(options) | plain)).samples
    except ValueError as error:
        raise ValueError(f"--weights {options.weights}: {error}") from error
    if weights.shape[-1] != record.samples.shape[-1]:
        raise ValueError(
            f"--weights {options.weights} has {weights.shape[-1]} samples, and the signal "
            f"{record.samples.shape[-1]}, gaps included"
        )
    return weights


def read(path: str, options: Namespace) -> Record:
    if path == "-" and sys.stdin is None:
        raise ValueError("standard input is closed")
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        record = _read_stream(
            stream, path if path != "-" and Path(path).is_file() else None, options
        )
    record.name = display_name(path)
    if weights_in_file(options):
        record.weights = _weights(record, options)
    elif options.weights is not None and record.weights is None:
        raise ValueError(
            f"--weights {options.weights} is no file, and this input has no such column"
        )
    if options.dt is not None:
        if record.unit == PER_SAMPLE:
            record.unit = UNSTATED
        elif not np.isclose(options.dt / record.dt, 1, rtol=1e-3):
            record.notes.append(f"the file's own dt of {record.dt:.9g} is overridden")
            record.unit = UNSTATED
        record.origin *= options.dt / record.dt
        record.dt = options.dt
    if options.unit:
        _show_in(options.unit, record, options)
    if options.start or options.stop is not None:
        n = record.samples.shape[-1]
        stop = n if options.stop is None else min(options.stop, n)
        if options.start >= stop:
            raise ValueError(f"--start {options.start} leaves none of the samples before {stop}")
        record.samples = record.samples[..., options.start : stop]
        if record.weights is not None:
            record.weights = record.weights[..., options.start : stop]
        record.dates = None if record.dates is None else record.dates[options.start : stop]
        record.first = options.start
        record.origin += options.start * record.dt
        record.notes.append(f"samples {options.start} to {stop - 1} of {n}")
    return record


def _text(head: bytes, stream: BinaryIO) -> bytes:
    """The whole stream; but an endless line is refused as soon as it shows."""
    blocks, line = [], 0
    for block in itertools.chain([head], iter(partial(stream.read, _BLOCK), b"")):
        first = re.search(rb"[\r\n]|$", block)
        line += first.start() if first else 0
        if line > limits.LONGEST_LINE:
            raise ValueError(
                f"a line is longer than the limit of {limits.LONGEST_LINE >> 20} MiB; write one "
                f"sample on each line, or save the signal as .npy"
            )
        if (last := max(block.rfind(b"\n"), block.rfind(b"\r"))) >= 0:
            line = len(block) - last - 1
        blocks.append(block)
    return b"".join(blocks)


class _Unpacked(gzip.GzipFile):
    """Refuses to unpack without end."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(partial(self.read, _BLOCK), b""))
        try:
            block = super().read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"this gzip file is damaged ({error})") from error
        if self.tell() > limits.LARGEST_UNPACKED:
            raise ValueError(f"it unpacks to over the limit of {limits.LARGEST_UNPACKED >> 30} GiB")
        return block


def _read_stream(stream: Any, path: str | None, options: Namespace) -> Record:
    """`path` is None for a pipe, which can be neither rewound nor mapped."""
    head = stream.read(12)
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise ValueError(f"this is {kind}; save the signal as CSV, .xlsx, .npy or WAV")
    packed = head.startswith(b"\x1f\x8b") and not isinstance(stream, _Unpacked)
    if packed or head.startswith(_BINARY):
        stream = stream if path else io.BytesIO(head + stream.read())
        stream.seek(0)
    if packed:
        return _read_stream(_Unpacked(fileobj=stream), None, options)
    if head.startswith(_ZIP):
        return read_zip(stream, options)
    if head.startswith(_MAT):
        return read_mat(stream, options)
    if options.variable is not None:
        raise ValueError("--variable and --sheet apply to .npz, .mat and .xlsx files only")
    if head.startswith(_WAV):
        return read_wav(stream, options)
    if head.startswith(_NPY):
        return from_array(load_npy(stream, path), options)
    return read_text(_text(head, stream), options)


def _show_in(unit: str, record: Record, options: Namespace) -> None:
    known = units.seconds_in("s" if record.unit == UNSTATED and options.dt else record.unit)
    if known is None:
        raise ValueError(
            f"--unit {unit} needs to know the file's unit of time; pass --dt in seconds"
        )
    record.shown, record.shown_size = unit, units.RESULT_UNITS[unit] / known
