"""One model of a long record with many lines, refined a group of neighbouring lines at a time.

A group is searched on the whole record less all other lines. So each step is exact and lowers the
residual, no line is held twice, and one that the bands lost or could not see is found. Lines far
apart barely couple, so few sweeps over the groups are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._kernels.exchange import codes
from ...._kernels.exchange.arguments import (
    CHOOSE,
    COEFFICIENTS,
    FILL,
    LEFT_OVER,
    REFINE,
    SCORE,
    STRAINED,
    Terms,
)
from ...._kernels.exchange.codes import CODE, ITERATIONS, RANK
from ...._kernels.exchange.control import PERMILLE, STOP
from ...._kernels.search.score import PRICE
from ...._types import Array
from ...fft.plans import plan_for
from ...request import Request
from ...terms import blank_terms, fitted, place
from ..tasks import search
from .discovery import discover
from .lines import NO_LINES, Lines, joined, lines_of, terms_of
from .spectra import leftovers
from .values import model_values

_GROUP = 32  # nodes
_RESERVE = 16  # that a group may gain at a time
_LIKE_FLOORS = 4.0  # the ratio of the floors that may share a group
_BROAD = 0.02  # a rate per sample. Such lines couple far and wide, so they form one group
_BROAD_SPAN = 20.0  # the samples that they reach, times that rate
_PATIENCE, _STEPS, _SLACK = 0.05, 8, 1.0  # see `Task`; the next sweep goes on from there

_AT_ONCE = 600  # nodes whose coefficients are solved for together
_WILD_START = 0.01  # of the energy: if the bands' lines miss by more, that is always done
_CLEAR = 3.0  # prices
# Groups times samples. Beyond this a sweep takes only the groups with a clear misfit; and only the
# clearest few, once the usual stretch of time has this share of the residual's variance.
_AFFORDABLE, _CLEAREST, _MOSTLY_NOISE = 3e6, 6, 0.1
_SETTLED = 0.02  # of the residual: a sweep that changes it by less is the last
_MOST_SWEEPS, _START_ROUNDS, _RANK_ROUNDS = 12, 6, 12
_VANISHED = 1e3  # times the rounding
_WILD = 35.0  # a squared residual of this many variances may be an outlier


class Group(NamedTuple):
    low: float  # angles
    high: float
    floor: float  # see `Leftovers`
    gain: float
    broad: bool = False  # the group of all broad lines, whatever their angle; the others hold none


def _broad_with_gaps(lines: Lines, n: int) -> float:
    """The rate from which lines count as broad, in a record with gaps or weights.

    Brief lines all over the spectrum can add up to a spike that hides in a gap. They must be in
    one group to be dropped.
    """
    rates = np.sort(-lines.nodes.real)
    return min(_BROAD, max(4 * float(np.median(rates)), rates[-_RESERVE:][0], 30 / n))


class ManyLines:
    """The work on one row, which is scaled to about 1."""

    def __init__(
        self, x: Array, w: Array | None, request: Request, task: Array, control: Array
    ) -> None:
        self._x, self._n, self._real = x, len(x), x.dtype.kind == "f"
        self._request, self._task, self._control = request, task, control
        self._weights = np.ones(len(x)) if w is None else w
        self._present = np.where(x == x, self._weights, 0)
        self._price = math.log(self._n) + PRICE
        self._lines, self._residual, self._broad = NO_LINES, x, _BROAD

    def solve(self) -> Terms:
        affordable = self._begin()
        sweeps, code = self._sweep(affordable)
        dropped = self._meet_rank()
        for group in self._groups(0):
            lacking = affordable or np.isnan(self._lines.errors[self._within(group), 0]).any()
            if lacking and self._task["errors"][0]:
                self._refit(group, COEFFICIENTS, errors=True)
        terms, limited = self._as_terms(), not math.isnan(dropped)
        terms.report[0, CODE] = codes.RANK_LIMIT if limited else code
        terms.report[0, ITERATIONS] = sweeps
        terms.notes[0, LEFT_OVER] = dropped if limited else self._left_over()
        return terms

    def _begin(self) -> bool:
        """Take the bands' lines to the whole record. Return whether all can be refined on it."""
        first = self._task.copy()
        first["errors"] &= self._n > _AFFORDABLE / 200  # they stand where nothing is refined
        self._lines = discover(self._x, first, self._control)
        count, even = self._lines.rank(self._real), bool((self._present == 1).all())
        if not even and count:
            self._broad = _broad_with_gaps(self._lines, self._n)
        self._residual = self._x - self._sum(self._lines)
        groups = self._groups(0)
        affordable = not even or len(groups) * self._n <= _AFFORDABLE
        clear = max(group.gain for group in groups) > _CLEAR * self._price
        wild = self._squares().sum() > _WILD_START * np.nansum(np.abs(self._x) ** 2)
        if even and count <= _AT_ONCE and clear and (affordable or wild):
            self._refit(Group(-np.inf, np.inf, 1.0, 0.0), COEFFICIENTS)
        for group in self._groups(1) if affordable else []:
            self._refit(group, REFINE)
        if not affordable and groups[-1].broad:
            self._fit_start(groups[-1]._replace(floor=1.0))
        return affordable

    def _sum(self, lines: Lines) -> Array:
        return fitted(terms_of(lines, self._real), self._n, self._real, self._control)[0]

    def _squares(self) -> Array:
        return self._present * np.abs(np.nan_to_num(self._residual)) ** 2

    def _energies(self) -> Array:
        """Of each line, roughly. An offset's is infinite, so that it stays."""
        nodes, coefficients, _ = self._lines
        span = np.minimum(self._n, 0.5 / (np.abs(nodes.real) + 1e-300))
        offset = (nodes == 0) & self._request.fixed
        return np.where(offset, np.inf, np.abs(coefficients) ** 2 * span)

    def _within(self, group: Group) -> Array:
        nodes = self._lines.nodes
        broad = nodes.real <= -self._broad
        return (group.low <= nodes.imag) & (nodes.imag < group.high) & (broad == group.broad)

    def _groups(self, shift: int) -> list[Group]:
        """Stretches of the spectrum with few lines and a like floor. `shift` moves the borders."""
        steady, residual = self._task["least_rate"][0] == 0, np.nan_to_num(self._residual)
        left = leftovers(residual, self._present, self._request.auto, 0 if steady else self._broad)
        self._left = left
        angles, size = np.sort(self._lines.nodes.imag), _GROUP // (1 + self._real)
        borders, start, reach = [], 0, size // (1 + shift % 2)
        while len(angles) - start > reach:  # at the widest gap in the second half
            gaps = np.diff(angles[start + reach // 2 - 1 : start + reach + 1])
            start, reach = start + reach // 2 + int(gaps.argmax()), size
            borders.append((angles[start - 1] + angles[start]) / 2)
        levels = np.round(np.log(left.floors / np.median(left.floors)) / math.log(_LIKE_FLOORS))
        steps = np.flatnonzero(np.diff(levels))
        edges = np.unique(np.r_[-np.inf, borders, left.angles[steps + 1], np.inf])
        firsts = np.minimum(np.searchsorted(left.angles, edges[:-1]), len(left.angles) - 1)
        floors, gains = (np.maximum.reduceat(a, firsts) for a in (left.floors, left.gains))
        groups = list(map(Group, edges[:-1], edges[1:], floors, gains))
        broad = Group(-np.inf, np.inf, floors.max(), left.broad, True)
        return groups if steady else [*groups, broad]

    def _refit(
        self, group: Group, effort: int, change: int = _RESERVE, errors: bool = False
    ) -> None:
        """Search the group's part of the record. It may end with `change` more nodes."""
        own, task = self._within(group), self._task.copy()
        lines = self._lines.where(own)
        task["fixed"] *= group.low <= 0 < group.high and not group.broad
        if group.broad:
            task["most_rate"] = -self._broad / 2
        else:
            task["least_rate"] = np.maximum(task["least_rate"], -self._broad)
        count = max(lines.rank(self._real), task["fixed"][0])
        if self._control[STOP] or (count == 0 and effort < FILL):
            return
        task["effort"], task["errors"], task["auto"] = effort, errors, False
        task["low"], task["high"] = max(group.low, -np.pi), min(group.high, np.pi)
        task["markup"] = group.floor
        task["most"], task["room"] = max(count + change, task["fixed"][0]), count + _RESERVE
        task["patience"], task["slack"] = _PATIENCE, _SLACK * min(group.floor, 1)
        task["max_iter"] = min(_STEPS, self._request.max_iter)
        x = self._residual + self._sum(lines)
        whole, part = (np.linalg.norm(np.nan_to_num(y)) for y in (self._x, x))
        task["negligible"] *= whole / (part + 1e-150)
        terms = place(blank_terms(1, count + _RESERVE), slice(1), terms_of(lines, self._real))
        span = int(_BROAD_SPAN / self._broad) if group.broad and not errors else self._n
        samples, weights = x[np.newaxis, :span], self._weights[np.newaxis, :span]
        if np.count_nonzero(samples == samples) > 4 * task["room"][0]:
            search(self._control, samples, weights, plan_for(weights.size, False), task, terms)
        found = lines_of(terms, 0, self._real)
        if errors:  # the model stays, so that it is the same without them
            distances = np.abs(lines.nodes[:, np.newaxis] - found.nodes)
            self._lines.errors[own] = found.errors[distances.argmin(axis=1)] * self._excess(lines)
        else:
            self._lines = joined(self._lines.where(~own), found)
            self._residual = x - self._sum(found)

    def _excess(self, lines: Lines) -> Array:
        """The factor on errors that took the residual for white, and the other lines for known."""
        present = int(np.count_nonzero(self._present))
        others = self._lines.rank(self._real) - lines.rank(self._real)
        factor = np.array(present / max(present - 2 * others, 1))
        if self._request.auto:
            factor = factor * self._left.noise_at(lines.nodes)
        return np.sqrt(np.reshape(factor, (-1, 1)))

    def _fit_start(self, group: Group) -> None:
        """Fit the broad lines anew, while they pay. The bands have seen only their ends."""
        self._drop(self._within(group))
        for _ in range(_START_ROUNDS):
            rss = self._squares().sum()
            self._refit(group, CHOOSE)
            if self._squares().sum() > (1 - _SETTLED) * rss:
                break

    def _drop(self, chosen: Array) -> None:
        self._residual = self._residual + self._sum(self._lines.where(chosen))
        self._lines = self._lines.where(~chosen)

    def _sweep(self, affordable: bool) -> tuple[int, int]:
        """Search the groups until that changes little. Return the sweeps made, and a code."""
        most, floor = min(_MOST_SWEEPS, self._request.max_iter), self._floor()
        for sweep in range(1, most + 1):
            self._control[PERMILLE] = 1000 - 500 // sweep
            rss, count = self._squares().sum(), len(self._lines.nodes)
            least = (0.8 if sweep == 1 else -1) if affordable else _CLEAR
            groups = sorted(self._groups(sweep - 1), key=lambda group: -group.gain)
            sparing = not affordable and np.median(self._left.levels) > _MOSTLY_NOISE
            for group in groups[: _CLEAREST if sparing else None]:
                if group.gain > least * self._price:
                    self._refit(group, CHOOSE)
            self._drop(self._energies() < _VANISHED * floor)
            moved = abs(self._squares().sum() - rss) > _SETTLED * rss and rss > floor
            shrank = len(self._lines.nodes) < (1 - _SETTLED) * count
            if self._control[STOP] or not (moved or shrank):
                return sweep, codes.OK
        return most, codes.ITERATION_LIMIT

    def _meet_rank(self) -> float:
        """Trade lines until they are as many as asked. Return the angle of one too many, or NaN."""
        request, dropped, each = self._request, math.nan, 1 + self._real
        for _ in range(_RANK_ROUNDS):
            lines = self._lines
            excess = lines.rank(self._real) - request.terms
            if excess <= 0 and (excess > -each or request.rank is None):
                break
            groups = self._groups(0)
            if excess > 0:
                order = np.argsort(self._energies())
                sizes = 1 + lines.paired(self._real)[order]
                weakest = np.cumsum(sizes) - sizes < excess
                angles = lines.nodes.imag[order[weakest]]
                which = np.searchsorted([g.high for g in groups if not g.broad], angles, "right")
                which[lines.nodes.real[order[weakest]] <= -self._broad] = len(groups) - 1
                changes, dropped = -np.bincount(which, sizes[weakest], len(groups)), angles[-1]
            else:
                order = np.argsort([-group.gain for group in groups])
                which = np.resize(order, min(-excess, _RESERVE * len(groups)) // each)
                changes = each * np.bincount(which, minlength=len(groups))
            for group, change in zip(groups, changes, strict=True):
                if change:
                    self._refit(group, FILL, int(change))
            if self._lines.rank(self._real) == lines.rank(self._real):
                break
        return dropped if request.rank is None else math.nan

    def _left_over(self) -> float:
        """The angle of a line that is clear even in the loudest stretch of the residual, or NaN."""
        left, floor = self._left, self._floor() * _VANISHED
        clear = left.gains.max() > _CLEAR * self._price * max(left.levels.max(), 1)
        return (
            left.angles[left.gains.argmax()]
            if clear and self._squares().sum() > floor
            else math.nan
        )

    def _floor(self) -> float:
        """The sum of squares that rounding explains."""
        return (4 * self._task["negligible"][0]) ** 2 * np.nansum(np.abs(self._x) ** 2)

    def _as_terms(self) -> Terms:
        terms, present = terms_of(self._lines, self._real), np.count_nonzero(self._present)
        count, squares = terms.report[0, RANK], self._squares()
        variance = squares.sum() / max(present - 2 * count, 1) + 1e-290
        terms.noise[0] = math.sqrt(variance * present / self._present.sum())
        terms.notes[0, STRAINED] = squares.max() > _WILD * variance or self._x[-1] == 0
        terms.notes[0, SCORE] = present * math.log(variance) + count * self._price
        if self._task["errors"][0]:
            terms.singular_values[0] = model_values(terms, self._n)
        return terms
