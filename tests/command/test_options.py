"""The flags for noise, weights and decays, and the caveats in the command's terms."""

import json

import numpy as np
import pytest

import fastcadzow as fc

from .samples import X


def found(run, flags):
    return json.loads(run("fit --format json", flags).out)[0]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--decay zero --rank 4", {"decay": "zero", "rank": 4}),
        ("--noise white --rank 2", {"noise": "white", "rank": 2}),
    ],
)
def test_flags_reach_the_fit(run, flags, options):
    modes, printed = fc.fit(X, **options), found(run, f"a.npy {flags}")
    assert printed["frequency_std"] == modes.frequency_std.tolist()
    assert printed["caveats"] == [flag.name for flag in modes.caveats]
    assert printed["period"] == modes.period.tolist()


def test_weights_from_a_column_or_a_file(run, rng):
    w = rng.uniform(0.5, 2, 400)
    np.savetxt("w.csv", np.c_[np.arange(400), X, w], delimiter=",", header="t,x,w", comments="")
    np.save("w.npy", w)
    expected = fc.fit(X[10:], weights=w[10:]).frequency
    for flags in ("w.csv --weights w", "w.csv --weights 3", "a.npy --weights w.npy"):
        np.testing.assert_allclose(
            found(run, f"{flags} --start 10")["frequency"], expected, rtol=1e-9
        )
    assert "is no file" in run("fit a.npy --weights absent", status=1).err


def test_caveats_name_flags_and_the_files_own_samples(run, rng):
    np.save("late.npy", np.r_[0.005 * rng.standard_normal(50), X])
    out, err = run("fit late.npy --start 10 --rank 4")
    assert "starts at sample 50; pass --start 50" in out.partition("radians")[2]
    assert "warning: LATE_START" in err
    assert "--start 50" in err
    np.save("spike.npy", X + 9 * (np.arange(400) == 200))
    assert "sample 200 lies far outside the noise; pass --robust" in run("fit spike.npy").err
    assert "warning" not in run("denoise spike.npy - --robust").err


def test_shared_channels(run):
    np.savetxt(
        "c.csv",
        np.c_[np.arange(400), X, -2 * X + 0.01 * np.cos(np.arange(400) ** 2)],
        header="t a b",
    )
    out = run("fit c.csv --shared --rank 4 --plot c.png").out
    assert out.startswith("2 modes, rank 4, 2 channels")
    first, second = json.loads(run("fit c.csv --shared --rank 4 --format json").out)
    assert first["frequency"] == second["frequency"]
    np.testing.assert_allclose(second["amplitude"], 2 * np.array(first["amplitude"]), rtol=0.05)


def test_shared_channels_with_spikes_and_weights(run):
    spiked = X + 50 * (np.arange(400) == 77)
    columns = np.c_[
        np.arange(400), spiked, -2 * X + 0.01 * np.cos(np.arange(400) ** 2), np.ones(400)
    ]
    np.savetxt("c.csv", columns, header="t a b w")
    out = run("fit c.csv --shared --rank 4 --robust --noise white --weights w").out
    assert out.startswith("2 modes, rank 4, 2 channels")
    assert "sample 77 lies far outside the noise; left out as gaps" in out


def test_zoom(run):
    assert found(run, "a.csv --zoom 100 150")["frequency"] == pytest.approx([123], abs=0.1)


@pytest.mark.parametrize(
    "flags",
    [
        "--frequencies 0.1 0.25 a.npy",
        "a.npy --frequencies=0.1,0.25",
        "a.npy --frequencies .1, 25e-2",
    ],
)
def test_known_frequencies(run, flags):
    printed = found(run, f"--rank 0 {flags}")
    assert (sorted(printed["frequency"]), printed["rank"]) == ([0.1, 0.25], 0)


def test_frequencies_out_of_range_name_the_flag(run):
    assert "--frequencies holds 900" in run("fit a.csv --frequencies 900", status=1).err


def test_plain_decays(run):
    np.save("decays.npy", np.exp(-0.1 * np.arange(80)) + np.exp(-0.02 * np.arange(80)))
    assert found(run, "decays.npy --zoom 0 0")["decay"] == pytest.approx([0.02, 0.1])


def test_only_merge_joins_rows_in_data_formats(run, rng):
    t = np.arange(1500)
    x = np.cos(0.6 * t + 3 * np.sin(t / 200)) + np.cos(1.2 * t) + 0.01 * rng.standard_normal(1500)
    np.save("sway.npy", x)
    assert len(found(run, "sway.npy")["frequency"]) > 5
    table = run("fit sway.npy --dt 600 --unit s").out
    assert "--merge gives one row" in table
    assert [line.split()[-1] for line in table.splitlines()[1:4]] == ["period", "min", "min"]
    for flags, count in (
        ("--merge sway.npy", 2),
        ("sway.npy --merge", 2),
        ("--merge 0.2 sway.npy", 1),
    ):
        printed = found(run, flags)
        assert (len(printed["frequency"]), printed["caveats"]) == (count, [])
