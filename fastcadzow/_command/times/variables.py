"""Which variables of a .npz or .mat file give a signal's times, its time axis and its step."""

import functools
import math
import re
from argparse import Namespace

import numpy as np

from ..._times.names import CLOCK_NAME, MAYBE, namesakes, runs_evenly, runs_one_way
from .. import limits
from ..doubts import warn
from ..reading.choosing import pick
from ..reading.columns import DATES, NUMBERS, Table, table_of
from ..record import Array, Record
from .digits import spell_out
from .named_arrays import (
    Variable,
    can_only_be_time,
    field_name,
    has_plain_time_name,
    plainest,
    time_likeness,
)
from .owners import warn_of_other_times
from .placing import place, sampling
from .roles import Times
from .stated import Stated, names_a_step, step_in_variable, use_stated_step

_FEWEST_SAMPLES = 16  # a shorter axis more likely counts shots or channels


class TimeVariables:
    """The variables that time one signal. `names` holds the likeliest first, and may be empty.

    `axis` is the signal's time axis, if there are any `names`. The times and the step are chosen on
    construction, and `apply` then puts a record on their grid.
    """

    def __init__(self, variables: dict[str, Variable], signal: str, options: Namespace) -> None:
        # The choice may look at a variable several times, but loads it only once.
        self._variables = {
            name: variable._replace(load=functools.cache(variable.load))
            for name, variable in variables.items()
        }
        self._signal = signal
        self._shape = variables[signal].shape
        self._options = options
        self._steps = self._closest(self._step_variables())
        self._time_like = self._time_like_variables()  # chosen or not
        self.names, self.axis = self._along_one_axis(self._candidates())

    def apply(self, record: Record) -> None:
        """Put the record's samples on their grid, and give it its step."""
        if self.names:
            self._place(record)
        elif self._time_like:
            record.notes.append(f"variable {self._time_like[0]} is not taken for its times")
        values = {name: np.asarray(self._variables[name].load()).item() for name in self._steps}
        steps = [step_in_variable(field_name(name), value) for name, value in values.items()]
        stated = Stated([step for step in steps if step])
        use_stated_step(stated, self._options, record, named_times=bool(self.names))

    def _time_like_variables(self) -> list[str]:
        """Return the names of all variables but the signal that look like times.

        With --time-column there is no need to look, and the list is empty.
        """
        if self._options.time_column is not None:
            return []
        return [
            name
            for name, variable in self._variables.items()
            if name != self._signal and time_likeness(name, variable)
        ]

    def _step_variables(self) -> list[str]:
        """The names of the single numbers that are named like a step or a rate, as dt or fs."""
        return [
            name
            for name, variable in self._variables.items()
            if variable.kind in "iuf" and math.prod(variable.shape) == 1
            if names_a_step(field_name(name))
        ]

    def _closest(self, names: list[str]) -> list[str]:
        """Return the `names` that go with the signal, like t2 with x2; else the plainest, like t.

        For the signal a.x, b.t is left out if there is a b.x.
        """

        def belongs_to_another_structure(name: str) -> bool:
            twin = name.removesuffix(field_name(name)) + field_name(self._signal)
            return "." in name and twin != self._signal and twin in self._variables

        names = [name for name in names if not belongs_to_another_structure(name)]
        if not names:
            return []
        return [names[i] for i in namesakes(self._signal, names)] or plainest(names)

    def _displaces(self, namesake: str, main: str) -> bool:
        """Whether the signal's `namesake` is its times, rather than the file's `main` times.

        That is so if the file gives each signal its own times. Otherwise the shared word may be
        chance, as for cpu_load and cpu_time beside time.
        """
        if "." in namesake:  # a field of a structure, as run.t for run.x, beside t
            return True
        signals = [
            name
            for name, variable in self._variables.items()
            if variable.shape and variable.kind in "iufc" and name not in self._time_like
        ]
        # The main times are another signal's by name, as t_a in t_a, a, t_b_raw, b. `namesakes`
        # ignores words that all names share, so the "" lets it match even a single signal.
        if namesakes(main, [*signals, ""]):
            return True
        # The two are of one series, and there are several signals, as in t, x, t2, x2.
        stems = {re.split(r"[\d_]", name.lower())[0] for name in (namesake, main)}
        return len(stems) == 1 and len(signals) > 1

    def _named_as_time(self, names: list[str]) -> list[str]:
        """Choose among `names`, which look like times, and return the signal's own first.

        Any that follow are rivals, of which the user is warned if they disagree.
        """
        closest = sorted(self._closest(names), key=self._claim, reverse=True)
        # The file's main times have a name like t or time, and are in no structure. They matter
        # only if there is just one such variable, and the signal's closest are others.
        main = [name for name in plainest(names) if has_plain_time_name(name) and "." not in name]
        if not closest or len(main) != 1 or main[0] in closest:
            return closest
        return closest if self._displaces(closest[0], main[0]) else main + closest

    def _fits(self, name: str) -> bool:
        """Whether the variable is a vector as long as an axis of the signal, or has its shape."""
        variable = self._variables[name]
        return variable.length in self._shape or variable.shape == self._shape

    def _flagged(self) -> list[str]:
        """Return the variable that --time-column names, as a list of one.

        The list is empty for "none", and for the number of a column of the signal's array. Raises
        ValueError if there is no such variable, or if its shape does not fit the signal's.
        """
        wanted = self._options.time_column
        if wanted == "none" or (wanted.isdecimal() and wanted not in self._variables):
            return []
        name = pick(list(self._variables), usable=[], wanted=wanted, flag="--time-column")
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
        """Return the evenly running vectors that are named after the signal, and fit its length.

        For the signal y2, those are ty2, y2t and clock2. With `with_axes`, x2 counts too, as the x
        axis of a plot.
        """
        signal = field_name(self._signal).lower()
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

    def _fitting_time_like(self) -> list[str]:
        """Return the variables named like time whose shape and values suit the signal's times."""
        limits.check_times(len(self._time_like))  # raises ValueError if they are too many to try
        names = [name for name in self._time_like if self._fits(name) and self._may_be_times(name)]
        # A T counts only for want of a surer name, as it may be a temperature.
        surer = [name for name in names if time_likeness(name, self._variables[name]) > MAYBE]
        return surer or names

    def _not_overruled_by_step(self, names: list[str]) -> list[str]:
        """Return the `names`; if the signal's structure states a step, only those within it.

        So for the signal run.x, the step run.dt beats the times t, but not run.t.
        """
        structure = self._signal.removesuffix(
            field_name(self._signal)
        )  # "run.", or "" outside of one
        has_own_step = structure and any(name.startswith(structure) for name in self._steps)
        if not has_own_step:
            return names
        return [name for name in names if name.startswith(structure)]

    def _candidates(self) -> list[str]:
        """Return the names of the variables that may be the signal's times, the likeliest first."""
        if self._options.time_column is not None:
            return self._flagged()
        named = self._fitting_time_like()
        # An x2 beside y2 is taken for times only if nothing else gives the times or the step.
        found = self._named_after_signal(with_axes=not (named or self._steps))
        return self._not_overruled_by_step(found or self._named_as_time(named))

    def _claim(self, name: str) -> tuple[bool, int]:
        """A key to sort by, which is larger the more surely the variable is the times."""
        return has_plain_time_name(name), time_likeness(name, self._variables[name])

    def _axes_of(self, name: str) -> list[int]:
        """The signal's axes that are as long as this vector; for a matrix, the longest axes."""
        length = self._variables[name].length or max(self._shape)
        return [axis for axis, n in enumerate(self._shape) if n == length]

    def _axes_of_likeliest(self, names: list[str]) -> set[int]:
        """Return the signal's axes that fit the first of `names`, or any with as good a claim."""
        best = [name for name in names if self._claim(name) == self._claim(names[0])]
        return {axis for name in best for axis in self._axes_of(name)}

    def _is_last_or_longest(self, axis: int) -> bool:
        """Whether this axis of the signal is one along which time usually runs."""
        return axis == len(self._shape) - 1 or self._shape[axis] == max(self._shape)

    def _likeliest_axis(self, names: list[str]) -> int:
        """Return the signal's time axis: the last one that the likeliest of `names` fit.

        Vaguely named times along a shorter axis may only say when each shot was taken. If they are
        few, or a step is given, the last axis is kept. Any doubt gives a warning.
        """
        axes = self._axes_of_likeliest(names)
        axis = max(axes)
        is_doubtful = not self._is_last_or_longest(axis) and not has_plain_time_name(names[0])
        has_step = self._options.dt or self._steps
        if is_doubtful and (self._shape[axis] < _FEWEST_SAMPLES or has_step):
            axis = len(self._shape) - 1
        if is_doubtful or len(axes) > 1:
            warn(
                f"time is taken to run along axis {axis} of {self._signal}, whose shape is "
                f"{self._shape}; to settle it, pass --axis"
            )
        return axis

    def _along_one_axis(self, names: list[str]) -> tuple[list[str], int]:
        """Return those of `names` that run along the signal's time axis, and that axis."""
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
        """Put the record on the grid of the likeliest times.

        If others disagree, warn; and unless the likeliest have a plain time name, use neither.
        """
        vectors = {name: v for name in self.names if (v := self._vector(name)) is not None}
        if not vectors:
            return
        # As the columns of a table, the variables can be placed like the times of a text file.
        table = table_of(list(vectors.values()), names=list(vectors), noun="variable")
        likeliest, *others = _sets_of_times(table)
        rival = None
        if others and self._options.dt is None:  # --dt or --fs settles any disagreement
            rival = self._rival(table, likeliest, others)
        if rival is not None and has_plain_time_name(table.labels[likeliest.column][0]):
            warn_of_other_times(table.title(likeliest.columns), table.title(rival.columns))
        elif rival is not None:
            warn(
                f"the times may be those in {table.title(likeliest.columns)} or in "
                f"{table.title(rival.columns)}, so neither is used; choose with --time-column"
            )
            return
        place(table, likeliest, self._options, record)

    def _rival(self, table: Table, chosen: Times, others: list[Times]) -> Times | None:
        """Return the first of the `others` that gives another step or other gaps than `chosen`.

        If `chosen` has no plain time name, only those in its unit count. Return None if all agree.
        """
        used = sampling(table, chosen, self._options)
        is_plain = has_plain_time_name(table.labels[chosen.column][0])
        for other in others:
            tried = sampling(table, other, self._options)
            # `sampling` gives None for times that cannot place a signal. Those are no rivals.
            if not (used and tried) or tried.agrees_with(used):
                continue
            if is_plain or tried.unit == used.unit:
                return other
        return None


def _sets_of_times(table: Table) -> list[Times]:
    """Return the usable times in a table of time variables; failing that, its first column.

    Numbers come first, as they are more exact than dates.
    """
    spell_out(table, signal=None)  # rewrites numbers like 134500 as clock times or dates
    found = [Times([c]) for c in table.of_kind(NUMBERS) if runs_one_way(table.values(c))]
    found += [Times([c], table.cells(c)) for c in table.of_kind(DATES)]
    return found or [Times([0], guessed=table.kinds[0] != NUMBERS)]
