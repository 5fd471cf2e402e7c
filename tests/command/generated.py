"""Generated files and command lines, each with the frequency that it should give.

`bench.releases` runs them through every release, and `test_generated` through the checkout.
Every signal is one damped cosine of `CYCLES` cycles per sample, so the right frequency follows
from the right time step.
"""

import datetime
import gzip
import itertools
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.io import wavfile

from .samples import edited, mat, npz, saved, table, workbook

N = 80
CYCLES = 0.11
COUNT = np.arange(N)
T = COUNT / 1000
_RNG = np.random.default_rng(0)
Y = np.round(np.exp(-COUNT / 90) * np.cos(2 * np.pi * CYCLES * COUNT) + _RNG.normal(0, 1e-3, N), 5)
JITTERED = np.round(T + _RNG.uniform(0, 9e-4, N), 6)  # too far from the grid to be read

# What stands beside a signal in real files, and may be mistaken for its times.
NEIGHBOURS = {
    "a ramp": np.round(20 + 0.37 * COUNT, 3),
    "a falling ramp": np.round(90 - 0.37 * COUNT, 3),
    "a decay": np.round(np.exp(-COUNT / 25), 6),
    "a saturation": np.round(1 - np.exp(-COUNT / 25), 6),
    "noise": np.round(_RNG.normal(5, 1, N), 4),
}


class Case(NamedTuple):
    name: str
    content: bytes | str
    flags: str
    dt: float  # in the unit of the results

    @property
    def frequency(self):
        return CYCLES / self.dt


def _with_and_without_a_step(name, content, flags, dt):
    yield Case(name, content, flags, dt)
    yield Case(name, content, f"{flags} --fs 1000", 1e-3)


def columns_beside_named_times():
    times = ("time (s)", "t", "Time")
    neighbours = ("position", "T", "t1", "p1", "live time (s)", "CPU time", "delay (ms)")
    for time, name, kind in itertools.product(times, neighbours, NEIGHBOURS):
        for signal in ("y", "x1"):
            if (time, name, signal, kind) in [
                ("t", "t1", "x1", "a ramp"),
                ("t", "t1", "x1", "a falling ramp"),
            ]:
                continue  # there t1 does look like the times of x1
            text = table(f"{time},{name},{signal}", T, NEIGHBOURS[kind], Y)
            yield Case(f"{time}, {kind} {name}, {signal}", text, f"--column {signal}", 1e-3)
        if (time, name) == ("t", "t1") and "ramp" in kind:
            continue  # and there like those of y
        text = table(f"{time},force,{name},y", T, -Y, NEIGHBOURS[kind], Y)
        yield Case(f"{time}, force, {kind} {name}, y", text, "--column y", 1e-3)


def columns_that_need_no_choice():
    decay, noise = NEIGHBOURS["a decay"], NEIGHBOURS["noise"]
    marks = [f"{i}" if i % 16 == 3 else "" for i in COUNT]
    yield Case("a sparse marker", table("time,y,marker", T, Y, marks), "", 1e-3)
    yield Case("a measured time", table("time,y,response time", T, Y, noise), "", 1e-3)
    yield Case("a cooling T", table("time,y,T", T, Y, decay), "", 1e-3)
    yield Case("two clocks", table("time,timestamp,y", T, 1000 * T + 5, Y), "", 1e-3)
    yield Case("two clocks, numbered", table("time,time2,y", T, 4 * T, Y), "", 1e-3)
    for name in ("elapsed time (s)", "seconds"):
        yield Case(
            f"{name}, a host's clock", table(f"{name},timestamp,y", T, JITTERED, Y), "", 1e-3
        )
    yield Case("a temperature named t", table("year,t", 1900 + COUNT, Y), "", 1)
    yield Case("t beside", table("elapsed,y,t", T, Y, noise), "--column y", 1e-3)
    yield Case("t first", table("t,y", noise, Y), "--column y", 1)
    yield Case("one date", table("elapsed,y,date", T, Y, ["2024-03-01"] * N), "--column y", 1e-3)
    yield Case("one exposure", table("x,y,exposure time", T, Y, [5] * N), "--column y", 1e-3)
    yield Case("a falling axis", table("depth,y", T[::-1], Y[::-1]), "", 1e-3)
    yield Case("a ramp as a channel", table("t,a,b,c", T, Y, -Y, 1e-3 * T), "--shared", 1e-3)
    skewed = table("time1,a,time2,b", T, Y, T + 5e-4, -Y)
    yield Case("multiplexed channels", skewed, "--shared", 1e-3)
    labels = table("time,y", [f"run/{i}" for i in COUNT], Y)
    yield from _with_and_without_a_step("labels under time", labels, "", 1)
    bursts = COUNT // 40 * 100 + COUNT % 40
    bursts = np.r_[bursts, bursts + 200]
    tone = np.round(np.cos(2 * np.pi * CYCLES * bursts), 5)
    yield Case("bursts", table("time,y", bursts, tone), "", 1)
    yield Case("bursts", table("time,y", bursts, tone), "--dt 1", 1)


