"""Several threads on one long record: they share its bands, and the rows of its large products.

Each part is computed as it would be alone, so the result does not depend on their number.
"""

import contextlib
import ctypes
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

import numpy as np

from .._kernels.exchange.control import SHARER, STOP
from .._kernels.operator_rows import combine_rows
from .._types import Array

_Sharer = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 7)
_MOST = 8  # threads: more would have too little to do

_teams: dict[int, tuple[ThreadPoolExecutor, int]] = {}  # by a control's SHARER


def in_parts(control: Array, count: int, job: Callable[[slice], None]) -> None:
    """Do the job on all of `count` rows, with the threads that this control has."""
    pool, workers = _teams.get(int(control[SHARER]), (None, 1))
    first, *rest = (slice(*e) for e in pairwise(count * i // workers for i in range(workers + 1)))
    others = [pool.submit(job, part) for part in rest] if pool else []
    try:
        job(first)
    finally:
        wait(others)
    for other in others:
        other.result()


def _matrix(address: int, rows: int, columns: int) -> Array:
    memory = (ctypes.c_double * (2 * rows * columns)).from_address(address)
    return np.ctypeslib.as_array(memory).view(complex).reshape(rows, columns)


@contextlib.contextmanager
def team(workers: int, control: Array) -> Iterator[None]:
    """Let the kernels that run under this control hand out their products."""
    failures: list[BaseException] = []

    def product(
        weights: int, a: int, out: int, rows: int, stride: int, depth: int, width: int
    ) -> None:
        try:
            left, right = _matrix(weights, rows, stride), _matrix(a, depth, width)
            target = _matrix(out, rows, width)
            in_parts(
                control, rows, lambda part: combine_rows(control, target[part], left[part], right)
            )
        except BaseException as error:  # it cannot pass through the kernel
            failures.append(error)
            control[STOP] = 1

    sharer, workers = _Sharer(product), min(workers, _MOST)
    control[SHARER] = address = ctypes.cast(sharer, ctypes.c_void_p).value or 0
    try:
        with ThreadPoolExecutor(workers - 1, thread_name_prefix="fastcadzow") as pool:
            _teams[address] = pool, workers
            yield
    finally:
        control[SHARER] = 0
        _teams.pop(address, None)
    if failures:
        raise failures[0]
