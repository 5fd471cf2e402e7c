"""`Gaussians`, the result of `fit_gaussians`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.exchange.arguments import Terms
from .._kernels.exchange.codes import CODE
from .._runtime.inputs.signals import Signals
from .._types import Array
from . import layout
from .frozen import Frozen
from .status import Status, statuses


class Gaussians(Frozen):
    """x(t) = Σ coefficient·exp(-alpha·(t - center)² + 2πi·frequency·t); t = 0 at the first sample.

    For a real signal a row is a conjugate pair, and x is the real part of this sum.

    Attributes
    ----------
    center, frequency, coefficient : (..., rows)
        The largest term in the record first. A batch is padded with NaN.
    status : Status or (...) array
    """

    __module__ = "fastcadzow"
    _stored = (
        "center", "frequency", "coefficient", "status",
        "_peaks", "_alpha", "_n", "_dt", "_dtype", "_axis",
    )  # fmt: skip

    center: Array
    frequency: Array
    coefficient: Array
    status: Any
    _peaks: Array  # log(coefficient), which stays finite for a center far outside the record
    _alpha: float
    _n: int
    _dt: float
    _dtype: str
    _axis: int

    def evaluate(self, t: ArrayLike | None = None) -> Array:
        """The sum at times `t`, by default the record's. Time takes the input's time axis."""
        times = np.arange(self._n) * self._dt if t is None else layout.times(t)
        values = np.zeros(self.center.shape[:-1] + times.shape, complex)
        for j in range(self.center.shape[-1]):
            # Pulse j of each signal, with new axes to broadcast against the times.
            term_index = (..., j, *[np.newaxis] * times.ndim)
            log_envelope = (
                self._peaks[term_index] - self._alpha * (times - self.center[term_index]) ** 2
            )
            with np.errstate(invalid="ignore"):
                term = np.exp(log_envelope + 2j * np.pi * self.frequency[term_index] * times)
            values += np.where(np.isnan(self.center[term_index]), 0, term)
        values[np.asarray(self.status) == Status.INVALID] = np.nan
        values = values.real if self._dtype.startswith("float") else values
        return layout.place_time(values.astype(self._dtype), times.ndim, self._axis)

    def __getitem__(self, index: Any) -> "Gaussians":
        """Index the batch's axes as NumPy would."""
        if isinstance(self.status, Status):
            raise TypeError(
                "these are the Gaussians of one signal, and only a batch can be indexed"
            )
        where = layout.batch_index(self.status.shape, index)  # an index array for each batch axis
        batch_axes = where[0].ndim  # that the result has
        # Take those signals' arrays, less the padding that only the other signals needed.
        names = ("center", "frequency", "coefficient", "_peaks")
        is_pulse = ~np.isnan(self.center[where])
        arrays = layout.compact(is_pulse, *(getattr(self, name)[where] for name in names))
        status = self.status[where]
        return self._replace(
            **dict(zip(names, arrays, strict=True)),
            status=status if batch_axes else Status(int(status)),
            # If the number of axes has changed, time goes after all the batch's axes.
            _axis=self._axis if batch_axes == self.status.ndim else batch_axes,
        )

    def __repr__(self) -> str:
        fields = (f"  {name}={getattr(self, name)!r}," for name in self._stored[:4])
        return "\n".join(["Gaussians(", *fields, ")"])


class _Pulses(NamedTuple):
    """Gaussian pulses, with time in samples. Each array is (signals, pulses), padded with NaN."""

    center: Array
    angle: Array  # radians per sample
    log_peak: Array  # the logarithm of the complex coefficient


def _pulses(terms: Terms, n: int, alpha: float) -> _Pulses:
    """Return the pulse for each term that was fitted to n `Flattened` samples; α is per sample².

    Those samples were divided by a Gaussian at the record's middle, m. That turns a pulse at the
    center c into an exponential of the rate 2α·(c - m). The center follows from this rate, and the
    pulse's peak is exp(α·c²) times the term at t = 0.
    """
    center = (n - 1) / 2 + terms.exponents.real / (2 * alpha)
    log_at_zero = layout.logarithms(terms.exponents, terms.coefficients[:, 0], n)
    return _Pulses(center, terms.exponents.imag, log_peak=log_at_zero + alpha * center**2)


def _largest_first(pulses: _Pulses, keep: Array, n: int, alpha: float) -> _Pulses:
    """Return the pulses that the mask `keep` marks, by their largest value within the n samples."""
    outside_by = pulses.center - np.clip(pulses.center, 0, n - 1)
    log_peak_in_record = pulses.log_peak.real - alpha * outside_by**2
    order = np.argsort(-log_peak_in_record, axis=-1, kind="stable")
    in_order = (np.take_along_axis(values, order, -1) for values in pulses)
    return _Pulses(*layout.compact(np.take_along_axis(keep, order, -1), *in_order))


def gaussians_from(terms: Terms, signals: Signals, alpha: float, dt: float) -> Gaussians:
    """Convert the exponentials that were fitted to `Flattened` signals into Gaussian pulses."""
    alpha_in_samples = alpha * dt * dt
    pulses = _pulses(terms, signals.n, alpha_in_samples)
    keep = ~np.isnan(terms.exponents)
    if signals.real:  # a conjugate pair becomes one pulse of twice the size
        doubled = pulses.log_peak + np.log(2) * layout.paired(terms.exponents)
        pulses = pulses._replace(log_peak=doubled)
        keep = pulses.angle >= 0
    pulses = _largest_first(pulses, keep, signals.n, alpha_in_samples)

    shape = (*signals.batch_shape, pulses.center.shape[-1])
    log_peaks = pulses.log_peak.reshape(shape)
    with np.errstate(over="ignore", invalid="ignore"):
        coefficient = np.exp(log_peaks)
    return Gaussians(
        center=pulses.center.reshape(shape) * dt,
        frequency=pulses.angle.reshape(shape) / (2 * np.pi * dt),
        coefficient=coefficient,
        status=statuses(terms.report[:, CODE].reshape(signals.batch_shape)),
        _peaks=log_peaks,
        _alpha=alpha,
        _n=signals.n,
        _dt=dt,
        _dtype=signals.dtype.name,
        _axis=signals.axis,
    )
