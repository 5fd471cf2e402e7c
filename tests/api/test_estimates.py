"""Parameters, their errors, and refinement."""

import numpy as np
import pytest
import scipy.optimize

import fastcadzow as fc

from .. import reference
from ..signals import e, error, family, noise


def rows(modes):
    return np.column_stack([modes.frequency, modes.decay, modes.amplitude, modes.phase])


def row_errors(modes):
    return np.column_stack(
        [modes.frequency_std, modes.decay_std, modes.amplitude_std, modes.phase_std]
    )


@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"rank": 2, "refine": False}])
def test_ring_down(options):
    t = np.arange(2000) * 1e-3
    modes = fc.fit(1.5 * np.exp(-0.4 * t) * np.cos(2 * np.pi * 25 * t), dt=1e-3, **options)
    np.testing.assert_allclose(rows(modes), [[25, 0.4, 1.5, 0]], atol=1e-9)
    np.testing.assert_allclose(modes.q, np.pi * 25 / 0.4)
    assert np.isnan(row_errors(modes)).all() == ("refine" in options)


@pytest.mark.parametrize(("frequency", "phase"), [(0.1, 0.5), (0.1, -3), (0.5, 0), (0, np.pi)])
@pytest.mark.parametrize("rank", [None, 2])
def test_real_cosine_is_one_row(frequency, phase, rank):
    modes = fc.fit(3 * np.cos(2 * np.pi * frequency * np.arange(256) + phase), rank)
    np.testing.assert_allclose(rows(modes), [[frequency, 0, 3, phase]], atol=1e-10)


@pytest.mark.parametrize("rank", [2, 3, 4])
@pytest.mark.parametrize("refine", [False, True])
def test_real_at_any_rank(rank, refine):
    x = (e(256, 0.1) + e(256, 0.23)).real
    modes = fc.fit(x, rank, refine=refine, max_iter=1000)
    assert modes.evaluate().dtype == float
    assert (error(modes.evaluate(), x) < 1e-12) == (rank == 4)
    unmerged = np.exp(np.outer(np.arange(256), modes.exponents)) @ modes.coefficients
    np.testing.assert_allclose(unmerged, modes.evaluate(), atol=1e-10)


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_refinement_never_raises_the_residual(rng, real):
    for _ in range(60):
        x = family(rng, int(rng.integers(30, 200)), 6, rng.uniform(-5, 40), real)[0]
        rank = int(rng.integers(1, 12))
        before, after = (error(fc.denoise(x, rank, refine=refine), x) for refine in (False, True))
        assert after <= before * (1 + 1e-12)


def test_unrefined_coefficients_are_least_squares(rng, real):
    x = family(rng, 150, 6, 15, real)[0]
    modes = fc.fit(x, 6, refine=False)
    assert error(modes.evaluate(), reference.least_squares_signal(x, modes.exponents)) < 1e-11


@pytest.mark.parametrize("case", ["plain", "gaps", "weights", "offset"])
def test_agrees_with_general_least_squares(rng, real, case):
    """Optimum and errors against SciPy's solver and its numerical Jacobian. One mode grows."""
    n, dt = 160, 0.5
    t, truth = np.arange(n) * dt, np.array([[0.3, -0.01, 2, 1], [0.1, 0.02, 1, -2]])

    def model(p):
        terms = [
            a * np.exp((2j * np.pi * f - d) * t + 1j * ph) for f, d, a, ph in p[:8].reshape(2, 4)
        ]
        total = sum(terms) + p[8:] @ [1, 1j][: len(p) - 8]
        return total.real if real else total

    start = np.r_[truth.ravel(), [0.2, 0.1][: 2 - real] if case == "offset" else []]
    x = model(start) + 0.05 * noise(rng, n, real)
    w = np.hanning(82)[1:-1] + 0.1 if case == "weights" else None
    weight = np.ones(n) if w is None else np.convolve(w, np.r_[w, w[-1]])
    if case == "gaps":
        weight[40:70] = 0
    root = np.sqrt(weight if real else np.repeat(weight, 2))
    best = scipy.optimize.least_squares(
        lambda p: root * np.ascontiguousarray(model(p) - x).view(float),
        start, jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15,
    )  # fmt: skip
    inverse, twice = np.linalg.inv(best.jac.T @ best.jac), best.jac.T * root**2 @ best.jac
    variance = 2 * best.cost / (root @ root - np.trace(inverse @ twice))
    expected = np.sqrt(variance * np.diag(inverse @ twice @ inverse))[:8].reshape(2, 4)

    x = np.where(weight > 0, x, np.nan)
    modes = fc.fit(x, 4 if real else 2, dt=dt, row_weights=w, offset=case == "offset")
    assert (np.abs(rows(modes)[:2] - best.x[:8].reshape(2, 4)) < 1e-3 * expected).all()
    np.testing.assert_allclose(row_errors(modes)[:2], expected, rtol=1e-4)
    np.testing.assert_allclose(modes.noise_std**2, variance * (2 - real), rtol=1e-6)


