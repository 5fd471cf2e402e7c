"""Batches of fitted terms: blank ones, parts and chunks put together, and their sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels.exchange.arguments import ERRORS, NOTES, Terms
from .._kernels.exchange.codes import RANK
from .._kernels.exchange.control import new_control
from .._kernels.fit_rows import synthesize_rows
from .._types import Array

NO_TERM = complex(np.nan, np.nan)
TERM_BYTES = 180  # a term's share of the result, while chunks are joined
_PER_CHANNEL = ("coefficients", "errors", "noise")
_HUGE = 1e60  # whose square is still finite
_MODES_AT_A_TIME = 256  # their tables then stay in cache


def _blank(shape: tuple[int, ...], dtype: type = float) -> Array:
    array: Array = np.empty(shape, dtype)
    array.fill(NO_TERM if dtype is complex else np.nan)  # a short call would feel `np.full`
    return array


def blank_terms(count: int, width: int, channels: int = 1) -> Terms:
    nodes, noise = _blank((count, width), complex), _blank((count, channels))
    return Terms(
        nodes, _blank((count, channels, width), complex), _blank((count, channels, width, ERRORS)),
        _blank((count, width)), noise, np.zeros((count, 3), np.int64), _blank((count, NOTES)),
    )  # fmt: skip


def take(terms: Terms, rows: Any) -> Terms:
    return Terms(*(array[rows] for array in terms))


def by_channel(terms: Terms) -> Terms:
    """One row's channels as rows of their own."""
    if (channels := terms.noise.shape[1]) == len(terms.noise) == 1:
        return terms
    views = Terms(*(np.broadcast_to(array[:1], (channels, *array.shape[1:])) for array in terms))
    own = {name: getattr(terms, name)[0, :, np.newaxis] for name in _PER_CHANNEL}
    return views._replace(**own)


def in_range(nodes: Array, low: float, high: float, real: bool) -> Array:
    """The nodes at these angles, with a real signal's conjugates."""
    angles = np.abs(nodes.imag) if real else nodes.imag
    return (low <= angles) & (angles <= high)


def only(terms: Terms, kept: Array) -> Terms:
    """The terms that are marked in `kept`, (rows, width). Singular values are not kept."""
    counts = kept.sum(axis=1)
    out = blank_terms(len(kept), counts.max(initial=0), terms.noise.shape[1])
    front = np.arange(out.nodes.shape[1]) < counts[:, np.newaxis]
    out.nodes[front] = terms.nodes[kept]
    for new, old in ((out.coefficients, terms.coefficients), (out.errors, terms.errors)):
        new.swapaxes(1, 2)[front] = old.swapaxes(1, 2)[kept]
    out.noise[:], out.report[:], out.notes[:] = terms.noise, terms.report, terms.notes
    out.report[:, RANK] = counts
    return out


def place(terms: Terms, rows: Any, part: Terms) -> Terms:
    """`terms` with `part` in those rows. It is changed in place, unless it has to widen."""
    (count, channels, width), wanted = terms.coefficients.shape, part.nodes.shape[1]
    if wanted > width:
        terms = place(blank_terms(count, wanted, channels), slice(None), terms)
    for whole, array in zip(terms, part, strict=True):
        if whole.shape[1:] != array.shape[1:]:
            whole[rows] = NO_TERM if whole.dtype.kind == "c" else np.nan
        whole[(rows, *map(slice, array.shape[1:]))] = array
    return terms


def join(chunks: Sequence[Terms]) -> Terms:
    """Stack chunks, padding them to the widest."""
    if len(chunks) == 1:
        return chunks[0]
    count = sum(len(chunk.noise) for chunk in chunks)
    width = max(chunk.nodes.shape[1] for chunk in chunks)
    joined, start = blank_terms(count, width, chunks[0].noise.shape[1]), 0
    for chunk in chunks:
        place(joined, slice(start, start + len(chunk.noise)), chunk)
        start += len(chunk.noise)
    return joined


def side_by_side(parts: Sequence[Terms]) -> Terms:
    """One row of all the terms of these rows, which have no padding. The rest is the first's."""
    axes = {"nodes": 1, "coefficients": 2, "errors": 2, "singular_values": 1}
    terms = parts[0]._replace(
        **{name: np.concatenate([getattr(p, name) for p in parts], axes[name]) for name in axes}
    )
    terms.report[0, RANK] = terms.nodes.shape[1]
    return terms


def sum_terms(
    nodes: Array, coefficients: Array, n: int, real: bool, control: Array | None = None
) -> Array:
    """Sum each row's terms at the n samples, skipping NaN nodes at the row's end."""
    control = new_control() if control is None else control
    out = np.empty((len(nodes), n), float if real else complex)
    widest = np.count_nonzero(nodes == nodes, axis=1).max(initial=1)
    for first in range(0, widest, _MODES_AT_A_TIME):
        some = slice(first, first + _MODES_AT_A_TIME)
        own, factors = (np.array(a[:, some], order="C") for a in (nodes, coefficients))
        part = np.empty_like(out) if first else out
        synthesize_rows(control, part, own, factors, np.count_nonzero(own == own, axis=1))
        if first:
            out += part
    return out


def fitted(terms: Terms, n: int, real: bool, control: Array | None = None) -> Array:
    """The first channel of each row's model."""
    return sum_terms(terms.nodes, terms.coefficients[:, 0], n, real, control)


def extrapolate(terms: Terms, n: int, real: bool, t: Array) -> Array:
    """One row's model, fitted to n samples, at samples that may lie outside them."""
    count = terms.report[0, RANK]
    nodes, factors = terms.nodes[0, :count], terms.coefficients[0, 0, :count]
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(nodes * (t[:, np.newaxis] - np.where(nodes.real > 0, n - 1, 0))) @ factors
        values = np.where(np.abs(values) < _HUGE, values, _HUGE)
    return values.real if real else values
