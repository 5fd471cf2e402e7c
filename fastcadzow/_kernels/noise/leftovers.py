"""Signs that a noise profile is not noise, but modes that the model still lacks.

Missing modes look like a peak of coloured noise, or like noise that fades. If the search trusted
such a profile, they would hide under it for good. But filtered noise differs from lines:

- it keeps its level, where damped lines die away;
- its periodogram is exponentially distributed, where that of steady lines is spiky;
- its peak is seldom as narrow as a line's.

These tests only make the search look further: each mode that it then finds must still pass the
threshold. Their bounds were chosen so that neither lost nor invented modes rise in `bench.sweep`;
run that after changing one.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.exponents import is_second_of_pair
from ..leastsquares.model import Model, rough_energy
from ..leastsquares.record import Record, terms_per_sinusoid
from ..linalg.vectors import TINY
from .profile import (
    FLAT,
    Profile,
    background_variance,
    independent_share,
    mean_variance,
    occupied_share,
    peak_variance,
    quantile_of_variance,
    variance_at_each,
)

# Shares of the record's variance that the residual holds.
NOTABLE_SHARE = 0.03  # from which any residual that is unlike stationary noise is suspect
LARGE_SHARE = 0.1  # from which a narrow peak of its spectrum may be too
DOMINANT_SHARE = 0.3  # from which a suspect residual is reported to the user

_KURTOSIS_ERRORS = 5.0  # standard errors by which a periodogram's kurtosis may differ from noise's
_KURTOSIS_OF_MISFIT = 0.35  # what profiles that follow the true noise only roughly can add
# A peak is narrow if it fills less than a share of all frequencies. The bound is most generous for
# a peak of few bins, which says little of its statistics, and least for a faint one of many.
_FEW_BINS = 80
_NARROW_IF_FEW_BINS = 0.06
_NARROW_IF_LARGE = 0.02
_NARROW_IF_FAINT = 0.005
# In background variances, summed over its bins. A smaller peak is chance, on a wide pass band.
_LEAST_PEAK = 60.0
DOUBTFUL_BINS = 256  # in fewer, a periodogram's scatter cannot tell dense lines from noise
_FLOOR_QUANTILE = 0.1  # of the spectrum; low, as a chirp can fill most of it
_PASS_BAND = 0.2  # of the peak variance; a flat pass band's estimate scatters less
# A frequency is near zero if it is within so many bins, and within this share of the sampling rate.
NEAR_ZERO_BINS = 64
_NEAR_ZERO_SHARE = 1 / 16
_MAJORITY = 0.7  # of a spectrum's power: so much decides what kind it is
_STRONG_MODE_SHARE = 0.01  # of the record's variance
_CLUSTER_MODES = 3  # so many strong slow modes suggest that there are more
_ABOVE_BACKGROUND = 1.5  # times the background variance: what exceeds this belongs to the peak


@kernel
def residual_share(record: Record, model: Model) -> float:
    """The share of the record's variance that the model leaves."""
    return model.rss / record.centred_energy


@kernel
def _near_zero_bins(record: Record) -> float:
    """The distance from frequency 0, in bins, within which red noise may be a cluster of lines."""
    return min(NEAR_ZERO_BINS, _NEAR_ZERO_SHARE * record.n)


@allocating
def _excess_kurtosis(colour: Profile, periodogram: Array, squared: Array, channels: int) -> float:
    """The periodogram's sum of squares over that expected of noise with this colour, less 1.

    `periodogram` and `squared` hold each bin's value and its square, summed over the channels.
    For noise the values are exponentially distributed, so their mean square is twice mean².
    """
    spectrum = variance_at_each(colour)
    # The expected values are the spectrum, times the factor that fits the periodogram best.
    with_spectrum = TINY
    spectrum_squared = TINY
    total_of_squares = TINY
    for i in range(len(periodogram)):
        shape = 1.0 if colour.axis == FLAT else spectrum[i]
        with_spectrum += periodogram[i] * shape
        spectrum_squared += shape * shape
        total_of_squares += squared[i]
    expected_squares = (with_spectrum / spectrum_squared) * with_spectrum / channels
    return total_of_squares / (2.0 * expected_squares) - 1.0


@kernel
def _kurtosis_limit(record: Record, colour: Profile, level: Profile) -> float:
    """The most `_excess_kurtosis` that noise with this colour and level is expected to show.

    The standard error is 1/√bins, for the bins that are loud enough to count and are independent.
    """
    bins = record.samples / (len(record.data) * terms_per_sinusoid(record))
    # The kurtosis sums squared bins, so each counts by the square of its variance.
    loud_share = occupied_share(colour, floor=0.0, power=2.0)
    effective_bins = bins * loud_share * independent_share(level)
    return max(_KURTOSIS_ERRORS / math.sqrt(effective_bins), _KURTOSIS_OF_MISFIT)


@allocating
def has_random_periodogram(
    record: Record, colour: Profile, level: Profile, periodogram: Array, squared: Array
) -> bool:
    """Whether the periodogram scatters as that of noise with this colour and level does.

    `periodogram` and `squared` hold each bin's value and its square, summed over the channels.
    Steady lines scatter more than noise, and a chirp less. The loudest bins count most.
    """
    excess = _excess_kurtosis(colour, periodogram, squared, len(record.data))
    limit = _kurtosis_limit(record, colour, level)
    if colour.axis == FLAT:
        return excess < limit
    return abs(excess) < limit


