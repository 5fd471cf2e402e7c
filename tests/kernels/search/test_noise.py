import numpy as np
import pytest
import scipy.optimize
import scipy.signal

from fastcadzow._kernels.noise import cells, profile, regression
from fastcadzow._kernels.noise import model as noise_model
from fastcadzow._kernels.noise.estimate import estimate_noise

from .setting import N, T, dense_rss, model_of, record_of, term, white


def noise_of(x, *exponents, **changes):
    record = record_of(x, **changes)
    return record, estimate_noise(record, model_of(record, *exponents))


def red(rng, n):
    return scipy.signal.lfilter([1], [1, -0.8], white(rng, n))


def test_white_noise_is_flat_at_the_residuals_level(rng):
    for _ in range(10):
        x = term(-0.02 + 1j, 1e4) + white(rng)
        _, noise = noise_of(x, -0.02 + 1j)
        assert noise_model.is_white(noise)
        assert noise.mean_variance == pytest.approx(dense_rss(x, -0.02 + 1j) / N)


def test_a_mode_sees_the_spectrum_at_its_frequency(rng):
    record, noise = noise_of(red(rng, 2048))
    assert noise_model.is_coloured(noise) and not noise.may_be_signal
    for angle in (0.2, -0.6, 1.5, 3.0):
        seen = noise_model.seen_by(record, noise, 1j * angle).variance
        assert seen == pytest.approx(1 / abs(1 - 0.8 * np.exp(1j * angle)) ** 2, rel=0.35)


def test_a_mode_sees_the_level_during_its_lifetime(rng):
    t = np.arange(2048)
    variance = 1 + 30 * np.exp(-t / 300)
    record, noise = noise_of(np.sqrt(variance) * white(rng, len(t)))
    assert noise_model.changes_level(noise)
    for rate in (-0.005, 0.0, 0.005):
        expected = np.average(variance, weights=np.exp(2 * rate * t))
        seen = noise_model.seen_by(record, noise, rate + 1j).variance
        assert seen == pytest.approx(expected, rel=0.25)


def test_the_user_may_declare_it_white(rng):
    assert noise_model.is_white(noise_of(red(rng, 512), adaptive_noise=False)[1])


def test_few_samples_say_nothing_of_its_shape(rng):
    assert noise_model.is_white(noise_of(np.cumsum(white(rng, 24)))[1])


def test_a_missing_mode_is_not_trusted_as_noise(rng):
    _, noise = noise_of(30 * np.exp((-0.1 + 1.3j) * T) + white(rng))
    assert noise.may_be_signal


def test_noise_that_channels_share_is_found(rng):
    own = white(rng, (6, N))
    assert noise_model.is_white(noise_of(own)[1])
    assert not noise_model.is_white(noise_of(own + 2 * white(rng))[1])


def test_a_profile_is_the_isotonic_regression_of_its_cells(rng):
    squares = rng.exponential(1 + 9 * np.exp(-np.arange(400) / 80))
    tally = cells.Tally(squares, np.ones(400), np.ones(400))
    fitted = cells.make_profile(profile.TIME, 0, 0, tally)
    regression.regress(fitted, 0.0)
    edges = np.r_[0, fitted.ends].astype(int)
    means = np.add.reduceat(squares, edges[:-1]) / np.diff(edges)
    expected = scipy.optimize.isotonic_regression(means, weights=np.diff(edges), increasing=False)
    np.testing.assert_allclose(fitted.variances, expected.x)


def test_each_side_of_a_peak_is_regressed_by_itself(rng):
    distance = np.arange(400) - 120
    squares = rng.exponential(
        1 + 9 * np.exp(-np.where(distance < 0, -distance / 15, distance / 90))
    )
    tally = cells.Tally(squares, np.ones(400), np.ones(400))
    fitted = cells.make_profile(profile.TIME, 0, 120, tally)
    regression.regress(fitted, 0.0)
    edges = np.r_[0, fitted.ends].astype(int)
    widths = np.diff(edges)
    means = np.add.reduceat(squares, edges[:-1]) / widths
    for side, rises in ((edges[1:] <= 120, True), (edges[1:] > 120, False)):
        expected = scipy.optimize.isotonic_regression(
            means[side], weights=widths[side], increasing=rises
        )
        np.testing.assert_allclose(fitted.variances[side], expected.x)


def test_a_real_signals_noise_may_peak_anywhere(rng):
    b, a = scipy.signal.butter(2, [0.3, 0.5], "band")
    record, noise = noise_of(scipy.signal.lfilter(b, a, rng.standard_normal(4096)))
    assert not noise.may_be_signal
    angles = np.array([0.7, 1.2, 1.9])
    seen = [noise_model.seen_by(record, noise, 1j * angle).variance for angle in angles]
    np.testing.assert_allclose(seen, np.abs(scipy.signal.freqz(b, a, angles)[1]) ** 2, rtol=0.4)


def test_a_mode_sees_both_the_colour_and_the_level(rng):
    t = np.arange(8192)
    level = 1 + 100 * np.exp(-t / 1500)
    record, noise = noise_of(np.sqrt(level) * red(rng, len(t)))
    for rate in (-0.001, 0.001):
        for angle in (0.3, 2.0):
            expected = np.average(level, weights=np.exp(2 * rate * t))
            expected /= abs(1 - 0.8 * np.exp(1j * angle)) ** 2
            seen = noise_model.seen_by(record, noise, complex(rate, angle)).variance
            assert seen == pytest.approx(expected, rel=0.4)


def test_a_band_of_steady_lines_is_not_trusted_as_noise(rng):
    t = np.arange(4096)
    angles = 1 + 2 * np.pi * (8 * np.arange(80) + rng.random(80)) / len(t)
    lines = np.exp(1j * np.outer(t, angles)) @ np.exp(2j * np.pi * rng.random(80))
    assert noise_of(lines + white(rng, len(t)))[1].may_be_signal
