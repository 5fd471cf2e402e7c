"""The picture of a fit. `modes` is a `Modes`, read through its public attributes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.diagnostics import outside
from .._runtime.inputs import checks
from .._runtime.projection.matrices import HankelMatrix
from .._types import Array
from .table import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA = "#9aa0a6"
FIT = "#0b62b8"
RESIDUAL = "#d9730d"
_CAVEAT = "#b3261e"
_MOST_VALUES = 80  # singular values to draw
_LONG_RECORD = 8192  # samples; beyond this, work on the whole band takes longer than a zoom's fit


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
        figure.supxlabel(notes, x=0.01, ha="left", fontsize=9, color=_CAVEAT, wrap=True)


def draw(modes: Any, x: ArrayLike, n: int, dt: float, zoom: tuple[float, float] | None) -> "Figure":
    """Draw the fit of one signal x of n samples, and return the figure.

    The left panels show the signal, the residual and the singular values. The right ones show the
    spectrum, and the modes' amplitudes and decays. `zoom` is the range of the fit, as angles per
    sample, or None.
    """
    data = checks.numeric_array("x", x)
    fitted = modes.evaluate()
    if data.shape != (n,):
        raise ValueError(f"x must be the signal that was fitted, of shape ({n},), got {data.shape}")
    if not np.isfinite(fitted).all():
        raise ValueError("this signal's status is INVALID: there is no fit to draw")
    data = np.ma.filled(data.astype(np.result_type(data, fitted, float)), np.nan)
    # As in the printed table, modes that cancel or form a cluster are shown as one line.
    lines = modes._for_a_table()[0] if len(modes) else modes
    noise = modes.noise_std
    shown = data
    # The fit is not meant to follow what lies outside a zoom. So the lines there are taken out of
    # `data`. The time panels draw `shown`, in which the residual is also filtered to the zoom.
    # In a long record the filter alone serves: it leaks only near the ends, and needs no fit.
    only_filter = zoom is not None and zoom[0] < zoom[1] and n > _LONG_RECORD
    if zoom is not None:
        if not only_filter:
            data = fitted + outside.without_lines_outside(data - fitted, zoom)
        in_zoom, noise_gain = outside.filtered(data - fitted, zoom)
        shown = fitted + in_zoom
        noise = noise * noise_gain
    filled = np.where(np.isnan(data), fitted, data)  # the FFT and the SVD need values in the gaps

    figure, axes = load_pyplot().subplots(3, 2, figsize=(12, 9), layout="constrained")
    (signal, spectrum), (residual, amplitude), (singular, decay) = axes
    add_titles(figure, modes, len(lines))
    in_view = _sets_the_axes(lines, fitted, dt, modes.noise_std)
    residual.sharex(signal)
    amplitude.sharex(spectrum)
    decay.sharex(spectrum)
    # The command replaces these words with the unit of its file.
    unit = "sample" if dt == 1 else "unit of dt"
    _in_time(signal, residual, shown, fitted, dt, noise)
    _draw_spectra(spectrum, filled, fitted, dt, lines.frequency[in_view])
    _parameters(amplitude, decay, lines, in_view, n * dt)
    if zoom is not None:
        signal.set_title(signal.get_title("left") + ", within the zoom", loc="left")
        show_range(spectrum, zoom, lines.frequency, dt)
    if zoom is not None and only_filter:
        filled = np.where(np.isnan(shown), fitted, shown)[:: _stride(n, zoom)]
    _singular_values(singular, filled, len(modes.exponents))
    for panel in (signal, residual):
        panel.set_xlabel(f"time ({unit})")
    for panel in (spectrum, amplitude, decay):
        panel.set_xlabel(f"frequency (cycles per {unit})")
    decay.set_ylabel(f"decay (per {unit})")
    for panel in axes.flat:
        panel.ticklabel_format(axis="x", scilimits=(-3, 5))
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _stride(n: int, zoom: tuple[float, float]) -> int:
    """Return the step by which to decimate a record that is filtered to the `zoom`.

    Decimation keeps the number of exponentials, which is what the singular values show. The zoom
    then fills at most half of the band.
    """
    return max(min(n // _LONG_RECORD, int(np.pi / (zoom[1] - zoom[0]))), 1)


def show_range(panel: Any, zoom: tuple[float, float], lines: Array, dt: float) -> None:
    """Limit a panel's frequency axis to the zoom, widened to take in the frequencies `lines`.

    `zoom` is in angles per sample. The zoom (0, 0), for plain decays, sets no limits.
    """
    ends = np.r_[np.array(zoom) / (2 * np.pi * dt), lines]
    if zoom[0] < zoom[1]:
        panel.set_xlim(ends.min() - 0.02 * np.ptp(ends), ends.max() + 0.02 * np.ptp(ends))


def _sets_the_axes(modes: Any, fitted: Array, dt: float, noise_std: float) -> Array:
    """Return a mask of the modes that the axes must show.

    Modes of extreme size or decay are left out, as they would flatten the rest; unless that leaves
    none. `fitted` is the model's signal.
    """
    n = len(fitted)
    peak = np.abs(fitted).max()
    # A mode far larger than the whole signal is cancelled by others.
    cancels = ~(modes.amplitude <= 30 * peak)
    vanishes = modes.amplitude <= 1e-12 * peak
    # Noise alone gives an amplitude of about noise_std/√n.
    is_buried = modes.amplitude < 1e-3 * noise_std / n**0.5
    is_plain = ~(cancels | vanishes | is_buried)
    rates = np.maximum(np.abs(modes.decay), 1 / (n * dt))
    leading_rate = rates[is_plain][0] if is_plain.any() else 0  # the strongest mode comes first
    # A spike is over within a sample, or far faster than the strongest plain mode.
    is_spike = (rates * dt >= 2) | (rates > 1000 * leading_rate)
    in_view = is_plain & ~is_spike
    return in_view if in_view.any() else np.ones_like(in_view)


def add_legend(panel: Any) -> None:
    """Put the legend in one row above the panel's right corner, with lines thick enough to see."""
    legend = panel.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0
    )
    for line in legend.get_lines():
        line.set_linewidth(2)


