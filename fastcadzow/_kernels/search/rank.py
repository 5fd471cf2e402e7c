"""Choosing the rank: the refined model with the least n·log(RSS) + penalty.

Refining every rank would cost a fit for each. Instead the singular values propose a model, modes
that do not pay their penalty are dropped, and peaks of the residual are added while they pay.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..exchange import codes
from ..exchange.control import STOP
from ..hankel.operator import Operator
from ..leastsquares.exponentials import Record, make_tables, synthesize, unfold
from ..leastsquares.model import Model, fit_coefficients, harmless_stiffness
from ..leastsquares.nodes import anchor_offset, partner, standard_form
from ..leastsquares.refine import refine
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, clear, dot, scale, square, zeros
from .candidates import residual_peak, subspace_nodes

_PRICE = 6.5  # the highest of n noise peaks gains about log n; a mode must gain this much more
_FIRST_PRICE = 1.5  # and the first mode this much on top
_SINGLE_PRICE = 0.5  # extra for a real signal's lone node, as a share of one exponential's
_STEPS = 12
_SLACK = 0.1


@kernel
def _price(record: Record, rank: int) -> float:
    """Of the rank-th exponential. It rises as a short record runs out of degrees of freedom."""
    freedom = record.effective - 2 * rank - record.fixed
    if freedom <= 0.0:
        return math.inf
    price = math.log(record.effective) + _PRICE
    price += _FIRST_PRICE if rank <= (2 if record.real else 1) else 0.0
    return price * record.effective / freedom


@kernel
def _score(record: Record, model: Model) -> float:
    score = record.effective * math.log(max(model.rss, record.floor))
    for j in range(record.fixed, len(model.nodes)):
        single = record.real and partner(model.nodes, j) == j
        score += _price(record, j - record.fixed + 1) * (1.0 + _SINGLE_PRICE * single)
    return score


@allocating
def _fit(record: Record, nodes: Array, previous: Model) -> Model:
    nodes = standard_form(nodes, record.n, record.real, record.fixed)
    start = fit_coefficients(record, nodes, harmless_stiffness(record, previous))
    return refine(record, start, _STEPS, _SLACK)[0]


@allocating
def _without_weakest(record: Record, model: Model) -> Array:
    """The nodes less the mode that is cheapest to lose; all nodes if none is worth a try."""
    nodes, k, size = model.nodes, len(model.nodes), len(model.norms)
    price = _price(record, k - record.fixed) * max(model.rss, record.floor) / record.effective
    row, weakest, least = zeros(size, COMPLEX), -1, 3.0 * price
    for j in range(record.fixed, k):
        clear(row)
        row[j] = 1.0
        cholesky.forward(model.lower, row, size)
        # The rise in RSS if the other nodes stay is too high, and their linearized move promises
        # too much where modes are close: take a mean.
        staying = square(model.coefficients[j]) / dot(row, row, k).real
        moving = square(model.coefficients[j]) / dot(row, row, size).real
        cost = math.sqrt(staying * moving)
        if cost < least:
            weakest, least = j, cost
    other = partner(nodes, weakest) if record.real and weakest >= 0 else weakest
    kept, count = zeros(k, COMPLEX), 0
    for j in range(k):
        if j not in (weakest, other):
            kept[count], count = nodes[j], count + 1
    return kept[:count]


@allocating
def _prune(record: Record, model: Model) -> Model:
    while len(model.nodes) > record.fixed and not record.control[STOP]:
        nodes = _without_weakest(record, model)
        if len(nodes) == len(model.nodes):
            break
        smaller = _fit(record, nodes, model)
        if _score(record, smaller) > _score(record, model):
            break
        model = smaller
    return model


@allocating
def _grow(op: Operator, record: Record, model: Model, most: int) -> tuple[Model, bool]:
    """Add modes while they pay. Also return whether `most` nodes stood in the way."""
    while model.rss > record.floor and not record.control[STOP]:
        k = len(model.nodes)
        node, gain = residual_peak(op, record, model.residual)
        added = 2 if record.real and 0.0 < node.imag < math.pi else 1
        if k + added > most:
            price = added * _price(record, k - record.fixed + 1)
            return model, k == most or gain * record.effective > price * model.rss
        nodes = zeros(k + added, COMPLEX)
        scale(1.0, model.nodes, nodes, k)
        nodes[k + added - 1], nodes[k] = node.conjugate(), node
        larger = _fit(record, nodes, model)
        if not _score(record, larger) < _score(record, model):
            break
        model = larger
    return model, False


@allocating
def choose_nodes(
    op: Operator, geev: int, record: Record, x: Array, most: int, negligible: float
) -> tuple[Array, int]:
    """Return the best model's nodes, at most `most` with the offset, and a code. Fills x's gaps."""
    best = fit_coefficients(record, zeros(record.fixed, COMPLEX), 0.0)
    if record.gaps:  # the subspace needs a whole signal
        best, _ = _grow(op, record, best, most)
        fill = zeros(record.n, x)
        unfold(synthesize(make_tables(best.nodes, record.n), best.coefficients), fill)
        for t in range(record.n):
            x[t] = x[t] if x[t] == x[t] else fill[t]
    nodes = subspace_nodes(op, geev, record, x, most, negligible)
    if len(nodes) > record.fixed:
        if record.fixed:
            anchor_offset(nodes, record.real)
        proposed = _prune(record, _fit(record, nodes, best))
        if _score(record, proposed) < _score(record, best):
            best = proposed
    grown, limited = _grow(op, record, best, most)
    if len(grown.nodes) > len(best.nodes) or record.gaps:
        best = _prune(record, grown)
    return best.nodes, codes.RANK_LIMIT if limited else codes.OK
