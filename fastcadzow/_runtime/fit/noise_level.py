"""The noise's level within a zoom, from the periodogram of the residual.

The level is the standard deviation of white noise that has the same spectral density. The residual
is tapered, so that loud noise outside the zoom does not leak in.
"""

import functools

import numpy as np
import scipy

from ..._kernels.exchange.arguments import Terms
from ..._types import Array
from .terms import by_channel, fitted, ranks_of

_KAISER_BETA = 14.0  # its side lobes are over 100 dB down
_MAIN_LOBE = 4.6  # that window's half width, in bins of its own length
_GUARD_SHARE = 0.1  # of the zoom, at each edge: what lies outside may leak so far in
_FEWEST_BINS = 12  # fewer tell hardly anything of a level, so a narrower range is widened
# Bins near a fitted term do not count: so many on each side, or this share of the range if more.
_BINS_NEAR_TERM = 2
_SHARE_NEAR_TERM = 0.02
_SIGNIFICANT = 3.0  # standard errors


@functools.lru_cache(maxsize=1)  # the records of a batch all need the same
def _taper(n: int, rise: int) -> Array:
    """Return a flat-topped taper of n samples, which rises and falls over `rise` samples.

    It is a Kaiser window of that length convolved with a rectangle, so it leaks no more than that
    window does. The flat top lets most samples count alike, as the noise may fade.
    """
    step_up = np.pad(np.cumsum(np.kaiser(rise, _KAISER_BETA)), (0, n - rise), mode="edge")
    step_down = np.pad(step_up[: rise - 1], (n - rise + 1, 0))
    return np.asarray(step_up - step_down)


def _bins_between_terms(low: float, high: float, exponents: Array, n: int) -> Array:
    """Return the indices of the FFT's bins between two angles, less those near these terms.

    Near a term, the fit has absorbed some of the noise, and has left its own error instead. At
    least half of the bins are returned, however many terms there are.
    """
    bins_per_radian = n / (2 * np.pi)
    bins = np.arange(np.ceil(low * bins_per_radian), high * bins_per_radian).astype(int) % n
    is_free = ~np.isin(bins, np.round(exponents.imag * bins_per_radian) % n)
    if is_free.all():
        return bins
    to_nearest_term = scipy.ndimage.distance_transform_edt(is_free)
    clearance = max(_BINS_NEAR_TERM, _SHARE_NEAR_TERM * len(bins))
    return np.asarray(bins[to_nearest_term >= min(clearance, np.median(to_nearest_term))])


def noise_in_zoom(x: Array, w: Array | None, terms: Terms, zoom: tuple[float, float]) -> Array:
    """Return each channel's noise level within the `zoom`, a range of angles per sample.

    x and its weights w are one record, (channels, n), and `terms` is its model at all frequencies.
    Where the residual may be white, the level is that in `terms`, which is more precise.
    """
    n = x.shape[1]
    bin_width = 2 * np.pi / n
    low, high = zoom
    guard = max(_GUARD_SHARE * (high - low), _MAIN_LOBE * bin_width)
    reach = max((high - low) / 2 - guard, _FEWEST_BINS / 2 * bin_width)
    middle = (low + high) / 2
    bins = _bins_between_terms(
        middle - reach, middle + reach, terms.exponents[0, : ranks_of(terms)[0]], n
    )

    # Gaps count as zeros, and the weights bring all samples to the noise of the mean weight.
    present = ~np.isnan(x)
    residual = np.where(present, x - fitted(by_channel(terms), n, x.dtype.kind == "f"), 0)
    if w is not None:
        residual *= np.sqrt(w / w.mean(axis=1, where=present, keepdims=True))
    taper = present * _taper(n, rise=round(2 * np.pi * _MAIN_LOBE / guard))
    taper_energy = (taper**2).sum(axis=1)
    periodogram = np.abs(scipy.fft.fft(taper * residual)) ** 2 / taper_energy[:, np.newaxis]
    density = periodogram[:, bins].mean(axis=1)

    # The logarithm of a mean of m independent bins has the standard error 1/√m. A taper makes
    # neighbouring bins depend on one another.
    independent = len(bins) * taper_energy**2 / (n * (taper**4).sum(axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit leaves no residual
        departure = np.abs(np.log(density / periodogram.mean(axis=1))) * np.sqrt(independent)
    return np.where(departure > _SIGNIFICANT, np.sqrt(density), terms.noise[0])
