"""Dask arrays: the work goes to the chunks, each of which holds whole signals."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._types import Array
from ..fit.terms import join
from ..inputs import checks

_MAX_CHUNK_BYTES = 2**28  # twice what Dask aims at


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
    if math.prod(merged.chunksize) * x.dtype.itemsize <= _MAX_CHUNK_BYTES:
        return merged
    return x.rechunk({i: -1 if i == axis else "auto" for i in range(x.ndim)})


def _with_bar(tasks: list[Any]) -> Any:
    """Compute Dask's delayed `tasks` under a progress bar, and return their results.

    A cluster runs no local callbacks, so there the futures move the bar.
    """
    import dask
    from tqdm.auto import tqdm
    from tqdm.dask import TqdmCallback

    # On a cluster, the scheduler is a method of the client, which is then its `__self__`.
    client: Any = getattr(dask.base.get_scheduler(collections=tasks), "__self__", None)
    if not hasattr(client, "gather"):
        with TqdmCallback():
            return dask.compute(*tasks)
    from distributed import as_completed

    futures = client.compute(tasks)
    for future in tqdm(as_completed(futures, loop=client.loop), total=len(tasks), unit="chunk"):
        if future.status == "error":
            future.result()  # raises the error now, before the other chunks end
    return client.gather(futures)


def corner(block_info: Any, axis: int) -> tuple[int, ...]:
    """The batch index of a chunk's first signal, from what `map_blocks` tells its function."""
    return tuple(span[0] for i, span in enumerate(block_info[0]["array-location"]) if i != axis)


def with_weights(x: Any, weights: Any, axis: int) -> list[Any]:
    """Return [x], or [x, weights], as Dask arrays in the same chunks of whole signals."""
    import dask.array

    x = whole_signals(x, axis)
    if weights is None:
        return [x]
    chunked = checks.dask_array(weights)
    if chunked is None:
        chunked = dask.array.from_array(np.ma.filled(checks.numeric_array("weights", weights), 0))
    return [x, checks.weights_shape(chunked, x.shape, axis).rechunk(x.chunks)]


def gather(arrays: list[Any], axis: int, fit_block: Callable[..., Terms], progress: bool) -> Terms:
    """Fit every chunk where it lives, and collect the terms in the batch's order.

    `arrays` comes from `with_weights`, and `axis` is their time axis. `fit_block` is called with
    one chunk of each array.
    """
    import dask

    task = dask.delayed(fit_block, pure=False)
    tasks = list(map(task, *(array.to_delayed().ravel() for array in arrays)))
    joined = join(_with_bar(tasks) if progress else dask.compute(*tasks))
    chunk_sizes = [sizes for i, sizes in enumerate(arrays[0].chunks) if i != axis]
    order = np.argsort(_places_in_batch(chunk_sizes))
    return Terms(*(array[order] for array in joined))


def _places_in_batch(chunk_sizes: list[tuple[int, ...]]) -> Array:
    """Return each signal's flat index in the whole batch, for one chunk after another.

    `chunk_sizes` has the sizes of the chunks along each batch axis. A 2×2 batch that is cut into
    its columns, [(2,), (1, 1)], gives [0, 2, 1, 3].
    """
    shape = [sum(sizes) for sizes in chunk_sizes]
    places = np.arange(math.prod(shape)).reshape(shape)
    slices = [
        [slice(*ends) for ends in itertools.pairwise(np.cumsum((0, *sizes)))]
        for sizes in chunk_sizes
    ]
    return np.concatenate([places[chunk].ravel() for chunk in itertools.product(*slices)])
