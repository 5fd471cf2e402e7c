"""Cadzow's iteration on a batch."""

import numpy as np

from .._kernels.cadzow_rows import cadzow_rows
from .._kernels.exchange import codes
from .._kernels.exchange.arguments import ROW_SETTINGS, Subspaces
from .._kernels.exchange.codes import CODE
from .._types import Array
from .batch import Runner
from .signals import Signals
from .toolkit import Toolkit

_NO_NODES = np.empty((0, 0), complex)


def iterate(
    signals: Signals, rank: int, table: Array, tol: float, max_iter: int, runner: Runner
) -> tuple[Array, Subspaces]:
    """The last iterates, shaped like the input, and each row's singular values and report."""
    toolkit, count = Toolkit(table, signals.real), signals.count
    out = np.empty((count, signals.n), signals.dtype)
    values, report = np.empty((count, rank)), np.zeros((count, 3), np.int64)

    def job(start: int, stop: int, control: Array) -> None:
        x, rows = signals.read(start, stop), np.empty(stop - start, ROW_SETTINGS)
        rows[:] = rank, tol, signals.negligible
        found = Subspaces(values[start:stop], _NO_NODES, report[start:stop])
        cadzow_rows(control, x, toolkit.tools, rows, max_iter, False, found)
        out[start:stop] = x

    runner.run(job, toolkit, steps=max_iter)
    if np.count_nonzero(report[:, CODE]):
        unusable = report[:, CODE] >= codes.INFINITE
        out[unusable], values[unusable] = np.nan, np.nan
    return signals.restore(out), Subspaces(values, _NO_NODES, report)
