"""Signs that a noise profile is not noise, but modes that the model still lacks.

Missing modes look like a peak of coloured noise, or like noise that fades. If the search trusted
such a profile, they would hide under it for good. These tests only make it look further: each mode
that it then finds must still pass the threshold. Their bounds were chosen so that neither lost nor
invented modes rise in `bench.sweep`; run that after changing one.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.exponents import is_second_of_pair
from ..leastsquares.model import Model, power
from ..leastsquares.record import Record, terms_per_sinusoid
from ..linalg.vectors import REAL, TINY, fill, zeros
from .profile import Profile, background_variance

# Shares of the record's variance that the residual holds.
NOTABLE_SHARE = 0.03  # from which a residual that fades is suspect
LARGE_SHARE = 0.1  # from which any peak of its spectrum is
DOMINANT_SHARE = 0.3  # from which a suspect residual is reported to the user

_KURTOSIS_ERRORS = 5.0  # standard errors by which the periodogram's kurtosis may exceed noise's
_NARROW_PEAK_BINS = 16  # filtered noise is seldom narrower; a few unresolved lines are
_NEAR_ZERO_BINS = 64
_MAJORITY = 0.7  # of a spectrum's power: so much decides what kind it is
_STRONG_MODE_SHARE = 0.01  # of the record's variance
_CLUSTER_MODES = 3  # so many strong slow modes suggest that there are more
_ABOVE_BACKGROUND = 1.5  # times the background variance: what exceeds this belongs to the peak
# A mean of m degrees of freedom is hardly ever lower than exp(-_LOW_TAIL/√m) of its expectation.
_LOW_TAIL = 5.5
_FEWEST_IN_A_MEAN = 16.0  # degrees of freedom, for that bound to hold


@kernel
def residual_share(record: Record, model: Model) -> float:
    """The share of the record's variance that the model leaves."""
    return model.rss / record.centred_energy


@kernel
def has_spectral_lines(record: Record, level: Profile, periodogram: Array, squared: Array) -> bool:
    """Whether the periodogram scatters more than that of white noise with this level in time.

    `periodogram` and `squared` hold each bin's value and its square, summed over the channels.
    For noise the values are exponentially distributed, so their mean square is twice mean².
    """
    channels = len(record.data)
    total = total_of_squares = TINY
    for i in range(len(periodogram)):
        total += periodogram[i]
        total_of_squares += squared[i]
    excess_kurtosis = 0.5 * len(periodogram) * channels * total_of_squares / total**2 - 1.0

    # Noise that lasts for only a part of the record has fewer independent bins.
    energy = energy_of_squares = TINY
    for i in range(len(level.ends)):
        energy += level.counts[i] * level.variances[i]
        energy_of_squares += level.counts[i] * level.variances[i] ** 2
    independent_bins = energy**2 / (energy_of_squares * channels * terms_per_sinusoid(record))
    return excess_kurtosis > _KURTOSIS_ERRORS / math.sqrt(independent_bins)


@kernel
def _peak_share_within(spectrum: Profile, bins: float) -> float:
    """The share of the power above the background that lies within so many bins of the centre."""
    background = background_variance(spectrum)
    near = 0.0
    total = TINY
    for i in range(len(spectrum.ends)):
        height = max(spectrum.variances[i] - _ABOVE_BACKGROUND * background, 0.0)
        excess = height * spectrum.free_shares[i] * spectrum.counts[i]
        total += excess
        if spectrum.ends[i] <= bins:
            near += excess
    return near / total


