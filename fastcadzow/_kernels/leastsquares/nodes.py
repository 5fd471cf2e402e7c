"""Nodes ζ, the exponents per sample, in their standard form.

In standard form Re ζ lies within the task's bounds, Im ζ is the lowest of its aliases, no two
nodes coincide, and an offset's ζ = 0 comes first. For a real signal the conjugate pairs follow,
each as (ζ, conj ζ) with Im ζ > 0, and then the single nodes, whose Im ζ is exactly 0 or π, in
ascending order.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange.arguments import Task
from ..linalg.vectors import COMPLEX, square, zeros
from .record import Record

STEEPEST = 36.0  # a faster mode is a spike, to rounding
# Least distance of two nodes, times n. A repeated pole is represented by two nodes this far apart,
# which balances the error of the model against that of cancellation.
_APART = 2e-5
_APART_FROM_OFFSET = 1e-7
_FAR_ENOUGH = 0.9  # of that distance, so that nodes once pushed apart are not pushed again


@kernel
def wrap(angle: float) -> float:
    """Into (-π, π]."""
    return angle - 2.0 * math.pi * math.ceil(angle / (2.0 * math.pi) - 0.5)


@kernel
def partner(nodes: Array, j: int) -> int:
    """The index of a real signal's node conjugate to node j; j itself for a single node."""
    angle = nodes[j].imag
    if angle == 0.0 or abs(angle) == math.pi:
        return j
    return j + 1 if angle > 0.0 else j - 1


@kernel
def anchor_offset(nodes: Array, real: bool) -> None:
    """Replace the node nearest to zero by an exact zero, and move it to the front."""
    nearest = 0
    for j in range(len(nodes)):
        nearest = j if square(nodes[j]) < square(nodes[nearest]) else nearest
    if real:
        other = partner(nodes, nearest)
        nodes[other] = nodes[other].real
    for j in range(nearest, 0, -1):
        nodes[j] = nodes[j - 1]
    nodes[0] = 0.0


@kernel
def _precedes(a: complex, b: complex) -> bool:
    """The order of single nodes: by angle, then by rate."""
    return a.imag < b.imag or (a.imag == b.imag and a.real < b.real)


@kernel
def _push_apart(nodes: Array, n: int, task: Task) -> None:
    """Separate nodes that coincide, by their rates and within the bounds."""
    for j in range(task.fixed, len(nodes)):
        for i in range(j):
            gap, least = nodes[j] - nodes[i], (_APART_FROM_OFFSET if i < task.fixed else _APART) / n
            if square(gap) < (_FAR_ENOUGH * least) ** 2:
                if i < task.fixed:
                    rate = math.copysign(least, gap.real if task.most_rate > 0.0 else -1.0)
                    nodes[j] = complex(rate, nodes[j].imag)
                    continue
                middle = min(0.5 * (nodes[i] + nodes[j]).real, task.most_rate - 0.5 * least)
                half = math.copysign(0.5 * least, gap.real)
                nodes[j] = complex(middle + half, nodes[j].imag)
                nodes[i] = complex(middle - half, nodes[i].imag)


@allocating
def standard_form(nodes: Array, record: Record) -> Array:
    """A copy in standard form. Where the rate is fixed, single nodes that coincide become one."""
    task, k, stride, edge = record.task, len(nodes), record.stride, 0.5 * _APART / record.n
    steady = task.least_rate == task.most_rate
    out = zeros(k, COMPLEX)
    count = task.fixed
    for j in range(task.fixed, k):
        rate = min(max(nodes[j].real, task.least_rate), task.most_rate)
        angle = wrap(nodes[j].imag * stride) / stride
        if not task.real:
            out[count], count = complex(rate, angle), count + 1
        elif partner(nodes, j) > j:
            angle = min(max(abs(angle), edge), math.pi / stride - edge)
            out[count], out[count + 1] = complex(rate, angle), complex(rate, -angle)
            count += 2
    singles = count
    for j in range(task.fixed, k if task.real else 0):
        rate = min(max(nodes[j].real, task.least_rate), task.most_rate)
        node = complex(rate, abs(nodes[j].imag) * (stride % 2))
        wanted = partner(nodes, j) == j
        for i in range(count if steady else 0):
            wanted &= out[i] != node
        if wanted:
            at, count = count, count + 1
            while at > singles and _precedes(node, out[at - 1]):
                out[at], at = out[at - 1], at - 1
            out[at] = node
    if not steady:
        _push_apart(out[:count], record.n, task)
    return out[:count]


@kernel
def in_zone(node: complex, task: Task) -> bool:
    return task.low <= (abs(node.imag) if task.real else node.imag) <= task.high


@kernel
def count_in_zone(nodes: Array, task: Task) -> int:
    count = 0
    for j in range(len(nodes)):
        count += in_zone(nodes[j], task)
    return count
