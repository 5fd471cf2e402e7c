"""Batches: shapes, axes, threads and bad rows."""

import ctypes
import sys
import warnings

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._runtime.execution import memory

from ..signals import e, error, family, noise

COLUMNS = (
    "frequency", "decay", "amplitude", "phase", "q", "frequency_std", "decay_std", "amplitude_std",
    "phase_std", "exponents", "coefficients", "singular_values", "rank", "noise_std", "iterations",
    "status",
)  # fmt: skip
FUNCTIONS = {
    "cadzow": lambda x, **options: fc.cadzow(x, 3, **options).signal,
    "fit": lambda x, **options: fc.fit(x, 3, **options).evaluate(),
    "fit, any rank": lambda x, **options: fc.fit(x, **options).evaluate(),
    "denoise": fc.denoise,
    "gaussians": lambda x, **options: fc.fit_gaussians(x, 3, alpha=1e-4, **options).evaluate(),
}
every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@pytest.fixture
def batch(rng, real):
    """Shape (3, 4, 90), with several ranks and one gap."""
    x = np.array([family(rng, 90, 2 + i % 5, 25, real)[0] for i in range(12)]).reshape(3, 4, 90)
    x[1, 2, 30:34] = np.nan
    return x


def assert_same(a, b):
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name, strict=True)


@pytest.mark.parametrize(
    "options",
    [{}, {"rank": 3}, {"offset": True}, {"refine": False}, {"method": "esprit", "window": 30}],
)
def test_each_row_is_the_single_call_bit_for_bit(batch, options):
    results = [fc.fit(batch, workers=workers, **options) for workers in (1, 2, 5)]
    for index in np.ndindex(3, 4):
        single = fc.fit(batch[index], **options)
        for modes in results:
            assert_same(modes[index], single)
            assert_same(modes[index[0]][index[1]], single)
            assert np.isnan(modes.frequency[index][len(single) :]).all()
    assert len(np.unique(results[0].amplitude[..., 0])) == 12


@every_function
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_any_axis(function, batch, axis):
    moved = np.ascontiguousarray(np.moveaxis(batch, -1, axis))
    result = function(moved, axis=axis, workers=2)
    assert result.shape == moved.shape
    for index in np.ndindex(3, 4):
        np.testing.assert_array_equal(np.moveaxis(result, axis, -1)[index], function(batch[index]))


def test_indexing_a_batch(batch):
    modes, gaussians = fc.fit(batch), fc.fit_gaussians(batch, 3, alpha=1e-4)
    for index in (1, (slice(None), -1), (..., 2), [2, 0], modes.rank > 2):
        where = np.arange(12).reshape(3, 4)[index]
        for result in (modes, gaussians):
            expected = result.evaluate().reshape(12, 90)[where]
            np.testing.assert_array_equal(result[index].evaluate(), expected)
    assert [len(part) for part in modes] == [4, 4, 4]
    with pytest.raises(IndexError):
        modes[0, 0, 0]
    with pytest.raises(TypeError, match="only a batch"):
        modes[0, 0][0]


def test_bad_rows_do_not_touch_the_others(rng):
    x = e(512, 0.1, 0.002) + 0.1 * noise(rng, (8, 8, 512))
    good = fc.fit(x)
    x[0, 1], x[2, 3], x[4, 5, 17], x[6, 7] = 0, noise(rng, 512), np.inf, np.nan
    with pytest.warns(fc.ConvergenceWarning, match=r"\[4, 5\], holds Inf.*\[6, 7\]") as caught:
        modes = fc.fit(x)
    assert len(caught) == 1
    assert np.argwhere(modes.status).tolist() == [[4, 5], [6, 7]]
    assert modes[4, 5].status is fc.Status.INVALID
    assert np.isnan(modes.frequency[4, 5]).all()
    assert np.isnan(modes.noise_std[4, 5])
    assert (modes[0, 1].rank, modes[2, 3].rank) == (0, 0)
    for index in set(np.ndindex(8, 8)) - {(0, 1), (2, 3), (4, 5), (6, 7)}:
        assert_same(modes[index], good[index])


@every_function
def test_an_unusable_signal_raises_alone_and_is_nan_in_a_batch(function, batch):
    batch[2, 1, 5] = -np.inf
    with pytest.raises(ValueError, match="holds Inf"):
        function(batch[2, 1])
    with pytest.warns(fc.ConvergenceWarning, match="1 of 12 signals are INVALID") as caught:
        result = function(batch)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(result[2, 1]).all()
    assert np.isnan(result).sum() == 90


