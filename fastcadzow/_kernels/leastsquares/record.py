"""The samples that a fit sees: one or more channels with their weights, folded into blocks.

The last block overlaps its neighbour, so that no block reaches past the end.
"""

import math
from typing import Any, NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import address, allocate, like, peek, poke
from ..compiler.reference import boxed
from ..exchange.arguments import Task
from ..hankel.fft import Plan
from ..linalg.vectors import COMPLEX, INTEGER, REAL, matrix, square, stack, zeros
from .lobes import side_lobes
from .rounding import rounding_squares, step_of

LONG_RUN = 128  # gaps in a row, from which their terms in a Gram matrix are a geometric sum


class Record(NamedTuple):
    n: int
    data: Array  # (channels, blocks, block) complex; zero where the weight is
    weight: Array  # (patterns, blocks, block) at most 1; zero in gaps and in the overlap
    patterns: Array  # (channels,) neighbours with the same weights share those, and a Gram matrix
    counts: Array  # (channels,) the samples that count
    floors: Array  # (channels,) sums of squares that rounding alone explains
    effective: float  # the sum of the counts
    energy: float  # the weighted sum of squares, as `pooled` has it
    swing: float  # the same about the channels' means
    floor: float  # the floors likewise
    rounding: float  # what rounding to whole steps explains, likewise
    step: float  # the greatest of the channels', or 0
    uniform: bool  # no gaps, and all weights 1
    explicit: float  # the samples that a Gram matrix must sum one by one, in all patterns
    stride: int  # all samples present are a multiple of this apart
    lobes: Array  # see `side_lobes`
    known: Array  # steady nodes at the angles that are given, in standard form
    task: Task
    plan: Plan  # for complex signals
    spent: Array  # (1,) floating-point operations so far, roughly
    control: Array


