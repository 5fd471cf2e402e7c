"""Dividing a model of many terms into groups of neighbours in frequency.

Refining k terms at once costs O(k³) a step. So a large model is worked on a group at a time, each
fitted to the record less all other terms (block Gauss-Seidel; see `splicing`). A group has a core,
which is a run of frequencies, and a margin of the other terms that are most strongly coupled to the
core. A model of few terms is one group.

    start = -inf
    while start < inf:
        group = next_group(record, exponents, start, size)
        start = group.stop
"""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..compiler.reference import boxed
from ..linalg.selection import select
from ..linalg.vectors import INTEGER, REAL, copy, zeros
from .costs import step_cost
from .exponents import mode_angle, partner, wrap
from .record import Record, terms_per_sinusoid

# Modes in a core. Small groups are quick, and large ones need fewer passes to converge.
SMALL_GROUP = 16
LARGE_GROUP = 48

# With more than this share of gaps, the Gram matrix costs most. So a model of many terms, which the
# budget would not reach otherwise, gets cores of half the size.
_MANY_GAPS = 0.05
_MANY_TERMS = 256
_CHEAP_STEP_COST = 3e7  # a model whose steps cost less is not split into small groups
_CHEAP_STEP_COST_WITH_GAPS = 1.8e8  # gaps couple all modes, so that groups hardly come to agree
_COUPLING_LOBES = 4  # the highest side lobes, through which terms count as coupled
_LEAST_COUPLING = 0.003  # with the core, for a term to join the margin
_IN_CORE = 2.0  # stands for a coupling that none can exceed


class Group(NamedTuple):
    members: Array  # the indices of its terms, ascending
    start: float  # the core holds the members with start ≤ `mode_angle` < stop
    stop: float


@kernel
def overlap(a: complex, b: complex, n: int) -> float:
    """About |<u, v>|², for the exponentials u and v of unit norm with these exponents.

    It is a Lorentzian in their distance, whose width comes from their rates and the record's n.

    For undamped terms a small angle δ apart, the true value is about 1 - (n·δ)²/12, which the
    squared width 12/n² matches. In an endless record, two decaying terms have the squared width
    4·rate_a·rate_b.
    """
    width_squared = 4.0 * (max(a.real * b.real, 0.0) + (abs(a.real) + abs(b.real) + 3.0 / n) / n)
    angle = abs(a.imag - b.imag)
    angle = min(angle, abs(2.0 * math.pi - angle))
    return width_squared / (width_squared + (a.real - b.real) ** 2 + angle**2)


@kernel
def coupling(record: Record, a: complex, b: complex, lobes: int) -> float:
    """How strongly the terms with the exponents a and b interact in the record.

    It is their `overlap`, plus that of a with each of b's highest side lobes, times the lobe's
    power. At most so many `lobes` count. A record without gaps or weights has none.
    """
    total = overlap(a, b, record.n)
    for i in range(min(len(record.lobe_angles), lobes)):
        lobe = complex(b.real, wrap(b.imag + record.lobe_angles[i]))
        total += record.lobe_powers[i] * overlap(a, lobe, record.n)
    return total


@kernel
def in_core(record: Record, group: Group, exponent: complex) -> bool:
    """Whether the exponent's mode lies in the range of angles that is the group's core."""
    return group.start <= mode_angle(record, exponent) < group.stop


@kernel
def cost_per_term(record: Record) -> float:
    """What a step of refinement costs for each term of a model of many groups."""
    return step_cost(record, SMALL_GROUP) / SMALL_GROUP


@kernel
def _core_stop(record: Record, exponents: Array, start: float, terms: int, work: Array) -> float:
    """The angle at which a core of so many `terms` ends, if it begins at the angle `start`.

    It is inf if no more than those are left. `work` is scratch, with an entry for each exponent.
    """
    count = 0
    for exponent in exponents:
        if mode_angle(record, exponent) >= start:
            work[count] = mode_angle(record, exponent)
            count += 1
    if count <= terms:
        return math.inf
    # With the angles in ascending order, the core ends at the first one that it has no room for. If
    # that equals the lowest, it ends just above it, so that it is not empty.
    stop = select(work, count, terms)
    return max(stop, math.nextafter(select(work, count, 0), math.inf))


