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
    """Return the errors of Burg's linear predictor of x, and a mask of where they are known.

    x is zero in its gaps. `present` and the mask hold 1 or 0 for each sample. An error is known if
    all the samples that predict it are present. The order is chosen by the Bayesian information
    criterion; at order 0, the errors are x itself.
    """
    n = len(x)
    forward = copy(x)
    backward = copy(x)  # at order m, entry t belongs to sample t + m - 1
    previous = copy(x)  # scratch for the forward errors before their update
    is_known = copy(present)
    best_errors = copy(x)
    best_known = copy(present)
    criterion = 0.0
    best_criterion = 0.0
    ridge = _REGULARIZATION * dot(x, x, n).real + TINY
    for m in range(1, _MAX_ORDER + 1):
        size = n - m
        # ahead[t] and backward[t] are the two errors that order m combines. They span the samples t
        # to t + m. Both are set to 0 if any of those is a gap, so that they add nothing to the
        # sums.
        ahead = forward[m:]
        for t in range(size):
            is_known[m + t] *= present[t]
            ahead[t] *= is_known[m + t]
            backward[t] *= is_known[m + t]
        count = dot(is_known[m:], is_known[m:], size)  # the errors that are known
        if count < _SAMPLES_PER_ORDER * m:
            break
        # Burg's reflection coefficient minimizes the forward and backward errors together.
        energy = (dot(ahead, ahead, size) + dot(backward, backward, size)).real
        reflection = dot(backward, ahead, size) * (2.0 / (energy + ridge))
        scale(1.0, ahead, previous, size)
        add_multiple(-reflection, backward, ahead, size)
        add_multiple(-reflection.conjugate(), previous, backward, size)
        # This order lowers the errors' power by the factor 1 - |reflection|², and costs log n.
        criterion += count * math.log(1.0 - square(reflection)) + math.log(n)
        if criterion < best_criterion:
            best_criterion = criterion
            best_errors = copy(forward)
            best_known = copy(is_known)
    return best_errors, best_known


@kernel
def _step_ratio(sums: Array, counts: Array, s: int, noise: float, from_silence: bool) -> float:
    """The log-likelihood ratio of a step up in power at sample s, or 0 if there is none.

    It is that for complex samples, and for the best of several windows after s. `sums` and `counts`
    are the cumulative sums of the powers and of the samples present. The power before s counts as
    at least `noise`. With `from_silence`, all samples before s are taken, and must be silent.
    """
    first = 0 if from_silence else max(s - _WINDOW_BEFORE, 0)
    count_before = counts[s] - counts[first]
    if count_before == 0.0:
        return 0.0
    power_before = max((sums[s] - sums[first]) / count_before, noise)
    if from_silence:  # the noise is known, so a short silence counts as much as a longer one
        count_before = max(count_before, _WINDOW_BEFORE)
    best = 0.0
    window = _SHORTEST_WINDOW
    while window <= _LONGEST_WINDOW and s + window < len(sums):
        count_after = counts[s + window] - counts[s]
        power_after = (sums[s + window] - sums[s]) / count_after
        is_silent = power_before <= max(_SILENT_OVER_NOISE * noise, _SILENT_SHARE * power_after)
        if power_after > _LEAST_STEP * power_before and (is_silent or not from_silence):
            # A variance fitted to m samples has the log-likelihood -m·log(variance) + a constant.
            energy = count_before * power_before + count_after * power_after
            mean = energy / (count_before + count_after)
            from_before = count_before * math.log(mean / power_before)
            ratio = from_before + count_after * math.log(mean / power_after)
            best = max(best, ratio)
        window *= _WINDOW_RATIO
    return best


@kernel
def _highest(ratios: Array, start: int, stop: int, best: int) -> int:
    """The index of the highest of ratios[start:stop]; or `best`, if none beats the ratio there."""
    for s in range(start, stop):
        if ratios[s] > ratios[best]:
            best = s
    return best


@allocating
def _last_step(powers: Array, present: Array, noise: float, real: bool, from_silence: bool) -> int:
    """The sample at which the mean of `powers` steps up, or 0 for none.

    It must lie in the first three quarters. With `from_silence`, it is the clearest step out of a
    silent start. Otherwise it is the last step that is not much fainter than the clearest.
    `present` holds 1 or 0 for each sample, and `noise` is as in `onsets`.
    """
    n = len(powers)
    sums = zeros(n + 1, REAL)
    counts = zeros(n + 1, REAL)
    for t in range(n):
        sums[t + 1] = sums[t] + powers[t]
        counts[t + 1] = counts[t] + present[t]
    ratios = zeros(n, REAL)  # in nats
    # A real sample has half the degrees of freedom of a complex one, and so half the ratio.
    for s in range(1, 3 * n // 4):
        if present[s]:
            ratios[s] = _step_ratio(sums, counts, s, noise, from_silence) * (0.5 if real else 1.0)
    best = _highest(ratios, start=1, stop=n, best=0)
    # The log n pays for trying every sample. The second bound matters only for the later steps.
    needed = max(_MARGIN + math.log(n), _FURTHER_IMPACT * ratios[best])
    if ratios[best] < needed:
        return 0
    if not from_silence:
        # Look for a later step, from the end backwards. The first sample that passes lies just
        # after that step's peak, so take the highest in the window before it.
        for s in range(n - 1, best + _WINDOW_BEFORE, -1):
            if ratios[s] > needed:
                return _highest(ratios, s - _WINDOW_BEFORE, s, s)
    return best


@allocating
def onsets(x: Array, real: bool, noise: float, out: Array) -> None:
    """Write the end of a silent start into out[0], and the last impact into out[1]; 0 for none.

    Both are sample numbers. x has its baseline removed and NaN in its gaps. Its dtype is complex
    even if it is `real`. `noise` is a variance that its noise does not fall below.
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
