"""Packed data, opened only once their size is known to be within the limits."""

import contextlib
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from .. import limits

_BLOCK = 2**20


def open_gzip(stream: Any) -> Any:
    """Its size shows only by unpacking it. So that is done twice, first without keeping a byte."""
    packed, _ = stream.seek(0, io.SEEK_END), stream.seek(0)
    unpacked = gzip.GzipFile(fileobj=stream)
    try:
        while unpacked.read(_BLOCK):
            limits.check_unpacked(unpacked.tell(), packed, "it")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"this gzip file is damaged ({error})") from error
    unpacked.seek(0)
    return unpacked


def inflated(stream: Any, packed: int) -> Iterator[bytes]:
    """The zlib data in the next bytes of the stream, a block at a time."""
    inflater = zlib.decompressobj()
    while packed > 0 and not inflater.eof and (rest := stream.read(min(packed, 2**16))):
        packed -= len(rest)
        while rest and not inflater.eof:
            yield inflater.decompress(rest, _BLOCK)
            rest = inflater.unconsumed_tail


class Archive:
    """A zip file. A member never yields more than the size that it declares."""

    def __init__(self, stream: Any) -> None:
        self._size, self._zip = stream.seek(0, io.SEEK_END), zipfile.ZipFile(stream)
        self.sizes = {member.filename: member.file_size for member in self._zip.infolist()}

    def open(self, name: str, *, whole: bool = True) -> IO[bytes]:
        """Unless it is to be read `whole`, the caller must bound what it reads."""
        member = self._zip.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is not packed as NumPy and spreadsheets pack; save it again")
        if whole:
            limits.check_unpacked(member.file_size, min(member.compress_size, self._size), name)
        return self._zip.open(member)


@contextlib.contextmanager
def open_zip(stream: Any) -> Iterator[Archive]:
    try:
        yield Archive(stream)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, SyntaxError) as error:
        raise ValueError(f"this .npz or .xlsx file is damaged ({str(error)[:100]})") from error
