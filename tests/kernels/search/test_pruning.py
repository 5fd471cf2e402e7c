import numpy as np
import pytest

from fastcadzow._kernels.noise.model import white_noise
from fastcadzow._kernels.search.losses import drop_in_turn, estimate_losses
from fastcadzow._kernels.search.pruning import prune, without_excess

from .setting import N, dense_rss, model_of, record_of, term, unrelated, white

STRONG, WEAK = -0.01 + 0.5j, -0.01 - 1.4j


def pruned(x, *exponents, **changes):
    record = record_of(x, **changes)
    model = model_of(record, *exponents)
    noise = white_noise(record, model)
    return prune(record, model, noise, other_terms=0, use_profile=True, thorough=True).exponents


def test_dropping_in_turn_costs_what_dense_least_squares_says(rng):
    exponents = STRONG, STRONG + 0.04j, WEAK
    x = sum(map(term, exponents, (900, 100, 20))) + white(rng)
    record = record_of(x)
    model = model_of(record, *exponents)
    losses = drop_in_turn(record, model, estimate_losses(record, model, np.ones(3)), np.inf, 2)
    rss = [dense_rss(x, *exponents[:count]) for count in (3, 2, 1)]
    np.testing.assert_allclose(np.sort(losses), [*np.diff(rss), np.inf])


@pytest.mark.parametrize(("gain", "kept"), [(8, [STRONG]), (18, [WEAK, STRONG])])
def test_a_mode_stays_if_it_gains_more_than_the_threshold(rng, gain, kept):
    noise = unrelated(white(rng), STRONG, WEAK)
    noise *= np.sqrt(N) / np.linalg.norm(noise)  # the threshold is then 12.3
    x = term(STRONG, 1000) + term(WEAK, gain) + noise
    found = pruned(x, STRONG, WEAK)
    np.testing.assert_allclose(found[np.argsort(found.imag)], kept, atol=2e-3)


def test_two_modes_that_share_one_line_become_one(rng):
    x = term(STRONG, 3000) + white(rng)
    np.testing.assert_allclose(pruned(x, STRONG - 0.012j, STRONG + 0.012j), [STRONG], atol=2e-3)


def test_a_real_signals_pair_goes_as_a_whole(rng):
    x = (term(STRONG, 3000) + white(rng)).real
    found = pruned(x, STRONG, STRONG.conjugate(), WEAK.conjugate(), WEAK)
    np.testing.assert_allclose(found, [STRONG, STRONG.conjugate()], atol=2e-3)


def test_an_offset_is_never_dropped(rng):
    assert pruned(white(rng), 0, WEAK, offsets=1).tolist() == [0]


def test_a_rank_limit_drops_the_weakest(rng):
    exponents = WEAK, 2.5j, STRONG
    record = record_of(sum(map(term, exponents, (400, 100, 900))) + white(rng), max_terms=2)
    kept = without_excess(record, model_of(record, *exponents)).exponents
    assert sorted(kept, key=np.imag) == [WEAK, STRONG]
