"""Which rows are one line: those with no dip between them, combs, and drifts that cancel."""

import numpy as np
import scipy

from ..._types import Array
from .. import layout
from .combs import combs, dense
from .dips import are_bonded, parted
from .rows import Model, Rows, members

_NEIGHBOURS = 3
_LIKE_WIDTHS = 12.0  # a line this much broader than another is its background
_WITHIN, _BESIDE = 4.0, 4.5  # half widths: of the narrower row, and of the broader
_MENDING = 0.1  # of a row's energy
_FAR_OVER, _OVER, _VAGUE = 10.0, 2.0, 0.2  # see `mean_nothing`


def group(model: Model, rows: Rows, width: float = 0.0) -> tuple[Array, Array]:
    """A label for each row's line; and the rows that are in a comb. `width` is an angle."""
    in_comb = np.zeros(len(rows.nodes), bool)
    (close,) = np.nonzero((np.diff(rows.nodes.imag) < width) & (np.diff(rows.signal) == 0))
    links = [np.array([close, close + 1])]
    if not model.merged:
        links += [*_ringing(rows, model.n, in_comb), _cancelling(rows, model.n, model.real)]
    return _connected(np.hstack(links), len(in_comb)), in_comb


def _ringing(rows: Rows, n: int, in_comb: Array) -> list[Array]:
    """Pairs of ringing rows in one line. Mark those in combs."""
    (ringing,), lines = np.nonzero(rows.rings), []
    own = rows.take(ringing)
    for signal in np.unique(own.signal[dense(own, n)]):
        some = ringing[slice(*np.searchsorted(own.signal, [signal, signal + 1]))]
        lines += [some[comb] for comb in combs(rows.take(some), n)]
    for comb in lines:
        in_comb[comb] = True
    near, mending = (ringing[pairs] for pairs in _neighbours(own, n))
    for run in members(_connected(near[:, ~in_comb[near].any(axis=0)], len(in_comb))):
        lines += parted(rows, run, n, False)
    return [mending, *(np.array([line[:-1], line[1:]]) for line in lines)]


def split_signals(model: Model, rows: Rows) -> Array:
    """Those with a line of several rows. Most are plain without a look at each."""
    own, n = rows.take(rows.rings & (not model.merged)), model.n
    bonded = own.signal[1:][are_bonded(own, n) & (np.diff(own.signal) == 0)]
    plain = np.setdiff1d(bonded, np.r_[own.signal[dense(own, n)], own.signal[own.given]])
    rest = rows.take(~np.isin(rows.signal, plain))
    labels = group(model, rest)[0]
    return np.r_[plain, rest.signal[np.bincount(labels)[labels] > 1]]


def mean_nothing(over: Array, doubt: Array) -> Array:
    """Whether rows of so many times their line's peak, with these relative errors, only cancel."""
    return (over > _FAR_OVER) | ((over > _OVER) & ~(doubt < _VAGUE))


def _connected(links: Array, count: int) -> Array:
    if not links.size:
        return np.arange(count)
    graph = scipy.sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], int)


def _neighbours(rows: Rows, n: int) -> tuple[Array, Array]:
    """Pairs, (2, pairs): within each other's width; and of a row with one that mends its end."""
    first = np.tile(np.arange(len(rows.nodes)), _NEIGHBOURS)
    pairs = np.array([first, first + np.arange(1, _NEIGHBOURS + 1).repeat(len(rows.nodes))])
    pairs = pairs[:, pairs[1] < len(rows.nodes)]
    pairs = pairs[:, rows.signal[pairs[0]] == rows.signal[pairs[1]]]
    nodes, energies = rows.nodes[pairs], rows.energies(n)[pairs]
    apart, rates = nodes[1].imag - nodes[0].imag, np.abs(nodes.real)
    narrow, broad = np.sort(np.maximum(rates, 2 / n), axis=0)
    # A weak growing row mends a line's end, and may lie further off.
    mends = (nodes.real * n > 3) & (energies < _MENDING * energies[::-1]) & ~rows.given[pairs]
    close = (apart < _WITHIN * rates.min(axis=0) + 6 / n) & (broad < _LIKE_WIDTHS * narrow)
    # It mends the nearest only, so that it cannot tie two lines together.
    mending = np.flatnonzero(mends.any(axis=0) & (apart < _BESIDE * broad))
    mending = mending[np.argsort(apart[mending])]
    weak = np.where(mends[0], *pairs)[mending]
    return pairs[:, close], pairs[:, mending[np.unique(weak, return_index=True)[1]]]


def _cancelling(rows: Rows, n: int, real: bool) -> Array:
    """Pairs among the slow rows. Plain decays are no line, but a trend's rows are."""
    (slow,) = np.nonzero(rows.slow)
    slow = slow[np.bincount(rows.signal[slow])[rows.signal[slow]] > 1]
    if not len(slow):
        return np.empty((2, 0), int)
    own = rows.take(slow)
    _, starts, signal = np.unique(own.signal, return_index=True, return_inverse=True)
    anchors, peaks = layout.anchors(own.nodes, n), np.zeros(len(starts))
    for t in np.r_[0, np.geomspace(1, n - 1, 16), np.linspace(0.1, 0.9, 8) * n]:
        terms = own.coefficients * np.exp(own.nodes * (t - anchors))[:, np.newaxis]
        sums = np.add.reduceat(terms.real if real else terms, starts)
        peaks = np.maximum(peaks, np.linalg.norm(sums, axis=1))
    over = own.sizes / (peaks[signal] + 1e-300)
    cancels = np.logical_or.reduceat(mean_nothing(over, own.doubt), starts)
    joined = cancels[signal] & (over > 1)
    slow, signal = slow[joined], signal[joined]
    return np.array([slow[:-1], slow[1:]])[:, signal[:-1] == signal[1:]]
