"""Real records with published answers."""

import json

import numpy as np
import pytest
import scipy.io.wavfile

import fastcadzow as fc

from .. import records, reference
from ..signals import error

TIDES = [0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0789992]  # M2, K1, O1, S2, N2 in cycles/h
WEAK_TIDES = [0.0415526, 0.0835615, 0.0372185]  # P1, K2, Q1
IMPACT = [212.09, 34.05, 579.01]


def worst_miss(modes, frequencies):
    return np.abs(modes.frequency[:, None] - frequencies).min(axis=0).max()


@pytest.mark.parametrize(("name", "rank"), [("Lanczos1", 3), ("Lanczos3", 3), ("MGH17", 2)])
def test_nist_certified_values(name, rank):
    path = records.path(f"nist/{name}.dat")
    y, t = np.loadtxt(path, skiprows=60).T
    header = [line.split() for line in path.read_text().splitlines()[40:47]]
    certified = np.array([words[-2:] for words in header if words[1:2] == ["="]], float)

    modes = fc.fit(y, rank, dt=t[1], offset=name == "MGH17")
    order = np.argsort(modes.decay)
    amplitudes = np.column_stack([modes.amplitude * np.cos(modes.phase), modes.amplitude_std])[
        order
    ]
    decays = np.column_stack([modes.decay, modes.decay_std])[order]
    if name == "MGH17":
        found = np.vstack([amplitudes, decays[1:]])
    else:
        found = np.hstack([amplitudes, decays]).reshape(-1, 2)
        assert fc.fit(y).rank == rank
    np.testing.assert_allclose(found[:, 0], certified[:, 0], rtol=1e-5)
    if name != "Lanczos1":  # whose residual is rounding
        np.testing.assert_allclose(found[:, 1], certified[:, 1], rtol=0.01)


@pytest.mark.parametrize(
    ("options", "left"),
    [({"rank": 20, "refine": False}, 0.056), ({"rank": 20}, 0.048), ({}, 0.047)],
)
def test_brain(options, left):
    x = records.brain()
    modes = fc.fit(x, dt=records.BRAIN_DT, **options)
    assert error(modes.evaluate(), x) < left
    assert abs(modes.frequency[0]) < 5  # water
    assert "Hz" in str(modes)


def test_brain_esprit_gives_the_published_modes():
    published = json.loads(records.path("mrs_brain_reference.json").read_text())
    modes = fc.fit(records.brain(), 20, dt=0.256, method="esprit", window=512, refine=False)
    mine, theirs = np.argsort(modes.frequency), np.argsort(published["freq0"])
    np.testing.assert_allclose(
        modes.frequency[mine], np.take(published["freq0"], theirs), atol=1e-6, rtol=0
    )
    np.testing.assert_allclose(
        -1 / modes.decay[mine], np.take(published["damp0"], theirs), rtol=1e-6
    )
    np.testing.assert_allclose(modes.singular_values, published["sing0"], rtol=1e-9)


def test_co2_periods_are_rssas():
    modes = fc.fit(records.load("co2_monthly.npy"), 6, method="esprit", window=234, refine=False)
    assert (1 / modes.band(0.05, 0.5).frequency).round(3).tolist() == [11.995, 5.999]


def test_tides():
    x = records.load("tide_honolulu.npy")
    assert worst_miss(fc.fit(x, 40), TIDES) < 2e-6
    modes = fc.fit(x)
    assert (modes.status, modes.caveats & ~fc.Caveat.SPLIT_LINE) == (fc.Status.OK, 0)
    assert worst_miss(modes, TIDES) < 2e-6
    assert worst_miss(modes, WEAK_TIDES) < 1.5e-5
    assert len(modes.band(0, 0.02)) <= 4


def test_co2_has_the_year_and_no_other_cycle():
    modes = fc.fit(records.load("co2_monthly.npy"), dt=1 / 12)
    assert worst_miss(modes, [1, 2, 3]) < 0.005
    assert len(modes.band(0.1, 0.9)) == 0


def test_enso_has_three_steady_tones():
    x = np.loadtxt(records.path("nist/ENSO.dat"), skiprows=60)[:, 0]
    modes = fc.fit(x, 6, offset=True, decay="zero")
    np.testing.assert_allclose(modes.period[1:], [11.9345, 44.1176, 26.8149], rtol=1e-4)
    assert np.sum((x - modes.evaluate()) ** 2) == pytest.approx(773.512, abs=2e-3)


def test_friction_splits_a_line():
    modes = fc.fit(records.load("forms/friction_ringdown.npy"), dt=0.1)
    assert modes.caveats == fc.Caveat.SPLIT_LINE
    assert str(modes).endswith("pass rank=2")


def test_a_small_offset_does_not_pass_for_a_decay():
    slow = fc.fit(records.load("forms/small_offset.npy"), dt=0.01).band(0.05, 0.15)
    assert abs(slow.decay[0]) < 1.96 * slow.decay_std[0]


