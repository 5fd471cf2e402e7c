"""`SharedModes`, the result of `fit_shared`."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import Message
from .._runtime.inputs import checks
from .._types import Array
from . import layout, table
from .caveats import Caveat, by_name, explain_set_aside
from .frozen import Frozen, read_only
from .lines.merging import Summary
from .modes import Modes
from .shapes import draw_shapes
from .status import Status
from .track import Track

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas


class _InOneOrder(Modes):
    """A batch whose last axis is the channels, with modes in the order of their total energy."""

    def _log_norms(self) -> Array:
        """The logarithm of each term's energy in all channels, repeated for each channel."""
        logs = super()._log_norms()
        # A channel in which a term's coefficient is unknown adds no energy to it.
        is_unknown = np.isnan(logs) & ~np.isnan(self._exponents)
        logs = np.where(is_unknown, -np.inf, logs)
        with np.errstate(invalid="ignore"):
            log_energies = np.logaddexp.reduce(2 * logs, axis=-2, keepdims=True)
        return np.broadcast_to(log_energies, logs.shape)


def _shared(name: str) -> Any:
    """Make a property for an attribute of `Modes` that is the same in every channel."""
    return property(
        lambda modes: getattr(modes._each, name)[..., 0, :], doc=f"(..., modes): as `Modes.{name}`."
    )


def _per_channel(name: str) -> Any:
    """Make a property for an attribute of `Modes` that differs by channel. Channels come last."""
    return property(
        lambda modes: getattr(modes._each, name).swapaxes(-1, -2),
        doc=f"(..., modes, channels): as `Modes.{name}`.",
    )


def _per_set(name: str) -> Any:
    """Make a property for an attribute of `Modes` that has one value for each set of channels."""
    return property(lambda modes: getattr(modes._first, name), doc=f"As `Modes.{name}`.")


