"""NaN and masked samples."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc
from fastcadzow._runtime.fit.interpolation import interpolated

from ..signals import e, error, multiplet, noise

CLEAN = (e(450, 0.05, 0.004) + 0.6j * e(450, 0.13, 0.008)).real
GAPS = {
    "middle": slice(150, 190),
    "start": slice(0, 40),
    "end": slice(360, 400),
    "random": np.random.default_rng(5).random(400) < 0.3,
}
every_gap = pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)


def with_gap(x, gap):
    x = x[:400].copy()
    x[gap] = np.nan
    return x


@every_gap
@pytest.mark.parametrize(
    "options",
    [{}, {"rank": 4}, {"rank": 4, "refine": False}, {"rank": 4, "method": "esprit", "window": 120}],
)
def test_fills_and_forecasts(rng, gap, options):
    modes = fc.fit(with_gap(CLEAN, gap), **options)
    assert modes.rank == 4
    np.testing.assert_allclose(modes.evaluate(np.arange(450)), CLEAN, atol=1e-8)
    modes = fc.fit(with_gap(CLEAN + 0.02 * noise(rng, 450, True), gap), **options)
    assert modes.rank == 4
    np.testing.assert_allclose(modes.evaluate(np.arange(450)), CLEAN, atol=0.03)


@every_gap
def test_cadzow_fills(rng, gap):
    assert error(fc.cadzow(with_gap(CLEAN, gap), 4).signal, CLEAN[:400]) < 1e-9
    noisy = with_gap(CLEAN + 0.02 * noise(rng, 450, True), gap)
    np.testing.assert_allclose(fc.cadzow(noisy, 4).signal, CLEAN[:400], atol=0.03)


@every_gap
@pytest.mark.parametrize("rank", [None, 2, 8])
def test_a_weak_mode_under_the_strong_ones_sidelobes(gap, rank):
    x = e(400, 0.1, 0.002) + 1e-3 * e(400, 0.31)
    assert error(fc.denoise(with_gap(x, gap), rank), x) < 1e-9


def test_masked_samples_are_gaps_whatever_they_hold():
    x = with_gap(CLEAN, GAPS["random"])
    masked = np.ma.array(np.where(np.isnan(x), np.inf, x), mask=np.isnan(x))
    np.testing.assert_array_equal(fc.denoise(masked), fc.denoise(x))
    np.testing.assert_array_equal(fc.denoise([masked, masked], 4)[1], fc.denoise(x, 4))


@pytest.mark.parametrize("function", [fc.fit, fc.denoise, fc.cadzow])
def test_too_few_samples_present(function):
    with pytest.raises(ValueError, match="too few samples present; at least 9"):
        function(with_gap(CLEAN, slice(8, None)), 4)


def test_interpolation_is_close_to_many_lines(rng, real):
    clean = multiplet(rng, 4000, 50, real)
    is_gap = rng.random(4000) < 0.25
    filled = interpolated(np.where(is_gap, np.nan, clean + 7))
    assert error(filled[is_gap] - 7, clean[is_gap]) < 0.1
    np.testing.assert_array_equal(filled[~is_gap], clean[~is_gap] + 7)


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_interpolation_keeps_a_constant(level):
    np.testing.assert_array_equal(
        interpolated(with_gap(np.full(400, level), GAPS["middle"])), level
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_multiplet_does_not_go_astray_in_regular_gaps(seed):
    rng = np.random.default_rng(seed)
    clean = multiplet(rng, 4000, 70, real=False)
    is_gap = np.arange(4000) % 13 >= 9
    modes = fc.fit(np.where(is_gap, np.nan, clean + 1e-3 * noise(rng, 4000)))
    assert 70 <= len(modes) <= 77
    assert error(modes.evaluate()[is_gap], clean[is_gap]) < 0.01


def test_a_signal_that_dies_in_a_gap_is_no_run_of_outliers(rng):
    clean = (e(3000, 0.11, 0.006) + e(3000, 0.13, 0.005) + e(3000, 0.31, 0.006)).real
    clean += multiplet(rng, 3000, 40, real=True)
    x = clean + 1e-3 * noise(rng, 3000, real=True)
    x[rng.random(3000) < 0.1] += 100
    x[500:1400] = np.nan
    modes = fc.fit(x, robust=True)
    assert error(modes.evaluate()[:500], clean[:500]) < 0.01


def test_a_brief_mode_among_scattered_gaps_is_not_taken_for_many():
    t = np.arange(2000)
    clean = np.exp(-np.outer(t, [0.0027, 0.0114, 0.048])) @ [0.5, 0.9, 0.8]
    for seed in range(10):
        rng = np.random.default_rng(seed)
        level = (3e-3 * np.exp(-t / 500) + 5e-5) * 10 ** rng.uniform(-0.5, 0.5, 2000)
        x = clean + level * scipy.signal.lfilter([0.4], [1, -0.9], rng.standard_normal(2000))
        x[rng.random(2000) < 0.5] = np.nan
        modes = fc.fit(x, zoom=(0, 0), weights=level**-2)
        assert np.abs(modes.evaluate() - clean).max() < 0.1
