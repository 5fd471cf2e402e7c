"""Full disks, hostile names and headers, and files that lie about their size."""

import csv
import io
import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from fastcadzow._command import limits

from ..processes import linux_only, posix_only, python
from .samples import X


@posix_only
@pytest.mark.parametrize(
    "words",
    [
        "denoise a.csv out.npy --force",
        "denoise a.csv out.wav --force",
        "denoise a.csv out.csv --force",
        "fit a.csv --plot out.jpg",
    ],
)
def test_a_disk_that_fills_within_the_last_block(run, words):
    run(words)
    (target,) = Path().glob("out.*")
    size = target.stat().st_size
    target.write_text("good")
    before = sorted(Path().iterdir())
    done = python("-m", "fastcadzow", *words.split(), limits={"FSIZE": size - 10})
    assert (done.returncode, target.read_text()) == (1, "good")
    assert "error: File too large" in done.stderr
    assert sorted(Path().iterdir()) == before


@posix_only
def test_only_regular_files_are_replaced(run):
    os.mkfifo("out.npy")
    assert "not a regular file" in run("denoise a.npy out.npy --force", status=1).err
    assert Path("out.npy").is_fifo()


@linux_only
@pytest.mark.parametrize("words", ["fit a.csv", "denoise a.csv -", "--help"])
@pytest.mark.usefixtures("run")
def test_standard_output_is_full(words):
    with open("/dev/full", "w") as full:
        done = python("-m", "fastcadzow", *words.split(), stdout=full)
    assert done.returncode == 1
    assert done.stderr.endswith("cannot write to standard output: No space left on device\n")


@posix_only
def test_unbuffered_output_that_is_cut_short(run):
    size = len(run("denoise a.csv -").out)
    with open("out", "w") as out:
        words = ["-u", "-m", "fastcadzow", "denoise", "a.csv", "-"]
        assert python(*words, stdout=out, limits={"FSIZE": size - 3}).returncode == 1


def with_header(header, name="h.csv"):
    rows = Path("a.csv").read_text().partition("\n")[2]
    Path(name).write_text(f"{header}\n{rows}", encoding="utf-8")


@pytest.mark.parametrize("unit", ["a,=1+1,b", "a;=1+1;b", 'a"",=1+1'])
def test_a_header_stays_one_cell(run, unit):
    with_header(f'"time ({unit})",v')
    header = run("denoise h.csv -").out.partition("\n")[0]
    assert next(csv.reader([header])) == [f"time ({unit})".replace('""', '"'), "value"]
    assert not any(cell.startswith("=") for cell in next(csv.reader([header], delimiter=";")))


@pytest.mark.parametrize("control", ["\x1b[2J", "\x9b2J", "\u202e"])
def test_control_characters_do_not_reach_the_terminal(run, control):
    with_header(f"time (a{control}b),v{control}")
    shown = "".join(
        [*run("fit h.csv"), *run("denoise h.csv -"), *run("fit h.csv --column z", status=1)]
    )
    assert control[0] not in shown
    assert ascii(control[0])[1:-1] in shown


@posix_only
@pytest.mark.parametrize("name", ["a\rb.npy", "a\nb.npy", "a\x1bb.npy", 'a,"b.npy'])
def test_a_file_name_stays_one_cell(run, capsys, name):
    from fastcadzow._command.main import main

    Path(name).write_bytes(Path("a.npy").read_bytes())
    assert main(["fit", name, "a.npy", "--format", "csv"]) == 0
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))
    assert [row[0] for row in rows] == ["file", *[repr(name)[1:-1]] * 2, "a.npy", "a.npy"]


def test_a_header_is_not_typeset(run):
    with_header(r"time ($\foo$),v")
    run("fit h.csv --plot p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def npy(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


ROWS = b"".join(b"%d,%d.5\n" % (i, i * i % 7) for i in range(50))
BEYOND = {
    "empty and wide": (npy((0, 60_000_000)), "holds no samples"),
    "empty and long": (npy((60_000_000, 0, 9)), "holds no samples"),
    "huge shape": (npy((10**30,)), "cannot hold the shape"),
    "negative shape": (npy((-1, -5)), "cannot hold the shape"),
    "long .npy header": (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "header is over 10,000"),
    "long name": (b"time " + b"(1" * 1000 + b",v\n" + ROWS, "limit of 1,000 characters"),
    "long line": (b"1" * (limits.LONGEST_LINE + 1), "limit of 16 MiB"),
    "many columns": ((b"1;" * 200_000 + b"\n") * 3, "limit of 100,000 cells"),
    "long cell": (ROWS + b"50," + b"1" * 10**6 + b"\n" + ROWS, "is not a number"),
}


@pytest.mark.parametrize(("content", "message"), BEYOND.values(), ids=BEYOND)
def test_beyond_the_limits(run, content, message):
    Path("bad").write_bytes(content)
    out, err = run("fit bad a.csv", status=1)
    assert message in err
    assert "2 modes" in out


def test_within_the_limits(run):
    with_header("# " + "(1" * 10**5 + "\ntime " + "(1" * 490 + ",v")
    assert "2 modes" in run("fit h.csv").out


@linux_only
@pytest.mark.usefixtures("run")
def test_an_endless_line():
    done = python("-m", "fastcadzow", "fit", "/dev/zero")
    assert (done.returncode, "limit of 16 MiB" in done.stderr) == (1, True)


LIST = b"LIST\x0c\0\0\0INFOabcdefgh"


@pytest.mark.parametrize("trailer", [b"", LIST])
@pytest.mark.parametrize(
    ("whole", "data"),
    [
        (None, None),
        (100, None),
        (None, 200),
        (236, 200),
        (0, 0),
        (2**32 - 1, 2**32 - 1),
        (None, 999),
    ],
)
def test_a_wav_is_read_whole_whatever_its_header_says(run, whole, data, trailer):
    wavfile.write("good.wav", 1000, (X * 2**15).astype("i2"))
    content = bytearray(Path("good.wav").read_bytes() + trailer)
    content[4:8] = struct.pack("<I", len(content) - 8 if whole is None else whole)
    content[40:44] = struct.pack("<I", 800 if data is None else data)
    Path("odd.wav").write_bytes(content)
    out, err = run("fit good.wav odd.wav --format json")
    good, odd = json.loads(out)
    assert odd["frequency"] == good["frequency"]
    assert ("the file holds 400" in err) == (data is not None)
