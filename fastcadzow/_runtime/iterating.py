"""Cadzow's iteration on a batch."""

import numpy as np

from .._kernels.cadzow.tolerance import AUTOMATIC, LEAST_SINGLE_TOL
from .._kernels.cadzow_rows import cadzow_rows
from .._kernels.exchange import codes
from .._kernels.exchange.arguments import ROW_SETTINGS, Subspaces
from .._kernels.exchange.codes import CODE
from .._types import Array
from .aliases import lowest_alias
from .batch import Runner
from .signals import Signals
from .toolkit import Toolkit
from .weights import Weights

_SPARSE = 0.3  # of the samples: fewer gaps leave no aliases
_NO_NODES = np.empty((0, 0), complex)
# Values for the kernel's `kind`.
SINGLE = {"d": np.empty(0, np.float32), "D": np.empty(0, np.complex64)}
DOUBLE = {"d": np.empty(0, float), "D": np.empty(0, complex)}


def may_be_single(tol: float) -> bool:
    return tol == AUTOMATIC or tol >= LEAST_SINGLE_TOL


def run_cadzow(
    control: Array,
    x: Array,
    toolkit: Toolkit,
    rows: Array,
    max_iter: int,
    once: bool,
    out: Subspaces,
    guesses: Array | None = None,
) -> None:
    """`cadzow_rows`, in double precision for the rows that single cannot do. Changes `rows`."""
    rest = x, x[:0] if guesses is None else guesses, toolkit.tools, rows, max_iter, once, out
    if toolkit.single and not once:
        cadzow_rows(control, SINGLE[x.dtype.char], *rest)
        if not np.count_nonzero(out.report[:, CODE]):
            return
        rows["rank"][out.report[:, CODE] != codes.NEEDS_DOUBLE] = -1
        if rows["rank"].max() < 0:
            return
    cadzow_rows(control, DOUBLE[x.dtype.char], *rest)


def iterate(
    signals: Signals,
    rank: int,
    weights: Weights,
    tol: float,
    max_iter: int,
    runner: Runner,
    shrink: float = 0.0,
) -> tuple[Array, Subspaces, dict[int, int]]:
    """The last iterates, shaped like the input; each row's singular values and report; and the
    number of aliases for the rows whose gaps leave any.
    """
    toolkit, count = Toolkit(weights, signals.real, single=may_be_single(tol)), signals.count
    out = np.empty((count, signals.n), signals.dtype)
    values, report = np.empty((count, rank)), np.zeros((count, 3), np.int64)

    aliases: dict[int, int] = {}

    def job(start: int, stop: int, control: Array) -> None:
        x, rows = signals.read(start, stop), np.empty(stop - start, ROW_SETTINGS)
        rows[:] = rank, tol, signals.negligible, shrink, 0
        found = Subspaces(values[start:stop], _NO_NODES, report[start:stop])
        guesses = None
        if np.count_nonzero(missing := np.isnan(x)):
            guesses = x.copy()
            for row in np.flatnonzero(missing.mean(axis=1) > _SPARSE).tolist():
                if lowest := lowest_alias(x[row].reshape(signals.shape)):
                    guesses[row], aliases[start + row] = lowest[0].ravel(), lowest[1]
        run_cadzow(control, x, toolkit, rows, max_iter, False, found, guesses)
        out[start:stop] = x

    runner.run(job, toolkit, steps=max_iter)
    if weights.scale != 1:
        values *= weights.scale
    return signals.restore(out), Subspaces(values, _NO_NODES, report), aliases
