"""A free ringing that starts after the record does: after quiet samples, a delay or an impact.

    find where the signal, or its prediction error, rises suddenly: the onset
    fit the tail, from a cut just after the onset
    follow that model backwards, to the sample before which it fails: the start
    report the start if two models, for the head and the tail, describe the record at less cost

A cost is that in a fit's notes: samples·log(variance), plus a penalty for each term.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.misfit_rows import onset_rows
from ..._kernels.search.threshold import PENALTY_MARGIN
from ..._types import Array
from ..fit.terms import extrapolate
from .outliers import FAINT_NOISE, baseline, median
from .parts import LONG_RECORD, PART_RANK, WINDOW, Misfit, PartFitter, Signal

NEAR_ONSET = 64  # samples that count as belonging to an impact
FIRST_SAMPLES = 32  # an outlier among these may be a late start instead
_SETTLING = 8  # samples after an onset, from which the tail is fitted
_MOST_ADVANCES = 5  # times that the tail's start may move on
_IMPACT_DECAY = 0.5  # nepers within the settling time: a faster mode belongs to the impact
_MISFIT_VARIANCES = 2.2  # a mean squared miss above so many noise variances is a misfit
_ALLOWANCE_PER_LOG_SNR = 0.7  # noise variances, for each unit of log(1 + signal-to-noise ratio)
_LOUDER = 2.0  # in power: the ringing after an impact, over what came before it
# The median of a squared standard normal variate, real or complex.
_REAL_MEDIAN = 0.455
_COMPLEX_MEDIAN = 0.693


def _noise_variance(signal: Signal, residual: Array, negligible: float) -> float:
    """Return a robust estimate of the noise's variance, given the `residual` of the signal's fit.

    `negligible` is the data's rounding.
    """
    # Half a squared difference of neighbours estimates the noise's variance, and so does a squared
    # residual. Either may hold signal too, so take the one with the smaller median.
    estimates = np.abs(np.diff(signal.x)) ** 2 / 2, np.abs(residual) ** 2
    present = [squares[~np.isnan(squares)] for squares in estimates]
    median_square = min(median(squares[np.newaxis]).item() for squares in present if len(squares))
    variance: float = median_square / (_REAL_MEDIAN if signal.real else _COMPLEX_MEDIAN)
    # No noise counts as less than rounding: of the floats with a margin, or to whole counts.
    return max(variance, max(1e3 * negligible, signal.quantum / 2) ** 2)


def _onsets(signal: Signal, residual: Array, fitter: PartFitter) -> list[int]:
    """The samples at which the ringing may start, the latest first: at most two.

    `residual` is that of the whole signal's fit, and helps to estimate the noise.
    """
    noise = _noise_variance(signal, residual, fitter.negligible)
    x = signal.x[np.newaxis]
    centred = (x - baseline(x)).astype(complex)
    onsets = np.zeros((1, 2), np.int64)  # the end of a silence, and the last impact; or 0
    onset_rows(fitter.control, centred, signal.real, np.full(1, noise), onsets)
    return sorted(set(onsets[0].tolist()) - {0}, reverse=True)


def _has_brief_mode(terms: Terms) -> bool:
    """Whether any mode decays so fast that it belongs to the impact, and not to the ringing."""
    return bool((terms.exponents.real * _SETTLING < -_IMPACT_DECAY).any())


class _Tail(NamedTuple):
    """The fit of a signal from the sample `cut` on."""

    terms: Terms
    cut: int


def _fit_tail(signal: Signal, cut: int, fitter: PartFitter) -> _Tail | None:
    """Fit the signal from `cut` on; None if that fails.

    While the fit has very brief modes, which belong to the impact, a later cut is tried.
    """
    terms = fitter.fit(signal.part(cut))
    if terms is None:
        return None
    for _ in range(_MOST_ADVANCES):
        if not _has_brief_mode(terms):
            break
        later_cut = cut + max(_SETTLING, cut // 4)
        later = fitter.fit(signal.part(later_cut))
        # A later cut is better only if it has rid the model of some terms.
        if later is None or later.report[0, RANK] >= terms.report[0, RANK]:
            break
        terms = later
        cut = later_cut
    return _Tail(terms, cut)


def _change_point(misses: Array, snr: float) -> int | None:
    """Return the index from which on the `misses` are small; None unless they are large before it.

    A miss is a sample's squared distance from a model, in noise variances. The higher the model's
    signal-to-noise ratio `snr`, the larger a miss must be to speak against it.
    """
    # This is a CUSUM test, run backwards. Each sample earns an allowance and pays its miss.
    allowance = _MISFIT_VARIANCES + _ALLOWANCE_PER_LOG_SNR * math.log1p(snr)
    misses = np.minimum(misses, 4 * allowance)  # so that no spike decides
    # balances[k] is the total over the last k samples. The model holds up to its peak.
    balances = np.r_[0, np.cumsum(allowance - misses[::-1])]
    first_held = len(misses) - int(np.argmax(balances))
    # The model must fail clearly just before that. The largest miss is dropped, since a single one
    # is only an outlier.
    just_before = misses[:first_held][-NEAR_ONSET:]
    failed_misses = np.sort(just_before)[:-1]
    fails_clearly = len(failed_misses) > 0 and failed_misses.mean() > _MISFIT_VARIANCES
    return first_held if fails_clearly else None


def _samples_around(signal: Signal, cut: int) -> Array:
    """Return the indices of the samples that are present shortly before the cut, or just after."""
    t = np.arange(max(cut - 4 * NEAR_ONSET, 0), min(cut + NEAR_ONSET, len(signal.x)))
    return t[signal.present[t]]


def _holds_from(signal: Signal, tail: _Tail, negligible: float) -> int:
    """The first sample from which the model of the tail holds; 0 unless it fails before that.

    The model is extrapolated backwards from its cut. `negligible` is the data's rounding.
    """
    t = _samples_around(signal, tail.cut)
    in_tail = t >= tail.cut
    if not in_tail.any():
        return 0
    model = extrapolate(tail.terms, len(signal.x) - tail.cut, signal.real, t - tail.cut)
    weights = signal.w[t]
    squares = weights * np.abs(signal.x[t] - model) ** 2
    # The samples after the cut give the noise's variance, by which those before it are judged.
    least_noise = max(negligible, FAINT_NOISE, signal.quantum / 2) ** 2
    noise = max(squares[in_tail].mean(), least_noise)
    snr = np.var(model[in_tail]) * weights[in_tail].mean() / noise
    first_held = _change_point(squares[~in_tail] / noise, snr)
    return 0 if first_held is None else int(t[first_held])


def _head_cost(signal: Signal, stop: int, fitter: PartFitter) -> float:
    """Return the penalized cost of a fit of the samples before `stop`."""
    head = fitter.fit(signal.part(0, stop))
    if head is not None:
        return float(head.notes["cost"][0])
    # They are too few to fit, so take them as noise about the baseline.
    deviations = signal.x[:stop] - baseline(signal.x[np.newaxis])[0]
    variance = np.nanmean(np.abs(deviations) ** 2)
    return float(signal.present[:stop].sum() * math.log(max(variance, 1e-290)))


def _cost_in_two_parts(signal: Signal, start: int, tail: _Tail, fitter: PartFitter) -> float:
    """The penalized cost of the record as two parts that meet at `start`.

    The head gets a fit of its own. The rest is charged at the rate of the `tail`.
    """
    per_sample = tail.terms.notes["cost"][0] / signal.present[tail.cut :].sum()
    least_head_cost = signal.present[:start].sum() * per_sample  # no quieter than the tail's noise
    head_cost = max(_head_cost(signal, start, fitter), least_head_cost)
    rest_cost = signal.present[start:].sum() * per_sample
    terms_in_a_mode = 2 if signal.real else 1  # the break costs as much as a mode
    break_cost = terms_in_a_mode * (math.log(len(signal.x)) + PENALTY_MARGIN)
    return float(head_cost + rest_cost + break_cost)


def _looks_driven(signal: Signal, start: int, tail: Terms) -> bool:
    """Whether the signal is like a resonance that noise drives, which has no late start.

    Such a signal is about as loud before `start` as after, and the fit of its `tail` leaves a clear
    mode over. A start near the record's beginning has too few samples before it to tell.
    """
    leaves_mode_over = not np.isnan(tail.notes["left_over"][0])
    if start <= NEAR_ONSET or not leaves_mode_over:
        return False
    return _LOUDER * signal.part(0, start).variance > signal.part(start).variance


def _lies_in_a_trough(signal: Signal, start: int) -> bool:
    """Whether the signal is louder both before `start` and at its end than just after `start`.

    Then decaying modes give way to growing ones there, and nothing has been set ringing. A model of
    the tail fails before such a place only because it cannot see the modes that have died.
    """
    quarter = (len(signal.x) - start) // 4  # of the tail
    before = signal.part(0, start).variance
    just_after = signal.part(start, start + quarter).variance
    at_end = signal.part(len(signal.x) - quarter).variance
    return min(before, at_end) > _LOUDER * just_after


def _start_of_ringing(signal: Signal, tail: _Tail, fitter: PartFitter) -> int | None:
    """Return the sample at which the tail's modes were set ringing; None if nothing shows one."""
    if tail.terms.report[0, RANK] <= fitter.offsets:  # no term but the offset
        return None
    start = _holds_from(signal, tail, fitter.negligible)
    if start == 0:  # the tail's model holds before the onset too
        return None
    if _lies_in_a_trough(signal, start) or _looks_driven(signal, start, tail.terms):
        return None
    return start


