"""A time step or a sample rate that a header states: fs = 10 kHz, or Delta_X for each channel."""

import re
from argparse import Namespace
from collections.abc import Iterator

from ..._times.names import words
from ..reading import cells
from ..record import PER_SAMPLE, UNSTATED, Record
from . import units

_RATE = r"sampl(?:e|ing) ?(?:rate|freq(?:uency)?)|fs"
_IN_SECONDS = r"sampl(?:e|ing) ?(?:interval|period)|delta x|increment"  # as instruments have them
_KEY = rf"(?:(?P<rate>{_RATE})|(?P<seconds>{_IN_SECONDS})|dt|delta ?t|time ?step)"
_NAME = re.compile(rf"{_KEY} ?[(\[]?(?P<unit>[^\W\d]+(?:/s)?)?[)\]]?", re.I)
_STATEMENT = re.compile(
    rf"(?:^|[,;] ?|\s){_NAME.pattern}\s*[:=\s]\s*(?P<value>\d[\d.,]*(?:e[-+]?\d+)?)(?<![.,])"
    rf"(?![\d.]|,\d|\s*[\d/:*^]) ?(?P<after>[^\W\d]+(?:/s)?)?",
    re.I,
)
_PER_SECOND = re.compile(r"([kmg]?)(?:hz|sps|(?:sa?|samples)/s)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NEAR_THE_TOP = 200  # lines


def is_key(name: str) -> bool:
    return bool(_NAME.fullmatch(words([name])))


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


def _statements(
    rows: list[list[str]], decimal: str, column: int
) -> Iterator[tuple[float, str] | None]:
    """The value follows its key, once or for each column; or it stands under it."""
    rows = [[cell[:200].replace("_", " ") for cell in row[:200]] for row in rows[:_NEAR_THE_TOP]]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        keys = [_NAME.fullmatch(cell) for cell in row]
        each = [_number(cell, decimal) for cell in row]
        if keys and keys[0] and sum(value > 0 for value in each) > 1:
            own = each[column] if 0 < column < len(row) else float("nan")
            yield _step(keys[0], own, keys[0]["unit"])
            continue
        found = list(_STATEMENT.finditer(" ".join(row)))
        for key in found:
            yield _step(key, _number(key["value"], decimal), key["after"] or key["unit"])
        for name, cell in zip(keys, below, strict=False) if not found else ():
            yield _step(name, _number(cell, decimal), name["unit"]) if name else None


def states_steps(rows: list[list[str]]) -> bool:
    return any(row and is_key(row[0][:200]) for row in rows[:_NEAR_THE_TOP])


def take_step(
    rows: list[list[str]], decimal: str, column: int, options: Namespace, record: Record
) -> None:
    """Give the record the step that these header rows state for its column, if it lacks one."""
    if record.unit not in (PER_SAMPLE, UNSTATED):
        return
    found = [step for step in _statements(rows, decimal, column) if step]
    if not found:
        return
    step, unit = found[0]
    if record.unit == UNSTATED and not (record.dt == 1 and record.origin % 1 == 0):
        record.unit = unit if abs(step / record.dt - 1) < 0.01 else record.unit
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
