"""The labels of pandas and xarray objects.

With dt="auto" they give the time axis and its step, and the samples are put on their even grid.
With any other dt they change nothing, but the user is warned if they contradict the call.
"""

import warnings
from typing import Any

import numpy as np

from ..._times.calendar import spread
from ..._times.names import NAMED
from ..._types import Array
from . import checks
from .axes import Axis, along, each_axis, labellings, likeliest, misplaced
from .label_grids import grid_of, likeliest_grid


class _Last(int):
    """The type of `LAST`, the default of `axis`.

    It equals -1, but `axis is LAST` tells that the user gave no axis, so that labels may choose it.
    """


LAST = _Last(-1)
_REINDEX = "reindex it, so that missing rows are NaN"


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


def _unevenness(axis: Axis, remedy: str) -> str:
    """Return a warning if the axis' times are uneven, skip steps or run backwards; else "".

    `remedy` ends the warning in the last two cases.
    """
    try:
        placement = grid_of(axis)
    except ValueError as error:
        return f"{error}. They were taken as even" if axis.likeness else ""
    if placement is None:
        return ""
    positions = placement.grid.positions
    if missing := positions.max() + 1 - len(positions):
        advice = placement.doubt or remedy
        return f"the labels of {axis.name!r} skip {missing} of their steps; {advice}"
    # Falling labels matter only if they look like time: depths or wavelengths may well fall.
    backwards = positions[0] > 0 and axis.likeness
    return f"the times of {axis.name!r} run backwards; {remedy}" if backwards else ""


def _contradiction(x: Any, axes: list[Axis], number: int, remedy: str) -> str:
    """Return a warning if the labels speak against even samples along axis `number`; else "".

    They do if time seems to run along another of x's `axes` or to be in a column, or if the times
    are not even. `remedy` is the advice for times that skip steps or run backwards.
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
    return _unevenness(axis, remedy)


def time_axis(x: Any, axis: Any, remedy: str = _REINDEX, stacklevel: int = 3) -> Any:
    """Return `axis`, as a number if it was a name. Warn if x's labels contradict it.

    `remedy` is the advice for labels that skip steps or run backwards.
    """
    labelled = [] if type(x) is np.ndarray else labellings(x)
    axis = _named(axis, labelled)
    if not labelled:  # `Signals` checks the axis of a plain array
        return axis
    non_negative_axis = checks.time_axis(axis, x.shape)
    if words := _contradiction(x, each_axis(x, labelled), non_negative_axis, remedy):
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


def _time_candidates(x: Any, axes: list[Axis], axis: Any, number: int) -> list[Axis]:
    """Return the sets of labels that may be the times along axis `number`, the likeliest first.

    If the user's `axis` names a coordinate among x's `axes`, that is the only one. Otherwise times
    that stand elsewhere, as in a column, give a warning; or an error, if the labels hold none.
    """
    if isinstance(axis, str):
        coordinates = axes[x.ndim :]
        if named := [coordinate for coordinate in coordinates if coordinate.name == axis]:
            return named
    candidates = along(axes, number)
    if words := misplaced(x, candidates[0], auto=True):
        if not candidates[0].holds_times:
            raise ValueError(words)
        warnings.warn(words, UserWarning, stacklevel=4)
    return candidates


def _weights_like(x: Any, weights: Any, axis: Axis) -> Any:
    """Return the weights in the shape of x, and along this `axis` in the order of its labels."""
    rows = _aligned(weights, axis)
    weights = checks.weights_shape(checks.numeric_array("weights", weights), x.shape, axis.number)
    return weights if rows is None else np.take(weights, rows, axis.number)


def timed(x: Any, dt: Any, axis: Any, weights: Any = None) -> tuple[Any, Any, Any, Any]:
    """Return x, dt, axis and weights as they would be for a plain array on an even grid.

    With dt="auto", the labels give dt and, unless the user did, the axis. The samples and the
    weights are put in the order of time, with NaN for missing rows. With any other dt, only a name
    for the axis is resolved.
    """
    if not (isinstance(dt, str) and dt == "auto"):
        return x, dt, time_axis(x, axis, 'pass dt="auto"', stacklevel=4), weights
    axes = labellings(x)
    if not axes:
        raise ValueError('dt="auto" needs the labels of pandas or xarray; give dt as a number')
    if axis is LAST:
        axis = _likeliest_axis(x, axes)
    number = checks.time_axis(_named(axis, axes), x.shape)
    grid, doubt = likeliest_grid(_time_candidates(x, axes, axis, number))
    if doubt:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    if weights is not None:
        weights = _on_grid(_weights_like(x, weights, axes[number]), grid.positions, number)
    return _on_grid(x, grid.positions, number), grid.step, number, weights


def axis_number(x: Any, axis: Any) -> Any:
    """Return `axis`, as a number if it was a name. Unlike `time_axis`, this never warns."""
    return _named(axis, labellings(x))
