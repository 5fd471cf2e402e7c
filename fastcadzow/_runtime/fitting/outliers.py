"""Lone samples far outside the noise: noting them, and fitting without them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels.exchange.arguments import OUTLIERS, WORST_OUTLIER, Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.fit_rows import SOARING
from ..._kernels.misfit_rows import deviation_rows
from ..._types import Array
from ..terms import blank_terms, fitted, place, sum_terms

# In robust standard deviations.
OUTLIER = 6.5  # Gaussian noise gets this far once in 10⁹ samples
_LEFT_OUT = 4.25  # a robust fit takes a sample for a gap

_BRIEF = 0.1  # a rate per sample
_CANCELLING = 5.0  # the sum of such modes' amplitudes, over their peak
_COMB = 16  # growing terms
_ROUNDS = 6
_MOST_LEFT_OUT = 0.4  # of the samples
_ABOVE_ROUNDING = 1e3


def baseline(x: Array) -> Array:
    """Each row's median."""
    median = np.nanmedian if np.isnan(x).any() else np.median
    parts = [median(part, axis=1, keepdims=True) for part in (x.real, x.imag)[: x.itemsize // 8]]
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def _absorbed_spikes(terms: Terms, n: int, real: bool, control: Array) -> Any:
    """What brief or soaring modes add up to, where that is one sample or they mostly cancel."""
    soaring = terms.nodes.real * n > SOARING / 4
    many = soaring.sum(axis=1, keepdims=True) > _COMB
    brief = (np.abs(terms.nodes.real) > _BRIEF) | (soaring & many)
    if not brief.any():
        return 0.0
    factors = np.where(brief, terms.coefficients[:, 0], 0)
    spikes = sum_terms(terms.nodes, factors, n, real, control)
    second, first = np.partition(np.abs(spikes), (-2, -1), axis=1)[:, -2:].T
    lone = (second < 0.3 * first) & (second < _LEFT_OUT * terms.noise[:, 0] + 1e-12 * first)
    return spikes * (lone | (np.abs(factors).sum(axis=1) > _CANCELLING * first))[:, np.newaxis]


def _deviations(x: Array, residual: Array, negligible: float, control: Array) -> Array:
    out, real = np.empty(x.shape), x.dtype.kind == "f"
    floor = min(_ABOVE_ROUNDING * negligible, 1e-6)
    deviation_rows(control, x.astype(complex, "C"), residual.astype(complex, "C"), real, floor, out)
    return out


def misses(x: Array, w: Array | None, terms: Terms, negligible: float, control: Array) -> Array:
    """How far each sample lies from its row's model, in standard deviations of the noise there."""
    n, real = x.shape[1], x.dtype.kind == "f"
    residual = x - fitted(terms, n, real, control) + _absorbed_spikes(terms, n, real, control)
    out = _deviations(x, residual if w is None else np.sqrt(w) * residual, negligible, control)
    # With few samples to spare, the residual understates the noise, and tells it only roughly.
    count = np.count_nonzero(x == x, axis=1)
    freedom = np.maximum(count - 2 * terms.report[:, RANK], 1e-9)
    return out * (np.sqrt(freedom / count) / (1 + 16 / freedom))[:, np.newaxis]


def fit_robustly(
    solve: Callable[[Array, Array | None], Terms],
    x: Array,
    w: Array | None,
    needed: int,
    negligible: float,
    control: Array,
) -> tuple[Terms, Array]:
    """Fit with the outliers as gaps, until the fit finds the same ones. Also return that x."""
    x, present = x[:, 0], np.count_nonzero(x[:, 0] == x[:, 0], axis=1)
    spare = np.minimum(_MOST_LEFT_OUT * present, present - needed)

    def marked(distances: Array, rows: Array) -> Array:
        far = distances > _LEFT_OUT
        return far & (far.sum(axis=1) <= spare[rows])[:, np.newaxis]

    rows, terms, distances = np.arange(len(x)), blank_terms(len(x), 0), np.empty(x.shape)
    marks = marked(_deviations(x, x - baseline(x), negligible, control), rows)
    for rounds_left in range(_ROUNDS - 1, -1, -1):
        weights = None if w is None else w[rows]
        part = solve(np.where(marks[rows], np.nan, x[rows])[:, np.newaxis], weights)
        terms = place(terms, rows, part)
        distances[rows] = misses(
            x[rows], None if w is None else w[rows, 0], part, negligible, control
        )
        found = marked(distances[rows], rows)
        changed = (found != marks[rows]).any(axis=1)
        if not (rounds_left and changed.any()):
            break
        rows = rows[changed]
        marks[rows] = found[changed]
    any_far = (distances * marks > OUTLIER).any(axis=1)
    terms.notes[:, OUTLIERS] = np.where(any_far, marks.sum(axis=1), np.nan)
    terms.notes[:, WORST_OUTLIER] = np.where(any_far, (distances * marks).argmax(axis=1), np.nan)
    return terms, np.where(marks, np.nan, x)[:, np.newaxis]
