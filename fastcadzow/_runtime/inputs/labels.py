"""The labels of pandas and xarray objects.

With dt="auto" they give the time axis and its step, and the samples are put on their even grid.
With any other dt they change nothing, but the user is warned if they contradict the call.
"""

import contextlib
import sys
import warnings
from typing import Any

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates, clock_change, date_grids, spread
from ..._times.doubts import TimesError, find_carry, uneven
from ..._times.grid import Grid, find_grids, same_step
from ..._times.names import NAMED, likeness
from ..._types import Array
from . import checks
from .axes import Axis, along, each_axis, labellings, likeliest, misplaced


class _Last(int):
    """The type of `LAST`, the default of `axis`.

    It equals -1, but `axis is LAST` tells that the user gave no axis, so that labels may choose it.
    """


LAST = _Last(-1)
_REINDEX = "reindex it, so that missing rows are NaN"
_UNITS = 1e-9, 1e-6, 1e-3, 1, 60, 3600, DAY, 7 * DAY, YEAR / 12, YEAR  # that numbers may count in


def _times(axis: Axis) -> Dates | Array | None:
    """Return the axis' labels as `Dates`, or as an array of floats; None if they are neither.

    Durations, and dates in a climate model's calendar, become floats in seconds.
    """
    labels = axis.labels
    pandas = sys.modules["pandas"]  # it is loaded, as labels come from pandas or xarray
    if not axis.dated:
        numeric = labels is not None and labels.dtype.kind in "iuf"
        return labels.to_numpy(float, na_value=np.nan) if numeric else None
    if hasattr(labels, "calendar"):  # of a climate model
        return np.asarray((labels - labels[0]).total_seconds())
    if labels.dtype.kind == "m" or labels.inferred_type.startswith("timedelta"):
        return np.asarray(pandas.TimedeltaIndex(labels) / pandas.Timedelta(1, "s"))
    if labels.inferred_type == "period":
        labels = labels.to_timestamp()
    # Date objects may each have another offset, which only UTC can hold in one index.
    has_zones = labels.dtype == object and getattr(labels[0], "tzinfo", None) is not None
    labels = pandas.to_datetime(labels, utc=True) if has_zones else pandas.DatetimeIndex(labels)
    wall = labels.tz_localize(None).to_numpy()
    if labels.tz is None:
        return Dates(wall)
    utc = labels.tz_convert(None).to_numpy()
    return Dates(wall, offsets=(wall - utc) / np.timedelta64(1, "s"))


def _grid(times: Dates | Array, axis: Axis) -> tuple[Grid, str]:
    """Return the even grid of these times, and the text of a warning, or "".

    The grid's positions are in the order of the labels, so they fall if the times do. `axis` names
    the times in messages. Raises ValueError if they lie on no grid.
    """
    seconds = times.seconds() if isinstance(times, Dates) else times
    subject = f"the times of {axis.name!r}"
    if not np.isfinite(seconds).all():
        raise ValueError(f"the labels of {axis.name!r} hold a missing time; drop that row")
    rows = np.arange(len(seconds))  # in the order of time
    if seconds[-1] < seconds[0]:
        rows = rows[::-1]
    doubt = ""
    if isinstance(times, Dates):
        grids = date_grids(times.some(rows), resolution=None)
        if (row := clock_change(times.some(rows))) is not None:
            when = times.wall[rows[row]]
            doubt = f"the clocks may have changed at {when}; if so, use tz_localize"
    else:
        grids = find_grids(seconds[rows])
        # Plain numbers may be the digits of a clock, which jump as from 1059 to 1100.
        if not axis.dated and (carry := find_carry(seconds[rows])):
            if carry.certain:
                raise TimesError(
                    f"{subject} {carry.description}",
                    "convert them with pandas.to_datetime, or if they are plain numbers, reindex "
                    "so that missing rows are NaN",
                )
            doubt = f"{subject} {carry.description}; those jumps are gaps"
    if not grids:
        remedy = doubt or "sort or resample the signal"
        raise uneven(seconds[rows], subject, lambda row: f"row {rows[row]}", remedy)
    if len(grids) > 1:
        doubt = (
            f"{subject} are taken as steps of {grids[0].step:g} with rows missing; if they are "
            f"rounded steps of {grids[1].step:g}, give dt as a number"
        )
    # `rows` is the identity or a reversal, so applying it again restores the labels' order.
    return grids[0]._replace(positions=grids[0].positions[rows]), doubt


