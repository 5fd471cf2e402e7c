"""Sets of channels and traces as real arrays give them. Each case returns whether it came right."""

import warnings

import numpy as np
import scipy.signal

import fastcadzow as fc

from .signals import decibels, e, noise, seismic_events


def quietly(call, *args, **options):
    """The result, and the warnings' words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*args, **options), " ".join(str(warning.message) for warning in caught)


def turns(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


def partly_common(rng, shape, share, real=True):
    common = noise(rng, shape[1], real) * rng.choice([-1, 1], (shape[0], 1))
    return np.sqrt(1 - share) * noise(rng, shape, real) + np.sqrt(share) * common


def red_channels(rng):
    return (
        fc.fit_shared(scipy.signal.lfilter([1], [1, -0.9], noise(rng, (32, 600), True))).rank == 0
    )


def common_noise(rng):
    return fc.fit_shared(partly_common(rng, (16, 600), 0.3)).rank == 0


def common_red_noise_with_gaps(rng):
    x = scipy.signal.lfilter([1], [1, -0.7], partly_common(rng, (12, 900), 0.6, False))
    return fc.fit_shared(np.where(rng.random(x.shape) < 0.2, np.nan, x)).rank == 0


def noise_shared_by_neighbours(rng):
    return fc.fit_shared(scipy.signal.lfilter([1], [1, -0.8], noise(rng, (40, 800)), 0)).rank == 0


def a_channel_recorded_twice(rng):
    x = np.outer(rng.uniform(0.5, 1, 4), e(500, 0.1, 0.004).real) + 0.1 * noise(rng, (4, 500), True)
    return fc.fit_shared(x[[0, 1, 2, 3, 3, 3]]).rank == 2


def channels_of_different_colours(rng):
    lines = [e(1000, f, 0.005).real for f in (0.05, 0.13, 0.31)]
    poles = rng.uniform(-0.9, 0.95, 8)
    noises = [
        scipy.signal.lfilter([np.sqrt(1 - a * a)], [1, -a], noise(rng, 1000, True)) for a in poles
    ]
    return 3 <= len(fc.fit_shared(noise(rng, (8, 3), True) @ lines + 0.1 * np.array(noises))) <= 4


GRID = np.array([0.4 / 30, 0.9 / 30]), np.array([0.004, 0.008])


def grid_frequencies(rng):
    """Twenty meters see nearly the same two swings, and much the same noise."""
    shapes = rng.uniform(0.9, 1.1, (20, 2)) * [0.02, 0.01] * turns(rng, 2)
    clean = 60 + (shapes @ [e(600, *mode) for mode in zip(*GRID, strict=True)]).real
    return clean + 0.0005 * noise(rng, (20, 600), True) + 0.001 * noise(rng, 600, True)


def two_swings_in_common_noise(rng):
    return len(fc.fit_shared(grid_frequencies(rng))) == 3


def four_antennas(rng):
    x = turns(rng, (200, 2)) @ [e(4, -0.12), e(4, 0.17)] + 0.1**0.5 * noise(rng, (200, 4))
    found = [np.sort(fc.fit_shared(x, rank).frequency) for rank in (None, 2)]
    return all(len(f) == 2 and np.allclose(f, [-0.12, 0.17], atol=0.015) for f in found)


def as_many_waves_as_antennas_allow(rng):
    n = rng.integers(4, 21)
    truth = (np.arange(n - 1) + rng.uniform(0.3, 0.7, n - 1)) / (n - 1) * 0.9 - 0.45
    x = noise(rng, (300, n - 1)) @ [e(n, f) for f in truth] + 0.03 * noise(rng, (300, n))
    fits = fc.fit_shared(x, n - 1), fc.fit_shared(x, max_rank=n - 1)
    return all(
        modes.rank == n - 1
        and (abs(np.sort(modes.frequency) - truth) < 5 * modes.frequency_std.max()).all()
        for modes in fits
    )


def photon_counts_with_weights(rng):
    shares = rng.uniform(0.2, 0.8, (16, 1))
    rates = shares * e(128, 0, 0.25).real + (1 - shares) * e(128, 0, 0.04).real
    counts = rng.poisson(5000 * rates / rates.sum(axis=1, keepdims=True))
    weights = 1 / np.maximum(counts.mean(axis=0), 1)
    return quietly(fc.fit_shared, counts, weights=weights)[0].rank == 2


def spiked(rng, where, channels=()):
    """Whether a robust fit is within 3 dB of one that is told the places, or else warns."""
    shapes = turns(rng, (*channels, 2)) * [1, 0.6]
    clean = (shapes @ [e(500, 0.05, 0.004), e(500, 0.13, 0.008)]).real
    x, call = clean + 0.05 * noise(rng, clean.shape, True), fc.fit_shared if channels else fc.fit
    told = call(np.where(where, np.nan, x)).evaluate()
    found, words = quietly(call, x + 30 * where * noise(rng, x.shape, True), robust=True)
    return decibels(found.evaluate(), clean) < decibels(told, clean) + 3, bool(words)


def lone(rng, share, shape=500):
    return rng.random(shape) < share


def runs(rng, share, length):
    return np.repeat(rng.permutation(500 // length + 1) < share * 500 / length, length)[:500]


SPIKES = {
    "a tenth": lambda rng: lone(rng, 0.1),
    "a fifth": lambda rng: lone(rng, 0.2),
    "three tenths": lambda rng: rng.permutation(500) < 150,
    "six in a row": lambda rng: abs(np.arange(500) - rng.integers(3, 497) + 0.5) < 3,
    "runs of six": lambda rng: runs(rng, 0.28, 6),
    "runs of thirty": lambda rng: runs(rng, 0.28, 30),
    "the first twenty": lambda rng: np.arange(500) < 20,
    "the last three": lambda rng: np.arange(500) >= 497,
    "the last three tenths": lambda rng: np.arange(500) >= 350,
    "the first three tenths": lambda rng: np.arange(500) < 150,
}


def spikes_in_every_channel(rng):
    return spiked(rng, lone(rng, 0.2, (5, 500)), (5,)) == (True, False)


def moderate_spikes_of_one_sign(rng):
    clean, where = (e(500, 0.06, 0.01) + 0.6 * e(500, 0.2, 0.016)).real, lone(rng, 0.2)
    x = clean + 0.05 * (noise(rng, 500, True) + where * rng.uniform(8, 15, 500))
    told = decibels(fc.denoise(np.where(where, np.nan, x)), clean)
    return decibels(quietly(fc.denoise, x, robust=True)[0], clean) < told + 3


def a_sensor_that_sticks(rng):
    clean = (turns(rng, (4, 2)) @ [e(600, 0.05, 0.002), e(600, 0.13, 0.004)]).real
    x = clean + 0.1 * noise(rng, clean.shape, True)
    x[0, 450:] = x[0, 450]
    warned = "OUTLIERS" in quietly(fc.fit_shared, x)[1]
    return warned and decibels(fc.fit_shared(x, robust=True).evaluate(), clean) < -28


def gather(rng):
    """Sixty-four traces with three events: clean and noisy."""
    clean = seismic_events((64, 1))[:, 0]
    return clean, clean + 0.05 * noise(rng, clean.shape, True)


CASES = (
    red_channels, common_noise, common_red_noise_with_gaps, noise_shared_by_neighbours,
    a_channel_recorded_twice, two_swings_in_common_noise, four_antennas,
    as_many_waves_as_antennas_allow, photon_counts_with_weights, spikes_in_every_channel,
    channels_of_different_colours, moderate_spikes_of_one_sign, a_sensor_that_sticks,
)  # fmt: skip
