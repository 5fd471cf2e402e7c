"""Long records with more lines than one search holds."""

from threading import get_ident

import numpy as np
import pytest
import scipy.signal

import fastcadzow as fc
from fastcadzow._runtime.fit import many_lines as band_search

from .. import reference
from ..signals import e, error, many_lines, noise


def matched(modes, frequencies):
    return np.abs(modes.frequency[:, None] - frequencies).argmin(axis=0)


@pytest.mark.parametrize("n", [16384, 12345])
def test_all_lines_with_honest_errors(rng, real, n):
    x, clean, truth = many_lines(rng, n, 130, real)
    modes = fc.fit(x)
    assert (modes.status, 130 <= len(modes) <= 132) == (fc.Status.OK, True)
    rows = matched(modes, truth["frequency"])
    for name, values in truth.items():
        misses = (getattr(modes, name)[rows] - values) / getattr(modes, f"{name}_std")[rows]
        assert 0.8 < np.std(misses) < 1.25
    assert np.linalg.norm(modes.evaluate() - clean) < 1.15 * 0.07 * np.sqrt(2 * modes.rank)
    assert modes.noise_std == pytest.approx(0.07, rel=0.02)
    np.testing.assert_array_equal(fc.denoise([x, 2 * x])[0], modes.evaluate())
    assert len(str(modes).splitlines()) < 32


def test_lines_on_the_bands_edges_and_centres(rng, real):
    n = 8192
    frequencies = np.arange(0 if real else -63, 65) / 128 + 0.0
    frequencies = np.r_[frequencies, (np.arange(20) + 0.3) / 41]
    x = sum(e(n, f, 4 / n) * np.exp(1j * rng.uniform(-1, 1)) for f in frequencies)
    modes = fc.fit((x.real if real else x) + 0.02 * noise(rng, n, real))
    turns = np.exp(2j * np.pi * np.subtract.outer(modes.frequency, frequencies))
    assert (np.abs(np.angle(turns)) * n < 0.5).sum(axis=0).tolist() == [1] * len(frequencies)
    assert len(modes) <= len(frequencies) + 1


def test_a_broad_line_an_offset_and_gaps(rng):
    n = 8192
    x, clean, _ = many_lines(rng, n, 60, True, 0.02)
    extra = 20 * e(n, 0.2, 0.03).real + 3
    x = x + extra
    x[3000:3400], x[rng.random(n) < 0.05] = np.nan, np.nan
    modes = fc.fit(x, offset=True)
    assert 62 <= len(modes) <= 66
    assert modes.decay.max() == pytest.approx(0.03, rel=0.02)
    assert np.abs(modes.evaluate() - clean - extra)[3000:3400].max() < 0.03


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
@pytest.mark.parametrize("n", [2000, 8192])
def test_many_brief_lines_do_not_pass_for_fading_noise(rng, real, n):
    clean = sum(
        e(n, f + rng.uniform(0, 2e-3), 0.01) * np.exp(7j * rng.random())
        for f in np.arange(100) / 205
    )
    modes = fc.fit((clean.real if real else clean) + 0.03 * noise(rng, n, real))
    assert modes.rank >= 63
    assert modes.noise_std < (0.036 if modes.status is fc.Status.OK else 0.5)


def test_the_start_and_the_end_of_a_long_record_are_inspected(rng):
    x = e(30000, 0.05, 2e-4).imag + 0.01 * noise(rng, 30000, True)
    with pytest.warns(fc.MisfitWarning, match=r"x\[3000:\]"):
        fc.fit(np.r_[0.01 * noise(rng, 3000, True), x], 2)
    with pytest.warns(fc.MisfitWarning, match=r"x\[:9000\]"):
        fc.fit(x * (np.arange(30000) < 9000), 2)


def test_without_noise(rng, real):
    x = many_lines(rng, 4096, 80, real, 0)[0]
    modes = fc.fit(x)
    assert len(modes) == 80
    assert error(modes.evaluate(), x) < 1e-7


def test_red_noise_is_not_taken_for_lines(rng):
    x = many_lines(rng, 16384, 70, True, 0.01)[0]
    x += scipy.signal.lfilter([0.02], [1, -0.95], rng.standard_normal(16384))
    assert 70 <= len(fc.fit(x)) <= 73


@pytest.mark.parametrize("change", [-20, 0, 10])
def test_a_given_rank(rng, real, change):
    x, _, truth = many_lines(rng, 8192, 100, real)
    modes = fc.fit(x, 100 * (1 + real) + change)
    assert modes.rank == 100 * (1 + real) + change
    found = np.abs(modes.frequency[matched(modes, truth["frequency"])] - truth["frequency"]) < 1e-4
    assert found.sum() >= 100 + min(change // (1 + real), 0)


def test_max_rank_still_warns(rng):
    with pytest.warns(fc.ConvergenceWarning, match="max_rank=80"):
        assert fc.fit(many_lines(rng, 8192, 100, False)[0], max_rank=80).rank == 80


def test_singular_values_are_close_to_the_datas(rng):
    x = many_lines(rng, 2049, 70, False, 0.01)[0]
    found = fc.fit(x).singular_values
    expected = np.linalg.svd(reference.hankel(x), compute_uv=False)
    np.testing.assert_allclose(found[:70], expected[:70], rtol=0.15)


def test_one_long_fit_shows_progress(rng, capsys):
    fc.fit(many_lines(rng, 8192, 100, False)[0], progress=True)
    assert "100%" in capsys.readouterr().err


def test_threads_share_a_long_record_and_change_no_bit(rng, real, monkeypatch):
    x, threads, search = many_lines(rng, 65536, 150, real)[0], set(), band_search.search
    monkeypatch.setattr(band_search, "search", lambda *a: (threads.add(get_ident()), search(*a)))
    alone = fc.fit(x, workers=1)
    assert len(threads) == 1
    for workers in (2, 3):
        threads.clear()
        shared = fc.fit(x, workers=workers)
        assert len(threads) > 1
        for name in ("exponents", "coefficients", "decay_std"):
            np.testing.assert_array_equal(getattr(shared, name), getattr(alone, name))
    monkeypatch.setattr(band_search, "search", lambda *a: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fc.fit(x, workers=2)
