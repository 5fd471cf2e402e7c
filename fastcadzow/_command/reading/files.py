"""Opens a file by what it holds, not by its name: .npy, WAV or text."""

import io
import struct
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from ..record import PER_SAMPLE, UNSTATED, Array, Record, choose_columns, columns_note, join_parts
from . import text

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
}
_FEWEST_SAMPLES = 16  # a 2-D array with fewer along its last axis may well be a table of columns


def display_name(path: str) -> str:
    return "<stdin>" if path == "-" else path


def read(path: str, options: Namespace) -> Record:
    if path != "-" and Path(path).is_file():
        with open(path, "rb") as stream:
            record = _read_stream(stream, path, options)
    else:  # a pipe, which can be neither rewound nor mapped
        content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        record = _read_stream(io.BytesIO(content), None, options)
    record.name = display_name(path)
    if options.dt is not None:
        if record.unit == PER_SAMPLE:
            record.unit = UNSTATED
        elif not np.isclose(options.dt / record.dt, 1, rtol=1e-3):
            record.notes.append(f"the file's own dt of {record.dt:.9g} is overridden")
            record.unit = UNSTATED
        record.origin *= options.dt / record.dt
        record.dt = options.dt
    if options.start or options.stop is not None:
        n = record.samples.shape[-1]
        stop = n if options.stop is None else min(options.stop, n)
        if options.start >= stop:
            raise ValueError(f"--start {options.start} leaves none of the samples before {stop}")
        record.samples = record.samples[..., options.start : stop]
        record.origin += options.start * record.dt
        record.notes.append(f"samples {options.start} to {stop - 1} of {n}")
    return record


def _read_stream(stream: BinaryIO, path: str | None, options: Namespace) -> Record:
    head = stream.read(12)
    stream.seek(0)
    if head.startswith(b"\x93NUMPY"):
        return _npy(path or stream, options)
    if head[:4] in (b"RIFF", b"RIFX", b"RF64"):
        return _wav(stream, options)
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise ValueError(f"this is {kind}; save the signal as CSV, .npy or WAV")
    return text.read(stream.read(), options)


def _from_columns(table: Array, options: Namespace, noun: str) -> Record:
    labels: list[list[str]] = [[]] * table.shape[1]
    chosen = choose_columns(list(range(len(labels))), labels, options.column, options.complex)
    return Record(join_parts([table[:, i] for i in chosen]), [columns_note(chosen, labels, noun)])


def _npy(source: str | BinaryIO, options: Namespace) -> Record:
    try:
        array = np.load(
            source, mmap_mode="r" if isinstance(source, str) else None, allow_pickle=False
        )
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        pickled = "object" in str(error).lower()
        cause = (
            "it holds pickled objects, which are never loaded"
            if pickled
            else f"it is damaged ({error})"
        )
        raise ValueError(f"cannot read this .npy file: {cause}") from error
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise ValueError(f"an array of numbers is needed, got {array.dtype} of shape {array.shape}")
    if options.column is not None or options.complex:
        if array.ndim != 2:
            raise ValueError(f"--column and --complex need a 2-D array, got shape {array.shape}")
        return _from_columns(array.T if options.axis in (1, -1) else array, options, "column")
    if (
        options.axis is None
        and array.ndim == 2
        and array.shape[1] < min(len(array), _FEWEST_SAMPLES)
    ):
        raise ValueError(
            f"shape {array.shape} may be a table of columns or very short signals; pass --column "
            f"or --complex, or say with --axis 0 or --axis 1 where time runs"
        )
    axis = -1 if options.axis is None else options.axis
    return Record(np.moveaxis(array, axis, -1), axis=axis)


def pcm_range(dtype: np.dtype[np.generic]) -> tuple[float, float]:
    """The silence and the full scale of a WAV sample type."""
    full = 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)
    return full if dtype.kind == "u" else 0.0, full


def _wav(stream: BinaryIO, options: Namespace) -> Record:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Chunk .non-data. not understood")
            rate, data = wavfile.read(stream)
    except (ValueError, struct.error, UnboundLocalError, ZeroDivisionError) as error:
        raise ValueError(f"cannot read this WAV file, damaged or compressed: {error}") from error
    if rate <= 0:
        raise ValueError(f"this WAV file states a sample rate of {rate}")
    silence, full = pcm_range(data.dtype)
    samples = (data.astype(float) - silence) / full
    if options.column is not None or options.complex:
        record = _from_columns(
            samples if samples.ndim == 2 else samples[:, None], options, "channel"
        )
    else:
        record = Record(samples.T)
    record.dt, record.unit, record.pcm = 1 / rate, "s", data.dtype
    record.notes.append("full scale is 1")
    return record
