"""Text files as people and instruments save them."""

import numpy as np
import pytest

from .. import records

T = np.arange(60) * 0.5
X = np.round(np.exp(-0.02 * T) * np.cos(2 * T), 4)


def csv(header="time (ms),signal (V)", row="{t},{x}", t=T, x=X):
    return "".join(
        f"{line}\n"
        for line in [header] * bool(header)
        + [row.format(t=a, x=b) for a, b in zip(t, x, strict=True)]
    )


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAME = {
    "plain": csv(),
    **{name: csv().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): csv().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{repr(d): csv().replace(",", d) for d in (";", "\t", "|", " ", "    ", ", ", ",\t", " ; ")},
    "decimal comma": european(csv()),
    "decimal comma, tabs": european(csv()).replace(";", "\t"),
    "decimal comma, spaces": european(csv()).replace(";", " "),
    "decimal comma, quoted": csv(row='"{t}";"{x}"').replace(".", ",").replace(";", ","),
    "quoted": csv('"time (ms)","signal (V)"', '"{t}","{x}"'),
    "cells of two lines": csv('"time\n(ms)",signal,note', '{t},{x},"on\nand off"'),
    "sep line": "sep=;\n" + european(csv()),
    "trailing separators": csv().replace("\n", ",,\n"),
    "title": "Ring-down of 3 May, run 2\nGain,20\n\n" + csv(),
    "title with a unit": "# taken every 2 h, roughly\n" + csv(),
    "unit row": csv("time,signal\nms,V"),
    "commented header": csv("# time_ms signal", "{t} {x}"),
    "unit in words": csv("Time in milliseconds  Signal", "{t}  {x}"),
    "footer": csv() + "\nmean,0.01\n\x1a",
    "row counter": csv(",timeMs,signal", "{t[0]},{t[1]},{x}", list(enumerate(T))),
    "time last": csv("signal,t [ms]", "{x},{t}"),
    "label column": csv("probe,time (ms),signal", "A,{t},{x}"),
    "newest first": csv(t=T[::-1], x=X[::-1]),
    "typographic minus": csv().replace("-", "\u2212"),
    "fortran": csv(row="{t:.4E},{x:.4E}").replace("E", "D"),
    **{code: csv("Zeit/µs,Höhe", t=1000 * T).encode(code) for code in ("cp1252", "cp850", "utf-8")},
    "clock": csv("clock,signal", "12:00:{t:07.4f},{x}", T / 1000),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_signal_saved_in_many_ways(read, content):
    record = read(content)
    np.testing.assert_array_equal(record.samples, X)
    assert (record.dt, record.unit) == (pytest.approx(0.5e-3, rel=1e-8), "s")


@pytest.mark.parametrize("row", ["{x}", "{x},", '"{x}"', "{x}\n"])
@pytest.mark.parametrize("mark", [".", ","])
def test_one_column(read, row, mark):
    text = csv("value", row.replace(",", ";")).replace(".", mark)
    np.testing.assert_array_equal(read(text).samples, X)
    assert read(text, "--fs", "8").dt == 0.125


@pytest.mark.parametrize(
    ("row", "flags"),
    [
        ("{x.real}{x.imag:+}j", []),
        ("{x.real}{x.imag:+}i", []),
        ("{t} ({x.real:e}{x.imag:+e}j)", []),
        ("{t},{x.real} + {x.imag}i", []),
        ("{x.real} {x.imag}", ["--complex"]),
        ("{t},{x.real},{x.imag}", ["--complex"]),
        ("{t},7,{x.real},{x.imag}", ["--complex", "--column", "3"]),
    ],
)
def test_complex_numbers(read, row, flags):
    z = X + 1j * X[::-1]
    np.testing.assert_array_equal(read(csv("", row, x=z).replace("+ -", "- "), *flags).samples, z)


@pytest.mark.parametrize(
    ("row", "mark"), [("{t};{x:,.1f}", "."), ("{t};{x:,.1f}", ","), ('{t},"{x:,.1f}"', ".")]
)
def test_grouped_thousands(read, row, mark):
    text = csv("", row, x=X * 1e4)
    text = text.translate(str.maketrans(",.", ".,")) if mark == "," else text
    np.testing.assert_allclose(read(text).samples, X * 1e4)


def test_gaps(read):
    expected = np.where(np.isin(np.arange(60), [7, 20, 21, 22]), np.nan, X)
    there = ~np.isnan(expected)
    forms = [csv(x=np.where(there, X.astype(str), blank)) for blank in ("", "NaN", "#N/A")]
    forms += [csv(t=T[there], x=X[there]), csv("", "{x}", x=np.where(there, X.astype(str), ""))]
    for text in forms:
        np.testing.assert_array_equal(read(text).samples, expected)


@pytest.mark.parametrize("times", [np.arange(60), np.arange(60) / 100])
@pytest.mark.parametrize("missing", [[30], [3, 9, 10, 30, 41, 55], list(range(10, 45))])
def test_missing_rows_are_not_taken_for_rounding(read, times, missing):
    record = read(csv("time,x", t=np.delete(times, missing), x=np.delete(X, missing)))
    assert record.dt == times[1]
    assert np.flatnonzero(np.isnan(record.samples)).tolist() == missing


@pytest.mark.parametrize("row", ["{t:.6f},{x}", "{t:.5f},{x}", "{t:.4f},{x}", "{t:.2e},{x}"])
@pytest.mark.parametrize("rate", [3000, 44100])
def test_rounded_times(read, row, rate):
    x = np.tile(X, 10)
    record = read(csv("time (s),x", row, np.arange(600) / rate, x))
    np.testing.assert_array_equal(record.samples, x)
    assert record.dt == pytest.approx(1 / rate, rel=2e-4)


def test_regular_long_steps_may_be_rounding_or_missing_rows(read):
    """Both files have the steps 1, 1, 1, 2 in their last digit, over and over."""
    there = np.arange(60) % 5 != 3
    rounded = csv(row="{t:.0f},{x}", t=np.arange(60) * 1.25)
    gappy = csv(t=np.arange(60)[there], x=X[there])
    for text, rate, expected in ((rounded, "800", X), (gappy, "1000", np.where(there, X, np.nan))):
        with pytest.raises(ValueError, match=r"steps of 1 with rows missing, or rounded.*--fs"):
            read(text)
        np.testing.assert_array_equal(read(text, "--fs", rate).samples, expected)


def test_jittered_times(read, rng):
    record = read(csv(t=np.delete(T + rng.uniform(-0.04, 0.04, 60), 9), x=np.delete(X, 9)))
    assert record.dt == pytest.approx(0.5e-3, rel=1e-3)
    assert np.flatnonzero(np.isnan(record.samples)).tolist() == [9]


def test_timestamps_and_unknown_units(read):
    hours = np.datetime64("2024-02-28T00:00") + np.arange(60) * np.timedelta64(1, "h")
    assert read(csv("when,level", t=hours)).dt == 3600
    record = read(csv("time (years),level"))
    assert (record.dt, record.unit) == (0.5, "years")


def test_start_and_stop(read):
    record = read(csv(), "--start", "10", "--stop", "30")
    np.testing.assert_array_equal(record.samples, X[10:30])
    assert record.origin == pytest.approx(5e-3)


WHOLE = np.abs(np.round(X * 40)).astype(int) + 10
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.2, 1.8, 60))


