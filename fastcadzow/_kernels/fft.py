"""Unnormalized FFTs through a plan that Python made, and pointwise work on spectra.

A plan is an integer array, indexed by the names below. A real signal's spectrum holds
`length // 2 + 1` bins, and its inverse transform destroys its input. Spectrum buffers are
padded with zeros to a whole number of vectors.
"""

from .jit import Array, kernel
from .native import address, call
from .simd import conjugate, imags, load, reals, splat, store, swap

FORWARD, INVERSE, LENGTH = 0, 2, 4  # a direction is two slots: execute function, FFTW plan
GEEV = 5  # the plan also carries the address of LAPACK's eigenvalue routine for its dtype


@kernel
def execute(plan: Array, direction: int, source: Array, target: Array) -> None:
    call(plan[direction], (plan[direction + 1], address(source), address(target)))


@kernel
def times_conjugate(a: Array, b: Array, out: Array) -> None:
    """out = a·conj(b)"""
    for i in range(0, 2 * len(out), 4):
        u, v = load(a, i), load(b, i)
        store(out, i, u * reals(v) + conjugate(swap(u) * imags(v)))


@kernel
def add_square(weight: float, a: Array, out: Array) -> None:
    """out += weight·a²"""
    for i in range(0, 2 * len(out), 4):
        u = load(a, i)
        store(out, i, load(out, i) + splat(weight) * (u * reals(u) - conjugate(swap(u) * imags(u))))
