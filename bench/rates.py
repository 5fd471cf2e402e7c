"""How often the hard cases come out right: `python -m bench.rates [--quick]`."""

import argparse
import warnings

import numpy as np
import scipy.signal
from tqdm import tqdm

import fastcadzow as fc
from tests import lookalikes  # noqa: F401  (it adds to the cases)
from tests.api.test_precision import strays
from tests.arrays import SPIKES, lone, spiked
from tests.cases import CASES, NOISES, PAIR, PAIR_TRUTH, coverage, filtered, is_pair
from tests.lines import KINDS, is_counted_right
from tests.signals import error, family

from .timing import print_table

RARE = ("no_false_warning", "the_optimum", "the_optimum_with_gaps", "the_true_rank_does_no_harm")


def cases(seeds):
    rows = []
    for name, case in tqdm(CASES.items(), leave=False):
        count = 20 * seeds if name in RARE else seeds
        wrong = sum(not case(np.random.default_rng(seed)) for seed in range(count))
        rows.append([name.replace("_", " "), f"{wrong} of {count}"])
    print_table(["case", "wrong"], rows)


def uneven_noise(rng, draws):
    rows = []
    around_a_mode = scipy.signal.butter(2, [0.12, 0.14], "bandpass", fs=1)
    narrow = {"narrow-band, around a mode": lambda rng, n: filtered(rng, n, *around_a_mode)}
    for name, draw in (NOISES | narrow).items():
        modes = fc.fit([PAIR + 0.05 * draw(rng, 1000) for _ in range(draws)])
        shares = coverage(modes, PAIR_TRUTH)
        rows.append(
            [
                name,
                f"{np.mean([is_pair(m) for m in modes]):.0%}",
                f"{shares.min():.0%} to {shares.max():.0%}",
            ]
        )
    print_table(["noise", "right modes", "95% intervals cover"], rows)


def outliers(draws):
    rows, kinds = [], SPIKES | {"a half": lambda rng: lone(rng, 0.5)}
    for name, places in kinds.items():
        rngs = map(np.random.default_rng, range(1000, 1000 + draws))
        right, warned = np.array([spiked(rng, places(rng)) for rng in rngs]).T
        rows.append([name, f"{right.mean():.0%}", f"{np.mean(~right & ~warned):.0%}"])
    print_table(["spikes", "right", "wrong with no warning"], rows)


def lines(draws):
    rows = []
    for name in KINDS:
        rngs = map(np.random.default_rng, range(1000, 1000 + draws))
        rows.append(
            [name.replace("_", " "), f"{np.mean([is_counted_right(name, r) for r in rngs]):.0%}"]
        )
    print_table(["lines", "`merged` has each once"], rows)


def above_the_unrefined(rng, draws):
    count = 0
    for i in range(draws):
        n = int(rng.integers(30, 400))
        x = family(rng, n, rng.integers(2, 12), rng.uniform(-5, 40), i % 2)[0]
        rank = int(rng.integers(1, min(14, n // 3)))
        before, after = (error(fc.denoise(x, rank, refine=refine), x) for refine in (False, True))
        count += after > before * (1 + 1e-9)
    print(f"`refine` leaves more than `refine=False` in {count} of {draws}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the draws")
    seeds, rng = 20 if parser.parse_args().quick else 100, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    cases(seeds)
    uneven_noise(rng, 4 * seeds)
    outliers(2 * seeds)
    lines(seeds)
    above_the_unrefined(rng, 60 * seeds)
    found = np.sort([strays(rng) for _ in range(20 * seeds)])
    largest = found[-3:].round(1)
    print(f"`cadzow` from full accuracy, in tolerances: the largest of {len(found)} are {largest}")


if __name__ == "__main__":
    main()
