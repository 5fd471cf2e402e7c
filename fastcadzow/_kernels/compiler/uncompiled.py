"""Running an entry point as plain Python: for debugging, or for a first answer.

The source is the same, and the results agree to rounding. It is 100 to 1000 times slower.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._types import Array
from ..exchange.control import STOP

_LARGEST = 2**17  # entries of an argument; a call with more would never finish in time


def _as_in_numba(argument: Any) -> Any:
    """The argument with each structured array in it as a record array.

    Numba treats the fields of a structured array as attributes, and in Python only a record array
    does so. Named tuples are searched for such arrays too.
    """
    if isinstance(argument, np.ndarray):
        return argument.view(np.recarray) if argument.dtype.names else argument
    if isinstance(argument, tuple) and hasattr(argument, "_make"):
        return argument._make(map(_as_in_numba, argument))
    return argument


def run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call an entry point's Python function as compiled code would run, and return its result."""
    with np.errstate(all="ignore"):  # compiled code does not warn either
        return function(*map(_as_in_numba, arguments))


def _arrays_in(arguments: tuple[Any, ...]) -> Iterator[Array]:
    """All arrays among the arguments, including those inside tuples."""
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _arrays_in(argument)
        elif isinstance(argument, np.ndarray):
            yield argument


class Allowance:
    """So many seconds for calls to run uncompiled, in place of waiting for the compiler."""

    def __init__(self, seconds: float) -> None:
        self._left = seconds
        self.was_used = False  # some call has finished uncompiled
        self.is_open = True
        self.on_closing: list[Callable[[], object]] = []

    def attempt(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bool, Any]:
        """Try to run the call uncompiled. Return whether it finished in time, and its result.

        If it did not, its arrays are restored, and the allowance is closed for all later calls.
        """
        # The call gets a copy of `control`, so that its timeout does not stop the caller's other
        # work. It writes its results in place, so the other arrays are saved first.
        control, *others = arguments
        arrays = list(_arrays_in(tuple(others)))
        if all(array.size <= _LARGEST for array in arrays):
            before = [(array, array.copy()) for array in arrays if array.flags.writeable]
            # Whatever else goes wrong, the compiled code has the last word.
            with contextlib.suppress(Exception):
                return True, self._run_against_the_clock(function, control.copy(), others)
            for array, saved in before:
                array[...] = saved
        self._close()
        return False, None

    def _run_against_the_clock(
        self, function: Callable[..., Any], control: Array, others: list[Any]
    ) -> Any:
        """Run it, and cancel it through `control` when the time is up. That raises TimeoutError."""
        alarm = threading.Timer(max(self._left, 0.0), control.__setitem__, (STOP, 1))
        alarm.daemon = True
        start = time.monotonic()
        alarm.start()
        try:
            result = run(function, (control, *others))
        finally:
            alarm.cancel()
            self._left -= time.monotonic() - start
        if control[STOP] or self._left < 0:
            raise TimeoutError
        self.was_used = True
        return result

    def _close(self) -> None:
        """Allow no more uncompiled calls, and run each of the `on_closing` callbacks once."""
        self.is_open = False
        with contextlib.suppress(IndexError):
            while True:
                self.on_closing.pop()()


_allowance: Allowance | None = None


def open_allowance() -> Allowance | None:
    """The allowance that `allowed` has set up, unless there is none or it has been closed."""
    return _allowance if _allowance is not None and _allowance.is_open else None


@contextlib.contextmanager
def allowed(seconds: float) -> Iterator[Allowance]:
    """Within this, in all threads, entry points that have no code yet run uncompiled at first."""
    global _allowance
    _allowance = Allowance(seconds)
    try:
        yield _allowance
    finally:
        _allowance = None
