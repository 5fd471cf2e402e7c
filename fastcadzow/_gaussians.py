"""Sums of modulated Gaussians of known width.

With s the time from the record's middle, exp(-α(s - m)²) = exp(-αs²)·exp(2αms)·constant. So
x·exp(αs²) is a sum of exponentials, and weights exp(-2αs²) make its fit one of x itself. Row
weights exp(-4αs²) induce nearly those.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _terms
from ._fit import announce_fit, fit_terms
from ._frozen import Frozen
from ._kernels.hankel import METRIC
from ._kernels.jit import Array
from ._kernels.rows import CODE
from ._runtime import checks, weights
from ._runtime.request import check_request
from ._runtime.signals import Signals
from ._status import Status, statuses

# The most alpha·T², T being half the record. The ends are magnified by its exponential, and with
# them the FFT's rounding: ε·exp(26) is 4e-5 of the signal there.
_STEEPEST = 26.0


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
        "center",
        "frequency",
        "coefficient",
        "status",
        "_peaks",
        "_alpha",
        "_n",
        "_dt",
        "_dtype",
        "_axis",
    )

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
        times = np.arange(self._n) * self._dt if t is None else _terms.times(t)
        values = np.zeros(self.center.shape[:-1] + times.shape, complex)
        for j in range(self.center.shape[-1]):
            at = (..., j, *[np.newaxis] * times.ndim)
            bell = self._peaks[at] - self._alpha * (times - self.center[at]) ** 2
            with np.errstate(invalid="ignore"):
                term = np.exp(bell + 2j * np.pi * self.frequency[at] * times)
            values += np.where(np.isnan(self.center[at]), 0, term)
        values[np.asarray(self.status) == Status.INVALID] = np.nan
        values = values.real if self._dtype.startswith("float") else values
        return _terms.place_time(values.astype(self._dtype), times.ndim, self._axis)

    def __getitem__(self, index: Any) -> "Gaussians":
        """Index the batch's axes as NumPy would."""
        if isinstance(self.status, Status):
            raise TypeError(
                "these are the Gaussians of one signal, and only a batch can be indexed"
            )
        where = _terms.batch_index(self.status.shape, index)
        names = ("center", "frequency", "coefficient", "_peaks")
        rows = _terms.compact(
            ~np.isnan(self.center[where]), *(getattr(self, a)[where] for a in names)
        )
        status, ndim = self.status[where], where[0].ndim
        return self._replace(
            **dict(zip(names, rows, strict=True)),
            status=status if ndim else Status(int(status)),
            _axis=self._axis if ndim == self.status.ndim else ndim,
        )

    def __repr__(self) -> str:
        fields = (f"  {name}={getattr(self, name)!r}," for name in self._stored[:4])
        return "\n".join(["Gaussians(", *fields, ")"])


class _Flattened(Signals):
    """The signals divided by the bell at the record's middle."""

    bell: Array

    def read(self, start: int, stop: int) -> Array:
        # Dividing by the bell's least value too keeps the largest inputs from overflowing.
        rows = super().read(start, stop)
        parts = rows.view(float).reshape(*rows.shape, 1 if self.real else 2)
        parts *= (self.bell[0] / self.bell)[:, np.newaxis]
        return rows


def fit_gaussians(
    x: ArrayLike,
    rank: int,
    *,
    alpha: float,
    dt: float = 1.0,
    refine: bool = True,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int = -1,
    workers: int | None = None,
    progress: bool = False,
) -> Gaussians:
    """Fit x(t) = Σ coefficient·exp(-alpha·(t - center)² + 2πi·frequency·t), for a known alpha.

    `rank` bounds the number of complex terms, and `alpha` is in 1/unit² of `dt`. With T half the
    record's duration, alpha·T² may be at most 26. The other options are those of `fit`.

    Examples
    --------
    >>> t = np.arange(201) * 0.01
    >>> x = np.exp(-20 * (t - 0.8) ** 2 + 2j * np.pi * 7 * t)
    >>> found = fit_gaussians(x, 1, alpha=20, dt=0.01)
    >>> found.center.round(6), found.frequency.round(6)
    (array([0.8]), array([7.]))
    """
    alpha, dt = checks.positive("alpha", alpha), checks.positive("dt", dt)
    signals = _Flattened(x, axis)
    n, size = signals.n, (signals.n + 1) // 2
    request = check_request(
        n,
        signals.real,
        rank=checks.integer("rank", rank),
        refine=refine,
        tol=tol,
        max_iter=max_iter,
    )
    width, middle = alpha * dt * dt, (n - 1) / 2  # in samples
    if width * middle**2 > _STEEPEST:
        raise ValueError(
            f"alpha={alpha:g} is too large for this record: alpha·T² = {width * middle**2:.4g}, "
            f"with T half its duration, and above {_STEEPEST:g} rounding would spoil the result. "
            f"Fit pieces of at most {2 * int((_STEEPEST / width) ** 0.5) + 1} samples"
        )
    signals.bell = np.exp(-width * (np.arange(n) - middle) ** 2)
    table = weights.weighted(n, np.exp(-4 * width * (np.arange(size) - middle / 2) ** 2))
    table[METRIC] = signals.bell**2

    terms = fit_terms(signals, request, table, workers, progress)
    announce_fit(terms.report[:, CODE], signals, request)

    nodes = terms.nodes
    center = middle + nodes.real / (2 * width)
    peaks = _terms.logarithms(nodes, terms.coefficients, n) + width * center**2
    keep = ~np.isnan(nodes)
    if signals.real:
        peaks, keep = peaks + np.log(2) * _terms.paired(nodes), nodes.imag >= 0
    beyond = center - np.clip(center, 0, n - 1)
    order = np.argsort(width * beyond**2 - peaks.real, axis=-1, kind="stable")
    columns = (np.take_along_axis(a, order, -1) for a in (keep, center, nodes.imag, peaks))
    shape = signals.batch_shape
    center, angle, peaks = (a.reshape(*shape, a.shape[-1]) for a in _terms.compact(*columns))
    with np.errstate(over="ignore", invalid="ignore"):
        coefficient = np.exp(peaks)
    return Gaussians(
        center=center * dt, frequency=angle / (2 * np.pi * dt), coefficient=coefficient,
        status=statuses(terms.report[:, CODE].reshape(shape)),
        _peaks=peaks, _alpha=alpha, _n=n, _dt=dt, _dtype=signals.dtype.name, _axis=signals.axis,
    )  # fmt: skip
