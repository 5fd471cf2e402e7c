"""How far each sample lies outside the noise, in standard deviations of the noise around it."""

from typing import Any

import numpy as np
import scipy

from ..._kernels.exchange.arguments import Terms
from ..._kernels.misfit.signs import STUCK_RUN
from ..._kernels.misfit_rows import deviation_rows
from ..._types import Array
from ..fit.terms import by_channel, fitted, ranks_of, sum_terms

OUTLIER = 6.5  # robust standard deviations: Gaussian noise gets this far once in 10⁹ samples

# The samples over which the local level is followed. With a longer memory, it rises more slowly, so
# that a run of outliers stands out too.
NO_MEMORY = 0.0
SIGNAL_MEMORY = 4.0  # for the data themselves, whose level changes fast
NOISE_MEMORY = 16.0

_BRIEF_RATE = 0.1  # per sample
_VISIBLE = 3.0  # standard deviations
_SAMPLES_PER_TERM = 1.5  # brief terms that show in fewer samples than this each only rebuild those
_CANCELLING = 2.0  # a term so many times as high as the sum of all is cancelled by the others
_ROUNDING_MARGIN = 1e3  # times the data's rounding: no noise counts as less
FAINT_NOISE = 1e-6  # of the signal: a repeated pole can leave as much
_FEW_FREE_SAMPLES = 16  # with so few, the noise's estimate is uncertain enough to halve a deviation


def median(x: Array) -> Array:
    """Each row's median, as a column. Sorting is quicker than `np.median` for short rows."""
    if np.count_nonzero(np.isnan(x)):
        return np.nanmedian(x, axis=1, keepdims=True)
    ordered = np.sort(x, axis=1)
    low = (x.shape[1] - 1) // 2
    high = x.shape[1] // 2
    return (ordered[:, low : low + 1] + ordered[:, high : high + 1]) / 2


def baseline(x: Array) -> Array:
    """Each row's median; for complex rows, part by part."""
    return median(x.real) + 1j * median(x.imag) if x.dtype.kind == "c" else median(x)


def deviations(
    x: Array, residual: Array, negligible: float, memory: float, control: Array
) -> Array:
    """The magnitude of each sample's residual, in standard deviations of the noise around it.

    x and `residual` are (signals, n), and the result is 0 in the gaps. `negligible` is the data's
    rounding, and `memory` is one of the lengths above.
    """
    residual = residual - baseline(residual)  # outliers of one sign shift the model
    least_noise = min(_ROUNDING_MARGIN * negligible, FAINT_NOISE)
    real = x.dtype.kind == "f"
    out = np.empty(x.shape)
    as_complex = x.astype(complex, "C"), residual.astype(complex, "C")
    deviation_rows(control, *as_complex, real, least_noise, memory, out)
    return out


def _are_brief(terms: Terms) -> Array:
    """Mark the terms that last so few samples that they may only reproduce spikes."""
    rates = np.nan_to_num(np.abs(terms.exponents.real))
    # A term is brief if its rate is at least _BRIEF_RATE. Slower terms count too, if they outnumber
    # the samples that they last. With r the j-th highest rate, j terms last at most 1/r samples. So
    # they outnumber those samples if j·r > 1.
    descending = -np.sort(-rates, axis=1)
    outnumber_samples = descending * np.arange(1, rates.shape[1] + 1) > 1
    slowest = descending.min(axis=1, where=outnumber_samples, initial=_BRIEF_RATE, keepdims=True)
    return np.asarray(rates >= slowest)


def _rebuilt_spikes(terms: Terms, unused: Array, real: bool, control: Array) -> Any:
    """The part of each signal's model that only reproduces spikes; or 0.

    That is the sum of its brief terms, if they are about as many as the samples in which they show.
    `unused` marks the samples that the fit did not see. It is (signals, n), as is the result.
    """
    is_brief = _are_brief(terms)
    if not is_brief.any():
        return 0.0
    coefficients = np.where(is_brief, terms.coefficients[:, 0], 0)
    brief_sum = sum_terms(terms.exponents, coefficients, unused.shape[1], real, control)
    sizes = np.where(unused, 0, np.abs(brief_sum))
    # The second summand keeps rounding from counting as visible in a signal without noise.
    visible = sizes > _VISIBLE * terms.noise + 1e-12 * sizes.max(axis=1, keepdims=True)
    are_spikes = np.count_nonzero(visible, axis=1) <= _SAMPLES_PER_TERM * is_brief.sum(axis=1)
    return brief_sum * are_spikes[:, np.newaxis]


