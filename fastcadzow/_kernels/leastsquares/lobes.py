"""The side lobes of the spectral window |Σ w(t)·exp(-iωt)|².

Gaps and weights give every line these lobes, at the same distances from it. A mode can settle on
one by mistake, and lines that lie a lobe apart are coupled.
"""

import cmath
import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import peek
from ..hankel.fft import Plan, execute
from ..linalg.selection import select
from ..linalg.vectors import COMPLEX, REAL, TINY, clear, copy, matrix, square, zeros

HIGH_LOBE_POWER = 0.25**2  # of the line's power: least squares can settle on a higher lobe
_MOST_LOBES = 24  # on each side of the line; regular gaps have a few that matter
_FAINTEST_POWER = 1e-4  # of the line's power
_ABOVE_MEDIAN = 15.0  # scattered gaps leak like white noise, which hardly peaks this high
_OVERSAMPLING = 4  # points of the window for each bin of the FFT


@allocating
def _spectral_window(weights: Array, plan: Plan) -> Array:
    """The spectral window's power from angle 0 to just beyond π, at four points for each bin.

    Entry i is at the angle 2π·i / (4·plan.length). The plan is for complex signals.
    """
    work = matrix(2, plan.length + 4, COMPLEX)  # the FFT's input and output
    powers = zeros(_OVERSAMPLING * plan.length // 2 + 2, REAL)
    # Multiplying the weights by exp(-2πi·t·shift / (4·length)) moves the FFT's bins by `shift`
    # quarters of a bin. So each FFT gives every fourth point.
    for shift in range(_OVERSAMPLING):
        clear(work[0])
        phase = 1.0 + 0j
        turn = cmath.rect(1.0, -0.5 * math.pi * shift / plan.length)
        for t in range(len(weights)):
            work[0, t] = phase * weights[t]
            phase *= turn
        execute(plan.forward, work[0], work[1])
        for i in range(shift, len(powers), _OVERSAMPLING):
            powers[i] = square(work[1, i // _OVERSAMPLING])
    return powers


@kernel
def _highest_peak(powers: Array, stop: int, low: float, high: float, n: int, length: int) -> int:
    """The index of the highest peak before `stop` with a power between `low` and `high`, or 0.

    `powers` is the spectral window of n weights, from FFTs of this `length`.
    """
    best = 0
    for i in range(1, stop):
        is_peak = low < powers[i] < high and powers[i - 1] < powers[i] >= powers[i + 1]
        # A record without gaps has lobes too, which do not count. At the angle ω they reach
        # (2 / (n·ω))² of powers[0]. With ω = 2π·i / (4·length), that is 16/π² ≈ 1.6 over
        # (i·n / length)², so the 2 keeps them out.
        if is_peak and powers[i] * (i * n / length) ** 2 > 2.0 * powers[0]:
            best = i
            low = powers[i]
    return best


@allocating
def _least_lobe_power(window: Array) -> float:
    """The power that a peak of this spectral window needs, to count as a side lobe.

    It must stand out from the leakage of scattered gaps, unless it is high in any case.
    """
    line_power = window[0]
    median = select(copy(window), len(window), len(window) // 2)
    above_leakage = max(_FAINTEST_POWER * line_power, _ABOVE_MEDIAN * median)
    return float(min(above_leakage, HIGH_LOBE_POWER * line_power))


@allocating
def side_lobes(weights: Array, plan: Plan, stride: int) -> tuple[Array, Array]:
    """Return each lobe's angle from its line, and its power over the line's.

    The highest come first, each at its positive and then its negative angle. All samples present
    are a multiple of `stride` apart.
    """
    window = _spectral_window(weights, plan)
    low = _least_lobe_power(window)
    high = math.inf
    stop = 2 * plan.length // stride + 1  # the angle π/stride; beyond it, the window repeats
    angles = zeros(2 * _MOST_LOBES, REAL)
    powers = zeros(2 * _MOST_LOBES, REAL)
    count = 0
    while count < len(angles):
        peak = _highest_peak(window, stop, low, high, len(weights), plan.length)
        if peak == 0:
            break
        angles[count] = 0.5 * math.pi * peak / plan.length  # see `_spectral_window`
        angles[count + 1] = -angles[count]
        powers[count] = powers[count + 1] = window[peak] / window[0]
        count += 2
        # The next lobe is the highest one below this.
        high = window[peak]
    return angles[:count], powers[:count]


@kernel
def scatter(weight: Array) -> float:
    """The variance of the weights from one sample to the next, over their squared mean.

    For scattered gaps, that is the missing samples over those present. A term that lasts for m
    samples then leaks about scatter/m of its power to every frequency. Long gaps hardly count.
    """
    total = TINY
    squared_changes = 0.0
    for i in range(1, weight.size):
        total += peek(weight, i)
        squared_changes += (peek(weight, i) - peek(weight, i - 1)) ** 2
    return 0.5 * squared_changes * weight.size / total**2
