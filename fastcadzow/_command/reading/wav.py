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
from typing import BinaryIO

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


def _with_true_sizes(stream: BinaryIO) -> BinaryIO:
    """Return the stream, rewound, if the sizes in its header are right.

    Otherwise return a new WAV file in memory, with the same format and all samples that are
    present.
    """
    head = stream.read(36)
    end = stream.seek(0, io.SEEK_END)
    order = ">" if head[:4] == b"RIFX" else "<"
    chunks = {}
    # The chunks follow 12 bytes: RIFF, the size, and WAVE.
    for name, start, size in _chunks(stream, 12, order):
        chunks[name] = start, size
        if name == b"data":
            break
    if b"fmt " not in chunks or b"data" not in chunks:
        raise ValueError("it has no format or no data")
    start, stated = chunks[b"data"]
    (riff_size,) = struct.unpack(f"{order}I", head[4:8])  # the file's stated size, less 8 bytes
    if head[:4] == b"RF64":  # it has both sizes in its first chunk, in 64 bits
        riff_size, stated = struct.unpack("<QQ", head[20:36])
    size = _true_size(stream, start, stated, end, order)
    riff_size_fits = start + size <= riff_size + 8 <= end  # it covers the samples, within the file
    if size == stated and riff_size_fits:
        stream.seek(0)
        return stream
    stream.seek(chunks[b"fmt "][0])
    # The format chunk, of an even length and at most the 40 bytes of its extensible form.
    format_chunk = stream.read(min(chunks[b"fmt "][1], 40) // 2 * 2)
    (frame_size,) = struct.unpack(f"{order}H", format_chunk[12:14])  # bytes, of all channels
    if size != stated:
        warnings.warn(
            f"the header states {stated // frame_size:,} samples and the file holds "
            f"{size // frame_size:,}; all that it holds are read",
            stacklevel=1,
        )
    size -= size % frame_size  # drop a last frame that is cut short
    header = _header(format_chunk, size, order)
    stream.seek(start)
    return io.BytesIO(header + stream.read(size))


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
