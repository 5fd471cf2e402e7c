"""Proposals for a record with more lines than one subspace holds, from half-overlapping bands."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from ..._kernels.exchange.arguments import CHOOSE, SKIP, SPENT, Terms
from ..._kernels.exchange.control import HELPERS, PERMILLE
from ..._types import Array
from ..request import Request
from ..terms import blank_terms, side_by_side, take
from ..weights import weights_for
from .bands import Bands, half_length, standardized
from .proposals import Subspace
from .tasks import search

LEAST_LENGTH = 32768  # a shorter record finds its lines sooner by the peaks of its own residual
_SIZE = 512  # bins of a band
_PROPOSED = 64
_AT_A_TIME = 64  # bands
_SHARE = 0.5  # of the record's budget
_UNEVEN = 4.0  # times the mean of what is left to the bands: what one of them may spend


def _search(
    subspace: Subspace,
    x: Array,
    loudest: int,
    tasks: Array,
    found: Terms,
    control: Array,
    some: slice,
) -> None:
    proposals = subspace.survey(x[some, loudest], tasks[some], control).nodes
    weights, known = np.ones((1, 1, x.shape[2])), np.empty(0, complex)
    search(control, x[some], weights, tasks[some], take(found, some), known, proposals)


def _in_parts(job: Callable[[slice], None], count: int, helpers: int) -> None:
    """Each row is computed as it would be alone, so the number of threads changes no bit."""
    if not helpers:
        return job(slice(count))
    size = math.ceil(count / (1 + helpers))
    with ThreadPoolExecutor(1 + helpers, thread_name_prefix="fastcadzow") as pool:
        list(pool.map(job, (slice(first, first + size) for first in range(0, count, size))))


def propose_by_bands(x: Array, request: Request, task: Array, control: Array) -> Terms:
    """The terms of one record, (channels, n), but for lines too broad for a band."""
    n, real, means = x.shape[1], x.dtype.kind == "f", x.mean(axis=1, keepdims=True) * request.fixed
    spectra, loudest = scipy.fft.fft(x - means), int(x.std(axis=1).argmax())
    half = half_length(spectra[loudest])
    count = 2 * math.ceil(n / _SIZE)
    centres = np.round(np.arange(count // 2 + 1 if real else count) * (n / count)).astype(int)
    samples, task = _SIZE - 2 * half, task.copy()
    task["most"] = task["room"] = (samples - 1) // 3
    task["fixed"], task["errors"], task["decays"], task["searched"] = 0, False, False, 2 * n
    budget, spent = _SHARE * task["budget"][0], 0.0
    subspace = Subspace(
        weights_for(samples, None, fitting=True),
        replace(request, fixed=0, proposed=_PROPOSED),
        False,
        0,
    )
    parts, owners = [], []
    for first in range(0, len(centres), _AT_A_TIME):
        control[PERMILLE] = 500 * first // len(centres)
        bands = Bands(spectra, _SIZE, centres[first : first + _AT_A_TIME], half)
        tasks = bands.tasks(task)
        left = max(budget - spent, 0)
        tasks["budget"] = min(_UNEVEN * left / (len(centres) - first), left / len(tasks))
        tasks["effort"] = CHOOSE if left else SKIP
        found = blank_terms(len(tasks), task["room"][0], len(x))
        job = partial(_search, subspace, bands.x, loudest, tasks, found, control)
        _in_parts(job, len(tasks), int(control[HELPERS]))
        spent += np.nansum(found.notes[:, SPENT])
        part, band = bands.restored(found)
        parts.append(part)
        owners.append(band + first)
    terms, band = side_by_side(parts), np.concatenate(owners)
    places = terms.nodes[0].imag * n / (2 * np.pi)
    # The search mends what a seam doubles or drops.
    seams = (np.r_[centres[0] - centres[1], centres] + np.r_[centres, centres[-1] + centres[1]]) / 2
    kept = (seams[band] <= places) & (places < seams[band + 1])
    terms = standardized(terms, kept & ~(real & (np.abs(places - n / 4) > n / 4 + 0.5)), real, n)
    offset = blank_terms(1, request.fixed, len(x))
    offset.nodes[:], offset.coefficients[0] = 0, means[:, : request.fixed]
    offset.notes[0, SPENT] = spent
    return side_by_side([offset, terms])
