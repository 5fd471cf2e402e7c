"""A CSV of a million rows, against `numpy.loadtxt`; and its dates: `python -m bench.reading`."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fastcadzow._command import arguments
from fastcadzow._command.reading import files

from .timing import print_table, race

ROWS = 10**6
SPELLINGS = ("%Y-%m-%dT%H:%M:%S+01:00", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M:%S %p UTC")


def reader(path):
    return partial(files.read, str(path), arguments.parse(["fit", str(path)]))


def numbers(folder, values):
    path = folder / "numbers.csv"
    table = np.c_[np.arange(ROWS) / 1e3, values]
    np.savetxt(path, table, "%.6f", ",", header="time (s),x", comments="")
    ours, numpys = race(
        reader(path), partial(np.loadtxt, path, delimiter=",", skiprows=1), rounds=3
    )
    tracemalloc.start()
    reader(path)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{ours:.2f} s, {ours / numpys:.1f} times loadtxt's")
    print(f"Peak memory is {peak / table.nbytes:.1f} times that of the numbers")


def dates(folder, values, step, iso, spellings):
    moments = pd.date_range("1900-01-01", periods=len(values), freq=step, unit="s")
    readers = []
    for number, spelling in enumerate([iso, *spellings]):
        path = folder / f"dates{number}.csv"
        frame = pd.DataFrame({"date": moments.strftime(spelling), "x": values})
        frame.to_csv(path, index=False, float_format="%.6f")
        readers.append(reader(path))
    plain, *others = race(*readers, rounds=3)
    rows = [[f"`{s}`", f"{t / plain:.2f}"] for s, t in zip(spellings, others, strict=True)]
    print_table([f"{len(values):,} dates", f"over `{iso}`, {plain:.2f} s"], rows)


if __name__ == "__main__":
    noise = np.random.default_rng(0).standard_normal(ROWS)
    with tempfile.TemporaryDirectory() as name:
        numbers(Path(name), noise)
        dates(Path(name), noise, "min", "%Y-%m-%dT%H:%M:%S", SPELLINGS)
        dates(Path(name), noise[:100_000], "D", "%Y-%m-%d", ["%d.%m.%Y"])
