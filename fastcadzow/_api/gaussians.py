"""`fit_gaussians`."""

import datetime

import numpy as np
from numpy.typing import ArrayLike

from .._results.gaussians import Gaussians, gaussians_from
from .._results.status import announce_fit
from .._runtime.fit.fitter import fit_terms
from .._runtime.fit.gaussians import Flattened
from .._runtime.inputs import checks, labels
from .._runtime.inputs.labels import LAST
from .._runtime.inputs.request import check_request


def fit_gaussians(
    x: ArrayLike,
    rank: int,
    *,
    alpha: float,
    dt: float | str | datetime.timedelta | np.timedelta64 = 1.0,
    refine: bool = True,
    tol: float | None = None,
    max_iter: int = 100,
    axis: int | str = LAST,
    workers: int | None = None,
    progress: bool = False,
) -> Gaussians:
    """Fit x(t) = Σ coefficient·exp(-alpha·(t - center)² + 2πi·frequency·t), for a known alpha.

    Parameters
    ----------
    x : (..., n) array_like
        Evenly spaced samples, real or complex.
    rank
        The number of complex terms; a real pulse with a carrier takes 2.
    alpha
        The known width parameter, in 1/unit² of `dt`. With T half the record's duration, alpha·T²
        may be at most 26.

    The other options are those of `fit`.

    Returns
    -------
    Gaussians
        Each pulse's `center`, `frequency` and `coefficient`.

    Examples
    --------
    >>> t = np.arange(201) * 0.01
    >>> x = np.exp(-20 * (t - 0.8) ** 2 + 2j * np.pi * 7 * t)
    >>> found = fit_gaussians(x, 1, alpha=20, dt=0.01)
    >>> found.center.round(6), found.frequency.round(6)
    (array([0.8]), array([7.]))
    """
    x, dt, axis, _ = labels.timed(x, dt, axis)
    alpha = checks.positive("alpha", alpha)
    dt = checks.time_step(dt)
    signals = Flattened(x, axis, alpha, dt)
    rank = checks.integer("rank", rank)
    request = check_request(
        signals.n,
        signals.real,
        rank=rank,
        refine=refine,
        tol=tol,
        max_iter=max_iter,
        row_weights=True,
    )
    terms = fit_terms(signals, request, signals.weights, workers, progress)
    announce_fit(terms.report, terms.notes, signals, request)
    return gaussians_from(terms, signals, alpha, dt)
