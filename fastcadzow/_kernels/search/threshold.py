"""The one test of a mode: does it lower the RSS by more than a peak of noise would?

Fitted to n samples of white noise, the best exponential gains about log(n) noise variances. So each
term of a mode must have a log-likelihood ratio above

    penalty = (log n + margin)·n / (n - parameters),

where the last factor allows for a short record. With a noise variance σ² that rests on m degrees of
freedom, that ratio is m·log(1 + gain / (m·σ²)). The threshold is the gain at which it meets the
penalty. σ² is what the mode sees of the noise that is left with the mode in the model.
"""

import math

from ..compiler.jit import allocating, kernel
from ..leastsquares.exponents import terms_in_mode
from ..leastsquares.model import Model, rss_or_rounding
from ..leastsquares.record import Record, terms_per_sinusoid
from ..noise.model import Noise, changes_level, is_coloured, is_flat, is_uneven, seen_by

# All of these are in nats.
PENALTY_MARGIN = 6.5  # a noise peak gains this much beyond log(n) in about 1 record of 700
_FIRST_MODE_MARGIN = 1.75  # on top of that, so that noise alone seldom gives any mode
# See `_relief_in_colour`. With these, lost modes fall in `bench.sweep` and invented ones hardly
# rise.
_RELIEF_PER_TERM = 0.05
_RELIEF_PER_BROAD_TERM = 0.25
_MOST_RELIEF = 4.5
# For each channel beyond the first, where the noise is uneven. Among many channels chance has
# little play, so the penalty per channel is low, and an error in the noise's level matters more.
_UNEVEN_NOISE_PENALTY = 1.0
_IGNORED_PROFILE_PENALTY = 10.0  # the same, while such noise is taken as flat

# A real signal's unpaired term has 2 real parameters to itself, but not its own frequency to
# choose.
_UNPAIRED_FACTOR = 1.5
_FEW_DECAYS = 3
_CONCLUSIVE_DROP = 11.5  # in log(RSS): a factor of 10⁵ counts, in however few samples
_PRIOR_FREEDOM = 24.0  # degrees of freedom added to a profile's support: in doubt, keep the mode
_STRONGEST_SPUR = 0.05  # of the rounding error's energy, which is spread over many harmonics
_NEARLY_EXACT = 1e12  # times the RSS of rounding: a repeated pole leaves as much


@kernel
def _gamma_quantile(shape: int, rarity: float) -> float:
    """What a gamma variate exceeds with the probability exp(-rarity), by Wilson and Hilferty."""
    normal = math.sqrt(2.0 * rarity - math.log(4.0 * math.pi * rarity))
    return shape * (1.0 - 1.0 / (9 * shape) + normal / math.sqrt(9 * shape)) ** 3


@kernel
def penalty(record: Record, order: int) -> float:
    """The log-likelihood ratio that is needed to accept term number `order`, counted from 1."""
    channels = len(record.data)
    count = record.samples / channels
    # In each channel, a term takes one coefficient and a share of the common exponent.
    freedom = count - (1.0 + 1.0 / channels) * order - record.offsets
    if freedom <= 0.0:
        return math.inf
    # A band was picked out of a longer record, all of whose frequencies had their chance.
    ratio = math.log(max(count, record.task.parent_length)) + PENALTY_MARGIN
    if order <= terms_per_sinusoid(record):
        ratio += _FIRST_MODE_MARGIN
    if channels > 1:  # noise gains in each of them
        ratio = _gamma_quantile(channels, ratio)
    return ratio * count / freedom


@kernel
def penalized_cost(record: Record, model: Model) -> float:
    """count·log(variance) plus each term's penalty. In white noise, the lower model is better."""
    total = record.samples * math.log(rss_or_rounding(record, model) / record.samples)
    for order in range(1, len(model.exponents) - record.offsets + 1):
        total += penalty(record, order)
    return total


@kernel
def _gain_for(ratio: float, variance: float, freedom: float, in_model: bool) -> float:
    """The gain that has this log-likelihood `ratio`, for a variance σ² of m = `freedom`.

    If the mode is `in_model`, the ratio is m·log(1 + gain / (m·σ²)). Otherwise the variance still
    holds the gain, and the ratio is -m·log(1 - gain / (m·σ²)).
    """
    if in_model:
        return variance * freedom * math.expm1(min(ratio / freedom, _CONCLUSIVE_DROP))
    return -(variance * freedom * math.expm1(-ratio / freedom))


