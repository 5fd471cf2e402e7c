"""The marks that make a function callable from compiled code, and the flags that it gets."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from ..._types import Array as Array

Scalar = Any  # float or complex, following the signal's dtype
F = TypeVar("F", bound=Callable[..., Any])

EPS = float(np.finfo(np.float64).eps)

# Every kernel gets all its flags, since callees inherit those that they lack. These fastmath
# flags allow vectorized sums and keep NaN and Inf meaningful.
_FASTMATH = {"reassoc", "contract", "nsz"}
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}

_unlinked: list[tuple[Callable[..., Any], bool]] = []  # functions, and whether they allocate
marked: set[Callable[..., Any]] = set()
lowered: list[str] = []  # those compiled so far, once for each set of types


def kernel(function: F) -> F:
    """Mark a function for kernels to call. It cannot allocate, so it counts no references."""
    _unlinked.append((function, False))
    marked.add(function)
    return function


def allocating(function: F) -> F:
    """Mark a function for kernels to call that creates or returns arrays."""
    _unlinked.append((function, True))
    marked.add(function)
    return function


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
    """The level at which to compile.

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
    """A Numba dispatcher for a function that may call the marked ones."""
    linking = linker()
    while _unlinked:
        callee, allocates = _unlinked.pop()
        if linking:
            linking.subroutine(callee, OPTIONS, lowered, allocates=allocates)
        else:
            register_jitable(**OPTIONS)(callee)
    return numba.njit(**OPTIONS, **(linking.ENTRY_OPTIONS if linking else {}), **more)(function)
