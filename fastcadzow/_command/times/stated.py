"""A time step or a sample rate that a header states: fs = 10 kHz, or Delta_X for each channel."""

import re
from argparse import Namespace
from collections.abc import Iterator

from ..._times.names import words
from ..reading import cells
from ..record import PER_SAMPLE, UNSTATED, Record
from . import units

_RATE = r"sampl(?:e|ing) ?(?:rate|freq(?:uency)?)|fs|srate|sr"
_IN_SECONDS = r"sampl(?:e|ing) ?(?:interval|period)|delta x|increment|tinterval|tinc"  # by custom
_KEY = rf"(?:(?P<rate>{_RATE})|(?P<seconds>{_IN_SECONDS})|(?-i:dt|DT)|delta ?(?-i:t)|time ?step)"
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
_NEAR_THE_TOP = 200  # lines


def key_of(name: str) -> str | None:
    """The key that a variable's name starts or ends with, as in fs2 or acc_fs, and any unit."""
    label = re.sub(r"\d+", " ", words([re.sub(r"^Ts(?![a-z])", "dt", name)])).strip()
    found = re.search(rf"(?<![a-z]){_KEY}(?![a-z])(?: (?P<unit>[a-z]+)$)?", label)
    if found and found["unit"] and not _step(found, 1.0, found["unit"]):
        return label[found.start() : found.start("unit")].strip()
    return found and found[0]


def _step(key: re.Match[str], value: float, unit: str | None) -> tuple[float, str] | None:
    if not 0 < value < float("inf"):
        return None
    if unit is None:
        return (1 / value, "s") if key["rate"] else (value, "s" if key["seconds"] else UNSTATED)
    if rate := _PER_SECOND.fullmatch(unit.lower()):
        return 1 / (value * (1e-3 if unit == "mHz" else _PREFIXES[rate[1]])), "s"
    factor, known = units.time_unit(f"({unit.lower()})")
    return (value * factor, "s") if known == "s" else None


def _number(cell: str, decimal: str) -> float:
    found = cells.number(cell, decimal)
    return found if isinstance(found, float) else float("nan")


def _trimmed(rows: list[list[str]]) -> list[list[str]]:
    return [[cell[:200].replace("_", " ") for cell in row[:200]] for row in rows[:_NEAR_THE_TOP]]


def _by_column(row: list[str], decimal: str) -> list[tuple[float, str] | None]:
    """If the row is a key and several values: the step in each of its cells."""
    key, each = row and _NAME.fullmatch(row[0]), [_number(cell, decimal) for cell in row]
    several = key and sum(value > 0 for value in each) > 1
    return [_step(key, value, key["unit"]) for value in each] if key and several else []


def _for_all(rows: list[list[str]], decimal: str) -> Iterator[tuple[float, str] | None]:
    """The value follows its key, or stands under it."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        if _by_column(row, decimal):
            continue
        found = list(_STATEMENT.finditer(" ".join(row)))
        for key in found:
            yield _step(key, _number(key["value"], decimal), key["after"] or key["unit"])
        for name, cell in zip(map(_NAME.fullmatch, row), below, strict=False) if not found else ():
            yield _step(name, _number(cell, decimal), name["unit"]) if name else None


def states_steps(rows: list[list[str]]) -> bool:
    return any(row and _NAME.fullmatch(words([row[0][:200]])) for row in rows[:_NEAR_THE_TOP])


def take_step(
    rows: list[list[str]], decimal: str, column: int, options: Namespace, record: Record
) -> None:
    """Give the record the step that these header rows state for its column, if it lacks one."""
    if record.unit not in (PER_SAMPLE, UNSTATED):
        return
    each = [steps for row in _trimmed(rows) if (steps := _by_column(row, decimal))]
    own = [step for steps in each for step in steps[column : column + 1] if step]
    if not (found := own or [step for step in _for_all(_trimmed(rows), decimal) if step]):
        return
    step, unit = found[0]
    if record.unit == UNSTATED and not (record.dt == 1 and record.origin % 1 == 0):
        # The times are this channel's, or those of another, or in another unit.
        stated = [one[0] for steps in each for one in steps if one] * (not options.time_column)
        if abs(step / record.dt - 1) < 0.01:
            record.unit = unit
        elif own and any(abs(other / record.dt - 1) < 0.01 for other in stated):
            record.dt, record.unit = step, unit
            record.notes.append("the step as stated for this channel")
        return
    for other, _ in found if options.dt is None else ():
        if abs(other / step - 1) > 0.01:
            raise ValueError(f"the file states steps of {step:g} and {other:g}; pass --dt or --fs")
    record.origin = _start(rows, decimal) + record.origin * step
    record.dt, record.unit = step, unit
    record.notes.append("the step as stated")


def _start(rows: list[list[str]], decimal: str) -> float:
    """Rigol's oscilloscopes put the first time under Start."""
    stated = dict(zip(map(str.casefold, rows[-2]), rows[-1], strict=False)) if len(rows) > 1 else {}
    start = _number(stated.get("start", ""), decimal)
    return start if start == start else 0.0
