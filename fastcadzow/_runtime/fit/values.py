"""Singular values from a model, where those of the data would cost too much or hold other lines.

The model's Hankel matrix is V·C·Vᵀ, with the terms as the columns of V and the coefficients on the
diagonal of C. With Vᴴ·V = Rᴴ·R, it has the singular values of the small matrix R·C·Rᵀ. Terms that
lie far apart are nearly orthogonal, so this is done for one group of neighbours at a time.
"""

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import RANK
from ..._types import Array
from .cancelling import inner_products

_GROUP = 48  # terms, at most


def _group_values(exponents: Array, coefficients: Array, n: int) -> Array:
    """The singular values of R·C·Rᵀ for these terms alone, in a record of n samples."""
    size = (n + 1) // 2
    gram = inner_products(exponents[:, np.newaxis], exponents, size)  # Vᴴ·V
    eigenvalues, vectors = np.linalg.eigh(gram)
    root = np.sqrt(np.maximum(eigenvalues, 0))[:, np.newaxis] * vectors.conj().T  # R
    # A growing term's anchor is the record's last sample, which an even length leaves out of the
    # square Hankel matrix.
    grows = exponents.real > 0
    diagonal = coefficients * np.exp(np.where(grows, exponents, 0) * (2 * size - 1 - n))
    return np.asarray(np.linalg.svd(root * diagonal @ root.T, compute_uv=False))


def model_values(terms: Terms, n: int) -> Array:
    """The singular values of one signal's model of n samples, the largest first.

    The terms are sorted by frequency, and taken in groups of at most `_GROUP` neighbours.
    """
    order = np.argsort(terms.exponents[0, : terms.report[0, RANK]].imag)
    exponents = terms.exponents[0, order]
    coefficients = terms.coefficients[0, 0, order]
    found = [np.empty(0)]
    start = 0
    while start < len(exponents):
        stop = len(exponents)
        if stop - start > _GROUP:  # cut at the widest spacing in the group's second half
            middle = start + _GROUP // 2
            stop = middle + 1 + int(np.diff(exponents.imag[middle : start + _GROUP]).argmax())
        found.append(_group_values(exponents[start:stop], coefficients[start:stop], n))
        start = stop
    return np.sort(np.concatenate(found))[::-1]
