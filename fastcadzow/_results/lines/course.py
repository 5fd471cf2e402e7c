"""What the sum of one line's rows does along the record, and the one row that stands for it."""

from functools import cached_property

import numpy as np
import scipy

from ..._kernels.exchange.arguments import BITS, ERRORS, STRETCHES
from ..._types import Array
from .. import layout
from .rows import Rows

_LEAST_TIMES, _MOST_TIMES = 256, 4096
_BEAT = 0.2  # of the peak
_GONE = 1e-3  # in power
_LIFE = 12.0  # nepers
_BURST = 0.35  # the share of the record that a line fills: a resonance driven by noise has a half
_RESTLESS, _PARTS, _LULL = 1.3, 3, 0.03  # see `is_driven`


class Course:
    """Sampled as finely as the line is wide. Times are in samples."""

    def __init__(self, rows: Rows, n: int, real: bool) -> None:
        self.n, self.plain = n, real and bool(rows.slow.all())
        strongest = rows.nodes[rows.energies(n).argmax()]
        self.centre = 0.0 if self.plain else strongest.imag
        self._nodes = rows.nodes - 1j * self.centre
        self.span = min(n - 1, max(_LIFE / max(-rows.nodes.real.max(), 1 / n), 4))
        count = int(np.clip(np.abs(self._nodes).max() * self.span, _LEAST_TIMES, _MOST_TIMES))
        self.t = (np.arange(count) + 0.5) * (self.span / count)
        self.t[[0, -1]] = 0, self.span
        bits = np.nan_to_num(rows.unseen[0]).astype(np.int64)[:, np.newaxis] >> np.arange(BITS) & 1
        seen = bits.ravel()[(self.t * (STRETCHES / n)).astype(int)] == 0
        if seen.sum() > 2:  # in a long gap the rows may do anything
            self.t = self.t[seen]
        anchors = layout.anchors(rows.nodes, n)
        self._modes = np.exp(np.outer(self.t, self._nodes) - rows.nodes * anchors)
        self._unit = rows.sizes.max() + 1e-300
        self._factors = rows.coefficients / self._unit
        self.values = self._sum(self._factors)  # (times, channels), less the centre's turning
        self.power: Array = (np.abs(self.values) ** 2).sum(axis=1) + 1e-300

    def _sum(self, factors: Array) -> Array:
        values: Array = self._modes @ factors
        return values.real if self.plain else values

    def _mean(self, values: Array) -> float:
        return float(self.power @ values / self.power.sum())

    @property
    def peak(self) -> float:
        """Of the envelope, over all channels."""
        return float(self._unit * np.sqrt(self.power.max()))

    @property
    def energy(self) -> float:
        return float(self._unit**2 * self.power.mean() * self.span)

    @cached_property
    def unevenness(self) -> float:
        """The mean square of the power over its squared mean: 1 for a level envelope."""
        return float(self._mean(self.power) / self.power.mean() * (self.n - 1) / self.span)

    @property
    def swell(self) -> float:
        """The most that the envelope rises above an earlier value, over its peak."""
        envelope = np.sqrt(self.power / self.power.max())
        return float((envelope - np.minimum.accumulate(envelope)).max())

    @property
    def rings_down(self) -> bool:
        first, last = self.power[[0, -1]] / self.power.max()
        return bool(first > _BEAT and last < _GONE)

    @property
    def beats(self) -> int:
        """How often the envelope dips markedly."""
        return len(
            scipy.signal.find_peaks(-np.sqrt(self.power / self.power.max()), prominence=_BEAT)[0]
        )

    @property
    def is_driven(self) -> bool:
        """Whether it swells and fades again all along the record."""
        parts = np.array([part.mean() for part in np.array_split(self.power, _PARTS)])
        lasts = self.span == self.n - 1 and parts.min() > _LULL * parts.max()
        return bool(lasts and self.beats >= _PARTS and self.unevenness > _RESTLESS)

    def _rate(self) -> float:
        """That of the exponential whose power has the same mean time."""
        share = self.t / self.span
        wanted = self._mean(share)

        def miss(nepers: float) -> float:
            power = np.exp(2 * nepers * (share - (nepers > 0)))
            return float(power @ share / power.sum() - wanted)

        most = len(share)
        if miss(-most) * miss(most) >= 0:
            return float(np.copysign(most, wanted - 0.5) / self.span)
        return float(scipy.optimize.brentq(miss, -most, most, xtol=1e-9) / self.span)

    def as_one_row(self, angle: float | None) -> tuple[complex, Array, Array]:
        """A node, at this angle if one is given; each channel's coefficient, and errors.

        Those are how far the line strays from that row, as a root mean square weighted by power.
        """
        slopes = self._sum(self._factors * self._nodes[:, np.newaxis])
        exponents = (slopes * self.values.conj()).sum(axis=1) / self.power
        turning = self._mean(exponents.imag) if angle is None else angle - self.centre
        node = complex(self._rate(), self.centre + turning)
        anchor = layout.anchors(np.asarray(node), self.n)
        mode = np.exp(complex(node.real, turning) * self.t - node * anchor)

        # Every channel has the loudest one's course, times its shape.
        energies = (np.abs(self.values) ** 2).sum(axis=0) + 1e-300
        loudest = self.values[:, energies.argmax()]
        along = np.vdot(mode, loudest)
        phases = np.angle(along) + np.angle(loudest.conj() @ self.values)
        size = np.sqrt(self.power.sum() / np.vdot(mode, mode).real)
        if abs(node.real) * self.n > 1 or self.unevenness * _BURST > 1:
            size = np.sqrt(self.power.max())
        coefficients = self._unit * size * np.sqrt(energies / energies.sum()) * np.exp(1j * phases)

        strays = (
            exponents.real - node.real,
            exponents.imag - turning,
            np.sqrt(self.power) / size - np.abs(mode),
            np.angle(loudest * (mode * along).conj()),
        )
        errors = np.empty((len(coefficients), ERRORS))
        errors[:, :4] = np.sqrt([self._mean(stray**2) for stray in strays])
        with np.errstate(divide="ignore", invalid="ignore"):
            errors[:, 4] = np.hypot(errors[:, 0] / node.real, errors[:, 1] / node.imag)
        return node, coefficients, errors
