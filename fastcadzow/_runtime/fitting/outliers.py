"""How far samples lie outside the noise."""

from typing import Any

import numpy as np
import scipy

from ..._kernels.exchange.arguments import STEP, Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.fit_rows import STUCK
from ..._kernels.misfit_rows import deviation_rows
from ..._types import Array
from ..terms import fitted, sum_terms

OUTLIER = 6.5  # robust standard deviations: Gaussian noise gets this far once in 10⁹ samples

_BRIEF = 0.1  # a rate per sample
_SEEN, _PER_TERM = 3.0, 1.5  # noise deviations; samples
_ABOVE_ROUNDING = 1e3


def median(x: Array) -> Array:
    """Of each row, as a column. A short call would feel NumPy's own."""
    if np.count_nonzero(x != x):
        return np.nanmedian(x, axis=1, keepdims=True)
    low, high, ordered = (x.shape[1] - 1) // 2, x.shape[1] // 2, np.sort(x, axis=1)
    return (ordered[:, low : low + 1] + ordered[:, high : high + 1]) / 2


def baseline(x: Array) -> Array:
    """Each row's median."""
    parts = [median(part) for part in (x.real, x.imag)[: x.itemsize // 8]]
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def _absorbed_spikes(terms: Terms, unseen: Array, real: bool, control: Array) -> Any:
    """What brief modes add up to, if they have about a term for each sample seen of it.

    Modes are brief, too, if there are as many as the samples that they last.
    """
    rates = np.nan_to_num(np.abs(terms.nodes.real))
    falling = -np.sort(-rates, axis=1)
    many = falling * np.arange(1, rates.shape[1] + 1) > 1
    brief = rates >= falling.min(axis=1, where=many, initial=_BRIEF, keepdims=True)
    if not brief.any():
        return 0.0
    factors = np.where(brief, terms.coefficients[:, 0], 0)
    spikes = sum_terms(terms.nodes, factors, unseen.shape[1], real, control)
    sizes = np.where(unseen, 0, np.abs(spikes))
    least = _SEEN * terms.noise + 1e-12 * sizes.max(axis=1, keepdims=True)
    seen = np.count_nonzero(sizes > least, axis=1)
    return spikes * (seen <= _PER_TERM * brief.sum(axis=1))[:, np.newaxis]


def deviations(
    x: Array, residual: Array, negligible: float, memory: float, control: Array
) -> Array:
    """The residual in standard deviations of the noise there. With a `memory`, runs stand out."""
    out, real = np.empty(x.shape), x.dtype.kind == "f"
    residual = residual - baseline(residual)  # outliers of one sign shift the model
    x, residual = x.astype(complex, "C"), residual.astype(complex, "C")
    deviation_rows(control, x, residual, real, min(_ABOVE_ROUNDING * negligible, 1e-6), memory, out)
    return out


def stuck(x: Array, noise: Any, step: Any) -> Array:
    """Runs of one value, which this noise would have moved by a step. Zeros are for padding."""
    marks = np.zeros(x.shape, bool)
    same = (x[:, 1:] == x[:, :-1]) & (x[:, 1:] != 0) & (noise > np.maximum(_SEEN * step, 1e-6))
    if same.any():
        marks[:, 1:] = scipy.ndimage.binary_opening(same, np.ones((1, STUCK - 1)))
        marks[:, :-1] |= marks[:, 1:]
    return marks


def misses(
    x: Array,
    w: Array | None,
    terms: Terms,
    negligible: float,
    control: Array,
    memory: float = 0.0,
    marks: Any = False,
) -> Array:
    """The `deviations` of each row from its model, which was fitted without the `marks`."""
    n, real = x.shape[1], x.dtype.kind == "f"
    residual = x - fitted(terms, n, real, control)
    residual += _absorbed_spikes(terms, (x != x) | marks, real, control)
    out = deviations(
        x, residual if w is None else np.sqrt(w) * residual, negligible, memory, control
    )
    out[stuck(x, terms.noise, terms.notes[:, STEP, np.newaxis])] = np.inf
    # With few samples to spare, the residual understates the noise, and tells it only roughly.
    count = np.count_nonzero(x == x, axis=1)
    freedom = np.maximum(count - 2 * terms.report[:, RANK], 1e-9)
    return out * (np.sqrt(freedom / count) / (1 + 16 / freedom))[:, np.newaxis]
