"""Sums of modulated Gaussian pulses of known width.

With s the time from the record's middle, exp(-α(s - m)²) = exp(-αs²)·exp(2αms)·constant. So
x·exp(αs²) is a sum of exponentials. Fitting that with the sample weights exp(-2αs²) is a plain fit
of x. The row weights exp(-4αs²) of the Hankel matrix induce nearly those sample weights.
"""

from typing import Any

import numpy as np

from ..._kernels.hankel.operator import METRIC
from ..._types import Array
from ..inputs.signals import Signals
from ..inputs.weights import Weights, weighted

# The most α·T², T being half the record. The ends are magnified by its exponential, and with them
# the FFT's rounding: ε·exp(26) is 4e-5 of the signal there.
_MAX_STEEPNESS = 26.0


def _check_steepness(alpha: float, alpha_in_samples: float, n: int) -> None:
    """Raise ValueError if n samples are too many for this α. `alpha` is α as the user gave it."""
    steepness = alpha_in_samples * ((n - 1) / 2) ** 2
    if steepness > _MAX_STEEPNESS:
        longest = 2 * int((_MAX_STEEPNESS / alpha_in_samples) ** 0.5) + 1
        raise ValueError(
            f"alpha={alpha:g} is too large for this record: alpha·T² = {steepness:.4g}, with T "
            f"half its duration, and above {_MAX_STEEPNESS:g} rounding would spoil the result. "
            f"Fit pieces of at most {longest} samples"
        )


def _weights(alpha_in_samples: float, gaussian: Array) -> Weights:
    """The weights for signals that are divided by `gaussian`, which is exp(-αs²) at each sample.

    The Hankel matrix gets the row weights exp(-4αs²). Those give only nearly the sample weights
    exp(-2αs²), so the fit itself gets these exactly.
    """
    n = len(gaussian)
    from_middle_row = np.arange((n + 1) // 2) - (n - 1) / 4
    table = weighted(n, np.exp(-4 * alpha_in_samples * from_middle_row**2))
    table[METRIC] = gaussian**2
    return Weights(table, 1.0)


class Flattened(Signals):
    """The signals divided by a Gaussian at the record's middle, with the weights for their fit."""

    def __init__(self, x: Any, axis: Any, alpha: float, dt: float) -> None:
        """Raise ValueError if `alpha`, the pulses' α in the units of `dt`, is too large."""
        super().__init__(x, axis)
        alpha_in_samples = alpha * dt * dt
        _check_steepness(alpha, alpha_in_samples, self.n)
        from_middle = np.arange(self.n) - (self.n - 1) / 2
        self._gaussian = np.exp(-alpha_in_samples * from_middle**2)
        self.weights = _weights(alpha_in_samples, self._gaussian)

    def read(self, start: int, stop: int) -> Array:
        """The signals from `start` to `stop` divided by the Gaussian, up to a constant factor."""
        rows = super().read(start, stop)
        # Scale real and imaginary parts apart, as a complex product would spread a NaN or an inf.
        parts = rows.view(float).reshape(*rows.shape, 1 if self.real else 2)
        factor = self._gaussian[0] / self._gaussian  # at most 1, so that nothing overflows
        parts *= factor[:, np.newaxis]
        return rows
