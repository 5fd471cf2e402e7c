"""Where a blow may have struck: a rise in the signal after silence, or in its innovations.

Free ringing follows a linear recurrence, whose errors only fall. A blow breaks it.
"""

import math

from ..compiler.jit import Array, allocating
from ..linalg.vectors import COMPLEX, REAL, add_multiple, copy, dot, scale, square, zeros

_SHORTEST, _LONGEST, _RATIO = 4, 256, 4  # the windows after a rise
_BEFORE = 32  # innovations that a rise is measured against
_EVIDENCE = 14.0  # in nats, beyond log n
_LESSER = 0.25  # of the best rise's evidence: a later one with this much is a further blow
_QUIET = 3.0  # noise variances
_FAINT = 0.02  # or this share of the power that follows
_MOST_ORDER, _SAMPLES_PER_ORDER = 32, 8  # of the recurrence


@allocating
def _innovations(x: Array, present: Array) -> tuple[Array, Array]:
    """The errors of Burg's best predictor, and where they are known. x is zero in its gaps."""
    n, forward, backward, spare, valid = len(x), copy(x), copy(x), copy(x), copy(present)
    best, known, cost, least = copy(x), copy(present), 0.0, 0.0
    floor = 1e-10 * dot(x, x, n).real + 1e-300
    for m in range(1, _MOST_ORDER + 1):
        size, ahead = n - m, forward[m:]  # entry t of `backward` belongs to sample t + m - 1
        for t in range(size):
            valid[m + t] *= present[t]
            ahead[t], backward[t] = ahead[t] * valid[m + t], backward[t] * valid[m + t]
        count = dot(valid[m:], valid[m:], size)
        if count < _SAMPLES_PER_ORDER * m:
            break
        energy = (dot(ahead, ahead, size) + dot(backward, backward, size)).real
        reflection = dot(backward, ahead, size) * (2.0 / (energy + floor))
        scale(1.0, ahead, spare, size)
        add_multiple(-reflection, backward, ahead, size)
        add_multiple(-reflection.conjugate(), spare, backward, size)
        cost += count * math.log(1.0 - square(reflection)) + math.log(n)
        if cost < least:
            best, known, least = copy(forward), copy(valid), cost
    return best, known


@allocating
def _last_rise(powers: Array, present: Array, noise: float, unit: float, silent: bool) -> int:
    """Where the mean of `powers` steps up, or 0. With `silent`, from silence since the start."""
    n = len(powers)
    sums, counts, evidence = zeros(n + 1, REAL), zeros(n + 1, REAL), zeros(n, REAL)
    for t in range(n):
        sums[t + 1], counts[t + 1] = sums[t] + powers[t], counts[t] + present[t]
    best = 0
    for s in range(1, 3 * n // 4):
        first = 0 if silent else max(s - _BEFORE, 0)
        past = counts[s] - counts[first]
        before, span = max((sums[s] - sums[first]) / max(past, 1.0), noise), _SHORTEST
        while span <= _LONGEST and s + span <= n and past > 0.0 and present[s]:
            future = counts[s + span] - counts[s]
            after = (sums[s + span] - sums[s]) / future
            too_loud = silent and before > max(_QUIET * noise, _FAINT * after)
            if after > 2.0 * before and not too_loud:
                # The noise is known, so a short silence counts as much as `_BEFORE` samples do.
                known = max(past, _BEFORE) if silent else past
                mean = (known * before + future * after) / (known + future)
                gain = known * math.log(mean / before) + future * math.log(mean / after)
                evidence[s] = max(evidence[s], gain / unit)
            span *= _RATIO
        best = s if evidence[s] > evidence[best] else best
    least = max(_EVIDENCE + math.log(n), _LESSER * evidence[best])
    if evidence[best] < least:
        return 0
    for s in range(n - 1, best + _BEFORE if not silent else n, -1):
        if evidence[s] > least:
            best = s
            for t in range(s - _BEFORE, s):
                best = t if evidence[t] > evidence[best] else best
            break
    return best


@allocating
def onsets(x: Array, real: bool, noise: float, out: Array) -> None:
    """Write the end of a silent start, and the place of the last blow; 0 for none.

    x has its baseline removed, and `noise` is a variance that its noise does not fall below.
    """
    n, unit = len(x), 2.0 if real else 1.0
    filled, present, powers = zeros(n, COMPLEX), zeros(n, REAL), zeros(n, REAL)
    for t in range(n):
        if x[t] == x[t]:
            filled[t], present[t], powers[t] = x[t], 1.0, square(x[t])
    out[0] = _last_rise(powers, present, noise, unit, True)
    innovations, present = _innovations(filled, present)
    for t in range(n):
        powers[t] = square(innovations[t])
    out[1] = _last_rise(powers, present, noise, unit, False)
