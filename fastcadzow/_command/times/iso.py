"""Evenly spaced dates in ISO 8601, for a grid on which the file lacks some rows."""

from typing import Literal

import numpy as np

from ..._times.calendar import DAY, YEAR, Dates
from ..record import Array


def _last_field(dates: Dates, step: float) -> Literal["D", "s", "us"]:
    """Return the finest NumPy unit that is needed to write dates `step` seconds apart.

    Dates that have a zone always need a clock.
    """
    first = dates.wall[0]
    starts_at_midnight = first == first.astype("datetime64[D]")
    if step % DAY == 0 and starts_at_midnight and dates.offsets is None:
        return "D"
    return "us" if step % 1 else "s"


def even_dates(dates: Dates, step: float, count: int) -> Array:
    """Return `count` dates as bytes, `step` seconds apart, starting at the first of `dates`.

    Whole months are written like 2024-01. Dates that have a zone are written in UTC.
    """
    first = dates.wall[0]
    months_per_step = step * 12 / YEAR
    if months_per_step >= 1 and months_per_step == round(months_per_step):
        months = first.astype("datetime64[M]") + round(months_per_step) * np.arange(count)
        return np.asarray(months.astype("S"))
    seconds = step * np.arange(count)
    zone: Literal["naive", "UTC"] = "naive"
    if dates.offsets is not None:
        seconds -= dates.offsets[0]
        zone = "UTC"
    moments = first + np.round(1e6 * seconds).astype("timedelta64[us]")
    return np.datetime_as_string(moments, _last_field(dates, step), zone).astype("S")
