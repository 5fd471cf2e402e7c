"""Turning a pyFFTW plan into what a kernel can call: `void execute(plan, input, output)`."""

import ctypes
import sys
import threading
from typing import Any

import numpy as np
import pyfftw

# `FFTW.get_fftw_exe` is declared for Cython users, but its place in the method table is no
# promised ABI. It is used only where the test suite has passed.
TESTED = {("linux", "0.15.1")}
_SLOT = 3

_Execute = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class _Exe(ctypes.Structure):
    _fields_ = [(name, ctypes.c_void_p) for name in ("execute", "plan", "input", "output")]


def direct(fftw: Any) -> tuple[int, int] | None:
    """The addresses of FFTW's own execute function and plan, or None if they cannot be trusted."""
    if (sys.platform, pyfftw.__version__) not in TESTED:
        return None
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    table = ctypes.cast(
        get_pointer(pyfftw.FFTW.__pyx_vtable__, None), ctypes.POINTER(ctypes.c_void_p)
    )
    exe = ctypes.PYFUNCTYPE(_Exe, ctypes.py_object)(table[_SLOT])(fftw)
    source, target = fftw.input_array, fftw.output_array
    if (exe.input, exe.output) != (source.ctypes.data, target.ctypes.data):
        return None
    source[:], target[:] = 0, 0
    source[0] = 1  # an impulse becomes all ones, in either direction
    _Execute(exe.execute)(exe.plan, exe.input, exe.output)
    return (exe.execute, exe.plan) if np.allclose(target, 1) else None


def callback(fftw: Any) -> Any:
    """The slow route through pyFFTW's public interface. The caller keeps the result alive."""
    source, target, lock = fftw.input_array, fftw.output_array, threading.Lock()

    def execute(_plan: int, source_address: int, target_address: int) -> None:
        with lock:
            ctypes.memmove(source.ctypes.data, source_address, source.nbytes)
            fftw.execute()
            ctypes.memmove(target_address, target.ctypes.data, target.nbytes)

    return _Execute(execute)
