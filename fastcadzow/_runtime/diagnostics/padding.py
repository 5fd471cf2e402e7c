"""Exact zeros that stand for missing samples.

Zeros count as padding if a model of the other samples is well above the noise there. They may be
one run at the end, or scattered. Zeros at the start are a delay, which `late_start` finds.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import Terms
from ..._types import Array
from ..fit.terms import extrapolate
from .parts import FEWEST_SAMPLES, LONG_RECORD, WINDOW, Misfit, PartFitter, Signal

_FEWEST_ZEROS = 4
_BEYOND_QUANTIZATION = 2.5  # quantization steps: a larger value is not rounded to zero
_UNEXPLAINED_VARIANCES = 25.0  # that the model must put where the zeros are, in all
_EXTRAPOLATION = 1.25  # times the fitted part's length: the model is trusted so far


def _are_scattered(sizes: Array, is_large: Array, inner_zeros: Array, quantum: float) -> bool:
    """Whether zeros lie beside large values more often than quantization explains.

    Counts and coarse converters give true zeros, but about as often as values of ±1 step.

    `sizes` holds the samples' magnitudes, and `is_large` marks those well above the step `quantum`.
    `inner_zeros` holds the indices of the zeros between the first and last other samples.
    """
    beside_large = np.r_[is_large[1:], False] | np.r_[False, is_large[:-1]]
    is_one_step = (sizes > 0) & (sizes < 1.5 * quantum)
    # Allow twice as many zeros beside large values as there are values of ±1 step, and one more.
    by_chance = 2 * np.count_nonzero(beside_large & is_one_step) + 1
    suspect = np.count_nonzero(beside_large[inner_zeros])
    return bool(len(inner_zeros) >= _FEWEST_ZEROS and suspect > by_chance)


def _contradicts_zeros(part: Signal, terms: Terms, zeros: Array, scattered: bool) -> bool:
    """Whether `terms`, the model of this part, is well above the noise where the zeros are.

    `zeros` holds sample numbers from the part's start, and may reach beyond its end. `scattered`
    tells that they lie among its samples, and not in one run after them.
    """
    noise = terms.noise[0, 0]
    expected = np.abs(extrapolate(terms, len(part.x), part.real, zeros))
    # Unrounded noise is never exactly zero. So scattered zeros are padding even where the model is
    # small, and this floor makes a single one pass the test below.
    if scattered and part.quantum == 0:
        expected = np.hypot(expected, _UNEXPLAINED_VARIANCES * noise)
    # A small value could truly have been rounded to zero.
    expected = expected[expected > _BEYOND_QUANTIZATION * part.quantum]
    return bool(expected @ expected > _UNEXPLAINED_VARIANCES * noise**2)


class _Zeros(NamedTuple):
    """A signal's exact zeros, some of which may be padding. All numbers are sample indices."""

    indices: Array  # of all of them
    first_suspect: int
    end: int  # just after the last sample that is not zero
    scattered: bool  # the suspect ones lie among the other samples, and not only after them


def _suspect_zeros(signal: Signal) -> _Zeros | None:
    """Return the signal's zeros if they lie beside large values, or follow them; else None."""
    sizes = np.abs(signal.x)
    nonzero = np.flatnonzero(sizes > 0)
    zeros = np.flatnonzero(sizes == 0)
    if len(nonzero) < FEWEST_SAMPLES or np.count_nonzero(zeros > nonzero[0]) < _FEWEST_ZEROS:
        return None
    end = nonzero[-1] + 1
    inner_zeros = zeros[(nonzero[0] < zeros) & (zeros < end)]
    is_large = sizes > _BEYOND_QUANTIZATION * signal.quantum
    if _are_scattered(sizes, is_large, inner_zeros, signal.quantum):
        return _Zeros(zeros, first_suspect=inner_zeros[0], end=end, scattered=True)
    ends_abruptly = is_large[nonzero[-_FEWEST_ZEROS:]].any()
    return _Zeros(zeros, first_suspect=end, end=end, scattered=False) if ends_abruptly else None


def _part_to_fit(signal: Signal, zeros: _Zeros) -> tuple[Signal, int]:
    """Return the samples before the zeros or among them, and the index at which those start.

    To bound the work, a long record is taken only from shortly before the first suspect zero.
    """
    start = max(zeros.first_suspect - WINDOW, 0) if zeros.end > LONG_RECORD else 0
    part = signal.part(start, min(zeros.end, start + LONG_RECORD))
    if zeros.scattered:
        part = part._replace(x=np.where(part.x == 0, np.nan, part.x))
    return part, start


def _testable(zeros: _Zeros, start: int, length: int) -> Array:
    """Return the suspect zeros within a part or shortly after it, counted from the part's start."""
    suspects = zeros.indices[zeros.indices >= zeros.first_suspect] - start
    return suspects[suspects < length * _EXTRAPOLATION + FEWEST_SAMPLES]


def find_padding(signal: Signal, fitter: PartFitter) -> Misfit | None:
    """The zeros that pad the signal, and any outliers among its other samples; or None.

    For one run at the end, the finding `padding` is its first sample. For scattered zeros it is the
    first zero, and `zeros` counts them.
    """
    zeros = _suspect_zeros(signal)
    if zeros is None:
        return None
    part, start = _part_to_fit(signal, zeros)
    terms = fitter.fit(part)
    tested = _testable(zeros, start, len(part.x))
    if terms is None or len(tested) < _FEWEST_ZEROS:
        return None
    if not _contradicts_zeros(part, terms, tested, zeros.scattered):
        return None

    outliers, _ = fitter.find_outliers(part.x, part.w, terms)
    found = outliers.shifted(start)
    if zeros.scattered:
        return found._replace(padding=zeros.indices[0], zeros=len(zeros.indices))
    return found._replace(padding=zeros.end)
