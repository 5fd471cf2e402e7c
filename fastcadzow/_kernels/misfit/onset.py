"""Where the free ringing may start: after a silence, or after an impact.

Both show as a step up in a mean power: a silence in that of the signal, and an impact in that of
its prediction errors. Free ringing obeys a linear recurrence, whose errors an impact makes jump. A
step at sample s has the log-likelihood ratio of two variances, before and after s, over one.
"""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg.vectors import COMPLEX, REAL, TINY, add_multiple, copy, dot, scale, square, zeros

# The windows after a step, in samples.
_SHORTEST_WINDOW = 4
_LONGEST_WINDOW = 256
_WINDOW_RATIO = 4
_WINDOW_BEFORE = 32
_LEAST_STEP = 2.0  # in power
_MARGIN = 14.0  # nats beyond log n, which a step needs
_FURTHER_IMPACT = 0.25  # of the best step's ratio: a later step with as much counts too
# A silence has at most so many noise variances, or this share of the power that follows it.
_SILENT_OVER_NOISE = 3.0
_SILENT_SHARE = 0.02
_MAX_ORDER = 32  # of the predictor
_SAMPLES_PER_ORDER = 8
_REGULARIZATION = 1e-10  # of the signal's energy: keeps reflection coefficients below 1


@allocating
def _prediction_errors(x: Array, present: Array) -> tuple[Array, Array]:
    """The errors of Burg's predictor, and where they are known. x is zero in its gaps.

    The order is chosen by the Bayesian information criterion.
    """
    n = len(x)
    forward = copy(x)
    backward = copy(x)  # at order m, entry t belongs to sample t + m - 1
    previous = copy(x)
    is_known = copy(present)
    best_errors = copy(x)
    best_known = copy(present)
    criterion = 0.0
    best_criterion = 0.0
    ridge = _REGULARIZATION * dot(x, x, n).real + TINY
    for m in range(1, _MAX_ORDER + 1):
        size = n - m
        ahead = forward[m:]
        for t in range(size):
            is_known[m + t] *= present[t]
            ahead[t] *= is_known[m + t]
            backward[t] *= is_known[m + t]
        count = dot(is_known[m:], is_known[m:], size)
        if count < _SAMPLES_PER_ORDER * m:
            break
        energy = (dot(ahead, ahead, size) + dot(backward, backward, size)).real
        reflection = dot(backward, ahead, size) * (2.0 / (energy + ridge))
        scale(1.0, ahead, previous, size)
        add_multiple(-reflection, backward, ahead, size)
        add_multiple(-reflection.conjugate(), previous, backward, size)
        criterion += count * math.log(1.0 - square(reflection)) + math.log(n)
        if criterion < best_criterion:
            best_criterion = criterion
            best_errors = copy(forward)
            best_known = copy(is_known)
    return best_errors, best_known


@kernel
def _step_ratio(sums: Array, counts: Array, s: int, noise: float, from_silence: bool) -> float:
    """For a step at s, with the best window after it. `sums` and `counts` are cumulative."""
    first = 0 if from_silence else max(s - _WINDOW_BEFORE, 0)
    count_before = counts[s] - counts[first]
    if count_before == 0.0:
        return 0.0
    before = max((sums[s] - sums[first]) / count_before, noise)
    if from_silence:  # the noise is known, so a short silence counts as much as a longer one
        count_before = max(count_before, _WINDOW_BEFORE)
    best = 0.0
    window = _SHORTEST_WINDOW
    while window <= _LONGEST_WINDOW and s + window < len(sums):
        count_after = counts[s + window] - counts[s]
        after = (sums[s + window] - sums[s]) / count_after
        is_silent = before <= max(_SILENT_OVER_NOISE * noise, _SILENT_SHARE * after)
        if after > _LEAST_STEP * before and (is_silent or not from_silence):
            mean = (count_before * before + count_after * after) / (count_before + count_after)
            ratio = count_before * math.log(mean / before) + count_after * math.log(mean / after)
            best = max(best, ratio)
        window *= _WINDOW_RATIO
    return best


@kernel
def _highest(ratios: Array, start: int, stop: int, best: int) -> int:
    """The place of the highest ratio in this range, if it beats that at `best`."""
    for s in range(start, stop):
        if ratios[s] > ratios[best]:
            best = s
    return best


@allocating
def _last_step(powers: Array, present: Array, noise: float, real: bool, from_silence: bool) -> int:
    """Where the mean of `powers` last steps up, or 0. It must lie in the first three quarters."""
    n = len(powers)
    sums = zeros(n + 1, REAL)
    counts = zeros(n + 1, REAL)
    for t in range(n):
        sums[t + 1] = sums[t] + powers[t]
        counts[t + 1] = counts[t] + present[t]
    ratios = zeros(n, REAL)  # in nats
    for s in range(1, 3 * n // 4):
        if present[s]:
            ratios[s] = _step_ratio(sums, counts, s, noise, from_silence) * (0.5 if real else 1.0)
    best = _highest(ratios, 1, n, 0)
    needed = max(_MARGIN + math.log(n), _FURTHER_IMPACT * ratios[best])
    if ratios[best] < needed:
        return 0
    if not from_silence:
        for s in range(n - 1, best + _WINDOW_BEFORE, -1):
            if ratios[s] > needed:
                return _highest(ratios, s - _WINDOW_BEFORE, s, s)
    return best


@allocating
def onsets(x: Array, real: bool, noise: float, out: Array) -> None:
    """Write the end of a silent start, and the sample of the last impact; 0 for none.

    x has its baseline removed, and `noise` is a variance that its noise does not fall below.
    """
    n = len(x)
    filled = zeros(n, COMPLEX)
    present = zeros(n, REAL)
    powers = zeros(n, REAL)
    for t in range(n):
        if x[t] == x[t]:
            filled[t] = x[t]
            present[t] = 1.0
            powers[t] = square(x[t])
    out[0] = _last_step(powers, present, noise, real, from_silence=True)

    errors, is_known = _prediction_errors(filled, present)
    for t in range(n):
        powers[t] = square(errors[t])
    out[1] = _last_step(powers, is_known, noise, real, from_silence=False)
