"""Unnormalized FFTs through a plan that Python made, and pointwise work on spectra.

A real signal's spectrum holds `length // 2 + 1` bins, and its inverse transform destroys its
input. Spectrum buffers are padded with zeros to a whole number of vectors.

FFTW's complex transforms use vector instructions far better than its short real ones. So a short
real signal is read as a complex one of half the length, whose spectrum is then untangled.
"""

import cmath
import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel, primitive
from ..compiler.native import address, call, parts, peek, poke
from ..compiler.simd import backwards, conjugate, imags, lanes, load, reals, splat_like, store, swap
from ..linalg import in_numpy
from ..linalg.vectors import COMPLEX, clear, matrix, zeros

_FINE = 8  # factors that share one sine and cosine


class Plan(NamedTuple):
    """FFTW's two plans for one length and dtype, as numbers that a kernel can take."""

    forward: tuple[int, int]  # the addresses of an execute function and of its FFTW plan
    inverse: tuple[int, int]
    length: int
    halved: bool  # the transforms are complex ones of half the length, for a real signal


@kernel
def execute(direction: tuple[int, int], source: Array, target: Array) -> None:
    """Transform `source` into `target`. `direction` is a plan's `forward` or `inverse`."""
    function, plan = direction
    call(function, (plan, address(source), address(target)))


@allocating
def make_halves(plan: Plan, kind: Array) -> Array:
    """Two rows for a halved plan: the factors a_k = (1 - i·exp(-2πi·k/length))/2, and scratch.

    Each factor is a coarse rotation times a fine one, which saves most sines and cosines.
    """
    half = plan.length // 2 if plan.halved else 0
    turn = -2.0 * math.pi / plan.length
    # The spare _FINE entries take the loop's last, partial run. `_untangle` also reads and writes
    # whole SIMD vectors beyond `half`, so _FINE must not be less than one of those.
    halves = matrix(2, half + _FINE, kind)
    fine = zeros(_FINE, COMPLEX)
    clear(halves)
    for i in range(_FINE):
        fine[i] = cmath.rect(0.5, turn * i - 0.5 * math.pi)  # with a_k's factor -i/2
    for k in range(0, half, _FINE):
        coarse = cmath.rect(1.0, turn * k)
        for i in range(_FINE):
            halves[0, k + i] = 0.5 + coarse * fine[i]
    return halves


@kernel
def _untangle(factors: Array, z: Array, half: int, back: bool, out: Array) -> None:
    """Turn z, the FFT of a real signal read as complex pairs, into the signal's own spectrum.

    out_k = c + a_k·(z_k - c), with c = conj(z_{half-k}) and the `factors` a. With `back`, it goes
    the other way, times two.

    z holds the entries 0 to `half`, and `out` gets those below `half`. The loop counts real
    numbers, two to an entry, and forms the complex product as `linalg.vectors` describes.

    With the spectra E and O of the even and the odd samples, z_k = E_k + i·O_k and c = E_k - i·O_k.
    So the formula gives E_k + exp(-2πi·k/length)·O_k, the last stage of a radix-2 FFT. The way back
    is the same with conj(a).
    """
    step = lanes(out)
    sign = splat_like(out, -1.0 if back else 1.0)
    gain = splat_like(out, 2.0 if back else 1.0)
    for i in range(0, 2 * half, step):
        # Load the vector that ends with entry half - k, for k = i/2, and reverse its entries.
        c = conjugate(backwards(load(z, 2 * half + 2 - step - i)))
        a = load(factors, i)
        difference = load(z, i) - c
        store(
            out,
            i,
            gain * (c + difference * reals(a) - sign * conjugate(swap(difference) * imags(a))),
        )


@kernel
def forward(plan: Plan, halves: Array, samples: Array, bins: Array) -> None:
    """Write the FFT of `samples` into `bins`. `halves` is from `make_halves`."""
    if parts(samples) == 2 or not plan.halved:
        execute(plan.forward, samples, bins)
        return
    half = plan.length // 2
    z = halves[1]
    execute(plan.forward, samples, z)
    z[half] = z[0]  # the spectrum is periodic, and `_untangle` reads this entry
    _untangle(halves[0], z, half, back=False, out=bins)
    # The bin at the Nyquist frequency is the sum of the even samples less that of the odd ones.
    poke(bins, 2 * half, peek(z, 0) - peek(z, 1))
    poke(bins, 2 * half + 1, 0.0)


@kernel
def inverse(plan: Plan, halves: Array, bins: Array, samples: Array) -> None:
    """Write length·IFFT(bins) into `samples`. `halves` is from `make_halves`.

    For a real signal, this may destroy `bins`.
    """
    if parts(samples) == 2 or not plan.halved:
        execute(plan.inverse, bins, samples)
        return
    _untangle(halves[0], bins, plan.length // 2, back=True, out=halves[1])
    execute(plan.inverse, halves[1], samples)


@primitive(in_numpy.times_conjugate)
def times_conjugate(a: Array, b: Array, out: Array) -> None:
    """out = a·conj(b), entry by entry. `out` may be a or b.

    The arrays are complex, and hold a whole number of SIMD vectors. With u from a and v from b,
    u·conj(v) = u·Re v + (Im u - i·Re u)·Im v.
    """
    for i in range(0, 2 * len(out), lanes(out)):
        u = load(a, i)
        v = load(b, i)
        store(out, i, u * reals(v) + conjugate(swap(u) * imags(v)))


@primitive(in_numpy.add_product)
def add_product(weight: float, a: Array, b: Array, out: Array) -> None:
    """out += weight·a·b, entry by entry.

    The arrays are complex, and hold a whole number of SIMD vectors. With u from a and v from b, u·v
    = u·Re v - (Im u - i·Re u)·Im v.
    """
    for i in range(0, 2 * len(out), lanes(out)):
        u = load(a, i)
        v = load(b, i)
        product = u * reals(v) - conjugate(swap(u) * imags(v))
        store(out, i, load(out, i) + splat_like(out, weight) * product)
