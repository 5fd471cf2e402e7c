"""`fx_denoise`."""

import datetime
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._results.caveats import MisfitWarning
from .._results.status import ConvergenceWarning, announce_aliases
from .._runtime.inputs import checks, labels
from .._runtime.inputs.signals import result_dtype
from .._runtime.seismic.slices import SliceFilter, filter_slices, in_zoom
from .._runtime.seismic.traces import noisy_traces
from .._types import Array


def fx_denoise(
    x: ArrayLike,
    rank: int,
    *,
    dt: float | datetime.timedelta | np.timedelta64 = 1.0,
    zoom: tuple[float, float] | None = None,
    patch: tuple[int, ...] | None = None,
    shrink: float | None = 3.0,
    axis: int | str = -1,
    workers: int | None = None,
    progress: bool = False,
    robust: bool = False,
) -> Array:
    """Denoise seismic traces by reducing the rank of each frequency's slice: f-x or f-xy.

    Parameters
    ----------
    x : array_like
        Traces on an even grid. `axis` is time, and all other axes are space. Traces of NaN are
        rebuilt; where they leave aliases, from the lowest and with a `MisfitWarning`.
    rank
        The number of plane events, in a patch if there are patches.
    dt, zoom
        The time between samples, and the frequencies (low, high) to keep. The others become zero.
    patch
        A shape, in the order of x's axes. Patches are tapered and overlap by half, so that curved
        events are nearly plane within each.
    shrink
        Each value s that is kept is scaled by 1 - (s_next/s)^shrink. None only truncates.
    workers, progress
        The threads (None: all usable cores); whether to show a bar.
    robust
        Rebuild traces that are far noisier than their neighbours. Else they give a `MisfitWarning`.

    Returns
    -------
    ndarray
        The filtered traces, in the shape of x.

    Examples
    --------
    >>> wavelet = np.sinc(np.arange(64) / 2 - 10) ** 2
    >>> flat = np.tile(wavelet, (9, 1))
    >>> np.allclose(fx_denoise(flat, 1), flat)
    True
    """
    array = checks.numeric_array("x", x)
    if array.ndim < 2:
        raise ValueError(f"x must have an axis of time and some of space, got shape {array.shape}")
    axis = checks.time_axis(labels.axis_number(x, axis), array.shape)
    real = array.dtype.kind != "c"
    dt = checks.time_step(dt)
    progress = checks.flag("progress", progress)
    band = (-np.pi, np.pi) if zoom is None else checks.frequency_range("zoom", zoom, dt, real)
    power = math.inf if shrink is None else checks.positive("shrink", shrink)
    samples, *slice_shape = _patch_shape(patch, array.shape, axis)
    if not in_zoom(samples, real, band).any():
        raise _empty_zoom(zoom, samples, dt, whose="x" if patch is None else "patch")
    rank = _checked_rank(rank, tuple(slice_shape))

    traces = _traces(array, axis, robust)
    how = SliceFilter(rank, band, power, workers, progress)
    clean, aliases = filter_slices(traces, (samples, *slice_shape), how)
    announce_aliases(np.asarray(aliases))
    _announce_lost(np.isnan(clean).any(axis=0), rank)
    return np.moveaxis(clean, 0, axis).astype(result_dtype(array.dtype), copy=False)


def _patch_shape(patch: Any, shape: tuple[int, ...], axis: int) -> list[int]:
    """Return the `patch`, or for None all of x, cut to x's `shape` and with the time axis first."""
    if patch is None:
        sizes = list(shape)
    elif np.shape(patch) == (len(shape),):
        wanted = [checks.integer("patch", size, 1) for size in patch]
        sizes = list(map(min, wanted, shape))
    else:
        raise ValueError(f"patch must give a length for each axis of x, {shape}, got {patch!r}")
    samples = sizes.pop(axis)
    return [samples, *sizes]


def _empty_zoom(zoom: Any, samples: int, dt: float, whose: str) -> ValueError:
    """Return the error for a zoom between two FFT bins. `whose` names what has so few `samples`."""
    return ValueError(
        f"zoom={zoom!r} holds no frequency: {whose} has {samples} samples in time, and so "
        f"frequencies {1 / (samples * dt):.4g} apart. Widen zoom, or lengthen {whose}"
    )


def _checked_rank(rank: Any, slice_shape: tuple[int, ...]) -> int:
    """Return the rank as an int. It must be below the rows of a slice's block-Hankel matrix."""
    matrix_rows = math.prod((n + 1) // 2 for n in slice_shape)
    return checks.rank("rank", rank, matrix_rows - 1, f"a slice of shape {slice_shape}")


def _traces(array: Array, axis: int, robust: Any) -> Array:
    """Return a checked copy of the traces in double precision, with the time `axis` first.

    Masked traces become NaN. So do very noisy ones if `robust`; otherwise those give a warning.
    """
    in_double = array.astype(complex if array.dtype.kind == "c" else float)
    traces = np.moveaxis(np.ma.filled(in_double, np.nan), axis, 0)
    _check_traces(traces)
    noisy = noisy_traces(traces)
    if checks.flag("robust", robust):
        traces[:, noisy] = np.nan
    elif noisy.any():
        _warn_of_noisy(noisy)
    return traces


def _check_traces(traces: Array) -> None:
    """Raise ValueError for a trace that holds Inf, or is only partly NaN. Time comes first."""
    missing = np.isnan(traces)
    is_partly_missing = missing.any(axis=0) & ~missing.all(axis=0)
    is_bad = np.isinf(traces).any(axis=0) | is_partly_missing
    if is_bad.any():
        raise ValueError(
            f"the trace at {np.argwhere(is_bad)[0].tolist()} holds Inf, or NaN among numbers; mend "
            f"it, or make all of it NaN to have it rebuilt"
        )


def _warn_of_noisy(noisy: Array) -> None:
    """Warn of the traces that the mask `noisy` marks."""
    first = np.argwhere(noisy)[0].tolist()
    count = noisy.sum()
    which = (
        f"the trace at {first} is" if count == 1 else f"{count} traces, the first at {first}, are"
    )
    warnings.warn(
        f"OUTLIERS: {which} far noisier than the neighbours; pass robust=True",
        MisfitWarning,
        stacklevel=4,
    )


def _announce_lost(lost: Any, rank: int) -> None:
    """Tell of the traces that could not be rebuilt."""
    cause = f"fewer than {2 * rank + 1} traces are present"
    if lost.all():
        raise ValueError(f"{cause}; lower the rank" if rank > 1 else cause)
    if lost.any():
        warnings.warn(
            f"{lost.sum()} traces come back as NaN, since {cause} in their patches; enlarge patch",
            ConvergenceWarning,
            stacklevel=3,
        )
