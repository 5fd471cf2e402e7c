"""The speed comparison, as tables and a figure: `python -m bench.speed [--quick]`."""

import argparse
import os
import tempfile
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import ArpackError
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import fastcadzow as fc
from tests import records, reference
from tests.signals import error, family, many_lines, noise

from . import resources
from .history import SIZES
from .peers import SETTINGS, scipy_cadzow
from .timing import count_ffts, print_table, race

TOL = 1e-4
WATER = (-0.01, 0.01)  # cycles per sample: ±39 Hz in the brain record


def compare(n, rank, draws):
    """Mean seconds over the draws, and what goes with them."""
    rng, rounds = np.random.default_rng(0), 2 if n < 2000 else 1
    signals = [family(rng, n, rank, 30)[0] for _ in range(draws)]
    reals = [family(rng, n, rank, 30, real=True)[0] for _ in range(draws)]

    def ours(x):
        return fc.cadzow(x, rank, tol=TOL).signal

    with threadpool_limits(1):
        unprepared = np.mean([race(partial(ours, x), rounds=rounds) for x in signals])
        fc.prepare(n)
    mine, theirs, differences = [], [], []
    for x, real in tqdm(list(zip(signals, reals, strict=True)), desc=f"n = {n}", leave=False):
        answers = {}

        def peer(setting, x=x, answers=answers):
            try:
                answers[setting] = scipy_cadzow(x, rank, TOL, *setting)
            except (np.linalg.LinAlgError, ArpackError):  # then this setting does not count
                answers[setting] = 0 * x

        with threadpool_limits(1):
            calls = partial(ours, x), partial(ours, real), *(partial(peer, s) for s in SETTINGS)
            times = race(*calls, rounds=rounds)
        differences.append([error(answers[setting], ours(x)) for setting in SETTINGS])
        mine.append(
            [*times[:2], *race(partial(ours, x), rounds=rounds), count_ffts(partial(ours, x))]
        )
        theirs.append(times[2:])
    # The peer runs at its fastest setting that gives the same answers.
    worst = np.max(differences, axis=0)
    best = np.argmin(np.where(worst < 5 * TOL, np.mean(theirs, axis=0), np.inf))
    assert worst[best] < 5 * TOL, worst
    found = dict(zip(("ours", "real", "threads", "ffts"), np.mean(mine, axis=0), strict=True))
    return found | {
        "unprepared": unprepared,
        "peer": np.mean(theirs, axis=0)[best],
        "solver": f"{SETTINGS[best][0]}, {np.dtype(SETTINGS[best][2])}",
        "worst": worst[best],
    }


def against_scipy(quick):
    sizes = [size for size in SIZES if not quick or size[0] < 2000]
    results = {
        (n, rank): compare(n, rank, 3 if quick else 5 if n < 5000 else 2) for n, rank in sizes
    }
    print_table(
        ["n, rank", "fastcadzow", "SciPy", "ratio", "without `prepare`", "FFTs",
         "default threads / one", "real / complex", "largest difference"],
        [
            [f"{n}, {rank}", f"{r['ours'] * 1e3:.3g} ms",
             f"{r['peer'] * 1e3:.4g} ms ({r['solver']})",
             f"{r['peer'] / r['ours']:.1f}×",
             f"{r['peer'] / r['unprepared']:.1f}×",
             f"{r['ffts']:.0f}", f"{r['threads'] / r['ours']:.2f}",
             f"{r['real'] / r['ours']:.2f}", f"{r['worst']:.0e}"]
            for (n, rank), r in results.items()
        ],
    )  # fmt: skip
    return results


def draw(results, path):
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    panel, at = figure.subplots(), np.arange(len(results))
    for shift, name, label, color in (
        (-0.2, "unprepared", "as installed", "#9aa0a6"),
        (0.2, "ours", "after prepare(n)", "#0b62b8"),
    ):
        bars = panel.bar(
            at + shift,
            [r["peer"] / r[name] for r in results.values()],
            0.4,
            color=color,
            label=label,
        )
        panel.bar_label(bars, fmt="%.1f×", fontsize=9)
    panel.set_xticks(at, [f"n = {n}\nrank {rank}" for n, rank in results])
    panel.set_ylabel("times as fast")
    panel.set_title("cadzow against SciPy's FFT + svds, on one thread", loc="left")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(frameon=False)
    figure.savefig(path, dpi=110)


def against_hlsvdpropy():
    x = records.brain()
    peer = partial(records.hlsvd().hlsvdpro, x, 20, sparse=True)
    _, _, frequency, growth, *_ = peer()
    theirs = error(reference.least_squares_signal(x, growth + 2j * np.pi * frequency), x)
    single = min(race(peer, rounds=10))
    rows = []
    for label, options in (
        ('`method="esprit", refine=False`', {"rank": 20, "method": "esprit", "refine": False}),
        ("the same, `tol=1e-3`", {"rank": 20, "method": "esprit", "refine": False, "tol": 1e-3}),
        ("`fit(x, 20)`", {"rank": 20}),
        ("`fit(x)`", {}),
    ):
        call = partial(fc.fit, x, **options)
        with threadpool_limits(1):
            ours, one_thread = race(call, peer, rounds=20)
        left = error(call().evaluate(), x)
        assert left < 1.01 * theirs
        best = min(single, one_thread)
        rows.append(
            [
                label,
                f"{ours * 1e3:.2g} ms",
                f"{best * 1e3:.3g} ms",
                f"{best / ours:.1f}×",
                f"{left:.2%} / {theirs:.2%}",
            ]
        )
    print_table(["call", "fastcadzow", "hlsvdpropy", "ratio", "norm left, ours / theirs"], rows)


