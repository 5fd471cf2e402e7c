"""pandas and xarray, durations, and slips that they reveal."""

import datetime
import re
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


T = np.arange(200) / 1000
Y = np.cos(2 * np.pi * 125 * T)
SHOTS = pd.date_range("2024-01-01", periods=5)
KEPT = np.delete(np.arange(200), [20, 21, 77, 103, 104, 105, 150, 188])
JITTERED = (T + np.random.default_rng(0).normal(0, 1e-5, 200))[KEPT]
OWN_TIMES = {
    "dated shots": xr.DataArray([Y] * 5, {"time": T, "at": ("shot", SHOTS)}, ("shot", "time")),
    "shots by date": xr.DataArray([Y] * 5, {"time": T, "date": SHOTS}, ("date", "time")),
    "beside a counter": xr.DataArray(Y, {"n": np.arange(200), "time": ("n", T)}, "n"),
    "a counter named time": xr.DataArray(Y, {"time": np.arange(200), "t": ("time", T)}, "time"),
    "beside nothing": xr.DataArray([Y] * 3, {"t": ("sample", T)}, ("channel", "sample")),
    "one forecast": xr.DataArray(
        [Y], {"time": SHOTS[:1], "step": pd.to_timedelta(T, "s")}, ("time", "step")
    ),
    "a constant date": xr.DataArray(Y, {"time": T, "on": ("time", HOURS[:1].repeat(200))}, "time"),
    "unix times": pd.Series(Y[KEPT], 1.7e9 + JITTERED),
    "single precision": pd.Series(Y, (T + 5000).astype("f4")),
    "nullable": pd.DataFrame({"a": Y, "b": np.where(T == 0.1, None, Y)}, T).astype("Float64"),
    "a nullable index": pd.Series(Y, pd.Index(T, "Float64"), "Float64"),
    "a temperature": pd.DataFrame({"T": Y, "reaction time": Y}, T),
}


@pytest.mark.parametrize("x", OWN_TIMES.values(), ids=OWN_TIMES)
def test_a_signal_gets_its_own_times(x):
    assert fc.fit(x, 2, dt="auto").frequency == pytest.approx(125, rel=1e-3)


def test_arrow_types():
    pytest.importorskip("pyarrow")
    ms = pd.to_timedelta(KEPT, "ms")
    for times, kind in (
        (ms, "duration[ns]"),
        (SHOTS[0] + ms, "timestamp[ns]"),
        (T[KEPT], "double"),
    ):
        frame = pd.DataFrame({"a": Y[KEPT], "b": Y[KEPT]}, times.astype(object))
        frame.index = pd.Index(times).astype(f"{kind}[pyarrow]")
        found = fc.fit(frame.astype("double[pyarrow]"), 2, dt="auto").frequency
        assert found == pytest.approx(125)


def test_centuries_in_nanoseconds():
    years = pd.date_range("1700-01-01", periods=330 * 12, freq="MS", unit="ns")
    for index in (years, pd.date_range("1700-01-01", periods=3960, freq="30D", unit="s")):
        x = pd.Series(e(3960, 1 / 12).real, index.as_unit("ns"))
        step = (index[-1].year - 1700 + 1) * 365.25 * 86400 / 3960
        assert fc.fit(x, 2, dt="auto").frequency[0] == pytest.approx(1 / (12 * step), rel=3e-3)


MONTHS = [100 * (2001 + i // 12) + i % 12 + 1 for i in range(200)]
QUESTIONS = {
    r"set_index\('time'\)": pd.DataFrame({"time": T, "y": Y}),
    r"set_index\('when'\)": pd.DataFrame({"y": Y, "when": HOURS[:200]}),
    r"set_index\('elapsed'\)": pd.DataFrame({"elapsed": T, "y": Y}),
    "200112 to 200201, like the digits": pd.Series(Y, MONTHS),
    "whether 't1' or 't2'": xr.DataArray(Y, {"t1": ("n", T), "t2": ("n", 2 * T)}, "n"),
    "times of its own": xr.DataArray([Y, Y], {"time": (("run", "t"), [T, 2 * T])}, ("run", "t")),
}


@pytest.mark.parametrize(("message", "x"), QUESTIONS.items(), ids=range(len(QUESTIONS)))
def test_labels_in_doubt_are_a_question(message, x):
    with pytest.raises(ValueError, match=message):
        fc.fit(x, 2, dt="auto")


DOUBTS = {
    "those of 'acq_time'": xr.DataArray(Y, {"tau": T, "acq_time": ("tau", 2500 * T)}, "tau"),
    "those of 'saved'": xr.DataArray(
        Y, {"time": T, "saved": ("time", HOURS[0] + pd.to_timedelta(7 * T, "s"))}, "time"
    ),
    "rounded steps of 0.00116": pd.Series(Y, T)[np.arange(200) % 7 < 6],
    "those jumps are gaps": pd.Series(Y, T)[np.arange(200) % 100 < 40].pipe(
        lambda x: pd.concat([x, x.set_axis(x.index + 0.2)])
    ),
    r"set_index\('time'\)": pd.DataFrame({"y": Y, "time": T}, T),
}


@pytest.mark.parametrize(("message", "x"), DOUBTS.items(), ids=range(len(DOUBTS)))
def test_own_labels_win_and_a_doubt_is_a_warning(message, x):
    with pytest.warns(UserWarning) as caught:
        modes = fc.fit(x, 2, dt="auto")
    assert any(re.search(message, str(warning.message)) for warning in caught)
    assert modes.frequency.flat[0] == pytest.approx(125, rel=1e-6)


def test_a_named_coordinate_wins_and_a_column_of_times_is_warned_of():
    x = QUESTIONS["whether 't1' or 't2'"]
    assert fc.fit(x, 2, dt="auto", axis="t2").frequency == pytest.approx(62.5)
    with pytest.warns(UserWarning, match="set_index"):
        fc.fit(pd.DataFrame({"time": T, "y": Y}), 2, dt=1e-3, axis=0)


def test_weights_are_aligned_by_their_labels():
    spoilt, weights = pd.Series(Y + (T < 0.05), T), pd.Series(1.0 * (T >= 0.05), T)
    assert error(fc.denoise(spoilt[::-1], 2, dt="auto", weights=weights), Y) < 1e-9
