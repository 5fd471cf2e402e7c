import numpy as np
import pytest

from fastcadzow._kernels.exchange import codes
from fastcadzow._kernels.exchange.control import STOP
from fastcadzow._kernels.noise.model import white_noise
from fastcadzow._kernels.search.growth import NO_LIMIT, TRUST_UNLESS_SUSPECT, grow
from fastcadzow._kernels.search.peaks import promising, residual_peaks

from .setting import N, dense_rss, model_of, record_of, term, unrelated, white

MODES = -0.02 + 0.5j, -0.005 - 1.4j, -0.04 + 2.3j


def three_modes(rng):
    return sum(map(term, MODES, (3000, 1000, 300))) + white(rng)


def peaks_of(x, terms):
    record = record_of(x)
    model = model_of(record)
    return residual_peaks(record, model, white_noise(record, model), promising(terms)).exponents


def grown(x, **changes):
    record = record_of(x, **changes)
    return grow(record, model_of(record), TRUST_UNLESS_SUSPECT, NO_LIMIT).found


def test_a_peak_lies_at_its_mode_and_its_leakage_is_none(rng):
    (peak,) = peaks_of(term(MODES[0], 1e4) + white(rng), 8)
    assert peak.imag == pytest.approx(MODES[0].imag, abs=np.pi / N)
    assert 1 / 3 < peak.real / MODES[0].real < 3


def test_noise_seldom_has_a_peak_that_is_worth_a_try(rng):
    assert sum(len(peaks_of(white(rng), 8)) for _ in range(50)) <= 5


def test_growth_ends_at_the_least_squares_fit_of_the_true_modes(rng):
    x = three_modes(rng)
    found = grown(x)
    assert found.code == codes.OK and np.isnan(found.left_over)
    np.testing.assert_allclose(np.sort(found.model.exponents.imag), [-1.4, 0.5, 2.3], atol=0.02)
    assert found.model.rss == pytest.approx(dense_rss(x, *found.model.exponents))
    assert found.model.rss < dense_rss(x, *MODES)


@pytest.mark.parametrize(("gain", "terms"), [(6, 0), (24, 1)])
def test_a_mode_is_added_if_it_gains_more_than_the_threshold(rng, gain, terms):
    x = term(1j, gain) + unrelated(white(rng), 1j)  # the threshold is about 14
    assert len(grown(x).model.exponents) == terms


def test_the_rank_limit_keeps_the_strongest_and_names_the_rest(rng):
    found = grown(three_modes(rng), max_terms=2)
    assert found.code == codes.RANK_LIMIT
    np.testing.assert_allclose(np.sort(found.model.exponents.imag), [-1.4, 0.5], atol=0.02)
    assert found.left_over == pytest.approx(2.3, abs=0.05)


def test_a_spent_budget_names_the_mode_that_is_left(rng):
    found = grown(three_modes(rng), budget=0.0)
    assert found.code == codes.WORK_LIMIT
    assert found.left_over == pytest.approx(0.5, abs=0.05)


def test_a_cancelled_search_adds_nothing(rng):
    record = record_of(three_modes(rng))
    record.control[STOP] = 1
    assert (
        len(grow(record, model_of(record), TRUST_UNLESS_SUSPECT, NO_LIMIT).found.model.exponents)
        == 0
    )
