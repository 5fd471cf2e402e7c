"""Scratch files under names that no other process uses."""

import uuid
from pathlib import Path


def create_unique(folder: Path, prefix: str = "", suffix: str = "") -> Path:
    """Create an empty file in the folder, or raise OSError at once.

    The module `tempfile` would not do: on Windows, it tries two billion names in a folder that it
    may not write to.
    """
    path = folder / f"{prefix}{uuid.uuid4().hex}{suffix}"
    path.touch(exist_ok=False)
    return path
