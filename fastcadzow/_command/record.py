"""What reading a file yields."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._times.calendar import spread

Array = NDArray[Any]

# The values of `Record.unit` where the step is unknown, and where only its unit is.
PER_SAMPLE = "sample"
UNSTATED = "unit of time"


class Placed(NamedTuple):
    """Where a table's rows have gone."""

    total: int  # their number
    rows: Array  # those that have a time, in the order of time
    positions: Array  # of each of those on the grid, in steps from the first

    def spread(self, values: Array) -> Array:
        """Move values, one for each row along the last axis, to the grid. Gaps are NaN."""
        return spread(values[..., self.rows], self.positions, values.ndim - 1)


@dataclass
class Record:
    """The samples of one file on an even grid, with what is known of their times."""

    samples: Array  # time last
    notes: list[str] = field(default_factory=list)  # how the file was read
    dt: float = 1.0
    unit: str = PER_SAMPLE  # of dt
    origin: float = 0.0  # the time of the first sample
    name: str = ""
    axis: int = -1  # where the file had its time
    weights: Array | None = None  # broadcast against the samples
    placed: Placed | None = None  # None if no row had to move
    dated: bool = False  # dates have placed the samples
    dates: Array | None = None  # of each sample, as bytes
    shown: str | None = None  # the unit of the results, if --unit gives one
    shown_size: float = 1.0  # the length of that unit, in the unit of dt
    first: int = 0  # the file's sample that is the record's first
    pcm: np.dtype[Any] | None = None  # the sample type of a WAV file

    def frequency_unit(self) -> str:
        """The unit of the frequencies in the results and in flags, such as "Hz"."""
        unit = self.shown or self.unit
        return "Hz" if unit == "s" else f"cycles per {unit}"

    def describe(self) -> str:
        """The line that tells the user how the file was read: the notes, the size and the step."""
        *batch, n = self.samples.shape
        size = f"{n} complex samples" if np.iscomplexobj(self.samples) else f"{n} samples"
        if batch:
            noun = "signal" if batch == [1] else "signals"
            size = f"{np.prod(batch)} {noun} of {size}"
        elif gaps := np.isnan(self.samples).sum():
            size += f", {gaps} of them gaps"
        step = {
            PER_SAMPLE: "no dt, so results are per sample (set --dt or --fs)",
            UNSTATED: f"dt = {self.dt:.9g}",
        }.get(self.unit, f"dt = {self.dt:.9g} {self.unit}")
        return "; ".join([*self.notes, size, step])


def pcm_range(dtype: np.dtype[np.generic]) -> tuple[float, float]:
    """Return the value of silence in a WAV sample type, and the distance from it to full scale.

    They are (0, 32768) for int16, (128, 128) for uint8, and (0, 1) for floats.
    """
    full = 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)
    silence = full if dtype.kind == "u" else 0.0
    return silence, full