@every_function
@pytest.mark.parametrize("shape", [(0, 512), (3, 0, 512)])
def test_empty_batch(function, shape):
    assert function(np.zeros(shape)).shape == shape


def test_empty_batch_has_empty_tables():
    modes = fc.fit(np.zeros((0, 512)), 2)
    assert (modes.frequency.shape, modes.rank.shape, len(modes.to_pandas())) == ((0, 0), (0,), 0)


@every_function
def test_progress_bar(function, batch, capsys):
    function(batch)
    assert capsys.readouterr().err == ""
    function(batch, progress=True)
    assert "12/12" in capsys.readouterr().err


def test_memory_mapped_input(batch, tmp_path):
    np.save(tmp_path / "x.npy", np.asfortranarray(batch))
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    np.testing.assert_array_equal(fc.denoise(mapped, 3), fc.denoise(batch, 3))
    edited = np.load(tmp_path / "x.npy", mmap_mode="c")
    edited[0, 0] = 0
    assert not fc.denoise(edited, 3)[0, 0].any()
    assert not edited[0, 0].any()


@pytest.mark.parametrize("function", [fc.fit, fc.denoise, fc.cadzow])
def test_a_job_that_cannot_fit_is_refused_at_once(function):
    x = np.broadcast_to(1.0, 10**8)
    with pytest.raises(MemoryError, match=r"rank 100000 .* GiB of workspace .* is available"):
        function(x, 100_000)


def test_a_result_that_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="GiB for the result"):
        fc.denoise(np.broadcast_to(1.0, (10**10, 512)), 2)


def test_short_memory_lowers_workers(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 2**27)
    monkeypatch.setattr(memory, "_free_memory", memory._FreeMemory())  # with no earlier reading
    assert memory.workers_that_fit(8, 2**25, 2**25, "job") == 3
    x = e(100_001, 0.1).real
    with warnings.catch_warnings(action="error"):
        assert error(fc.denoise(x), x) < 1e-9


def test_the_free_memory_is_read_again_only_for_a_large_job(monkeypatch):
    readings = [2**27, 2**33]  # from the last to the first
    monkeypatch.setattr(memory, "free_memory", readings.pop)
    monkeypatch.setattr(memory, "_free_memory", memory._FreeMemory())
    monkeypatch.setattr(memory, "_RECENT_SECONDS", np.inf)
    assert [memory.workers_that_fit(1, 2**28, 0, "job") for _ in range(3)] == [1, 1, 1]
    with pytest.raises(MemoryError, match="128 MiB is available"):
        memory.workers_that_fit(1, 2**32, 0, "job")


@pytest.mark.skipif(sys.platform != "linux", reason="needs mlock")
def test_a_memory_map_that_is_locked_in_memory(tmp_path):
    np.save(tmp_path / "x.npy", e(200, 0.1))
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    if ctypes.CDLL(None).mlock(ctypes.c_void_p(mapped.ctypes.data), ctypes.c_size_t(mapped.nbytes)):
        pytest.skip("this process may not lock memory")
    assert error(fc.denoise(mapped, 1), e(200, 0.1)) < 1e-12


@pytest.mark.filterwarnings("ignore::fastcadzow.MisfitWarning")
@pytest.mark.parametrize("dtype", ["f", "d", "F", "D", "i"])
def test_a_lone_short_call_equals_a_batch_of_one(rng, dtype):
    """It takes a route of its own."""
    for snr in (0, 30, 300):
        x = 1000 * family(rng, 127, 4, snr, dtype in "fdi")[0]
        x[60] += 1e4 * (snr == 30)
        x = x.astype(dtype)
        for rank in (None, 4, 9):
            lone, batch = fc.fit(x, rank, dt=0.5), fc.fit([x], rank, dt=0.5)[0]
            assert str(lone) == str(batch)
            for name in ("exponents", "coefficients", "decay_std", "singular_values", "iterations"):
                np.testing.assert_array_equal(
                    getattr(lone, name), getattr(batch, name), strict=True
                )
        lone, batch = fc.cadzow(x, 4), fc.cadzow([x], 4)
        np.testing.assert_array_equal(lone.signal, batch.signal[0], strict=True)
        np.testing.assert_array_equal(lone.singular_values, batch.singular_values[0])
