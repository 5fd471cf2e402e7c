"""Eigenvalues of a small general matrix, from the LAPACK that SciPy ships."""

import functools
import math

import numpy as np
from numba.extending import get_cython_function_address

from ..compiler.jit import Array, allocating
from ..compiler.native import address, call, parts, peek
from .vectors import COMPLEX, TINY, square, zeros

_WORK_PER_ROW = 40  # entries of workspace: enough for LAPACK's blocked algorithm


@functools.cache
def geev_address(real: bool) -> int:
    """The address of LAPACK's routine for the eigenvalues of a real or a complex general matrix."""
    return get_cython_function_address("scipy.linalg.cython_lapack", "dgeev" if real else "zgeev")


@allocating
def _run_geev(a: Array, geev: int) -> Array:
    """Call LAPACK's `geev` on the k×k matrix a, which it overwrites, and return its buffer.

    The buffer is complex. For a complex matrix, its first k entries are the eigenvalues. For a real
    one, their real parts lie packed from entry 0 on, and their imaginary parts from entry k on.
    """
    k = len(a)
    room = _WORK_PER_ROW * k
    # Fortran takes every argument by address. Little-endian, these also read as 32-bit integers.
    numbers = np.empty(5, np.int64)
    numbers[0] = ord("N")  # no eigenvectors
    numbers[1] = k
    numbers[2] = 1
    numbers[3] = room
    numbers[4] = 0  # gets the error code
    no = address(numbers)
    n = address(numbers[1:])
    one = address(numbers[2:])
    lwork = address(numbers[3:])
    info = address(numbers[4:])
    buffer = zeros(2 * k + room, COMPLEX)
    w = address(buffer)  # the eigenvalues, or their real parts; it also stands in for the vectors
    second = address(buffer[k:])  # zgeev's real workspace, or dgeev's imaginary parts
    work = address(buffer[2 * k :])
    # zgeev takes JOBVL, JOBVR, N, A, LDA, W, VL, LDVL, VR, LDVR, WORK, LWORK, RWORK and INFO. dgeev
    # has WR and WI in place of W, and no RWORK.
    if parts(a) == 2:
        call(geev, (no, no, n, address(a), n, w, w, one, w, one, work, lwork, second, info))
    else:
        call(geev, (no, no, n, address(a), n, w, second, w, one, w, one, work, lwork, info))
    if numbers[4] != 0:  # this read also keeps `numbers` alive through the call
        raise np.linalg.LinAlgError("the eigenvalues of the shift matrix did not converge")
    return buffer


@allocating
def log_eigenvalues(a: Array, geev: int) -> Array:
    """Return the complex logarithms of the square matrix a's eigenvalues. This overwrites a.

    `geev` is `geev_address` for its dtype. LAPACK reads a as its transpose, which has the same
    eigenvalues. An eigenvalue of 0 gets a finite logarithm.
    """
    k = len(a)
    found = _run_geev(a, geev)
    logarithms = zeros(k, COMPLEX)
    for j in range(k):
        # A real matrix has the two parts in separate runs, which `peek` reads as real numbers.
        z = found[j] if parts(a) == 2 else complex(peek(found, j), peek(found[k:], j))
        log_magnitude = 0.5 * math.log(max(square(z), TINY))
        logarithms[j] = complex(log_magnitude, math.atan2(z.imag, z.real))
    return logarithms
