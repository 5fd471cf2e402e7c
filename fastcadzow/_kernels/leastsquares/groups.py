"""A model of many nodes, worked on a group of neighbours at a time.

A group is fitted to the record less all other modes, so each step is exact and lowers the residual
(block Gauss-Seidel). Its core is a run of frequencies, and its margin the other nodes that overlap
those most. A model of few nodes is one group, and nothing is copied for it.
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate, peek, poke
from ..compiler.reference import boxed
from ..exchange.control import STOP
from ..linalg.selection import select
from ..linalg.vectors import (
    COMPLEX,
    INTEGER,
    REAL,
    add_multiple,
    clear,
    matrix,
    scale,
    stack,
    zeros,
)
from .exponentials import make_tables, synthesize
from .gram import RIDGED, sample_operations, triangular_factor
from .lobes import POWER, SHIFT
from .model import Model, fit_coefficients, operations
from .nodes import partner, wrap
from .record import Record, altered, leads

NARROW, WIDE = 16, 48  # rows in a core: to search in, and to converge
_AT_A_TIME = 128  # modes whose tables stay in cache
_MANY_GAPS = 0.05  # of the samples
_CHEAP = 3e7  # operations of a step, below which a model is one narrow group
_LOBES = 4  # through which nodes are coupled
_COUPLED = 0.003  # the least `coupling` with a core that puts a node in its margin


class Group(NamedTuple):
    members: Array  # the indices of its nodes, ascending
    low: float  # the core: the members with low <= `place` < high
    high: float


@kernel
def overlap(a: complex, b: complex, n: int) -> float:
    """About |<u, v>|² for the unit modes of two nodes on n samples."""
    widths = 4.0 * (max(a.real * b.real, 0.0) + (abs(a.real) + abs(b.real) + 3.0 / n) / n)
    turn = abs(a.imag - b.imag)
    return widths / (widths + (a.real - b.real) ** 2 + min(turn, abs(2.0 * math.pi - turn)) ** 2)


@kernel
def coupling(record: Record, a: complex, b: complex, lobes: int) -> float:
    """The same on a record with gaps, through so many of its side lobes too."""
    total = overlap(a, b, record.n)
    for i in range(min(len(record.lobes), lobes)):
        there = complex(b.real, wrap(b.imag + record.lobes[i, SHIFT]))
        total += record.lobes[i, POWER] * overlap(a, there, record.n)
    return total


@kernel
def place(record: Record, node: complex) -> float:
    return abs(node.imag) if record.task.real else node.imag


@kernel
def in_core(record: Record, group: Group, node: complex) -> bool:
    return group.low <= place(record, node) < group.high


@kernel
def step_operations(record: Record, k: int) -> float:
    leaders = 0.5 * k if record.task.real else 1.0 * k
    return operations(record, k) + record.explicit * sample_operations(leaders)


@kernel
def term_operations(record: Record) -> float:
    """About what a step costs for each term of a model of many groups."""
    return step_operations(record, NARROW) / NARROW


@allocating
def group_from(record: Record, nodes: Array, low: float, rows: int) -> Group:
    """The group with a core of so many rows from `low` on. The first starts at -inf."""
    k, high, cheap = len(nodes), math.inf, _CHEAP * (rows / NARROW) ** 2
    if record.explicit > _MANY_GAPS * record.n * len(record.data):  # then a row costs as its group
        rows = int(rows * 0.5)
    size = rows * (1 + record.task.real)
    whole = k <= max(record.task.together, 2 * size) or step_operations(record, k) < cheap
    work, couplings, count = zeros(k, REAL), zeros(k, REAL), 0
    for node in nodes:
        work[count], count = place(record, node), count + (place(record, node) >= low)
    if count > size and not whole:
        high = max(select(work, count, size), math.nextafter(select(work, count, 0), math.inf))
    members, count = allocate(INTEGER, (k,)), 0
    for j in range(k):
        if low <= place(record, nodes[j]) < high:
            for i in range(k if count < k and (low > -math.inf or high < math.inf) else 0):
                couplings[i] = max(couplings[i], coupling(record, nodes[i], nodes[j], _LOBES))
            couplings[j], count = 2.0, count + 1
    scale(1.0, couplings, work, k)
    least = select(work, k, k - 1 - count - size) if k > count + size else 0.0
    count = 0
    for j in range(k):
        if couplings[min(j, partner(nodes, j)) if record.task.real else j] > max(least, _COUPLED):
            members[count], count = j, count + 1
    return boxed(Group(members[:count], low, high))


@allocating
def is_grouped(record: Record, nodes: Array) -> bool:
    return group_from(record, nodes, -math.inf, NARROW).high < math.inf


@allocating
def pick(values: Array, members: Array) -> Array:
    out = zeros(len(members), COMPLEX)
    for i in range(len(members)):
        out[i] = values[members[i]]
    return out


@allocating
def spliced(model: Model, gone: Array, nodes: Array, coefficients: Array, latest: Model) -> Model:
    """The model with these terms in place of those `gone`, and `latest`'s residual. No factors."""
    channels, k = model.coefficients.shape
    k += len(nodes) - len(gone)
    joined, factors = zeros(k, COMPLEX), matrix(channels, k, COMPLEX)
    # An offset is the first node, and stays so.
    first = 0 if len(gone) and gone[0] == 0 else k - len(nodes)
    at, skipped = 0 if first else len(nodes), 0
    for j in range(len(model.nodes)):
        if skipped < len(gone) and gone[skipped] == j:
            skipped += 1
            continue
        for c in range(channels):
            joined[at], factors[c, at] = model.nodes[j], model.coefficients[c, j]
        at += 1
    for j in range(len(nodes)):
        for c in range(channels):
            joined[first + j], factors[c, first + j] = nodes[j], coefficients[c, j]
    return boxed(Model(
        joined, factors, latest.rss, latest.shares, latest.residual, stack(0, 0, 0, COMPLEX),
        matrix(0, 0, REAL), matrix(0, 0, COMPLEX), False,
    ))  # fmt: skip