@kernel
def _position_of_zero(colour: Profile) -> int:
    """The distance of bin 0 from the colour's origin, the shorter way round the circle."""
    return min(colour.origin, colour.size - colour.origin)


@kernel
def _peak_share_within(colour: Profile, bins: float) -> float:
    """The share of the power above the background that lies within about so many bins of 0."""
    reach = bins + _position_of_zero(colour)
    floor = _ABOVE_BACKGROUND * background_variance(colour)
    near = 0.0
    total = TINY
    for i in range(len(colour.ends)):
        height = max(colour.variances[i] - floor, 0.0)
        excess = height * colour.free_shares[i] * colour.counts[i]
        total += excess
        if colour.ends[i] <= reach:
            near += excess
    return near / total


@kernel
def peak_bins(record: Record, colour: Profile) -> float:
    """The number of bins that the colour's peak fills, above the background."""
    floor = _ABOVE_BACKGROUND * background_variance(colour)
    return record.n * occupied_share(colour, floor, 1.0)


@kernel
def has_narrow_peak(record: Record, model: Model, colour: Profile) -> bool:
    """Whether the colour's peak is so narrow that it may be a line, or a few unresolved ones."""
    bins = peak_bins(record, colour)
    if bins * peak_variance(colour) < _LEAST_PEAK * background_variance(colour):
        return False
    share = bins / max(record.n, record.task.parent_length)  # a band is a part of the spectrum
    if bins < _FEW_BINS:
        return share < _NARROW_IF_FEW_BINS
    is_large = residual_share(record, model) > LARGE_SHARE
    return share < (_NARROW_IF_LARGE if is_large else _NARROW_IF_FAINT)


@kernel
def fades(level: Profile) -> bool:
    """Whether there is a level, and it ends below its mean, as that of damped lines does."""
    return level.axis != FLAT and bool(level.variances[-1] < mean_variance(level))


@kernel
def _count_strong_slow_modes(record: Record, model: Model) -> int:
    """Count the modes near zero frequency that each hold a notable share of the variance."""
    count = 0
    for j in range(record.offsets, len(model.exponents)):
        exponent = model.exponents[j]
        is_strong = rough_energy(record, model, j) > _STRONG_MODE_SHARE * record.centred_energy
        is_slow = abs(exponent.imag) * record.n < 2.0 * math.pi * _near_zero_bins(record)
        if is_strong and is_slow and not is_second_of_pair(record, exponent):
            count += 1
    return count


@kernel
def is_band(colour: Profile) -> bool:
    """Whether there is a colour, and its peak does not reach down to 0 as red noise's does."""
    if colour.axis == FLAT:
        return False
    cell = 0
    while colour.ends[cell] <= _position_of_zero(colour):
        cell += 1
    return bool(colour.variances[cell] < _PASS_BAND * peak_variance(colour))


@kernel
def is_dominant_band(record: Record, model: Model, colour: Profile) -> bool:
    """Whether the colour is a band whose power above a white floor is much of the record's."""
    if not is_band(colour):
        return False
    above_floor = 1.0 - quantile_of_variance(colour, _FLOOR_QUANTILE) / mean_variance(colour)
    return above_floor * residual_share(record, model) > DOMINANT_SHARE


@kernel
def _may_be_cluster_at_zero(record: Record, model: Model, colour: Profile, level: Profile) -> bool:
    """Whether what looks like red noise may be a cluster of lines, like water's in an MR scan."""
    # A large residual gets the benefit of the doubt over more of a short record's spectrum.
    if residual_share(record, model) > LARGE_SHARE:
        return _peak_share_within(colour, NEAR_ZERO_BINS) > _MAJORITY
    if _peak_share_within(colour, _near_zero_bins(record)) < _MAJORITY:
        return False
    return level.axis != FLAT or _count_strong_slow_modes(record, model) >= _CLUSTER_MODES


@kernel
def _may_be_lines_in_band(record: Record, model: Model, colour: Profile, level: Profile) -> bool:
    """Whether what looks like a band of noise may be lines, by its size, its level or its width."""
    # Lines too dense to resolve are just like noise. If they are most of the record, they get the
    # benefit of the doubt. The other signs count however faint the band is.
    is_dominant = residual_share(record, model) > DOMINANT_SHARE
    if is_dominant and peak_bins(record, colour) < DOUBTFUL_BINS:
        return True
    return fades(level) or has_narrow_peak(record, model, colour)


@kernel
def may_be_signal(
    record: Record, model: Model, colour: Profile, level: Profile, is_random: bool
) -> bool:
    """Whether a residual with this colour and level may be modes that the model lacks.

    `is_random` is the result of `has_random_periodogram`.
    """
    is_unlike_noise = level.axis != FLAT or not is_random
    if is_unlike_noise and residual_share(record, model) > NOTABLE_SHARE:
        return True
    if colour.axis == FLAT:
        return not is_random
    if is_band(colour):
        return _may_be_lines_in_band(record, model, colour, level) or not is_random
    return _may_be_cluster_at_zero(record, model, colour, level)
