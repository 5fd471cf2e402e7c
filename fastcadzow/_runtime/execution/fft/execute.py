"""Turning a pyFFTW plan into what a kernel can call: `void execute(plan, input, output)`."""

import ctypes
import functools
import re
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw

# What this module takes pyFFTW's Cython interface to be, with white space removed and a bar at the
# start of each top-level line.
_EXPECTED = (
    "ctypedefvoid(*fftw_generic_execute)(void*_plan,void*_in,void*_out)",
    "ctypedefstructfftw_exe:fftw_generic_execute_fftw_executevoid*_plan"
    "void*_input_pointervoid*_output_pointer|",
)
_GETTER = "cdef fftw_exe get_fftw_exe(self)"

_warned = threading.Event()
_Execute = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class _Exe(ctypes.Structure):
    """pyFFTW's struct `fftw_exe`: the addresses of an execute function and of its arguments."""

    _fields_ = [(name, ctypes.c_void_p) for name in ("execute", "plan", "input", "output")]


def slot_in(declarations: str) -> int | None:
    """Where a `pyfftw.pxd` puts `FFTW.get_fftw_exe` in the method table; None if in doubt.

    Cython fills that table with a class's cdef and cpdef methods, in their declared order.
    """
    text = re.sub(r"#.*", "", declarations)  # without comments
    # The indented or blank lines under "cdef class FFTW:".
    class_body = re.search(r"^cdef class FFTW:\s*\n((?:[ \t].*\n|\n)*)", text + "\n", re.M)
    # The text in the form of `_EXPECTED`.
    dense = re.sub(r"\s", "", re.sub(r"\n(?=\S)", "|", text))
    if class_body is None or not all(part in dense for part in _EXPECTED):
        return None
    methods = [
        line.strip() for line in class_body[1].splitlines() if re.match(r"\s+cp?def\b.*\(", line)
    ]
    # Function pointers, and final or static methods, would not count as plain methods do.
    if (
        _GETTER not in methods
        or "@" in class_body[1]
        or not all(re.search(r"\w\(self\b", method) for method in methods)
    ):
        return None
    return methods.index(_GETTER)


@functools.cache
def installed_slot() -> int | None:
    """The result of `slot_in` for the installed pyFFTW; None if its .pxd file cannot be read."""
    try:
        return slot_in(Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8"))
    except (OSError, UnicodeError):
        return None


def direct(fftw: Any) -> tuple[int, int] | None:
    """The addresses of FFTW's own execute function and plan, or None if they cannot be trusted.

    They come from pyFFTW's `get_fftw_exe`, which is called through Cython's table of methods. They
    are trusted if they name the right arrays, and transform an impulse correctly.
    """
    slot = installed_slot()
    # Cython keeps the address of a class's method table in this PyCapsule.
    capsule = getattr(pyfftw.FFTW, "__pyx_vtable__", None)
    if slot is None or capsule is None:
        return None
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    try:
        table = ctypes.cast(get_pointer(capsule, None), ctypes.POINTER(ctypes.c_void_p))
    except ValueError:  # a capsule with a name is no plain method table
        return None
    get_fftw_exe = ctypes.PYFUNCTYPE(_Exe, ctypes.py_object)(table[slot])
    exe = get_fftw_exe(fftw)
    source = fftw.input_array
    target = fftw.output_array
    if (exe.input, exe.output) != (source.ctypes.data, target.ctypes.data):
        return None
    source[:] = 0
    target[:] = 0
    source[0] = 1  # an impulse becomes all ones, in either direction
    _Execute(exe.execute)(exe.plan, exe.input, exe.output)
    return (exe.execute, exe.plan) if np.allclose(target, 1) else None


def callback(fftw: Any) -> Any:
    """Return a C function that runs this plan through pyFFTW's public interface: the slow route.

    It copies the kernel's data into the plan's own arrays and back, one thread at a time. The
    caller must keep the result alive for as long as kernels may call it.
    """
    source = fftw.input_array
    target = fftw.output_array
    lock = threading.Lock()

    def execute(_plan: int, source_address: int, target_address: int) -> None:
        with lock:
            ctypes.memmove(source.ctypes.data, source_address, source.nbytes)
            fftw.execute()
            ctypes.memmove(target_address, target.ctypes.data, target.nbytes)

    return _Execute(execute)


def warn_of_slow_route() -> None:
    """Warn that the FFTs go through `callback`, unless this process has done so already."""
    if _warned.is_set():
        return
    _warned.set()
    warnings.warn(
        f"fastcadzow runs up to 3 times slower with this pyFFTW ({pyfftw.__version__}): its "
        f"pyfftw.pxd is missing or declares an interface that cannot be called directly. "
        f"Results are the same. For full speed, install the wheel of pyFFTW 0.15",
        RuntimeWarning,
        stacklevel=2,
    )
