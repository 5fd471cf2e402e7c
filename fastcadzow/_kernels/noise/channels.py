"""Noise that channels share, and bands in which one channel is noisier than the rest.

The residuals' correlation matrix is modelled by its few principal components e:

    R = Σ λ·e·eᴴ + rest·(I - Σ e·eᴴ).

A component counts if its variance λ exceeds what chance gives. No matrix over all pairs of channels
is formed. Gaps count as zeros, which makes R the correlation of the channels' coefficients,
whatever gaps each one has.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..leastsquares.exponents import wrap
from ..leastsquares.model import Model, channel_scale
from ..leastsquares.record import Record
from ..linalg.vectors import (
    COMPLEX,
    INTEGER,
    REAL,
    TINY,
    add_multiple,
    clear,
    dot,
    matrix,
    norm,
    scale,
    square,
    zeros,
)

_MOST_COMPONENTS = 32  # each costs a pass over all channels at every use
_SAMPLES_PER_COMPONENT = 4.0  # at least
_POWER_ITERATIONS = 6  # components that so few leave mixed have nearly the same variance
_EDGE_MARGIN = 3.0  # standard errors beyond the Marchenko-Pastur edge, which chance seldom reaches
_LEAST_REST = 0.01  # of the mean variance: no direction is trusted to be quieter
_BANDS = 12  # on each side of zero frequency. They widen away from it, as red noise is steep there


class Correlation(NamedTuple):
    components: Array  # (count, channels) the e
    variances: Array  # (count,) the λ
    rest: float
    band_excess: Array  # (channels, bands) variance over the usual; see `has_band_excess`


@allocating
def independent() -> Correlation:
    """The correlation of channels that share no noise: R is the identity."""
    return boxed(Correlation(matrix(0, 0, COMPLEX), zeros(0, REAL), 1.0, matrix(0, 0, REAL)))


@kernel
def has_band_excess(correlation: Correlation) -> bool:
    """Whether some channel is noisier in some band of frequencies than chance explains."""
    return len(correlation.band_excess) > 0


@kernel
def is_independent(correlation: Correlation) -> bool:
    """Whether the channels share no component, and none has a noisy band."""
    return len(correlation.variances) == 0 and not has_band_excess(correlation)


@kernel
def largest_variance(correlation: Correlation) -> float:
    """The leading component's variance, or 1 if there is none: the most that any shape sees."""
    return correlation.variances[0] if len(correlation.variances) > 0 else 1.0


@kernel
def _project(component: Array, signals: Array, out: Array) -> None:
    """out = Σ conj(e)·signal over the channels."""
    clear(out)
    for c in range(len(signals)):
        add_multiple(component[c].conjugate(), signals[c], out, len(out))


@kernel
def _normalize(x: Array) -> None:
    scale(1.0 / max(norm(x, len(x)), 1e-150), x, x, len(x))


@kernel
def _band(angle: float) -> int:
    """The index of the band that holds this angle. Those of negative angles come second."""
    index = min(int(_BANDS * math.sqrt(abs(angle) / math.pi)), _BANDS - 1)
    return index + _BANDS if angle < 0.0 else index


@kernel
def _largest_by_chance(count: float) -> float:
    """What the mean of so many exponential variates of mean 1 hardly ever exceeds."""
    count += 1e-9  # for a count of 0
    return 1.0 + 5.0 / math.sqrt(count) + 8.0 / count


@kernel
def _convert_to_excess(shares: Array, widths: Array, freedom: float) -> bool:
    """Turn each band's share of a spectrum's energy into its relative variance, in place.

    That is the share over the band's share of the bins, in `widths`. It is set to 1 wherever white
    noise with `freedom` degrees of freedom could explain it. Return whether any band is left.
    """
    found = False
    for b in range(len(shares)):
        by_chance = _largest_by_chance(widths[b] * freedom) * widths[b]
        if shares[b] > by_chance + 1e-30:  # the tiny term is for a band that has no bins
            shares[b] /= widths[b]
            found = True
        else:
            shares[b] = 1.0
    return found


@allocating
def _band_excess(spectra: Array, freedom: float) -> Array:
    """Each channel's variance in each band where chance does not explain it, and else 1.

    The spectra have unit norm. The result has no rows if it would be 1 throughout.

    A band's variance is relative to the channel's mean: it is the band's share of the energy over
    its share of the bins. `spectra` is (channels, bins), and each has `freedom` degrees of freedom.
    """
    channels, length = spectra.shape
    bands = allocate(INTEGER, (length,))
    widths = zeros(2 * _BANDS, REAL)  # as shares of the spectrum
    for i in range(length):
        bands[i] = _band(wrap(2.0 * math.pi * i / length))
        widths[bands[i]] += 1.0 / length
    excess = matrix(channels, 2 * _BANDS, REAL)
    clear(excess)
    found = False
    for c in range(channels):
        shares = excess[c]
        for i in range(length):
            shares[bands[i]] += square(spectra[c, i])
        if _convert_to_excess(shares, widths, freedom):
            found = True
    return excess if found else excess[:0]


@kernel
def _next_component(spectra: Array, components: Array, count: int, projection: Array) -> float:
    """Write component number `count`, found by the power method, and return its variance.

    It is orthogonal to the earlier rows of `components`. `projection` is work space.

    With the spectra as the rows of S, R = S·Sᴴ. So R·e takes two passes over them:
    projection = eᴴ·S, and then S·projectionᴴ. The variance eᴴ·R·e is ‖projection‖².
    """
    channels, length = spectra.shape
    e = components[count]
    for c in range(channels):  # a fixed, irregular start
        e[c] = 0.5 + math.cos(2.4 * (count + 1) * c * c)
    for iteration in range(_POWER_ITERATIONS + 1):
        if iteration > 0:  # e ← R·e; round 0 only prepares the start
            for c in range(channels):
                e[c] = dot(projection, spectra[c], length)
        for earlier in range(count):
            add_multiple(-dot(components[earlier], e, channels), components[earlier], e, channels)
        _normalize(e)
        _project(e, spectra, projection)
    return dot(projection, projection, length).real


