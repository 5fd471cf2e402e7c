"""What reading a file yields, and the choice of its columns."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import limits

Array = NDArray[Any]

_IMAGINARY = r"(\w+[ _])?(im|imag|imaginary|imaginär\w*|quadrature)(?![a-z])"
PER_SAMPLE = "sample"
UNSTATED = "unit of time"


@dataclass
class Record:
    samples: Array  # time last
    notes: list[str] = field(default_factory=list)  # how the file was read
    dt: float = 1.0
    unit: str = PER_SAMPLE  # of dt
    origin: float = 0.0  # the time of the first sample
    name: str = ""
    axis: int = -1  # where the file had its time
    weights: Array | None = None  # broadcast against the samples
    dates: Array | None = None  # of each sample, as bytes
    shown: str | None = None  # the unit chosen for the results
    shown_size: float = 1.0  # in the unit of dt
    first: int = 0  # the file's sample that is the record's first
    pcm: np.dtype[Any] | None = None  # the sample type of a WAV file

    def describe(self) -> str:
        *batch, n = self.samples.shape
        size = f"{n} {'complex ' * np.iscomplexobj(self.samples)}samples"
        if batch:
            size = f"{np.prod(batch)} signals of {size}"
        elif gaps := np.isnan(self.samples).sum():
            size += f", {gaps} of them gaps"
        step = {
            PER_SAMPLE: "no dt, so results are per sample (set --dt or --fs)",
            UNSTATED: f"dt = {self.dt:.9g}",
        }.get(self.unit, f"dt = {self.dt:.9g} {self.unit}")
        return "; ".join([*self.notes, size, step])


def column_title(index: int, labels: Sequence[Sequence[str]]) -> str:
    return f"{index + 1}" + (f" ({labels[index][0]})" if labels[index] else "")


def columns_title(indices: Sequence[int], labels: Sequence[Sequence[str]]) -> str:
    return f"column{'s' * (len(indices) > 1)} " + ", ".join(
        column_title(i, labels) for i in indices
    )


def find_column(wanted: str, labels: Sequence[Sequence[str]], flag: str) -> int:
    """`labels` holds each column's header cells. A number counts from 1."""
    key = wanted.strip().casefold()
    if key.isdecimal() and 1 <= int(key) <= len(labels):
        return int(key) - 1
    for form in (
        str.casefold,
        lambda label: label.casefold().replace("[", "(").split("(")[0].strip(),
        lambda label: (
            key if re.search(rf"(?<!\w){re.escape(key)}(?![^\W_])", label.casefold()) else ""
        ),
    ):
        matches = [i for i, cells in enumerate(labels) if key in map(form, cells)]
        if len(matches) == 1:
            return matches[0]
    titles = ", ".join(column_title(i, labels) for i in range(min(len(labels), 12)))
    raise ValueError(f"{flag} {wanted} does not name exactly one column; the columns are {titles}")


def weights_in_file(options: Namespace) -> bool:
    """Whether --weights names a file, and not a column."""
    return (
        options.weights is not None
        and not options.weights.isdecimal()
        and Path(options.weights).is_file()
    )


def weights_column(options: Namespace, labels: Sequence[Sequence[str]]) -> int | None:
    if options.weights is None or weights_in_file(options):
        return None
    return find_column(options.weights, labels, "--weights")


def choose_columns(
    usable: list[int], labels: Sequence[Sequence[str]], wanted: str | None, as_complex: bool
) -> list[int]:
    """One column, or the two parts of a complex signal, out of the `usable` ones."""
    count = 2 if as_complex else 1
    titles = ", ".join(column_title(i, labels) for i in usable[:12])
    if wanted is not None:
        first = find_column(wanted, labels, "--column")
        if first not in usable:
            raise ValueError(
                f"column {column_title(first, labels)} holds times or text; the columns of values "
                f"are {titles or 'none'}. If it is no time column, pass --time-column none"
            )
        at = usable.index(first)
        imaginary = [any(re.match(_IMAGINARY, cell, re.I) for cell in labels[c]) for c in usable]
        # The real part was named, and only the column before it is headed as imaginary.
        at -= as_complex and at > 0 and imaginary[at - 1] and not any(imaginary[at : at + 2])
        usable = usable[at:][:count]
    if len(usable) > count:
        pair = ", or pass --complex if they are real and imaginary part" * (len(usable) == 2)
        raise ValueError(
            f"there are several columns of values: {titles}. Choose with --column{pair}"
        )
    if not usable:
        raise ValueError("there is no column of values beside the times")
    if len(usable) < count:
        raise ValueError("--complex needs a column of imaginary parts after the real parts")
    if as_complex and any(re.match(_IMAGINARY, cell, re.I) for cell in labels[usable[0]]):
        return usable[::-1]
    return usable


def join_parts(columns: Sequence[Array]) -> Array:
    """The signal in one column, or in two as real and imaginary part."""
    if len(columns) == 1:
        return columns[0]
    if any(map(np.iscomplexobj, columns)):
        raise ValueError("the columns are complex already; leave out --complex")
    return np.column_stack(columns).astype(float).view(complex)[:, 0]


def columns_note(chosen: list[int], labels: Sequence[Sequence[str]], noun: str = "column") -> str:
    titles = [column_title(i, labels) for i in chosen]
    return f"{noun} {titles[0]}" if len(chosen) == 1 else f"{noun}s {titles[0]} + i·{titles[1]}"


def from_columns(table: Array, options: Namespace, noun: str) -> Record:
    if table.shape[1] > limits.MOST_COLUMNS:
        raise ValueError(
            f"there are over {limits.MOST_COLUMNS:,} {noun}s; does time run along them?"
        )
    labels: list[list[str]] = [[]] * table.shape[1]
    weights = weights_column(options, labels)
    usable = [c for c in range(len(labels)) if c != weights]
    chosen = choose_columns(usable, labels, options.column, options.complex)
    record = Record(join_parts([table[:, i] for i in chosen]), [columns_note(chosen, labels, noun)])
    record.weights = None if weights is None else table[:, weights]
    return record


def pcm_range(dtype: np.dtype[np.generic]) -> tuple[float, float]:
    """The silence and the full scale of a WAV sample type."""
    full = 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)
    return full if dtype.kind == "u" else 0.0, full
