"""Terms that cancel one another, and so mean nothing apart.

A ramp, or any other shape that is no exponential, is fitted by nearly equal exponents with large
coefficients of opposite signs.
"""

import numpy as np

from ..._types import Array

# The coherence of two exponentials from which the record hardly resolves them. Steady tones have it
# a third of a bin apart, and equally damped ones three quarters of their full width apart.
_UNRESOLVED = 0.8


def inner_products(left: Array, right: Array, n: int) -> Array:
    """Return Σ conj(u)·v over n samples, for the exponentials u and v with these exponents.

    Each exponential is 1 at its larger end, and the two arrays broadcast. The product of two
    exponentials is an exponential, so each result is a geometric sum.
    """
    left_anchors = np.where(left.real > 0, n - 1, 0)
    right_anchors = np.where(right.real > 0, n - 1, 0)
    sums = left.conj() + right - 1e-30  # never exactly zero
    # Each geometric sum starts at its own larger end.
    grows = sums.real > 0
    start = np.where(grows, n - 1, 0)
    inward = np.where(grows, -sums, sums)
    # The sum's first term is the product of the two exponentials at `start`. Its ratio is
    # exp(inward), which is at most 1 in magnitude.
    first = np.exp(left.conj() * (start - left_anchors) + right * (start - right_anchors))
    return np.asarray(first * np.expm1(n * inward) / np.expm1(inward))


def with_partners(marked: Array, exponents: Array, coefficients: Array, n: int) -> Array:
    """Return the mask `marked`, extended to the terms that cancel those, directly or in a chain.

    Two terms cancel if they are unresolved, and their sum has less energy than they have apart.
    The terms are those of one record of n samples, and `coefficients` is (channels, terms).
    """
    marked = marked.copy()
    norms = np.sqrt(inner_products(exponents, exponents, n).real)
    newest = np.flatnonzero(marked)
    while len(newest) and not marked.all():
        others = np.flatnonzero(~marked)
        products = inner_products(exponents[newest, np.newaxis], exponents[others], n)
        coherence = np.abs(products) / np.outer(norms[newest], norms[others])
        cross_energy = (coefficients[:, newest].conj().T @ coefficients[:, others] * products).real
        cancels = (coherence > _UNRESOLVED) & (cross_energy < 0)
        newest = others[cancels.any(axis=0)]
        marked[newest] = True
    return marked