def test_reaches_the_cramer_rao_bound(rng):
    nodes = np.array([-0.1 + 2j * np.pi * 0.52, -0.2 + 2j * np.pi * 0.42])
    clean = np.exp(np.outer(np.arange(25), nodes)).sum(axis=1)
    found = fc.fit(clean + 0.1 * noise(rng, (4000, 25)), 2).exponents
    misses = np.abs(np.log(np.exp(found[:, :, None] - nodes))).min(axis=1)
    ratio = (misses**2).mean(axis=0) / reference.complex_bound(nodes, 1, 25, 0.01)
    assert ((ratio > 0.9) & (ratio < 1.12)).all()


def test_intervals_cover(rng, real):
    clean = e(512, 0.1, 0.005) + 0.5 * e(512, 0.2, 0.01)
    x = (clean.real if real else clean) + 0.05 * noise(rng, (1000, 512), real)
    modes = fc.fit(x, 4 if real else 2)
    truth = {"frequency": [0.1, 0.2], "decay": [0.005, 0.01], "amplitude": [1, 0.5], "phase": 0}
    for name, value in truth.items():
        inside = np.abs(getattr(modes, name) - value) < 1.96 * getattr(modes, f"{name}_std")
        assert ((inside.mean(axis=0) > 0.92) & (inside.mean(axis=0) < 0.98)).all()
    assert modes.noise_std.mean() == pytest.approx(0.05, rel=0.01)


def test_an_unmeasurable_decay_covers_zero(rng):
    modes = fc.fit(e(64, 0.1, 1e-6) + 0.01 * noise(rng, (300, 64)), 1)
    assert (np.abs(modes.decay) < 1.96 * modes.decay_std).mean() > 0.9
    assert 0.3 < (modes.q < 0).mean() < 0.7


@pytest.mark.parametrize("level", [0, 1e-3, -2, 1e6])
@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"rank": 2, "refine": False}])
def test_offset(level, options):
    x = e(200, 0.1, 0.01).real + level
    modes = fc.fit(x, offset=True, **options)
    constant, ringing = modes.band(0, 0), modes.band(0.01, 0.5)
    assert (modes.rank, ringing.rank, constant.rank) == (2, 2, 0)
    assert (constant.frequency, constant.decay) == (0, 0)
    np.testing.assert_allclose(constant.coefficients, level, atol=1e-8)
    np.testing.assert_allclose(rows(ringing), [[0.1, 0.01, 1, 0]], atol=1e-8)
    expected = np.linalg.svd(reference.hankel(x[:-1]), compute_uv=False)[:3]
    np.testing.assert_allclose(modes.singular_values, expected, atol=1e-9 * expected[0])


@pytest.mark.parametrize("rank", [None, 0, 2])
def test_offset_alone(rank):
    modes = fc.fit(np.full(40, 0.1), rank, offset=True)
    assert modes.rank == 0
    np.testing.assert_allclose(rows(modes), [[0, 0, 0.1, 0]], atol=1e-15)


def test_running_out_of_refinement_steps(rng):
    with pytest.warns(fc.ConvergenceWarning, match="max_iter=1") as caught:
        modes = fc.fit(family(rng, 200, 12, 10)[0], 12, max_iter=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert (modes.status, modes.iterations) == (fc.Status.NOT_CONVERGED, 1)
