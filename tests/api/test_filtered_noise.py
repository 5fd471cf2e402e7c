"""Noise whose spectrum has its peak anywhere, and which may change its level as well."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc

from ..signals import e, error, multiplet, noise


def filtered(rng, n, sections, real=True):
    x = scipy.signal.sosfilt(sections, noise(rng, 3 * n, real))[2 * n :]
    return x / x.std()


def butterworth(order, edges, kind="low"):
    return scipy.signal.butter(order, edges, kind, fs=1, output="sos")


RED = scipy.signal.tf2sos([1], [1, -0.9])
FADE = np.exp(-np.arange(1500) / 450)
RESONANT = scipy.signal.tf2sos([1], np.poly(0.88 * np.exp([1.1j, -1.1j])))
# Each has the frequency of a mode that lies within the noise, and a way to draw that noise.
NOISES = {
    "band-passed": (0.15, lambda rng: filtered(rng, 1500, butterworth(4, [0.1, 0.2], "band"))),
    "oversampled": (0.006, lambda rng: 0.5 * filtered(rng, 1500, butterworth(8, 0.0125))),
    "resonant": (0.17, lambda rng: filtered(rng, 1500, RESONANT)),
    "red and fading": (0.05, lambda rng: 2 * FADE * filtered(rng, 1500, RED)),
}


@pytest.mark.parametrize("name", NOISES)
def test_one_mode_stays_one_and_its_intervals_cover(rng, name):
    frequency, draw = NOISES[name]
    x = [e(1500, frequency, 1 / 700).real + 0.02 * draw(rng) for _ in range(100)]
    modes = fc.fit(x)
    assert (modes.status == fc.Status.OK).all()
    is_slow = modes.frequency < 0.5 * frequency  # a few such modes may describe a drift
    rows = np.count_nonzero(modes.frequency >= 0.5 * frequency, axis=1)
    assert np.mean((rows == 1) & (is_slow.sum(axis=1) <= 4)) >= 0.9
    frequency_misses = (modes.frequency[:, 0] - frequency) / modes.frequency_std[:, 0]
    decay_misses = (modes.decay[:, 0] - 1 / 700) / modes.decay_std[:, 0]
    assert np.mean(np.abs([frequency_misses, decay_misses]) < 1.96) >= 0.88


def test_a_band_of_noise_alone_has_no_modes(rng, real):
    x = [filtered(rng, 2000, butterworth(3, [0.2, 0.3], "band"), real) for _ in range(20)]
    assert np.count_nonzero(fc.fit(x).rank == 0) >= 18


def test_a_band_of_damped_lines_is_not_noise(rng, real):
    frequencies = 0.2 + 0.0025 * (np.arange(40) + rng.uniform(-0.2, 0.2, 40))
    clean = sum(np.exp(2j * np.pi * rng.random()) * e(4000, f, 0.004) for f in frequencies)
    x = (clean.real if real else clean) + 0.003 * noise(rng, 4000, real)
    modes = fc.fit(x)
    assert len(modes) == 40
    np.testing.assert_allclose(np.sort(modes.frequency), frequencies, atol=1e-4)


def test_rounding_in_faint_noise_adds_no_harmonics():
    """With noise of a fifth of a count, a part of the rounding error still follows the signal."""
    right = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        clean = (rng.uniform(8, 20) * e(8000, rng.uniform(0.05, 0.2))).real
        right += len(fc.fit(np.round(clean + 0.2 * rng.standard_normal(8000)))) == 1
    assert right >= 18


def comb(rng, n, count, spacing, real):
    """Slightly damped lines of like size, so many bins apart."""
    frequencies = 0.1 + spacing / n * (np.arange(count) + rng.uniform(-0.3, 0.3, count))
    coefficients = rng.uniform(0.3, 1, count) * np.exp(2j * np.pi * rng.random(count))
    clean = np.exp(np.outer(np.arange(n), 2j * np.pi * frequencies - 0.5 / n)) @ coefficients
    return clean.real if real else clean


@pytest.mark.parametrize(
    ("n", "count", "spacing", "level", "is_real"),
    [(1024, 40, 1.5, 0.02, True), (256, 24, 2.5, 0.3, False)],
)
def test_dense_steady_lines_are_not_noise(rng, n, count, spacing, level, is_real):
    clean = np.array([comb(rng, n, count, spacing, is_real) for _ in range(10)])
    misses = fc.denoise(clean + level * noise(rng, clean.shape, is_real)) - clean
    assert np.count_nonzero(misses.std(axis=1) < level) >= 9


def test_a_dominant_band_is_never_passed_in_silence(rng):
    modes = fc.fit(filtered(rng, 4000, butterworth(3, [0.2, 0.3], "band")))
    assert fc.Caveat.UNDERFIT in modes.caveats


def test_the_misfit_of_a_missing_decay_is_not_red_noise(rng):
    expected = 1e4 * np.exp(-np.arange(128)[:, None] / [5, 20, 60]).sum(axis=1)
    counts = rng.poisson(expected, (100, 128))
    assert (fc.fit(counts, weights=1 / expected, zoom=(0, 0)).rank >= 3).all()


def test_peaked_noise_may_step_up(rng):
    t = np.arange(2000)
    peaked = scipy.signal.tf2sos([1], np.poly(0.8 * np.exp([1.25j, -1.25j])))
    level = np.where(t > 1000, 0.15, 0.03)
    x = [e(2000, 0.05, 0.003).real + level * filtered(rng, 2000, peaked) for _ in range(10)]
    assert np.count_nonzero(fc.fit(x).rank == 2) >= 9


def test_a_drift_that_decays_have_absorbed_widens_their_errors(rng):
    clean = sum(e(500, 0, rate / 500).real for rate in (2.5, 8, 25))
    white, steps = noise(rng, (2, 200, 500), real=True)
    modes = fc.fit(clean + 1e-5 * (white + 0.1 * np.cumsum(steps, axis=1)), 3)
    middle = np.arange(200), np.abs(modes.decay - 8 / 500).argmin(axis=1)
    misses = np.abs(modes.decay[middle] - 8 / 500) / modes.decay_std[middle]
    assert np.mean(misses > 4) < 0.08  # taken as white, the noise gives over twice as many


def test_white_noise_seldom_passes_for_a_drift(rng):
    clean = e(400, 0, 3 / 400).real + e(400, 0, 15 / 400).real
    x = clean + 1e-3 * noise(rng, (300, 400), real=True)
    widening = fc.fit(x, 2).decay_std / fc.fit(x, 2, noise="white").decay_std
    assert np.mean(widening.max(axis=1) > 1.5) < 0.03


def test_a_decay_is_tested_where_the_others_cannot_make_up_for_it(rng):
    """That is late in the record, where noise that fades with the signal is faint."""
    clean = sum(e(400, 0, rate / 400).real for rate in (3, 9, 27))
    x = clean + 0.02 * np.sqrt(clean) * noise(rng, (100, 400), real=True)
    assert np.mean(fc.fit(x).rank == 3) >= 0.9


def test_a_multiplet_in_red_noise_is_no_fading_noise(rng):
    for _ in range(6):
        clean = multiplet(rng, 3000, 30, real=True)
        red = scipy.signal.lfilter([1], [1, -0.8], noise(rng, 3000, real=True))
        assert error(fc.fit(clean + 0.01 * red).evaluate(), clean) < 0.014


def test_a_faint_band_in_white_noise_is_not_reported_as_left_over(rng):
    for _ in range(5):
        band = filtered(rng, 20000, butterworth(2, [0.2, 0.202], "band"))
        assert fc.Caveat.UNDERFIT not in fc.fit(noise(rng, 20000, real=True) + 0.4 * band).caveats