class SharedModes(Frozen):
    """Modes that several channels share, each channel with its own amplitudes, phases and noise.

    `fit_shared` returns this. The mode with the most energy in all channels comes first. The model
    and the handling of batches are those of `Modes`.
    """

    __module__ = "fastcadzow"
    _stored = ("_channels", "_channel_axis", "_axis")

    _channels: Modes  # with the channels as its last batch axis
    _channel_axis: int  # where the input had its channels
    _axis: int  # where it had its time

    frequency: Array = _shared("frequency")
    frequency_std: Array = _shared("frequency_std")
    decay: Array = _shared("decay")
    decay_std: Array = _shared("decay_std")
    q: Array = _shared("q")
    q_std: Array = _shared("q_std")
    damping_ratio: Array = _shared("damping_ratio")
    period: Array = _shared("period")
    linewidth: Array = _shared("linewidth")
    exponents: Array = _shared("exponents")
    amplitude: Array = _per_channel("amplitude")
    amplitude_std: Array = _per_channel("amplitude_std")
    phase: Array = _per_channel("phase")
    phase_std: Array = _per_channel("phase_std")
    coefficients: Array = _per_channel("coefficients")
    rank: Any = _per_set("rank")
    status: Any = _per_set("status")
    iterations: Any = _per_set("iterations")

    @cached_property
    def _each(self) -> Modes:
        """The channels as a batch in which all list their modes in the same order."""
        return _InOneOrder(**{name: vars(self._channels)[name] for name in Modes._stored})

    @cached_property
    def _first(self) -> Modes:
        """The first channel of each set. It has all that the channels share, such as the status."""
        return self._channels[..., 0]

    @cached_property
    def _summary(self) -> Summary:
        """The lines that the modes form, judged on all channels."""
        return Summary(self._channels._model(channels=True))

    @cached_property
    def caveats(self) -> Any:
        """As `Modes.caveats`."""
        return self._first._caveats(self._summary)

    @property
    def noise_std(self) -> Array:
        """(..., channels): the root mean square of each channel's noise."""
        return self._channels.noise_std

    @cached_property
    def mode_shape(self) -> Array:
        """(..., modes, channels): amplitude·exp(i·phase)."""
        return read_only(self.amplitude * np.exp(1j * self.phase))

    @cached_property
    def damping_ratio_std(self) -> Array:
        """(..., modes): standard error."""
        # The ratio is 1/√(1 + 4q²) in size, so its relative error is 1 - ratio² times that of q.
        ratio = self.damping_ratio
        angular_frequency = 2 * np.pi * np.abs(self.frequency)
        with np.errstate(divide="ignore", invalid="ignore"):
            from_q = np.abs(ratio) * (1 - ratio**2) * self.q_std / np.abs(self.q)
            if_undamped = self.decay_std / angular_frequency  # where q is infinite
        std = np.where(ratio == 0, if_undamped, from_q)
        return read_only(np.where(angular_frequency == 0, 0.0, std))

    def evaluate(self, t: ArrayLike | None = None) -> Array:
        """The model at times `t`, by default the record's. Its axes are those of the input."""
        return self._as_input(self._channels.evaluate(t))

    def track(self, t: ArrayLike | None = None) -> Track:
        """As `Modes.track`, for each channel. The axes are those of `evaluate`."""
        time, *columns = self._channels.track(t)
        return Track(time, *map(self._as_input, columns))

    def _as_input(self, values: Array) -> Array:
        """Move the axes of values, (batch..., channels, times...), to where the input had them."""
        batch_axes = self._channels.status.ndim - 1
        time_axes = values.ndim - batch_axes - 1
        # The channels are moved first, while time is still last and takes up no place before them.
        place_without_time = self._channel_axis
        if self._channel_axis > self._axis:
            place_without_time -= 1
        values = np.moveaxis(values, batch_axes, place_without_time)
        return layout.place_time(values, time_axes, self._axis)

    def band(self, low: float, high: float) -> "SharedModes":
        """The modes with low ≤ frequency ≤ high."""
        return self._replace(_channels=self._channels.band(low, high))

    def merged(self, width: float | None = None) -> "SharedModes":
        """Return one mode for each spectral line, as in `Modes.merged`."""
        model = self._summary.merged(self._channels._angle(width))
        return self._replace(_channels=self._channels._with(model))

    def _for_a_table(self) -> tuple[table.Rows, Array]:
        """The modes as a table shows them, and their counts: see `Modes._for_a_table`."""
        model, counts, is_vague = self._summary.for_a_table
        # With nothing merged, the columns of `self` serve; they are costly with many channels.
        shown = self._replace(_channels=self._channels._with(model)) if counts.any() else self
        by_mode = shown._each._by_mode
        return table.in_order(shown, by_mode(counts[0]), by_mode(is_vague[0]))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per mode and channel, with the columns of `Modes.to_pandas`."""
        frame = self._each.to_pandas()
        batch = np.ndim(self.status)
        signals = ["signal"] if batch == 1 else [f"signal_{i}" for i in range(batch)]
        return frame.rename_axis([*signals, "channel", "mode"]).swaplevel().sort_index()

    def plot(self, x: ArrayLike) -> "matplotlib.figure.Figure":
        """Draw the shapes, and the spectrum of the fitted channels x. Needs Matplotlib."""
        if not isinstance(self.status, Status):
            raise ValueError(
                "plot draws one set of channels, and this is a batch: use modes[i].plot(x[i])"
            )
        data = checks.numeric_array("x", x)
        fitted = self._channels.evaluate()
        data = data.T if self._axis == 0 else data
        if data.shape != fitted.shape:
            raise ValueError(f"x must be the channels that were fitted, got shape {np.shape(x)}")
        return draw_shapes(
            self, np.ma.filled(data * 1.0, np.nan), fitted, self._channels._dt, self._channels._zoom
        )

    def _explanations(self) -> dict[Caveat, Message]:
        """Return the explanation of each caveat of one set of channels."""
        return self._first._explanations(self._summary)

    def _remarks(self) -> list[str]:
        """The lines below the table: the caveats, and which channels took no part in the fit."""
        remarks = self._first._remarks(self._summary)
        found = by_name(self._first._findings)
        if found["set_aside"] > 0:
            remarks.append(explain_set_aside(found))
        return remarks

    def __len__(self) -> int:
        """The size of a batch's first axis; for one set of channels, its number of modes."""
        return len(self._first)

    def __iter__(self) -> Iterator["SharedModes"]:
        self._first._require_batch()
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> "SharedModes":
        """Index the batch's axes as NumPy would."""
        self._first._require_batch()
        where = layout.batch_index(self.status.shape, index)
        channels = self._channels[(*where, slice(None))]
        batch_axes = where[0].ndim
        if batch_axes == self.status.ndim:
            return self._replace(_channels=channels)
        # The batch's axes now come first. Channels and time keep their order.
        if self._channel_axis > self._axis:
            return self._replace(_channels=channels, _axis=batch_axes, _channel_axis=batch_axes + 1)
        return self._replace(_channels=channels, _channel_axis=batch_axes, _axis=batch_axes + 1)

    def __repr__(self) -> str:
        return str(self._table())

    def _table(self) -> Message:
        """The printed table, as a `Message`, so that the command can respell its remedies."""
        return table.text(self, self._channels._dt)

    def _repr_html_(self) -> str:
        return table.html(self, self._channels._dt)
