"""Denoise sampled signals and find the damped complex exponentials in them."""

from ._cadzow import CadzowResult, cadzow, prepare
from ._fit import denoise, fit
from ._gaussians import Gaussians, fit_gaussians
from ._hankel import Hankel, takagi
from ._modes import Modes
from ._status import ConvergenceWarning, Status

__all__ = [
    "CadzowResult",
    "ConvergenceWarning",
    "Gaussians",
    "Hankel",
    "Modes",
    "Status",
    "cadzow",
    "denoise",
    "fit",
    "fit_gaussians",
    "prepare",
    "takagi",
]
