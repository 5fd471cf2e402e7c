"""Single kernels against dense linear algebra."""

import numpy as np
import pytest

from fastcadzow._kernels.exchange.control import INNER_PRODUCTS

from .. import probes, reference
from ..signals import family, noise

EPS = np.finfo(float).eps


def dense_tridiagonal(alpha, beta):
    return np.diag(alpha) + np.diag(beta[:-1], 1) + np.diag(beta[:-1], -1)


@pytest.mark.parametrize(("rows", "others", "width"), [(1, 1, 16), (5, 3, 48), (19, 7, 1072)])
def test_block_products(rng, real, rows, others, width):
    a, b, mix = (noise(rng, s, real) for s in ((rows, width), (others, width), (others, rows)))
    gram, mixed = probes.products(a, b, mix)
    np.testing.assert_allclose(gram, b @ a.conj().T, atol=1e-12, rtol=0)
    np.testing.assert_allclose(mixed, mix @ a, atol=1e-13, rtol=0)


def hard_tridiagonals(rng, real):
    for m in (1, 2, 3, 10, 41, 90):
        alpha, beta = noise(rng, m, real), rng.random(m)
        yield alpha, beta
        yield 0 * alpha, np.ones(m)  # every value twice
        yield 0 * alpha, 0 * beta
        yield alpha * 0.5 ** np.arange(m), beta * 0.5 ** np.arange(m)  # graded, to below rounding
        yield alpha / abs(alpha), beta * 1e-9  # one tight cluster
        yield alpha / abs(alpha), beta * 1e-15
    wilkinson = np.abs(np.arange(-10.0, 11)).astype(float if real else complex)
    for glue in (0, 1e-14, 1e-8, 1e-4):
        yield np.tile(wilkinson, 5), np.tile([1.0] * 20 + [glue], 5)


def test_tridiagonal_takagi(rng, real):
    for alpha, beta in hard_tridiagonals(rng, real):
        t = dense_tridiagonal(alpha, beta)
        expected = np.linalg.svd(t, compute_uv=False)
        for wanted in {len(t), (len(t) + 2) // 3}:
            solved, values, y = probes.solve_tridiagonal(alpha, beta, wanted)
            bound = 1e-12 * expected[0] + 1e-290
            assert solved
            assert np.abs(np.abs(values) - expected[:wanted]).max() <= bound
            assert np.abs(t @ y.T.conj() - y.T * values).max() <= bound
            assert np.abs(y @ y.T.conj() - np.eye(wanted)).max() < 1e-11


def test_omega_recursion_is_exact_for_true_inner_products(rng):
    """Run the plain recurrence until orthogonality is visibly lost; the conjugates then matter."""
    a = reference.hankel(family(rng, 255, 3, 10)[0])
    q, alpha, beta = [noise(rng, 128)], [], []
    q[0] /= np.linalg.norm(q[0])
    while len(q) < 3 or np.abs(np.conj(q[:-1]) @ q[-1]).max() < 1e-5:
        w = a @ q[-1].conj() - (beta[-1] * q[-2] if beta else 0)
        alpha.append(np.vdot(q[-1], w))
        w -= alpha[-1] * q[-1]
        beta.append(np.linalg.norm(w))
        q.append(w / beta[-1])
    true, j = np.array(q) @ np.conj(q).T, len(q) - 2
    omega = np.array([true[j], true[j - 1]] if j % 2 == 0 else [true[j - 1], true[j]])
    predicted = probes.next_omega(np.array(alpha), np.array(beta), j, omega)
    np.testing.assert_allclose(predicted, true[j + 1, :j], atol=1e-12, rtol=0)


@pytest.mark.parametrize("snr", [-20, 10, 30, 120])
def test_partial_reorthogonalization(rng, real, snr):
    """The basis stays orthogonal to √ε in every draw, though the estimate may lag in a few."""
    steps, lags, products = 60, [], []
    for draw in range(200):
        x = family(rng, 255, 10, snr, real)[0]
        plan, control, table = probes.operator_arguments(x)
        q, alpha, beta, estimates = probes.factorize(plan, control, table, x, steps)
        true = np.abs(np.tril(q @ q.conj().T, -1))
        assert true.max() < np.sqrt(EPS)
        lags.append(np.max((true.max(axis=1)[1:] - 100 * EPS) / estimates.max(axis=1)[1:]))
        products.append(control[INNER_PRODUCTS] / (steps * (steps + 1) / 2))
        if draw >= 5:
            continue

        # A·conj(Q) = Q·T + β·q·eᵀ, up to what reorthogonalization removed.
        a = reference.hankel(x)
        defect = a @ q[:-1].T.conj() - q[:-1].T @ dense_tridiagonal(alpha, beta)
        defect[:, -1] -= beta[-1] * q[-1]
        assert np.linalg.norm(defect, 2) < np.sqrt(EPS) * np.linalg.norm(a, 2)
    assert 0.01 < np.median(lags) < 2
    assert np.mean(products) < (0.75 if snr < 100 else 1.5)  # a graded spectrum needs it all


def test_a_long_sum_in_single_precision_keeps_its_digits(real):
    x = np.full(2_000_003, 0.1, np.float32 if real else np.complex64)
    assert probes.squared_norm(x) == pytest.approx(len(x) * float(x[0].real) ** 2, rel=1e-6)
