"""Dates and units of time, as people write them."""

import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from .test_reading import X, csv

START = datetime.datetime(2023, 12, 30, 20)
KEPT = np.delete(np.arange(60), [9, 30, 31])
EXPECTED = np.where(np.isin(np.arange(60), KEPT), X, np.nan)
HOURS = [START + datetime.timedelta(hours=int(i)) for i in KEPT]
DAYS = [START + datetime.timedelta(days=int(i)) for i in KEPT]
MONTHS = [datetime.date(1999 + i // 12, i % 12 + 1, 1) for i in KEPT]
YEAR = 365.25 * 86400

BY_HOUR = [
    "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M+05:30", "%Y/%m/%d %H:%M",
    "%Y%m%d%H",
    "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S", "%d %B %Y %H:%M UTC", "%a %b %d %H:%M:%S %Y", "%b %d, %Y %H:%M",
]  # fmt: skip
BY_DAY = ["%Y%m%d", "%d/%m/%Y", "%m-%d-%y", "%d%b%Y", "%B %d, %Y", "%Y%j"]
BY_MONTH = ["%Y%m", "%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%YM%m", "%Y-%m-%d", "%Y-%m-15"]


@pytest.mark.parametrize(
    ("form", "times", "step"),
    [(f, HOURS, 3600) for f in BY_HOUR]
    + [(f, DAYS, 86400) for f in BY_DAY]
    + [(f, MONTHS, YEAR / 12) for f in BY_MONTH],
    ids=BY_HOUR + BY_DAY + BY_MONTH,
)
@pytest.mark.parametrize("header", ["date;level", ""])
def test_spellings(read, form, times, step, header):
    record = read(csv(header, f"{{t:{form}}};{{x}}", times, X[KEPT]))
    np.testing.assert_array_equal(record.samples, EXPECTED)
    assert (record.dt, record.unit) == (pytest.approx(step), "s")


@pytest.mark.parametrize(
    ("header", "form", "times", "step"),
    [
        ("Date,Time,Level", "%Y-%m-%d,%H:%M:%S,", HOURS, 3600),
        ("Date,Hour,Level", "%d.%m.%Y,%H,", HOURS, 3600),
        ("Date,Time,Zone,Level", "%m/%d/%Y,%H:%M,EST,", HOURS, 3600),
        ("#YY MM DD hh mm level", "%Y %m %d %H %M ", HOURS, 3600),
        ("", "%Y %m %d %H ", HOURS, 3600),
        ("", "%d %b %Y %I:%M %p ", HOURS, 3600),
        ("", "%d/%m/%Y %H:%M ", HOURS, 3600),
        ("year,doy,level", "%Y,%j,", DAYS, 86400),
        ("Year,Month,Value", "%Y,%m,", MONTHS, YEAR / 12),
        ("Year,Month,Value", "%Y,%b,", MONTHS, YEAR / 12),
    ],
)
def test_split_over_columns(read, header, form, times, step):
    record = read(csv(header, f"{{t:{form}}}{{x}}", times, X[KEPT]))
    np.testing.assert_array_equal(record.samples, EXPECTED)
    assert record.dt == pytest.approx(step)


def test_day_and_month_in_doubt(read):
    text = csv("date,x", "01/{t:02}/2024,{x}", range(1, 13), X[:12])
    with pytest.raises(ValueError, match=r"cannot be told apart.*--date-order"):
        read(text)
    assert read(text, "--date-order", "mdy").dt == 86400
    assert read(text, "--date-order", "dmy").dt == YEAR / 12


@pytest.mark.parametrize("day", [datetime.date(2024, 3, 30), datetime.date(2024, 10, 26)])
def test_clock_changes(read, day):
    first = datetime.datetime.combine(day, datetime.time(), datetime.UTC)
    times = [
        (first + datetime.timedelta(hours=i)).astimezone(ZoneInfo("Europe/Berlin"))
        for i in range(60)
    ]
    for zone in ("%z", " %Z"):
        np.testing.assert_array_equal(
            read(csv("t;x", f"{{t:%F %R{zone}}};{{x}}", times)).samples, X
        )
    bare = csv("t;x", "{t:%F %R};{x}", times)
    with pytest.raises((ValueError, RuntimeWarning), match="--timezone"):
        read(bare)
    np.testing.assert_array_equal(read(bare, "--timezone", "Europe/Berlin").samples, X)


def test_a_clock_goes_on_past_midnight(read):
    np.testing.assert_array_equal(
        read(csv("time,x", "{t:%T},{x}", HOURS, X[KEPT])).samples, EXPECTED
    )


def test_a_clock_may_start_before_zero(read):
    cells = [f"{'-' * (t < 0)}{abs(t) // 60:02}:{abs(t) % 60:02}" for t in range(-150, 150, 5)]
    record = read("time (mm:ss),x\n" + "".join(f"{t},{x}\n" for t, x in zip(cells, X, strict=True)))
    assert record.dt == 5
    np.testing.assert_array_equal(record.samples, X)


def test_months_as_a_spreadsheets_day_numbers(read):
    days = [(datetime.date(2004 + i // 12, i % 12 + 1, 1).toordinal() - 693594) for i in range(40)]
    record = read("month,x\n" + "".join(f"{day},{day % 7}\n" for day in days))
    assert (record.dt, record.unit) == (pytest.approx(365.25 * 86400 / 12, rel=1e-3), "s")


def test_dt_keeps_missing_rows_as_gaps(read):
    record = read(csv("when,x", "{t:%m/%d/%Y %R},{x}", HOURS, X[KEPT]), "--dt", "1")
    np.testing.assert_array_equal(record.samples, EXPECTED)


@pytest.mark.parametrize(
    ("header", "dt", "unit"),
    [
        ("Time (seconds of day)", 0.5, "s"), ("time of day", 0.5, "unit of time"),
        ("time day 1", 0.5, "unit of time"), ("Time (UTC)", 0.5, "unit of time"),
        ("time [days since 1900-01-01]", 43200, "s"), ("Zeit t / min", 30, "s"),
        ("Year", 0.5, "year"),
    ],
)  # fmt: skip
def test_a_unit_counts_only_where_it_is_stated(read, header, dt, unit):
    record = read(csv(f"{header},x"))
    assert (record.dt, record.unit) == (dt, unit)


def test_units_periods_and_dates_in_the_results(run, rng):
    times = [START + datetime.timedelta(hours=i) for i in range(300)]
    x = np.cos(2 * np.pi * np.arange(300) / 12.42) + 0.01 * rng.standard_normal(300)
    Path("tide.csv").write_text(csv("when,x", "{t:%d.%m.%Y %R},{x}", times, x))
    period, unit = run("fit tide.csv").out.splitlines()[2].split()[-2:]
    assert (float(period), unit) == (pytest.approx(12.42, abs=1e-3), "h")
    out = run("fit tide.csv --unit day --band 1 3").out
    assert float(out.splitlines()[2].split()[0]) == pytest.approx(24 / 12.42, rel=1e-4)
    assert "cycles per day" in out
    dates = [line.split(",")[0] for line in run("denoise tide.csv - --start 2").out.splitlines()]
    assert dates == ["date"] + [f"{t:%d.%m.%Y %R}" for t in times[2:]]
    Path("gaps.csv").write_text(csv("month,x", "{t:%Y%m},{x}", MONTHS, X[KEPT]))
    assert run("denoise gaps.csv -").out.splitlines()[10].startswith("1999-10,")
    assert "pass --dt in seconds" in run("fit a.npy --unit ms", status=1).err


def test_hours_and_seconds_without_minutes(read):
    record = read(csv("year,month,day,hour,second,x", "2024,1,25,13,{t},{x}", KEPT, X[KEPT]))
    np.testing.assert_array_equal(record.samples, EXPECTED)
    assert record.dt == 1
    assert record.dates[1] == b"2024-01-25T13:00:01"
