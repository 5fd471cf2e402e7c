"""FFT plans: the direct call, its fallback, and wisdom on disk."""

import threading
from pathlib import Path

import numpy as np
import pyfftw
import pytest

import fastcadzow as fc
from fastcadzow._runtime.execution.fft import execute, plans, wisdom

from .. import reference
from ..processes import python
from ..signals import error, family


@pytest.fixture
def fresh_plans():
    plans._cached.cache_clear()
    yield
    plans._cached.cache_clear()


def test_the_installed_pyfftw_is_called_directly(real):
    assert not plans.plan_for(100, real).calls_python


@pytest.mark.parametrize(
    ("old", "new", "shift"),
    [
        ("cpdef execute(self)", "cpdef execute(self)  # cdef more(self)", 0),
        ("cpdef execute(self)", "cpdef execute(self)\n    cdef int more(self, int n)", 1),
        ("cpdef execute(self)", "", -1),
        ("cpdef execute(self)", "cpdef execute(self)\n    cdef void (*hook)(int)", None),
        ("cpdef execute(self)", "@cython.final\n    cpdef execute(self)", None),
        ("get_fftw_exe(self)", "get_fftw_exe(self, int flags)", None),
        ("cdef class FFTW:", "cdef class FFTW(Base):", None),
        ("    void* _plan\n", "    int flags\n    void* _plan\n", None),
        ("    void* _output_pointer\n", "    void* _output_pointer\n    char flag\n", None),
    ],
)
def test_the_route_follows_the_declarations(old, new, shift):
    declarations = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text()
    assert old in declarations
    expected = None if shift is None else execute.installed_slot() + shift
    assert execute.slot_in(declarations.replace(old, new)) == expected


def test_fallback_gives_the_same_bits(rng, real, fresh_plans, monkeypatch):
    x = np.array([family(rng, 150, 4, 20, real)[0] for _ in range(6)])
    expected = fc.cadzow(x, 4).signal, fc.denoise(x)
    monkeypatch.setattr(execute, "installed_slot", lambda: None)
    monkeypatch.setattr(execute, "_warned", threading.Event())
    plans._cached.cache_clear()
    with pytest.warns(RuntimeWarning, match="3 times slower") as caught:
        assert all(plans.plan_for(n, real).calls_python for n in (150, 300))
    assert len(caught) == 1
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
        "from fastcadzow._runtime.execution.fft import plans; import pyfftw\n"
        "plans.plan_for(8, False)\n"
        "for dtype in 'complex128', 'complex64':\n"
        "    a, b = pyfftw.empty_aligned(80, dtype), pyfftw.empty_aligned(80, dtype)\n"
        "    pyfftw.FFTW(a, b, flags=['FFTW_MEASURE', 'FFTW_WISDOM_ONLY'])"
    )
    assert python("-c", script).returncode == 0


@pytest.mark.parametrize("damage", [b"", b"\xff\x00junk", b"(fftw-3.3.5 fftw_wisdom #x1", None])
def test_damaged_wisdom_is_ignored_and_replaced(tmp_path, monkeypatch, fresh_plans, damage):
    monkeypatch.setenv("FASTCADZOW_CACHE_DIR", str(tmp_path))
    whole = pyfftw.export_wisdom()[0]
    wisdom.paths()[0].write_bytes(whole[: len(whole) // 2] if damage is None else damage)
    wisdom.load()
    fc.prepare(20)
    assert pyfftw.import_wisdom((wisdom.paths()[0].read_bytes(), b"", b""))[0]
