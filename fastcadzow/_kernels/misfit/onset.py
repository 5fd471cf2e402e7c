"""Where the free ringing may start: after a silence, or after an impact.

Both show as a step up in a mean power: a silence in that of the signal, and an impact in that of
its prediction errors. Free ringing obeys a linear recurrence, whose errors an impact makes jump. A
step at sample s has the log-likelihood ratio of two variances, before and after s, over one.
"""

import math
from typing import NamedTuple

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


class _Lattice(NamedTuple):
    """The state of Burg's lattice filter at some order m. Each array has n entries."""

    forward: Array  # the error of predicting sample t from the m samples before it
    backward: Array  # the error of predicting sample t from the m samples after it
    is_known: Array  # 1 if the samples t - m to t are all present, and else 0
    scratch: Array


class _Cumulative(NamedTuple):
    """Running totals over a record. Entry t of each covers the samples before t."""

    energy: Array
    samples: Array  # the number present


class _Window(NamedTuple):
    """A run of samples."""

    samples: float  # the number present
    power: float  # their mean square


@kernel
def _mask_gaps(lattice: _Lattice, present: Array, m: int) -> float:
    """Prepare the lattice for order m, and return how many of that order's errors are known.

    That order combines forward[t + m] and backward[t], which span the samples t to t + m. Both are
    set to 0 if any of those is not `present`, so that they add nothing to the sums.
    """
    forward = lattice.forward[m:]
    is_known = lattice.is_known[m:]
    for t in range(len(forward)):
        is_known[t] *= present[t]
        forward[t] *= is_known[t]
        lattice.backward[t] *= is_known[t]
    return float(dot(is_known, is_known, len(is_known)))


@kernel
def _raise_order(lattice: _Lattice, m: int, ridge: float) -> complex:
    """Update the lattice's errors from order m - 1 to m, and return the reflection coefficient r.

        forward[t + m] -= r·backward[t],   backward[t] -= conj(r)·forward[t + m]

    Burg's r minimizes the energy of both errors together. `ridge` is added to that energy.
    """
    forward = lattice.forward[m:]
    backward = lattice.backward
    size = len(forward)
    energy = (dot(forward, forward, size) + dot(backward, backward, size)).real
    reflection = dot(backward, forward, size) * (2.0 / (energy + ridge))
    old_forward = lattice.scratch
    scale(1.0, forward, old_forward, size)
    add_multiple(-reflection, backward, forward, size)
    add_multiple(-reflection.conjugate(), old_forward, backward, size)
    return complex(reflection)


@allocating
def _prediction_errors(x: Array, present: Array) -> tuple[Array, Array]:
    """Return the errors of Burg's linear predictor of x, and a mask of where they are known.

    x is zero in its gaps. `present` and the mask hold 1 or 0 for each sample. An error is known if
    all the samples that predict it are present. The order is chosen by the Bayesian information
    criterion; at order 0, the errors are x itself.
    """
    n = len(x)
    lattice = _Lattice(forward=copy(x), backward=copy(x), is_known=copy(present), scratch=copy(x))
    best_errors = copy(x)
    best_known = copy(present)
    criterion = 0.0
    best_criterion = 0.0
    ridge = _REGULARIZATION * dot(x, x, n).real + TINY
    for order in range(1, _MAX_ORDER + 1):
        count = _mask_gaps(lattice, present, order)
        if count < _SAMPLES_PER_ORDER * order:
            break
        reflection = _raise_order(lattice, order, ridge)
        # This order lowers the errors' power by the factor 1 - |reflection|², and costs log n.
        criterion += count * math.log(1.0 - square(reflection)) + math.log(n)
        if criterion < best_criterion:
            best_criterion = criterion
            best_errors = copy(lattice.forward)
            best_known = copy(lattice.is_known)
    return best_errors, best_known


@allocating
def _accumulate(powers: Array, present: Array) -> _Cumulative:
    """The running totals of the samples' powers, and of `present`, which is 1 or 0 for each."""
    energy = zeros(len(powers) + 1, REAL)
    count = zeros(len(powers) + 1, REAL)
    for t in range(len(powers)):
        energy[t + 1] = energy[t] + powers[t]
        count[t + 1] = count[t] + present[t]
    return _Cumulative(energy, count)


