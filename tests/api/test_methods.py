"""ESPRIT and root-MUSIC."""

import numpy as np
import pytest
import scipy.linalg

import fastcadzow as fc

from .. import reference
from ..signals import e, error, family, noise

METHODS = {
    "cadzow": {},
    "fast esprit": {"method": "esprit"},
    "esprit": {"method": "esprit", "window": 40},
    "root-music": {"method": "root-music", "window": 40},
    "wide root-music": {"method": "root-music", "window": 100},
}
every_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


@every_method
@pytest.mark.parametrize("rank", [None, 1, 3])
@pytest.mark.parametrize("decay", [0.3, -0.3])
def test_signs(options, rank, decay):
    modes = fc.fit(e(200, 1.5, decay, dt=0.05), rank, dt=0.05, refine=False, **options)
    np.testing.assert_allclose([modes.frequency, modes.decay], [[1.5], [decay]], rtol=1e-9)


@every_method
@pytest.mark.parametrize("decay", [0, 0.01])
def test_noise_free_tones(options, real, decay):
    frequencies = [0.1, 0.23, 0.5, 0.0]
    x = sum(0.5**i * e(200, f, decay) for i, f in enumerate(frequencies))
    x = x.real if real else x
    modes = fc.fit(x, 6 if real else 4, refine=False, **options)
    np.testing.assert_allclose(np.abs(modes.frequency), frequencies, atol=1e-10)
    assert error(modes.evaluate(), x) < 1e-9


@every_method
@pytest.mark.parametrize("offset", [False, True])
def test_refinement_and_rank_choice_are_shared(rng, real, options, offset):
    x = e(200, 0.1, 0.004) + 0.5 * e(200, 0.3) + 0.05 * noise(rng, 200) + offset
    x = x.real if real else x
    modes = fc.fit(x, offset=offset, **options)
    assert modes.rank == 2 + 2 * real
    assert error(modes.evaluate(), fc.denoise(x, modes.rank, offset=offset)) < 1e-5


@pytest.mark.parametrize(
    ("n", "window"), [(301, None), (300, 24), (300, 280), (900, 400), (900, 600)]
)
def test_esprit_equals_the_dense_method(rng, real, n, window):
    x = family(rng, n, 6, 20, real)[0]
    modes = fc.fit(x, 6, method="esprit", window=window, refine=False)
    expected = reference.esprit_nodes(x, 6, window or 151)
    assert np.abs(modes.exponents[:, None] - expected).min(axis=0).max() < 1e-9
    values = np.linalg.svd(reference.hankel(x, window), compute_uv=False)[:6]
    np.testing.assert_allclose(modes.singular_values, values, rtol=1e-10)


def test_a_large_window_forms_no_matrix():
    """The matrix would take 14 GB. The weak tone is below what AᴴA resolves."""
    x = e(60_000, 0.1) + 1e-9 * e(60_000, 0.27)
    modes = fc.fit(x, 3, method="esprit", window=25_000, refine=False)
    np.testing.assert_allclose(modes.frequency, [0.1, 0.27], atol=1e-8)


def test_root_music_finds_the_peaks_of_the_music_spectrum(rng):
    x = e(300, 0.1) + e(300, -0.22) + 0.1 * noise(rng, 300)
    null = np.linalg.svd(reference.hankel(x, 30))[0][:, 2:]
    for frequency in fc.fit(x, 2, method="root-music", window=30, refine=False).frequency:
        grid = frequency + np.linspace(-1e-3, 1e-3, 201)
        depth = np.linalg.norm(np.exp(-2j * np.pi * np.outer(grid, np.arange(30))) @ null, axis=1)
        assert np.argmin(depth) == 100


@every_method
@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
@pytest.mark.parametrize("spike", [None, 0, 100, 199])
def test_degenerate_signals(options, real, spike):
    x = (np.arange(200) == spike).astype(float if real else complex)
    assert np.linalg.norm(fc.denoise(x, 2, **options) - x) <= np.linalg.norm(x) * (1 + 1e-9)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-6, 0])
def test_esprit_with_a_tolerance_stays_within_it(rng, real, tol):
    x = family(rng, 601, 10, 30, real)[0]
    options = {"method": "esprit", "refine": False}
    full, rough = fc.fit(x, 10, **options), fc.fit(x, 10, tol=tol, **options)
    dense = np.linalg.svd(scipy.linalg.hankel(x[:301], x[300:]), compute_uv=False)[:10]
    assert error(rough.singular_values, dense) < max(tol, 1e-9)
    assert error(rough.evaluate(), full.evaluate()) < max(tol, 1e-7)


def test_esprit_with_a_tolerance_keeps_a_line_too_weak_for_single_precision():
    x = e(400, 0.1, 0.01) + 1e-7 * e(400, 0.3)
    modes = fc.fit(x, 2, method="esprit", refine=False, tol=1e-3)
    np.testing.assert_allclose(modes.frequency, [0.1, 0.3], atol=1e-6)
