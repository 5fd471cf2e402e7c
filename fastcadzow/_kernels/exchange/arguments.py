"""The records in which Python hands an entry point its tools, its settings and room for results."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array


class Tools(NamedTuple):
    """What all signals of one length and dtype share."""

    plan: Any  # an `fft.Plan`
    weights: Array  # the table that `hankel.operator` describes
    geev: int  # see `log_eigenvalues`


# Settings that differ from row to row. A row with a negative rank is skipped.
ROW_SETTINGS = np.dtype([("rank", np.int64), ("tol", float), ("negligible", float)])


class Subspaces(NamedTuple):
    """What a method finds in each row."""

    values: Array  # (rows, width) the data's singular values
    nodes: Array  # (rows, width)
    report: Array  # (rows, 3) CODE, ITERATIONS and RANK


class Terms(NamedTuple):
    """Fitted terms, a signal per row, in standard form and padded with NaN."""

    nodes: Array  # (rows, width) per sample
    coefficients: Array  # (rows, width) at the anchors
    errors: Array  # (rows, width, 4) see `standard_errors`
    singular_values: Array  # (rows, width)
    noise: Array
    report: Array  # (rows, 3) CODE, ITERATIONS and the number of terms
