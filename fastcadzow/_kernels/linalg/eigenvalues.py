"""Eigenvalues of a small general matrix, from the LAPACK that SciPy ships."""

import functools
import math

import numpy as np
from numba.extending import get_cython_function_address

from ..compiler.jit import Array, allocating
from ..compiler.native import address, call, parts, peek
from .vectors import COMPLEX, square, zeros


@functools.cache
def geev_address(real: bool) -> int:
    """What `log_eigenvalues` needs from Python."""
    return get_cython_function_address("scipy.linalg.cython_lapack", "dgeev" if real else "zgeev")


@allocating
def log_eigenvalues(a: Array, geev: int) -> Array:
    """Overwrites a. `geev` is `geev_address` for its dtype."""
    k = len(a)
    room = 40 * k  # enough for LAPACK's blocked algorithm
    # "N", n, 1, lwork, info. Little-endian, these read the same as 32-bit integers.
    numbers = np.empty(5, np.int64)
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = ord("N"), k, 1, room, 0
    found = zeros(2 * k + room, COMPLEX)
    no, w = address(numbers), address(found)
    n, one, lwork, info, spare, work = no + 8, no + 16, no + 24, no + 32, w + 16 * k, w + 32 * k
    if parts(a) == 2:
        call(geev, (no, no, n, address(a), n, w, w, one, w, one, work, lwork, spare, info))
    else:
        call(geev, (no, no, n, address(a), n, w, spare, w, one, w, one, work, lwork, info))
    if numbers[4] != 0:  # this read also keeps `numbers` alive through the call
        raise np.linalg.LinAlgError("the eigenvalues of the shift matrix did not converge")
    exponents = zeros(k, COMPLEX)
    for j in range(k):
        z = found[j] if parts(a) == 2 else complex(peek(found, j), peek(found, 2 * k + j))
        exponents[j] = complex(0.5 * math.log(max(square(z), 1e-300)), math.atan2(z.imag, z.real))
    return exponents
