"""Records in which no one mode stands out at first: many lines, steep weights, close decays."""

import numpy as np
import pytest
import scipy.optimize

import fastcadzow as fc

from ..signals import error, noise


def count_right(is_right, seeds=20):
    return sum(bool(is_right(np.random.default_rng(seed))) for seed in range(seeds))


def decays(t, rates, sizes=1.0):
    return (sizes * np.exp(-np.outer(t, rates))).sum(axis=1)


@pytest.mark.parametrize(("n", "count"), [(32, 9), (64, 19), (150, 48)])
def test_a_short_record_full_of_lines_without_noise(rng, n, count):
    frequencies = (np.arange(count) + 0.3) / count - 0.5
    terms = np.exp(np.outer(np.arange(n), 2j * np.pi * frequencies - 0.02))
    modes = fc.fit(terms @ np.exp(2j * np.pi * rng.random(count)))
    np.testing.assert_allclose(np.sort(modes.frequency), frequencies, atol=1e-8)


@pytest.mark.parametrize("n", [48, 120])
def test_a_short_record_full_of_lines_in_noise(n, real):
    def is_right(rng):
        count = n // 7
        frequencies = (np.arange(count) + rng.uniform(0.3, 0.7, count)) / (2 * count)
        terms = np.exp(np.outer(np.arange(n), 2j * np.pi * frequencies - 1 / n))
        clean = terms @ np.exp(2j * np.pi * rng.random(count))
        clean = clean.real if real else clean
        modes = fc.fit(clean + 0.003 * noise(rng, n, real))
        has_all = (
            count <= len(modes) <= count + 1
        )  # so few spare samples can give a faint false mode
        return has_all and error(modes.evaluate(), clean) < 0.003

    assert count_right(is_right) >= 18


def test_weights_that_span_many_decades():
    t = np.arange(5, 60)
    clean = np.exp(-1.2 * t) + np.exp(-1.2 * (64 - t)) + 3 * np.exp(-1.7 * t)

    def is_right(rng):
        modes = fc.fit(clean * (1 + 0.002 * rng.standard_normal(len(t))), weights=clean**-2)
        return len(modes) == 3 and np.allclose(np.sort(modes.decay), [-1.2, 1.2, 1.7], atol=0.1)

    assert count_right(is_right) >= 18


@pytest.mark.parametrize("zoom", [None, (0, 0)])
def test_plain_decays_may_grow(zoom):
    t = np.arange(1, 48)
    forwards = decays(t, [0.25, 0.9])
    size = forwards + forwards[::-1]

    def is_right(rng):
        x = forwards - forwards[::-1] + 0.01 * size * rng.standard_normal(len(t))
        modes = fc.fit(x, weights=size**-2, zoom=zoom)
        expected = [-0.9, -0.25, 0.25, 0.9]
        return len(modes) == 4 and np.allclose(np.sort(modes.decay), expected, rtol=0.25)

    assert count_right(is_right) >= 18


def test_close_decays_get_no_spare_term():
    clean = decays(np.arange(200), [0.01, 0.03, 0.11, 0.45])
    assert count_right(lambda rng: fc.fit(clean + 5e-4 * noise(rng, 200, True)).rank == 4) >= 18


def test_plain_decays_at_a_given_rank_reach_the_optimum():
    t = np.arange(371)
    rates = np.array([0.008, 0.04, 0.16, 0.4])

    def is_right(rng):
        x = decays(t, rates, rng.uniform(0.3, 1, 4)) + 0.0015 * rng.standard_normal(len(t))

        def residual(trial_rates):
            basis = np.exp(-np.outer(t, trial_rates))
            return x - basis @ np.linalg.lstsq(basis, x)[0]

        least = 2 * scipy.optimize.least_squares(residual, rates, bounds=(0, 5)).cost
        found = np.sum((x - fc.fit(x, 4, zoom=(0, 0)).evaluate()) ** 2)
        return found < least + 0.0015**2

    assert count_right(is_right) >= 18
