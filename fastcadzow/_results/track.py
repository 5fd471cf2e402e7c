"""`Track`, how a line changes along the record."""

from typing import NamedTuple

import numpy as np

from .._runtime.fit.terms import sum_terms
from .._types import Array
from . import layout

_IN_RANGE = 100.0  # nepers along the record, within which no sum underflows


class Track(NamedTuple):
    """The instantaneous values of a sum of modes, in the units of `Modes`."""

    time: Array
    amplitude: Array
    frequency: Array
    decay: Array


Track.__module__ = "fastcadzow"


def _analytic(exponents: Array, coefficients: Array) -> tuple[Array, Array]:
    """Return the terms of real signals' analytic signals: each pair's positive one, doubled."""
    doubled = np.where(layout.paired(exponents), 2 * coefficients, coefficients)
    exponents, coefficients = layout.compact(exponents.imag >= 0, exponents, doubled)
    return exponents, coefficients


def _without_underflow(
    exponents: Array, coefficients: Array, n: int, samples: Array
) -> tuple[Array, Array]:
    """As `instantaneous`, but with the sum divided by its largest term at each sample.

    This is the log-sum-exp trick, for sums that would underflow.
    """
    log_largest = np.full((len(exponents), *samples.shape), -np.inf)
    for logs in layout.term_logarithms(exponents, coefficients, n, samples):
        log_largest = np.maximum(log_largest, logs.real)
    values, slopes = np.zeros((2, *log_largest.shape), complex)
    for j, logs in enumerate(layout.term_logarithms(exponents, coefficients, n, samples)):
        term = np.exp(logs - log_largest)
        values += term
        slopes += np.nan_to_num(exponents[:, j]).reshape(-1, *[1] * samples.ndim) * term
    # A signal without terms has the amplitude 0.
    amplitude = np.where(log_largest == -np.inf, 0, np.abs(values) * np.exp(log_largest))
    return amplitude, slopes / values


def instantaneous(
    exponents: Array, coefficients: Array, n: int, real: bool, samples: Array | None
) -> tuple[Array, Array]:
    """Return the instantaneous amplitude |z| and exponent z'/z of each signal's sum of terms, z.

    `exponents` and `coefficients` are (signals, terms). Both results are (signals, samples...), at
    these `samples`, or for None at the record's n. The exponent is per sample. A real signal is
    replaced by its analytic signal.
    """
    if real:
        exponents, coefficients = _analytic(exponents, coefficients)
    # If each signal has a term that lasts along the record, no sum underflows there. Then the
    # compiled `sum_terms` can be used, which is quicker.
    slowest = np.fmin.reduce(np.abs(exponents.real), axis=1, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if samples is None and (slowest * n < _IN_RANGE).all():
            values = sum_terms(exponents, coefficients, n, real=False)
            slopes = sum_terms(exponents, coefficients * exponents, n, real=False)
            return np.abs(values), slopes / values
        samples = np.arange(n) if samples is None else samples
        return _without_underflow(exponents, coefficients, n, samples)
