"""Cutting a run of close modes into lines, where the power spectrum of their sum dips.

The depth of a dip is the lower of the peaks on its two sides, over the power in the dip. The run
is cut at its deepest dip, if that is deep enough, and then each part is cut in the same way.
"""

import numpy as np
import scipy

from ..._types import Array
from .envelope import Envelope
from .modes import TINY, ModeList

_MIN_DEPTH = 1.02  # any dip that a plot would show makes two peaks
_STEPS = np.arange(8) / 8  # at which the spectrum is taken, from one mode to the next
_ROUNDING = 1e-14  # of the peak power
# The energies of two lines, over that of their sum. Two true modes in antiphase reach about 3 when
# their peaks are a linewidth apart.
_MAX_CANCELLATION = 3.0
# A cluster's spectrum is ragged. So it is smoothed, and only a deep dip counts.
_MIN_CLUSTER_DEPTH = 30.0
_MIN_SMOOTHING = 5.0  # bins
_SMOOTHING_SHARE = 0.06  # of the cluster's width
_MIN_RING_DOWN_DEPTH = 2.0  # 3 dB, in the plain spectrum of a cluster that rings down
_MIN_CLUSTER_PEAK = 0.01  # of its highest power; a lower peak is the skirt of a ring-down
# Two modes of like width have no dip between them, if they are under a half width apart.
_UNRESOLVED_SPACING = 1.0  # half widths of the narrower
_UNRESOLVED_WIDTH_RATIO = 4


def half_widths(rates: Array, n: int) -> Array:
    """Return the half width at half power of modes with these rates, in radians per sample.

    It is at least 2/n, as the record's length limits how narrow a mode can be.
    """
    return np.maximum(np.abs(rates), 2 / n)


def are_unresolved(modes: ModeList, n: int) -> Array:
    """Whether each mode is so close to the next that no dip can part them."""
    widths = half_widths(modes.rates, n)
    narrower = np.minimum(widths[1:], widths[:-1])
    broader = np.maximum(widths[1:], widths[:-1])
    are_close = np.diff(modes.angles) < _UNRESOLVED_SPACING * narrower
    return are_close & (broader < _UNRESOLVED_WIDTH_RATIO * narrower)


def cut_at_dips(
    modes: ModeList, run: Array, n: int, *, is_cluster: bool, whole: ModeList | None = None
) -> list[Array]:
    """Cut a run of close modes into lines, and return the indices of each line's modes.

    `run` has indices into `modes`. With `is_cluster`, only deep dips count. `whole` holds these
    modes and those around them, whose spectrum is searched too; by default it is the run.
    """
    run_modes = modes.take(run)
    cut = best_cut(run_modes, n, is_cluster, whole)
    if cut is None:
        return [run]
    whole = run_modes if whole is None else whole
    lower = cut_at_dips(modes, run[:cut], n, is_cluster=is_cluster, whole=whole)
    upper = cut_at_dips(modes, run[cut:], n, is_cluster=is_cluster, whole=whole)
    return lower + upper


def _cut_at_widest_gap(modes: ModeList, first: int, last: int) -> int:
    """Return the index of the mode after the widest gap between the modes `first` and `last`."""
    gaps = np.diff(modes.angles[first : last + 1])
    return int(first + 1 + gaps.argmax())


def _parts_cancel(modes: ModeList, n: int) -> Array:
    """Whether the two parts that a cut after each mode would leave largely cancel each other."""
    energy, cross_terms = modes.interference(n)
    energies_of_parts = energy - cross_terms
    return np.asarray(energies_of_parts >= _MAX_CANCELLATION * energy)


def best_cut(
    modes: ModeList, n: int, is_cluster: bool, whole: ModeList | None = None
) -> int | None:
    """Return the index k at which to cut these modes, into [:k] and [k:]; None for one line.

    `is_cluster` and `whole` are as for `cut_at_dips`.
    """
    known = np.flatnonzero(modes.is_known)
    if len(known) > 1:  # frequencies that were given as two stay two
        return _cut_at_widest_gap(modes, first=known[0], last=known[1])
    unresolved = are_unresolved(modes, n)
    if unresolved.all():
        return None
    # scores[k] is for the cut after mode k, and exceeds 1 if the dip there is deep enough.
    scores = _dip_scores(modes, n, is_cluster, whole)
    scores[unresolved] = 0
    if scores.max() > 1:  # parts that cancel are no lines of their own
        scores[_parts_cancel(modes, n)] = 0
    return int(1 + scores.argmax()) if scores.max() > 1 else None


