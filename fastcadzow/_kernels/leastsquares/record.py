"""The samples that a fit sees: one or more channels with their weights, folded into blocks.

The last block overlaps its neighbour, so that no block reaches past the end.
"""

import math
from typing import Any, NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import like, peek, poke
from ..compiler.reference import boxed
from ..exchange.arguments import Task
from ..linalg.vectors import COMPLEX, REAL, matrix, square, stack, zeros


class Record(NamedTuple):
    n: int
    data: Array  # (channels, blocks, block) complex; zero where the weight is
    weight: Array  # (1 or channels, blocks, block) at most 1; zero in gaps and in the overlap
    counts: Array  # (channels,) the samples that count
    floors: Array  # (channels,) sums of squares that rounding alone explains
    effective: float  # the sum of the counts
    energy: float  # the weighted sum of squares, as `pooled` has it
    floor: float  # the floors likewise
    uniform: bool  # no gaps, and all weights 1
    stride: int  # all samples present are a multiple of this apart
    task: Task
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
def pooled(sums: Array, floors: Array, counts: Array, effective: float) -> float:
    """One sum of squares for all channels: with a noise level each, their geometric mean counts."""
    if len(sums) == 1:
        return sums[0]
    logs = 0.0
    for c in range(len(sums)):
        logs += counts[c] * math.log(max(sums[c], floors[c]) / counts[c])
    return effective * math.exp(logs / effective)


@kernel
def _stride(x: Array) -> int:
    stride, last = 0, -1
    for t in range(x.shape[1]):
        present = False
        for c in range(len(x)):
            present |= x[c, t] == x[c, t]
        if present:
            distance, last = t - last if last >= 0 else 0, t
            while distance:
                stride, distance = distance, stride % distance
            if stride == 1:
                break
    return max(stride, 1)


@kernel
def read_task(t: Any) -> Task:
    """From an entry of an array of TASK."""
    return Task(
        t.effort, t.most, t.room, t.fixed, t.max_iter, t.negligible, t.least_rate, t.most_rate,
        t.low, t.high, t.origin, t.patience, t.markup, t.slack, t.real, t.window, t.auto, t.errors,
    )  # fmt: skip


@allocating
def make_record(x: Array, weights: Array, task: Task, control: Array) -> Record:
    """Fold x, of shape (channels, n), whose NaN are gaps."""
    channels, n = x.shape
    (blocks, block), patterns = fold_shape(n), 1
    for c in range(1, channels):
        for t in range(n):
            if (x[c, t] == x[c, t]) != (x[0, t] == x[0, t]):
                patterns = channels
    data, weight = stack(channels, blocks, block, COMPLEX), stack(patterns, blocks, block, REAL)
    counts, floors, energies = zeros(channels, REAL), zeros(channels, REAL), zeros(channels, REAL)
    uniform, effective = True, 0.0
    for c in range(channels):
        count = energy = 0.0
        for a in range(blocks):
            start = block_start(a, n, block)
            for b in range(block):
                t = start + b
                counted = t >= a * block and x[c, t] == x[c, t]
                w, value = (weights[t], x[c, t]) if counted else (0.0, 0j)
                data[c, a, b], weight[min(c, patterns - 1), a, b] = value, w
                count += w if task.window else 1.0 * counted
                energy += w * square(value)
                uniform &= w == 1.0 or t < a * block
        counts[c], energies[c], effective = count, energy, effective + count
        floors[c] = max((2.0 * task.negligible) ** 2 * energy, 1e-290)
    return boxed(Record(
        n, data, weight, counts, floors, effective, pooled(energies, floors, counts, effective),
        pooled(floors, floors, counts, effective), uniform, _stride(x), task, zeros(1, REAL),
        control,
    ))  # fmt: skip


@allocating
def with_offset(record: Record) -> Record:
    """The same record, for models whose first node is held at zero."""
    task = Task(*(record.task[:3] + (1,) + record.task[4:]))  # noqa: RUF005
    r = record
    return boxed(Record(
        r.n, r.data, r.weight, r.counts, r.floors, r.effective, r.energy, r.floor, r.uniform,
        r.stride, task, r.spent, r.control,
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
def pattern(record: Record, channel: int) -> int:
    """The index of a channel's weights, and so of its Gram matrix."""
    return min(channel, len(record.weight) - 1)


@kernel
def unfold(folded: Array, out: Array) -> None:
    """Write the blocks back as a signal; a real `out` takes the real part."""
    blocks, block = folded.shape
    for a in range(blocks):
        start = block_start(a, len(out), block)
        own, place = folded[a][a * block - start :], out[a * block :]
        for t in range(len(own)):
            place[t] = like(out, own[t])
