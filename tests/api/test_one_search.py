"""Lengths, numbers of lines, zooms and channels all meet the same search."""

import numpy as np
import pytest

import fastcadzow as fc

from ..cases import coverage
from ..lookalikes import lines, short_ring_in_red_noise, turn
from ..signals import decibels, e, error, many_lines, noise

pytestmark = pytest.mark.filterwarnings("error::fastcadzow.MisfitWarning")


@pytest.mark.parametrize("n", [5, 6, 9])
def test_a_short_ramp(n):
    x = np.arange(float(n))
    np.testing.assert_allclose(fc.denoise(x), x, atol=1e-3)


def test_intervals_cover_in_a_short_red_record(rng):
    draws = [short_ring_in_red_noise(rng) for _ in range(400)]
    assert coverage(fc.fit([x for x, _ in draws]), draws[0][1]).min() >= 0.85


@pytest.mark.parametrize("n", [600, 2047, 2048, 9000])
def test_regular_gaps_at_any_length(rng, n):
    clean = lines(rng, n, np.array([0.0805, 0.0418, 0.21]), 0).real
    modes = fc.fit(np.where(np.arange(n) % 24 < 16, clean + 0.02 * noise(rng, n, True), np.nan))
    assert modes.rank == 6
    assert np.abs(modes.evaluate() - clean).max() < 0.02


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(("count", "first"), [(100, 0.1), (200, 0.1), (200, -0.037)])
def test_lines_three_bins_apart(rng, count, first, given):
    frequencies = first + (3 * np.arange(count) + rng.uniform(-0.5, 0.5, count)) / 8192
    clean = lines(rng, 8192, frequencies, 1 / 8192)
    modes = fc.fit(clean + 0.02 * noise(rng, 8192), count if given else None)
    assert count <= modes.rank <= count + (not given)
    assert modes.status is fc.Status.OK
    assert decibels(modes.evaluate(), clean) < -60


def test_a_crowd_seen_only_by_day(rng):
    x, clean, _ = many_lines(rng, 6000, 120, level=0.01)
    modes = fc.fit(np.where(np.arange(6000) % 25 < 17, x, np.nan))
    assert 120 <= modes.rank <= 122
    assert decibels(modes.evaluate(), clean) < -48


def test_intervals_cover_among_overlapping_lines(rng):
    frequencies, decays = rng.uniform(0.01, 0.09, 120), rng.uniform(0.0005, 0.003, 120)
    x = lines(rng, 4096, frequencies, decays).real + 0.001 * noise(rng, 4096, True)
    modes = fc.fit(x)
    assert modes.noise_std == pytest.approx(0.001, rel=0.05)
    truth = 2j * np.pi * frequencies - decays
    distances = np.abs(2j * np.pi * modes.frequency - modes.decay - truth[:, None])
    spacing = np.sort(np.abs(truth - truth[:, None]), axis=1)[:, 1]
    rows, matched = distances.argmin(axis=1), distances.min(axis=1) < 0.25 * spacing
    covered = np.abs(modes.frequency[rows] - frequencies) < 1.96 * modes.frequency_std[rows]
    assert matched.sum() > 20
    assert covered[matched].mean() >= 0.85


@pytest.mark.parametrize("others", [0, 60, 400])
def test_a_zoom_keeps_a_brief_line(rng, others):
    places = (0.25 + 0.9 * (np.arange(others) + rng.random(others) / 2) / max(others, 1)) % 1
    x = e(8192, 0.2, 0.06) + lines(rng, 8192, places, 3 / 8192, 0.05) + 0.02 * noise(rng, 8192)
    modes, whole = fc.fit(x, zoom=(0.18, 0.22)), fc.fit(x).band(0.18, 0.22)
    assert (len(modes), len(whole)) == (1, 1)
    assert abs(modes.decay[0] - 0.06) < 4 * modes.decay_std[0] < 8 * whole.decay_std[0]


def test_a_zoom_follows_a_line_from_its_first_sample(rng):
    t = np.arange(1024) / 2000
    clean = 1000 * np.exp((4j * np.pi - 10) * t - (12 * t) ** 2)
    x = clean + 0.1 * noise(rng, 1024)
    zoomed, cut = fc.fit(x, dt=5e-4, zoom=(-30, 30)), fc.fit(x, dt=5e-4).band(-30, 30)
    assert error(zoomed.evaluate(), clean) <= 1.05 * error(cut.evaluate(), clean)


@pytest.mark.parametrize("others", [0, 600])
def test_a_zoom_keeps_its_offset(rng, others):
    places = 0.1 + 0.8 * (np.arange(others) + rng.random(others) / 2) / max(others, 1)
    x = 2 + e(16384, 0.03, 0.0005) + lines(rng, 16384, places, 1e-4) + 0.02 * noise(rng, 16384)
    modes = fc.fit(x, offset=True, zoom=(0, 0.05))
    assert (modes.rank, modes.frequency[0], modes.decay[0]) == (1, 0, 0)
    assert modes.amplitude[0] == pytest.approx(2, abs=0.01)


def test_a_zoom_on_very_few_samples(rng, real):
    for _ in range(10):
        one = fc.fit(noise(rng, 8, real), 3, zoom=(0.1, 0.3))
        shared = fc.fit_shared(noise(rng, (2, 5), real), 1, zoom=(0.1, 0.3))
        assert one.rank <= 3 and shared.rank <= 1
        assert np.isfinite(np.r_[one.noise_std, one.frequency_std, shared.noise_std]).all()


def test_channels_with_many_lines(rng):
    _, _, truth = many_lines(rng, 8192, 150)
    modes = np.exp(np.outer(2j * np.pi * truth["frequency"] - 0.001, np.arange(8192)))
    x = rng.uniform(1, 30, (4, 150)) * turn(rng, (4, 150)) @ modes + 0.07 * noise(rng, (4, 8192))
    found = fc.fit_shared(x)
    assert (found.rank, found.status) == (150, fc.Status.OK)
    order = np.argsort(found.frequency)
    assert (
        0.8
        < np.std((found.frequency[order] - truth["frequency"]) / found.frequency_std[order])
        < 1.25
    )
    assert fc.fit_shared(x, zoom=(0.1, 0.2)).rank == found.band(0.1, 0.2).rank


def test_a_late_start_does_not_pass_for_coloured_noise(rng):
    rings = [(turn(rng) * e(400, f, 0.01)).real for f in rng.uniform(0.03, 0.2, 20)]
    x = np.c_[np.zeros((20, 100)), rings] + 0.02 * noise(rng, (20, 500), True)
    with pytest.warns(fc.MisfitWarning):
        assert np.count_nonzero(fc.fit(x).caveats & fc.Caveat.LATE_START) == 20


@pytest.mark.parametrize("n", [36, 40, 48, 56])
def test_a_weak_line_in_a_short_record_is_no_coloured_noise(rng, n):
    lines = [0.1, 0.23, 0.37] + 0.02 * rng.random((100, 1, 3))
    x = (np.exp(np.arange(n)[:, None] * (2j * np.pi * lines - 1 / n)) @ [1, 0.3, 0.01]).real
    assert (fc.fit(x + 1e-4 * rng.standard_normal(x.shape)).rank >= 6).all()
