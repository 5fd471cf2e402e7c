"""`fit` and `denoise`."""

import datetime
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.exchange.arguments import Terms
from .._results.modes import Modes, from_terms
from .._results.status import announce_fit
from .._runtime.execution import lazy, memory, short_calls
from .._runtime.fit.fitter import denoise_signals, fit_terms
from .._runtime.inputs import checks, labels
from .._runtime.inputs.labels import LAST
from .._runtime.inputs.request import Request, check_request
from .._runtime.inputs.signals import Signals
from .._runtime.inputs.weights import Weights, weights_for
from .._types import Array


def fit(
    x: ArrayLike,
    rank: int | None = None,
    *,
    dt: float | str | datetime.timedelta | np.timedelta64 = 1.0,
    method: str = "cadzow",
    refine: bool = True,
    offset: bool = False,
    max_rank: int | None = None,
    window: int | None = None,
    row_weights: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int | str = LAST,
    workers: int | None = None,
    progress: bool = False,
    noise: str = "auto",
    weights: ArrayLike | None = None,
    robust: bool = False,
    decay: str = "any",
    zoom: tuple[float, float] | None = None,
    frequencies: ArrayLike | None = None,
) -> Modes:
    """Find the damped exponentials in a signal.

        x(t) = Σ amplitude·exp(-decay·t)·exp(i·(2π·frequency·t + phase))

    ESPRIT estimates the modes, and a least-squares search then refines them. With no rank, the
    search keeps each mode that stands out from the noise. Cadzow's iteration runs before ESPRIT
    only if a rank, `tol` or `refine=False` is given, and no other `method`.

    Parameters
    ----------
    x : (..., n) array_like or Dask array
        Evenly spaced samples, real or complex. NaN and masked samples are gaps. Leading axes are a
        batch of separate signals.
    rank
        The number of complex exponentials; a real sinusoid takes 2. None chooses it.
    dt
        The time between samples. If it is in seconds, or is a duration, frequencies are in Hz.
        "auto" takes it from the labels of pandas or xarray, and makes gaps of missing rows.
    method : {"cadzow", "esprit", "root-music"}
        How the exponents are first estimated.
    refine
        False returns the method's own exponents, with no search and no standard errors.
    offset
        Add a constant to the model. It does not count in `rank`.
    max_rank
        The highest rank that may be chosen. The default is n // 8 or 64, whichever is larger, as
        far as the samples allow. With another `method`, `refine=False`, `tol` or `row_weights`, it
        is 64.
    window
        The number of rows of the Hankel matrix, for "root-music" and "esprit".
    row_weights : ((n + 1) // 2,) array_like
        Weights w of the Hankel matrix. The samples are then weighted by w convolved with itself.
    tol
        Where Cadzow's iteration stops; see `cadzow`. With "esprit", it is the relative error
        allowed in the low-rank approximation, which by default is found to full accuracy.
    max_iter
        The most iterations of each stage. Above 100 it also raises the search's budget of work in
        proportion.
    axis
        The time axis, or its name.
    workers
        The number of threads for a batch or a very long record. None uses all cores.
    progress
        Show a progress bar.
    noise : {"auto", "white"}
        "auto" allows for noise that is coloured or changes its level, in the choice of modes and
        in their standard errors.
    weights : array_like, broadcast against x
        The inverse of each sample's noise variance, up to a common factor. 0 makes a gap.
    robust
        Find outliers, in up to 30% of the samples, and treat them as gaps.
    decay : {"any", "nonnegative", "zero"}
        "nonnegative" rules growth out, and "zero" fits steady tones.
    zoom : (low, high)
        Return the modes at these frequencies only. Lines outside the range do not bias them, and
        do not count in `rank`. (0, 0) gives plain decays only.
    frequencies
        The frequencies of lines that are known to be there. They stay fixed, are always in the
        result, and do not count in `rank`. So rank 0 fits only them.

    Returns
    -------
    Modes
        Each mode's `frequency`, `decay`, `amplitude` and `phase`, with standard errors. Print it
        for a table.

    Warns
    -----
    MisfitWarning
        If a record departs from the model; `Modes.caveats` tells how.
    ConvergenceWarning
        If a limit stopped the work, or a signal of a batch is unusable.

    Examples
    --------
    >>> t = np.arange(2000) * 1e-3
    >>> modes = fit(1.5 * np.exp(-0.4 * t) * np.cos(2 * np.pi * 25 * t), dt=1e-3)
    >>> modes.frequency.round(6), modes.decay.round(6), modes.amplitude.round(6)
    (array([25.]), array([0.4]), array([1.5]))
    """
    is_plain = max_rank is window is row_weights is tol is weights is zoom is frequencies is None
    if is_plain and short_calls.has_default_batch_options(axis, workers, progress):
        options = rank, dt, method, refine, offset, max_iter, noise, robust, decay
        short_call = short_calls.prepared(short_calls.ShortFit, x, *options)
        if short_call and (result := short_call(x)):
            terms, may_have_findings = result
            if may_have_findings:
                announce_fit(terms.report, terms.notes, short_call.signals, short_call.request)
            return from_terms(terms, short_call.signals, short_call.request)
    x, dt, axis, weights = labels.timed(x, dt, axis, weights)
    chunked, signals, request, table = _checked(
        x, axis, row_weights, weights, rank=rank, method=method, refine=refine, offset=offset,
        max_rank=max_rank, window=window, tol=tol, max_iter=max_iter,
        noise=noise, robust=robust, decay=decay, dt=dt, zoom=zoom, frequencies=frequencies,
    )  # fmt: skip
    if chunked is None:
        terms = fit_terms(signals, request, table, workers, progress)
    else:
        job = functools.partial(_fit_block, signals.axis, request, table, _per_chunk(workers))
        terms = lazy.gather(chunked, signals.axis, job, checks.flag("progress", progress))
    modes = from_terms(terms, signals, request)
    announce_fit(terms.report, terms.notes, signals, request, looks_driven=modes._looks_driven)
    return modes


