"""A signal gets its own times, a flag wins over a guess, and a guess is checked."""

import datetime
import json
import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from .. import records
from .samples import mat, npz, saved, table
from .test_reading import T, X, csv

COOLING = np.round(20 + 60 * np.exp(-T / 8), 3)
DAYS = np.datetime64("2023-01-01") + np.arange(60)


def clock(form, step, first=36_000):
    return [
        f"{datetime.datetime(2023, 1, 1) + datetime.timedelta(0, first + step * i):{form}}"
        for i in range(60)
    ]


def ragged(text):
    return "".join(line.rstrip(",") + "\n" for line in text.splitlines())


RIGHT = {
    "times before": (table("time,a,time,b", T, -X, 4 * T, X), "--column 4", 2),
    "times after": (table("a,time,b,time", X, 4 * T, -X, T), "--column a", 2),
    "times first": (table("t1,t2,x1,x2", T, 4 * T, -X, X), "--column x2", 2),
    "no header": (table("", T, -X, 4 * T, X), "--column 4", 2),
    "a longer second run": (table("t,a,t,b", T[:9], X[:9], 4 * T, X), "--column b", 2),
    "a shorter second run": (
        table("t,a,t,b", np.arange(300), np.tile(X, 5), 4 * T, X),
        "--column b",
        2,
    ),
    "ragged lines": (
        ragged(table("t,a,t,b", np.arange(300), np.tile(X, 5), 4 * T, X)),
        "--column b",
        2,
    ),
    "two sets of dates": (
        table("date,a,date,b", DAYS[:40], X[:40], DAYS[0] + 7 * np.arange(60), X),
        "--column b",
        604_800,
    ),
    "one time in two units": (table("time (s),time (ms),y", 4 * T, 4000 * T, X), "", 2),
    "a flag over the layout": (
        table("time,a,time,b", 4 * T, -X, T, X),
        "--column b --time-column 1",
        2,
    ),
    "a signal named like time": (table("time (s),response time (ms)", 4 * T, X), "", 2),
    "a label with a digit": (table("t,site,y", 4 * T, ["5th floor"] * 60, X), "", 2),
    "a note beside": (csv("t,y", t=4 * T).replace(f"{X[1]}\n", f"{X[1]},,mass,0.25\n"), "", 2),
    "notes with captions": (table("t,y,,,", 4 * T, X, [], list("abcd"), [1, 2, 3, 4]), "", 2),
    "a ruler": (csv("Time (ms)  Signal\n---------  ------", "{t}  {x}"), "", 5e-4),
    "three header lines": (table("time,level\nms,bar\nraw,mean", T, X), "--column level", 5e-4),
    "variables by name": (npz(t_a=T, a=-X, t_b=4 * T, b=X), "--variable b", 2),
    "structures": (mat(one={"t": T, "y": -X}, two={"t": 4 * T, "y": X}), "--variable two.y", 2),
    "an array of structures": (
        mat(s=np.array([(T, -X), (4 * T, X)], [("t", "O"), ("y", "O")])),
        "--variable s(2).y",
        2,
    ),
    "a column of times": (npz(time=4 * T[:, None], y=X), "", 2),
    "dates": (npz(when=DAYS, y=X), "", 86_400),
    "hours": (npz(when=DAYS[0] + np.arange(60).astype("m8[h]"), y=X), "", 3600),
    "nanoseconds": (npz(when=DAYS[0] + 100 * np.arange(60).astype("m8[ns]"), y=X), "", 1e-7),
    "dates as text": (mat(date=DAYS.astype(str).astype(object), y=X), "", 86_400),
    "durations": (npz(t_ms=np.arange(60).astype("m8[m]"), y=X), "", 60),
    "a temperature beside": (npz(t=4 * T, T=COOLING, y=X), "--variable y", 2),
    "a named variable": (npz(u=4 * T, t=T, y=X), "--variable y --time-column u", 2),
    "version 4": (saved(scipy.io.savemat, {"t": 4 * T, "y": X}, format="4"), "", 2),
    "an uneven measured time": (
        table("time (s),a,CPU time (s),y", 4 * T, X, T**2, X),
        "--column y",
        2,
    ),
    "time that is left": (
        table("time (s),a,time left (s),y", 4 * T, X, 4 * T[::-1], X),
        "--column y",
        2,
    ),
    "a ramp named t1": (table("time (s),t1,t2", 4 * T, T, X), "--column t2", 2),
    "the time of a gust": (
        table(
            "date,wind,gust time,y", DAYS, X, sorted(clock("%T", 40_007), key=lambda c: c[::-1]), X
        ),
        "--column y",
        86_400,
    ),
    "sensors by name": (
        table("accel time,accel x,gyro time,gyro x", T, X, 4 * T, X),
        "--column 4",
        2,
    ),
    "sunrise": (table("date,sunrise,y", DAYS, clock("%T", -60), X), "", 86_400),
    "a day's length": (table("date,day length (h),y", DAYS, 8 + T / 10, X), "--column y", 86_400),
    "constant dates first": (
        table("start,stop,time,y", [DAYS[0]] * 60, [DAYS[9]] * 60, DAYS, X),
        "",
        86_400,
    ),
    "negative durations": (
        table("t,y", [f"{'-' * (i < 0)}0:00:{abs(i):02}" for i in range(-9, 51)], X),
        "",
        1,
    ),
    "a unit in its own cell": (csv("Sample Rate;2;kHz", "{x}"), "", 5e-4),
    "a rate among other keys": (csv("# fs = 250, gain = 10\nindex,y", t=range(60)), "", 4e-3),
    **{
        text: (csv(f"# {text}", "{x}"), "", 1)
        for text in ("dT = 0.5", "dt = 2 °C", "FS: 100 %", "Increment: 5", "time step: 1 min 30 s")
    },
    "a rate of its own": (npz(fs=1.0, x=-X, fs2=250.0, x2=X), "--variable x2", 4e-3),
    "the plain rate": (npz(fs=250.0, x=X, fs2=1.0, x2=-X), "--variable x", 4e-3),
    "a rate against outer times": (mat(t=T, a={"fs": 250.0, "x": X}), "--variable a.x", 4e-3),
    "times made from the name": (npz(t=T, x=-X, ty=4 * T, y=X), "--variable y", 2),
    "channels in twos": (table("t1,ch1,ch2,t2,ch3", 4 * T, -X, X, T, -X), "--column ch2", 2),
    "a counter of any name": (table("frame,time (s),y", range(60), 4 * T, X), "", 2),
    "an interval above one column": (csv("Sample Interval,1e-3", "{x}"), "", 1e-3),
    "pandas' durations": (
        table("t,y", [f"{i // 24} days {i % 24:02}:00:00" for i in range(60)], X),
        "",
        3600,
    ),
    "Python's durations": (
        table("t,y", [f'"{datetime.timedelta(hours=i)}"' for i in range(60)], X),
        "",
        3600,
    ),
    "units in the cells": (table("t,y", [f"{t:g} sec" for t in 4 * T], X), "", 2),
    "minutes past the hour": (table("t,y", clock("%M:%S.0", 2, 3560), X), "", 2),
    "hours past midnight": (table("t,y", clock("%R", 3600), X), "", 3600),
    "hours with AM": (table("t,y", clock("%I:%M %p", 3600), X), "", 3600),
    "weeks with a dash": (table("week,y", clock("%G-%V", 604_800, 3e6), X), "", 604_800),
    "yymmdd": (table("yymmdd,y", clock("%y%m%d", 86_400), X), "", 86_400),
    "six digits of a date": (table("date,y", clock("%y%m%d", 86_400, 3.3e7), X), "", 86_400),
    "digits of both": (
        table("date,time,y", clock("%Y%m%d", 3600), clock("%H%M%S", 3600), X),
        "",
        3600,
    ),
    "digits and an hour": (
        table("YYYYMMDD,HH,y", clock("%Y%m%d", 3600), clock("%H", 3600), X),
        "",
        3600,
    ),
    "a date once a day": (
        table(
            "date,time,y",
            [d * (i % 24 == 0) for i, d in enumerate(clock("%F", 3600, 0))],
            clock("%T", 3600, 0),
            X,
        ),
        "",
        3600,
    ),
    **{
        form: (table("date,y", clock(form, 3600), X), "", 3600)
        for form in ("%F %H", "%Y:%m:%d %T", "%Y年%m月%d日 %R")
    },
    "a stated rate": (mat(y=X, Fs=250.0), "", 4e-3),
    "an array's column": (saved(np.save, np.c_[X, 4 * T]), "--time-column 2", 2),
    "an array's row": (saved(np.save, [4 * T, X]), "--time-column 1", 2),
    "named fields": (saved(np.save, np.rec.fromarrays([X, 4 * T], names="y,time")), "", 2),
    "a rate in a comment": (csv("# fs = 2.5 kHz", "{x}"), "", 4e-4),
    "an interval in a row": (csv("Sample Interval,2e-3\nindex,y", t=range(60)), "", 2e-3),
    "a logger's rate": (csv("Sample rate: 10 min\ny", "{x}"), "", 600),
    "an increment": (csv("CH1,Start,Increment,\nVolt,-6e-2,1e-4", "{x},"), "", 1e-4),
    "hhmmss": (table("time,y", clock("%H%M%S", 7), X), "", 7),
    "hhmmss past midnight": (table("time,y", clock("%H%M%S", 600, 80_400), X), "", 600),
    "hhmm": (table("hhmm,y", clock("%H%M", 900), X), "", 900),
    "a date and hhmm": (
        table("date,time (hhmm),y", clock("%F", 3600), clock("%H%M", 3600), X),
        "",
        3600,
    ),
    "weeks": (table("week,y", clock("%G%V", 604_800, 3e6), X), "", 604_800),
    "ISO weeks": (table("date,y", clock("%G-W%V", 604_800), X), "", 604_800),
    "no year": (table("date,y", clock("%d-%b", 86_400, 3e6), X), "", 86_400),
    "no year, over its end": (table("date,y", clock("%b %d", 86_400, 2.9e7), X), "", 86_400),
    "no year, a leap day": (table("date,y", clock("%m/%d", 86_400, 3.4e7), X), "", 86_400),
    "no year, weekly": (table("date,y", clock("%d.%m.", 604_800, 3.3e7), X), "", 604_800),
    "a system log": (table("date,y", clock("%b %d %T", 3600), X), "", 3600),
    "an unknown zone": (table("date,y", clock("%F %R JST", 3600), X), "", 3600),
    "midnights and a clock": (
        table("date,time,y", clock("%F 00:00:00", 3600), clock("%T", 3600), X),
        "",
        3600,
    ),
    **{
        f"two digits from {first}": (
            table("date,y", [f"15.06.{(first + i) % 100:02}" for i in range(60)], X),
            "--date-order dmy",
            365.25 * 86_400,
        )
        for first in (5, 30, 60, 99)
    },
}