@allocating
def _variance_ceilings(spectrum: Profile) -> Array:
    """An upper bound on each cell's variance, from the squares in ever longer runs of cells.

    Cells after the last complete run get inf.
    """
    ceilings = zeros(len(spectrum.ends), REAL)
    fill(ceilings, math.inf)
    start = 0
    squares = 0.0
    freedom = 0.0
    freedom_before = 0.0
    for i in range(len(ceilings)):
        if spectrum.free_shares[i] > 0.0:
            squares += spectrum.squares[i]
        freedom += spectrum.free_shares[i] * spectrum.counts[i]
        # A run ends once it is long enough for the bound, and half as long as all before it.
        if freedom >= max(_FEWEST_IN_A_MEAN, 0.5 * freedom_before):
            ceiling = math.exp(_LOW_TAIL / math.sqrt(freedom)) * squares / freedom
            fill(ceilings[start : i + 1], ceiling)
            freedom_before += freedom
            start = i + 1
            squares = 0.0
            freedom = 0.0
    return ceilings


@allocating
def _red_noise_share(spectrum: Profile, limit_slope: bool) -> float:
    """The share of the spectrum's power that plain red noise could have.

    Red noise is nowhere louder than it is nearer to the centre. The regression hides a peak that
    is, by spreading it over the quiet cells before it. With `limit_slope`, red noise must also fall
    no faster than with the power 2.5 of the distance, where a random walk has 2.
    """
    ceilings = _variance_ceilings(spectrum)
    cells = len(ceilings)
    red = whole = TINY
    for i in range(cells):
        allowed = spectrum.variances[i]
        for j in range(cells if limit_slope else i + 1):
            # Cell j bounds a cell beyond it as it is, and a nearer one by the power law.
            ratio = max(spectrum.ends[j] / spectrum.ends[i], 1.0)
            allowed = min(allowed, ceilings[j] * ratio * ratio * math.sqrt(ratio))
        red += allowed * spectrum.free_shares[i] * spectrum.counts[i]
        whole += spectrum.variances[i] * spectrum.free_shares[i] * spectrum.counts[i]
    return red / whole


@allocating
def has_suspect_peak(record: Record, model: Model, spectrum: Profile) -> bool:
    """Whether the spectrum has a peak that is large, narrow or steep, and so unlike red noise."""
    is_large = residual_share(record, model) > LARGE_SHARE
    # The ends are zero frequency and the Nyquist frequency.
    is_off_the_ends = 0 < spectrum.centre != spectrum.size // 2
    if is_off_the_ends and (
        is_large or _peak_share_within(spectrum, _NARROW_PEAK_BINS) > _MAJORITY
    ):
        return True
    return _red_noise_share(spectrum, limit_slope=is_off_the_ends or is_large) < _MAJORITY


@kernel
def _count_strong_slow_modes(record: Record, model: Model) -> int:
    """Count the modes near zero frequency that each hold a notable share of the variance."""
    count = 0
    for j in range(record.offsets, len(model.exponents)):
        exponent = model.exponents[j]
        # The power times about the number of samples that the term lasts.
        energy = power(record, model, j) * record.n / (1.0 + 2.0 * abs(exponent.real) * record.n)
        is_strong = energy > _STRONG_MODE_SHARE * record.centred_energy
        is_slow = abs(exponent.imag) * record.n < 2.0 * math.pi * _NEAR_ZERO_BINS
        if is_strong and is_slow and not is_second_of_pair(record, exponent):
            count += 1
    return count


@kernel
def has_cluster_at_centre(record: Record, model: Model, spectrum: Profile) -> bool:
    """Whether what looks like red noise may be a cluster of lines, like water's in an MR scan."""
    is_large = residual_share(record, model) > LARGE_SHARE
    if not (is_large or _count_strong_slow_modes(record, model) >= _CLUSTER_MODES):
        return False
    return _peak_share_within(spectrum, _NEAR_ZERO_BINS) > _MAJORITY


@kernel
def independent_share(spectrum: Profile) -> float:
    """The share of its samples that noise of this spectrum leaves independent."""
    count = 0.0
    total = 0.0
    total_of_squares = TINY
    for i in range(len(spectrum.ends)):
        count += spectrum.counts[i]
        total += spectrum.counts[i] * spectrum.variances[i]
        total_of_squares += spectrum.counts[i] * spectrum.variances[i] ** 2
    return total * total / (total_of_squares * count)
