"""Which modes are one line.

Each rule links pairs of modes, and a line is a connected component of those links. Pairs are
arrays of shape (2, pairs).
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Array
from .. import layout
from .clusters import clusters, dense_triples
from .dips import are_unresolved, cut_at_dips, half_widths
from .distinct import by_peak, by_shape, with_its_start
from .envelope import Envelope
from .modes import TINY, Model, ModeList, has_company, members

_NEIGHBOURS = 3  # the next modes in frequency that each is compared with
# Two modes overlap if they are no further apart than the sum of these two.
_OVERLAP_HALF_WIDTHS = 4.0  # of the narrower
_OVERLAP_RESOLUTION = 6  # over n: about a bin
_MAX_WIDTH_RATIO = 12.0  # a mode this much broader than another is its background
_MAX_VAGUE_WIDTH_RATIO = 4.0  # the same, if the data determine only the sharper
# A weak, growing mode corrects the end of a line beside it.
_CORRECTION_GROWTH = 3  # the least, in nepers along the record
_CORRECTION_SHARE = 0.1  # the most, of the other mode's energy
_CORRECTION_HALF_WIDTHS = 4.5  # the furthest, in those of the broader
# A mode that is larger than the sum of its line's modes is cancelled by the others.
_SURELY_CANCELLED = 10.0  # its amplitude over the sum's peak
_MAYBE_CANCELLED = 2.0  # the same, unless the amplitude is well determined
_WELL_DETERMINED = 0.2  # relative standard error


class Lines(NamedTuple):
    """How the modes of a `ModeList` are grouped into lines."""

    labels: Array  # for each mode, the number of its line
    in_cluster: Array  # for each mode


def group(model: Model, modes: ModeList) -> Lines:
    """Return the lines. In a model that is merged already, each mode is one.

    Modes are first linked by their spacing. A line is then parted where the data tell its modes
    apart.
    """
    modes = modes.with_few_channels()
    links = [np.empty((2, 0), int)]
    in_cluster = np.zeros(modes.size, bool)
    pending = [] if model.is_merged else [np.arange(modes.size)]
    while pending:
        among = pending.pop()
        labels, in_cluster[among] = _linked(model, modes.take(among))
        for line in (among[indices] for indices in members(labels)):
            parts = _distinct_parts(model, modes.take(line))
            if len(parts) == 1:
                own = modes.of_signal(modes.signal[line[0]])
                whole = with_its_start(modes.take(own), line - own[0], model.n, model.real)
                links.append(_chain(own[whole]))
            else:  # each part is grouped anew, as it may have hung together by the others
                in_cluster[line] = False
                pending += [line[part] for part in parts if len(part) > 1]
    return Lines(_components(np.hstack(links), modes.size), in_cluster)


def joined_within(modes: ModeList, labels: Array, width: float) -> Array:
    """Return the lines' `labels`, after joining modes whose angles differ by under `width`."""
    is_close = (np.diff(modes.angles) < width) & (np.diff(modes.signal) == 0)
    close = np.flatnonzero(is_close)  # to the next mode, as the list is sorted by frequency
    return _components(np.array([labels[close], labels[close + 1]]), modes.size)[labels]


def _linked(model: Model, modes: ModeList) -> Lines:
    """Return the lines that the modes' spacing and cancellation suggest."""
    links = []
    in_cluster = np.zeros(modes.size, bool)

    # Dense clusters.
    oscillating = np.flatnonzero(modes.oscillates)
    for cluster in _all_clusters(modes, oscillating, model.n):
        in_cluster[cluster] = True
        links.append(_chain(cluster))

    # Runs of overlapping modes, cut where their spectrum dips. Clusters have been cut already.
    overlapping, corrections = _neighbours(modes, oscillating, model.n)
    overlapping = overlapping[:, ~in_cluster[overlapping].any(axis=0)]
    for run in members(_components(overlapping, modes.size)):
        whole = modes.take(modes.of_signal(modes.signal[run[0]]))
        links += map(_chain, cut_at_dips(modes, run, model.n, is_cluster=False, whole=whole))

    # Weak modes that correct the end of a line, and slow modes that form a trend.
    links.append(corrections)
    links.append(_trends(modes, model.n, model.real))
    return Lines(_components(np.hstack(links), modes.size), in_cluster)


