"""Compiled code on disk: a disposable cache, so any trouble with it means compiling anew.

Each variant of an entry point is one file, with a checksum and the instructions that it needs.
It is written as a draft (.nbd) and then renamed (.nbc), so it appears whole or not at all.

Numba's own cache would not do: its index is shared between variants, so that two processes can
cross them; it trusts what it reads; it misses edits to a callee in another file; and it does not
look in a folder that it cannot write to, as in a prepared image.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs

from ..._files import create_unique
from ..._version import VERSION
from . import cpu

KERNELS = Path(__file__).parent.parent
_CHECKSUM = hashlib.sha256().digest_size
_ABANDONED = 3600  # seconds after which a draft's writer is surely gone


def source_digest(folder: Path) -> str:
    """A short hash of every Python file in and below `folder`, and of our and Numba's versions.

    Our version tells releases apart where there is no source, as in a frozen application.
    """
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources + f"{VERSION} {numba.__version__}".encode()).hexdigest()[:12]


DIGEST = source_digest(KERNELS)


def folder_name() -> str:
    """The name of this installation's own folder, in a cache that others share."""
    return f"{KERNELS.name}_{hashlib.sha1(os.fsencode(KERNELS.absolute())).hexdigest()}"


def folders() -> list[Path]:
    """Where Numba would keep this install's code, in order of preference."""
    name = folder_name()
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, name)]
    return [KERNELS / "__pycache__", Path(platformdirs.user_cache_dir("numba", False), name)]


def writable_folder() -> Path | None:
    """The first of the `folders` in which a file can really be created."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            create_unique(folder, suffix=".nbd").unlink()
            return folder
    return None


@functools.cache
def _result_class() -> Any:
    """Numba's private class that turns compiled code into data and back; None if it has changed."""
    with contextlib.suppress(ImportError):
        from numba.core.compiler import CompileResult

        if hasattr(CompileResult, "_reduce") and hasattr(CompileResult, "_rebuild"):
            return CompileResult
    return None


def supported() -> bool:
    """Whether this store works with the installed Numba. If not, `entry` uses Numba's own cache."""
    return _result_class() is not None


def _machine() -> tuple[str, str, str]:
    """The platform, and the name and features of the CPU that Numba compiles for."""
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen().magic_tuple()


def _stem(function: Any, signature: tuple[Any, ...]) -> str:
    """A variant's file name, without the part that names the CPU.

    `Entry` has put DIGEST and Numba's settings into the function's `__qualname__`. The hash adds
    the platform, the Python version and the argument types.
    """
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    return (
        f"{function.__qualname__}-{cpu.short_hash((_machine()[0], python, *map(str, signature)))}"
    )


def _own_name(function: Any, signature: tuple[Any, ...]) -> str:
    """The name of a variant's file for this CPU."""
    return f"{_stem(function, signature)}-{cpu.short_hash(_machine())}.nbc"


def _usable(function: Any, signature: tuple[Any, ...]) -> Iterator[bytes]:
    """The stored copies of a variant that are undamaged, and that this CPU can run.

    The one that was compiled for this CPU comes first, then those that use the most instructions. A
    file holds a checksum, a line that lists the instructions needed, and the pickled code.
    """
    name_for_this_cpu = _own_name(function, signature)
    available = cpu.instructions(*_machine()[1:])
    found = []
    for folder in folders():
        if not os.path.isdir(folder):
            continue
        for path in folder.glob(f"{_stem(function, signature)}-*.nbc"):
            with contextlib.suppress(OSError, ValueError):
                content = path.read_bytes()
                checksum, body = content[:_CHECKSUM], content[_CHECKSUM:]
                if hashlib.sha256(body).digest() == checksum:
                    needed, _, payload = body.partition(b"\n")
                    if set(needed.decode().split()) <= available:
                        # Sort by these two. A longer line stands for more instructions.
                        found.append((path.name == name_for_this_cpu, len(needed), payload))
    return (payload for *_, payload in sorted(found, reverse=True))


def holds(function: Any, signature: tuple[Any, ...]) -> bool:
    """Whether usable code is stored for this function with these argument types."""
    return supported() and any(_usable(function, signature))


def load(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Give the dispatcher its stored code for these argument types. Return whether that worked."""
    for payload in _usable(dispatcher.py_func, signature):
        with contextlib.suppress(Exception):
            dispatcher.targetctx.refresh()
            code = _result_class()._rebuild(dispatcher.targetctx, *pickle.loads(payload))
            dispatcher.add_overload(code)
            return True
    return False


def save(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Store the dispatcher's code, and clear away that of other versions. Return if it worked."""
    folder = writable_folder()
    if folder is None:
        return False
    clear_stale(folder)
    draft = folder / f"{uuid.uuid4().hex}.nbd"
    try:
        from numba.core.serialize import dumps

        needed = " ".join(sorted(cpu.instructions(*_machine()[1:])))
        payload = f"{needed}\n".encode() + dumps(dispatcher.overloads[signature]._reduce())
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(folder / _own_name(dispatcher.py_func, signature))
    except Exception:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


def clear_stale(folder: Path) -> None:
    """Delete the code of other versions, and drafts (.nbd) that no process is still writing."""
    for path in folder.glob("*.nb[icd]*"):  # .nbi is the index of Numba's own cache
        with contextlib.suppress(OSError):
            being_written = (
                path.suffix == ".nbd" and time.time() - path.stat().st_mtime < _ABANDONED
            )
            if DIGEST not in path.name and not being_written:
                path.unlink()


def has_current_code() -> bool:
    """Whether any code is stored that was compiled from the present source."""
    return any(any(folder.glob(f"*{DIGEST}*")) for folder in folders() if os.path.isdir(folder))
