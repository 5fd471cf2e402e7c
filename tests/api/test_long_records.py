"""Long records, whose bands propose the modes."""

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc
from fastcadzow._runtime.fit import proposals, solver

from ..signals import e, error, family, multiplet, noise

N = 2**15 + 77


def in_kind(x, real):
    return x.real if real else x


def by_frequency(modes, name):
    return getattr(modes, name)[np.argsort(modes.frequency)]


@pytest.fixture
def subspace_lengths(monkeypatch):
    """The lengths of the signals whose Hankel matrices are decomposed."""
    lengths = []
    decompose = proposals.Subspace._decompose

    def counting(self, x, *arguments):
        lengths.append(x.shape[1])
        decompose(self, x, *arguments)

    monkeypatch.setattr(proposals.Subspace, "_decompose", counting)
    return lengths


@pytest.mark.parametrize("offset", [False, True])
def test_the_bands_lead_to_the_fit_of_the_whole_record(
    rng, real, offset, monkeypatch, subspace_lengths
):
    clean = e(N, 0.01, 3 / N) + 0.5 * e(N, 0.01 + 2 / N, 1 / N) + 0.01 * e(N, 0.31) + 3 * offset
    x = in_kind(clean, real) + 0.05 * noise(rng, N, real)
    modes = fc.fit(x, offset=offset)
    assert N not in subspace_lengths
    monkeypatch.setattr(solver, "LONG_RECORD", np.inf)
    monkeypatch.setattr(proposals, "LONG_RECORD", np.inf)
    whole = fc.fit(x, offset=offset)
    assert N in subspace_lengths
    for name in ("frequency", "decay", "amplitude"):
        change = np.abs(by_frequency(modes, name) - by_frequency(whole, name))
        assert (change <= 0.1 * by_frequency(whole, name + "_std")).all()
    np.testing.assert_allclose(modes.singular_values, whole.singular_values, rtol=0.05)


def test_close_modes_in_one_band(rng, real):
    x, clean = family(rng, N, 10, 30, real)
    assert error(fc.fit(x).evaluate(), clean) < 2 * 10 ** (-30 / 20) * np.sqrt(20 / N)


@pytest.mark.parametrize("steady", [0, 1])
def test_modes_that_die_before_the_bands_begin(rng, real, steady):
    clean = np.r_[multiplet(rng, 1000, 8, real), np.zeros(N - 1000)]
    clean += steady * in_kind(e(N, 0.4), real)
    modes = fc.fit(clean + 1e-3 * noise(rng, N, real))
    assert len(modes) == 8 + steady
    assert np.abs(modes.evaluate() - clean).max() < 5e-3


def test_noise_alone_and_silence(rng, real):
    assert len(fc.fit(noise(rng, N, real))) == 0
    assert len(fc.fit(in_kind(np.zeros(N, complex), real))) == 0


def test_a_slow_mode_in_oversampled_noise(rng):
    sections = scipy.signal.butter(6, 0.1, output="sos")
    slow_noise = scipy.signal.sosfilt(sections, noise(rng, N + 999, real=True))[999:]
    modes = fc.fit(e(N, 0.003, 2 / N).real + 0.1 * slow_noise)
    assert len(modes) == 1
    assert abs(modes.frequency[0] - 0.003) < 4 * modes.frequency_std[0]


@pytest.mark.parametrize("rank", [None, 1])
def test_a_narrow_zoom_gives_what_the_whole_fit_has_there(rng, rank):
    x = e(N, 0.1, 40 / N) + 30 * e(N, 0.11) + 0.1 * noise(rng, N)
    modes = fc.fit(x, rank, zoom=(0.098, 0.102))
    whole = fc.fit(x).band(0.098, 0.102)
    assert abs(modes.frequency - whole.frequency) < 0.1 * whole.frequency_std
    assert modes.decay_std == pytest.approx(whole.decay_std, rel=0.05)


def test_a_narrow_zoom_still_reports_an_early_outlier(rng):
    x = e(N, 0.1, 1 / N) + 0.05 * noise(rng, N)
    x[50] += 50
    with pytest.warns(fc.MisfitWarning, match="OUTLIERS"):
        fc.fit(x, zoom=(0.099, 0.101))


@pytest.mark.parametrize("neighbour", [0, 30])
@pytest.mark.parametrize("nepers", [80, 400])
def test_a_narrow_zoom_keeps_a_brief_line_beside_a_lasting_one(rng, nepers, neighbour):
    x = e(N, 0.1, 2 / N) + e(N, 0.101, nepers / N) + neighbour * e(N, 0.11) + 0.01 * noise(rng, N)
    modes = fc.fit(x, zoom=(0.098, 0.102))
    np.testing.assert_allclose(np.sort(modes.frequency), [0.1, 0.101], atol=2e-5)


def test_a_narrow_zoom_still_reports_padding(rng):
    x = np.r_[e(N, 0.1, 1 / N) + 0.1 * noise(rng, N), np.zeros(N)]
    with pytest.warns(fc.MisfitWarning, match="zeros"):
        fc.fit(x, zoom=(0.099, 0.101))


def test_known_lines_alone_need_no_subspace(rng, subspace_lengths):
    t = np.arange(N)
    basis = np.cos(2 * np.pi * np.outer(t, [0.05, 0.05, 0.2, 0.2]) - np.tile([0, np.pi / 2], 2))
    x = basis @ [1, 2, 0.3, -0.1] + noise(rng, N, real=True)
    modes = fc.fit(x, 0, frequencies=[0.05, 0.2], decay="zero")
    assert not subspace_lengths
    assert error(modes.evaluate(), basis @ np.linalg.lstsq(basis, x)[0]) < 1e-9
