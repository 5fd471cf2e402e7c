"""The result types."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastcadzow as fc

from ..signals import e, error, noise

DT = 0.01
# The tallest mode dies at once, and the faintest grows: neither has the most energy.
PARTS = [e(300, 10, 0.2, DT), 0.1 * e(300, -20, -0.5, DT), 3j * e(300, 30, 80, DT)]
X = sum(PARTS)


@pytest.fixture
def modes():
    return fc.fit(X, dt=DT)


def test_rows_by_energy(modes):
    np.testing.assert_allclose(modes.frequency, [10, -20, 30])
    np.testing.assert_allclose(modes.exponents, 2j * np.pi * modes.frequency - [0.2, -0.5, 80])
    np.testing.assert_allclose(modes.coefficients, [1, 0.1, 3j], atol=1e-10)
    np.testing.assert_allclose(modes.q, np.pi * np.array([10 / 0.2, -20 / 0.5, 30 / 80]))
    np.testing.assert_allclose(fc.fit(X.real, dt=DT).frequency, [10, 20, 30])


def test_evaluate_at_any_times(modes):
    t = np.array([[-0.01, 0.123], [2.5, 7.0]])
    expected = np.exp(t[..., None] * modes.exponents) @ [1, 0.1, 3j]
    np.testing.assert_allclose(modes.evaluate(t), expected)
    assert modes.evaluate(2.5) == pytest.approx(expected[1, 0])
    assert fc.fit(np.c_[X, X], dt=DT, axis=0).evaluate([0, 1, 2]).shape == (3, 2)
    with pytest.raises(TypeError, match="t must be real"):
        modes.evaluate(1j)


def test_band(modes):
    assert error(modes.band(0, np.inf).evaluate(), PARTS[0] + PARTS[2]) < 1e-12
    assert error(fc.fit(X.real, dt=DT).band(15, 25).evaluate(), PARTS[1].real) < 1e-11
    assert modes.band(modes.frequency[0], modes.frequency[0]).rank == 1
    assert (modes.band(40, 50).rank, modes.band(40, 50).evaluate().any()) == (0, False)
    both = fc.fit([X, PARTS[1]], dt=DT).band(0, 50)
    np.testing.assert_allclose(both.frequency, [[10, 30], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="low must not exceed high"):
        modes.band(2, 1)


def test_tables(rng):
    x = X + 0.01 * noise(rng, 300)
    modes = fc.fit(x, 3, dt=DT)
    lines = str(modes).splitlines()
    assert lines[0].startswith("3 modes, rank 3, noise_std 0.0")
    printed = np.array([line.split() for line in lines[2:5]], float)
    assert (np.abs(printed[:, 0] - modes.frequency) < 0.1 * modes.frequency_std).all()
    np.testing.assert_allclose(printed[:, 3], modes.decay_std, rtol=0.05)
    assert "Hz" in lines[-1]
    assert "per sample" in str(fc.fit(x))
    assert modes._repr_html_().count("<tr>") == 4
    assert "and 7 more" in str(fc.fit([x] * 10))
    assert "0 modes" in fc.fit(0 * x)._repr_html_()


def test_to_pandas(modes):
    frame = modes.to_pandas()
    assert len(frame.columns) == 9
    for name in frame:
        np.testing.assert_array_equal(frame[name], getattr(modes, name))
    frame = fc.fit([X, 0 * X, PARTS[1]], dt=DT).to_pandas()
    assert list(frame.index) == [(0, 0), (0, 1), (0, 2), (2, 0)]
    assert frame.loc[(2, 0), "frequency"] == pytest.approx(-20)


def test_immutable_and_small(modes):
    for same in (modes, pickle.loads(pickle.dumps(modes)), copy.deepcopy(modes)):
        assert str(same) == str(modes)
        with pytest.raises(AttributeError, match="immutable"):
            same.rank = 2
        for values in (same.frequency, same.exponents, same.singular_values):
            with pytest.raises(ValueError, match="read-only"):
                values[0] = 0
    assert len(pickle.dumps(fc.fit(e(50_000, 0.1), 1))) < 2000


def test_format_1_still_opens():
    """The file holds results for X, written by the first release. Never regenerate it."""
    stored = (Path(__file__).parent.parent / "format_1.pickle").read_bytes()
    assert b"fastcadzow._" not in stored
    modes, batch, result, gaussians, hankel = pickle.loads(stored)
    np.testing.assert_allclose(modes.frequency, [10, -20, 30])
    assert error(modes.evaluate(), X) < 1e-12
    assert error(batch.evaluate(), np.c_[X.real, X.imag]) < 1e-12
    assert (result.status, error(result.signal, X[:21]) < 1e-12) == (fc.Status.OK, True)
    assert error(gaussians.evaluate(), np.exp(-0.01 * (np.arange(41) - 15) ** 2)) < 1e-10
    np.testing.assert_allclose(hankel @ [1, 1], [1 + 2 * 2, 2 * 2 + 4 * 3])


def test_format_2_still_opens():
    """The file holds results written by the second release. Never regenerate it."""
    stored = (Path(__file__).parent.parent / "format_2.pickle").read_bytes()
    assert b"fastcadzow._" not in stored
    modes, spoilt, shared, result, gaussians, hankel = pickle.loads(stored)
    np.testing.assert_allclose(modes.frequency, [10, -20, 30])
    assert error(modes.evaluate(), X) < 1e-12
    assert (spoilt.caveats & 15).tolist() == [0, fc.Caveat.OUTLIERS, fc.Caveat.PADDED]
    assert ("sample 700 lies" in str(spoilt[1]), "fit x[:300]" in str(spoilt[2])) == (True, True)
    assert error(shared.evaluate(), np.outer([1, -2], X)) < 1e-12
    assert (result.status, error(result.signal, X[:21]) < 1e-12) == (fc.Status.OK, True)
    assert error(gaussians.evaluate(), np.exp(-0.01 * (np.arange(41) - 15) ** 2)) < 1e-10
    np.testing.assert_allclose(hankel @ [1, 1], [1 + 2 * 2, 2 * 2 + 4 * 3])


def test_format_3_still_opens():
    """The file holds results written by the third release. Never regenerate it."""
    content = (Path(__file__).parent.parent / "format_3.pickle").read_bytes()
    stored = pickle.loads(content)
    np.testing.assert_allclose(stored["modes"].frequency, [10, -20, 30])
    assert error(stored["modes"].evaluate(), X) < 1e-12
    assert "sample 700 lies" in str(stored["spoilt"][1])
    assert "fit x[:300]" in str(stored["spoilt"][2])
    assert (stored["known"].rank, stored["known"].frequency_std.tolist()) == (0, [0])
    for name in ("known", "zoomed", "merged"):
        assert stored[name].frequency == pytest.approx([0.6 / (2 * np.pi)], rel=0.01)
    assert stored["merged"].frequency_std[0] > 1e-3  # it covers how far the line wanders
    np.testing.assert_allclose(stored["track"].amplitude, np.abs(PARTS[0]))
    assert error(stored["shared"].evaluate(), np.outer([1, -2], X)) < 1e-12
    assert error(stored["cadzow"].signal, X[:21]) < 1e-12
    assert error(stored["gaussians"].evaluate(), np.exp(-0.01 * (np.arange(41) - 15) ** 2)) < 1e-10
    np.testing.assert_allclose(stored["hankel"] @ [1, 0, 1], [4, 6, 8])


def test_a_later_format_is_refused(modes):
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        fc.Modes.__new__(fc.Modes).__setstate__(modes.__getstate__() | {"format": 99})
