"""FFT plans, cached per length and shared between threads."""

import ctypes
import functools
import itertools
import os
import threading
import weakref
from typing import Any

import pyfftw

from ...._kernels.hankel import fft
from . import execute, wisdom

# Up to this length, a real transform is quicker as a complex one of half the length; see
# `hankel.fft`.
_LONGEST_HALVED_IN_DOUBLE = 2**13
_LONGEST_HALVED_IN_SINGLE = 2**16

# FFTW's planner and wisdom are global, and pyFFTW does not lock the wisdom calls.
_lock = threading.RLock()
# pyFFTW takes a lock of its own to free a plan, and a fork at that moment would hang the child.
# So its objects are kept here, and those of a dead `Plan` are freed under our lock.
_owned: list[tuple[Any, list[Any]]] = []
_load_wisdom_once = functools.cache(wisdom.load)


@functools.lru_cache(maxsize=256)
def fft_length(n: int) -> int:
    """The least fast FFT length that holds n samples: a small odd number times a power of two.

    The Hankel product needs no more padding, as the part of the convolution that it uses never
    wraps.
    """
    lengths = []
    for odd in (1, 3, 5, 7, 9, 15):
        length = 8 * odd  # a whole number of SIMD vectors
        while length < n:
            length *= 2
        lengths.append(length)
    return min(lengths)


def _fftw(length: int, real: bool, single: bool, effort: str, forward: bool) -> Any:
    """Make a pyFFTW plan for one direction. `effort` is FFTW_ESTIMATE or FFTW_MEASURE."""
    # Measuring overwrites these, and the fallback works in them, so each plan has its own.
    # Kernels bring other buffers, aligned alike.
    real_dtype, complex_dtype = ("float32", "complex64") if single else ("float64", "complex128")
    samples = pyfftw.empty_aligned(length, real_dtype if real else complex_dtype)
    bins = pyfftw.empty_aligned(length // 2 + 1 if real else length, complex_dtype)
    arrays, direction = ((samples, bins), "FORWARD") if forward else ((bins, samples), "BACKWARD")
    # One thread: threaded plans hang after a fork.
    return pyfftw.FFTW(*arrays, direction=f"FFTW_{direction}", flags=[effort], threads=1)


def _is_halved(length: int, real: bool, single: bool) -> bool:
    """Whether a transform of this length and type is done as a complex one of half the length."""
    longest = _LONGEST_HALVED_IN_SINGLE if single else _LONGEST_HALVED_IN_DOUBLE
    # Half the length must still be a whole number of SIMD vectors, of up to 8 entries.
    return real and length % 16 == 0 and length <= longest


def _free_dead_plans() -> None:
    """Free the pyFFTW objects of each `Plan` that has died. The caller must hold `_lock`."""
    _owned[:] = [(owner, kept) for owner, kept in _owned if owner() is not None]


class Plan:
    """Both transforms of one length. `addresses` are valid for as long as this object lives.

    `calls_python` says that the kernels cannot call FFTW directly, and go through pyFFTW.
    """

    def __init__(self, length: int, real: bool, single: bool, effort: str) -> None:
        halved = _is_halved(length, real, single)
        planned_length = length // 2 if halved else length
        planned_real = real and not halved
        with _lock:
            _load_wisdom_once()
            _free_dead_plans()
            forward = _fftw(planned_length, planned_real, single, effort, forward=True)
            backward = _fftw(planned_length, planned_real, single, effort, forward=False)
            kept = [forward, backward]
            _owned.append((weakref.ref(self), kept))
        self.calls_python = False
        self.addresses = fft.Plan(
            self._entry(forward, kept), self._entry(backward, kept), length, halved
        )
        if self.calls_python:
            execute.warn_of_slow_route()

    def _entry(self, fftw: Any, kept: list[Any]) -> tuple[int, int]:
        """Return the addresses of a function that runs this pyFFTW plan, and of FFTW's own plan.

        If FFTW cannot be called directly, the function is a callback into Python, which needs no
        plan. It is then appended to `kept` to keep it alive, and `calls_python` is set.
        """
        addresses = execute.direct(fftw)
        if addresses is not None:
            return addresses
        self.calls_python = True
        callback = execute.callback(fftw)
        kept.append(callback)
        return ctypes.cast(callback, ctypes.c_void_p).value or 0, 0


@functools.lru_cache(maxsize=32)
def _cached(length: int, real: bool, single: bool) -> Plan:
    """Return the shared plan for this FFT length and type.

    It is only estimated, which costs little. FFTW still takes a measured plan from its wisdom, if
    there is one.
    """
    return Plan(length, real, single, "FFTW_ESTIMATE")


def plan_for(n: int, real: bool, single: bool = False) -> Plan:
    """Return the cached plan for signals of n samples. Its length is `fft_length(n)`."""
    return _cached(fft_length(n), real, single)


def measure(n: int) -> None:
    """Measure the plans for n samples and use them from now on. OSError if they cannot be saved."""
    with _lock:
        for real, single in itertools.product((False, True), repeat=2):
            Plan(fft_length(n), real, single, "FFTW_MEASURE")
        _cached.cache_clear()
        wisdom.save()


def _in_child() -> None:
    """After a fork, release the lock that was taken for it, and forget the parent's plans."""
    _lock.release()
    _cached.cache_clear()  # a callback's lock may be held by a thread that no longer exists


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_in_child
    )
