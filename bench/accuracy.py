"""The Monte Carlo runs behind docs/accuracy.md: `python -m bench.accuracy [--quick]`."""

import argparse

import numpy as np
from tqdm import tqdm

import fastcadzow as fc
from tests import reference
from tests.signals import decibels, e, family, noise

from .timing import print_table

KINDS = {"complex": False, "real": True}


def cramer_rao(rng, draws):
    nodes = np.array([-0.1 + 2j * np.pi * 0.52, -0.2 + 2j * np.pi * 0.42])
    x = np.exp(np.outer(np.arange(25), nodes)).sum(axis=1) + 0.1 * noise(rng, (100 * draws, 25))
    bound, rows = reference.complex_bound(nodes, 1, 25, 0.01), []
    for label, options in (("default", {}), ("`refine=False`", {"refine": False})):
        found = fc.fit(x, 2, **options).exponents
        misses = np.abs(np.log(np.exp(found[:, :, None] - nodes))).min(axis=1)
        rows.append([label, *(f"{ratio:.2f}" for ratio in (misses**2).mean(axis=0) / bound)])
    print_table(["mean squared error of ζ / bound", "first mode", "second mode"], rows)


def coverage(rng, draws):
    clean = e(512, 0.1, 0.005) + 0.5 * e(512, 0.2, 0.01)
    truth = {"frequency": [0.1, 0.2], "decay": [0.005, 0.01], "amplitude": [1, 0.5], "phase": 0}
    rows = []
    for kind, real in KINDS.items():
        x = (clean.real if real else clean) + 0.05 * noise(rng, (25 * draws, 512), real)
        modes = fc.fit(x, 4 if real else 2)
        inside = [
            np.abs(getattr(modes, k) - v) < 1.96 * getattr(modes, f"{k}_std")
            for k, v in truth.items()
        ]
        rows.append([kind, *(f"{hits.mean():.1%}" for hits in inside)])
    print_table(["95% intervals cover", *truth], rows)


def against_esprit(rng, draws):
    rows = []
    for rank in (3, 10, 30):
        rows.append([rank])
        for snr in (10, 30):
            gains = []
            for _ in tqdm(range(draws), desc=f"k = {rank}, {snr} dB", leave=False):
                x, clean = family(rng, 511, rank, snr)
                rival = reference.least_squares_signal(x, reference.esprit_nodes(x, rank, 256))
                gains.append(decibels(rival, clean) - decibels(fc.denoise(x), clean))
            rows[-1].append(f"{np.mean(gains):.1f} ± {np.std(gains) / np.sqrt(draws):.1f} dB")
    print_table(["true rank", "gain at 10 dB", "gain at 30 dB"], rows)


def false_modes(rng, draws):
    lengths = (12, 30, 512, 3000)
    rows = [
        [
            kind,
            *(
                f"{(fc.fit(noise(rng, (10 * draws, n), real)).rank == 0).mean():.1%}"
                for n in lengths
            ),
        ]
        for kind, real in KINDS.items()
    ]
    print_table(["white noise gives rank 0", *(f"n = {n}" for n in lengths)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the draws")
    draws = 20 if parser.parse_args().quick else 200
    for experiment in (cramer_rao, coverage, against_esprit, false_modes):
        experiment(np.random.default_rng(0), draws)


if __name__ == "__main__":
    main()
