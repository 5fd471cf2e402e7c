"""Estimating the noise from a model's residual.

for frequency and for time:
    fit a profile whose peak is at the axis' start, at its end, or where the residual is loudest
    take the likeliest, if it beats a constant variance by more than a penalty
if both axes have one: keep the likelier, and fit the other again with that allowed for
look for signs that the profiles are missing modes
with several channels: find what they share, once the profiles are divided out
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..hankel.fft import execute
from ..leastsquares.costs import is_cancelled, spend
from ..leastsquares.model import Model
from ..leastsquares.record import STATIONARY_NOISE, WHITE_NOISE, Record, unfold
from ..linalg.vectors import COMPLEX, REAL, TINY, clear, fill, matrix, scale, square, zeros
from . import leftovers
from .cells import Tally, count_positions, make_profile
from .channels import Correlation, estimate_correlation, independent
from .drift import drift_ratio, has_slow_mode
from .model import Noise, flat_noise, white_noise, without_profile
from .profile import (
    FLAT,
    FREQUENCY,
    TIME,
    Profile,
    background_variance,
    flat_profile,
    independent_share,
    mean_variance,
    peaks_at_start,
    variance_at_each,
)
from .regression import extrapolate_to_zero, regress
from .shares import subtract_model_freedom

# The log-likelihood ratio, in nats, that a profile needs. Flat noise reaches it once in 1000
# records.
_PROFILE_PENALTY = 14.0
_DRIFT_PENALTY = 3.0  # that for the test of `drift`, which white noise reaches once in 100
_STRETCHES = 16  # the peak may be in the loudest of so many, which adds log(16) to the penalty
_ANYWHERE_PENALTY = _PROFILE_PENALTY + math.log(_STRETCHES)
_TWO_SIDED_PENALTY = _ANYWHERE_PENALTY + 3.0  # chance gains about 3 nats from a second falling side
_FEWEST_FREE_SAMPLES = 32  # fewer, beyond the model's parameters, say nothing of the noise's shape
_LEAST_RSS_OVER_ROUNDING = 100.0  # nor does a residual that is mostly floating-point rounding
# An instrument's noise has most of its energy in a steady background, and fills a wide band.
_MOST = 0.6
_WIDE_BAND = 0.4  # of all frequencies
_LEAST_VARIANCE = 1e-10  # of the mean variance: no cell counts as quieter
_LEAST_OF_ROUNDING = 0.1  # of the variance from rounding to whole counts: the same


@kernel
def nat(record: Record) -> float:
    """One nat of log-likelihood in units of count·log(variance). A real sample carries half."""
    return 2.0 if record.task.is_real else 1.0


@kernel
def _least_share(record: Record, model: Model) -> float:
    """The share of the residual's variance below which no part of a profile is believed.

    A signal that has sunk below one count leaves a residual of exactly 0, and not its noise.
    """
    of_rounding = _LEAST_OF_ROUNDING * min(record.quantization_rss / model.rss, 1.0)
    return max(of_rounding, _LEAST_VARIANCE)


class _Tallies(NamedTuple):
    """The residual's squares along both axes, summed over the channels."""

    by_bin: Tally
    by_sample: Tally
    squared_periodogram: Array


@allocating
def _blank_tallies(record: Record) -> _Tallies:
    """Tallies to which no channel has been added. The bins share the degrees of freedom equally."""
    bins = matrix(4, record.plan.length, REAL)
    samples = matrix(3, record.n, REAL)
    clear(bins)
    clear(samples)
    by_bin = Tally(squares=bins[0], counts=bins[1], weights=bins[2])
    by_sample = Tally(squares=samples[0], counts=samples[1], weights=samples[2])
    fill(by_bin.counts, record.samples / record.plan.length)
    fill(by_bin.weights, 1.0)
    return _Tallies(by_bin, by_sample, squared_periodogram=bins[3])


