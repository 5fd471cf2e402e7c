"""Opens a file by what it holds, not by its name."""

import functools
import io
import itertools
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import limits
from ..doubts import warn
from ..record import PER_SAMPLE, UNSTATED, Array, Record
from ..times import units
from ..times.named_arrays import Variable
from .arrays import from_array, load_npy, read_header
from .choosing import weights_in_file
from .matlab import is_mat, mat_variables
from .packed import Archive, open_gzip, open_zip
from .sheets import read_workbook
from .table import parse
from .tabular import from_table
from .variables import from_variables
from .wav import read_wav
from .xlsx import find_workbook

_NPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_WAV = (b"RIFF", b"RIFX", b"RF64")
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls)", b"\x89HDF": "an HDF5 file"}
_BLOCK = 2**20
_FLAGS = {  # that only some formats take
    "text": {"time_column", "skip_lines", "decimal", "delimiter"},
    "a workbook": {"time_column", "skip_lines", "decimal", "variable"},
    "a .npy file": {"time_column", "axis"},
    "a .npz or .mat file": {"time_column", "axis", "variable"},
    "a WAV file": set(),
}


def display_name(path: str) -> str:
    """The name of the input in messages: its path, or <stdin> for "-"."""
    return "<stdin>" if path == "-" else path


def _spelt(flag: str) -> str:
    """The flag as the user types it, from its name in the options: --skip-lines for skip_lines."""
    return "--variable or --sheet" if flag == "variable" else "--" + flag.replace("_", "-")


def _warn_of_unused_flags(options: Namespace, form: str) -> None:
    """Warn of each given flag that does not apply to this format. `form` is a key of `_FLAGS`."""
    if options.for_weights:  # the flags are meant for the signal's file
        return
    unused = set.union(*_FLAGS.values()) - _FLAGS[form]
    if weights_in_file(options):  # these may be meant for the weights' file
        unused -= {"decimal", "delimiter", "axis"}
    for flag in sorted(unused):
        value = getattr(options, flag)
        # 0 is the default of --skip-lines, but a choice for --axis.
        is_given = value not in (None, "none") and (value or flag == "axis")
        if is_given:
            warn(f"{_spelt(flag)} is ignored, as it does not apply to {form}")


def _weights(record: Record, options: Namespace) -> Array:
    """Read the file that --weights names, and return a weight for each of the record's samples.

    A file with no times of its own may instead have a weight for each row of the signal's file.
    Those are moved to where the rows have gone.
    """
    # The flags that choose or crop the signal are not meant for this file.
    overrides = {"column": None, "complex": False, "weights": None, "start": 0, "stop": None}
    overrides |= {"time_column": None, "skip_lines": 0, "dt": None, "unit": None, "variable": None}
    overrides |= {"shared": False, "for_weights": True}
    try:
        weights_record = read(options.weights, Namespace(**vars(options) | overrides))
    except ValueError as error:
        raise ValueError(f"--weights {options.weights}: {error}") from error
    weights = weights_record.samples
    has_no_times = weights_record.unit == PER_SAMPLE
    # `placed` is set only if the signal's rows were moved, to leave gaps or to reverse them.
    if record.placed and has_no_times and weights.shape[-1] == record.placed.total:
        return record.placed.spread(weights)
    if weights.shape[-1] != record.samples.shape[-1]:
        raise ValueError(
            f"--weights {options.weights} has {weights.shape[-1]} samples, and the signal "
            f"{record.samples.shape[-1]}, gaps included"
        )
    return weights


def _read_source(path: str, options: Namespace) -> Record:
    """Return the record in a file, or in standard input for "-"."""
    if path == "-":
        if sys.stdin is None:
            raise ValueError("standard input is closed")
        return _read_stream(sys.stdin.buffer, None, options)
    with open(path, "rb") as stream:
        is_regular_file = Path(path).is_file()  # and not a pipe
        return _read_stream(stream, path if is_regular_file else None, options)


def _warn_of_unused_date_flags(record: Record, options: Namespace) -> None:
    """Warn of --timezone and --date-order if the record has no dates for them to apply to."""
    if record.dated or options.for_weights:
        return
    for flag in ("timezone", "date_order"):
        if getattr(options, flag):
            warn(f"{_spelt(flag)} is ignored, as no dates place these samples")


def read(path: str, options: Namespace) -> Record:
    """Read a file, or standard input for "-", and apply the flags that hold for every format."""
    record = _read_source(path, options)
    record.name = display_name(path)
    _warn_of_unused_date_flags(record, options)
    if weights_in_file(options):
        record.weights = _weights(record, options)
    elif options.weights is not None and record.weights is None:
        raise ValueError(
            f"--weights {options.weights} is no file, and this input has no such column"
        )
    if options.dt is not None:
        _override_step(record, options.dt)
    if options.unit:
        _show_in(options.unit, record, options)
    if options.start or options.stop is not None:
        _crop(record, options.start, options.stop)
    return record


def _override_step(record: Record, dt: float) -> None:
    """Give the record the step `dt` of --dt or --fs, and scale its origin to match.

    The file's unit of time is kept only if its own step agrees.
    """
    if record.unit == PER_SAMPLE:
        record.unit = UNSTATED
    elif not np.isclose(dt / record.dt, 1, rtol=1e-3):
        record.notes.append(f"the file's own dt of {record.dt:.9g} is overridden")
        record.unit = UNSTATED
    record.origin *= dt / record.dt
    record.dt = dt


