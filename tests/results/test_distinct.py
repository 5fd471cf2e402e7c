"""A summary hides no mode that the data determine, and leads with those that mean something."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc
from fastcadzow import Caveat
from fastcadzow._results.lines import merging

from .. import records
from ..lines import KINDS, cosine
from ..signals import e, noise
from .structures import settling_ring_down, struck_structure, travelling_waves
from .test_lines import printed

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastcadzow.MisfitWarning", "ignore::fastcadzow.ConvergenceWarning"
)
TIDES = [0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0789992]


def generators(count=20):
    return map(np.random.default_rng, range(count))


def shows(modes, frequencies, tolerance):
    """Whether the table and `merged` both have a row at each frequency."""
    return all(
        np.abs(np.subtract.outer(frequencies, found)).min(axis=1).max() < tolerance
        for found in (printed(modes)["frequency"], modes.merged().frequency)
    )


@pytest.mark.parametrize("frequencies", [(0.07, 0.14, 0.23), (0.2, 0.21)])
def test_waves_with_their_own_shapes_keep_their_rows(real, frequencies):
    right = 0
    for rng in generators():
        x, _ = travelling_waves(rng, channels=60, frequencies=frequencies, real=real)
        modes = fc.fit_shared(x)
        right += shows(modes, frequencies, 0.002) and Caveat.SPLIT_LINE not in modes.caveats
    assert right >= 18


def test_the_beam_shows_its_four_modes():
    modes = fc.fit(np.fft.irfft(records.load("beam_frf.npy")), dt=1e-4)
    known = np.array([695.0, 1897.6, 2777.3, 3671.2])
    assert shows(modes, known, 1)
    merged = modes.merged()
    strongest = [np.argmax(np.abs(merged.frequency - f) < 1) for f in known]
    ratios = [0.0047, 0.0031, 0.0024, 0.0020]
    assert merged.damping_ratio[strongest] == pytest.approx(ratios, rel=0.2)


def test_peaks_among_dense_weak_modes_keep_their_rows():
    lines, right = np.array([0.05, 0.08, 0.11]), 0
    floor = 0.031 + np.arange(40) / 400  # a mode every two bins, as when a fit follows a noise band
    # Within a bin of a peak, a weak mode would leave the peak itself undetermined.
    floor = floor[np.abs(floor[:, None] - lines).min(axis=1) > 1 / 800]
    for rng in generators(10):
        x = sum(0.01 * noise(rng, ()) * e(800, f, rng.normal() / 800) for f in floor)
        x = x + sum(size * e(800, f, 0.001) for size, f in zip([1, 0.5, 0.3], lines, strict=True))
        modes = fc.fit(x + 1e-4 * noise(rng, 800))
        assert (modes.merged().frequency_std > 0).all()
        right += shows(modes, lines, 2e-4)
    assert right >= 9


def test_the_lasting_mode_of_a_ring_down_leads(real):
    right = 0
    for rng in generators():
        x, frequency = settling_ring_down(rng, 600, real)
        modes = fc.fit(x)
        leading = [printed(modes)["frequency"][0], modes.merged().frequency[0]]
        right += leading == pytest.approx([*frequency] * 2, rel=1e-4) and "rank=" not in str(modes)
    assert right >= 18


def test_a_sharp_line_does_not_take_a_broad_one_for_its_start(rng):
    x = e(2000, 0.1, 0.001) + 2 * np.exp(-((np.arange(2000) / 20) ** 2)) * e(2000, 0.105)
    merged = fc.fit(x + 1e-3 * noise(rng, 2000)).merged()
    assert merged.frequency == pytest.approx([0.1, 0.105], abs=1e-3)


@pytest.mark.parametrize("n", [1024, 4096])
def test_no_line_of_a_struck_structure_holds_two_peaks(n):
    right = 0
    for rng in generators():
        modes = fc.fit(struck_structure(rng, rng.integers(16, 51), n)[0])
        power = np.abs(np.fft.rfft(modes.evaluate(), 16 * n)) ** 2
        peaks = scipy.signal.find_peaks(np.log(power), prominence=np.log(1.2))[0] / (16 * n)
        # A peak is a mode's own if it lies within the mode's half width.
        distances = np.abs(modes.frequency[:, np.newaxis] - peaks)
        has_peak = distances.min(axis=1) < modes.linewidth / 2
        peak = distances.argmin(axis=1)[has_peak]
        row = np.abs(modes.frequency[has_peak, np.newaxis] - modes.merged().frequency).argmin(
            axis=1
        )
        right += all(len(set(peak[row == i])) == 1 for i in row)
    assert right >= 18


def test_three_lightly_damped_modes_are_no_cluster():
    lines = 0.3 + np.array([0, 1.4, 2.9]) / 1024
    for rng in generators(5):
        x = sum(a * e(1024, f, 0.0012) for a, f in zip([0.24, 0.7, 0.15], lines, strict=True))
        assert shows(fc.fit(x.imag + 1e-3 * noise(rng, 1024, True)), lines, 1e-5)


@pytest.mark.parametrize("spacing", [0.9, 1.2, 1.5])
def test_a_shallow_dip_parts_two_modes(rng, real, spacing):
    x = e(2000, 0.1, 0.01) + e(2000, 0.1 + spacing * 0.01 / np.pi, 0.01)
    modes = fc.fit((x.real if real else x) + 0.01 * noise(rng, 2000, real))
    assert (len(modes.merged()), modes.caveats) == (2, 0)


def test_known_frequencies_and_fixed_decays_stay_exact():
    t = np.arange(2000)
    for rng in generators(10):
        x = cosine(rng, 0.2 * np.pi * t) + cosine(rng, 0.4 * np.pi * t) + t / 2000
        x += rng.uniform(0.05, 1.5) * cosine(rng, 2 * np.pi * (0.1 + rng.uniform(3, 8) * 1e-4) * t)
        modes = fc.fit(x + 0.01 * noise(rng, 2000, True), frequencies=[0.1, 0.2], decay="zero")
        merged = modes.merged()
        assert {0.1, 0.2} <= set(merged.frequency)
        assert not np.r_[merged.decay, merged.decay_std, printed(modes)["decay"]].any()


def test_the_known_tides_stay_exact():
    merged = fc.fit(records.load("tide_honolulu.npy"), frequencies=TIDES, decay="zero").merged()
    assert set(TIDES) <= set(merged.frequency)
    assert not merged.decay.any()


def test_the_heading_counts_the_rows(rng):
    modes = fc.fit(KINDS["a_swaying_frequency"](rng)[0])
    assert str(modes).startswith(f"1 line from {len(modes)} modes, rank {modes.rank}, ")
    assert str(modes.merged()).startswith("1 mode, rank 2, ")


def test_the_heading_counts_the_rows_of_the_sunspots():
    modes = fc.fit(records.load("sunspots.npy"))
    assert int(str(modes).split()[0]) == len(printed(modes)["frequency"])


def test_rows_that_mean_nothing_alone_come_last(rng):
    modes = fc.fit(e(500, 0.1, 0.01) + 0.1 * e(500, 0.3, 0.01) + 0.01 * noise(rng, 500), 2)
    errors = modes._errors.copy()
    errors[np.abs(modes._coefficients).argmax()] *= 1e4
    assert printed(modes._replace(_errors=errors))["frequency"].round(2).tolist() == [0.3, 0.1]


def test_the_hammer_test_opens_with_rows_that_mean_something():
    rows, counts = fc.fit(records.load("impact.npy"), dt=1 / 1280)._for_a_table()
    assert ((rows.amplitude_std < rows.amplitude) | (counts > 1))[:10].all()


def test_a_steady_line_at_frequency_zero_still_leads():
    for rng in generators():
        modes = fc.fit(1 + 0.2 * e(300, 0.2) + 0.05 * noise(rng, 300))
        assert printed(modes)["amplitude"][0] == pytest.approx(1, abs=0.05)


def test_a_known_frequency_is_no_part_of_a_trend(rng):
    x = np.arange(500) / 500 + 0.001 * noise(rng, 500, True)
    modes = fc.fit(x, frequencies=[0.0002], decay="zero")
    assert shows(modes, [0.0002], 1e-12)


def test_the_lines_are_found_once(rng, monkeypatch):
    calls, group = [], merging.group
    monkeypatch.setattr(merging, "group", lambda *args: calls.append(args) or group(*args))
    modes = fc.fit(KINDS["a_swaying_frequency"](rng)[0])
    assert "SPLIT_LINE" in str(modes)
    assert (len(modes.merged()), len(calls)) == (1, 1)


@pytest.mark.parametrize("spacing", [2.0, 2.2])
def test_dense_steady_tones_keep_their_rows(rng, real, spacing):
    frequencies = 0.1 + spacing * np.arange(25) / 2000
    clean = sum(np.exp(2j * np.pi * rng.random()) * e(2000, f) for f in frequencies)
    modes = fc.fit((clean.real if real else clean) + 0.05 * noise(rng, 2000, real))
    np.testing.assert_allclose(np.sort(modes.merged().frequency), frequencies, atol=0.1 / 2000)
