"""Channels, spikes and traces as real arrays have them."""

import tracemalloc

import numpy as np
import pytest
from matplotlib import pyplot

import fastcadzow as fc
from fastcadzow._runtime.execution import memory

from .. import arrays, records, reference
from ..arrays import quietly, turns
from ..signals import decibels, e, error, noise, seismic_events

TONES = np.array([0.05, 0.11, 0.3])


def ringing(rng, channels, n=500, level=0.05):
    """Three cosines of amplitude 1: with noise, and without."""
    clean = (turns(rng, (channels, 3)) @ [e(n, f, 1 / n) for f in TONES]).real
    return clean + level * noise(rng, clean.shape, True), clean


@pytest.mark.parametrize("case", arrays.CASES, ids=lambda case: case.__name__)
def test_right_for_18_seeds_in_20(case):
    assert sum(bool(case(np.random.default_rng(seed))) for seed in range(20)) >= 18


@pytest.mark.parametrize("missing", [0, 0.3])
def test_intervals_cover_in_common_noise(rng, missing):
    x = np.array([arrays.grid_frequencies(rng) for _ in range(80)])
    modes = fc.fit_shared(np.where(rng.random(x.shape) < missing, np.nan, x), 5)
    order, scores = np.argsort(modes.frequency, axis=1)[:, 1:], []
    for name, truth in zip(("frequency", "decay"), arrays.GRID, strict=True):
        found, std = (np.take_along_axis(getattr(modes, name + s), order, 1) for s in ("", "_std"))
        scores.append((found - truth) / std)
    assert 0.9 < np.mean(np.abs(scores) < 1.96) < 0.99


def test_white_noise_is_independent_noise(rng):
    x = ringing(rng, 8)[0]
    np.testing.assert_array_equal(
        fc.fit_shared(x, 6, noise="white").frequency_std, fc.fit_shared(x, 6).frequency_std
    )
    x += 0.1 * noise(rng, 500, True)
    assert quietly(fc.fit_shared, x, noise="white")[0].rank > fc.fit_shared(x).rank == 6


def test_weights_give_weighted_least_squares(rng):
    clean, levels = ringing(rng, 3, 200)[1], rng.uniform(0.01, 0.3, (3, 200))
    x = clean + levels * noise(rng, clean.shape, True)
    modes = fc.fit_shared(x.T, 6, axis=0, weights=levels.T**-2)
    basis = np.exp(np.outer(np.arange(200), modes.exponents))
    for own, level, found in zip(x, levels, modes.coefficients.T, strict=True):
        expected = np.linalg.lstsq(basis / level[:, None], own / level)[0]
        np.testing.assert_allclose(found, expected, atol=1e-8)
    assert error(modes.evaluate().T, clean) < 0.7 * error(fc.fit_shared(x, 6).evaluate(), clean)


@pytest.mark.parametrize("rank", [None, 6])
@pytest.mark.parametrize("channel", [0, 5])
@pytest.mark.parametrize("count", [0, 4, 9])
def test_a_short_channel_limits_nothing(rng, count, channel, rank):
    x, clean = ringing(rng, 8)
    x[channel, rng.permutation(500)[count:]] = np.nan
    with pytest.warns(fc.MisfitWarning, match=f"channel {channel} has too few samples"):
        modes = fc.fit_shared(x, rank)
    others = np.arange(8) != channel
    np.testing.assert_allclose(np.sort(modes.frequency), TONES, atol=2e-5)
    assert error(modes.evaluate()[others], clean[others]) < 0.02
    assert np.isnan(modes.mode_shape[:, channel]).all() == (count < 7)
    assert np.isfinite(modes.frequency_std).all() and np.isfinite(modes.mode_shape[:, others]).all()
    assert f"channel {channel} has" in repr(modes) and "nan" not in repr(modes)
    assert len(modes.to_pandas()) == 24
    pyplot.close(modes.plot(x))


def test_a_short_channels_intervals_cover(rng):
    x = np.array([ringing(rng, 4)[0] for _ in range(60)])
    x[:, 0, rng.permutation(500)[20:]] = np.nan
    modes, words = quietly(fc.fit_shared, x, 6)
    assert "60 of 60 sets" in words
    assert np.mean(np.abs(modes.amplitude[..., 0] - 1) < 1.96 * modes.amplitude_std[..., 0]) > 0.88


def test_a_channel_too_short_for_many_lines(rng):
    lines = [e(2000, f, 1e-3) for f in np.linspace(-0.4, 0.4, 40)]
    x = turns(rng, (3, 40)) @ lines + 0.01 * noise(rng, (3, 2000))
    x[1, 30:] = np.nan
    modes, words = quietly(fc.fit_shared, x)
    assert (modes.rank, "channel 1" in words) == (40, True)


