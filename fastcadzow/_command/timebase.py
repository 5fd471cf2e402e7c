"""From a column of times to an even grid."""

from typing import NamedTuple

import numpy as np

from .record import Array

_WORST_JITTER, _TYPICAL_JITTER = 0.3, 0.1  # of a step: the largest miss, and the root mean square
_SPARSEST = 50  # grid points for each row


class Grid(NamedTuple):
    positions: Array  # of each row, in steps from the first
    step: float
    origin: float
    miss: float  # the largest distance of a time from the grid, in steps


def _line(times: Array, positions: Array) -> tuple[Grid, Array]:
    """The least-squares grid, and each time's distance from it in steps."""
    centred, offsets = positions - positions.mean(), times - times[0]
    step = float(centred @ offsets / (centred @ centred))
    start = offsets.mean() - step * positions.mean()
    misses = np.abs(offsets - start - step * positions) / step
    if misses.max() < 1e-6:  # exact times deserve their round figures
        step, start = float(f"{step:.12g}"), 0.0
    return Grid(positions, step, float(times[0] + start), float(misses.max())), misses


def _with_gaps(times: Array) -> Grid | None:
    steps = np.diff(times)
    if steps.min() <= 0:
        return None
    for guess in np.quantile(steps, [0.5, 0.2], method="lower"):
        step = steps[np.abs(steps / guess - 1) < 0.5].mean()
        counts = np.maximum(np.round(steps / step), 1)
        if counts.sum() <= _SPARSEST * len(times):
            grid, misses = _line(times, np.r_[0, np.cumsum(counts)].astype(int))
            if grid.miss <= _WORST_JITTER and np.sqrt(np.mean(misses**2)) <= _TYPICAL_JITTER:
                return grid
    return None


def find_grid(times: Array, rounding: Array) -> Grid | None:
    """The grid that rising `times` lie on, if any. `rounding` is each one's last decimal place."""
    if len(times) < 2 or times[-1] <= times[0] or np.diff(times).min() < 0:
        return None
    gappy = _with_gaps(times)
    whole, misses = _line(times, np.arange(len(times)))
    if gappy is not None and np.count_nonzero(np.diff(gappy.positions) > 1) < 4:
        return gappy
    # Coarse rounding makes steps of uneven length too, but in a pattern that never strays from
    # the line by more than half a digit. Where zeros are dropped, "1" may be as exact as "1.001".
    finest = np.maximum(
        rounding.min(), np.abs(times) * (rounding / np.maximum(np.abs(times), rounding)).min() * 10
    )
    allowed = 0.52 * np.minimum(rounding, finest) / whole.step + 0.03
    return whole if (misses <= allowed).all() and whole.miss < len(times) / 20 else gappy


def worst_step(times: Array) -> tuple[int, float, float]:
    """The row after the step that fits a grid least; that step, and the usual one."""
    steps = np.diff(times)
    usual = float(np.median(steps))
    ratio = steps / usual if usual > 0 else steps
    row = int(np.argmax(np.abs(ratio - np.clip(np.round(ratio), 1, _SPARSEST))))
    return row + 1, float(steps[row]), usual
