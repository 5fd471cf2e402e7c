"""Lines whose frequencies are given: they are in every model, whether or not they stand out."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..leastsquares.model import Model, cheapest_way, fit_coefficients, power
from ..leastsquares.nodes import is_known, standard_form, terms_of
from ..leastsquares.record import Record
from ..linalg.vectors import COMPLEX, copy, scale, zeros
from ..noise.description import Noise, seen_by

_DECAY_SHOWS = 8.0  # noise variances that each term must hold, for its decay to mean anything


@allocating
def with_known(record: Record, nodes: Array) -> Array:
    """Each known angle goes to the nearest node that covers it, or else to a new one at the end."""
    out, count = zeros(len(nodes) + len(record.known), COMPLEX), len(nodes)
    scale(1.0, nodes, out, count)
    for known in record.known:
        if record.task.real and known.imag < 0.0:
            continue
        nearest, least, terms = -1, 1.0, terms_of(record, known)
        for j in range(record.task.fixed, count):
            off = abs(out[j].imag - known.imag) / (abs(out[j].real) + math.pi / record.n)
            free = terms_of(record, out[j]) == terms and not is_known(record, out[j])
            if off == 0.0 or (off < least and free and (terms == 1 or out[j].imag > 0.0)):
                nearest, least = j, off
        if nearest < 0:
            nearest, count = count, count + terms
        node = complex(out[nearest].real, known.imag)
        out[nearest + terms - 1], out[nearest] = node.conjugate(), node
    return out[:count]


@kernel
def is_given(record: Record, model: Model, j: int) -> bool:
    """Whether node j must stay. Plain decays share their angle: of those, only the strongest."""
    nodes = model.nodes
    given, own = is_known(record, nodes[j]), 0.0
    for i in range(record.task.fixed, len(nodes) * given):
        if i != j and nodes[i].imag == nodes[j].imag:
            own = power(record, model, j) * model.norms[0, j] ** 2
            given &= own >= power(record, model, i) * model.norms[0, i] ** 2
    return given


@allocating
def steadied(record: Record, model: Model, noise: Noise) -> Model:
    """A group whose faint known lines do not decay: a free rate would only chase the noise.

    Their standard errors are still those of a free rate.
    """
    nodes, changed = copy(model.nodes), False
    for j in range(record.task.fixed, len(nodes)):
        if nodes[j].real != 0.0 and is_given(record, model, j):
            energy = power(record, model, j) * model.norms[0, j] ** 2
            if energy < (_DECAY_SHOWS + len(record.data) - 1) * seen_by(record, noise, nodes[j])[0]:
                nodes[j], changed = complex(0.0, nodes[j].imag), True
    if not changed:
        return model
    return fit_coefficients(record, standard_form(nodes, record), cheapest_way(record, model.rss))
