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


# The settings of Cadzow's iteration that differ from signal to signal.
CADZOW_ROW = np.dtype(
    [
        ("rank", np.int64),  # a signal with a negative one is skipped
        ("tol", float),  # this and the next two are as in `cadzow.tolerance.Settings`
        ("negligible", float),
        ("shrink", float),
        ("early", np.int64),  # if not 0, the result is only a start, and so many iterations do
    ]
)


class Subspaces(NamedTuple):
    """What a method finds in each signal."""

    values: Array  # (signals, width) the data's singular values
    exponents: Array  # (signals, width)
    report: Array  # (signals, 3) CODE, ITERATIONS and RANK


# What `subspace_rows` is to find in one signal.
SUBSPACE_ROW = np.dtype(
    [
        ("max_exponents", np.int64),
        ("singular_values", np.int64),  # how many; or AS_PROPOSED
        ("negligible", float),
        ("windowed", bool),
    ],
    align=True,
)
AS_PROPOSED = -1  # as many as exponents, if the rank is likely to stay that

# What `search_rows` does with a record's starting exponents.
SKIP = 0
FIT_COEFFICIENTS = 1
FIXED_RANK = 2  # find the best model of `max_terms` terms
CHOOSE_RANK = 3  # find the model of at most so many, whose modes all stand out from the noise


class Task(NamedTuple):
    """One record's fit. Rates and angles are the parts of an exponent, per sample."""

    job: int  # one of the above
    max_terms: int  # between the two angles, with the offset and the known lines
    max_total_terms: int
    offsets: int  # 1 with an offset, else 0
    joint_terms: int  # a model of up to so many is never split into groups
    max_iter: int
    negligible: float  # the share of the signal's amplitude that floating-point rounding explains
    min_rate: float
    max_rate: float
    min_angle: float  # the zoom
    max_angle: float
    origin: float  # the sample that the errors of amplitude and phase refer to
    parent_length: float  # the samples of the record that this band was cut from, or 0
    budget: float  # the operations that the search may spend
    is_real: bool
    windowed: bool  # the weights are a window on equally noisy samples, not inverse variances
    adaptive_noise: bool  # the noise may be coloured, or change its level
    wants_errors: bool
    equal_noise: bool  # the channels have one noise level
    plain_decays: bool  # a mode that does not clearly oscillate has the angle 0


# `leastsquares.record.read_task` lists the fields in this order too.
TASK = np.dtype(list(Task.__annotations__.items()), align=True)  # as Python hands it over

# The record is divided into stretches, each with a bit that tells whether it has any sample.
STRETCHES = 128
STRETCHES_PER_WORD = 32

# What a fit finds out about a record. NaN stands for "nothing of the kind". Results keep these, and
# pickles hold them as plain numbers in this order: so add new fields at the end only.
FINDINGS = np.dtype(
    [
        ("outliers", float),  # how many
        ("worst_outlier", float),  # its sample
        ("late_start", float),  # the sample at which the free ringing starts
        ("padding", float),  # the first of the zeros that pad the record
        ("alias_stride", float),  # aliases are 2π over this apart
        ("left_over", float),  # the angle of a clear mode that is not in the model
        ("zeros", float),  # how many pad the record, if they are not one run at its end
        ("suspect_share", float),  # of the samples, if a robust fit cannot tell its outliers
        ("set_aside", float),  # how many channels took no part in finding the modes
        ("first_set_aside", float),
        ("empty_stretches", float, (STRETCHES // STRETCHES_PER_WORD,)),  # words of bits
    ]
)
# The findings, and what only the stages of a fit tell one another.
NOTES = np.dtype(
    [
        *FINDINGS.descr,
        ("cost", float),  # `penalized_cost`, less the log-likelihood ratio of the noise's profile
        ("quantum", float),  # the step to which the samples are rounded, or 0
        ("spent", float),  # operations
        ("may_misfit", bool),  # there are signs of outliers, padding or a late start
    ],
    align=True,
)

# The standard errors of each term.
RATE_ERROR = 0
ANGLE_ERROR = 1
AMPLITUDE_ERROR = 2  # of its logarithm
PHASE_ERROR = 3
Q_ERROR = 4  # of its logarithm
ERRORS = 5
EXPONENT_ERRORS = slice(RATE_ERROR, ANGLE_ERROR + 1)
COEFFICIENT_ERRORS = slice(AMPLITUDE_ERROR, PHASE_ERROR + 1)


class Terms(NamedTuple):
    """The fitted terms of some records, in standard form and padded with NaN."""

    exponents: Array  # (records, width) per sample
    coefficients: Array  # (records, channels, width) at the anchors
    errors: Array  # (records, channels, width, ERRORS)
    singular_values: Array  # (records, width)
    noise: Array  # (records, channels) standard deviations
    report: Array  # (records, 3) CODE, ITERATIONS and RANK, which is the number of terms
    notes: Array  # (records,) NOTES
