"""Clusters: modes so dense that they could describe anything in their band.

A wandering line needs such a cluster. A mode has two complex parameters, so it takes one mode for
every two bins. Separate lines can be as dense, so a cluster must also show that its modes mean
nothing by themselves: see `_is_one_line`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .dips import best_cut, cut_at_dips
from .envelope import Envelope
from .modes import ModeList

_DENSE_SPACING = 2.5  # bins: the most between modes, as a mean over three
_MAX_GAP = 4.5  # bins: a wider one ends a run of modes

# The modes' own energies over that of their sum. Few modes reach 1 + _BY_CHANCE/count by chance.
_MIN_CANCELLATION = 1.4
_BY_CHANCE = 3.0
_GROWING = 1  # nepers along the record
_STEADY = 0.3  # nepers along the record: noise gives a well-determined steady tone less
_MAX_GROWING_SHARE = 0.1  # of the modes' energies
_MAX_GROWING_MODES = 2
_DECAYED = -2  # nepers along the record
_PACKED_MODES = 12  # so many modes, ...
_PACKED_SPACING = 2.3  # ... so few bins apart, need no other sign
_SMOOTH_RISE = 0.2  # see `Envelope.largest_rise`
_MODES_PER_BEAT = 5  # separate lines beat more often than this

# Where a cluster sinks into the noise, only some of its modes are found. Those are its skirt.
_SKIRT_SHARE = 0.05  # the most energy of a piece of the skirt, over the cluster's
_SKIRT_REACH = 0.25  # of the cluster's width
# The most mean energy of its modes: over that of the cluster's nearest, or else over the noise's.
_SKIRT_OVER_NEAREST = 100.0
_SKIRT_OVER_NOISE = 400.0
_NEAREST_MODES = 4


def dense_triples(modes: ModeList, n: int) -> Array:
    """Return each index i for which the modes i, i + 1 and i + 2 are dense enough for a cluster.

    All three must belong to one signal, of n samples.
    """
    widths = modes.angles[2:] - modes.angles[:-2]
    is_dense = widths < 2 * _DENSE_SPACING * 2 * np.pi / n
    return np.flatnonzero(is_dense & (modes.signal[2:] == modes.signal[:-2]))


class _Piece(NamedTuple):
    """Neighbouring modes between two wide gaps or deep dips."""

    indices: Array
    is_cluster: bool


def _pieces(modes: ModeList, n: int) -> Iterator[_Piece]:
    """Cut one signal's modes at wide gaps, and its clusters at deep dips; yield all the pieces."""
    starts_triple = np.zeros(modes.size, bool)
    starts_triple[dense_triples(modes, n)] = True

    def has_dense_triple(indices: Array) -> bool:
        return bool(starts_triple[indices[:-2]].any())  # it must start before the last two

    wide_gaps = np.flatnonzero(np.diff(modes.angles) > _MAX_GAP * 2 * np.pi / n)
    for run in np.split(np.arange(modes.size), wide_gaps + 1):
        if has_dense_triple(run) and _is_one_line(modes.take(run), n):
            for part in cut_at_dips(modes, run, n, is_cluster=True):
                yield _Piece(part, is_cluster=has_dense_triple(part))
        else:
            yield _Piece(run, is_cluster=False)


def clusters(modes: ModeList, n: int) -> list[Array]:
    """Return, for each cluster among one signal's oscillating modes, the indices of its modes.

    Each piece that is a cluster takes in the pieces beside it that belong to it, the strongest
    cluster first.
    """
    pieces = list(_pieces(modes, n))
    if not any(piece.is_cluster for piece in pieces):
        return []
    skirts = _Skirts(modes, n, [piece.indices for piece in pieces])
    found = []
    for i in np.argsort(-skirts.piece_energies):
        if pieces[i].is_cluster and skirts.is_free[i]:
            found.append(skirts.grow(i))
    return found


def _cancel(modes: ModeList, n: int) -> bool:
    """Whether the modes' own energies exceed that of their sum by more than chance explains."""
    needed = max(_MIN_CANCELLATION, 1 + _BY_CHANCE / modes.size)
    return bool(modes.energies(n).sum() > needed * modes.energy(n))


def _grow(modes: ModeList, n: int) -> bool:
    """Whether growing modes are many among these, or hold much of their energy."""
    energies = modes.energies(n)
    grows = modes.rates * n > _GROWING
    hold_much = energies[grows].sum() > _MAX_GROWING_SHARE * energies.sum()
    return bool(hold_much or np.count_nonzero(grows) > _MAX_GROWING_MODES)


def _are_packed(modes: ModeList, n: int) -> bool:
    """Whether the modes are so many and so close that they need no other sign of a cluster."""
    spacing = np.median(np.diff(modes.angles)) * n / (2 * np.pi)  # in bins
    return bool(modes.size >= _PACKED_MODES and spacing < _PACKED_SPACING)


