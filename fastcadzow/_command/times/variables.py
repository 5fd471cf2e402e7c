"""Which variables of a .npz or .mat file give a signal's times, its time axis and its step."""

import functools
import math
import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import CLOCK_NAME, MAYBE, NAMED, likeness, namesakes, runs_evenly, runs_one_way
from .. import limits
from ..doubts import warn
from ..reading.choosing import pick
from ..reading.columns import DATES, NUMBERS, Table, table_of
from ..record import Array, Record
from .digits import spell_out
from .owners import warn_of_other_times
from .placing import place, sampling
from .roles import Times
from .stated import Stated, names_a_step, step_in_variable, use_stated_step

_FEWEST_SAMPLES = 16  # a shorter axis more likely counts shots or channels


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # of its dtype
    load: Callable[[], Any]
    in_cell: bool = False  # it is a member of a cell array, or of an array of structures

    @classmethod
    def of(cls, array: Array, in_cell: bool = False) -> "Variable":
        return cls(array.shape, array.dtype.kind, lambda: array, in_cell)

    @property
    def length(self) -> int:
        """Of a vector, in any shape; else 0."""
        longest = max(self.shape, default=0)
        return longest if 1 < longest == math.prod(self.shape) else 0

    def first_row(self) -> Array:
        """The first values along the longest axis."""
        values = np.asarray(self.load())
        return np.moveaxis(values, np.argmax(values.shape), -1).flat[: max(values.shape)]


def _field(name: str) -> str:
    """The name without those of the structures that hold it."""
    return name.rpartition(".")[2]


def has_plain_time_name(name: str) -> bool:
    """Whether it is named like t, time, t_ms or time_domain."""
    return re.fullmatch(r"t|times?|zeit|(t|time)_\w+", _field(name), re.I) is not None


def can_only_be_time(name: str) -> bool:
    """Whether it is named t or time, and nothing more. A T may be a temperature."""
    return re.fullmatch(r"t|(?i:times?|zeit)", _field(name)) is not None


def time_likeness(name: str, variable: Variable) -> int:
    """As `likeness`, for a variable that could hold times; else 0."""
    if max(variable.shape, default=0) < 3 or variable.kind not in "iufmMSU":
        return 0
    by_name = likeness([_field(name)])
    return max(by_name, NAMED) if variable.kind in "mM" else by_name


def _plainest(names: list[str]) -> list[str]:
    """Those with the fewest numbers and suffixes."""
    names = list(filter(has_plain_time_name, names)) or names
    marks = {name: len(re.findall(r"\d+|_", name)) for name in names}
    return [name for name in names if marks[name] == min(marks.values())]


