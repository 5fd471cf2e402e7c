"""Single precision, where the tolerance allows it."""

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._runtime.projection import iterating

from .. import reference
from ..signals import e, error, family, many_lines, noise


@pytest.fixture
def precisions(monkeypatch):
    """The letter of the dtype that each run of the kernel worked in."""
    seen, kernel = [], iterating.cadzow_rows
    monkeypatch.setattr(
        iterating,
        "cadzow_rows",
        lambda c, kind, *a: (seen.append(kind.dtype.char.lower()), kernel(c, kind, *a)),
    )
    return seen


def strays(rng):
    """A random problem's distance from the same iterations at full accuracy, in its tolerances."""
    n, real = int(rng.choice([31, 64, 127, 300, 511])), rng.random() < 0.5
    rank, snr = int(rng.integers(2, min(n // 6, 20))), rng.choice([0, 10, 20, 30, 40, 60, 300])
    spread = many_lines(rng, n, rank // (1 + real), real, 10 ** (-snr / 20))[0]
    x = (family(rng, n, rank, snr, real)[0] if rng.random() < 0.5 else spread) + rng.choice(
        [0, 0, 30, 1e3]
    )
    tol, rank = rng.choice([1e-3, 1e-4, 3e-5, 1e-6, 1e-10]), rank + rng.integers(3)
    found = fc.cadzow(x, rank, tol=tol)
    return error(found.signal, fc.cadzow(x, rank, tol=0, max_iter=found.iterations).signal) / tol


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_results_stay_within_five_tolerances(rng):
    assert max(strays(rng) for _ in range(200)) < 5


def test_each_signal_gets_the_precision_that_it_needs(rng, precisions):
    noisy, faint = e(400, 0.1) + 0.1 * noise(rng, 400), e(400, 0.1) + 1e-7 * e(400, 0.3)
    for x, options, expected in (
        (noisy, {}, "f"), (noisy, {"tol": 1e-8}, "d"), (noisy, {"tol": 0, "max_iter": 2}, "d"),
        (faint, {"tol": 1e-3}, "fd"), (noisy + 1e5, {}, "fd"),
    ):  # fmt: skip
        precisions.clear()
        fc.cadzow(x, 2, **options)
        assert "".join(precisions) == expected
    both = fc.cadzow([noisy, faint], 2, workers=1).signal
    np.testing.assert_array_equal(both, [fc.cadzow(x, 2).signal for x in (noisy, faint)])
    assert error(both[1] - e(400, 0.1), faint - e(400, 0.1)) < 1e-6


def test_the_ends_of_a_long_signal_are_not_lost_to_rounding(rng, precisions):
    x = e(200_001, 0.1, 1e-5) + 0.05 * noise(rng, 200_001)
    found = fc.cadzow(x, 1, tol=1e-4)
    assert precisions == ["f"]
    exact = fc.cadzow(x, 1, tol=0, max_iter=found.iterations).signal
    assert error(found.signal, exact) < 1e-4
    assert np.abs(found.signal - exact).max() < 2e-3


@pytest.mark.parametrize("n", [63, 127, 255])
@pytest.mark.parametrize("weak", [1e-3, 1e-5, 1e-7])
def test_weak_singular_values_are_right_with_no_rank_given(real, n, weak):
    x = e(n, 0.105, 1 / n) + 0.3 * e(n, 0.236, 1 / n) + weak * e(n, 0.386, 1 / n)
    x = x.real if real else x
    values = np.linalg.svd(reference.hankel(x), compute_uv=False)[: 3 * (1 + real)]
    np.testing.assert_allclose(fc.fit(x).singular_values, values, rtol=1e-5)
