"""The cache of compiled code, the first call, and a Numba that has changed."""

import contextlib
import os
import re
import shutil
import signal
import time

import psutil
import pytest

from fastcadzow._command.main import main
from fastcadzow._kernels.compiler import cpu, jit, store

from ..processes import PRINTED, PRODUCT, finish, posix_only, python, start
from ..records import ROOT

COMPLEX_PRODUCT = PRODUCT.replace("5])", "5 + 0j])").replace(".round", ".real.round")
AS_NOTEBOOK = "import sys; sys.modules['ipykernel'] = sys; "


def run(cache, script=PRODUCT, settings=None, **options):
    """Return how many notices of compiling the script gave."""
    environment = {"NUMBA_CACHE_DIR": str(cache)} | (settings or {})
    done = python("-c", AS_NOTEBOOK + script, environment=environment, **options)
    assert done.stdout == PRINTED, done.stderr
    assert all("compiling" in line for line in done.stderr.splitlines()), done.stderr
    return len(done.stderr.splitlines())


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once, one with real and one with complex code."""
    cache = tmp_path_factory.mktemp("cache")
    environment = {"NUMBA_CACHE_DIR": str(cache)}
    children = [start("-c", s, environment=environment) for s in (PRODUCT, COMPLEX_PRODUCT)]
    for done in map(finish, children):
        assert done.stdout == PRINTED
        assert (
            done.stderr.count("compiling") == len(done.stderr.splitlines()) == 1
        )  # the log's line
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_the_installed_numba_takes_the_fast_routes():
    assert jit.linker() is not None
    assert store.supported()


def test_both_processes_code_was_kept(cache):
    assert (run(cache), run(cache, COMPLEX_PRODUCT)) == (0, 0)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeros inside": lambda content: content[:2000] + bytes(500) + content[2500:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_damaged_code_is_compiled_anew(cache, damage):
    for path in cache.rglob("screen_rows*"):
        path.write_bytes(damage(path.read_bytes()))
    assert (run(cache), run(cache)) == (1, 0)


@posix_only
def test_a_full_disk_leaves_no_trace(cache):
    for path in cache.rglob("screen_rows*"):
        path.unlink()
    before = sorted(cache.rglob("*"))
    assert run(cache, limits={"FSIZE": 1000}) == 1
    assert sorted(cache.rglob("*")) == before


def test_a_cache_that_cannot_be_written_is_still_read(cache):
    locked = "import pathlib; pathlib.Path.touch = lambda *_, **__: open('/no/such/file'); "
    assert run(cache, locked + PRODUCT) == 0


def test_instructions_that_no_kernel_uses_are_not_asked_for():
    assert cpu.instructions("any", "+avx2,+sha,-avx512f,+xsavec,+new") == {"avx2", "new"}
    assert cpu.instructions("haswell", "") == {"haswell"}


def first_answer(cache, seconds, *words, setup=""):
    """The command with an empty cache, and so many seconds to run uncompiled."""
    script = (
        f"import sys; from fastcadzow._command import main; main._UNCOMPILED_SECONDS = {seconds}\n"
        f"{setup}\nassert main.main(sys.argv[1:]) == 0\n"
        "import psutil; assert not psutil.Process().children()"
    )
    done = python("-c", script, *words, environment={"NUMBA_CACHE_DIR": str(cache)})
    assert done.returncode == 0, done.stderr
    return done


def test_the_first_answer_does_not_wait_for_the_compiler(tmp_path, capsys):
    words = ["fit", str(ROOT / "docs" / "ringdown.csv")]
    done = first_answer(tmp_path, 600, *words)
    assert main(words) == 0
    assert done.stdout == capsys.readouterr().out
    assert done.stderr.splitlines()[1:] == [
        "fastcadzow: this ran uncompiled; `fastcadzow prepare` makes later runs faster"
    ]


def test_a_job_that_runs_out_of_time_is_compiled(tmp_path, capsys):
    """All code is at hand but the quickest to compile."""
    own = store.writable_folder()
    copy = tmp_path / store.folder_name()
    shutil.copytree(own, copy, ignore=shutil.ignore_patterns("screen_rows*"))
    words = ["fit", str(ROOT / "docs" / "ringdown.csv")]
    done = first_answer(tmp_path, 0, *words)
    assert main(words) == 0
    assert done.stdout == capsys.readouterr().out
    assert ("compiling" in done.stderr, "uncompiled" in done.stderr) == (True, False)
    assert any(copy.glob("screen_rows*"))


# `prepare` for two small groups, so that one goes to a helper.
SMALL = """
import sys, fastcadzow as fc
from fastcadzow._kernels.compiler import helpers, jit
from fastcadzow._runtime.execution import precompile
precompile._GROUPS, precompile.usable_cores = {"screen_rows:d": 1, "multiply_rows:d": 1}, lambda: 2
"""


def prepare_despite(trouble, folder):
    """Run `prepare` after that code. Return whether a helper did its share."""
    script = f"{SMALL}{trouble}\nfc.prepare(); print('multiply' in jit.lowered)"
    environment = {"NUMBA_CACHE_DIR": str(folder)}
    done = python("-c", AS_NOTEBOOK + script, environment=environment, cwd=folder)
    assert re.fullmatch(r"fastcadzow: compiling.* 10% .*done\n", done.stderr)
    assert run(folder) == 0
    return {"False\n": True, "True\n": False}[done.stdout]


def test_a_helper_does_its_share_and_runs_no_file_of_the_current_folder(tmp_path):
    assert prepare_despite("open('threading.py', 'w').write('raise SystemExit')", tmp_path)


@posix_only
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_no_helper_is_left_behind(tmp_path, how):
    script = (
        f"{SMALL}import signal, time; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "precompile._GROUPS = {'screen_rows:d': 1, 'search_rows:d': 1}\n"
        "jit.njit = lambda _: (print(flush=True), time.sleep(1e6))\n"
        "try: fc.prepare()\nexcept KeyboardInterrupt: print(flush=True); time.sleep(1e6)"
    )
    with start("-c", script, environment={"NUMBA_CACHE_DIR": str(tmp_path)}) as child:
        child.stdout.readline()
        (helper,) = psutil.Process(child.pid).children()
        os.kill(child.pid, getattr(signal, how))
        child.stdout.readline()
        with contextlib.suppress(psutil.NoSuchProcess):
            while helper.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.05)
        child.kill()
    assert not any(tmp_path.rglob("search_rows*"))


def test_stale_code_is_cleared_away(cache):
    current = next(cache.rglob("multiply_rows*"))
    stale = [current.with_name(name) for name in ("rows.f_0123-9.py311.nbi", "f_0123-4567.nbc")]
    for path in (*stale, current.with_name("rows.pyc")):
        path.touch()
    store.clear_stale(current.parent)
    assert not any(path.exists() for path in stale)
    assert current.exists()
    assert current.with_name("rows.pyc").exists()


def test_an_edit_to_any_kernel_changes_the_cache_key(cache, tmp_path):
    assert all(store.DIGEST in path.name for path in cache.rglob("*.nbc"))
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(store.KERNELS, tmp_path / "copy", ignore=ignore)
    digests = {store.source_digest(copy)}
    assert digests == {store.DIGEST}
    for count, path in enumerate(copy.rglob("*.py"), 2):
        path.write_bytes(path.read_bytes() + b"#")
        digests.add(store.source_digest(copy))
        assert len(digests) == count


def test_a_new_version_changes_the_key_where_there_is_no_source(tmp_path, monkeypatch):
    before = store.source_digest(tmp_path)
    monkeypatch.setattr(store, "VERSION", "99")
    assert store.source_digest(tmp_path) != before


@posix_only
def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    """The compiler is held for good here, so any wait for it would never end."""
    script = (
        "import signal, time, numpy as np, fastcadzow as fc; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from fastcadzow._kernels.compiler import jit; "
        "jit.njit = lambda _: (print(flush=True), time.sleep(1e6)); "
        "fc.fit(np.ones((2, 5000)))"
    )
    child = start("-c", script, environment={"NUMBA_CACHE_DIR": str(tmp_path)})
    child.stdout.readline()
    os.kill(child.pid, signal.SIGINT)
    assert finish(child).returncode == -signal.SIGINT


def test_prepare_leaves_nothing_to_compile():
    assert python("-m", "fastcadzow", "prepare", 20).returncode == 0
    script = """
import numpy as np, fastcadzow as fc
for x in (np.cos(np.arange(99.0)), np.exp(1j * np.arange(99.0))):
    fc.fit(x, offset=True).evaluate(), fc.denoise([x, x], 2), fc.cadzow(x, 2)
    fc.takagi(fc.Hankel(x), 1), fc.Hankel(x) @ x[:50], fc.fit_gaussians(x, 2, alpha=1e-9)
"""
    done = python("-c", AS_NOTEBOOK + script)
    assert (done.returncode, done.stderr) == (0, "")