def _in_time(top: Any, bottom: Any, data: Array, fitted: Array, dt: float, noise: float) -> None:
    """Draw the data and the fit in the top panel, and the residual in the bottom one.

    `noise` is the standard deviation of a sample's noise. Of a complex signal, only the real part
    is drawn, which has half of the variance.
    """
    t = np.arange(len(data)) * dt
    parts = 2 if np.iscomplexobj(data) else 1
    width_factor = 1.0 if len(data) < 3000 else 0.4
    top.plot(t, data.real, color=DATA, linewidth=2.2 * width_factor, label="data")
    top.plot(t, fitted.real, color=FIT, linewidth=0.9 * width_factor, label="fit")
    title_suffix = ", real part" if parts == 2 else ""
    top.set_title("Signal" + title_suffix, loc="left")
    top.set_xlim(t[0], t[-1])
    bottom.plot(t, (data - fitted).real, color=RESIDUAL, linewidth=0.7 * width_factor)
    for sign, label in ((1, "±2σ of the noise"), (-1, None)):
        bottom.axhline(sign * 2 * noise / parts**0.5, color="black", ls="--", lw=0.8, label=label)
    bottom.set_title("Residual" + title_suffix, loc="left")
    # A wild sample must not flatten the rest.
    misses = np.abs(data - fitted)[~np.isnan(data)]
    reach = 8 * np.quantile(misses, 0.95)
    has_wild_sample = reach > 0 and misses.max() > 3 * reach
    if has_wild_sample:
        bottom.set_ylim(-reach, reach)
        top.set_ylim(fitted.real.min() - reach, fitted.real.max() + reach)
    add_legend(top)
    add_legend(bottom)


