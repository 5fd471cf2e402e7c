"""Trial models: refined just far enough to be compared with one another."""

from ..compiler.jit import Array, allocating
from ..leastsquares.model import Model, refit
from ..leastsquares.record import Record
from ..leastsquares.refine import refine
from ..noise.model import Noise, relative_noise

TRIAL_STEPS = 12  # a start in the right basin needs far fewer
# A step that gains less than this many noise variances ends a trial. Thresholds are 10 or more.
_TOLERANCE = 0.1
_TOLERANCE_PER_TERM = 0.04


@allocating
def try_exponents(
    record: Record, exponents: Array, similar: Model, noise: Noise, steps: int
) -> Model:
    """Fit these exponents, and refine them for at most so many steps. Return that model.

    `similar` is a model that leaves about the same RSS. It only decides how nearly dependent terms
    are factored.
    """
    start = refit(record, exponents, similar)
    seen = relative_noise(record, noise, start.exponents)
    tolerance = max(_TOLERANCE, _TOLERANCE_PER_TERM * len(exponents))
    return refine(record, start, seen, min(steps, record.task.max_iter), tolerance).model