@pytest.mark.parametrize(
    ("content", "message", "flags", "expected"),
    [
        (csv("t,a,b", "{t},1,{x}"), r"2 \(a\), 3 \(b\). Choose with --column", "--column b", X),
        (csv("", "{x} 1"), "--complex", "--complex", X + 1j),
        (csv("", "{t},{x}", range(60), WHOLE), "--delimiter comma", "--delimiter comma", WHOLE),
        (csv("", "{x},5", x=WHOLE), "--decimal comma", "--decimal comma", WHOLE + 0.5),
        (csv("", "{t}\t{x},125", range(60), WHOLE), "thousands", "--decimal comma", WHOLE + 0.125),
        (csv(t=UNEVEN), "uneven.*--time-column none", "--time-column none --column 2", X),
        (csv("", t=UNEVEN.round(2)), "uneven", "--time-column none --column 2", X),
        (csv(t=np.r_[T[:30], 15 + 1.3 * T[:30]]), "uneven", "--time-column none --column 2", X),
        (csv(t=np.r_[T[:30], T[:30]]), "line 32 is -14.5", "--time-column none --column 2", X),
        (csv("day,x", "01/02/2024,{x}"), "with certainty.*--dt", "--dt 1", X),
        (csv("time,x\n#REF!,3"), "line 2, column 1: '#REF!'", "--skip-lines 2", X),
        (csv("time,x\n0,OVLD"), "line 2, column 2: 'OVLD'", "--skip-lines 2", X),
        (csv("time,x\n,3"), "line 2 has a value but no time", "--skip-lines 2", X),
        (csv("time,x\n0,1,2"), "line 2 has 3 cells", "--skip-lines 2", X),
        (csv(row="{t},"), "rises evenly, like times", "--column 1", T),
    ],
    ids=range(15),
)
def test_doubt_is_an_error_and_its_flag_settles_it(read, content, message, flags, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, *flags.split()).samples, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("time,x\n", "no numbers"),
        (csv(row="{t},{x} V"), "'1.0 V' is not a number"),
        (b"PK\x03\x04....", "xlsx"),
        (bytes(range(256)), "not text"),
        (b"RIFF\x00\x00", "WAV"),
        (b"\x93NUMPY\x01\x00\x20", "damaged"),
    ],
    ids=range(7),
)
def test_unreadable(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_damage_never_escapes_as_another_error(read, rng):
    contents = [text.encode() if isinstance(text, str) else text for text in SAME.values()]
    outcomes = set()
    for _ in range(600):
        content = bytearray(contents[rng.integers(len(contents))][: rng.integers(1, 400)])
        for at in rng.integers(len(content), size=rng.integers(4)):
            content[at] = rng.choice(list(b',;."\n\t -e9j#:\xff'))
        try:
            outcomes.add(read(bytes(content)).samples.ndim)
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}


