"""Least-squares refinement of the nodes: variable projection with Levenberg-Marquardt steps.

With the coefficients c projected out, a step δ of the nodes changes the model by Σ u_j·slope_j,
where u = c·δ (Kaufman's Jacobian). A real signal is treated as a complex one whose nodes come in
conjugate pairs; the equations keep that symmetry, and `_move` keeps it exactly.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..exchange.control import STOP
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, dot, matrix, scale, square, zeros
from .exponentials import Record
from .model import Model, fit_coefficients, harmless_stiffness
from .nodes import partner, standard_form, wrap

_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-6  # from which it is raised after a failed step
_FASTEST_RELIEF = 0.1  # the most that one good step lowers the damping (Nielsen's rule)
_FAINTEST = 1e-3  # of the noise: weaker modes are damped no harder
# Gains are in noise variances.
_SETTLED = 1e-3  # per mode: the parameters move by a thirtieth of their standard errors
_ROUNDING_GAIN = 1e-12
_NOT_WORTH_A_STEP = 0.1  # a promise of this share of what would end the work
_SLOW = 0.2  # a gain above this share of the last shows linear convergence
_PROMISE_KEPT = 0.25  # the share of a step's promise that counts, if it gained less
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
        extra = damping * model.norms[k + j] ** 2 * noise / (strength + _FAINTEST * noise)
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
    rounding while it converges fast, and to a gain of `_SETTLED` per mode otherwise.
    """
    free = len(model.nodes) - record.fixed
    enough = slack if slack > 0.0 else _SETTLED * free
    damping, growth, last_gain, steps = _FIRST_DAMPING, 4.0, math.inf, 0
    while free > 0 and not record.control[STOP]:
        variance = _variance(record, model)
        step, promised = _damped_step(model, record.fixed, damping, math.sqrt(variance))
        if not promised > max(_ROUNDING_GAIN, _NOT_WORTH_A_STEP * slack) * variance:
            break
        if steps == max_iter:
            small = promised <= enough * variance or model.rss <= record.floor
            return model, steps, codes.OK if small else codes.ITERATION_LIMIT
        stiffness = harmless_stiffness(record, model) if slack > 0.0 else 0.0
        trial = fit_coefficients(record, _move(record, model, step), stiffness)
        gain = model.rss - trial.rss
        if not gain > 0.0:
            if promised <= _NOT_WORTH_A_STEP * enough * variance or model.rss <= record.floor:
                break
            damping, growth = max(damping, _LEAST_DAMPING) * growth, 2.0 * growth
            continue
        model, steps, growth = trial, steps + 1, 4.0
        damping *= max(_FASTEST_RELIEF, 1.0 - (2.0 * min(gain / promised, 1.0) - 1.0) ** 3)
        slow = slack > 0.0 or gain > _SLOW * last_gain
        if slow and max(gain, _PROMISE_KEPT * promised) <= enough * variance:
            break
        if model.rss <= record.floor and (slack > 0.0 or gain < model.rss):
            break
        last_gain = gain
    return model, steps, codes.OK
