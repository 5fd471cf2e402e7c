"""A request in the kernels' terms, and the call of their search."""

import numpy as np

from ..._kernels.exchange.arguments import CHOOSE, TASK, Terms
from ..._kernels.fit_rows import search_rows
from ..._kernels.leastsquares.nodes import STEEPEST
from ..._types import Array
from ..fft.plans import plan_for
from ..request import DEFAULT_MAX_ITER, Request

_RATES = {"any": (-STEEPEST, STEEPEST), "nonnegative": (-STEEPEST, 0.0), "zero": (0.0, 0.0)}
# The budget of a search, in operations: for each of the first channels, and for each sample.
_FREE_WORK, _FREE_CHANNELS, _WORK_PER_SAMPLE = 3.2e10, 12, 3.5e5


def task_for(request: Request, n: int, channels: int, real: bool, negligible: float) -> Array:
    """One TASK, to be repeated for the rows."""
    task = np.zeros(1, TASK)
    task["effort"], task["most"], task["room"] = CHOOSE, request.terms, request.terms
    task["fixed"], task["max_iter"] = request.fixed, request.max_iter
    task["together"] = (request.terms + 2) * request.windowed
    task["least_rate"], task["most_rate"] = _RATES[request.decay]
    task["low"], task["high"] = request.zoom or (-np.pi, np.pi)
    task["budget"] = _FREE_WORK * min(channels, _FREE_CHANNELS) + _WORK_PER_SAMPLE * n * channels
    task["budget"] *= max(request.max_iter / DEFAULT_MAX_ITER, 1)
    task["real"], task["negligible"] = real, negligible
    task["errors"] = request.reports and request.refine
    task["window"], task["auto"] = request.windowed, request.auto
    task["alike"] = channels == 1
    task["decays"] = request.decays
    return task


def search(
    control: Array,
    x: Array,
    w: Array,
    tasks: Array,
    terms: Terms,
    known: Array,
    proposals: Array | None = None,
) -> None:
    """Do the tasks on x, (rows, channels, n), from `terms`' nodes and into it.

    The weights w may have one row, or one channel, for all. `known` is as in the kernels' record.
    """
    if proposals is None:
        proposals = np.empty((len(x), 0), complex)
    plan = plan_for(x.shape[2], False)
    parts = np.ascontiguousarray(x).view(float).reshape(*x.shape, x.itemsize // 8)
    search_rows(control, parts, w, plan.addresses, tasks, known, proposals, terms)
