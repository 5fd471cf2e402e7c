"""The terms of one record as a flat list, which can be cut and joined by frequency."""

from typing import NamedTuple

import numpy as np

from ...._kernels.exchange.arguments import ERRORS, Terms
from ...._kernels.exchange.codes import RANK
from ...._types import Array
from ...terms import blank_terms


class Lines(NamedTuple):
    """Terms of the whole record, in one flat list. A real signal's lack their lower conjugates."""

    nodes: Array
    coefficients: Array  # at the anchors
    errors: Array  # (terms, ERRORS)

    def where(self, chosen: Array) -> "Lines":
        return Lines(*(array[chosen] for array in self))

    def between(self, low: float, high: float) -> "Lines":
        """Those at these angles."""
        return self.where((low <= self.nodes.imag) & (self.nodes.imag <= high))

    def paired(self, real: bool) -> Array:
        """Which stand for a conjugate too."""
        return real & (self.nodes.imag > 0) & (self.nodes.imag < np.pi)

    def rank(self, real: bool) -> int:
        """As complex exponentials."""
        return len(self.nodes) + int(self.paired(real).sum())

    def with_conjugates(self, real: bool) -> "Lines":
        """All terms, in standard order but for the sorting of single nodes."""
        pair, offset = self.paired(real), self.nodes == 0
        order = np.argsort(np.where(offset, 0, 2 - pair), kind="stable")
        index = np.repeat(order, 1 + pair[order])
        nodes, coefficients, errors = self.where(index)
        lower = np.r_[False, index[1:] == index[:-1]][: len(index)]
        for array in (nodes, coefficients):
            array[lower] = array[lower].conj()
        return Lines(nodes, coefficients, errors)


NO_LINES = Lines(np.empty(0, complex), np.empty(0, complex), np.empty((0, ERRORS)))


def joined(*lists: Lines) -> Lines:
    return Lines(*map(np.concatenate, zip(*lists, strict=True)))


def lines_of(terms: Terms, row: int, real: bool) -> Lines:
    lines = Lines(terms.nodes[row], terms.coefficients[row, 0], terms.errors[row, 0])
    return lines.where(lines.nodes.imag >= (0 if real else -np.inf))


def terms_of(lines: Lines, real: bool) -> Terms:
    """As one row."""
    nodes, coefficients, errors = lines.with_conjugates(real)
    terms = blank_terms(1, len(nodes))
    terms.nodes[0], terms.coefficients[0, 0], terms.errors[0, 0] = nodes, coefficients, errors
    terms.report[0, RANK] = len(nodes)
    return terms
