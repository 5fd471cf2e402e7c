"""More cases: signals that a description of the noise could take for its own."""

import numpy as np
from scipy.signal import lfilter

import fastcadzow as fc
from fastcadzow import Caveat

from .cases import case
from .signals import e, error, noise


def turn(rng, count=None):
    return np.exp(2j * np.pi * rng.random(count))


def lines(rng, n, frequencies, decays, amplitudes=1.0):
    factors = amplitudes * turn(rng, len(frequencies))
    return np.exp(np.outer(np.arange(n), 2j * np.pi * frequencies - decays)) @ factors


def red(rng, n, size, pole):
    return lfilter([size], [1, -pole], rng.standard_normal(n))


@case
def a_ring_rounded_to_counts(rng):
    modes = fc.fit(np.round(20 * (turn(rng) * e(2000, 50.3, 4, 1e-3)).real), dt=1e-3)
    right = abs(modes.frequency[0] - 50.3) < 0.05 and abs(modes.decay[0] - 4) < 0.2
    return right and modes.status is fc.Status.OK and not modes.caveats & ~Caveat.SPLIT_LINE


@case
def a_wandering_cycle_on_a_mean(rng):
    cycle = 45 * np.cos(
        2 * np.pi * np.arange(309) / 11 + np.cumsum(0.25 * rng.standard_normal(309))
    )
    x = 50 + cycle + red(rng, 309, 7, 0.95)
    modes = fc.fit(x)
    return len(modes.band(0.075, 0.11)) and abs(modes.evaluate().mean() - x.mean()) < 10


@case
def a_burst_on_a_drift(rng):
    t = np.arange(5400) / 30
    burst = np.exp(-abs(t - 88) / 9) * (turn(rng) * e(5400, 1.14, 0, 1 / 30)).real
    x = burst + np.cumsum(0.005 * rng.standard_normal(5400))
    modes = fc.fit(x, dt=1 / 30, zoom=[None, (0.9, 1.4)][rng.integers(2)]).band(0.9, 1.4)
    return error(modes.evaluate(), burst) < 0.2


@case
def a_few_hundred_photons(rng):
    mean = (e(128, 0, 0.25) + e(128, 0, 0.04)).real
    modes = fc.fit(rng.poisson(300 * mean / mean.sum()))
    return len(modes.band(0, 0.01)) and not modes.caveats & ~Caveat.SPLIT_LINE


@case
def fifty_brief_lines(rng):
    frequencies = (np.arange(50) + 0.5) / 50 - 0.5
    modes = fc.fit(lines(rng, 1000, frequencies, 0.01) + noise(rng, 1000))
    return (np.abs(modes.frequency[:, None] - frequencies) < 0.004).any(axis=0).sum() >= 45


@case
def zeros_in_place_of_gaps(rng):
    x = lines(rng, 256, rng.uniform(-0.5, 0.5, 5), 0.005) + 0.02 * noise(rng, 256)
    x[rng.random(256) < 0.75] = 0
    modes = fc.fit(x.real if rng.random() < 0.5 else x)
    return modes.caveats & Caveat.PADDED and "set them to NaN" in str(modes)


def short_ring_in_red_noise(rng):
    """The signal, and its truth."""
    x = e(100, 0.05, 0.02).real + red(rng, 100, 0.022, 0.9)
    return x, {"frequency": [0.05], "decay": [0.02], "amplitude": [1], "phase": [0]}


@case
def a_comb_that_fills_the_spectrum(rng):
    x = lines(rng, 1000, 0.010004 * np.arange(1, 46), 0).real + 0.05 * noise(rng, 1000, True)
    return fc.fit(x).rank == 90


@case
def few_photons_in_many_bins(rng):
    modes = fc.fit(rng.poisson(2 * e(4096, 0, 8 / 4096).real))
    return 0 < len(modes) <= 2 and abs(modes.decay[0] * 4096 - 8) < 1.5


@case
def a_chirp_is_fitted_or_reported(rng):
    t = np.arange(600)
    modes = fc.fit(np.cos(2 * np.pi * (0.02 + t / 3000) * t) + 0.02 * noise(rng, 600, True))
    return modes.noise_std < 0.1 or Caveat.UNDERFIT in modes.caveats


@case
def zeros_in_the_middle(rng):
    x = 2 + lines(rng, 1500, np.array([0.0805, 0.0418]), 0).real + 0.05 * noise(rng, 1500, True)
    x[600 : 600 + rng.integers(5, 200)] = 0
    return fc.fit(x).caveats & (Caveat.PADDED | Caveat.OUTLIERS) == Caveat.PADDED
