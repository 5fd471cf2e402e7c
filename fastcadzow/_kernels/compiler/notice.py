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
    """Count the kernels that it may call, directly or not. About so many will be compiled."""
    found = {function}
    waiting = [function]
    while waiting:
        caller = waiting.pop()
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
        global _logged
        self._total = sum(map(_reachable, functions))
        self._shown = 0
        self._seen = False
        self._first = len(jit.lowered)
        with contextlib.suppress(AttributeError, OSError, ValueError):  # standard error may be gone
            self._seen = "ipykernel" in sys.modules or sys.stderr.isatty()
        self._write(f"{_WORDS} ...")
        if not (self._seen or _logged):
            _logged = True
            logging.getLogger("fastcadzow").warning(_WORDS)

    def _write(self, text: str) -> None:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            if self._seen:
                print(text, end="", file=sys.stderr, flush=True)

    def advance(self) -> None:
        """Show the progress in steps of 10%, judged by how many kernels have been compiled."""
        done = len(jit.lowered) - self._first
        while self._shown + 10 <= _FRONT_END * min(done / max(self._total, 1), 1):
            self._shown += 10
            self._write(f" {self._shown}%")

    def close(self, finished: bool) -> None:
        self._write(" done\n" if finished else "\n")