def _step(axis: Axis) -> float | None:
    """The step of the labels; None if they lie on no grid."""
    times = _times(axis)
    if times is not None:
        with contextlib.suppress(ValueError):
            return _grid(times, axis)[0].step
    return None


def _own_grid(axes: list[Axis]) -> tuple[Grid, str]:
    """Return the grid and the warning, as `_grid` does, for the likeliest times of one axis.

    `axes` are the sets of labels that may be its times, the likeliest first. Another set with a
    different step gives a warning, or an error if its claim is as good. But an index that is named
    like time wins over dates that disagree with it.
    """
    chosen, *others = axes
    times = _times(chosen)
    if times is None:
        raise ValueError(
            f'dt="auto" needs dates, durations or numbers as the labels of {chosen.name!r}; '
            f"convert them, or give dt as a number"
        )
    grid, doubt = _grid(times, chosen)
    for other in others:
        step = _step(other)
        # Numbers beside dates may count in any unit of time.
        units = _UNITS if chosen.dated and not other.dated else (1.0,)
        if step is None or any(same_step(step * unit, grid.step) for unit in units):
            continue
        if other.is_index and likeness([str(other.name)]) >= NAMED and chosen.dated:
            return _own_grid([other, chosen])  # the dates are those of something else
        if other.claim == chosen.claim and not chosen.is_index:
            raise ValueError(
                f'dt="auto" cannot tell whether {chosen.name!r} or {other.name!r} is time; '
                f"name one as axis"
            )
        doubt = doubt or (
            f"the times are taken from {chosen.name!r}; for those of {other.name!r}, which differ, "
            f"pass axis={other.name!r}"
        )
    return grid, doubt


def _on_grid(x: Any, positions: Array, axis: int) -> Any:
    """x with its samples at these positions along the axis, and NaN between them."""
    if positions[0] == 0 and positions[-1] == len(positions) - 1:
        return x
    chunked = checks.dask_array(x)
    if chunked is None:
        return spread(np.ma.filled(checks.numeric_array("x", x) * 1.0, np.nan), positions, axis)
    # For Dask, take for each place on the grid the sample that belongs there, then blank the gaps.
    source = spread(np.arange(len(positions)), positions)
    taken = np.take(chunked, np.nan_to_num(source).astype(int), axis)
    is_gap = np.isnan(source).reshape((-1,) + (1,) * (chunked.ndim - 1 - axis))
    return np.where(is_gap, np.nan, taken)


def _named(axis: Any, axes: list[Axis]) -> Any:
    """Return `axis` as a number if it is the name of one of the `axes`, and -1 for `LAST`.

    Any other string is an error. Other values are returned as they are, for the caller to check.
    """
    if not isinstance(axis, str):
        return int(axis) if axis is LAST else axis
    names = [candidate.name for candidate in axes]
    if axis not in names:
        choice = f"one of {names}" if axes else "an integer, as x has no named dimensions"
        raise (ValueError if axes else TypeError)(f"axis must be {choice}, got {axis!r}")
    return axes[names.index(axis)].number


def _contradiction(x: Any, axes: list[Axis], number: int, remedy: str) -> str:
    """Return a warning if the labels speak against even samples along this axis; else "".

    They do if time seems to run along another axis or to be in a column, or if the times are
    uneven, skip steps or run backwards. `axes` has one entry for each axis of x, and `number`
    indexes it. `remedy` ends the warning in the last two cases.
    """
    axis = axes[number]
    likely = likeliest(axes)[0]
    if not axis.likeness and likely.likeness >= NAMED:
        return (
            f"time seems to run along {likely.dimension!r}, but axis={number} "
            f"({axis.dimension!r}) is taken for it; pass axis={likely.number}"
        )
    if hasattr(x, "columns") and (words := misplaced(x, axes[0], auto=False)):
        return words
    try:
        times = _times(axis)
        if times is None:
            return ""
        grid, doubt = _grid(times, axis)
    except ValueError as error:
        return f"{error}. They were taken as even" if axis.likeness else ""
    if missing := grid.positions.max() + 1 - len(grid.positions):
        return f"the labels of {axis.name!r} skip {missing} of their steps; {doubt or remedy}"
    # Falling labels matter only if they look like time: depths or wavelengths may well fall.
    backwards = grid.positions[0] > 0 and axis.likeness
    return f"the times of {axis.name!r} run backwards; {remedy}" if backwards else ""


