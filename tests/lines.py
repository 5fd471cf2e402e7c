"""Lines that are not one exponential, and rows that are lines of their own.

Each kind draws a record, and gives its lines' frequencies and how far off they may be found.
"""

import math

import numpy as np
import scipy.signal

import fastcadzow as fc

from .signals import e, noise

KINDS = {}


def kind(function):
    KINDS[function.__name__] = function
    return function


def spread(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def cosine(rng, phases):
    return np.cos(phases + 2 * np.pi * rng.random())


def noisy(rng, x, low, high):
    return x + spread(rng, low, high) * noise(rng, x.shape, np.isrealobj(x))


def swaying(rng, n, frequency, depth):
    t = np.arange(n)
    sway = cosine(rng, 2 * np.pi * t / n * rng.uniform(0.6, 1.3))
    return cosine(rng, 2 * np.pi * frequency * t + depth * sway)


def driven(rng, n, damping, frequency=0.13):
    pole = np.exp(2 * np.pi * frequency * (1j - damping))
    x = scipy.signal.lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], noise(rng, n + 3000, True))
    return x[3000:] / x[3000:].std()


@kind
def a_swaying_frequency(rng):
    return noisy(rng, swaying(rng, 2000, 0.11, spread(rng, 1, 12)), 1e-3, 0.1), [0.11], 0.004


@kind
def mains_with_a_harmonic_and_an_outage(rng):
    drift = scipy.signal.lfilter([1], [1, -0.998], noise(rng, 3000, True)) * spread(rng, 5e-5, 3e-4)
    phases = np.cumsum(drift + 2 * np.pi * 0.07)
    x, start = noisy(rng, np.cos(phases) + 0.1 * np.cos(3 * phases), 3e-3, 0.03), rng.integers(2000)
    x[start : start + rng.integers(600)] = np.nan
    return x, [0.07, 0.21], 0.005


@kind
def a_chirped_ring_down(rng):
    s = np.arange(2000) / 2000
    x = np.exp(-s * rng.uniform(0, 3)) * cosine(rng, 400 * np.pi * s + spread(rng, 3, 60) * s**2)
    return noisy(rng, x, 1e-3, 0.05), [0.1], 0.01


@kind
def a_gaussian_envelope(rng):
    x = np.exp(-((np.arange(1024) / spread(rng, 60, 900)) ** 2)) * e(1024, 0.1, 0.001)
    return noisy(rng, x, 1e-4, 0.03), [0.1], 1e-4


@kind
def a_gaussian_multiplet(rng):
    count, life = rng.integers(2, 5), spread(rng, 150, 600)
    lines = 0.1 + np.arange(count) * rng.uniform(1.3, 5) / life
    x = sum(math.comb(count - 1, i) * e(2048, f) for i, f in enumerate(lines))
    return noisy(rng, x * np.exp(-((np.arange(2048) / life) ** 2)), 1e-3, 0.03), lines, 0.3 / life


@kind
def dry_friction(rng):
    t = np.arange(700)
    envelope = np.maximum(3 * np.exp(-0.004 * t) - rng.uniform(0.2, 0.8), 0)
    return noisy(rng, envelope * cosine(rng, 2 * np.pi * 0.052 * t), 0.002, 0.03), [0.052], 1e-4


@kind
def air_drag(rng):
    envelope = 1 / (1 + np.arange(3000) / spread(rng, 100, 2000))
    phases = np.cumsum(2 * np.pi * 0.03 - rng.uniform(0, 0.01) * envelope**2)
    return noisy(rng, envelope * cosine(rng, phases), 3e-4, 0.01), [0.03], 0.002


@kind
def a_burst(rng):
    t = np.arange(2000)
    x = np.exp(-abs(t - rng.uniform(600, 1400)) / 120) * cosine(rng, 2 * np.pi * 0.04 * t)
    return noisy(rng, x, 0.002, 0.02), [0.04], 2e-4


@kind
def an_echo(rng):
    s = np.arange(1000) / 1000
    x = np.exp(-((rng.uniform(3, 12) * (s - 0.5)) ** 2)) * cosine(rng, 200 * np.pi * s)
    return noisy(rng, x, 0.003, 0.03), [0.1], 1e-4


@kind
def a_sag_or_a_jump_in_phase(rng):
    s, sag = np.arange(1000) / 1000, rng.random() < 0.5
    during = np.abs(s - rng.uniform(0.3, 0.7)) < rng.uniform(0.05, 0.2)
    x = (1 - 0.5 * during * sag) * cosine(rng, 200 * np.pi * s + (s > 0.4) * (not sag))
    return noisy(rng, x, 0.01, 0.05), [0.1], 5e-4


@kind
def two_swaying_lines_that_beat(rng):
    lines = 0.1 + np.r_[0, rng.uniform(14, 40)] / 3000
    first, second = (swaying(rng, 3000, f, rng.uniform(1, 3)) for f in lines)
    return noisy(rng, first + rng.uniform(0.2, 1) * second, 1e-3, 0.03), lines, 0.0013


@kind
def a_weak_tone_beside_a_swaying_line(rng):
    lines = 0.1 + np.r_[0, rng.uniform(20, 60)] / 3000
    x = swaying(rng, 3000, 0.1, 3) + spread(rng, 0.005, 0.1) * e(3000, lines[1]).real
    return noisy(rng, x, 1e-3, 1e-3), lines, 0.0013


@kind
def tones_two_bins_apart(rng):
    lines = 0.1 + np.r_[0, rng.uniform(1.5, 4)] / 500
    first, second = (cosine(rng, 2 * np.pi * f * np.arange(500)) for f in lines)
    return noisy(rng, first + spread(rng, 0.03, 1) * second, 0.003, 0.003), lines, 1e-4


@kind
def a_multiplet(rng):
    count, decay = rng.integers(2, 8), spread(rng, 3, 30) / 4096
    lines = 0.1 + np.arange(count) * decay / np.pi * rng.uniform(2, 8)
    x = sum(math.comb(count - 1, i) * e(4096, f, decay) for i, f in enumerate(lines))
    return noisy(rng, x, 0.01, 0.01), lines, 1e-4


@kind
def a_weak_line_on_the_flank(rng):
    decay = spread(rng, 5, 30) / 2048
    lines = 0.1 + np.r_[0, decay / np.pi * rng.uniform(4, 30)]
    x = e(2048, 0.1, decay) + spread(rng, 0.003, 0.1) * 1j ** (4 * rng.random()) * e(
        2048, lines[1], decay
    )
    return noisy(rng, x, 2e-4, 2e-4), lines, 1e-3


@kind
def sharp_lines_on_a_broad_one(rng):
    x = 5 * e(2048, 0.1, 0.1) + 0.3 * (e(2048, 0.095, 0.003) + e(2048, 0.108, 0.003))
    return noisy(rng, x, 0.01, 0.01), [0.095, 0.1, 0.108], 1e-3


@kind
def a_crowd_three_bins_apart(rng):
    lines = 0.02 + (np.arange(40) + rng.uniform(-0.1, 0.1, 40)) * rng.uniform(3, 6) / 2048
    x = sum(1j ** (4 * rng.random()) * e(2048, f, 1 / 2048) for f in lines)
    return noisy(rng, x, 0.02, 0.02), lines, 1e-4


def is_counted_right(name, rng):
    """Whether `merged` has each line once, and no other row in their midst."""
    x, lines, tolerance = KINDS[name](rng)
    found = np.sort(fc.fit(x).merged().band(min(lines) - 0.01, max(lines) + 0.01).frequency)
    return len(found) == len(lines) and np.abs(found - lines).max() < tolerance
