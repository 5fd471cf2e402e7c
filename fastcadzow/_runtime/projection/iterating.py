"""Cadzow's iteration on a batch."""

from typing import NamedTuple

import numpy as np

from ..._kernels.cadzow.tolerance import AUTOMATIC, LEAST_SINGLE_TOL
from ..._kernels.cadzow_rows import cadzow_rows
from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import CADZOW_ROW, Subspaces
from ..._kernels.exchange.codes import CODE
from ..._types import Array
from ..execution.batch import Runner
from ..execution.toolkit import Toolkit
from ..inputs.signals import Signals
from ..inputs.weights import Weights
from .aliases import lowest_alias

_LEAST_MISSING_FOR_ALIASES = 0.3  # of the samples: a lattice lacks at least about half
SKIPPED_RANK = -1
NO_EXPONENTS = np.empty((0, 0), complex)
# Values for the kernel's `kind`, by the letter of the signal's dtype: "d" is real, "D" complex.
SINGLE = {"d": np.empty(0, np.float32), "D": np.empty(0, np.complex64)}
DOUBLE = {"d": np.empty(0, float), "D": np.empty(0, complex)}


def may_be_single(tol: float) -> bool:
    """Whether this tolerance is coarse enough to try single precision."""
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
    """Call `cadzow_rows`: in single precision, and in double for the signals that need it.

    The arguments are as there, so x is overwritten and `out` filled in. This also changes `rows`,
    to skip the signals that single precision has finished.
    """
    arguments = x, x[:0] if guesses is None else guesses, toolkit.tools, rows, max_iter, once, out
    needs_full_accuracy = once and (rows["tol"] == AUTOMATIC).any()
    if toolkit.single and not needs_full_accuracy:
        cadzow_rows(control, SINGLE[x.dtype.char], *arguments)
        needs_double = out.report[:, CODE] == codes.NEEDS_DOUBLE
        if not np.count_nonzero(needs_double):
            return
        rows["rank"][~needs_double] = SKIPPED_RANK
    cadzow_rows(control, DOUBLE[x.dtype.char], *arguments)


def _guesses_from_aliases(x: Array, shape: tuple[int, ...]) -> tuple[Array | None, dict[int, int]]:
    """First values for the gaps of those rows of x whose samples lie on a lattice.

    Each row is a flattened grid of this `shape`. Return a copy of x with those rows rebuilt, or
    None if x has no gaps; and the number of aliases of each such row, by its index.
    """
    missing = np.isnan(x)
    if not np.count_nonzero(missing):
        return None, {}
    guesses = x.copy()
    counts = {}
    for i in np.flatnonzero(missing.mean(axis=1) > _LEAST_MISSING_FOR_ALIASES).tolist():
        if found := lowest_alias(x[i].reshape(shape)):
            filled, counts[i] = found
            guesses[i] = filled.ravel()
    return guesses, counts


class Iterated(NamedTuple):
    """The outcome of Cadzow's iteration on a batch."""

    signals: Array  # the last iterates, shaped like the input
    found: Subspaces  # the singular values and the report
    aliases: dict[int, int]  # their number, by the index of each signal whose gaps leave any


def iterate(
    signals: Signals,
    rank: int,
    weights: Weights,
    tol: float,
    max_iter: int,
    runner: Runner,
    shrink: float = 0.0,
) -> Iterated:
    """Run Cadzow's iteration on all signals, and return the outcome.

    `shrink` is 0, or the power by which the seismic filter shrinks the singular values.
    """
    toolkit = Toolkit(weights, signals.real, single=may_be_single(tol))
    out = np.empty((signals.count, signals.n), signals.dtype)
    values = np.empty((signals.count, rank))
    report = np.zeros((signals.count, 3), np.int64)
    aliases: dict[int, int] = {}
    early = 0  # no early stop, as the iterate itself is the result
    settings = np.array([(rank, tol, signals.negligible, shrink, early)], CADZOW_ROW)

    def job(start: int, stop: int, control: Array) -> None:
        """Iterate on the signals from `start` to `stop`, and write their part of the results."""
        x = signals.read(start, stop)
        rows = settings.repeat(len(x))
        guesses, counts = _guesses_from_aliases(x, signals.shape)
        aliases.update({start + i: count for i, count in counts.items()})
        found = Subspaces(values[start:stop], NO_EXPONENTS, report[start:stop])
        run_cadzow(control, x, toolkit, rows, max_iter, once=False, out=found, guesses=guesses)
        out[start:stop] = x

    runner.run(job, toolkit, steps=max_iter)
    if weights.scale != 1:  # the kernels saw the row weights scaled to at most 1
        values *= weights.scale
    return Iterated(signals.restore(out), Subspaces(values, NO_EXPONENTS, report), aliases)