def test_the_noise_model_leaves_mr_spectra_their_lines():
    x = records.load("mrs_batch.npy")
    for row, auto, white in zip(x, fc.denoise(x), fc.denoise(x, noise="white"), strict=True):
        assert error(auto, row) < 1.04 * error(white, row)


def test_impact():
    x = records.load("impact.npy")[20:]
    assert fc.fit(x, 8, dt=1 / 1280, refine=False).frequency[0] == pytest.approx(212.09, abs=0.02)
    assert worst_miss(fc.fit(x, 8, dt=1 / 1280), IMPACT) < 0.01
    modes = fc.fit(x, dt=1 / 1280)
    assert (modes.status, len(modes) <= 16) == (fc.Status.OK, True)
    assert worst_miss(modes, IMPACT) < 0.1


def test_nmr():
    x = records.load("nmr.npy")
    lines = np.loadtxt(records.path("nmr_reference.csv"), delimiter=",", skiprows=1)[:, -1]
    assert worst_miss(fc.fit(x, 300, dt=1 / 5000), lines) < 0.5
    modes = fc.fit(x, dt=1 / 5000)
    assert (modes.status, worst_miss(modes, lines) < 0.5) == (fc.Status.OK, True)
    assert modes.noise_std < 1.1 * np.std(x[-2000:])
    low = lines.min() - 20
    part = fc.fit(x, dt=1 / 5000, zoom=(low, low + 100))
    assert worst_miss(part, lines[lines < low + 95]) < 0.5


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_a_zoom_finds_the_multiplets_of_a_crowded_spectrum():
    x = records.load("nmr_crowded.npy")
    dt = 1 / 5494.5055
    lines = [470.7, 476.3, 479.4, 484.9, 494.1, 499.5, 504.5, 510.0]
    assert worst_miss(fc.fit(x, dt=dt, zoom=(460, 525)), lines) < 0.5
    whole = fc.fit(x, dt=dt)
    for low in (-1200, -400, 1600):
        found = len(fc.fit(x, dt=dt, zoom=(low, low + 200)))
        assert found == pytest.approx(len(whole.band(low, low + 200)), rel=0.35)


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_vibraphone():
    rate, x = scipy.io.wavfile.read(records.path("files/vibraphone-C6.wav"))
    modes = fc.fit(x, dt=1 / rate)
    assert round(modes.frequency[0]) == 1054
    assert (modes.status is fc.Status.OK) == (fc.Caveat.UNDERFIT not in modes.caveats)
    assert error(modes.evaluate(), x) < 0.004  # as 64 modes of one search leave
    assert len(str(modes).splitlines()) < 35


def test_weak_lines_beside_eighty_strong_ones():
    x = records.load("forms/weak_band.npy")
    assert worst_miss(fc.fit(x, dt=1 / 4096), [500, 503]) < 0.1
    np.testing.assert_allclose(
        np.sort(fc.fit(x, dt=1 / 4096, zoom=(450, 550)).frequency), [500, 503], atol=0.1
    )


def test_mrs_batch_leaves_less_than_hlsvdpropy():
    x = records.load("mrs_batch.npy")[:2]
    for row, fitted in zip(x, fc.denoise(x, 12), strict=True):
        _, _, frequency, growth, *_ = records.hlsvd().hlsvdpro(row, 12, sparse=True)
        theirs = reference.least_squares_signal(row, growth + 2j * np.pi * frequency)
        assert error(fitted, row) < error(theirs, row)


def test_sunspots_keep_their_mean_and_their_cycle():
    x = records.load("sunspots.npy")
    modes = fc.fit(x)
    assert modes.band(0, 0.005).evaluate().mean() == pytest.approx(x.mean(), rel=0.05)
    assert modes.band(0.05, 0.5).period[0] == pytest.approx(11, abs=0.6)  # its phase wanders
    assert (modes.status, len(modes) <= 10) == (fc.Status.OK, True)


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
def test_a_light_curve_gives_its_strongest_lines_and_says_what_buys_more():
    with pytest.warns(fc.ConvergenceWarning, match="raise max_iter, or zoom"):
        modes = fc.fit(records.load("kepler.npy"), dt=0.0204335946)
    np.testing.assert_allclose(modes.band(1, 25).frequency[:2], [16.34475, 21.39900], atol=1e-4)
    assert len(modes) > 100


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_the_mains():
    rate, x = scipy.io.wavfile.read(records.path("files/mains.wav"))
    modes = fc.fit(x / 32768, dt=1 / rate)
    hum = modes.band(49, 51).evaluate()
    assert np.sqrt(2) * hum.std() == pytest.approx(0.51, abs=0.01)
    assert error(modes.evaluate(), x / 32768) < 0.02
