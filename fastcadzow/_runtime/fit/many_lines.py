"""Starting terms for a long record, from short records that cost far less to search.

The record is cut into bands that overlap by half. Each band whose spectrum shows anything is
searched as a short record, and contributes the terms in its middle half. The search on the whole
record then mends whatever has been missed, or doubled where two bands meet.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import scipy.fft

from ..._kernels.exchange.arguments import CHOOSE_RANK, SKIP, Terms
from ..._kernels.exchange.control import HELPERS, PERMILLE
from ..._types import Array
from ..diagnostics.outliers import median
from ..inputs.request import Request
from ..inputs.weights import weights_for
from .bands import Bands, half_length, in_standard_form
from .proposals import Subspace
from .tasks import search
from .terms import blank_terms, by_channel, fitted, side_by_side, take

_BAND_BINS = 512
_PROPOSED_PER_BAND = 64
_BANDS_AT_A_TIME = 64  # bounds the memory
_BUDGET_SHARE = 0.5  # of the record's budget, for all bands together
_MOST_OVER_MEAN = 4.0  # one band may spend this many times its even share of what is left

# Ratios of amplitudes. Noise exceeds each in under 1 band or record of 100.
_PEAK_OVER_MEDIAN = 4.3
_LOUD_BAND = 2.0  # over the median band
_LOUD_END = 1.2  # over the record's middle
_MISSED_SHARE = 0.2  # of an end's amplitude: the search of the whole record soon finds less
_MEDIAN_STRIDE = 4  # every so many bins are enough for a median
_CROWDED_SHARE = 0.25  # of the bands
_END_PARTS = 32  # an end is this part of the record; the filter uses up about as much


def _in_threads(job: Callable[[slice], None], count: int, helpers: int) -> None:
    """Run the job on slices that cover range(count), in 1 + `helpers` threads.

    The number of threads changes no result.
    """
    if not helpers:
        job(slice(count))
        return
    size = math.ceil(count / (1 + helpers))
    with ThreadPoolExecutor(1 + helpers, thread_name_prefix="fastcadzow") as pool:
        list(pool.map(job, (slice(first, first + size) for first in range(0, count, size))))


def _search_bands(
    bands: Bands, tasks: Array, subspace: Subspace, loudest: int, control: Array
) -> Terms:
    """Search each band as a short record, and return the terms with a row for each band.

    `loudest` is the channel from which the `subspace` proposes the exponents.
    """
    count, channels, samples = bands.x.shape
    found = blank_terms(count, tasks["max_total_terms"][0], channels)
    weights = np.ones((1, 1, samples))
    no_known_lines = np.empty(0, complex)

    def job(some: slice) -> None:
        x = bands.x[some]
        proposals = subspace.propose(x[:, loudest], tasks[some], control).exponents
        search(control, x, weights, tasks[some], take(found, some), no_known_lines, proposals)

    _in_threads(job, count, int(control[HELPERS]))
    return found


def _band_task(task: Array, samples: int, n: int) -> Array:
    """A copy of the task for a record of n samples, adapted to its bands of so many `samples`.

    The bands only propose modes, so they need no offset and no standard errors.
    """
    task = task.copy()
    task["max_terms"] = task["max_total_terms"] = (samples - 1) // 3  # three samples a term
    task["offsets"] = 0
    task["wants_errors"] = False
    task["plain_decays"] = False
    # A mode must stand out from the noise of the whole record, in which it has more chances to
    # occur than in one band. The length is doubled, as each frequency lies in two bands.
    task["parent_length"] = 2 * n
    return task


def _band_centres(n: int, real: bool) -> Array:
    """The bands' centres, in bins of a record of n samples. They are about half a band apart.

    A real record needs only those from 0 to π.
    """
    bands_in_circle = 2 * math.ceil(n / _BAND_BINS)
    count = bands_in_circle // 2 + 1 if real else bands_in_circle
    return np.round(np.arange(count) * (n / bands_in_circle)).astype(int)


def _band_edges(centres: Array) -> Array:
    """The bins midway between the centres. Band b owns those from edges[b] to edges[b + 1]."""
    spacing = centres[1] - centres[0]
    below = np.r_[centres[0] - spacing, centres]
    above = np.r_[centres, centres[-1] + spacing]
    return np.asarray((below + above) / 2)


def _may_hold_lines(spectrum: Array, centres: Array) -> Array:
    """Which bands show more than noise and the skirts of other lines, in one channel's spectrum.

    Such a band has a peak far above its median. Or its lines are too dense for that, and then it is
    far louder than most bands. Differences of neighbouring bins tell that, as skirts cancel in
    them.
    """
    half_width = _BAND_BINS // 4  # of the part that a band owns
    wrapped = np.concatenate([spectrum[-half_width:], spectrum, spectrum[:half_width]])
    bins = np.lib.stride_tricks.sliding_window_view(wrapped, 2 * half_width)[centres]
    amplitudes = np.abs(bins)
    medians = median(amplitudes[:, ::_MEDIAN_STRIDE])[:, 0]
    has_peak = amplitudes.max(axis=1) > _PEAK_OVER_MEDIAN * medians
    differences = bins[:, 1::_MEDIAN_STRIDE] - bins[:, ::_MEDIAN_STRIDE]
    levels = median(np.abs(differences))[:, 0]
    is_loud = levels > _LOUD_BAND * np.median(levels)
    return np.asarray(has_peak | is_loud)


def _bands_to_search(spectra: Array, centres: Array) -> Array:
    """The indices of the bands that may hold lines in any channel; or of all, if many do."""
    may_hold_lines = np.any([_may_hold_lines(spectrum, centres) for spectrum in spectra], axis=0)
    if may_hold_lines.mean() > _CROWDED_SHARE:  # then the others are likely to hold weak lines
        return np.arange(len(centres))
    return np.flatnonzero(may_hold_lines)


def _is_owned(terms: Terms, band: Array, centres: Array, real: bool, n: int) -> Array:
    """Which terms of one record lie nearer to their own band's centre than to any other.

    `band` holds each term's band, as an index into `centres`, which are in bins of n samples. For a
    real record, only terms within half a bin of the range from 0 to π count.
    """
    edges = _band_edges(centres)
    bins = terms.exponents[0].imag * n / (2 * np.pi)
    inside = (edges[band] <= bins) & (bins < edges[band + 1])
    if real:  # the first and the last band also hold the mirror images
        inside &= np.abs(bins - n / 4) <= n / 4 + 0.5  # from bin -0.5 to n/2 + 0.5
    return np.asarray(inside)


class _BandSearch:
    """Searches the bands of one record, (channels, n), some at a time and within one budget."""

    def __init__(self, x: Array, request: Request, task: Array, control: Array) -> None:
        self.spectra = scipy.fft.fft(x)
        if request.offsets:
            self.spectra[:, 0] = 0
        self.spent = 0.0
        self._control = control
        self._loudest = int(x.std(axis=1).argmax()) if len(x) > 1 else 0
        self._half_length = half_length(self.spectra[self._loudest])
        samples = _BAND_BINS - 2 * self._half_length  # of a band: the filter uses up both its ends
        self._task = _band_task(task, samples, x.shape[1])
        band_request = replace(request, offsets=0, max_proposed=_PROPOSED_PER_BAND)
        weights = weights_for(samples, None, fitting=True)
        self._subspace = Subspace(weights, band_request, real=False, negligible=0)

    def __call__(self, centres: Array, bands_left: int) -> tuple[Terms, Array]:
        """Search the bands about these centres, and return what `Bands.record_terms` does.

        `bands_left` counts them and all that are still to come.
        """
        bands = Bands(self.spectra, _BAND_BINS, centres, self._half_length)
        tasks = bands.tasks(self._task)
        budget_left = max(_BUDGET_SHARE * self._task["budget"][0] - self.spent, 0)
        # A band may exceed its even share, but these bands together not the budget that is left.
        tasks["budget"] = min(_MOST_OVER_MEAN * budget_left / bands_left, budget_left / len(tasks))
        tasks["job"] = CHOOSE_RANK if budget_left else SKIP
        found = _search_bands(bands, tasks, self._subspace, self._loudest, self._control)
        self.spent += np.nansum(found.notes["spent"])
        return bands.record_terms(found)


def _offset_term(x: Array, offsets: int) -> Terms:
    """The channels' means as a model of one term, if `offsets` is 1; else a model of none."""
    terms = blank_terms(records=1, width=offsets, channels=len(x))
    if offsets:
        terms.exponents[:] = 0
        terms.coefficients[0] = x.mean(axis=1, keepdims=True)
    return terms


