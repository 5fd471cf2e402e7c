"""Branch coverage of the compiled kernels: `python -m bench.branches [COMMAND ...]`.

Uncompiled, the tests would take days. So this copies the checkout, makes each arm of each `if` in
the kernels mark a byte of a shared file, and runs the commands there. It lists the arms that were
never taken. The default commands are the library's tests and the sweep, which take five minutes.
"""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.records import FOLDER, ROOT

COMMANDS = [
    f"{sys.executable} -m pytest -q tests/api tests/results tests/kernels/search "
    "tests/kernels/test_kernels.py",
    f"{sys.executable} -m bench.sweep",
]
MARKER = """
import numpy as np
from llvmlite import binding, ir
from numba import types
from .intrinsic import intrinsic

_marks = np.memmap({path!r}, np.uint8, "r+")
binding.add_symbol("branch_marks", _marks.ctypes.data)

def _uncompiled(arm):
    _marks[arm] = 1

@intrinsic(_uncompiled)
def mark_arm(arm):
    def emit(context, builder, signature, arguments):
        byte = ir.IntType(8)
        marks = builder.module.globals.get("branch_marks")
        marks = marks or ir.GlobalVariable(builder.module, byte, "branch_marks")
        builder.store(byte(1), builder.gep(marks, arguments))

    return types.void(types.int64), emit
"""


def instrument(path, arms):
    """Rewrite a file so that its kernels mark their arms. Describe each in `arms`."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for function in tree.body:
        decorators = {ast.unparse(mark) for mark in getattr(function, "decorator_list", ())}
        if not decorators & {"kernel", "allocating", "entry"}:
            continue
        for node in [node for node in ast.walk(function) if isinstance(node, ast.If)]:
            for outcome, body in ("true", node.body), ("false", node.orelse):
                body.insert(0, ast.parse(f"mark_arm({len(arms)})").body[0])
                place = f"{path.parent.name}/{path.name}:{node.lineno}"
                arms.append(f"{place}: never {outcome}: {ast.unparse(node.test)}")
    header = "from fastcadzow._kernels.compiler.marker import mark_arm\n"
    path.write_text(header + ast.unparse(tree), encoding="utf-8")


def main():
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns(".*", "__pycache__", "build")
        copy = shutil.copytree(ROOT, Path(folder) / "copy", ignore=ignored)
        kernels = copy / "fastcadzow" / "_kernels"
        arms = []
        for path in sorted(kernels.rglob("*.py")):
            if path.parent.name not in ("compiler", "exchange") and path.stem != "__init__":
                instrument(path, arms)
        marks = Path(folder) / "marks"
        marks.write_bytes(bytes(len(arms)))
        (kernels / "compiler" / "marker.py").write_text(MARKER.format(path=str(marks)))
        environment = os.environ | {"PYTHONPATH": str(copy), "FASTCADZOW_DATA": str(FOLDER)}
        for command in sys.argv[1:] or COMMANDS:
            subprocess.run(command, shell=True, cwd=copy, env=environment)
        missed = [arm for arm, mark in zip(arms, marks.read_bytes(), strict=True) if not mark]
    print(*missed, f"{len(arms) - len(missed)} of {len(arms)} arms were taken", sep="\n")


if __name__ == "__main__":
    main()
