"""`merged`, the printed table of split lines, and `track`."""

import pickle

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow import Caveat

from .. import records
from ..lines import KINDS, cosine, driven, is_counted_right, swaying
from ..signals import e, noise

COLUMNS = ("frequency", "decay", "amplitude", "phase", "frequency_std", "decay_std", "q_std")


def printed(modes):
    """The table's columns by name, without those of errors."""
    heading, *rows = (line.split() for line in str(modes).splitlines()[1:])
    rows = [row for row in rows if row[0][-1].isdigit()]
    return dict(zip(heading, np.array(rows, float).T, strict=False))


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.parametrize("name", KINDS)
def test_lines_are_counted_as_their_owner_would(name):
    assert sum(is_counted_right(name, np.random.default_rng(seed)) for seed in range(10)) >= 9


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.parametrize("name", KINDS)
def test_the_flag_the_table_and_merged_agree(rng, name):
    x = KINDS[name](rng)[0]
    modes = fc.fit(x)
    merged = modes.merged()
    assert (Caveat.SPLIT_LINE in modes.caveats) == (len(merged) < len(modes))
    assert Caveat.SPLIT_LINE not in merged.caveats
    table = printed(modes)
    assert table["amplitude"].max() < 2 * np.nanmax(np.abs(x))
    assert len(modes) > 40 or table.get("rows", table["q"] * 0 + 1).sum() == len(modes)
    assert len(modes.to_pandas()) == len(modes)


def test_a_swaying_tone_is_one_row_and_is_tracked(rng):
    t = np.arange(24000) / 400
    x = cosine(rng, 2 * np.pi * 50 * t + 3 * np.sin(2 * np.pi * t / 50))
    modes = fc.fit(x + 0.001 * noise(rng, 24000, True), dt=1 / 400)
    line, truth = modes.merged().band(49, 51), 50 + 0.06 * np.cos(2 * np.pi * t / 50)
    np.testing.assert_allclose(np.r_[line.frequency, line.amplitude], [truth.mean(), 1], atol=2e-3)
    assert line.frequency_std == pytest.approx([truth.std()], rel=0.02)
    track = modes.band(49, 51).track()
    np.testing.assert_allclose(track.time, t)
    assert np.abs(track.frequency - truth)[1200:-1200].max() < 0.002
    assert np.abs(track.amplitude - 1)[1200:-1200].max() < 0.002


def test_a_qubit_with_a_gaussian_envelope():
    t, right = np.arange(100) * 0.3, 0
    for rng in map(np.random.default_rng, range(20)):
        x = 0.5 + 0.45 * np.exp(-((t / 15) ** 2)) * cosine(rng, 2 * np.pi * 0.3 * t)
        modes = fc.fit(x + 0.015 * noise(rng, 100, True), dt=0.3)
        found = np.sort(modes.merged().frequency)
        right += modes.caveats == Caveat.SPLIT_LINE and found == pytest.approx([0, 0.3], abs=1e-3)
    assert right >= 18


def test_friction_damps_more_at_small_amplitudes():
    modes = fc.fit(records.load("forms/friction_ringdown.npy"), dt=0.1)
    assert modes.merged().frequency == pytest.approx([0.52], abs=1e-3)
    track = modes.track(np.linspace(0, 50, 20))
    assert (np.diff(track.amplitude) < 0).all()
    assert (np.diff(track.decay) > 0).all()


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_the_mains_lead_their_table():
    from scipy.io import wavfile

    rate, samples = wavfile.read(records.path("files/mains.wav"))
    table = printed(fc.fit(samples / 32768, dt=1 / rate))
    assert table["frequency"][:2] == pytest.approx([50, 150], abs=0.1)
    assert table["amplitude"][0] == pytest.approx(0.51, abs=0.01)


def test_the_tides_stay_apart():
    merged = fc.fit(records.load("tide_honolulu.npy")).merged()
    for tide in (0.0805114, 0.0833333, 0.0835615, 0.0417807, 0.0415526, 0.0387307, 0.0789992):
        assert np.abs(merged.frequency - tide).min() < 1.5e-5


@pytest.mark.parametrize("bins", [0.2, 0.5, 0.9])
def test_resolved_tones_are_printed_as_two(rng, bins):
    lines = np.array([0.1, 0.1 + bins / 500])
    for turn in (1, 1j, -1, -1j):
        x = (e(500, lines[0]) + turn * e(500, lines[1])).real + 1e-4 * noise(rng, 500, True)
        assert np.sort(printed(fc.fit(x, 4))["frequency"]) == pytest.approx(lines, abs=2e-6)


def test_plain_decays_stay_apart_and_a_trend_is_one_line(rng, real):
    x = np.exp(-0.05 * np.arange(300)) - np.exp(-0.02 * np.arange(300)) + (0 if real else 0j)
    assert fc.fit(x + 1e-3 * noise(rng, 300, real), zoom=(0, 0)).caveats == 0
    ramp = fc.fit(1 + np.arange(300) / 100 + (0 if real else 0j))
    assert ramp.amplitude.max() > 1000
    assert printed(ramp)["rows"].tolist() == [len(ramp)]
    assert 1 < printed(ramp)["amplitude"][0] < 4


@pytest.mark.parametrize("offset", [False, True])
def test_a_drift_does_not_open_the_table_with_rows_that_cancel(rng, real, offset):
    x = e(1000, 0.05, 0.003) + np.arange(1000) / 1000
    for level in (0.03, 0.01, 0.001):
        modes = fc.fit((x.real if real else x) + level * noise(rng, 1000, real), offset=offset)
        assert printed(modes)["amplitude"].max() < 4