@kernel
def _window(totals: _Cumulative, start: int, stop: int) -> _Window:
    """The samples from `start` to `stop`. If none is present, their power is 0."""
    count = totals.samples[stop] - totals.samples[start]
    energy = totals.energy[stop] - totals.energy[start]
    return _Window(count, power=energy / max(count, 1.0))


@kernel
def _two_variances_ratio(a: _Window, b: _Window) -> float:
    """The log-likelihood ratio of a variance for each window over one for both.

    A variance fitted to m complex samples has the log-likelihood -m·log(variance) + a constant.
    """
    mean = (a.samples * a.power + b.samples * b.power) / (a.samples + b.samples)
    return a.samples * math.log(mean / a.power) + b.samples * math.log(mean / b.power)


@kernel
def _step_ratio(totals: _Cumulative, s: int, noise: float, from_silence: bool) -> float:
    """The log-likelihood ratio of a step up in power at sample s, or 0 if there is none.

    It is that for complex samples, and for the best of several windows after s. The power before s
    counts as at least `noise`. With `from_silence`, all samples before s are taken, and must be
    silent.
    """
    measured = _window(totals, 0 if from_silence else max(s - _WINDOW_BEFORE, 0), s)
    if measured.samples == 0.0:
        return 0.0
    # The noise of a silence is known, so even a short one counts as _WINDOW_BEFORE samples.
    count = max(measured.samples, _WINDOW_BEFORE) if from_silence else measured.samples
    before = _Window(count, power=max(measured.power, noise))
    best = 0.0
    length = _SHORTEST_WINDOW
    while length <= _LONGEST_WINDOW and s + length < len(totals.samples):
        after = _window(totals, s, s + length)
        is_silent = before.power <= max(_SILENT_OVER_NOISE * noise, _SILENT_SHARE * after.power)
        may_start_here = is_silent if from_silence else True
        if may_start_here and after.power > _LEAST_STEP * before.power:
            best = max(best, _two_variances_ratio(before, after))
        length *= _WINDOW_RATIO
    return best


@kernel
def _highest(ratios: Array, start: int, stop: int, best: int) -> int:
    """The index of the highest of ratios[start:stop]; or `best`, if none beats the ratio there."""
    for s in range(start, stop):
        if ratios[s] > ratios[best]:
            best = s
    return best


@kernel
def _last_peak(ratios: Array, best: int, needed: float) -> int:
    """The index of the last peak of `ratios` above `needed` that is well after `best`; or `best`.

    Seen from the end, the first ratio that passes lies just after that peak. So the peak is the
    highest in the window before it.
    """
    for s in range(len(ratios) - 1, best + _WINDOW_BEFORE, -1):
        if ratios[s] > needed:
            return _highest(ratios, s - _WINDOW_BEFORE, s, s)
    return best


@allocating
def _last_step(powers: Array, present: Array, noise: float, real: bool, from_silence: bool) -> int:
    """The sample at which the mean of `powers` steps up, or 0 for none.

    It must lie in the first three quarters. With `from_silence`, it is the clearest step out of a
    silent start. Otherwise it is the last step that is not much fainter than the clearest.
    `present` holds 1 or 0 for each sample, and `noise` is as in `onsets`.
    """
    n = len(powers)
    totals = _accumulate(powers, present)
    ratios = zeros(n, REAL)  # in nats
    # A real sample has half the degrees of freedom of a complex one, and so half the ratio.
    for s in range(1, 3 * n // 4):
        if present[s]:
            ratios[s] = _step_ratio(totals, s, noise, from_silence) * (0.5 if real else 1.0)
    best = _highest(ratios, start=1, stop=n, best=0)
    # The log n pays for trying every sample. The second bound matters only for the later steps.
    needed = max(_MARGIN + math.log(n), _FURTHER_IMPACT * ratios[best])
    if ratios[best] < needed:
        return 0
    return best if from_silence else _last_peak(ratios, best, needed)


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
