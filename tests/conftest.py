import os

import numpy as np
import pytest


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
