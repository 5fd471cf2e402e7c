"""Lines whose frequencies the user gave. They are in every model, even if they fail the test."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import allocate
from ..leastsquares.exponents import is_known, is_second_of_pair, terms_in_mode, write_mode
from ..leastsquares.model import Model, is_factored, refit, rough_energy, term_energy
from ..leastsquares.record import Record, has_known_lines
from ..leastsquares.splicing import without
from ..linalg.vectors import COMPLEX, INTEGER, copy, scale, zeros
from ..noise.model import Noise, seen_by

_ENERGY_TO_SHOW_A_DECAY = 8.0  # noise variances; a fainter term's rate would only follow the noise
_WRONG_DECAY_ENERGY = 3.0  # times that: about what a term with the wrong rate catches of its line
_PEAK_REACH = 3.0  # half-widths: the window that finds a peak is often narrower than its line


@kernel
def _starts_mode_of(record: Record, exponent: complex, terms: int) -> bool:
    """Whether the exponent is the first of a mode of so many terms: 2 for a conjugate pair."""
    return terms_in_mode(record, exponent) == terms and (terms == 1 or exponent.imag > 0.0)


@kernel
def _half_widths_apart(record: Record, line: complex, angle: float) -> float:
    """The distance from the line with this exponent to an angle, in the line's half-widths.

    A half-width is the rate, plus half a Fourier bin for the record's finite length.
    """
    return abs(line.imag - angle) / (abs(line.real) + math.pi / record.n)


@kernel
def _covering_term(record: Record, exponents: Array, known: complex) -> int:
    """The index of the term that is to take this known frequency; or -1 if none can.

    That is a term at exactly that frequency, or else the nearest within its own half-width that is
    not a known line already.
    """
    terms = terms_in_mode(record, known)
    nearest = -1
    least_distance = 1.0
    for j in range(record.offsets, len(exponents)):
        exponent = exponents[j]
        distance = _half_widths_apart(record, exponent, known.imag)
        is_free = _starts_mode_of(record, exponent, terms) and not is_known(record, exponent)
        if distance == 0.0 or (is_free and distance < least_distance):
            nearest = j
            least_distance = distance
    return nearest


@allocating
def with_known(record: Record, exponents: Array) -> Array:
    """These exponents with each known frequency: in a term that covers it, or in a new one."""
    count = len(exponents)
    out = zeros(count + len(record.known), COMPLEX)
    scale(1.0, exponents, out, count)
    for known in record.known:
        if is_second_of_pair(record, known):
            continue  # it is written with the first
        terms = terms_in_mode(record, known)
        j = _covering_term(record, out[:count], known)
        if j < 0:  # append a mode, whose rate is the 0 that `out` holds there
            j = count
            count += terms
        write_mode(out, j, terms, complex(out[j].real, known.imag))
    return out[:count]


@kernel
def is_required(record: Record, model: Model, j: int) -> bool:
    """Whether term j is a known line, and so must not be dropped.

    If several terms have the same known angle, as plain decays do, only the strongest is required.
    """
    exponents = model.exponents
    if not is_known(record, exponents[j]):
        return False
    for i in range(record.offsets, len(exponents)):
        is_rival = i != j and exponents[i].imag == exponents[j].imag
        if is_rival and not term_energy(record, model, j) >= term_energy(record, model, i):
            return False
    return True


@kernel
def _is_faint(record: Record, model: Model, j: int, noise_variance: float) -> bool:
    """Whether term j has too little energy to show its decay, in noise of this variance."""
    energy = rough_energy(record, model, j)
    if is_factored(model):
        energy = term_energy(record, model, j)
    # Noise alone gives the term one variance in each further channel.
    return energy < (_ENERGY_TO_SHOW_A_DECAY + len(record.data) - 1) * noise_variance


@kernel
def _faint_known_under(record: Record, model: Model, peak: complex, noise: Noise) -> int:
    """The first term of a faint known line that this peak covers; or -1."""
    terms = terms_in_mode(record, peak)
    # Skip a peak that is a known line already, and the second term of a conjugate pair.
    if is_known(record, peak) or (terms == 2 and peak.imag < 0.0):
        return -1
    for j in range(record.offsets, len(model.exponents)):
        line = model.exponents[j]
        is_covered = abs(line.imag - peak.imag) < _PEAK_REACH * abs(peak.real)
        if not (is_covered and _starts_mode_of(record, line, terms) and is_known(record, line)):
            continue
        if _is_faint(record, model, j, _WRONG_DECAY_ENERGY * noise.mean_variance):
            return j
    return -1


@allocating
def merge_with_faint_known(
    record: Record, model: Model, peaks: Array, noise: Noise
) -> tuple[Model, Array]:
    """A peak that covers a faint known line is that line, which had missed its decay.

    Return the model without such lines, and the peaks with those lines' frequencies.
    """
    if not has_known_lines(record):
        return model, peaks
    peaks = copy(peaks)
    for i in range(len(peaks)):
        j = _faint_known_under(record, model, peaks[i], noise)
        if j >= 0:
            terms = terms_in_mode(record, peaks[i])
            write_mode(peaks, i, terms, complex(peaks[i].real, model.exponents[j].imag))
            members = allocate(INTEGER, (terms,))  # the line's term, and any conjugate after it
            for term in range(terms):
                members[term] = j + term
            model = without(record, model, members)
    return model, peaks


@allocating
def with_faint_known_steady(record: Record, model: Model, noise: Noise) -> Model:
    """Return this factored group with the rates of its faint known lines set to 0.

    Such a rate would only follow the noise. The standard errors are still those of a free rate.
    """
    if not has_known_lines(record):
        return model
    exponents = copy(model.exponents)
    changed = False
    for j in range(record.offsets, len(exponents)):
        if exponents[j].real == 0.0 or not is_required(record, model, j):
            continue
        if _is_faint(record, model, j, seen_by(record, noise, exponents[j]).variance):
            exponents[j] = complex(0.0, exponents[j].imag)
            changed = True
    return refit(record, exponents, model) if changed else model