def denoise(
    x: ArrayLike,
    rank: int | None = None,
    *,
    dt: float | str | datetime.timedelta | np.timedelta64 = 1.0,
    method: str = "cadzow",
    refine: bool = True,
    offset: bool = False,
    max_rank: int | None = None,
    window: int | None = None,
    row_weights: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int | str = LAST,
    workers: int | None = None,
    progress: bool = False,
    noise: str = "auto",
    weights: ArrayLike | None = None,
    robust: bool = False,
    decay: str = "any",
    zoom: tuple[float, float] | None = None,
    frequencies: ArrayLike | None = None,
) -> Array:
    """Remove a signal's noise and fill its gaps. This is `fit(x, ...).evaluate()`.

    Parameters
    ----------
    x : (..., n) array_like or Dask array
        Evenly spaced samples, real or complex. NaN and masked samples are gaps.
    rank
        The number of complex exponentials; a real sinusoid takes 2. None chooses it.

    The other options are those of `fit`.

    Returns
    -------
    ndarray or Dask array
        The fitted model, in the shape of x. A Dask array stays lazy.

    Examples
    --------
    >>> x = np.cos(0.3 * np.arange(100))
    >>> gappy = np.where(np.arange(100) // 10 == 4, np.nan, x)
    >>> np.allclose(denoise(gappy), x)
    True
    """
    x, dt, axis, weights = labels.timed(x, dt, axis, weights)
    chunked, signals, request, table = _checked(
        x, axis, row_weights, weights, rank=rank, method=method, refine=refine, offset=offset,
        max_rank=max_rank, window=window, tol=tol, max_iter=max_iter,
        noise=noise, robust=robust, decay=decay, dt=dt, zoom=zoom, frequencies=frequencies,
        wants_statistics=False,
    )  # fmt: skip
    if chunked is None:
        clean, report, notes = denoise_signals(signals, request, table, workers, progress)
        announce_fit(report, notes, signals, request)
        return clean
    if checks.flag("progress", progress):
        raise ValueError("progress does not apply to a lazy result; use Dask's own progress bar")
    job = functools.partial(_denoise_block, signals.axis, request, table, _per_chunk(workers))
    meta = np.empty((0,) * chunked[0].ndim, signals.dtype)
    return chunked[0].map_blocks(job, *chunked[1:], meta=meta)


def _checked(
    x: Any, axis: Any, row_weights: Any, weights: Any, **options: Any
) -> tuple[list[Any] | None, Signals, Request, Weights]:
    """Check the arguments, and put them in the runtime's form.

    The first result is None unless x is a Dask array. Then it lists x and any weights, in chunks of
    whole signals, and the `Signals` give only the shape and the dtype.
    """
    dask_array = checks.dask_array(x)
    if dask_array is None:
        signals = Signals(x, axis, weights)
    else:
        signals = Signals(lazy.stand_in(dask_array), axis)
    request = check_request(
        signals.n, signals.real, row_weights=row_weights, weights=weights, **options
    )
    if dask_array is None:
        chunked = None
        # A signal that is too long must be refused before its table of weights is allocated.
        terms = request.terms_in_memory
        memory.require_workspace(signals.n, request.rank or terms, signals.real, terms)
    else:
        chunked = lazy.with_weights(dask_array, weights, signals.axis)
    return chunked, signals, request, weights_for(signals.n, row_weights, fitting=True)


def _per_chunk(workers: Any) -> int:
    """Threads for one Dask chunk. Dask already runs the chunks side by side."""
    return 1 if workers is None else checks.integer("workers", workers, 1)


def _fit_block(
    axis: int,
    request: Request,
    table: Weights,
    workers: int,
    block: Array,
    weights: Array | None = None,
) -> Terms:
    """Fit one chunk of a Dask array, where it lives."""
    return fit_terms(Signals(block, axis, weights), request, table, workers, False)


def _denoise_block(
    axis: int,
    request: Request,
    table: Weights,
    workers: int,
    block: Array,
    weights: Array | None = None,
    block_info: Any = None,
) -> Array:
    """Denoise one chunk of a Dask array, and give its warnings. Dask fills in `block_info`."""
    signals = Signals(block, axis, weights)
    clean, report, notes = denoise_signals(signals, request, table, workers, False)
    announce_fit(report, notes, signals, request, lazy.corner(block_info, signals.axis))
    return clean
