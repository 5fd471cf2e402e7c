"""`Hankel` and `takagi`."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator, svds

import fastcadzow as fc

from .. import reference
from ..signals import e, family, noise

SPECTRA = {
    "clustered": np.r_[1 + 1e-9 * np.arange(8), 0.5 + 1e-6 * np.arange(8), np.linspace(0.3, 0, 48)],
    "repeated": np.r_[[3.0] * 10, [2.0] * 6, np.linspace(1.9, 1, 48)],
    "graded": 0.5 ** np.arange(64.0),
    "all equal": np.ones(64),
    "low rank": np.r_[[2.0] * 5, [1.0] * 5, np.zeros(54)],
}


def check(a, dense, rank):
    s, u = fc.takagi(a, rank)
    expected = np.linalg.svd(dense, compute_uv=False)
    assert u.shape == (len(dense), len(dense) if rank is None else rank)
    assert (np.diff(s) <= 0).all()
    assert np.abs(s - expected[: len(s)]).max() <= 1e-12 * expected[0]
    assert np.abs(dense @ u - u.conj() * s).max() <= 1e-11 * expected[0]
    assert np.abs(u.conj().T @ u - np.eye(len(s))).max() < 1e-10


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize("rank", [1, 7, 12, 20, None])
def test_designed_spectra(rng, real, name, rank):
    """A periodic signal's singular values are the magnitudes of its DFT."""
    s = SPECTRA[name]
    bins = rng.permutation(s) * np.exp(2j * np.pi * rng.random(len(s)))
    period = np.fft.irfft(bins) if real else np.fft.ifft(bins)
    x = np.tile(period, 2)[:-1]
    check(fc.Hankel(x), reference.hankel(x), rank)

    q = np.linalg.qr(noise(rng, (len(s), len(s)), real))[0]
    check((q * s) @ q.T, (q * s) @ q.T, rank)


def test_random_signals(rng, real):
    for _ in range(25):
        size = rng.integers(2, 150)
        x = family(rng, 2 * size - 1, 6, rng.choice([-10, 20, 100, 400]), real)[0]
        w = rng.uniform(0.1, 3, size) if rng.random() < 0.5 else np.ones(size)
        dense = reference.hankel(x) * np.sqrt(np.outer(w, w))
        check(fc.Hankel(x, row_weights=w), dense, int(rng.integers(1, size + 1)))


def test_repeats_without_a_breakdown(rng, real):
    """Zero-stuffed noise has each singular value up to six times, among many others."""
    x = noise(rng, 639, real) * (np.arange(639) % 8 == 0)
    for rank in (4, 9, 16):
        check(fc.Hankel(x), reference.hankel(x), rank)


def test_restarts_when_the_basis_is_full(rng, real):
    """A chirp's singular values crowd at the top, far beyond what one basis resolves."""
    t = np.arange(1201)
    x = np.exp(1j * np.pi * t**2 / 1500) + 0.01 * noise(rng, 1201)
    x = x.real if real else x
    check(fc.Hankel(x), reference.hankel(x), 3)


@pytest.mark.parametrize("rank", [4, 6])
def test_four_equal_values(rank):
    x = sum(e(127, f / 64) for f in (3, 11, 20, 41))
    check(fc.Hankel(x), reference.hankel(x), rank)
    np.testing.assert_allclose(fc.takagi(fc.Hankel(x), rank)[0][:4], 64, rtol=1e-13)


@pytest.mark.parametrize("spike", [None, 0, 20, 40])
def test_zeros_and_spikes(spike):
    x = 1.0 * (np.arange(41) == spike)
    check(fc.Hankel(x), reference.hankel(x), 5)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_scales(rng, factor):
    x = noise(rng, 61)
    expected = np.linalg.svd(reference.hankel(x), compute_uv=False)[:3]
    for a in (fc.Hankel(x * factor), reference.hankel(x) * factor):
        np.testing.assert_allclose(fc.takagi(a, 3)[0] / factor, expected, rtol=1e-12)


def test_hankel_is_a_linear_operator(rng, real):
    x, w = noise(rng, 77, real), rng.uniform(0.5, 9, 39)
    a, dense = fc.Hankel(x, row_weights=w), reference.hankel(x) * np.sqrt(np.outer(w, w))
    assert aslinearoperator(a) is a
    for v in (noise(rng, 39), noise(rng, (39, 3)), np.arange(39)):
        for fast, slow in ((a, dense), (a.T, dense.T), (a.H, dense.conj().T)):
            np.testing.assert_allclose(fast @ v, slow @ v, atol=1e-10)
    largest = svds(a, 1, return_singular_vectors=False)
    np.testing.assert_allclose(largest, np.linalg.norm(dense, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.Hankel(np.ones(8)), "odd number of samples"),
        (lambda: fc.Hankel([1, np.nan, 2]), r"finite, got nan at index \[1\]"),
        (lambda: fc.takagi(np.ones((2, 3))), "square"),
        (lambda: fc.takagi([[1, 1j], [-1j, 1]]), "must equal its transpose"),
        (lambda: fc.takagi(np.eye(3), 4), "rank=4 is too large.*at most 3"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
