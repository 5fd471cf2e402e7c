"""What real records, many lines and hard signals cost: `python -m bench.costs [COMMIT]`."""

import sys
import warnings
from functools import partial

import numpy as np
import scipy.io.wavfile
from threadpoolctl import threadpool_limits

import fastcadzow as fc
from tests import records, reference
from tests.cases import NOISES, PAIR, ring
from tests.signals import error, many_lines

from .history import RELEASE, package_at
from .resources import in_new_process, lines_peak
from .timing import print_table, race

BRIEF = 0.05  # seconds


def hard_signals(rng):
    x = ring(rng)
    return {
        "a spike": x + 5 * (np.arange(2000) == rng.integers(2000)),
        "a fill value": np.where(np.arange(2000) == rng.integers(2000), -999, x),
        "clipped": np.clip(x, -0.5, 0.5),
        "a late start": np.r_[0.01 * rng.standard_normal(50), x],
        "padded": x * (np.arange(2000) < 300),
        **{f"{name} noise": PAIR + 0.05 * draw(rng, 1000) for name, draw in NOISES.items()},
    }


def cliffs():
    """The worst of each kind, among the fits that take longer than a moment."""
    signals = [
        (k, x) for seed in range(4) for k, x in hard_signals(np.random.default_rng(seed)).items()
    ]
    signals += [("`mrs_batch.npy`", x) for x in records.load("mrs_batch.npy")]
    signals += [
        (f"`{name}`", records.load(name))
        for name in ("forms/noise_free_ringdown.npy", "impact.npy")
    ]
    worst = {}
    for name, x in signals:
        chosen, told = race(partial(fc.fit, x), partial(fc.fit, x, fc.fit(x).rank), rounds=2)
        worst[name] = max(worst.get(name, ()), (chosen > BRIEF, chosen / told, chosen))
    rows = [[name, f"{t * 1e3:.0f} ms", f"{ratio:.1f}"] for name, (_, ratio, t) in worst.items()]
    print_table(["signal", "`fit(x)`", "over a fit told that rank"], rows)


def mr_spectra():
    speeds, lefts = [], []
    for x in records.load("mrs_batch.npy"):
        peer = partial(records.hlsvd().hlsvdpro, x, 20, sparse=True)
        _, _, frequency, growth, *_ = peer()
        theirs = error(reference.least_squares_signal(x, growth + 2j * np.pi * frequency), x)
        speeds.append(np.divide(*race(peer, partial(fc.fit, x), rounds=2)))
        lefts.append(error(fc.denoise(x), x) / theirs)
    print(
        f"MR spectra: {min(speeds):.1f} to {max(speeds):.1f} times as fast as hlsvdpropy, leaving "
        f"{min(lefts):.2f} to {max(lefts):.2f} of its residual.\n"
    )


def lines():
    rows = []
    for n, count in ((65536, 20), (65536, 500), (655360, 5000)):
        x = many_lines(np.random.default_rng(0), n, count)[0]
        (seconds,) = race(partial(fc.fit, x), rounds=2)
        peak = in_new_process(lines_peak, n, count)
        rows.append(
            [
                f"{count} lines in {n:,} samples",
                len(fc.fit(x)),
                f"{seconds:.2f} s",
                f"{peak / 2**20:.0f} MiB",
            ]
        )
    print_table(["record", "rows", "time", "peak memory"], rows)


def long_records(earlier):
    nmr = records.load("nmr.npy")
    sound = scipy.io.wavfile.read(records.path("files/vibraphone-C6.wav"))[1]
    earlier.fit(nmr[:99], 2), earlier.fit(sound[:99])
    calls = {
        "NMR, `fit(x)`": partial(fc.fit, nmr),
        "NMR, `zoom` on 100 Hz": partial(fc.fit, nmr, dt=2e-4, zoom=(-100, 0)),
        "NMR, rank 300": partial(fc.fit, nmr, 300),
        "NMR, rank 300, at the earlier commit": partial(earlier.fit, nmr, 300),
        "light curve": partial(fc.fit, records.load("kepler.npy")),
        "mains": partial(fc.fit, scipy.io.wavfile.read(records.path("files/mains.wav"))[1]),
        "vibraphone": partial(fc.fit, sound),
        "vibraphone, at the earlier commit": partial(earlier.fit, sound),
    }
    times = race(*calls.values(), rounds=1)
    print_table(
        ["call", "time"], [[name, f"{t:.3g} s"] for name, t in zip(calls, times, strict=True)]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        cliffs()
        mr_spectra()
        lines()
        long_records(package_at(sys.argv[1] if sys.argv[1:] else RELEASE))
