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


def _links_of_line(model: Model, modes: ModeList, line: Array) -> Array:
    """Return the pairs that link the modes `line`, and any that only describe its start."""
    own = modes.of_signal(modes.signal[line[0]])
    with_start = with_its_start(modes.take(own), line - own[0], model.n, model.real)
    return _chain(own[with_start])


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
                links.append(_links_of_line(model, modes, line))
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


def _nearby_pairs(modes: ModeList) -> Array:
    """Return all pairs (i, i + 1) to (i, i + _NEIGHBOURS) that lie within one signal."""
    lower = np.tile(np.arange(modes.size), _NEIGHBOURS)
    upper = lower + np.arange(1, _NEIGHBOURS + 1).repeat(modes.size)
    pairs = np.array([lower, upper])[:, upper < modes.size]
    return pairs[:, modes.signal[pairs[0]] == modes.signal[pairs[1]]]


def _spacing(modes: ModeList, pairs: Array) -> Array:
    """Return the angle from each pair's first mode to its second."""
    return np.asarray(modes.angles[pairs[1]] - modes.angles[pairs[0]])


def _overlapping(modes: ModeList, pairs: Array, n: int) -> Array:
    """Return those `pairs` whose modes are close for their widths, and of like width."""
    by_width = np.argsort(np.abs(modes.rates[pairs]), axis=0)
    sharper, broader = np.take_along_axis(pairs, by_width, 0)
    reach = _OVERLAP_HALF_WIDTHS * np.abs(modes.rates[sharper]) + _OVERLAP_RESOLUTION / n
    are_close = _spacing(modes, pairs) < reach

    only_sharper_is_clear = modes.is_clear[sharper] & ~modes.is_clear[broader]
    max_ratio = np.where(only_sharper_is_clear, _MAX_VAGUE_WIDTH_RATIO, _MAX_WIDTH_RATIO)
    widths = half_widths(modes.rates, n)
    are_alike = widths[broader] < max_ratio * widths[sharper]
    return pairs[:, are_close & are_alike]


def _is_correction(modes: ModeList, pairs: Array, n: int) -> Array:
    """Whether each mode of the `pairs` grows, and is weak beside the other. It is (2, pairs)."""
    energies = modes.energies(n)[pairs]
    energies_of_others = energies[::-1]
    is_weak = energies < _CORRECTION_SHARE * energies_of_others
    grows = modes.rates[pairs] * n > _CORRECTION_GROWTH
    return np.asarray(grows & is_weak & ~modes.is_known[pairs])


def _corrections(modes: ModeList, pairs: Array, n: int) -> Array:
    """Return those `pairs` in which a weak, growing mode mends the end of the other's line.

    Each such correction is linked to the nearest mode only, so that it cannot tie two lines.
    """
    is_correction = _is_correction(modes, pairs, n)
    spacing = _spacing(modes, pairs)
    broader_width = half_widths(modes.rates[pairs], n).max(axis=0)
    is_near = spacing < _CORRECTION_HALF_WIDTHS * broader_width
    candidates = np.flatnonzero(is_correction.any(axis=0) & is_near)
    nearest_first = candidates[np.argsort(spacing[candidates])]
    correcting_mode = np.where(is_correction[0], pairs[0], pairs[1])
    _, first_of_each = np.unique(correcting_mode[nearest_first], return_index=True)
    return pairs[:, nearest_first[first_of_each]]


def _neighbours(modes: ModeList, among: Array, n: int) -> tuple[Array, Array]:
    """Return the overlapping pairs and the corrections, of the modes with the indices `among`."""
    candidates = modes.take(among)
    pairs = _nearby_pairs(candidates)
    return among[_overlapping(candidates, pairs, n)], among[_corrections(candidates, pairs, n)]


def _peaks_of_sums(modes: ModeList, starts: Array, n: int, real: bool) -> Array:
    """Return the peak of the sum of each group of slow modes. The groups begin at `starts`."""
    anchors = layout.anchors(modes.exponents, n)
    # The geometrically spaced times catch quick decays.
    times = np.r_[0, np.geomspace(1, n - 1, 16), np.linspace(0.1, 0.9, 8) * n]
    peaks = np.zeros(len(starts))
    for t in times:
        terms = modes.coefficients * np.exp(modes.exponents * (t - anchors))[:, np.newaxis]
        sums = np.add.reduceat(terms.real if real else terms, starts)  # (groups, channels)
        peaks = np.maximum(peaks, np.linalg.norm(sums, axis=1))
    return peaks


def _form_trend(slow: ModeList, n: int, real: bool) -> Array:
    """Whether each of these slow modes is a part of its signal's trend.

    A trend, such as a ramp, is fitted by slow modes that are far larger than their sum. Plain
    decays do not cancel like that, and stay apart.
    """
    # The list is sorted by signal, so each signal's modes are one consecutive group.
    _, starts, group_of_mode = np.unique(slow.signal, return_index=True, return_inverse=True)
    peaks = _peaks_of_sums(slow, starts, n, real)
    over_peak = slow.amplitudes / (peaks[group_of_mode] + TINY)
    has_trend = np.logical_or.reduceat(are_cancelled(over_peak, slow.relative_error), starts)
    return np.asarray(has_trend[group_of_mode] & (over_peak > 1))


def _trends(modes: ModeList, n: int, real: bool) -> Array:
    """Return pairs that link the modes of each signal's trend."""
    slow = np.flatnonzero(modes.is_slow & ~modes.is_known)  # a known frequency keeps its row
    slow = slow[has_company(modes.signal[slow])]
    if len(slow) == 0:
        return np.empty((2, 0), int)
    in_trend = slow[_form_trend(modes.take(slow), n, real)]
    is_same_signal = np.diff(modes.signal[in_trend]) == 0
    return _chain(in_trend)[:, is_same_signal]
