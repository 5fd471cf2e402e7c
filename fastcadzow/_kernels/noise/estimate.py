"""Estimating the noise from a model's residual.

for the axis in (frequency, time), and a centre at its start, at its end, or where it is loudest:
    fit a profile about that centre
take the likeliest profile, if it beats flat noise by more than a penalty
look for signs that the profile is missing modes
with several channels: find what they share, once the profile is divided out
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..hankel.fft import execute
from ..leastsquares.costs import is_cancelled, spend
from ..leastsquares.model import Model
from ..leastsquares.record import Record, unfold
from ..linalg.vectors import COMPLEX, REAL, TINY, clear, fill, matrix, square, zeros
from . import leftovers
from .channels import Correlation, estimate_correlation, independent
from .model import Noise, flat_noise, white_noise, without_profile
from .profile import (
    FLAT,
    FREQUENCY,
    TIME,
    Profile,
    Tally,
    extrapolate_to_centre,
    flat_profile,
    make_profile,
    regress,
    subtract_model_freedom,
    variance_at_each,
)

# The log-likelihood ratio, in nats, that a profile needs. Flat noise reaches it once in 1000
# records.
_PROFILE_PENALTY = 14.0
_STRETCHES = 16  # the centre may be the loudest of so many, which adds log(16) to the penalty
_FEWEST_FREE_SAMPLES = 32  # fewer, beyond the model's parameters, say nothing of the noise's shape
_LEAST_RSS_OVER_ROUNDING = 100.0  # nor does a residual that is mostly floating-point rounding
_LEAST_VARIANCE = 1e-10  # of the mean variance: no cell counts as quieter


@kernel
def nat(record: Record) -> float:
    """One nat of log-likelihood in units of count·log(variance). A real sample carries half."""
    return 2.0 if record.task.is_real else 1.0


class _Tallies(NamedTuple):
    by_bin: Tally
    by_sample: Tally
    squared_periodogram: Array


@allocating
def _tally(record: Record, model: Model) -> _Tallies:
    """Sum the residual's squares over the channels, by frequency bin and by sample.

    Each sample is first scaled to the variance of a sample of weight 1.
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
        execute(record.plan.forward, residual, spectrum)
        for i in range(length):
            power = square(spectrum[i]) * (channel_weight / length)
            by_bin.squares[i] += power
            squared_periodogram[i] += power * power
    return _Tallies(by_bin, by_sample, squared_periodogram)


@kernel
def _loudest_place(tally: Tally) -> int:
    """The bin or sample in the middle of the stretch that has the highest mean square.

    Stretches overlap by half, so each is two neighbouring halves.
    """
    size = len(tally.squares)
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
    net_ratio: float  # the log-likelihood ratio less the penalty; -inf if it was not worked out


@allocating
def _fit_profile(
    record: Record, model: Model, axis: int, centre: int, tally: Tally, penalty: float
) -> _Candidate:
    """Fit a profile about this centre. Return it with its log-likelihood ratio less `penalty`.

    `penalty` is in nats, and the result in units of count·log(variance).
    """
    least = _LEAST_VARIANCE * (model.rss / record.samples)
    penalty *= nat(record)
    profile = make_profile(axis, centre, tally)
    # Allowing for the model costs far more than the regression, so look without it first.
    if not regress(profile, least) > 0.5 * penalty:
        return _Candidate(profile, -math.inf)
    subtract_model_freedom(profile, model.exponents, record.n, len(record.data))
    return _Candidate(profile, regress(profile, least) - penalty)


@allocating
def _better(best: _Candidate, other: _Candidate) -> _Candidate:
    """The candidate with the higher net ratio. A tie goes to `best`."""
    return other if other.net_ratio > best.net_ratio else best


