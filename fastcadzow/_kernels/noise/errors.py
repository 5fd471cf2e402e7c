"""Noise levels and standard errors, from the model's linearization.

Each error is Re Σ conj(s)·w, with w the noise's coordinates in the orthonormal basis of modes and
slopes. In white noise its variance is ‖s‖². Coloured noise scales that by what the mode sees. Where
the level changes along the record, s meets the Gram matrix under that level: the sandwich formula.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import peek
from ..exchange.arguments import ERRORS
from ..exchange.control import STOP
from ..leastsquares.exponentials import anchor, make_tables
from ..leastsquares.gram import QR, RIDGED, qr_operations, triangular_factor
from ..leastsquares.groups import WIDE, factored, group_from, in_core
from ..leastsquares.model import Model
from ..leastsquares.nodes import keeps_angle, partner, terms_of
from ..leastsquares.record import Record, altered, block_start
from ..leastsquares.step import RATE, held_angles, hold, normal_equations, remove_along
from ..linalg import cholesky
from ..linalg.vectors import (
    COMPLEX,
    REAL,
    add_multiple,
    clear,
    dot,
    matrix,
    scale,
    square,
    stack,
    zeros,
)
from .common import along_shape
from .description import Noise, seen_by
from .profile import END, FLAT, TIME, VARIANCE

_EXACT = 0.05  # of the budget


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
    k, fixed, lower = len(model.nodes), record.task.fixed, model.lower[record.patterns[channel]]
    cholesky.forward(lower, s, k)
    for j in range(k - fixed):
        s[k + j] -= model.coefficients[channel, fixed + j].conjugate() * dot(lower[k + j], s, k)
    cholesky.forward(factor, s[k:], k - fixed)
    remove_along(held, len(held), s[k:])
    scale(1.0 / math.sqrt(model.shares[channel]), s, s, k)


@kernel
def _affordable(record: Record, k: int) -> bool:
    """Whether a model's Gram matrices may be taken sample by sample, or by QR."""
    size = 2 * min(k, 3 * WIDE)
    return len(record.weight) * qr_operations(record, size) * k < _EXACT * record.task.budget * size


@allocating
def _filling(record: Record, nodes: Array, noise: Noise) -> Array:
    """The factor of the Gram matrix whose weights are the variances of weight·noise.

    The samples under a window are equally noisy, of variance 1.
    """
    (_, blocks, block), cells, size = record.data.shape, noise.profile.cells, 2 * len(nodes)
    weight, level, start = stack(1, blocks, block, REAL), zeros(record.n, REAL), 0
    for cell in range(cells.shape[1]):
        for d in range(start, int(cells[END, cell])):
            level[d], start = cells[VARIANCE, cell] / cells[VARIANCE, 0], d + 1
    for a in range(blocks):
        for b in range(block):
            own, t = record.weight[0, a, b], max(block_start(a, record.n, block) + b, 0)
            weight[0, a, b] = own * (
                own if record.task.window else level[abs(t - noise.profile.centre)]
            )
    size -= record.task.fixed
    lower, tables = (
        matrix(size + 1, size + 1, COMPLEX),
        make_tables(nodes, record.n, record.task.real),
    )
    other = altered(record, record.data, weight, record.task.fixed)
    triangular_factor(other, 0, tables, nodes, lower, zeros(size, REAL), QR)
    return lower


@allocating
def _squared_length(factors: Array, lower: Array) -> float:
    """Of a combination of modes and slopes, whose Gram matrix has this factor."""
    out = zeros(len(factors), COMPLEX)
    for j in range(len(factors)):
        add_multiple(factors[j], lower[j], out, j + 1)
    return dot(out, out, len(out)).real