@allocating
def _fft_buffers(record: Record) -> tuple[Array, Array]:
    """Two vectors of zeros, for the input and the output of the record's FFT."""
    work = matrix(2, record.plan.length + 4, COMPLEX)
    clear(work)
    return work[0], work[1]


@kernel
def _multiply(x: Array, factors: Array) -> None:
    """Multiply the first entries of x by `factors`, in place. With no factors, x stays as it is."""
    for i in range(len(factors)):
        x[i] *= factors[i]


@kernel
def _scale_to_unit_weight(residual: Array, weight: Array) -> None:
    """Turn weight·residual, which a model holds, into √weight·residual, which has one variance."""
    for t in range(len(weight)):
        residual[t] *= 1.0 / math.sqrt(max(weight[t], TINY))


@kernel
def _add_samples(by_sample: Tally, residual: Array, weight: Array, channel_weight: float) -> None:
    """Add one channel's residual to the tally. A sample of weight 0 is missing, and not counted."""
    for t in range(len(weight)):
        by_sample.squares[t] += channel_weight * square(residual[t])
        by_sample.counts[t] += 1.0 if weight[t] > 0.0 else 0.0
        by_sample.weights[t] += weight[t]


@kernel
def _add_periodogram(tallies: _Tallies, spectrum: Array, channel_weight: float) -> None:
    """Add one channel's periodogram, |spectrum|² / length, and its square to the tallies."""
    length = len(tallies.squared_periodogram)
    for i in range(length):
        power = square(spectrum[i]) * (channel_weight / length)
        tallies.by_bin.squares[i] += power
        tallies.squared_periodogram[i] += power * power


@allocating
def _tally(record: Record, model: Model, level: Profile) -> _Tallies:
    """Sum the residual's squares over the channels, by frequency bin and by sample.

    Each sample is first scaled to the variance of a sample of weight 1. Before the spectrum is
    taken, the `level` is divided out, if it is not flat.
    """
    tallies = _blank_tallies(record)
    residual, spectrum = _fft_buffers(record)
    weight = zeros(record.n, REAL)
    level_factors = _inverse_deviations(level)
    spend(record, len(record.data) * (400.0 * record.plan.length + 1e5))
    for c in range(len(record.data)):
        unfold(record.weight[record.patterns[c]], weight)
        unfold(model.residual[c], residual[: record.n])
        if not record.is_unweighted:
            _scale_to_unit_weight(residual, weight)
        _add_samples(tallies.by_sample, residual, weight, model.channel_weights[c])
        _multiply(residual, level_factors)
        execute(record.plan.forward, residual, spectrum)
        _add_periodogram(tallies, spectrum, model.channel_weights[c])
    return tallies


@kernel
def _sums_between(tally: Tally, start: int, stop: int) -> tuple[float, float]:
    """The sum of squares and the count of a range of bins or samples. The count is never 0."""
    squares = 0.0
    count = TINY
    for i in range(start, stop):
        squares += tally.squares[i]
        count += tally.counts[i]
    return squares, count


