"""A request in the kernels' terms, and the call of their search."""

import numpy as np

from ..._kernels.exchange.arguments import CHOOSE, COEFFICIENTS, FILL, TASK, Terms
from ..._kernels.fit_rows import search_rows
from ..._kernels.leastsquares.nodes import STEEPEST
from ..._types import Array
from ..fft.plans import Plan
from ..request import Request

_RATES = {"any": (-STEEPEST, STEEPEST), "nonnegative": (-STEEPEST, 0.0), "zero": (0.0, 0.0)}


def task_for(request: Request, real: bool, negligible: float) -> Array:
    """One TASK, to be repeated for the rows."""
    task = np.zeros(1, TASK)
    task["effort"] = CHOOSE if request.rank is None else FILL if request.refine else COEFFICIENTS
    task["most"] = task["room"] = request.terms
    task["fixed"], task["max_iter"] = request.fixed, request.max_iter
    task["least_rate"], task["most_rate"] = _RATES[request.decay]
    task["low"], task["high"], task["patience"], task["markup"] = -np.pi, np.pi, 1.0, 1.0
    task["real"], task["negligible"] = real, negligible
    task["errors"] = request.reports and request.refine
    task["window"], task["auto"] = request.windowed, request.auto
    return task


def search(
    control: Array,
    x: Array,
    weights: Array,
    plan: Plan,
    tasks: Array,
    terms: Terms,
    proposals: Array | None = None,
) -> None:
    """Do the tasks on x, (rows, n) or (rows, channels, n), from `terms`' nodes and into it."""
    x = np.ascontiguousarray(x if x.ndim == 3 else x[:, np.newaxis], complex)
    if proposals is None:
        proposals = np.empty((len(x), 0), complex)
    search_rows(control, x, weights, plan.addresses, tasks, proposals, terms)
