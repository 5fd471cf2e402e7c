"""The complex envelope of one line, and the one mode that stands for it.

The envelope is z(t) = Σ_k c_k·exp((ζ_k - iω)·t), where ω is the angle of the line's strongest
mode. The power |z|² weighs every mean along the record. The mode that stands for the line has the
mean of the instantaneous frequency, and the decay that gives its power the same mean time.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..._kernels.exchange.arguments import (
    AMPLITUDE_ERROR,
    ANGLE_ERROR,
    ERRORS,
    PHASE_ERROR,
    Q_ERROR,
    RATE_ERROR,
    STRETCHES,
    STRETCHES_PER_WORD,
)
from ..._runtime.fit.terms import q_error
from ..._types import Array
from .. import layout
from .modes import TINY, ModeList

_MIN_POINTS = 256  # at which the envelope is sampled
_MAX_POINTS = 4096
_LIFETIME = 12.0  # nepers, after which the slowest mode has died away
_MIN_SPAN = 4  # samples
_BEAT_DEPTH = 0.2  # of the peak amplitude
_RING_DOWN_START = 0.2  # the least power at the start, over the peak
_RING_DOWN_END = 1e-3  # the most at the end
# A resonance that noise drives has a Rayleigh envelope, whose power has a kurtosis of 2.
_DRIVEN_KURTOSIS = 1.3  # the least that is taken for it; a level envelope has 1
_BURST_KURTOSIS = 1 / 0.35  # above this, a line fills too little of the record to have a mean level
_PARTS = 3  # of the record, in each of which a driven line is present
_MIN_PART_POWER = 0.03  # of the strongest part's


class OneMode(NamedTuple):
    """One mode that stands for a whole line."""

    exponent: complex
    coefficients: Array  # (channels,)
    errors: Array  # (channels, ERRORS) how far the line strays from it, as a root mean square

    def wanders_about(self, angles: Array) -> Array:
        """Whether each of these angles lies within the spread of the line's own."""
        return np.asarray(np.abs(angles - self.exponent.imag) < self.errors[0, ANGLE_ERROR])


def _in_empty_stretch(t: Array, words: Array, n: int) -> Array:
    """Whether each time `t` lies in a stretch of the record that has no samples.

    The n samples are divided into STRETCHES equal stretches. `words` is the finding
    `empty_stretches`: floats whose bits, from the lowest on, mark the empty ones.
    """
    bits = np.nan_to_num(words).astype(np.int64)[:, np.newaxis] >> np.arange(STRETCHES_PER_WORD)
    is_empty = (bits & 1).ravel() == 1
    return is_empty[(t * (STRETCHES / n)).astype(int)]


def _sampling_times(span: float, fastest: float, most_points: int) -> Array:
    """Return times from 0 to `span`, about one for each radian or neper of the `fastest` exponent.

    They are the midpoints of equal steps, but the first and the last are the span's ends.
    """
    count = int(np.clip(fastest * span, _MIN_POINTS, most_points))
    t = (np.arange(count) + 0.5) * (span / count)
    t[0] = 0
    t[-1] = span
    return t


