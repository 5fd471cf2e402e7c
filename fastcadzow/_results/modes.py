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
from .frozen import read_only
from .lines import merging
from .lines.rows import Model
from .status import Status, statuses
from .stored import PER_SIGNAL, PER_TERM, Stored
from .track import Track, instantaneous

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

FRAME = (
    "frequency", "decay", "amplitude", "phase", "q",
    "frequency_std", "decay_std", "amplitude_std", "phase_std",
)  # fmt: skip


def _column(name: str, doc: str) -> Any:
    return property(lambda modes: modes._columns[name], doc=doc)


class Modes(Stored):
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
        """The number of complex exponentials, not counting an offset or known frequencies."""
        terms = np.count_nonzero(~np.isnan(self._nodes), axis=-1) - self._has_offset
        for angle in set(self._known_angles):
            found = np.count_nonzero(self._nodes.imag == angle, axis=-1)
            found = found > self._has_offset * (angle == 0)
            terms = terms - found * (1 + (self._real and 0 < angle < np.pi))
        return _per_signal(terms)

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
        return self._caveats(self._model())

    def _caveats(self, model: Model) -> Any:
        split = merging.any_split(model).reshape(self._status.shape)
        found = flags(self._findings) | split * Caveat.SPLIT_LINE.value
        return read_only(found) if found.ndim else Caveat(int(found))

    def _for_a_table(self) -> tuple["Modes", Array]:
        """One signal's lines as they are printed, and the rows in each."""
        model, counts = merging.for_a_table(self._model())
        shown = self._with(model)
        return shown, shown._by_row(counts[0])

    def _caveat_lines(self, channels: Model | None = None) -> list[str]:
        """For one signal, or for the first of these channels."""
        model, shared = channels or self._model(), channels is not None
        caveats = self._caveats(model) if shared else self.caveats
        limited, lines = self.status != Status.OK, []
        given = Circumstances(self._dt, self._real, self._robust, self._given_rank, shared, limited)
        splits = merging.splits(model) if Caveat.SPLIT_LINE in caveats else []
        given = given._replace(driven=any(line.driven for line in splits))
        for flag in caveats:
            if flag is Caveat.SPLIT_LINE:
                words = explain_split(splits, len(self), given)
            else:
                words = explain(flag, self._findings, given)
            lines.append(f"{flag.name}: {words}")
        return lines

    def _looks_driven(self, *, channels: bool = False) -> bool:
        """Whether the strongest split line of one record does."""
        model = self._model(channels=channels)
        return len(model.nodes) == 1 and any(line.driven for line in merging.splits(model)[:1])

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
            for logs in layout.term_logarithms(self._nodes, self._coefficients, self._n, samples):
                values += np.exp(logs)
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
        frequency = self._frequencies(1j * np.abs(self._nodes.imag) if self._real else self._nodes)
        keep = (low <= frequency) & (frequency <= high)
        kept = layout.compact(keep, *(getattr(self, name) for name in PER_TERM))
        offset = np.asarray(self._has_offset & (low <= 0 <= high))
        return self._replace(**dict(zip(PER_TERM, kept, strict=True)), _has_offset=offset)

    def merged(self, width: float | None = None) -> "Modes":
        """One row for each line. Rows closer than the frequency `width` are one line too.

        A row that stands alone is unchanged. The errors of a merged one cover how far its line
        wanders. It sums the line up: for the curve, `evaluate` or `track` the rows as they were.
        """
        return self._with(merging.merged(self._model(), self._angle(width)))

    def _angle(self, width: float | None) -> float:
        width = 0 if width is None else checks.positive("width", width, or_zero=True)
        return 2 * np.pi * self._dt * width

    def track(self, t: ArrayLike | None = None) -> Track:
        """The amplitude, frequency and decay of the sum of the rows, at times as for `evaluate`.

        It is meant for one line: `modes.band(49, 51).track()`.
        """
        shape, time = self._status.shape, None if t is None else layout.times(t)
        flat = (math.prod(shape), self._nodes.shape[-1])
        sizes, exponents = instantaneous(
            self._nodes.reshape(flat), self._coefficients.reshape(flat), self._n, self._real,
            None if time is None else time / self._dt,
        )  # fmt: skip
        sizes[self._status.ravel() == Status.INVALID] = np.nan
        columns = sizes, exponents.imag / (2 * np.pi * self._dt), (0.0 - exponents.real) / self._dt
        return Track(
            np.arange(self._n) * self._dt if time is None else time[()],
            *(
                layout.place_time(c.reshape(shape + c.shape[1:]), c.ndim - 1, self._axis)
                for c in columns
            ),
        )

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
        return plot.draw(self, x, self._n, self._dt, self._zoom)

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
        fields = {name: np.array(getattr(self, name)[where]) for name in PER_TERM + PER_SIGNAL}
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
    count = terms.noise.shape[1]
    shape = signals.batch_shape + (count,) * channels
    common = [terms.nodes, terms.singular_values, terms.report, terms.notes[:, :FINDINGS]]
    own = [terms.coefficients, terms.errors, terms.noise]
    if channels:
        common = [array.repeat(count, axis=0) for array in common]
    nodes, values, report, findings = [a.reshape(shape + a.shape[1:]) for a in common]
    coefficients, errors, noise = [a.reshape(shape + a.shape[2:]) for a in own]
    return Modes(
        _nodes=nodes,
        _coefficients=coefficients,
        _errors=errors,
        singular_values=values,
        _noise=noise,
        _iterations=report[..., ITERATIONS],
        _status=np.asarray(statuses(report[..., CODE]), np.int8),
        _has_offset=np.asarray(report[..., RANK] > 0) if request.fixed else np.zeros(shape, bool),
        _findings=findings,
        _n=signals.n,
        _dt=request.dt,
        _dtype=signals.dtype.type.__name__,
        _axis=len(shape) if channels else signals.axis,
        _robust=request.robust,
        _given_rank=request.rank,
        _known=request.frequencies,
        _zoom=request.zoom,
        _merged=False,
    )
