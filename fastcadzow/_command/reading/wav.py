"""Signals from WAV files, whose stated sizes are checked against what is there.

A recorder that is cut off, or that writes to a pipe, never goes back to mend its header.
"""

import io
import itertools
import re
import struct
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ..record import Record, pcm_range
from .columns import table_of
from .tabular import from_table

_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_TRAILERS = re.compile(rb"LIST|[iI][dD]3 |cue |bext|smpl|iXML")
_LONGEST_TRAILER = 2**20
_MOST_CHUNKS = 1000


def _chunks(stream: BinaryIO, at: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and stated size of each chunk's content, from the offset `at` on.

    `order` is the byte order, as `struct` writes it. A chunk of odd size has one byte of padding.
    """
    for _ in range(_MOST_CHUNKS):
        stream.seek(at)
        head = stream.read(8)
        if len(head) < 8 or not _CHUNK_NAME.match(head):
            return
        (size,) = struct.unpack(f"{order}I", head[4:])
        yield head[:4], at + 8, size
        at += 8 + size + size % 2


def _is_metadata(stream: BinaryIO, at: int, end: int, order: str) -> bool:
    """Whether the bytes from `at` to `end` are only whole chunks, an ID3 tag or some padding."""
    # Skip all whole chunks, and then look at what is left.
    for _, start, size in _chunks(stream, at, order):
        if start + size > end:
            break
        at = start + size + size % 2
    stream.seek(at)
    head = stream.read(4)
    is_padding = end - at < 8
    is_id3v1 = head.startswith(b"TAG") and end - at == 128
    return is_padding or is_id3v1 or head in (b"ID3\3", b"ID3\4")


def _true_size(stream: BinaryIO, start: int, stated: int, end: int, order: str) -> int:
    """Return the number of bytes of samples, which begin at `start` in a file of `end` bytes.

    The `stated` size holds if only metadata follow it. Otherwise the samples run up to the metadata
    at the end of the file, or to the end itself.
    """
    stops = (start + stated, start + stated + 1)  # without and with a byte of padding
    if stops[0] <= end and any(_is_metadata(stream, stop, end, order) for stop in stops):
        return stated
    search_start = stream.seek(max(start, end - _LONGEST_TRAILER))
    for match in itertools.islice(_TRAILERS.finditer(stream.read()), _MOST_CHUNKS):
        if _is_metadata(stream, search_start + match.start(), end, order):
            return search_start + match.start() - start
    return end - start


def _header(format_chunk: bytes, size: int, order: str) -> bytes:
    """The header of a WAV file with this format and `size` bytes of samples, in this byte order."""
    layout = f"{order}4sI4s4sI{len(format_chunk)}s4sI"
    kind = b"RIFX" if order == ">" else b"RIFF"
    # The 20 bytes are WAVE, and the name and size of both chunks.
    riff_size = 20 + len(format_chunk) + size
    return struct.pack(
        layout, kind, riff_size, b"WAVE", b"fmt ", len(format_chunk), format_chunk, b"data", size
    )


class _Layout(NamedTuple):
    """What the header of a WAV file states. Offsets and sizes are in bytes."""

    order: str  # of the bytes, as `struct` writes it
    file_size: int
    format_start: int
    format_size: int
    data_start: int
    data_size: int


def _chunks_up_to_data(stream: BinaryIO, order: str) -> dict[bytes, tuple[int, int]]:
    """Return the start and the stated size of each chunk by its name, up to that of the samples."""
    chunks = {}
    # The chunks follow 12 bytes: RIFF, the size, and WAVE.
    for name, start, size in _chunks(stream, 12, order):
        chunks[name] = start, size
        if name == b"data":
            break
    return chunks


def _stated_layout(stream: BinaryIO) -> _Layout:
    """Return the layout that the header at the stream's start states, or raise ValueError."""
    head = stream.read(36)
    order = ">" if head.startswith(b"RIFX") else "<"
    chunks = _chunks_up_to_data(stream, order)
    if b"fmt " not in chunks or b"data" not in chunks:
        raise ValueError("it has no format or no data")
    format_start, format_size = chunks[b"fmt "]
    data_start, data_size = chunks[b"data"]
    (riff_size,) = struct.unpack(f"{order}I", head[4:8])
    if head.startswith(b"RF64"):  # it has both sizes in its first chunk, in 64 bits
        riff_size, data_size = struct.unpack("<QQ", head[20:36])
    file_size = riff_size + 8  # RIFF and the size itself are not counted
    return _Layout(order, file_size, format_start, format_size, data_start, data_size)


def _mended(stream: BinaryIO, stated: _Layout, size: int) -> BinaryIO:
    """Return a WAV file in memory, with the stream's format and its `size` bytes of samples.

    Warn if that is not the `stated` size.
    """
    stream.seek(stated.format_start)
    # The format chunk, of an even length and at most the 40 bytes of its extensible form.
    format_chunk = stream.read(min(stated.format_size, 40) // 2 * 2)
    (frame_size,) = struct.unpack(f"{stated.order}H", format_chunk[12:14])  # bytes, of all channels
    if size != stated.data_size:
        warnings.warn(
            f"the header states {stated.data_size // frame_size:,} samples and the file holds "
            f"{size // frame_size:,}; all that it holds are read",
            stacklevel=1,
        )
    size -= size % frame_size  # drop a last frame that is cut short
    header = _header(format_chunk, size, stated.order)
    stream.seek(stated.data_start)
    return io.BytesIO(header + stream.read(size))


def _with_true_sizes(stream: BinaryIO) -> BinaryIO:
    """Return the stream, rewound, if the sizes in its header are right; else a mended copy."""
    stated = _stated_layout(stream)
    end = stream.seek(0, io.SEEK_END)
    size = _true_size(stream, stated.data_start, stated.data_size, end, stated.order)
    file_size_fits = stated.data_start + size <= stated.file_size <= end
    if size == stated.data_size and file_size_fits:
        stream.seek(0)
        return stream
    return _mended(stream, stated, size)


def read_wav(stream: BinaryIO, options: Namespace) -> Record:
    """Read all channels, or those of --column or --complex, scaled so that full scale is 1."""
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)
            rate, data = wavfile.read(_with_true_sizes(stream))
    # A damaged header can also make the reader divide by zero, or SciPy use an unset variable.
    except (ValueError, struct.error, UnboundLocalError, ZeroDivisionError) as error:
        raise ValueError(f"cannot read this WAV file, damaged or compressed: {error}") from error
    if rate <= 0:
        raise ValueError(f"this WAV file states a sample rate of {rate}")
    silence, full = pcm_range(data.dtype)
    samples = (data.astype(float) - silence) / full
    if options.column is not None or options.complex:
        # Choose among the channels as among the columns of a table that has no times.
        table = table_of(list(np.atleast_2d(samples.T)), noun="channel")
        record = from_table(table, Namespace(**vars(options) | {"time_column": "none"}))
    else:
        record = Record(samples.T)
    record.dt = 1 / rate
    record.unit = "s"
    record.pcm = data.dtype
    record.notes.append("full scale is 1")
    return record
