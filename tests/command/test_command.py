"""The command, from arguments to output and exit status."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import fastcadzow as fc
from fastcadzow._command.writing import saving

from .. import records
from ..signals import e, error
from .samples import CLEAN, X


def test_table(run):
    out, err = run("fit a.csv")
    assert out.splitlines()[:-1] == str(fc.fit(X, dt=1e-3)).splitlines()[:-1]
    assert out.endswith("frequency in Hz, decay in 1/s, phase in radians\n")
    assert all(part in err for part in ("column 2 (x)", "400 samples", "dt = 0.001 s"))


def test_csv_and_json_hold_the_attributes_exactly(run):
    modes = fc.fit(X[20:300], 4, dt=1e-3, offset=True, method="esprit").band(-1e3, 100)
    flags = "fit a.npy --fs 1000 --rank 4 --offset --method esprit"
    flags += " --start 20 --stop 300 --band -1e3 100"
    rows = list(csv.DictReader(io.StringIO(run(flags, "--format csv").out)))
    (signal,) = json.loads(run(flags, "--format json").out)
    assert "file" not in rows[0]
    for name in modes.to_pandas():
        assert [float(row[name]) for row in rows] == signal[name] == getattr(modes, name).tolist()
    assert (signal["rank"], signal["noise_std"], signal["status"]) == (2, modes.noise_std, "OK")


def test_a_bad_file_does_not_stop_the_others(run):
    np.save("=cmd.npy", [X, np.full(400, np.inf), 2 * X])
    np.save("objects.npy", np.array([{}, 1], object))
    names = "fit missing.csv objects.npy . a.npy =cmd.npy"
    out, err = run(names, "--format csv --workers 2", status=1)
    found = [(row["file"], row["row"]) for row in csv.DictReader(io.StringIO(out))]
    assert found[::2] == [("a.npy", "0"), ("./=cmd.npy", "0"), ("./=cmd.npy", "2")]
    for cause in ("missing.csv: error: No such file", "pickled", "1 of 3 signals are INVALID"):
        assert cause in err
    signals = json.loads(run(names, "--format json", status=1).out, parse_constant=pytest.fail)
    assert [s["status"] for s in signals] == ["OK", "OK", "INVALID", "OK"]
    assert "=cmd.npy, row 2" in run(names, status=1).out


def test_warnings_name_the_flag(run):
    assert "raise --max-rank" in run("fit a.npy --max-rank 2").err
    assert "at most 199" in run("fit a.npy --rank 999", status=1).err


@pytest.mark.parametrize(
    "flags",
    ["--dt 1 --fs 1", "--dt 0", "--fs nan", "--band 2 1", "b --plot p.png", "--method root-music"],
)
def test_bad_command_lines(run, flags):
    with pytest.raises(SystemExit, match="2"):
        run("fit a.csv", flags)


def test_a_table_in_npy_needs_a_flag(run):
    np.save("table.npy", np.c_[X, 2 * X])
    assert "--axis 0" in run("fit table.npy", status=1).err
    assert run("fit table.npy --column 1").out == run("fit a.npy").out
    run("denoise table.npy out.npy --axis 0")
    np.testing.assert_array_equal(np.load("out.npy"), fc.denoise(np.c_[X, 2 * X], axis=0))


@pytest.mark.parametrize(
    ("dtype", "full", "zero"), [("i2", 2**15, 0), ("u1", 128, 128), ("f4", 1, 0)]
)
def test_wav(run, dtype, full, zero):
    wavfile.write("in.wav", 1000, (np.c_[X, -X] * full + zero + 0.5 * (zero > 0)).astype(dtype))
    (signal,) = json.loads(run("fit in.wav --column 2 --format json").out)
    np.testing.assert_allclose(
        signal["frequency"] + signal["amplitude"], [50, 123, 0.5, 0.2], rtol=0.02
    )
    run("denoise in.wav out.wav")
    rate, data = wavfile.read("out.wav")
    assert (rate, data.dtype) == (1000, dtype)
    assert error((data.astype(float) - zero) / full, np.c_[CLEAN, -CLEAN]) < 0.02


def test_denoise_to_text(run):
    run("denoise a.csv out.csv --start 10 --band 0 100")
    t, y = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(t, np.arange(110, 500) / 1000)
    np.testing.assert_array_equal(y, fc.fit(X[10:], dt=1e-3).band(0, 100).evaluate())
    assert run("denoise a.csv - --start 10 --band 0 100").out == Path("out.csv").read_text()
    np.save("z.npy", e(50, 0.1))
    run("denoise z.npy z.txt")
    assert "rank 1," in run("fit z.txt --complex").out


def test_nothing_is_overwritten_without_force(run):
    before = Path("a.npy").read_bytes()
    assert "--force" in run("denoise a.npy a.npy", status=1).err
    assert Path("a.npy").read_bytes() == before
    run("denoise a.npy a.npy --force")
    np.testing.assert_array_equal(np.load("a.npy"), fc.denoise(X))
    for target, cause in (
        ("out.wav", "--fs"),
        ("out.xlsx", "must end in"),
        ("no/out.npy", "folder"),
    ):
        assert cause in run("denoise a.npy", target, status=1).err


def test_a_failed_write_leaves_the_old_file_alone(run, monkeypatch):
    def disk_full(stream, array):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(saving.np, "save", disk_full)
    for target in ("a.npy --force", "new.npy"):
        assert "No space left" in run("denoise a.csv", target, status=1).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_file_that_appears_meanwhile_is_not_replaced(run, monkeypatch):
    def denoise(x, **_):
        Path("out.npy").write_text("theirs")
        return x

    monkeypatch.setattr(fc, "denoise", denoise)
    run("denoise a.npy out.npy", status=1)
    assert Path("out.npy").read_text() == "theirs"


def test_plot(run):
    run("fit a.csv --plot p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_standard_input_of_a_real_process(run):
    expected = run("fit a.csv").out
    command = [sys.executable, "-m", "fastcadzow", "fit", "-"]
    done = subprocess.run(
        command,
        input=Path("a.csv").read_text(),
        capture_output=True,
        text=True,
        cwd=records.ROOT,
        timeout=600,
    )
    assert (done.returncode, done.stdout) == (0, expected)


def test_vibraphone(run):
    path = str(records.path("files/vibraphone-C6.wav"))
    (signal,) = json.loads(run("fit", path, "--rank 8 --stop 20000 --format json").out)
    assert signal["frequency"][0] == pytest.approx(1054, abs=1)
