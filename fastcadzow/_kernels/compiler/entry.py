"""Entry points: the functions that Python calls, loaded or compiled when first used.

Python handles Ctrl-C only between bytecodes, and LLVM works for many seconds at a stretch. So the
compiler runs in a daemon thread, which the caller may walk away from.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from typing import Any, cast

import numba

from ..exchange.control import STOP
from . import cpu, helpers, jit, store, uncompiled
from .jit import Array, F
from .notice import Notice

_POLL = 0.05  # seconds

_lock = threading.RLock()  # held while loading or compiling
unsaved: list[str] = []  # the entry points whose code this process could not store


class Entry:
    """A function `f(control, array, ...)`, with one variant for each dtype of that array.

    That dtype must settle the types of all other arguments, so that `prepare` can foresee them.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        function.__qualname__ += f"_{store.DIGEST}_{cpu.settings()}"  # cache files are named so
        self.function = function
        self.variants: dict[Any, Any] = {}  # Numba's dispatcher for each dtype that has code

    def __call__(self, *arguments: Any) -> Any:
        """Run the variant for the dtype of arguments[1], the array that follows `control`."""
        compiled = self.variants.get(arguments[1].dtype)
        return (compiled or self._without_code)(*arguments)

    def _without_code(self, *arguments: Any) -> Any:
        """Handle a call for which no code is loaded: run it uncompiled, or load or compile it.

        It runs uncompiled when debugging, and while the command's `Allowance` of time lasts.
        """
        if numba.config.DISABLE_JIT:
            return uncompiled.run(self.function, arguments)
        variant = Variant(self, arguments)
        allowance = uncompiled.open_allowance()
        if allowance is not None and not variant.is_at_hand():
            finished, result = allowance.attempt(self.function, arguments)
            if finished:
                return result
        build([variant], arguments[0])
        return self.variants[arguments[1].dtype](*arguments)


class Variant:
    """One compiled version of an entry point: that for the types of these example arguments."""

    def __init__(self, entry: Entry, arguments: tuple[Any, ...]) -> None:
        self.entry = entry
        self._dtype = arguments[1].dtype
        self._signature = tuple(map(numba.typeof, arguments))
        self.name = f"{entry.function.__name__}:{self._dtype.char}"  # as helpers know it

    def is_at_hand(self) -> bool:
        """Whether its code is loaded, or can be loaded from disk."""
        return self._dtype in self.entry.variants or store.holds(
            self.entry.function, self._signature
        )

    def load(self) -> bool:
        """Load its code from disk if need be. Return whether it is now loaded."""
        if self._dtype not in self.entry.variants and store.supported():
            dispatcher = numba.njit(**jit.OPTIONS)(self.entry.function)
            if store.load(dispatcher, self._signature):
                self._keep(dispatcher)
        return self._dtype in self.entry.variants

    def compile(self) -> None:
        """Compile it, and store the code for later processes."""
        # Without our store, try Numba's own cache. If that fails too, compile again below without
        # it: the code is then not saved, and an error of the compiler itself is raised there.
        if not store.supported():
            with contextlib.suppress(Exception):
                self._keep(self._compiled(cache=True))
                return
        dispatcher = self._compiled()
        if not store.save(dispatcher, self._signature):
            unsaved.append(self.name)
        self._keep(dispatcher)

    def _compiled(self, **options: Any) -> Any:
        """Compile it now, with these further options for `njit`, and return Numba's dispatcher."""
        dispatcher = jit.njit(self.entry.function, **options)
        with jit.optimization():
            dispatcher.compile(self._signature)
        return dispatcher

    def _keep(self, dispatcher: Any) -> None:
        """Give the entry point this code. A call with other types then raises an error."""
        dispatcher.disable_compile()
        self.entry.variants[self._dtype] = dispatcher


class _Builder:
    """The job of the compiler's thread, and the state that it shares with the waiting thread."""

    def __init__(self, variants: list[Variant], quiet: bool) -> None:
        self._variants = variants
        self._quiet = quiet
        self.notice: Notice | None = None  # the progress display, once compiling has begun
        self.failure: BaseException | None = None
        self.done = threading.Event()
        self.abandoned = threading.Event()  # the waiting thread has left, so start no more variants

    def run(self) -> None:
        """Make each variant callable, and then set `done`. An error is left in `failure`."""
        try:
            for variant in self._variants:
                self._make_callable(variant)
        except BaseException as error:
            self.failure = error
        self.done.set()

    def _make_callable(self, variant: Variant) -> None:
        """Wait for any helper that is compiling it, and load it. Failing that, compile it here."""
        while helpers.are_at(variant.name) and not variant.is_at_hand():
            self._announce()
            time.sleep(_POLL)
        with _lock:
            if self.abandoned.is_set() or variant.load():
                return
            self._announce()
            variant.compile()

    def _announce(self) -> None:
        """Start the notice of compiling, once."""
        if self.notice is None and not self._quiet and store.supported():
            here = [variant for variant in self._variants if not helpers.are_at(variant.name)]
            self.notice = Notice(variant.entry.function for variant in here)


def build(variants: list[Variant], control: Array, *, quiet: bool = False) -> None:
    """Make these variants callable: load each, wait for a helper process, or compile it.

    That work runs in a daemon thread. This thread only waits, shows the progress unless it is to be
    `quiet`, and stays free to be interrupted. It raises InterruptedError if `control[STOP]` is set,
    and passes on any error of the compiler.
    """
    builder = _Builder(variants, quiet)
    threading.Thread(target=builder.run, name="compiler of fastcadzow", daemon=True).start()
    try:
        while not builder.done.wait(_POLL):
            if control[STOP]:
                raise InterruptedError
            if builder.notice is not None:
                builder.notice.advance()
    except BaseException:
        builder.abandoned.set()
        helpers.stop()
        raise
    finally:
        if builder.notice is not None:
            builder.notice.close(builder.done.is_set() and builder.failure is None)
    if builder.failure is not None:
        raise builder.failure


def entry(function: F) -> F:
    """Mark a function that Python calls. See `Entry`."""
    return cast(F, Entry(function))


def _guard_forks() -> None:
    """Make a fork wait until the compiler has finished.

    A child process has no compiler thread, so it could never release the locks that this one held.
    """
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
