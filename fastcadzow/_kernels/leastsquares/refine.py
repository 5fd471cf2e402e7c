"""Least-squares refinement of the nodes: variable projection with Levenberg-Marquardt steps."""

import math

from ..compiler.jit import Array, allocating
from ..exchange import codes
from ..exchange.control import STOP
from ..linalg.vectors import COMPLEX, add_multiple, copy, square, zeros
from .model import Model, cheapest_way, duration, fit_coefficients, operations
from .nodes import keeps_angle, partner, standard_form, wrap
from .record import Record
from .step import damped_step

_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-6  # from which it is raised after a failed step
_CLUSTER = 100.0  # radians in the life of a mode: nodes this close bend its steps
_ROOT_STEPS, _ROOT_ERROR = 12, 0.03  # see `_bent`; that share of a step
_FASTEST_RELIEF = 0.25  # the most that one good step lowers the damping (Nielsen's rule)
# Gains are in noise variances.
_SETTLED = 1e-3  # per mode: the parameters move by a thirtieth of their standard errors
_CREEPING = 15.0  # steps, beyond which that bar rises: the modes that the data define stand by then
_ROUNDING_GAIN = 1e-12
_NOT_WORTH_A_STEP = 0.1  # a promise of this share of what would end the work
_SLOW = 0.2  # a gain above this share of the last shows linear convergence
_FINE, _CHEAP, _CHEAP_STEPS = 1e-7, 2e5, 20  # steps of so few operations go on to this gain
_PROMISE_KEPT = 0.25  # the share of a step's promise that counts, if it gained less


@allocating
def _bent(record: Record, model: Model, step: Array) -> Array:
    """The step, with the curve that close nodes follow.

    The model is smooth in the coefficients of Π(z - ζ), not in its roots. A step changes that
    polynomial by the factor 1 - Σ δ/(z - ζ), and Weierstrass's iteration finds the new roots.
    """
    nodes, fixed, task = model.nodes, record.task.fixed, record.task
    if task.least_rate == task.most_rate or task.decays or len(record.known):
        return step
    bent, change = copy(step), zeros(len(nodes), COMPLEX)
    for _ in range(_ROOT_STEPS):
        worst = 0.0
        for j in range(fixed, len(nodes)):
            pull, ratio, near = 0j, 1.0 + 0j, (_CLUSTER / duration(model, j, fixed)) ** 2
            for i in range(len(nodes)):
                gap = nodes[j] - nodes[i]
                if square(gap) < near and i != j and i >= fixed:
                    old, new = gap + bent[j], gap + bent[j] - bent[i]
                    pull += step[i] * old.conjugate() * (1.0 / square(old))
                    ratio *= old * new.conjugate() * (1.0 / square(new))
            change[j] = (step[j] - bent[j] + bent[j] * pull) * ratio
            worst = max(worst, square(change[j]) / (square(step[j]) + 1e-300))
        add_multiple(1.0, change, bent, len(nodes))
        if worst < _ROOT_ERROR**2:
            return bent
    return step


@allocating
def _move(record: Record, model: Model, step: Array) -> Array:
    """nodes + step, in standard form, and exactly symmetric for a real signal.

    Two close nodes of a real signal are m ± d, with d real or imaginary. The model is smooth in
    d², so where the step takes d² through zero, a pair becomes two single nodes or the reverse.
    """
    nodes, k, fixed = model.nodes, len(model.nodes), record.task.fixed
    real, steady = record.task.real, record.task.least_rate == record.task.most_rate
    moved = zeros(k, COMPLEX)
    j = fixed
    while j < k:
        single = real and partner(nodes, j) == j
        moved[j] = nodes[j] + (step[j].real if single else step[j])
        if not real or j + 1 == k:
            j += 1
            continue
        lasts = duration(model, j, fixed)
        axis = 0.0 if abs(nodes[j].imag) < 0.5 * math.pi else math.pi
        if single:
            half, change = 0.5 * (nodes[j + 1] - nodes[j]).real, 0.5 * (step[j + 1] - step[j]).real
            squared = half * (half + 2.0 * change)
            apart = nodes[j + 1].imag != axis or abs(half) * lasts > 1.0
            if squared >= 0.0 or apart or keeps_angle(record, nodes[j]):
                j += 1
                continue
            rate = 0.5 * (nodes[j] + nodes[j + 1] + step[j] + step[j + 1]).real
            moved[j] = complex(rate, axis + math.sqrt(-squared))
        else:
            half = nodes[j].imag - axis
            squared = half * (half + 2.0 * step[j].imag)
            if squared < 0.0 and not steady and abs(half) * lasts <= 1.0:
                rate, spread = moved[j].real, math.sqrt(-squared)
                moved[j], moved[j + 1] = complex(rate - spread, axis), complex(rate + spread, axis)
                j += 2
                continue
        angle = min(max(abs(wrap(moved[j].imag)), 1e-15), math.pi - 1e-15)
        moved[j], moved[j + 1] = complex(moved[j].real, angle), complex(moved[j].real, -angle)
        j += 2
    return standard_form(moved, record)


@allocating
def refine(
    record: Record, model: Model, noises: Array, max_iter: int, slack: float
) -> tuple[Model, int, int]:
    """Return a model with no higher residual, the steps taken and a code.

    Progress is counted in noise variances, as `damped_step` takes them: a gain of 1 moves a
    parameter by about its standard error. With `slack` > 0 a gain below it ends the work. With
    `slack` = 0 it goes on to rounding while it converges fast, else to `_SETTLED` per mode.
    """
    free = len(model.nodes) - record.task.fixed
    damping, growth, last_gain, steps = _FIRST_DAMPING, 4.0, math.inf, 0
    while free > 0 and not record.control[STOP]:
        enough = slack if slack > 0.0 else _SETTLED * free * (1.0 + (steps / _CREEPING) ** 2)
        step, promised, unit = damped_step(record, model, damping, noises)
        if not promised > max(_ROUNDING_GAIN, _NOT_WORTH_A_STEP * slack) * unit:
            break
        if steps == max_iter:
            small = promised <= enough * unit or model.rss <= record.floor
            return model, steps, codes.OK if small else codes.ITERATION_LIMIT
        way = cheapest_way(record, model.rss)
        trial = fit_coefficients(record, _move(record, model, _bent(record, model, step)), way)
        gain = model.rss - trial.rss
        if not gain > 0.0:
            if promised <= _NOT_WORTH_A_STEP * enough * unit or model.rss <= record.floor:
                break
            damping, growth = max(damping, _LEAST_DAMPING) * growth, 2.0 * growth
            continue
        model, steps, growth = trial, steps + 1, 4.0
        damping *= max(_FASTEST_RELIEF, 1.0 - (2.0 * min(gain / promised, 1.0) - 1.0) ** 3)
        cheap = steps < _CHEAP_STEPS and operations(record, free) < _CHEAP and gain > _FINE * unit
        slow = slack > 0.0 or (gain > _SLOW * last_gain and not cheap)
        if slow and max(gain, _PROMISE_KEPT * promised) <= enough * unit:
            break
        if model.rss <= record.floor and (slack > 0.0 or gain < model.rss):
            break
        last_gain = gain
    return model, steps, codes.OK
