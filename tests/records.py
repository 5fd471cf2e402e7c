"""Real records with known answers. Most are not part of the project, and are skipped if absent."""

import functools
import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
FOLDER = Path(os.environ.get("FASTCADZOW_DATA", ROOT.parent / "shared" / "data"))
BRAIN_DT = 0.256e-3


def path(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"the public record {name} is absent; set FASTCADZOW_DATA to its folder")
    return FOLDER / name


def load(name):
    return np.load(path(name))


@functools.cache
def hlsvd():
    """hlsvdpropy's one module. Its package needs pkg_resources, which setuptools has dropped."""
    source = Path(importlib.util.find_spec("hlsvdpropy").origin).with_name("hlsvd.py")
    spec = importlib.util.spec_from_file_location("hlsvd", source)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def brain():
    return np.asarray(hlsvd().get_testdata(), complex)
