"""`cadzow` against the same iteration by dense SVD."""

import numpy as np
import pytest

import fastcadzow as fc

from .. import reference
from ..signals import e, error, family, noise


@pytest.mark.parametrize("weighted", [False, True])
def test_equals_dense_cadzow(rng, real, weighted):
    for _ in range(30):
        n = int(rng.integers(5, 260))
        rank = int(rng.integers(1, min((n - 1) // 2, 24) + 1))
        x = family(rng, n, int(rng.integers(2, 12)), rng.uniform(-5, 90), real)[0]
        w = rng.uniform(0.2, 5, (n + 1) // 2) if weighted else None
        result = fc.cadzow(x, rank, row_weights=w, tol=0, max_iter=12)
        assert error(result.signal, reference.cadzow(x, rank, 12, w)[0]) < 1e-8
        assert (result.signal.dtype, result.iterations, result.status) == (x.dtype, 12, 0)


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-7])
def test_shortcuts_stay_within_the_tolerance(rng, real, tol):
    """With a tolerance, later projections are updated and not recomputed."""
    for n, rank, snr in [(127, 4, 30), (256, 10, 30), (301, 16, 10), (200, 6, 0)]:
        x = family(rng, n, rank, snr, real)[0]
        result = fc.cadzow(x, rank, tol=tol, max_iter=1000)
        expected, iterations = reference.cadzow(x, rank, 1000, tol=tol)
        assert error(result.signal, expected) < 5 * tol
        assert abs(result.iterations - iterations) <= 1


def test_default_rule_is_a_hundredth_of_the_noise(rng):
    x = family(rng, 255, 5, 20)[0]
    result = fc.cadzow(x, 5)
    steps = [reference.cadzow(x, 5, result.iterations - back)[0] for back in (2, 1, 0)]
    limit = 0.01 * np.linalg.norm(x - result.signal)
    assert np.linalg.norm(steps[2] - steps[1]) < limit < np.linalg.norm(steps[1] - steps[0])
    expected = np.linalg.svd(reference.hankel(x), compute_uv=False)[:5]
    np.testing.assert_allclose(result.singular_values, expected, rtol=1e-6)


@pytest.mark.parametrize("n", [99, 100])
def test_limit_has_the_rank(rng, real, n):
    limit = fc.cadzow(family(rng, n, 4, 10, real)[0], 4, tol=1e-12, max_iter=2000).signal
    s = np.linalg.svd(reference.hankel(limit), compute_uv=False)
    assert s[4] < 1e-9 * s[3]


def test_pure_noise_has_no_gap_to_lean_on(rng, real):
    x = noise(rng, 401, real)
    assert error(fc.cadzow(x, 20, tol=0, max_iter=15).signal, reference.cadzow(x, 20, 15)[0]) < 1e-8


@pytest.mark.parametrize("tol", [None, 1e-4])
def test_equal_tones_are_not_missed_at_any_tolerance(rng, real, tol):
    tones = [e(255, f / 128) for f in (3, 11, 20, 41, 50, 55, 60)]
    x = sum(tones[:4]) + 0.6 * tones[4] + 0.5 * tones[5] + 0.4 * tones[6]
    x, rank = (x.real, 8) if real else (x, 4)
    for level in (0, 1e-9, 1e-5, 1e-2):
        noisy = x + level * noise(rng, 255, real)
        expected = reference.cadzow(noisy, rank, 20)[0]
        assert error(fc.cadzow(noisy, rank, tol=tol).signal, expected) < 1e-3


def test_close_values_are_not_taken_for_one():
    """After one projection this draw has five values within 7%, which a loose solve can blend."""
    rng = np.random.default_rng(0)
    x = [family(rng, 4095, 20, 30, real=i % 2)[0] for i in range(15)][-1]
    result = fc.cadzow(x, 20, tol=1e-4)
    assert error(result.signal, fc.cadzow(x, 20, tol=0, max_iter=result.iterations).signal) < 5e-4


def test_every_sample_of_an_even_record_counts():
    x = e(64, 0.1)
    changed = x + 0.1 * (np.arange(64) == 63)
    assert error(fc.cadzow(changed, 1).signal, x) > 1e-5


def test_running_out_of_iterations(rng):
    x = family(rng, 101, 4, 10)[0]
    with pytest.warns(fc.ConvergenceWarning, match="max_iter=2") as caught:
        result = fc.cadzow(x, 4, tol=1e-12, max_iter=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.status is fc.Status.NOT_CONVERGED
    assert error(result.signal, reference.cadzow(x, 4, 2)[0]) < 1e-10


@pytest.mark.parametrize("least", [0.5, 1e-3])
def test_long_row_weights_leave_a_clean_signal_alone(rng, least):
    """Long, even weights get their ω by FFT; any error in it would scale the samples."""
    x = e(5000, 0.1, 1e-4)
    assert error(fc.cadzow(x, 1, row_weights=rng.uniform(least, 1, 2500)).signal, x) < 1e-10
