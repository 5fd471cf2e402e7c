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
from ..linalg.vectors import INTEGER, REAL, scale, zeros
from .costs import step_cost
from .exponents import mode_angle, partner, wrap
from .record import Record, terms_per_sinusoid

# Modes in a core. Small groups are quick, and large ones need fewer passes to converge.
SMALL_GROUP = 16
LARGE_GROUP = 48

_MANY_GAPS = 0.05  # of the samples: beyond this, the Gram matrix costs most, so cores are halved
_CHEAP_STEP_COST = 3e7  # a model whose steps cost less is not split into small groups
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


@allocating
def next_group(record: Record, exponents: Array, start: float, modes: int) -> Group:
    """The group whose core has about so many modes, from the angle `start` on.

    The core takes all remaining modes if the model is small or cheap enough to treat at once.
    """
    k = len(exponents)
    # Find where the core ends. The larger the groups, the more a model may cost before it is split.
    is_cheap = step_cost(record, k) < _CHEAP_STEP_COST * (modes / SMALL_GROUP) ** 2
    if record.weighted_samples > _MANY_GAPS * record.n * len(record.data):
        modes //= 2
    target_terms = modes * terms_per_sinusoid(record)  # of the core, and of the margin
    work = zeros(k, REAL)
    stop = math.inf
    if k > max(record.task.joint_terms, 2 * target_terms) and not is_cheap:
        stop = _core_stop(record, exponents, start, target_terms, work)

    # Find how strongly each other term is coupled to the core.
    couplings = zeros(k, REAL)  # each term's strongest with any term of the core
    has_margin = start > -math.inf or stop < math.inf  # else the core is the whole model
    terms_in_core = 0
    for j in range(k):
        if start <= mode_angle(record, exponents[j]) < stop:
            if has_margin:
                for i in range(k):
                    to_this_term = coupling(record, exponents[i], exponents[j], _COUPLING_LOBES)
                    couplings[i] = max(couplings[i], to_this_term)
            couplings[j] = _IN_CORE
            terms_in_core += 1
    # The margin takes the most strongly coupled terms, at most about `target_terms` of them. If
    # there are more, the bar is raised to the coupling of the first that has no room. `select`
    # finds that by its place in ascending order, and reorders its input, so it gets a copy.
    least_coupling = _LEAST_COUPLING
    if k > terms_in_core + target_terms:
        scale(1.0, couplings, work, k)
        least_coupling = max(select(work, k, k - 1 - terms_in_core - target_terms), least_coupling)

    members = allocate(INTEGER, (k,))
    count = 0
    for j in range(k):
        first_of_mode = min(j, partner(record, exponents, j))  # so that a pair stays together
        if couplings[first_of_mode] > least_coupling:
            members[count] = j
            count += 1
    return boxed(Group(members[:count], start, stop))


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
