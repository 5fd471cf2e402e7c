"""FFT plans: the direct call, its fallback, and wisdom on disk."""

import subprocess
import sys

import numpy as np
import pyfftw
import pytest

import fastcadzow as fc
from fastcadzow._runtime.fft import execute, plans, wisdom

from .. import reference
from ..signals import error, family


@pytest.fixture
def fresh_plans():
    plans._cached.cache_clear()
    yield
    plans._cached.cache_clear()


def test_tested_versions_call_fftw_directly(real):
    tested = (sys.platform, pyfftw.__version__) in execute.TESTED
    assert plans.plan_for(100, real).calls_python != tested


def test_fallback_gives_the_same_bits(rng, real, fresh_plans, monkeypatch):
    x = np.array([family(rng, 150, 4, 20, real)[0] for _ in range(6)])
    expected = fc.cadzow(x, 4).signal, fc.denoise(x)
    monkeypatch.setattr(execute, "TESTED", set())
    plans._cached.cache_clear()
    assert plans.plan_for(150, real).calls_python
    np.testing.assert_array_equal((fc.cadzow(x, 4, workers=3).signal, fc.denoise(x)), expected)


def test_fft_lengths_are_close_above_n():
    assert [plans.fft_length(n) for n in (511, 512, 1024)] == [512, 512, 1024]
    assert all(n <= plans.fft_length(n) <= 1.2 * n for n in range(120, 5000))


def test_prepared_plans_reach_another_process(rng, tmp_path, monkeypatch, fresh_plans):
    monkeypatch.setenv("FASTCADZOW_CACHE_DIR", str(tmp_path / "new" / "folder"))
    fc.prepare(77)
    x = family(rng, 77, 3, 20)[0]
    assert error(fc.cadzow(x, 3, tol=0, max_iter=3).signal, reference.cadzow(x, 3, 3)[0]) < 1e-12
    script = (
        "from fastcadzow._runtime.fft import plans; import pyfftw; "
        "plans.plan_for(8, False); "
        "a, b = pyfftw.empty_aligned(80, complex), pyfftw.empty_aligned(80, complex); "
        "pyfftw.FFTW(a, b, flags=['FFTW_MEASURE', 'FFTW_WISDOM_ONLY'])"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("damage", [b"", b"\xff\x00junk", b"(fftw-3.3.5 fftw_wisdom #x1", None])
def test_damaged_wisdom_is_ignored_and_replaced(tmp_path, monkeypatch, fresh_plans, damage):
    monkeypatch.setenv("FASTCADZOW_CACHE_DIR", str(tmp_path))
    whole = pyfftw.export_wisdom()[0]
    wisdom.path().write_bytes(whole[: len(whole) // 2] if damage is None else damage)
    wisdom.load()
    fc.prepare(20)
    assert pyfftw.import_wisdom((wisdom.path().read_bytes(), b"", b""))[0]
