"""A request in the form that the kernels take, and the call of their search."""

import numpy as np

from ..._kernels.exchange.arguments import CHOOSE_RANK, TASK, Task, Terms
from ..._kernels.fit_rows import search_rows
from ..._kernels.leastsquares.exponents import FASTEST_RATE
from ..._types import Array
from ..execution.fft.plans import plan_for
from ..inputs.request import DEFAULT_MAX_ITER, Request

_RATE_BOUNDS = {
    "any": (-FASTEST_RATE, FASTEST_RATE),
    "nonnegative": (-FASTEST_RATE, 0.0),
    "zero": (0.0, 0.0),
}
# The budget of a search, in operations. It is about a second for each of the first channels, and
# ten microseconds for each sample on top.
_BUDGET_PER_CHANNEL = 3.2e10
_CHANNELS_WITH_OWN_BUDGET = 12
_BUDGET_PER_SAMPLE = 3.5e5
PAIR = 2  # terms of room beyond a rank, as the search adds a mode before it drops one


def task_for(request: Request, n: int, channels: int, real: bool, negligible: float) -> Array:
    """The request as an array of one TASK, to be repeated for records of n samples.

    `negligible` is the share of the signal's amplitude that floating-point rounding explains. A
    `max_iter` above its default raises the budget in proportion.
    """
    min_rate, max_rate = _RATE_BOUNDS[request.decay]
    min_angle, max_angle = request.zoom or (-np.pi, np.pi)
    budget = _BUDGET_PER_CHANNEL * min(channels, _CHANNELS_WITH_OWN_BUDGET)
    budget += _BUDGET_PER_SAMPLE * n * channels
    task = Task(
        job=CHOOSE_RANK,
        max_terms=request.max_terms,
        max_total_terms=request.max_terms,
        offsets=request.offsets,
        # With row weights, the model is always refined as a whole, and never in groups.
        joint_terms=request.max_terms + PAIR if request.windowed else 0,
        max_iter=request.max_iter,
        negligible=negligible,
        min_rate=min_rate,
        max_rate=max_rate,
        min_angle=min_angle,
        max_angle=max_angle,
        origin=0.0,
        parent_length=0.0,
        budget=budget * max(request.max_iter / DEFAULT_MAX_ITER, 1),
        is_real=real,
        windowed=request.windowed,
        adaptive_noise=request.adaptive_noise,
        wants_errors=request.wants_statistics and request.refine,
        equal_noise=channels == 1,
        plain_decays=request.plain_decays,
    )
    return np.array([task], TASK)


def search(
    control: Array,
    x: Array,
    w: Array,
    tasks: Array,
    terms: Terms,
    known: Array,
    proposals: Array | None = None,
) -> None:
    """Do the tasks on the records x, starting from `terms` and writing into it.

    The weights w may have one record, or one channel, for all. `known` holds the exponents of the
    lines that the user gave.

    `proposals`, (records, width), holds the exponents of a second start, padded with NaN.
    """
    if proposals is None:
        proposals = np.empty((len(x), 0), complex)
    # The kernel is compiled once for both dtypes. It takes a complex FFT plan, and the samples as
    # one or two real parts.
    plan = plan_for(x.shape[2], real=False)
    parts = np.ascontiguousarray(x).view(float).reshape(*x.shape, x.itemsize // 8)
    search_rows(control, parts, w, plan.addresses, tasks, known, proposals, terms)
