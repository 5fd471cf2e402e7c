"""LabVIEW's header, which says how the table below it is written."""

_END = "***End_of_Header***"


def instrument_header(
    lines: list[str],
) -> tuple[int, list[list[str]], tuple[str | None, str | None]]:
    """The lines to skip; the rows in them that state steps; the delimiter and the decimal mark."""
    ends = [i for i, line in enumerate(lines[:200]) if line.startswith(_END)]
    if not lines[0].startswith("LabVIEW Measurement") or not ends:
        return 0, [], (None, None)
    if any(line.startswith(_END) for line in lines[ends[min(1, len(ends) - 1)] + 1 :]):
        raise ValueError("this LabVIEW file has several segments; save it with one header only")
    delimiter = "\t" if "\t" in lines[1] else ","
    stated = {row[0]: row for row in (line.split(delimiter) for line in lines[: ends[-1]])}
    decimal = "," if "," in stated.get("Decimal_Separator", [])[1:2] else "."
    timed = "Delta_X" in stated and "Time" in stated.get("X_Dimension", ["Time"])
    return ends[-1] + 1, [stated["Delta_X"]] if timed else [], (delimiter, decimal)
