"""Where new modes may be: at the peaks of the residual's spectrum under exponential windows.

`windows` gives what a new term would gain at each rate and angle. Here the local maxima of those
gains become candidates, and the candidates that are only leakage from stronger ones are dropped.
A peak's strength is its expected gain over its threshold, so that 1 just passes.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..leastsquares.costs import is_cancelled, spend
from ..leastsquares.exponents import (
    mode_angle,
    must_be_plain_decay,
    terms_in_mode,
    wrap,
    write_mode,
)
from ..leastsquares.groups import coupling, overlap
from ..leastsquares.lobes import scatter
from ..leastsquares.model import Model
from ..leastsquares.record import Record, has_fixed_rates
from ..linalg.selection import descending
from ..linalg.vectors import COMPLEX, REAL, TINY, matrix, zeros
from ..noise.model import Noise, is_coloured
from ..noise.shares import variance_ratio
from .threshold import penalty, threshold
from .windows import SLOWEST_RATE, fastest_decay, gains_under_window, next_rate, prepare_scan

# Strengths.
PROMISING = 0.75  # refinement can raise a peak's gain by a third, so this one is worth a try
CLEAR = 1.8  # noise does not reach this, so such a peak is never left without a word

_CANDIDATES_PER_BIN = 4  # the room for the peaks of all windows together; any more are ignored
_MOST_HIDDEN = 3.0  # the highest factor on a gain, for what nearby modes have absorbed of it
_ABOVE_LEAKAGE = 4.0  # a lesser peak must gain this many times what the greater ones leak to it
_ABOVE_SIDE_LOBE = 1.5  # and this many times the greatest one's highest side lobe
_LEAKING_LOBES = 12
# A broad window over many narrow lines gains about as much as each of those. So peaks are ranked by
# their strength over this power of their width.
_WIDTH_DISCOUNT = 0.35


class Wanted(NamedTuple):
    """Which peaks to return."""

    terms: int  # as many modes as fit into so many terms, but at least one
    strength: float  # each must exceed this
    later_strength: float  # and all but the first must reach this
    unpaired_only: bool


@kernel
def above(strength: float, terms: int) -> Wanted:
    """Ask for the peaks that exceed this strength, up to so many terms."""
    return Wanted(terms=terms, strength=strength, later_strength=0.0, unpaired_only=False)


@kernel
def promising(terms: int) -> Wanted:
    """Ask for peaks that pass the threshold as they are. The first need only be PROMISING."""
    return Wanted(terms=terms, strength=PROMISING, later_strength=1.0, unpaired_only=False)


class Peaks(NamedTuple):
    exponents: Array  # the best first, with a real signal's conjugates
    strength: float  # of the first; 0 if there is none


class _Criteria(NamedTuple):
    """What a peak is judged by. It is the same under all windows."""

    model: Model  # whose residual is searched
    noise: Noise
    wanted: Wanted
    order: int  # the number of free terms, with a new one
    # Noise gains one variance in each further channel, which is no part of the peak. This is that
    # gain as a share of the threshold.
    chance: float


class _Candidate(NamedTuple):
    """A local maximum of the spectrum under one window."""

    exponent: complex
    gain: float  # less what the further channels gain by chance
    strength: float
    hidden: float  # see `_hidden_factor`


class _Candidates(NamedTuple):
    """An array for each field of `_Candidate`. They have spare room, so a count goes with them."""

    exponents: Array
    gains: Array
    strengths: Array
    hidden: Array


@kernel
def _hidden_factor(record: Record, exponents: Array, new: complex) -> float:
    """The factor by which a new term gains more, once the model's terms adjust to it.

    The residual shows only the part of a missing term that the model's `exponents` have not
    absorbed. Each absorbs its `overlap` with the new term.
    """
    visible = 1.0
    for exponent in exponents:
        visible *= 1.0 - overlap(new, exponent, record.n)
    if len(record.data) == 1:  # the derivatives absorb as much again; channels share theirs
        visible *= visible
    return 1.0 / max(visible, 1.0 / _MOST_HIDDEN)


@kernel
def _next_gain(gains: Array, i: int) -> float:
    """The gain in bin i + 1. After the last bin comes the first."""
    return float(gains[i + 1 - len(gains)])


@kernel
def _peak_angle(record: Record, gains: Array, i: int) -> float:
    """The angle of the local maximum at bin i, by a parabola through three amplitudes."""
    size = len(gains)
    shift = 0.0
    # A real signal's spectrum is symmetric about 0 and π, so a peak there is exactly there.
    is_symmetric = record.task.is_real and (i == 0 or 2 * i == size)
    if not is_symmetric:
        below = math.sqrt(gains[i - 1])
        middle = math.sqrt(gains[i])
        beyond = math.sqrt(_next_gain(gains, i))
        shift = 0.5 * (beyond - below) / max(2.0 * middle - beyond - below, TINY)
    return wrap(math.pi * (2.0 * (i + shift) / size))


@kernel
def _peak_exponent(record: Record, rate: float, angle: float) -> complex:
    """The exponent to try for a peak at this angle, under the window of this rate."""
    exponent = complex(rate, angle)
    if not must_be_plain_decay(record, exponent):
        return exponent
    if has_fixed_rates(record):
        return 0j
    # The other decays absorb most of a missing one. What is left swings once, at about its rate.
    size_of_rate = max(abs(rate), abs(angle))
    return complex(size_of_rate if rate > 0.0 else -size_of_rate, 0.0)


@kernel
def _is_allowed(record: Record, exponent: complex, wanted: Wanted) -> bool:
    """Whether the exponent is in the zoom, is its lowest alias, and is of a wanted kind."""
    task = record.task
    is_in_range = task.min_angle <= mode_angle(record, exponent) <= task.max_angle
    is_lowest_alias = -math.pi - 1e-9 < exponent.imag * record.stride < math.pi + 1e-9
    is_unwanted_pair = wanted.unpaired_only and terms_in_mode(record, exponent) == 2
    return is_in_range and is_lowest_alias and not is_unwanted_pair


@allocating
def _least_gain(record: Record, criteria: _Criteria, rate: float) -> float:
    """A lower bound on the gain of a wanted peak with this rate, by which bins are screened.

    The exact threshold is too costly for every bin. In coloured noise, the bound is in units of
    each bin's variance, and rests on half the penalty.
    """
    noise = criteria.noise
    if is_coloured(noise):
        level = variance_ratio(noise.level, complex(rate, 0.0), record.n)
        least_threshold = 0.5 * penalty(record, criteria.order) * level
    else:
        oscillating = complex(rate, 1.0)  # the angle 1 stands for any mode that oscillates
        least_threshold = threshold(record, noise, oscillating, criteria.order, in_model=False)
    own_share = criteria.wanted.strength * (1.0 - criteria.chance) / _MOST_HIDDEN
    return least_threshold * (criteria.chance + own_share)


@kernel
def _next_maximum(record: Record, noise: Noise, gains: Array, least_gain: float, start: int) -> int:
    """The first bin from `start` on that is a local maximum and reaches `least_gain`; or else -1.

    In coloured noise, `least_gain` is in units of the bin's variance, or of the mean if that is
    lower. A real signal's negative frequencies are skipped.
    """
    size = len(gains)
    coloured = is_coloured(noise)
    stop = size // 2 + 1 if record.task.is_real else size
    for i in range(start, stop):
        unit = 1.0
        if coloured:
            unit = min(noise.spectrum[i * record.plan.length // size], noise.mean_variance)
        if gains[i] < least_gain * unit:
            continue
        if gains[i - 1] < gains[i] >= _next_gain(gains, i):
            return i
    return -1


@allocating
def _judge_peak(record: Record, criteria: _Criteria, exponent: complex, gain: float) -> _Candidate:
    """Find the strength of a peak with this exponent and gain.

    With g for the gain over its threshold, strength = hidden·(g - chance) / (1 - chance).
    """
    relative_gain = gain
    if terms_in_mode(record, exponent) == 2:  # near its conjugate, the two gain only once
        relative_gain /= 1.0 + math.sqrt(overlap(exponent, exponent.conjugate(), record.n))
    relative_gain /= threshold(record, criteria.noise, exponent, criteria.order, in_model=False)
    own_share = 1.0 - criteria.chance / relative_gain
    others = criteria.model.exponents
    hidden = _hidden_factor(record, others, exponent)
    strength = relative_gain * (hidden * own_share / (1.0 - criteria.chance))
    spend(record, 100.0 * len(others) + (5e3 if is_coloured(criteria.noise) else 0.0))
    return _Candidate(exponent, gain * own_share, strength, hidden)


@kernel
def _store(candidate: _Candidate, out: _Candidates, i: int) -> None:
    """Write a candidate into entry i of `out`."""
    out.exponents[i] = candidate.exponent
    out.gains[i] = candidate.gain
    out.strengths[i] = candidate.strength
    out.hidden[i] = candidate.hidden


@allocating
def _add_candidates(
    record: Record, criteria: _Criteria, rate: float, gains: Array, out: _Candidates, count: int
) -> int:
    """Append the wanted peaks of one window's `gains` to the `count` candidates in `out`.

    `rate` is that window's. Return the new count.
    """
    least_gain = _least_gain(record, criteria, rate)
    i = _next_maximum(record, criteria.noise, gains, least_gain, 0)
    while i >= 0 and count < len(out.exponents):
        exponent = _peak_exponent(record, rate, _peak_angle(record, gains, i))
        if _is_allowed(record, exponent, criteria.wanted):
            candidate = _judge_peak(record, criteria, exponent, gains[i])
            if candidate.strength > criteria.wanted.strength:
                _store(candidate, out, count)
                count += 1
        i = _next_maximum(record, criteria.noise, gains, least_gain, i + 1)
    return count


@allocating
def _room_for_candidates(capacity: int) -> _Candidates:
    """Uninitialized arrays for so many candidates."""
    rows = matrix(3, capacity, REAL)
    exponents = allocate(COMPLEX, (capacity,))
    return boxed(_Candidates(exponents, gains=rows[0], strengths=rows[1], hidden=rows[2]))


@allocating
def _find_candidates(record: Record, criteria: _Criteria) -> tuple[_Candidates, int]:
    """Return the wanted peaks under all windows that the task allows, and their count.

    One line may give a peak under several windows.
    """
    scan = prepare_scan(record, criteria.model, criteria.noise)
    candidates = _room_for_candidates(_CANDIDATES_PER_BIN * record.plan.length)
    count = 0
    rate = 0.0
    while rate > -fastest_decay(record.n, scan.steepness) and not is_cancelled(record):
        if record.task.min_rate <= rate <= record.task.max_rate:
            gains = gains_under_window(record, scan, rate)
            count = _add_candidates(record, criteria, rate, gains, candidates, count)
        rate = next_rate(rate, record.n, scan.steepness)
    return candidates, count


@kernel
def _overlap_in_time(a: complex, b: complex, n: int) -> float:
    """Σ |u|²·|v|² for the terms of unit norm with these exponents: about 1 over the longer life."""
    if a.real * b.real < 0.0:  # they lie at opposite ends of the record
        return 0.0
    rate_a = abs(a.real) + 1.0 / n
    rate_b = abs(b.real) + 1.0 / n
    return 2.0 * rate_a * rate_b / (rate_a + rate_b)


@kernel
def _leakage(
    record: Record, candidates: _Candidates, i: int, taken: Array, gap_scatter: float
) -> float:
    """Return the gain that the `taken` candidates could cause at candidate i, by leaking to it.

    `gap_scatter` is the record's `scatter`. The sum stops early once it is large enough to rule
    candidate i out.
    """
    exponent = candidates.exponents[i]
    spend(record, 100.0 * len(taken) * (1 + min(len(record.lobe_angles), _LEAKING_LOBES)))
    total = 0.0
    for j in taken:
        other = candidates.exponents[j]
        share = coupling(record, exponent, other, _LEAKING_LOBES)
        share += gap_scatter * _overlap_in_time(exponent, other, record.n)
        if terms_in_mode(record, other) == 2:
            share += coupling(record, exponent, other.conjugate(), _LEAKING_LOBES)
        total += candidates.gains[j] * share * candidates.hidden[i] * candidates.hidden[j]
        if candidates.gains[i] < _ABOVE_LEAKAGE * total:
            break
    return total


@allocating
def _by_priority(record: Record, candidates: _Candidates, count: int) -> Array:
    """The indices of the first `count` candidates, with the strong and narrow ones first."""
    priorities = zeros(count, REAL)
    for i in range(count):
        width = 1.0 + abs(candidates.exponents[i].real) * record.n / SLOWEST_RATE
        priorities[i] = candidates.strengths[i] / width**_WIDTH_DISCOUNT
    return descending(priorities)


@kernel
def _side_lobe_share(record: Record) -> float:
    """The share of the highest peak's gain that another needs, to be more than a side lobe.

    It applies at all angles, since among many lines there is a side lobe everywhere.
    """
    share = 0.0
    for power in record.lobe_powers:
        share = max(share, min(_ABOVE_SIDE_LOBE * power, 1.0))
    return share


@allocating
def _select(record: Record, candidates: _Candidates, ranked: Array, wanted: Wanted) -> Array:
    """Of the `ranked` indices, return those that are wanted and are not leakage from earlier ones.

    The result overwrites the start of `ranked`. The first need not fit into `wanted.terms`.
    """
    side_lobe_share = _side_lobe_share(record)
    taken = 0
    terms = 0
    highest_gain = 0.0
    gap_scatter = 0.0 if record.is_unweighted else scatter(record.weight[0])
    for i in ranked:
        new_terms = terms_in_mode(record, candidates.exponents[i])
        if taken > 0 and terms + new_terms > wanted.terms:
            break
        if taken > 0 and candidates.strengths[i] < wanted.later_strength:
            continue
        leakage = _leakage(record, candidates, i, ranked[:taken], gap_scatter)
        if candidates.gains[i] >= max(_ABOVE_LEAKAGE * leakage, side_lobe_share * highest_gain):
            highest_gain = max(highest_gain, candidates.gains[i])
            terms += new_terms
            ranked[taken] = i
            taken += 1
    return ranked[:taken]


@allocating
def _as_peaks(record: Record, candidates: _Candidates, taken: Array) -> Peaks:
    """The candidates whose indices are `taken`, with a real signal's conjugates added."""
    exponents = zeros(2 * len(taken), COMPLEX)
    count = 0
    for i in taken:
        terms = terms_in_mode(record, candidates.exponents[i])
        write_mode(exponents, count, terms, candidates.exponents[i])
        count += terms
    strength = candidates.strengths[taken[0]] if len(taken) > 0 else 0.0
    return Peaks(exponents[:count], strength)


@allocating
def residual_peaks(record: Record, model: Model, noise: Noise, wanted: Wanted) -> Peaks:
    """Return the residual's strongest peaks that are not just leakage from stronger ones."""
    order = len(model.exponents) - record.offsets + 1
    chance = (len(record.data) - 1) / penalty(record, order)
    candidates, count = _find_candidates(record, _Criteria(model, noise, wanted, order, chance))
    ranked = _by_priority(record, candidates, count)
    taken = _select(record, candidates, ranked, wanted)
    return _as_peaks(record, candidates, taken)
