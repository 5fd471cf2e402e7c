"""`Modes`, the result of `fit`."""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.exchange.arguments import FINDINGS, Terms
from .._kernels.exchange.codes import CODE, ITERATIONS, RANK
from .._runtime import checks, labels
from .._runtime.labels import LAST
from .._runtime.request import Request
from .._runtime.signals import Signals
from .._runtime.terms import sum_terms
from .._types import Array
from . import layout, plot, table
from .caveats import Caveat, Circumstances, explain, explain_split, flags
from .frozen import Frozen, read_only
from .splits import any_split, largest_split
from .status import Status, statuses

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

_PER_TERM = ("_nodes", "_coefficients", "_errors")
_PER_SIGNAL = ("singular_values", "_noise", "_iterations", "_status", "_has_offset", "_findings")
FRAME = (
    "frequency", "decay", "amplitude", "phase", "q",
    "frequency_std", "decay_std", "amplitude_std", "phase_std",
)  # fmt: skip
_SHARED = ("_n", "_dt", "_dtype", "_axis", "_robust", "_given_rank")


def _column(name: str, doc: str) -> Any:
    return property(lambda modes: modes._columns[name], doc=doc)


class Modes(Frozen):
    """The modes of a signal: x(t) = Σ amplitude·exp(-decay·t)·exp(i(2π·frequency·t + phase)).

    Time is 0 at the first sample. A row is a mode, the one with most energy in the record first.
    For a real signal a row is a conjugate pair, with cos in place of the complex exponential.
    A batch has its axes in front, rows padded with NaN, and `modes[i]` for one signal's result.

    Attributes
    ----------
    singular_values : (..., rank)
        The leading ones of the data's Hankel matrix; one more with an offset.
    """

    __module__ = "fastcadzow"
    _stored = _PER_TERM + _PER_SIGNAL + _SHARED

    singular_values: Array
    _nodes: Array  # the terms as the kernels give them: see `layout`
    _coefficients: Array
    _errors: Array
    _noise: Array
    _iterations: Array
    _status: Array
    _has_offset: Array
    _findings: Array  # the first columns of the kernels' notes
    _n: int
    _dt: float
    _dtype: str
    _axis: int
    _robust: bool
    _given_rank: int | None

    frequency: Array = _column("frequency", "Cycles per unit of dt; 0 or more for a real signal.")
    decay: Array = _column("decay", "Per unit of dt; negative for a growing mode.")
    amplitude: Array = _column("amplitude", "At the first sample.")
    phase: Array = _column("phase", "Radians, at the first sample.")
    q: Array = _column("q", "The quality factor π·|frequency|/decay.")
    frequency_std: Array = _column("frequency_std", "Standard error; NaN without refinement.")
    decay_std: Array = _column("decay_std", "Standard error; NaN without refinement.")
    amplitude_std: Array = _column("amplitude_std", "Standard error; NaN without refinement.")
    phase_std: Array = _column("phase_std", "Standard error; NaN without refinement.")
    q_std: Array = _column("q_std", "Standard error; NaN without refinement, or if q is infinite.")
    period: Array = _column("period", "1/|frequency|, in the unit of dt.")
    linewidth: Array = _column("linewidth", "decay/π: the line's full width at half height.")
    damping_ratio: Array = _column("damping_ratio", "decay/|exponent|: about 1/(2q) if small.")

    @staticmethod
    def _migrated(state: dict[str, Any]) -> dict[str, Any]:
        if state["format"] == 1:  # it had no caveats, and no correlation of frequency and decay
            nodes, errors = state["_nodes"], state["_errors"]
            with np.errstate(divide="ignore", invalid="ignore"):
                of_q = np.hypot(errors[..., 0] / nodes.real, errors[..., 1] / nodes.imag)
            state = state | {
                "_errors": np.concatenate([errors, of_q[..., np.newaxis]], axis=-1),
                "_findings": np.full((*nodes.shape[:-1], FINDINGS), np.nan),
                "_robust": False,
                "_given_rank": None,
            }
        # Each format has added to the findings.
        findings = state["_findings"]
        unknown = np.full((*findings.shape[:-1], FINDINGS - findings.shape[-1]), np.nan)
        return state | {"_findings": np.concatenate([findings, unknown], axis=-1)}

    @property
    def _real(self) -> bool:
        return self._dtype.startswith("float")

    def _log_norms(self) -> Array:
        return layout.log_norms(self._nodes, self._coefficients, self._n, self._real)

    @cached_property
    def _sorted(self) -> list[Array]:
        """Nodes, coefficients at t = 0, and errors, by energy."""
        nodes, coefficients = self._nodes, self._coefficients
        order = np.argsort(-self._log_norms(), axis=-1, kind="stable")  # padding stays last
        first = layout.at_start(nodes, coefficients, self._n)
        if self._real:
            first = np.where(layout.paired(nodes), first, first.real)
        nodes, first = (np.take_along_axis(a, order, -1) for a in (nodes, first))
        errors = np.take_along_axis(self._errors, order[..., np.newaxis], -2)
        angles = np.take_along_axis(
            layout.logarithms(self._nodes, coefficients, self._n).imag, order, -1
        )
        return layout.compact(~np.isnan(nodes), nodes, first, angles, errors)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        nodes = self._sorted[0]
        keep = nodes.imag >= 0 if self._real else ~np.isnan(nodes)
        nodes, first, angles, errors = layout.compact(keep, *self._sorted)
        amplitude, phase = np.abs(first), np.pi - (np.pi - angles) % (2 * np.pi)
        if self._real:
            pair = layout.paired(nodes)
            amplitude = np.where(pair, 2 * amplitude, amplitude)
            phase = np.where(pair, phase, np.pi * np.round(np.abs(phase) / np.pi))
            errors[..., 1:4:2] *= pair[..., np.newaxis]  # a lone node's angles are fixed
        frequency, decay = nodes.imag / (2 * np.pi * self._dt), (0.0 - nodes.real) / self._dt
        with np.errstate(divide="ignore", invalid="ignore"):
            q = np.where(frequency == 0, 0.0, np.pi * np.abs(frequency) / decay)
            q_std = np.where(np.isinf(q), np.nan, errors[..., 4] * abs(q))
            columns = {
                "frequency": frequency,
                "decay": decay,
                "amplitude": amplitude,
                "phase": phase,
                "q": q,
                "frequency_std": errors[..., 1] / (2 * np.pi * self._dt),
                "decay_std": errors[..., 0] / self._dt,
                "amplitude_std": errors[..., 2] * amplitude,
                "phase_std": errors[..., 3],
                "q_std": np.where(q == 0, 0 * errors[..., 0], q_std),
                "period": 1 / np.abs(frequency),
                "linewidth": decay / np.pi,
                "damping_ratio": np.where(nodes == 0, 0.0, (0.0 - nodes.real) / np.abs(nodes)),
            }
        return {name: read_only(values) for name, values in columns.items()}

    @property
    def exponents(self) -> Array:
        """ζ per unit time in x(t) = Σ coefficient·exp(ζ·t): conjugates apart, offset included."""
        return read_only(self._sorted[0] / self._dt)

    @property
    def coefficients(self) -> Array:
        """The factors that go with `exponents`."""
        return read_only(self._sorted[1])

    @cached_property
    def rank(self) -> Any:
        """The number of complex exponentials, not counting an offset."""
        return _per_signal(np.count_nonzero(~np.isnan(self._nodes), axis=-1) - self._has_offset)

    @property
    def noise_std(self) -> Any:
        """The estimated root mean square of the noise in a sample."""
        return _per_signal(self._noise)

    @property
    def iterations(self) -> Any:
        """The most that any stage took: the figure that `max_iter` bounds."""
        return _per_signal(self._iterations)

    @property
    def status(self) -> Any:
        """A `Status`; for a batch, an array of its values."""
        return self._status if self._status.ndim else Status(int(self._status))

    @cached_property
    def caveats(self) -> Any:
        """How the record departs from the model: a `Caveat`, or for a batch an array of values."""
        split = any_split(self._nodes, self._n, self._real)
        found = flags(self._findings) | split * Caveat.SPLIT_LINE.value
        return read_only(found) if found.ndim else Caveat(int(found))

    def _caveat_lines(self, *, shared: bool = False) -> list[str]:
        """For one signal."""
        given = Circumstances(self._dt, self._real, self._robust, self._given_rank, shared)
        lines = []
        for flag in self.caveats:
            if flag is Caveat.SPLIT_LINE:
                angle, rows, spare = largest_split(self._nodes, self._n, self._real)
                words = explain_split(angle / (2 * np.pi * self._dt), rows, self.rank - spare)
            else:
                words = explain(flag, self._findings, given)
            lines.append(f"{flag.name}: {words}")
        return lines

    def evaluate(self, t: ArrayLike | None = None) -> Array:
        """The model at times `t`, by default the record's. Time takes the input's time axis."""
        shape = self._status.shape
        if t is None:
            flat = (math.prod(shape), self._nodes.shape[-1])
            nodes, coefficients = self._nodes.reshape(flat), self._coefficients.reshape(flat)
            values = sum_terms(nodes, coefficients, self._n, self._real).reshape(*shape, self._n)
        else:
            samples = layout.times(t) / self._dt
            values = np.zeros(shape + samples.shape, complex)
            anchors = layout.anchors(self._nodes, self._n)
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(self._coefficients)
                for j in range(self._nodes.shape[-1]):
                    at = (..., j, *[np.newaxis] * samples.ndim)
                    term = np.exp(logs[at] + self._nodes[at] * (samples - anchors[at]))
                    values += np.where(np.isnan(self._nodes[at]), 0, term)
            values = values.real if self._real else values
        values[self._status == Status.INVALID] = np.nan
        time_axes = values.ndim - len(shape)
        return layout.place_time(values.astype(self._dtype, copy=False), time_axes, self._axis)

    def band(self, low: float, high: float) -> "Modes":
        """The modes with low ≤ frequency ≤ high."""
        low, high = checks.real_number("low", low), checks.real_number("high", high)
        if low > high:
            raise ValueError(f"low must not exceed high, got low={low} and high={high}")
        highest = 0.5 / self._dt
        if low > highest * (1 + 1e-12) or high < (0 if self._real else -highest):
            warnings.warn(
                f"no mode can lie from {low:g} to {high:g}: with dt={self._dt:g}, frequencies run "
                f"from {0 if self._real else -highest:g} to {highest:g}. Was dt given to the fit?",
                UserWarning,
                stacklevel=2,
            )
        frequency = self._nodes.imag / (2 * np.pi * self._dt)
        frequency = np.abs(frequency) if self._real else frequency
        keep = (low <= frequency) & (frequency <= high)
        kept = layout.compact(keep, *(getattr(self, name) for name in _PER_TERM))
        offset = np.asarray(self._has_offset & (low <= 0 <= high))
        return self._replace(**dict(zip(_PER_TERM, kept, strict=True)), _has_offset=offset)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per mode. A batch's frame is indexed by the signal, then the mode."""
        return table.frame({name: self._columns[name] for name in FRAME})

    def plot(self, x: ArrayLike) -> "matplotlib.figure.Figure":
        """Draw the fit against the signal x that it was made from. Needs Matplotlib."""
        if self._status.ndim:
            raise ValueError(
                f"plot draws one signal, and this is a batch of shape {self._status.shape}: "
                f"use modes[i].plot(x[i])"
            )
        if np.shape(x) != (self._n,) and (hasattr(x, "iloc") or hasattr(x, "dims")):
            x = labels.timed(x, "auto", LAST)[0]  # it has missing rows
        return plot.draw(self, x, self._n, self._dt)

    def __len__(self) -> int:
        """The size of a batch's first axis; for one signal, its number of rows."""
        return len(self._status) if self._status.ndim else len(self.frequency)

    def __iter__(self) -> Iterator["Modes"]:
        self._require_batch()
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> "Modes":
        """Index the batch's axes as NumPy would."""
        self._require_batch()
        shape = self._status.shape
        where = layout.batch_index(shape, index)
        fields = {name: np.array(getattr(self, name)[where]) for name in _PER_TERM + _PER_SIGNAL}
        values = fields["singular_values"]
        fields["singular_values"] = layout.compact(~np.isnan(values), values)[0]
        ndim = where[0].ndim
        return self._replace(**fields, _axis=self._axis if ndim == len(shape) else ndim)

    def _require_batch(self) -> None:
        if not self._status.ndim:
            raise TypeError(
                "these are the modes of one signal, and only a batch can be indexed; "
                "for one mode use modes.frequency[i], or modes.band(low, high)"
            )

    def __repr__(self) -> str:
        return table.text(self, self._dt)

    def _repr_html_(self) -> str:
        return table.html(self, self._dt)