def _cost_in_one_part(signal: Signal, fitter: PartFitter) -> float | None:
    """Return the penalized cost of a fit of the whole signal; None if that fails."""
    whole = fitter.fit(signal)
    return None if whole is None else whole.notes["cost"][0]


class _Whole(NamedTuple):
    """What is known of the whole signal's fit."""

    cost: float | None  # None if it cannot be compared with the costs of parts
    exact_rank: float  # its rank, if it leaves only rounding; else inf


def _test_onset(signal: Signal, onset: int, whole: _Whole, fitter: PartFitter) -> Misfit | None:
    """The late start near this onset, with the outliers after it; or None if there is none."""
    tail = _fit_tail(signal, onset + _SETTLING, fitter)
    if tail is None or (start := _start_of_ringing(signal, tail, fitter)) is None:
        return None
    if tail.terms.report[0, RANK] >= whole.exact_rank:  # no term was spent on the start
        return None
    found, _ = fitter.find_outliers(signal.x[tail.cut :], signal.w[tail.cut :], tail.terms)
    # An early outlier shows that the tail does not start with free ringing either. With no outliers
    # this compares NaN, and is false.
    if found.worst_outlier < FIRST_SAMPLES:
        return None

    # Two parts must describe the signal better than one model does.
    split_cost = _cost_in_two_parts(signal, start, tail, fitter)
    whole_cost = _cost_in_one_part(signal, fitter) if whole.cost is None else whole.cost
    if whole_cost is None or split_cost > whole_cost:
        return None
    return found.shifted(tail.cut)._replace(late_start=start)