@pytest.mark.parametrize(
    ("name", "flags", "n", "dt", "first"),
    [
        ("rigol_DS1054Z-A.csv", ["--column", "CH2"], 1200, 5e-10, 0.96),
        ("rigol_DS1102E-B.csv", [], 600, 2e-8, 4.4),
        ("mrs_31p_re_im.txt", ["--complex"], 1024, 1, 6.847809 + 1.216094j),
    ],
)
def test_instrument_files(read, name, flags, n, dt, first):
    record = read(records.path(f"files/{name}").read_bytes(), *flags)
    assert (len(record.samples), record.samples[0]) == (n, first)
    assert record.dt == pytest.approx(dt, rel=1e-7)


@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize("form", ["%b %d, %Y", "%b %d,%Y", "%A, %d %B %Y", "%Y-%m-%d, %H:%M:%S,5"])
def test_dates_keep_their_commas_in_a_long_file_with_decimal_commas(read, form, delimiter):
    days = np.datetime64("1990-01-01T12:00:00") + np.arange(12_000).astype("timedelta64[D]")
    dates = [day.strftime(form) for day in days.tolist()]
    x = np.round(np.cos(np.arange(len(dates))), 4)
    values = [f"{value:.4f}".replace(".", ",") for value in x]
    record = read(csv(f"date{delimiter}signal", f"{{t}}{delimiter}{{x}}", dates, values))
    assert record.dt == 86400
    np.testing.assert_array_equal(record.samples, x)
    assert record.dates.astype(str).tolist() == dates


def test_a_sparse_column_in_a_long_file_with_decimal_commas(read):
    t = np.arange(20_000) * 0.5
    x = np.round(np.cos(t), 4)
    x[np.arange(len(x)) % 7 > 0] = np.nan
    content = european(csv("time (s),full,sparse,empty", "{t},0.25,{x},", t, x)).replace("nan", "")
    np.testing.assert_array_equal(read(content, "--column", "sparse").samples, x)
