"""Memory, growth with n, start-up and Ctrl-C, in new processes: `python -m bench.resources`."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastcadzow as fc
from tests.signals import family, many_lines

from .loops import fft_seconds
from .timing import count_ffts, print_table, race

MIB = 2**20


def peak_bytes():
    """This process's highest resident memory, mapped files included. Linux only."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line
    )
    return 1024 * int(line.split()[1])


def in_new_process(function, *arguments):
    call = f"resources.{function.__name__}(*{arguments!r})"
    script = f"import json; from bench import resources; print(json.dumps({call}))"
    return json.loads(
        subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True).stdout
    )


def mapped_batch(path):
    output = fc.denoise(np.load(path, mmap_mode="r"), 4).nbytes
    return peak_bytes() - output


def long_signal(path, name):
    """Peak bytes, seconds and FFTs of one call."""
    x, counts = np.load(path), []
    options = {"tol": 1e-4} if name == "cadzow" else {}
    getattr(fc, name)(x[:99], 2)
    (seconds,) = race(
        lambda: counts.append(count_ffts(lambda: getattr(fc, name)(x, 20, **options))), rounds=2
    )
    return peak_bytes(), seconds, counts[0]


def grid_peak():
    rng, (i, j) = np.random.default_rng(0), np.indices((512, 512))
    waves = sum(np.exp(1j * (a * i + b * j)) for a, b in rng.uniform(-3, 3, (10, 2)))
    x = waves + rng.standard_normal(waves.shape)
    (seconds,) = race(lambda: fc.cadzow(x, 10, axis=(0, 1)), rounds=2)
    return peak_bytes(), seconds


def lines_peak(n, count):
    fc.fit(many_lines(np.random.default_rng(0), n, count)[0])
    return peak_bytes()


def first_call(call, environment):
    script = f"import numpy as np, fastcadzow as fc; x = np.exp(1j * np.arange(511)); fc.{call}"
    command = [sys.executable, "-c", script]
    return race(
        lambda: subprocess.run(command, env=os.environ | environment, check=True), rounds=1
    )[0]


def interruption():
    """Seconds from Ctrl-C to the exit of a process that is deep in a long signal."""
    script = (
        "import numpy as np, fastcadzow as fc; x = np.random.default_rng(0).normal(size=10**6); "
        "fc.cadzow(x[:99], 2); print(flush=True); fc.cadzow(x, 20)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        child.stdout.readline()
        time.sleep(3)
        child.send_signal(signal.SIGINT)
        return race(child.wait, rounds=1)[0]


def main():
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/x.npy"
        np.save(path, np.tile([family(rng, 511, 4, 30)[0] for _ in range(1000)], (100, 1)))
        extra = in_new_process(mapped_batch, path)
        rows.append(
            [
                "`denoise` of 100,000 × 511 mapped samples: peak memory beyond the output",
                f"{extra / MIB:.0f} MiB",
            ]
        )

        runs = {}
        for n in (10**5, 10**6):  # the same modes at both lengths
            for seed in range(3):
                np.save(path, family(np.random.default_rng(seed), n, 20, 30)[0])
                runs[n, seed] = in_new_process(long_signal, path, "cadzow")
        peak = max(in_new_process(long_signal, path, "fit")[0], *(run[0] for run in runs.values()))
        rows.append(
            [
                "10⁶ complex samples at rank 20, `cadzow` or `fit`: peak memory",
                f"{peak / 2**30:.2f} GiB",
            ]
        )
        short, long = (np.mean([runs[n, seed][1] for seed in range(3)]) for n in (10**5, 10**6))
        fft = fft_seconds(10**6) / fft_seconds(10**5)
        rows.append(
            [
                f"`cadzow` from 10⁵ to 10⁶ samples ({short:.2g} s to {long:.2g} s), "
                f"over the FFT's growth ({fft:.0f}×)",
                f"{long / short / fft:.2f}",
            ]
        )

        peak, seconds = in_new_process(grid_peak)
        label = "`cadzow` on a 512×512 complex grid at rank 10: peak memory; time"
        rows.append([label, f"{peak / MIB:.0f} MiB; {seconds:.1f} s"])

        for i, call in enumerate(("cadzow(x, 1)", "fit(x, 1)", "fit(x)")):
            cache = {"NUMBA_CACHE_DIR": f"{folder}/{i}"}
            cold, warm = first_call(call, cache), min(first_call(call, cache) for _ in range(3))
            rows.append(
                [
                    f"new process to the end of `{call}`: first ever; cached",
                    f"{cold:.0f} s; {warm:.1f} s",
                ]
            )
    rows.append(["Ctrl-C to exit, within a signal of 10⁶ samples", f"{interruption():.1f} s"])
    print_table(["what", "measured"], rows)


if __name__ == "__main__":
    main()
