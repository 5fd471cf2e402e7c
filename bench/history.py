"""Race the checkout against an earlier commit: `python -m bench.history COMMIT`."""

import argparse
import importlib.util
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fastcadzow as fc
from tests import records
from tests.signals import error, family, many_lines, noise, seismic_events

from . import compression
from .timing import print_table, race

RELEASE = "3de317b"
SIZES = ((127, 4), (511, 10), (1023, 20), (4095, 20), (65535, 20))
FAMILIES = {
    "complex": lambda rng, n, rank: family(rng, n, rank, 30)[0],
    "real": lambda rng, n, rank: family(rng, n, rank, 30, True)[0],
    "real, spread over the band": lambda rng, n, rank: many_lines(rng, n, rank // 2, True, 0.02)[0],
}
COLUMNS = ("times as fast", "largest difference")
CALLS = {
    "cadzow(x, k, tol=1e-4)": lambda package, x, k: package.cadzow(x, k, tol=1e-4).signal,
    "fit(x, k)": lambda package, x, k: package.fit(x, k),
    "fit(x)": lambda package, x, k: package.fit(x),
}


def _git(*words):
    return subprocess.run(["git", *words], cwd=records.ROOT, capture_output=True, check=True).stdout


def package_at(commit):
    """The package as it was, under another name. Its folder stays, and so its compiled code."""
    name = "fastcadzow_" + _git("rev-parse", "--short=12", commit).decode().strip()
    if name not in sys.modules:
        folder = Path(tempfile.gettempdir()) / "fastcadzow-history" / name
        if not folder.exists():
            with tarfile.open(fileobj=io.BytesIO(_git("archive", f"{commit}:fastcadzow"))) as tar:
                tar.extractall(folder, filter="data")
        spec = importlib.util.spec_from_file_location(name, folder / "__init__.py")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
        for kind in tuple.__subclasses__():  # Numba tells named tuples apart by their names alone
            if kind.__module__.startswith(f"{name}."):
                kind.__name__ += "Earlier"
    return sys.modules[name]


def _signal(result):
    return result if isinstance(result, np.ndarray) else result.evaluate()


def _row(draws, call, earlier, rounds):
    times, difference = [], 0.0
    for x in draws:
        rivals = [partial(call, package, x) for package in (fc, earlier)]
        difference = max(difference, error(*(_signal(rival()) for rival in rivals)))
        times.append(race(*rivals, rounds=rounds))
    now, before = np.mean(times, axis=0)
    return [f"{now * 1e3:.3g} ms", f"{before / now:.2f}×", f"{difference:.0e}"]


def families(earlier, options):
    rows = []
    for label, call in CALLS.items():
        for n, rank in SIZES[: 4 if options.quick else 5] * label.startswith(options.only):
            rows.append([f"`{label}`", f"{n}, {rank}"])
            for draw in FAMILIES.values():
                rng = np.random.default_rng(0)
                draws = [draw(rng, n, rank) for _ in range(10 if n < 5000 else 3)]
                rows[-1] += _row(draws, partial(call, k=rank), earlier, 5 if n < 5000 else 2)
    print_table(
        ["call", "n, rank", *(cell for name in FAMILIES for cell in (name, *COLUMNS))], rows
    )


def others(earlier, options):
    rng, cube = np.random.default_rng(0), seismic_events()
    cube = cube + cube.std() * noise(rng, cube.shape, True)
    holed = np.where(rng.random((32, 32, 1)) < 0.5, np.nan, cube)
    waves = np.exp(
        1j * np.einsum("ka,aij->kij", rng.uniform(-3, 3, (10, 2)), np.indices((129, 129)))
    )
    grid, brain = waves.sum(axis=0) + noise(rng, (129, 129)), records.brain()
    calls = {
        "brain, no rank": (brain, lambda p, x: p.fit(x)),
        "brain, rank 20": (brain, lambda p, x: p.fit(x, 20)),
        "brain, ESPRIT unrefined": (
            brain,
            lambda p, x: p.fit(x, 20, method="esprit", refine=False),
        ),
        "brain, ESPRIT unrefined, tol=1e-3 against none": (
            brain,
            lambda p, x: p.fit(x, 20, method="esprit", refine=False, tol=1e-3 if p is fc else None),
        ),
        "fx_denoise": (cube, lambda p, x: p.fx_denoise(x, 3, workers=1)),
        "fx_denoise, half missing": (holed, lambda p, x: p.fx_denoise(x, 3, workers=1)),
        "grid, 129 × 129": (grid, lambda p, x: p.cadzow(x, 10, axis=(0, 1)).signal),
        "grid, 128 × 128": (grid[1:, 1:], lambda p, x: p.cadzow(x, 10, axis=(0, 1)).signal),
    }
    rows = [
        [name, *_row([x], call, earlier, 10 if x is brain else 3)]
        for name, (x, call) in calls.items()
        if name.startswith(options.only)
    ]
    print_table(["call", "time", *COLUMNS], rows)


def large_records(earlier, options):
    rows = [
        [name, *_row([make()], call, earlier, 3)]
        for name, (make, call) in compression.JOBS.items()
        if name.startswith(options.only) and not options.quick
    ]
    print_table(["job", "time", *COLUMNS], rows)


def lone_calls(earlier, n):
    """The time for one signal of n samples, over that for a row of a batch."""
    rng, rows = np.random.default_rng(0), []
    x = np.array([family(rng, n, 4, 30)[0] for _ in range(10 + 12000 // n)])
    for name, ranks in (("cadzow", [4]), ("fit", [4]), ("fit", [])):
        rows.append([f"`{name}(x{', 4' * len(ranks)})`"])
        for call in (getattr(package, name) for package in (fc, earlier)):
            lone, batch = race(
                lambda call=call, ranks=ranks: [call(row, *ranks) for row in x],
                partial(call, x, *ranks, workers=1),
                rounds=10,
            )
            rows[-1].append(f"{lone / batch:.2f}")
    print_table([f"a lone call over a row of a batch, n = {n}", "now", "before"], rows)


def first_calls(earlier):
    """A new process with no compiled code, on all cores."""
    rows = []
    for call in ("fit(x)", "cadzow(x, 2)", "prepare()"):
        times = []
        for package in (fc, earlier):
            script = (
                f"import numpy as np, {package.__name__} as fc; "
                f"x = np.cos(np.arange(511)) + np.random.default_rng(0).random(511); fc.{call}"
            )
            with tempfile.TemporaryDirectory() as cache:
                paths = {
                    "NUMBA_CACHE_DIR": cache,
                    "PYTHONPATH": str(Path(package.__file__).parents[1]),
                }
                run = partial(subprocess.run, [sys.executable, "-c", script], check=True)
                times += race(partial(run, env=os.environ | paths, capture_output=True), rounds=1)
        rows.append([f"`{call}`", f"{times[0]:.0f} s", f"{times[1] / times[0]:.2f}×"])
    print_table(["first call", "time", COLUMNS[0]], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--quick", action="store_true", help="leave out the longest signals")
    parser.add_argument(
        "--only", default="", help="the calls that start with this; 'lone'; 'first'"
    )
    options = parser.parse_args()
    earlier = package_at(options.commit)
    warnings.simplefilter("ignore")
    families(earlier, options)
    others(earlier, options)
    large_records(earlier, options)
    if "lone".startswith(options.only):
        for n in (127, 2048, 4096):
            lone_calls(earlier, n)
    if options.only == "first":
        first_calls(earlier)


if __name__ == "__main__":
    main()
