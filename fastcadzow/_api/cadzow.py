"""`cadzow`, the plain iteration."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.exchange.arguments import Subspaces
from .._kernels.exchange.codes import CODE, ITERATIONS
from .._results.cadzow import CadzowResult
from .._results.status import Status, announce, announce_aliases, statuses
from .._runtime.execution import short_calls
from .._runtime.execution.batch import Runner
from .._runtime.inputs import checks, labels
from .._runtime.inputs.signals import Signals
from .._runtime.inputs.weights import Weights, grid_weights, weights_for
from .._runtime.projection.grids import Grids
from .._runtime.projection.iterating import iterate
from .._types import Array


def cadzow(
    x: ArrayLike,
    rank: int,
    *,
    row_weights: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int | str | tuple[int | str, ...] = -1,
    workers: int | None = None,
    progress: bool = False,
) -> CadzowResult:
    """Denoise by alternating projections between Hankel matrices and those of rank `rank`.

    This is the iteration of Andersson, Carlsson and Ivert (arXiv:1107.2028). Its limit is a
    sum of `rank` exponentials near x, though not the nearest: `denoise` finds that.

    Parameters
    ----------
    x : (..., n) array_like
        Real or complex samples. NaN and masked samples are gaps, and are filled. Gaps so regular
        that they cause aliasing give a `MisfitWarning`.
    rank
        At most this many complex exponentials, up to (n - 1) // 2. A real sinusoid takes 2.
    row_weights : ((n + 1) // 2,) array_like
        Positive weights of the Hankel matrix's rows and columns.
    tol
        Stop when ‖f_next - f‖ ≤ tol·‖f_next‖. None: at a hundredth of the estimated noise.
        0: run `max_iter` iterations at full accuracy.
    max_iter
        On reaching it, the status is NOT_CONVERGED and a `ConvergenceWarning` is given.
    axis
        The time axis. A tuple of axes is one grid, whose matrix is multilevel Hankel; `rank` then
        counts damped plane waves.
    workers, progress
        The threads for a batch (None: all usable cores); whether to show a bar.

    Returns
    -------
    CadzowResult
        The denoised `signal`, the data's `singular_values`, the `iterations` and the `status`.

    Examples
    --------
    >>> x = np.cos(0.3 * np.arange(101))
    >>> np.allclose(cadzow(x, 2).signal, x)
    True
    """
    if row_weights is None and short_calls.has_default_batch_options(axis, workers, progress):
        short_call = short_calls.prepared(short_calls.ShortCadzow, x, rank, tol, max_iter)
        if short_call and (result := short_call(x)):
            signal, values, steps = result
            return CadzowResult(
                signal=signal, singular_values=values, iterations=steps, status=Status.OK
            )
    signals = _signals_or_grids(x, axis, has_row_weights=row_weights is not None)
    rank = _checked_rank(rank, signals)
    tol = checks.tolerance(tol)
    max_iter = checks.integer("max_iter", max_iter, 1)
    runner = Runner(signals, rank, signals.n * signals.dtype.itemsize, workers, progress)
    weights = _weights(signals, row_weights)
    signal, found, aliases = iterate(signals, rank, weights, tol, max_iter, runner)

    shape = signals.batch_shape
    announce(found.report[:, CODE].reshape(shape), needed=2 * rank + 1, max_iter=max_iter)
    if aliases:
        announce_aliases(np.reshape([aliases.get(row, 1) for row in range(signals.count)], shape))
    return _result(signal, found, shape)


def _signals_or_grids(x: ArrayLike, axis: Any, has_row_weights: bool) -> Signals:
    """Return x as signals along the `axis`; or for a tuple of several axes, as grids over those."""
    if isinstance(axis, tuple) and len(axis) == 1:
        axis = axis[0]
    if not isinstance(axis, tuple):
        return Signals(x, labels.time_axis(x, axis, stacklevel=4))
    if has_row_weights:
        raise ValueError("row_weights does not apply to a grid; leave it out")
    return Grids(x, [labels.axis_number(x, one) for one in axis])


def _checked_rank(rank: Any, signals: Signals) -> int:
    """Return the rank as an int. Raises ValueError if the signals are too short for it."""
    if isinstance(signals, Grids):
        return checks.rank("rank", rank, signals.most_rank, signals.subject)
    return checks.rank("rank", rank, (signals.n - 1) // 2, f"a {signals.n}-sample signal")


def _weights(signals: Signals, row_weights: ArrayLike | None) -> Weights:
    """Return the weights that select a grid's matrix, or else those of the user's `row_weights`."""
    if isinstance(signals, Grids):
        return grid_weights(signals.shape)
    return weights_for(signals.n, row_weights, fitting=False)


def _result(signal: Array, found: Subspaces, batch_shape: tuple[int, ...]) -> CadzowResult:
    """Return the denoised `signal` with what the iteration has `found`, in the batch's shape."""
    rank = found.values.shape[1]
    iterations = found.report[:, ITERATIONS].reshape(batch_shape)
    return CadzowResult(
        signal=signal,
        singular_values=found.values.reshape(*batch_shape, rank),
        iterations=iterations if batch_shape else int(iterations),
        status=statuses(found.report[:, CODE].reshape(batch_shape)),
    )
