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
def _hidden_peaks(record: Record, model: Model, noise: Noise, terms: int) -> Array:
    """The exponents of peaks to try once a normal round has failed. There may be none.

    Missing modes raise the estimate of the noise, and may hide under it. So look either for many
    faint peaks, up to so many `terms`, or for one clear peak in white noise.

    If `noise` is flat or suspect, the round that failed must have taken it as flat. `grow` calls
    this only then, or with several channels.
    """
    was_flat_or_suspect = is_flat(noise) or noise.may_be_signal
    if was_flat_or_suspect and model.rss > _SHARE_FOR_FAINT_PEAKS * record.centred_energy:
        # Many lines of similar size: none stands out, but there are more faint peaks than in noise.
        faint = residual_peaks(record, model, without_profile(noise), above(FAINT, terms)).exponents
        if len(faint) > max(_FEWEST_FAINT_PEAKS, record.n / _SAMPLES_PER_FAINT_PEAK):
            return faint
    if was_flat_or_suspect and (len(record.data) == 1 or is_white(noise)):
        return model.exponents[:0]  # the last round has looked in white noise already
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


@kernel
def _gain_for_progress(record: Record, larger: Model, terms_before: int, most_terms: int) -> float:
    """What a round must gain to count as progress, given the `larger` model that it ended with.

    That is half a penalty, or nothing if the rank exceeds the `most_terms` so far. A model that had
    many `terms_before` must gain more.
    """
    penalties = 0.0 if len(larger.exponents) > most_terms else 0.5
    penalties = max(penalties, terms_before / _TERMS_PER_PENALTY - 1.0)
    return penalties * penalty(record, 3) * variance(record, larger)  # 3: past the first mode


@allocating
def grow(record: Record, model: Model, trust: int, give_up_at: int) -> Grown:
    """Add modes for as long as that gives a better model. `trust` is one of the TRUST settings.

    If the rank or the budget ends the growth with a mode left over, the result's code says which.
    A caller that has no use for a large model sets `give_up_at` to that number of terms, and else
    to NO_LIMIT.
    """
    noise = estimate_noise(record, model)
    used_profile = False
    # Progress counts against the best so far, as the noise moves with the model and could lead the
    # search in circles.
    lowest_rss = model.rss
    most_terms = len(model.exponents)
    # After one failed round, the next looks for hidden peaks. A second failure ends the growth.
    failed_rounds = 0
    while failed_rounds < 2 and model.rss > record.exact_rss and len(model.exponents) < give_up_at:
        k = len(model.exponents)
        use_profile = trust == TRUST_ALWAYS or not noise.may_be_signal
        used_profile = used_profile or (use_profile and not is_flat(noise))
        test_noise = noise if use_profile else without_profile(noise)
        room = _room_for_terms(record, model)

        # Find the peaks to add.
        strength = 0.0
        if failed_rounds == 0 or must_stop(record):
            new, strength = residual_peaks(record, model, test_noise, promising(room))
        elif trust == TRUST_UNLESS_SUSPECT or not noise.may_be_signal or len(record.data) > 1:
            new = _hidden_peaks(record, model, noise, room)
        else:  # an earlier call, which trusted only unsuspected noise, has looked under this
            break
        if must_stop(record):
            if strength > CLEAR:
                return Grown(Found(model, noise, new[0].imag, codes.WORK_LIMIT), used_profile)
            break
        # The round counts as failed until it shows progress.
        failed_rounds += 1
        if len(new) == 0:
            continue

        larger = _add_round(record, model, new, test_noise, use_profile)
        if len(larger.exponents) > record.task.max_terms:
            found = Found(cut_to_rank(record, larger), noise, new[0].imag, codes.RANK_LIMIT)
            return Grown(found, used_profile)
        is_stalled = lowest_rss - larger.rss <= _gain_for_progress(record, larger, k, most_terms)
        if not is_stalled or must_stop(record):  # out of budget, one more look tells what is left
            failed_rounds = 0
        lowest_rss = min(lowest_rss, larger.rss)
        most_terms = max(most_terms, len(larger.exponents))
        # A model of another rank is taken even if it fits worse, unless the budget has run out.
        if larger.rss < model.rss or (len(larger.exponents) != k and not must_stop(record)):
            noise_left = estimate_noise(record, larger)
            if not has_lost_signal(record, model, noise, larger, noise_left):
                model = larger
                noise = noise_left
    return Grown(complete(model, noise), used_profile)
