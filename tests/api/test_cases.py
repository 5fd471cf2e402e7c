"""Inputs that mislead a plain fit."""

import numpy as np
import pytest

from .. import lookalikes  # noqa: F401  (it adds to the cases)
from ..cases import CASES


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_right_for_18_seeds_in_20(case):
    assert sum(bool(case(np.random.default_rng(seed))) for seed in range(20)) >= 18