def _angles_between(modes: ModeList, n: int) -> Array:
    """Return the angles at which to take the spectrum: at each mode, and in steps up to the next.

    Neighbours can push a peak outwards, so the angles go on for a half width at each end.
    """
    margins = half_widths(modes.rates, n)
    knots = np.r_[modes.angles[0] - margins[0], modes.angles, modes.angles[-1] + margins[-1]]
    steps = knots[:-1, np.newaxis] + np.outer(np.diff(knots), _STEPS)
    return np.append(steps, knots[-1])


def _local_maxima(power: Array, min_share: float) -> Array:
    """Return the power at its local maxima above this share of its highest, and 0 elsewhere.

    A rise towards an end is the flank of another line, and does not count.
    """
    inner = power[1:-1]
    is_peak = np.r_[False, (inner >= power[:-2]) & (inner >= power[2:]), False]
    return np.where(is_peak & (power > min_share * power.max()), power, 0)


def _plain_depths(modes: ModeList, n: int, whole: ModeList | None, min_peak: float) -> Array:
    """Return the depth of the dip between each mode and the next, in the spectrum of their sum.

    If that of the `whole` dips more, it counts. Peaks under `min_peak` of the highest are ignored.
    """
    angles = _angles_between(modes, n)
    depths = np.zeros(modes.size - 1)
    for source in [modes] if whole is None else [modes, whole]:
        power = (np.abs(source.spectrum(angles, n)) ** 2).sum(axis=1)
        depths = np.maximum(depths, _depths(modes, angles, power, _local_maxima(power, min_peak)))
    return depths


def _dip_scores(modes: ModeList, n: int, is_cluster: bool, whole: ModeList | None) -> Array:
    """Return a score for the gap between each mode and the next. Above 1, a dip parts them.

    The score is the depth of the dip over the depth that is needed. A cluster is judged on its
    smoothed spectrum, and on the plain one only if it rings down. `whole` is as for `cut_at_dips`.
    """
    if not is_cluster:
        return _plain_depths(modes, n, whole, min_peak=0.0) / _MIN_DEPTH
    angles, power = _smoothed_spectrum(modes, n)
    scores = _depths(modes, angles, power, peaks=power) / _MIN_CLUSTER_DEPTH
    if Envelope(modes, n, real=False, coarse=True).rings_down:
        plain_scores = _plain_depths(modes, n, whole, _MIN_CLUSTER_PEAK) / _MIN_RING_DOWN_DEPTH
        scores = np.maximum(scores, plain_scores)
    return scores


def _depths(modes: ModeList, angles: Array, power: Array, peaks: Array) -> Array:
    """Return the depth of the deepest dip between each mode and the next.

    `power` is the spectrum at the ascending `angles`. `peaks` is the same where it can count as a
    peak, and 0 elsewhere.
    """
    # At each angle, the highest peak up to there, and from there on.
    peak_below = np.maximum.accumulate(peaks)
    peak_above = np.maximum.accumulate(peaks[::-1])[::-1]
    lower_peak = np.minimum(peak_below, peak_above)
    lower_peak[(angles < modes.angles[0]) | (angles > modes.angles[-1])] = 0  # between no two modes
    depth = lower_peak / np.maximum(power, _ROUNDING * power.max() + TINY)
    # Interval i lies between the modes i and i + 1.
    interval = np.searchsorted(modes.angles[1:-1], angles, side="right")
    deepest = np.zeros(modes.size - 1)
    np.maximum.at(deepest, interval, depth)  # the largest depth in each interval
    return deepest


def _smoothed_spectrum(modes: ModeList, n: int) -> tuple[Array, Array]:
    """Angles a bin apart, and a moving mean of the power there.

    Adding neighbouring bins applies a sine window, so that leakage does not fill a dip.
    """
    step = 2 * np.pi / n
    edges = np.arange(modes.angles[0] - step / 2, modes.angles[-1] + 1.5 * step, step)
    # Refer the phases to the record's middle, so that the window is centred there.
    about_the_middle = np.exp(0.5j * (n - 1) * edges)
    spectrum = modes.spectrum(edges, n) * about_the_middle[:, np.newaxis]
    power = (np.abs(spectrum[1:] + spectrum[:-1]) ** 2).sum(axis=1)
    half_size = int(max(_MIN_SMOOTHING, _SMOOTHING_SHARE * len(power)) / 2)
    return edges[1:] - step / 2, scipy.ndimage.uniform_filter1d(power, 2 * half_size + 1)