@kernel
def _mode_penalty(record: Record, noise: Noise, exponent: complex, order: int) -> float:
    """The `penalty` of term number `order`, raised for an unpaired term and for uneven noise."""
    ratio = penalty(record, order)
    is_unpaired = record.task.is_real and terms_in_mode(record, exponent) == 1
    # In uneven noise, a decay among several others is already held to noise that errs high.
    if is_unpaired and (is_flat(noise) or order <= _FEW_DECAYS):
        ratio *= _UNPAIRED_FACTOR
    if is_uneven(noise):
        each = _IGNORED_PROFILE_PENALTY if is_flat(noise) else _UNEVEN_NOISE_PENALTY
        ratio += (len(record.data) - 1) * each
    return ratio


@kernel
def _relief_in_colour(record: Record, exponent: complex, order: int) -> float:
    """By how many nats a line's penalty is lower in coloured noise.

    Many lines raise the estimate of the noise themselves, so the relief grows with the `order`.
    Broad lines do so sooner than narrow ones, and noise has fewer independent places for them.
    """
    nepers = abs(exponent.real) * record.n
    # A line is broad from about 3 nepers on, where it is twice as wide as a steady one.
    by_width = 3.0 * math.log1p(nepers / 3.0)
    if_broad = min(by_width, _RELIEF_PER_BROAD_TERM * order)
    return min(max(if_broad, _RELIEF_PER_TERM * order), _MOST_RELIEF)


@kernel
def _rounding_spur(record: Record, rss: float, exponent: complex) -> float:
    """The most that a harmonic from rounding to whole counts can gain, in a residual of this RSS.

    Noise of deviation σ dithers the rounding to a step q. The part of the error that still follows
    the signal falls as exp(-4π²·σ²/q²). And the RSS is that of the rounding times 1 + 12·σ²/q².
    """
    oscillates = abs(exponent.imag) > abs(exponent.real)
    if not (oscillates and rss > record.quantization_rss > record.exact_rss):
        return 0.0
    dither = (rss / record.quantization_rss - 1.0) / 12.0
    return _STRONGEST_SPUR * record.quantization_rss * math.exp(-4.0 * math.pi**2 * dither)


@allocating
def _gain_in_profile(
    record: Record, noise: Noise, exponent: complex, order: int, in_model: bool
) -> float:
    """The gain that meets the penalty, in the coloured or changing noise that the term sees."""
    ratio = _mode_penalty(record, noise, exponent, order)
    if is_coloured(noise):
        ratio -= _relief_in_colour(record, exponent, order)
    seen = seen_by(record, noise, exponent)
    return _gain_for(ratio, seen.variance, seen.support + _PRIOR_FREEDOM, in_model)


@kernel
def _gain_beyond_doubt(noise: Noise, rss: float, in_model: bool) -> float:
    """The gain from which a mode is never noise, whatever the profiles: all the RSS that it leaves.

    If the mode is `in_model`, that is `rss`. Otherwise `rss` still holds the gain, and so it is
    half of `rss`. But if the level changes, the half is not granted: the start of an impact holds
    one such mode after another.
    """
    return rss if in_model or changes_level(noise) else 0.5 * rss


@allocating
def threshold(record: Record, noise: Noise, exponent: complex, order: int, in_model: bool) -> float:
    """The gain that each term of a mode needs, in a model of `order` free terms with it.

    `in_model` tells whether `noise` was estimated with the mode in the model, or without it.
    """
    terms = terms_in_mode(record, exponent)
    rss = noise.mean_variance * record.samples
    ratio = _mode_penalty(record, noise, exponent, order)
    needed = _gain_for(ratio, noise.mean_variance, record.samples, in_model)

    # Rounding to whole counts explains this much RSS, so a mode is needed only if the RSS without
    # it would be more. That does not hold for a fit that is exact.
    if _NEARLY_EXACT * record.exact_rss < rss < record.quantization_rss:
        if not in_model:
            return math.inf
        return max(needed, (record.quantization_rss - rss) / terms)

    if not is_flat(noise):
        at_most = max(needed, _gain_beyond_doubt(noise, rss, in_model) / terms)
        needed = min(_gain_in_profile(record, noise, exponent, order, in_model), at_most)
    return max(needed, _rounding_spur(record, rss, exponent))
