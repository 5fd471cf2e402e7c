"""Comparing two models that leave different kinds of noise.

A residual that fades, or that has a peak in its spectrum, may be noise or may be modes. So the
search can come to rest in two places: with the modes in the model, or with them taken as noise.
`has_lost_signal` decides between the two, mostly by what the noise would have to look like. Failing
that, it takes the one that describes the record more briefly (minimum description length):

    length = count·log(variance) - the log-likelihood ratio of the noise's profiles
             + Σ over the terms (penalty + parameters·log(1 + signal-to-noise ratio))

The last part is the digits that a term's parameters need. Without it, modes that only reproduce
loud noise sample by sample would look like a saving.
"""

import math

from ..compiler.jit import allocating, kernel
from ..leastsquares.model import Model, rough_energy
from ..leastsquares.record import Record
from ..noise.leftovers import fades, has_narrow_peak, is_band
from ..noise.model import Noise, changes_level, is_coloured, seen_by
from .threshold import penalized_cost

_REMAINING_EVIDENCE = 0.15  # of the log-likelihood ratio; modes that fit fading noise leave more
_NOTABLE_RISE = 1.5  # of the RSS: dropping modes that fitted only noise seldom raises it by more


@kernel
def cost_in_noise(record: Record, model: Model, noise: Noise) -> float:
    """The penalized cost, less the credit for the noise's profiles. The lower is the likelier."""
    return penalized_cost(record, model) - noise.log_likelihood_ratio


@allocating
def description_length(record: Record, model: Model, noise: Noise) -> float:
    """The length of the record, as this model plus its `noise`. The unit is count·log(variance)."""
    channels = len(record.data)
    length = cost_in_noise(record, model, noise)
    for j in range(record.offsets, len(model.exponents)):
        # Terms that cancel one another count as no stronger than the record.
        energy = min(rough_energy(record, model, j), record.energy) / channels
        variance = seen_by(record, noise, model.exponents[j]).variance
        length += (channels + 1) * math.log1p(energy / variance)
    return length


@kernel
def ends_profile(noise: Noise, left: Noise) -> bool:
    """Whether a larger model has `left` hardly any of this noise's colour and level."""
    return left.log_likelihood_ratio < _REMAINING_EVIDENCE * noise.log_likelihood_ratio


@allocating
def has_lost_signal(
    record: Record, before: Model, noise_before: Noise, after: Model, noise_after: Noise
) -> bool:
    """Whether pruning, in going from `before` to `after`, has turned signal into noise.

    Each mode that is dropped raises the estimate of the noise, so that the next may fail too. That
    is right where the modes fitted noise, but it can also run through a whole spectrum of lines.
    """
    if not after.rss > _NOTABLE_RISE * before.rss:
        return False
    # Noise is hardly ever a suspect band, unless that is only a wide one that swells late.
    if is_band(noise_after.colour) and noise_after.may_be_signal:
        swells_late = changes_level(noise_after) and not fades(noise_after.level)
        if not swells_late or has_narrow_peak(record, after, noise_after.colour):
            return True
    if not changes_level(noise_after):
        # If the record is itself a band of a longer one, its frequency 0 is no special place.
        return noise_after.may_be_signal and record.task.parent_length > 0.0
    # Modes that only fit noise do not take away both its colour and its fading.
    if is_coloured(noise_after) and ends_profile(noise_after, noise_before):
        return True
    if not noise_after.may_be_signal:
        return False
    length_before = description_length(record, before, noise_before)
    return description_length(record, after, noise_after) > length_before
