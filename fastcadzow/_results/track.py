"""`Track`, the course of a line along the record."""

from typing import NamedTuple

import numpy as np

from .._runtime.fit.terms import sum_terms
from .._types import Array
from . import layout

_IN_RANGE = 100.0  # nepers along the record, within which no sum underflows


class Track(NamedTuple):
    """The instantaneous values of a sum of rows, in the units of `Modes`."""

    time: Array
    amplitude: Array
    frequency: Array
    decay: Array


Track.__module__ = "fastcadzow"


def instantaneous(
    exponents: Array, coefficients: Array, n: int, real: bool, samples: Array | None
) -> tuple[Array, Array]:
    """The size and the exponent of each signal's sum at these samples, by default the record's.

    Of a real signal's conjugate terms only one counts, twice. Terms are (signals, terms).
    """
    if real:
        doubled = coefficients * (1 + layout.paired(exponents))
        exponents, coefficients = layout.compact(exponents.imag >= 0, exponents, doubled)
    slowest = np.fmin.reduce(np.abs(exponents.real), axis=1, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if samples is None and (slowest * n < _IN_RANGE).all():
            values, slopes = (
                sum_terms(exponents, c, n, False) for c in (coefficients, coefficients * exponents)
            )
            return np.abs(values), slopes / values
        samples = np.arange(n) if samples is None else samples
        top = np.full((len(exponents), *samples.shape), -np.inf)
        for logs in layout.term_logarithms(exponents, coefficients, n, samples):
            top = np.maximum(top, logs.real)
        values, slopes = np.zeros((2, *top.shape), complex)
        for j, logs in enumerate(layout.term_logarithms(exponents, coefficients, n, samples)):
            term = np.exp(logs - top)
            values += term
            slopes += np.nan_to_num(exponents[:, j]).reshape(-1, *[1] * samples.ndim) * term
        return np.where(top == -np.inf, 0, np.abs(values) * np.exp(top)), slopes / values
