"""Artefacts that a fit must not show: at a zoom's edges, at Nyquist, and around outliers."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc
from fastcadzow import Caveat

from ..signals import e, error, noise

pytestmark = pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")


def count_right(is_right, seeds=20):
    """Return for how many seeds `is_right`, given a random generator, is true."""
    return sum(bool(is_right(np.random.default_rng(seed))) for seed in range(seeds))


@pytest.mark.parametrize(
    ("real", "zoom", "edge", "rank"),
    [
        (False, (0, 0.1), 0, None),
        (False, (0, 0.1), 0, 3),
        (False, (-0.1, 0), 0, None),
        (False, (0.1, 0.2), 0.2, None),
        (False, (0.1, 0.2), 0.2, 3),
        (False, (0.4, 0.5), 0.5, None),
        (True, (0.1, 0.2), 0.2, None),
    ],
)
def test_a_ramp_at_the_edge_of_a_zoom_stays_whole(real, zoom, edge, rank):
    tone = e(1000, np.mean(zoom))
    both = tone + np.linspace(1, 4, 1000) * e(1000, edge)
    tone, both = (tone.real, both.real) if real else (tone, both)

    def is_right(rng):
        model = fc.denoise(both + 0.01 * noise(rng, 1000, real), rank, zoom=zoom)
        return min(error(model, both), error(model, tone)) < 0.01

    assert count_right(is_right) >= 19


def test_a_resolved_line_beyond_the_edge_stays_out(rng):
    inside = e(1000, 0.1996)
    x = inside - 5 * e(1000, 0.2004) + 0.01 * noise(rng, 1000, real=False)
    assert error(fc.denoise(x, zoom=(0.1, 0.2)), inside) < 0.02


def rumble(rng, n, cutoff):
    """Return n samples of unit noise below the `cutoff`, in cycles per sample."""
    low_pass = scipy.signal.butter(8, cutoff, fs=1, output="sos")
    filtered = scipy.signal.sosfilt(low_pass, rng.standard_normal(2 * n))[n:]
    return filtered / filtered.std()


def test_noise_std_is_the_level_in_the_zoom_of_a_long_record(rng):
    n = 32 * 4096
    x = e(n, 36.7 / 4096).real + 0.5 * rng.standard_normal(n) + 200 * rumble(rng, n, 10 / 4096)
    assert fc.fit(x, dt=1 / 4096, zoom=(30, 65)).noise_std == pytest.approx(0.5, rel=0.1)


def test_each_channel_has_its_own_noise_level_in_the_zoom(rng):
    levels = np.array([0.1, 0.3])
    x = e(2000, 0.25).real + levels[:, np.newaxis] * rng.standard_normal((2, 2000))
    x += [3 * rumble(rng, 2000, 0.03) for _ in levels]
    np.testing.assert_allclose(fc.fit_shared(x, zoom=(0.15, 0.35)).noise_std, levels, rtol=0.12)


@pytest.mark.parametrize(
    ("dt", "stride", "is_aliased"), [(6, 1, True), (3, 2, True), (3, 1, False)]
)
def test_a_known_line_at_half_the_sampling_rate_is_aliased(rng, dt, stride, is_aliased):
    hours = dt * np.arange(600)
    x = np.cos(2 * np.pi * hours / 12.42) + 0.5 * np.cos(2 * np.pi * hours / 12 + 1.4)
    x += 0.02 * rng.standard_normal(600)
    x[np.arange(600) % stride > 0] = np.nan
    modes = fc.fit(x, 0, dt=dt, frequencies=[0, 1 / 12.42, 1 / 12], decay="zero")
    assert bool(modes.caveats & Caveat.ALIASED) == is_aliased


def test_a_complex_line_at_half_the_sampling_rate_keeps_its_phase(rng):
    x = 1j * e(200, 0.5) + 0.02 * noise(rng, 200, real=False)
    assert not fc.fit(x, frequencies=[0.5]).caveats


@pytest.mark.parametrize("relative_noise", [1e-5, 1e-3])
def test_decays_that_give_way_to_growth_are_no_late_start(relative_noise):
    t = np.arange(5, 60)
    x = np.exp(-0.416 * t) + np.exp(-0.416 * (64 - t)) + 0.3 * np.exp(-t)

    def is_right(rng):
        modes = fc.fit(x * (1 + relative_noise * rng.standard_normal(len(t))))
        return not modes.caveats & Caveat.LATE_START

    assert count_right(is_right) == 20


def test_growth_after_a_silence_is_a_late_start(rng):
    x = np.r_[np.zeros(200), e(600, 0.05, -0.003).real] + 0.01 * rng.standard_normal(800)
    assert fc.fit(x).caveats & Caveat.LATE_START


@pytest.mark.parametrize("size", [5, 10, 100])
def test_a_sine_is_found_though_half_of_its_samples_are_wild(size):
    def is_right(rng):
        x = e(150, 0.07).imag + 0.05 * rng.standard_normal(150)
        x[rng.permutation(150)[:75]] = rng.uniform(-size, size, 75)
        return abs(fc.fit(x, 2, robust=True).frequency[0] - 0.07) < 0.002

    assert count_right(is_right) >= 18


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
@pytest.mark.parametrize(("n", "level"), [(400, 0.02), (2000, 0.02), (2000, 0)])
def test_wild_first_samples_give_no_huge_modes(rng, n, level):
    x = 5.0 * (np.arange(n) % 40 < 20) + level * rng.standard_normal(n)
    x[:4] = 9, -3, 8, 0
    modes = fc.fit(x)
    assert modes.caveats & Caveat.OUTLIERS
    np.testing.assert_allclose(modes.frequency[:3], [0, 1 / 40, 3 / 40], atol=1e-4)
    assert modes.amplitude.max() < 5


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_a_faint_outlier_after_an_impact_is_reported(rng):
    x = np.r_[np.zeros(100), e(900, 0.05, 0.003).real] + 0.01 * rng.standard_normal(1000)
    x[100] += 30
    x[700] += 1
    assert "sample 700 lies" in str(fc.fit(x))


def test_a_record_does_not_depend_on_the_weights_of_its_neighbour(rng):
    lines = e(300, 0.1, 0.01).real + e(300, 0.104, 0.02).real
    x = np.array([0 * lines, lines]) + 0.05 * rng.standard_normal((2, 2, 300))
    x[:, 0, 0] = 1  # so that the first channel is the quieter one, even after scaling
    weights = np.ones(x.shape)
    weights[1, :, ::2] = 2
    in_batch = fc.fit_shared(x, weights=weights, workers=1)[0]
    np.testing.assert_array_equal(in_batch.frequency, fc.fit_shared(x[0]).frequency)