def _crop(record: Record, start: int, stop: int | None) -> None:
    """Keep the samples from `start` to `stop` - 1, with their weights and dates, in place."""
    n = record.samples.shape[-1]
    stop = n if stop is None else min(stop, n)
    if start >= stop:
        raise ValueError(f"--start {start} leaves none of the samples before {stop}")
    record.samples = record.samples[..., start:stop]
    if record.weights is not None:
        record.weights = record.weights[..., start:stop]
    if record.dates is not None:
        record.dates = record.dates[start:stop]
    record.first = start
    record.origin += start * record.dt
    record.notes.append(f"samples {start} to {stop - 1} of {n}")


def _text(head: bytes, stream: BinaryIO) -> bytes:
    """Return the whole stream, of which `head` was already read.

    A line over the limit is refused as soon as it shows, as the stream may be endless.
    """
    blocks = []
    line_length = 0  # bytes since the last line end
    for block in itertools.chain([head], iter(functools.partial(stream.read, _BLOCK), b"")):
        # Only a line that spans blocks can exceed the limit. Add its part in this block.
        first_end = re.search(rb"[\r\n]|$", block)
        line_length += first_end.start() if first_end else 0
        if line_length > limits.LONGEST_LINE:
            raise ValueError(
                f"a line is longer than the limit of {limits.LONGEST_LINE >> 20} MiB; write one "
                f"sample on each line, or save the signal as .npy"
            )
        if (last_end := max(block.rfind(b"\n"), block.rfind(b"\r"))) >= 0:
            line_length = len(block) - last_end - 1
        blocks.append(block)
    return b"".join(blocks)


def _npz_variable(archive: Archive, name: str) -> Variable:
    """Describe the archive's member `name` from its header. Its data are loaded on demand."""

    def load() -> Array:
        with archive.open(name) as member:
            return load_npy(member, archive.sizes[name])

    with archive.open_start(name) as member:
        shape, dtype = read_header(member)
    # An array with named fields is a table, so it passes for numbers and may be the signal.
    return Variable(shape, "f" if dtype.names else dtype.kind, load)


def _read_zip(stream: Any, options: Namespace) -> Record:
    """Read a zip archive as an .xlsx workbook or as an .npz file."""
    with open_zip(stream) as archive:
        if workbook := find_workbook(archive):
            _warn_of_unused_flags(options, "a workbook")
            return read_workbook(archive, workbook, options)
        if not archive.sizes or not all(name.endswith(".npy") for name in archive.sizes):
            raise ValueError("this zip archive is no .npz or .xlsx file; unpack it")
        _warn_of_unused_flags(options, "a .npz or .mat file")
        variables = {
            name.removesuffix(".npy"): _npz_variable(archive, name) for name in archive.sizes
        }
        return from_variables(variables, options)


def _is_binary(head: bytes) -> bool:
    """Whether a file with these first bytes is .npy, zip, WAV or .mat."""
    return head.startswith((_NPY, _ZIP, *_WAV)) or is_mat(head)


def _copies_for(head: bytes) -> int:
    """Return the bytes of memory that reading takes for each byte of a file that starts so.

    A binary file takes two, as it is held in memory beside its arrays.
    """
    return 2 if _is_binary(head) else limits.TEXT_COPIES


def _read_binary(stream: Any, head: bytes, path: str | None, options: Namespace) -> Record:
    """Return the record in a seekable zip, WAV, .npy or .mat stream, which starts with `head`.

    `path` is None unless the stream is a regular file, which can be mapped.
    """
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if head.startswith(_ZIP):
        return _read_zip(stream, options)
    if head.startswith(_WAV):
        _warn_of_unused_flags(options, "a WAV file")
        return read_wav(stream, options)
    if head.startswith(_NPY):
        _warn_of_unused_flags(options, "a .npy file")
        return from_array(load_npy(stream, size, path), options)
    _warn_of_unused_flags(options, "a .npz or .mat file")
    return from_variables(mat_variables(stream, options), options)


def _read_stream(
    stream: Any, path: str | None, options: Namespace, *, from_gzip: bool = False
) -> Record:
    """Tell the format from the first bytes, and read the stream as that.

    `path` is None for a pipe, which can be neither rewound nor mapped. `from_gzip` says that the
    stream was unpacked, which is done only once.
    """
    head = stream.read(20)  # as many bytes as `is_mat` needs
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise ValueError(f"this is {kind}; save the signal as CSV, .xlsx, .npy or WAV")
    is_gzip = head.startswith(_GZIP) and not from_gzip
    if not (is_gzip or _is_binary(head)):
        _warn_of_unused_flags(options, "text")
        return from_table(parse(_text(head, stream), options), options)
    # These formats need to seek, so a pipe is read into memory.
    stream = stream if path else io.BytesIO(head + stream.read())
    if is_gzip:
        stream.seek(0)
        unpacked = open_gzip(stream, _copies_for)
        return _read_stream(unpacked, path=None, options=options, from_gzip=True)
    return _read_binary(stream, head, path, options)


def _show_in(unit: str, record: Record, options: Namespace) -> None:
    """Have the results shown in the `unit` of --unit. The record's own dt does not change.

    Where the record has no unit, --dt counts as seconds.
    """
    seconds_per_unit = units.seconds_in(
        "s" if record.unit == UNSTATED and options.dt else record.unit
    )
    if seconds_per_unit is None:
        raise ValueError(
            f"--unit {unit} needs to know the file's unit of time; pass --dt in seconds"
        )
    record.shown = unit
    record.shown_size = units.RESULT_UNITS[unit] / seconds_per_unit
