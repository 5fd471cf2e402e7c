"""`cadzow` on grids, and `fx_denoise`."""

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._runtime.seismic.slices import tapers

from .. import records, reference
from ..signals import decibels, error, noise, seismic_events


def waves(rng, shape, count, real=False):
    nodes = 1j * rng.uniform(-3, 3, (count, len(shape))) - 0.01
    x = np.exp(np.tensordot(nodes, np.indices(shape), 1)).sum(axis=0)
    return x.real if real else x


@pytest.mark.parametrize("shape", [(15, 11), (7, 9, 5), (1, 21)])
def test_odd_grids_equal_dense_cadzow(rng, real, shape):
    x = dense = waves(rng, shape, 2, real) + 0.2 * noise(rng, shape, real)
    for _ in range(6):
        dense = reference.grid_step(dense, 4)
    assert error(fc.cadzow(x, 4, axis=tuple(range(x.ndim)), tol=0, max_iter=6).signal, dense) < 1e-8


@pytest.mark.parametrize("shape", [(16, 12), (15, 20), (8, 7, 10)])
def test_even_grids_come_near_the_rectangular_form(rng, real, shape):
    axes, rank, losses = tuple(range(len(shape))), 2 + 2 * real, []
    for _ in range(8):
        clean = waves(rng, shape, 2, real)
        x = dense = clean + 0.3 * noise(rng, shape, real)
        for _ in range(5):
            dense = reference.grid_step(dense, rank)
        found = fc.cadzow(x, rank, axis=axes, tol=0, max_iter=5).signal
        losses.append(decibels(found, clean) - decibels(dense, clean))
    assert np.mean(losses) < 0.3
    assert error(fc.cadzow(clean, rank, axis=axes).signal, clean) < 1e-10


@pytest.mark.parametrize("shape", [(17, 13), (16, 14)])
def test_gaps_and_batch_axes(rng, shape):
    clean = waves(rng, shape, 3)
    x = np.where(rng.random(shape) < 0.3, np.nan, clean)
    one = fc.cadzow(x, 3, axis=(0, 1))
    assert error(one.signal, clean) < 1e-8
    batch = fc.cadzow(np.stack([x, 2 * x], axis=1), 3, axis=(0, -1))
    np.testing.assert_array_equal(batch.signal[:, 0], one.signal)
    assert batch.singular_values.shape == (2, 3)


def test_refusals():
    for options, message in (
        ({"axis": (0, 0)}, "each once"), ({"axis": (0, 2)}, "out of range"),
        ({"axis": (0, 1), "row_weights": [1]}, "does not apply to a grid"),
    ):  # fmt: skip
        with pytest.raises(ValueError, match=message):
            fc.cadzow(np.ones((5, 5)), 1, **options)
    with pytest.raises(ValueError, match=r"grid of shape \(5, 5\) allows at most 8"):
        fc.cadzow(np.ones((5, 5)), 9, axis=(0, 1))
    with pytest.raises(ValueError, match=r"trace at \[2\]"):
        fc.fx_denoise(np.where(np.arange(90).reshape(9, 10) == 23, np.nan, 1), 1)
    with pytest.raises(ValueError, match="a length for each axis"):
        fc.fx_denoise(np.ones((9, 10)), 1, patch=(4,))


@pytest.mark.parametrize("shrink", [None, 3])
def test_the_filter_is_the_dense_one(rng, shrink):
    x = seismic_events((9, 11), 200)[..., 50:114] + 0.03 * rng.standard_normal((9, 11, 64))
    slices = np.moveaxis(np.fft.rfft(x), -1, 0)
    dense = np.array([reference.grid_step(s, 2, shrink) for s in slices])
    dense[20:] = 0
    found = fc.fx_denoise(x, 2, dt=0.004, zoom=(0, 75), shrink=shrink)
    assert error(found, np.fft.irfft(np.moveaxis(dense, 0, -1))) < 5e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-300, 1e160])
def test_the_scale_does_not_matter(rng, scale):
    flat = np.tile(rng.standard_normal(8), (5, 1))
    assert error(fc.fx_denoise(scale * flat, 1) / scale, flat) < 1e-6


def test_plane_events(rng):
    clean = seismic_events()
    x = clean + clean.std() * rng.standard_normal(clean.shape)
    assert -decibels(fc.fx_denoise(x, 3, dt=0.004), clean) > 19
    x[rng.permutation(1024).reshape(32, 32) < 512] = np.nan
    found = fc.fx_denoise(x.T.astype(np.float32), 3, dt=0.004, axis=0)
    assert (found.dtype, -decibels(found.T, clean) > 14) == (np.float32, True)


def test_patches_follow_curved_events(rng):
    clean = seismic_events((64, 1), curvature=1.5e-4)[:, 0]
    x = clean + 0.5 * clean.std() * rng.standard_normal(clean.shape)
    assert (
        decibels(fc.fx_denoise(x, 2, patch=(16, 64)), clean)
        < decibels(fc.fx_denoise(x, 3), clean) - 3
    )
    flat = np.tile(rng.standard_normal(50), (13, 1))
    assert error(fc.fx_denoise(flat, 1, patch=(6, 21)), flat) < 1e-10
    assert sum(map(np.sum, tapers(50, 21))) == pytest.approx(50)


def test_a_real_cube(rng):
    clean = records.load("seismic_cube.npy")[200:264, 50:82].astype(float)
    draws = clean + np.sqrt(np.mean(clean**2)) * rng.standard_normal((8, *clean.shape))
    # A few strong slices decide, so one draw varies by 0.3 dB, with a dense SVD too.
    assert -np.mean([decibels(fc.fx_denoise(x, 4, axis=0), clean) for x in draws]) > 10.5


def test_complex_patches_with_too_few_traces_give_one_warning():
    x = np.tile(np.exp(0.3j * np.arange(16)), (40, 1))
    x[:20] = np.nan
    with pytest.warns(fc.ConvergenceWarning, match="come back as NaN") as caught:
        found = fc.fx_denoise(x, 1, patch=(8, 16))
    assert (len(caught), np.isnan(found[0]).all(), error(found[20:], x[20:]) < 0.01) == (1, 1, 1)


@pytest.mark.parametrize("factor", [0.6, 0.8])
def test_the_fill_of_regularly_missing_traces_does_not_depend_on_the_scale(rng, factor):
    """Such gaps start from guesses, which single precision must scale as it does the data."""
    x = np.cos(2 * np.pi * (np.arange(16) / 8 + 0.03 * np.arange(21)[:, None]))
    x += 0.05 * rng.standard_normal(x.shape)
    x[1::2] = np.nan
    with pytest.warns(fc.MisfitWarning, match="ALIASED"):
        expected = factor * fc.fx_denoise(x, 1)
        found = fc.fx_denoise(factor * x, 1)
    assert error(found, expected) < 1e-5
