"""Imports point down the layers, and run in no circle."""

import ast
import graphlib
from pathlib import Path

import fastcadzow as fc

PACKAGE = Path(fc.__file__).parent
KERNELS = ["exchange", "compiler", "linalg", "hankel", "takagi", "cadzow"]
KERNELS += ["leastsquares", "noise", "search", "misfit"]
LAYERS = [
    "_types",
    "_version",
    "_files",
    "_machine",
    "_messages",
    "_times",
    *(f"_kernels.{name}" for name in KERNELS),
    "_kernels",
    "_runtime",
    "_results",
]
LAYERS += ["_api", "__init__", "_command", "__main__"]
FOR_THE_COMMAND = (
    "_command",
    "_messages",
    "_times",
    "_machine",
    "_files",
    "_version",
    "_api.prepare",
)


def imports():
    """Each module with the package's modules that it imports, also inside functions."""
    paths = {p.relative_to(PACKAGE).with_suffix("").parts: p for p in PACKAGE.rglob("*.py")}
    for module, path in paths.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
                found |= {base, *((*base, name.name) for name in node.names)} & set(paths)
        yield ".".join(module), {".".join(other) for other in found}


def layer(module):
    return next(i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}."))


def test_imports_point_down():
    for module, others in imports():
        for other in others:
            assert layer(other) <= layer(module), f"{module} imports {other}"
            if module.startswith("_command"):
                assert other.startswith(FOR_THE_COMMAND), (
                    "the command uses the public interface only"
                )
            if module.startswith("_api") and other.startswith("_kernels"):
                assert other.startswith("_kernels.exchange"), "public functions call no kernel"


def test_no_circles():
    graph = dict(imports())
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)
