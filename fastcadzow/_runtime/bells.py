"""Sums of modulated Gaussians of known width.

With s the time from the record's middle, exp(-α(s - m)²) = exp(-αs²)·exp(2αms)·constant. So
x·exp(αs²) is a sum of exponentials, and weights exp(-2αs²) make its fit one of x itself. Row
weights exp(-4αs²) induce nearly those.
"""

from typing import Any

import numpy as np

from .._kernels.hankel.operator import METRIC
from .._types import Array
from .signals import Signals
from .weights import Weights, weighted

# The most alpha·T², T being half the record. The ends are magnified by its exponential, and with
# them the FFT's rounding: ε·exp(26) is 4e-5 of the signal there.
_STEEPEST = 26.0


class Flattened(Signals):
    """The signals divided by the bell at the record's middle, and the weights that go with that."""

    def __init__(self, x: Any, axis: Any, alpha: float, dt: float) -> None:
        super().__init__(x, axis)
        n, size = self.n, (self.n + 1) // 2
        width, middle = alpha * dt * dt, (n - 1) / 2  # in samples
        if width * middle**2 > _STEEPEST:
            raise ValueError(
                f"alpha={alpha:g} is too large for this record: alpha·T² = "
                f"{width * middle**2:.4g}, with T half its duration, and above {_STEEPEST:g} "
                f"rounding would spoil the result. "
                f"Fit pieces of at most {2 * int((_STEEPEST / width) ** 0.5) + 1} samples"
            )
        self._bell = np.exp(-width * (np.arange(n) - middle) ** 2)
        table = weighted(n, np.exp(-4 * width * (np.arange(size) - middle / 2) ** 2))
        table[METRIC] = self._bell**2
        self.weights = Weights(table, 1.0)

    def read(self, start: int, stop: int) -> Array:
        # Dividing by the bell's least value too keeps the largest inputs from overflowing.
        rows = super().read(start, stop)
        parts = rows.view(float).reshape(*rows.shape, 1 if self.real else 2)
        parts *= (self._bell[0] / self._bell)[:, np.newaxis]
        return rows