@allocating
def extended(model: Model, nodes: Array) -> Model:
    """The model with more nodes, whose coefficients are still zero."""
    coefficients = matrix(len(model.coefficients), len(nodes), COMPLEX)
    clear(coefficients)
    return spliced(model, allocate(INTEGER, (0,)), nodes, coefficients, model)


@allocating
def assembled(record: Record, empty: Model, nodes: Array, coefficients: Array) -> Model:
    """The model of these terms as they are; zero without a coefficient. `empty` has an offset's."""
    (channels, blocks, block), k = record.data.shape, len(nodes)
    given, coefficients = coefficients, matrix(channels, k, COMPLEX)
    for c in range(channels):
        for j in range(k):
            coefficients[c, j] = (
                given[c, j] if j < given.shape[1] and given[c, j] == given[c, j] else 0j
            )
    data, part = stack(channels, blocks, block, COMPLEX), matrix(blocks, block, COMPLEX)
    for c in range(channels):
        scale(1.0, record.data[c], data[c], part.size)
        first = 0
        while first < k and not record.control[STOP]:
            stop = min(first + _AT_A_TIME, k)
            stop += record.task.real and partner(nodes, stop - 1) == stop
            tables = make_tables(nodes[first:stop], record.n, record.task.real)
            synthesize(tables, nodes[first:stop], coefficients[c][first:stop], record.n, part)
            add_multiple(-1.0, part, data[c], part.size)
            first = stop
    record.spent[0] += 0.25 * channels * 40.0 * record.n * k
    left = fit_coefficients(altered(record, data, record.weight, 0), nodes[:0], RIDGED)
    return spliced(
        empty, group_from(record, empty.nodes, -math.inf, WIDE).members, nodes, coefficients, left
    )


@kernel
def _fixed(record: Record, members: Array) -> int:
    return record.task.fixed if len(members) and members[0] == 0 else 0


@allocating
def isolated(record: Record, model: Model, members: Array) -> Record:
    """The record less all modes but these."""
    if len(members) == len(model.nodes):
        return record
    channels, blocks, block = record.data.shape
    nodes, data = pick(model.nodes, members), stack(channels, blocks, block, COMPLEX)
    tables = make_tables(nodes, record.n, record.task.real)
    record.spent[0] += 0.25 * operations(record, len(nodes))
    for c in range(channels):
        own, weight, residual = data[c], record.weight[record.patterns[c]], model.residual[c]
        synthesize(tables, nodes, pick(model.coefficients[c], members), record.n, own)
        for i in range(weight.size):
            w = peek(weight, i)
            inverse, counted = 1.0 / max(w, 1e-300), 1.0 * (w > 0.0)
            poke(own, 2 * i, counted * peek(own, 2 * i) + inverse * peek(residual, 2 * i))
            poke(
                own, 2 * i + 1, counted * peek(own, 2 * i + 1) + inverse * peek(residual, 2 * i + 1)
            )
    return altered(record, data, record.weight, _fixed(record, members))


@allocating
def without(record: Record, model: Model, members: Array) -> Model:
    """The rest are not fitted anew."""
    own = isolated(record, model, members)
    none = fit_coefficients(own, zeros(0, COMPLEX), RIDGED)
    return spliced(model, members, none.nodes, none.coefficients, none)


@allocating
def merged(model: Model, members: Array, part: Model) -> Model:
    """The model with a fit to its `isolated` record in place of those members."""
    if len(members) == len(model.nodes):
        return part
    return spliced(model, members, part.nodes, part.coefficients, part)


@allocating
def factored(record: Record, model: Model, members: Array, way: int) -> tuple[Record, Model]:
    """These members as they are, with their factors; and a record of the right task for them."""
    if len(members) == len(model.nodes) and len(model.lower) and not model.ridged:
        return record, model
    own = altered(record, record.data, record.weight, _fixed(record, members))
    nodes, (channels, k) = pick(model.nodes, members), (len(record.data), len(members))
    size, patterns = 2 * k - own.task.fixed, len(record.weight)
    lower, norms = stack(patterns, size + 1, size + 1, COMPLEX), matrix(patterns, size, REAL)
    coefficients, coordinates = matrix(channels, k, COMPLEX), matrix(channels, size, COMPLEX)
    tables = make_tables(nodes, record.n, record.task.real)
    clear(coordinates)
    for c in range(channels):
        scale(1.0, pick(model.coefficients[c], members), coefficients[c], k)
        if leads(record.patterns, c):
            p = record.patterns[c]
            triangular_factor(own, c, tables, nodes, lower[p], norms[p], way)
    return own, boxed(Model(
        nodes, coefficients, model.rss, model.shares, model.residual, lower, norms, coordinates,
        False,
    ))  # fmt: skip
