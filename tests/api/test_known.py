"""What is known beforehand: `frequencies`, and plain decays."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import fastcadzow as fc

from .. import records
from ..signals import e, error, noise

TIDES = [0.0805114, 0.0833333, 0.0789992, 0.0835615, 0.0417807, 0.0387307, 0.0415526, 0.0372185]
HEIGHTS = np.array([1, 0.3, 0.19, 0.09, 0.85, 0.5, 0.26, 0.09])
HUM = e(1000, 50, 3, 1e-3) + 0.3j * e(1000, 150, 0, 1e-3)
RING = 0.5 * e(1000, 211, 9, 1e-3)


def design(t, frequencies, real):
    modes = np.exp(2j * np.pi * np.outer(t, frequencies))
    return np.c_[modes.real, modes.imag] if real else modes


def test_steady_known_lines_are_a_harmonic_analysis(rng, real):
    x, t = (
        noise(rng, 720, real) + 5 * design(np.arange(720), TIDES, real).sum(axis=1),
        np.arange(720),
    )
    modes, matrix = fc.fit(x, 0, frequencies=TIDES, decay="zero"), design(t, TIDES, real)
    factors, squares = np.linalg.lstsq(matrix, x)[:2]
    np.testing.assert_allclose(modes.evaluate(), matrix @ factors, atol=1e-8)
    assert sorted(modes.frequency) == sorted(TIDES)
    assert modes.rank == 0
    assert not np.r_[modes.frequency_std, modes.decay, modes.decay_std].any()
    variance = squares[0] / (720 - matrix.shape[1])
    assert modes.noise_std == pytest.approx(variance**0.5)
    covariance = variance * np.linalg.inv(matrix.conj().T @ matrix).real
    for j, frequency in enumerate(TIDES):
        along = factors[j::8] / np.linalg.norm(factors[j::8]) if real else np.array([0.5**0.5])
        expected = np.sqrt(along @ covariance[j::8, j::8] @ along)
        assert modes.band(frequency, frequency).amplitude_std == pytest.approx([expected], rel=1e-4)


def test_a_month_of_tides_forecasts_half_a_year():
    t, right = np.arange(720 + 4380), 0
    for rng in map(np.random.default_rng, range(20)):
        tide = 2 + np.cos(2 * np.pi * (np.outer(t, TIDES) + rng.random(8))) @ HEIGHTS
        x = tide[:720] + scipy.signal.lfilter([0.01], [1, -0.97], noise(rng, 720, True))
        modes = fc.fit(x, 0, frequencies=TIDES, decay="zero", offset=True)
        right += np.sqrt(np.mean((modes.evaluate(t) - tide) ** 2)) < 0.05
    assert right >= 18


def test_a_month_at_honolulu_forecasts_as_least_squares_does():
    x, t = records.load("tide_honolulu.npy"), np.arange(5000)
    matrix = np.c_[design(t, TIDES, True), np.ones(5000)]
    modes = fc.fit(x[:720], 0, frequencies=TIDES, decay="zero", offset=True)
    assert error(modes.evaluate(t), matrix @ np.linalg.lstsq(matrix[:720], x[:720])[0]) < 1e-7


def test_free_decays_reach_the_constrained_optimum(rng, real):
    x, t = (HUM.real if real else HUM) + 0.05 * noise(rng, 1000, real), np.arange(1000) * 1e-3

    def misses(decays):
        matrix = design(t, [50, 150], real) * np.tile(np.exp(-np.outer(t, decays)), 1 + real)
        return (x - matrix @ np.linalg.lstsq(matrix, x)[0]).view(float)

    best = scipy.optimize.least_squares(misses, [3, 0], xtol=1e-12).x
    modes = fc.fit(x, 0, dt=1e-3, frequencies=[150, 50])
    assert np.abs((modes.decay - best) / modes.decay_std).max() < 0.01


def test_errors_cover(rng, real):
    x = (HUM + RING).real if real else HUM + RING
    modes = fc.fit(
        x + 0.1 * noise(rng, (400, 1000), real), 1 + real, dt=1e-3, frequencies=[50, 150]
    )
    truth = {"decay": [3, 0, 9], "amplitude": [1, 0.3, 0.5], "phase": [0, np.pi / 2, 0]}
    for name, values in truth.items():
        inside = np.abs(getattr(modes, name) - values) < 1.96 * getattr(modes, f"{name}_std")
        assert np.abs(inside.mean(axis=0) - 0.95).max() < 0.035


@pytest.mark.parametrize(
    "options",
    [
        {}, {"rank": 2}, {"zoom": (200, 220)}, {"robust": True}, {"offset": True},
        {"method": "esprit"}, {"method": "esprit", "rank": 2}, {"decay": "nonnegative"},
        {"weights": np.linspace(1, 1.2, 1000)}, {"row_weights": 1 + np.hanning(500)},
    ],
)  # fmt: skip
@pytest.mark.parametrize("gaps", [False, True])
def test_known_lines_are_always_there_and_others_are_added(rng, options, gaps):
    x = (HUM + RING).real + 0.02 * noise(rng, 1000, True)
    x[300 : 300 + 90 * gaps] = np.nan
    modes = fc.fit(x, dt=1e-3, frequencies=[50, 100, 150, 250], **options)
    modes = pickle.loads(pickle.dumps(modes)).band(1, 500)
    assert (modes.rank, len(modes)) == (2, 5)
    assert {50, 100, 150, 250} < set(modes.frequency)
    assert modes.amplitude == pytest.approx([1, 0.3, 0.5, 0, 0], abs=0.03)
    assert error(modes.evaluate(), (HUM + RING).real) < 0.02


@pytest.mark.parametrize("rank", [0, None])
@pytest.mark.parametrize(("size", "decay"), [(1, 0.15), (0.25, 0.06)])
def test_a_brief_known_line_is_not_missed(rng, rank, size, decay):
    x = size * (np.exp(2j * np.pi * rng.random((200, 1))) * e(1000, 0.05, decay)).real
    modes = fc.fit(x + 0.05 * noise(rng, x.shape, True), rank, frequencies=[0.05]).band(0.05, 0.05)
    assert np.mean(modes.amplitude > size / 3) > 0.97


def test_an_absent_known_line_does_not_capture_its_neighbour(rng):
    for off, decay in ((0.2, 0), (1, 1)):
        x = e(1000, 50 + off, decay, 1e-3).real + 0.05 * noise(rng, (12, 1000), True)
        merged = fc.fit(x, dt=1e-3, frequencies=[50]).merged()
        assert np.abs(merged.frequency[:, 0] - 50 - off).max() < 0.02


def test_hundreds_of_harmonics(rng):
    harmonics, t = np.arange(1, 201) * 0.00231, np.arange(8000)
    clean = np.cos(2 * np.pi * (np.outer(t, harmonics) + rng.random(200))) @ (1 / np.arange(1, 201))
    x = clean + 0.1 * e(8000, 0.48).real + 0.05 * noise(rng, 8000, True)
    modes = fc.fit(x, frequencies=harmonics, decay="zero")
    assert (modes.rank, len(modes), modes.caveats) == (2, 201, 0)
    assert np.std(modes.band(0, 0.47).evaluate() - clean) < 0.015


def test_channels_and_denoise_take_them(rng):
    clean = np.outer([1, -2, 0.5], (HUM + RING).real)
    x = clean + 0.05 * noise(rng, clean.shape, True)
    modes = fc.fit_shared(x, dt=1e-3, frequencies=[50, 150, 400])
    assert (modes.rank, modes.frequency[[0, 1, 3]].tolist()) == (2, [50, 150, 400])
    assert error(modes.evaluate(), clean) < 0.02
    options = {"dt": 1e-3, "frequencies": 50}
    np.testing.assert_array_equal(fc.denoise(x, **options), fc.fit(x, **options).evaluate())


def test_the_ends_of_the_range_and_an_alias():
    t = np.arange(200)
    x = 2 * np.exp(-0.03 * t) + (-0.99) ** t + np.cos(0.8 * np.pi * t)
    modes = fc.fit(x, 0, frequencies=[0, 0.4, 0.5, 0.4])
    np.testing.assert_allclose(modes.evaluate(), x, atol=1e-9)
    assert (modes.rank, sorted(modes.frequency)) == (0, [0, 0.4, 0.5])
    halved = np.where(t % 2, np.nan, np.cos(0.8 * np.pi * t))
    np.testing.assert_allclose(fc.denoise(halved, frequencies=[0.4]), np.cos(0.8 * np.pi * t))
    assert fc.fit(np.zeros(50), frequencies=[0.1]).amplitude.tolist() == [0]


def test_close_known_lines_are_never_merged(rng):
    x = design(np.arange(720), TIDES, False).real @ HEIGHTS + 0.01 * noise(rng, 720, True)
    modes = fc.fit(x, frequencies=TIDES, decay="zero")
    assert (len(modes.merged()), modes.caveats) == (8, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequencies": [50]}, "holds 50, which lies outside .* is dt=1 right"),
        ({"frequencies": [-0.1]}, "outside"), ({"frequencies": [np.nan]}, "finite"),
        ({"frequencies": [[0.1]]}, "list of real"), ({"frequencies": [0.1j]}, "list of real"),
        ({"frequencies": np.linspace(0.1, 0.4, 6)}, "too many lines"),
        ({"frequencies": [0.1], "rank": 8}, "with these frequencies allows at most 7"),
        ({"frequencies": [0.1], "refine": False}, "refine=False"),
    ],
)  # fmt: skip
def test_refusals(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fc.fit(np.ones(20), **options)


@pytest.mark.parametrize("rank", [None, 2])
def test_plain_decays_are_the_least_squares_ones(rng, real, rank):
    t = np.arange(300)
    x = (np.exp(-0.05 * t) + 0.5 * np.exp(-0.02 * t)) * (1 if real else 1j**0.7)
    x = x + 0.003 * noise(rng, 300, real)

    def misses(decays):
        matrix = np.exp(-np.outer(t, decays))
        return (x - matrix @ np.linalg.lstsq(matrix, x)[0]).view(float)

    best = scipy.optimize.least_squares(misses, [0.02, 0.05], xtol=1e-12).x
    modes = fc.fit(x, rank, zoom=(0, 0))
    assert not np.r_[modes.frequency, modes.frequency_std].any()
    np.testing.assert_allclose(np.sort(modes.decay), best, rtol=1e-4)


def test_close_decays_do_not_become_a_swing_nor_does_hum_bias_them(rng):
    t = np.arange(200)
    clean = np.exp(-0.03 * t) + np.exp(-0.045 * t)
    modes = fc.fit(clean + 0.02 * noise(rng, (50, 200), True), 2, zoom=(0, 0))
    assert not np.nan_to_num(modes.frequency).any()
    assert np.abs(modes.evaluate() - clean).max() < 0.06
    hummed = fc.fit(clean + 0.2 * np.cos(t) + 1e-4 * noise(rng, 200, True), zoom=(0, 0))
    assert np.sort(hummed.decay) == pytest.approx([0.03, 0.045], rel=0.01)


def test_photon_counts_in_channels_give_two_decays():
    shape, right = np.exp(-0.25 * np.arange(128)) + np.exp(-0.04 * np.arange(128)), 0
    for rng in map(np.random.default_rng, range(20)):
        modes = fc.fit_shared(rng.poisson(5000 * shape / shape.sum(), (16, 128)), zoom=(0, 0))
        right += np.sort(modes.decay) == pytest.approx([0.04, 0.25], rel=0.15)
    assert right >= 18
