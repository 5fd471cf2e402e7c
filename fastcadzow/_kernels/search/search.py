"""The search for the model whose modes all pass the test, and whose residual has none that would.

    initialize   take the better of two starts
    add          grow the model by the peaks of its residual
                 (before and after that, undo any fit to a band of noise)
    prune        test all modes against the noise as it turned out to be
    check        look whether what passes for noise is more modes
    refine       converge to the least-squares optimum

`choose_rank` does the first four, and `converge` the last.
"""

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..leastsquares.costs import must_stop, spend
from ..leastsquares.factor import QR
from ..leastsquares.groups import cost_per_term, needs_groups
from ..leastsquares.model import Model, fit_coefficients, is_factored
from ..leastsquares.record import (
    STATIONARY_NOISE,
    WHITE_NOISE,
    Record,
    has_known_lines,
    with_noise_model,
)
from ..leastsquares.splicing import assembled
from ..linalg.vectors import COMPLEX, zeros
from ..noise.estimate import estimate_noise
from ..noise.leftovers import DOUBTFUL_BINS, is_band, peak_bins
from ..noise.model import Noise, changes_level, is_coloured, is_uneven, is_white, white_noise
from ..noise.profile import background_variance
from .fitted_noise import adds_noise_modes, without_fitted_noise
from .growth import (
    FAINT,
    NO_LIMIT,
    TRUST_ALWAYS,
    TRUST_UNLESS_SUSPECT,
    Found,
    Grown,
    complete,
    cut_to_rank,
    grow,
)
from .likelihood import cost_in_noise, ends_profile, has_lost_signal
from .passes import (
    COEFFICIENTS_ONLY,
    CONVERGE_WITH_CONSTANT,
    PRUNE_IN_FLAT_NOISE,
    PRUNE_THOROUGHLY,
    Passed,
    pass_in_white_noise,
    repeat_passes,
    run_pass,
    with_new_modes,
)
from .peaks import above, residual_peaks
from .threshold import penalized_cost

_FIRST_PASS_BUDGET = 0.1  # the share of the budget that a pass over the starting terms may take
_CONCLUSIVE_RSS_RATIO = 1e-6  # a start that is this much closer wins, whatever its terms' penalty
_EARLY = 0.2  # of the record: noise that is loudest before this may be brief modes
_SLOW_BINS = 12  # red noise that fills fewer may be the misfit of a sum of plain decays
_SPARE_TERMS = 4  # a pair or two
# Of the mean variance. If the noise fades to less, growth in flat noise would never end.
_LEAST_BACKGROUND = 0.05


@allocating
def choose_rank(record: Record, start: Array, coefficients: Array, proposal: Array) -> Found:
    """Find the model whose modes all pass the test. `converge` then refines it to its optimum.

    `start` and its `coefficients` are an earlier fit, and `proposal` holds exponents to try
    instead. Either may hold no more than the offset.
    """
    first = without_fitted_noise(record, _initialize(record, start, coefficients, proposal))
    grown = grow(record, first, TRUST_UNLESS_SUSPECT, NO_LIMIT)
    if len(grown.found.model.exponents) != len(first.exponents):
        thinned = without_fitted_noise(record, grown.found.model)
        if len(thinned.exponents) < len(grown.found.model.exponents):
            grown = Grown(complete(thinned, estimate_noise(record, thinned)), used_profile=True)
    # The rank or the budget ran out, with a mode left over.
    if grown.found.code != codes.OK:
        return grown.found
    # In the usual case the steps "prune" and "check" have nothing to do. Growth has already pruned
    # a small model, of one group, as strictly as can be. And white noise needs no check.
    is_one_group = is_factored(grown.found.model)
    if is_white(grown.found.noise) and is_one_group:
        return _as_if_known_white(record, first, grown)

    found = _prune_in_final_noise(record, grown.found)
    if found.code == codes.OK:
        found = _check_for_hidden_modes(record, found)
    if found.code == codes.OK:
        found = _check_dominant_peak(record, found)
    return found


@allocating
def converge(record: Record, found: Found) -> Passed:
    """Refine what `choose_rank` has found to its optimum."""
    done = repeat_passes(record, found.model, found.noise, CONVERGE_WITH_CONSTANT)
    # A factored model was refined as one group.
    if is_factored(done.model):
        return done
    # In a model of many groups, a mode may have passed only because its neighbours had not settled.
    noise = estimate_noise(record, done.model)
    # A profile that may be missing modes is no ground for dropping any.
    if noise.may_be_signal:
        return done
    pruned = run_pass(record, done.model, noise, PRUNE_THOROUGHLY).model
    if len(pruned.exponents) < len(done.model.exponents):
        return repeat_passes(record, pruned, noise, CONVERGE_WITH_CONSTANT)
    return done


@allocating
def _initialize(record: Record, start: Array, coefficients: Array, proposal: Array) -> Model:
    """The model to grow from: the better of `start` and `proposal`, cut to the task's rank.

    `start` is from an earlier fit or from the record's bands, followed by any known lines. Both
    candidates are refined and pruned before they are compared. If neither has any terms beyond the
    offset, the result is the offset alone, or empty.
    """
    empty = fit_coefficients(record, zeros(record.offsets, COMPLEX), QR)
    best = empty
    if len(start) > record.offsets:
        best = assembled(record, start, coefficients)
        is_cheap = cost_per_term(record) * len(start) < _FIRST_PASS_BUDGET * record.task.budget
        if is_cheap or has_known_lines(record):  # known lines have no coefficients yet
            # Refining many groups costs much, and the rounds of growth will do it where needed.
            kind = COEFFICIENTS_ONLY if needs_groups(record, start) else PRUNE_IN_FLAT_NOISE
            best = pass_in_white_noise(record, best, kind)
    if len(proposal) > record.offsets:
        # Charge the budget for the subspace that the proposal came from.
        spend(record, 30.0 * record.n * (len(proposal) - len(record.known)) ** 2)
        new = proposal[record.offsets :]
        trial = with_new_modes(record, empty, new, white_noise(record, empty), PRUNE_IN_FLAT_NOISE)
        is_conclusive = trial.rss < _CONCLUSIVE_RSS_RATIO * best.rss
        if is_conclusive or penalized_cost(record, trial) < penalized_cost(record, best):
            best = trial
    return cut_to_rank(record, best)


