"""Row weights: their scale, and the sample weights that they induce."""

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._runtime.inputs import weights

from .. import reference
from ..signals import e, error, family

CALLS = {
    "cadzow": lambda x, w: fc.cadzow(x, 4, row_weights=w),
    "fit": lambda x, w: fc.fit(x, 4, row_weights=w),
    "any rank": lambda x, w: fc.fit(x, row_weights=w),
    "offset": lambda x, w: fc.fit(x, 3, offset=True, row_weights=w),
    "esprit": lambda x, w: fc.fit(x, 4, method="esprit", row_weights=w),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("factor", [4, 1e-3])
def test_singular_values_are_those_of_the_weighted_matrix(rng, real, call, factor):
    x = family(rng, 101, 4, 30, real)[0]
    for w in (np.full(51, factor), factor * rng.uniform(0.5, 2, 51)):
        expected = np.linalg.svd(reference.hankel(x) * np.sqrt(np.outer(w, w)), compute_uv=False)
        found = call(x, w).singular_values
        np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-5)


def test_wide_weights_keep_their_small_sums(rng):
    s = np.linspace(-1, 1, 5000)
    comb = np.where(np.arange(5000) % 2, 1e-11, 1)
    for w in (np.exp(-26 * s**2), np.exp(-14 * (s + 1)), 10 ** rng.uniform(-12, 0, 5000), comb):
        np.testing.assert_allclose(weights._self_convolution(w), np.convolve(w, w), rtol=1e-8)


def test_long_wide_weights_are_not_convolved_directly(monkeypatch):
    monkeypatch.setattr(np, "convolve", None)
    x, w = e(400_001, 0.1), np.geomspace(1, 1e-2 / 3, 200_001)
    assert error(fc.denoise(x, 1, row_weights=w, refine=False), x) < 1e-8
