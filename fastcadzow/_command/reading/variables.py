"""A signal from a file of named variables. Only it and its times are loaded."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import MAYBE, NAMED, likeness, namesakes, runs_one_way
from ..record import Array, Record
from ..times.placing import place
from ..times.roles import refuse_if_times, the_base
from ..times.stated import is_key, take_step
from .arrays import from_array
from .choosing import pick
from .columns import table_of

_NUMERIC = "biufc"


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # of its dtype
    load: Callable[[], Any]

    @classmethod
    def of(cls, array: Array) -> "Variable":
        return cls(array.shape, array.dtype.kind, lambda: array)

    @property
    def length(self) -> int:
        """Of a vector, in any shape; else 0."""
        return max(self.shape) if 1 < max(self.shape, default=0) == np.prod(self.shape) else 0


def _likeness(name: str, variable: Variable) -> int:
    if not variable.shape or max(variable.shape) < 3 or variable.kind not in "iufmMSU":
        return 0
    return max(likeness([name.rpartition(".")[2]]), NAMED * (variable.kind in "mM"))


def _time_names(variables: dict[str, Variable], options: Namespace) -> list[str]:
    """A T is taken for time only where nothing else is, and if it runs like time."""
    wanted = options.time_column
    if wanted == "none" or (wanted not in (None, *variables) and wanted.isdecimal()):
        return []
    if wanted is not None:
        return [pick(list(variables), [], wanted, "variable", "--time-column")]
    ranks = {name: _likeness(name, variable) for name, variable in variables.items()}
    ranks.pop(options.variable, None)
    if len(variables) < 2 or max(ranks.values(), default=0) > MAYBE:
        return [name for name, rank in ranks.items() if rank > MAYBE and len(variables) > 1]
    weak = [name for name, rank in ranks.items() if rank and variables[name].kind in _NUMERIC]
    return [k for k in weak if variables[k].length and runs_one_way(variables[k].load().ravel())]


def _own(name: str, others: list[str]) -> list[str]:
    return [others[i] for i in namesakes(name, others)] or others if others else []


def _vector(name: str, variable: Variable, shape: tuple[int, ...], axis: int) -> Array:
    """Times may be repeated for each signal of a batch."""
    values = np.asarray(variable.load())
    if variable.length:
        return values.ravel()
    rows = np.moveaxis(values, axis, -1).reshape(-1, shape[axis])
    if (rows != rows[0]).any():
        raise ValueError(
            f"in variable {name} each signal has times of its own; save the signals one by one"
        )
    return rows[0]


def _time_axis(
    variables: dict[str, Variable], times: list[str], name: str, options: Namespace
) -> tuple[list[str], int]:
    """Those of the times that may be this signal's, and the axis that they run along."""
    shape = variables[name].shape
    fitting = [k for k in times if variables[k].length in shape or variables[k].shape == shape]
    if options.time_column and not fitting:
        raise ValueError(
            f"--time-column {times[0]} has the shape {variables[times[0]].shape}, "
            f"and {name} {shape}"
        )
    fitting = _own(name, fitting)
    best = max((_likeness(k, variables[k]) for k in fitting), default=0)
    along = {
        axis: [k for k in fitting if (variables[k].length or max(shape)) == n]
        for axis, n in enumerate(shape)
    }
    axes = [a for a in along if any(_likeness(k, variables[k]) == best for k in along[a])]
    if options.axis is not None and fitting:
        if not -len(shape) <= options.axis < len(shape) or not along[options.axis % len(shape)]:
            raise ValueError(
                f"--axis {options.axis} of {name}, of shape {shape}, does not match the times in "
                f"{fitting[0]}; change it, or pass --time-column none"
            )
        axes = [options.axis % len(shape)]
    if len(axes) > 1:
        raise ValueError(f"time may run along several axes of {name}, {shape}; pass --axis")
    return (along[axes[0]], axes[0]) if axes else ([], -1)


def from_variables(variables: dict[str, Variable], options: Namespace) -> Record:
    names = list(variables)
    if options.variable is not None:
        options = Namespace(**vars(options) | {"variable": pick(names, [], options.variable)})
    if (options.time_column or "").isdecimal() and options.column is None and len(names) > 1:
        options = Namespace(**vars(options) | {"time_column": pick(names, [], options.time_column)})
    times = _time_names(variables, options)
    named = {k for k, v in variables.items() if times and _likeness(k, v) > MAYBE}
    signals = [
        name
        for name, variable in variables.items()
        if variable.kind in _NUMERIC
        and np.prod(variable.shape) >= 3
        and name not in {*times, *named}
    ]
    name = pick(names, signals, options.variable)
    if name in times:
        raise ValueError(f"--time-column and --variable both name {name}")
    own, axis = _time_axis(variables, times, name, options) if times else ([], -1)
    array = np.asarray(variables[name].load())
    inner = {"axis": axis, "time_column": "none"} if own else {}
    record = from_array(array, Namespace(**vars(options) | inner))
    record.notes.insert(0, f"variable {name}")
    if options.variable is None and array.ndim == 1:
        refuse_if_times(array, f"variable {name}", f"pass --variable {name}")

    vectors = {k: _vector(k, variables[k], array.shape, axis) for k in own}
    table = table_of(list(vectors.values()), own, "variable")
    if own:
        place(table, the_base(table, name), options, record)
    elif times:
        record.notes.append(f"variable {times[0]} has another length, and is not used")
    scalars = [k for k, v in variables.items() if v.kind in "iuf" and np.prod(v.shape) == 1]
    stated = _own(name, [k for k in scalars if is_key(k.rpartition(".")[2])])
    rows = [[k.rpartition(".")[2], repr(np.asarray(variables[k].load()).item())] for k in stated]
    take_step(rows, ".", 0, options, record)
    return record