def _distinct_parts(model: Model, line: ModeList) -> list[Array]:
    """Return the indices of each part of a linked line that the data tell from the others."""
    if not line.oscillates.any():  # the modes of a trend mean nothing by themselves
        return [np.arange(line.size)]
    parts = by_shape(line)
    if len(parts) == 1:
        parts = by_peak(line, model.n)
    if len(parts) == 1 and line.is_known.any():
        # A known frequency keeps a row: the line's if that wanders about it, or else its own.
        mode = Envelope(line, model.n, model.real).as_one_mode()
        is_aside = line.is_known & ~mode.wanders_about(line.angles)
        if is_aside.any() or np.count_nonzero(line.is_known) > 1:
            parts = [*np.argwhere(line.is_known), np.flatnonzero(~line.is_known)]
    return parts


def split_signals(model: Model, modes: ModeList) -> Array:
    """Return the indices of the signals that have a line of several modes. Some may repeat."""
    # A shortcut spares most signals the costly `group`. Two neighbours that are too close for a dip
    # are surely one line, unless a cluster, a known frequency or their shapes could part them. The
    # signals that have such neighbours are `settled`.
    settled = np.empty(0, int)
    if not model.is_merged and modes.coefficients.shape[1] == 1:
        oscillating = modes.take(modes.oscillates)
        is_same_signal = np.diff(oscillating.signal) == 0
        unresolved = oscillating.signal[1:][are_unresolved(oscillating, model.n) & is_same_signal]
        may_have_cluster = oscillating.signal[dense_triples(oscillating, model.n)]
        has_known_line = oscillating.signal[oscillating.is_known]
        settled = np.setdiff1d(unresolved, np.concatenate([may_have_cluster, has_known_line]))
    rest = modes.take(~np.isin(modes.signal, settled))
    is_split = has_company(group(model, rest).labels)
    return np.concatenate([settled, rest.signal[is_split]])


def are_cancelled(over_peak: Array, relative_error: Array) -> Array:
    """Whether each mode is so much larger than its line that the others must cancel it.

    `over_peak` is its amplitude over the line's peak, and `relative_error` that amplitude's
    relative standard error.
    """
    is_well_determined = relative_error < _WELL_DETERMINED
    return (over_peak > _SURELY_CANCELLED) | ((over_peak > _MAYBE_CANCELLED) & ~is_well_determined)


def _chain(line: Array) -> Array:
    """The pairs that link each of these modes to the next: [[3, 4], [4, 7]] for [3, 4, 7]."""
    return np.array([line[:-1], line[1:]])


def _components(links: Array, count: int) -> Array:
    """A label for each of so many modes, which is the same for modes that the links connect."""
    if not links.size:
        return np.arange(count)
    graph = scipy.sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (count, count))
    _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return np.asarray(labels, int)


def _all_clusters(modes: ModeList, oscillating: Array, n: int) -> list[Array]:
    """Return the indices of each cluster's modes, for all signals.

    Only the modes with the indices `oscillating` are considered.
    """
    candidates = modes.take(oscillating)
    found = []
    for signal in np.unique(candidates.signal[dense_triples(candidates, n)]):
        start, stop = np.searchsorted(candidates.signal, [signal, signal + 1])
        of_signal = oscillating[start:stop]
        found += [of_signal[cluster] for cluster in clusters(modes.take(of_signal), n)]
    return found


