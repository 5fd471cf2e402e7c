"""The records in which Python hands an entry point its tools, its settings and room for results."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array


class Tools(NamedTuple):
    """What all signals of one length and dtype share."""

    plan: Any  # an `fft.Plan`
    single: Any  # that for single precision, where it may be used
    weights: Array  # the table that `hankel.operator` describes
    geev: int  # see `log_eigenvalues`


# Settings that differ from row to row. A row with a negative rank is skipped. With `early`,
# the iteration is only a start, and ends after so many free steps.
ROW_SETTINGS = np.dtype(
    [
        ("rank", np.int64),
        ("tol", float),
        ("negligible", float),
        ("shrink", float),
        ("early", np.int64),
    ]
)


class Subspaces(NamedTuple):
    """What a method finds in each row."""

    values: Array  # (rows, width) the data's singular values
    nodes: Array  # (rows, width)
    report: Array  # (rows, 3) CODE, ITERATIONS and RANK


# One row's first look.
SURVEY_ROW = np.dtype(
    [
        ("most", np.int64),  # nodes to propose
        ("values", np.int64),  # singular values to find, or AS_PROPOSED
        ("negligible", float),
        ("window", bool),
    ],
    align=True,
)
AS_PROPOSED = -1

# What `search_rows` does with a row's starting nodes.
SKIP = 0
COEFFICIENTS = 1  # fit their coefficients only
FILL = 2  # find the best model of `most` nodes
CHOOSE = 3  # find the best model of at most `most` nodes, each of which stands out from the noise


class Task(NamedTuple):
    """One row's fit. Rates and angles are the parts of a node ζ, per sample."""

    effort: int  # one of the above
    most: int  # nodes in the zone, an offset and the known ones included
    room: int  # nodes in all
    fixed: int  # 1 with an offset, else 0
    together: int  # so many nodes are solved for at once, whatever that costs
    max_iter: int
    negligible: float  # the share of the signal that its rounding explains
    least_rate: float
    most_rate: float
    low: float  # the zone: the angles at which FILL adds nodes, and counts them
    high: float
    origin: float  # the sample that the errors of amplitude and phase refer to
    searched: float  # the samples of the record that this one was cut from, or 0
    budget: float  # the operations that the search may spend
    real: bool
    window: bool  # the weights are a window on equally noisy samples
    auto: bool  # the noise may be coloured, or change its level
    errors: bool
    alike: bool  # the channels have one noise level
    decays: bool  # a node that does not clearly ring is a plain decay


TASK = np.dtype(list(Task.__annotations__.items()), align=True)  # as Python hands it over

# The columns of `Terms.notes`; NaN stands for nothing of the kind. Pickles hold the findings.
OUTLIERS = 0  # their number
WORST_OUTLIER = 1
START = 2  # of the free ringing
PADDING = 3  # the first of the zeros that pad the record
STRIDE = 4  # aliases are 2π/stride apart
LEFT_OVER = 5  # the angle of a clear mode that had no room
ZEROS = 6  # their number, if they are not one run at the end
DOUBTFUL = 7  # the share of the samples that look like outliers, if a robust fit cannot tell
SET_ASIDE = 8  # the number of channels that took no part in finding the modes
FIRST_ASIDE = 9
UNSEEN = 10  # from here on, a bit for each stretch of the record that has no sample
STRETCHES, BITS = 128, 32  # in all, and in a column
FINDINGS = 14
SCORE = 14  # count·log(variance) plus the modes' prices, less what the noise's profile saves
STRAINED = 15  # 1 if the fit shows a sign of any misfit
STEP = 16  # that to which the samples are rounded, or 0
SPENT = 17  # operations
NOTES = 18


class Terms(NamedTuple):
    """Fitted terms in standard form, padded with NaN. A row's channels share their nodes."""

    nodes: Array  # (rows, width) per sample
    coefficients: Array  # (rows, channels, width) at the anchors
    errors: Array  # (rows, channels, width, ERRORS) see `standard_errors`
    singular_values: Array  # (rows, width)
    noise: Array  # (rows, channels)
    report: Array  # (rows, 3) CODE, ITERATIONS and the number of terms
    notes: Array  # (rows, NOTES)


ERRORS = 5
