"""`fit_shared`."""

import datetime
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._results.modes import from_terms
from .._results.shared import SharedModes
from .._results.status import announce_fit
from .._runtime.fit.fitter import fit_terms
from .._runtime.inputs import labels
from .._runtime.inputs.labels import LAST
from .._runtime.inputs.request import check_request
from .._runtime.inputs.signals import Channels
from .._runtime.inputs.weights import weights_for


def fit_shared(
    x: ArrayLike,
    rank: int | None = None,
    *,
    channel_axis: int | str = -2,
    dt: float | str | datetime.timedelta | np.timedelta64 = 1.0,
    offset: bool = False,
    decay: str = "any",
    zoom: tuple[float, float] | None = None,
    max_rank: int | None = None,
    max_iter: int = 100,
    axis: int | str = LAST,
    workers: int | None = None,
    progress: bool = False,
    noise: str = "auto",
    weights: ArrayLike | None = None,
    robust: bool = False,
    frequencies: ArrayLike | None = None,
) -> SharedModes:
    """Find the frequencies and decays that several channels share, and each mode's shape.

    Parameters
    ----------
    x : (..., channels, n) array_like
        Each channel has its own amplitudes, phases, gaps and noise level. One with few samples, or
        only one value, takes no part in finding the modes, and a `MisfitWarning` names it.
    rank
        As in `fit`. With many channels it may reach n - 1.
    channel_axis
        The axis of the channels. All axes but this one and `axis` are a batch. If x has two axes,
        the default is the one that is not time.
    noise : {"auto", "white"}
        As in `fit`; "auto" also allows for noise that channels have in common.

    The other options are those of `fit`.

    Returns
    -------
    SharedModes
        Each mode's `frequency` and `decay`, and its `amplitude` and `phase` in each channel.

    Examples
    --------
    >>> x = np.outer([1, -2, 0.5], np.exp(-0.01 * np.arange(200)) * np.cos(np.arange(200)))
    >>> modes = fit_shared(x)
    >>> modes.decay.round(6), modes.mode_shape.real.round(6)
    (array([0.01]), array([[ 1. , -2. ,  0.5]]))
    """
    channel_axis = labels.axis_number(x, channel_axis)
    x, dt, axis, weights = labels.timed(x, dt, axis, weights)
    if channel_axis == -2 and np.ndim(x) == 2 and axis in (0, -2):
        channel_axis = 1
    signals = Channels(x, channel_axis, axis, weights)
    request = check_request(
        signals.n, signals.real, rank=rank, offset=offset, decay=decay, zoom=zoom, dt=dt,
        max_rank=max_rank, max_iter=max_iter, noise=noise, weights=weights, robust=robust,
        frequencies=frequencies, channels=signals.channels,
    )  # fmt: skip
    terms = fit_terms(
        signals, request, weights_for(signals.n, None, fitting=True), workers, progress
    )
    channels = from_terms(terms, signals, request, channels=True)
    driven = partial(channels._looks_driven, channels=True)
    announce_fit(terms.report, terms.notes, signals, request, looks_driven=driven)
    return SharedModes(
        _channels=channels, _channel_axis=signals.channel_axis, _axis=signals.time_axis
    )