@kernel
def _chance_variance(total_variance: float, directions: int, freedom: float) -> float:
    """The largest variance that chance gives one of so many directions, which share this total.

    Over their mean, that is the Marchenko-Pastur edge (1 + √(directions / freedom))², here with a
    margin. Each direction has `freedom` degrees of freedom.
    """
    edge = (1.0 + (math.sqrt(directions) + _EDGE_MARGIN) / math.sqrt(freedom)) ** 2
    return edge * total_variance / directions


@kernel
def _rest_variance(remaining: float, channels: int, components: int, freedom: float) -> float:
    """The variance of each direction beside the components, which share what is `remaining`.

    Fitting each component has used up one of a spectrum's degrees of `freedom`. The result makes up
    for that.
    """
    mean = remaining / (channels - components)
    return max(mean / (1.0 - components / freedom), _LEAST_REST)


@allocating
def estimate_correlation(spectra: Array, freedom: float, is_flat: bool) -> Correlation:
    """Find what the channels share, from their residuals' spectra, which are overwritten.

    Each spectrum has `freedom` degrees of freedom. If the noise `is_flat`, `rest` is the variance
    that the components leave. Otherwise the channels may share their noise only at some frequencies
    or times. So `rest` then stays 1, and a component needs a variance of at least 1.
    """
    channels, length = spectra.shape
    for c in range(channels):
        _normalize(spectra[c])
    band_excess = _band_excess(spectra, freedom)

    most = int(min(channels - 1, _MOST_COMPONENTS, freedom / _SAMPLES_PER_COMPONENT))
    components = matrix(most, channels, COMPLEX)
    variances = zeros(most, REAL)
    projection = zeros(length, COMPLEX)
    least_rest = _LEAST_REST if is_flat else 1.0
    remaining = 1.0 * channels  # the trace of R, less the components so far
    count = 0
    while count < most:
        variances[count] = _next_component(spectra, components, count, projection)
        # A component must beat chance, and must not be quieter than the rest is taken to be.
        by_chance = _chance_variance(remaining, channels - count, freedom)
        if variances[count] < max(by_chance, least_rest):
            break
        remaining -= variances[count]
        count += 1
    rest = _rest_variance(remaining, channels, count, freedom) if is_flat else 1.0
    return boxed(Correlation(components[:count], variances[:count], rest, band_excess))


@kernel
def _quadratic_form(correlation: Correlation, v: Array, p: float) -> float:
    """vᴴ·Rᵖ·v, plus TINY. Rᵖ is λᵖ along each component, and restᵖ in all other directions."""
    total = norm(v, len(v)) ** 2 * correlation.rest**p + TINY
    for i in range(len(correlation.variances)):
        along = square(dot(correlation.components[i], v, len(v)))
        total += along * (correlation.variances[i] ** p - correlation.rest**p)
    return float(total)


@allocating
def _power_mean(record: Record, model: Model, correlation: Correlation, j: int, p: float) -> float:
    """The noise variance along term j's shape across the channels, relative to independent ones.

    Let u be that shape with unit norm, and E the diagonal matrix of the channels' `band_excess` at
    the term's frequency. For p = ±1, the result is

        (vᴴ·Rᵖ·v)^(1/p),   where v = E^(p/2)·u.

    With p = 1 it is the variance that plain least squares suffers. With p = -1 it is what remains
    if the shared noise is cancelled first.
    """
    if is_independent(correlation):
        return 1.0
    channels = len(record.data)
    shape = zeros(channels, COMPLEX)
    for c in range(channels):
        shape[c] = model.coefficients[c, j] * channel_scale(record, model, c, j)
    # This is taken before E is applied, or dividing by it would cancel the excess.
    squared_norm = norm(shape, channels) ** 2 + TINY
    if has_band_excess(correlation):
        band = _band(model.exponents[j].imag)
        for c in range(channels):
            shape[c] *= correlation.band_excess[c, band] ** (0.5 * p)
    # For p = ±1, the power 1/p is the power p.
    return float((_quadratic_form(correlation, shape, p) / squared_norm) ** p)


@allocating
def variance_factor(record: Record, model: Model, correlation: Correlation, j: int) -> float:
    """The factor by which the correlation changes the variance of exponent j."""
    return _power_mean(record, model, correlation, j, 1.0)


@allocating
def threshold_factor(record: Record, model: Model, correlation: Correlation, j: int) -> float:
    """The factor by which the correlation changes what term j must gain."""
    return _power_mean(record, model, correlation, j, -1.0)


@allocating
def whiten(correlation: Correlation, signals: Array) -> None:
    """Multiply a residual by R^(-1/2) in place. Its channels must be scaled to one noise level."""
    if len(correlation.variances) == 0:
        return
    n = signals.shape[1]
    # Each component is scaled by √(rest/λ), and then everything by 1/√rest.
    overall = 1.0 / math.sqrt(correlation.rest)
    projection = zeros(n, COMPLEX)
    for i in range(len(correlation.variances)):
        _project(correlation.components[i], signals, projection)
        # Scaling the part along e by a factor means adding (factor - 1) times that part.
        change = 1.0 / (overall * math.sqrt(correlation.variances[i])) - 1.0
        for c in range(len(signals)):
            add_multiple(change * correlation.components[i, c], projection, signals[c], n)
    scale(overall, signals, signals, signals.size)