@allocating
def _sandwich(record: Record, model: Model, factor: Array, filling: Array, s: Array) -> float:
    """The variance of Σ conj(s)·w for one channel. Overwrites s."""
    k, fixed, lower = len(model.nodes), record.task.fixed, model.lower[0]
    cholesky.backward(factor, s[k:], k - fixed)
    for j in range(k - fixed):
        s[k + j] *= model.coefficients[0, fixed + j]
        add_multiple(-s[k + j], lower[k + j], s, k)
    cholesky.backward(lower, s, k)
    return _squared_length(s, filling)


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
def _write_mode(
    record: Record, model: Model, noise: Noise, j: int, factor: Array, held: Array, filling: Array,
    out: Array,
) -> None:  # fmt: skip
    """Mode j's errors in each channel, in noise of variance 1. An empty `filling` is level."""
    task, node, s = record.task, model.nodes[j], zeros(model.norms.shape[1], COMPLEX)
    steady = task.least_rate == task.most_rate
    circular = not (
        task.real or steady or len(held)
    )  # then a quantity's two parts have the same error
    k, together = len(model.nodes), math.sqrt(along_shape(record, model, noise.common, j, 1.0))
    for c in range(len(out)):
        errors = out[c]
        for column in range(ERRORS):
            if c > 0 and column != 2 and column != 3:
                errors[column] = out[0, column]
            elif column == 4 and (circular or node.real * node.imag == 0.0):
                errors[4] = math.hypot(errors[0] / node.real, errors[1] / node.imag)
            elif circular and column % 2:
                errors[column] = errors[column - 1]
            elif (steady and column == 0) or (column == 1 and keeps_angle(record, node)):
                errors[column] = 0.0
            else:
                clear(s)
                _ask(record, model, c, j, column, s)
                _spread(record, model, c, factor, held, s)
                scale(together, s[k:], s[k:], len(s) - k)  # the node's part is from all channels
                spread = dot(s, s, len(s)).real
                spread = _sandwich(record, model, factor, filling, s) if len(filling) else spread
                errors[column] = math.sqrt(spread if task.real else 0.5 * spread)


@allocating
def _unit(record: Record, model: Model, noise: Noise) -> float:
    """The variance of white noise, from the degrees of freedom that the fit has left."""
    task, k = record.task, len(model.nodes)
    each = 0.5 if task.least_rate == task.most_rate else 1.0
    absorbed = len(record.data) * k + each * (k - task.fixed)
    for node in model.nodes[task.fixed :]:
        absorbed -= 0.5 * (
            keeps_angle(record, node) and (not task.real or terms_of(record, node) > 1)
        )
    if task.window:  # such a model is one group
        model = factored(
            record, model, group_from(record, model.nodes, -math.inf, WIDE).members, QR
        )[1]
        filling, s = _filling(record, model.nodes, noise), zeros(2 * k - task.fixed, COMPLEX)
        absorbed = 0.0
        for i in range(len(s)):
            clear(s)
            s[i] = 1.0
            cholesky.backward(model.lower[0], s, len(s))
            absorbed += _squared_length(s, filling)
    return model.rss / (record.effective - absorbed) if record.effective > absorbed else math.nan


@allocating
def standard_errors(
    record: Record, model: Model, noise: Noise, out: Array, deviations: Array
) -> None:
    """Write each channel's noise, and errors if the task asks.

    out[channel, mode] holds the standard errors of Re ζ, Im ζ, log amplitude, phase and log q.
    """
    task, channels, unit = record.task, len(record.data), _unit(record, model, noise)
    for c in range(channels):
        mass, weight = 0.0, record.weight[record.patterns[c]]
        for i in range(weight.size):
            mass += peek(weight, i)
        deviations[c] = math.sqrt(unit * record.counts[c] / (model.shares[c] * mass))
    exact = task.window or _affordable(record, len(model.nodes))
    sandwich = task.window or (noise.profile.along == TIME and channels == 1 and exact)
    low, errors = -math.inf if task.errors else math.inf, matrix(channels, ERRORS, REAL)
    while low < math.inf and not record.control[STOP]:
        group = group_from(record, model.nodes, low, WIDE)
        own, part = factored(record, model, group.members, QR if exact else RIDGED)
        free, low = len(part.nodes) - own.task.fixed, group.high
        factor = _node_factor(own, part)
        held, count = held_angles(own, part.nodes, factor)
        for j in range(free * (task.least_rate == task.most_rate)):
            hold(factor, j, RATE, held, count)
            count += 1
        filling = _filling(own, part.nodes, noise) if sandwich else matrix(0, 0, COMPLEX)
        for j in range(len(part.nodes)):
            node, variance = part.nodes[j], unit
            if not in_core(record, group, node):
                continue
            if not (task.real and node.imag < 0.0):  # a conjugate has the errors of the one before
                _write_mode(own, part, noise, j, factor, held[:count], filling, errors)
            if noise.profile.along != FLAT:
                variance = seen_by(record, noise, node)[0]
                variance = noise.profile.cells[VARIANCE, 0] if sandwich else variance
            for c in range(channels):
                scale(math.sqrt(variance), errors[c], out[c, group.members[j]], ERRORS)
