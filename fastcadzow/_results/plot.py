"""The picture of a fit. `modes` is a `Modes`, read through its public attributes."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.diagnostics import outside
from .._runtime.inputs import checks
from .._runtime.projection.matrices import HankelMatrix
from .._types import Array
from .drawing import (
    CAVEAT,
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

_MOST_VALUES = 80  # singular values to draw
_MANY_SAMPLES = 3000  # from which curves are drawn thinner, so that they do not merge
_LONG_RECORD = 8192  # samples; beyond this, work on the whole band takes longer than a zoom's fit


class _Panels(NamedTuple):
    """The axes of the picture, row by row in two columns."""

    signal: Any
    spectrum: Any
    residual: Any
    amplitude: Any
    singular_values: Any
    decay: Any


def _new_figure() -> tuple["Figure", _Panels]:
    """Return an empty figure, whose panels share their axes of time and of frequency."""
    figure, axes = load_pyplot().subplots(3, 2, figsize=(12, 9), layout="constrained")
    panels = _Panels(*axes.flat)
    panels.residual.sharex(panels.signal)
    panels.amplitude.sharex(panels.spectrum)
    panels.decay.sharex(panels.spectrum)
    return figure, panels


def _label_axes(panels: _Panels, dt: float) -> None:
    """Label the axes of time, frequency and decay, and give all panels one style."""
    # The command replaces these words with the unit of its file.
    unit = "sample" if dt == 1 else "unit of dt"
    for panel in (panels.signal, panels.residual):
        panel.set_xlabel(f"time ({unit})")
    for panel in (panels.spectrum, panels.amplitude, panels.decay):
        panel.set_xlabel(f"frequency (cycles per {unit})")
    panels.decay.set_ylabel(f"decay (per {unit})")
    for panel in panels:
        panel.ticklabel_format(axis="x", scilimits=(-3, 5))
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)


def _data_and_fit(modes: Any, x: ArrayLike, n: int) -> tuple[Array, Array]:
    """Return the signal x of n samples, with NaN in its gaps, and the model's signal."""
    data = checks.numeric_array("x", x)
    fitted = modes.evaluate()
    if data.shape != (n,):
        raise ValueError(f"x must be the signal that was fitted, of shape ({n},), got {data.shape}")
    if not np.isfinite(fitted).all():
        raise ValueError("this signal's status is INVALID: there is no fit to draw")
    return np.ma.filled(data.astype(np.result_type(data, fitted, float)), np.nan), fitted


class _Shown(NamedTuple):
    """The data as each panel shows it."""

    in_time: Array
    for_spectrum: Array
    for_singular_values: Array
    noise_gain: float = 1.0  # the noise's amplitude in `in_time`, over that in the data


def _as_shown(data: Array, fitted: Array, zoom: tuple[float, float] | None) -> _Shown:
    """Return the data for each panel, without what lies outside the `zoom`, if there is one.

    The fit is not meant to follow that. So the lines there are subtracted, and for the time panels
    the residual is also filtered to the zoom.
    """
    if zoom is None:
        filled = gaps_filled(data, fitted)
        return _Shown(data, filled, filled)
    # In a long record the filter alone serves: it leaks only near the ends, and needs no fit.
    only_filter = zoom[0] < zoom[1] and len(data) > _LONG_RECORD
    if not only_filter:
        data = fitted + outside.without_lines_outside(data - fitted, zoom)
    residual_in_zoom, noise_gain = outside.filtered(data - fitted, zoom)
    in_time = fitted + residual_in_zoom
    filled = gaps_filled(data, fitted)
    if only_filter:
        decimated = gaps_filled(in_time, fitted)[:: _stride(len(data), zoom)]
        return _Shown(in_time, filled, decimated, noise_gain)
    return _Shown(in_time, filled, filled, noise_gain)


