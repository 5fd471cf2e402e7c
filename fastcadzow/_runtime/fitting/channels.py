"""Fits of channels that share their nodes: the same search, on a record of several channels.

It starts from the peaks of the channels' summed spectra, which show modes that are weak in each.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import (
    CHOOSE,
    FILL,
    LEFT_OVER,
    OUTLIERS,
    PADDING,
    START,
    STRAINED,
    STRIDE,
    UNEVEN,
    WORST_OUTLIER,
    Terms,
)
from ..._kernels.exchange.codes import CODE, RANK
from ..._kernels.exchange.control import STOP
from ..._kernels.operator_rows import screen_rows
from ..._types import Array
from .. import checks, memory
from ..batch import Runner
from ..fft.plans import plan_for
from ..request import Request
from ..signals import Signals
from ..terms import TERM_BYTES, blank_terms, join, place, take
from ..weights import weights_for
from .bands.filtered import Filtered, cut_out
from .bands.lines import Lines, lines_of, terms_of
from .solver import Solver
from .tasks import search, task_for

_ROOM_OUTSIDE = 64  # nodes outside a zoom
_SAMPLE_BYTES = 160  # of workspace: the data, and the residuals of the models that are compared
_BLOW = 64  # samples after a late start in which outliers are its blow


class Channels(Signals):
    """Each row is a set of channels."""

    def __init__(self, x: Any, channel_axis: Any, axis: Any) -> None:
        array = checks.numeric_array("x", x)
        if array.ndim < 2:
            raise ValueError(
                f"x must have an axis of channels and one of time, got shape {array.shape}"
            )
        time = checks.time_axis(axis, array.shape)
        self.channel_axis = checks.axis_index("channel_axis", channel_axis, array.shape)
        if self.channel_axis == time:
            raise ValueError(f"channel_axis and axis are both {time}; they must differ")
        self.channels = array.shape[self.channel_axis]
        if self.channels == 0:
            raise ValueError(f"x has no channels: its shape is {array.shape}")
        super().__init__(np.moveaxis(array, (self.channel_axis, time), (-2, -1)), -1)
        self.time_axis, self.batch_shape = time, self.batch_shape[:-1]
        self.count = math.prod(self.batch_shape)


def _channel(terms: Terms, channel: Any) -> Terms:
    """One row's channels as rows of their own."""
    own = np.arange(terms.noise.shape[1])[channel]
    shared = take(terms, np.zeros(len(own), int))
    names = "coefficients", "errors", "noise"
    return shared._replace(**{name: getattr(terms, name)[0, own, np.newaxis] for name in names})


def _search(
    x: Array, task: Array, request: Request, zone: tuple[float, float] | None, control: Array
) -> Terms:
    """The terms of x, (1, channels, n). With a zone, the rank counts the nodes in that."""
    n, task = x.shape[2], task.copy()
    allowed = (int(np.count_nonzero(x == x, axis=2).min()) - 1) // 2
    most = min(int(task["most"][0]), allowed)
    task["effort"] = CHOOSE
    task["most"] = task["room"] = most if zone is None else min(most + _ROOM_OUTSIDE, allowed)
    terms = blank_terms(1, task["room"][0] + (zone is not None) * most, x.shape[1])
    search(control, x, np.ones((1, n)), plan_for(n, False), task, terms)
    limited = terms.notes[0, LEFT_OVER] if task["most"][0] < allowed else np.nan
    task["low"], task["high"] = zone or (-np.pi, np.pi)
    angles = np.abs(terms.nodes.imag) if task["real"][0] else terms.nodes.imag
    count = np.count_nonzero((task["low"] <= angles) & (angles <= task["high"]))
    too_many = count > most
    settled = count == most and np.isnan(limited) and not terms.notes[0, UNEVEN]
    if (request.rank is not None and not settled) or too_many:
        task["effort"], task["most"], task["room"] = FILL, most, terms.nodes.shape[1]
        search(control, x, np.ones((1, n)), plan_for(n, False), task, terms)
    if request.rank is None:
        terms.notes[0, LEFT_OVER] = terms.notes[0, LEFT_OVER] if too_many else limited
        if too_many or not np.isnan(limited):
            terms.report[0, CODE] = codes.RANK_LIMIT
    return terms


def _joined(channels: list[Lines], found: Terms, real: bool) -> Terms:
    """One row, from each channel's lines and what else was found."""
    parts = [terms_of(lines, real) for lines in channels]
    together = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=1)
        for name in ("coefficients", "errors")
    }
    parts[0].report[0, :RANK] = found.report[0, :RANK]
    return parts[0]._replace(**together, noise=found.noise, notes=found.notes)


