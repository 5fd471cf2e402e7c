"""From scaled rows to their terms and findings: as a whole or band by band, and then inspected."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..._kernels.exchange.arguments import LEFT_OVER, UNEVEN, Terms
from ..._kernels.exchange.codes import RANK
from ..._types import Array
from .. import memory
from ..request import WHOLE_RANK, Request, check_request
from ..terms import blank_terms, fitted, place, take
from ..weights import Weights, weights_for
from .bands.groups import ManyLines
from .mimics import mimics_noise
from .misfit import Inspector
from .outliers import fit_robustly
from .tasks import task_for
from .whole import WholeRecord

_FEW = 0.25  # of WHOLE_RANK: with a given rank, a spectrum with fewer lines is fitted as a whole


class Solver:
    """Fits rows that are scaled to about 1. Any number of threads may share it."""

    def __init__(self, weights: Weights, request: Request, task: Array) -> None:
        self._request, self._task, self._negligible = request, task, float(task["negligible"][0])
        chooses = request.banded and request.rank is None
        whole, white = replace(request, most=WHOLE_RANK) if chooses else request, task.copy()
        white["auto"] = False
        self._whole = WholeRecord(weights, whole, task)
        self._white = functools.partial(WholeRecord, weights, replace(whole, auto=False), white)
        self.toolkit = self._whole.toolkit

    def __call__(self, x: Array, w: Array | None, control: Array) -> Terms:
        return self.inspected(x, w, control)[0]

    def inspected(self, x: Array, w: Array | None, control: Array) -> tuple[Terms, Array]:
        """Also return x as it was fitted: without its outliers, if the fit is robust."""
        request, solve = self._request, functools.partial(self._route, control=control)
        if request.robust:
            terms, x = fit_robustly(solve, x, w, request.needed, self._negligible, control)
        else:
            terms = solve(x, w)
        if not request.windowed:
            chosen = request.rank is None and request.plain and request.auto
            self.inspector(control)(x, w, terms, chosen)
        return terms, x

    def inspector(self, control: Array) -> Inspector:
        def solve(x: Array, w: Array | None, max_rank: int | None = None) -> Terms:
            n, real = x.shape[1], x.dtype.kind == "f"
            offset = bool(self._request.fixed)
            plain = check_request(
                n, real, rank=None, max_rank=max_rank, offset=offset, reports=False
            )
            task = task_for(plain, real, self._negligible)
            solver = Solver(weights_for(n, None, fitting=True), plain, task)
            return solver._route(np.array(x), None if w is None else np.array(w), control)

        return Inspector(solve, self._negligible, control)

    def _as_a_whole(
        self, x: Array, w: Array | None, control: Array, crowd: float
    ) -> tuple[Terms, Array]:
        """A row whose signal has passed for noise counts as crowded, or is fitted as in white."""
        terms, crowded = self._whole(x, w, control, crowd)
        if self._request.rank is None and np.count_nonzero(terms.notes[:, UNEVEN] == 1):
            rows = np.flatnonzero(terms.notes[:, UNEVEN] == 1)
            model = fitted(take(terms, rows), x.shape[1], x.dtype.kind == "f", control)
            rows = rows[mimics_noise(x[rows], x[rows] - model)]
            if crowd < math.inf:
                crowded[rows] = True
            elif len(rows):
                again = self._white()(x[rows], None if w is None else w[rows], control)[0]
                terms = place(terms, rows, again)
        return terms, crowded

    def _route(self, x: Array, w: Array | None, control: Array) -> Terms:
        if not self._request.banded:
            return self._as_a_whole(x, w, control, math.inf)[0]
        if self._request.rank is None:
            terms, crowded = self._as_a_whole(x, w, control, WHOLE_RANK)
            crowded |= ~np.isnan(terms.notes[:, LEFT_OVER])
            crowded |= terms.report[:, RANK] >= WHOLE_RANK - 1
        else:
            terms = blank_terms(len(x), 0)
            crowded = self._whole.crowded(x, control, _FEW * WHOLE_RANK)
            size = memory.workspace_bytes(x.shape[1], self._request.terms, x.dtype.kind == "f")
            crowded |= not memory.fits(size)
            if not crowded.all():
                rest = self._whole(x[~crowded], None if w is None else w[~crowded], control)[0]
                terms = place(terms, ~crowded, rest)
        for row in np.flatnonzero(crowded):
            weights = None if w is None else w[row]
            many = ManyLines(x[row], weights, self._request, self._task, control)
            terms = place(terms, slice(row, row + 1), many.solve())
        return terms
