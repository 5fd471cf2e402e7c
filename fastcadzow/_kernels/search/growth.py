"""Growing a model, in rounds.

repeat:
    find the peaks of the residual that promise to pass the test
    add them, refine, and prune
    if that round made no progress: try one round with peaks that the noise estimate may hide
until that makes none either, or the rank or the budget is used up
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..exchange.control import PERMILLE
from ..leastsquares.costs import budget_left, is_cancelled, must_stop
from ..leastsquares.exponents import count_in_range
from ..leastsquares.groups import cost_per_term
from ..leastsquares.model import Model, is_factored, variance
from ..leastsquares.record import Record, has_side_lobes
from ..noise.estimate import estimate_noise
from ..noise.model import Noise, is_flat, is_white, white_noise, without_profile
from .likelihood import has_lost_signal
from .passes import PRUNE, PRUNE_IN_FLAT_NOISE, REFINE, pass_in_white_noise, with_new_modes
from .peaks import CLEAR, above, promising, residual_peaks
from .pruning import without_excess
from .threshold import penalty

# When growth tests modes against the noise's profile. Otherwise it takes the noise as flat.
TRUST_UNLESS_SUSPECT = 0  # unless the profile `may_be_signal`
TRUST_ALWAYS = 1

NO_LIMIT = 2**62  # on the number of terms

FAINT = 0.4  # a strength that noise reaches at fewer than one peak in `_SAMPLES_PER_FAINT_PEAK`
_SAMPLES_PER_FAINT_PEAK = 40.0
# Many faint peaks are tried together only if the residual holds this share of the record's
# variance, and there are more than so many. Fewer would stand out one by one.
_SHARE_FOR_FAINT_PEAKS = 0.1
_FEWEST_FAINT_PEAKS = 16
_STEPS_PER_ROUND = 20  # about how many steps of refinement new terms cost until they have settled
_STILL_SETTLING = 0.7  # a pass that leaves less than this share of the RSS is worth repeating
# A round in a large model costs more, and so must gain more: one penalty for each so many terms
# beyond the first so many.
_TERMS_PER_PENALTY = 64.0


class Found(NamedTuple):
    model: Model
    noise: Noise  # that it leaves
    left_over: float  # the angle of a clear mode that is not in the model, or NaN
    code: int  # OK, or the limit that has kept that mode out


@allocating
def complete(model: Model, noise: Noise) -> Found:
    """A result that has left nothing over."""
    return Found(model, noise, math.nan, codes.OK)


class Grown(NamedTuple):
    found: Found
    used_profile: bool  # some round tested its modes against noise that was not flat


@allocating
def cut_to_rank(record: Record, model: Model) -> Model:
    """Drop the weakest modes and refine the rest, until the zoom has no more terms than allowed."""
    while count_in_range(record, model.exponents) > record.task.max_terms:
        if is_cancelled(record):
            break
        model = pass_in_white_noise(record, without_excess(record, model), REFINE)
    return model


@kernel
def _room_for_terms(record: Record, model: Model) -> int:
    """How many terms the rank and the budget allow a round to add."""
    affordable = budget_left(record) / (_STEPS_PER_ROUND * cost_per_term(record))
    return min(record.task.max_terms - len(model.exponents), int(affordable))


@allocating
def _many_faint_peaks(record: Record, model: Model, noise: Noise) -> Array:
    """The exponents of a large residual's faint peaks if noise would have fewer; else none.

    That is the sign of many lines of similar size, of which none stands out.
    """
    if model.rss > _SHARE_FOR_FAINT_PEAKS * record.centred_energy:
        wanted = above(FAINT, _room_for_terms(record, model))
        faint = residual_peaks(record, model, without_profile(noise), wanted).exponents
        if len(faint) > max(_FEWEST_FAINT_PEAKS, record.n / _SAMPLES_PER_FAINT_PEAK):
            return faint
    return model.exponents[:0]


@allocating
def _hidden_peaks(record: Record, model: Model, noise: Noise, trust: int) -> Array:
    """The exponents of peaks to try once a normal round has failed. There may be none.

    Missing modes raise the estimate of the noise, and may hide under it. So look either for many
    faint peaks, or for one clear peak in white noise. `trust` is the failed round's TRUST setting.
    """
    no_peaks = model.exponents[:0]
    if trust == TRUST_ALWAYS and noise.may_be_signal and len(record.data) == 1:
        return no_peaks  # an earlier growth, which distrusted this profile, has looked under it
    was_flat_or_suspect = is_flat(noise) or noise.may_be_signal
    if was_flat_or_suspect:
        faint = _many_faint_peaks(record, model, noise)
        if len(faint) > 0:
            return faint
    if was_flat_or_suspect and (len(record.data) == 1 or is_white(noise)):
        return no_peaks  # the last round has looked in white noise already
    # One strong mode, which the profile or the channels' correlation has taken for noise.
    return residual_peaks(record, model, white_noise(record, model), above(CLEAR, 1)).exponents


@allocating
def _add_round(record: Record, model: Model, new: Array, noise: Noise, use_profile: bool) -> Model:
    """Add the `new` exponents, refine and prune. Return that model, which need not be larger."""
    record.control[PERMILLE] += (1000 - record.control[PERMILLE]) // 4  # the end is not known
    larger = with_new_modes(
        record, model, new, noise, PRUNE if use_profile else PRUNE_IN_FLAT_NOISE
    )
    # Side lobes couple distant groups. Until those agree, the residual has false peaks.
    rss_before = model.rss
    while has_side_lobes(record) and not is_factored(larger):
        if not larger.rss < _STILL_SETTLING * rss_before:
            break
        rss_before = larger.rss
        larger = pass_in_white_noise(record, larger, PRUNE_IN_FLAT_NOISE)
    return larger


class _BestSoFar(NamedTuple):
    """The lowest RSS and the most terms of any round.

    Progress counts against these, and not against the last model. The noise moves with the model,
    and could otherwise lead the search in circles.
    """

    rss: float
    terms: int


@kernel
def _has_stalled(record: Record, best: _BestSoFar, model: Model, larger: Model) -> bool:
    """Whether the round that led from `model` to `larger` has gained too little on the `best`.

    It must gain half a penalty, or nothing if it has the most terms so far. A round that starts
    from a large model must gain more.
    """
    penalties = 0.0 if len(larger.exponents) > best.terms else 0.5
    penalties = max(penalties, len(model.exponents) / _TERMS_PER_PENALTY - 1.0)
    needed = penalties * penalty(record, 3) * variance(record, larger)  # 3: past the first mode
    return best.rss - larger.rss <= needed


@allocating
def _next_model(record: Record, model: Model, noise: Noise, larger: Model) -> tuple[Model, Noise]:
    """The model to go on with after a round, and its noise: `larger`, or else `model` and `noise`.

    `larger` is taken if it fits better, or has another rank while there is budget left. But it is
    never taken if it has lost a part of the signal.
    """
    has_other_rank = len(larger.exponents) != len(model.exponents)
    if larger.rss < model.rss or (has_other_rank and not must_stop(record)):
        noise_left = estimate_noise(record, larger)
        if not has_lost_signal(record, model, noise, larger, noise_left):
            return larger, noise_left
    return model, noise


@kernel
def _may_grow(record: Record, model: Model, give_up_at: int) -> bool:
    """Whether the model leaves more than rounding, and has fewer than `give_up_at` terms."""
    return model.rss > record.exact_rss and len(model.exponents) < give_up_at


@allocating
def grow(record: Record, model: Model, trust: int, give_up_at: int) -> Grown:
    """Add modes for as long as that gives a better model. `trust` is one of the TRUST settings.

    If the rank or the budget ends the growth with a mode left over, the result's code says which.
    A caller that has no use for a large model sets `give_up_at` to that number of terms, and else
    to NO_LIMIT.
    """
    noise = estimate_noise(record, model)
    used_profile = False
    best = _BestSoFar(model.rss, len(model.exponents))
    # After one failed round, the next looks for hidden peaks. A second failure ends the growth.
    failed_rounds = 0
    while failed_rounds < 2 and _may_grow(record, model, give_up_at):
        use_profile = trust == TRUST_ALWAYS or not noise.may_be_signal
        if use_profile and not is_flat(noise):
            used_profile = True
        test_noise = noise if use_profile else without_profile(noise)

        if failed_rounds == 0 or must_stop(record):
            wanted = promising(_room_for_terms(record, model))
            new, strength = residual_peaks(record, model, test_noise, wanted)
            if must_stop(record) and strength > CLEAR:
                return Grown(Found(model, noise, new[0].imag, codes.WORK_LIMIT), used_profile)
        else:
            new = _hidden_peaks(record, model, noise, trust)
        if must_stop(record):
            break
        if len(new) == 0:
            failed_rounds += 1
            continue

        larger = _add_round(record, model, new, test_noise, use_profile)
        if len(larger.exponents) > record.task.max_terms:
            found = Found(cut_to_rank(record, larger), noise, new[0].imag, codes.RANK_LIMIT)
            return Grown(found, used_profile)
        # Out of budget, the round does not count as failed: one more look tells what is left.
        if _has_stalled(record, best, model, larger) and not must_stop(record):
            failed_rounds += 1
        else:
            failed_rounds = 0
        best = _BestSoFar(min(best.rss, larger.rss), max(best.terms, len(larger.exponents)))
        model, noise = _next_model(record, model, noise, larger)
    return Grown(complete(model, noise), used_profile)
