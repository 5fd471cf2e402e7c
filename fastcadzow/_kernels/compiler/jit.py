"""The marks that make a function callable from compiled code, and the flags that it gets."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from ..._types import Array as Array

Scalar = Any  # float or complex, following the signal's dtype
F = TypeVar("F", bound=Callable[..., Any])

EPS = float(np.finfo(np.float64).eps)

# Every kernel gets all its flags, since callees inherit those that they lack. These fastmath
# flags allow vectorized sums and keep NaN and Inf meaningful.
_FASTMATH = {"reassoc", "contract", "nsz"}
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}

# The marked functions that Numba does not know yet, and whether each allocates.
_unlinked: list[tuple[Callable[..., Any], bool]] = []
marked: dict[Callable[..., Any], Callable[..., Any]] = {}  # the source that each is compiled from
lowered: list[str] = []  # those compiled so far, once for each set of types


def kernel(function: F) -> F:
    """Mark a function for kernels to call. It cannot allocate, so it counts no references."""
    _unlinked.append((function, False))
    marked[function] = function
    return function


def allocating(function: F) -> F:
    """Mark a function for kernels to call that creates or returns arrays."""
    _unlinked.append((function, True))
    marked[function] = function
    return function


def primitive(uncompiled: Callable[..., Any]) -> Callable[[F], F]:
    """As `kernel`, for a loop over SIMD vectors, which would be very slow as plain Python.

    Compiled code runs the marked function. To Python, its name stands for `uncompiled`, which does
    the same in NumPy. A change to one of the two must be made to the other.
    """

    def mark(source: F) -> F:
        _unlinked.append((uncompiled, False))
        marked[uncompiled] = source
        return cast(F, uncompiled)

    return mark


def _link_plainly(function: Callable[..., Any], source: Callable[..., Any]) -> None:
    """Make compiled code run `source` where it calls `function`, by Numba's public `overload`."""
    overload(function, jit_options=OPTIONS, strict=False)(lambda *_, **__: source)


@functools.cache
def linker() -> Any:
    """The module `linking` if it works with the installed Numba, else None."""
    try:
        from . import linking

        linking.self_test(OPTIONS)
    except Exception:  # private classes may be gone, or changed in any way
        return None
    return linking


@contextlib.contextmanager
def optimization() -> Iterator[None]:
    """Within this, Numba's optimization level is at most 1 if `linking` cannot be used.

    Plain `njit` optimizes a function again for each level of callers. At full level the search's
    loops are then unrolled over and over, until LLVM overflows its stack.
    """
    level = numba.config.OPT
    if linker() is None:
        numba.config.OPT = type(level)(min(level, 1))
    try:
        yield
    finally:
        numba.config.OPT = level


def njit(function: Callable[..., Any], **more: Any) -> Any:
    """A Numba dispatcher for a function that may call the marked ones.

    Functions that were marked since the last call are first made known to Numba. `more` holds
    further options for `numba.njit`.
    """
    linking = linker()
    while _unlinked:
        callee, allocates = _unlinked.pop()
        if linking:
            linking.subroutine(callee, marked[callee], OPTIONS, lowered, allocates=allocates)
        else:
            _link_plainly(callee, marked[callee])
    return numba.njit(**OPTIONS, **(linking.ENTRY_OPTIONS if linking else {}), **more)(function)
