"""Known lines at half the sampling rate, whose amplitude and phase a real signal cannot tell.

There cos(π·t + phase) is cos(phase)·cos(π·t) at every sample: the line is its own alias.
"""

import numpy as np

from ..._types import Array

# Radians over the record: a line that drifts less against the samples shows them only one phase.
_LEAST_DRIFT = 1e-6


def has_line_at_nyquist(x: Array, known_angles: tuple[float, ...]) -> bool:
    """Whether a known line lies at a multiple of half the rate of the samples present.

    x is one real record, (channels, n). Regular gaps lower that rate. A line at 0 does not count,
    as it has no phase to lose.
    """
    times = np.flatnonzero(~np.isnan(x).all(axis=0))
    stride = np.gcd.reduce(np.diff(times))
    angles = np.array([angle for angle in known_angles if angle > 0])
    drift = np.abs(np.sin(angles * stride)) * len(times)
    return bool((drift < _LEAST_DRIFT).any())