@kernel
def _is_cheap_as_a_whole(record: Record, terms: int, modes: int) -> bool:
    """Whether a model of so many terms is not worth splitting into cores of so many modes.

    A group's step costs about the square of its size, and the bound grows likewise.
    """
    bound = _CHEAP_STEP_COST if record.is_unweighted else _CHEAP_STEP_COST_WITH_GAPS
    return step_cost(record, terms) < bound * (modes / SMALL_GROUP) ** 2


@allocating
def _couplings_to_core(record: Record, exponents: Array, start: float, stop: float) -> Array:
    """Each term's strongest `coupling` with any term of the core. Those in it get _IN_CORE."""
    couplings = zeros(len(exponents), REAL)
    has_margin = start > -math.inf or stop < math.inf  # else the core is the whole model
    for j in range(len(exponents)):
        if start <= mode_angle(record, exponents[j]) < stop:
            if has_margin:
                for i in range(len(exponents)):
                    to_this_term = coupling(record, exponents[i], exponents[j], _COUPLING_LOBES)
                    couplings[i] = max(couplings[i], to_this_term)
            couplings[j] = _IN_CORE
    return couplings


@allocating
def _least_coupling(couplings: Array, margin_terms: int) -> float:
    """The coupling that a member must exceed, so that at most so many join the core."""
    room = margin_terms
    for value in couplings:
        if value == _IN_CORE:
            room += 1
    k = len(couplings)
    if k <= room:
        return _LEAST_COUPLING
    # Take the strongest coupling that has no room. `select` counts from the weakest, and reorders.
    return max(select(copy(couplings), k, k - 1 - room), _LEAST_COUPLING)


@kernel
def _terms_in_core(record: Record, model_terms: int, modes: int) -> int:
    """The terms that a core of so many `modes` gets: fewer in a large model with many gaps."""
    has_many_gaps = record.weighted_samples > _MANY_GAPS * record.n * len(record.data)
    if has_many_gaps and model_terms > _MANY_TERMS:
        modes //= 2
    return modes * terms_per_sinusoid(record)


@allocating
def _members(record: Record, exponents: Array, couplings: Array, least_coupling: float) -> Array:
    """The ascending indices of the terms whose entry of `couplings` exceeds `least_coupling`.

    A conjugate pair stays together, and goes by its first term.
    """
    members = allocate(INTEGER, (len(exponents),))
    count = 0
    for j in range(len(exponents)):
        first_of_mode = min(j, partner(record, exponents, j))
        if couplings[first_of_mode] > least_coupling:
            members[count] = j
            count += 1
    return members[:count]


@allocating
def next_group(record: Record, exponents: Array, start: float, modes: int) -> Group:
    """The group whose core has about so many modes, from the angle `start` on.

    The core takes all remaining modes if the model is small or cheap enough to treat at once. The
    margin has at most as many terms as a full core.
    """
    k = len(exponents)
    core_terms = _terms_in_core(record, k, modes)
    # The task may ask that a model of up to `joint_terms` is kept whole.
    is_small = k <= max(record.task.joint_terms, 2 * core_terms)
    stop = math.inf
    if not (is_small or _is_cheap_as_a_whole(record, k, modes)):
        stop = _core_stop(record, exponents, start, core_terms, zeros(k, REAL))
    couplings = _couplings_to_core(record, exponents, start, stop)
    least_coupling = _least_coupling(couplings, margin_terms=core_terms)
    return boxed(Group(_members(record, exponents, couplings, least_coupling), start, stop))


@allocating
def needs_groups(record: Record, exponents: Array) -> bool:
    """Whether a model with these exponents is split when it is worked on in small groups."""
    return next_group(record, exponents, -math.inf, SMALL_GROUP).stop < math.inf


@allocating
def all_members(count: int) -> Array:
    """The indices of all terms of a model of so many."""
    members = allocate(INTEGER, (count,))
    for j in range(count):
        members[j] = j
    return members
