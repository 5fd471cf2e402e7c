"""Denoise sampled signals and find the damped complex exponentials in them.

Start with `fit`, which returns the frequencies, decays, amplitudes and phases, or with `denoise`.
"""

from ._api.cadzow import cadzow
from ._api.fit import denoise, fit
from ._api.gaussians import fit_gaussians
from ._api.hankel import Hankel, takagi
from ._api.prepare import prepare
from ._api.seismic import fx_denoise
from ._api.shared import fit_shared
from ._results.cadzow import CadzowResult
from ._results.caveats import Caveat, MisfitWarning
from ._results.gaussians import Gaussians
from ._results.modes import Modes
from ._results.shared import SharedModes
from ._results.status import ConvergenceWarning, Status
from ._results.track import Track

__all__ = [
    "CadzowResult",
    "Caveat",
    "ConvergenceWarning",
    "Gaussians",
    "Hankel",
    "MisfitWarning",
    "Modes",
    "SharedModes",
    "Status",
    "Track",
    "cadzow",
    "denoise",
    "fit",
    "fit_gaussians",
    "fit_shared",
    "fx_denoise",
    "prepare",
    "takagi",
]
