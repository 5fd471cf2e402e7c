"""Standard output, with its failures told apart from those of the files being read."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import Any


class OutputError(Exception):
    """Standard output is full, closed or no longer read: there is no point in going on."""


class _Guarded:
    """A stream whose failures are raised as OutputError. `stream` is None if it is closed."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def _attempt(self, method: str, *arguments: Any) -> Any:
        """Call this method of the stream. If it fails, further output goes to the null device."""
        if self._stream is None:
            raise OutputError("it is closed")
        try:
            return getattr(self._stream, method)(*arguments)
        except OSError as error:
            # What is still buffered would fail once more at exit, with a traceback.
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise OutputError(error.strerror or error) from error

    def write(self, text: str) -> Any:
        return self._attempt("write", text)

    def flush(self) -> None:
        if self._stream is not None:
            self._attempt("flush")


@contextlib.contextmanager
def guarded_output() -> Iterator[None]:
    """Within this context, a failed write to standard output raises OutputError.

    The output is flushed on leaving.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names may hold anything
    stream = sys.stdout
    # With no buffer, as under `python -u`, a write that is cut short would go unnoticed.
    if isinstance(getattr(stream, "buffer", None), io.FileIO):
        stream = open(  # noqa: SIM115
            stream.fileno(),
            "w",
            buffering=1,  # by lines
            encoding=stream.encoding,
            errors=stream.errors,
            closefd=False,
        )
    guarded: Any = _Guarded(stream)
    with contextlib.redirect_stdout(guarded):
        try:
            yield
        finally:
            guarded.flush()