def statements_in_a_header():
    wrong = ("Sample rate: 50 Hz", "fs = 50", "FS = 16", "SR: 3", "dt = 7 s", "Time step: 5")
    for statement, time in itertools.product(wrong, ("Time", "t", "time (s)")):
        for dt in (1, 1e-3):
            text = table(f"# {statement}\n{time},y", COUNT * dt, Y)
            yield Case(f"{statement} over {time}, steps of {dt}", text, "", dt)
    for statement in ("FS = 16", "FS: 2", "SR = 5", "fs: 10 Hz\n# dt: 2 s"):
        yield from _with_and_without_a_step(statement, table(f"# {statement}\ny", Y), "", 1)
    for statement in ("fs = 1000", "Fs: 1000", "FS = 1 kHz", "Sample rate: 1000", "dt = 1 ms"):
        yield Case(statement, table(f"# {statement}\ny", Y), "", 1e-3)
        yield Case(f"{statement}, a counter", table(f"# {statement}\nn,y", COUNT, Y), "", 1e-3)


def variables_beside_the_signal():
    names = ("f1", "bin1", "T1", "t1", "acq_time", "timestamp", "Time_chan_2")
    for save, name, kind in itertools.product((npz, mat), names, NEIGHBOURS):
        for time, signal in (("t", "x1"), ("Time_domain", "Time_chan_1")):
            content = save(**{time: T, signal: Y, name: NEIGHBOURS[kind]})
            label = f"{save.__name__}: {time}, {signal}, {kind} {name}"
            yield Case(label, content, f"--variable {signal}", 1e-3)
        content = save(**{"x1": Y, name: NEIGHBOURS[kind]})
        if "ramp" not in kind or name in ("f1", "bin1"):
            label = f"{save.__name__}: x1, {kind} {name}"
            yield Case(label, content, "--variable x1 --fs 1000", 1e-3)


def variables_in_other_layouts():
    for save in (npz, mat):
        files = {
            "a frequency axis": (save(x1=Y, f1=2.5 * COUNT), "--variable x1", 1),
            "a rate that disagrees": (save(t=T, x2=Y, fs2=50.0), "", 1e-3),
            "a suffix": (save(time=T, p_room=Y, t_room=9 * T), "--variable p_room", 1e-3),
            "numbered runs": (save(t=4 * T, x=-Y, t2=T, x2=Y), "--variable x2", 1e-3),
            "two rates": (save(y=Y, fs=10.0, dt=2.0), "", 1),
            "two clocks": (save(t=T, time=1000 * T, y=Y), "", 1e-3),
            "a host's clock": (save(time=T, timestamp=JITTERED, y=Y), "--variable y", 1e-3),
            "two numbered times": (save(t1=T, t2=4 * T, y=Y), "--variable y", 1),
            "a square": (save(t=T, y=np.tile(Y, (N, 1))), "", 1e-3),
            "times of shots": (save(shot_time=np.arange(5.0), y=[Y] * 5), "--variable y", 1),
            "times of each shot": (save(t=[T, T + 1], y=[Y, Y]), "--variable y", 1),
            "delays of shots": (save(t_wait=np.arange(5.0), y=[Y] * 5), "--axis 1", 1),
            "an axis against the times": (save(t=np.arange(5.0), y=[Y] * 5), "--axis -1", 1),
        }
        for name in ("time_series", "timeseries", "time_signal", "signal_vs_time", "t1_decay"):
            files[f"only {name}"] = (save(**{name: Y, "gain": 2.0}), "", 1)
            files[f"{name} and t"] = (save(**{name: Y, "t": T}), "", 1e-3)
        for name, (content, flags, dt) in files.items():
            yield from _with_and_without_a_step(f"{save.__name__}: {name}", content, flags, dt)
        content = save(timestamp=JITTERED, y=Y)
        yield Case(f"{save.__name__}: jittered times", content, "--variable y --fs 1000", 1e-3)
    cell = np.array([np.arange(3.0), np.arange(5.0)], object)
    yield Case("mat: a cell of settings", mat(t=T, y=Y, settings=cell), "", 1e-3)


