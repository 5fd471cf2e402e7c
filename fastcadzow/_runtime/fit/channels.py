"""Channels that cannot help to find the modes: those with few samples, or with only one value.

Either would be fitted exactly, and then count as free of noise. They are set aside, and get their
amplitudes and phases by linear least squares on the modes that the others find.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import COEFFICIENT_ERRORS, EXPONENT_ERRORS, Terms
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._types import Array
from ..execution import memory
from ..inputs.request import Request, most_terms
from .terms import blank_terms, place

# A channel takes part if it has so many samples, or else over half as many as the fullest one.
_SAMPLES_PER_TERM = 3
_FEWEST_SAMPLES = 24
_FULL_ENOUGH = 0.9  # of the fullest channel's samples, for the first: the search steers by its gaps
_LEAST_SINGULAR_VALUE = 1e-8  # below this, a channel's samples cannot tell the terms apart
_EXACT_NOISE = 1e-9  # of the signal: a channel with less noise is fitted exactly

Fit = Callable[[Array, Array | None], Terms]


def fit_with_channels(
    fit: Fit, request: Request, x: Array, w: Array | None, control: Array
) -> Terms:
    """Fit the records x, (records, channels, n), setting aside the channels that cannot help.

    `fit` takes records and their weights, and does the fitting. If all channels vary and none has
    gaps, it gets all records at once. Otherwise they are taken one by one.
    """
    records, channels, n = x.shape
    present = ~np.isnan(x)
    counts = np.count_nonzero(present, axis=2)
    # A channel varies if any sample differs from its first that is present.
    first_values = np.take_along_axis(x, present.argmax(axis=2)[..., np.newaxis], 2)
    varies = np.count_nonzero(x == first_values, axis=2) < counts
    # Channels whose gaps or weights differ need a Gram matrix each. If the rank or some lines are
    # given, their size is known: so raise MemoryError now if they will not fit.
    if request.reserved_terms:
        has_own_gaps = (counts != counts[:, :1]).any()
        has_own_weights = w is not None and np.ptp(w, axis=1).any()
        if has_own_gaps or has_own_weights:
            memory.require_factors(channels, n, request.reserved_terms)
    if varies.all() and (counts == n).all():
        return fit(x, w)

    terms = blank_terms(records, request.reserved_terms, channels)
    for i in range(records):
        if not control[STOP]:
            one = slice(i, i + 1)
            # A channel of one value counts as empty, unless all are like that.
            useful_counts = np.where(varies[i], counts[i], 0) if varies[i].any() else counts[i]
            record_terms = _fit_record(
                fit, request, x[one], None if w is None else w[one], useful_counts
            )
            terms = place(terms, one, record_terms)
    return terms


def _has_enough(counts: Array, rank: int) -> Array:
    """Which channels, of so many samples each, can take part in a fit of this rank."""
    needed = min(max(_SAMPLES_PER_TERM * rank, _FEWEST_SAMPLES), counts.max() // 2 + 1)
    return np.asarray(counts >= needed)


def _fit_record(fit: Fit, request: Request, x: Array, w: Array | None, counts: Array) -> Terms:
    """Fit one record, (1, channels, n), from the channels that have enough samples.

    `counts` holds each channel's samples, or 0 for one that is to be set aside in any case. If the
    rank found is too high for the shortest channel used, set that aside too and fit again. The
    result has the code TOO_FEW if the channels left cannot determine one term, or a given rank.
    """
    rank = request.reserved_terms  # those of a given rank and of known lines; or 0
    while True:
        used = np.flatnonzero(_has_enough(counts, rank))
        if len(used) == 0 or most_terms(counts[used]) < max(request.reserved_terms, 1):
            terms = blank_terms(1, request.reserved_terms, len(counts))
            terms.report[0, CODE] = codes.TOO_FEW
            return terms
        # The search steers by the first channel's gaps, so put a full one first.
        if counts[used[0]] < _FULL_ENOUGH * counts.max():
            used = np.roll(used, -counts[used].argmax())
        uses_all_in_order = len(used) == len(counts) and used[0] == 0
        index: Any = slice(None) if uses_all_in_order else used  # a slice spares a copy
        terms = fit(x[:, index], None if w is None else w[:, index])
        rank = max(rank, terms.report[0, RANK])
        if _has_enough(counts, rank)[used].all():
            break
    if uses_all_in_order:
        return terms
    return _for_all_channels(terms, used, x[0], np.ones(x[0].shape) if w is None else w[0])


def _for_all_channels(of_used: Terms, used: Array, x: Array, w: Array) -> Terms:
    """Extend the fit `of_used` to all channels of one record x, (channels, n).

    `used` holds the indices of the channels that were fitted, in that fit's order. The others get
    their coefficients by linear least squares, or NaN if their samples are too few. The notes
    record that they were set aside, so that the user is told.
    """
    k = of_used.report[0, RANK]
    blank = blank_terms(1, of_used.exponents.shape[1], len(x))
    terms = of_used._replace(
        coefficients=blank.coefficients, errors=blank.errors, noise=blank.noise
    )
    terms.errors[:] = of_used.errors[:, :1]  # those of the exponents are shared
    terms.errors[..., COEFFICIENT_ERRORS] = np.nan
    terms.errors[:, used] = of_used.errors
    terms.coefficients[:, used] = of_used.coefficients
    terms.noise[:, used] = of_used.noise

    exponent_errors = of_used.errors[0, 0, :k, EXPONENT_ERRORS]
    reported = []
    for c in np.setdiff1d(np.arange(len(x)), used):
        if found := _fit_coefficients(x[c], w[c], terms.exponents[0, :k], exponent_errors):
            terms.coefficients[0, c, :k] = found.coefficients
            terms.errors[0, c, :k, COEFFICIENT_ERRORS] = found.errors
            terms.noise[0, c] = found.noise
        # A channel of one value that the modes explain, as they do zeros, has lost nothing.
        is_explained_constant = terms.noise[0, c] < _EXACT_NOISE and (x[c] == x[c, 0]).all()
        if not is_explained_constant:
            reported.append(c)
    if reported:
        terms.notes["set_aside"] = len(reported)
        terms.notes["first_set_aside"] = reported[0]
    return terms


class _ChannelFit(NamedTuple):
    coefficients: Array
    errors: Array  # (terms, 2) of the logarithm of the amplitude, and of the phase
    noise: float


def _fit_coefficients(
    x: Array, w: Array, exponents: Array, exponent_errors: Array
) -> _ChannelFit | None:
    """Fit one channel x, with the weights w, by linear least squares on these exponents.

    `exponent_errors`, (terms, 2), holds the standard errors of their rates and angles. Return None
    if the channel's samples do not determine the coefficients.
    """
    t = np.flatnonzero(~np.isnan(x))
    if len(t) <= len(exponents):
        return None
    root_weights = np.sqrt(w[t])
    anchors = np.where(exponents.real > 0, len(x) - 1, 0)  # each term is 1 at its larger end
    basis = root_weights[:, np.newaxis] * np.exp(exponents * (t[:, np.newaxis] - anchors))
    u, values, vh = np.linalg.svd(basis, full_matrices=False)
    if values.min(initial=1) < _LEAST_SINGULAR_VALUE:
        return None
    data = root_weights * x[t]
    coordinates = u.conj().T @ data
    coefficients = vh.conj().T @ (coordinates / values)
    noise = np.linalg.norm(data - u @ coordinates) / np.sqrt(len(t) - len(exponents))

    # The coefficients' covariance is noise²·V·S⁻²·Vᴴ, so their standard errors are the row norms of
    # noise·V·S⁻¹. A complex coefficient's variance is split between its amplitude and its phase.
    is_real_term = (x.dtype.kind == "f") & (np.abs(exponents.imag) % np.pi == 0)
    deviations = (
        noise * np.linalg.norm(vh.T / values, axis=1) / np.sqrt(np.where(is_real_term, 1, 2))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        from_noise = deviations / np.abs(coefficients)
    # A term is best known at the mean time of its energy. Going back from there to t = 0, the
    # rate's error adds to that of the log amplitude, and the angle's to that of the phase.
    mean_times = t @ np.abs(basis) ** 2 / np.linalg.norm(basis, axis=0) ** 2
    errors = np.hypot(from_noise[:, np.newaxis], mean_times[:, np.newaxis] * exponent_errors)
    noise_at_mean_weight = float(noise / np.sqrt(w[t].mean()))
    return _ChannelFit(coefficients, errors, noise_at_mean_weight)
