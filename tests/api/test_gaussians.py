"""`fit_gaussians`, and weights of a wide range."""

import numpy as np
import pytest

import fastcadzow as fc

from .. import reference
from ..signals import add_noise, e, error, ten_gaussians

DT = 2 / 510


@pytest.mark.parametrize("alpha", [1, 20, 25, 26])
@pytest.mark.parametrize("refine", [False, True])
def test_ten_gaussians_without_noise(rng, alpha, refine):
    for _ in range(5):
        t, x, center, frequency = ten_gaussians(rng, alpha)
        found = fc.fit_gaussians(x, 10, alpha=alpha * (1 - 1e-15), dt=DT, refine=refine)
        assert error(found.evaluate(), x) < 1e-6
        mine, theirs = np.argsort(found.frequency), np.argsort(frequency)
        np.testing.assert_allclose(found.frequency[mine], frequency[theirs], atol=1e-6)
        np.testing.assert_allclose(found.center[mine], center[theirs], atol=1e-6)
        t = t[:, None]
        terms = np.exp(-alpha * (t - found.center) ** 2 + 2j * np.pi * found.frequency * t)
        assert error(terms @ found.coefficient, x) < 1e-6


@pytest.mark.parametrize("alpha", [20, 25])
def test_ten_gaussians_come_within_2_db_of_the_bound(rng, alpha):
    clean = np.array([ten_gaussians(rng, alpha)[1] for _ in range(40)])
    found = fc.fit_gaussians([add_noise(rng, x, 10) for x in clean], 10, alpha=alpha, dt=DT)
    squared = [error(y, x) ** 2 for y, x in zip(found.evaluate(), clean, strict=True)]
    assert 10 * np.log10(np.mean(squared) / (20 / 511 / 10)) < 2


def test_real_gaussians_at_the_ends_of_an_even_record():
    def signal(t):
        ringing = 2 * np.exp(-25 * (t - 0.05) ** 2) * np.cos(2 * np.pi * 9 * t + 1)
        return ringing - 0.5 * np.exp(-25 * (t - 1.9) ** 2)

    found = fc.fit_gaussians(signal(np.arange(200) * 0.01), 3, alpha=25, dt=0.01)
    np.testing.assert_allclose(found.center, [0.05, 1.9], atol=1e-8)
    np.testing.assert_allclose(found.frequency, [9, 0], atol=1e-8)
    np.testing.assert_allclose(found.coefficient, [2 * np.exp(1j), -0.5], atol=1e-7)
    np.testing.assert_allclose(found.evaluate([-0.1, 0.123]), signal(np.r_[-0.1, 0.123]), atol=1e-7)


def test_gaussians_with_a_gap(rng):
    x = ten_gaussians(rng)[1]
    gappy = np.where(np.arange(511) // 10 == 25, np.nan, x)
    assert error(fc.fit_gaussians(gappy, 10, alpha=20, dt=DT).evaluate(), x) < 1e-6


def test_too_narrow_gaussians_are_refused():
    with pytest.raises(ValueError, match=r"alpha·T² = 100.*rounding.*at most 261 samples"):
        fc.fit_gaussians(np.ones(511), 1, alpha=100, dt=DT)


def window(steepness):
    return np.exp(-steepness * np.linspace(-1, 1, 101) ** 2)


def test_the_widest_weights_that_cadzow_takes(rng):
    x = add_noise(rng, e(201, 0.1) + e(201, 0.3, 0.01), 20)
    got = fc.cadzow(x, 2, row_weights=window(9.5), tol=0, max_iter=5).signal
    assert error(got, reference.cadzow(x, 2, 5, window(9.5))[0]) < 1e-6
    with pytest.raises(ValueError, match="row_weights span too wide a range"):
        fc.cadzow(x, 2, row_weights=window(10.5))


@pytest.mark.parametrize("rank", [None, 2])
def test_the_widest_weights_that_fit_takes(rank):
    x = e(201, 0.1) + e(201, 0.3, 0.01)
    assert error(fc.denoise(x, rank, row_weights=window(26), refine=False), x) < 1e-8
    for steepness in (30, 700):
        with pytest.raises(ValueError, match="row_weights span too wide a range"):
            fc.fit(x, rank, row_weights=window(steepness))
