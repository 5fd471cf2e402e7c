"""Nodes ζ, the exponents per sample: from a signal subspace, and in their standard form.

In standard form |Re ζ| ≤ STEEPEST, Im ζ lies in (-π, π], no two nodes coincide, and an offset's
ζ = 0 comes first. For a real signal the conjugate pairs follow, each as (ζ, conj ζ) with
Im ζ > 0, and then the single nodes, whose Im ζ is exactly 0 or π, in ascending order.
"""

import math

import numpy as np

from . import cholesky
from .blocks import inner
from .jit import Array, allocating, kernel
from .native import address, call, parts, peek
from .vectors import COMPLEX, clear, matrix, square, zeros

STEEPEST = 36.0  # a faster mode is a spike, to rounding
# Least distance of two nodes, times n. A repeated pole is represented by two nodes this far apart,
# which balances the error of the model against that of cancellation.
_APART = 2e-5
_APART_FROM_OFFSET = 1e-7


@allocating
def _log_eigenvalues(a: Array, geev: int) -> Array:
    """Overwrites a. `geev` is the address of LAPACK's dgeev or zgeev."""
    k = len(a)
    room = 40 * k
    # "N", n, 1, lwork, info. Little-endian, these read the same as 32-bit integers.
    numbers = np.empty(5, np.int64)
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = ord("N"), k, 1, room, 0
    found = zeros(2 * k + room, COMPLEX)
    no, w = address(numbers), address(found)
    n, one, lwork, info, spare, work = no + 8, no + 16, no + 24, no + 32, w + 16 * k, w + 32 * k
    if parts(a) == 2:
        call(geev, (no, no, n, address(a), n, w, w, one, w, one, work, lwork, spare, info))
    else:
        call(geev, (no, no, n, address(a), n, w, spare, w, one, w, one, work, lwork, info))
    if numbers[4] != 0:  # this read also keeps `numbers` alive through the call
        raise np.linalg.LinAlgError("the eigenvalues of the shift matrix did not converge")
    nodes = zeros(k, COMPLEX)
    for j in range(k):
        z = found[j] if parts(a) == 2 else complex(peek(found, j), peek(found, 2 * k + j))
        nodes[j] = complex(0.5 * math.log(max(square(z), 1e-300)), math.atan2(z.imag, z.real))
    return nodes


@allocating
def shift_invariant_nodes(vectors: Array, root: Array, scratch: Array, geev: int) -> Array:
    """The logarithms of the eigenvalues of the map that shifts the span of `vectors` by a sample.

    The vectors carry the factor `root` = √w, of length N. The shift equations keep that weight,
    since dividing by it would magnify rounding. `scratch` has a padded row for each vector.
    """
    k, size = len(vectors), len(root)
    if k == 0:
        return zeros(0, COMPLEX)
    # A mode that lives in the last entry alone leaves no trace in the others: then shift back.
    first = last = 0.0
    for j in range(k):
        first, last = first + square(vectors[j, 0]), last + square(vectors[j, size - 1])
    step = -1 if last > max(first, 1.0 - 1e-6) else 1
    dropped = size - 1 if step == 1 else 0
    for j in range(k):
        clear(scratch[j])
        for i in range(size):
            if i != dropped:
                scratch[j, i] = vectors[j, i + step] * (root[i] / root[i + step])
    gram, shift = matrix(k, k, vectors), matrix(k, k, vectors)
    inner(vectors, vectors, gram, True)
    inner(vectors, scratch[:k], shift, False)
    for j in range(k):
        for i in range(j + 1):
            gram[j, i] -= vectors[j, dropped] * vectors[i, dropped].conjugate()
        gram[j, j] = max(gram[j, j].real, 1e-15)
    cholesky.factor(gram, k)
    for j in range(k):
        cholesky.forward(gram, shift[j], k)
        cholesky.backward(gram, shift[j], k)
    nodes = _log_eigenvalues(shift, geev)
    for j in range(k):
        nodes[j] = complex(step * nodes[j].real, nodes[j].imag * (step if parts(gram) == 2 else 1))
    return nodes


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
            while at + 1 < k and out[at + 1].real + 99 * out[at + 1].imag < rate + 99 * abs(angle):
                out[at], at = out[at + 1], at + 1
            out[at] = node
        elif angle > 0.0:
            angle = min(max(abs(wrap(angle)), 0.5 * apart), math.pi - 0.5 * apart)
            out[front], out[front + 1] = complex(rate, angle), complex(rate, -angle)
            front += 2
    for j in range(fixed, k):
        for i in range(j):
            gap, least = out[j] - out[i], _APART_FROM_OFFSET / n if i < fixed else apart
            if square(gap) < (0.9 * least) ** 2:
                push = math.copysign(least, gap.real) - gap.real
                out[j] += push if i < fixed else 0.5 * push
                out[i] -= 0.0 if i < fixed else 0.5 * push
    return out
