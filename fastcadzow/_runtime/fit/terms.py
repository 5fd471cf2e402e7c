"""Arrays of fitted terms: making blank ones, taking parts, joining chunks, and summing them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.exchange.arguments import ANGLE_ERROR, ERRORS, FINDINGS, NOTES, RATE_ERROR, Terms
from ..._kernels.exchange.codes import RANK
from ..._kernels.exchange.control import new_control
from ..._kernels.fit_rows import synthesize_rows
from ..._types import Array

NO_TERM = complex(np.nan, np.nan)
TERM_BYTES = 180  # a term's share of the result, while chunks are joined
FINDING_COLUMNS = FINDINGS.itemsize // 8  # as plain numbers
_PER_CHANNEL = ("coefficients", "errors", "noise")
_HUGE = 1e60  # stands in for an overflow; its square is still finite
_TERMS_AT_A_TIME = 256  # so that their tables stay in cache

_BLANK_NOTES = np.full(NOTES.itemsize // 8, np.nan).view(NOTES)
_BLANK_NOTES["may_misfit"] = False
# Where the findings that the user is told of lie among the plain numbers, of 8 bytes each.
_REPORTED_COLUMNS = np.array(
    [field[1] // 8 for name, field in (FINDINGS.fields or {}).items() if name != "empty_stretches"]
)


def _filled_with_nan(shape: tuple[int, ...], dtype: type = float) -> Array:
    array: Array = np.empty(shape, dtype)
    array.fill(NO_TERM if dtype is complex else np.nan)  # a short call would feel `np.full`
    return array


def blank_notes(records: int) -> Array:
    """NOTES for so many records, with nothing found: all numbers are NaN."""
    return _BLANK_NOTES.repeat(records)


def blank_terms(records: int, width: int, channels: int = 1) -> Terms:
    """Room for the results of so many records, with up to `width` terms each.

    The report is zero, and all else is NaN.
    """
    return Terms(
        exponents=_filled_with_nan((records, width), complex),
        coefficients=_filled_with_nan((records, channels, width), complex),
        errors=_filled_with_nan((records, channels, width, ERRORS)),
        singular_values=_filled_with_nan((records, width)),
        noise=_filled_with_nan((records, channels)),
        report=np.zeros((records, 3), np.int64),
        notes=blank_notes(records),
    )


def plain_findings(notes: Array) -> Array:
    """The findings in these notes as a view of plain numbers, (records, FINDING_COLUMNS)."""
    return notes[:, np.newaxis].view(float)[:, :FINDING_COLUMNS]


def has_findings(notes: Array) -> bool:
    """Whether any record has something to tell the user. Gaps alone are nothing to tell."""
    # NaN fails the comparison.
    return bool(np.count_nonzero(plain_findings(notes)[:, _REPORTED_COLUMNS] >= -np.inf))


def ranks_of(terms: Terms) -> Array:
    """The number of terms in each record's model, as a view of the report."""
    return terms.report[:, RANK]


def q_error(exponents: Array, errors: Array) -> Array:
    """The relative standard error of each term's quality factor Q = |angle / (2·rate)|.

    The errors of the rate and the angle are taken as independent. `errors` is as in `Terms`.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        of_rate = errors[..., RATE_ERROR] / exponents.real
        of_angle = errors[..., ANGLE_ERROR] / exponents.imag
    return np.asarray(np.hypot(of_rate, of_angle))


def take(terms: Terms, records: Any) -> Terms:
    """The terms of some records, chosen by any NumPy index."""
    return Terms(*(array[records] for array in terms))


def by_channel(terms: Terms) -> Terms:
    """The terms of one record, with each channel as a record of its own. The arrays are views."""
    channels = terms.noise.shape[1]
    if channels == len(terms.noise) == 1:
        return terms
    shared = Terms(*(np.broadcast_to(array[:1], (channels, *array.shape[1:])) for array in terms))
    per_channel = {name: getattr(terms, name)[0, :, np.newaxis] for name in _PER_CHANNEL}
    return shared._replace(**per_channel)


def in_range(exponents: Array, low: float, high: float, real: bool) -> Array:
    """Which exponents have an angle in this range, or are a real signal's conjugates of those."""
    angles = np.abs(exponents.imag) if real else exponents.imag
    return (low <= angles) & (angles <= high)