def propose_by_bands(x: Array, request: Request, task: Array, control: Array) -> Terms:
    """Starting terms for one record, (channels, n). Lines too broad for a band are missed.

    The record has no gaps. `task` is an array of its one TASK. The result begins with the offset,
    if there is one, and its notes hold the operations that were spent.
    """
    n = x.shape[1]
    real = x.dtype.kind == "f"
    search_bands = _BandSearch(x, request, task, control)
    centres = _band_centres(n, real)
    chosen = _bands_to_search(search_bands.spectra, centres)
    parts = [_offset_term(x, request.offsets)]
    for first in range(0, len(chosen), _BANDS_AT_A_TIME):
        control[PERMILLE] = 500 * first // len(chosen)  # the bands count as half of the work
        some = chosen[first : first + _BANDS_AT_A_TIME]
        terms, band = search_bands(centres[some], bands_left=len(chosen) - first)
        is_owned = _is_owned(terms, some[band], centres, real, n)
        parts.append(in_standard_form(terms, is_owned, real, n))
    terms = side_by_side(parts)
    terms.notes["spent"] = search_bands.spent
    return terms


def misses_brief_modes(x: Array, terms: Terms, control: Array) -> bool:
    """Whether the model from the bands leaves much of either end of the record x, (channels, n).

    The bands do not see the ends, where their filter is not yet full. The residual there must
    exceed that in the middle, and what extrapolating the model's own modes explains.
    """
    n = x.shape[1]
    model = fitted(by_channel(terms), n, x.dtype.kind == "f", control)
    length = n // _END_PARTS
    middle = slice(n // 2, n // 2 + length)
    noise = np.std(x[:, middle] - model[:, middle], axis=1)
    for end in (slice(length), slice(n - length, n)):
        allowed = np.maximum(_LOUD_END * noise, _MISSED_SHARE * np.std(x[:, end], axis=1))
        if (np.std(x[:, end] - model[:, end], axis=1) > allowed).any():
            return True
    return False
