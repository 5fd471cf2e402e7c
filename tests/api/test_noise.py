"""Uneven noise, weights, and bounds on the decay."""

import dask.array as da
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import fastcadzow as fc

from ..cases import NOISES, PAIR, PAIR_TRUTH, coverage, filtered
from ..signals import e, family, noise
from .test_estimates import row_errors, rows


def test_auto_is_white_in_white_noise(rng, real):
    x = np.array([family(rng, 400, rank, 20, real)[0] for rank in [2, 6, 12, 24] * 8])
    for rank in (None, 24):
        auto, white = fc.fit(x, rank), fc.fit(x, rank, noise="white")
        agree = [
            np.array_equal(row_errors(a), row_errors(w)) for a, w in zip(auto, white, strict=True)
        ]
        assert all(agree)


@pytest.mark.parametrize("kind", ["AR(1)", "pink", "high-passed", "fading"])
@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_cover_in_uneven_noise(rng, kind, gaps):
    x = np.array([PAIR + 0.05 * NOISES[kind](rng, 1000) for _ in range(150)])
    x[:, 200 : 200 + 90 * gaps] = np.nan
    modes = fc.fit(x, 4)
    shares = coverage(modes, PAIR_TRUTH).mean(axis=0)
    assert ((shares > 0.88) & (shares < 0.99)).all()
    np.testing.assert_array_equal(modes.frequency[:9], fc.fit(x[:9], 4, noise="white").frequency)


def test_errors_are_the_sandwich_of_the_true_covariance(rng):
    n, pole = 4000, 0.7 * np.exp(0.5j)
    t, mode = np.arange(n), e(n, 0.1, 0.001)
    modes = fc.fit(mode + 0.05 * filtered(rng, n, [1], [1, -pole], False), 1)
    influence = np.linalg.pinv(np.c_[t * mode, mode])
    spread = scipy.linalg.matmul_toeplitz((pole**t, pole.conjugate() ** t), influence.conj().T)
    expected = 0.05 * np.sqrt(np.diag(influence @ spread).real / 2)
    np.testing.assert_allclose([modes.decay_std[0], modes.phase_std[0]], expected, rtol=0.1)


def general_fit(x, start, weights=1.0, free=slice(None), upper=np.inf):
    """SciPy's optimum and errors for two modes and an offset; rows as `rows` has them."""
    t, real, start = np.arange(len(x)), np.isrealobj(x), np.array(start, float)
    index, present = np.arange(8)[free], x == x

    def residual(p):
        q = start.ravel().copy()
        q[index] = p[: len(index)]
        y = sum(a * np.exp((2j * np.pi * f - d) * t + 1j * ph) for f, d, a, ph in q.reshape(2, 4))
        y = y + p[len(index) :] @ [1, 1j][: 2 - real]
        return (np.sqrt(weights) * ((y.real if real else y) - x))[present].view(float)

    first = np.r_[start.ravel()[index], np.zeros(2 - real)]
    lower = np.where(np.r_[index % 4 == 1, [False] * (2 - real)], -upper, -np.inf)
    best = scipy.optimize.least_squares(
        residual,
        first,
        "3-point",
        (lower, np.inf),
        x_scale="jac",
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
    )
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / np.subtract(*best.jac.shape)
    values, errors = start.ravel(), np.zeros(8)
    values[index], errors[index] = best.x[: len(index)], np.sqrt(np.diag(covariance))[: len(index)]
    return values.reshape(2, 4), errors.reshape(2, 4), covariance


def two_modes(rng, real, decays, level=0.05):
    truth = [[0.3, decays[0], 2, 1], [0.1, decays[1], 1, -2]]
    x = sum(a * np.exp(1j * phase) * e(200, f, d) for f, d, a, phase in truth)
    x = (x.real if real else x) + 0.1 + level * noise(rng, 200, real)
    x[60:80] = np.nan
    return x, truth


