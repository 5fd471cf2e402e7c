"""The noise that a model leaves: white and level, or coloured, or changing along the record.

It is measured with the modes in the model, and only tests them. It never competes for the record.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..exchange.control import STOP
from ..hankel.fft import execute
from ..leastsquares.lobes import POWER, SHIFT
from ..leastsquares.model import Model, power
from ..leastsquares.record import Record, unfold
from ..linalg.vectors import COMPLEX, REAL, clear, fill, matrix, square, zeros
from .common import Common, correlation, independent
from .profile import (
    COUNT,
    END,
    FLAT,
    FREQUENCY,
    SUPPORT,
    TIME,
    VARIANCE,
    Profile,
    allow_for,
    distance,
    evenness,
    excess_within,
    extrapolate,
    folded,
    gentle_share,
    regress,
    write_shares,
)

_FEE = 14.0  # in nats, for leaving white, level noise; chance gains as much once in 1000 records
_STRETCHES = 16  # the loudest of so many may be the centre, for the logarithm of that on top
_LEAST_FREEDOM = 32  # fewer samples beyond the parameters say nothing of the noise's shape
_ABOVE_ROUNDING = 100.0  # nor does a residual within this factor of the rounding
_QUIETEST = 1e-10  # of the residual's variance
_PEAKY = 5.0  # standard errors by which the spectrum's kurtosis may exceed that of noise
_FADING_SHARE, SOME_SHARE, _FAIR_SHARE = 0.03, 0.1, 0.3  # of the record's variance
_NARROW, _NEAR_ZERO = 16, 64  # bins
_STRONG, _SEVERAL = 0.01, 3  # a mode's share of the record's variance; rows
_RED = 5.0  # times the mean: the top of a spectrum, or the power in a swell
_BRIEF = 50.0  # nepers per record
_GENTLE = 0.7  # of the residual


class Noise(NamedTuple):
    """Of all channels together. Variances are on the scale of the model's rss."""

    mean: float  # the residual's variance
    profile: Profile
    floor: Array  # the variance in each bin of the spectrum, if it is coloured
    common: Common
    saving: float  # in count·log(variance), over white and level noise
    doubtful: bool  # it may yet be lines, and so does not stop a model from growing
    most: bool  # the residual is much of the record, and neither white nor plain red noise


@allocating
def white(record: Record, model: Model) -> Noise:
    flat = boxed(Profile(FLAT, 0, 0, matrix(0, 0, REAL)))
    mean = max(model.rss, record.floor) / record.effective
    return boxed(Noise(mean, flat, zeros(0, REAL), independent(), 0.0, False, False))


@allocating
def as_white(noise: Noise) -> Noise:
    """Without its profile. What channels have in common counts, unless it may be missing lines."""
    flat = boxed(Profile(FLAT, 0, 0, matrix(0, 0, REAL)))
    common = independent() if noise.saving else noise.common
    return boxed(Noise(noise.mean, flat, zeros(0, REAL), common, noise.saving, False, False))


@allocating
def levelled(record: Record, model: Model) -> Noise:
    """The same where the noise is not at hand. One channel needs no look at it."""
    return as_white(describe(record, model)) if len(record.data) > 1 else white(record, model)


@kernel
def is_white(noise: Noise) -> bool:
    common = noise.common
    return noise.profile.along == FLAT and not (len(common.variances) or len(common.excess))


@allocating
def _tallies(record: Record, model: Model) -> tuple[Array, Array]:
    """Squares, degrees of freedom and weights by bin, with the squares' squares; and by sample."""
    n, length, channels = record.n, record.plan.length, len(record.data)
    bins, samples = matrix(4, length, REAL), matrix(3, n, REAL)
    work, weight = matrix(2, length + 4, COMPLEX), zeros(n, REAL)
    clear(bins)
    clear(samples)
    clear(work)
    fill(bins[1], record.effective / length)
    fill(bins[2], 1.0)
    record.spent[0] += channels * (400.0 * length + 1e5)
    for c in range(channels):
        x, share = work[0][:n], model.shares[c]
        unfold(record.weight[record.patterns[c]], weight)
        unfold(model.residual[c], x)
        for t in range(0 if record.uniform else n):
            x[t] *= 1.0 / math.sqrt(max(weight[t], 1e-300))
        for t in range(n):
            samples[0, t] += share * square(x[t])
            samples[1, t] += weight[t] > 0.0
            samples[2, t] += weight[t]
        execute(record.plan.forward, work[0], work[1])
        for i in range(length):
            own = square(work[1, i]) * (share / length)
            bins[0, i] += own
            bins[3, i] += own * own
    return bins, samples


