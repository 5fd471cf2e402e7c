"""Noise that channels have in common, and that in which one of them is louder than the rest.

The residuals' correlation matrix is R = Σ λ·e·eᴴ + rest·(1 - Σ e·eᴴ), with the few directions e
whose variance chance does not explain. No matrix over all pairs of channels is formed. Gaps count
as zeros, which makes R that of the channels' coefficients, whatever gaps each has.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..leastsquares.model import Model, worth
from ..leastsquares.nodes import wrap
from ..leastsquares.record import Record
from ..linalg.vectors import (
    COMPLEX,
    INTEGER,
    REAL,
    add_multiple,
    clear,
    dot,
    matrix,
    norm,
    scale,
    square,
    zeros,
)

_MOST = 32  # directions
_STEPS = 6  # of the power method. What it leaves mixed has nearly one variance
_CHANCE = 3.0  # standard errors beyond the Marchenko-Pastur edge
_LEAST_REST = 0.01
_BANDS = 12  # on each side of zero, the narrowest first


class Common(NamedTuple):
    directions: Array  # (count, channels) the e
    variances: Array  # (count,) the λ
    rest: float
    excess: Array  # (channels, bands) a channel's variance over the usual; empty if all are 1


@allocating
def independent() -> Common:
    return boxed(Common(matrix(0, 0, COMPLEX), zeros(0, REAL), 1.0, matrix(0, 0, REAL)))


@kernel
def _beam(direction: Array, signals: Array, out: Array) -> None:
    """out = Σ conj(e)·signal over the channels."""
    clear(out)
    for c in range(len(signals)):
        add_multiple(direction[c].conjugate(), signals[c], out, len(out))


@kernel
def _band(angle: float) -> int:
    return min(int(_BANDS * math.sqrt(abs(angle) / math.pi)), _BANDS - 1) + _BANDS * (angle < 0.0)


@allocating
def _excess(spectra: Array, samples: float) -> Array:
    """Where it is beyond chance. The spectra have unit norm."""
    (channels, length), found = spectra.shape, False
    out, widths = matrix(channels, 2 * _BANDS, REAL), zeros(2 * _BANDS, REAL)
    bands = allocate(INTEGER, (length,))
    clear(out)
    for i in range(length):
        bands[i] = _band(wrap(2.0 * math.pi * i / length))
        widths[bands[i]] += 1.0 / length
    for c in range(channels):
        for i in range(length):
            out[c, bands[i]] += square(spectra[c, i])
        for b in range(2 * _BANDS):
            own = widths[b] * samples + 1e-9
            chance = 1.0 + 5.0 / math.sqrt(own) + 8.0 / own  # a gamma variate's far tail
            out[c, b] = out[c, b] / widths[b] if out[c, b] > chance * widths[b] + 1e-30 else 1.0
            found |= out[c, b] > 1.0
    return out[: channels * found]


@allocating
def correlation(residuals: Array, samples: float, level: bool) -> Common:
    """From evened spectra of the residuals, with so many degrees of freedom. Overwrites them.

    Unless the noise was white and `level` before, what is common may be so only in places. Then
    nothing is taken off for it in the other directions.
    """
    channels, length = residuals.shape
    most, count, left = int(min(channels - 1, _MOST, samples / 4.0)), 0, 1.0 * channels
    directions, variances = matrix(most, channels, COMPLEX), zeros(most, REAL)
    beam = zeros(length, COMPLEX)
    for own in residuals:
        scale(1.0 / max(norm(own, length), 1e-150), own, own, length)
    excess = _excess(residuals, samples)
    while count < most:
        e = directions[count]
        for c in range(channels):
            e[c] = 0.5 + math.cos(2.4 * (count + 1) * c * c)
        for step in range(_STEPS + 1):
            for c in range(channels if step else 0):
                e[c] = dot(beam, residuals[c], length)
            for other in directions[:count]:
                add_multiple(-dot(other, e, channels), other, e, channels)
            scale(1.0 / max(norm(e, channels), 1e-150), e, e, channels)
            _beam(e, residuals, beam)
        variances[count], others = dot(beam, beam, length).real, channels - count
        edge = (1.0 + (math.sqrt(others) + _CHANCE) / math.sqrt(samples)) ** 2
        if variances[count] < max(edge * left / others, _LEAST_REST if level else 1.0):
            break
        left, count = left - variances[count], count + 1
    rest = max(left / (channels - count) / (1.0 - count / samples), _LEAST_REST) if level else 1.0
    return boxed(Common(directions[:count], variances[:count], rest, excess))


@allocating
def along_shape(record: Record, model: Model, common: Common, j: int, power: float) -> float:
    """(uᴴ·Rᵖ·u)^(1/p) for the unit shape u of mode j, and a power p of ±1.

    With 1 it is the factor on the variance of the node; with -1, that on what the mode must gain.
    """
    if not (len(common.variances) or len(common.excess)):
        return 1.0
    channels, band = len(record.data), _band(model.nodes[j].imag)
    shape = zeros(channels, COMPLEX)
    for c in range(channels):
        shape[c] = model.coefficients[c, j] * worth(record, model, c, j)
    whole = norm(shape, channels) ** 2 + 1e-300
    for c in range(len(common.excess)):
        shape[c] *= common.excess[c, band] ** (0.5 * power)
    total = norm(shape, channels) ** 2 * common.rest**power + 1e-300
    for i in range(len(common.variances)):
        part = square(dot(common.directions[i], shape, channels))
        total += part * (common.variances[i] ** power - common.rest**power)
    return float((total / whole) ** power)


@allocating
def whiten(common: Common, signals: Array) -> None:
    """Make independent the channels of a residual, which are scaled to one level."""
    n, rest = signals.shape[1], 1.0 / math.sqrt(common.rest)
    beam = zeros(n, COMPLEX)
    for i in range(len(common.variances)):
        _beam(common.directions[i], signals, beam)
        change = 1.0 / (rest * math.sqrt(common.variances[i])) - 1.0
        for c in range(len(signals)):
            add_multiple(change * common.directions[i, c], beam, signals[c], n)
    scale(rest, signals, signals, signals.size if len(common.variances) else 0)
