"""From a column of times to an even grid."""

from typing import NamedTuple

import numpy as np

from .._types import Array

_WORST_JITTER = 0.3  # the largest distance of a time from the grid, in steps
_TYPICAL_JITTER = 0.1  # the largest root mean square of those
_SPARSEST = 50  # grid points for each row


class Grid(NamedTuple):
    """Even times, origin + step * positions, that a column of times lies on."""

    positions: Array  # of each row, in steps from the first
    step: float
    origin: float
    miss: float  # the largest distance of a time from the grid, in steps


def same_step(one: float, other: float) -> bool:
    """Whether two steps agree to 1%, which is more than rounded times leave open."""
    return abs(one / other - 1) < 0.01


def _line(times: Array, positions: Array) -> tuple[Grid, Array]:
    """Fit a straight line to the times against their `positions` on a grid, by least squares.

    Return that grid, and each time's distance from it in steps.
    """
    centred = positions - positions.mean()
    offsets = times - times[0]
    step = float(centred @ offsets / (centred @ centred))
    start = offsets.mean() - step * positions.mean()
    misses = np.abs(offsets - start - step * positions) / step
    if misses.max() < 1e-6:  # the times are exact, so drop the fit's rounding errors
        step = float(f"{step:.12g}")
        start = 0.0
    grid = Grid(positions, step=step, origin=float(times[0] + start), miss=float(misses.max()))
    return grid, misses


def _grid_near(guess: float, times: Array) -> Grid | None:
    """Return the grid whose step is about `guess`, if the times lie on it; else None."""
    steps = np.diff(times)
    # Refine the guess as the mean of the steps near it, and count how many each step spans.
    step = steps[np.abs(steps / guess - 1) < 0.5].mean()
    grid_steps = np.maximum(np.round(steps / step), 1)
    # A fine enough grid would fit any times, so it must not be too sparse.
    if not grid_steps.sum() <= _SPARSEST * len(times):
        return None
    grid, misses = _line(times, positions=np.r_[0, np.cumsum(grid_steps)].astype(int))
    typical_miss = np.sqrt(np.mean(misses**2))
    return grid if grid.miss <= _WORST_JITTER and typical_miss <= _TYPICAL_JITTER else None


def _with_gaps(times: Array) -> Grid | None:
    """Return the grid on which each long step is missing rows; None if the times fit none.

    The times must rise strictly, and may be jittered.
    """
    steps = np.diff(times)
    if steps.min() <= 0:
        return None
    # The usual case: all steps are alike, and no row is missing.
    if steps.max() < 1.01 * steps.min():
        even, _ = _line(times, np.arange(len(times)))
        if even.miss < 0.01:
            return even
    # Guess the step as the median one; or a shorter one, in case most steps span a gap.
    for guess in np.quantile(steps, [0.5, 0.2], method="lower"):
        if grid := _grid_near(guess, times):
            return grid
    return None


def _as_rounded(times: Array, places: Array) -> Grid | None:
    """The grid without gaps, if no time is further from it than rounding explains.

    Otherwise return None. `places` is the value of each time's last digit.
    """
    grid, misses = _line(times, np.arange(len(times)))
    # Where zeros are dropped, "1" may be as exact as "1.001": judge by the most digits seen,
    # after the point or in all.
    # For a fixed number of decimals, that is places.min(). For a fixed number of significant
    # digits, it is up to `relative_place` times the value; the 10 is the range of a leading digit.
    relative_place = 10 * (places / np.maximum(np.abs(times), places)).min()
    rounding = np.minimum(places, np.maximum(places.min(), relative_place * np.abs(times)))
    # Rounding moves a time by half of its last digit at most; the rest is slack.
    fits = (misses <= 0.52 * rounding / grid.step + 0.03).all()
    # Very coarse times would fit anything, so no miss may reach a twentieth of the record.
    return grid if fits and grid.miss < len(times) / 20 else None


def last_places(times: Array) -> Array:
    """Return the value of the last decimal place that each rising time uses: 0.01 for 1.25.

    This is for numbers whose text is not at hand. If all have passed through single precision, the
    place is no finer than that.
    """
    with np.errstate(over="ignore"):
        single = times.astype(np.float32)
    float_spacing = np.spacing(np.abs(single if (single == times).all() else times)).astype(float)
    places = float_spacing.copy()
    usual = (times[-1] - times[0]) / len(times)
    # Try the powers of ten around the usual step. Each time gets the largest that divides it.
    for place in 10.0 ** (np.floor(np.log10(usual)) + np.arange(-3, 4)):
        is_multiple = np.abs(times - np.round(times / place) * place) <= 2 * float_spacing
        # Any time passes for a multiple of a place near the spacing of the floats, so skip those.
        places[is_multiple & (place > 8 * float_spacing)] = place
    return places


def find_grids(times: Array, places: Array | None = None) -> list[Grid]:
    """The grids that rising `times` may lie on. `places` is each one's last decimal place.

    There are two when long steps recur so regularly that coarse rounding explains them as well
    as missing rows do.

    For example, 0, 1, 3, 4, 5, 7, 8, 9, 11, ... may be steps of 1 with gaps, or rounded steps of
    4/3. The grid with gaps then comes first. The list is empty if the times lie on no grid.
    """
    if times[-1] <= times[0] or np.diff(times).min() < 0:
        return []
    gappy = _with_gaps(times)
    # Up to three long steps are taken as missing rows.
    if gappy is not None and np.count_nonzero(np.diff(gappy.positions) > 1) < 4:
        return [gappy]
    rounded = _as_rounded(times, last_places(times) if places is None else places)
    # Missing rows alone would leave the other times exactly on the grid. So if they miss it,
    # rounding is the better explanation.
    if rounded is not None and gappy is not None and gappy.miss > 0.01:
        return [rounded]
    return [grid for grid in (gappy, rounded) if grid is not None]


def worst_step(times: Array) -> tuple[int, float, float]:
    """Find the step that is furthest from a whole multiple of the usual, median step.

    Return the index of the time after it, its size, and the usual step.
    """
    steps = np.diff(times)
    usual = float(np.median(steps))
    ratio = steps / usual if usual > 0 else steps
    nearest_multiple = np.clip(np.round(ratio), 1, _SPARSEST)
    row = int(np.argmax(np.abs(ratio - nearest_multiple)))
    return row + 1, float(steps[row]), usual
