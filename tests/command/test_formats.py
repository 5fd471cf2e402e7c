"""The files that labs keep."""

import datetime
import gzip
import json

import numpy as np
import openpyxl
import pytest
import scipy.io

from .. import records
from .samples import saved
from .test_reading import T, X, csv, european

Z = X + 1j * X[::-1]


@pytest.mark.parametrize("mark", [" ", ",", ", ", "\t", ";"])
def test_a_signal_along_one_line(read, mark):
    np.testing.assert_array_equal(read("# harminv\n" + mark.join(map(str, X))).samples, X)
    np.testing.assert_array_equal(
        read(mark.join(f"{z.real}{z.imag:+}i" for z in Z) + "\n").samples, Z
    )
    both = read("\n".join(mark.join(map(str, row)) for row in (["t", *T], ["x", *X])))
    assert (both.dt, both.samples.tolist()) == (0.5, X.tolist())


def test_complex_pairs_and_swapped_parts(read):
    np.testing.assert_array_equal(
        read(csv("# type: complex", " ({x.real},{x.imag})", x=Z)).samples, Z
    )
    for flags in (["--complex"], ["--complex", "--column", "re"]):
        np.testing.assert_array_equal(
            read(csv("im\tre", "{x.imag}\t{x.real}", x=Z), *flags).samples, Z
        )


def test_containers(read):
    for save in (lambda s, **v: np.savez_compressed(s, **v), lambda s, **v: scipy.io.savemat(s, v)):
        content = saved(save, t=T, x=X, gain=2.0)
        for form in (content, gzip.compress(content)):
            record = read(form)
            assert (record.dt, record.samples.tolist()) == (0.5, X.tolist())
        two = saved(save, x=X, z=Z)
        with pytest.raises(ValueError, match=r"x, z. Choose with --variable"):
            read(two)
        np.testing.assert_array_equal(read(two, "--variable", "z").samples, Z)
        with pytest.raises(ValueError, match="damaged"):
            read(content[:200])
    np.testing.assert_array_equal(read(gzip.compress(csv().encode())).samples, X)
    with pytest.raises(ValueError, match="damaged"):
        read(gzip.compress(csv().encode())[:-20])


def test_a_workbook(read):
    book, first = openpyxl.Workbook(), datetime.datetime(2024, 1, 1)
    book.active.append(["notes"])
    for name, sign in (("up", 1), ("down", -1)):
        sheet = book.create_sheet(name)
        sheet.append(["When", "Level"])
        for i, x in enumerate(X):
            sheet.append([first + datetime.timedelta(minutes=10 * i), sign * x])
    with pytest.raises(ValueError, match=r"up, down. Choose with --sheet"):
        read(saved(book.save))
    record = read(saved(book.save), "--sheet", "down")
    assert (record.dt, record.samples.tolist()) == (600, (-X).tolist())


def test_few_columns_are_not_fitted_as_tiny_signals_in_silence(read):
    with pytest.warns(RuntimeWarning, match="--axis 0"):
        read(saved(np.save, np.ones((500, 20))))


LONG_X = np.round(np.cos(np.arange(30_000.0)), 4)
LONG_X[[5, 15_000, 15_001]] = np.nan
LONG = csv(t=np.arange(30_000) / 2, x=LONG_X)
DATED = csv("at,x", t=np.datetime64("2024-01-01", "us") + 500 * np.arange(30_000), x=LONG_X)
LONG_FORMS = {
    "plain": LONG,
    "empty cells": LONG.replace("nan", ""),
    "decimal comma": european(LONG).replace("\n", "\r\n"),
    "a comment and a footer": LONG.replace("\n7000.0", "\n# pause\n7000.0") + "mean,0\n",
    "missing rows": "".join(line for line in LONG.splitlines(True) if "nan" not in line),
    "utf-16": LONG.encode("utf-16"),
    "dates": DATED,
}


@pytest.mark.parametrize("content", LONG_FORMS.values(), ids=LONG_FORMS)
def test_long_files(read, content):
    record = read(content)
    np.testing.assert_array_equal(record.samples, LONG_X)
    assert record.dt == pytest.approx(0.5e-3)


def test_an_error_deep_in_a_file_names_its_line_and_no_useless_flag(read):
    with pytest.raises(ValueError, match=r"line 14002, column 2: 'OVLD[^-]*$"):
        read(LONG.replace("\n7000.0,", "\n7000.0,OVLD"))


@pytest.mark.parametrize(
    ("words", "frequency"),
    [
        ("monthly_yyyymm.csv --unit year", 1), ("monthly_yyyy-mm.csv --unit year", 1),
        ("unit_seconds_of_day.csv", 37), ("no_x.lvm", 37), ("column_by_name.csv --column Weg", 50),
        ("thou_de_int_tab.txt --decimal comma", 37),
        ("im_re_columns.txt --complex --dt 0.001", -120),
        ("row_complex_space.txt --dt 0.002", -37), ("octave_save.txt --dt 0.002", -37),
        ("tide_excel_us_missing_rows.csv --dt 3600", 2.2364e-5), ("tide_excel_de.csv", 2.2364e-5),
        ("tide_date_clock_cols.csv", 2.2364e-5), ("tide_sentinel.csv --robust", 2.2364e-5),
    ],
)  # fmt: skip
def test_the_collected_forms(run, words, frequency):
    name, *flags = words.split()
    found = json.loads(run("fit --format json", str(records.path(f"forms/{name}")), *flags).out)[0]
    assert next(f for f in found["frequency"] if f) == pytest.approx(frequency, rel=2e-3)


def test_doubts_about_columns_and_thousands_are_spoken(read):
    record = read(csv("x-axis,1,2\nsecond,Volt,Volt", "{t},{x},7"), "--column", "2")
    assert "column 3 is headed 2: for it, pass --column 3" in record.notes
    grouped = csv("t\tcounts", "{t}\t{x:,}", range(60), (3000 * X).astype(int)).replace(",", ".")
    with pytest.raises(ValueError, match="--decimal"):
        read(grouped)
