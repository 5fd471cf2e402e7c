"""The labels of pandas and xarray: which axis is time, and when its samples were taken.

Neither library is imported here: an object of theirs shows that it is loaded.
"""

import re
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._times.calendar import Dates, clock_change, date_grids, spread
from .._times.grid import Grid, find_grids, worst_step
from .._types import Array
from . import checks

_TIME_NAME = re.compile(r"t|(date)?time(stamp)?s?([ _(\[].*)?|dates?", re.I)


class _Last(int):
    """The default axis, which labels may overrule."""


LAST = _Last(-1)


class Axis(NamedTuple):
    name: Any
    labels: Any  # a pandas index, or None

    @property
    def dated(self) -> bool:
        kind = getattr(self.labels, "inferred_type", "")
        return kind.startswith(("date", "timedelta", "period")) or hasattr(self.labels, "calendar")

    @property
    def likeness(self) -> int:
        """How surely this is time."""
        return 2 if self.dated else int(bool(_TIME_NAME.fullmatch(str(self.name))))


def _axes(x: Any) -> list[Axis]:
    """Empty for an object without labels."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray and isinstance(x, xarray.DataArray):
        axes = [Axis(name, x.indexes.get(name)) for name in x.dims]
        for coordinate in x.coords.values():  # dates may lie beside a dimension's own labels
            if coordinate.ndim == 1 and coordinate.dtype.kind in "mM":
                i = x.dims.index(coordinate.dims[0])
                axes[i] = axes[i] if axes[i].dated else Axis(axes[i].name, coordinate.to_index())
        return axes
    if pandas and isinstance(x, pandas.Series | pandas.DataFrame):
        return [
            Axis(i.name or name, i) for i, name in zip(x.axes, ("index", "columns"), strict=False)
        ]
    return []


def _times(axis: Axis) -> Dates | Array | None:
    """Dates, or numbers with durations in seconds; None if the labels are neither."""
    labels, pandas = axis.labels, sys.modules["pandas"]
    if not axis.dated:
        numeric = labels is not None and labels.dtype.kind in "iuf"
        return np.asarray(labels, float) if numeric else None
    if hasattr(labels, "calendar"):  # of a climate model
        return np.asarray((labels - labels[0]).total_seconds())
    if labels.inferred_type.startswith("timedelta"):
        return np.asarray(pandas.to_timedelta(labels) / pandas.Timedelta(1, "s"))
    if labels.inferred_type == "period":
        labels = labels.to_timestamp()
    zones = labels.dtype == object and getattr(labels[0], "tzinfo", None) is not None
    labels = pandas.to_datetime(labels, utc=True) if zones else pandas.DatetimeIndex(labels)
    wall = labels.tz_localize(None).to_numpy()
    if labels.tz is None:
        return Dates(wall)
    return Dates(wall, (wall - labels.tz_convert(None).to_numpy()) / np.timedelta64(1, "s"))


def _grid(times: Dates | Array, name: Any) -> tuple[Grid, str]:
    """Its positions are in the order of the labels. Also return a doubt, if there is one."""
    seconds = times.seconds() if isinstance(times, Dates) else times
    if not np.isfinite(seconds).all():
        raise ValueError(f"the labels of {name!r} hold a missing time; drop that row")
    rows, doubt = np.arange(len(seconds))[:: -1 if seconds[-1] < seconds[0] else 1], ""
    if isinstance(times, Dates):
        grids = date_grids(times.some(rows))
        if (row := clock_change(times.some(rows))) is not None:
            when = times.wall[rows[row]]
            doubt = f"the clocks may have changed at {when}; if so, use tz_localize"
    else:
        grids = find_grids(seconds[rows])
    if not grids:
        row, odd, usual = worst_step(seconds[rows])
        raise ValueError(
            f"the times of {name!r} are uneven: the step to row {rows[row]} is {odd:g}, and the "
            f"usual one {usual:g}; {doubt or 'sort or resample the signal'}"
        )
    return grids[0]._replace(positions=grids[0].positions[rows]), doubt


def _on_grid(x: Any, positions: Array, axis: int) -> Any:
    if positions[0] == 0 and positions[-1] == len(positions) - 1:
        return x
    chunked = checks.dask_array(x)
    if chunked is None:
        return spread(np.ma.filled(checks.numeric_array("x", x) * 1.0, np.nan), positions, axis)
    source = spread(np.arange(len(positions)), positions)
    taken = np.take(chunked, np.nan_to_num(source).astype(int), axis)
    return np.where(
        np.isnan(source).reshape((-1,) + (1,) * (chunked.ndim - 1 - axis)), np.nan, taken
    )


def _named(axis: Any, axes: list[Axis]) -> Any:
    if not isinstance(axis, str):
        return int(axis) if axis is LAST else axis
    names = [candidate.name for candidate in axes]
    if axis not in names:
        choice = f"one of {names}" if axes else "an integer, as x has no named dimensions"
        raise (ValueError if axes else TypeError)(f"axis must be {choice}, got {axis!r}")
    return names.index(axis)


def _likeliest(axes: list[Axis]) -> list[int]:
    most = max(axis.likeness for axis in axes)
    return [i for i, axis in enumerate(axes) if axis.likeness == most]


def _contradiction(axes: list[Axis], axis: int, remedy: str) -> str:
    """How the labels speak against an even record along this axis, if they do."""
    if not axes[axis].likeness and axes[likely := _likeliest(axes)[0]].likeness:
        return (
            f"time seems to run along {axes[likely].name!r}, but axis={axis} "
            f"({axes[axis].name!r}) is taken for it; pass axis={likely}"
        )
    try:
        times = _times(axes[axis])
        if times is None:
            return ""
        grid, doubt = _grid(times, axes[axis].name)
    except ValueError as error:
        return f"{error}. They were taken as even" if axes[axis].likeness else ""
    if missing := grid.positions.max() + 1 - len(grid.positions):
        return f"the labels of {axes[axis].name!r} skip {missing} of their steps; {doubt or remedy}"
    backwards = grid.positions[0] > 0 and axes[axis].likeness
    return f"the times of {axes[axis].name!r} run backwards; {remedy}" if backwards else ""


def time_axis(x: Any, axis: Any, remedy: str = "reindex it, so that missing rows are NaN") -> Any:
    """`axis` with a name resolved. Warns where x's labels contradict it."""
    axes = [] if type(x) is np.ndarray else _axes(x)
    axis = _named(axis, axes)
    if axes and (words := _contradiction(axes, checks.time_axis(axis, x.shape), remedy)):
        warnings.warn(words, UserWarning, stacklevel=3 + ("auto" in remedy))
    return axis