def _has_smooth_envelope(modes: ModeList, n: int) -> bool:
    """Whether the sum of the modes hardly rises again, or beats less than separate lines would."""
    envelope = Envelope(modes, n, real=False)
    return envelope.largest_rise < _SMOOTH_RISE or envelope.beats < modes.size // _MODES_PER_BEAT


def _is_one_line(modes: ModeList, n: int) -> bool:
    """Whether these dense modes are one line. Separate lines beat, and neither cancel nor grow."""
    most_growth = modes.rates.max() * n  # in nepers along the record
    # Modes that do not grow and are all well determined are no cluster; only their dips can tell.
    if modes.is_clear.all() and most_growth < _STEADY:
        return False
    if _cancel(modes, n) or _grow(modes, n):
        return True
    if most_growth < _DECAYED:
        return False
    return _are_packed(modes, n) or _has_smooth_envelope(modes, n)


class _Skirts:
    """Hands out the pieces of a signal's modes to the clusters beside them.

    A piece is an array of the indices of neighbouring modes. It is free until a cluster takes it. A
    skirt is the weak edge of a cluster, where that sinks into the noise.
    """

    def __init__(self, modes: ModeList, n: int, pieces: list[Array]) -> None:
        self._modes = modes
        self._n = n
        self._pieces = pieces
        self._energies = modes.energies(n)
        self._lowest = modes.angles[[piece[0] for piece in pieces]]
        self._highest = modes.angles[[piece[-1] for piece in pieces]]
        self.piece_energies = np.array([modes.take(piece).energy(n) for piece in pieces])
        self.is_free = np.ones(len(pieces), bool)

    def grow(self, core: int) -> Array:
        """Return the modes of the piece `core` and of all free pieces that belong to it.

        Those pieces are then no longer free. A piece with a known frequency never joins.
        """
        cluster = self._pieces[core]
        self.is_free[core] = False
        may_join = np.array([not self._modes.is_known[piece].any() for piece in self._pieces])
        while (piece := self._next_piece(cluster, core, may_join)) is not None:
            cluster = self._union(cluster, piece)
            self.is_free[piece] = False
        return cluster

    def _union(self, cluster: Array, piece: int) -> Array:
        """The indices of the cluster's modes and of this piece's, in ascending order."""
        return np.sort(np.concatenate([cluster, self._pieces[piece]]))

    def _distances(self, cluster: Array) -> Array:
        """Return each piece's distance from the cluster, as a share of the cluster's width."""
        low = self._modes.angles[cluster[0]]
        high = self._modes.angles[cluster[-1]]
        gaps = np.maximum(self._lowest - high, low - self._highest)
        return np.asarray(gaps / (high - low + 1 / self._n))

    def _has_dip_between(self, cluster: Array, piece: int) -> bool:
        """Whether a deep and wide dip would cut the cluster with this piece in two."""
        both = self._modes.take(self._union(cluster, piece))
        return best_cut(both, self._n, is_cluster=True) is not None

    def _next_piece(self, cluster: Array, core: int, may_join: Array) -> int | None:
        """Return the index of a free piece that joins the cluster; None if there is none.

        `cluster` has the indices of the modes so far, and `core` is the piece that it grew from. A
        piece that a dip parts from the cluster is struck from the mask `may_join`, in place.
        """
        distances = self._distances(cluster)
        for piece in np.flatnonzero(self.is_free & may_join & (distances < 1)).tolist():
            is_near = distances[piece] < _SKIRT_REACH
            is_weak = self.piece_energies[piece] < _SKIRT_SHARE * self.piece_energies[core]
            if is_weak:
                if self._is_skirt(piece, cluster, is_near):
                    return piece
            elif is_near:  # it is the rest of the cluster, unless a dip parts them
                if not self._has_dip_between(cluster, piece):
                    return piece
                may_join[piece] = False
        return None

    def _is_skirt(self, piece: int, cluster: Array, is_near: bool) -> bool:
        """Whether a weak piece's modes are faint enough to be the cluster's skirt.

        They are if their mean energy is not far above the noise. For a piece that `is_near` the
        cluster, it is enough that they are not far above the cluster's nearest modes.
        """
        mean_energy = self.piece_energies[piece] / len(self._pieces[piece])
        distances = np.abs(self._modes.angles[cluster] - self._lowest[piece])
        nearest = cluster[np.argsort(distances)[:_NEAREST_MODES]]
        if is_near and mean_energy < _SKIRT_OVER_NEAREST * np.median(self._energies[nearest]):
            return True
        both = self._union(cluster, piece)
        # A mode's energy times its squared relative error is about the energy that noise gives a
        # mode. Close neighbours only inflate it, so the least is taken. With no errors it is NaN,
        # and the answer is no.
        noise = np.fmin.reduce(self._energies[both] * self._modes.relative_error[both] ** 2)
        return bool(mean_energy < _SKIRT_OVER_NOISE * noise)