def _neighbours(all_modes: ModeList, among: Array, n: int) -> tuple[Array, Array]:
    """Compare each of the modes with the indices `among` to the next few in frequency.

    Return two arrays of pairs, as indices into `all_modes`. In the first, the two modes overlap. In
    the second, one is a correction: a weak, growing mode that mends the end of the other's line.
    """
    modes = all_modes.take(among)
    # All pairs (i, i + 1) to (i, i + _NEIGHBOURS) within one signal.
    lower = np.tile(np.arange(modes.size), _NEIGHBOURS)
    upper = lower + np.arange(1, _NEIGHBOURS + 1).repeat(modes.size)
    pairs = np.array([lower, upper])[:, upper < modes.size]
    pairs = pairs[:, modes.signal[pairs[0]] == modes.signal[pairs[1]]]
    spacing = modes.angles[pairs[1]] - modes.angles[pairs[0]]
    rates = modes.rates[pairs]  # (2, pairs), as is everything that `pairs` indexes
    narrower, broader = np.sort(half_widths(rates, n), axis=0)

    reach = _OVERLAP_HALF_WIDTHS * np.abs(rates).min(axis=0) + _OVERLAP_RESOLUTION / n
    sharper, wider = np.take_along_axis(pairs, np.argsort(np.abs(rates), axis=0), 0)
    only_sharper_is_clear = modes.is_clear[sharper] & ~modes.is_clear[wider]
    max_ratio = np.where(only_sharper_is_clear, _MAX_VAGUE_WIDTH_RATIO, _MAX_WIDTH_RATIO)
    overlap = (spacing < reach) & (broader < max_ratio * narrower)

    energies = modes.energies(n)[pairs]
    # Reversing the first axis compares each mode of a pair with the other.
    is_weak = energies < _CORRECTION_SHARE * energies[::-1]
    is_correction = (rates * n > _CORRECTION_GROWTH) & is_weak & ~modes.is_known[pairs]
    is_near = spacing < _CORRECTION_HALF_WIDTHS * broader
    candidates = np.flatnonzero(is_correction.any(axis=0) & is_near)
    # A correction is linked to the nearest mode only, so that it cannot tie two lines together.
    candidates = candidates[np.argsort(spacing[candidates])]
    corrections = np.where(is_correction[0], pairs[0], pairs[1])[candidates]
    _, nearest = np.unique(corrections, return_index=True)  # each one's first, so closest, pair
    return among[pairs[:, overlap]], among[pairs[:, candidates[nearest]]]


def _trends(modes: ModeList, n: int, real: bool) -> Array:
    """Return pairs that link the slow modes of each signal that has a trend.

    A trend, such as a ramp, is fitted by slow modes that are far larger than their sum. Plain
    decays do not cancel like that, and stay apart.
    """
    slow = np.flatnonzero(modes.is_slow & ~modes.is_known)  # a known frequency keeps its row
    slow = slow[has_company(modes.signal[slow])]
    if len(slow) == 0:
        return np.empty((2, 0), int)
    slow_modes = modes.take(slow)
    # The list is sorted by signal, so each signal's slow modes are one consecutive group.
    _, group_starts, group_of_mode = np.unique(
        slow_modes.signal, return_index=True, return_inverse=True
    )

    # The peak of each signal's sum of slow modes, from times that also catch quick decays.
    anchors = layout.anchors(slow_modes.exponents, n)
    peaks = np.zeros(len(group_starts))
    for t in np.r_[0, np.geomspace(1, n - 1, 16), np.linspace(0.1, 0.9, 8) * n]:
        terms = (
            slow_modes.coefficients * np.exp(slow_modes.exponents * (t - anchors))[:, np.newaxis]
        )
        sums = np.add.reduceat(terms.real if real else terms, group_starts)  # (groups, channels)
        peaks = np.maximum(peaks, np.linalg.norm(sums, axis=1))

    over_peak = slow_modes.amplitudes / (peaks[group_of_mode] + TINY)
    has_trend = np.logical_or.reduceat(
        are_cancelled(over_peak, slow_modes.relative_error), group_starts
    )
    # The trend is made of the modes that exceed the sum. Chain them, but not across two signals.
    in_trend = has_trend[group_of_mode] & (over_peak > 1)
    is_same_signal = np.diff(group_of_mode[in_trend]) == 0
    return _chain(slow[in_trend])[:, is_same_signal]
