"""Small files that unpack to much: only what is used is loaded, and limits hold while reading."""

import gzip
import tracemalloc

import numpy as np
import pytest

from fastcadzow._command import limits

from .samples import edited, mat, npz
from .test_reading import T, X, csv
from .test_sheets import PLAIN

ZEROS = np.zeros(2**23)  # 64 MiB


@pytest.fixture
def frugal():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] < ZEROS.nbytes / 4
    tracemalloc.stop()


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: ZEROS.nbytes / 2)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("save", [npz, mat])
def test_only_the_chosen_variable_is_loaded(read, save, request):
    content = save(time=ZEROS, big=ZEROS, t=T, y=X)
    frugal = request.getfixturevalue("frugal")
    record = read(content, "--variable", "y")
    assert (record.dt, record.samples.tolist()) == (0.5, X.tolist())
    with pytest.raises(ValueError, match=r"big, y. Choose"):
        read(content)
    with pytest.raises(ValueError, match="32 MiB of memory that are free"):
        read(content, "--variable", "big")
    assert frugal()


BOMBS = {
    "gzip": lambda: gzip.compress(b"y\n1\n2\n" + b"\n" * ZEROS.nbytes),
    "a structure": lambda: mat(s={"big": ZEROS, "y": X}),
    "a sheet": lambda: edited(PLAIN, ("</sheetData>", "<row/>" * 2**22 + "</sheetData>")),
}


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("name", BOMBS)
def test_a_file_is_refused_before_it_is_unpacked(read, name, request):
    content = BOMBS[name]()
    frugal = request.getfixturevalue("frugal")
    with pytest.raises(ValueError, match=r"unpacks to .* too much to read"):
        read(content)
    assert frugal()


def test_the_size_has_a_limit_of_its_own(read, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 100)
    with pytest.raises(ValueError, match="over the limit of 0 GiB"):
        read(gzip.compress(csv().encode()))


def test_a_sheet_of_endless_empty_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SHEET_ROWS", 1000)
    with pytest.raises(ValueError, match="beyond the limit of 1,000"):
        read(edited(PLAIN, ("</sheetData>", "<row/>" * 2000 + "</sheetData>")))


def test_millions_of_empty_lines(read):
    np.testing.assert_array_equal(read(csv() + ",\r\n" * 2**21).samples, X)
    with pytest.raises(ValueError, match="hold no table"):
        read("\n" * 2**21 + csv())
    long = csv(t=np.arange(6000), x=np.tile(X, 100))
    with pytest.raises(ValueError, match="hold no number"):
        read(long.replace("\n5000,", "\n" * 2**22 + "5000,"))
