"""Where new modes may be: the peaks of the residual's spectra under exponential windows."""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..hankel.fft import Plan, execute
from ..leastsquares.model import Model
from ..leastsquares.record import Record
from ..leastsquares.residual import root_weights
from ..linalg.vectors import COMPLEX, REAL, clear, matrix, scale, square, zeros
from .score import SINGLE_PRICE, noise_under

_FIRST_RATE, _RATE_RATIO = 3.0, 5.0  # the windows' rates: per record, and from one to the next
_FASTEST_GROWTH = 20.0  # per record
_FADED = 1e-3  # where a window ends
# A mode has absorbed most of a neighbour that overlaps it, so that one gains more than it shows.
_BESIDE_A_MODE = 2.2
_SKIRT = 8.0  # a lesser peak must stand this far above the flank of a greater one
_LESSER = 0.02  # and have this share of the greatest's gain
_LESSER_WITH_GAPS = 0.5  # where side lobes are anywhere
_NEAR, _FAR = 3.0, 10.0  # bins that flank a line
_SHARP = 30.0  # a peak this far above both flanks is a line in any noise


class Peaks(NamedTuple):
    nodes: Array  # the highest first; a real signal's without their conjugates
    gains: Array  # in noise variances, for each exponential that has to be paid
    sharp: bool  # of the highest


@allocating
def _pulls(record: Record, model: Model, auto: bool) -> tuple[Array, Array]:
    """Each channel's whitened residual over its variance, and the precision of its samples."""
    channels, n = len(record.data), record.n
    pulls, precisions = matrix(channels, n, COMPLEX), matrix(channels, n, REAL)
    for c in range(channels):
        noise, root = noise_under(record, model, c, auto), root_weights(record, c)
        for t in range(n):
            factor = root[t] / max(noise.level[t], record.floors[c] / n)
            value = noise.innovations[t]
            pulls[c, t] = complex(factor * value.real, factor * value.imag)
            precisions[c, t] = factor * root[t]
    return pulls, precisions


@kernel
def _write_window(rate: float, window: Array) -> int:
    """Write exp(rate·t), at most 1, as far as it has not faded. Return that span."""
    n = len(window)
    span = n if abs(rate) * n < 1.0 else min(n, int(-math.log(_FADED) / abs(rate)) + 1)
    value, ratio = math.exp(-rate * span) if rate > 0.0 else 1.0, math.exp(rate)
    for t in range(span):
        window[t], value = value, value * ratio
    return span


@kernel
def _add_spectrum(
    plan: Plan, pull: Array, precision: Array, rate: float, window: Array, work: Array, gains: Array
) -> None:
    """Add what a node of this rate would gain at each bin."""
    n, span, length, samples, bins = len(pull), len(window), plan.length, work[0], work[1]
    first, energy = n - span if rate > 0.0 else 0, 1e-300
    pull, precision = pull[first:], precision[first:]
    for t in range(span):
        samples[t] = complex(window[t] * pull[t].real, window[t] * pull[t].imag)
        energy += precision[t] * window[t] * window[t]
    clear(samples[span:])
    execute(plan.forward, samples, bins)
    for i in range(length):
        gains[2 * i] += square(bins[i]) * (1.0 / energy)
    if rate == 0.0:  # a steady tone between two bins shows in their sum: a cosine window
        half = math.pi * (n - 1) / length
        turn, energy = cmath.rect(1.0, half), energy * 2.0 * (1.0 + math.sin(half) / half)
        bins[length] = bins[0]
        for i in range(length):
            gains[2 * i + 1] += square(bins[i] + turn * bins[i + 1]) * (1.0 / energy)


