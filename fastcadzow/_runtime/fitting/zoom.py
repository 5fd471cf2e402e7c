"""A model of one range of frequencies.

Lines outside the range leak into it, so they are fitted too and then dropped. Where they are too
many for that, a filter first cuts out a band around the range, and that is the record to be fitted.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.fft

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import LEFT_OVER, OUTLIERS, PADDING, START, WORST_OUTLIER, Terms
from ..._kernels.exchange.codes import CODE
from ..._kernels.exchange.control import STOP
from ..._types import Array
from ..fft.plans import fft_length
from ..request import most_proposed
from ..terms import blank_terms, by_channel, fitted, place
from ..weights import weights_for
from .bands import Bands, half_length, standardized
from .solver import Solver

_AFFORDABLE = 5e5  # lines times samples
_NEPERS = 1.0  # that a line may decay before a band begins
_ABOVE_FLANKS = 8.0
_OVERSAMPLING = 2.05  # the bins of a band over those of its range
_LEAST_SIZE = 512  # bins: a narrow filter is long, and drops the start

Fit = Callable[[Solver, Array, Array | None, Array], tuple[Terms, Array]]


def zoomed(solver: Solver, fit: Fit, x: Array, w: Array | None, control: Array) -> Terms:
    """The terms in the solver's zoom, from `fit` of each record or of its band."""
    terms = blank_terms(len(x), solver.request.given, x.shape[1])
    for row in range(len(x)):
        if not control[STOP]:
            one = slice(row, row + 1)
            terms = place(
                terms, one, _row(solver, fit, x[one], None if w is None else w[one], control)
            )
    return terms


def _row(solver: Solver, fit: Fit, x: Array, w: Array | None, control: Array) -> Terms:
    # Gaps would let the lines outside leak through a filter, and a band has angles of its own.
    request = solver.request
    even = not (request.robust or request.known or request.decays or np.isnan(x).any()) and (
        w is None or (w == 1).all()
    )
    part, complete = None, False
    if even and _is_crowded(solver, x[0], control):
        part, complete = _from_band(solver, fit, x[0], control)
        if part and complete:
            return part
    whole = solver.in_zoom(fit(solver, x, w, control)[0])
    if even and whole.report[0, CODE] == codes.WORK_LIMIT:
        return part or _from_band(solver, fit, x[0], control)[0] or whole
    return whole


def _rings_early(x: Array, terms: Terms, zone: tuple[float, float], span: float) -> bool:
    """Whether a line in the zone dies within the first samples, which a band's filter uses up."""
    if (terms.nodes.real * span < -_NEPERS).any():
        return True
    t, (low, high) = np.arange(min(int(3 * span), x.shape[1])), zone
    left = x[:, t] - fitted(by_channel(terms), x.shape[1], x.dtype.kind == "f")[:, t]
    power = (np.abs(scipy.fft.fft(left * np.exp(-2 * t / span), 4 * len(t))) ** 2).sum(axis=0)
    angles = 2 * np.pi * np.arange(len(power)) / len(power)
    off = np.abs(np.angle(np.exp(1j * (angles - (low + high) / 2)))) - (high - low) / 2
    flanks = (2 / span < off) & (off < max(high - low, 12 / span))
    return bool(power[off <= 1 / span].max() > _ABOVE_FLANKS * np.median(power[flanks]))


def _is_crowded(solver: Solver, x: Array, control: Array) -> bool:
    task = solver.task.copy()
    task["most"] = 1
    code, _, lines = solver.subspace.survey(x[[x.std(axis=1).argmax()]], task, control).report[0]
    return bool(code == codes.CROWDED and lines * x.size > _AFFORDABLE)


def _from_band(solver: Solver, fit: Fit, x: Array, control: Array) -> tuple[Terms | None, bool]:
    """None if the range is too wide for a band. Also return whether the band has missed nothing."""
    request, n = solver.request, x.shape[1]
    assert request.zoom is not None and solver.request.zoom is not None
    low, high = (angle / (2 * np.pi) * n for angle in request.zoom)  # in bins
    # A band about zero frequency keeps an offset as it is, and a real record real.
    real = solver.real and low < (high - low) / 4
    centre = 0 if real or low <= 0 <= high else round((low + high) / 2)
    size = fft_length(
        math.ceil(max(2 * _OVERSAMPLING * max(high - centre, centre - low), _LEAST_SIZE))
    )
    if 2 * size > n or (solver.real and not real and n / 2 - high < (high - low) / 4):
        return None, False
    spectra = scipy.fft.fft(x)
    band = Bands(spectra, size, np.array([centre]), max(map(half_length, spectra)))
    task, short = band.tasks(solver.task), np.ascontiguousarray(band.x.real) if real else band.x
    most = min(request.most // (2 if solver.real and not real else 1), (short.shape[2] - 1) // 3)
    zone = 2 * np.pi * (low - centre) / size, 2 * np.pi * (high - centre) / size
    request = replace(
        request,
        zoom=zone,
        rank=None if request.rank is None else most,
        most=most,
        proposed=most_proposed(short.shape[2]),
    )
    task["low"], task["high"], task["most"], task["real"] = *zone, request.terms, real
    inner = Solver(weights_for(short.shape[2], None, fitting=True), request, task)
    terms = band.restored(inner.in_zoom(fit(inner, short, None, control)[0]))[0]
    notes = terms.notes[0]
    notes[LEFT_OVER] = band.angles(notes[LEFT_OVER])
    # The outer half of the filter is too faint to show what lies under it.
    notes[START], notes[PADDING] = np.ceil((notes[START] + band.half / 2) * band.stride), np.nan
    if notes[OUTLIERS] > 0:  # the band has only blurred them
        middle, reach = (notes[WORST_OUTLIER] + band.half) * band.stride, 2 * band.stride
        near = np.arange(max(int(middle - reach), 1), min(int(middle + reach), n - 1))
        kinks = np.abs(2 * x[:, near] - x[:, near - 1] - x[:, near + 1]).max(axis=0)
        notes[OUTLIERS], notes[WORST_OUTLIER] = 1, near[kinks.argmax()]
    terms = standardized(terms, np.ones(terms.nodes.shape[1], bool), solver.real, n)
    return terms, not _rings_early(x, terms, solver.request.zoom, band.half * band.stride)
