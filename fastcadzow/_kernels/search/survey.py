"""A first model from the signal subspace: the singular vectors that stand out from the noise."""

import math
from typing import Any

from ..cadzow.esprit import shift_invariant_nodes
from ..cadzow.tolerance import WEAKEST
from ..compiler.jit import EPS, Array, allocating, kernel
from ..compiler.native import epsilon
from ..exchange import codes
from ..exchange.arguments import AS_PROPOSED
from ..exchange.control import STOP
from ..hankel.operator import ROOT, ROUNDING_MARGIN, Operator, rayleigh, set_signal
from ..linalg.blocks import padded
from ..linalg.vectors import dot, matrix, scale, stack
from ..takagi.convergence import PROJECT, SURVEY, Goal, uncertainty
from ..takagi.krylov import make_krylov
from ..takagi.lanczos import FRESH, VALUES_ERROR, VALUES_NEGLIGIBLE, lanczos, ritz_vectors
from .glance import Glance, glance

_DEEP, _LIKE = 64, 0.1  # beyond so many, go on only among like ones: not in fading noise
_GAP = 3.0  # between two singular values
_FEW = 16  # lines, which are never a crowd
_SHORT = 16  # rows: with fewer, the stretches of a glance are too brief to tell a floor
# Single precision must see a value so far above the noise's mean square, and the noise itself.
_ABOVE_NOISE, _NOISIEST = 10.0, 2.5e-3
_FIRST_LOOK, _FIRST_ROOM = 6, 27  # values to find at first, and to make room for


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
    op: Operator, exact: Operator, geev: int, f: Array, row: Any, out: Array, values: Array
) -> tuple[int, int]:
    """Write nodes and singular values as the SURVEY_ROW asks. Return a code and a count."""
    size, most, count, kind = op.size, row.most, 0, op.samples
    single = epsilon(kind) > EPS
    seen = glance(op, f) if most or single else Glance(0.0, 0.0, 0)
    norm, rounding = set_signal(op, f)
    if single and seen.floor * size * min(_ABOVE_NOISE, size * _NOISIEST) < (WEAKEST * norm) ** 2:
        return codes.NEEDS_DOUBLE, 0
    if most and seen.lines > max(most, _FEW):
        return codes.CROWDED, seen.lines
    seen = Glance(math.inf if row.window else seen.floor, seen.top * (size > _SHORT), seen.lines)
    room = max(min(most, _FIRST_ROOM), row.values)
    krylov, run = make_krylov(size, room, kind), FRESH
    goal = Goal(SURVEY, 0.0, 0.25 / math.sqrt(size), row.negligible, 0, math.inf)
    look, found, vectors = min(_FIRST_LOOK, most), krylov.t.values, matrix(0, 0, kind)
    while look and not op.control[STOP]:
        _, run, following, _ = lanczos(op, krylov, look, norm, rounding, goal, vectors, run)
        tail = (1.0 + uncertainty(kind)) * norm * norm - dot(found, found, look)
        tail = min(max(tail, 0.0), (size - look) * following**2)
        cut = max(row.negligible * abs(found[0]), ROUNDING_MARGIN * rounding)
        count = _standing_out(found, look, size, tail, seen, cut)
        fading = look >= _DEEP and abs(found[look - 1]) < _LIKE * abs(found[0])
        if count < look - 1 or look == most or fading:
            break
        look = min(look + max(look // 2, _FIRST_LOOK), _DEEP if look < _DEEP else most, most)
        if look > room:
            room = min(most, _DEEP) if look <= _DEEP else most
            krylov, run = make_krylov(size, room, kind), FRESH
            found = krylov.t.values
    if op.control[STOP]:
        return codes.OK, 0
    if single and look and abs(found[min(count, look - 1)]) < WEAKEST * abs(found[0]):
        return codes.NEEDS_DOUBLE, 0  # the floor was that of the lines' own flanks
    if count:
        both = stack(2, count, padded(size, kind), kind)
        ritz_vectors(krylov, run.m, count, goal.noise_share * math.sqrt(tail), norm, both[0])
        nodes = shift_invariant_nodes(both[0], op.weights[ROOT][:size], both[1], geev)
        scale(1.0, nodes, out, count)
    wanted = row.values
    if wanted == AS_PROPOSED:  # without a gap the search ends at another rank, and asks again
        wanted = count * (count == look or abs(found[count - 1]) > _GAP * abs(found[count]))
    if wanted:
        goal = Goal(PROJECT, VALUES_ERROR, 0.0, VALUES_NEGLIGIBLE, 0, math.inf)
        vectors = matrix(wanted * single, padded(size, kind), kind)
        lanczos(op, krylov, wanted, norm, rounding, goal, vectors, run)
        if single and not count and abs(found[wanted - 1]) < WEAKEST * abs(found[0]):
            return codes.NEEDS_DOUBLE, 0
        scale(1.0, found, values, wanted)
        if single:
            set_signal(exact, f)
        for i in range(len(vectors)):
            values[i] = rayleigh(exact, vectors[i])
    return codes.OK, count
