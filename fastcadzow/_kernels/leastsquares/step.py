"""One Levenberg-Marquardt step δ of the nodes, within the bounds on their rates and angles.

With the coefficients c projected out, δ changes a channel's model by Σ c_j·δ_j·slope_j (Kaufman's
Jacobian). A real signal is treated as a complex one whose nodes come in conjugate pairs, and the
equations keep that symmetry.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg import cholesky
from ..linalg.vectors import (
    COMPLEX,
    REAL,
    add_multiple,
    clear,
    dot,
    matrix,
    norm,
    scale,
    square,
    zeros,
)
from .model import Model, duration, power, variance
from .nodes import keeps_angle
from .record import Record, leads

RATE, ANGLE = 1.0 + 0j, 1j  # the parts of a node
_FAINTEST = 1e-3  # of the noise: weaker modes are damped no harder
_REACH = 2.0  # the longest step of a node, over the time for which its mode lasts


@allocating
def normal_equations(record: Record, model: Model) -> tuple[Array, Array]:
    """The lower triangle of N, and g, in δ·N = g."""
    k, fixed = len(model.nodes), record.task.fixed
    free = k - fixed
    normal, slopes = matrix(free, free, COMPLEX), matrix(free, free, COMPLEX)
    gradient = zeros(free, COMPLEX)
    clear(normal)
    for c in range(len(record.data)):
        lower, factors = model.lower[record.patterns[c]], model.coefficients[c][fixed:]
        first = leads(record.patterns, c)
        for j in range(free):
            row, weight = lower[k + j][k:], model.shares[c] * factors[j]
            gradient[j] += weight.conjugate() * dot(row, model.coordinates[c][k:], j + 1)
            for i in range(j + 1):
                if first:
                    slopes[j, i] = dot(lower[k + i][k:], row, i + 1)
                normal[j, i] += weight * factors[i].conjugate() * slopes[j, i]
    return normal, gradient


@kernel
def remove_along(rows: Array, count: int, x: Array) -> None:
    """Remove from x its real multiples of the first `count` rows, which are orthonormal."""
    for i in range(count):
        add_multiple(-dot(rows[i], x, len(x)).real, rows[i], x, len(x))


@kernel
def hold(lower: Array, j: int, part: complex, rows: Array, count: int) -> None:
    """Make rows[count] the direction, among steps δ·L, that a part of node j adds to the rest."""
    row = rows[count]
    clear(row)
    row[j] = part
    cholesky.forward(lower, row, len(row))
    for _ in range(2):
        remove_along(rows, count, row)
        scale(1.0 / max(norm(row, len(row)), 1e-300), row, row, len(row))


@allocating
def held_angles(record: Record, nodes: Array, lower: Array) -> tuple[Array, int]:
    """The rows that `hold` the angles of those nodes that keep theirs, with room for all rates."""
    free, count = nodes[record.task.fixed :], 0
    rows = matrix(
        len(free) * (1 + (record.task.decays or len(record.known) > 0)), len(free), COMPLEX
    )
    for j in range(len(free)):
        if keeps_angle(record, free[j]):
            hold(lower, j, ANGLE, rows, count)
            count += 1
    return rows, count


@allocating
def damped_step(
    record: Record, model: Model, damping: float, noises: Array
) -> tuple[Array, float, float]:
    """Return δ, the fall in the residual that it promises, and the noise's variance where it does.

    `noises` has the variance that each mode sees, over the residual's. Gauss-Newton leaves out a
    curvature term of about noise/strength of the term that it keeps. Damping each mode in that
    proportion holds weak modes back without slowing strong ones.
    """
    task, k, norms, unit = record.task, len(model.nodes), model.norms[0], variance(record, model)
    fixed, free = task.fixed, k - task.fixed
    normal, along = normal_equations(record, model)
    for j in range(free):
        size, noise = power(record, model, fixed + j), math.sqrt(unit * noises[fixed + j])
        strength = math.sqrt(size) * norms[fixed + j]
        extra = damping * size * norms[k + j] ** 2 * noise / (strength + _FAINTEST * noise)
        normal[j, j] = normal[j, j] * (1.0 + 1e-14) + extra
    cholesky.factor(normal, free, 0.0)
    cholesky.forward(normal, along, free)

    # Rates that would leave their bounds are held, until no more would.
    step, held, before = zeros(k, COMPLEX), zeros(k, REAL), -1
    rows, count = held_angles(record, model.nodes, normal)
    while count > before:
        before = count
        remove_along(rows, count, along)
        scale(1.0, along, step[fixed:], free)
        cholesky.backward(normal, step[fixed:], free)
        for j in range(fixed, k):
            bound = task.most_rate if step[j].real > 0.0 else task.least_rate
            if model.nodes[j].real == bound and not held[j]:
                hold(normal, j - fixed, RATE, rows, count)
                held[j], count = 1.0, count + 1
    promised, weighed = dot(along, along, free).real, 1e-300
    for j in range(fixed, k):
        weighed += square(along[j - fixed]) / noises[j]
        turn = 0.0 if keeps_angle(record, model.nodes[j]) else step[j].imag
        step[j] = complex(step[j].real - held[j] * step[j].real, turn)
        length = math.sqrt(square(step[j])) * max(duration(model, j, fixed), 0.5)
        step[j] *= _REACH / max(length, _REACH)
    return step, promised, unit * (promised + 1e-300) / weighed
