"""Starting terms for a long record with more lines than one subspace can propose.

The record is cut into bands that overlap by half, and each is searched as a short record. Each band
contributes the terms in its middle half. The search on the whole record then mends whatever has
been doubled or dropped where two bands meet.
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
from ..inputs.request import Request
from ..inputs.weights import weights_for
from .bands import Bands, half_length, in_standard_form
from .proposals import Subspace
from .tasks import search
from .terms import blank_terms, side_by_side, take

LEAST_LENGTH = 32768  # a shorter record finds its lines sooner by the peaks of its own residual
_BAND_BINS = 512
_PROPOSED_PER_BAND = 64
_BANDS_AT_A_TIME = 64  # bounds the memory
_BUDGET_SHARE = 0.5  # of the record's budget, for all bands together
_MOST_OVER_MEAN = 4.0  # one band may spend this many times its even share of what is left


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


def _is_in_middle(terms: Terms, band: Array, centres: Array, real: bool, n: int) -> Array:
    """Which terms of one record lie nearer to their own band's centre than to any other.

    `band` holds each term's band, as an index into `centres`, which are in bins of n samples. For a
    real record, only terms within half a bin of the range from 0 to π count.
    """
    spacing = centres[1] - centres[0]
    # Band b owns the bins from edges[b] to edges[b + 1], which lie midway between the centres.
    edges = (np.r_[centres[0] - spacing, centres] + np.r_[centres, centres[-1] + spacing]) / 2
    bins = terms.exponents[0].imag * n / (2 * np.pi)
    inside = (edges[band] <= bins) & (bins < edges[band + 1])
    if real:  # the first and the last band also hold the mirror images
        inside &= np.abs(bins - n / 4) <= n / 4 + 0.5  # from bin -0.5 to n/2 + 0.5
    return np.asarray(inside)


def _band_centres(n: int, real: bool) -> Array:
    """The bands' centres, in bins of a record of n samples. They are about half a band apart.

    A real record needs only those from 0 to π.
    """
    bands_in_circle = 2 * math.ceil(n / _BAND_BINS)
    count = bands_in_circle // 2 + 1 if real else bands_in_circle
    return np.round(np.arange(count) * (n / bands_in_circle)).astype(int)


def propose_by_bands(x: Array, request: Request, task: Array, control: Array) -> Terms:
    """Starting terms for one record, (channels, n). Lines too broad for a band are missed.

    The record has no gaps. `task` is an array of its one TASK. The result begins with the offset,
    if there is one, and its notes hold the operations that were spent.
    """
    channels, n = x.shape
    real = x.dtype.kind == "f"
    means = x.mean(axis=1, keepdims=True)
    spectra = scipy.fft.fft(x - means if request.offsets else x)
    loudest = int(x.std(axis=1).argmax())
    filter_half_length = half_length(spectra[loudest])
    centres = _band_centres(n, real)

    samples = _BAND_BINS - 2 * filter_half_length  # of a band: the filter uses up both its ends
    task = _band_task(task, samples, n)
    band_request = replace(request, offsets=0, max_proposed=_PROPOSED_PER_BAND)
    weights = weights_for(samples, None, fitting=True)
    subspace = Subspace(weights, band_request, real=False, negligible=0)

    budget = _BUDGET_SHARE * task["budget"][0]
    spent = 0.0
    parts = []
    band_numbers = []
    for first in range(0, len(centres), _BANDS_AT_A_TIME):
        control[PERMILLE] = 500 * first // len(centres)  # the bands count as half of the work
        bands = Bands(
            spectra, _BAND_BINS, centres[first : first + _BANDS_AT_A_TIME], filter_half_length
        )
        tasks = bands.tasks(task)
        budget_left = max(budget - spent, 0)
        # A band may exceed its even share, but these bands together not the budget that is left.
        bands_left = len(centres) - first
        tasks["budget"] = min(_MOST_OVER_MEAN * budget_left / bands_left, budget_left / len(tasks))
        tasks["job"] = CHOOSE_RANK if budget_left else SKIP
        found = _search_bands(bands, tasks, subspace, loudest, control)
        spent += np.nansum(found.notes["spent"])
        chunk_terms, band = bands.record_terms(found)
        parts.append(chunk_terms)
        band_numbers.append(first + band)

    terms = side_by_side(parts)
    kept = _is_in_middle(terms, np.concatenate(band_numbers), centres, real, n)
    # `request.offsets` is 0 or 1, so this holds no term or one. It comes first, and so gives the
    # result its notes.
    offset = blank_terms(records=1, width=request.offsets, channels=channels)
    offset.exponents[:] = 0
    offset.coefficients[0] = means[:, : request.offsets]
    offset.notes["spent"] = spent
    return side_by_side([offset, in_standard_form(terms, kept, real, n)])
