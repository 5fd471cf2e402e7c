"""Jobs whose cost should follow the information in a record, and not its samples.

`python -m bench.history --only long` races them against an earlier commit.
"""

from functools import partial

import numpy as np

from tests.signals import family, many_lines, noise

KNOWN = (0.05, 0.0805, 0.3)


def _lines(n, count, real=False):
    return many_lines(np.random.default_rng(0), n, count, real, 0.02)[0]


def _family(n):
    return family(np.random.default_rng(0), n, 20, 30)[0]


def _tones(n):
    clean = np.cos(2 * np.pi * np.outer(np.arange(n), KNOWN) + 1).sum(axis=1)
    return clean + noise(np.random.default_rng(0), n, real=True)


def _bell(n):
    """Three slightly wandering partials at 44.1 kHz, rounded to 16 bits."""
    rng = np.random.default_rng(0)
    t = np.arange(n) / 44100
    x = np.zeros(n)
    for frequency, decay in ((440, 0.2), (1230, 0.3), (2710, 0.5)):
        wander = 0.3 * np.cumsum(rng.standard_normal(n)) / np.sqrt(n)
        x += np.exp(-decay * t) * np.cos(2 * np.pi * frequency * t + wander)
    return np.round(1e4 * x)


def _camera(channels, n):
    """A level and three modes, each with its own shape across many short channels."""
    rng = np.random.default_rng(0)
    exponents = 2j * np.pi * np.array([0, 0.07, 0.14, 0.23]) - np.array([0, 0.3, 0.6, 1]) / n
    clean = noise(rng, (channels, 4)) @ np.exp(np.outer(exponents, np.arange(n)))
    return clean.real + 0.1 * noise(rng, (channels, n), real=True)


def _fit(*rank, **options):
    return lambda package, x: package.fit(x, *rank, workers=1, **options)


def _fit_shared(package, x):
    return package.fit_shared(x, workers=1)


_BELL_ZOOM = {"dt": 1 / 44100, "zoom": (400, 480)}
# Each job has a function that makes its record, and one that takes a package and that record.
JOBS = {
    "long: 65,536 samples, 3 lines": (partial(_lines, 2**16, 3), _fit()),
    "long: 65,536 samples, 20 lines": (partial(_lines, 2**16, 20), _fit()),
    "long: 65,536 samples, the paper's family": (partial(_family, 2**16), _fit()),
    "long: 65,536 real samples, 3 lines": (partial(_lines, 2**16, 3, True), _fit()),
    "long: 2²⁰ samples, 3 lines": (partial(_lines, 2**20, 3), _fit()),
    "long: 2²⁰ samples, 20 lines": (partial(_lines, 2**20, 20), _fit()),
    "long: known tones alone": (partial(_tones, 2**18), _fit(0, frequencies=KNOWN, decay="zero")),
    "long: zoom on a bell": (partial(_bell, 2**20), _fit(**_BELL_ZOOM)),
    "long: zoom on a bell, rank 2": (partial(_bell, 2**20), _fit(2, **_BELL_ZOOM)),
    "channels: 20,000 of 28 samples": (partial(_camera, 20000, 28), _fit_shared),
    "channels: 5000 of 225 samples": (partial(_camera, 5000, 225), _fit_shared),
}