@allocating
def _likeliest_profile(record: Record, model: Model, tallies: _Tallies) -> tuple[_Candidate, float]:
    """Return the best profile, which is flat if none earns its penalty, and a ratio for fading.

    The second value is the log-likelihood ratio, without penalty, of noise that fades from the
    first sample. It is -inf if that profile was too weak to work out.
    """
    at_an_end = _PROFILE_PENALTY
    anywhere = _PROFILE_PENALTY + math.log(_STRETCHES)
    best = _Candidate(flat_profile(), 0.0)

    bins = tallies.by_bin
    for centre in (0, len(bins.squares) // 2):
        best = _better(best, _fit_profile(record, model, FREQUENCY, centre, bins, at_an_end))
    if not record.task.is_real:  # a real signal's spectrum would have the peak twice
        centre = _loudest_place(bins)
        best = _better(best, _fit_profile(record, model, FREQUENCY, centre, bins, anywhere))

    samples = tallies.by_sample
    fading = _fit_profile(record, model, TIME, 0, samples, at_an_end)
    best = _better(best, fading)
    best = _better(best, _fit_profile(record, model, TIME, record.n - 1, samples, at_an_end))
    centre = _loudest_place(samples)
    best = _better(best, _fit_profile(record, model, TIME, centre, samples, anywhere))
    return best, fading.net_ratio + at_an_end * nat(record)


@allocating
def _flattened_spectra(record: Record, model: Model, profile: Profile) -> Array:
    """The spectra of the channels' residuals, with the profile divided out."""
    n = record.n
    length = record.plan.length
    factors = zeros(0, REAL) if profile.axis == FLAT else variance_at_each(profile)
    for i in range(len(factors)):
        factors[i] = 1.0 / math.sqrt(factors[i])
    work = matrix(2, length + 4, COMPLEX)
    clear(work)
    residual = work[0]
    spectrum = work[1]
    out = matrix(len(record.data), length, COMPLEX)
    for c in range(len(out)):
        unfold(model.residual[c], residual[:n])
        if profile.axis == TIME:
            for t in range(n):
                residual[t] *= factors[t]
        execute(record.plan.forward, residual, spectrum)
        for i in range(length):
            out[c, i] = spectrum[i] * (factors[i] if profile.axis == FREQUENCY else 1.0)
    return out


@allocating
def _correlation(record: Record, model: Model, profile: Profile, freedom: float) -> Correlation:
    """The noise that the channels share, once the profile is divided out of their residuals."""
    channels = len(record.data)
    if channels == 1:
        return independent()
    spectra = _flattened_spectra(record, model, profile)
    correlation = estimate_correlation(spectra, freedom, is_flat=profile.axis == FLAT)
    spend(record, 200.0 * (2 + len(correlation.variances)) * channels * record.n)
    return correlation


@allocating
def estimate_noise(record: Record, model: Model) -> Noise:
    """Estimate the noise's level, profile and correlation from the model's residual.

    It is taken as white if the task says so, or if the residual is too short or too small to tell.
    """
    channels = len(record.data)
    # Each term takes a degree of freedom in each channel, and one for its exponent.
    freedom = (record.samples - (channels + 1) * len(model.exponents)) / channels  # of each
    is_mostly_rounding = model.rss < _LEAST_RSS_OVER_ROUNDING * record.exact_rss
    is_informative = freedom >= _FEWEST_FREE_SAMPLES and not is_mostly_rounding
    if not (record.task.adaptive_noise and is_informative) or is_cancelled(record):
        return white_noise(record, model)

    tallies = _tally(record, model)
    best, fading_ratio = _likeliest_profile(record, model, tallies)
    profile = best.profile
    correlation = _correlation(record, model, profile, freedom)
    mean_variance = model.rss / record.samples
    if profile.axis == FLAT:
        return flat_noise(mean_variance, correlation, 0.0)

    # There is a profile. Look for signs that it is modes that the model lacks.
    share = leftovers.residual_share(record, model)
    is_notable = share > leftovers.NOTABLE_SHARE
    is_dominant = share > leftovers.DOMINANT_SHARE
    if profile.axis == TIME:
        spectrum = zeros(0, REAL)
        may_be_signal = is_notable or leftovers.has_spectral_lines(
            record, profile, tallies.by_bin.squares, tallies.squared_periodogram
        )
    else:
        has_peak = leftovers.has_suspect_peak(record, model, profile)
        has_cluster = leftovers.has_cluster_at_centre(record, model, profile)
        # Coloured noise is stationary. What fades as well is many damped lines.
        evidence = fading_ratio * leftovers.independent_share(profile)
        also_fades = is_notable and evidence > nat(record) * _PROFILE_PENALTY
        may_be_signal = has_peak or has_cluster or also_fades
        is_dominant = is_dominant and has_peak
        if profile.centre == 0:
            extrapolate_to_centre(profile)
        spectrum = variance_at_each(profile)
    return boxed(
        Noise(
            mean_variance=mean_variance,
            profile=profile,
            spectrum=spectrum,
            correlation=correlation,
            log_likelihood_ratio=best.net_ratio,
            may_be_signal=may_be_signal,
            is_dominant=is_dominant,
        )
    )


@allocating
def estimate_flat_noise(record: Record, model: Model) -> Noise:
    """The noise `without_profile`. Only channels need an estimate for that, of what they share."""
    if len(record.data) == 1:
        return white_noise(record, model)
    return without_profile(estimate_noise(record, model))
