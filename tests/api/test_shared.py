"""`fit_shared`."""

import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import fastcadzow as fc

from .. import records, reference
from ..cases import NOISES
from ..signals import MODAL_NODES, e, error, modal_test, noise

FREQUENCIES = MODAL_NODES.imag / (2 * np.pi)


@pytest.mark.parametrize("real_shapes", [False, True])
def test_the_bound_and_the_coverage(rng, real_shapes):
    _, shapes, levels = modal_test(rng, 20, real_shapes)
    levels = levels * np.geomspace(0.3, 10, 16)
    clean = (np.exp(np.outer(np.arange(1024), MODAL_NODES)) @ shapes).real.T
    modes = fc.fit_shared(clean + levels[:, None] * rng.standard_normal((150, 16, 1024)), 10)
    order = np.argsort(modes.frequency, axis=1)

    def rows(name):
        values = getattr(modes, name)
        return np.take_along_axis(values, order[..., None] if values.ndim == 3 else order, 1)

    misses = np.array(
        [rows("decay") + MODAL_NODES.real, 2 * np.pi * (rows("frequency") - FREQUENCIES)]
    )
    bound = reference.shared_bound(MODAL_NODES, shapes, levels, 1024)
    assert np.sqrt(np.mean((misses / bound[:, None]) ** 2)) < 1.1
    np.testing.assert_allclose(rows("decay_std").mean(axis=0), bound[0], rtol=0.02)
    truth = {"frequency": FREQUENCIES, "decay": -MODAL_NODES.real, "amplitude": np.abs(shapes)}
    truth["damping_ratio"] = -MODAL_NODES.real / np.abs(MODAL_NODES)
    for name, values in truth.items():
        assert 0.92 < (np.abs(rows(name) - values) < 1.96 * rows(f"{name}_std")).mean() < 0.98
    np.testing.assert_allclose(modes.noise_std.mean(axis=0), levels, rtol=0.01)


def test_modes_that_are_weak_in_every_channel(rng):
    modes = fc.fit_shared([modal_test(rng, -10, i % 2 == 0)[0] for i in range(20)])
    right = [
        len(m) == 5 and np.allclose(np.sort(m.frequency), FREQUENCIES, atol=2e-3) for m in modes
    ]
    assert sum(right) >= 18


@pytest.mark.parametrize("channels", [1, 3, 200])
def test_noise_has_no_modes(rng, real, channels):
    assert (fc.fit_shared(noise(rng, (20, channels, 200), real)).rank == 0).mean() >= 0.9


def test_intervals_cover_in_red_noise(rng):
    clean = np.outer([1, -0.5, 0.7], e(1000, 0.02, 0.002).real)
    modes = fc.fit_shared(
        clean + 0.05 * np.array([[NOISES["AR(1)"](rng, 1000) for _ in range(3)] for _ in range(60)])
    )
    assert (modes.rank == 2).mean() > 0.85
    assert (np.abs(modes.decay[:, 0] - 0.002) < 1.96 * modes.decay_std[:, 0]).mean() > 0.86


@pytest.mark.parametrize("rank", [None, 3])
def test_close_modes_gaps_and_an_offset_without_noise(rng, rank):
    shapes = noise(rng, (4, 3))
    clean = (
        shapes @ [e(300, 0.1, 0.01), e(300, 0.102, 0.005), e(300, -0.3, -0.001)]
        + np.arange(4)[:, None]
    )
    clean[2] = 0
    x = np.where(rng.random(clean.shape) < 0.2, np.nan, clean)
    modes = fc.fit_shared(x.T, rank, offset=True, axis=0)
    assert modes.rank == 3
    assert error(modes.evaluate(), clean.T) < 1e-8
    np.testing.assert_allclose(modes.band(-0.4, -0.2).mode_shape[0, :2], shapes[:2, 2], atol=1e-8)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("rank", [None, 2])
def test_zoom(rng, gaps, rank):
    x, shapes, _ = modal_test(rng, 40, False)
    x[3, 100 : 100 + 50 * gaps] = np.nan
    modes = fc.fit_shared(x, rank, zoom=(0.15, 0.19))
    assert (modes.rank, modes.frequency[0]) == (2, pytest.approx(0.17, abs=1e-5))
    assert error(modes.mode_shape[0], shapes[2]) < 0.01


def test_the_result(rng):
    x = np.array([modal_test(rng, 20, True, 4, 300)[0] for _ in range(3)])
    x[2, 1, 7] = np.inf
    with pytest.warns(fc.ConvergenceWarning, match="Inf"):
        batch = pickle.loads(
            pickle.dumps(fc.fit_shared(x.transpose(2, 0, 1), 10, axis=0, channel_axis=2))
        )
    assert (batch.amplitude.shape, batch.status.tolist()) == ((3, 5, 4), [0, 0, 2])
    assert batch.evaluate().shape == (300, 3, 4)
    one = batch[1]
    np.testing.assert_array_equal(one.evaluate().T, fc.fit_shared(x[1], 10).evaluate())
    np.testing.assert_allclose(one.evaluate([0, 5]), one.evaluate()[[0, 5]], atol=1e-10)
    assert one.to_pandas().loc[(2, 3), "amplitude"] == one.amplitude[2, 3]
    assert str(one).startswith("5 modes, rank 10, 4 channels")
    assert "batch of shape (3,)" in batch._repr_html_()
    matplotlib.use("agg")
    assert len(one.plot(x[1].T).axes) == 6
    pyplot.close("all")


def test_an_outlier_in_one_channel(rng):
    x = modal_test(rng, 20, True)[0]
    x[9, 400] = 99
    with pytest.warns(fc.MisfitWarning, match="sample 400.*NaN"):
        fc.fit_shared(x, 10)
    assert abs(fc.fit_shared(x, 10, robust=True).evaluate()[9, 400]) < 5


def test_a_filmed_beam():
    modes = fc.fit_shared(records.load("beam_camera.npy")[:, 150:], dt=1 / 15000)
    for frequency, damping in ((695.0, 0.0046), (1897.5, 0.0031)):
        near = modes.band(frequency - 1, frequency + 1)
        assert near.damping_ratio[0] == pytest.approx(damping, rel=0.2)
        assert near.frequency_std[0] < 0.5  # whatever the slow motion's modes do