def arrays():
    for kind, neighbour in NEIGHBOURS.items():
        content = saved(np.save, np.c_[neighbour, Y])
        yield Case(f"npy: {kind}, y", content, "--column 2 --dt 0.001", 1e-3)
        if "ramp" not in kind:
            yield Case(f"npy: {kind}, y", content, "--column 2", 1)
        content = saved(np.save, [Y, neighbour])
        yield Case(f"npy: rows y, {kind}", content, "--dt 0.001", 1e-3)
        yield Case(f"npy: rows y, {kind}", content, "--axis 1", 1)


def _hours(first, zone=None):
    start = datetime.datetime(*first, tzinfo=datetime.UTC)
    moments = [start + datetime.timedelta(hours=int(i)) for i in COUNT]
    return [moment.astimezone(zone or datetime.UTC).replace(tzinfo=None) for moment in moments]


def flags_that_are_not_needed():
    hours = _hours((2024, 1, 25))
    files = {
        "csv": (table("t,y", T, Y), 1e-3),
        "ISO dates": (table("date,y", hours, Y), 3600),
        "zoned dates": (table("date,y", [f"{h:%FT%T}+01:00" for h in hours], Y), 3600),
        "npy": (saved(np.save, Y), 1),
        "npz": (npz(t=T, y=Y), 1e-3),
        "wav": (saved(wavfile.write, 1000, Y), 1e-3),
        "xlsx": (workbook(["date", "y"], hours, Y), 3600),
    }
    flags = (
        "--date-order dmy", "--timezone Asia/Tokyo", "--decimal point", "--delimiter comma",
        "--axis 0",
    )  # fmt: skip
    for (name, (content, dt)), flag in itertools.product(files.items(), flags):
        yield Case(name, content, flag, dt)
    for name, flag in itertools.product(("npy", "wav"), ("--time-column 1", "--skip-lines 2")):
        yield Case(name, files[name][0], flag, files[name][1])


def workbooks():
    hours = _hours((2024, 3, 30), ZoneInfo("Europe/Berlin"))
    for form in ("hh:mm", "h:mm:ss", "h:mm AM/PM", "mm:ss", "dd.mm.yyyy hh:mm"):
        content = workbook(["when", "y"], hours, Y, formats=[form])
        yield Case(f"dates shown as {form}", content, "--timezone Europe/Berlin --unit h", 1)
    plain = workbook(["time (s)", "y"], T, Y)
    renamings = {
        "another workbook part": [("workbook.xml", "book.xml")],
        "parts at the root": [("xl/", "")],
    }
    for name, pairs in renamings.items():
        yield Case(name, edited(plain, *pairs), "", 1e-3)


def tightly_packed():
    padding = np.zeros(3_000_000)
    yield Case("zeros beside", npz(y=Y, pad=padding), "--variable y", 1)
    yield Case("silence after", npz(y=np.r_[Y, padding]), f"--stop {N}", 1)
    yield Case("silence after, mat", mat(y=np.r_[Y, padding]), f"--stop {N}", 1)
    yield Case(
        "silence after, gzip", gzip.compress(saved(np.save, np.r_[Y, padding])), "--stop 80", 1
    )
    text = table("y", Y) + "0.000000000000000000e+00\n" * 200_000
    yield Case("silence after, text", gzip.compress(text.encode()), f"--stop {N}", 1)


def stray_characters():
    text = table("time (s),y", T, Y)
    yield Case("a NUL in the header", text.replace(",y", ",y\0"), "", 1e-3)
    yield Case("comments after !", text.replace("\n0.01,", "\n! gain,50\n0.01,"), "", 1e-3)


KINDS = (
    columns_beside_named_times,
    columns_that_need_no_choice,
    statements_in_a_header,
    variables_beside_the_signal,
    variables_in_other_layouts,
    arrays,
    flags_that_are_not_needed,
    workbooks,
    tightly_packed,
    stray_characters,
)
