"""`cadzow`, the plain iteration, and `prepare`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._frozen import Frozen
from ._kernels import codes
from ._kernels.jit import Array
from ._kernels.rows import CODE, ITERATIONS, cadzow_rows
from ._runtime import checks, plans, weights
from ._runtime.batch import Runner
from ._runtime.signals import Signals
from ._status import announce, statuses

_NO_NODES = np.empty((0, 0), complex)


class CadzowResult(Frozen):
    """What `cadzow` returns. For a batch, all but `signal` have the batch's axes in front.

    Attributes
    ----------
    signal
        The last iterate, shaped like the input.
    singular_values : (..., rank)
        The leading ones of the data's (weighted) Hankel matrix.
    iterations : int or (...) array
    status : Status or (...) array
    """

    __module__ = "fastcadzow"
    _stored = ("signal", "singular_values", "iterations", "status")

    signal: Array
    singular_values: Array
    iterations: Any
    status: Any

    def __init__(self, **fields: Any) -> None:
        super().__init__(**fields | {"signal": None})
        self.__dict__["signal"] = fields["signal"]  # stays writable: it is the caller's to keep

    def __repr__(self) -> str:
        return (
            f"CadzowResult(signal=<{self.signal.dtype} array of shape {self.signal.shape}>, "
            f"iterations={self.iterations!r}, status={self.status!r})"
        )


def cadzow(
    x: ArrayLike,
    rank: int,
    *,
    row_weights: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int = -1,
    workers: int | None = None,
    progress: bool = False,
) -> CadzowResult:
    """Denoise by alternating projections between Hankel matrices and those of rank `rank`.

    This is the iteration of Andersson, Carlsson and Ivert (arXiv:1107.2028), with nothing added.
    Its limit is a sum of `rank` exponentials near x, though not the nearest: `denoise` finds that.

    Parameters
    ----------
    x : (..., n) array_like
        Real or complex samples. NaN and masked samples are gaps, and are filled.
    rank
        At most this many complex exponentials, up to (n - 1) // 2. A real sinusoid takes 2.
    row_weights : ((n + 1) // 2,) array_like
        Positive weights of the Hankel matrix's rows and columns.
    tol
        Stop when ‖f_next - f‖ ≤ tol·‖f_next‖. None: at a hundredth of the estimated noise.
        0: run `max_iter` iterations at full accuracy.
    max_iter
        On reaching it, the status is NOT_CONVERGED and a `ConvergenceWarning` is given.
    axis, workers, progress
        The time axis; the threads for a batch (None: all usable cores); whether to show a bar.

    Examples
    --------
    >>> x = np.cos(0.3 * np.arange(101))
    >>> np.allclose(cadzow(x, 2).signal, x)
    True
    """
    signals = Signals(x, axis)
    n, count, shape = signals.n, signals.count, signals.batch_shape
    rank = checks.rank("rank", rank, (n - 1) // 2, f"a {n}-sample signal")
    tol = checks.tolerance(tol)
    max_iter = checks.integer("max_iter", max_iter, 1)
    runner = Runner(signals, rank, n * signals.dtype.itemsize, workers, progress)
    table = weights.table_for(n, row_weights, fitting=False)
    plan = plans.plan_for(n, signals.real)

    out = np.empty((count, n), signals.dtype)
    values, report = np.empty((count, rank)), np.zeros((count, 3), np.int64)

    def job(start: int, stop: int, control: Array) -> None:
        rows, here = signals.read(start, stop), slice(start, stop)
        settings = np.empty((stop - start, 3))
        settings[:] = rank, tol, signals.negligible
        cadzow_rows(
            plan.table, control, table, rows, settings, max_iter, False,
            values[here], _NO_NODES, report[here],
        )  # fmt: skip
        out[here] = rows

    runner.run(job, plan, steps=max_iter)
    code = report[:, CODE].reshape(shape)
    if np.count_nonzero(code):
        announce(code, needed=2 * rank + 1, max_iter=max_iter)
        unusable = report[:, CODE] >= codes.INFINITE
        out[unusable], values[unusable] = np.nan, np.nan
    return CadzowResult(
        signal=signals.restore(out),
        singular_values=values.reshape(*shape, rank),
        iterations=report[:, ITERATIONS].reshape(shape) if shape else int(report[0, ITERATIONS]),
        status=statuses(code),
    )


def prepare(n: int) -> None:
    """Measure the fastest FFT plans for signals of n samples, and keep them for later processes.

    This takes from a fraction of a second to a minute, rising with n. Later results may differ
    in the last bits. The plans go to the user's cache folder, or to `FASTCADZOW_CACHE_DIR`.
    """
    n = checks.integer("n", n, 3)
    try:
        plans.measure(n)
    except OSError as error:
        warnings.warn(
            f"the measured plans serve this process only, since they cannot be saved ({error}); "
            f"set FASTCADZOW_CACHE_DIR to a writable folder",
            RuntimeWarning,
            stacklevel=2,
        )
