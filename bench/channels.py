"""Shared modes against PyDMD, and f-x filtering against dense NumPy: `python -m bench.channels`."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fastcadzow as fc
from tests.signals import MODAL_NODES, decibels, modal_test, seismic_events

from .peers import dense_fx, optimized_dmd
from .timing import print_table, race


def shared_modes():
    rng = np.random.default_rng(0)
    x = modal_test(rng, 20, False)[0]
    start = np.r_[MODAL_NODES, MODAL_NODES.conj()] * (1 + 1e-4)
    calls = {
        "`fit_shared(x, 10)`": partial(fc.fit_shared, x, 10),
        "`fit_shared(x)`": partial(fc.fit_shared, x),
        "`fit(x, 10)`, channel by channel": partial(fc.fit, x, 10, workers=1),
        "PyDMD's `BOPDMD`, from a good start": partial(optimized_dmd, x, start),
    }
    times = race(*calls.values(), rounds=10)
    rows = [
        [name, f"{t * 1e3:.3g} ms", f"{t / times[0]:.1f}"]
        for name, t in zip(calls, times, strict=True)
    ]
    print_table(["16 channels × 1024, five modes", "time", "over the first"], rows)


def many_channels():
    rng, rows = np.random.default_rng(0), []
    for count in (100, 1000, 10000):
        x = modal_test(rng, 20, False, count, 225)[0]
        (spent,) = race(partial(fc.fit_shared, x), rounds=3)
        tracemalloc.start()
        fc.fit_shared(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([f"{count:,}", f"{spent / count * 1e6:.0f} µs", f"{peak / x.nbytes:.0f}"])
    print_table(["channels of 225 samples", "time for each", "peak memory over the data's"], rows)


def seismic():
    rng, clean = np.random.default_rng(0), seismic_events()
    x = clean + clean.std() * rng.standard_normal(clean.shape)
    holed = np.where(rng.permutation(1024).reshape(32, 32, 1) < 512, np.nan, x)
    calls = {
        "`fx_denoise(x, 3)`": partial(fc.fx_denoise, x, 3, workers=1),
        "the same in dense NumPy": partial(dense_fx, x, 3),
        "`fx_denoise`, half of the traces missing": partial(fc.fx_denoise, holed, 3, workers=1),
    }
    times = race(*calls.values(), rounds=2)
    rows = [
        [name, f"{t * 1e3:.0f} ms", f"{t / times[0]:.1f}", f"{-decibels(call(), clean):.1f} dB"]
        for (name, call), t in zip(calls.items(), times, strict=True)
    ]
    print_table(["32 × 32 traces of 256 samples at 0 dB", "time", "over the first", "result"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        shared_modes()
        many_channels()
        seismic()
