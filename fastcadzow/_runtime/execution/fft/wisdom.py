"""FFTW's measured plans on disk. The file is a disposable cache: any trouble with it is ignored."""

import contextlib
import os
from pathlib import Path

import platformdirs
import pyfftw

from ...._files import create_unique


def path() -> Path:
    """The wisdom's file: in FASTCADZOW_CACHE_DIR if that is set, and else in the user's cache."""
    folder = os.environ.get("FASTCADZOW_CACHE_DIR") or platformdirs.user_cache_dir("fastcadzow")
    return Path(folder) / "fftw-wisdom"


def load() -> None:
    """Add the file's wisdom to FFTW's. FFTW rejects text that is damaged or from another build."""
    with contextlib.suppress(OSError):
        # pyFFTW takes the wisdom for double, single and long double. The file holds the first only.
        pyfftw.import_wisdom((path().read_bytes(), b"", b""))


def save() -> None:
    """Merge with the file, which another process may have added to, and replace it atomically."""
    load()
    target = path()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = create_unique(target.parent)
    try:
        draft.write_bytes(pyfftw.export_wisdom()[0])
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
