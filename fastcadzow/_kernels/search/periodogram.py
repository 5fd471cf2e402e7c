"""What a signal's periodogram shows before any fit: its noise floor, and about how many lines.

The floor comes from geometric means over stretches of bins, which a few lines barely raise. The
taper is (u·(1 - u))² for u from 0 to 1, whose side lobes fall with the cube of their distance.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import parts
from ..hankel.operator import Operator, transform_samples
from ..linalg.vectors import REAL, TINY, square, zeros

_EULER = 0.5772  # white noise's periodogram has a geometric mean of exp(-_EULER) times its mean
_STRETCHES = 32  # each has a floor of its own, so that coloured noise can be followed
_LONGEST_STRETCH = 256  # bins
# The overall floor errs high, by this in its logarithm, plus several standard errors over √bins.
_FLOOR_BIAS = 0.2
_FLOOR_SCATTER = 8.0
_STEEPEST_RISE = 2.0  # the power of frequency with which a random walk's spectrum rises
_LINE_PROMINENCE = 4.0  # noise amplitudes, by which a line rises above its surroundings
_SIDE_LOBE_HEIGHT = 30.0  # the taper's lobes are below this over the cube of their distance in bins
_MAIN_LOBE = 3.5  # bins
_PEAK_REACH = 3  # bins: nearer ones belong to the peak itself


class Periodogram(NamedTuple):
    floor: float  # a generous noise variance
    coloured_peak: float  # the most that coloured noise can have, where it is loudest
    terms: int  # the complex exponentials in the lines that stand out


@kernel
def _is_side_lobe(bins: Array, peak: int, height: float, reach: int, resolution: float) -> bool:
    """Whether a bin within `reach` is high enough to have this peak as a side lobe of the taper.

    `height` is the peak's amplitude, and `resolution` is n over the FFT's length.
    """
    for j in range(max(peak - reach, 0), min(peak + reach, len(bins))):
        # A line is at least this many times as high as its side lobe at that distance.
        ratio = max(abs(j - peak) * resolution, _MAIN_LOBE) ** 3 / _SIDE_LOBE_HEIGHT
        if abs(j - peak) >= _PEAK_REACH and not square(bins[j]) < (height * ratio) ** 2:
            return True
    return False


@kernel
def _count_lines(bins: Array, floors: Array, stretch: int, resolution: float) -> int:
    """Count the peaks that rise and fall by far more than the noise, and are not side lobes.

    `floors` holds the noise's power in each `stretch` of bins. `resolution` is n over the FFT's
    length.
    """
    lines = 0
    valley = math.inf
    summit = 0.0
    peak = 0
    for i in range(len(floors) * stretch):
        amplitude = math.sqrt(square(bins[i]))
        prominence = _LINE_PROMINENCE * math.sqrt(floors[i // stretch])
        # `summit` is the highest point since `valley`. It is a peak once the spectrum has fallen.
        if amplitude < summit - prominence and summit > valley + prominence:
            if not _is_side_lobe(bins, peak, height=summit, reach=stretch, resolution=resolution):
                lines += 1
            valley = math.inf  # so that the search for the next peak starts at this bin
        if amplitude < valley:
            valley = summit = amplitude
        elif amplitude > summit:
            summit = amplitude
            peak = i
    return lines


@kernel
def _coloured_peak(floors: Array, is_complex: bool) -> float:
    """The most power that coloured noise can have where it is loudest, given these floors.

    Each stretch sets a bound, if noise rises no faster than a random walk's, and the lowest is
    returned. A real signal's noise peaks at zero frequency, and a complex one's in its loudest
    stretch.
    """
    loudest = 0
    if is_complex:
        for s in range(len(floors)):
            if floors[s] > floors[loudest]:
                loudest = s
    bound = math.inf
    for s in range(len(floors)):
        distance = abs(s - loudest)
        if is_complex:  # its spectrum wraps around
            distance = min(distance, len(floors) - distance)
        # Take the noise to peak at the loudest stretch's far edge. That stretch's middle is then
        # half a stretch from the peak, and this one's is 2·distance + 1 times as far. So the power
        # there is at most this floor times that ratio to the power _STEEPEST_RISE.
        bound = min(bound, floors[s] * (2 * distance + 1) ** _STEEPEST_RISE)
    return bound


@kernel
def _transform_tapered(op: Operator, f: Array) -> float:
    """Write the FFT of the tapered signal f into `op.bins`, and return the taper's sum of squares.

    This overwrites `op.samples`.
    """
    n = len(f)
    taper_energy = 0.0
    for t in range(n):
        u = (t + 0.5) / n
        taper = (u * (1.0 - u)) ** 2
        op.samples[t] = taper * f[t]
        taper_energy += taper * taper
    transform_samples(op, n, op.bins)
    return taper_energy


@kernel
def _write_floors(bins: Array, stretch: int, floors: Array) -> float:
    """Write the noise's power in each `stretch` of bins, and return the mean of all log |bin|².

    That power is the geometric mean of the stretch's |bin|², corrected to a mean. `stretch` must be
    even.
    """
    all_logs = 0.0
    for s in range(len(floors)):
        logs = 0.0
        for i in range(s * stretch, (s + 1) * stretch, 2):  # in twos, to halve the logarithms
            logs += math.log(float(square(bins[i]) * square(bins[i + 1])) + TINY)
        floors[s] = math.exp(logs / stretch + _EULER)
        all_logs += logs
    return all_logs / (stretch * len(floors))


@allocating
def summarize_periodogram(op: Operator, f: Array) -> Periodogram:
    """Estimate the noise floor of the signal f, and count the terms of its clear lines.

    This overwrites `op.samples` and `op.bins`.
    """
    taper_energy = _transform_tapered(op, f)
    is_complex = parts(f) == 2
    bin_count = op.plan.length if is_complex else op.plan.length // 2
    bins = op.bins[:bin_count]

    stretch = max(min(bin_count // _STRETCHES, _LONGEST_STRETCH) // 2 * 2, 2)  # an even length
    floors = zeros(bin_count // stretch, REAL)
    mean_log = _write_floors(bins, stretch, floors)
    # The overall floor is the geometric mean of all bins, raised so that it errs high.
    floor = math.exp(mean_log + _EULER + _FLOOR_BIAS + _FLOOR_SCATTER / math.sqrt(bin_count))
    lines = _count_lines(bins, floors, stretch, resolution=len(f) / op.plan.length)
    # White noise has its variance times the taper's energy in each bin, so divide by that.
    return Periodogram(
        floor=floor / taper_energy,
        coloured_peak=_coloured_peak(floors, is_complex) / taper_energy,
        terms=lines if is_complex else 2 * lines,
    )