def cancelling_spike_terms(x: Array, terms: Terms, control: Array) -> tuple[Array, Array]:
    """Mark the terms that reproduce spikes by cancelling one another, and measure those spikes.

    x is one record, (channels, n), and `terms` is its model. Return a mask of the terms, and the
    size of their sum at each sample, in standard deviations of the noise. If there are no such
    terms, both are all zero.
    """
    is_brief = _are_brief(terms)
    missing = np.isnan(x)
    spikes = _rebuilt_spikes(by_channel(terms), missing, x.dtype.kind == "f", control)
    sizes = np.where(missing, 0, np.abs(spikes))
    largest_terms = np.abs(terms.coefficients[0]).max(axis=1, where=is_brief, initial=0)
    noise = np.fmax(terms.noise[0], FAINT_NOISE)
    # In a channel whose brief terms are more than spikes, they are signal and must stay.
    are_signal = ~sizes.any(axis=1) & (largest_terms > 0)
    cancel = largest_terms > _CANCELLING * sizes.max(axis=1)
    if are_signal.any() or not cancel.any():
        return np.zeros_like(is_brief), np.zeros(x.shape)
    return is_brief, sizes / noise[:, np.newaxis]


def _stuck_samples(x: Array, noise: Array, quantum: Array) -> Array:
    """Mark the samples of x, (signals, n), in runs of one value that the noise would have broken.

    `noise` and `quantum` are columns, with each signal's standard deviation and its rounding step.
    Zeros are left to `padding`.
    """
    noise_would_show = noise > np.maximum(_VISIBLE * quantum, FAINT_NOISE)
    repeats = (x[:, 1:] == x[:, :-1]) & (x[:, 1:] != 0) & noise_would_show
    stuck = np.zeros(x.shape, bool)
    if repeats.any():
        # The opening keeps only the runs of at least STUCK_RUN - 1 repeats.
        stuck[:, 1:] = scipy.ndimage.binary_opening(repeats, np.ones((1, STUCK_RUN - 1)))
        stuck[:, :-1] |= stuck[:, 1:]  # the run's first sample
    return stuck


def _small_sample_factor(counts: Array, ranks: Array) -> Array:
    """Return the factor that scales down the deviations of fits of these ranks to so many samples.

    With few degrees of freedom, the residual understates the noise, and tells it only roughly.
    """
    freedom = np.maximum(counts - 2 * ranks, 1e-9)  # a term has two parameters
    residual_over_noise = np.sqrt(freedom / counts)
    margin_for_doubt = 1 + _FEW_FREE_SAMPLES / freedom
    return np.asarray(residual_over_noise / margin_for_doubt)


def deviations_from_model(
    x: Array,
    w: Array | None,
    terms: Terms,
    negligible: float,
    control: Array,
    memory: float = NO_MEMORY,
    excluded: Any = False,
) -> Array:
    """The `deviations` of each signal in x, (signals, n), from its model in `terms`.

    The model was fitted with the weights w, and without the samples that are marked in `excluded`.
    A spike that the model reproduces still stands out, and a stuck sample gets inf.
    """
    real = x.dtype.kind == "f"
    missing = np.isnan(x)
    residual = x - fitted(terms, x.shape[1], real, control)
    residual += _rebuilt_spikes(terms, missing | excluded, real, control)
    if w is not None:
        residual = np.sqrt(w) * residual
    out = deviations(x, residual, negligible, memory, control)
    out[_stuck_samples(x, terms.noise, terms.notes["quantum"][:, np.newaxis])] = np.inf
    factor = _small_sample_factor(np.count_nonzero(~missing, axis=1), ranks_of(terms))
    return out * factor[:, np.newaxis]
