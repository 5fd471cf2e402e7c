"""Noise levels and standard errors, from the model's linearization.

Each error is Re Σ conj(s)·w, with w the noise's coordinates in the orthonormal basis of modes and
slopes. In white noise its variance is ‖s‖². Otherwise s is taken back to the samples, and the
variance of that sum follows from the noise's description: the sandwich formula.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange.arguments import ERRORS
from ..exchange.control import STOP
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, REAL, add_multiple, clear, dot, matrix, scale, square, zeros
from ..noise.autoregression import variance_along
from ..noise.description import Noise, power_at
from .exponentials import Tables, anchor, make_tables
from .model import Model, power, variance
from .nodes import partner
from .record import Record, pattern
from .residual import estimate_noise, root_weights, weighted_sum
from .step import hold_rate, normal_equations, remove_along


@allocating
def _node_factor(record: Record, model: Model) -> Array:
    """The triangular factor of `normal_equations`' matrix."""
    k, fixed = len(model.nodes), record.task.fixed
    factor, _ = normal_equations(record, model)
    if len(record.data) > 1:
        cholesky.factor(factor, k - fixed, 0.0)
        return factor
    c = model.coefficients[0][fixed:]  # one channel's is at hand, without squaring its condition
    for i in range(k - fixed):
        turn = c[i].conjugate() * (1.0 / math.sqrt(square(c[i])))
        for j in range(i, k - fixed):
            factor[j, i] = c[j] * model.lower[0, k + j, k + i] * turn
    return factor


@allocating
def _spread(
    record: Record, model: Model, channel: int, factor: Array, held: Array, s: Array
) -> None:
    """Turn the conjugate factors of a sum of changes, as `_ask` writes them, into its s."""
    k, fixed, lower = len(model.nodes), record.task.fixed, model.lower[pattern(record, channel)]
    cholesky.forward(lower, s, k)
    for j in range(k - fixed):
        s[k + j] -= model.coefficients[channel, fixed + j].conjugate() * dot(lower[k + j], s, k)
    cholesky.forward(factor, s[k:], k - fixed)
    remove_along(held, len(held), s[k:])
    scale(1.0 / math.sqrt(model.shares[channel]), s, s, k)


@allocating
def _sandwich(
    record: Record, model: Model, tables: Tables, factor: Array, noise: Noise, root: Array, s: Array
) -> float:
    """The variance of Σ conj(s)·w for one channel in this noise. Overwrites s."""
    k, fixed, lower = len(model.nodes), record.task.fixed, model.lower[0]
    cholesky.backward(factor, s[k:], k - fixed)
    for j in range(k - fixed):
        s[k + j] *= model.coefficients[0, fixed + j]
        add_multiple(-s[k + j], lower[k + j], s, k)
    cholesky.backward(lower, s, k)
    h = weighted_sum(record, tables, model.nodes, s, root)
    return variance_along(noise.predictors, noise.level, h)


@kernel
def _ask(record: Record, model: Model, channel: int, j: int, column: int, s: Array) -> None:
    """Add to s the conjugate factors of one of mode j's quantities; see `standard_errors`."""
    k, task, node = len(model.nodes), record.task, model.nodes[j]
    turn = 1.0 + 0j
    if column == 1 or column == 3:
        turn = 1j
    elif column == 4:
        turn = complex(node.imag, -node.real) * (1.0 / (node.real * node.imag))
    other = partner(model.nodes, j) if task.real else j
    for i, part in ((j, 0.5 * turn), (other, 0.5 * (turn.conjugate() if task.real else turn))):
        lever = 1.0
        if column == 2 or column == 3:
            c, lever = model.coefficients[channel, i], task.origin - anchor(node, record.n)
            s[i] += part * c * (1.0 / square(c))
        if i >= task.fixed:
            s[k + i - task.fixed] += part * lever