class Envelope:
    """The envelope of these modes, sampled as finely as the line is wide. Times are in samples.

    `centre` is the angle ω that is taken out. The times `t` cover the `span` from the record's
    start until the slowest mode has died away, or the record ends. `values` and `power` are z and
    |z|² at those times, in a unit of the largest mode's amplitude. A `coarse` envelope is quick,
    and shows the line's outline but not its beats.
    """

    def __init__(self, modes: ModeList, n: int, real: bool, coarse: bool = False) -> None:
        self.n = n
        self.is_trend = real and bool(modes.is_slow.all())  # then it is the real sum itself
        self.centre = 0.0 if self.is_trend else modes.angles[modes.energies(n).argmax()]
        self._exponents = modes.exponents - 1j * self.centre

        slowest_decay = max(-modes.rates.max(), 1 / n)
        self.span = min(n - 1, max(_LIFETIME / slowest_decay, _MIN_SPAN))
        most_points = _MIN_POINTS if coarse else _MAX_POINTS
        self.t = _sampling_times(self.span, np.abs(self._exponents).max(), most_points)
        has_data = ~_in_empty_stretch(self.t, modes.empty_stretches[0], n)
        if has_data.sum() > 2:  # in a long gap the modes may do anything
            self.t = self.t[has_data]

        # A growing mode's coefficient refers to the last sample; see `layout.anchors`.
        shifts = modes.exponents * layout.anchors(modes.exponents, n)
        self._exponentials = np.exp(np.outer(self.t, self._exponents) - shifts)
        self._unit = modes.amplitudes.max() + TINY
        self._coefficients = modes.coefficients / self._unit
        self.values = self._sum(self._coefficients)  # (times, channels)
        self.power: Array = (np.abs(self.values) ** 2).sum(axis=1) + TINY

    def _sum(self, coefficients: Array) -> Array:
        """The sum of the modes with these coefficients at the times `t`, (times, channels)."""
        values: Array = self._exponentials @ coefficients
        return values.real if self.is_trend else values

    def _mean(self, values: Array) -> float:
        """The mean of values at the times `t`, weighted by the power."""
        return float(self.power @ values / self.power.sum())

    @property
    def _relative_amplitude(self) -> Array:
        """The amplitude at the times `t`, over its peak."""
        return np.asarray(np.sqrt(self.power / self.power.max()))

    @property
    def peak(self) -> float:
        """The largest amplitude, as a norm over the channels."""
        return float(self._unit * np.sqrt(self.power.max()))

    @property
    def energy(self) -> float:
        """The integral of the power over the span, summed over the channels."""
        return float(self._unit**2 * self.power.mean() * self.span)

    @cached_property
    def kurtosis(self) -> float:
        """The mean of |z|⁴ over the squared mean of |z|², in the whole record."""
        return float(self._mean(self.power) / self.power.mean() * (self.n - 1) / self.span)

    @property
    def largest_rise(self) -> float:
        """The most that the amplitude rises above an earlier value, over its peak."""
        amplitude = self._relative_amplitude
        return float((amplitude - np.minimum.accumulate(amplitude)).max())

    @property
    def rings_down(self) -> bool:
        """Whether the line is strong at the start, and has died away by the end."""
        first, last = self.power[[0, -1]] / self.power.max()
        return bool(first > _RING_DOWN_START and last < _RING_DOWN_END)

    @property
    def beats(self) -> int:
        """How often the amplitude dips markedly."""
        dips, _ = scipy.signal.find_peaks(-self._relative_amplitude, prominence=_BEAT_DEPTH)
        return len(dips)

    @property
    def looks_driven(self) -> bool:
        """Whether it rises and fades again all along the record."""
        powers = np.array([part.mean() for part in np.array_split(self.power, _PARTS)])
        lasts = self.span == self.n - 1 and powers.min() > _MIN_PART_POWER * powers.max()
        return bool(lasts and self.beats >= _PARTS and self.kurtosis > _DRIVEN_KURTOSIS)

    def _rate(self) -> float:
        """Return the rate, per sample, of the exponential whose power has the line's mean time.

        It is found by a search for the root of `excess`. A line that is steeper than the times `t`
        can show gets the steepest rate that they can.
        """
        time = self.t / self.span
        mean_time = self._mean(time)

        def excess(nepers: float) -> float:
            """The mean time of an exponential that grows by so many nepers, less the line's."""
            peak_time = 1 if nepers > 0 else 0  # so that the power cannot overflow
            power = np.exp(2 * nepers * (time - peak_time))
            return float(power @ time / power.sum() - mean_time)

        steepest = len(time)  # a neper from point to point
        if excess(-steepest) * excess(steepest) >= 0:  # no root lies between them
            return float(np.copysign(steepest, mean_time - 0.5) / self.span)
        return float(scipy.optimize.brentq(excess, -steepest, steepest, xtol=1e-9) / self.span)

    @cached_property
    def _instantaneous(self) -> Array:
        """z'/z at the times `t`: the instantaneous rate, plus i times the angle less `centre`."""
        slopes = self._sum(self._coefficients * self._exponents[:, np.newaxis])
        return np.asarray((slopes * self.values.conj()).sum(axis=1) / self.power)

    @cached_property
    def _channel_energies(self) -> Array:
        """The sum of |z|² over the times `t`, for each channel."""
        return np.asarray((np.abs(self.values) ** 2).sum(axis=0) + TINY)

    @property
    def _strongest_channel(self) -> Array:
        """The envelope at the times `t` of the channel with the most energy."""
        return self.values[:, self._channel_energies.argmax()]

    def _unit_mode(self, rate: float, detuning: float) -> Array:
        """Return a mode's envelope at the times `t`, with magnitude 1 at its larger end.

        `detuning` is the mode's angle less `centre`. With its carrier, it has the phase 0 there.
        """
        exponent = complex(rate, self.centre + detuning)
        shift = exponent * layout.anchors(np.asarray(exponent), self.n)
        return np.asarray(np.exp(complex(rate, detuning) * self.t - shift))

    def _amplitude(self, unit_mode: Array, rate: float) -> float:
        """Return the amplitude with which this envelope, of this `rate`, stands for the line."""
        # A line that decays, grows or comes as a burst keeps its peak.
        if abs(rate) * self.n > 1 or self.kurtosis > _BURST_KURTOSIS:
            return float(np.sqrt(self.power.max()))
        # A lasting line keeps its energy.
        return float(np.sqrt(self.power.sum() / np.vdot(unit_mode, unit_mode).real))

    def _shape(self, unit_mode: Array) -> Array:
        """Return each channel's complex factor on this envelope. The factors have unit norm.

        A channel's phase is that of the strongest channel against the envelope, plus its own
        against the strongest.
        """
        strongest = self._strongest_channel
        phases = np.angle(np.vdot(unit_mode, strongest)) + np.angle(strongest.conj() @ self.values)
        shares = self._channel_energies / self._channel_energies.sum()
        return np.asarray(np.sqrt(shares) * np.exp(1j * phases))

    def _rms(self, deviations: Array) -> float:
        """Return the root mean square of values at the times `t`, weighted by the power."""
        return float(np.sqrt(self._mean(deviations**2)))

    def _phase_deviations(self, unit_mode: Array) -> Array:
        """Return the strongest channel's phase at the times `t`, less that of the fitted mode."""
        strongest = self._strongest_channel
        fitted = unit_mode * np.vdot(unit_mode, strongest)  # up to a positive factor
        return np.asarray(np.angle(strongest * fitted.conj()))

    def as_one_mode(self, angle: float | None = None, rate: float | None = None) -> OneMode:
        """Return the one mode that stands for the line. Its errors say how far the line strays.

        An `angle` or a `rate` that is given, per sample, is held: it is exact, and has the error 0.
        """
        errors = np.zeros((self.values.shape[1], ERRORS))
        if angle is None:
            detuning = self._mean(self._instantaneous.imag)
            errors[:, ANGLE_ERROR] = self._rms(self._instantaneous.imag - detuning)
        else:
            detuning = angle - self.centre
        if rate is None:
            rate = self._rate()
            errors[:, RATE_ERROR] = self._rms(self._instantaneous.real - rate)

        exponent = complex(rate, self.centre + detuning)
        unit_mode = self._unit_mode(rate, detuning)
        amplitude = self._amplitude(unit_mode, rate)
        errors[:, AMPLITUDE_ERROR] = self._rms(np.sqrt(self.power) / amplitude - np.abs(unit_mode))
        errors[:, PHASE_ERROR] = self._rms(self._phase_deviations(unit_mode))
        errors[:, Q_ERROR] = q_error(np.asarray(exponent), errors)
        return OneMode(exponent, self._unit * amplitude * self._shape(unit_mode), errors)
