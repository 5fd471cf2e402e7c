"""The picture of a shared fit: the channels' mean spectrum, and the leading modes' shapes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from .plot import DATA, FIT, RESIDUAL, add_legend, add_titles, load_pyplot

_MOST_SHAPES = 8


if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_shapes(modes: Any, data: Array, fitted: Array, dt: float) -> "Figure":
    """`data` and `fitted` are (channels, n)."""
    n, real, unit = data.shape[1], np.isrealobj(data), "sample" if dt == 1 else "unit of dt"
    rings = np.flatnonzero(np.abs(modes.frequency) * n * dt > 1)
    # Those that are known best, as drifts and noise can outweigh them in energy.
    with np.errstate(divide="ignore", invalid="ignore"):
        clear = np.abs(modes.frequency) / np.hypot(modes.frequency_std, modes.linewidth)
    shown = rings if len(rings) else np.arange(len(modes))
    shown = shown[np.argsort(-clear[shown])][:_MOST_SHAPES] if len(shown) > _MOST_SHAPES else shown
    shown = shown[np.argsort(modes.frequency[shown])]
    rows = -(-len(shown) // 4)
    figure = load_pyplot().figure(figsize=(12, 4 + 2.4 * rows), layout="constrained")
    add_titles(figure, modes)
    grid = figure.add_gridspec(
        1 + rows, min(max(len(shown), 1), 4), height_ratios=[1.6] + [1] * rows
    )
    top = figure.add_subplot(grid[0, :])
    data = np.where(np.isnan(data), fitted, data)
    frequency = np.fft.rfftfreq(n, dt) if real else np.fft.fftshift(np.fft.fftfreq(n, dt))
    for y, label, color, width in (
        (data, "data", DATA, 2),
        (data - fitted, "residual", RESIDUAL, 0.6),
        (fitted, "fit", FIT, 0.9),
    ):
        bins = 2 * np.fft.rfft(y) if real else np.fft.fftshift(np.fft.fft(y), -1)
        top.plot(
            frequency,
            np.sqrt(np.mean(np.abs(bins / n) ** 2, axis=0)),
            color=color,
            lw=width,
            label=label,
        )
    if (sizes := top.lines[0].get_ydata()).all():
        top.set(yscale="log", ylim=(np.quantile(sizes, 0.05) / 5, 2 * sizes.max()))
    top.set(xlabel=f"frequency (cycles per {unit})", ylabel="magnitude", xlim=frequency[[0, -1]])
    top.set_title("Spectrum, mean over the channels", loc="left")
    add_legend(top)
    for i, row in enumerate(shown):
        shape, panel = modes.mode_shape[row], figure.add_subplot(grid[1 + i // 4, i % 4])
        shape = shape * np.exp(-0.5j * np.angle(np.sum(shape**2)))  # as nearly real as it gets
        spread, channels = 1.96 * np.nan_to_num(modes.amplitude_std[row]), np.arange(len(shape))
        panel.fill_between(
            channels, shape.real - spread, shape.real + spread, color=FIT, alpha=0.2, lw=0
        )
        panel.plot(channels, shape.real, ".-", color=FIT, label="in phase")
        panel.plot(channels, shape.imag, color=RESIDUAL, lw=0.8, label="out of phase")
        panel.axhline(0, color="black", lw=0.5)
        panel.set_xlabel("channel")
        panel.set_title(
            f"{modes.frequency[row]:.5g}, damping {100 * modes.damping_ratio[row]:.2g}%",
            loc="right",
            fontsize=10,
        )
        if i == 0:
            panel.legend(frameon=False, fontsize=8)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure
