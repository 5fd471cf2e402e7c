"""Lines whose frequencies are given: they are in every model, whether or not they stand out."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..leastsquares.groups import without
from ..leastsquares.model import Model, cheapest_way, fit_coefficients, power
from ..leastsquares.nodes import is_known, standard_form, terms_of
from ..leastsquares.record import Record
from ..linalg.vectors import COMPLEX, INTEGER, copy, scale, zeros
from ..noise.description import Noise, seen_by

_DECAY_SHOWS = 8.0  # noise variances that each term must hold, for its decay to mean anything
_HOPELESS = 3.0  # times that: what a wrong decay may hold of a line
_COVERS = 3.0  # half widths: a peak of the residual is found with too narrow a window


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


@kernel
def _is_faint(record: Record, model: Model, j: int, variance: float) -> bool:
    life = record.n / (1.0 + 2.0 * abs(model.nodes[j].real) * record.n)
    energy = power(record, model, j) * life
    if len(model.norms):
        energy *= model.norms[0, j] ** 2 / life
    return energy < (_DECAY_SHOWS + len(record.data) - 1) * variance


@allocating
def making_way(record: Record, model: Model, new: Array, noise: Noise) -> tuple[Model, Array]:
    """A new node that covers a faint known line is that line, which had missed its decay."""
    new = copy(new)
    for i in range(len(new) * (len(record.known) > 0)):
        terms = terms_of(record, new[i])
        for j in range(record.task.fixed, len(model.nodes)):
            old = model.nodes[j]
            covers = abs(old.imag - new[i].imag) < _COVERS * abs(new[i].real)
            covers &= terms_of(record, old) == terms
            leads = terms == 1 or min(old.imag, new[i].imag) > 0.0
            known = covers and leads and is_known(record, old) and not is_known(record, new[i])
            if known and _is_faint(record, model, j, _HOPELESS * noise.mean):
                node, gone = complex(new[i].real, old.imag), allocate(INTEGER, (terms,))
                new[i + terms - 1], new[i] = node.conjugate(), node
                gone[0], gone[terms - 1] = j, j + terms - 1
                model = without(record, model, gone)
                break
    return model, new


@allocating
def steadied(record: Record, model: Model, noise: Noise) -> Model:
    """A group whose faint known lines do not decay: a free rate would only chase the noise.

    Their standard errors are still those of a free rate.
    """
    nodes, changed = copy(model.nodes), False
    for j in range(record.task.fixed, len(nodes)):
        moved = nodes[j].real != 0.0 and is_given(record, model, j)
        if moved and _is_faint(record, model, j, seen_by(record, noise, nodes[j])[0]):
            nodes[j], changed = complex(0.0, nodes[j].imag), True
    if not changed:
        return model
    return fit_coefficients(record, standard_form(nodes, record), cheapest_way(record, model.rss))
