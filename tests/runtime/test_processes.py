"""User threads, forks, Ctrl-C, and installs where nothing can be written."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastcadzow as fc

from ..processes import posix_only, python
from ..signals import family, noise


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


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix_only
@pytest.mark.usefixtures("ctrl_c")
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
        timeout=600,
    )
    assert run.stdout == "[4. 6. 8.]\n", run.stderr
    assert "cannot be saved" in run.stderr
    assert sorted(tmp_path.rglob("*")) == before


FORKS = """
import os, signal, threading, numpy as np, fastcadzow as fc
def churn(lengths):
    while True:
        for n in lengths:
            fc.Hankel(np.ones(int(n) | 1)) @ np.ones(int(n) // 2 + 1)
for i in range(3):
    threading.Thread(target=churn, args=(np.geomspace(16, 3000, 30 + i),), daemon=True).start()
for i in range(60):
    if (child := os.fork()) == 0:
        signal.alarm(120)
        product = fc.Hankel(np.ones(2 * i + 5001)) @ np.ones(i + 2501)
        os._exit(int(not np.allclose(product, i + 2501)))
    assert os.waitpid(child, 0)[1] == 0
os._exit(0)
"""


@posix_only
def test_fork_while_other_threads_compile_and_then_evict_plans(tmp_path):
    run = python("-c", FORKS, environment={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert run.returncode == 0, run.stderr