@kernel
def _favour_neighbours(model: Model, fixed: int, rate: float, n: int, gains: Array) -> None:
    """Raise the gains beside the modes whose rate is like this window's."""
    places, width = len(gains), max(abs(rate), _FIRST_RATE / n / math.sqrt(_RATE_RATIO))
    for j in range(fixed, len(model.nodes)):
        node = model.nodes[j]
        own = max(abs(node.real), 1.0 / n)
        if own < 3.0 * width < 9.0 * own and (node.real * rate >= 0.0 or own * n < 2.0):
            reach = min(int((3.0 * own + 4.0 / n) * places / (2.0 * math.pi)), places // 4)
            centre = round(node.imag * places / (2.0 * math.pi))
            for i in range(centre - reach, centre + reach + 1):
                gains[i % places] = -abs(gains[i % places])
    for i in range(places):
        gains[i] = gains[i] if gains[i] >= 0.0 else -_BESIDE_A_MODE * gains[i]


@kernel
def _is_sharp(steady: Array, at: int, n: int) -> bool:
    """Whether the unwindowed spectrum has a narrow line there, away from zero frequency."""
    places = len(steady)
    near, far = int(_NEAR * places / n + 0.5), int(_FAR * places / n + 0.5)
    left = right = top = 0.0
    for i in range(far):
        below, above = steady[(at - i) % places], steady[(at + i) % places]
        top = max(top, below, above) if i < 3 else top
        left, right = left + below * (i >= near), right + above * (i >= near)
    return far <= at <= places - far and top * (far - near) > _SHARP * max(left, right)


@allocating
def residual_peaks(record: Record, plan: Plan, model: Model, auto: bool, most: int) -> Peaks:
    """Up to `most` peaks that stand apart, in the zone. With `most` = 0, one single node."""
    task, n, places = record.task, record.n, 2 * plan.length
    pulls, precisions = _pulls(record, model, auto)
    work, table = matrix(2, plan.length + 4, COMPLEX), matrix(4, places, REAL)
    gains, best, rates, steady = table[0], table[1], table[2], table[3]
    clear(table)
    rate, window = 0.0, zeros(n, REAL)
    while rate > -1.0:
        if task.least_rate <= rate <= task.most_rate or rate == 0.0:
            clear(gains)
            span = _write_window(rate, window)
            for c in range(len(pulls)):
                _add_spectrum(plan, pulls[c], precisions[c], rate, window[:span], work, gains)
            if rate == 0.0:
                scale(1.0, gains, steady, places)
            _favour_neighbours(model, task.fixed, rate, n, gains)
            for i in range(places if task.least_rate <= rate <= task.most_rate else 0):
                higher = gains[i] > best[i]
                best[i], rates[i] = gains[i] if higher else best[i], rate if higher else rates[i]
        # 0, the growing windows, and then the decaying ones.
        rate = _FIRST_RATE / n if rate == 0.0 else _RATE_RATIO * rate
        rate = -_FIRST_RATE / n if rate * n > _FASTEST_GROWTH else rate

    spacing, half = 2.0 * math.pi / places, places // 2
    low, high = max(task.low, -math.pi / record.stride), min(task.high, math.pi / record.stride)
    for i in range(places):
        angle = spacing * (i if i <= half else i - places)
        wanted = low - 1e-9 <= angle <= high + 1e-9
        if task.real:
            wanted &= i <= half and (most > 0 or i % half == 0)
        best[i] = best[i] if wanted else 0.0
    if task.real:
        best[0], best[half] = best[0] / SINGLE_PRICE, best[half] / SINGLE_PRICE

    nodes, found = zeros(max(most, 1), COMPLEX), zeros(max(most, 1), REAL)
    count, sharp = 0, False
    while count < len(nodes):
        at = 0
        for i in range(places):
            at = i if best[i] > best[at] else at
        if not best[at] > (_LESSER if record.uniform else _LESSER_WITH_GAPS) * found[0]:
            break
        nodes[count] = complex(rates[at], math.pi * ((at if at <= half else at - places) / half))
        found[count], count = best[at], count + 1
        sharp = _is_sharp(steady, at, n) if count == 1 else sharp
        width = max(abs(rates[at]), 2.0 / n) / spacing
        for i in range(places if count < len(nodes) else 0):
            wider = max(width, abs(rates[i]) / spacing)
            distance = min(abs(i - at), places - abs(i - at)) / wider
            flank = _SKIRT * found[count - 1] * width / wider
            best[i] *= best[i] * (1.0 + distance * distance) > flank and i != at
    return Peaks(nodes[:count], found[:count], sharp)
