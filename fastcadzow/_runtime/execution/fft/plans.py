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

# In double and in single precision. Beyond this FFTW's real transforms win; see `hankel.fft`.
_LONGEST_HALVED = 2**13, 2**16

# FFTW's planner and wisdom are global, and pyFFTW does not lock the wisdom calls.
_lock = threading.RLock()
# pyFFTW takes a lock of its own to free a plan, and a fork at that moment would hang the child.
# So its objects are kept here, and those of a dead `Plan` are freed under our lock.
_owned: list[tuple[Any, list[Any]]] = []
_load_wisdom_once = functools.cache(wisdom.load)


@functools.lru_cache(maxsize=256)
def fft_length(n: int) -> int:
    """The least fast length that holds n samples. The Hankel product needs no more: none wraps."""
    return min(odd << max(3, (-(-n // odd) - 1).bit_length()) for odd in (1, 3, 5, 7, 9, 15))


def _fftw(length: int, real: bool, single: bool, effort: str, forward: bool) -> Any:
    # Measuring overwrites these, and the fallback works in them, so each plan has its own.
    # Kernels bring other buffers, aligned alike.
    samples = pyfftw.empty_aligned(length, ("dD", "fF")[single][not real])
    bins = pyfftw.empty_aligned(length // 2 + 1 if real else length, "DF"[single])
    arrays, direction = ((samples, bins), "FORWARD") if forward else ((bins, samples), "BACKWARD")
    # One thread: threaded plans hang after a fork.
    return pyfftw.FFTW(*arrays, direction=f"FFTW_{direction}", flags=[effort], threads=1)


class Plan:
    """Both transforms of one length. `addresses` are valid for as long as this object lives."""

    def __init__(self, length: int, real: bool, single: bool, effort: str) -> None:
        halved = real and length % 16 == 0 and length <= _LONGEST_HALVED[single]
        shape = (length // 2, False) if halved else (length, real)
        with _lock:
            _load_wisdom_once()
            _owned[:] = [(owner, kept) for owner, kept in _owned if owner() is not None]
            kept = [_fftw(*shape, single, effort, forward) for forward in (True, False)]
            _owned.append((weakref.ref(self), kept))
        self.calls_python = False
        directions = []
        for fftw in kept[:]:
            addresses = execute.direct(fftw)
            if addresses is None:
                self.calls_python = True
                kept.append(execute.callback(fftw))
                addresses = (ctypes.cast(kept[-1], ctypes.c_void_p).value or 0, 0)
            directions.append(addresses)
        self.addresses = fft.Plan(directions[0], directions[1], length, halved)
        if self.calls_python:
            execute.warn_of_slow_route()


@functools.lru_cache(maxsize=32)
def _cached(length: int, real: bool, single: bool) -> Plan:
    """This takes a measured plan from the wisdom, if there is one."""
    return Plan(length, real, single, "FFTW_ESTIMATE")


def plan_for(n: int, real: bool, single: bool = False) -> Plan:
    return _cached(fft_length(n), real, single)


def measure(n: int) -> None:
    """Measure the plans for n samples and use them from now on. OSError if they cannot be saved."""
    with _lock:
        for real, single in itertools.product((False, True), repeat=2):
            Plan(fft_length(n), real, single, "FFTW_MEASURE")
        _cached.cache_clear()
        wisdom.save()


def _in_child() -> None:
    _lock.release()
    _cached.cache_clear()  # a callback's lock may be held by a thread that no longer exists


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_in_child
    )
