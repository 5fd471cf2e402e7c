"""Running the package in a new process."""

import os
import subprocess
import sys

import pytest

from .records import ROOT

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and rlimits")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# The smallest call that compiles a call tree, and what it prints.
PRODUCT = "import fastcadzow as fc; print((fc.Hankel([1, 2, 3, 4, 5]) @ [1, 0, 1]).round(9))"
PRINTED = "[4. 6. 8.]\n"


def start(*words, environment=None, limits=None, **options):
    """`limits` maps names like "FSIZE" to bytes."""

    def limit():
        import resource

        for name, value in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))

    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, *map(str, words)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {}),
        preexec_fn=limit if limits else None,
        **defaults | options,
    )


def finish(child):
    try:
        out, err = child.communicate(timeout=600)
    finally:
        child.kill()
    return subprocess.CompletedProcess(child.args, child.returncode, out, err)


def python(*words, **options):
    return finish(start(*words, **options))
