"""Least-squares refinement of the nodes: variable projection with Levenberg-Marquardt steps.

With the coefficients c projected out, a step δ of the nodes changes the model by Σ u_j·slope_j,
where u = c·δ (Kaufman's Jacobian). A real signal is treated as a complex one whose nodes come in
conjugate pairs; the equations keep that symmetry, and `_move` keeps it exactly.
"""

import math

from . import cholesky, codes
from .exponentials import Record
from .hankel import STOP
from .jit import Array, allocating, kernel
from .nodes import partner, standard_form, wrap
from .projection import Model, harmless_stiffness, project
from .vectors import COMPLEX, dot, matrix, scale, square, zeros

_FIRST_DAMPING = 1e-2
_REACH = 2.0  # the longest step of a node, over the time for which its mode lasts


@allocating
def _damped_step(model: Model, fixed: int, damping: float, noise: float) -> tuple[Array, float]:
    """Return δ and the fall in the residual that it promises.

    Gauss-Newton leaves out a curvature term of about noise/strength of the term that it keeps.
    Damping each mode in that proportion holds weak modes back without slowing strong ones.
    """
    k = len(model.nodes)
    free = k - fixed
    normal, u, gradient = matrix(free, free, COMPLEX), zeros(free, COMPLEX), zeros(free, COMPLEX)
    for j in range(free):
        row = model.lower[k + j][k:]
        gradient[j] = dot(row, model.coordinates[k:], j + 1)
        for i in range(j + 1):
            normal[j, i] = dot(model.lower[k + i][k:], row, i + 1)
        strength = math.sqrt(square(model.coefficients[fixed + j])) * model.norms[fixed + j]
        extra = damping * model.norms[k + j] ** 2 * noise / (strength + 1e-3 * noise)
        normal[j, j] = normal[j, j] * (1.0 + 1e-14) + extra
    cholesky.factor(normal, free)
    scale(1.0, gradient, u, free)
    cholesky.forward(normal, u, free)
    cholesky.backward(normal, u, free)

    step = zeros(k, COMPLEX)
    for j in range(fixed, k):
        c = model.coefficients[j]
        delta = u[j - fixed] * c.conjugate() * (1.0 / max(square(c), 1e-300))
        length = math.sqrt(square(delta)) * max(model.norms[k + j - fixed] / model.norms[j], 0.5)
        step[j] = delta * (_REACH / max(length, _REACH))
    return step, dot(gradient, u, free).real


@allocating
def _move(record: Record, model: Model, step: Array) -> Array:
    """nodes + step, in standard form.

    Two close nodes of a real signal are m ± d, with d real or imaginary. The model is smooth in
    d², so where the step takes d² through zero, a pair becomes two single nodes or the reverse.
    """
    nodes, k, fixed = model.nodes, len(model.nodes), record.fixed
    moved = zeros(k, COMPLEX)
    j = fixed
    while j < k:
        single = record.real and partner(nodes, j) == j
        moved[j] = nodes[j] + (step[j].real if single else step[j])
        if not record.real or j + 1 == k:
            j += 1
            continue
        duration = model.norms[k + j - fixed] / model.norms[j]
        axis = 0.0 if abs(nodes[j].imag) < 0.5 * math.pi else math.pi
        if single:
            half, change = 0.5 * (nodes[j + 1] - nodes[j]).real, 0.5 * (step[j + 1] - step[j]).real
            squared = half * (half + 2.0 * change)
            if squared >= 0.0 or nodes[j + 1].imag != axis or abs(half) * duration > 1.0:
                j += 1
                continue
            rate = 0.5 * (nodes[j] + nodes[j + 1] + step[j] + step[j + 1]).real
            moved[j] = complex(rate, axis + math.sqrt(-squared))
        else:
            half = nodes[j].imag - axis
            squared = half * (half + 2.0 * step[j].imag)
            if squared < 0.0 and abs(half) * duration <= 1.0:
                rate, spread = moved[j].real, math.sqrt(-squared)
                moved[j], moved[j + 1] = complex(rate - spread, axis), complex(rate + spread, axis)
                j += 2
                continue
        angle = min(max(abs(wrap(moved[j].imag)), 1e-15), math.pi - 1e-15)
        moved[j], moved[j + 1] = complex(moved[j].real, angle), complex(moved[j].real, -angle)
        j += 2
    return standard_form(moved, record.n, record.real, fixed)


@kernel
def _variance(record: Record, model: Model) -> float:
    return max(model.rss / record.effective, 1e-290)


@allocating
def refine(record: Record, model: Model, max_iter: int, slack: float) -> tuple[Model, int, int]:
    """Return a model with no higher residual, the steps taken and a code.

    Progress is counted in noise variances: a gain of 1 moves a parameter by about its standard
    error. With `slack` > 0 a gain below it ends the work. With `slack` = 0 the work goes on to
    rounding while it converges fast, and to a gain of 0.001 per mode otherwise.
    """
    free = len(model.nodes) - record.fixed
    enough = slack if slack > 0.0 else 1e-3 * free
    damping, growth, last_gain, steps = _FIRST_DAMPING, 4.0, math.inf, 0
    while free > 0 and not record.control[STOP]:
        variance = _variance(record, model)
        step, promised = _damped_step(model, record.fixed, damping, math.sqrt(variance))
        if not promised > max(1e-12, 0.1 * slack) * variance:
            break
        if steps == max_iter:
            small = promised <= enough * variance or model.rss <= record.floor
            return model, steps, codes.OK if small else codes.ITERATION_LIMIT
        stiffness = harmless_stiffness(record, model) if slack > 0.0 else 0.0
        trial = project(record, _move(record, model, step), stiffness)
        gain = model.rss - trial.rss
        if not gain > 0.0:
            if promised <= 0.1 * enough * variance or model.rss <= record.floor:
                break
            damping, growth = max(damping, 1e-6) * growth, 2.0 * growth
            continue
        model, steps, growth = trial, steps + 1, 4.0
        damping *= max(0.1, 1.0 - (2.0 * min(gain / promised, 1.0) - 1.0) ** 3)
        slow = slack > 0.0 or gain > 0.2 * last_gain
        if slow and max(gain, 0.25 * promised) <= enough * variance:
            break
        if model.rss <= record.floor and (slack > 0.0 or gain < model.rss):
            break
        last_gain = gain
    return model, steps, codes.OK