def only(terms: Terms, kept: Array) -> Terms:
    """A copy with only the terms that are marked in `kept`, (records, width).

    Each record's terms move to the front of its row, and its rank becomes their number. The
    singular values are left NaN.
    """
    counts = kept.sum(axis=1)
    out = blank_terms(len(kept), counts.max(initial=0), terms.noise.shape[1])
    # Both masks mark as many entries in each row, so a masked assignment keeps each term in its
    # record. Swapping the axes puts (records, width) first, where the masks apply.
    front = np.arange(out.exponents.shape[1]) < counts[:, np.newaxis]
    out.exponents[front] = terms.exponents[kept]
    out.coefficients.swapaxes(1, 2)[front] = terms.coefficients.swapaxes(1, 2)[kept]
    out.errors.swapaxes(1, 2)[front] = terms.errors.swapaxes(1, 2)[kept]
    out.noise[:] = terms.noise
    out.notes[:] = terms.notes
    out.report[:] = terms.report
    out.report[:, RANK] = counts
    return out


def place(terms: Terms, records: Any, part: Terms) -> Terms:
    """Write `part` into those records of `terms`, and return the result.

    If `part` is wider, that is a widened copy. Otherwise `terms` itself is changed.
    """
    count, channels, width = terms.coefficients.shape
    if part.exponents.shape[1] > width:
        terms = place(blank_terms(count, part.exponents.shape[1], channels), slice(None), terms)
    for whole, array in zip(terms, part, strict=True):
        # If `part` is narrower, blank the columns that it does not fill.
        if whole.shape[1:] != array.shape[1:]:
            whole[records] = NO_TERM if whole.dtype.kind == "c" else np.nan
        # For the coefficients, say, this is whole[records, :channels, :width of the part].
        whole[(records, *map(slice, array.shape[1:]))] = array
    return terms


def join(chunks: Sequence[Terms]) -> Terms:
    """Stack chunks of records, padding them to the widest."""
    if len(chunks) == 1:
        return chunks[0]
    count = sum(len(chunk.noise) for chunk in chunks)
    width = max(chunk.exponents.shape[1] for chunk in chunks)
    joined = blank_terms(count, width, chunks[0].noise.shape[1])
    start = 0
    for chunk in chunks:
        place(joined, slice(start, start + len(chunk.noise)), chunk)
        start += len(chunk.noise)
    return joined


def side_by_side(parts: Sequence[Terms]) -> Terms:
    """One record with the terms of all these `parts`, each of one record and without padding.

    The noise, report and notes are the first part's own arrays, so its rank is overwritten.
    """
    term_axes = {"exponents": 1, "coefficients": 2, "errors": 2, "singular_values": 1}
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts], axis)
        for name, axis in term_axes.items()
    }
    terms = parts[0]._replace(**joined)
    terms.report[0, RANK] = terms.exponents.shape[1]
    return terms


def sum_terms(
    exponents: Array, coefficients: Array, n: int, real: bool, control: Array | None = None
) -> Array:
    """Each row's sum of terms at the samples 0 to n - 1, as an array (rows, n).

    `exponents` and `coefficients` are (rows, width), with each coefficient at its term's anchor:
    the last sample if the term grows, and else the first. NaN exponents at a row's end are skipped.
    """
    control = new_control() if control is None else control
    out = np.empty((len(exponents), n), float if real else complex)
    widest = np.count_nonzero(~np.isnan(exponents), axis=1).max(initial=1)
    for first in range(0, widest, _TERMS_AT_A_TIME):
        columns = slice(first, first + _TERMS_AT_A_TIME)
        chunk_exponents = np.array(exponents[:, columns], order="C")
        counts = np.count_nonzero(~np.isnan(chunk_exponents), axis=1)
        # The kernel overwrites its output. So only the first chunk can go straight into `out`.
        chunk_sum = np.empty_like(out) if first else out
        synthesize_rows(
            control,
            chunk_sum,
            chunk_exponents,
            np.array(coefficients[:, columns], order="C"),
            counts,
        )
        if first:
            out += chunk_sum
    return out


def fitted(terms: Terms, n: int, real: bool, control: Array | None = None) -> Array:
    """The model of each record's first channel at its n samples, as an array (records, n)."""
    return sum_terms(terms.exponents, terms.coefficients[:, 0], n, real, control)


def extrapolate(terms: Terms, n: int, real: bool, t: Array) -> Array:
    """The model of one signal of n samples, at samples t that may lie outside those.

    Where it overflows, it is replaced by a huge finite number.
    """
    count = terms.report[0, RANK]
    exponents = terms.exponents[0, :count]
    anchors = np.where(exponents.real > 0, n - 1, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.exp(exponents * (t[:, np.newaxis] - anchors)) @ terms.coefficients[0, 0, :count]
        values = np.where(np.abs(values) < _HUGE, values, _HUGE)
    return values.real if real else values
