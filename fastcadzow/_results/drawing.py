"""What the pictures of one signal and of shared channels have in common."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from .table import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA = "#9aa0a6"
FIT = "#0b62b8"
RESIDUAL = "#d9730d"
CAVEAT = "#b3261e"
Z_95 = 1.96  # a 95% interval reaches so many standard errors to each side


def load_pyplot() -> Any:
    """Import and return pyplot. Matplotlib is optional, so the error says how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plots need Matplotlib, the extra 'plot': pip install matplotlib"
        ) from error
    return pyplot


def add_titles(figure: "Figure", modes: Any, rows: int) -> None:
    """Put the summary of a table of so many `rows` above the figure, and its caveats below."""
    figure.suptitle(summary(modes, rows))
    if modes.caveats:
        notes = "\n".join(modes._remarks())
        figure.supxlabel(notes, x=0.01, ha="left", fontsize=9, color=CAVEAT, wrap=True)


def gaps_filled(data: Array, fitted: Array) -> Array:
    """Return the data with the fit's values in its gaps, as an FFT or an SVD needs."""
    return np.where(np.isnan(data), fitted, data)


def as_in_table(modes: Any) -> Any:
    """Return the modes as the printed table has them: those that cancel or cluster are one line."""
    return modes._for_a_table()[0] if len(modes) else modes


def show_range(panel: Any, zoom: tuple[float, float], lines: Array, dt: float) -> None:
    """Limit a panel's frequency axis to the zoom, widened to take in the frequencies `lines`.

    `zoom` is in angles per sample. The zoom (0, 0), for plain decays, sets no limits.
    """
    ends = np.r_[np.array(zoom) / (2 * np.pi * dt), lines]
    if zoom[0] < zoom[1]:
        panel.set_xlim(ends.min() - 0.02 * np.ptp(ends), ends.max() + 0.02 * np.ptp(ends))


def add_legend(panel: Any) -> None:
    """Put the legend in one row above the panel's right corner, with lines thick enough to see."""
    legend = panel.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0
    )
    for line in legend.get_lines():
        line.set_linewidth(2)


def spectra(data: Array, fitted: Array, dt: float) -> tuple[Array, Array]:
    """Return the frequencies, and the amplitude spectra of the data, the fit and the residual.

    The three are stacked on a first axis. They are scaled so that an undamped mode on a bin shows
    its own amplitude.
    """
    n = data.shape[-1]
    signals = np.array([data, fitted, data - fitted])
    if np.isrealobj(data):
        return np.fft.rfftfreq(n, dt), np.abs(np.fft.rfft(signals)) * (2 / n)
    frequency = np.fft.fftshift(np.fft.fftfreq(n, dt), -1)
    bins = np.fft.fftshift(np.fft.fft(signals), -1)
    return frequency, np.abs(bins) / n
