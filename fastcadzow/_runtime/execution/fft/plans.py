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


class Plan:
    """Both transforms of one length. `addresses` are valid for as long as this object lives.

    `calls_python` says that the kernels cannot call FFTW directly, and go through pyFFTW.
    """

    def __init__(self, length: int, real: bool, single: bool, effort: str) -> None:
        longest = _LONGEST_HALVED_IN_SINGLE if single else _LONGEST_HALVED_IN_DOUBLE
        # Half the length must still be a whole number of SIMD vectors, of up to 8 entries.
        halved = real and length % 16 == 0 and length <= longest
        planned_length, planned_real = (length // 2, False) if halved else (length, real)
        with _lock:
            _load_wisdom_once()
            # Free the pyFFTW objects of plans that have died.
            _owned[:] = [(owner, kept) for owner, kept in _owned if owner() is not None]
            kept = [
                _fftw(planned_length, planned_real, single, effort, forward)
                for forward in (True, False)
            ]
            _owned.append((weakref.ref(self), kept))
        self.calls_python = False
        directions = []  # forward, then backward: the addresses of a function and of its plan
        for fftw in kept[:]:  # a copy, as callbacks are added to keep them alive
            addresses = execute.direct(fftw)
            if addresses is None:  # fall back on a callback into Python, which needs no plan
                self.calls_python = True
                kept.append(execute.callback(fftw))
                addresses = (ctypes.cast(kept[-1], ctypes.c_void_p).value or 0, 0)
            directions.append(addresses)
        self.addresses = fft.Plan(directions[0], directions[1], length, halved)
        if self.calls_python:
            execute.warn_of_slow_route()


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
