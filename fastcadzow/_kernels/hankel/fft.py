"""Unnormalized FFTs through a plan that Python made, and pointwise work on spectra.

A real signal's spectrum holds `length // 2 + 1` bins, and its inverse transform destroys its
input. Spectrum buffers are padded with zeros to a whole number of vectors.
"""

from typing import NamedTuple

from ..compiler.jit import Array, kernel
from ..compiler.native import address, call
from ..compiler.simd import conjugate, imags, lanes, load, reals, splat_like, store, swap


class Plan(NamedTuple):
    forward: tuple[int, int]  # the addresses of an execute function and of its FFTW plan
    inverse: tuple[int, int]
    length: int


@kernel
def execute(direction: tuple[int, int], source: Array, target: Array) -> None:
    function, plan = direction
    call(function, (plan, address(source), address(target)))


@kernel
def times_conjugate(a: Array, b: Array, out: Array) -> None:
    """out = a·conj(b)"""
    for i in range(0, 2 * len(out), lanes(out)):
        u, v = load(a, i), load(b, i)
        store(out, i, u * reals(v) + conjugate(swap(u) * imags(v)))


@kernel
def add_product(weight: float, a: Array, b: Array, out: Array) -> None:
    """out += weight·a·b"""
    for i in range(0, 2 * len(out), lanes(out)):
        u, v = load(a, i), load(b, i)
        product = u * reals(v) - conjugate(swap(u) * imags(v))
        store(out, i, load(out, i) + splat_like(out, weight) * product)
