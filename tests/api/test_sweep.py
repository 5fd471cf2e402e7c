"""A quick slice of the records that `bench.sweep` measures."""

import collections

from ..sweep import draw, faults_of


def test_few_random_records_fail():
    """At the rates aimed for, 0.5, 1, 3 and 0.5 per 100, more would hardly happen by chance."""
    counts = collections.Counter(f for seed in range(300) for f in faults_of(draw(seed, 3000)))
    limits = collections.Counter(lost=4, wrong=6, invented=14, warned=4)
    assert counts <= limits
