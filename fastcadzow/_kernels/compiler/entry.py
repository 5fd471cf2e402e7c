"""Entry points: the functions that Python calls, loaded or compiled when first used.

Python handles Ctrl-C only between bytecodes, and LLVM works for many seconds at a stretch. So the
compiler runs in a daemon thread, which the caller may walk away from.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

import numba

from ..exchange.control import STOP
from . import jit, store
from .jit import F

_NOTICE = (
    "fastcadzow: compiling for this kind of call, which can take a minute and is done once; "
    "`fastcadzow prepare` compiles everything ahead"
)
_POLL = 0.05  # seconds

_lock = threading.RLock()  # held while loading or compiling
_announced = False
_one_notice = False
unsaved: list[str] = []  # the entry points whose code this process could not store


def begin_call() -> None:
    """From here on, compiling deserves a notice again."""
    global _announced
    _announced &= _one_notice


@contextlib.contextmanager
def one_notice() -> Iterator[None]:
    """Count all the calls within as one."""
    global _one_notice
    begin_call()
    _one_notice = True
    try:
        yield
    finally:
        _one_notice = False


def _announce() -> None:
    global _announced
    with contextlib.suppress(AttributeError, OSError, ValueError):  # standard error may be gone
        if not _announced and ("ipykernel" in sys.modules or sys.stderr.isatty()):
            print(_NOTICE, file=sys.stderr, flush=True)
    _announced = True


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    if store.supported():
        dispatcher = numba.njit(**jit.OPTIONS)(function)
        if store.load(dispatcher, signature):
            return dispatcher
    else:  # Numba's own cache, for as long as that works
        with contextlib.suppress(Exception):
            dispatcher = jit.njit(function, cache=True)
            with jit.optimization():
                dispatcher.compile(signature)
            return dispatcher
    _announce()
    dispatcher = jit.njit(function)
    with jit.optimization():
        dispatcher.compile(signature)
    if not store.save(dispatcher, signature):
        unsaved.append(function.__name__)
    return dispatcher


class Entry:
    """A function `f(control, array, ...)`, with one variant for each dtype of that array.

    That dtype must settle the types of all other arguments, so that `prepare` can foresee them.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        function.__qualname__ += f"_{store.DIGEST}"  # cache files are named after it
        self.function = function
        self._variants: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        return (self._variants.get(arguments[1].dtype) or self._wait_for(arguments))(*arguments)

    def _wait_for(self, arguments: tuple[Any, ...]) -> Any:
        control, dtype = arguments[0], arguments[1].dtype
        failures: list[BaseException] = []
        done = threading.Event()

        def build() -> None:
            try:
                with _lock:
                    if dtype not in self._variants:
                        dispatcher = _compile(self.function, tuple(map(numba.typeof, arguments)))
                        dispatcher.disable_compile()
                        self._variants[dtype] = dispatcher
            except BaseException as error:
                failures.append(error)
            done.set()

        threading.Thread(target=build, name="compiler of fastcadzow", daemon=True).start()
        while not done.wait(_POLL):
            if control[STOP]:
                raise InterruptedError
        if failures:
            raise failures[0]
        return self._variants[dtype]


def entry(function: F) -> F:
    return cast(F, Entry(function))


def _guard_forks() -> None:
    """A child has no compiler thread to release these locks, so a fork waits for it to finish."""
    locks: list[Any] = [_lock]
    with contextlib.suppress(ImportError):
        from numba.core.compiler_lock import global_compiler_lock

        locks.insert(0, global_compiler_lock)
    for lock in locks:  # the last one registered is taken first
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


if hasattr(os, "register_at_fork"):
    _guard_forks()
