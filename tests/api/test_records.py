"""Real records with published answers."""

import json

import numpy as np
import pytest

import fastcadzow as fc

from .. import records, reference
from ..signals import error

TIDES = [0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0789992]  # M2, K1, O1, S2, N2 in cycles/h
IMPACT = [212.09, 34.05, 579.01]


def worst_miss(modes, frequencies):
    return np.abs(modes.frequency[:, None] - frequencies).min(axis=0).max()


@pytest.mark.parametrize(("name", "rank"), [("Lanczos1", 3), ("Lanczos3", 3), ("MGH17", 2)])
def test_nist_certified_values(name, rank):
    path = records.path(f"nist/{name}.dat")
    y, t = np.loadtxt(path, skiprows=60).T
    header = [line.split() for line in path.read_text().splitlines()[40:47]]
    certified = np.array([words[-2:] for words in header if words[1:2] == ["="]], float)

    modes = fc.fit(y, rank, dt=t[1], offset=name == "MGH17")
    order = np.argsort(modes.decay)
    amplitudes = np.column_stack([modes.amplitude * np.cos(modes.phase), modes.amplitude_std])[
        order
    ]
    decays = np.column_stack([modes.decay, modes.decay_std])[order]
    if name == "MGH17":
        found = np.vstack([amplitudes, decays[1:]])
    else:
        found = np.hstack([amplitudes, decays]).reshape(-1, 2)
        assert fc.fit(y).rank == rank
    np.testing.assert_allclose(found[:, 0], certified[:, 0], rtol=1e-5)
    if name != "Lanczos1":  # whose residual is rounding
        np.testing.assert_allclose(found[:, 1], certified[:, 1], rtol=0.01)


@pytest.mark.parametrize(
    ("options", "left"),
    [({"rank": 20, "refine": False}, 0.056), ({"rank": 20}, 0.048), ({}, 0.048)],
)
def test_brain(options, left):
    x = records.brain()
    modes = fc.fit(x, dt=records.BRAIN_DT, **options)
    assert error(modes.evaluate(), x) < left
    assert abs(modes.frequency[0]) < 5  # water
    assert "Hz" in str(modes)


def test_brain_esprit_gives_the_published_modes():
    published = json.loads(records.path("mrs_brain_reference.json").read_text())
    modes = fc.fit(records.brain(), 20, dt=0.256, method="esprit", window=512, refine=False)
    mine, theirs = np.argsort(modes.frequency), np.argsort(published["freq0"])
    np.testing.assert_allclose(
        modes.frequency[mine], np.take(published["freq0"], theirs), atol=1e-6, rtol=0
    )
    np.testing.assert_allclose(
        -1 / modes.decay[mine], np.take(published["damp0"], theirs), rtol=1e-6
    )
    np.testing.assert_allclose(modes.singular_values, published["sing0"], rtol=1e-9)


def test_co2_periods_are_rssas():
    modes = fc.fit(records.load("co2_monthly.npy"), 6, method="esprit", window=234, refine=False)
    assert (1 / modes.band(0.05, 0.5).frequency).round(3).tolist() == [11.995, 5.999]


def test_tides():
    x = records.load("tide_honolulu.npy")
    assert worst_miss(fc.fit(x, 40), TIDES) < 2e-6
    with pytest.warns(fc.ConvergenceWarning, match="raise max_rank"):
        assert worst_miss(fc.fit(x), TIDES) < 2e-6


def test_impact():
    x = records.load("impact.npy")[20:]
    assert fc.fit(x, 8, dt=1 / 1280, refine=False).frequency[0] == pytest.approx(212.09, abs=0.02)
    assert worst_miss(fc.fit(x, 8, dt=1 / 1280), IMPACT) < 0.01
    with pytest.warns(fc.ConvergenceWarning, match="raise max_rank"):
        assert worst_miss(fc.fit(x, dt=1 / 1280), IMPACT) < 0.1


def test_nmr():
    x = records.load("nmr.npy")
    lines = np.loadtxt(records.path("nmr_reference.csv"), delimiter=",", skiprows=1)[:, -1]
    assert worst_miss(fc.fit(x, 300, dt=1 / 5000), lines) < 0.5
    with pytest.warns(fc.ConvergenceWarning, match="raise max_rank"):
        fc.fit(x)


def test_mrs_batch_leaves_less_than_hlsvdpropy():
    x = records.load("mrs_batch.npy")[:2]
    for row, fitted in zip(x, fc.denoise(x, 12), strict=True):
        _, _, frequency, growth, *_ = records.hlsvd().hlsvdpro(row, 12, sparse=True)
        theirs = reference.least_squares_signal(row, growth + 2j * np.pi * frequency)
        assert error(fitted, row) < error(theirs, row)
