import numpy as np
import pytest
import scipy.optimize
import scipy.signal
import scipy.stats

from fastcadzow._kernels.noise.estimate import estimate_noise
from fastcadzow._kernels.noise.model import white_noise
from fastcadzow._kernels.search.threshold import penalized_cost, penalty, threshold

from .setting import N, T, dense_rss, model_of, record_of, term, white


def test_the_penalty_is_the_manuals(rng):
    record = record_of(white(rng))
    assert penalty(record, 5) == pytest.approx((np.log(N) + 6.5) * N / (N - 10))
    assert penalty(record, 1) == pytest.approx((np.log(N) + 8.25) * N / (N - 2))


def test_gaps_do_not_count_as_samples(rng):
    x = white(rng)
    gappy = np.where(T < 100, x, np.nan)
    assert penalty(record_of(gappy), 3) == pytest.approx(penalty(record_of(x[:100]), 3))


def test_no_term_is_accepted_without_samples_to_spare(rng):
    record = record_of(white(rng, 8))
    assert penalty(record, 3) < np.inf == penalty(record, 4)


def test_a_band_pays_for_the_record_that_it_was_cut_from(rng):
    x = white(rng)
    extra = penalty(record_of(x, parent_length=100.0 * N), 2) - penalty(record_of(x), 2)
    assert extra == pytest.approx(np.log(100) * N / (N - 4))


@pytest.mark.parametrize("channels", [2, 8, 64])
def test_channels_pay_the_same_quantile_of_their_summed_gains(rng, channels):
    record = record_of(white(rng, (channels, N)))
    quantile = scipy.stats.gamma.isf(np.exp(-6.5) / N, channels)
    freedom = N - 2 * (1 + 1 / channels)
    assert penalty(record, 2) == pytest.approx(quantile * N / freedom, rel=0.06)


def test_the_highest_peak_of_noise_seldom_reaches_the_threshold(rng):
    draws = white(rng, (4000, N))
    gains = np.abs(np.fft.fft(draws, 8 * N)).max(axis=1) ** 2 / N
    record = record_of(draws[0])
    noise = white_noise(record, model_of(record))
    needed = threshold(record, noise, 1j, 2, in_model=False) / noise.mean_variance
    passed = gains / np.mean(np.abs(draws) ** 2, axis=1) > needed
    assert 1 <= passed.sum() <= 40  # a lower threshold would invent modes, and a higher lose them


def test_a_mode_at_the_threshold_just_pays_its_penalty(rng):
    exponent, noise = -0.01 + 1j, white(rng)

    def lower_cost(energy):
        record = record_of(noise + term(exponent, energy))
        return penalized_cost(record, model_of(record)) - penalized_cost(
            record, model_of(record, exponent)
        )

    x = noise + term(exponent, scipy.optimize.brentq(lower_cost, 1, 100))
    gain = np.sum(np.abs(x) ** 2) - dense_rss(x, exponent)
    record = record_of(x)
    for model, in_model in (model_of(record, exponent), True), (model_of(record), False):
        needed = threshold(record, white_noise(record, model), exponent, 1, in_model)
        assert needed == pytest.approx(gain)


def test_the_threshold_follows_the_noises_spectrum(rng):
    record = record_of(scipy.signal.lfilter([1], [1, -0.7], white(rng, 1024)))
    noise = estimate_noise(record, model_of(record))
    low, high = (threshold(record, noise, 1j * angle, 2, in_model=True) for angle in (0.3, 2.5))
    ratio = abs(1 - 0.7 * np.exp(2.5j)) ** 2 / abs(1 - 0.7 * np.exp(0.3j)) ** 2
    assert ratio / 2 < low / high < 2 * ratio


def test_no_mode_is_added_to_describe_rounding():
    exponent = -0.03 + 0.7j
    record = record_of(np.round(6 * np.exp(exponent * T).real))
    noise = white_noise(record, model_of(record, exponent, exponent.conjugate()))
    assert threshold(record, noise, 2.1j, 4, in_model=False) == np.inf
