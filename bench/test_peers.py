"""`cadzow` beside dense-SVD Cadzow and SciPy's partial SVDs: `pytest bench/test_peers.py`."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fastcadzow as fc
from tests import reference
from tests.signals import error, family

from .peers import scipy_cadzow

TOL = 1e-4
PROGRAMS = {
    "fastcadzow": lambda x, rank: fc.cadzow(x, rank, tol=TOL).signal,
    "propack": lambda x, rank: scipy_cadzow(x, rank, TOL, "propack"),
    "arpack": lambda x, rank: scipy_cadzow(x, rank, TOL, "arpack"),
    "dense": lambda x, rank: reference.cadzow(x, rank, 100, tol=TOL)[0],
}


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize(("n", "rank"), [(15, 2), (127, 4), (511, 10), (1023, 20), (4095, 20)])
def test_cadzow(benchmark, program, n, rank):
    if program == "dense" and n > 2000:
        pytest.skip("takes minutes")
    x = family(np.random.default_rng(0), n, rank, 30)[0]
    rival = PROGRAMS["propack" if program == "fastcadzow" else "fastcadzow"]
    benchmark.group = f"n = {n}, rank {rank}"
    with threadpool_limits(1):
        found = benchmark.pedantic(PROGRAMS[program], (x, rank), rounds=5, warmup_rounds=1)
    assert error(found, rival(x, rank)) < 5 * TOL
