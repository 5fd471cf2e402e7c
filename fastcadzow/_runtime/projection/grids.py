"""Grids as signals: their axes flattened into one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ..inputs import checks
from ..inputs.signals import Signals


class Grids(Signals):
    """Each signal is a grid over `axes`. The other axes are a batch."""

    def __init__(self, x: Any, axes: Sequence[Any]) -> None:
        """Move the grid's `axes` of x to the end, in the order given, and flatten them into one."""
        array = checks.numeric_array("x", x)
        self._axes = [checks.axis_index("axis", axis, array.shape) for axis in axes]
        if len(axes) == 0 or len(set(self._axes)) < len(axes):
            raise ValueError(f"axis must name one or more axes, each once, got {tuple(axes)}")
        self._last = range(-len(axes), 0)
        moved = np.moveaxis(array, self._axes, self._last)
        shape = moved.shape[-len(axes) :]
        self.subject = f"a grid of shape {shape}"
        # The grid's block-Hankel matrix has this product as its number of rows.
        self.most_rank = math.prod((n + 1) // 2 for n in shape) - 1
        if math.prod(shape) < 3:
            raise ValueError(f"x must have at least 3 samples in its grid, got shape {shape}")
        super().__init__(moved.reshape(*moved.shape[: -len(axes)], math.prod(shape)), -1)
        self.shape = shape

    def restore(self, rows: Array) -> Array:
        """Give flattened grids, (count, n), the shape and the order of axes of the input."""
        return np.moveaxis(rows.reshape(self.batch_shape + self.shape), self._last, self._axes)