def _per_signal(values: Any) -> Any:
    return read_only(values) if np.ndim(values) else values.item()


def from_terms(terms: Terms, signals: Signals, request: Request, channels: bool = False) -> Modes:
    """With `channels`, these make a last batch axis."""
    shape = signals.batch_shape + terms.noise.shape[1:] * channels

    def shaped(array: Array) -> Array:
        """From (rows, channels, ...)."""
        return array.reshape(shape + array.shape[2:])

    def common(array: Array) -> Array:
        """From (rows, ...)."""
        if not channels:
            return array.reshape(shape + array.shape[1:])
        return shaped(array[:, np.newaxis].repeat(terms.noise.shape[1], axis=1))

    report = common(terms.report)
    return Modes(
        _nodes=common(terms.nodes),
        _coefficients=shaped(terms.coefficients),
        _errors=shaped(terms.errors),
        singular_values=common(terms.singular_values),
        _noise=shaped(terms.noise),
        _iterations=report[..., ITERATIONS],
        _status=np.asarray(statuses(report[..., CODE]), np.int8),
        _has_offset=np.asarray(report[..., RANK] * request.fixed > 0),
        _findings=common(terms.notes[:, :FINDINGS]),
        _n=signals.n,
        _dt=request.dt,
        _dtype=signals.dtype.type.__name__,
        _axis=len(shape) if channels else signals.axis,
        _robust=request.robust,
        _given_rank=request.rank,
    )
