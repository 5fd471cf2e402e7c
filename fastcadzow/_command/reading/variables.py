"""A signal from a file of named variables. Only it and its times are loaded."""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import MAYBE, NAMED, likeness, namesakes, runs_evenly, runs_one_way
from .. import limits
from ..record import Array, Record
from ..times.owners import Owners
from ..times.placing import place
from ..times.roles import refuse_if_times
from ..times.stated import key_of, take_step
from .arrays import from_array
from .choosing import pick, weights_in_file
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
    return max(likeness([_leaf(name)]), NAMED * (variable.kind in "mM"))


def _time_names(variables: dict[str, Variable], options: Namespace) -> list[str]:
    """A T is taken for time only where nothing else is, and if it runs like time."""
    wanted = options.time_column
    if wanted == "none" or (wanted not in (None, *variables) and wanted.isdecimal()):
        return []
    if wanted is not None:
        return [pick(list(variables), [], wanted, "variable", "--time-column")]
    ranks = {name: _likeness(name, variable) for name, variable in variables.items()}
    ranks.pop(options.variable, None)
    limits.check_times(sum(map(bool, ranks.values())))
    if len(variables) < 2 or max(ranks.values(), default=0) > MAYBE:
        return [name for name, rank in ranks.items() if rank > MAYBE and len(variables) > 1]
    weak = [name for name, rank in ranks.items() if rank and variables[name].kind in _NUMERIC]
    return [k for k in weak if variables[k].length and runs_one_way(variables[k].load().ravel())]


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _own(name: str, others: list[str], variables: dict[str, Variable]) -> list[str]:
    """Of these times and steps, those that go with the name; else the plainest, like t or fs.

    Those of a structure that has a signal of the same name are not.
    """
    twins = {k: k.removesuffix(_leaf(k)) + _leaf(name) for k in others}
    others = [k for k in others if "." not in k or twins[k] == name or twins[k] not in variables]
    if not others or (found := namesakes(name, others)):
        return [others[i] for i in found] if others else []
    marks = [len(re.findall(r"\d+|_", k)) for k in others]
    return [k for k, count in zip(others, marks, strict=True) if count == min(marks)]


def _by_its_name(variables: dict[str, Variable], name: str) -> list[str]:
    """Even vectors whose names are made from the signal's, like ty for y or clock2 for x2."""
    own, number = _leaf(name).lower(), re.search(r"\d+$", name)
    related = [
        k
        for k, v in variables.items()
        if k != name and v.kind in "iuf" and v.length in variables[name].shape
        if k.lower() in (f"t{own}", f"{own}t") or (number and re.search(rf"\D{number[0]}$", k))
    ]
    return [k for k in related[:8] if runs_evenly(variables[k].load().ravel())]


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
    fitting = fitting if options.time_column else _own(name, fitting, variables)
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
    weights = options.weights if options.weights in names and not weights_in_file(options) else None
    named = {k for k, v in variables.items() if times and _likeness(k, v) > MAYBE}
    named |= {*times, weights or ""}
    signals = [
        name
        for name, variable in variables.items()
        if variable.kind in _NUMERIC and np.prod(variable.shape) >= 3 and name not in named
    ]
    name = pick(names, signals, options.variable)
    if name in times:
        raise ValueError(f"--time-column and --variable both name {name}")
    steps = [k for k, v in variables.items() if v.kind in "iuf" and np.prod(v.shape) == 1]
    steps = [k for k in steps if key_of(_leaf(k))]
    if options.time_column is None:
        times = _by_its_name(variables, name) or times
        both = times + steps  # a step of the signal's own beats another's times
        if steps and (found := namesakes(name, both)) and min(found) >= len(times):
            times = []
    own, axis = _time_axis(variables, times, name, options) if times else ([], -1)
    array = np.asarray(variables[name].load())
    inner: dict[str, Any] = {"axis": axis, "time_column": "none"} if own else {}
    inner |= {"weights": None} if weights else {}
    record = from_array(array, Namespace(**vars(options) | inner))
    record.notes.insert(0, f"variable {name}")
    if options.variable is None and array.ndim == 1 and not own:
        refuse_if_times(array, f"variable {name}", f"pass --variable {name}")
    if weights:
        if variables[weights].length != record.samples.shape[-1]:
            raise ValueError(f"--weights {weights} must hold one number for each sample of {name}")
        record.weights = np.ravel(variables[weights].load())
    if own:
        vectors = [_vector(k, variables[k], array.shape, axis) for k in own]
        table = table_of(vectors, own, "variable")
        place(table, Owners.among(table, name, options), options, record)
    elif times:
        record.notes.append(f"variable {times[0]} is not taken for its times")
    rows = [
        [key_of(_leaf(k)) or "", repr(np.asarray(variables[k].load()).item())]
        for k in _own(name, steps, variables)
    ]
    take_step(rows, ".", 0, options, record)
    return record
