"""A sheet gives the same result as its CSV."""

import datetime

import numpy as np
import pytest

from .samples import edited, workbook
from .test_reading import T, X

FIRST, HOUR = datetime.datetime(2023, 1, 1, 6), datetime.timedelta(hours=1)
HOURS = [FIRST + i * HOUR for i in range(60)]
HOLED = [None if i in (7, 30) else x for i, x in enumerate(X)]


PLAIN, DATED = workbook(["time (s)", "y"], T, X), workbook(["date", "y"], HOURS, X)
STRICT = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006",
    "http://purl.oclc.org/ooxml/spreadsheetml",
)
SHEETS = {
    "durations under a unit": (workbook(["Time (min)", "y"], [t - FIRST for t in HOURS], X), 3600),
    "a clock past a day": (
        workbook(["time", "y"], np.arange(6, 66) / 24, X, formats=["h:mm"]),
        3600,
    ),
    "milliseconds": (workbook(["time", "y"], T / 86_400e3, X, formats=["mm:ss.000"]), 5e-4),
    "a date and a time": (
        workbook(["date", "time", "y"], [t.date() for t in HOURS], [t.time() for t in HOURS], X),
        3600,
    ),
    "dates in ISO 8601": (workbook(["date", "y"], HOURS, X, iso_dates=True), 3600),
    "a unit in the format": (
        workbook(["t", "y"], T, X, formats=['0.0 "s"', "0.00E+00\\ \\m"]),
        0.5,
    ),
    "decimal commas as text": (workbook(["t", "y"], T, [str(x).replace(".", ",") for x in X]), 0.5),
    "notes": (workbook(["t", "y", None, "mass", 0.25], T, X, [], list("abcd"), [1, 2, 3, 4]), 0.5),
    "far to the right": (workbook([None] * 300 + ["t", "y"], *[[]] * 300, T, X), 0.5),
    "the strict standard": (edited(DATED, STRICT), 3600),
    "an odd style": (edited(DATED, ("<fills", "<unheard/><fills"), ("<patternFill", "<x")), 3600),
    "a far empty cell": (edited(PLAIN, ("</row>", '<c r="XFD1" s="0"/></row>')), 0.5),
    "a far empty row": (edited(PLAIN, ("</sheetData>", '<row r="2000000000"/></sheetData>')), 0.5),
}


@pytest.mark.parametrize(("content", "dt"), SHEETS.values(), ids=SHEETS)
def test_sheets(read, content, dt):
    record = read(content)
    np.testing.assert_array_equal(record.samples, X)
    assert record.dt == pytest.approx(dt, rel=1e-6)


@pytest.mark.parametrize("before", [0, 1, 3])
def test_empty_cells_are_gaps_in_any_column(read, before):
    record = read(
        workbook([None] * before + ["y"], *[[]] * before, HOLED), "--column", f"{before + 1}"
    )
    np.testing.assert_array_equal(record.samples, np.array(HOLED, float))


def test_text_that_may_group_thousands_is_a_question(read):
    content = workbook(["t", "y"], T, [f"{x + 5:.3f}".replace(".", ",") for x in X])
    with pytest.raises(ValueError, match="--decimal"):
        read(content)
    for mark, factor in (("comma", 1), ("point", 1000)):
        record = read(content, "--decimal", mark)
        assert record.dt == 0.5
        np.testing.assert_allclose(record.samples, factor * (X + 5), rtol=2e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(["t", "y"], T, ["=COS(A2)"] * 60), "no stored results"),
        (workbook(["t", "y"], [0] + ["=A2+1"] * 59, X), "no stored results"),
        (workbook(["y"], ["=COS(A2)"] * 60), "no stored results"),
        (edited(PLAIN, ('<row r="61"', '<row r="2000000000"')), "beyond the limit"),
        (edited(PLAIN, ("<v>0.5</v>", "<v>half</v>")), "damaged"),
        (edited(PLAIN, ("</sheetData>", "")), "damaged"),
    ],
    ids=range(6),
)
def test_the_true_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
