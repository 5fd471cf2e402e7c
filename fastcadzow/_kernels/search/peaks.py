"""Where new modes may be: the peaks of the residual's spectra under exponential windows."""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..exchange.control import STOP
from ..hankel.fft import Plan, execute
from ..leastsquares.groups import coupling, overlap, place
from ..leastsquares.lobes import POWER
from ..leastsquares.model import Model
from ..leastsquares.nodes import must_not_ring, terms_of, wrap
from ..leastsquares.record import Record, unfold
from ..linalg.selection import descending
from ..linalg.vectors import COMPLEX, REAL, clear, matrix, scale, square, zeros
from ..noise.common import whiten
from ..noise.description import Noise
from .verdict import bar, price

PROMISE = 0.75  # a peak that shows less than this share of its bar is not tried
_FIRST_RATE, _RATE_RATIO = 3.0, 5.0  # the windows' rates: per record, and from one to the next
_FASTEST_GROWTH = 20.0  # per record
_FADED = 1e-3  # where a window ends
_HIDDEN = 3.0  # the most that a peak is credited for what the modes beside it have absorbed
_LOBES = 1.5  # and above the highest side lobe of the greatest, which a crowd has everywhere
_LEAKS = 4.0  # a lesser peak must stand this far above what the greater ones leak there
_LEAKING = 12  # side lobes


class Peaks(NamedTuple):
    nodes: Array  # the clearest first, with a real signal's conjugates
    merit: float  # what that one would gain, over its `bar`


class Wanted(NamedTuple):
    terms: int  # as many as fit in this, and at least one row
    merit: float  # the least
    single: bool  # only nodes without a conjugate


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
    plan: Plan, pull: Array, weight: Array, window: Array, work: Array, gains: Array
) -> None:
    """Add what a node would gain at each bin; for steady tones between the bins too."""
    span, length, samples, bins, energy = len(window), plan.length, work[0], work[1], 1e-300
    for t in range(span):
        samples[t] = complex(window[t] * pull[t].real, window[t] * pull[t].imag)
        energy += weight[t] * window[t] * window[t]
    clear(samples[span:])
    execute(plan.forward, samples, bins)
    if len(gains) == length:
        for i in range(length):
            gains[i] += square(bins[i]) * (1.0 / energy)
        return
    half = math.pi * (span - 1) / length  # the sum of two bins is a cosine window between them
    turn, between = cmath.rect(1.0, half), energy * 2.0 * (1.0 + math.sin(half) / half)
    bins[length] = bins[0]
    for i in range(length):
        gains[2 * i] += square(bins[i]) * (1.0 / energy)
        gains[2 * i + 1] += square(bins[i] + turn * bins[i + 1]) * (1.0 / between)


@kernel
def _unhidden(record: Record, nodes: Array, node: complex) -> float:
    """The factor on a node's gain, as the modes and their slopes give way to it."""
    outside = 1.0
    for other in nodes:
        outside *= 1.0 - overlap(node, other, record.n)
    return 1.0 / max(outside ** (2 if len(record.data) == 1 else 1), 1.0 / _HIDDEN)


