import os

import numpy as np
import pytest

import fastcadzow as fc


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile once, on all cores, before the workers would each do it for themselves."""
    if not (hasattr(session.config, "workerinput") or session.config.option.collectonly):
        fc.prepare()
    # The workers inherit this. They fill the cores, so threads of BLAS would only wait and spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _private_wisdom(tmp_path_factory):
    """Keep the user's measured plans out of the tests, and the tests' out of the user's cache."""
    os.environ["FASTCADZOW_CACHE_DIR"] = str(tmp_path_factory.mktemp("wisdom"))


@pytest.fixture
def rng():
    return np.random.default_rng(2011)


@pytest.fixture(params=[False, True], ids=["complex", "real"])
def real(request):
    return request.param
