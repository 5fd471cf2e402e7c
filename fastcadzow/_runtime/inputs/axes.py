"""The axes of pandas and xarray objects, and how surely each is time.

Neither library is imported here: an object of theirs shows that it is loaded.
"""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import NAMED, likeness, runs_evenly, runs_one_way


class Axis(NamedTuple):
    """An axis under one set of its labels: its own, or those of a coordinate along it."""

    number: int  # of the axis in the array
    dimension: Any  # the axis' name
    name: Any  # that of the labels
    labels: Any  # a pandas index, or None

    @property
    def dated(self) -> bool:
        """Whether the labels are dates or durations."""
        kind = getattr(self.labels, "inferred_type", "")
        dates = getattr(getattr(self.labels, "dtype", None), "kind", "O") in "mM"
        dates |= kind.startswith(("date", "timedelta", "period"))
        return dates or hasattr(self.labels, "calendar")  # as xarray's CFTimeIndex has

    @property
    def likeness(self) -> int:
        """How surely this is time, from 0 to SURE as for the function `likeness`.

        Dates alone reach only NAMED, and so lose against a name like time: along an axis of shots,
        each shot may have its date.
        """
        if self.labels is not None and len(self.labels) < 3:
            return 0
        named = max(likeness([str(self.name)]), likeness([str(self.dimension)]))
        return max(named, NAMED) if self.dated else named

    @property
    def is_index(self) -> bool:
        """Whether these are the dimension's own labels, and not a coordinate beside them."""
        return bool(self.name == self.dimension)

    @property
    def holds_times(self) -> bool:
        """Whether the labels may be the samples' times.

        Dates may, unless they are a coordinate with one value throughout. Numbers may if they are
        the index or are named like time, unless they are integers that rise by one.
        """
        if self.dated:
            return self.is_index or len(self.labels.unique()) > 1
        if self.labels is None or self.labels.dtype.kind not in "iuf":
            return False
        if self.labels.dtype.kind != "f" and (np.diff(self.labels) == 1).all():
            return False  # a counter, which may well be named time
        return self.is_index or likeness([str(self.name)]) >= NAMED

    @property
    def claim(self) -> tuple[bool, bool, int]:
        """A key to sort by. Among the labels of one axis that hold times, the highest wins."""
        return self.dated, self.is_index, likeness([str(self.name)])


def _xarray_labellings(x: Any) -> list[Axis]:
    """Return the dimensions of a `DataArray`, and then its other one-dimensional coordinates."""
    axes = [
        Axis(number=i, dimension=name, name=name, labels=x.indexes.get(name))
        for i, name in enumerate(x.dims)
    ]
    for name, coordinate in x.coords.items():
        if coordinate.ndim == 1 and name not in x.dims:
            (dimension,) = coordinate.dims
            labels = coordinate.variable.to_index()
            axes.append(Axis(x.dims.index(dimension), dimension, name, labels))
    return axes


def _pandas_labellings(x: Any) -> list[Axis]:
    """Return the index of a series or a data frame, and then a frame's columns."""
    axes = []
    for number, labels in enumerate(x.axes):
        name = labels.name or ("index", "columns")[number]
        axes.append(Axis(number, dimension=name, name=name, labels=labels))
    return axes


def labellings(x: Any) -> list[Axis]:
    """Return an `Axis` for each set of labels of a pandas or xarray object; else an empty list.

    The first x.ndim entries are the axes with their own labels, in order. After them come xarray's
    other one-dimensional coordinates.
    """
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(x, xarray.DataArray):
        return _xarray_labellings(x)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(x, pandas.Series | pandas.DataFrame):
        return _pandas_labellings(x)
    return []


def likeliest(axes: list[Axis]) -> list[Axis]:
    """Return those of the axes that have the highest likeness to time."""
    most = max(axis.likeness for axis in axes)
    return [axis for axis in axes if axis.likeness == most]


def _holding_times(index: Axis, coordinates: list[Axis]) -> list[Axis]:
    """Return those of an axis' `index` and `coordinates` that may be times, the best first."""
    times = [axis for axis in (index, *coordinates) if axis.holds_times]
    if not times:  # whole milliseconds that are named so beat a bare counter
        times = [axis for axis in coordinates if likeness([str(axis.name)]) >= NAMED]
    return sorted(times, key=lambda axis: axis.claim, reverse=True)


def along(axes: list[Axis], number: int) -> list[Axis]:
    """Return the sets of labels that may be the times of the axis `number`, the likeliest first.

    `axes` comes from `labellings`. If none may be times, the list has just the axis' own labels.
    """
    index, *coordinates = (axis for axis in axes if axis.number == number)
    times = _holding_times(index, coordinates)
    if not times:
        return [index]
    best = times[0]
    is_better_named = likeness([str(index.name)]) > likeness([str(best.name)])
    if index.labels is not None and is_better_named and not best.dated:
        return [index, *(axis for axis in times if axis is not index)]  # though it only counts
    return times


def each_axis(x: Any, axes: list[Axis]) -> list[Axis]:
    """Each axis of x, with the labels that are most likely its times."""
    return [along(axes, number)[0] for number in range(x.ndim)]


def misplaced(x: Any, axis: Axis, auto: bool) -> str:
    """Return advice if x has times elsewhere than in the labels of this `axis`; else "".

    They may be in a column of a data frame, or in a coordinate with several dimensions. `auto` says
    that the call has dt="auto".
    """
    if hasattr(x, "columns") and axis.number == 0:
        for name in _time_columns(x, axis, auto):
            return f"the column {name!r} holds times, not a signal; pass x.set_index({name!r})"
    if hasattr(x, "coords") and not axis.holds_times:
        for name, coordinate in x.coords.items():
            is_time = coordinate.dtype.kind in "mM" or likeness([str(name)]) >= NAMED
            if is_time and coordinate.ndim > 1 and axis.dimension in coordinate.dims:
                return f"each signal has times of its own in {name!r}; fit them one by one"
    return ""


def _runs_like_times(column: Any, index: Axis) -> bool:
    """Whether the numbers in a data frame's column run evenly.

    If it is named as time and the frame's `index` is not, they need only run one way.
    """
    values = column.to_numpy(float, na_value=np.nan)
    if likeness([str(column.name)]) >= NAMED and not index.likeness:
        return runs_one_way(values)
    return runs_evenly(values)


def _time_columns(frame: Any, index: Axis, auto: bool) -> Iterator[Any]:
    """Yield the names of a data frame's columns of dates, durations, or numbers that are times.

    `auto` says that the call has dt="auto".
    """
    named_like_time = sum(bool(likeness([str(name)])) for name in frame.columns)
    # If most columns are named like time, they are samples or sensors: t1, t2, t3.
    are_few = 2 * named_like_time <= len(frame.columns) + 1
    # If the call has dt="auto" and the index is a range, the times need no name like time.
    lacks_times = auto and hasattr(index.labels, "step")
    for i, (name, dtype) in enumerate(frame.dtypes.items()):
        is_candidate = dtype.kind in "iuf" and are_few and (lacks_times or likeness([str(name)]))
        if dtype.kind in "mM" or (is_candidate and _runs_like_times(frame.iloc[:, i], index)):
            yield name