def draw(modes: Any, x: ArrayLike, n: int, dt: float, zoom: tuple[float, float] | None) -> "Figure":
    """Draw the fit of one signal x of n samples, and return the figure.

    The left panels show the signal, the residual and the singular values. The right ones show the
    spectrum, and the modes' amplitudes and decays. `zoom` is the range of the fit, as angles per
    sample, or None.
    """
    data, fitted = _data_and_fit(modes, x, n)
    lines = as_in_table(modes)
    shown = _as_shown(data, fitted, zoom)
    in_view = _sets_the_axes(lines, fitted, dt, modes.noise_std)

    figure, panels = _new_figure()
    add_titles(figure, modes, len(lines))
    _in_time(panels, shown.in_time, fitted, dt, noise=modes.noise_std * shown.noise_gain)
    _draw_spectra(panels.spectrum, shown.for_spectrum, fitted, dt, lines.frequency[in_view])
    _draw_amplitudes(panels.amplitude, lines, in_view)
    _draw_decays(panels.decay, lines, in_view, duration=n * dt)
    _singular_values(panels.singular_values, shown.for_singular_values, len(modes.exponents))
    if zoom is not None:
        panels.signal.set_title(panels.signal.get_title("left") + ", within the zoom", loc="left")
        show_range(panels.spectrum, zoom, lines.frequency, dt)
    _label_axes(panels, dt)
    return figure


