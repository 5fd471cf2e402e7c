"""`Modes`, the result of `fit`."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.exchange.arguments import Terms
from .._kernels.exchange.codes import CODE, ITERATIONS, RANK
from .._messages import Message, Phrase
from .._runtime.fit.terms import plain_findings, sum_terms
from .._runtime.inputs import checks, labels
from .._runtime.inputs.labels import LAST
from .._runtime.inputs.request import Request
from .._runtime.inputs.signals import Signals
from .._types import Array
from . import layout, plot, table
from .caveats import Caveat, Circumstances, by_name, explain, flags_of
from .frozen import read_only
from .lines.merging import Summary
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
_DOUBT_DT = Phrase("Was dt given to the fit?", "Are --dt and --unit right?")


def _column(name: str, doc: str) -> Any:
    """Make a property that returns this entry of `Stored._columns`, with `doc` as its docstring."""
    return property(lambda modes: modes._columns[name], doc=doc)


class Modes(Stored):
    """The modes of a signal: x(t) = Σ amplitude·exp(-decay·t)·exp(i(2π·frequency·t + phase)).

    `fit` returns this. Time is 0 at the first sample. Each attribute has an entry for each mode,
    and the mode with the most energy in the record comes first. A real signal's modes have a cosine
    in place of the complex exponential.

    For a batch, the batch's axes come first, and signals with fewer modes are padded with NaN.
    `modes[i]` is the result for one signal.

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
        return read_only(self._sorted.exponents / self._dt)

    @property
    def coefficients(self) -> Array:
        """The factors that go with `exponents`."""
        return read_only(self._sorted.coefficients)

    @cached_property
    def rank(self) -> Any:
        """The number of complex exponentials, not counting an offset or known frequencies."""
        rank = np.count_nonzero(~np.isnan(self._exponents), axis=-1) - self._has_offset
        # Take off the terms of each known line that is present. An offset is no line at angle 0.
        for angle in set(self._known_angles):
            at_angle = np.count_nonzero(self._exponents.imag == angle, axis=-1)
            if angle == 0:
                at_angle = at_angle - self._has_offset
            terms_of_line = 2 if self._real and 0 < angle < np.pi else 1
            rank = rank - np.where(at_angle > 0, terms_of_line, 0)  # `band` may have dropped it
        return _per_signal(rank)

    @property
    def noise_std(self) -> Any:
        """The estimated root mean square of the noise in a sample."""
        return _per_signal(self._noise)

    @property
    def iterations(self) -> Any:
        """The most iterations that any stage of the fit took. `max_iter` bounds this."""
        return _per_signal(self._iterations)

    @property
    def status(self) -> Any:
        """A `Status`; for a batch, an array of its values."""
        return self._status if self._status.ndim else Status(int(self._status))

    @cached_property
    def caveats(self) -> Any:
        """How the record departs from the model: a `Caveat`, or for a batch an array of values."""
        return self._caveats(self._summary)

    @cached_property
    def _summary(self) -> Summary:
        """The lines that the modes form."""
        return Summary(self._model())

    def _caveats(self, summary: Summary) -> Any:
        """Return the caveats: those in the findings, and SPLIT_LINE if the `summary` has one.

        `SharedModes` passes the summary of all its channels.
        """
        flags = flags_of(by_name(self._findings))
        flags[summary.has_split_line.reshape(flags.shape)] |= Caveat.SPLIT_LINE.value
        return read_only(flags) if flags.ndim else Caveat(int(flags))

    def _for_a_table(self) -> tuple[table.Rows, Array]:
        """Return one signal's modes as a table shows them, and a count for each row.

        Modes that would mislead one by one are merged into their line. The count is the number of
        modes that the row stands for, or 0 if it is unchanged.
        """
        model, counts, is_vague = self._summary.for_a_table
        shown = self._with(model)
        return table.in_order(shown, shown._by_mode(counts[0]), shown._by_mode(is_vague[0]))

    def _explanations(self, channels: Summary | None = None) -> dict[Caveat, Message]:
        """Return the explanation of each caveat of one signal.

        For a shared fit, this is called on the first channel, with the summary of all `channels`.
        """
        summary = self._summary if channels is None else channels
        caveats = self.caveats if channels is None else self._caveats(summary)
        given = Circumstances(
            dt=self._dt,
            real=self._real,
            robust=self._robust,
            rank=self._given_rank,
            has_channels=channels is not None,
            met_limit=self.status != Status.OK,
            modes=len(self),
            split_lines=summary.split_lines if Caveat.SPLIT_LINE in caveats else (),
        )
        return {flag: explain(flag, by_name(self._findings), given) for flag in caveats}

    def _remarks(self, channels: Summary | None = None) -> list[str]:
        """Return the lines below a table or a plot: each caveat's name with its explanation.

        `channels` is as for `_explanations`.
        """
        explanations = self._explanations(channels)
        return [Message(f"{flag.name}: ", words) for flag, words in explanations.items()]

    def _looks_driven(self, *, channels: bool = False) -> bool:
        """Whether this is one record, and its strongest split line looks driven by noise.

        With `channels`, the last batch axis holds the channels of a record.
        """
        summary = Summary(self._model(channels=True)) if channels else self._summary
        if len(summary.model.exponents) != 1:
            return False
        lines = summary.split_lines
        return bool(lines) and lines[0].looks_driven

    def _flat_terms(self) -> tuple[Array, Array]:
        """The exponents and the coefficients, (signals, terms)."""
        shape = self._status.size, self._exponents.shape[-1]
        return self._exponents.reshape(shape), self._coefficients.reshape(shape)

    def evaluate(self, t: ArrayLike | None = None) -> Array:
        """Evaluate the model: the signal without its noise.

        Parameters
        ----------
        t
            Times in the unit of `dt`, with 0 at the first sample. They may lie outside the record.
            The default is the record's own.

        Returns
        -------
        ndarray
            The values, with time on the axis where the input had it.
        """
        shape = self._status.shape
        if t is None:
            values = sum_terms(*self._flat_terms(), self._n, self._real).reshape(*shape, self._n)
        else:
            samples = layout.times(t) / self._dt
            values = np.zeros(shape + samples.shape, complex)
            terms = self._exponents, self._coefficients
            # Working in logarithms keeps a tiny coefficient times a huge exponential finite.
            for logarithm in layout.term_logarithms(*terms, self._n, samples):
                values += np.exp(logarithm)
            values = values.real if self._real else values
        values[self._status == Status.INVALID] = np.nan
        time_axes = values.ndim - len(shape)
        return layout.place_time(values.astype(self._dtype, copy=False), time_axes, self._axis)

    def _warn_if_out_of_range(self, low: float, high: float) -> None:
        """Warn if the samples can hold no frequency from `low` to `high`, as when dt is wrong."""
        highest = 0.5 / self._dt
        lowest = 0 if self._real else -highest
        # The margin lets the highest frequency pass, though 0.5/dt is rounded.
        if low > highest * (1 + 1e-12) or high < lowest:
            cause = (
                f"no mode can lie from {low:g} to {high:g}: with dt={self._dt:g}, frequencies run "
                f"from {lowest:g} to {highest:g}. "
            )
            warnings.warn(UserWarning(Message(cause, _DOUBT_DT)), stacklevel=3)

    def band(self, low: float, high: float) -> "Modes":
        """Return the modes with low ≤ frequency ≤ high. Nothing is fitted again."""
        low = checks.real_number("low", low)
        high = checks.real_number("high", high)
        if low > high:
            raise ValueError(f"low must not exceed high, got low={low} and high={high}")
        self._warn_if_out_of_range(low, high)
        # A real signal's conjugate term is kept or dropped with its partner.
        exponents = 1j * np.abs(self._exponents.imag) if self._real else self._exponents
        frequency = self._frequencies(exponents)
        keep = (low <= frequency) & (frequency <= high)
        kept = layout.compact(keep, *(getattr(self, name) for name in PER_TERM))
        has_offset = np.asarray(self._has_offset & (low <= 0 <= high))
        return self._replace(**dict(zip(PER_TERM, kept, strict=True)), _has_offset=has_offset)

    def merged(self, width: float | None = None) -> "Modes":
        """Return one mode for each spectral line.

        A line that is not one exponential is fitted by several modes. These become one, whose
        errors cover how far the line wanders. That is a summary: for the curve, call `evaluate` or
        `track` on the modes as they were. A mode that stands alone is unchanged.

        Parameters
        ----------
        width
            Modes whose frequencies differ by less than this are one line too.
        """
        return self._with(self._summary.merged(self._angle(width)))

    def _angle(self, width: float | None) -> float:
        """Check the `width` of `merged`, and convert it to radians per sample. None gives 0."""
        width = 0 if width is None else checks.positive("width", width, or_zero=True)
        return 2 * np.pi * self._dt * width

    def track(self, t: ArrayLike | None = None) -> Track:
        """Follow the sum of the modes in time. It is meant for one line: `modes.band(49, 51)`.

        Parameters
        ----------
        t
            Times, as for `evaluate`.

        Returns
        -------
        Track
            The instantaneous amplitude, frequency and decay at those times.
        """
        times = np.arange(self._n) * self._dt if t is None else layout.times(t)
        samples = None if t is None else times / self._dt
        amplitude, exponents = instantaneous(*self._flat_terms(), self._n, self._real, samples)
        amplitude[self._status.ravel() == Status.INVALID] = np.nan

        def shaped(values: Array) -> Array:
            """Give values, (signals, times...), the batch's shape and the input's time axis."""
            values = values.reshape(self._status.shape + times.shape)
            return layout.place_time(values, times.ndim, self._axis)

        return Track(
            time=times[()],
            amplitude=shaped(amplitude),
            frequency=shaped(exponents.imag / (2 * np.pi * self._dt)),
            # Subtracting from 0.0, unlike negating, never gives -0.
            decay=shaped((0.0 - exponents.real) / self._dt),
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a row for each mode. A batch's frame is indexed by the signal, then the mode."""
        return table.frame({name: self._columns[name] for name in FRAME})

    def plot(self, x: ArrayLike) -> "matplotlib.figure.Figure":
        """Draw the fit against the signal x that it was made from. Needs Matplotlib."""
        if self._status.ndim:
            raise ValueError(
                f"plot draws one signal, and this is a batch of shape {self._status.shape}: "
                f"use modes[i].plot(x[i])"
            )
        if np.shape(x) != (self._n,) and (hasattr(x, "iloc") or hasattr(x, "dims")):
            # A pandas or xarray signal with missing rows is put on its grid, as in the fit.
            x = labels.timed(x, "auto", LAST)[0]
        return plot.draw(self, x, self._n, self._dt, self._zoom)

    def __len__(self) -> int:
        """The size of a batch's first axis; for one signal, its number of modes."""
        return len(self._status) if self._status.ndim else len(self.frequency)

    def __iter__(self) -> Iterator["Modes"]:
        self._require_batch()
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> "Modes":
        """Index the batch's axes as NumPy would."""
        self._require_batch()
        shape = self._status.shape
        where = layout.batch_index(shape, index)  # an index array for each axis, all of one shape
        fields = {name: np.array(getattr(self, name)[where]) for name in PER_TERM + PER_SIGNAL}
        # This field is public as it is stored, so trim the padding that these signals do not need.
        values = fields["singular_values"]
        fields["singular_values"] = layout.compact(~np.isnan(values), values)[0]
        batch_axes = where[0].ndim
        # If the number of axes has changed, time goes last.
        return self._replace(**fields, _axis=self._axis if batch_axes == len(shape) else batch_axes)

    def _require_batch(self) -> None:
        """Raise TypeError if these are the modes of one signal."""
        if not self._status.ndim:
            raise TypeError(
                "these are the modes of one signal, and only a batch can be indexed; "
                "for one mode use modes.frequency[i], or modes.band(low, high)"
            )

    def __repr__(self) -> str:
        return str(self._table())

    def _table(self) -> Message:
        """The printed table, as a `Message`, so that the command can respell its remedies."""
        return table.text(self, self._dt)

    def _repr_html_(self) -> str:
        return table.html(self, self._dt)


def _per_signal(values: Any) -> Any:
    """Return a batch's values as a read-only array, and one signal's as a plain number."""
    return read_only(values) if np.ndim(values) else values.item()


def from_terms(terms: Terms, signals: Signals, request: Request, channels: bool = False) -> Modes:
    """Wrap the `terms` that were fitted to the `signals` as a `Modes`, in the batch's shape.

    With `channels`, the channels become a last batch axis, along which all that they share is
    repeated. That is the form that `SharedModes` holds.
    """
    channel_count = terms.noise.shape[1]
    shape = (*signals.batch_shape, channel_count) if channels else signals.batch_shape

    def of_record(array: Array) -> Array:
        """Reshape an array, (records, ...), to the batch. It is repeated for any channels."""
        if channels:
            array = array.repeat(channel_count, axis=0)
        return array.reshape(shape + array.shape[1:])

    def of_channel(array: Array) -> Array:
        """Reshape an array, (records, channels, ...), to the batch."""
        return array.reshape(shape + array.shape[2:])

    report = of_record(terms.report)
    return Modes(
        _exponents=of_record(terms.exponents),
        _coefficients=of_channel(terms.coefficients),
        _errors=of_channel(terms.errors),
        singular_values=of_record(terms.singular_values),
        _noise=of_channel(terms.noise),
        _iterations=report[..., ITERATIONS],
        _status=np.asarray(statuses(report[..., CODE]), np.int8),
        # A signal that could not be fitted has no terms, and so no offset either.
        _has_offset=np.asarray(report[..., RANK] > 0) if request.offsets else np.zeros(shape, bool),
        _findings=of_record(plain_findings(terms.notes)),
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
