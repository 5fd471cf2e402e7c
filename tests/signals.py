"""Synthetic test signals."""

import numpy as np


def e(n, frequency, decay=0.0, dt=1.0):
    return np.exp((2j * np.pi * frequency - decay) * np.arange(n) * dt)


def noise(rng, shape, real=False):
    """White, with unit variance."""
    if real:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def add_noise(rng, clean, snr):
    """At exactly `snr` dB."""
    z = noise(rng, len(clean), real=np.isrealobj(clean))
    return clean + z * np.linalg.norm(clean) / np.linalg.norm(z) * 10 ** (-snr / 20)


def family(rng, n, rank, snr, real=False):
    """Noisy and clean draws of the paper's test family: ζ = (Zr + 50i·Zi)/n, time centred."""
    count = rank // 2 if real else rank
    nodes = (rng.standard_normal(count) + 50j * rng.standard_normal(count)) / n
    clean = np.exp(np.outer(np.arange(n) - (n - 1) / 2, nodes)) @ noise(rng, count)
    clean = clean.real if real else clean
    return add_noise(rng, clean, snr), clean


def many_lines(rng, n, count, real=False, level=0.07):
    """Lines spread over the band, with decays of 3 to 12 per record: noisy, clean, the truth."""
    places = (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count
    truth = {
        "frequency": places / 2 if real else places - 0.5,
        "decay": rng.uniform(3, 12, count) / n,
        "amplitude": rng.uniform(0.3, 1, count),
    }
    nodes, block = 2j * np.pi * truth["frequency"] - truth["decay"], int(n**0.5) + 1
    factors = truth["amplitude"] * np.exp(2j * np.pi * rng.random(count))
    across, within = (np.exp(np.outer(np.arange(block) * step, nodes)) for step in (block, 1))
    clean = (across * factors @ within.T).ravel()[:n]
    clean = clean.real.copy() if real else clean
    return clean + level * noise(rng, n, real), clean, truth


def multiplet(rng, n, count, real):
    """Lines that touch one another, and are gone early in the record."""
    decay = 20 / n
    frequencies = 0.04 + np.cumsum(rng.uniform(1, 3, count)) * decay / np.pi
    coefficients = rng.uniform(0.3, 1, count) * np.exp(2j * np.pi * rng.random(count))
    clean = np.exp(np.outer(np.arange(n), 2j * np.pi * frequencies - decay)) @ coefficients
    return clean.real if real else clean


def ten_gaussians(rng, alpha=20.0, n=511):
    """Times on [0, 2], the signal, its centres and its frequencies."""
    t = np.linspace(0, 2, n)[:, None]
    center, frequency = rng.uniform(0.4, 1.6, 10), rng.uniform(-60, 60, 10)
    terms = np.exp(-alpha * (t - center) ** 2 + 2j * np.pi * frequency * t)
    return t[:, 0], terms @ np.exp(2j * np.pi * rng.random(10)), center, frequency


def error(got, expected):
    return np.linalg.norm(got - expected) / np.linalg.norm(expected)


def decibels(got, expected):
    return 20 * np.log10(error(got, expected))


MODAL_NODES = (
    2j * np.pi * np.array([0.04, 0.09, 0.17, 0.26, 0.38]) - np.array([2, 3, 4, 3, 5]) / 1024
)


def modal_test(rng, snr, real_shapes, channels=16, n=1024):
    """Five damped real modes: the channels, their shapes (modes, channels), their noise."""
    shapes = noise(rng, (5, channels), real_shapes) + 0j
    clean = (np.exp(np.outer(np.arange(n), MODAL_NODES)) @ shapes).real.T
    levels = np.full(channels, clean.std() * 10 ** (-snr / 20))
    return clean + levels[:, None] * rng.standard_normal(clean.shape), shapes, levels


def seismic_events(shape=(32, 32), n=256, curvature=0.0):
    """Three events with a 30 Hz Ricker wavelet, at 4 ms. Time is last."""
    i, j = np.indices(shape)[..., None]
    t, cube = 0.004 * np.arange(n), 0
    for start, a, b in ((0.25, 0.003, 0.001), (0.5, -0.002, 0.002), (0.75, 0.0005, -0.003)):
        u = (np.pi * 30 * (t - start - a * i - b * j - curvature * (i - shape[0] / 2) ** 2)) ** 2
        cube = cube + (1 - 2 * u) * np.exp(-u)
    return cube
