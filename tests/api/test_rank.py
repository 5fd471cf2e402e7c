"""The automatic choice of the rank."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc

from .. import reference
from ..signals import e, error, family, noise


@pytest.mark.parametrize("n", [12, 30, 512, 3000])
def test_white_noise_has_rank_zero(rng, real, n):
    assert (fc.fit(noise(rng, (300, n), real)).rank == 0).mean() >= 0.97


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
@pytest.mark.parametrize("n", [3, 8, 30, 3000])
def test_a_clean_tone_has_rank_one(factor, n):
    assert fc.fit(factor * e(n, 0.13)).rank == 1


def test_clean_signals_of_any_rank(rng, real):
    for count in (2, 5, 11, 23):
        frequencies = (np.arange(count) + rng.uniform(0.3, 0.7, count)) / (2 * count)
        x = sum(rng.uniform(0.01, 1) * e(300, f, rng.uniform(0, 0.02)) for f in frequencies)
        x = x.real if real else x
        modes = fc.fit(x)
        assert modes.rank == count * (1 + real)
        assert error(modes.evaluate(), x) < 1e-11


def test_many_equal_modes_are_not_taken_for_noise(rng):
    x = sum(e(511, f) * np.exp(2j * np.pi * rng.random()) for f in rng.random(55))
    assert error(fc.denoise(x + 0.05 * noise(rng, 511)), x) < 0.01


def test_short_noisy_records_are_not_overfitted(rng, real):
    clean = e(24, 0.2, 0.05)
    x = (clean.real if real else clean) + 0.02 * noise(rng, (300, 24), real)
    assert (fc.fit(x).rank == 1 + real).mean() > 0.95


def test_three_tones(rng):
    clean = e(512, 0.05) + 0.3 * e(512, 0.17) + 0.1 * e(512, 0.31)
    white = 0.05 * noise(rng, (100, 512))
    assert (fc.fit(clean + white).rank == 3).mean() >= 0.95
    coloured = scipy.signal.lfilter([0.6], [1, -0.8], white[:10])
    leading = fc.fit(clean + coloured).frequency[:, :3]
    np.testing.assert_allclose(leading, [[0.05, 0.17, 0.31]] * 10, atol=5e-4)


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"method": "esprit", "window": 80}])
@pytest.mark.parametrize("max_rank", [4, 5])
def test_warns_at_max_rank(rng, real, options, max_rank):
    x = sum(e(200, f) for f in np.arange(1, 8) / 17) + 0.01 * noise(rng, 200)
    with pytest.warns(fc.ConvergenceWarning, match=f"max_rank={max_rank}.*raise max_rank"):
        modes = fc.fit(x.real if real else x, max_rank=max_rank, **options)
    assert modes.status is fc.Status.NOT_CONVERGED
    assert max_rank - real <= modes.rank <= max_rank


def test_singular_values_are_the_datas(rng, real):
    x = family(rng, 301, 8, 20, real)[0]
    modes = fc.fit(x)
    expected = np.linalg.svd(reference.hankel(x), compute_uv=False)[: modes.rank]
    np.testing.assert_allclose(modes.singular_values, expected, rtol=1e-7)