def timed(x: Any, dt: Any, axis: Any, weights: Any = None) -> tuple[Any, Any, Any, Any]:
    """The same four, as they would be for a plain array on an even grid."""
    if not (isinstance(dt, str) and dt == "auto"):
        return x, dt, time_axis(x, axis, 'pass dt="auto"'), weights
    axes = _axes(x)
    if not axes:
        raise ValueError('dt="auto" needs the labels of pandas or xarray; give dt as a number')
    if axis is LAST:
        likely = _likeliest(axes)
        if len(likely) > 1 and not hasattr(x, "columns"):  # a frame's rows are its samples
            names = [axes[i].name for i in likely]
            raise ValueError(f'dt="auto" cannot tell which of {names} is time; pass axis')
        axis = likely[0]
    axis = checks.time_axis(_named(axis, axes), x.shape)
    times = _times(axes[axis])
    if times is None:
        raise ValueError(
            f'dt="auto" needs dates, durations or numbers as the labels of {axes[axis].name!r}; '
            f"convert them, or give dt as a number"
        )
    grid, doubt = _grid(times, axes[axis].name)
    if doubt:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    if weights is not None:
        weights = checks.weights_shape(checks.numeric_array("weights", weights), x.shape, axis)
        weights = _on_grid(weights, grid.positions, axis)
    return _on_grid(x, grid.positions, axis), grid.step, axis, weights


def axis_number(x: Any, axis: Any) -> Any:
    """`axis` with a name resolved."""
    return _named(axis, _axes(x))
