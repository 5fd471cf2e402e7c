"""Channels that cannot help to find the modes: those with few samples, or with only one value.

Either would be fitted exactly, and then count as free of noise. They are set aside, and get their
amplitudes and phases from the modes that the others find.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import FIRST_ASIDE, SET_ASIDE, Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._types import Array
from .. import memory
from ..request import Request, most_terms
from ..terms import blank_terms, place

_PER_TERM, _LEAST = 3, 24  # samples that a channel needs, unless it has half of the longest's
_DEPENDENT = 1e-8  # of a mode's size: what a channel's samples must show of it
_EXACT = 1e-9

Fit = Callable[[Array, Array | None], Terms]


def fit_sets(fit: Fit, request: Request, x: Array, w: Array | None, control: Array) -> Terms:
    """Fit sets of channels, (rows, channels, n), with their weights."""
    counts = np.count_nonzero(x == x, axis=2)
    first = np.take_along_axis(x, (x == x).argmax(axis=2)[..., np.newaxis], 2)
    varies = np.count_nonzero(x == first, axis=2) < counts
    if request.given and (
        (counts != counts[:, :1]).any() or (w is not None and np.ptp(w, axis=1).any())
    ):
        memory.require_factors(x.shape[1], x.shape[2], request.given)
    if varies.all() and (counts == x.shape[2]).all():
        return fit(x, w)
    terms = blank_terms(len(x), request.given, x.shape[1])
    for row in range(len(x)):
        if not control[STOP]:
            one, live = slice(row, row + 1), varies[row] | ~varies[row].any()
            part = _fit_set(fit, request, x[one], w if w is None else w[one], counts[row] * live)
            terms = place(terms, one, part)
    return terms


def _fit_set(fit: Fit, request: Request, x: Array, w: Array | None, counts: Array) -> Terms:
    """Set aside more channels for as long as the modes prove too many for the shortest."""
    kept, terms, rank = np.zeros(len(counts), bool), blank_terms(1, 0, len(counts)), request.given
    while True:
        enough = counts >= min(max(_PER_TERM * rank, _LEAST), counts.max() // 2 + 1)
        if kept.any() and enough[kept].all():
            break
        kept = enough
        if not kept.any() or most_terms(counts[kept]) < max(request.given, 1):
            terms = blank_terms(1, request.given, len(counts))
            terms.report[0, CODE] = codes.TOO_FEW
            return terms
        order = np.flatnonzero(kept)
        if counts[order[0]] < 0.9 * counts.max():  # the search steers by the first channel
            order = np.roll(order, -counts[order].argmax())
        whole = len(order) == len(kept) and order[0] == 0
        some: Any = slice(None) if whole else order
        terms = fit(x[:, some], w if w is None else w[:, some])
        rank = max(rank, terms.report[0, RANK])
    return terms if whole else _with_the_rest(terms, order, x[0], w if w is None else w[0])


def _with_the_rest(part: Terms, order: Array, x: Array, w: Array | None) -> Terms:
    """From the terms of the channels in `order`, those of all."""
    terms, k = blank_terms(1, part.nodes.shape[1], len(x)), part.report[0, RANK]
    terms = part._replace(coefficients=terms.coefficients, errors=terms.errors, noise=terms.noise)
    terms.coefficients[:, order], terms.noise[:, order] = part.coefficients, part.noise
    terms.errors[:], terms.errors[..., 2:4] = part.errors[:, :1], np.nan
    terms.errors[:, order], aside = part.errors, np.setdiff1d(np.arange(len(x)), order)
    for c in aside:
        weights = np.ones(x.shape[1]) if w is None else w[c]
        if found := _projected(x[c], weights, terms.nodes[0, :k], part.errors[0, 0, :k, :2]):
            terms.coefficients[0, c, :k], terms.errors[0, c, :k, 2:4], terms.noise[0, c] = found
    # A channel of one value that the modes explain, as they do zeros, has lost nothing.
    named = [c for c in aside if not (terms.noise[0, c] < _EXACT and (x[c] == x[c, 0]).all())]
    if len(named):
        terms.notes[0, SET_ASIDE], terms.notes[0, FIRST_ASIDE] = len(named), named[0]
    return terms


def _projected(
    x: Array, w: Array, nodes: Array, node_errors: Array
) -> tuple[Array, Array, float] | None:
    """A channel's coefficients, their errors of log amplitude and phase, and its noise."""
    (t,), real = (x == x).nonzero(), x.dtype.kind == "f"
    if len(t) <= len(nodes):
        return None
    roots, anchors = np.sqrt(w[t]), np.where(nodes.real > 0, len(x) - 1, 0)
    modes = roots[:, np.newaxis] * np.exp(nodes * (t[:, np.newaxis] - anchors))
    u, values, vh = np.linalg.svd(modes, full_matrices=False)
    if values.min(initial=1) < _DEPENDENT:
        return None
    along, data = u.conj().T @ (roots * x[t]), roots * x[t]
    coefficients = vh.conj().T @ (along / values)
    noise = np.linalg.norm(data - u @ along) / np.sqrt(len(t) - len(nodes))
    parts = np.where(real & (np.abs(nodes.imag) % np.pi == 0), 1, 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = noise * np.linalg.norm(vh.T / values, axis=1) / np.sqrt(parts) / np.abs(coefficients)
    levers = t @ np.abs(modes) ** 2 / np.linalg.norm(modes, axis=0) ** 2
    errors = np.hypot(own[:, np.newaxis], levers[:, np.newaxis] * node_errors)
    return coefficients, errors, float(noise / np.sqrt(w[t].mean()))
