"""Batches of fitted terms: blank ones, chunks joined, and their sums."""

from collections.abc import Sequence

import numpy as np

from .._kernels.exchange.arguments import Terms
from .._kernels.exchange.control import new_control
from .._kernels.fit_rows import synthesize_rows
from .._types import Array

NO_TERM = complex(np.nan, np.nan)


def join(chunks: Sequence[Terms]) -> Terms:
    """Stack chunks, padding them to the widest."""
    if len(chunks) == 1:
        return chunks[0]
    count = sum(len(chunk.noise) for chunk in chunks)
    width = max(chunk.nodes.shape[1] for chunk in chunks)
    joined, start = blank_terms(count, width), 0
    for chunk in chunks:
        for whole, part in zip(joined, chunk, strict=True):
            whole[start:][tuple(map(slice, part.shape))] = part
        start += len(chunk.noise)
    return joined


def blank_terms(count: int, width: int) -> Terms:
    return Terms(
        np.full((count, width), NO_TERM), np.full((count, width), NO_TERM),
        np.full((count, width, 4), np.nan), np.full((count, width), np.nan),
        np.full(count, np.nan), np.zeros((count, 3), np.int64),
    )  # fmt: skip


def sum_terms(
    nodes: Array, coefficients: Array, n: int, real: bool, control: Array | None = None
) -> Array:
    """Sum each row's terms at the n samples, skipping NaN nodes at the row's end."""
    out = np.empty((len(nodes), n), float if real else complex)
    counts = np.count_nonzero(nodes == nodes, axis=1)
    nodes, coefficients = np.array(nodes, order="C"), np.array(coefficients, order="C")
    synthesize_rows(new_control() if control is None else control, out, nodes, coefficients, counts)
    return out
