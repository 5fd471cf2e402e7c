"""Random records with a known truth, and how often `fit` fails on them.

    python -m bench.sweep [COUNT [FIRST_SEED]]

The records and the faults are those of `tests/sweep.py`. Slow means over a second of one thread.
"""

import argparse
import collections
import time

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from tests.sweep import FAULTS, draw, faults_of

from .timing import print_table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("first", type=int, nargs="?", default=1000)
    arguments, names = parser.parse_args(), (*FAULTS, "slow")
    tried, counts, times = collections.Counter(), collections.Counter(), []
    failed = collections.defaultdict(list)
    for seed in range(40):  # compile
        faults_of(draw(seed, longest=300))
    for seed in tqdm(range(arguments.first, arguments.first + arguments.count), leave=False):
        record, start = draw(seed), time.process_time()
        faults = faults_of(record)
        times.append(time.process_time() - start)
        rows = [*enumerate(record.kind), (len(record.kind), "all")]
        tried.update(rows)
        for fault in faults + ["slow"] * (times[-1] > 1):
            counts.update((row, fault) for row in rows)
            failed[fault].append(seed)
    print_table(
        ["per 100 records", "tried", *names],
        [
            [row[1], tried[row], *(f"{100 * counts[row, name] / tried[row]:.1f}" for name in names)]
            for row in sorted(tried)
        ],
    )
    for fault, seeds in failed.items():
        print(f"{fault}: seeds", *seeds[:20])
    median, worst = np.percentile(times, [50, 100]) * 1e3
    print(f"ms: median {median:.0f}, mean {np.mean(times) * 1e3:.0f}, worst {worst:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
