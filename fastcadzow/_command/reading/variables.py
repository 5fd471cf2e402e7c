"""A signal from a file of named variables. Only it and its times are loaded."""

import math
from argparse import Namespace
from typing import Any

import numpy as np

from ..._times.names import runs_evenly
from ..doubts import warn
from ..record import Record
from ..times.named_arrays import Variable, can_only_be_time, time_likeness
from ..times.signs import check_is_no_time
from ..times.variables import TimeVariables
from .arrays import from_array
from .choosing import pick, weights_in_file

_NUMERIC = "biufc"


def _with_names(variables: dict[str, Variable], options: Namespace) -> Namespace:
    """Return a copy of the options in which variables are given by name, and not by number.

    So --variable 2 becomes the name of the file's second variable.
    """
    names = list(variables)
    options = Namespace(**vars(options))
    if options.variable is not None:
        options.variable = pick(names, usable=[], wanted=options.variable)
    # With --column or a lone array, the number is that of one of the array's columns.
    if (options.time_column or "").isdecimal() and options.column is None and len(names) > 1:
        options.time_column = pick(names, usable=[], wanted=options.time_column)
    return options


def _may_be_signal_despite_name(name: str, variable: Variable, *, is_alone: bool) -> bool:
    """Whether a variable that is named like time may be a signal.

    It must not run evenly, as times do. And a plain t or time is taken for times in any case,
    unless it `is_alone` in its file, which then has nothing else to fit.
    """
    if can_only_be_time(name) and not is_alone:
        return False
    return not runs_evenly(variable.first_row())


def _possible_signals(variables: dict[str, Variable], taken: set[str | None]) -> list[str]:
    """Return the names of the numeric arrays of three or more entries that are not `taken`.

    Those named like time, as time_series or T, count only if there is no other.
    """
    arrays = {
        name: variable
        for name, variable in variables.items()
        if variable.kind in _NUMERIC and math.prod(variable.shape) >= 3 and name not in taken
    }
    unlike_time = [name for name, variable in arrays.items() if not time_likeness(name, variable)]
    return unlike_time or [
        name
        for name, variable in arrays.items()
        if _may_be_signal_despite_name(name, variable, is_alone=len(variables) == 1)
    ]


def _choose_signal(variables: dict[str, Variable], taken: set[str | None]) -> str:
    """Return the name of the one variable that holds a signal, besides those that are `taken`.

    A lone array outside of MATLAB's cell arrays wins over their members, with a warning. Raises
    ValueError if no variable or several are left.
    """
    signals = _possible_signals(variables, taken)
    in_cells = [name for name in signals if variables[name].in_cell]
    outside_cells = [name for name in signals if not variables[name].in_cell]
    if in_cells and len(outside_cells) == 1:
        warn(f"{in_cells[0]} may hold a signal too; choose with --variable")
        signals = outside_cells
    return pick(list(variables), usable=signals, wanted=None)


def _weights_variable(variables: dict[str, Variable], options: Namespace) -> str | None:
    """Return the variable that --weights names; None if it is not given, or names anything else."""
    is_variable = options.weights in variables and not weights_in_file(options)
    return options.weights if is_variable else None


def _options_for_array(options: Namespace, times: TimeVariables, weights: str | None) -> Namespace:
    """Return the options with which to read the signal's own array.

    Where other variables give the `times` or the `weights`, its columns are not searched for them.
    """
    settled: dict[str, Any] = {}
    if times.names:
        settled |= {"axis": times.axis, "time_column": "none"}
    if weights:
        settled |= {"weights": None}
    return Namespace(**vars(options) | settled)


def from_variables(variables: dict[str, Variable], options: Namespace) -> Record:
    """Choose the signal among the variables, and return it as a record with its times."""
    options = _with_names(variables, options)
    weights = _weights_variable(variables, options)
    name = options.variable or _choose_signal(variables, taken={weights, options.time_column})
    if name == options.time_column:
        raise ValueError(f"--time-column and --variable both name {name}")

    times = TimeVariables(variables, name, options)
    array = np.asarray(variables[name].load())
    record = from_array(array, _options_for_array(options, times, weights))
    record.notes.insert(0, f"variable {name}")
    # A vector that the user did not name, and that has no times, may itself be the times. If it
    # runs evenly, `check_is_no_time` warns or raises ValueError.
    if options.variable is None and array.ndim == 1 and not times.names:
        known = options.dt is not None
        check_is_no_time(array, f"variable {name}", f"pass --variable {name}", step_is_known=known)
    if weights:
        if variables[weights].length != record.samples.shape[-1]:
            raise ValueError(f"--weights {weights} must hold one number for each sample of {name}")
        record.weights = np.ravel(variables[weights].load())
    times.apply(record)  # puts the samples and weights on the grid, and sets dt
    return record
