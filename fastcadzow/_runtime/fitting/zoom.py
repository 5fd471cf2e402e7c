"""A model of one range of frequencies.

A filter cuts out a band around the range, and that short record is fitted like any other. The
lines outside the range are then dropped. Gaps would let strong lines leak through the filter, so a
record that has any is fitted whole before that.
"""

from dataclasses import replace

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    CHOOSE,
    FILL,
    LEFT_OVER,
    OUTLIERS,
    PADDING,
    START,
    WORST_OUTLIER,
    Terms,
)
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._types import Array
from ..fft.plans import plan_for
from ..request import Request, check_request
from ..terms import blank_terms, fitted, place
from ..weights import Weights, weights_for
from .bands.filtered import Filtered, cut_out
from .bands.lines import Lines, lines_of, terms_of
from .bands.values import model_values
from .solver import Solver
from .tasks import search

_MOST_RANK = 160  # of a band too short to be cut further
_NEIGHBOURS = 32  # lines outside the range that stay free while those inside are traded


class Zoom:
    """Fits rows that are scaled to about 1. Any number of threads may share it."""

    def __init__(self, weights: Weights, request: Request, task: Array) -> None:
        assert request.zoom is not None
        self._request, self._task, self._real = request, task, bool(task["real"][0])
        self._n, (self._low, self._high) = weights.table.shape[1], request.zoom
        self._whole = self._solver(self._n, self._task)
        self.toolkit = self._whole.toolkit

    def _solver(self, n: int, task: Array) -> Solver:
        """One that finds all the modes of such a record."""
        request, real, task = self._request, bool(task["real"][0]), task.copy()
        free = check_request(n, real, rank=None, offset=bool(task["fixed"][0]))
        most = free.most if free.banded else min(_MOST_RANK, (n - 1) // 3)
        task["effort"] = CHOOSE
        everything = replace(
            request, rank=None, zoom=None, most=most, banded=free.banded, fixed=free.fixed
        )
        return Solver(weights_for(n, None, fitting=True), everything, task)

    def __call__(self, x: Array, w: Array | None, control: Array) -> Terms:
        terms = blank_terms(len(x), self._request.given)
        for row in range(len(x)):
            if not control[STOP]:
                one = slice(row, row + 1)
                terms = place(terms, one, self._fit(x[one], None if w is None else w[one], control))
        return terms

    def _fit(self, x: Array, w: Array | None, control: Array) -> Terms:
        even = not self._request.robust and (w is None or (w == 1).all())
        if even and (bands := cut_out(x, (self._low, self._high))):
            return self._fit_band(x, bands[0], control)
        found, x = self._whole.inspected(x, w, control)
        lines = self._confine(x, w, found, self._task, (self._low, self._high), control)
        return self._finish(lines, found)

    def _fit_band(self, x: Array, band: Filtered, control: Array) -> Terms:
        task = band.tasks(self._task, _MOST_RANK)
        short = np.ascontiguousarray(band.x.real) if task["real"][0] else band.x
        found = self._solver(short.shape[1], task)(short, None, control)
        lines = self._confine(short, None, found, task, band.zone(self._low, self._high), control)
        notes = found.notes[0]
        notes[LEFT_OVER] = band.angle(notes[LEFT_OVER])
        # The outer half of the filter is too faint to show what lies under it.
        notes[START], notes[PADDING] = np.ceil((notes[START] + band.half / 2) * band.stride), np.nan
        if notes[OUTLIERS] > 0:  # the band has only blurred them
            middle, reach = (notes[WORST_OUTLIER] + band.half) * band.stride, 2 * band.stride
            near = np.arange(max(int(middle - reach), 1), min(int(middle + reach), self._n - 1))
            kinks = np.abs(2 * x[0, near] - x[0, near - 1] - x[0, near + 1])
            notes[OUTLIERS], notes[WORST_OUTLIER] = 1, near[kinks.argmax()]
        if x[0, -1] == 0:
            self._whole.inspector(control).padded(x[0], None, notes, 0)
        found.noise[:] /= band.noise_gain
        return self._finish(band.lines(terms_of(lines, bool(task["real"][0])))[0], found)

    def _confine(
        self,
        x: Array,
        w: Array | None,
        found: Terms,
        task: Array,
        zone: tuple[float, float],
        control: Array,
    ) -> Lines:
        """The lines in the zone, as many as the rank allows. Amends the report and notes."""
        request, n, real, task = self._request, x.shape[1], bool(task["real"][0]), task.copy()
        most = request.terms // (2 if self._real and not real else 1)

        def outside(lines: Lines) -> Array:
            return np.maximum(zone[0] - lines.nodes.imag, lines.nodes.imag - zone[1])

        lines = lines_of(found, 0, real)
        inside = lines.between(*zone)
        count = inside.rank(real)
        if count == most or (count < most and request.rank is None):
            return inside
        free = np.argsort(np.argsort(outside(lines))) < len(inside.nodes) + _NEIGHBOURS
        x = x - fitted(terms_of(lines.where(~free), real), n, real, control)
        task["effort"], task["low"], task["high"], task["most"] = FILL, *zone, most
        task["room"] = lines.where(free).rank(real) + most + 2
        terms = place(blank_terms(1, task["room"][0]), slice(1), terms_of(lines.where(free), real))
        search(control, x, np.ones((1, n)) if w is None else w, plan_for(n, False), task, terms)
        found.report[0, CODE], found.noise[:] = terms.report[0, CODE], terms.noise
        found.notes[0, LEFT_OVER] = terms.notes[0, LEFT_OVER]
        if request.rank is None:
            found.report[0, CODE] = codes.RANK_LIMIT
        lines = lines_of(terms, 0, real)
        return lines.between(*zone)

    def _finish(self, lines: Lines, found: Terms) -> Terms:
        terms = terms_of(lines, self._real)
        terms.report[0, :RANK] = found.report[0, :RANK]
        terms.noise[:], terms.notes[:] = found.noise, found.notes
        if self._request.reports:
            terms.singular_values[0] = model_values(terms, self._n)
        return terms
