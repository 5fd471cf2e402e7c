"""Cheap signs that a record may depart from the model. They pick the records to look at closely."""

import math
from typing import Any

from ..compiler.jit import Array, kernel
from ..compiler.native import peek
from ..exchange.arguments import STRETCHES, STRETCHES_PER_WORD
from ..leastsquares.model import Model, cancellation, is_factored
from ..leastsquares.record import Record
from ..linalg.vectors import TINY
from ..noise.model import Noise
from ..noise.profile import peaks_at_start

STUCK_RUN = 8  # equal samples in a row, which noise would hardly give
_WILD_VARIANCES = 25.0  # a residual of 5 standard deviations may be an outlier
_WILD_SHARE = 0.7  # of the RSS: in a short record, a spike is most of it
_CANCELLATION = 10.0  # record energies: so much shows terms that rebuild a spike or an edge
_BRIEF_RATE = 0.25  # per sample: a faster term can mimic a spike near an end of the record
_BRIEF_RATE_TIMES_RANK = 2.0  # and many terms together can at a lower rate


@kernel
def _has_brief_mode(model: Model) -> bool:
    """Whether a term is so brief that it may only reproduce a spike or an edge."""
    k = len(model.exponents)
    for exponent in model.exponents:
        if abs(exponent.real) > min(_BRIEF_RATE, _BRIEF_RATE_TIMES_RANK / k):
            return True
    return False


@kernel
def _largest_square(record: Record, model: Model, channel: int) -> float:
    """The most that one of a channel's samples adds to the RSS, on the scale of the pooled RSS."""
    residual = model.residual[channel]  # times the weights
    weight = record.weight[record.patterns[channel]]
    largest = 0.0
    for i in range(residual.size):
        squared = peek(residual, 2 * i) ** 2 + peek(residual, 2 * i + 1) ** 2
        if not record.is_unweighted:
            squared /= max(peek(weight, i), TINY)  # from |w·r|² to w·|r|²
        largest = max(largest, squared)
    return largest * model.channel_weights[channel]


@kernel
def _count_dead_samples(record: Record, channel: int) -> int:
    """Count a channel's samples that are exactly zero, or are stuck at one value.

    A sample is stuck if it ends a run of STUCK_RUN equal real parts. `peek` reads sample i's real
    part at 2i, and its imaginary part at 2i + 1.
    """
    data = record.data[channel]
    weight = record.weight[record.patterns[channel]]
    count = 0
    repeats = 0
    for i in range(data.size):
        value = peek(data, 2 * i)
        is_present = peek(weight, i) > 0.0
        if is_present and value == 0.0 and peek(data, 2 * i + 1) == 0.0:
            count += 1
        repeats = repeats + 1 if is_present and i > 0 and value == peek(data, 2 * i - 2) else 0
        if repeats >= STUCK_RUN - 1:
            count += 1
    return count


@kernel
def may_misfit(record: Record, model: Model, noise: Noise) -> bool:
    """Whether the fit shows any sign of outliers, padding or a late start.

    The test is quick and errs towards yes. Only such records are then inspected in full.
    """
    is_loud_late = not peaks_at_start(noise.level)  # unlike noise that fades
    if is_loud_late or noise.may_be_signal or _has_brief_mode(model):
        return True
    largest_square = 0.0
    dead_samples = 0
    for c in range(len(record.data)):
        largest_square = max(largest_square, _largest_square(record, model, c))
        dead_samples += _count_dead_samples(record, c)
    # A sample that adds more than this to the RSS may be an outlier.
    wild_square = max(
        model.rss * min(_WILD_VARIANCES / record.samples, _WILD_SHARE), record.exact_rss
    )
    if largest_square > wild_square or dead_samples > 1:
        return True
    return is_factored(model) and cancellation(record, model) > _CANCELLATION


@kernel
def _has_sample(x: Array, start: int, stop: int) -> bool:
    """Whether any channel of x, (channels, n, parts), has a sample from `start` to `stop`."""
    for c in range(len(x)):
        for t in range(start, stop):
            if not math.isnan(x[c, t, 0]):
                return True
    return False


@kernel
def mark_empty_stretches(x: Array, notes: Any) -> None:
    """Set the bit of each stretch in which no channel of x, (channels, n, parts), has a sample.

    The record is divided into STRETCHES equal ones. Their bits are packed into the words of
    `notes.empty_stretches`, the earliest in the lowest bit.
    """
    n = x.shape[1]
    for word in range(STRETCHES // STRETCHES_PER_WORD):
        bits = 0
        for bit in range(STRETCHES_PER_WORD):
            stretch = word * STRETCHES_PER_WORD + bit
            start = stretch * n // STRETCHES
            if not _has_sample(x, start, max((stretch + 1) * n // STRETCHES, start + 1)):
                bits += 1 << bit
        notes.empty_stretches[word] = bits