def time_axis(x: Any, axis: Any, remedy: str = _REINDEX, stacklevel: int = 3) -> Any:
    """Return `axis`, as a number if it was a name. Warn if x's labels contradict it.

    `remedy` is the advice for labels that skip steps or run backwards.
    """
    axes = [] if type(x) is np.ndarray else labellings(x)
    axis = _named(axis, axes)
    number = checks.time_axis(axis, x.shape) if axes else 0
    if axes and (words := _contradiction(x, each_axis(x, axes), number, remedy)):
        warnings.warn(words, UserWarning, stacklevel=stacklevel)
    return axis


def _aligned(weights: Any, axis: Axis) -> Array | None:
    """Return the indices that put labelled weights in the order of this axis' labels.

    Return None unless the weights have the same dimension, with the same labels, each once. They
    are then taken in the order in which they stand.
    """
    for of_weights in labellings(weights) if axis.labels is not None else ():
        if (
            of_weights.dimension == axis.dimension
            and of_weights.labels is not None
            and of_weights.labels.is_unique
        ):
            rows = of_weights.labels.get_indexer(axis.labels)
            return rows if len(rows) == len(of_weights.labels) and (rows >= 0).all() else None
    return None


def _likeliest_axis(x: Any, axes: list[Axis]) -> int:
    """Return the number of the axis that is most surely time. Raises ValueError for a tie.

    In a data frame, the rows win a tie.
    """
    likely = likeliest(each_axis(x, axes))
    likely = [one for one in likely if one.is_index] or likely
    if len(likely) > 1 and not hasattr(x, "columns"):  # a frame's rows are its samples
        names = [one.dimension for one in likely]
        raise ValueError(f'dt="auto" cannot tell which of {names} is time; pass axis')
    return likely[0].number


def timed(x: Any, dt: Any, axis: Any, weights: Any = None) -> tuple[Any, Any, Any, Any]:
    """Return x, dt, axis and weights as they would be for a plain array on an even grid.

    With dt="auto", the labels give dt and, unless the user did, the axis. The samples and the
    weights are put in the order of time, with NaN for missing rows. With any other dt, only a name
    for the axis is resolved.
    """
    if not (isinstance(dt, str) and dt == "auto"):
        return x, dt, time_axis(x, axis, 'pass dt="auto"', stacklevel=4), weights
    axes = labellings(x)  # one entry for each dimension in order, and then any further coordinates
    if not axes:
        raise ValueError('dt="auto" needs the labels of pandas or xarray; give dt as a number')
    if axis is LAST:
        axis = _likeliest_axis(x, axes)
    # If `axis` names a coordinate, those labels are the times. Otherwise all labels along the axis
    # are candidates, the likeliest first.
    coordinates = axes[x.ndim :]
    named_coordinate = [
        entry for entry in coordinates if isinstance(axis, str) and entry.name == axis
    ]
    axis = checks.time_axis(_named(axis, axes), x.shape)  # from here on it is a number
    candidates = named_coordinate or along(axes, axis)
    # Times that stand elsewhere, as in a column, are an error if the labels hold none of their own.
    if not named_coordinate and (words := misplaced(x, candidates[0], auto=True)):
        if not candidates[0].holds_times:
            raise ValueError(words)
        warnings.warn(words, UserWarning, stacklevel=3)
    grid, doubt = _own_grid(candidates)
    if doubt:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    if weights is not None:  # match them to x by their labels, and move them with its samples
        rows = _aligned(weights, axes[axis])
        weights = checks.weights_shape(checks.numeric_array("weights", weights), x.shape, axis)
        weights = weights if rows is None else np.take(weights, rows, axis)
        weights = _on_grid(weights, grid.positions, axis)
    return _on_grid(x, grid.positions, axis), grid.step, axis, weights


def axis_number(x: Any, axis: Any) -> Any:
    """Return `axis`, as a number if it was a name. Unlike `time_axis`, this never warns."""
    return _named(axis, labellings(x))
