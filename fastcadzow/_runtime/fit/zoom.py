"""A model of one range of frequencies.

Lines outside the range leak into it, so they are fitted too and then dropped. If they are too many
for that, a band around the range is cut out, and fitted in place of the record. The band's filter
uses up the first samples, so a line that dies within those sends the fit back to the whole record.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._kernels.exchange import codes
from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import CODE
from ..._kernels.exchange.control import STOP
from ..._types import Array
from ..execution.fft.plans import fft_length
from ..inputs.request import most_proposed
from ..inputs.weights import weights_for
from .bands import Bands, half_length, in_standard_form
from .noise_level import noise_in_zoom
from .solver import Solver
from .terms import blank_terms, by_channel, fitted, place

_AFFORDABLE_SIZE = 5e5  # terms times samples: up to this, the whole record takes under a second
_BAND_OVER_RANGE = 2.05  # in bins, as only a band's middle half is flat
_FEWEST_BINS = 512  # a narrower band has a longer filter, which uses up more of the start
# Nepers that a line may decay before the band's first sample. Its errors then nearly double.
_MOST_EARLY_DECAY = 0.5
_EARLY_PEAK_RATIO = 8.0  # in power, over the spectrum beside the range: noise seldom reaches this

# Takes a solver, records, weights and the control array. Returns the terms, and the records as
# fitted.
Fit = Callable[[Solver, Array, Array | None, Array], tuple[Terms, Array]]


def fit_in_zoom(solver: Solver, fit: Fit, x: Array, w: Array | None, control: Array) -> Terms:
    """The terms in the solver's zoom, from `fit` of each record or of its band."""
    terms = blank_terms(len(x), solver.request.reserved_terms, x.shape[1])
    for i in range(len(x)):
        if not control[STOP]:
            one = slice(i, i + 1)
            record_terms = _fit_record(solver, fit, x[one], None if w is None else w[one], control)
            terms = place(terms, one, record_terms)
    return terms


def _can_use_band(solver: Solver, x: Array, w: Array | None) -> bool:
    """Whether a filtered band may stand in for the record.

    Gaps and weights would let lines leak through the filter, and it would smear outliers over many
    samples. Known frequencies would not stay exact, and the zoom (0, 0) has no width to filter.
    """
    request = solver.request
    if request.robust or request.known_angles or request.plain_decays:
        return False
    return not np.isnan(x).any() and (w is None or bool((w == 1).all()))


def _is_slow_as_a_whole(solver: Solver, x: Array, control: Array) -> bool:
    """Whether one record, (channels, n), needs so many terms that fitting them all is slow."""
    loudest = x[x.std(axis=1).argmax()]
    terms = solver.subspace.count_crowded_terms(loudest, solver.task, control)
    return terms * x.size > _AFFORDABLE_SIZE


def _fit_and_crop(solver: Solver, fit: Fit, x: Array, w: Array | None, control: Array) -> Terms:
    """Fit one record at all frequencies. Return the terms in the zoom, with the noise there."""
    request = solver.request
    assert request.zoom is not None
    terms, as_fitted = fit(solver, x, w, control)
    # The zoom (0, 0) has no width in which to measure the noise.
    if not (request.plain_decays or control[STOP]):
        weights = None if w is None else w[0]
        terms.noise[0] = noise_in_zoom(as_fitted[0], weights, terms, request.zoom)
    return solver.in_zoom(terms)


def _fit_record(solver: Solver, fit: Fit, x: Array, w: Array | None, control: Array) -> Terms:
    """Fit one record in a band if it has very many lines, and otherwise as a whole.

    Each way falls back on the other: the band if it misses a brief line, and the whole record if it
    runs out of budget.
    """
    can_use_band = _can_use_band(solver, x, w)
    in_band = None
    if can_use_band and _is_slow_as_a_whole(solver, x[0], control):
        in_band = _fit_band(solver, fit, x[0], control)
        if in_band is not None and in_band.is_complete:
            return in_band.terms
    whole = _fit_and_crop(solver, fit, x, w, control)
    if can_use_band and whole.report[0, CODE] == codes.WORK_LIMIT:
        in_band = in_band or _fit_band(solver, fit, x[0], control)
        if in_band is not None:
            return in_band.terms
    return whole


def _has_brief_line(x: Array, terms: Terms, zoom: tuple[float, float], unused: float) -> bool:
    """Whether a line in the zoom dies within the `unused` first samples, which the band drops.

    It shows as a quickly decaying term, or as a peak in the spectrum of the residual's start.

    x is the record, (channels, n), and `terms` is the band's model in the record's terms. The peak
    must stand out from the spectrum just beside the zoom.
    """
    if (terms.exponents.real * unused < -_MOST_EARLY_DECAY).any():
        return True
    # Look at the spectrum of the residual's start, under an exponential window as brief as such a
    # line. The window is cut after 6 nepers, and the FFT is zero-padded to four times that length.
    t = np.arange(min(int(3 * unused), x.shape[1]))
    residual = x[:, t] - fitted(by_channel(terms), x.shape[1], x.dtype.kind == "f")[:, t]
    spectra = scipy.fft.fft(residual * np.exp(-2 * t / unused), 4 * len(t))
    power = (np.abs(spectra) ** 2).sum(axis=0)
    low, high = zoom
    angles = 2 * np.pi * np.arange(len(power)) / len(power)
    from_middle = np.abs(np.angle(np.exp(1j * (angles - (low + high) / 2))))  # around the circle
    beyond_zoom = from_middle - (high - low) / 2  # negative within the zoom
    inside = beyond_zoom <= 1 / unused  # the window's peaks are about that wide
    # The reference lies clear of those peaks, and is wide enough for a median.
    beside = (2 / unused < beyond_zoom) & (beyond_zoom < max(high - low, 12 / unused))
    return bool(power[inside].max() > _EARLY_PEAK_RATIO * np.median(power[beside]))


