"""A file appears whole or not at all."""

import errno
import io
import os
import shutil
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._files import create_unique


class _Checked(io.BufferedWriter):
    """Hides its descriptor. NumPy and Pillow would write to that, and miss a failed last block."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def check_target(target: Path, *, force: bool) -> None:
    """Raise an error unless the target's folder exists and its name is free.

    With `force`, a regular file may have that name.
    """
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(target.parent))
    if os.path.lexists(target) and not force:
        raise ValueError(f"{target} exists; pass --force to replace it")
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is not a regular file, and is not replaced")


def atomically(target: Path, write: Callable[[Any], None], *, force: bool) -> None:
    """Have `write` fill a temporary file beside the target, and then give it the target's name.

    `write` gets a binary stream. An existing file is replaced only with `force`, and its
    permissions are kept.
    """
    place = target.resolve() if force else target  # replace the file behind a link, not the link
    draft = create_unique(place.parent, prefix=".fastcadzow-")
    try:
        if place.is_file():  # before any content, which may be as private as the old
            shutil.copymode(place, draft)
            draft.chmod(draft.stat().st_mode | stat.S_IWUSR)
        with io.FileIO(draft, "w") as raw, _Checked(raw) as stream:
            write(stream)
            stream.flush()
            os.fsync(raw.fileno())
        if not force:
            try:
                os.link(draft, place)  # fails, unlike a rename, if the target has appeared since
                return
            except OSError:  # or if the file system has no links
                check_target(target, force=False)
        if place.is_file():
            shutil.copymode(place, draft)
        draft.replace(place)
    finally:
        draft.unlink(missing_ok=True)
