"""A fit without the outliers.

Short signals with a few lone spikes are fitted all at once. Any other record goes through
`exclusion`, which can err in three ways. It may exclude a part of the signal, such as a fast decay:
then a lenient start is tried too. Or the model may rebuild some outliers: then a strict one is. And
outliers may be so many that they pass for noise: then a trimmed start is. The likeliest result is
kept.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.control import STOP
from ..._kernels.misfit.outliers import LEFT_OUT
from ..._types import Array
from ..diagnostics.outliers import (
    NO_MEMORY,
    NOISE_MEMORY,
    OUTLIER,
    SIGNAL_MEMORY,
    deviations,
    deviations_from_model,
)
from .exclusion import LENIENT, STRICT, TRIMMED, USUAL, Outcome, fit_excluding, leading
from .solver import Solver
from .terms import blank_terms, by_channel, fitted, place

_LONGEST_AT_ONCE = 2048  # samples: shorter signals, one by one, would be mostly Python's time
_FEW_SPIKES = 0.2  # of the samples that the fit can spare
_LONG_RUN = 8  # excluded samples in a row, which may be a part of the signal
_LONE_SHARE = 0.6  # spikes are lone if they are under this share of any `_LONG_RUN` samples
_PREDICTABLE = 0.3  # the share of a run's amplitude that a prediction may miss, if it is one mode
# The samples that each further term must win back. Spikes can be rebuilt too, but only with a term
# for each one or two of them.
_SAMPLES_PER_TERM_IN_A_RUN = 4
_SAMPLES_PER_TERM_AT_THE_START = 2
# The terms that another start may take: in any case, and at most.
_FEWEST_TERMS = 8
_MOST_TERMS = 64
_MOST_TERMS_IF_NO_MODES = 256  # the usual start may then have excluded a whole crowd of brief lines
# Gaussian noise has a mean magnitude of this share of its root mean square, if real or complex.
# Heavy tails lower that share (Geary's test), whose standard error is about 0.2/√samples.
_GAUSSIAN_SHARE = {"f": 0.798, "c": 0.886}
_HEAVY_TAILS = 0.4  # over √samples: two standard errors
_FAINT_MODEL = 30.0  # its energy in noise variances: a fit to noise alone can reach half of this


def fit_robustly(solver: Solver, x: Array, w: Array | None, control: Array) -> tuple[Terms, Array]:
    """Return the terms of the records x, and a copy of x with NaN in place of the outliers.

    x and the weights w are (records, channels, n).
    """
    terms, cleaned, is_done = _fit_easy_records(solver, x, w, control)
    for i in np.flatnonzero(~is_done):
        if control[STOP]:
            break
        best = _best_outcome(solver, x[i], None if w is None else w[i], control)
        terms = place(terms, slice(i, i + 1), best.terms)
        cleaned[i, best.excluded] = np.nan
    return terms, cleaned


class _PartlyFitted(NamedTuple):
    """A batch of which only some records have their final fit."""

    terms: Terms
    cleaned: Array  # a copy of the records, with NaN for the outliers of those that are done
    is_done: Array  # for each record


def _fit_easy_records(solver: Solver, x: Array, w: Array | None, control: Array) -> _PartlyFitted:
    """Fit together those records that have one short channel, with only a few lone spikes.

    x and the weights w are (records, channels, n).
    """
    records, channels, n = x.shape
    terms = blank_terms(records, width=0, channels=channels)  # `place` widens it
    cleaned = x.copy()
    is_done = np.zeros(records, bool)
    if channels > 1 or n > _LONGEST_AT_ONCE:
        return _PartlyFitted(terms, cleaned, is_done)
    signals = x[:, 0]
    # There is no model yet, so the signals are their own residuals.
    spikes = deviations(signals, signals, solver.negligible, SIGNAL_MEMORY, control) > OUTLIER
    easy = _are_few_and_lone(signals, spikes, solver.request.samples_needed)
    if easy.any():
        weights = None if w is None else w[easy]
        easy_terms, is_done[easy] = _fit_at_once(solver, x[easy], weights, spikes[easy], control)
        terms = place(terms, easy, easy_terms)
        confirmed_spikes = spikes & is_done[:, np.newaxis]
        cleaned[:, 0][confirmed_spikes] = np.nan
    return _PartlyFitted(terms, cleaned, is_done)


def _are_few_and_lone(signals: Array, spikes: Array, samples_needed: int) -> Array:
    """Which signals have only a few scattered spikes, and none at their start.

    `spikes` marks samples of `signals`, (signals, n). The fit needs `samples_needed` others.
    """
    to_spare = np.count_nonzero(~np.isnan(signals), axis=1) - samples_needed
    are_few = spikes.sum(axis=1) <= _FEW_SPIKES * to_spare
    are_lone = (scipy.ndimage.uniform_filter1d(1.0 * spikes, _LONG_RUN) < _LONE_SHARE).all(axis=1)
    return np.asarray(are_few & are_lone & ~leading(signals, spikes).any(axis=1))


def _fit_at_once(
    solver: Solver, x: Array, w: Array | None, spikes: Array, control: Array
) -> tuple[Terms, Array]:
    """Fit all signals once, without their spikes.

    x and w are (signals, 1, n), and the mask `spikes` is (signals, n). Return the terms, and which
    signals are done: their residuals show just those spikes, and no other flaw.
    """
    terms = solver(np.where(spikes[:, np.newaxis], np.nan, x), w, control)
    weights = None if w is None else w[:, 0]
    distances = deviations_from_model(
        x[:, 0], weights, terms, solver.negligible, control, memory=NOISE_MEMORY, excluded=spikes
    )
    has_spikes = spikes.any(axis=1)
    terms.notes["outliers"][has_spikes] = spikes[has_spikes].sum(axis=1)
    terms.notes["worst_outlier"][has_spikes] = distances[has_spikes].argmax(axis=1)
    # Each spike must be a clear outlier, and no other sample much beyond the limit for exclusion.
    is_confirmed = np.where(spikes, distances > OUTLIER, distances < LEFT_OUT + 0.5).all(axis=1)
    kept = np.where(spikes, np.nan, x[:, 0])
    is_doubtful = terms.notes["may_misfit"] | _may_hide_outliers(kept, weights, terms, control)
    return terms, is_confirmed & ~is_doubtful


def _has_heavy_tails(mean_miss: Array, variance: Array, count: Array, kind: str) -> Array:
    """Geary's test: which residuals have too low a mean magnitude to be Gaussian noise.

    Each has `count` samples. `kind` is that of their dtype: "f" if real, and "c" if complex.
    """
    least_share = _GAUSSIAN_SHARE[kind] - _HEAVY_TAILS / np.sqrt(count)
    return np.asarray(mean_miss < least_share * np.sqrt(variance))


def _may_hide_outliers(x: Array, w: Array | None, terms: Terms, control: Array) -> Array:
    """Which signals' noise may really be many outliers, which then stand out from nothing.

    The signs are a residual with heavy tails, or a model that hardly rises above it. x and w are
    (signals, n), and x has NaN for the samples that `terms` was fitted without.
    """
    present = ~np.isnan(x)
    scale = 1 if w is None else np.sqrt(w)
    model = fitted(terms, x.shape[1], x.dtype.kind == "f", control)
    misses = np.where(present, scale * np.abs(x - model), 0)
    count = present.sum(axis=1)
    mean_miss = misses.sum(axis=1) / count
    variance = (misses**2).sum(axis=1) / count
    energy = np.sum(np.abs(scale * model) ** 2, axis=1, where=present)
    is_faint = (energy > 0) & (energy < _FAINT_MODEL * variance)
    return np.asarray(_has_heavy_tails(mean_miss, variance, count, x.dtype.kind) | is_faint)


def _best_outcome(solver: Solver, x: Array, w: Array | None, control: Array) -> Outcome:
    """Fit one record from the usual start, and from others if its outcome is doubtful."""
    best = fit_excluding(solver, x, w, USUAL, control)
    best = _or_lenient(solver, x, w, best, control)
    if best.rank > _MOST_TERMS or not solver.was_cheap(best.terms)[0]:
        return best
    max_terms = max(best.rank, _FEWEST_TERMS)
    # If the residual is still suspect, the model may have rebuilt outliers.
    if best.terms.notes["may_misfit"][0]:
        strict = fit_excluding(solver, x, w, STRICT, control, max_terms)
        if strict.cost < best.cost:
            best = strict
    kept = np.where(best.excluded, np.nan, x)
    if _may_hide_outliers(kept, w, by_channel(best.terms), control).any():
        trimmed = fit_excluding(solver, x, w, TRIMMED, control, max_terms)
        if trimmed.cost < best.cost:
            best = trimmed
    return best


class _Allowance(NamedTuple):
    """What the lenient fit may spend on winning back samples that the usual one excluded."""

    extra_terms: float  # the most, beyond the usual fit's
    samples_per_term: int  # that each of those must win back


# If there is reason to take the excluded samples for signal, the terms need not win any back.
_FREE_ALLOWANCE = _Allowance(extra_terms=_MOST_TERMS, samples_per_term=0)


def _limited_allowance(usual: Outcome, is_long_run: bool) -> _Allowance:
    """Allow only as many terms as the excluded samples can pay for, since more could rebuild them.

    `is_long_run` tells that those samples hold a long run. Otherwise they begin the record.
    """
    samples_per_term = _SAMPLES_PER_TERM_IN_A_RUN if is_long_run else _SAMPLES_PER_TERM_AT_THE_START
    excluded_samples = usual.excluded.any(axis=0).sum()
    most_terms = _MOST_TERMS if usual.rank > 0 else _MOST_TERMS_IF_NO_MODES
    return _Allowance(min(excluded_samples / samples_per_term + 1, most_terms), samples_per_term)


def _beats_usual(lenient: Outcome, usual: Outcome, allowance: _Allowance) -> bool:
    """Whether the lenient outcome is likelier, and wins back enough samples for its extra terms."""
    won_back = (usual.excluded & ~lenient.excluded).any(axis=0).sum()
    needed = allowance.samples_per_term * (lenient.rank - usual.rank)
    return bool(lenient.cost < usual.cost and won_back >= needed)


def _or_lenient(
    solver: Solver, x: Array, w: Array | None, usual: Outcome, control: Array
) -> Outcome:
    """Try the lenient start if the usual one may have excluded signal. Return the better outcome.

    Signs of that are a long excluded run, excluded first samples, or doubt about the outliers. If
    the usual outcome is kept although its longest run rings like a mode, its notes are changed to
    say so. x and w are one record, (channels, n).
    """
    run = _longest_run(x, usual.excluded)
    is_long_run = len(run) >= _LONG_RUN
    is_unsure = not np.isnan(usual.terms.notes["suspect_share"][0])
    excludes_first_samples = leading(x, usual.excluded).any()
    if not (is_long_run or is_unsure or excludes_first_samples):
        return usual

    run_rings = is_long_run and _is_one_mode(run, solver, control)
    may_be_signal = is_unsure or run_rings
    allowance = _FREE_ALLOWANCE if may_be_signal else _limited_allowance(usual, is_long_run)
    lenient = fit_excluding(solver, x, w, LENIENT, control, usual.rank + allowance.extra_terms)
    if _beats_usual(lenient, usual, allowance):
        return lenient
    if run_rings:  # tell the user that signal may have been excluded
        usual.terms.notes["outliers"] = usual.excluded.sum()
        usual.terms.notes["suspect_share"] = usual.excluded.mean()
    return usual


def _longest_run(x: Array, excluded: Array) -> Array:
    """The values of x, (channels, n), in the longest run of `excluded` samples.

    Gaps do not break a run, and the channels are taken end to end. With no run, the result is
    empty.
    """
    present = ~np.isnan(x)
    # The mask changes where a run starts, and again where it stops.
    edges = np.flatnonzero(np.diff(excluded[present], prepend=False, append=False))
    if len(edges) == 0:
        return x[0, :0]
    starts = edges[::2]
    stops = edges[1::2]
    longest = np.argmax(stops - starts)
    return np.asarray(x[present][starts[longest] : stops[longest]])


def _is_one_mode(run: Array, solver: Solver, control: Array) -> bool:
    """Whether a run of samples rings like one mode, and so may be signal rather than outliers.

    In a damped sinusoid, each sample follows linearly from the two before it. That is tested by
    least squares, without the run's lone spikes and about its mean.
    """
    row = run[np.newaxis]
    is_spike = deviations(row, row, solver.negligible, NO_MEMORY, control)[0] > LEFT_OUT
    run = np.where(is_spike, np.nan, run)
    triples = np.lib.stride_tricks.sliding_window_view(run - np.nanmean(run), 3)
    triples = triples[~np.isnan(triples).any(axis=1)]
    before = triples[:, :2]
    following = triples[:, 2]
    error = following - before @ np.linalg.lstsq(before, following)[0]
    has_samples_to_spare = len(triples) > 4  # two coefficients would fit fewer by chance
    return has_samples_to_spare and bool(
        np.linalg.norm(error) < _PREDICTABLE * np.linalg.norm(following)
    )
