"""Singular values from a model, where those of the data would cost too much or hold other lines."""

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._kernels.exchange.codes import RANK
from ..._types import Array

_GROUP = 48  # terms


def model_values(terms: Terms, n: int) -> Array:
    """Those of one row's Hankel matrix V·C·Vᵀ, leaving out the coupling of far-off terms."""
    order, size = np.argsort(terms.nodes[0, : terms.report[0, RANK]].imag), (n + 1) // 2
    nodes, coefficients = terms.nodes[0, order], terms.coefficients[0, 0, order]
    start, found = 0, [np.empty(0)]
    while start < len(nodes):  # cut at the widest gap near the group's end
        gaps = np.diff(nodes.imag[start + _GROUP // 2 : start + _GROUP])
        last = len(nodes) - start <= _GROUP
        stop = len(nodes) if last else start + _GROUP // 2 + 1 + int(gaps.argmax())
        own, grows = nodes[start:stop], nodes[start:stop].real > 0
        ends = np.where(grows, size - 1, 0)
        sums = own[:, np.newaxis].conj() + own - 1e-30
        at = np.where(sums.real > 0, size - 1, 0)  # sum from the larger end
        inward = np.where(sums.real > 0, -sums, sums)
        first = np.exp(own[:, np.newaxis].conj() * (at - ends[:, np.newaxis]) + own * (at - ends))
        weights, vectors = np.linalg.eigh(first * np.expm1(size * inward) / np.expm1(inward))
        root = np.sqrt(np.maximum(weights, 0))[:, np.newaxis] * vectors.conj().T
        factors = coefficients[start:stop] * np.exp(own * grows * (2 * size - 1 - n))
        found.append(np.linalg.svd(root * factors @ root.T, compute_uv=False))
        start = stop
    return np.sort(np.concatenate(found))[::-1]