class _Placement(NamedTuple):
    """Where a band lies, in the record's bins."""

    centre: int
    size: int
    is_real: bool
    zoom: tuple[float, float]  # as angles in the band


def _place_band(zoom: tuple[float, float], real: bool, n: int) -> _Placement | None:
    """Choose a band of a record of n samples, whose flat middle half holds the zoom.

    The zoom is a range of angles per sample. Return None if the band would be over half of the
    spectrum, or too near to a real signal's highest frequency.
    """
    # From here on, frequencies are in bins of the record.
    low, high = (angle / (2 * np.pi) * n for angle in zoom)
    margin = (high - low) / 4  # nearer to 0 or π, a real signal's lines meet their mirror images
    # A band about zero frequency keeps an offset as it is, and a real record real.
    stays_real = real and low < margin
    centre = 0 if stays_real or low <= 0 <= high else round((low + high) / 2)
    reach = max(high - centre, centre - low)  # from the centre to the zoom's further end
    size = fft_length(math.ceil(max(2 * _BAND_OVER_RANGE * reach, _FEWEST_BINS)))
    is_too_wide = 2 * size > n
    meets_mirror_at_nyquist = real and not stays_real and n / 2 - high < margin
    if is_too_wide or meets_mirror_at_nyquist:
        return None
    angles = 2 * np.pi * (low - centre) / size, 2 * np.pi * (high - centre) / size
    return _Placement(centre=centre, size=size, is_real=stays_real, zoom=angles)


def _band_solver(solver: Solver, band: Bands, placement: _Placement) -> Solver:
    """A solver like the record's, with the rank and the zoom translated to the band."""
    samples = band.x.shape[2]
    rank_limit = solver.request.rank_limit
    if solver.real and not placement.is_real:  # the band holds one term of each pair
        rank_limit //= 2
    rank_limit = min(rank_limit, (samples - 1) // 3)  # a term uses up two samples; a third is spare
    request = replace(
        solver.request,
        zoom=placement.zoom,
        rank=None if solver.request.rank is None else rank_limit,
        rank_limit=rank_limit,
        max_proposed=most_proposed(samples),
    )
    task = band.tasks(solver.task)
    task["min_angle"], task["max_angle"] = placement.zoom
    task["max_terms"] = request.max_terms
    task["is_real"] = placement.is_real
    return Solver(weights_for(samples, None, fitting=True), request, task)


def _refer_findings_to_record(terms: Terms, band: Bands, x: Array) -> None:
    """Translate the frequencies and the sample numbers in a band's findings to the record's.

    This changes the notes of `terms`. x is the record, (channels, n). The band's sample q is
    centred on the record's sample (half_length + q)·stride. A finding that is NaN stays NaN.
    """
    notes = terms.notes[0]
    notes["left_over"] = band.record_angles(notes["left_over"])
    notes["padding"] = np.nan  # filtering leaves no exact zeros
    # The filter reaches `half_length` samples back, but its outer half is too faint to matter. So
    # the band rings freely once the start lies half_length/2 before the filter's centre.
    notes["late_start"] = np.ceil((notes["late_start"] + band.half_length / 2) * band.stride)
    if notes["outliers"] > 0:  # the band has blurred them: name the sharpest kink near there
        middle = (notes["worst_outlier"] + band.half_length) * band.stride
        start = max(int(middle - 2 * band.stride), 1)
        near = np.arange(start, min(int(middle + 2 * band.stride), x.shape[1] - 1))
        # A kink is a large second difference, in any channel.
        kinks = np.abs(2 * x[:, near] - x[:, near - 1] - x[:, near + 1]).max(axis=0)
        notes["outliers"] = 1
        notes["worst_outlier"] = near[kinks.argmax()]


class _InBand(NamedTuple):
    """The fit of a band, with its terms translated to the record."""

    terms: Terms
    is_complete: bool  # no line is too brief for the band


def _fit_band(solver: Solver, fit: Fit, x: Array, control: Array) -> _InBand | None:
    """Fit the band around the zoom, of one record, (channels, n). None if no band suits it."""
    zoom = solver.request.zoom
    assert zoom is not None
    n = x.shape[1]
    placement = _place_band(zoom, solver.real, n)
    if placement is None:
        return None
    spectra = scipy.fft.fft(x)
    # The filter is long enough for the channel that needs the most rejection.
    band = Bands(
        spectra, placement.size, np.array([placement.centre]), max(map(half_length, spectra))
    )
    samples = np.ascontiguousarray(band.x.real) if placement.is_real else band.x
    band_solver = _band_solver(solver, band, placement)
    band_terms = _fit_and_crop(band_solver, fit, samples, None, control)  # a band has no weights
    terms, _ = band.record_terms(band_terms)
    _refer_findings_to_record(terms, band, x)
    all_terms = np.ones(terms.exponents.shape[1], bool)
    terms = in_standard_form(terms, kept=all_terms, real=solver.real, n=n)
    unused = band.half_length * band.stride  # the record's samples before the band's first
    return _InBand(terms=terms, is_complete=not _has_brief_line(x, terms, zoom, unused))
