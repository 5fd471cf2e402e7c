"""Cadzow's iteration on a batch."""

import numpy as np

from .._kernels.cadzow_rows import cadzow_rows
from .._kernels.exchange.arguments import ROW_SETTINGS, Subspaces
from .._types import Array
from .batch import Runner
from .signals import Signals
from .toolkit import Toolkit
from .weights import Weights

_NO_NODES = np.empty((0, 0), complex)


def iterate(
    signals: Signals, rank: int, weights: Weights, tol: float, max_iter: int, runner: Runner
) -> tuple[Array, Subspaces]:
    """The last iterates, shaped like the input, and each row's singular values and report."""
    toolkit, count = Toolkit(weights, signals.real), signals.count
    out = np.empty((count, signals.n), signals.dtype)
    values, report = np.empty((count, rank)), np.zeros((count, 3), np.int64)

    def job(start: int, stop: int, control: Array) -> None:
        x, rows = signals.read(start, stop), np.empty(stop - start, ROW_SETTINGS)
        rows[:] = rank, tol, signals.negligible
        found = Subspaces(values[start:stop], _NO_NODES, report[start:stop])
        cadzow_rows(control, x, toolkit.tools, rows, max_iter, False, found)
        out[start:stop] = x

    runner.run(job, toolkit, steps=max_iter)
    if weights.scale != 1:
        values *= weights.scale
    return signals.restore(out), Subspaces(values, _NO_NODES, report)
