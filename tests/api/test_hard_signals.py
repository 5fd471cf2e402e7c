"""Signals that trip solvers of this kind, through every route to a denoised signal."""

import numpy as np
import pytest

import fastcadzow as fc

from ..signals import e, error, noise

ROUTES = {
    "cadzow": lambda x, rank: fc.cadzow(x, rank).signal,
    "unrefined": lambda x, rank: fc.fit(x, rank, refine=False).evaluate(),
    "refined": fc.denoise,
    "esprit": lambda x, rank: fc.denoise(x, rank, method="esprit", refine=False),
}
every_route = pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
may_not_converge = pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")


@every_route
@pytest.mark.parametrize("rank", [4, 6])
def test_equal_singular_values(route, rank):
    x = sum(e(127, f / 64) for f in (3, 11, 20, 41))
    assert error(route(x, rank), x) < 1e-12


@every_route
@pytest.mark.parametrize("n", [64, 65])
def test_zeros_and_a_constant(route, real, n):
    ones = np.ones(n, float if real else complex)
    assert not route(0 * ones, 3).any()
    assert error(route(2.5 * ones, 3), 2.5 * ones) < 1e-13


@pytest.mark.parametrize("rank", [None, 0, 3])
def test_zeros_have_rank_zero(rank):
    modes = fc.fit(np.zeros(50), rank)
    assert (modes.rank, modes.frequency.shape, modes.noise_std) == (0, (0,), 0)
    assert not modes.evaluate([0.5, 99]).any()


@every_route
@may_not_converge
@pytest.mark.parametrize("n", [64, 65])
@pytest.mark.parametrize("at", [0, 1, 32, -2, -1])
def test_spikes(route, real, n, at):
    x = np.zeros(n, float if real else complex)
    x[at] = 1
    for rank in (1, 4):
        y = route(x, rank)
        assert np.linalg.norm(y) <= 1 + 1e-9  # equal singular values: no answer is the only one
        if at == 0 or (at == -1 and n % 2):  # a mode that dies, or rises, within one sample
            assert error(y, x) < 1e-12


@every_route
@pytest.mark.parametrize("factor", [1e-200, 1e200, 1e-305, 1e305])
def test_scale_does_not_matter(route, rng, factor):
    x = e(200, 0.1, 0.01) + 0.1 * noise(rng, 200)
    assert error(route(x * factor, 1) / factor, route(x, 1)) < 1e-9


@pytest.mark.parametrize("rank", [2, None])
@pytest.mark.parametrize("refine", [False, True])
def test_a_tone_beside_one_a_billionth_as_strong(rank, refine):
    modes = fc.fit(e(300, 0.1) + 1e-9 * e(300, 0.27), rank, refine=refine)
    np.testing.assert_allclose(modes.frequency, [0.1, 0.27], atol=1e-7)
    np.testing.assert_allclose(modes.amplitude, [1, 1e-9], rtol=1e-4)


@every_route
@pytest.mark.filterwarnings("error::fastcadzow.MisfitWarning")
@pytest.mark.parametrize("n", [50, 201, 1000])
def test_repeated_poles(route, real, n):
    t = np.arange(n)
    x = (1 + 3 * t / n + np.cos(0.7 * t)).astype(float if real else complex)
    assert error(route(x, 4), x) < 1e-8
    critical = t * np.exp(-5 * t / n) * (np.cos(t) if real else np.exp(1j * t))
    assert error(route(critical, 4 if real else 2), critical) < 1e-8


@every_route
@pytest.mark.parametrize("top", [0, 450])
def test_growth_by_e_to_the_900(route, real, top):
    t = np.arange(1001)
    x = np.exp((0.9 + 0.5j) * (t - 1000) + top)
    x = x.real if real else x
    unit = np.exp(-top)
    assert error(route(x, 2) * unit, x * unit) < 1e-11


def test_growing_mode_at_given_times():
    t = np.arange(1001)
    modes = fc.fit(np.exp((0.9 + 0.5j) * t - 450), 1)
    np.testing.assert_allclose(modes.amplitude, np.exp(-450), rtol=1e-9)
    np.testing.assert_allclose(
        modes.evaluate([0, 500.5]), np.exp((0.9 + 0.5j) * np.r_[0, 500.5] - 450), rtol=1e-9
    )


@every_route
@may_not_converge
def test_rank_far_too_high(route, rng):
    x = e(500, 0.1) + e(500, 0.3)
    assert error(route(x, 100), x) < 1e-12
    assert error(route(x + 0.1 * noise(rng, 500), 100), x) < 0.1


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_rank_is_an_upper_limit(dtype):
    x = (e(500, 0.1) + e(500, 0.3, 0.02)).astype(dtype)
    assert fc.fit(x, 100, refine=False).rank == fc.fit(x, 100).rank == fc.fit(x).rank == 2


@every_route
@may_not_converge
@pytest.mark.parametrize("n", [3, 4, 16, 17, 101])
def test_largest_rank(route, rng, real, n):
    x, limit = noise(rng, n, real), (n - 1) // 2
    y = route(x, limit)
    assert (y.shape, y.dtype) == (x.shape, x.dtype)
    assert np.isfinite(y).all()
    with pytest.raises(ValueError, match=f"rank={limit + 1} is too large.*at most {limit}$"):
        route(x, limit + 1)


def test_a_million_samples_with_no_rank_given(rng):
    n = 10**6
    modes = fc.fit(
        np.cos(2 * np.pi * 10 * np.arange(n) / n) + 0.1 * rng.standard_normal(n), dt=1 / n
    )
    assert modes.rank == 2
    np.testing.assert_allclose([*modes.frequency, *modes.amplitude], [10, 1], atol=2e-3)
