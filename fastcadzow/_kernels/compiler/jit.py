"""Compile flags and the disk cache."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from ..._types import Array as Array
from .linking import subroutine

Scalar = Any  # float or complex, following the signal's dtype
F = TypeVar("F", bound=Callable[..., Any])

EPS = float(np.finfo(np.float64).eps)

# Every kernel gets all its flags, since callees inherit those that they lack. These fastmath
# flags allow vectorized sums and keep NaN and Inf meaningful.
_FASTMATH = {"reassoc", "contract", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Mark a function for kernels to call. It cannot allocate, so it counts no references."""
    return subroutine(function, _OPTIONS | {"_nrt": False}, compact=False)


def allocating(function: F) -> F:
    """Mark a function for kernels to call that creates or returns arrays."""
    # These direct the work and leave the hot loops to others: unrolling them gains nothing.
    return subroutine(function, _OPTIONS | {"_nrt": True}, compact=True)


def source_digest(folder: Path) -> str:
    """A short hash of every Python file in and below `folder`."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent.parent)


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    # Numba names cache files after the function and watches only the function's own file.
    # The digest in the name makes an edit to any callee a miss too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, _nrt=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(_nrt=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