@pytest.mark.parametrize(("content", "flags", "dt"), RIGHT.values(), ids=RIGHT)
def test_the_right_times(read, content, flags, dt):
    record = read(content, *flags.split())
    np.testing.assert_array_equal(record.samples, X)
    assert record.dt == pytest.approx(dt, rel=1e-6)


@pytest.mark.parametrize("header", ["t (s),T (°C)", "t,T", "time,T1", "time,delay (ms)"])
@pytest.mark.parametrize("flags", ["", "--column 2", "--time-column 1 --column 2"])
def test_a_cooling_curve_is_no_time(read, header, flags):
    record = read(table(header, T, COOLING), *flags.split())
    assert (record.dt, record.samples.tolist()) == (0.5, COOLING.tolist())


def test_a_height_in_millimetres_is_no_clock(read):
    heights = np.arange(60) * 7 % 50
    record = read(table("t (s),snow_h_mm", T, heights))
    assert (record.dt, record.samples.tolist()) == (0.5, heights.tolist())


EVEN = "--time-column none --column 2 --dt 2"
QUESTIONS = {
    "two times": (
        table("time a,time b,u,v", T, 4 * T, -X, X),
        "--column v",
        "choose with --time-column",
        "--time-column 2",
    ),
    "names against layout": (
        table("t_a,a,t_b,b,a2", 4 * T, X, T, X, X),
        "--column a2",
        "--time-column",
        "--time-column 1",
    ),
    "times of an odd name": (
        table("time (s),a,clock,b", T, X, 4 * T, X),
        "--column b",
        "--time-column",
        "--time-column 3",
    ),
    "a long table": (
        table("t,y,sensor", np.arange(60) // 2, X, ["a", "b"] * 30),
        "",
        "repeat.*sensor",
        EVEN,
    ),
    "times last": (
        table("", X, 4 * T),
        "--complex",
        "rises evenly.*--time-column 2",
        "--time-column 2",
    ),
    "hhmm": (table("time,y", clock("%H%M", 300), X), "", "1055 to 1100.*--time-column none", EVEN),
    "hh.mm": (table("t,y", clock("%H.%M", 120), X), "", "digits of a clock", EVEN),
    "weeks": (table("t,y", clock("%G%V", 604_800, 1e7), X), "", "202352 to 202401", EVEN),
    "years and days": (table("t,y", clock("%y%j", 86_400, 3e7), X), "", "23365 to 24001", EVEN),
    "frames": (table("t,y", [i // 25 + i % 25 / 100 for i in range(60)], X), "", "digits", EVEN),
}


@pytest.mark.parametrize(
    ("content", "flags", "message", "answer"), QUESTIONS.values(), ids=QUESTIONS
)
def test_a_question_and_its_answer(read, content, flags, message, answer):
    with pytest.raises(ValueError, match=message):
        read(content, *flags.split())
    record = read(content, *flags.removesuffix("--complex").split(), *answer.split())
    assert (record.dt, record.samples.tolist()) == (2, X.tolist())


UNEVEN = np.cumsum(1 + np.arange(60) % 3 * 0.4)
# The file, its flags, the step that is used all the same, and the warning.
DOUBTS = {
    "an even measured time": (
        table("time (s),a,live time (s),y", 4 * T, X, T, X),
        "--column y",
        2,
        "those in column 3",
    ),
    "a namesake by chance": (
        table("time,a,CPU time,CPU load", 4 * T, X, T, X),
        "--column 4",
        2,
        "those in column 3",
    ),
    "a ramp": (table("t,a,stroke,y", 4 * T, X, T, X), "--column y", 2, "those in column 3"),
    "a ramp, or own times": (table("", T, X, 4 * T, X), "--column 4", 2, "those in column 1"),
    "a falling axis": (table("a,y", -T, X[::-1]), "", 0.5, "falling times; if it is a signal"),
    "unreadable times": (table("time,y", [f"run/{i}" for i in range(60)], X), "", 1, "certainty"),
    "uneven times and a step": (table("time,y", UNEVEN, X), "--dt 2", 2, "uneven.*not used"),
    "hhmm and a step": (table("time,y", clock("%H%M", 300), X), "--dt 300", 300, "of a clock"),
    "two variables": (npz(t1=T, t2=4 * T, y=X), "", 1, "t1 or in variable t2, so neither"),
    "two rates": (csv("# fs: 10 Hz\n# dt: 2 s", "{x}"), "", 1, "0.1 and 2, so neither"),
    "a rate against the times": (csv("# fs = 9 Hz\nt,y"), "", 0.5, "0.111111, but its times"),
    "a variable against the times": (npz(t=T, y=X, fs=9), "", 0.5, "0.111111, but its times"),
    "a full scale": (csv("FS = 16\ny", "{x}"), "", 1, "not taken for the sample rate"),
    "a bare rate": (csv("# fs = 16\ny", "{x}"), "", 1 / 16, "no unit, and is taken"),
    "a first column of an array": (saved(np.save, np.c_[UNEVEN, X]), "--column 2", 1, "uneven"),
    "a sparse column": (table("t,y,mark", T, X, [5, 2, 9]), "", 0.5, "mark.*signal too"),
}


@pytest.mark.parametrize(("content", "flags", "dt", "message"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_is_a_warning(read, content, flags, dt, message):
    with pytest.warns(UserWarning, match=message):
        record = read(content, *flags.split())
    assert (record.dt, record.samples.tolist()) == (dt, X.tolist())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "a ramp",
        "two rates",
        "a rate against the times",
        "a full scale",
        "a first column of an array",
    ],
)
def test_a_given_step_ends_the_doubt(read, name):
    content, flags, *_ = DOUBTS[name]
    record = read(content, *flags.split(), "--dt", "3")
    assert (record.dt, record.samples.tolist()) == (3, X.tolist())


def test_days_or_years(read):
    text = csv("date,y", "Jan-{t:02},{x}", range(1, 25), X[:24])
    with pytest.raises(ValueError, match=r"day and the year.*mdy or --date-order ymd"):
        read(text)
    assert read(text, "--date-order", "mdy").dt == 86_400
    assert read(text, "--date-order", "ymd").dt == 365.25 * 86_400


def test_bursts_are_gaps_where_the_times_are_plain(read):
    times = np.arange(60) // 20 * 100 + np.arange(60) % 20
    assert np.isnan(read(table("time (s),y", times, X)).samples).sum() == 160
    with pytest.warns(UserWarning, match="those jumps are gaps"):
        assert np.isnan(read(table("time,y", times, X)).samples).sum() == 160
    with pytest.warns(UserWarning, match="those jumps are gaps"):
        record = read(table("time,y", times, X), "--time-column", "1", "--dt", "1")
    assert np.isnan(record.samples).sum() == 160


def test_unix_times_keep_their_gaps(read, rng):
    kept = np.delete(np.arange(60), [5, 17, 18, 30, 41, 52])
    record = read(npz(t=1.7e9 + kept / 100 + rng.normal(0, 1e-4, 54), y=X[kept]))
    assert np.flatnonzero(record.samples == record.samples).tolist() == kept.tolist()


def test_a_falling_night_with_an_hour_twice(read):
    hours = [*range(23, 1, -1), 2, 1, 0]
    text = csv("date,y", "2023-10-29 {t:02}:00,{x}", hours, X[:25])
    assert read(text, "--timezone", "Europe/Berlin").samples.tolist() == X[24::-1].tolist()


def test_zones_that_change_need_to_be_known(read):
    times = [f"2023-03-24 {h:02}:00 {'IST' if h < 2 else 'IDT'}" for h in (0, 1, *range(3, 24))]
    with pytest.raises(ValueError, match="IDT, IST; pass --timezone"):
        read(table("date,y", times, X[:23]))
    assert len(read(table("date,y", times, X[:23]), "--timezone", "Asia/Jerusalem").samples) == 23


@pytest.mark.parametrize("n", [60, 30_000])
@pytest.mark.parametrize("part", [(0, 0.1), (0.4, 0.6), (0.9, 1)])
def test_a_brief_channel_is_a_channel(read, n, part):
    x, share = np.resize(X, n), np.arange(n) / n
    there = (part[0] <= share) & (share < part[1])
    text = table("t,a,b", np.arange(n), x, np.where(there, x.astype(str), ""))
    for form in (text, ragged(text)):
        np.testing.assert_array_equal(
            read(form, "--shared").samples, [x, np.where(there, x, np.nan)]
        )


def test_channels_need_the_same_times(read):
    record = read(table("t,a,t,b", T[:50], X[:50], T, X), "--shared")
    np.testing.assert_array_equal(record.samples, [np.r_[X[:50], [np.nan] * 10], X])
    for flag in ("--shared", "--complex"):
        with pytest.raises(ValueError, match="different times"):
            read(table("t,a,t,b", T, X, 2 * T, X), flag)


def test_labview_states_a_step_for_each_channel(read):
    end = "***End_of_Header***"
    header = (
        f"LabVIEW Measurement\t\nSeparator\tTab\n{end}\nDelta_X\t0.001\t0.01\n{end}\nX_Value\tA\tB"
    )
    for row in ("\t{x}\t{x}", "{t}\t{x}\t{x}"):
        steps = [read(csv(header, row, T / 500), "--column", name).dt for name in "AB"]
        assert steps == [0.001, 0.01]


def test_weights_follow_their_rows(read, tmp_path):
    kept, weights = np.delete(np.arange(60), 9)[::-1], 2 + X
    np.save(tmp_path / "w.npy", weights[kept])
    expected = np.where(np.arange(60) == 9, np.nan, weights)
    text = read(csv(t=T[kept], x=X[kept]), "--weights", str(tmp_path / "w.npy"))
    variables = read(npz(t=T[kept], y=X[kept], w=weights[kept]), "--weights", "w")
    for record in (text, variables):
        np.testing.assert_array_equal(record.weights, expected)


def test_weights_follow_each_channel_to_its_own_times(read):
    weights = 2 + X[:59]
    with_gap = np.delete(T, 9)
    text = table("t1,x1,t2,x2,w", with_gap, X[:59], T[:59], -X[:59], weights)
    record = read(text, "--shared", "--weights", "w")
    expected = [np.insert(weights, 9, np.nan), np.append(weights, np.nan)]
    np.testing.assert_array_equal(np.broadcast_to(record.weights, (2, 60)), expected)


def test_an_hour_that_comes_twice_and_is_met_once(read):
    first = datetime.datetime(2024, 10, 22, 22, tzinfo=datetime.UTC)
    times = [first + datetime.timedelta(hours=3 * i) for i in range(60)]
    text = csv("t,y", "{t:%F %R},{x}", [t.astimezone(ZoneInfo("Europe/Berlin")) for t in times])
    assert read(text, "--timezone", "Europe/Berlin").dt == 10_800


def test_times_in_an_array_are_not_fitted(read):
    with pytest.raises(ValueError, match=r"signal 1 of 2 rises evenly.*--time-column 1"):
        read(saved(np.save, [T, X]))
    assert read(saved(np.save, [T, X]), "--time-column", "none").samples.shape == (2, 60)
    with pytest.raises(ValueError, match="no variable holds a signal"):
        read(mat(t=T, name="ring-down"))
    with pytest.warns(UserWarning, match="along axis 1"):
        assert read(npz(t=T, y=np.outer(T, X))).samples[2].tolist() == X.tolist()
    assert read(npz(t=T, y=np.outer(X, [1, 2, 3]))).samples.shape == (3, 60)


NOT_NEEDED = {
    "text": (csv(), ["--axis 0", "--variable x", "--timezone UTC", "--date-order dmy"]),
    "dates": (table("date,y", DAYS, X), ["--date-order mdy"]),
    "zones": (table("date,y", clock("%FT%T+01:00", 60), X), ["--timezone Asia/Tokyo"]),
    "npy": (saved(np.save, X), ["--time-column 1", "--skip-lines 1", "--decimal comma"]),
    "npz": (npz(t=T, y=X), ["--delimiter tab"]),
    "wav": (saved(lambda s: wavfile.write(s, 8, X)), ["--axis 0", "--time-column 1"]),
}


@pytest.mark.parametrize(
    ("name", "flag"), [(name, one) for name, (_, flags) in NOT_NEEDED.items() for one in flags]
)
def test_a_flag_that_is_not_needed_is_a_warning(read, name, flag):
    content = NOT_NEEDED[name][0]
    with pytest.warns(UserWarning, match=f"{flag.split()[0]}.* is ignored"):
        record = read(content, *flag.split())
    assert (record.dt, record.samples.tolist()) == (read(content).dt, X.tolist())


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table("date,y", DAYS, X), "--time-column y --column y"),
        (saved(np.save, X), "--axis 1"),
        (npz(t=T, y=X, u=T[:9]), "--variable y --time-column u"),
    ],
    ids=range(3),
)
def test_a_flag_that_contradicts_the_file_is_an_error(read, content, flags):
    with pytest.raises(ValueError, match=flags.split()[-2]):
        read(content, *flags.split())


@pytest.mark.parametrize("flag", ["--band", "--zoom"])
def test_a_range_in_another_unit_is_warned_of(run, flag):
    err = run(f"fit a.csv {flag} 0.04 0.06").err
    assert re.search(f"warning: {flag} 0.04 0.06 holds no.*it counts in Hz", err)
    assert "warning" not in run(f"fit a.csv {flag} 40 60").err


@pytest.mark.parametrize(
    ("words", "frequency"),
    [
        ("t_x1_f1.mat --variable x1", 50), ("averages.csv", 0.05), ("full_scale.csv", 0.05),
        ("dst_hhmm.xlsx --unit h --timezone Europe/Berlin", 0.0805), ("x_fs.npz", 50),
        ("time_chan.mat --variable Time_chan_1", 50), ("time_series.npz --fs 1000", 50),
        ("ramp.csv --column x", 50), ("square.npz", 50), ("xlsread.mat", 0.05),
        ("ring_then_silence.npz --stop 2000", 0.0477), ("libsndfile.mat", 50),
        ("part_case.xlsx", 50), ("root_workbook.xlsx", 50), ("nul_in_header.txt", 50),
        ("hfss.s1p --complex --rank 1", 0.2274),
    ],
)  # fmt: skip
def test_the_files_that_a_release_broke(run, words, frequency):
    name, *flags = words.split()
    out = run("fit --format json --rank 2", str(records.path(f"regressed/{name}")), *flags).out
    assert json.loads(out)[0]["frequency"][0] == pytest.approx(frequency, rel=0.01)


@pytest.mark.parametrize(
    ("words", "period"),
    [
        ("epoch_gaps.npz", 1 / 15), ("two_time_columns.csv --column 4", 0.16),
        ("two_rates.lvm --column B", 0.08), ("duration_min.xlsx", 480),
        ("text_comma.xlsx --offset --decimal comma", 0.008), ("gap_in_column_b.xlsx", 8),
        ("dd-mon.csv --unit day", 8), ("mon_dd.csv --unit day --date-order mdy", 8),
        ("hhmmss.csv", 7), ("yyyyww.csv --unit day", 91), ("year_month_day.csv --unit day", 8),
        ("datetime.npz --unit day", 8), ("rigol_no_x.csv", 8e-4), ("dashes.txt", 0.004),
        ("time_value.npy --column 2 --time-column 1", 0.008), ("date_and_time.xlsx --unit h", 8),
        ("clock_past_24h.xlsx --unit h", 8), ("side_note.xlsx", 0.008), ("v4.mat", 0.008),
        ("bodc.txt --column 4 --offset --unit h", 8), ("erddap.csv --column sea_level --unit h", 8),
        ("zone_jst.csv --unit h", 8), ("falling_dst.csv --timezone Europe/Berlin --unit h", 8),
        ("text_starts_with_digit.csv", 4), ("years_70_to_79.csv --unit year", 1),
        ("isoweek.csv --unit day", 56), ("syslog.csv --unit h", 8), ("strict.xlsx --unit day", 8),
        ("style.xlsx --unit day", 8),
    ],
)  # fmt: skip
def test_the_collected_files(run, words, period):
    name, *flags = words.split()
    out = run("fit --format json --rank 2", str(records.path(f"misread/{name}")), *flags).out
    assert 1 / max(json.loads(out)[0]["frequency"]) == pytest.approx(period, rel=0.01)
