"""One pass over a model's groups: refine each, hop its modes, and drop those that fail the test."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating
from ..exchange import codes
from ..exchange.control import STOP
from ..leastsquares.groups import (
    NARROW,
    WIDE,
    extended,
    group_from,
    in_core,
    is_grouped,
    isolated,
    merged,
    pick,
    step_operations,
)
from ..leastsquares.lobes import POWER
from ..leastsquares.model import Model
from ..leastsquares.record import Record
from ..leastsquares.refine import refine
from ..noise.description import Noise, describe, levelled, relative_noises, white
from .constant import with_constant
from .hops import hop
from .known import making_way, steadied
from .pruning import all_stand_out, sifted
from .verdict import TRIAL_STEPS, attempt, tired

# What a sweep does.
PLACE = 0  # it fits the coefficients only
MOVE = 1  # and the nodes, far enough to compare models
IN_WHITE = 2  # and tests the modes, as if the noise were white
IN_NOISE = 3  # or against the noise as it is
CLOSELY = 4  # the same, and even one group of many tries to do without its doubtful modes
FINISH = 5  # it converges, and tests nothing
CONSTANT = 6  # and then tries a plain constant
_HIGH_LOBE = 0.3  # from which one group of many cannot wait for the end to hop
_GROUP_STEPS, _GROUP_SLACK = 5, 0.01  # for one group of many, whose neighbours are still to move


class Swept(NamedTuple):
    model: Model
    tie: float  # see `hop`
    steps: int  # the most that a group took to converge
    code: int


@allocating
def sweep(record: Record, model: Model, noise: Noise, job: int, near: Array) -> Swept:
    """If nodes are given as `near`, only the groups that hold one are worked on."""
    low, tie, most, code = -math.inf, 0.0, 0, codes.OK
    while low < math.inf and not record.control[STOP]:
        group = group_from(record, model.nodes, low, NARROW if PLACE < job < FINISH else WIDE)
        others, low, wanted = len(model.nodes) - len(group.members), group.high, len(near) == 0
        for node in near:
            wanted |= in_core(record, group, node)
        if others and job >= CLOSELY:
            spare = job == CLOSELY and all_stand_out(record, model, noise, group.members)
            wanted = not (spare or tired(record))
        if not wanted:
            continue
        own, part = isolated(record, model, group.members), model
        if others or not len(model.lower):
            steps = _GROUP_STEPS if others else TRIAL_STEPS
            steps *= PLACE < job < FINISH and not tired(record)
            part = attempt(own, pick(model.nodes, group.members), model, noise, steps)
        found = 0.0
        high = len(record.lobes) > 0 and record.lobes[0, POWER] > _HIGH_LOBE
        if job >= FINISH or (job != PLACE and (high or not others)):
            part, found = hop(own, part, noise, job >= FINISH and not others)
        if job >= FINISH:
            noises, limit = relative_noises(own, noise, part.nodes), record.task.max_iter
            left = (record.task.budget - record.spent[0]) / step_operations(own, len(part.nodes))
            limit = min(limit, max(_GROUP_STEPS, 0 if others else int(left)))
            slack = _GROUP_SLACK * len(part.nodes) if others else 0.0
            part, steps, ended = refine(own, part, noises, limit, slack)
            part = steadied(own, part, noise)
            ended *= limit == record.task.max_iter
            tie, most, code = max(tie, found), max(most, steps), max(code, ended)
        elif job >= IN_WHITE:
            part = sifted(own, part, noise, others, job > IN_WHITE, job == CLOSELY)
        if job == CONSTANT and group.low <= 0.0 < group.high:
            part = with_constant(own, part, noise, others)
        model = merged(model, group.members, part)
    return Swept(model, tie, most, code)


@allocating
def everywhere(record: Record, model: Model, job: int) -> Model:
    """After a sweep over all groups, in white noise."""
    return sweep(record, model, white(record, model), job, model.nodes[:0]).model


@allocating
def with_nodes(record: Record, model: Model, nodes: Array, noise: Noise, job: int) -> Model:
    """The model with more nodes, after a sweep over their groups."""
    model, nodes = making_way(record, model, nodes, noise)
    model = extended(model, nodes)
    if is_grouped(record, model.nodes) and len(nodes) > NARROW:
        # Else the first groups would bend to make up for the last.
        model = sweep(record, model, noise, PLACE, nodes).model
        model = extended(model, nodes[:0])  # it has not been refined, whatever its factors
        noise = describe(record, model) if job == IN_NOISE else levelled(record, model)
    return sweep(record, model, noise, job, nodes).model
