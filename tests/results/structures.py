"""Records whose modes are all true, though they are close, broad or many.

Each function returns the record, and the frequencies that its summary must show.
"""

import numpy as np

from ..lines import cosine, spread
from ..signals import noise


def travelling_waves(rng, channels=200, n=28, frequencies=(0.07, 0.14, 0.23), real=True):
    """Return a short record of waves about two bins apart, each with its own wavenumber."""
    place, t = np.linspace(0, 1, channels)[:, np.newaxis], np.arange(n)
    x = np.zeros((channels, n), complex)
    for i, frequency in enumerate(frequencies):
        cycles = frequency * t - (2 + 3 * i + rng.random()) * place + rng.random()
        x += rng.uniform(0.3, 1) * np.exp(rng.uniform(-0.05, 0.05) * t + 2j * np.pi * cycles)
    return (x.real if real else x) + 0.05 * noise(rng, x.shape, real), np.array(frequencies)


def struck_structure(rng, count, n=4096):
    """Return the impulse response of modes at random frequencies, with like damping ratios."""
    frequencies = np.sort(rng.uniform(0.01, 0.45, count))
    decays = 2 * np.pi * frequencies * spread(rng, 5e-4, 5e-3) * rng.uniform(0.5, 2, count)
    t = np.arange(n)
    x = sum(
        spread(rng, 0.1, 1) * np.exp(-decay * t) * cosine(rng, 2 * np.pi * frequency * t)
        for frequency, decay in zip(frequencies, decays, strict=True)
    )
    return x + 1e-3 * noise(rng, n, True), frequencies


def settling_ring_down(rng, n=2000, real=False):
    """Return a ring-down without noise, whose first cycles sweep up to its frequency."""
    t, frequency = np.arange(n), rng.uniform(0.03, 0.15)
    shortfall = rng.uniform(0.2, 0.6) * np.exp(-t * frequency / rng.uniform(1, 4))
    phases = 2 * np.pi * np.cumsum(frequency * (1 - shortfall))
    x = np.exp(-t * spread(rng, 3, 15) / n + 1j * phases)
    return x.real if real else x, np.array([frequency])