class SharedFitter:
    """Fits chunks of one batch; any number of threads may share it."""

    def __init__(self, signals: Channels, request: Request) -> None:
        self._signals, self._request = signals, request
        self._task = task_for(request, signals.real, signals.negligible)
        weights = weights_for(signals.n, None, fitting=True)
        self._solver = Solver(weights, replace(request, zoom=None), self._task)
        self.toolkit = self._solver.toolkit

    def __call__(self, start: int, stop: int, control: Array) -> Terms:
        count = self._signals.channels
        terms = blank_terms(stop - start, self._request.given, count)
        for row in range(start, stop):
            x, units = self._signals.read(row * count, (row + 1) * count), np.empty(count)
            report = np.zeros((count, 3), np.int64)
            screen_rows(control, x, self._request.needed, units, report)
            terms.report[row - start, CODE] = report[:, CODE].max()
            if not (report.any() or control[STOP]):
                found = self._fit(x, control)
                width = max(self._request.given, found.report[0, RANK])
                found = found._replace(
                    nodes=found.nodes[:, :width],
                    coefficients=found.coefficients[:, :, :width] * units[:, np.newaxis],
                    errors=found.errors[:, :, :width],
                    singular_values=found.singular_values[:, :width],
                    noise=found.noise * units,
                )
                terms = place(terms, slice(row - start, row - start + 1), found)
        return terms

    def _fit(self, x: Array, control: Array) -> Terms:
        request, real, count = self._request, self._signals.real, len(x)
        if request.zoom is not None and (bands := cut_out(x, request.zoom)):
            return self._fit_bands(bands, request.zoom, control)
        found = _search(x[np.newaxis], self._task, request, request.zoom, control)
        self._inspect(x, found, control)
        if request.zoom is None:
            return found
        channels = [lines_of(_channel(found, [c]), 0, real) for c in range(count)]
        return _joined([lines.between(*request.zoom) for lines in channels], found, real)

    def _fit_bands(self, bands: list[Filtered], zoom: tuple[float, float], control: Array) -> Terms:
        band, real = bands[0], self._signals.real
        halved = real and not band.mirrored[0]  # the band has no conjugates
        task = band.tasks(self._task, self._request.terms // (1 + halved))
        x = np.concatenate([band.x for band in bands])[np.newaxis]
        found = _search(x, task, self._request, band.zone(*zoom), control)
        found.notes[0, LEFT_OVER] = band.angle(found.notes[0, LEFT_OVER])
        found.noise[:] /= band.noise_gain
        channels = [band.lines(_channel(found, [c]))[0].between(*zoom) for c in range(len(bands))]
        return _joined(channels, found, real)

    def _inspect(self, x: Array, found: Terms, control: Array) -> None:
        """Look for outliers in every channel, and for the rest in the clearest."""
        if found.notes[0, STRAINED] != 1:
            return
        inspect, each = self._solver.inspector(control), _channel(found, slice(None))
        inspect(x, None, each, False, 0)
        clearest = [int(np.nanargmax(np.nanstd(x, axis=1) / (found.noise[0] + 1e-300)))]
        one = _channel(found, clearest)
        inspect(x[clearest], None, one, False)
        outliers = each.notes[:, :START]
        outliers = outliers[~(outliers[:, WORST_OUTLIER] < one.notes[0, START] + _BLOW)]
        found.notes[0, START:STRIDE] = one.notes[0, START:STRIDE]
        if np.isfinite(outliers).any() and np.isnan(one.notes[0, PADDING]):
            worst = outliers[np.nanargmax(outliers[:, OUTLIERS]), WORST_OUTLIER]
            found.notes[0, :START] = np.nansum(outliers[:, OUTLIERS]), worst


def fit_channels(signals: Channels, request: Request, workers: Any, progress: Any) -> Terms:
    row_bytes = TERM_BYTES * signals.channels * (request.terms + 1)
    runner = Runner(signals, request.terms, row_bytes, workers, progress)
    workspace = _SAMPLE_BYTES * signals.channels * signals.n
    memory.workers_that_fit(1, workspace, 0, f"{signals.channels:,} channels")
    fitter = SharedFitter(signals, request)
    return join(runner.run(fitter, fitter.toolkit, steps=request.max_iter * signals.channels))
