"""Deciding between modes and noise, where either could describe the record."""

import numpy as np
import scipy.signal

from fastcadzow._kernels.noise.estimate import estimate_noise
from fastcadzow._kernels.search.fitted_noise import without_fitted_noise
from fastcadzow._kernels.search.likelihood import description_length, has_lost_signal
from fastcadzow._kernels.search.prediction import is_predictable, prediction_order

from .setting import N, T, model_of, record_of, term, white

LINES = -0.04 + 1j * np.linspace(1, 1.8, 6)


def with_noise(record, *exponents):
    model = model_of(record, *exponents)
    return model, estimate_noise(record, model)


def test_dropping_a_band_of_damped_lines_loses_signal(rng):
    record = record_of(sum(term(line, 1e5) for line in LINES) + white(rng))
    full = with_noise(record, *LINES)
    empty = with_noise(record)
    assert has_lost_signal(record, *full, *empty)
    assert description_length(record, *full) < description_length(record, *empty)


def test_dropping_modes_of_fading_noise_loses_none(rng):
    record = record_of(white(rng) * (1 + 30 * np.exp(-T / 8)))
    fitted = with_noise(record, *(-0.15 + 2j * np.pi * np.arange(12) / 12))
    empty = with_noise(record)
    assert empty[0].rss > 3 * fitted[0].rss
    assert not has_lost_signal(record, *fitted, *empty)


def test_modes_that_have_absorbed_a_band_of_noise_are_dropped(rng):
    n = 400
    band = scipy.signal.firwin(41, 0.1, fs=1)
    x = np.convolve(white(rng, n + 40), band, "valid") * np.exp(1.5j * np.arange(n))
    tone = 5 * np.exp(-1.5j * np.arange(n))
    record = record_of(tone + x + 1e-3 * white(rng, n))
    angles = 1.5 + np.linspace(-0.8, 0.8, 52)
    dense = model_of(record, -1.5j, *(1j * angles + 6 / n), *(1j * angles - 6 / n))
    assert dense.rss < 0.01 * np.sum(np.abs(x) ** 2)
    np.testing.assert_allclose(without_fitted_noise(record, dense).exponents, [-1.5j], atol=1e-4)


def test_true_modes_that_grow_are_kept(rng):
    growing = -LINES.conj()
    record = record_of(sum(term(line, 1e5) for line in growing) + white(rng))
    assert len(without_fitted_noise(record, model_of(record, *growing)).exponents) == 6


def test_lines_are_predictable_and_noise_is_not(rng):
    order = prediction_order(N)
    exponents = 2j * np.pi * np.arange(order - 4) / (order - 4) - 0.005
    lines = np.exp(np.outer(T, exponents)) @ np.exp(2j * np.pi * rng.random(order - 4))
    assert is_predictable(lines + 0.01 * white(rng), order, noise_share=1.0)
    assert not any(is_predictable(white(rng), order, noise_share=1.0) for _ in range(5))
