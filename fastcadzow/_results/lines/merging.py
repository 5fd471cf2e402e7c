"""Models with one mode in the place of each line that has several."""

from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import ANGLE_ERROR
from ..._types import Array
from .. import layout
from .envelope import Envelope, OneMode
from .grouping import are_cancelled, group, split_signals
from .modes import Model, ModeList, has_company, members, modes_of

_MISLEADING_AMPLITUDE = 1.5  # over the line's peak: a table does not show such modes one by one
_MIN_DRIVEN_MODES = 6  # fewer can beat like a driven line
_MIN_DRIVEN_SHARE = 0.03  # of the strongest split line's energy; a weaker one is not worth a word
_OFF_AXIS = 1e-15  # keeps a pair's angle from 0 and π, where it would be read as a single term


class SplitLine(NamedTuple):
    """A line of several modes."""

    angle: float  # radians per sample
    modes: int  # how many
    looks_driven: bool  # like a resonance that noise keeps ringing


def has_split_line(model: Model) -> Array:
    """For each signal, whether `merged` would join modes."""
    is_split = np.zeros(len(model.exponents), bool)
    is_split[split_signals(model, modes_of(model))] = True
    return is_split


def split_lines(model: Model) -> list[SplitLine]:
    """Return the lines of several modes in the model of one signal, the strongest first."""
    modes = modes_of(model)
    lines = [modes.take(line) for line in members(group(model, modes).labels)]
    envelopes = [Envelope(line, model.n, model.real) for line in lines]
    energies = np.array([envelope.energy for envelope in envelopes])
    found = []
    for i in np.argsort(-energies, kind="stable"):
        looks_driven = (
            lines[i].size >= _MIN_DRIVEN_MODES
            and energies[i] > _MIN_DRIVEN_SHARE * energies.max()
            and not envelopes[i].is_trend
            and envelopes[i].looks_driven
        )
        angle = _as_one_term(model, lines[i]).exponent.imag
        found.append(SplitLine(angle=angle, modes=lines[i].size, looks_driven=bool(looks_driven)))
    return found


def merged(model: Model, width: float) -> Model:
    """Merge every line. Modes whose angles differ by less than `width` are one line too."""
    modes = modes_of(model)
    lines = members(group(model, modes, width).labels)
    model, _ = _with_lines(model, modes, lines)
    return model._replace(is_merged=True)


def for_a_table(model: Model) -> tuple[Model, Array]:
    """Merge only the lines whose modes would mislead a reader.

    Those are the clusters, and the lines whose modes are far larger than their sum. Also return how
    many modes each term of the new model stands for, (signals, terms), or 0 if it is unchanged.
    """
    modes = modes_of(model)
    labels, in_cluster = group(model, modes)
    candidates = members(labels)
    if model.real:  # a slow mode can cancel with its own conjugate
        is_lone_slow_pair = modes.is_slow & (modes.angles != 0) & ~has_company(labels)
        candidates += list(np.argwhere(is_lone_slow_pair))  # each as a line of one mode
    lines = [
        line for line in candidates if in_cluster[line].any() or _misleads(model, modes.take(line))
    ]
    model, is_kept = _with_lines(model, modes, lines)
    # Write the count at all of a line's old terms. `compact` then keeps the one that was reused.
    counts = np.zeros(is_kept.shape)
    for line in lines:
        counts[modes.signal[line], modes.term[line]] = len(line)
    return model, layout.compact(is_kept, counts)[0]


def _misleads(model: Model, line: ModeList) -> bool:
    """Whether the line's modes are so much larger than their sum that they would mislead."""
    over_peak = line.amplitudes / Envelope(line, model.n, model.real).peak
    if line.size > 2 and over_peak.max() > _MISLEADING_AMPLITUDE:
        return True
    return bool(are_cancelled(over_peak, line.relative_error).any())


def _as_one_term(model: Model, line: ModeList) -> OneMode:
    """Return the term that stands for a line, in the form that `Model` holds.

    So its angle is between -π and π, and its coefficients are in the signal's own unit. If the line
    of a real signal needs a conjugate pair, this is the term of positive angle.
    """
    envelope = Envelope(line, model.n, model.real)
    mode = envelope.as_one_mode(angle=None)
    angle = float(np.angle(np.exp(1j * mode.exponent.imag)))  # wrapped to -π..π

    # A line that wanders about a known frequency keeps it, and plain decays keep the angle 0. The
    # model's own angles are exact, whereas `line.angles` may be shifted by 2π.
    angles_in_model = model.exponents[line.signal, line.term].imag
    is_within_spread = np.abs(line.angles - mode.exponent.imag) < mode.errors[0, ANGLE_ERROR]
    known = np.flatnonzero(line.is_known & is_within_spread)
    are_plain_decays = not angles_in_model.any()
    if len(known) == 1 or are_plain_decays:
        held = known[0] if len(known) else 0
        mode = envelope.as_one_mode(line.angles[held])
        angle = angles_in_model[held]

    coefficients = mode.coefficients
    if model.real:
        angle = float(np.clip(abs(angle), _OFF_AXIS, np.pi - _OFF_AXIS))
        if envelope.is_trend or not layout.paired(line.exponents).any():
            angle = np.pi * round(angle / np.pi)  # a single real term, at 0 or π
            coefficients = coefficients.real
        else:
            coefficients = coefficients / 2  # each term of a pair has half of the cosine's
    # A channel in which any of the modes has no coefficient gets none for the line.
    is_unknown = np.isnan(model.coefficients[line.signal, line.term]).any(axis=0)
    coefficients = np.where(is_unknown, np.nan, coefficients * line.unit[0])
    return OneMode(complex(mode.exponent.real, angle), coefficients, mode.errors)


def _with_lines(model: Model, modes: ModeList, lines: list[Array]) -> tuple[Model, Array]:
    """Return the model with one mode for each of the `lines`, and a mask of the kept terms.

    Each line is an array of indices into `modes`. Its new mode takes the place of one of the old.
    The mask is (signals, terms), for the terms of the model that was passed in.
    """
    exponents = model.exponents.copy()
    coefficients = model.coefficients.copy()
    errors = model.errors.copy()
    is_kept = ~np.isnan(exponents)

    def put(signal: int, term: int, mode: OneMode) -> None:
        """Write the mode into this term of this signal, and keep that term."""
        exponents[signal, term] = mode.exponent
        coefficients[signal, term] = mode.coefficients
        errors[signal, term] = mode.errors
        is_kept[signal, term] = True

    for members_of_line in lines:
        line = modes.take(members_of_line)
        signal = line.signal[0]
        # In a real signal, these terms are each followed by their conjugate.
        pairs = line.term[layout.paired(model.exponents[signal, line.term]) & model.real]
        is_kept[signal, line.term] = False
        is_kept[signal, pairs + 1] = False  # their conjugates
        # Reuse the place of a pair if there is one, as the new mode may need two terms.
        place = pairs[0] if len(pairs) else line.term[0]
        mode = _as_one_term(model, line)
        put(signal, place, mode)
        if model.real and layout.paired(exponents[signal, place]):
            conjugate = OneMode(mode.exponent.conjugate(), mode.coefficients.conj(), mode.errors)
            put(signal, place + 1, conjugate)
    exponents, coefficients, errors = layout.compact(is_kept, exponents, coefficients, errors)
    return model._replace(exponents=exponents, coefficients=coefficients, errors=errors), is_kept
