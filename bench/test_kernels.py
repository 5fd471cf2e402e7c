"""Each kernel alone: `pytest bench/test_kernels.py`.

A round is one decomposition and REPEATS runs of the kernel.
"""

import numpy as np
import pytest

import fastcadzow as fc
from tests import probes, reference
from tests.signals import family

from . import loops

REPEATS = 100


@pytest.mark.parametrize("kernel", loops.KERNELS)
@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize(("n", "rank"), [(511, 10), (4095, 20)])
def test_kernel(benchmark, kernel, real, n, rank):
    x = family(np.random.default_rng(0), n, rank, 30, real)[0]
    arguments = (
        *probes.operator_arguments(x),
        x,
        rank,
        loops.KERNELS.index(kernel),
        REPEATS,
        *loops.extras(x),
    )
    benchmark.group = f"{REPEATS} runs, n = {n}, rank {rank}, {x.dtype}"
    largest = benchmark.pedantic(loops.repeat, arguments, rounds=5, warmup_rounds=1)
    expected = (
        np.linalg.norm(reference.hankel(x), 2) if n < 1000 else fc.takagi(fc.Hankel(x), 1)[0][0]
    )
    assert largest == pytest.approx(expected, rel=1e-6)
