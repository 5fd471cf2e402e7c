"""Rows that together describe one line: neighbours that lie within each other's width."""

import numpy as np

from .._types import Array

_LIKE_WIDTHS = 12.0  # a line this much broader than another is its background
_BESIDE = 4.5  # widths
_UNRESOLVED = 3.0  # radians per record: about half a Fourier bin


def _joins(nodes: Array, n: int, real: bool) -> tuple[Array, Array]:
    """The nodes by angle, and whether each joins the next. Plain decays never do."""
    rates = np.abs(nodes.real)
    rings = nodes.imag > rates + 2 * np.pi / n if real else nodes != 0
    nodes = np.where(rings, nodes, np.nan)
    nodes = np.take_along_axis(nodes, np.argsort(np.where(rings, nodes.imag, np.inf), -1), -1)
    widths = np.maximum(np.abs(nodes.real), 1 / n)
    narrow = np.minimum(widths[..., 1:], widths[..., :-1])
    broad = np.maximum(widths[..., 1:], widths[..., :-1])
    close = np.diff(nodes.imag) < np.maximum(0.5 * (narrow + broad), _UNRESOLVED / n)
    # A growing mode beside a line mends its end, and may lie further off.
    grows = np.maximum(nodes.real[..., 1:], nodes.real[..., :-1]) * n > _UNRESOLVED
    beside = grows & (np.diff(nodes.imag) < _BESIDE * broad)
    return nodes, beside | (close & (broad < _LIKE_WIDTHS * narrow))


def any_split(nodes: Array, n: int, real: bool) -> Array:
    return np.asarray(_joins(nodes, n, real)[1].any(axis=-1))


def largest_split(nodes: Array, n: int, real: bool) -> tuple[float, int, int]:
    """For one signal: the angle and rows of the line with most, and the exponentials to spare."""
    nodes, joins = _joins(nodes, n, real)
    lines = np.r_[0, np.cumsum(~joins)]
    own = nodes[lines == np.bincount(lines).argmax()]
    return float(np.median(own.imag)), len(own), int(joins.sum()) * (1 + real)
