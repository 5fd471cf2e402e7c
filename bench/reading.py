"""A CSV of a million rows, against `numpy.loadtxt`: `python -m bench.reading`."""

import tempfile
import tracemalloc
from functools import partial

import numpy as np

from fastcadzow._command import arguments
from fastcadzow._command.reading import files

from .timing import race

if __name__ == "__main__":
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table = np.c_[np.arange(10**6) / 1e3, np.random.default_rng(0).standard_normal(10**6)]
        np.savetxt(file.name, table, "%.6f", ",", header="time (s),x", comments="")
        read = partial(files.read, file.name, arguments.parse(["fit", file.name]))
        ours, numpys = race(
            read, partial(np.loadtxt, file.name, delimiter=",", skiprows=1), rounds=3
        )
        tracemalloc.start()
        read()
        peak = tracemalloc.get_traced_memory()[1]
    print(f"{ours:.2f} s, {ours / numpys:.1f} times loadtxt's")
    print(f"Peak memory is {peak / table.nbytes:.1f} times that of the numbers")
