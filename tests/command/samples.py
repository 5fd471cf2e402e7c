"""The signal in the files that the command's tests start with."""

import numpy as np

from ..signals import e, noise

CLEAN = (0.5 * e(400, 50, 4, 1e-3) + 0.2 * e(400, 123, 9, 1e-3)).real
X = CLEAN + 0.005 * noise(np.random.default_rng(1), 400, True)
