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
from .channels import Correlation, estimate_correlation, independent
from .drift import drift_ratio, has_slow_mode
from .model import Noise, flat_noise, white_noise, without_profile
from .profile import (
    FLAT,
    FREQUENCY,
    TIME,
    Profile,
    Tally,
    background_variance,
    count_positions,
    extrapolate_to_zero,
    flat_profile,
    independent_share,
    make_profile,
    mean_variance,
    peaks_at_start,
    regress,
    subtract_model_freedom,
    variance_at_each,
)

# The log-likelihood ratio, in nats, that a profile needs. Flat noise reaches it once in 1000
# records.
_PROFILE_PENALTY = 14.0
_DRIFT_PENALTY = 3.0  # that for the test of `drift`, which white noise reaches once in 100
_STRETCHES = 16  # the peak may be in the loudest of so many, which adds log(16) to the penalty
_SECOND_SIDE_PENALTY = 3.0  # nats: about what chance gains from a second falling side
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
    by_bin: Tally
    by_sample: Tally
    squared_periodogram: Array


@allocating
def _tally(record: Record, model: Model, level: Profile) -> _Tallies:
    """Sum the residual's squares over the channels, by frequency bin and by sample.

    Each sample is first scaled to the variance of a sample of weight 1. Before the spectrum is
    taken, the `level` is divided out, if it is not flat.
    """
    n = record.n
    length = record.plan.length
    bins = matrix(4, length, REAL)
    samples = matrix(3, n, REAL)
    clear(bins)
    clear(samples)
    by_bin = Tally(squares=bins[0], counts=bins[1], weights=bins[2])
    by_sample = Tally(squares=samples[0], counts=samples[1], weights=samples[2])
    squared_periodogram = bins[3]
    fill(by_bin.counts, record.samples / length)
    fill(by_bin.weights, 1.0)

    work = matrix(2, length + 4, COMPLEX)
    clear(work)
    residual = work[0]
    spectrum = work[1]
    weight = zeros(n, REAL)
    by_level = _inverse_deviations(level)
    spend(record, len(record.data) * (400.0 * length + 1e5))
    for c in range(len(record.data)):
        channel_weight = model.channel_weights[c]
        unfold(record.weight[record.patterns[c]], weight)
        unfold(model.residual[c], residual[:n])
        if not record.is_unweighted:
            for t in range(n):
                # The model holds weight·residual, and √weight·residual has one variance.
                residual[t] *= 1.0 / math.sqrt(max(weight[t], TINY))
        for t in range(n):
            by_sample.squares[t] += channel_weight * square(residual[t])
            by_sample.counts[t] += 1.0 if weight[t] > 0.0 else 0.0
            by_sample.weights[t] += weight[t]
        for t in range(len(by_level)):
            residual[t] *= by_level[t]
        execute(record.plan.forward, residual, spectrum)
        for i in range(length):
            power = square(spectrum[i]) * (channel_weight / length)
            by_bin.squares[i] += power
            squared_periodogram[i] += power * power
    return _Tallies(by_bin, by_sample, squared_periodogram)


