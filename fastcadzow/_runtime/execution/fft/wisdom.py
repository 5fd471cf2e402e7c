"""FFTW's measured plans on disk. They are a disposable cache: any trouble with it is ignored."""

import contextlib
import os
from pathlib import Path

import platformdirs
import pyfftw

from ...._files import create_unique

_FILE_NAMES = ("fftw-wisdom", "fftw-wisdom-single")  # in pyFFTW's order: double, then single


def paths() -> list[Path]:
    """A file for each precision: in FASTCADZOW_CACHE_DIR if that is set, or in the user's cache."""
    folder = os.environ.get("FASTCADZOW_CACHE_DIR") or platformdirs.user_cache_dir("fastcadzow")
    return [Path(folder) / name for name in _FILE_NAMES]


def load() -> None:
    """Add the files' wisdom to FFTW's. FFTW rejects text that is damaged or from another build."""
    texts = [b"", b"", b""]  # the third is for long double, which is not used
    for precision, path in enumerate(paths()):
        with contextlib.suppress(OSError):
            texts[precision] = path.read_bytes()
    pyfftw.import_wisdom(tuple(texts))


def save() -> None:
    """Merge with the files, which another process may have added to, and replace them."""
    load()
    for target, text in zip(paths(), pyfftw.export_wisdom(), strict=False):
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = create_unique(target.parent)
        try:
            draft.write_bytes(text)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