@pytest.mark.parametrize("channel", [0, 1])
def test_a_mode_that_only_a_short_channel_holds(rng, channel):
    x = np.cos(0.5 * np.arange(500) + np.arange(4)[:, None]) + 0.02 * noise(rng, (20, 4, 500), True)
    x[:, channel] += np.where(np.arange(500) < 60, np.cos(1.5 * np.arange(500)), np.nan)
    assert (fc.fit_shared(x).rank == 4).sum() >= 18


def test_dead_channels(rng):
    x = ringing(rng, 6)[0]
    x[2] = 0
    modes, words = quietly(fc.fit_shared, x)
    assert (modes.rank, words, modes.amplitude[:, 2].any()) == (6, "", False)
    x[4] = 7
    modes, words = quietly(fc.fit_shared, x)
    assert (modes.rank, "channel 4" in words) == (6, True)
    with pytest.raises(ValueError, match="too few samples"):
        fc.fit_shared(np.full((3, 50), np.nan))


def test_the_rank_that_channels_allow():
    with pytest.raises(ValueError, match="allows at most 3"):
        fc.fit_shared(np.ones((200, 4)), 4)
    with pytest.raises(ValueError, match="allows at most 5"):
        fc.fit_shared(np.ones((2, 9)), 6)


@pytest.mark.parametrize("spike", [0, 50])
def test_memory_is_linear_in_the_channels_and_the_guard_knows_it(rng, spike):
    x = ringing(rng, 500, 225, 0.3)[0]
    x[1], x[3, 50] = 2, x[3, 50] + spike
    quietly(fc.fit_shared, x[:8])
    tracemalloc.start()
    quietly(fc.fit_shared, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
    assert peak < memory.workspace_bytes(225, 64, True, 500) < 2 * peak


@pytest.mark.parametrize("kind", arrays.SPIKES)
def test_robust_holds_to_three_tenths(kind):
    draws = map(np.random.default_rng, range(20))
    assert sum(any(arrays.spiked(rng, arrays.SPIKES[kind](rng))) for rng in draws) >= 18


def test_robust_warns_where_it_cannot_tell(rng):
    assert all(arrays.spiked(rng, arrays.lone(rng, 0.5))[1] for _ in range(5))


def test_robust_sees_a_spike_that_modes_could_rebuild(rng):
    clean = e(4000, 0.03, 0.002).real
    x = clean + 1e-3 * noise(rng, 4000, True)
    x[[20, 60]] += 1.5
    modes = fc.fit(x, robust=True)
    assert (modes.rank, error(modes.evaluate(), clean) < 1e-3) == (2, True)


def test_robust_keeps_a_ring_that_jumps_across_a_gap(rng):
    clean = e(600, 0.11, 0.05).real
    x = clean + 1e-3 * noise(rng, 600, True)
    x[40:110] = np.nan
    modes = fc.fit(x, robust=True)
    assert (modes.rank, modes.caveats, error(modes.evaluate(), clean) < 2e-3) == (2, 0, True)


def test_a_short_pulse_is_no_run_of_spikes_and_no_common_noise(rng):
    clean = (np.exp(-(((np.arange(200) - 90) / 12) ** 2)) * e(200, 0.22)).real
    found = quietly(fc.denoise, clean + 2e-3 * noise(rng, 200, True), robust=True)[0]
    assert error(found, clean) < 0.1
    clean = np.outer(rng.uniform(-1, 1, 24), clean)
    found = quietly(fc.fit_shared, clean + 0.02 * noise(rng, clean.shape, True))[0]
    assert error(found.evaluate(), clean) < 0.3


@pytest.mark.parametrize(("frequency", "decay"), [(0, 0.7), (0.14, 0.4)])
def test_robust_keeps_a_fast_decay(rng, frequency, decay):
    clean = e(500, frequency, decay).real
    found = quietly(fc.denoise, clean + 0.01 * noise(rng, (20, 500), True), robust=True)[0]
    assert (np.abs(found - clean).max(axis=1) < 0.05).sum() >= 18


def test_calibration_points_are_outliers():
    with pytest.warns(fc.MisfitWarning, match="OUTLIERS: 2 samples"):
        fc.fit(records.load("ramsey.npy"))


@pytest.mark.parametrize(("where", "size"), [([20], 5), ([0], 5), ([7, 8, 9, 63], 0.5)])
def test_loud_traces(rng, where, size):
    clean, x = arrays.gather(rng)
    assert quietly(fc.fx_denoise, x, 3)[1] == ""
    loud, dead = x.copy(), x.copy()
    loud[where] += size * noise(rng, (len(where), 256), True)
    dead[where] = np.nan
    with pytest.warns(fc.MisfitWarning, match=rf"\[{where[0]}\].*robust=True"):
        fc.fx_denoise(loud, 3)
    found, words = quietly(fc.fx_denoise, loud, 3, robust=True)
    assert (words, decibels(found, clean) < decibels(fc.fx_denoise(dead, 3), clean) + 1) == (
        "",
        True,
    )


def test_traces_that_fade_along_the_line_are_not_loud(rng):
    clean = arrays.gather(rng)[0][:24] / np.arange(1, 25)[:, None]
    assert quietly(fc.fx_denoise, clean + 1e-3 * noise(rng, clean.shape, True), 3)[1] == ""


def test_loud_lines_of_a_cube(rng):
    clean = seismic_events((16, 16))
    x = clean + 0.02 * noise(rng, clean.shape, True)
    x[6:9] += noise(rng, (3, 16, 256), True)
    found, x[6:9] = fc.fx_denoise(x, 3, robust=True), np.nan
    assert decibels(found, clean) < decibels(fc.fx_denoise(x, 3), clean) + 1


def test_every_third_trace_missing(rng):
    clean = seismic_events((64, 1))[:, 0]
    x = clean + 0.01 * noise(rng, clean.shape, True)
    regular, random = x.copy(), x.copy()
    regular[2::3] = random[rng.permutation(64) < 21] = np.nan
    assert (
        decibels(fc.fx_denoise(regular, 3), clean) < decibels(fc.fx_denoise(random, 3), clean) + 5
    )


def test_a_stray_sample_does_not_settle_aliases(rng):
    clean = e(301, 0.07).real
    x = np.where((np.arange(301) % 2 == 0) | (np.arange(301) == 151), clean, np.nan)
    with pytest.warns(fc.MisfitWarning, match="ALIASED"):
        assert error(fc.cadzow(x, 2).signal, clean) < 1e-6


def test_every_other_trace(rng):
    clean, x = arrays.gather(rng)
    x[1::2] = np.nan
    with pytest.warns(fc.MisfitWarning, match="ALIASED"):
        assert -decibels(fc.fx_denoise(x, 3), clean) > 13


@pytest.mark.parametrize(("stride", "first"), [(2, 0), (2, 1), (3, 2), (5, 0)])
def test_cadzow_gives_the_lowest_alias(real, stride, first):
    clean = e(200, 0.3 / (2 * np.pi), 0.002) + 0.1 * e(200, -0.02)
    clean = clean.real if real else clean
    with pytest.warns(fc.MisfitWarning, match=f"{stride} aliases"):
        x = np.where(np.arange(200) % stride == first, clean, np.nan)
        found = fc.cadzow(x, 2 + 2 * real, max_iter=500)
    assert error(found.signal, clean) < 1e-6


def test_a_chequered_grid():
    i, j = np.indices((15, 17))
    clean = np.exp(0.9j * i - 0.5j * j)
    with pytest.warns(fc.MisfitWarning, match="2 aliases"):
        found = fc.cadzow(np.where((i + j) % 2, np.nan, clean), 1, axis=(0, 1))
    assert error(found.signal, clean) < 1e-8


def test_a_patch_too_short_for_the_zoom(rng):
    with pytest.raises(ValueError, match="patch has 8 samples"):
        fc.fx_denoise(arrays.gather(rng)[1], 3, patch=(16, 8), zoom=(0.02, 0.12))


@pytest.mark.parametrize("shape", [(4, 4, 4), (8, 8), (4, 4), (3, 3), (10,)])
def test_small_grids_come_near_the_dense_form(rng, shape):
    places = np.indices(shape)[..., None]
    delays = (
        np.arange(128) - t - np.tensordot(rng.uniform(-1, 1, len(shape)), places, 1)
        for t in (30, 60, 95)
    )
    clean = sum((1 - 2 * (0.4 * d) ** 2) * np.exp(-((0.4 * d) ** 2)) for d in delays)
    x = clean + clean.std() * noise(rng, clean.shape, True)
    dense = [reference.grid_step(s, 3, 3) for s in np.moveaxis(np.fft.rfft(x), -1, 0)]
    dense = np.fft.irfft(np.moveaxis(dense, 0, -1))
    assert decibels(fc.fx_denoise(x, 3), clean) < decibels(dense, clean) + 0.3
