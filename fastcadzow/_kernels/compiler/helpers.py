"""Other processes that compile entry points meanwhile, and leave them in the store.

Numba's front end holds the GIL, so threads could not. Whatever a helper fails to deliver is
compiled here after all.
"""

import atexit
import contextlib
import os
import subprocess
import sys
from pathlib import Path

# It ends when its standard input does, and so with this process, however that is killed.
_SCRIPT = """
import importlib, os, sys, threading
sys.path[:] = sys.argv[3:]
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
importlib.import_module(sys.argv[1]).compile_for_another(sys.argv[2].split())
os._exit(0)
"""

_running: list[tuple[subprocess.Popen[bytes], list[str]]] = []


def start(module: str, names: list[str]) -> bool:
    """Have `compile_for_another` of that module run on these names. Return whether it is."""
    program = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not program.startswith("python"):
        return False  # it would start the application again
    words = [sys.executable, "-c", _SCRIPT, module, " ".join(names), *map(str, sys.path)]
    try:
        quiet = subprocess.DEVNULL
        _running.append(
            (subprocess.Popen(words, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet), names)
        )
    except (OSError, ValueError, RuntimeError):
        return False
    return True


def are_at(name: str) -> bool:
    return any(name in names and process.poll() is None for process, names in _running)


@atexit.register
def stop() -> None:
    with contextlib.suppress(IndexError):
        while process := _running.pop()[0]:
            with process:  # which closes its pipe, and waits
                process.kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)
