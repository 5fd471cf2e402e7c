"""A plain constant: a cheaper candidate than a slow decay, since nothing about it is searched for.

Too weak to pay as a mode, it would still bias the slow ones. Set free, it would chase the noise.
"""

import math

from ..compiler.jit import allocating
from ..compiler.native import peek
from ..leastsquares.exponentials import correlate, make_tables
from ..leastsquares.model import Model, cheapest_way, fit_coefficients, power
from ..leastsquares.nodes import is_known, standard_form
from ..leastsquares.record import Record, altered, complex_weights
from ..leastsquares.refine import refine
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, clear, dot, square, zeros
from ..noise.description import Noise, relative_noises
from ..noise.profile import FLAT

# In nats.
_PRICE = 5.5
_PRICE_OF_MOVING = 3.3  # what a node near zero must gain over the constant, to stay where it is
_NEAR = 8.0  # radians per record
_DOUBT = 5.0  # a linear estimate may err by this factor


@allocating
def _gain_of_constant(record: Record, model: Model) -> float:
    """The fall in the residual if a constant is added, to first order."""
    k, n, ones = len(model.nodes), record.n, complex_weights(record)
    weight, pull = 0.0, 0j
    for i in range(ones.size):
        weight += peek(record.weight, i)
        pull += complex(peek(model.residual, 2 * i), peek(model.residual, 2 * i + 1))
    along = correlate(make_tables(model.nodes, n, False), model.nodes, ones, n, 0, True)
    cholesky.forward(model.lower[0], along, 2 * k)
    outside = max(weight - dot(along, along, 2 * k).real, 1e-6 * weight)
    return square(pull - dot(along, model.coordinates[0], 2 * k)) / outside


@allocating
def _nearly_constant(record: Record, model: Model) -> tuple[int, float]:
    """The node that is cheapest to move to zero, and the rise in the residual to first order."""
    k, nearest, least = len(model.nodes), -1, math.inf
    row = zeros(2 * k, COMPLEX)
    for j in range(k):
        near = abs(model.nodes[j].imag) * record.n <= (0.0 if record.task.real else _NEAR)
        if near and not is_known(record, model.nodes[j]):
            clear(row)
            row[k + j] = 1.0
            cholesky.forward(model.lower[0], row, 2 * k)
            loss = power(record, model, j) * square(model.nodes[j]) / dot(row, row, 2 * k).real
            if loss < least:
                nearest, least = j, loss
    return nearest, least


@allocating
def with_constant(record: Record, model: Model, noise: Noise, others: int) -> Model:
    """A group with a constant, added or in place of a slow node, if that pays.

    The constant is not moved, but its standard errors are those of a free node.
    """
    task, k = record.task, len(model.nodes)
    if task.fixed or task.least_rate == 0.0 or model.rss <= record.floor or len(record.data) > 1:
        return model
    # One nat in the residual. Short records know their noise poorly.
    nat = (2.0 if task.real else 1.0) * model.rss / max(record.effective - 2 * k - 12.0, 1e-9)
    nearest, loss = _nearly_constant(record, model)
    bar = model.rss + _PRICE_OF_MOVING * nat
    if loss > _DOUBT * _PRICE_OF_MOVING * nat or record.effective < 2 * k + 24.0:
        nearest, bar = -1, model.rss - _PRICE * nat
        if k + others >= task.most or noise.profile.along != FLAT:  # coloured noise has a mean
            return model
        if _gain_of_constant(record, model) < 0.7 * _PRICE * nat:
            return model
    nodes, count = zeros(k + 1, COMPLEX), 1
    for j in range(k):
        if j != nearest:
            nodes[count], count = model.nodes[j], count + 1
    held, way = altered(record, record.data, record.weight, 1), cheapest_way(record, model.rss)
    start = fit_coefficients(held, standard_form(nodes[:count], held), way)
    pinned = refine(held, start, relative_noises(held, noise, start.nodes), task.max_iter, 0.0)[0]
    if not pinned.rss < bar:
        return model
    return fit_coefficients(record, standard_form(pinned.nodes, record), way)
