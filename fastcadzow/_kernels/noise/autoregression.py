"""Autoregressive noise, on a record with gaps.

Row m of `predictors` is the best predictor from m samples: x[t] ≈ Σ a_i·x[t - 1 - i]. Its entry m
holds the variance of its error, over that of the last row. Sample t < order uses row t, which
makes the process stationary from its first sample.
"""

import cmath
import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import (
    COMPLEX,
    add_multiple,
    clear,
    copy,
    dot,
    flush,
    matrix,
    scale,
    square,
    zeros,
)

MOST_ORDER = 32
_PATIENCE = 8  # orders to try beyond the best
_SAMPLES_PER_ORDER = 8
_DEEPEST = 1e-10  # of the noise's variance: the least that an innovation keeps


@allocating
def burg(x: Array, present: Array, price: float) -> Array:
    """Predictors by Burg's method, of the order with the least count·log(variance) + price·order.

    x is zero where `present` is.
    """
    n = len(x)
    forward, backward, spare, valid = copy(x), copy(x), copy(x), copy(present)
    reflections, count = zeros(MOST_ORDER, COMPLEX), dot(present, present, n)
    gaps, floor = count < n, _DEEPEST * dot(x, x, n).real + 1e-300
    order, cost, least = 0, 0.0, 0.0
    for m in range(1, MOST_ORDER + 1):
        # Entry t of `backward` belongs to sample t + m - 1.
        size = n - m
        ahead = forward[m:]
        if gaps:
            for t in range(size):
                valid[t] *= present[t + m]
                ahead[t], backward[t] = ahead[t] * valid[t], backward[t] * valid[t]
        count = dot(valid, valid, size) if gaps else float(size)
        if count < _SAMPLES_PER_ORDER * m or m > order + _PATIENCE:
            break
        energy = (dot(ahead, ahead, size) + dot(backward, backward, size)).real
        reflection = dot(backward, ahead, size) * (2.0 / (energy + floor))
        scale(1.0, ahead, spare, size)
        add_multiple(-reflection, backward, ahead, size)
        add_multiple(-reflection.conjugate(), spare, backward, size)
        reflections[m - 1] = reflection
        cost += count * math.log(1.0 - square(reflection)) + price
        if cost < least:
            order, least = m, cost
    predictors = matrix(order + 1, order + 1, COMPLEX)
    predictors[order, order] = 1.0
    for m in range(order - 1, -1, -1):
        predictors[m, m] = predictors[m + 1, m + 1].real / (1.0 - square(reflections[m]))
    for m in range(order):  # Levinson's recursion
        for i in range(m):
            mirrored = predictors[m, m - 1 - i].conjugate()
            predictors[m + 1, i] = predictors[m, i] - reflections[m] * mirrored
        predictors[m + 1, m] = reflections[m]
    return predictors


@allocating
def whiten(predictors: Array, x: Array, present: Array, out: Array) -> float:
    """Write x's innovations, scaled to one variance. Return the sum of the variances' logarithms.

    This is Kalman's filter. Its covariance is zero once `order` samples in a row are present.
    """
    n, order = len(x), len(predictors) - 1
    past = zeros(n + order + 1, COMPLEX)  # backwards in time, conjugated; estimates in the gaps
    covariance, gain = matrix(order + 1, order + 1, COMPLEX), zeros(order + 1, COMPLEX)
    clear(covariance)
    logs, since_gap = 0.0, order + 1
    for t in range(n):
        m, state = min(t, order), past[n - 1 - t :]
        a, spread = predictors[m], predictors[m, m].real
        guess = dot(state[1:], a, m)
        since_gap = since_gap + 1 if present[t] else 0
        if since_gap <= order:  # one step on, the covariance has the new sample in front
            for i in range(m):
                gain[i + 1] = dot(a, covariance[i], m)
                spread += (a[i] * gain[i + 1]).real
            gain[0] = spread = max(spread, predictors[m, m].real)
            for i in range(order, 0, -1):
                scale(1.0, covariance[i - 1], covariance[i][1:], order)
            for i in range(order + 1):
                covariance[i, 0], covariance[0, i] = gain[i], gain[i].conjugate()
        state[0], out[t] = guess.conjugate(), 0.0
        if present[t]:
            surprise = x[t] - guess
            state[0], out[t] = x[t].conjugate(), surprise * (1.0 / math.sqrt(spread))
            logs += math.log(spread) if spread != 1.0 else 0.0
            if since_gap <= order:
                for i in range(1, order + 1):
                    ratio = gain[i] * (1.0 / spread)
                    state[i] += (ratio * surprise).conjugate()
                    add_multiple(-ratio, covariance[0], covariance[i], order + 1)
                clear(covariance if since_gap == order else covariance[:1])
    return logs


@allocating
def colour(predictors: Array, x: Array) -> None:
    """Turn innovations of one variance into the process, in place."""
    n, order = len(x), len(predictors) - 1
    past = zeros(n + 1, COMPLEX)
    for t in range(n):
        m = min(t, order)
        x[t] = x[t] * math.sqrt(predictors[m, m].real) + dot(past[n - t :], predictors[m], m)
        past[n - 1 - t] = x[t].conjugate()


@kernel
def variance_along(predictors: Array, level: Array, h: Array) -> float:
    """The variance of Σ conj(h)·noise, where `level` is that of the innovations. Overwrites h."""
    n, order, total = len(h), len(predictors) - 1, 0.0
    for t in range(n - 1, -1, -1):  # the transpose of `colour`
        if t + order < n and t >= order:
            # The latest entries are on their way to memory, where no vector can reach them.
            a, near = predictors[order], min(order, 3)
            ahead = dot(a[near:], h[t + 1 + near :], order - near)
            for i in range(near - 1, -1, -1):
                ahead += a[i].conjugate() * h[t + 1 + i]
            h[t] += ahead
        else:
            for i in range(min(order, n - 1 - t)):
                h[t] += predictors[min(t + 1 + i, order), i].conjugate() * h[t + 1 + i]
        h[t] = flush(h[t])
        total += square(h[t]) * level[t] * predictors[min(t, order), min(t, order)].real
    return total


@kernel
def gain_at(predictors: Array, node: complex) -> float:
    """The spectrum over the innovations' variance, averaged across a mode's line."""
    order = len(predictors) - 1
    delay, response = cmath.exp(complex(-abs(node.real), -node.imag)), 0j
    for i in range(order - 1, -1, -1):
        response = (response + predictors[order, i]) * delay
    return 1.0 / max(square(1.0 - response), _DEEPEST)