@kernel
def _loudest_place(tally: Tally, size: int) -> int:
    """Among the first `size` bins or samples, the middle of the stretch with the most power.

    Stretches overlap by half, so each is two neighbouring halves.
    """
    halves = 2 * _STRETCHES
    place = 0
    loudest = 0.0
    previous_sum = previous_count = 0.0
    for half in range(halves):
        start = half * size // halves
        total = 0.0
        count = TINY
        for i in range(start, (half + 1) * size // halves):
            total += tally.squares[i]
            count += tally.counts[i]
        if half > 0 and total + previous_sum > loudest * (count + previous_count):
            place = start
            loudest = (total + previous_sum) / (count + previous_count)
        previous_sum = total
        previous_count = count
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
def _likeliest_profile(
    record: Record, model: Model, axis: int, tally: Tally, other: Profile
) -> _Candidate:
    """The best profile along this axis, given the `other` axis'. It is flat if none is likely."""
    size = len(tally.squares)
    positions = count_positions(axis, size)
    anywhere = _PROFILE_PENALTY + math.log(_STRETCHES)
    best = _Candidate(flat_profile(), 0.0)
    for end in (0, positions):
        profile = make_profile(axis, 0, end, tally)
        best = _better(record, model, best, profile, other, _PROFILE_PENALTY)
    if axis == FREQUENCY and best.profile.axis == FLAT and has_slow_mode(record, model):
        best = _drift_or_flat(record, model, tally, other)
    centre = _loudest_place(tally, positions)
    profile = make_profile(axis, 0, centre, tally)
    inside = _better(record, model, best, profile, other, anywhere + _SECOND_SIDE_PENALTY)
    # A peak that reaches down to frequency 0 is better taken as red noise, which may go on rising.
    # So is one just above 0, as slow modes may have emptied the few bins below it.
    is_near_zero = centre < min(leftovers.NEAR_ZERO_BINS, positions // _STRETCHES)
    if axis == TIME or (leftovers.is_band(inside.profile) and not is_near_zero):
        best = inside
    # Those spectra are the same at f and -f. A complex signal's may also have a single peak.
    if axis == FREQUENCY and not record.task.is_real:
        profile = make_profile(axis, _loudest_place(tally, size), 0, tally)
        best = _better(record, model, best, profile, other, anywhere)
    return best


@kernel
def _is_instrument_noise(colour: Profile, level: Profile) -> bool:
    """Whether the noise is mostly steady, and is white but for a filter's roll-off.

    A brief excess over such noise is more likely modes than noise that fades.
    """
    is_steady = background_variance(level) > _MOST * mean_variance(level)
    return is_steady and independent_share(colour) > _WIDE_BAND


@allocating
def _colour_and_level(
    record: Record, model: Model, tallies: _Tallies
) -> tuple[Profile, Profile, float]:
    """The likeliest colour and level, either of which may be flat, and their net ratio.

    Each can feign the other: narrow-band noise swells and fades by chance, and a brief burst has a
    ragged spectrum. So the less likely one is tested again, with the likelier allowed for.
    """
    flat = flat_profile()
    colour = _likeliest_profile(record, model, FREQUENCY, tallies.by_bin, flat)
    if record.noise_model == STATIONARY_NOISE:
        return colour.profile, flat, colour.net_ratio
    level = _likeliest_profile(record, model, TIME, tallies.by_sample, flat)
    if colour.profile.axis == FLAT or level.profile.axis == FLAT:
        return colour.profile, level.profile, colour.net_ratio + level.net_ratio
    level_alone = level.net_ratio
    if colour.net_ratio >= level.net_ratio:
        level = _likeliest_profile(record, model, TIME, tallies.by_sample, colour.profile)
        if level.profile.axis == FLAT or _is_instrument_noise(colour.profile, level.profile):
            return colour.profile, flat, colour.net_ratio
        _regress_with_model(record, model, colour.profile, level.profile)
    else:
        colour = _likeliest_profile(record, model, FREQUENCY, tallies.by_bin, level.profile)
        if colour.profile.axis == FLAT:
            return flat, level.profile, level.net_ratio
        _regress_with_model(record, model, level.profile, colour.profile)
    # The ratios do not simply add. The colour earns what it does once the level is divided out.
    levelled = _tally(record, model, level.profile).by_bin
    colour_on_top = _likeliest_profile(record, model, FREQUENCY, levelled, flat).net_ratio
    return colour.profile, level.profile, level_alone + colour_on_top


@allocating
def _flattened_spectra(record: Record, model: Model, colour: Profile, level: Profile) -> Array:
    """The spectra of the channels' residuals, with both profiles divided out."""
    length = record.plan.length
    by_bin = _inverse_deviations(colour)
    by_sample = _inverse_deviations(level)
    work = matrix(2, length + 4, COMPLEX)
    clear(work)
    residual = work[0]
    spectrum = work[1]
    out = matrix(len(record.data), length, COMPLEX)
    for c in range(len(out)):
        unfold(model.residual[c], residual[: record.n])
        for t in range(len(by_sample)):
            residual[t] *= by_sample[t]
        execute(record.plan.forward, residual, spectrum)
        for i in range(len(by_bin)):
            spectrum[i] *= by_bin[i]
        scale(1.0, spectrum, out[c], length)
    return out


@allocating
def _inverse_deviations(profile: Profile) -> Array:
    """1/√variance at each bin or sample. For a flat profile, the array is empty."""
    factors = variance_at_each(profile)
    for i in range(len(factors)):
        factors[i] = 1.0 / math.sqrt(factors[i])
    return factors


@allocating
def _correlation(
    record: Record, model: Model, colour: Profile, level: Profile, freedom: float
) -> Correlation:
    """The noise that the channels share, once the profiles are divided out of their residuals."""
    channels = len(record.data)
    if channels == 1:
        return independent()
    spectra = _flattened_spectra(record, model, colour, level)
    is_flat = colour.axis == FLAT and level.axis == FLAT
    correlation = estimate_correlation(spectra, freedom, is_flat)
    spend(record, 200.0 * (2 + len(correlation.variances)) * channels * record.n)
    return correlation


@allocating
def estimate_noise(record: Record, model: Model) -> Noise:
    """Estimate the noise's variance, colour, level and correlation from the model's residual.

    It is taken as white if the task says so, or if the residual is too short or too small to tell.
    """
    channels = len(record.data)
    # Each term takes a degree of freedom in each channel, and one for its exponent.
    freedom = (record.samples - (channels + 1) * len(model.exponents)) / channels  # of each
    is_mostly_rounding = model.rss < _LEAST_RSS_OVER_ROUNDING * record.exact_rss
    is_informative = freedom >= _FEWEST_FREE_SAMPLES and not is_mostly_rounding
    if record.noise_model == WHITE_NOISE or not is_informative or is_cancelled(record):
        return white_noise(record, model)

    tallies = _tally(record, model, flat_profile())
    colour, level, net_ratio = _colour_and_level(record, model, tallies)
    correlation = _correlation(record, model, colour, level, freedom)
    variance = model.rss / record.samples
    if colour.axis == FLAT and level.axis == FLAT:
        return flat_noise(variance, correlation, 0.0)

    is_random = leftovers.has_random_periodogram(
        record, colour, level, tallies.by_bin.squares, tallies.squared_periodogram
    )
    may_be_signal = leftovers.may_be_signal(record, model, colour, level, is_random)
    is_dominant = leftovers.residual_share(record, model) > leftovers.DOMINANT_SHARE
    if colour.axis != FLAT and peaks_at_start(colour):
        extrapolate_to_zero(colour)
    noise = Noise(
        mean_variance=variance,
        colour=colour,
        level=level,
        spectrum=variance_at_each(colour),
        correlation=correlation,
        log_likelihood_ratio=net_ratio,
        may_be_signal=may_be_signal,
        is_dominant=is_dominant and leftovers.is_band(colour),
    )
    return boxed(noise)


@allocating
def estimate_flat_noise(record: Record, model: Model) -> Noise:
    """The noise `without_profile`. Only channels need an estimate for that, of what they share."""
    if len(record.data) == 1:
        return white_noise(record, model)
    return without_profile(estimate_noise(record, model))
