"""What is known of the noise, and the variance that it has for a given mode.

The noise may have a *colour*, which is a profile along frequency, and a changing *level*, which is
a profile along time. With both, its variance is their product: it keeps its spectrum's shape as it
fades or swells. The variance that a mode "sees" in a profile is the mean, weighted by where the
mode's energy lies:

    σ²(ζ) = Σ share_i(ζ)·v_i   over the profile's cells.
"""

from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..leastsquares.model import Model, rss_or_rounding
from ..leastsquares.record import Record
from ..linalg.vectors import REAL, zeros
from .channels import Correlation, independent, is_independent
from .profile import FLAT, Profile, flat_profile, mean_variance, peak_variance
from .shares import SeenNoise, seen_in_profile

# Noise counts as strongly red if its spectrum peaks this far above its mean. Its power then also
# swells about this much from time to time.
_RED_PEAK = 5.0
_BRIEF_DECAY = 50.0  # nepers over the record: so brief a mode may coincide with one such swell
_LEAST_LEAK = 0.1  # of a mode's own noise, below which a side lobe's leak is left out


class Noise(NamedTuple):
    """The noise of all channels together. Variances are on the scale of the model's pooled RSS."""

    mean_variance: float
    colour: Profile
    level: Profile
    spectrum: Array  # the variance in each bin, if the noise is coloured
    correlation: Correlation  # between the channels
    # Of the profiles over flat noise, less their penalty, in units of count·log(variance); or 0.
    log_likelihood_ratio: float
    may_be_signal: bool  # the profiles may be modes that are still missing; see `leftovers`
    is_dominant: bool  # it is a band, and holds much of the record


@allocating
def flat_noise(variance: float, correlation: Correlation, ratio: float) -> Noise:
    """Noise without a profile. `ratio` is the log-likelihood ratio of one set aside, or 0."""
    flat = flat_profile()
    noise = Noise(
        mean_variance=variance,
        colour=flat,
        level=flat,
        spectrum=zeros(0, REAL),
        correlation=correlation,
        log_likelihood_ratio=ratio,
        may_be_signal=False,
        is_dominant=False,
    )
    return boxed(noise)


@allocating
def white_noise(record: Record, model: Model) -> Noise:
    """The model's residual, taken as white noise that is independent between the channels."""
    return flat_noise(rss_or_rounding(record, model) / record.samples, independent(), 0.0)


@allocating
def without_profile(noise: Noise) -> Noise:
    """The same noise taken as flat. It remembers that it was not: see `is_uneven`.

    If there was a profile, what the channels share is dropped too, as it may be missing modes.
    """
    correlation = independent() if is_uneven(noise) else noise.correlation
    return flat_noise(noise.mean_variance, correlation, noise.log_likelihood_ratio)


@kernel
def is_uneven(noise: Noise) -> bool:
    """Whether the residual showed a profile, even if that has been set aside since."""
    return noise.log_likelihood_ratio != 0.0


@kernel
def is_flat(noise: Noise) -> bool:
    """Whether the variance is the same at all frequencies and times. Channels may correlate."""
    return not (is_coloured(noise) or changes_level(noise))


@kernel
def is_coloured(noise: Noise) -> bool:
    """Whether the variance depends on frequency."""
    return noise.colour.axis != FLAT


@kernel
def changes_level(noise: Noise) -> bool:
    """Whether the variance depends on time."""
    return noise.level.axis != FLAT


@kernel
def is_white(noise: Noise) -> bool:
    """Whether it is flat, and independent between the channels."""
    return is_flat(noise) and is_independent(noise.correlation)


@kernel
def _leak_through_gaps(record: Record, noise: Noise, exponent: complex) -> float:
    """The variance that scattered gaps leak from strongly red noise to a term at any frequency.

    The leak is greatest where that noise swells, and only a brief term can lie within one swell.
    """
    missing = record.weighted_samples / (record.n * len(record.weight))
    brevity = min(abs(exponent.real) * record.n / _BRIEF_DECAY, 1.0)
    return _RED_PEAK * missing * noise.mean_variance * brevity


@allocating
def seen_in_colour(record: Record, noise: Noise, exponent: complex) -> SeenNoise:
    """The coloured noise that a term sees, with what the gaps leak to it. The level is ignored."""
    direct = seen_in_profile(noise.colour, exponent, record.n)
    total = direct.variance
    peak = peak_variance(noise.colour)
    if peak > _RED_PEAK * noise.mean_variance:
        total += _leak_through_gaps(record, noise, exponent)
    for i in range(len(record.lobe_angles)):  # regular gaps repeat the spectrum at each side lobe
        if record.lobe_powers[i] * peak > _LEAST_LEAK * direct.variance:
            lobe = exponent + 1j * record.lobe_angles[i]
            there = seen_in_profile(noise.colour, lobe, record.n).variance
            total += record.lobe_powers[i] * max(there - direct.variance, 0.0)
    return SeenNoise(total, direct.support)


@allocating
def seen_by(record: Record, noise: Noise, exponent: complex) -> SeenNoise:
    """Return the variance that a term with this exponent sees, and that estimate's `support`.

    The support is the number of degrees of freedom that the estimate rests on.
    """
    if is_flat(noise):
        return SeenNoise(noise.mean_variance, record.samples)
    if not is_coloured(noise):
        return seen_in_profile(noise.level, exponent, record.n)
    by_colour = seen_in_colour(record, noise, exponent)
    if not changes_level(noise):
        return by_colour
    # The squared relative errors of the two factors add, and each is proportional to 1 / support.
    by_level = seen_in_profile(noise.level, exponent, record.n)
    variance = by_colour.variance * by_level.variance / mean_variance(noise.level)
    return SeenNoise(variance, 1.0 / (1.0 / by_colour.support + 1.0 / by_level.support))


@allocating
def relative_noise(record: Record, noise: Noise, exponents: Array) -> Array:
    """The variance that each term sees, over the mean variance."""
    out = zeros(len(exponents), REAL)
    for j in range(len(exponents)):
        out[j] = seen_by(record, noise, exponents[j]).variance / noise.mean_variance
    return out
