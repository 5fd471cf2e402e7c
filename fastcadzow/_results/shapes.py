"""The picture of a shared fit: the channels' mean spectrum, and the leading modes' shapes."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from .drawing import (
    DATA,
    FIT,
    RESIDUAL,
    Z_95,
    add_legend,
    add_titles,
    as_in_table,
    gaps_filled,
    load_pyplot,
    show_range,
    spectra,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHAPES = 8
_IN_A_ROW = 4


def _new_figure(shapes: int) -> "Figure":
    """Return an empty figure. Its first panel spans the top, and one for each shape follows."""
    rows = math.ceil(shapes / _IN_A_ROW)
    columns = min(max(shapes, 1), _IN_A_ROW)
    figure: Figure = load_pyplot().figure(figsize=(12, 4 + 2.4 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.6] + [1] * rows)
    figure.add_subplot(grid[0, :])
    for i in range(shapes):
        row, column = divmod(i, columns)
        figure.add_subplot(grid[1 + row, column])
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def draw_shapes(
    modes: Any, data: Array, fitted: Array, dt: float, zoom: tuple[float, float] | None
) -> "Figure":
    """Draw a shared fit: the spectrum on top, and below it a panel for each leading mode's shape.

    `modes` is a `SharedModes`, and `data` and `fitted` are (channels, n). `zoom` is the range of
    the fit, as angles per sample, or None.
    """
    lines = as_in_table(modes)
    shown = _leading(lines, duration=data.shape[1] * dt)
    figure = _new_figure(len(shown))
    add_titles(figure, modes, len(lines))
    spectrum_panel, *shape_panels = figure.axes

    is_fitted = ~np.isnan(fitted).any(axis=1)  # a channel with too few samples has no model
    _spectrum(spectrum_panel, gaps_filled(data, fitted)[is_fitted], fitted[is_fitted], dt)
    if zoom is not None:
        show_range(spectrum_panel, zoom, lines.frequency, dt)
    for panel, row in zip(shape_panels, shown, strict=True):
        _shape(panel, lines, row)
    if shape_panels:
        shape_panels[0].legend(frameon=False, fontsize=8)
    return figure


def _leading(modes: Any, duration: float) -> Array:
    """Return the indices of the modes whose shapes are drawn, the strongest first.

    Drifts can outweigh the modes that ring, so they come last. A mode rings if it has over one
    cycle in the record's `duration`, and a Q above 2.
    """
    rings = (np.abs(modes.frequency) * duration > 1) & (np.abs(modes.q) > 2)
    return np.argsort(~rings, kind="stable")[:_MOST_SHAPES]


def _spectrum(panel: Any, data: Array, fitted: Array, dt: float) -> None:
    """Draw the root mean square over the channels of the spectra of data, fit and residual."""
    frequency, sizes = spectra(data, fitted, dt)
    data_size, fit_size, residual_size = np.sqrt(np.mean(sizes**2, axis=1))
    panel.plot(frequency, data_size, color=DATA, lw=2, label="data")
    panel.plot(frequency, fit_size, color=FIT, lw=0.9, label="fit", zorder=3)
    panel.plot(frequency, residual_size, color=RESIDUAL, lw=0.6, label="residual")
    if data_size.all():
        panel.set(yscale="log", ylim=(np.quantile(data_size, 0.05) / 5, 2 * data_size.max()))
    unit = "sample" if dt == 1 else "unit of dt"
    panel.set(xlabel=f"frequency (cycles per {unit})", ylabel="magnitude", xlim=frequency[[0, -1]])
    panel.set_title("Spectrum, mean over the channels", loc="left")
    add_legend(panel)


def _shape(panel: Any, modes: Any, row: int) -> None:
    """Draw one mode's shape along the channels, with the 95% intervals of its amplitudes."""
    shape = modes.mode_shape[row]
    # A shape's common phase is arbitrary, so turn it to be as nearly real as it can.
    shape = shape * np.exp(-0.5j * np.angle(np.nansum(shape**2)))
    spread = Z_95 * np.nan_to_num(modes.amplitude_std[row])
    channels = np.arange(len(shape))
    panel.fill_between(channels, shape.real - spread, shape.real + spread, fc=FIT, alpha=0.2)
    panel.plot(channels, shape.real, ".-", color=FIT, label="in phase")
    panel.plot(channels, shape.imag, color=RESIDUAL, lw=0.8, label="out of phase")
    panel.axhline(0, color="black", lw=0.5)
    panel.set_xlabel("channel")
    title = f"frequency {modes.frequency[row]:.5g}, damping {100 * modes.damping_ratio[row]:.2g}%"
    panel.set_title(title, loc="right", fontsize=10)
