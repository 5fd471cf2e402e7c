"""Packed data, opened only once their size is known to be within the limits."""

import contextlib
import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from .. import limits

_BLOCK = 2**20


def open_gzip(stream: Any, copies_for: Callable[[bytes], int]) -> Any:
    """The unpacked stream. `copies_for` tells from its first bytes how much memory it will take.

    The size shows only by unpacking. So that is done twice, first without keeping a byte.
    """
    unpacked = gzip.GzipFile(fileobj=stream)
    try:
        room = limits.Room("it", copies_for(unpacked.read(_BLOCK)))
        room.check(unpacked.tell())
        while unpacked.read(_BLOCK):
            room.check(unpacked.tell())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"this gzip file is damaged ({error})") from error
    unpacked.seek(0)
    return unpacked


def inflated(stream: Any, packed: int) -> Iterator[bytes]:
    """Unpack the zlib data in the stream's next `packed` bytes, and yield a block at a time."""
    inflater = zlib.decompressobj()
    while packed > 0 and not inflater.eof and (pending := stream.read(min(packed, 2**16))):
        packed -= len(pending)
        while pending and not inflater.eof:
            yield inflater.decompress(pending, _BLOCK)
            pending = inflater.unconsumed_tail


class Archive:
    """A zip file. A member never yields more than the size that it declares."""

    def __init__(self, stream: Any) -> None:
        self._zip = zipfile.ZipFile(stream)
        self.sizes = {member.filename: member.file_size for member in self._zip.infolist()}

    def find(self, name: str) -> str | None:
        """Return the member's name as the archive spells it, or None if there is no such member.

        Upper and lower case are alike, as the standard for workbooks asks.
        """
        return next((known for known in self.sizes if known.lower() == name.lower()), None)

    def open(self, name: str, copies: int = 1) -> IO[bytes]:
        """A member that will be read whole, and take `copies` times its size in memory."""
        limits.Room(name, copies).check(self.sizes[name])
        return self._zip.open(name)

    def open_start(self, name: str) -> IO[bytes]:
        """A member of any size, of which only the first few bytes will be read."""
        method = self._zip.getinfo(name).compress_type
        if method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return self._zip.open(name)
        return self.open(name)  # Python unpacks bzip2 and LZMA without bounding the output


@contextlib.contextmanager
def open_zip(stream: Any) -> Iterator[Archive]:
    """Open a zip archive. Errors from damage, also in the `with` block, become a ValueError.

    Among those are SyntaxError, which a workbook's bad XML raises, and KeyError, which comes from a
    reference to a member or a shared string that is missing.
    """
    try:
        yield Archive(stream)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, SyntaxError) as error:
        raise ValueError(f"this .npz or .xlsx file is damaged ({str(error)[:100]})") from error
