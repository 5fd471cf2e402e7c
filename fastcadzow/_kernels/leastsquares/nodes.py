"""Nodes ζ, the exponents per sample, in their standard form.

In standard form Re ζ lies within the task's bounds, Im ζ is the lowest of its aliases, no two
nodes coincide, and an offset's ζ = 0 comes first. For a real signal the conjugate pairs follow,
each as (ζ, conj ζ) with Im ζ > 0, and then the single nodes, whose Im ζ is exactly 0 or π, in
ascending order.

A node is known by its angle, which nothing moves: so it needs no mark as models are cut and joined.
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
_RINGING = 4.0  # a node clearly rings from this angle over its rate, on top of two cycles a record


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
def terms_of(record: Record, node: complex) -> int:
    """The exponentials in a node's row."""
    return 2 if record.task.real and 0.0 < abs(node.imag) < math.pi else 1


@kernel
def is_known(record: Record, node: complex) -> bool:
    found = False
    for known in record.known:
        found |= known.imag == node.imag
    return found


@kernel
def must_not_ring(record: Record, node: complex) -> bool:
    """Whether it is to be a plain decay. Those that clearly ring are lines outside the zoom."""
    faint = abs(node.imag) < _RINGING * (abs(node.real) + math.pi / record.n)
    return record.task.decays and faint and not (node.imag != 0.0 and is_known(record, node))


@kernel
def keeps_angle(record: Record, node: complex) -> bool:
    return is_known(record, node) or (record.task.decays and node.imag == 0.0)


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
    out, singles, count, lone = zeros(k, COMPLEX), zeros(k, COMPLEX), task.fixed, 0
    for j in range(task.fixed, k):
        rate, angle = nodes[j].real, nodes[j].imag
        single = task.real and partner(nodes, j) == j
        if not is_known(record, nodes[j]):
            angle = abs(angle) * (stride % 2) if single else wrap(angle * stride) / stride
            if must_not_ring(record, complex(rate, angle)):  # a pair parts along the axis
                rate, angle, single = rate + angle * (task.real and not single), 0.0, task.real
            elif task.real and not single:
                angle = min(max(abs(angle), edge), math.pi / stride - edge)
        node = complex(min(max(rate, task.least_rate), task.most_rate), angle)
        if single or (steady and task.decays and angle == 0.0):
            singles[lone], lone = node, lone + 1
        elif not task.real:
            out[count], count = node, count + 1
        elif partner(nodes, j) > j:
            out[count], out[count + 1], count = node, node.conjugate(), count + 2
    first = count
    for node in singles[:lone]:
        wanted = True
        for i in range(count if steady else 0):
            wanted &= out[i] != node
        if wanted:
            at, count = count, count + 1
            while at > first and _precedes(node, out[at - 1]):
                out[at], at = out[at - 1], at - 1
            out[at] = node
    if not steady:
        _push_apart(out[:count], record.n, task)
    return out[:count]


@kernel
def in_zone(record: Record, node: complex) -> bool:
    task, angle = record.task, abs(node.imag) if record.task.real else node.imag
    return task.low <= angle <= task.high or is_known(record, node)


@kernel
def count_in_zone(record: Record, nodes: Array) -> int:
    count = 0
    for j in range(len(nodes)):
        count += in_zone(record, nodes[j])
    return count
