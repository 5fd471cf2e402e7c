"""The noise's variance along the record: constant on the leaves of a pruned binary tree."""

import math

from ..compiler.jit import Array, allocating
from ..linalg.vectors import REAL, dot, fill, matrix

_MOST_LEAVES = 256
_LEAST_COUNT = 8  # samples in a leaf


@allocating
def fit_level(x: Array, present: Array, price: float, floor: float, level: Array) -> float:
    """Write the variances with the least Σ log(variance) + price·splits, and return that sum."""
    n, leaves = len(x), 1
    while 2 * leaves <= min(_MOST_LEAVES, n // _LEAST_COUNT):
        leaves *= 2
    # Node i has the children 2i and 2i + 1. Its variance is negative if it is split.
    tree = matrix(4, 2 * leaves, REAL)
    sums, counts, costs, variances = tree[0], tree[1], tree[2], tree[3]
    for i in range(2 * leaves - 1, 0, -1):
        split = math.inf
        if i >= leaves:
            start, stop = (i - leaves) * n // leaves, (i + 1 - leaves) * n // leaves
            sums[i] = dot(x[start:], x[start:], stop - start).real
            counts[i] = dot(present[start:], present[start:], stop - start)
        else:
            sums[i], counts[i] = sums[2 * i] + sums[2 * i + 1], counts[2 * i] + counts[2 * i + 1]
            if min(counts[2 * i], counts[2 * i + 1]) >= 0.5 * _LEAST_COUNT:
                split = costs[2 * i] + costs[2 * i + 1] + price
        variances[i] = max(sums[i] / max(counts[i], 1.0), floor)
        costs[i] = counts[i] * math.log(variances[i])
        if split < costs[i]:
            costs[i], variances[i] = split, -1.0
    for i in range(2, 2 * leaves):
        if variances[i // 2] > 0.0:
            variances[i] = variances[i // 2]
    for leaf in range(leaves):
        fill(level[leaf * n // leaves : (leaf + 1) * n // leaves], variances[leaves + leaf])
    return costs[1]
