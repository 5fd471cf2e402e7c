"""A variable of a .npz or .mat file, and what its name says of whether it holds times."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._times.names import NAMED, likeness
from ..record import Array


class Variable(NamedTuple):
    """An array in a file. Its shape and kind are known; `load` reads its values."""

    shape: tuple[int, ...]
    kind: str  # of its dtype
    load: Callable[[], Any]
    in_cell: bool = False  # it is a member of a cell array, or of an array of structures

    @classmethod
    def of(cls, array: Array, in_cell: bool = False) -> "Variable":
        """Wrap an array that is loaded already."""
        return cls(array.shape, array.dtype.kind, lambda: array, in_cell)

    @property
    def length(self) -> int:
        """The number of entries of a vector, also of shape (n, 1) or (1, n); else 0."""
        longest = max(self.shape, default=0)
        return longest if 1 < longest == math.prod(self.shape) else 0

    def first_row(self) -> Array:
        """Load the array, and return one vector along its longest axis: a[:, 0] if it is tall."""
        values = np.asarray(self.load())
        return np.moveaxis(values, np.argmax(values.shape), -1).flat[: max(values.shape)]


def field_name(name: str) -> str:
    """The name without those of the structures that hold it: t for run.data.t."""
    return name.rpartition(".")[2]


def has_plain_time_name(name: str) -> bool:
    """Whether it is named like t, time, t_ms or time_domain."""
    return re.fullmatch(r"t|times?|zeit|(t|time)_\w+", field_name(name), re.I) is not None


def can_only_be_time(name: str) -> bool:
    """Whether it is named t or time, and nothing more. A T may be a temperature."""
    return re.fullmatch(r"t|(?i:times?|zeit)", field_name(name)) is not None


def time_likeness(name: str, variable: Variable) -> int:
    """How surely the variable holds times, from 0 to SURE as for `likeness`.

    Its name decides, but dates and durations are at least NAMED. It is 0 if the variable is too
    short, or of a kind that cannot hold times.
    """
    # Times are real numbers (iuf), durations and dates (mM), or text (SU).
    if max(variable.shape, default=0) < 3 or variable.kind not in "iufmMSU":
        return 0
    by_name = likeness([field_name(name)])
    return max(by_name, NAMED) if variable.kind in "mM" else by_name


def plainest(names: list[str]) -> list[str]:
    """Return the names with the fewest numbers and underscores: t out of t, t2 and t_raw.

    If any has a plain time name, only those are considered.
    """
    names = list(filter(has_plain_time_name, names)) or names
    marks = {name: len(re.findall(r"\d+|_", name)) for name in names}
    return [name for name in names if marks[name] == min(marks.values())]