def _test_in_window(signal: Signal, onset: int, fitter: PartFitter) -> Misfit | None:
    """As `_test_onset`, for a long signal, of which only a window around the onset is tested."""
    first = max(onset - WINDOW // 4, 0)  # so that most of the window is ringing
    window = signal.part(first, first + WINDOW)
    found = _test_onset(window, onset - first, _Whole(cost=None, exact_rank=math.inf), fitter)
    return found and found.shifted(first)


def _is_plain_impact(signal: Signal, onset: int) -> bool:
    """Whether the power at least doubles at the onset, which is not among the first samples."""
    before = signal.part(max(onset - NEAR_ONSET, 0), onset)
    after = signal.part(onset, onset + NEAR_ONSET)
    return onset >= 2 * _SETTLING and not after.variance < _LOUDER * before.variance


def find_late_start(
    signal: Signal, residual: Array, rank: int, whole_cost: float | None, fitter: PartFitter
) -> Misfit | None:
    """The latest start of a free ringing that passes the test; or None.

    `residual`, `rank` and `whole_cost` are those of the whole signal's fit. That cost is None if it
    cannot be compared with the costs of parts.
    """
    is_exact = np.nanmax(np.abs(residual)) < FAINT_NOISE
    whole = _Whole(whole_cost, exact_rank=rank if is_exact else math.inf)
    for onset in _onsets(signal, residual, fitter):
        if len(signal.x) <= LONG_RECORD:
            found = _test_onset(signal, onset, whole, fitter)
        else:
            # A window is fitted with at most PART_RANK terms. Away from the record's start, or if
            # the record needs more terms, the window's model may fail where the whole record's
            # does not. Then a plain rise in power is needed too.
            window_may_mislead = onset > NEAR_ONSET or rank > PART_RANK
            needs_plain_impact = whole_cost is not None and window_may_mislead
            if needs_plain_impact and not _is_plain_impact(signal, onset):
                continue
            found = _test_in_window(signal, onset, fitter)
        if found:
            return found
    return None