@allocating
def _candidates(
    record: Record, model: Model, noise: Noise, wanted: Wanted
) -> tuple[Array, Array, Array, Array]:
    """The spectra's local maxima in the zone that have the merit: nodes, gains and merits."""
    task, n, length, channels = record.task, record.n, record.plan.length, len(record.data)
    pulls, weights = matrix(channels, n, COMPLEX), matrix(len(record.weight), n, REAL)
    for c in range(channels):
        unfold(model.residual[c], pulls[c])
        scale(math.sqrt(model.shares[c]), pulls[c], pulls[c], n)
    for p in range(len(weights)):
        unfold(record.weight[p], weights[p])
    whiten(noise.common, pulls)
    work, spectrum, window = matrix(2, length + 4, COMPLEX), zeros(2 * length, REAL), zeros(n, REAL)
    nodes, found, count = matrix(1, 4 * length, COMPLEX)[0], matrix(3, 4 * length, REAL), 0
    rank, rate = len(model.nodes) - task.fixed + 1, 0.0
    cost = price(record, rank)
    chance = (channels - 1) / cost  # the share of the bar that the other channels' noise gains
    least = chance + wanted.merit * (1.0 - chance) / _HIDDEN
    while rate > -1.0 and not record.control[STOP]:
        if task.least_rate <= rate <= task.most_rate:
            span, gains = _write_window(rate, window), spectrum[: length * (1 + (rate == 0.0))]
            first, size = n - span if rate > 0.0 else 0, len(gains)
            clear(gains)
            for c in range(channels):
                pull, weight = pulls[c][first:], weights[record.patterns[c]][first:]
                _add_spectrum(record.plan, pull, weight, window[:span], work, gains)
            record.spent[0] += channels * (250.0 * length + 2e4)
            # A quick test first. Coloured noise is, to a mode, hardly below its floor there.
            quick = bar(record, noise, complex(rate, 1.0), rank, True)
            quick = (0.5 * cost if len(noise.floor) else quick) * least
            for i in range(size // 2 + 1 if task.real else size):
                gain = gains[i]
                if gain < quick * (
                    min(noise.floor[i * length // size], noise.mean) if len(noise.floor) else 1.0
                ):
                    continue
                below, above = gains[i - 1], gains[i + 1 - size]
                if not below < gain >= above or count == len(nodes):
                    continue
                below, middle, above = math.sqrt(below), math.sqrt(gain), math.sqrt(above)
                shift = 0.5 * (above - below) / (2.0 * middle - above - below)
                shift *= not (task.real and (i == 0 or 2 * i == size))
                node = complex(rate, wrap(math.pi * (2.0 * (i + shift) / size)))
                if must_not_ring(record, node):  # a missing decay leaves a swing
                    node = complex(min(rate, -abs(node.imag)) if task.least_rate else 0.0, 0.0)
                inside = task.low <= place(record, node) <= task.high
                inside &= -math.pi - 1e-9 < node.imag * record.stride < math.pi + 1e-9
                if inside and not (wanted.single and terms_of(record, node) > 1):
                    hidden, merit = _unhidden(record, model.nodes, node), gain
                    if terms_of(record, node) > 1:  # near its conjugate, the two gain only once
                        merit /= 1.0 + math.sqrt(overlap(node, node.conjugate(), n))
                    merit /= bar(record, noise, node, rank, True)
                    own = 1.0 - chance / merit  # the share of the gain that is the peak's
                    merit *= hidden * own / (1.0 - chance)
                    record.spent[0] += 100.0 * len(model.nodes) + 5e3 * (len(noise.floor) > 0)
                    nodes[count], found[0, count] = node, gain * own
                    found[1, count], found[2, count] = merit, hidden
                    count += merit > wanted.merit
        # 0, the growing windows, and then the decaying ones.
        rate = _FIRST_RATE / n if rate == 0.0 else _RATE_RATIO * rate
        rate = -_FIRST_RATE / n if rate * n > _FASTEST_GROWTH else rate
    return nodes[:count], found[0][:count], found[1][:count], found[2][:count]


@allocating
def residual_peaks(record: Record, model: Model, noise: Noise, wanted: Wanted) -> Peaks:
    """The clearest peaks that are not the leaks of greater ones."""
    nodes, gains, merits, hidden = _candidates(record, model, noise, wanted)
    # A broad window over a crowd of narrow lines gains about as much as each of those.
    keys, lobe, top = zeros(len(nodes), REAL), 0.0, 0.0
    for i in range(len(nodes)):
        keys[i] = merits[i] / (1.0 + abs(nodes[i].real) * record.n / _FIRST_RATE) ** 0.35
    for i in range(len(record.lobes)):
        lobe = max(lobe, min(_LOBES * record.lobes[i, POWER], 1.0))
    order, chosen = descending(keys), zeros(max(wanted.terms, 0) + 2, COMPLEX)
    rows = count = 0
    for i in order:  # those taken move to the front
        terms, leaks = terms_of(record, nodes[i]), 0.0
        if count and count + terms > wanted.terms:
            break
        if count and wanted.merit == PROMISE and merits[i] < 1.0:  # only the first gets a chance
            continue
        for j in order[:rows]:
            leak = coupling(record, nodes[i], nodes[j], _LEAKING)
            if terms_of(record, nodes[j]) > 1:
                leak += coupling(record, nodes[i], nodes[j].conjugate(), _LEAKING)
            leaks += gains[j] * leak * hidden[i] * hidden[j]
            if gains[i] < _LEAKS * leaks:
                break
        record.spent[0] += 100.0 * rows * (1 + min(len(record.lobes), _LEAKING))
        if gains[i] >= max(_LEAKS * leaks, lobe * top):
            top = max(top, gains[i])
            chosen[count + terms - 1], chosen[count] = nodes[i].conjugate(), nodes[i]
            order[rows], rows, count = i, rows + 1, count + terms
    return Peaks(chosen[:count], merits[order[0]] if rows else 0.0)
