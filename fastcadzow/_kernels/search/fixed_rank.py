"""The search for the model of a given rank that has the least RSS.

for each start:
    cut it to the rank, and move its modes off side lobes
    repeat:
        add the residual's strongest peaks, refine, and drop the weakest modes beyond the rank
    until that gains nothing
take the better result, and look for a clear mode that it has no room for
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..leastsquares.costs import is_cancelled, must_stop
from ..leastsquares.exponents import count_in_range, terms_in_mode
from ..leastsquares.model import Model, is_factored, variance
from ..leastsquares.record import Record, terms_per_sinusoid
from ..noise.channels import largest_variance
from ..noise.estimate import estimate_noise
from ..noise.model import Noise, is_white, white_noise
from .growth import Found, cut_to_rank
from .passes import REFINE, with_new_modes
from .peaks import CLEAR, PROMISING, Wanted, above, promising, residual_peaks
from .pruning import losses_in_range
from .side_lobes import move_off_side_lobes
from .threshold import penalty, threshold
from .trial import TRIAL_STEPS, try_exponents

_ANY_STRENGTH = 0.1  # noise always has a peak this strong
_MANY_MODES = 8  # among more, some only fit noise, and it does not pay to chase its peaks
_LEAST_GAIN = 0.5  # noise variances: less moves no parameter by a standard error


@kernel
def _free_terms(record: Record, model: Model) -> int:
    """How many more terms the model has room for, both in the zoom and in all."""
    in_zoom = record.task.max_terms - count_in_range(record, model.exponents)
    return min(in_zoom, record.task.max_total_terms - len(model.exponents))


@allocating
def _worth_exchanging(record: Record, model: Model, free_terms: int) -> Wanted:
    """The peaks that could gain more than the weakest mode of a full model would lose.

    A peak's strength is its gain over the threshold of the test. A model of many modes asks only
    for the usual promising peaks.
    """
    if len(model.exponents) > _MANY_MODES * terms_per_sinusoid(record):
        return promising(free_terms)
    threshold_gain = penalty(record, len(model.exponents) + 1) * variance(record, model)
    # Lower the bar to just above the weakest mode's loss, in the same unit as a peak's strength.
    strength = PROMISING
    for loss in losses_in_range(record, model, terms=1):
        strength = min(strength, _ANY_STRENGTH + loss / threshold_gain)
    return above(strength, free_terms) if strength < PROMISING else promising(free_terms)


@allocating
def _wanted_peaks(record: Record, model: Model, unpaired_only: bool) -> Wanted:
    """The peaks to try next: any if the model has room, and else those worth an exchange.

    With `unpaired_only`, it is the best at the angle 0 or π, however weak.
    """
    free_terms = _free_terms(record, model)
    if unpaired_only:
        return Wanted(terms=free_terms, strength=0.0, later_strength=0.0, unpaired_only=True)
    if free_terms > 0:
        return above(_ANY_STRENGTH, free_terms)
    return _worth_exchanging(record, model, free_terms)


@kernel
def _is_improvement(record: Record, best: Model, trial: Model) -> bool:
    """Whether the trial fits noticeably better than `best`, or no worse and is nearer the rank."""
    gain = (best.rss - trial.rss) / variance(record, best)
    is_fuller = _free_terms(record, trial) < _free_terms(record, best)
    return gain > _LEAST_GAIN or (is_fuller and gain >= 0.0)


@allocating
def _fill_and_exchange(record: Record, best: Model) -> tuple[Model, bool]:
    """Fill the model up to its rank, and exchange weak modes for peaks while that gains.

    Return the model, and whether its last residual had a peak that would pass the test.
    """
    has_peak = False
    # With one free term, a real signal has no room for a pair. If exchanging one has failed, the
    # next round looks only for a term of angle 0 or π.
    unpaired_only = False
    while best.rss > record.exact_rss and not is_cancelled(record):
        noise = white_noise(record, best)
        peaks = residual_peaks(record, best, noise, _wanted_peaks(record, best, unpaired_only))
        if not unpaired_only:
            has_peak = peaks.strength > 1.0  # a strength of 1 is the threshold of the test
        has_room_for_offset_only = record.task.max_terms == record.offsets
        if len(peaks.exponents) == 0 or has_room_for_offset_only or must_stop(record):
            break

        # Add the peaks and refine, and then drop the weakest modes beyond the rank.
        trial = cut_to_rank(record, with_new_modes(record, best, peaks.exponents, noise, REFINE))
        # `cut_to_rank` counts only the terms in the zoom, so the total can still be too high.
        if len(trial.exponents) > record.task.max_total_terms:
            break
        if _is_improvement(record, best, trial):
            best = trial
            unpaired_only = False
        elif record.task.is_real and _free_terms(record, best) == 1 and not unpaired_only:
            unpaired_only = True
        else:
            break
    return best, has_peak and best.rss > record.exact_rss


@allocating
def _search_from(record: Record, start: Model, noise: Noise) -> tuple[Model, bool]:
    """Search from one start. Return the model, and whether it leaves a peak that would pass."""
    model = cut_to_rank(record, start)
    # A model of many groups cannot be moved as a whole. Its last passes move each group instead.
    if is_factored(model):
        model, _alias_distance = move_off_side_lobes(record, model, noise, thorough=True)
    return _fill_and_exchange(record, model)


@allocating
def _clear_mode(record: Record, model: Model, noise: Noise, peaks_in: Noise) -> float:
    """The angle of a mode that the model lacks and that clearly passes the test; or NaN.

    The candidate is the residual's strongest peak against the noise `peaks_in`. It is refined with
    the model in `noise`, and then tested against the noise that this larger model leaves.
    """
    new = residual_peaks(record, model, peaks_in, above(strength=1.0, terms=1)).exponents
    if len(new) == 0:
        return math.nan
    larger = with_new_modes(record, model, new, noise, REFINE)
    noise_left = estimate_noise(record, larger)
    moving_terms = len(model.exponents) + len(new) - record.offsets
    # The gain that one term needs. Noise that channels share is taken at its worst: as if the mode
    # had the shape of its strongest component.
    needed = threshold(record, noise_left, new[0], moving_terms, in_model=True)
    needed *= largest_variance(noise_left.correlation)
    is_clear = model.rss - larger.rss > CLEAR * terms_in_mode(record, new[0]) * needed
    return new[0].imag if is_clear else math.nan


@allocating
def best_of_rank(record: Record, start: Model, proposal: Array) -> Found:
    """Search for the model of the task's rank with the least RSS, and note any mode left over.

    `proposal` holds the exponents of a second start, if it has any beyond the offset. If `start`
    has the right rank and the search does not beat it, it is returned unchanged. The caller tells
    that by its RSS, and then need not refine it again. The code is always OK, since a mode that is
    left over is no failure at a given rank.
    """
    white = white_noise(record, start)
    best, has_peak = _search_from(record, start, white)
    if len(proposal) > record.offsets:
        second_start = try_exponents(record, proposal, start, white, TRIAL_STEPS)
        other, other_has_peak = _search_from(record, second_start, white)
        if other.rss < best.rss - _LEAST_GAIN * variance(record, best):
            best = other
            has_peak = other_has_peak

    # Look for a clear mode that the rank has no room for. A strong one can pass for coloured noise,
    # so if none shows against the noise as estimated, look again with the noise taken as white.
    noise = estimate_noise(record, best)
    left_over = math.nan
    if not is_white(noise):
        left_over = _clear_mode(record, best, noise, peaks_in=noise)
    if math.isnan(left_over) and has_peak:
        left_over = _clear_mode(record, best, noise, peaks_in=white_noise(record, best))
    return Found(best, noise, left_over, codes.OK)
