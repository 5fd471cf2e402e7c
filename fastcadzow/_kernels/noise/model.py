"""What is known of the noise, and the variance that it has for a given mode.

The noise is white with one level, or it has a profile along frequency or along time; never both.
The variance that a mode "sees" is the profile's mean, weighted by where the mode's energy lies:

    σ²(ζ) = Σ share_i(ζ)·v_i   over the profile's cells.
"""

from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..leastsquares.model import Model, rss_or_rounding
from ..leastsquares.record import Record
from ..linalg.vectors import REAL, TINY, zeros
from .channels import Correlation, independent, is_independent
from .profile import FLAT, FREQUENCY, TIME, Profile, flat_profile, write_energy_shares

# Noise counts as strongly red if its spectrum peaks this far above its mean. Its power then also
# swells about this much from time to time.
_RED_PEAK = 5.0
_BRIEF_DECAY = 50.0  # nepers over the record: so brief a mode may coincide with one such swell
_LEAST_LEAK = 0.1  # of a mode's own noise, below which a side lobe's leak is left out


class Noise(NamedTuple):
    """The noise of all channels together. Variances are on the scale of the model's pooled RSS."""

    mean_variance: float
    profile: Profile
    spectrum: Array  # the variance in each bin, if the profile runs along FREQUENCY
    correlation: Correlation  # between the channels
    # Of the profile over flat noise, less its penalty, in units of count·log(variance); or 0.
    log_likelihood_ratio: float
    may_be_signal: bool  # the profile may be modes that are still missing; see `leftovers`
    is_dominant: bool  # it is not flat, nor plain red noise, and holds much of the record


@allocating
def flat_noise(mean_variance: float, correlation: Correlation, ratio: float) -> Noise:
    """Noise without a profile. `ratio` is the log-likelihood ratio of one set aside, or 0."""
    noise = Noise(
        mean_variance=mean_variance,
        profile=flat_profile(),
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
    return noise.profile.axis == FLAT


@kernel
def is_coloured(noise: Noise) -> bool:
    """Whether the variance depends on frequency."""
    return noise.profile.axis == FREQUENCY


@kernel
def changes_level(noise: Noise) -> bool:
    """Whether the variance depends on time."""
    return noise.profile.axis == TIME


@kernel
def is_white(noise: Noise) -> bool:
    """Whether it is flat, and independent between the channels."""
    return is_flat(noise) and is_independent(noise.correlation)


@kernel
def peak_variance(noise: Noise) -> float:
    """The variance at the centre of its profile."""
    return noise.profile.variances[0]


class SeenNoise(NamedTuple):
    variance: float
    support: float  # the degrees of freedom that it rests on


@kernel
def _seen_directly(profile: Profile, exponent: complex, n: int, shares: Array) -> SeenNoise:
    """The profile's mean variance where this term's energy lies, without leakage through gaps.

    The support is Satterthwaite's effective degrees of freedom, with each run of cells of equal
    variance as one estimate. `shares` is work space.
    """
    write_energy_shares(profile, exponent, n, shares)
    total = 0.0
    uncertainty = 0.0
    pool = 0.0
    for i in range(len(shares)):
        pool += shares[i] * profile.variances[i]
        if i + 1 == len(shares) or profile.variances[i + 1] != profile.variances[i]:
            total += pool
            uncertainty += pool * pool / profile.support[i]
            pool = 0.0
    return SeenNoise(max(total, TINY), total * total / max(uncertainty, TINY))


@allocating
def seen_by(record: Record, noise: Noise, exponent: complex) -> SeenNoise:
    """The noise that a term with this exponent sees, with what the gaps leak to it."""
    if is_flat(noise):
        return SeenNoise(noise.mean_variance, record.samples)
    shares = zeros(len(noise.profile.ends), REAL)
    direct = _seen_directly(noise.profile, exponent, record.n, shares)
    if changes_level(noise):
        return direct

    total = direct.variance
    if peak_variance(noise) > _RED_PEAK * noise.mean_variance:
        # Scattered gaps leak red noise to all frequencies, most of all where it swells.
        missing = record.weighted_samples / (record.n * len(record.weight))
        brevity = min(abs(exponent.real) * record.n / _BRIEF_DECAY, 1.0)
        total += _RED_PEAK * missing * noise.mean_variance * brevity
    for i in range(len(record.lobe_angles)):  # regular gaps repeat the spectrum at each side lobe
        if record.lobe_powers[i] * peak_variance(noise) > _LEAST_LEAK * direct.variance:
            lobe = exponent + 1j * record.lobe_angles[i]
            there = _seen_directly(noise.profile, lobe, record.n, shares).variance
            total += record.lobe_powers[i] * max(there - direct.variance, 0.0)
    return SeenNoise(total, direct.support)


@allocating
def relative_noise(record: Record, noise: Noise, exponents: Array) -> Array:
    """The variance that each term sees, over the mean variance."""
    out = zeros(len(exponents), REAL)
    for j in range(len(exponents)):
        out[j] = seen_by(record, noise, exponents[j]).variance / noise.mean_variance
    return out
