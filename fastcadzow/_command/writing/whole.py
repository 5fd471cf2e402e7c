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
    """A binary stream that hides its file descriptor, so that every failed write raises.

    NumPy and Pillow would otherwise write to the descriptor itself, and miss a failed last block.
    """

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
    # Replace the file behind a symbolic link, and not the link.
    destination = target.resolve() if force else target
    draft = create_unique(destination.parent, prefix=".fastcadzow-")
    try:
        # Set the permissions before writing, as the new content may be as private as the old.
        if destination.is_file():
            shutil.copymode(destination, draft)
            draft.chmod(draft.stat().st_mode | stat.S_IWUSR)
        with io.FileIO(draft, "w") as raw, _Checked(raw) as stream:
            write(stream)
            stream.flush()
            os.fsync(raw.fileno())
        if not force:
            # Unlike a rename, a link fails if the target has appeared meanwhile. It also fails on a
            # file system with no links; then the check passes, and the draft is renamed below.
            try:
                os.link(draft, destination)
                return
            except OSError:
                check_target(target, force=False)
        if destination.is_file():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    finally:
        draft.unlink(missing_ok=True)
