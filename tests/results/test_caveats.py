"""Caveats, in warnings, tables, pictures and pickles."""

import pickle
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import fastcadzow as fc
from fastcadzow import Caveat

from ..cases import ring
from ..signals import e


@pytest.fixture
def batch(rng):
    x = np.array([ring(rng) for _ in range(4)])
    x[1, 700] = -999
    x[2] = np.r_[0.01 * rng.standard_normal(50), x[2, :-50]]
    x[3, 300:] = 0
    return x


@pytest.mark.parametrize("function", [fc.fit, fc.denoise])
def test_one_warning_names_each_cause_and_its_place(batch, function):
    with pytest.warns(fc.MisfitWarning) as caught:
        function(batch, 2)
    (warning,) = [w for w in caught if w.category is fc.MisfitWarning]
    assert warning.filename == __file__
    for words in (
        "[1], sample 700",
        "robust=True",
        "[2], the free ringing starts at sample 5",
        "x[:300]",
    ):
        assert words in str(warning.message)


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
def test_tables_and_pictures_end_with_the_caveats(batch):
    modes = pickle.loads(pickle.dumps(fc.fit(batch, 2)))
    flags = [0, Caveat.OUTLIERS, Caveat.LATE_START, Caveat.PADDED]
    assert (modes.caveats & 15).tolist() == flags
    assert "PADDED: 1 of 4 signals; in the first, at [3]," in str(modes)
    assert modes[0].caveats is Caveat(0)
    assert "fit x[:300]" in modes[3]._repr_html_()
    matplotlib.use("agg")
    figure = modes[1].plot(batch[1])
    assert "OUTLIERS: sample 700" in figure.get_supxlabel()
    assert min(figure.axes[0].get_ylim()) > -50
    pyplot.close(figure)


def test_a_robust_fit_notes_outliers_without_a_warning(batch):
    with warnings.catch_warnings(action="error"):
        modes = fc.fit(batch[:2], robust=True)
    assert modes.caveats.tolist() == [0, Caveat.OUTLIERS]
    assert str(modes[1]).endswith("left out as gaps")


def test_the_rank_limit_names_its_cause(batch):
    with (
        pytest.warns(fc.MisfitWarning),
        pytest.warns(fc.ConvergenceWarning, match=r"because of LATE_START.*x\[5"),
    ):
        fc.fit(batch[2], max_rank=6, noise="white")


def test_derived_columns():
    modes = fc.fit(e(300, 20, 3, 0.01).real + 1, dt=0.01, offset=True).band(1, 50)
    found = np.r_[modes.period, modes.linewidth, modes.damping_ratio]
    np.testing.assert_allclose(found, [0.05, 3 / np.pi, 3 / np.hypot(3, 40 * np.pi)])


def test_format_1_gains_the_new_attributes():
    modes, batch, *_ = pickle.loads((Path(__file__).parent.parent / "format_1.pickle").read_bytes())
    assert (modes.caveats, batch.caveats.tolist()) == (0, [0, 0])
    np.testing.assert_allclose(modes.period, [0.1, 0.05, 1 / 30])
    assert modes.q_std.shape == (3,)
    assert str(pickle.loads(pickle.dumps(batch))) == str(batch)


def test_a_wild_mode_does_not_set_the_axes(rng):
    x = ring(rng)
    x[-1] += 0.1
    with pytest.warns(fc.MisfitWarning):
        modes = fc.fit(x, 3, dt=1e-3)
    matplotlib.use("agg")
    _, spectrum, _, amplitude, _, decay = modes.plot(x).axes
    assert np.abs(modes.decay).max() > 1000 > np.abs(decay.get_ylim()).max()
    assert amplitude.get_ylim()[0] > 0.01
    (level,) = [line for line in spectrum.lines if line.get_label() == "noise"]
    assert np.median(level.get_ydata()) == pytest.approx(2 * 0.01 / np.sqrt(2000), rel=0.1)
    pyplot.close("all")
