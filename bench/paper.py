"""Reruns and draws the paper's experiments: `python -m bench.paper [--quick]`."""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import fastcadzow as fc
from tests.signals import add_noise, decibels, error, family, ten_gaussians

from .timing import print_table, race

N, SNRS = 511, (10, 30)


def plain(x, k, **options):
    return fc.denoise(x, k, refine=False, **options)


# Name: the method, its colour, its line width.
METHODS = {
    "root-MUSIC, window 4k": (
        lambda x, k: plain(x, k, method="root-music", window=4 * k),
        "#2e9e4f",
        0.9,
    ),
    "root-MUSIC, window N": (partial(plain, method="root-music", window=256), "#2e9e4f", 2.2),
    "ESPRIT, window 4k": (lambda x, k: plain(x, k, method="esprit", window=4 * k), "#d2382c", 0.9),
    "ESPRIT, window N": (partial(plain, method="esprit", window=256), "#d2382c", 2.2),
    "fast ESPRIT": (partial(plain, method="esprit"), "#e8a33d", 0.9),
    "Cadzow": (plain, "#0b62b8", 2.2),
    "fit's default": (lambda x, k: fc.denoise(x), "black", 2.2),
}


def one_draw(seed, snr, k):
    """For each method: dB against the noisy signal, dB against the clean one, seconds."""
    x, clean = family(np.random.default_rng([seed, snr, k]), N, k, snr)
    rows = []
    with (
        warnings.catch_warnings(action="ignore", category=fc.ConvergenceWarning),
        threadpool_limits(1),
    ):
        for method, _, _ in METHODS.values():
            start = time.perf_counter()
            y = method(x, k)
            seconds = time.perf_counter() - start
            if seconds < 0.02:  # again, now that the cache is warm
                (seconds,) = race(partial(method, x, k), rounds=1)
            rows.append([decibels(y, x), decibels(y, clean), seconds])
    return rows


def sweep(ranks, draws):
    """An array by SNR, rank, draw, method and `one_draw`'s figure."""
    jobs = [(seed, snr, k) for snr in SNRS for k in ranks for seed in range(draws)]
    one_draw(0, 10, 1)  # compile once, here
    with ProcessPoolExecutor() as pool:
        found = list(
            tqdm(pool.map(one_draw, *zip(*jobs, strict=True)), total=len(jobs), unit="draw")
        )
    return np.reshape(found, (len(SNRS), len(ranks), draws, len(METHODS), 3))


def panels(rows, columns, size, **options):
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def curves(panel, ranks, values):
    for (name, (_, color, width)), column in zip(METHODS.items(), values.T, strict=True):
        panel.plot(ranks, column, color=color, linewidth=width, label=name)
    panel.set_xlabel("k, the number of modes")


def errors(ranks, found, folder):
    means = found.mean(axis=2)
    figure, axes = panels(2, 2, (11, 8), sharex=True)
    for row, against in enumerate(("noisy", "clean")):
        for column, snr in enumerate(SNRS):
            curves(axes[row, column], ranks, means[column, :, :, row])
            axes[row, column].set_title(
                f"Error against the {against} signal, SNR {snr} dB", loc="left"
            )
            axes[row, column].set_ylabel("dB")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(folder / "paper-errors.png", dpi=100)

    groups = {"k ≤ 10": ranks <= 10, "k > 10": ranks > 10}
    heading = [f"{snr} dB, {group}" for snr in SNRS for group in groups]
    rows = [
        [name,
         *(f"{means[s, part, m, 1].mean():.1f}" for s in range(2) for part in groups.values()),
         f"{np.median(found[:, ranks == 10, :, m, 2]) * 1e3:.3g}"]
        for m, name in enumerate(METHODS)
    ]  # fmt: skip
    print_table(["dB against the clean signal", *heading, "ms at k = 10"], rows)


def times(ranks, found, draws, folder):
    rng, ratios = np.random.default_rng(0), []
    for _ in tqdm(range(draws), unit="draw"):
        call = partial(fc.cadzow, family(rng, N, 10, 10)[0], 10)
        with warnings.catch_warnings(action="ignore", category=fc.ConvergenceWarning):
            whole, first = race(call, partial(call, max_iter=1), rounds=3)
        ratios.append(whole / first)
    figure, (left, right) = panels(1, 2, (11, 4.2))
    curves(left, ranks, 1e3 * np.median(found[..., 2], axis=(0, 2)))
    left.set(yscale="log", ylabel="ms")
    left.set_title("Median time of a fit", loc="left")
    right.hist(ratios, 30, color="#0b62b8")
    right.set(xlabel="ratio", ylabel="draws")
    right.set_title("Cadzow: whole time over first iteration (k = 10, 10 dB)", loc="left")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(folder / "paper-times.png", dpi=100)
    print(
        "Whole time over first iteration: median {:.1f}, 5% {:.1f}, 95% {:.1f}\n".format(
            *np.quantile(ratios, [0.5, 0.05, 0.95])
        )
    )


def gaussians(draws, folder):
    rng, squared = np.random.default_rng(0), {False: [], True: []}
    for _ in range(draws):
        t, clean, _, _ = ten_gaussians(rng)
        x = add_noise(rng, clean, 10)
        for refine, found in squared.items():
            y = fc.fit_gaussians(x, 10, alpha=20, dt=t[1], refine=refine).evaluate()
            found.append(error(y, clean) ** 2)
    for refine, found in squared.items():
        excess = 10 * np.log10(np.mean(found) / (20 / N / 10))
        print(f"Ten Gaussians, {refine=}: {excess:+.1f} dB from the bound")
    figure, axes = panels(2, 2, (11, 5.5), sharex=True, sharey=True)
    parts = {"Noisy, 10 dB": x, "Clean": clean, "Fitted": y, "Fitted minus clean": y - clean}
    for panel, (title, values) in zip(axes.flat, parts.items(), strict=True):
        panel.plot(t, values.real, color="#0b62b8", linewidth=0.8)
        panel.set_title(f"{title} (real part)", loc="left")
    figure.supxlabel("t")
    figure.savefig(folder / "paper-gaussians.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a few ranks and draws: under a minute"
    )
    parser.add_argument(
        "--draws", type=int, help="for each rank and SNR (default: the paper's 100)"
    )
    parser.add_argument(
        "--out", type=Path, help="for the figures (default: docs; with --quick, a new folder)"
    )
    options = parser.parse_args()
    folder = options.out or Path(tempfile.mkdtemp() if options.quick else "docs")
    folder.mkdir(parents=True, exist_ok=True)
    ranks = np.array([1, 3, 10, 20, 30] if options.quick else range(1, 31))
    found = sweep(ranks, options.draws or (3 if options.quick else 100))
    errors(ranks, found, folder)
    times(ranks, found, 50 if options.quick else 1000, folder)
    gaussians(20 if options.quick else 300, folder)
    print(f"Figures are in {folder}")


if __name__ == "__main__":
    main()