@allocating
def _allow_for_colour(record: Record, model: Model, out: Array) -> bool:
    """Scale the channels' errors by the noise that each mode sees. Return if any is uneven."""
    k, channels, uneven = len(model.nodes), len(record.data), False
    ratios = matrix(channels, k, REAL)
    for c in range(channels):
        noise = estimate_noise(record, model, c, record.task.errors)
        uneven |= noise.saving > 0.0
        for j in range(k):
            own = power_at(noise, model.nodes[j]) * model.shares[c] / variance(record, model)
            ratios[c, j] = own if noise.saving > 0.0 else 1.0
    for j in range(k if uneven else 0):
        mean = 0.0
        for c in range(channels):
            share = model.shares[c] * square(model.coefficients[c, j]) / power(model, j)
            mean += share * ratios[c, j]
        for c in range(channels):
            for column in range(ERRORS):
                out[c, j, column] *= math.sqrt(ratios[c, j] if column == 2 or column == 3 else mean)
    return uneven


@allocating
def standard_errors(record: Record, model: Model, out: Array, deviations: Array) -> bool:
    """Write each channel's noise, and errors if the task asks. Return whether the noise is uneven.

    out[channel, mode] holds the standard errors of Re ζ, Im ζ, log amplitude, phase and log q.
    """
    task, nodes, channels, n = record.task, model.nodes, len(record.data), record.n
    k, size, steady = len(nodes), model.norms.shape[1], task.least_rate == task.most_rate
    factor, root = _node_factor(record, model), root_weights(record, 0)
    tables = make_tables(nodes, n, task.real and not task.window)
    held, s = matrix((k - task.fixed) * steady, k - task.fixed, COMPLEX), zeros(size, COMPLEX)
    for j in range(len(held)):
        hold_rate(factor, j, held, j)

    noise = estimate_noise(record, model, 0, task.errors)
    uneven = noise.saving > 0.0 and channels == 1
    absorbed = channels * k + (k - task.fixed) * (0.5 if steady else 1.0)
    if task.window:  # then noise has one variance, and √weight·noise has the weight's
        for t in range(n):
            noise.level[t] = root[t] ** 2
        absorbed = 0.0
        for i in range(size):
            clear(s)
            s[i] = 1.0
            cholesky.backward(model.lower[0], s, size)
            h = weighted_sum(record, tables, nodes, s, root)
            absorbed += variance_along(noise.predictors, noise.level, h)
    freedom = record.effective - absorbed
    unit = model.rss / freedom if freedom > 0.0 else math.nan
    for c in range(channels):
        mean_weight = 1.0 if task.window or channels > 1 else dot(root, root, n) / record.effective
        deviations[c] = math.sqrt(unit / (model.shares[c] * mean_weight))

    circular = not (task.real or steady)  # then a quantity's two parts have the same error
    for j in range(k if task.errors and not record.control[STOP] else 0):
        other = partner(nodes, j) if task.real else j
        for c in range(channels):
            for column in range(ERRORS):
                errors = out[c, j]
                if other < j:
                    errors[column] = out[c, other, column]
                elif c > 0 and column != 2 and column != 3:
                    errors[column] = out[0, j, column]
                elif column == 4 and (circular or nodes[j].real * nodes[j].imag == 0.0):
                    errors[4] = math.hypot(errors[0] / nodes[j].real, errors[1] / nodes[j].imag)
                elif circular and column % 2:
                    errors[column] = errors[column - 1]
                elif steady and column == 0:
                    errors[0] = 0.0
                else:
                    clear(s)
                    _ask(record, model, c, j, column, s)
                    _spread(record, model, c, factor, held, s)
                    spread = unit * dot(s, s, size).real
                    if uneven or task.window:
                        spread = _sandwich(record, model, tables, factor, noise, root, s)
                        spread *= unit if task.window else 1.0
                    errors[column] = math.sqrt(spread if task.real else 0.5 * spread)
    if channels > 1:
        return _allow_for_colour(record, model, out)
    return uneven
