"""Checks that take too long for the tests: `pytest bench/test_long_runs.py`."""

import collections

import numpy as np
import pytest

import fastcadzow as fc
from tests import records, reference
from tests.api.test_records import worst_miss
from tests.signals import decibels, family
from tests.sweep import draw, faults_of


def test_few_random_records_fail():
    """At the rates aimed for, which are 0.2 to 3 per 100, more would hardly happen by chance."""
    counts = collections.Counter(f for seed in range(300) for f in faults_of(draw(seed, 3000)))
    limits = collections.Counter(lost=4, wrong=6, vague=6, hidden=3, invented=14, warned=4)
    assert counts <= limits


@pytest.mark.parametrize("snr", [10, 30])
@pytest.mark.parametrize(("rank", "gain"), [(10, 1.2), (30, 3)])
def test_beats_esprit_that_knows_the_rank(snr, rank, gain):
    rng = np.random.default_rng(2011)
    gains = []
    for _ in range(24):
        x, clean = family(rng, 511, rank, snr)
        rival = reference.least_squares_signal(x, reference.esprit_nodes(x, rank, 256))
        gains.append(decibels(rival, clean) - decibels(fc.denoise(x), clean))
    assert np.mean(gains) >= gain


@pytest.mark.filterwarnings("ignore::fastcadzow.ConvergenceWarning")
def test_an_echo_series():
    x, dt = records.load("nmr_echoes.npy"), 1 / 10504.2
    known = np.array([3321.9, 3327.6, 3330.8, 3336.5, 3339.6, 3345.5, 3350.0, 3358.5]) - 3499.25
    modes = fc.fit_shared(x, dt=dt)
    assert worst_miss(modes, known[:6]) < 0.8
    assert worst_miss(modes, known[6:]) < 3  # weak lines, 4 to 12 Hz wide, that overlap
    assert worst_miss(fc.fit_shared(x, dt=dt, zoom=(-200, -120)), known) < 1
