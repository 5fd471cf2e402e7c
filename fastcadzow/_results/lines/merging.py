"""Models with one row for each line."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .. import layout
from .course import Course
from .grouping import group, mean_nothing, split_signals
from .rows import Model, Rows, members, rows_of

_OVER_THE_PEAK = 1.5  # rows this much larger than their line would mislead a table's reader
_DRIVEN_ROWS, _NOTABLE = 6, 0.03  # and the share of the energy, from which that is said


class Split(NamedTuple):
    """A line of several rows."""

    angle: float
    rows: int
    driven: bool  # it looks like a resonance that noise keeps ringing


def any_split(model: Model) -> Array:
    """For each signal, whether `merged` would join rows."""
    split = np.zeros(len(model.nodes), bool)
    split[split_signals(model, rows_of(model))] = True
    return split


def splits(model: Model) -> list[Split]:
    """One signal's, the strongest first."""
    rows, found = rows_of(model), []
    lines = [rows.take(line) for line in members(group(model, rows)[0])]
    courses = [Course(line, model.n, model.real) for line in lines]
    least = _NOTABLE * max((course.energy for course in courses), default=0)
    for line, course in sorted(zip(lines, courses, strict=True), key=lambda pair: -pair[1].energy):
        many = len(line.nodes) >= _DRIVEN_ROWS and course.energy > least and not course.plain
        found.append(
            Split(_one_row(model, line)[0].imag, len(line.nodes), many and course.is_driven)
        )
    return found


def merged(model: Model, width: float) -> Model:
    rows = rows_of(model)
    return _joined(model, rows, members(group(model, rows, width)[0]))[0]._replace(merged=True)


def for_a_table(model: Model) -> tuple[Model, Array]:
    """With only the combs merged, and the rows that cancel. Also the rows in each term, or 0.

    A real signal's slow row can cancel with its own conjugate.
    """
    rows, lines = rows_of(model), []
    labels, in_comb = group(model, rows)
    slow = rows.slow & model.real & (rows.nodes.imag != 0) & (np.bincount(labels)[labels] == 1)
    for line in [*members(labels), *np.argwhere(slow)]:
        own = rows.take(line)
        over = own.sizes / Course(own, model.n, model.real).peak
        many = len(line) > 2 and over.max() > _OVER_THE_PEAK
        if many or in_comb[line].any() or mean_nothing(over, own.doubt).any():
            lines.append(line)
    model, kept = _joined(model, rows, lines)
    counts = np.zeros(kept.shape)
    for line in lines:
        counts[rows.signal[line], rows.term[line]] = len(line)
    return model, layout.compact(kept, counts)[0]


def _one_row(model: Model, line: Rows) -> tuple[complex, Array, Array]:
    """A line that wanders about a known frequency keeps it, and plain decays keep theirs."""
    course, angles = Course(line, model.n, model.real), model.nodes[line.signal, line.term].imag
    node, coefficients, errors = course.as_one_row(None)
    angle = float(np.angle(np.exp(1j * node.imag)))
    near = line.given & (np.abs(line.nodes.imag - node.imag) < errors[0, 1])
    if near.sum() == 1 or not angles.any():
        node, coefficients, errors = course.as_one_row(line.nodes[near.argmax()].imag)
        angle = angles[near.argmax()]
    if model.real:
        single = course.plain or not layout.paired(line.nodes).any()
        angle = float(np.clip(abs(angle), 1e-15, np.pi - 1e-15))
        angle = np.pi * round(angle / np.pi) if single else angle
        coefficients = coefficients.real if single else coefficients / 2
    unknown = np.isnan(model.coefficients[line.signal, line.term]).any(axis=0)
    return complex(node.real, angle), np.where(unknown, np.nan, coefficients * line.unit[0]), errors


def _joined(model: Model, rows: Rows, lines: list[Array]) -> tuple[Model, Array]:
    """Each line takes the place of one of its rows. Also return the terms that are kept."""
    nodes, coefficients, errors = (array.copy() for array in model[:3])
    kept = ~np.isnan(nodes)
    for line in lines:
        own = rows.take(line)
        signal = own.signal[0]
        pairs = own.term[layout.paired(nodes[signal, own.term])] if model.real else own.term[:0]
        kept[signal, own.term] = kept[signal, pairs + 1] = False
        at = signal, (host := np.r_[pairs, own.term][0])
        (nodes[at], coefficients[at], errors[at]), kept[at] = _one_row(model, own), True
        if model.real and layout.paired(nodes[at]):
            then = signal, host + 1
            nodes[then], coefficients[then] = nodes[at].conjugate(), coefficients[at].conj()
            errors[then], kept[then] = errors[at], True
    nodes, coefficients, errors = layout.compact(kept, nodes, coefficients, errors)
    return model._replace(nodes=nodes, coefficients=coefficients, errors=errors), kept