@allocating
def _grow_assuming(record: Record, noise_model: int, model: Model, give_up_at: int) -> Found:
    """Grow the model under a simpler `noise_model`. The result has the noise as it really is."""
    simpler = with_noise_model(record, noise_model)
    found = grow(simpler, model, TRUST_UNLESS_SUSPECT, give_up_at).found
    return Found(found.model, estimate_noise(record, found.model), found.left_over, found.code)


@allocating
def _as_if_known_white(record: Record, first: Model, grown: Grown) -> Found:
    """The noise has turned out white. Give the result of `noise="white"`, if it is as good.

    If any round trusted a profile, grow again from the `first` model in flat noise. That result is
    taken if it has at most two more terms, and leaves no profile.
    """
    if not grown.used_profile:
        return grown.found
    too_many = len(grown.found.model.exponents) + 3
    again = _grow_assuming(record, WHITE_NOISE, first, too_many)
    is_as_good = len(again.model.exponents) < too_many and not is_uneven(again.noise)
    return again if is_as_good else grown.found


@allocating
def _prune_in_final_noise(record: Record, found: Found) -> Found:
    """Test every mode against the noise that growth has left, and return what passes.

    So far, modes may have been tested in flat noise only, or in groups that made no trials. If any
    is dropped, or growth had set the profile aside as suspect, grow again trusting the profile. But
    if all that has turned signal into noise, `found` is returned as it was.
    """
    model = repeat_passes(record, found.model, found.noise, PRUNE_THOROUGHLY).model
    if not found.noise.may_be_signal and len(model.exponents) == len(found.model.exponents):
        return complete(model, estimate_noise(record, model))
    pruned = grow(record, model, TRUST_ALWAYS, NO_LIMIT).found
    if has_lost_signal(record, found.model, found.noise, pruned.model, pruned.noise):
        return found
    return pruned


@kernel
def _most_hidden_terms(record: Record, noise: Noise) -> int:
    """How many missing terms could pass for this noise. It is 0 if a search is not worthwhile."""
    if changes_level(noise) and noise.level.centre <= _EARLY * record.n:  # brief modes
        has_background = background_variance(noise.level) > _LEAST_BACKGROUND * noise.mean_variance
        return record.task.max_terms if has_background else 0
    if changes_level(noise) or not is_coloured(noise):
        return 0
    bins = peak_bins(record, noise.colour)
    if is_band(noise.colour):  # dense lines; at a term for every two bins, they would fit anything
        return int(bins / 2) + _SPARE_TERMS if bins < DOUBTFUL_BINS else 0
    return _SPARE_TERMS if bins < _SLOW_BINS else 0  # a plain decay or two


@allocating
def _explains_profile(record: Record, found: Found, other: Found, too_many: int) -> bool:
    """Whether the further modes of `other` are what has passed for uneven noise in `found`.

    They must make the record likelier, end the profile that was in doubt, and not just fit noise.
    The growth of `other` must have ended by itself, before it had `too_many` terms.
    """
    if other.code != codes.OK or len(other.model.exponents) >= too_many:
        return False
    cost = cost_in_noise(record, found.model, found.noise)
    is_likelier = cost_in_noise(record, other.model, other.noise) < cost
    # Red noise that only seemed to fade stays red, and so keeps most of its evidence.
    stays_red = is_coloured(other.noise) and not is_band(other.noise.colour)
    ends_fading = stays_red and changes_level(found.noise) and not changes_level(other.noise)
    has_ended = ends_fading or ends_profile(found.noise, other.noise)
    return is_likelier and has_ended and not adds_noise_modes(record, found.model, other.model)


@allocating
def _check_for_hidden_modes(record: Record, found: Found) -> Found:
    """Missing modes can look like noise with a profile, and hide one another under it.

    So grow as if the noise were simpler: first white, and then coloured but steady. Keep the
    first result that explains the profile.
    """
    hidden_terms = _most_hidden_terms(record, found.noise)
    if hidden_terms == 0 or must_stop(record):
        return found
    too_many = len(found.model.exponents) + hidden_terms + 1
    other = _grow_assuming(record, WHITE_NOISE, found.model, too_many)
    if _explains_profile(record, found, other, too_many):
        return other
    has_both_profiles = is_coloured(found.noise) and changes_level(found.noise)
    if not has_both_profiles or must_stop(record):
        return found
    other = _grow_assuming(record, STATIONARY_NOISE, found.model, too_many)
    return other if _explains_profile(record, found, other, too_many) else found


@allocating
def _check_dominant_peak(record: Record, found: Found) -> Found:
    """Report a broad peak that holds much of the record, though none of its modes passes.

    The model stays as it is. The peak's angle is returned as `left_over`.
    """
    if not found.noise.is_dominant:
        return found
    flat = white_noise(record, found.model)
    peaks = residual_peaks(record, found.model, flat, above(FAINT, 1)).exponents
    if len(peaks) == 0:
        return found
    return Found(found.model, found.noise, peaks[0].imag, codes.OK)
