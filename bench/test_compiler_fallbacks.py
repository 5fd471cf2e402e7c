"""Compiling when something fails or differs. These cases are too slow for the tests."""

import platform

import pytest

from tests.kernels.test_compiler import cache, filled, prepare_despite, run  # noqa: F401
from tests.processes import PRODUCT

X86 = platform.machine().lower() in ("x86_64", "amd64")


@pytest.mark.parametrize(
    "trouble",
    [
        "sys.executable = '/no/such/python'",
        "sys.frozen = True",
        "precompile.__name__ = 'cannot.be.imported'",
        "helpers._SCRIPT = 'import time; time.sleep(1e6)'; helpers._LONGEST_IDLE = 1",
        "helpers._SCRIPT = 'while True: pass'; helpers._LONGEST_OVERRUN = 0.1",
    ],
)
def test_what_no_helper_delivers_is_compiled_here(tmp_path, trouble):
    assert not prepare_despite(trouble, tmp_path)


def test_code_serves_any_cpu_that_has_its_instructions(cache):  # noqa: F811
    own_code = list(cache.rglob("*.nbc"))
    assert run(cache, settings={"NUMBA_CPU_NAME": "x86-64" if X86 else "cortex-a72"}) == 0
    generic = {"NUMBA_CPU_NAME": "generic"}
    assert run(cache, settings=generic) > 0
    for path in own_code:
        path.unlink()
    assert run(cache) == 0


def test_settings_that_change_the_code_do_not_share_it(cache):  # noqa: F811
    checked = {"NUMBA_BOUNDSCHECK": "1"}
    assert run(cache, settings=checked) > 0
    assert (run(cache, settings=checked), run(cache)) == (0, 0)


WARM = "import numba; numba.njit(lambda: 0)(); from numba.core import codegen; "
CHANGES = {
    "a class is gone": "del codegen.JITCodeLibrary",
    "a method behaves otherwise": (
        "codegen.JITCodeLibrary = type('Changed', (codegen.JITCodeLibrary,), {'__init__': None})"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_plain_njit_takes_over(tmp_path, change):
    script = (
        f"{WARM}{CHANGES[change]}; "
        f"from fastcadzow._kernels.compiler import jit; assert jit.linker() is None; {PRODUCT}"
    )
    assert run(tmp_path, script)


def test_numbas_own_cache_takes_over(tmp_path):
    script = "from fastcadzow._kernels.compiler import store; store.supported = lambda: False; "
    run(tmp_path, script + PRODUCT)
    assert any(tmp_path.rglob("*.nbi"))
