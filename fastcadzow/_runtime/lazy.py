"""Dask arrays: the work goes to the chunks, each of which holds whole signals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.exchange.arguments import Terms
from .._types import Array
from . import checks
from .terms import join


def stand_in(x: Any) -> Array:
    """An array of x's shape and dtype that takes no memory, for checking arguments at once."""
    if any(math.isnan(size) for size in x.shape):
        raise ValueError(f"x has unknown chunk sizes, {x.shape}; call x.compute_chunk_sizes()")
    return np.broadcast_to(np.zeros((), x.dtype), x.shape)


def whole_signals(x: Any, axis: int) -> Any:
    """x with one chunk along `axis`. The other axes are cut finer if that would make it huge."""
    if x.numblocks[axis] == 1:
        return x
    merged = x.rechunk({axis: -1})
    if math.prod(merged.chunksize) * x.dtype.itemsize <= 2**28:
        return merged
    return x.rechunk({i: -1 if i == axis else "auto" for i in range(x.ndim)})


def _with_bar(tasks: list[Any]) -> Any:
    """Compute the tasks. A cluster runs no local callbacks, so there the futures move the bar."""
    import dask
    from tqdm.auto import tqdm
    from tqdm.dask import TqdmCallback

    client: Any = getattr(dask.base.get_scheduler(collections=tasks), "__self__", None)
    if not hasattr(client, "gather"):
        with TqdmCallback():
            return dask.compute(*tasks)
    from distributed import as_completed

    futures = client.compute(tasks)
    for future in tqdm(as_completed(futures, loop=client.loop), total=len(tasks), unit="chunk"):
        if future.status == "error":
            future.result()
    return client.gather(futures)


def corner(block_info: Any, axis: int) -> tuple[int, ...]:
    """The batch index of a chunk's first signal, from what `map_blocks` tells its function."""
    return tuple(span[0] for i, span in enumerate(block_info[0]["array-location"]) if i != axis)


def with_weights(x: Any, weights: Any, axis: int) -> list[Any]:
    """x in chunks of whole signals, and its weights likewise if it has any."""
    import dask.array

    x = whole_signals(x, axis)
    if weights is None:
        return [x]
    chunked = checks.dask_array(weights)
    if chunked is None:
        chunked = dask.array.from_array(np.ma.filled(checks.numeric_array("weights", weights), 0))
    return [x, checks.weights_shape(chunked, x.shape, axis).rechunk(x.chunks)]


def gather(arrays: list[Any], axis: int, fit_block: Callable[..., Terms], progress: bool) -> Terms:
    """Fit every chunk where it lives, and collect the terms in the batch's order."""
    import dask

    x, task = arrays[0], dask.delayed(fit_block, pure=False)
    tasks = list(map(task, *(array.to_delayed().ravel() for array in arrays)))
    joined = join(_with_bar(tasks) if progress else dask.compute(*tasks))
    cuts = [np.cumsum((0, *sizes)) for i, sizes in enumerate(x.chunks) if i != axis]
    place = np.arange(len(joined.noise)).reshape([cut[-1] for cut in cuts])
    blocks = [
        place[tuple(slice(cut[i], cut[i + 1]) for cut, i in zip(cuts, block, strict=True))].ravel()
        for block in np.ndindex(*(len(cut) - 1 for cut in cuts))
    ]
    order = np.argsort(np.concatenate(blocks))
    return Terms(*(array[order] for array in joined))
