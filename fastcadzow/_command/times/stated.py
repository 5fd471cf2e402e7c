"""A time step or a sample rate that a file states: fs = 10 kHz, or Delta_X for each channel.

It counts only where the file has no times, or only a counter. Times that disagree with it win.
"""

import math
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..._times.grid import same_step
from ..._times.names import words
from ..doubts import warn
from ..reading import cells
from ..reading.columns import Table
from ..record import PER_SAMPLE, UNSTATED, Record
from . import units

_RATE = r"sampl(?:e|ing) ?(?:rate|freq(?:uency)?)|fs|srate|sr"
_IN_SECONDS = r"sampl(?:e|ing) ?(?:interval|period)|delta x|increment|tinterval|tinc"  # by custom
_KEY = rf"(?:(?P<rate>{_RATE})|(?P<seconds>{_IN_SECONDS})|(?-i:dt|DT)|delta ?(?-i:t)|time ?step)"
# A key with any unit, like Sample Rate (kHz) or dt.
_NAME = re.compile(rf"{_KEY} ?[(\[]?(?P<unit>[^\W\d]+(?:/s)?)?[)\]]?", re.I)
# A value must stand alone, or before its unit, or before the next key: not in 5 % or 1 min 30 s.
_STATEMENT = re.compile(
    rf"(?:^|[,;\s])(?!increment){_NAME.pattern}[:=,;\s]+(?P<value>\.?\d[\d.,]*(?:e[-+]?\d+)?)"
    r"(?<![.,])(?:[,;\s]*+(?P<after>[^\W\d]++(?:/s)?+)(?![/\w]|\s*[:=\d])"
    r"|(?=\.?[,;\s]*$|[,;\s]++[^\W\d][\w ]*[:=]))",
    re.I,
)
_PER_SECOND = re.compile(r"([kmg]?)(?:hz|sps|(?:sa?|samples)/s)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_MOST_READ = 200  # lines of a header, cells of a line, and characters of a cell


class Step(NamedTuple):
    """A time between samples, as a file states it. Its `unit` is "s" or UNSTATED."""

    size: float
    unit: str
    abbreviation: str = ""  # the key, if it is as short as fs and no unit bears it out


class Stated(NamedTuple):
    """What a file states of one signal."""

    steps: Sequence[Step]
    of_each_channel: Sequence[Step] = ()  # where the file states a step for each column
    start: float = 0.0  # the time of the first sample


def _step_without_unit(key: re.Match[str], value: float) -> Step:
    """Return the step that a statement like fs = 1000 or dt = 0.1 gives. A rate is in Hz."""
    if key["rate"]:
        abbreviation = key["rate"] if len(key["rate"]) == 2 else ""  # fs or sr
        return Step(1 / value, "s", abbreviation)
    return Step(value, "s" if key["seconds"] else UNSTATED)


def _step_from_unit(value: float, unit: str) -> Step | None:
    """Return the step of a value like 10 kHz or 5 ms; None if its unit is no rate's or time's."""
    if rate := _PER_SECOND.fullmatch(unit.lower()):
        # In any other spelling, such as MHz or mhz, an m means mega.
        prefix = 1e-3 if unit == "mHz" else _PREFIXES[rate[1]]
        return Step(1 / (value * prefix), "s")
    factor, converted_unit = units.time_unit(f"({unit.lower()})")
    return Step(value * factor, "s") if converted_unit == "s" else None


def _step(key: re.Match[str], value: float, unit: str | None) -> Step | None:
    """Return the step that a statement like fs = 10 kHz gives. `key` is a match of `_KEY`.

    Return None if the value or the unit cannot be a step's or a rate's.
    """
    if not 0 < value < math.inf:
        return None
    return _step_without_unit(key, value) if unit is None else _step_from_unit(value, unit)


def _key_in(name: str) -> re.Match[str] | None:
    """Find a key like fs or dt among the words of a variable's name; None if there is none.

    So fs2, acc_fs and dt_ms all match, and Ts counts as dt. The match has the groups of `_KEY`, and
    the group "unit" for a last word after the key, like ms.
    """
    label = words([re.sub(r"^Ts(?![a-z])", "dt", name)])
    label = re.sub(r"\d+", " ", label).strip()
    return re.search(rf"(?<![a-z]){_KEY}(?![a-z])(?: (?P<unit>[a-z]+)$)?", label)


def names_a_step(name: str) -> bool:
    """Whether a variable is named like a step or a rate, as dt, Ts or acc_fs."""
    return _key_in(name) is not None


def step_in_variable(name: str, value: float) -> Step | None:
    """Return the step that a variable like fs or dt_ms states; None if it states none.

    A last word that is no unit, as in fs_raw, is ignored.
    """
    key = _key_in(name)
    step = key and (_step(key, value, key["unit"]) or _step(key, value, None))
    return step and step._replace(abbreviation="")  # as a variable, FS is a rate


def _number(cell: str, decimal: str) -> float:
    """The real number in the cell; NaN for anything else."""
    found = cells.number(cell, decimal)
    return found if isinstance(found, float) else math.nan


def _steps_by_column(row: list[str], decimal: str) -> list[Step | None]:
    """Return the step in each cell of a row like Delta X, 0.1, 0.2; for any other row, [].

    The row must be a key and at least two values. A cell that gives no step has None.
    """
    key = _NAME.fullmatch(row[0]) if row else None
    values = [_number(cell, decimal) for cell in row]
    if key is None or sum(value > 0 for value in values) < 2:
        return []
    return [_step(key, value, key["unit"]) for value in values]


def _steps_beside_keys(row: list[str], decimal: str) -> list[Step | None]:
    """Return the step of each statement like fs = 10 kHz in the row; None for an unusable one."""
    steps = []
    for key in _STATEMENT.finditer(" ".join(row)):
        unit = key["after"] or key["unit"]  # it follows the value, or is a part of the key
        steps.append(_step(key, _number(key["value"], decimal), unit))
    return steps


def _steps_under_keys(row: list[str], below: list[str], decimal: str) -> Iterator[Step | None]:
    """Yield the step in the row `below` under each key in `row`; None for an unusable one."""
    for name, cell in zip(row, below, strict=False):
        if key := _NAME.fullmatch(name):
            yield _step(key, _number(cell, decimal), key["unit"])


def _steps_for_all(rows: list[list[str]], decimal: str) -> list[Step]:
    """Return the steps that header `rows` state for all columns.

    A value follows its key, as in fs = 10 kHz, or stands under it in the next row.
    """
    steps: list[Step | None] = []
    for row, below in pairwise([*rows, []]):
        if not _steps_by_column(row, decimal):
            steps += _steps_beside_keys(row, decimal) or _steps_under_keys(row, below, decimal)
    return [step for step in steps if step]


def _start(rows: list[list[str]], decimal: str) -> float:
    """Return the time of the first sample that the header `rows` state, or else 0.

    Rigol's oscilloscopes put it in the last row, under Start.
    """
    if len(rows) < 2:
        return 0.0
    stated = dict(zip(map(str.casefold, rows[-2]), rows[-1], strict=False))
    start = _number(stated.get("start", ""), decimal)
    return 0.0 if math.isnan(start) else start


def states_steps(rows: list[list[str]]) -> bool:
    """Whether a line of the header starts with a key, and so may state a step for each column."""
    return any(row and _NAME.fullmatch(words([row[0][:_MOST_READ]])) for row in rows[:_MOST_READ])


def _searchable(rows: list[list[str]]) -> list[list[str]]:
    """Return a header's rows cut to `_MOST_READ`, and with spaces for underscores: Delta X."""
    return [
        [cell[:_MOST_READ].replace("_", " ") for cell in row[:_MOST_READ]]
        for row in rows[:_MOST_READ]
    ]


def _column_steps(rows: list[list[str]], decimal: str) -> Iterator[tuple[int, Step]]:
    """Yield the column and the step of each value in header rows like Delta X, 0.1, 0.2."""
    for row in rows:
        for column, step in enumerate(_steps_by_column(row, decimal)):
            if step:
                yield column, step


def stated_in_header(table: Table, column: int) -> Stated:
    """Return what the lines above the table state of the step of the signal in this column.

    A step for this very column wins over those for all.
    """
    rows = _searchable(table.above)
    start = _start(table.above, table.decimal)
    by_column = list(_column_steps(rows, table.decimal))
    own_steps = [step for its_column, step in by_column if its_column == column]
    if own_steps:
        return Stated(own_steps, of_each_channel=[step for _, step in by_column], start=start)
    return Stated(_steps_for_all(rows, table.decimal), start=start)


def _compare_with_times(stated: Stated, options: Namespace, record: Record) -> None:
    """Check the step that the record has from its times against the stated ones.

    One that agrees may add the unit. If none does, the times win with a warning, unless they are
    those of another channel.
    """
    for step in stated.steps:
        if same_step(step.size, record.dt):
            if record.unit == UNSTATED:
                record.unit = step.unit
            return
    step = stated.steps[0]
    times_of_other_channel = any(
        same_step(other.size, record.dt) for other in stated.of_each_channel
    )
    if times_of_other_channel and record.unit == UNSTATED and not options.time_column:
        record.dt = step.size  # LabVIEW writes the first channel's times only
        record.unit = step.unit
        record.notes.append("the step as stated for this channel")
    elif options.dt is None and not step.abbreviation.isupper():  # FS may be a full scale
        warn(
            f"the file states a step of {step.size:g}, but its times have one of {record.dt:g}, "
            "which is used; to use another, pass --dt or --fs"
        )


def _agreed_step(steps: Sequence[Step]) -> tuple[Step | None, str]:
    """Return the step that all statements give, or None; and words for any doubt, or ""."""
    first = steps[0]
    for other in steps:
        if not same_step(other.size, first.size):
            sizes = f"{first.size:g} and {other.size:g}"
            return None, f"the file states steps of {sizes}, so neither is used"
    if first.abbreviation:
        return first, f"{_lacks_unit(first)}, and is taken for the sample rate in Hz"
    return first, ""


def _lacks_unit(step: Step) -> str:
    """Return the start of a warning about a bare rate, like "fs = 100 has no unit"."""
    return f"{step.abbreviation} = {1 / step.size:g} has no unit"


def _credible_step(steps: Sequence[Step], options: Namespace) -> Step | None:
    """Return the one step that these statements give; None if they conflict or are not credible.

    Any doubt gives a warning, unless --dt or --fs settles it.
    """
    # In capitals and with no unit, FS is as often a full scale, and SR a slew rate.
    # So take the statements with a unit or a full name; failing those, fs or sr not in capitals.
    unambiguous = [step for step in steps if not step.abbreviation]
    credible = unambiguous or [step for step in steps if not step.abbreviation.isupper()]
    if credible:
        step, doubt = _agreed_step(credible)
    else:
        step = None
        doubt = f"{_lacks_unit(steps[0])}, and is not taken for the sample rate"
    if doubt and options.dt is None:
        warn(f"{doubt}; to settle it, pass --dt or --fs")
    return step


def use_stated_step(
    stated: Stated, options: Namespace, record: Record, *, named_times: bool
) -> None:
    """Give the record the stated step if it lacks one, and else check its own against it.

    Without `named_times`, whole numbers that rise by one are taken for a counter.
    """
    if not stated.steps:
        return
    counted = record.unit == UNSTATED and record.dt == 1 and record.origin % 1 == 0
    has_own_step = record.unit != PER_SAMPLE and (named_times or not counted)
    if has_own_step:
        _compare_with_times(stated, options, record)
    elif step := _credible_step(stated.steps, options):
        # The origin has counted samples so far.
        record.origin = stated.start + record.origin * step.size
        record.dt = step.size
        record.unit = step.unit
        record.notes.append("the step as stated")
