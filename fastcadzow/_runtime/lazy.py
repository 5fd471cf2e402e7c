"""Dask arrays: the work goes to the chunks, each of which holds whole signals."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.exchange.arguments import Terms
from .._types import Array
from .terms import join


def dask_array(x: Any) -> Any:
    """The Dask array that x is, or wraps as xarray does; otherwise None."""
    module = sys.modules.get("dask.array")
    if module is None or isinstance(x, np.ndarray):
        return None
    array = x if isinstance(x, module.Array) else getattr(x, "data", None)
    if not isinstance(array, module.Array):
        return None
    if any(math.isnan(size) for size in array.shape):
        raise ValueError(f"x has unknown chunk sizes, {array.shape}; call x.compute_chunk_sizes()")
    return array


def stand_in(x: Any) -> Array:
    """An array of x's shape and dtype that takes no memory, for checking arguments at once."""
    return np.broadcast_to(np.zeros((), x.dtype), x.shape)


def whole_signals(x: Any, axis: int) -> Any:
    """x with one chunk along `axis`. The other axes are cut finer if that would make it huge."""
    if x.numblocks[axis] == 1:
        return x
    merged = x.rechunk({axis: -1})
    if math.prod(merged.chunksize) * x.dtype.itemsize <= 2**28:
        return merged
    return x.rechunk({i: -1 if i == axis else "auto" for i in range(x.ndim)})


def gather(x: Any, axis: int, fit_block: Callable[[Array], Terms], progress: bool) -> Terms:
    """Fit every chunk where it lives, and collect the terms in the batch's order."""
    import dask
    from tqdm.dask import TqdmCallback

    x = whole_signals(x, axis)
    task = dask.delayed(fit_block, pure=False)
    with TqdmCallback(disable=not progress):
        joined = join(dask.compute(*map(task, x.to_delayed().ravel())))
    cuts = [np.cumsum((0, *sizes)) for i, sizes in enumerate(x.chunks) if i != axis]
    place = np.arange(len(joined.noise)).reshape([cut[-1] for cut in cuts])
    blocks = [
        place[tuple(slice(cut[i], cut[i + 1]) for cut, i in zip(cuts, block, strict=True))].ravel()
        for block in np.ndindex(*(len(cut) - 1 for cut in cuts))
    ]
    order = np.argsort(np.concatenate(blocks))
    return Terms(*(array[order] for array in joined))