class TimeVariables:
    """The variables that time one signal. `names` holds the likeliest first, and may be empty."""

    def __init__(self, variables: dict[str, Variable], signal: str, options: Namespace) -> None:
        self._variables = {
            name: variable._replace(load=functools.cache(variable.load))
            for name, variable in variables.items()
        }
        self._signal = signal
        self._shape = variables[signal].shape
        self._options = options
        self._steps = self._closest(self._step_variables())
        self._unused: list[str] = []
        self.names, self.axis = self._along_one_axis(self._candidates())

    def apply(self, record: Record) -> None:
        """Put the record's samples on their grid, and give it its step."""
        if self.names:
            self._place(record)
        elif self._unused:
            record.notes.append(f"variable {self._unused[0]} is not taken for its times")
        values = {name: np.asarray(self._variables[name].load()).item() for name in self._steps}
        steps = [step_in_variable(_field(name), value) for name, value in values.items()]
        stated = Stated([step for step in steps if step])
        use_stated_step(stated, self._options, record, named_times=bool(self.names))

    def _step_variables(self) -> list[str]:
        return [
            name
            for name, variable in self._variables.items()
            if variable.kind in "iuf" and math.prod(variable.shape) == 1
            if names_a_step(_field(name))
        ]

    def _closest(self, names: list[str]) -> list[str]:
        """Those that go with the signal by their names; else the plainest, like t or fs."""

        def belongs_to_another_structure(name: str) -> bool:
            twin = name.removesuffix(_field(name)) + _field(self._signal)
            return "." in name and twin != self._signal and twin in self._variables

        names = [name for name in names if not belongs_to_another_structure(name)]
        if not names:
            return []
        return [names[i] for i in namesakes(self._signal, names)] or _plainest(names)

    def _displaces(self, namesake: str, main: str) -> bool:
        """Whether the file gives the `main` times to other signals, and these to this one."""
        if "." in namesake:
            return True
        signals = [
            name
            for name, variable in self._variables.items()
            if variable.shape and variable.kind in "iufc" and name not in self._unused
        ]
        if namesakes(main, [*signals, ""]):
            return True
        stems = {re.split(r"[\d_]", name.lower())[0] for name in (namesake, main)}
        return len(stems) == 1 and len(signals) > 1

    def _named_as_time(self, names: list[str]) -> list[str]:
        """The signal's own times, and then any that it must be warned of."""
        own = sorted(self._closest(names), key=self._claim, reverse=True)
        main = [name for name in _plainest(names) if has_plain_time_name(name) and "." not in name]
        if not own or len(main) != 1 or main[0] in own:
            return own
        return own if self._displaces(own[0], main[0]) else main + own

    def _fits(self, name: str) -> bool:
        variable = self._variables[name]
        return variable.length in self._shape or variable.shape == self._shape

    def _flagged(self) -> list[str]:
        """The variable that --time-column names, unless that is a column of the signal's array."""
        wanted = self._options.time_column
        if wanted == "none" or (wanted.isdecimal() and wanted not in self._variables):
            return []
        name = pick(list(self._variables), [], wanted, "variable", "--time-column")
        if not self._fits(name):
            raise ValueError(
                f"--time-column {name} has the shape {self._variables[name].shape}, and "
                f"{self._signal} {self._shape}"
            )
        return [name]

    def _may_be_times(self, name: str) -> bool:
        """Whether a variable that is named like time is not another signal by its values."""
        if self._variables[name].kind not in "iuf":
            return True
        if can_only_be_time(name):
            return True  # if its values are spoilt, it is refused with that cause
        numbered = [re.sub(r"\d+", "#", one) for one in (name, self._signal)]
        is_sibling = numbered[0] == numbered[1]  # like Time_chan_2 beside Time_chan_1
        return not is_sibling and runs_one_way(self._variables[name].first_row())

    def _named_after_signal(self, *, with_axes: bool) -> list[str]:
        """Even vectors like ty for y, or clock2 for y2; `with_axes`, also like x2 for y2."""
        signal = _field(self._signal).lower()
        forms = [re.escape(f"t{signal}"), re.escape(f"{signal}t")]
        if number := re.search(r"\d+$", signal):
            stem = f"{CLOCK_NAME.pattern}|x" if with_axes else CLOCK_NAME.pattern
            forms.append(f"({stem})_?{number[0]}")
        return [
            name
            for name, variable in self._variables.items()
            if name != self._signal and re.fullmatch("|".join(forms), name.lower())
            if variable.kind in "iuf" and variable.length in self._shape
            if runs_evenly(variable.first_row())
        ]

    def _candidates(self) -> list[str]:
        if self._options.time_column is not None:
            return self._flagged()
        rank = {name: time_likeness(name, variable) for name, variable in self._variables.items()}
        self._unused = [name for name in rank if rank[name] and name != self._signal]
        limits.check_times(len(self._unused))
        named = [name for name in self._unused if self._fits(name) and self._may_be_times(name)]
        # A T counts only for want of a surer name, as it may be a temperature.
        named = [name for name in named if rank[name] > MAYBE] or named
        found = self._named_after_signal(with_axes=not (named or self._steps))
        found = found or self._named_as_time(named)
        structure = self._signal.removesuffix(_field(self._signal))
        if structure and any(name.startswith(structure) for name in self._steps):
            # The step in the signal's own structure beats times outside it.
            found = [name for name in found if name.startswith(structure)]
        return found

    def _claim(self, name: str) -> tuple[bool, int]:
        return has_plain_time_name(name), time_likeness(name, self._variables[name])

    def _axes_of(self, name: str) -> list[int]:
        """Those of the signal that are as long as this variable."""
        length = self._variables[name].length or max(self._shape)
        return [axis for axis, n in enumerate(self._shape) if n == length]

    def _likeliest_axis(self, names: list[str]) -> int:
        """The last that the likeliest times fit. Those of a few shots do not turn the array."""
        last = len(self._shape) - 1
        best = [name for name in names if self._claim(name) == self._claim(names[0])]
        axes = {axis for name in best for axis in self._axes_of(name)}
        axis = max(axes)
        length = self._shape[axis]
        doubtful = axis != last and length < max(self._shape) and not has_plain_time_name(names[0])
        if doubtful and (length < _FEWEST_SAMPLES or self._options.dt or self._steps):
            axis = last
        if doubtful or len(axes) > 1:
            warn(
                f"time is taken to run along axis {axis} of {self._signal}, whose shape is "
                f"{self._shape}; to settle it, pass --axis"
            )
        return axis

    def _along_one_axis(self, names: list[str]) -> tuple[list[str], int]:
        """The time axis, and those of the variables that run along it."""
        if not names:
            return [], -1
        axis = self._options.axis
        if axis is None:
            axis = self._likeliest_axis(names)
        elif axis < 0:
            axis += len(self._shape)
        return [name for name in names if axis in self._axes_of(name)], axis

    def _vector(self, name: str) -> Array | None:
        """The times, which may be repeated for each signal of a batch; None if those differ."""
        values = np.asarray(self._variables[name].load())
        if self._variables[name].length:
            return values.ravel()
        rows = np.moveaxis(values, self.axis, -1).reshape(-1, self._shape[self.axis])
        if (rows == rows[0]).all():
            return np.asarray(rows[0])
        warn(f"variable {name} is not used, as it gives each signal other times")
        return None

    def _place(self, record: Record) -> None:
        vectors = {name: v for name in self.names if (v := self._vector(name)) is not None}
        if not vectors:
            return
        table = table_of(list(vectors.values()), list(vectors), "variable")
        own, *others = _sets_of_times(table)
        rival = self._rival(table, own, others) if others and self._options.dt is None else None
        if rival is not None and has_plain_time_name(table.labels[own.column][0]):
            warn_of_other_times(table.title(own.columns), table.title(rival.columns))
        elif rival is not None:
            warn(
                f"the times may be those in {table.title(own.columns)} or in "
                f"{table.title(rival.columns)}, so neither is used; choose with --time-column"
            )
            return
        place(table, own, self._options, record)

    def _rival(self, table: Table, own: Times, others: list[Times]) -> Times | None:
        """Other times that disagree. Those of a vague name are compared in one unit only."""
        used = sampling(table, own, self._options)
        is_plain = has_plain_time_name(table.labels[own.column][0])
        for other in others:
            tried = sampling(table, other, self._options)
            if not (used and tried) or tried.agrees_with(used):
                continue
            if is_plain or tried.unit == used.unit:
                return other
        return None


def _sets_of_times(table: Table) -> list[Times]:
    """In a table of nothing but times. Numbers come first, as they are more exact than dates."""
    spell_out(table, None)
    found = [Times([c]) for c in table.of_kind(NUMBERS) if runs_one_way(table.values(c))]
    found += [Times([c], table.cells(c)) for c in table.of_kind(DATES)]
    return found or [Times([0], guessed=table.kinds[0] != NUMBERS)]