def _stride(n: int, zoom: tuple[float, float]) -> int:
    """Return the step by which to decimate a record that is filtered to the `zoom`.

    Decimation keeps the number of exponentials, which is what the singular values show. The zoom
    then fills at most half of the band.
    """
    return max(min(n // _LONG_RECORD, int(np.pi / (zoom[1] - zoom[0]))), 1)


def _has_plain_size(amplitudes: Array, fitted: Array, noise_std: float) -> Array:
    """Whether each amplitude is neither far above the `fitted` signal, nor far below its noise."""
    peak = np.abs(fitted).max()
    # A mode far larger than the whole signal is cancelled by others.
    cancels = ~(amplitudes <= 30 * peak)
    vanishes = amplitudes <= 1e-12 * peak
    # Noise alone gives an amplitude of about noise_std/√n.
    is_buried = amplitudes < 1e-3 * noise_std / len(fitted) ** 0.5
    return np.asarray(~(cancels | vanishes | is_buried))


def _sets_the_axes(modes: Any, fitted: Array, dt: float, noise_std: float) -> Array:
    """Return a mask of the modes that the axes must show.

    Modes of extreme size or decay are left out, as they would flatten the rest; unless that leaves
    none. `fitted` is the model's signal.
    """
    is_plain = _has_plain_size(modes.amplitude, fitted, noise_std)
    duration = len(fitted) * dt
    rates = np.maximum(np.abs(modes.decay), 1 / duration)
    leading_rate = rates[is_plain][0] if is_plain.any() else 0  # the strongest mode comes first
    # A spike is over within a sample, or far faster than the strongest plain mode.
    is_spike = (rates * dt >= 2) | (rates > 1000 * leading_rate)
    in_view = is_plain & ~is_spike
    return in_view if in_view.any() else np.ones_like(in_view)


def _draw_noise_band(panel: Any, std: float) -> None:
    """Draw dashed lines at two standard deviations above and below zero."""
    panel.axhline(2 * std, color="black", ls="--", lw=0.8, label="±2σ of the noise")
    panel.axhline(-2 * std, color="black", ls="--", lw=0.8)


def _clip_wild_samples(panels: _Panels, data: Array, fitted: Array) -> None:
    """Limit the heights of the time panels, if a wild sample would flatten the rest."""
    misses = np.abs(data - fitted)[~np.isnan(data)]
    reach = 8 * np.quantile(misses, 0.95)
    if reach > 0 and misses.max() > 3 * reach:
        panels.residual.set_ylim(-reach, reach)
        panels.signal.set_ylim(fitted.real.min() - reach, fitted.real.max() + reach)


def _in_time(panels: _Panels, data: Array, fitted: Array, dt: float, noise: float) -> None:
    """Draw the data with the fit, and the residual, against time.

    `noise` is the standard deviation of a sample's noise. Of a complex signal, only the real part
    is drawn, which has half of the variance.
    """
    t = np.arange(len(data)) * dt
    is_complex = np.iscomplexobj(data)
    title_suffix = ", real part" if is_complex else ""
    thickness = 1.0 if len(data) < _MANY_SAMPLES else 0.4

    panels.signal.plot(t, data.real, color=DATA, linewidth=2.2 * thickness, label="data")
    panels.signal.plot(t, fitted.real, color=FIT, linewidth=0.9 * thickness, label="fit")
    panels.signal.set_title("Signal" + title_suffix, loc="left")
    panels.signal.set_xlim(t[0], t[-1])
    add_legend(panels.signal)

    panels.residual.plot(t, (data - fitted).real, color=RESIDUAL, linewidth=0.7 * thickness)
    _draw_noise_band(panels.residual, noise / 2**0.5 if is_complex else noise)
    panels.residual.set_title("Residual" + title_suffix, loc="left")
    add_legend(panels.residual)
    _clip_wild_samples(panels, data, fitted)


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


def _limits_around(lines: Array, frequency: Array, duration: float) -> tuple[float, float]:
    """Return the limits of a `frequency` axis that close in on the frequencies `lines`, if any."""
    low = frequency[0]
    high = frequency[-1]
    if len(lines):
        margin = max(0.15 * np.ptp(lines), 40 / duration)  # at least 40 bins
        low = max(low, lines.min() - margin)
        high = min(high, lines.max() + margin)
    padding = 0.01 * (high - low)
    return low - padding, high + padding


def _draw_spectra(panel: Any, data: Array, fitted: Array, dt: float, lines: Array) -> None:
    """Draw the spectra of the data, the fit and the residual, around the frequencies `lines`."""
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
    panel.set_xlim(*_limits_around(lines, frequency, duration=len(data) * dt))
    panel.set_title("Spectrum", loc="left")
    panel.set_ylabel("magnitude")
    add_legend(panel)


def _draw_with_intervals(panel: Any, modes: Any, name: str) -> None:
    """Draw each mode's "amplitude" or "decay" against its frequency, with bars for both errors."""
    panel.errorbar(
        modes.frequency,
        getattr(modes, name),
        yerr=Z_95 * np.nan_to_num(getattr(modes, f"{name}_std"), posinf=0),
        xerr=Z_95 * np.nan_to_num(modes.frequency_std, posinf=0),
        fmt="o",
        color=FIT,
        ms=4,
        elinewidth=0.7,
        capsize=2,
    )
    bars = ", with 95% intervals" if np.isfinite(modes.frequency_std).any() else ""
    panel.set_title(f"{name.capitalize()} of each mode{bars}", loc="left")


def _draw_amplitudes(panel: Any, modes: Any, in_view: Array) -> None:
    """Draw each mode's amplitude. The mask `in_view` marks the modes that set the limits."""
    _draw_with_intervals(panel, modes, "amplitude")
    panel.set_ylabel("amplitude")
    # The limits follow the values: one wide interval must not flatten the rest.
    visible = modes.amplitude[in_view & (modes.amplitude > 0)]
    if len(visible):
        panel.set_yscale("log")
        panel.set_ylim(visible.min() / 3, visible.max() * 3)
    _mark_off_scale(panel, modes.frequency, modes.amplitude)


def _draw_decays(panel: Any, modes: Any, in_view: Array, duration: float) -> None:
    """Draw each mode's decay. The mask `in_view` marks the modes that set the limits."""
    _draw_with_intervals(panel, modes, "decay")
    # This decay loses one neper along the record. Far faster ones call for a logarithmic axis.
    slow_decay = 1 / duration
    lowest = modes.decay[in_view].min(initial=0)
    highest = modes.decay[in_view].max(initial=0)
    if max(-lowest, highest) > 20 * slow_decay:
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(slow_decay)))
    panel.set_ylim(2 * lowest - 0.3 * slow_decay, 2 * highest + 0.3 * slow_decay)
    panel.axhline(0, color="black", linewidth=0.6)
    _mark_off_scale(panel, modes.frequency, modes.decay)


def _mark_off_scale(panel: Any, frequency: Array, values: Array) -> None:
    """Draw a triangle at the panel's lower or upper edge for each value that lies beyond it."""
    low, high = panel.get_ylim()
    for is_off_scale, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        if is_off_scale.any():
            heights = np.full(is_off_scale.sum(), edge)
            panel.plot(frequency[is_off_scale], heights, marker, color=CAVEAT)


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
