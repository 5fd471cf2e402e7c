"""Race the checkout against an earlier commit: `python -m bench.history COMMIT`."""

import argparse
import importlib.util
import io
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
from tests.signals import error, family, many_lines

from .timing import print_table, race

RELEASE = "fe9c221"
SIZES = ((127, 4), (511, 10), (1023, 20), (4095, 20), (65535, 20))
FAMILIES = {
    "complex": lambda rng, n, rank: family(rng, n, rank, 30)[0],
    "real": lambda rng, n, rank: family(rng, n, rank, 30, True)[0],
    "real, spread over the band": lambda rng, n, rank: many_lines(rng, n, rank // 2, True, 0.02)[0],
}
CALLS = {
    "cadzow(x, k, tol=1e-4)": lambda package, x, k: package.cadzow(x, k, tol=1e-4).signal,
    "denoise(x, k)": lambda package, x, k: package.denoise(x, k),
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
    return sys.modules[name]


def _signal(result):
    return result if isinstance(result, np.ndarray) else result.evaluate()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--quick", action="store_true", help="leave out the longest signals")
    parser.add_argument("--only", default="", help="the calls that start with this")
    options = parser.parse_args()
    earlier, rows = package_at(options.commit), []
    warnings.simplefilter("ignore")
    for label, call in CALLS.items():
        for n, rank in SIZES[: 4 if options.quick else 5] * label.startswith(options.only):
            rows.append([f"`{label}`", f"{n}, {rank}"])
            for draw in FAMILIES.values():
                rng, times, difference = np.random.default_rng(0), [], 0.0
                for _ in range(10 if n < 5000 else 3):
                    x = draw(rng, n, rank)
                    rivals = [partial(call, package, x, rank) for package in (fc, earlier)]
                    difference = max(difference, error(*(_signal(rival()) for rival in rivals)))
                    times.append(race(*rivals, rounds=5 if n < 5000 else 2))
                now, before = np.mean(times, axis=0)
                rows[-1] += [f"{now * 1e3:.3g} ms", f"{before / now:.2f}×", f"{difference:.0e}"]
    columns = ["times as fast", "largest difference"]
    print_table(
        ["call", "n, rank", *(cell for name in FAMILIES for cell in (name, *columns))], rows
    )


if __name__ == "__main__":
    main()
