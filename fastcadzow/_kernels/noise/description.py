"""The shortest description of a residual as noise: white or coloured, level or not.

Costs are in units of count·log(variance): a complex record's nats, or half-nats for a real one.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..linalg.vectors import COMPLEX, REAL, dot, fill, matrix, zeros
from .autoregression import burg, gain_at, variance_along, whiten
from .level import fit_level

# In nats.
_FEE = 5.0  # for leaving white, level noise; chance gains as much about once in 10,000 records
_SPLIT = 4.5  # for each step of the level
_FRONT_LOADED = 3.0  # the first eighth's power over the highest of the last six eighths'
_DOUBT, _FEW_CYCLES = 12.0, 4.5  # see `doubt`
_RED = 3.0  # times the mean of the spectrum
_BRIEF = 0.03  # a rate per sample
_QUIETEST = 1e-8  # of the mean variance


class Noise(NamedTuple):
    """Of one channel."""

    predictors: Array  # see `autoregression`; one row if the noise is white
    level: Array  # (n,) the variance of the innovations
    innovations: Array  # (n,) zero in gaps
    saving: float  # the cost of white, level noise less this one's; 0 for that itself


@allocating
def _rings_down(x: Array, present: Array) -> bool:
    """Whether x dies away from its start, as modes do and stationary noise does not."""
    n, first, later = len(x), -1.0, 0.0
    for eighth in range(8):
        start, size = eighth * n // 8, n // 8
        mean = dot(x[start:], x[start:], size).real
        mean /= max(dot(present[start:], present[start:], size), 1.0)
        if first <= 0.0:
            first = mean
        elif eighth > 1:
            later = max(later, mean)
    return first > _FRONT_LOADED * later


@allocating
def describe(x: Array, present: Array, real: bool, auto: bool, strict: bool) -> Noise:
    """x is zero where `present` is. Without `auto`, the noise is white and level.

    Noise that is coloured and dies away could pass for any modes, so `strict` rules it out.
    """
    n, unit = len(x), 2.0 if real else 1.0
    count, level = dot(present, present, n), zeros(n, REAL)
    mean = max(dot(x, x, n).real / count, 1e-290)
    predictors = matrix(1, 1, COMPLEX)
    predictors[0, 0] = 1.0
    if auto:
        plain, price = count * math.log(mean) - unit * _FEE, math.log(count)
        cost = fit_level(x, present, unit * _SPLIT, _QUIETEST * mean, level)
        coloured = predictors if strict and _rings_down(x, present) else burg(x, present, price)
        if len(coloured) > 1:
            innovations, other = zeros(n, COMPLEX), zeros(n, REAL)
            total = whiten(coloured, x, present, innovations) + price * (len(coloured) - 1)
            floor = _QUIETEST * dot(innovations, innovations, n).real / count + 1e-290
            steps = fit_level(innovations, present, unit * _SPLIT, floor, other)
            if strict and other[0] > max(other[n // 4], other[n // 2], other[3 * n // 4]):
                steps = fit_level(innovations, present, math.inf, floor, other)
            total += steps
            if total < min(cost, plain):
                return boxed(Noise(coloured, other, innovations, plain - total))
        if cost < plain:
            return boxed(Noise(predictors, level, x, plain - cost))
    fill(level, mean)
    return boxed(Noise(predictors, level, x, 0.0))


@kernel
def level_at(noise: Noise, node: complex) -> float:
    """The innovations' variance over a mode's lifetime."""
    n, points, total = len(noise.level), 16, 0.0
    rate = max(2.0 * abs(node.real), 1e-3 / n)
    for i in range(points):  # at quantiles of the mode's energy
        t = min(int(-math.log(1.0 + (i + 0.5) / points * math.expm1(-rate * n)) / rate), n - 1)
        total += noise.level[n - 1 - t if node.real > 0.0 else t]
    return total / points


@allocating
def power_at(noise: Noise, node: complex) -> float:
    """The noise's variance as a mode sees it: over its lifetime, and under its Lorentzian line."""
    width = max(abs(node.real), 1.5 / len(noise.level))
    if width > _BRIEF:  # then it is quicker, and more exact, to sum over time
        mode, ones = zeros(int(3.0 / width) + 1, COMPLEX), zeros(int(3.0 / width) + 1, REAL)
        for t in range(len(mode)):
            mode[t], ones[t] = cmath.exp(complex(-width, node.imag) * t), 1.0
        energy = dot(mode, mode, len(mode)).real
        return variance_along(noise.predictors, ones, mode) / energy * level_at(noise, node)
    total, inner, outer = 0.0, 0.0, 0.5
    while inner * width < math.pi:  # ever wider stretches of each flank
        share = (math.atan(outer) - math.atan(inner)) / math.pi
        for side in (-1.0, 1.0):
            centre = node.imag + side * 0.5 * (inner + outer) * width
            total += share * gain_at(
                noise.predictors, complex(0.2 * (outer - inner) * width, centre)
            )
        inner, outer = outer, 2.5 * outer
    return total * level_at(noise, node)


@kernel
def doubt(noise: Noise, node: complex, real: bool) -> float:
    """By how much red noise may exceed its description, where a record holds few cycles of it.

    Slow modes that were fitted to such noise hide its redness, so a trace counts in a real signal.
    Zero frequency is less special in a complex one.
    """
    cycles = abs(node) * len(noise.level) / (2.0 * math.pi)
    ratio = gain_at(noise.predictors, complex(_BRIEF)) / noise.predictors[0, 0].real
    red = min(max(ratio - (1.0 if real else _RED), 0.0) * (2.0 if real else 1.0 / _RED), 1.0)
    return 1.0 + red * _DOUBT / (1.0 + (cycles / _FEW_CYCLES) ** 2) ** 0.75