def test_rows_that_stand_alone_are_unchanged(rng, real):
    x = np.exp(-((np.arange(600) / 200) ** 2)) * e(600, 0.1) + 0.3 * e(600, 0.3, 0.004) + 2
    modes = fc.fit((x.real if real else x) + 1e-3 * noise(rng, 600, real), offset=True)
    merged = pickle.loads(pickle.dumps(modes.merged()))
    assert (len(merged), merged.rank) == (3, 2 * (1 + real))
    for band in ((0, 0), (0.2, 0.4)):
        for name in COLUMNS:
            np.testing.assert_array_equal(*(getattr(m.band(*band), name) for m in (modes, merged)))
    line = merged.band(0.05, 0.15)
    assert np.r_[line.frequency, line.amplitude, line.phase] == pytest.approx([0.1, 1, 0], abs=5e-3)
    formula = np.exp(np.outer(np.arange(600), merged.exponents)) @ merged.coefficients
    np.testing.assert_allclose(merged.evaluate(), formula, atol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
def test_lines_do_not_depend_on_the_scale(rng, scale):
    x = KINDS["a_swaying_frequency"](rng)[0]
    scaled = fc.fit(scale * x)
    np.testing.assert_allclose(scaled.merged().amplitude / scale, fc.fit(x).merged().amplitude)
    assert printed(scaled)["rows"][0] > 3


def test_a_width_joins_rows():
    modes = fc.fit(
        (e(800, 100, 1, 1e-3) + e(800, 110, 1, 1e-3) + e(800, 200, 1, 1e-3)).real, dt=1e-3
    )
    assert [len(modes.merged(width)) for width in (None, 0, 9, 11, 95)] == [3, 3, 3, 2, 1]
    assert modes.merged(11).band(0, 150).frequency == pytest.approx([105], abs=0.01)
    for width, error in ((-1, ValueError), (np.nan, ValueError), ("wide", TypeError)):
        with pytest.raises(error, match="width"):
            modes.merged(width)


def test_a_line_across_the_highest_frequency_is_one(rng):
    x = np.exp(-((np.arange(400) / 100) ** 2)) * e(400, 0.5) + 1e-3 * noise(rng, 400)
    assert np.abs(fc.fit(x).merged().frequency) == pytest.approx([0.5], abs=1e-4)


@pytest.mark.parametrize("other", [0.49, 0.5])
def test_a_real_signal_s_rows_at_the_highest_frequency_can_be_joined(other):
    merged = fc.fit((e(200, 0.5, 0.01) + e(200, other, 0.05)).real).merged(0.02)
    assert merged.frequency == pytest.approx([0.5], abs=0.005)
    assert merged.evaluate()[0] == pytest.approx(2, abs=0.2)


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_a_batch_is_merged_and_tracked_as_its_signals_are(rng):
    x = [swaying(rng, 600, 0.1, 3), e(600, 0.2, 0.01).real, np.zeros(600), np.full(600, np.inf)]
    batch = fc.fit((x + 0.01 * noise(rng, (4, 600), True)).T, axis=0)
    merged, track = batch.merged(), batch.track()
    assert batch.caveats.tolist() == [Caveat.SPLIT_LINE, 0, 0, 0]
    assert (merged.rank.tolist(), track.amplitude.shape) == ([2, 2, 0, 0], (600, 4))
    for i in range(2):
        np.testing.assert_array_equal(merged[i].frequency, batch[i].merged().frequency)
        np.testing.assert_allclose(track.decay[:, i], batch[i].track().decay, atol=1e-9)
    assert not track.amplitude[:, 2].any()
    assert np.isnan(track.amplitude[:, 3]).all()


def test_shared_lines_keep_their_shapes(rng):
    shape, t = np.array([1, -2, 0.5j, 0]), np.arange(800)
    x = np.outer(shape, np.exp(-((t / 300) ** 2)) * e(800, 0.1)).real
    modes = fc.fit_shared(x + 1e-3 * noise(rng, x.shape, True))
    assert Caveat.SPLIT_LINE in modes.caveats
    np.testing.assert_allclose(modes.merged().mode_shape, [shape], atol=0.01)
    envelopes = np.outer(np.abs(shape), np.exp(-((t / 300) ** 2)))
    np.testing.assert_allclose(modes.track().amplitude, envelopes, atol=0.01)


@pytest.mark.parametrize("times", [None, np.array([[-5.0, 0.25], [3, 1e5]]), 2.0])
@pytest.mark.parametrize("decay", [0.02, -0.001, 1.0])
def test_one_exponential_tracks_as_itself(real, times, decay):
    x = 3 * e(400, 0.2, decay, 2.0)
    modes = fc.fit(x.real if real else x, dt=2.0)
    time, amplitude, frequency, rate = modes.track(times)
    assert np.shape(time) == np.shape(rate) == np.shape(x if times is None else times)
    np.testing.assert_allclose(amplitude, 3 * np.exp(-decay * time), rtol=1e-5, atol=1e-300)
    np.testing.assert_allclose(frequency, 0.2)
    np.testing.assert_allclose(rate, decay)


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
def test_only_a_driven_line_is_called_so(rng):
    assert "driven" in str(fc.fit(driven(rng, 3000, 0.01) + 0.1 * noise(rng, 3000, True)))
    for name in ("a_swaying_frequency", "mains_with_a_harmonic_and_an_outage", "a_burst"):
        assert "driven" not in str(fc.fit(KINDS[name](rng)[0]))


def test_a_tone_beside_a_close_pair_is_no_comb_of_one():
    x = sum(e(1000, 0.1 + bins / 1000) for bins in (0, 4.6, 4.9))
    assert fc.fit(x, 3).merged().frequency.min() == pytest.approx(0.1)
