"""Dask arrays, on a real cluster of two processes, and xarray."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fastcadzow as fc

from ..signals import family


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    fc.denoise(np.ones(9, complex))  # compile here, so that the workers find it cached
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def batch(rng):
    return np.array([family(rng, 100, 1 + i % 4, 25)[0] for i in range(35)]).reshape(5, 7, 100)


@pytest.mark.parametrize("axis", [0, -1])
def test_on_a_cluster(client, batch, axis):
    x = np.moveaxis(batch, -1, axis).astype(np.complex64)
    chunked = da.from_array(x, chunks=(40, 2, 3) if axis == 0 else (2, 3, 40))
    lazy = fc.denoise(chunked, axis=axis)
    assert (type(lazy), lazy.dtype) == (da.Array, np.complex64)
    with client.as_current(), da.core.config.set(scheduler=client):
        computed, modes = lazy.compute(), fc.fit(chunked, axis=axis)
    expected = fc.fit(x, axis=axis)
    np.testing.assert_array_equal(computed, expected.evaluate())
    np.testing.assert_array_equal(modes.frequency, expected.frequency)
    np.testing.assert_array_equal(modes.evaluate(), expected.evaluate())
    executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert all(executed.values())


def test_denoise_computes_nothing_but_checks_its_arguments():
    def explode(block):
        raise AssertionError("computed")

    x = da.zeros((4, 50), chunks=(2, 25)).map_blocks(explode, meta=np.empty((0, 0)))
    assert fc.denoise(x, 2).shape == (4, 50)
    with pytest.raises(ValueError, match="rank=25 is too large"):
        fc.denoise(x, 25)


def test_fit_warns_once_and_names_the_signal(batch, capsys):
    batch[3, 5, 0] = batch[4, 6, 0] = np.inf
    with pytest.warns(fc.ConvergenceWarning, match=r"2 of 35.*\[3, 5\]") as caught:
        fc.fit(da.from_array(batch, chunks=(2, 2, 100)), progress=True)
    assert len(caught) == 1
    assert "100%" in capsys.readouterr().err


def test_one_signal(batch):
    modes = fc.fit(da.from_array(batch[0, 3], chunks=30))
    np.testing.assert_array_equal(modes.frequency, fc.fit(batch[0, 3]).frequency)


def test_xarray_recipe(batch):
    data = xr.DataArray(batch, dims=("y", "x", "time")).transpose("time", ...).chunk({"y": 2})
    clean = xr.apply_ufunc(
        fc.denoise,
        data,
        input_core_dims=[["time"]],
        output_core_dims=[["time"]],
        kwargs={"rank": 3},
        dask="allowed",
    )
    assert clean.chunks is not None
    np.testing.assert_array_equal(clean.values, fc.denoise(batch, 3))


GAP_FILLERS = {
    "cadzow": lambda x: fc.cadzow(x, 1).signal,
    "in a list": lambda x: fc.cadzow([[x]], 1).signal[0, 0],
    "gaussians": lambda x: fc.fit_gaussians(x, 1, alpha=1e-6).evaluate(),
    "fit": lambda x: fc.fit(x, 1).evaluate(),
    "denoise": lambda x: np.asarray(fc.denoise(x, 1)),
}


@pytest.mark.parametrize("function", GAP_FILLERS.values(), ids=GAP_FILLERS)
def test_masked_chunks_are_gaps(batch, function):
    x, gaps = batch[0, 0], np.arange(100) // 10 == 4
    masked = da.ma.masked_array(da.from_array(np.where(gaps, 99, x), chunks=30), gaps)
    np.testing.assert_array_equal(function(masked), function(np.where(gaps, np.nan, x)))


def test_progress_on_a_cluster(client, batch, capsys):
    with client.as_current(), da.core.config.set(scheduler=client):
        modes = fc.fit(da.from_array(batch, chunks=(2, 4, 100)), progress=True)
    assert "6/6" in capsys.readouterr().err
    np.testing.assert_array_equal(modes.frequency, fc.fit(batch).frequency)


@pytest.mark.parametrize("axis", [0, -1])
def test_a_lazy_warning_names_the_signal_in_the_whole_batch(batch, axis):
    batch[3, 5, 0] = np.inf
    lazy = fc.denoise(da.from_array(np.moveaxis(batch, -1, axis), chunks=2), axis=axis)
    with pytest.warns(fc.ConvergenceWarning, match=r"at \[3, 5\], holds Inf"):
        lazy.compute(scheduler="synchronous")