def _noise_spectrum(frequency: Array, sizes: Array) -> tuple[Array, Array]:
    """Estimate the noise's spectrum from the magnitudes `sizes` of the residual's spectrum.

    Return the middles of up to 100 stretches of frequency, and the root mean square in each. That
    is taken from the median, which lines barely raise. The magnitudes of noise have a Rayleigh
    distribution, whose median is √(log 2) times its root mean square.
    """
    count = max(min(len(sizes) // 12, 100), 1)
    middles = [np.median(stretch) for stretch in np.array_split(frequency, count)]
    medians = [np.median(stretch) for stretch in np.array_split(sizes, count)]
    return np.array(middles), np.array(medians) / np.sqrt(np.log(2))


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


def _draw_spectra(panel: Any, data: Array, fitted: Array, dt: float, lines: Array) -> None:
    """Draw the spectra of the data, the fit and the residual, around the frequencies `lines`."""
    n = len(data)
    frequency, (data_size, fit_size, residual_size) = spectra(data, fitted, dt)
    panel.plot(frequency, data_size, color=DATA, linewidth=2, label="data")
    panel.plot(frequency, fit_size, color=FIT, linewidth=0.9, label="fit", zorder=3)
    panel.plot(frequency, residual_size, color=RESIDUAL, linewidth=0.6, label="residual")
    panel.plot(
        *_noise_spectrum(frequency, residual_size), color="black", lw=1, label="noise", zorder=4
    )
    if data_size.any():
        panel.set_yscale("log")
        # The axis starts a decade below the noise, or for an exact fit at the level of rounding.
        panel.set_ylim(
            max(np.median(residual_size) / 10, data_size.max() * 1e-17), data_size.max() * 2
        )
    low = frequency[0]
    high = frequency[-1]
    if len(lines):  # close in on the modes
        margin = max(0.15 * np.ptp(lines), 40 / (n * dt))  # at least 40 bins
        low = max(low, lines.min() - margin)
        high = min(high, lines.max() + margin)
    panel.set_xlim(low - 0.01 * (high - low), high + 0.01 * (high - low))
    panel.set_title("Spectrum", loc="left")
    panel.set_ylabel("magnitude")
    add_legend(panel)


def _parameters(top: Any, bottom: Any, modes: Any, in_view: Array, duration: float) -> None:
    """Draw each mode's amplitude in the top panel, and its decay in the bottom one.

    The mask `in_view` marks the modes that set the limits; one beyond them is drawn as a triangle
    at the edge. `duration` is the record's length in time.
    """
    bars = ", with 95% intervals" if np.isfinite(modes.frequency_std).any() else ""
    for panel, name in ((top, "amplitude"), (bottom, "decay")):
        values = getattr(modes, name)
        # The vertical and the horizontal bars. A 95% interval is ±1.96 standard errors.
        error_bars = [
            1.96 * np.nan_to_num(std, posinf=0)
            for std in (getattr(modes, f"{name}_std"), modes.frequency_std)
        ]
        panel.errorbar(
            modes.frequency, values, *error_bars, "o", color=FIT, ms=4, elinewidth=0.7, capsize=2
        )
        panel.set_title(f"{name.capitalize()} of each mode{bars}", loc="left")
    top.set_ylabel("amplitude")
    # The limits follow the values: one wide interval must not flatten the rest.
    visible = modes.amplitude[in_view & (modes.amplitude > 0)]
    if len(visible):
        top.set_yscale("log")
        top.set_ylim(visible.min() / 3, visible.max() * 3)
    # This decay loses one neper along the record. Far faster ones call for a logarithmic axis.
    slow_decay = 1 / duration
    decays = modes.decay[in_view]
    lowest = decays.min(initial=0)
    highest = decays.max(initial=0)
    if max(-lowest, highest) > 20 * slow_decay:
        bottom.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(slow_decay)))
    bottom.set_ylim(2 * lowest - 0.3 * slow_decay, 2 * highest + 0.3 * slow_decay)
    bottom.axhline(0, color="black", linewidth=0.6)
    _mark_off_scale(top, modes.frequency, modes.amplitude)
    _mark_off_scale(bottom, modes.frequency, modes.decay)


def _mark_off_scale(panel: Any, frequency: Array, values: Array) -> None:
    """Draw a triangle at the panel's lower or upper edge for each value that lies beyond it."""
    low, high = panel.get_ylim()
    for is_off_scale, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        if is_off_scale.any():
            heights = np.full(is_off_scale.sum(), edge)
            panel.plot(frequency[is_off_scale], heights, marker, color=_CAVEAT)


def _singular_values(panel: Any, data: Array, terms: int) -> None:
    """Draw the data's singular values: those of the model's terms, and a few more.

    `terms` is the number of exponentials in the model. `data` must have no gaps.
    """
    from matplotlib.ticker import MaxNLocator

    size = (len(data) + 1) // 2
    # A square Hankel matrix takes an odd number of samples.
    matrix = HankelMatrix(checks.finite_array("x", data[: 2 * size - 1]))
    further = max(6, min(terms // 2, 20))
    values = matrix.pairs(min(terms + further, size, _MOST_VALUES))[0]
    values = np.maximum(values, values[0] * 1e-17)  # a logarithmic axis cannot show 0
    index = np.arange(1, len(values) + 1)
    panel.plot(index[:terms], values[:terms], "o", color=FIT, ms=4, label=f"kept: {terms}")
    panel.plot(index[terms:], values[terms:], "o", color=DATA, ms=4, label="left out")
    if terms < _MOST_VALUES:
        panel.axvline(terms + 0.5, color="black", linestyle="--", linewidth=0.8)
    if values.any():
        panel.set_yscale("log")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_title("Singular values", loc="left")
    panel.set_xlabel("index")
    add_legend(panel)
