"""What instruments state in their headers."""

import numpy as np

from . import cells
from .columns import Table


def instrument_header(lines: list[str]) -> tuple[int, float | None, str | None, str | None]:
    """The lines to skip; and the step in seconds, the delimiter and the decimal mark, if stated."""
    ends = [i for i, line in enumerate(lines[:200]) if line.startswith("***End_of_Header***")]
    if not lines[0].startswith("LabVIEW Measurement") or not ends:
        return 0, None, None, None
    if any(
        line.startswith("***End_of_Header***") for line in lines[ends[min(1, len(ends) - 1)] + 1 :]
    ):
        raise ValueError("this LabVIEW file has several segments; save it with one header only")
    delimiter = "\t" if "\t" in lines[1] else ","
    stated = {
        key: values[0]
        for key, *values in (line.split(delimiter) for line in lines[: ends[-1]])
        if values
    }
    decimal = "," if stated.get("Decimal_Separator") == "," else "."
    step = cells.number(stated.get("Delta_X", ""), decimal)
    timed = stated.get("X_Dimension", "Time") == "Time" and isinstance(step, float) and step > 0
    return ends[-1] + 1, step.real if step and timed else None, delimiter, decimal


def stated_increment(table: Table) -> tuple[float, float] | None:
    """Rigol scopes count the rows, and put the first time and dt under Start and Increment."""
    if len(table.above) < 2:
        return None
    stated = dict(zip(map(str.casefold, table.above[-2]), table.above[-1], strict=False))
    start, step = (
        cells.number(stated.get(key, ""), table.decimal) for key in ("start", "increment")
    )
    return (np.nan_to_num(start or 0).real, step.real) if step and step.real > 0 else None
