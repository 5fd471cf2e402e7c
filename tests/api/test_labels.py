"""pandas and xarray, durations, and slips that they reveal."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastcadzow as fc

from ..signals import e, error

X = e(720, 1 / 12.42).real
HOURS = pd.date_range("2024-03-20", periods=720, freq="h")
M2 = 1 / (12.42 * 3600)
LABELS = {
    "dates": (HOURS, M2),
    "a zone that changes its clocks": (HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"), M2),
    "durations": (HOURS - HOURS[0], M2),
    "periods": (HOURS.to_period(), M2),
    "objects": (pd.Index(HOURS.to_pydatetime(), object), M2),
    "numbers": (np.arange(720) / 4, 4 / 12.42),
    "local days": (
        pd.date_range("2024-01-01", periods=720, freq="D", tz="America/New_York"),
        M2 / 24,
    ),
    "months": (pd.date_range("1950-01-01", periods=720, freq="ME"), M2 / 730.5),
}


@pytest.mark.parametrize(("index", "frequency"), LABELS.values(), ids=LABELS)
def test_auto_takes_the_step_and_missing_rows_are_gaps(index, frequency):
    series = pd.Series(X, index).drop(index[100])
    for x in (series, series[::-1]):
        modes = fc.fit(x, dt="auto")
        assert (modes.rank, modes.frequency[0]) == (2, pytest.approx(frequency, rel=1e-9))
        assert error(fc.denoise(x, dt="auto"), X) < 1e-10


def test_time_down_the_rows():
    table = np.outer(X, [1, 2, 3])
    frame = pd.DataFrame(table, HOURS)
    array = xr.DataArray(table, {"time": HOURS}, ("time", "station"))
    for x in (frame, array):
        with pytest.warns(UserWarning, match="pass axis=0") as caught:
            fc.denoise(x)
        assert caught[0].filename == __file__
        assert error(fc.denoise(x, dt="auto"), table) < 1e-10
    with pytest.warns(UserWarning, match="axis=0"):
        fc.cadzow(frame, 1)
    assert error(fc.cadzow(array, 2, axis="time").signal, table) < 1e-10
    lazy = fc.denoise(array.drop_isel(time=7).chunk({"station": 1}), dt="auto")
    assert error(lazy.compute(), table) < 1e-10


def test_a_missing_row_is_warned_of_and_even_labels_are_not():
    with pytest.warns(UserWarning, match='skip 1 of.*dt="auto"'):
        fc.fit(pd.Series(X, HOURS).drop(HOURS[100]), 2)
    with warnings.catch_warnings(action="error"):
        for x in (pd.Series(X), pd.Series(X, HOURS), pd.DataFrame([X, X]), xr.DataArray(X)):
            fc.fit(x)


def test_zoneless_dates_across_a_change_of_the_clocks():
    local = LABELS["a zone that changes its clocks"][0].tz_localize(None)
    with pytest.warns(UserWarning, match="tz_localize"):
        fc.fit(pd.Series(X, local), 2, dt="auto")


@pytest.mark.parametrize(
    "dt", [datetime.timedelta(hours=1), np.timedelta64(60, "m"), pd.Timedelta("1h")]
)
def test_a_duration_counts_in_seconds(dt):
    assert fc.fit(X, dt=dt).frequency[0] == pytest.approx(M2)


def test_slips(rng):
    with pytest.raises(TypeError, match=r"^.{0,120}dt=.{0,20}$"):
        fc.fit(np.arange(720), X)
    with pytest.warns(UserWarning, match="dt"):
        fc.fit(X).band(20, 30)
    with pytest.raises(ValueError, match="uneven"):
        fc.fit(pd.Series(X, np.cumsum(rng.uniform(0.2, 2, 720))), dt="auto")
    with pytest.raises(ValueError, match="needs the labels"):
        fc.fit(X, dt="auto")
    with pytest.raises(ValueError, match="cannot tell which"):
        fc.fit(xr.DataArray([X] * 3), dt="auto")
    with pytest.raises(ValueError, match=r"one of \['dim_0'\]"):
        fc.fit(xr.DataArray(X), axis="time")