def _voxels(count):
    """Spectra like the brain record's, each with its own shift, width, phase and noise.

    Return them, and the same without their water and noise.
    """
    rng = np.random.default_rng(0)
    modes = fc.fit(records.brain(), 20)
    water = modes.band(*WATER).evaluate()
    t = np.arange(len(water))
    shifts = rng.uniform(-1, 1, (count, 1)) * WATER[1] / 10
    widths = rng.uniform(0, 1e-3, (count, 1))
    factors = np.exp(2j * np.pi * (shifts * t + rng.random((count, 1))) - widths * t)
    x = factors * modes.evaluate() + modes.noise_std * noise(rng, factors.shape)
    return x, factors * (modes.evaluate() - water)


def _dry_by_hlsvdpropy(x):
    """Subtract the water that hlsvdpropy finds in each voxel."""
    hlsvdpro = records.hlsvd().hlsvdpro
    out = x.copy()
    t = np.arange(x.shape[1])
    for voxel in out:
        frequency, growth, amplitude, phase = hlsvdpro(voxel, 20, sparse=True)[2:6]
        is_water = (WATER[0] <= frequency) & (frequency <= WATER[1])
        terms = np.exp(np.outer(t, (growth + 2j * np.pi * frequency)[is_water]))
        voxel -= terms @ (amplitude * np.exp(1j * phase))[is_water]
    return out


def water_removal(count):
    """MR spectroscopic imaging: the HSVD filter on each voxel. The peer gets every 16th."""
    x, metabolites = _voxels(count)
    some = slice(None, None, 16)

    def dry(workers, **options):
        modes = fc.fit(x, 20, method="esprit", refine=False, workers=workers, **options)
        return x - modes.band(*WATER).evaluate()

    calls = {
        "hlsvdpropy": partial(_dry_by_hlsvdpropy, x[some]),
        "fastcadzow, one worker": partial(dry, 1),
        "the same, with `tol=1e-3`": partial(dry, 1, tol=1e-3),
        "the same, with two workers": partial(dry, 2, tol=1e-3),
    }
    rows = []
    with threadpool_limits(1):
        times = race(*calls.values(), rounds=1 if count > 1000 else 3)
        for (label, call), time in zip(calls.items(), times, strict=True):
            result = call()
            compared = result if len(result) < count else result[some]
            left = np.median(list(map(error, compared, metabolites[some])))
            rows.append([label, f"{len(result) / time:.0f}", f"{left:.1%}"])
    print_table(["water removal", "signals per second", "median error"], rows)


def cost_of_choosing_the_rank():
    rng, rows = np.random.default_rng(0), []
    for n, rank, snr in ((511, 1, 10), (511, 10, 10), (511, 10, 30), (511, 30, 30), (4095, 20, 30)):
        signals = [family(rng, n, rank, snr)[0] for _ in range(12)]
        times = [
            race(partial(fc.fit, x), partial(fc.fit, x, fc.fit(x).rank), rounds=3) for x in signals
        ]
        chosen, told = np.mean(times, axis=0)
        rows.append(
            [
                f"{n}, {rank}, {snr} dB",
                f"{chosen * 1e3:.2g} ms",
                f"{told * 1e3:.2g} ms",
                f"{chosen / told:.1f}",
            ]
        )
    x = records.brain()
    chosen, told = race(partial(fc.fit, x), partial(fc.fit, x, fc.fit(x).rank), rounds=3)
    rows.append(
        ["brain record", f"{chosen * 1e3:.3g} ms", f"{told * 1e3:.3g} ms", f"{chosen / told:.1f}"]
    )
    print_table(["n, true rank, SNR", "`fit(x)`", "told the chosen rank", "ratio"], rows)


def second_worker():
    rng = np.random.default_rng(0)
    x = np.array([family(rng, 511, 10, 30)[0] for _ in range(1500)])
    rows = []
    for label, call in (
        ("`cadzow(x, 10)`", partial(fc.cadzow, x, 10)),
        ("`fit(x, 10)`", partial(fc.fit, x, 10)),
        ("`denoise(x)`", partial(fc.denoise, x)),
    ):
        one, two = race(partial(call, workers=1), partial(call, workers=2), rounds=3)
        rows.append([label, f"{len(x) / one:.0f}", f"{len(x) / two:.0f}", f"{one / two:.2f}×"])
    print_table(["call", "signals/s, one worker", "two workers", "ratio"], rows)
    for n, count in ((65536, 500), (262144, 2000)):
        call = partial(fc.fit, many_lines(rng, n, count)[0])
        one, two = race(partial(call, workers=1), partial(call, workers=2), rounds=3)
        print(f"{count} lines in one record of {n:,} samples: two workers are {one / two:.2f}× one")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes only, and no figure")
    parser.add_argument("--figure", default="docs/speed.png")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FASTCADZOW_CACHE_DIR"] = folder  # start with no measured plans
        results = against_scipy(options.quick)
        against_hlsvdpropy()
        water_removal(256 if options.quick else 4096)
        cost_of_choosing_the_rank()
        second_worker()
        if not options.quick:
            draw(results, options.figure)
            resources.main()


if __name__ == "__main__":
    main()
