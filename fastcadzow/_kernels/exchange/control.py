"""The slots of `control`, an integer array that Python shares with a running kernel."""

import numpy as np

from ..._types import Array

STOP = 0  # set from outside to abandon the work
TRANSFORMS = 1  # counts FFTs
INNER_PRODUCTS = 2  # counts those spent on reorthogonalization
STEPS = 3  # counts those of Lanczos
PERMILLE = 4  # how far the work on one long signal has come
HELPERS = 5  # further threads that this work may use


def new_control() -> Array:
    """A `control` array with all the slots above set to 0."""
    return np.zeros(6, np.int64)
