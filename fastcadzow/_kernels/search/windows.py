"""The residual's spectrum under exponential windows, each a matched filter for one rate.

Adding a term v alone would gain |<v, residual>|² / ‖v‖². For one rate, a single FFT of the windowed
residual gives that at all angles. The rates tried are 0, and then a geometric series of growing and
of decaying ones.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..hankel.fft import execute
from ..leastsquares.costs import spend
from ..leastsquares.model import Model
from ..leastsquares.record import Record, unfold
from ..linalg.vectors import COMPLEX, REAL, TINY, clear, matrix, scale, square, zeros
from ..noise.channels import whiten
from ..noise.model import Noise

# The windows' rates, in nepers over the record. A ratio of 5 between them loses under 15% of a
# gain.
SLOWEST_RATE = 3.0
_RATE_RATIO = 5.0
_FASTEST_GROWTH = 20.0
_FASTEST_DECAY = 1.0  # per sample
# Steep weights can flatten a term that rises or falls by many nepers, and only a window of nearly
# its rate then finds it. So rates up to a multiple of the weights' steepness are tried in even
# steps.
_STEEP_REACH = 3.0
_STEEP_STEP = 6.0  # nepers over the record
_WINDOW_END = 1e-3  # of its height


class Scan(NamedTuple):
    """The residual as the windows are applied to it, and the work space for that."""

    residuals: Array  # (channels, n), whitened across the channels
    weights: Array  # (patterns of gaps, n)
    steepness: float  # see `_steepness`
    window: Array
    samples: Array  # the FFT's input
    bins: Array  # and its output
    gains: Array  # twice as long as the FFT


@kernel
def _steepness(record: Record, weights: Array) -> float:
    """The range of the noise's standard deviation that the weights state, in nepers."""
    if record.is_unweighted or record.task.windowed:
        return 0.0
    least = 1.0  # no weight is higher
    for pattern in weights:
        for weight in pattern:
            if 0.0 < weight < least:
                least = weight
    return -0.5 * math.log(least)


@allocating
def _whitened_residuals(record: Record, model: Model, noise: Noise) -> Array:
    """The channels' residuals, brought to one noise level and without the noise that they share."""
    residuals = matrix(len(record.data), record.n, COMPLEX)
    for c in range(len(residuals)):
        unfold(model.residual[c], residuals[c])
        scale(math.sqrt(model.channel_weights[c]), residuals[c], residuals[c], record.n)
    whiten(noise.correlation, residuals)
    return residuals


@allocating
def prepare_scan(record: Record, model: Model, noise: Noise) -> Scan:
    """Put the residuals and weights in the order of time, and allocate the work space."""
    residuals = _whitened_residuals(record, model, noise)
    weights = matrix(len(record.weight), record.n, REAL)
    for pattern in range(len(weights)):
        unfold(record.weight[pattern], weights[pattern])
    work = matrix(2, record.plan.length + 4, COMPLEX)
    return Scan(
        residuals=residuals,
        weights=weights,
        steepness=_steepness(record, weights),
        window=zeros(record.n, REAL),
        samples=work[0],
        bins=work[1],
        gains=zeros(2 * record.plan.length, REAL),
    )


@kernel
def next_rate(rate: float, n: int, steepness: float) -> float:
    """The rate of the next window. From 0, first come the growing ones and then the decaying."""
    nepers = abs(rate) * n
    reach = _STEEP_REACH * steepness
    if rate == 0.0:
        nepers = SLOWEST_RATE
    elif nepers < reach:
        nepers += _STEEP_STEP
    else:
        nepers *= _RATE_RATIO
    if rate < 0.0:
        return -nepers / n
    has_grown_enough = nepers > max(_FASTEST_GROWTH, reach + _STEEP_STEP)
    return -SLOWEST_RATE / n if has_grown_enough else nepers / n


@kernel
def fastest_decay(n: int, steepness: float) -> float:
    """The decay per sample at which the series of windows ends."""
    return max(_FASTEST_DECAY, _STEEP_REACH * steepness / n)


@kernel
def _write_window(rate: float, steepness: float, window: Array) -> int:
    """Write exp(rate·t), scaled to at most 1, as far as it matters. Return that length.

    Weights can make a faint tail matter, so it reaches further by their `steepness`.
    """
    nepers = steepness - math.log(_WINDOW_END)
    n = len(window)
    length = n if abs(rate) * n < 1.0 else min(n, int(nepers / abs(rate)) + 1)
    value = math.exp(-rate * length) if rate > 0.0 else 1.0
    ratio = math.exp(rate)
    for t in range(length):
        window[t] = value
        value *= ratio
    return length


@kernel
def _write_windowed(residual: Array, weight: Array, window: Array, out: Array) -> float:
    """Write window·residual into `out`, padded with zeros. Return the energy Σ weight·window²."""
    energy = TINY
    for t in range(len(window)):
        out[t] = complex(window[t] * residual[t].real, window[t] * residual[t].imag)
        energy += weight[t] * window[t] * window[t]
    clear(out[len(window) :])
    return energy


@kernel
def _add_gains(bins: Array, energy: float, gains: Array) -> None:
    """Add |bin|² / energy to `gains`: what a term shaped like the window would gain at each bin."""
    for i in range(len(gains)):
        gains[i] += square(bins[i]) * (1.0 / energy)


@kernel
def _add_interleaved_gains(bins: Array, energy: float, span: int, gains: Array) -> None:
    """As `_add_gains` for the even entries of `gains`. The odd ones are for the angles in between.

    The sum of two neighbouring bins is the bin between them, under a cosine window. `span` is the
    number of samples that were transformed. `bins` must have one spare entry, which is overwritten.
    """
    length = len(gains) // 2
    half_turn = math.pi * (span - 1) / length
    phase = cmath.rect(1.0, half_turn)  # centres the cosine window on the samples
    energy_between = energy * 2.0 * (1.0 + math.sin(half_turn) / half_turn)
    bins[length] = bins[0]
    for i in range(length):
        gains[2 * i] += square(bins[i]) * (1.0 / energy)
        gains[2 * i + 1] += square(bins[i] + phase * bins[i + 1]) * (1.0 / energy_between)


@allocating
def gains_under_window(record: Record, scan: Scan, rate: float) -> Array:
    """What a term of this rate would gain in all channels together, at evenly spaced angles.

    The result is a view of `scan.gains`, so the next call overwrites it.
    """
    span = _write_window(rate, scan.steepness, scan.window)
    # A growing window lies at the record's end, and any other at its start.
    first = record.n - span if rate > 0.0 else 0
    # A steady tone is narrow enough to fall between two bins, so it gets twice as many angles.
    is_steady = rate == 0.0
    gains = scan.gains if is_steady else scan.gains[: record.plan.length]
    clear(gains)
    for c in range(len(record.data)):
        residual = scan.residuals[c][first:]
        weight = scan.weights[record.patterns[c]][first:]
        energy = _write_windowed(residual, weight, scan.window[:span], scan.samples)
        execute(record.plan.forward, scan.samples, scan.bins)
        if is_steady:
            _add_interleaved_gains(scan.bins, energy, span, gains)
        else:
            _add_gains(scan.bins, energy, gains)
    spend(record, len(record.data) * (250.0 * record.plan.length + 2e4))
    return gains
