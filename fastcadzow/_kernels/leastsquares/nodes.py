"""Nodes ζ, the exponents per sample, in their standard form.

In standard form |Re ζ| ≤ STEEPEST, Im ζ lies in (-π, π], no two nodes coincide, and an offset's
ζ = 0 comes first. For a real signal the conjugate pairs follow, each as (ζ, conj ζ) with
Im ζ > 0, and then the single nodes, whose Im ζ is exactly 0 or π, in ascending order.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import COMPLEX, square, zeros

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


@allocating
def standard_form(nodes: Array, n: int, real: bool, fixed: int) -> Array:
    """A copy in standard form. The first `fixed` nodes, 0 or 1, are the offset."""
    k, apart = len(nodes), _APART / n
    out = zeros(k, COMPLEX)
    front, back = fixed, k
    for j in range(fixed, k):
        rate, angle = min(max(nodes[j].real, -STEEPEST), STEEPEST), nodes[j].imag
        if not real:
            out[j] = complex(rate, wrap(angle))
        elif partner(nodes, j) == j:
            node, back = complex(rate, abs(angle)), back - 1
            at = back
            while at + 1 < k and _precedes(out[at + 1], node):
                out[at], at = out[at + 1], at + 1
            out[at] = node
        elif angle > 0.0:
            angle = min(max(abs(wrap(angle)), 0.5 * apart), math.pi - 0.5 * apart)
            out[front], out[front + 1] = complex(rate, angle), complex(rate, -angle)
            front += 2
    for j in range(fixed, k):
        for i in range(j):
            gap, least = out[j] - out[i], _APART_FROM_OFFSET / n if i < fixed else apart
            if square(gap) < (_FAR_ENOUGH * least) ** 2:
                push = math.copysign(least, gap.real) - gap.real
                out[j] += push if i < fixed else 0.5 * push
                out[i] -= 0.0 if i < fixed else 0.5 * push
    return out