@pytest.mark.parametrize("given", [False, True])
def test_weights_give_weighted_least_squares(rng, real, given):
    level = 0.02 * 10 ** rng.uniform(0, 2, 200)
    x, truth = two_modes(rng, real, [0.002, 0.004], level)
    modes = fc.fit(x, (2 + 2 * real) if given else None, offset=True, weights=7 / level**2)
    values, errors, covariance = general_fit(x, truth, level**-2)
    assert (np.abs(rows(modes)[:2] - values) < 0.01 * errors).all()
    np.testing.assert_allclose(row_errors(modes)[:2], errors, rtol=1e-3)
    slope = modes.q[0] * np.array([1 / values[0, 0], -1 / values[0, 1]])
    assert modes.q_std[0] == pytest.approx(np.sqrt(slope @ covariance[:2, :2] @ slope), rel=1e-3)


def test_weights_make_poisson_intervals_cover(rng):
    mean = 1000 * np.exp(-0.02 * np.arange(256))
    modes = fc.fit(rng.poisson(mean, (400, 256)), weights=1 / mean)
    assert (modes.rank == 1).mean() > 0.97
    shares = coverage(modes, {"frequency": [0], "decay": [0.02], "amplitude": [1000]})[1:]
    assert ((shares > 0.92) & (shares < 0.98)).all()


def test_weights_broadcast_and_zero_is_a_gap(rng):
    x, w = PAIR + 0.05 * rng.standard_normal((3, 1000)), 5.0 * (rng.random(1000) > 0.2)
    expected = fc.denoise(np.where(w, x, np.nan))
    np.testing.assert_array_equal(fc.denoise(np.where(w, x, 1e9), weights=w), expected)
    np.testing.assert_array_equal(fc.denoise(x.T, weights=w, axis=0), expected.T)
    chunked = da.from_array(x, chunks=(2, 300))
    np.testing.assert_array_equal(fc.denoise(chunked, weights=w).compute(), expected)
    np.testing.assert_array_equal(fc.fit(chunked, weights=[w] * 3).evaluate(), expected)


@pytest.mark.parametrize("given", [False, True])
def test_steady_tones(rng, real, given):
    x, truth = two_modes(rng, real, [0, 0])
    modes = fc.fit(x, (2 + 2 * real) if given else None, offset=True, decay="zero")
    values, errors, _ = general_fit(x, truth, free=[0, 2, 3, 4, 6, 7])
    assert (np.abs(rows(modes)[:2] - values) <= 0.01 * errors).all()
    np.testing.assert_allclose(row_errors(modes)[:2], errors, rtol=1e-3)


def test_nothing_grows(rng, real):
    x, truth = two_modes(rng, real, [-3e-4, 0.004])
    modes = fc.fit(x, 2 + 2 * real, offset=True, decay="nonnegative")
    values, errors, _ = general_fit(x, [[0.3, 1e-5, 2, 1], truth[1]], upper=0)
    assert modes.decay[0] == 0
    assert (np.abs(rows(modes)[:2] - values) < 0.01 * errors).all()


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.parametrize("options", [{}, {"rank": 7}, {"rank": 6, "refine": False, "offset": True}])
def test_bounds_hold_whatever_the_signal(rng, real, options):
    x = np.array([family(rng, 120, 6, 20, real)[0] + np.arange(120) / 50 for _ in range(10)])
    assert np.nanmin(fc.fit(x, decay="nonnegative", **options).decay) >= 0
    steady = fc.fit(x, decay="zero", **options)
    assert np.nanmax(np.abs(steady.decay)) == 0
    assert np.isfinite(steady.evaluate()).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "pink"}, "noise must be one of 'auto', 'white'"),
        ({"decay": 0}, "decay must be one of"),
        ({"weights": np.ones(7)}, r"broadcast against x, of shape \(9,\)"),
        ({"weights": -np.ones(9)}, "zero or positive"),
        ({"weights": np.full(9, np.nan)}, "finite"),
        ({"weights": np.zeros(9)}, "too few samples"),
        ({"weights": 1, "row_weights": np.ones(5)}, "weights does not apply together"),
        ({"robust": True, "row_weights": np.ones(5)}, "robust does not apply together"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fc.fit(np.ones(9), **options)
