"""Writes ringdown.csv, the synthetic record of the README. Run it from the project's root."""

import numpy as np

t = np.arange(600) / 1000
x = np.exp(-4 * t) * np.cos(2 * np.pi * 50 * t) + 0.4 * np.exp(-9 * t) * np.cos(
    2 * np.pi * 123 * t + 1
)
x += 0.05 * np.random.default_rng(0).standard_normal(len(t))
header = (
    "# Synthetic: 50 Hz (decay 4/s, amplitude 1) and 123 Hz (9/s, 0.4), with noise of 0.05\n"
    "time (s),voltage (V)"
)
np.savetxt("docs/ringdown.csv", np.c_[t, x], "%.3f,%.5f", header=header, comments="")
