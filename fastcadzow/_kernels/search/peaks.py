"""Where new modes may be: at the peaks of the residual's spectrum under exponential windows.

Adding a term v alone would gain |<v, residual>|² / ‖v‖². For one rate, a single FFT of the windowed
residual gives that at all angles. The rates tried are 0, and then a geometric series of growing and
of decaying ones. A peak's strength is its expected gain over its threshold, so that 1 just passes.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..hankel.fft import Plan, execute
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
from ..leastsquares.record import Record, has_fixed_rates, unfold
from ..linalg.selection import descending
from ..linalg.vectors import COMPLEX, REAL, TINY, clear, matrix, scale, square, zeros
from ..noise.channels import whiten
from ..noise.model import Noise, is_coloured
from ..noise.profile import variance_ratio
from .threshold import penalty, threshold

# Strengths.
PROMISING = 0.75  # refinement can raise a peak's gain by a third, so this one is worth a try
CLEAR = 1.8  # noise does not reach this, so such a peak is never left without a word

# The windows' rates, in nepers over the record. A ratio of 5 between them loses under 15% of a
# gain.
_SLOWEST_RATE = 3.0
_RATE_RATIO = 5.0
_FASTEST_GROWTH = 20.0
_FASTEST_DECAY = 1.0  # per sample
# Steep weights can flatten a term that rises or falls by many nepers, and only a window of nearly
# its rate then finds it. So rates up to a multiple of the weights' steepness are tried in even
# steps.
_STEEP_REACH = 3.0
_STEEP_STEP = 6.0  # nepers over the record
_WINDOW_END = 1e-3  # of its height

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


class _Candidates(NamedTuple):
    """Local maxima of the spectra. The arrays have spare room, so a count goes with them."""

    exponents: Array
    gains: Array
    strengths: Array
    hidden: Array  # see `_hidden_factor`


@kernel
def _write_window(rate: float, steepness: float, window: Array) -> int:
    """Write exp(rate·t), scaled to at most 1, as far as it matters. Return that length.

    Weights can make a faint tail matter, so it reaches further by their `steepness`.
    """
    nepers = steepness - math.log(_WINDOW_END)
    n = len(window)
    length = n if abs(rate) * n < 1.0 else min(n, int(nepers / abs(rate)) + 1)
    value = math.exp(-rate * length) if rate > 0.0 else 1.0
    ratio = math.exp(rate)
    for t in range(length):
        window[t] = value
        value *= ratio
    return length


@kernel
def _add_gains(
    plan: Plan, residual: Array, weight: Array, window: Array, work: Array, gains: Array
) -> None:
    """Add to `gains` what a term shaped like `window` would gain in one channel, at each bin.

    If `gains` is twice as long as the FFT, its odd entries are for the angles between the bins.
    """
    samples = work[0]
    bins = work[1]
    energy = TINY
    for t in range(len(window)):
        samples[t] = complex(window[t] * residual[t].real, window[t] * residual[t].imag)
        energy += weight[t] * window[t] * window[t]
    clear(samples[len(window) :])
    execute(plan.forward, samples, bins)
    if len(gains) == plan.length:
        for i in range(plan.length):
            gains[i] += square(bins[i]) * (1.0 / energy)
        return
    # The sum of two neighbouring bins is the bin between them, under a cosine window. `phase`
    # centres that window on the samples, and `energy_between` is its squared norm.
    half_turn = math.pi * (len(window) - 1) / plan.length
    phase = cmath.rect(1.0, half_turn)
    energy_between = energy * 2.0 * (1.0 + math.sin(half_turn) / half_turn)
    bins[plan.length] = bins[0]
    for i in range(plan.length):
        gains[2 * i] += square(bins[i]) * (1.0 / energy)
        gains[2 * i + 1] += square(bins[i] + phase * bins[i + 1]) * (1.0 / energy_between)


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
def _peak_exponent(record: Record, gains: Array, i: int, rate: float) -> complex:
    """The exponent of the local maximum at bin i, by a parabola through three amplitudes."""
    size = len(gains)
    below = math.sqrt(gains[i - 1])
    middle = math.sqrt(gains[i])
    # This is bin i + 1. The negative index wraps from the last bin to the first.
    beyond = math.sqrt(gains[i + 1 - size])
    shift = 0.0
    # A real signal's spectrum is symmetric about 0 and π, so a peak there is exactly there.
    if not (record.task.is_real and (i == 0 or 2 * i == size)):
        shift = 0.5 * (beyond - below) / max(2.0 * middle - beyond - below, TINY)
    exponent = complex(rate, wrap(math.pi * (2.0 * (i + shift) / size)))
    if not must_be_plain_decay(record, exponent):
        return exponent
    # The other decays absorb most of a missing one. What is left swings once, at about its rate.
    if has_fixed_rates(record):
        return 0j
    size_of_rate = max(abs(rate), abs(exponent.imag))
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
def _add_candidates(
    record: Record,
    model: Model,
    noise: Noise,
    wanted: Wanted,
    rate: float,
    gains: Array,
    out: _Candidates,
    count: int,
) -> int:
    """Append the peaks of one window's `gains` that are strong enough. Return the new count."""
    size = len(gains)
    order = len(model.exponents) - record.offsets + 1
    # Noise gains one variance in each further channel, which is no part of the peak. `chance` is
    # that gain as a share of the threshold.
    chance = (len(record.data) - 1) / penalty(record, order)

    # The exact threshold is costly, so bins are first screened by a lower bound on it. In coloured
    # noise that bound is half the penalty, times the noise's variance in that bin.
    coloured = is_coloured(noise)
    # The angle 1 stands for any mode that oscillates.
    least_gain = threshold(record, noise, complex(rate, 1.0), order, in_model=False)
    if coloured:
        level = variance_ratio(noise.level, complex(rate, 0.0), record.n)
        least_gain = 0.5 * penalty(record, order) * level  # in variances
    least_gain *= chance + wanted.strength * (1.0 - chance) / _MOST_HIDDEN

    for i in range(size // 2 + 1 if record.task.is_real else size):
        gain = gains[i]
        unit = 1.0
        if coloured:
            unit = min(noise.spectrum[i * record.plan.length // size], noise.mean_variance)
        # Keep local maxima only. The index i + 1 - size is that of the next bin, wrapped around.
        if gain < least_gain * unit or not gains[i - 1] < gain >= gains[i + 1 - size]:
            continue
        exponent = _peak_exponent(record, gains, i, rate)
        if count == len(out.exponents) or not _is_allowed(record, exponent, wanted):
            continue
        # Turn the gain into a strength: over the threshold, less chance, plus what is hidden.
        strength = gain
        if terms_in_mode(record, exponent) == 2:  # near its conjugate, the two gain only once
            strength /= 1.0 + math.sqrt(overlap(exponent, exponent.conjugate(), record.n))
        strength /= threshold(record, noise, exponent, order, in_model=False)
        own_share = 1.0 - chance / strength
        hidden = _hidden_factor(record, model.exponents, exponent)
        strength *= hidden * own_share / (1.0 - chance)
        spend(record, 100.0 * len(model.exponents) + (5e3 if coloured else 0.0))
        if strength > wanted.strength:
            out.exponents[count] = exponent
            out.gains[count] = gain * own_share
            out.strengths[count] = strength
            out.hidden[count] = hidden
            count += 1
    return count


@kernel
def _steepness(record: Record, weights: Array) -> float:
    """The range of the noise's standard deviation that the weights state, in nepers."""
    if record.is_unweighted or record.task.windowed:
        return 0.0
    least = 1.0  # no weight is higher
    for pattern in weights:
        for weight in pattern:
            if 0.0 < weight < least:
                least = weight
    return -0.5 * math.log(least)


@kernel
def _next_rate(rate: float, n: int, steepness: float) -> float:
    """The rate of the next window. From 0, first come the growing ones and then the decaying."""
    nepers = abs(rate) * n
    reach = _STEEP_REACH * steepness
    if rate == 0.0:
        nepers = _SLOWEST_RATE
    elif nepers < reach:
        nepers += _STEEP_STEP
    else:
        nepers *= _RATE_RATIO
    if rate < 0.0:
        return -nepers / n
    has_grown_enough = nepers > max(_FASTEST_GROWTH, reach + _STEEP_STEP)
    return -_SLOWEST_RATE / n if has_grown_enough else nepers / n


@allocating
def _find_candidates(
    record: Record, model: Model, noise: Noise, wanted: Wanted
) -> tuple[_Candidates, int]:
    """Return the strong enough peaks under all windows, and their count. A line may recur."""
    n = record.n
    length = record.plan.length
    channels = len(record.data)
    # Bring the channels to one noise level, and take out the noise that they share.
    residuals = matrix(channels, n, COMPLEX)
    for c in range(channels):
        unfold(model.residual[c], residuals[c])
        scale(math.sqrt(model.channel_weights[c]), residuals[c], residuals[c], n)
    whiten(noise.correlation, residuals)
    weights = matrix(len(record.weight), n, REAL)
    for p in range(len(weights)):
        unfold(record.weight[p], weights[p])

    # Scan the spectrum under each window whose rate the task allows.
    values = matrix(3, 4 * length, REAL)
    out = boxed(_Candidates(allocate(COMPLEX, (4 * length,)), values[0], values[1], values[2]))
    count = 0
    work = matrix(2, length + 4, COMPLEX)
    all_gains = zeros(2 * length, REAL)
    window = zeros(n, REAL)
    rate = 0.0
    steepness = _steepness(record, weights)
    fastest_decay = max(_FASTEST_DECAY, _STEEP_REACH * steepness / n)
    while rate > -fastest_decay and not is_cancelled(record):
        if record.task.min_rate <= rate <= record.task.max_rate:
            span = _write_window(rate, steepness, window)
            # A growing window lies at the record's end, and any other at its start.
            first = n - span if rate > 0.0 else 0
            # A steady tone is narrow enough to fall between two bins.
            gains = all_gains if rate == 0.0 else all_gains[:length]
            clear(gains)
            for c in range(channels):
                weight = weights[record.patterns[c]][first:]
                _add_gains(record.plan, residuals[c][first:], weight, window[:span], work, gains)
            spend(record, channels * (250.0 * length + 2e4))
            count = _add_candidates(record, model, noise, wanted, rate, gains, out, count)
        rate = _next_rate(rate, n, steepness)
    return out, count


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

    The sum stops early once it is large enough to rule candidate i out.
    """
    exponent = candidates.exponents[i]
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
def residual_peaks(record: Record, model: Model, noise: Noise, wanted: Wanted) -> Peaks:
    """Return the residual's strongest peaks that are not just leakage from stronger ones."""
    candidates, found = _find_candidates(record, model, noise, wanted)
    priorities = zeros(found, REAL)
    for i in range(found):
        width = 1.0 + abs(candidates.exponents[i].real) * record.n / _SLOWEST_RATE
        priorities[i] = candidates.strengths[i] / width**_WIDTH_DISCOUNT
    side_lobe = 0.0  # among many lines, there is one of these everywhere
    for power in record.lobe_powers:
        side_lobe = max(side_lobe, min(_ABOVE_SIDE_LOBE * power, 1.0))

    gap_scatter = 0.0 if record.is_unweighted else scatter(record.weight[0])
    order = descending(priorities)
    taken = order  # the candidates that are taken overwrite those that have been seen
    modes = 0
    # The 2 is room for the first mode, which is taken even if it exceeds `wanted.terms`.
    exponents = zeros(max(wanted.terms, 0) + 2, COMPLEX)
    count = 0
    highest_gain = 0.0
    for i in order:
        terms = terms_in_mode(record, candidates.exponents[i])
        if modes > 0 and count + terms > wanted.terms:
            break
        if modes > 0 and candidates.strengths[i] < wanted.later_strength:
            continue
        leakage = _leakage(record, candidates, i, taken[:modes], gap_scatter)
        spend(record, 100.0 * modes * (1 + min(len(record.lobe_angles), _LEAKING_LOBES)))
        if candidates.gains[i] >= max(_ABOVE_LEAKAGE * leakage, side_lobe * highest_gain):
            highest_gain = max(highest_gain, candidates.gains[i])
            write_mode(exponents, count, terms, candidates.exponents[i])
            count += terms
            taken[modes] = i
            modes += 1
    return Peaks(exponents[:count], candidates.strengths[taken[0]] if modes > 0 else 0.0)
