"""The rows of a batch in one flat list, signal by signal and by frequency."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .. import layout

_AT_A_TIME = 256
_ABSENT, _TINY = 0.3, 0.02  # the relative error of an amplitude; its share of the largest


class Model(NamedTuple):
    """The terms of signals, as `layout` describes them. A lone signal is one channel."""

    nodes: Array  # (signals, terms)
    coefficients: Array  # (signals, terms, channels)
    errors: Array  # (signals, terms, channels, ERRORS)
    n: int
    real: bool
    known: Array  # the angles that were given
    unseen: Array  # (signals, ...) as the notes of `Terms` have it
    merged: bool  # each row is a line already


class Rows(NamedTuple):
    signal: Array
    term: Array  # its place in the model
    nodes: Array  # angles ascend within a signal, so some may have gained a turn
    coefficients: Array  # (rows, channels) at the anchors; a real row's is that of its cosine
    doubt: Array  # the least relative error of any channel's amplitude
    slow: Array  # it has under a cycle in the record, or under a radian in its life
    rings: Array  # it may be part of a line: it is no plain decay, nor a real signal's drift
    given: Array  # it rings at a known frequency
    unseen: Array  # its signal's
    unit: Array  # of its signal's coefficients, whose squares could otherwise overflow

    def take(self, which: Any) -> "Rows":
        return Rows(*(array[which] for array in self))

    @property
    def sizes(self) -> Array:
        """At the anchors, over all channels."""
        return np.asarray(np.linalg.norm(self.coefficients, axis=1))

    def energies(self, n: int) -> Array:
        return self.sizes**2 * layout.geometric_sum(-2 * np.abs(self.nodes.real), n)

    def energy(self, n: int) -> float:
        """Of their sum."""
        return self.couplings(n)[0]

    def couplings(self, n: int) -> tuple[float, Array]:
        """That energy; and in each gap between rows, what the interference of its sides adds."""
        starts, total, steps = (self.nodes * layout.anchors(self.nodes, n)).conj(), 0.0, []
        for some, sums in self._along(self.nodes.conj(), starts, n):
            products = (sums * (self.coefficients[some].conj() @ self.coefficients.T)).real
            places = np.arange(len(self.nodes))
            steps.append((products * np.sign(places - places[some, np.newaxis])).sum(axis=1))
            total += products.sum()
        return total, 2 * np.cumsum(np.concatenate(steps))[:-1]

    def spectrum(self, angles: Array, n: int) -> Array:
        """The Fourier transform of their sum, (angles, channels)."""
        parts = self._along(-1j * angles, np.zeros(len(angles)), n)
        return np.concatenate([sums @ self.coefficients for _, sums in parts])

    def _along(self, exponents: Array, shifts: Array, n: int) -> Iterator[tuple[slice, Array]]:
        """Σ exp(exponent·t - shift) times each row's mode over the record, for some at a time."""
        starts = self.nodes * layout.anchors(self.nodes, n)
        theirs = np.exp([-starts, self.nodes * n - starts, self.nodes])
        for at in range(0, len(exponents), _AT_A_TIME):
            own, shift = exponents[at : at + _AT_A_TIME], shifts[at : at + _AT_A_TIME]
            first, last, ratio = (
                np.exp([-shift, own * n - shift, own])[..., np.newaxis] * theirs[:, np.newaxis]
            )
            i, j = np.nonzero(np.abs(1 - ratio) * n < 1)  # where the closed form cancels
            ratio[i, j] = 0
            sums = (first - last) / (1 - ratio)
            sums[i, j] = first[i, j] * layout.geometric_sum(own[i] + self.nodes[j], n)
            yield slice(at, at + _AT_A_TIME), sums


def rows_of(model: Model) -> Rows:
    nodes, n = model.nodes, model.n
    angles = np.where(nodes.imag < 0, np.nan, nodes.imag) if model.real else nodes.imag
    if not model.real and angles.size:  # the circle is cut where no line lies across
        turns = np.sort(angles, axis=1)
        gaps = np.diff(turns, axis=1, append=np.nan)
        gaps = np.where(np.isnan(gaps), turns[:, :1] + 2 * np.pi - turns, gaps)
        cut = np.take_along_axis(turns, np.nan_to_num(gaps).argmax(axis=1)[:, np.newaxis], 1)
        angles = angles - 2 * np.pi * (angles > cut)
    order = np.argsort(angles, axis=1, kind="stable")
    signal, place = np.nonzero(~np.isnan(np.take_along_axis(angles, order, 1)))
    at = signal, order[signal, place]
    sizes = np.abs(np.nan_to_num(model.coefficients)).max(axis=2, initial=0)
    units = sizes.max(axis=1, initial=1e-300)[signal]
    own, coefficients = nodes[at], np.nan_to_num(model.coefficients[at]) / units[:, np.newaxis]
    slow = np.abs(own.imag) <= np.abs(own.real) + 2 * np.pi / n
    rings, doubt = own.imag != 0, np.fmin.reduce(model.errors[..., 2][at], axis=1)
    if model.real:
        coefficients *= 1 + layout.paired(own)[:, np.newaxis]
        rings = layout.paired(own) & ~slow
    given = np.isin(own.imag, model.known) & rings
    # A known line that is absent belongs to no other.
    rings &= ~(given & (doubt > _ABSENT) & (sizes[at] < _TINY * units))
    return Rows(
        *at,
        own.real + 1j * angles[at],
        coefficients,
        doubt,
        slow,
        rings,
        given,
        model.unseen[signal],
        units,
    )


def members(labels: Array) -> list[Array]:
    """The rows of each line that has several."""
    several = np.flatnonzero(np.bincount(labels)[labels] > 1)
    several = several[np.argsort(labels[several], kind="stable")]
    return np.split(several, np.flatnonzero(np.diff(labels[several])) + 1) if len(several) else []