@kernel
def _loudest(squares: Array, counts: Array) -> int:
    """The middle of the loudest stretch, among those that overlap by half."""
    size, at, top = len(squares), 0, 0.0
    last_sum = last_count = 0.0
    for half in range(2 * _STRETCHES):
        start, total, count = half * size // (2 * _STRETCHES), 0.0, 1e-300
        for i in range(start, (half + 1) * size // (2 * _STRETCHES)):
            total, count = total + squares[i], count + counts[i]
        if total + last_sum > top * (count + last_count) and half:
            at, top = start, (total + last_sum) / (count + last_count)
        last_sum, last_count = total, count
    return at


@allocating
def _spread(profile: Profile) -> Array:
    """VARIANCE at each bin or sample."""
    cells, start = profile.cells, 0
    out, by_distance = zeros(profile.size, REAL), zeros(profile.size, REAL)
    for cell in range(cells.shape[1]):
        fill(by_distance[start : int(cells[END, cell])], cells[VARIANCE, cell])
        start = int(cells[END, cell])
    for i in range(profile.size):
        out[i] = by_distance[distance(profile.along, profile.centre, profile.size, i)]
    return out


@allocating
def _evened(record: Record, model: Model, profile: Profile) -> Array:
    """The spectra of the channels' residuals, with the profile divided out."""
    n, length = record.n, record.plan.length
    out, work = matrix(len(record.data), length, COMPLEX), matrix(2, length + 4, COMPLEX)
    factors = zeros(0, REAL) if profile.along == FLAT else _spread(profile)
    for i in range(len(factors)):
        factors[i] = 1.0 / math.sqrt(factors[i])
    clear(work)
    for c in range(len(out)):
        unfold(model.residual[c], work[0][:n])
        for t in range(n * (profile.along == TIME)):
            work[0, t] *= factors[t]
        execute(record.plan.forward, work[0], work[1])
        for i in range(length):
            out[c, i] = work[1, i] * (factors[i] if profile.along == FREQUENCY else 1.0)
    return out


@kernel
def _holds_lines(record: Record, level: Profile, bins: Array) -> bool:
    """Whether the spectrum scatters more than white noise of this level would."""
    cells, channels, size = level.cells, len(record.data), bins.shape[1]
    first = second = mean = mean_square = 1e-300
    for i in range(size):
        first, second = first + bins[0, i], second + bins[3, i]
    for i in range(cells.shape[1]):  # noise that lasts for a part of the record has fewer bins
        mean += cells[COUNT, i] * cells[VARIANCE, i]
        mean_square += cells[COUNT, i] * cells[VARIANCE, i] ** 2
    own = mean**2 / (mean_square * channels * (1 + record.task.real))
    return 0.5 * size * channels * second / first**2 - 1.0 > _PEAKY / math.sqrt(own)


@kernel
def _slow_rows(record: Record, model: Model) -> int:
    """The strong ones near zero frequency."""
    rows = 0
    for j in range(record.task.fixed, len(model.nodes)):
        node = model.nodes[j]
        energy = power(record, model, j) * record.n / (1.0 + 2.0 * abs(node.real) * record.n)
        near = abs(node.imag) * record.n < 2.0 * math.pi * _NEAR_ZERO
        rows += (
            near and energy > _STRONG * record.swing and not (record.task.real and node.imag < 0.0)
        )
    return rows


@allocating
def describe(record: Record, model: Model) -> Noise:
    """The likeliest profile, if one is worth its fee."""
    task, flat, channels = record.task, white(record, model), len(record.data)
    freedom = (record.effective - (channels + 1) * len(model.nodes)) / channels
    if not task.auto or freedom < _LEAST_FREEDOM or model.rss < _ABOVE_ROUNDING * record.floor:
        return flat
    if record.control[STOP]:
        return flat
    bins, samples = _tallies(record, model)
    best, most, fading, nat = flat.profile, 0.0, 0.0, 2.0 if task.real else 1.0
    for along in (FREQUENCY, TIME):
        tally = bins if along == FREQUENCY else samples
        far = tally.shape[1] // 2 if along == FREQUENCY else record.n - 1
        for kind in range(2 if task.real and along == FREQUENCY else 3):
            centre = _loudest(tally[0], tally[1]) if kind == 2 else kind * far
            fee = nat * (_FEE + math.log(_STRETCHES) * (kind == 2))
            profile = folded(along, centre, tally[0], tally[1], tally[2])
            if regress(profile, _QUIETEST * flat.mean) > 0.5 * fee:
                allow_for(profile, model.nodes, record.n, channels)
                saving = regress(profile, _QUIETEST * flat.mean) - fee
                fading = saving + fee if along == TIME and centre == 0 else fading
                if saving > most:
                    best, most = profile, saving
    share, common = model.rss / record.swing, flat.common
    if channels > 1:
        common = correlation(_evened(record, model, best), freedom, best.along == FLAT)
        record.spent[0] += 200.0 * (2 + len(common.variances)) * channels * record.n
    if best.along == FLAT:
        return boxed(Noise(flat.mean, best, flat.floor, common, 0.0, False, False))
    fair = share > _FAIR_SHARE
    if best.along == TIME:
        doubtful = share > _FADING_SHARE or _holds_lines(record, best, bins)
        return boxed(Noise(flat.mean, best, flat.floor, common, most, doubtful, fair))
    # A hump is a peak of the spectrum, unless it is low, broad and gentle. So is a cluster of lines
    # about zero frequency, which a few rows or a share of the record give away.
    aside, some = 0 < best.centre != best.size // 2, share > SOME_SHARE
    hump = aside and (some or excess_within(best, _NARROW) > _GENTLE)
    hump = hump or gentle_share(best, aside or some) < _GENTLE
    cluster = some or _slow_rows(record, model) >= _SEVERAL
    cluster = cluster and excess_within(best, _NEAR_ZERO) > _GENTLE
    # Coloured noise is steady. What dies away as well is a crowd of damped lines.
    doubtful = hump or cluster or (share > _FADING_SHARE and fading * evenness(best) > nat * _FEE)
    if best.centre == 0:
        extrapolate(best)
    return boxed(Noise(flat.mean, best, _spread(best), common, most, doubtful, hump and fair))


@kernel
def _under(profile: Profile, node: complex, n: int, shares: Array) -> tuple[float, float]:
    cells, total, pool, spread = profile.cells, 0.0, 0.0, 0.0
    write_shares(profile, node, n, shares)
    for i in range(len(shares)):
        pool += shares[i] * cells[VARIANCE, i]
        if i + 1 == len(shares) or cells[VARIANCE, i + 1] != cells[VARIANCE, i]:
            total, spread, pool = total + pool, spread + pool * pool / cells[SUPPORT, i], 0.0
    return max(total, 1e-300), total * total / max(spread, 1e-300)


@allocating
def seen_by(record: Record, noise: Noise, node: complex) -> tuple[float, float]:
    """The variance that a mode sees, and the degrees of freedom on which that rests.

    Gaps repeat what is loud at each of their side lobes.
    """
    if noise.profile.along == FLAT:
        return noise.mean, record.effective
    shares = zeros(noise.profile.cells.shape[1], REAL)
    own, support = _under(noise.profile, node, record.n, shares)
    total, loudest = own, noise.profile.cells[VARIANCE, 0]
    if noise.profile.along == TIME:
        return own, support
    if loudest > _RED * noise.mean:  # scattered gaps leak it, and a brief mode may meet a swell
        missing = record.explicit / (record.n * len(record.weight))
        total += _RED * missing * noise.mean * min(abs(node.real) * record.n / _BRIEF, 1.0)
    for i in range(len(record.lobes)):
        if record.lobes[i, POWER] * loudest > 0.1 * own:
            there = _under(noise.profile, node + 1j * record.lobes[i, SHIFT], record.n, shares)[0]
            total += record.lobes[i, POWER] * max(there - own, 0.0)
    return total, support


@allocating
def relative_noises(record: Record, noise: Noise, nodes: Array) -> Array:
    """The variance that each mode sees, over the residual's."""
    out = zeros(len(nodes), REAL)
    for j in range(len(nodes)):
        out[j] = seen_by(record, noise, nodes[j])[0] / noise.mean
    return out
