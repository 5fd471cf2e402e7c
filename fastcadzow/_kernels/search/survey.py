"""A first model from the signal subspace: the singular vectors that stand out from the noise."""

import math
from typing import Any

from ..cadzow.esprit import shift_invariant_nodes
from ..compiler.jit import Array, allocating, kernel
from ..exchange.arguments import CROWDED, FLAT, TILTED
from ..exchange.control import STOP
from ..hankel.operator import ROOT, ROUNDING_MARGIN, Operator, set_signal
from ..linalg.blocks import padded
from ..linalg.vectors import dot, matrix, scale, stack
from ..takagi.convergence import PROJECT, SURVEY, Goal, uncertainty
from ..takagi.krylov import make_krylov
from ..takagi.lanczos import FRESH, VALUES_ERROR, VALUES_NEGLIGIBLE, lanczos, ritz_vectors
from .glance import Glance, glance

_FIRST_LOOK, _FIRST_ROOM = 6, 27  # values to find at first, and to make room for
_SOME = 0.25  # of a crowd of lines


@kernel
def _standing_out(
    values: Array, look: int, size: int, tail: float, seen: Glance, cut: float
) -> int:
    """How many of `look` values exceed the noise's largest; `tail` is the energy beyond them."""
    threshold = max(0.55 * (math.log(2 * size) + 6.0), 1.15 * math.log(size))
    for count in range(look, 0, -1):
        energy = values[count - 1] ** 2
        noise = max(min(tail / (size - count), size * seen.floor), size * seen.top)
        if energy > max(threshold * noise, cut * cut):
            return count
        tail += energy
    return 0


@allocating
def survey(
    op: Operator, geev: int, f: Array, row: Any, out: Array, values: Array
) -> tuple[int, int]:
    """Write nodes and singular values as the SURVEY_ROW asks. Return a code and a count."""
    size, most, count = op.size, row.most, 0
    seen = glance(op, f, row.crowd < math.inf)
    if seen.lines > row.crowd:
        return CROWDED, 0
    if most == 0 and row.values <= 0:
        return FLAT, 0
    floor, top = math.inf if row.window else seen.floor, seen.top if row.tilts else 0.0
    seen = Glance(floor, top, seen.lines)
    norm, rounding = set_signal(op, f)
    room = max(min(most, _FIRST_ROOM), row.values)
    krylov, run = make_krylov(size, room, f), FRESH
    goal = Goal(SURVEY, 0.0, 0.25 / math.sqrt(size), row.negligible, 0, math.inf)
    look, found, vectors = min(_FIRST_LOOK, most), krylov.t.values, matrix(0, 0, f)
    while look and not op.control[STOP]:
        _, run, following = lanczos(op, krylov, look, norm, rounding, goal, vectors, run)
        tail = (1.0 + uncertainty(f)) * norm * norm - dot(found, found, look)
        tail = min(max(tail, 0.0), (size - look) * following**2)
        cut = max(row.negligible * abs(found[0]), ROUNDING_MARGIN * rounding)
        count = _standing_out(found, look, size, tail, seen, cut)
        if count < look - 1 or look == most:
            break
        look = min(look + max(look // 2, _FIRST_LOOK), most)
        if look > room:
            room, krylov, run = most, make_krylov(size, most, f), FRESH
            found = krylov.t.values
    if op.control[STOP]:
        return FLAT, 0
    if count == most and seen.lines > _SOME * row.crowd:  # lines that die early escape a glance
        return CROWDED, 0
    if count:
        both = stack(2, count, padded(size, f), f)
        ritz_vectors(krylov, run.m, count, goal.noise_share * math.sqrt(tail), norm, both[0])
        nodes = shift_invariant_nodes(both[0], op.weights[ROOT][:size], both[1], geev)
        scale(1.0, nodes, out, count)
    wanted = row.values if row.values >= 0 else count
    if wanted:
        goal = Goal(PROJECT, VALUES_ERROR, 0.0, VALUES_NEGLIGIBLE, 0, math.inf)
        lanczos(op, krylov, wanted, norm, rounding, goal, vectors, run)
        scale(1.0, found, values, wanted)
    return TILTED if seen.top > 0.0 else FLAT, count
