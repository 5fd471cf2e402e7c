"""Telling the user that the compiler is at work, and how far it has come."""

import contextlib
import logging
import sys
import types
from collections.abc import Callable, Iterable
from typing import Any

from . import jit

_WORDS = (
    "fastcadzow: compiling for this kind of call, which can take a minute and is done once; "
    "`fastcadzow prepare` compiles everything ahead"
)
_FRONT_END = 70  # per cent of the time; LLVM tells nothing of the rest

_logged = False


def _reachable(function: Callable[..., Any]) -> int:
    """Count the kernels that it may call, directly or not. About so many will be compiled.

    The keys of `jit.marked` are the functions that kernels name, and each value is the source that
    is compiled for it. The two differ for a `@primitive`, whose name stands for its NumPy twin. So
    kernels are recognized by the keys, and their callees are read from the values.
    """
    found = {function}
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        # Look up each name that the code uses: as a global, and as a member of a module.
        named = [caller.__globals__.get(name) for name in caller.__code__.co_names]
        modules = [m for m in named if isinstance(m, types.ModuleType)]
        named += [vars(m).get(name) for m in modules for name in caller.__code__.co_names]
        new = {f for f in named if isinstance(f, types.FunctionType) and f in jit.marked} - found
        found |= new
        waiting += [jit.marked[f] for f in new]
    return len(found)


class Notice:
    """A line that grows on a terminal or in a notebook. Elsewhere a process logs one line."""

    def __init__(self, functions: Iterable[Callable[..., Any]]) -> None:
        """Announce that these entry points' functions are about to be compiled."""
        global _logged
        self._total = sum(map(_reachable, functions))
        self._percent_shown = 0
        self._is_watched = False
        self._lowered_before = len(jit.lowered)
        with contextlib.suppress(AttributeError, OSError, ValueError):  # standard error may be gone
            self._is_watched = "ipykernel" in sys.modules or sys.stderr.isatty()
        self._write(f"{_WORDS} ...")
        if not (self._is_watched or _logged):
            _logged = True
            logging.getLogger("fastcadzow").warning(_WORDS)

    def _write(self, text: str) -> None:
        """Continue the line on standard error, if that is a terminal or a notebook."""
        with contextlib.suppress(AttributeError, OSError, ValueError):
            if self._is_watched:
                print(text, end="", file=sys.stderr, flush=True)

    def advance(self) -> None:
        """Show the progress in steps of 10%, judged by how many kernels have been compiled."""
        done = len(jit.lowered) - self._lowered_before
        while self._percent_shown + 10 <= _FRONT_END * min(done / max(self._total, 1), 1):
            self._percent_shown += 10
            self._write(f" {self._percent_shown}%")

    def close(self, finished: bool) -> None:
        """End the line, with "done" if compiling has `finished`."""
        self._write(" done\n" if finished else "\n")
