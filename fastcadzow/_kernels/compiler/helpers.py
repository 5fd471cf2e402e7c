"""Other processes that compile entry points meanwhile, and leave them in the store.

Numba's front end holds the GIL, so threads could not. Whatever a helper fails to deliver is
compiled here after all.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

# What a helper runs. `start` gives it these arguments: this module's name, the parent's process id,
# the module that compiles, the variants' names, and then the folders of `sys.path`.
_SCRIPT = """
import importlib, os, sys
sys.path[:] = sys.argv[5:]
importlib.import_module(sys.argv[1]).end_with(int(sys.argv[2]))
importlib.import_module(sys.argv[3]).compile_for_another(sys.argv[4].split())
os._exit(0)
"""
_LONGEST_IDLE = 10.0  # seconds without any CPU time, after which a helper counts as hung
_LONGEST_OVERRUN = 4.0  # times the CPU time that its work takes on an ordinary machine
_POLL = 0.1  # seconds between a helper's looks at its parent


class _Helper:
    """A process that compiles the variants with these `names`, in about so many `seconds`."""

    def __init__(self, command: list[str], names: list[str], seconds: float) -> None:
        devnull = subprocess.DEVNULL
        self.names = names
        self._process = subprocess.Popen(command, stdin=devnull, stdout=devnull, stderr=devnull)
        self._allowed = _LONGEST_OVERRUN * seconds
        self._used = 0.0
        self._last_progress = time.monotonic()

    def is_working(self) -> bool:
        """Whether it is still at work. One that hangs, or takes far too long, is ended here."""
        if self._process.poll() is not None:
            return False
        used = self._cpu_time()
        if used > self._used:
            self._used = used
            self._last_progress = time.monotonic()
        if used > self._allowed or time.monotonic() - self._last_progress > _LONGEST_IDLE:
            self.end()
            return False
        return True

    def _family(self) -> list[psutil.Process]:
        """The helper's process, and on Windows its children too.

        There, a virtual environment's python.exe only starts the real one.
        """
        process = psutil.Process(self._process.pid)
        return [process, *(process.children() if os.name == "nt" else [])]

    def _cpu_time(self) -> float:
        """The seconds of user and system time that it has used; if unreadable, the last known."""
        with contextlib.suppress(psutil.Error):
            return float(sum(sum(process.cpu_times()[:2]) for process in self._family()))
        return self._used

    def end(self) -> None:
        self._process.kill()
        self._process.wait()


_running: list[_Helper] = []


def _search_path() -> list[str]:
    """The helper's `sys.path`: ours, less the current folder, which holds the user's files."""
    folders = [str(folder) for folder in sys.path if folder]
    above_package = str(Path(__file__).parents[3])
    return folders if above_package in folders else [*folders, above_package]


def start(module: str, names: list[str], seconds: float) -> bool:
    """Start a helper that calls `compile_for_another(names)` in that module.

    `seconds` is about how long its work takes. Return whether it started.
    """
    program = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not program.startswith("python"):
        return False  # it would start the application again
    arguments = [__name__, str(os.getpid()), module, " ".join(names), *_search_path()]
    try:
        _running.append(_Helper([sys.executable, "-P", "-c", _SCRIPT, *arguments], names, seconds))
    except (OSError, ValueError, RuntimeError):
        return False
    return True


def end_with(parent_id: int) -> None:
    """In a helper: exit as soon as the parent has, however that was killed.

    This polls. A thread that blocks on a pipe deadlocks the loading of DLLs on Windows.
    """
    parent = psutil.Process(parent_id)

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def are_at(name: str) -> bool:
    """Whether some helper is still compiling this variant."""
    return any(name in helper.names and helper.is_working() for helper in _running)


@atexit.register
def stop() -> None:
    """End all helpers. Another thread may be emptying the list too, hence the IndexError."""
    with contextlib.suppress(IndexError):
        while True:
            _running.pop().end()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)