@kernel
def fold_shape(n: int) -> tuple[int, int]:
    block = 8 * (int(math.sqrt(n)) // 4 + 1)
    block = block if block <= n else max(n // 8 * 8, 8)
    return (n + block - 1) // block, block


@kernel
def block_start(a: int, n: int, block: int) -> int:
    return min(a * block, n - block)


@kernel
def pooled(sums: Array, floors: Array, counts: Array, effective: float, alike: bool) -> float:
    """One sum of squares for all channels: with a noise level each, their geometric mean counts."""
    total = 0.0
    for c in range(len(sums)):
        total += sums[c] if alike else counts[c] * math.log(max(sums[c], floors[c]) / counts[c])
    return total if alike else effective * math.exp(total / effective)


@kernel
def leads(patterns: Array, channel: int) -> bool:
    """Whether a channel is the first of its pattern."""
    return channel == 0 or patterns[channel] != patterns[channel - 1]


@kernel
def _stride(weights: Array) -> int:
    stride, last = 0, -1
    for t in range(len(weights)):
        if weights[t] > 0.0 and stride != 1:
            distance, last = t - last if last >= 0 else 0, t
            while distance:
                stride, distance = distance, stride % distance
    return max(stride, 1)


@kernel
def read_task(t: Any) -> Task:
    """From an entry of an array of TASK."""
    return Task(
        t.effort, t.most, t.room, t.fixed, t.together, t.max_iter, t.negligible, t.least_rate,
        t.most_rate, t.low, t.high, t.origin, t.searched, t.budget, t.real, t.window, t.auto,
        t.errors, t.alike, t.decays,
    )  # fmt: skip


@kernel
def _fold(x: Array, weights: Array, data: Array, weight: Array) -> tuple[float, float, float, int]:
    """Return the sums of the weights, the squares, and those about the mean; and `explicit`."""
    n, (blocks, block) = len(x), data.shape
    mass, energy, total, lone, present, run = 1e-300, 0.0, 0j, 0, 0, 0
    for a in range(blocks):
        for b in range(block):
            t = block_start(a, n, block) + b
            w, value = (weights[t], x[t]) if t >= a * block and x[t] == x[t] else (0.0, 0j)
            data[a, b], weight[a, b] = value, w
            mass, energy, total = mass + w, energy + w * square(value), total + w * value
            if t >= a * block:
                present, run = present + (w > 0.0), 0 if w > 0.0 else run + 1
                lone += w != 1.0 and run <= LONG_RUN
    return mass, energy, energy - square(total) / mass, min(lone, present)


@kernel
def _is_gap(x: Array, channel: int, t: int) -> bool:
    return math.isnan(x[channel, t, 0] + x[channel, t, -1])


@allocating
def make_record(
    x: Array, weights: Array, known: Array, task: Task, plan: Plan, control: Array
) -> Record:
    """Fold x, (channels, n, 1 or 2 parts), whose NaN are gaps. `weights` has one row, or all."""
    (channels, n, parts), step = x.shape, 0.0
    (blocks, block), patterns, explicit = fold_shape(n), allocate(INTEGER, (channels,)), 0.0
    counts, mean_weights, sums = zeros(channels, REAL), zeros(n, REAL), matrix(4, channels, REAL)
    energies, swings, floors, roundings = sums[0], sums[1], sums[2], sums[3]
    for c in range(channels):
        last, differs = max(c - 1, 0), False
        own, before = weights[min(c, len(weights) - 1)], weights[min(last, len(weights) - 1)]
        for t in range(n if c else 0):
            differs |= own[t] != before[t] or _is_gap(x, c, t) != _is_gap(x, last, t)
        patterns[c] = patterns[last] + differs if c else 0
    data, signal = stack(channels, blocks, block, COMPLEX), zeros(n, COMPLEX)
    weight = stack(patterns[channels - 1] + 1, blocks, block, REAL)
    for c in range(channels):
        own = weights[min(c, len(weights) - 1)]
        for t in range(n):
            signal[t] = complex(x[c, t, 0], x[c, t, parts - 1] * (parts - 1))
            present = signal[t] == signal[t]
            counts[c], mean_weights[t] = counts[c] + present, mean_weights[t] + own[t] * present
        mass, energies[c], swings[c], lone = _fold(signal, own, data[c], weight[patterns[c]])
        counts[c] = mass if task.window else counts[c]
        explicit += lone * leads(patterns, c)
        floors[c] = max((2.0 * task.negligible) ** 2 * energies[c], 1e-290)
        own_step = step_of(signal)
        step, roundings[c] = max(step, own_step), rounding_squares(signal, own, own_step, task.real)
    effective, stride, pools = 0.0, _stride(mean_weights), zeros(4, REAL)
    for count in counts:
        effective += count
    for i in range(4):
        pools[i] = pooled(sums[i], floors, counts, effective, task.alike)
    plain = explicit == 0.0 or task.window
    lobes = matrix(0, 2, REAL) if plain else side_lobes(mean_weights, plan, stride)
    return boxed(Record(
        n, data, weight, patterns, counts, floors, effective, pools[0], pools[1], pools[2],
        pools[3], step, explicit == 0.0, explicit, stride, lobes, known, task, plan,
        zeros(1, REAL), control,
    ))  # fmt: skip


@allocating
def altered(r: Record, data: Array, weight: Array, fixed: int) -> Record:
    """The record with other data or weights, for models that have `fixed` offsets."""
    task = Task(*(r.task[:3] + (fixed,) + r.task[4:]))  # noqa: RUF005
    uniform = r.uniform and address(weight) == address(r.weight)
    return boxed(Record(
        r.n, data, weight, r.patterns, r.counts, r.floors, r.effective, r.energy, r.swing, r.floor,
        r.rounding, r.step, uniform, r.explicit, r.stride, r.lobes, r.known, task, r.plan,
        r.spent, r.control,
    ))  # fmt: skip


@allocating
def complex_weights(record: Record) -> Array:
    """The first channel's weights, as a signal to correlate with."""
    out = matrix(record.weight.shape[1], record.weight.shape[2], COMPLEX)
    for i in range(out.size):
        poke(out, 2 * i, peek(record.weight, i))
        poke(out, 2 * i + 1, 0.0)
    return out


@kernel
def unfold(folded: Array, out: Array) -> None:
    """Write the blocks back as a signal; a real `out` takes the real part."""
    blocks, block = folded.shape
    for a in range(blocks):
        start = block_start(a, len(out), block)
        own, place = folded[a][a * block - start :], out[a * block :]
        for t in range(len(own)):
            place[t] = like(out, own[t])