@kernel
def _loudest_place(tally: Tally, size: int) -> int:
    """Among the first `size` bins or samples, the middle of the stretch with the most power.

    Stretches overlap by half, so each one's right half is the next one's left half.
    """
    halves = 2 * _STRETCHES
    place = 0
    loudest = 0.0
    left_squares, left_count = _sums_between(tally, 0, size // halves)
    for half in range(1, halves):
        middle = half * size // halves
        right_squares, right_count = _sums_between(tally, middle, (half + 1) * size // halves)
        power = (left_squares + right_squares) / (left_count + right_count)
        if power > loudest:
            place = middle
            loudest = power
        left_squares = right_squares
        left_count = right_count
    return place


class _Candidate(NamedTuple):
    profile: Profile
    net_ratio: float  # the log-likelihood ratio less the penalty, in units of count·log(variance)


@allocating
def _regress_with_model(record: Record, model: Model, profile: Profile, other: Profile) -> float:
    """Find the profile's variances, allowing for the model and for the `other` axis' profile.

    Return the log-likelihood ratio over a constant variance, in units of count·log(variance).
    """
    subtract_model_freedom(profile, other, model.exponents, record.n, len(record.data))
    ratio = regress(profile, _least_share(record, model))
    share = independent_share(other)
    scale(share, profile.support, profile.support, len(profile.support))
    return share * ratio


@allocating
def _better(
    record: Record, model: Model, best: _Candidate, profile: Profile, other: Profile, penalty: float
) -> _Candidate:
    """Fit this profile. Return it if it beats `best` by its `penalty` in nats, and else `best`."""
    penalty *= nat(record)
    # Allowing for the model costs far more than the regression, so look without it first.
    rough_ratio = regress(profile, _least_share(record, model))
    if not rough_ratio * independent_share(other) > 0.5 * penalty:
        return best
    net_ratio = _regress_with_model(record, model, profile, other) - penalty
    return _Candidate(profile, net_ratio) if net_ratio > best.net_ratio else best


@allocating
def _drift_or_flat(record: Record, model: Model, tally: Tally, other: Profile) -> _Candidate:
    """Red noise, if the spectrum rises towards frequency 0 as that of a drift does; else flat."""
    profile = make_profile(FREQUENCY, 0, 0, tally)
    subtract_model_freedom(profile, other, model.exponents, record.n, len(record.data))
    penalty = _DRIFT_PENALTY * nat(record)
    net_ratio = drift_ratio(profile) * independent_share(other) - penalty
    if net_ratio <= 0.0:
        return _Candidate(flat_profile(), 0.0)
    _regress_with_model(record, model, profile, other)
    return _Candidate(profile, net_ratio)


@allocating
def _likeliest_at_an_end(
    record: Record, model: Model, axis: int, tally: Tally, other: Profile
) -> _Candidate:
    """The best profile that peaks at either end of this axis, given the `other` axis' profile.

    It is flat if neither is likely.
    """
    best = _Candidate(flat_profile(), 0.0)
    for end in (0, count_positions(axis, len(tally.squares))):
        profile = make_profile(axis, 0, end, tally)
        best = _better(record, model, best, profile, other, _PROFILE_PENALTY)
    return best


@allocating
def _likeliest_level(record: Record, model: Model, tally: Tally, colour: Profile) -> _Candidate:
    """The best profile along time, given the `colour`. It is flat if none is likely."""
    best = _likeliest_at_an_end(record, model, TIME, tally, colour)
    centre = _loudest_place(tally, len(tally.squares))
    swelling = make_profile(TIME, 0, centre, tally)
    return _better(record, model, best, swelling, colour, _TWO_SIDED_PENALTY)


@allocating
def _band_if_better(
    record: Record, model: Model, best: _Candidate, tally: Tally, level: Profile
) -> _Candidate:
    """Return a band of noise about the loudest frequency if that beats `best`, and else `best`."""
    positions = count_positions(FREQUENCY, len(tally.squares))
    centre = _loudest_place(tally, positions)
    profile = make_profile(FREQUENCY, 0, centre, tally)
    better = _better(record, model, best, profile, level, _TWO_SIDED_PENALTY)
    # A peak that reaches down to frequency 0 is better taken as red noise, which may go on rising.
    # So is one just above 0, as slow modes may have emptied the few bins below it.
    is_near_zero = centre < min(leftovers.NEAR_ZERO_BINS, positions // _STRETCHES)
    return better if leftovers.is_band(better.profile) and not is_near_zero else best


@allocating
def _likeliest_colour(record: Record, model: Model, tally: Tally, level: Profile) -> _Candidate:
    """The best profile along frequency, given the `level`. It is flat if none is likely."""
    best = _likeliest_at_an_end(record, model, FREQUENCY, tally, level)
    if best.profile.axis == FLAT and has_slow_mode(record, model):
        best = _drift_or_flat(record, model, tally, level)
    best = _band_if_better(record, model, best, tally, level)
    if record.task.is_real:
        return best
    # Those spectra are the same at f and -f. A complex signal's may also have a single peak.
    origin = _loudest_place(tally, len(tally.squares))
    single_peak = make_profile(FREQUENCY, origin, 0, tally)
    return _better(record, model, best, single_peak, level, _ANYWHERE_PENALTY)


@kernel
def _is_instrument_noise(colour: Profile, level: Profile) -> bool:
    """Whether the noise is mostly steady, and is white but for a filter's roll-off.

    A brief excess over such noise is more likely modes than noise that fades.
    """
    is_steady = background_variance(level) > _MOST * mean_variance(level)
    return is_steady and independent_share(colour) > _WIDE_BAND


class _Profiles(NamedTuple):
    """The noise's profiles along both axes. Either may be flat."""

    colour: Profile
    level: Profile
    net_ratio: float  # of both together, as in `_Candidate`


@allocating
def _retest_less_likely(
    record: Record, model: Model, tallies: _Tallies, colour: _Candidate, level: _Candidate
) -> _Profiles:
    """Given a colour and a level that were each found alone, keep both or only the likelier.

    Each can feign the other: narrow-band noise swells and fades by chance, and a brief burst has a
    ragged spectrum. So the less likely one is tested again, with the likelier allowed for. If it
    stays, the likelier one's variances are found again too.
    """
    level_alone = level.net_ratio
    if colour.net_ratio >= level.net_ratio:
        level = _likeliest_level(record, model, tallies.by_sample, colour.profile)
        if level.profile.axis == FLAT or _is_instrument_noise(colour.profile, level.profile):
            return _Profiles(colour.profile, flat_profile(), colour.net_ratio)
        _regress_with_model(record, model, colour.profile, level.profile)
    else:
        colour = _likeliest_colour(record, model, tallies.by_bin, level.profile)
        if colour.profile.axis == FLAT:
            return _Profiles(colour.profile, level.profile, level.net_ratio)
        _regress_with_model(record, model, level.profile, colour.profile)
    # The ratios do not simply add. The colour earns what it does once the level is divided out.
    levelled = _tally(record, model, level.profile).by_bin
    colour_on_top = _likeliest_colour(record, model, levelled, flat_profile()).net_ratio
    return _Profiles(colour.profile, level.profile, level_alone + colour_on_top)


@allocating
def _likeliest_profiles(record: Record, model: Model, tallies: _Tallies) -> _Profiles:
    """The likeliest colour and level. Noise that the task calls stationary has a flat level."""
    flat = flat_profile()
    colour = _likeliest_colour(record, model, tallies.by_bin, flat)
    if record.noise_model == STATIONARY_NOISE:
        return _Profiles(colour.profile, flat, colour.net_ratio)
    level = _likeliest_level(record, model, tallies.by_sample, flat)
    if colour.profile.axis == FLAT or level.profile.axis == FLAT:
        return _Profiles(colour.profile, level.profile, colour.net_ratio + level.net_ratio)
    return _retest_less_likely(record, model, tallies, colour, level)


@allocating
def _flattened_spectra(record: Record, model: Model, colour: Profile, level: Profile) -> Array:
    """The spectra of the channels' residuals, with both profiles divided out."""
    colour_factors = _inverse_deviations(colour)
    level_factors = _inverse_deviations(level)
    residual, spectrum = _fft_buffers(record)
    out = matrix(len(record.data), record.plan.length, COMPLEX)
    for c in range(len(out)):
        unfold(model.residual[c], residual[: record.n])
        _multiply(residual, level_factors)
        execute(record.plan.forward, residual, spectrum)
        _multiply(spectrum, colour_factors)
        scale(1.0, spectrum, out[c], record.plan.length)
    return out


@allocating
def _inverse_deviations(profile: Profile) -> Array:
    """1/√variance at each bin or sample. For a flat profile, the array is empty."""
    factors = variance_at_each(profile)
    for i in range(len(factors)):
        factors[i] = 1.0 / math.sqrt(factors[i])
    return factors


@kernel
def _freedom_per_channel(record: Record, model: Model) -> float:
    """The degrees of freedom of one channel's residual.

    Each term takes one in each channel, and one more for its exponent.
    """
    channels = len(record.data)
    return (record.samples - (channels + 1) * len(model.exponents)) / channels


@kernel
def _is_informative(record: Record, model: Model) -> bool:
    """Whether the residual is long enough, and far enough above rounding, to show a profile."""
    is_mostly_rounding = model.rss < _LEAST_RSS_OVER_ROUNDING * record.exact_rss
    return _freedom_per_channel(record, model) >= _FEWEST_FREE_SAMPLES and not is_mostly_rounding


@kernel
def _are_flat(profiles: _Profiles) -> bool:
    """Whether the noise has neither a colour nor a changing level."""
    return profiles.colour.axis == FLAT and profiles.level.axis == FLAT


@allocating
def _correlation(record: Record, model: Model, profiles: _Profiles) -> Correlation:
    """The noise that the channels share, once the profiles are divided out of their residuals."""
    channels = len(record.data)
    if channels == 1:
        return independent()
    spectra = _flattened_spectra(record, model, profiles.colour, profiles.level)
    freedom = _freedom_per_channel(record, model)
    correlation = estimate_correlation(spectra, freedom, _are_flat(profiles))
    spend(record, 200.0 * (2 + len(correlation.variances)) * channels * record.n)
    return correlation


@allocating
def _noise_with_profiles(
    record: Record, model: Model, tallies: _Tallies, profiles: _Profiles, correlation: Correlation
) -> Noise:
    """Describe noise that is not flat, with the signs that its profiles may be missing modes.

    Once those signs have been read, a red colour is extrapolated to frequency 0, in place.
    """
    colour = profiles.colour
    level = profiles.level
    is_random = leftovers.has_random_periodogram(
        record, colour, level, tallies.by_bin.squares, tallies.squared_periodogram
    )
    may_be_signal = leftovers.may_be_signal(record, model, colour, level, is_random)
    if colour.axis != FLAT and peaks_at_start(colour):
        extrapolate_to_zero(colour, resolution=1.0 / independent_share(level))
    noise = Noise(
        mean_variance=model.rss / record.samples,
        colour=colour,
        level=level,
        spectrum=variance_at_each(colour),
        correlation=correlation,
        log_likelihood_ratio=profiles.net_ratio,
        may_be_signal=may_be_signal,
        is_dominant=leftovers.is_dominant_band(record, model, colour),
    )
    return boxed(noise)


@allocating
def estimate_noise(record: Record, model: Model) -> Noise:
    """Estimate the noise's variance, colour, level and correlation from the model's residual.

    It is taken as white if the task says so, or if the residual is too short or too small to tell.
    """
    if record.noise_model == WHITE_NOISE or is_cancelled(record):
        return white_noise(record, model)
    if not _is_informative(record, model):
        return white_noise(record, model)
    tallies = _tally(record, model, flat_profile())
    profiles = _likeliest_profiles(record, model, tallies)
    correlation = _correlation(record, model, profiles)
    if _are_flat(profiles):
        return flat_noise(model.rss / record.samples, correlation, 0.0)
    return _noise_with_profiles(record, model, tallies, profiles, correlation)


@allocating
def estimate_flat_noise(record: Record, model: Model) -> Noise:
    """The noise `without_profile`. Only channels need an estimate for that, of what they share."""
    if len(record.data) == 1:
        return white_noise(record, model)
    return without_profile(estimate_noise(record, model))


@allocating
def estimate_noise_for_test(record: Record, model: Model, use_profile: bool) -> Noise:
    """The noise to test modes against: as it is if `use_profile`, and else taken as flat."""
    if use_profile:
        return estimate_noise(record, model)
    return estimate_flat_noise(record, model)
