"""User threads, forks, Ctrl-C, and installs where nothing can be written."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._kernels.compiler.jit import source_digest

from ..signals import family, noise

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def test_many_user_threads(rng):
    """More lengths than the plan cache holds, so plans are evicted while others run."""
    signals = [
        family(rng, int(n), 4, 20, i % 2)[0] for i, n in enumerate(np.geomspace(20, 3000, 40))
    ]
    expected = [fc.denoise(x, 4) for x in signals]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda x: fc.denoise([x, x], 4, workers=2)[1], signals * 3))
    for result, single in zip(results, expected * 3, strict=True):
        np.testing.assert_array_equal(result, single)


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fork_while_another_thread_works(rng):
    x = np.array([family(rng, 200, 4, 20)[0] for _ in range(6)])
    expected, done = fc.denoise(x, 4), threading.Event()

    def keep_planning():
        while not done.is_set():
            for n in np.geomspace(16, 4000, 30):
                fc.denoise(np.ones((2, int(n)), complex), 1)

    busy = threading.Thread(target=keep_planning)
    busy.start()
    try:
        with multiprocessing.get_context("fork").Pool(3) as pool:
            results = pool.starmap_async(fc.denoise, [(x, 4)] * 6).get(timeout=120)
    finally:
        done.set()
        busy.join()
    for result in results:
        np.testing.assert_array_equal(result, expected)


@posix_only
@pytest.mark.parametrize("shape", [(20_001,), (50, 20_001)])
def test_ctrl_c_stops_work_that_would_never_end(rng, shape):
    x = noise(rng, shape)
    expected = fc.cadzow(x[..., :99], 2).signal
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        fc.cadzow(x, 30, tol=0, max_iter=10**9)
    for thread in threading.enumerate():
        if thread.name.startswith("fastcadzow"):
            thread.join(timeout=60)
            assert not thread.is_alive()
    np.testing.assert_array_equal(fc.cadzow(x[..., :99], 2).signal, expected)


@posix_only
def test_read_only_install(tmp_path):
    """Plain files stand where every cache folder would go, which stops root too."""
    package = tmp_path / "fastcadzow"
    shutil.copytree(Path(fc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = [
        tmp_path / "home",
        *(init.with_name("__pycache__") for init in package.rglob("__init__.py")),
    ]
    for path in blocked:
        path.touch()
    before = sorted(tmp_path.rglob("*"))
    script = (
        "import os, fastcadzow as fc; assert fc.__file__.startswith(os.getcwd()); fc.prepare(5); "
        "print((fc.Hankel([1, 2, 3, 4, 5]) @ [1, 0, 1]).round(9))"
    )
    environment = {"HOME": str(blocked[0]), "PATH": os.environ["PATH"]}
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.stdout == "[4. 6. 8.]\n", run.stderr
    assert "cannot be saved" in run.stderr
    assert sorted(tmp_path.rglob("*")) == before


def test_an_edit_to_any_kernel_changes_the_cache_key(tmp_path):
    folder = Path(fc.__file__).parent / "_kernels"
    assert source_digest(folder) in fc._kernels.cadzow_rows.cadzow_rows.py_func.__qualname__
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    assert source_digest(copy) == source_digest(folder)
    (copy / "linalg" / "vectors.py").write_text(f"# {time.time()}")
    assert source_digest(copy) != source_digest(folder)
