"""Models with one mode in the place of each line that has several."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._kernels.exchange.arguments import AMPLITUDE_ERROR, ANGLE_ERROR, RATE_ERROR
from ..._types import Array
from .. import layout
from .distinct import lasting_mode
from .envelope import Envelope, OneMode
from .grouping import Lines, are_cancelled, group, joined_within, split_signals
from .modes import Model, ModeList, has_company, members, modes_of

_UNDETERMINED = 1.0  # a relative standard error with which a value could as well be 0
_CLEAR_GROWTH = 5.0  # standard errors of the rate, which noise does not reach
_MISLEADING_AMPLITUDE = 1.5  # over the line's peak: a table does not show such modes one by one
_CARRIER_SHARE = 0.85  # of the modes' energies; the rest then hardly shifts the spectrum's peak
_MIN_DRIVEN_MODES = 6  # fewer can beat like a driven line
_MIN_DRIVEN_SHARE = 0.03  # of the strongest split line's energy; a weaker one is not worth a word
_OFF_AXIS = 1e-15  # keeps a pair's angle from 0 and π, where it would be read as a single term


class SplitLine(NamedTuple):
    """A line of several modes."""

    angle: float  # radians per sample
    modes: int  # how many
    looks_driven: bool  # like a resonance that noise keeps ringing
    settles: bool  # to one lasting mode, so that the others only describe its start


class TableTerms(NamedTuple):
    """The terms that a table shows. Each array is (signals, terms)."""

    model: Model
    counts: Array  # how many modes each term stands for, or 0 if it is unchanged
    is_vague: Array  # it means nothing alone


class Summary:
    """The lines of a model. They are found once, for the caveats, the table and `merged`."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _modes(self) -> ModeList:
        """The model's modes."""
        return modes_of(self.model)

    @cached_property
    def _lines(self) -> Lines:
        """The line of each mode."""
        return group(self.model, self._modes)

    @property
    def has_split_line(self) -> Array:
        """For each signal, whether `merged` would join modes."""
        is_split = np.zeros(len(self.model.exponents), bool)
        if len(is_split) == 1:  # its table will need the lines, so a shortcut would save nothing
            is_split[0] = has_company(self._lines.labels).any()
        else:
            is_split[split_signals(self.model, self._modes)] = True
        return is_split

    @cached_property
    def split_lines(self) -> list[SplitLine]:
        """The lines of several modes in the model of one signal, the strongest first."""
        model = self.model
        lines = [self._modes.take(line) for line in members(self._lines.labels)]
        envelopes = [Envelope(line.with_few_channels(), model.n, model.real) for line in lines]
        energies = np.array([envelope.energy for envelope in envelopes])
        return [
            _describe(model, lines[i], envelopes[i], most_energy=energies.max())
            for i in np.argsort(-energies, kind="stable")
        ]

    def merged(self, width: float) -> Model:
        """Return the model with one mode for each line.

        Modes whose angles differ by less than `width` are one line too.
        """
        labels = joined_within(self._modes, self._lines.labels, width)
        model, _ = _with_lines(self.model, self._modes, members(labels))
        return model._replace(is_merged=True)

    @cached_property
    def for_a_table(self) -> TableTerms:
        """The model in which only the lines whose modes would mislead a reader are merged."""
        modes = self._modes
        labels, in_cluster = self._lines
        candidates = members(labels)
        if self.model.real:  # a slow mode can cancel with its own conjugate
            is_lone_slow_pair = modes.is_slow & (modes.angles != 0) & ~has_company(labels)
            is_lone_slow_pair &= ~modes.is_known
            candidates += list(np.argwhere(is_lone_slow_pair))  # each as a line of one mode
        lines = [
            line
            for line in candidates
            if in_cluster[line].any() or _misleads(self.model, modes.take(line))
        ]
        model, is_kept = _with_lines(self.model, modes, lines)
        # Write the count at all of a line's old terms. `compact` keeps the one that was reused.
        counts = np.zeros(is_kept.shape)
        for line in lines:
            counts[modes.signal[line], modes.term[line]] = len(line)
        counts = layout.compact(is_kept, counts)[0]
        # A merged line's errors are its spread, which says nothing against it.
        return TableTerms(model, counts, _are_vague(model) & (counts < 2))


def _describe(model: Model, line: ModeList, envelope: Envelope, most_energy: float) -> SplitLine:
    """Return the summary of a line with this envelope. `most_energy` is the strongest line's."""
    is_notable = (
        line.size >= _MIN_DRIVEN_MODES and envelope.energy > _MIN_DRIVEN_SHARE * most_energy
    )
    return SplitLine(
        angle=_as_one_term(model, line).exponent.imag,
        modes=line.size,
        looks_driven=bool(is_notable and not envelope.is_trend and envelope.looks_driven),
        settles=lasting_mode(line, model.n, model.real) is not None,
    )


def _are_vague(model: Model) -> Array:
    """Whether each term, (signals, terms), is lost in the error of its amplitude or its angle."""
    errors = np.fmin.reduce(model.errors, axis=2)  # one channel is enough to show a mode
    # The amplitude's error refers to time 0, so it says little of a mode that clearly grows.
    grows = model.exponents.real > _CLEAR_GROWTH * errors[..., RATE_ERROR]
    is_vague = (errors[..., AMPLITUDE_ERROR] > _UNDETERMINED) & ~grows
    if not model.is_merged:  # a line near frequency 0 may well spread beyond it
        scale = np.maximum(np.abs(model.exponents), 2 * np.pi / model.n)  # at least a bin
        is_vague |= errors[..., ANGLE_ERROR] > _UNDETERMINED * scale
    return np.asarray(is_vague)


def _misleads(model: Model, line: ModeList) -> bool:
    """Whether the line's modes would mislead one by one.

    They do if they are much larger than their sum, or if one that only describes the line's start
    would come before its lasting mode. They also do if even the strongest is undetermined.
    """
    strongest = line.energies(model.n).argmax()
    if lasting_mode(line, model.n, model.real) not in (None, strongest):
        return True
    if line.size > 1 and line.relative_error[strongest] > _UNDETERMINED:
        return True
    over_peak = line.amplitudes / Envelope(line.with_few_channels(), model.n, model.real).peak
    if line.size > 2 and over_peak.max() > _MISLEADING_AMPLITUDE:
        return True
    return bool(are_cancelled(over_peak, line.relative_error).any())


def _carrier_angle(line: ModeList, n: int) -> float | None:
    """Return the angle of a well determined mode that holds most of the energy; None if none does.

    Weak modes on one side of it would otherwise pull the line's mean frequency off its peak.
    """
    energies = line.energies(n)
    strongest = energies.argmax()
    holds_most = energies[strongest] > _CARRIER_SHARE * energies.sum()
    if holds_most and line.is_clear[strongest] and line.oscillates[strongest]:
        return float(line.angles[strongest])
    return None


def _with_angle(mode: OneMode, angle: float) -> OneMode:
    """Return the mode with this angle as the imaginary part of its exponent."""
    return mode._replace(exponent=complex(mode.exponent.real, angle))


def _from_envelope(model: Model, line: ModeList, envelope: Envelope) -> OneMode:
    """Return the mode that stands for the line's `envelope`, with its angle from -π to π.

    What the fit held fixed stays so: a decay of 0, a known frequency, a plain decay's angle of 0.
    """
    rate = None if line.rates.any() else 0.0
    # The model's own angles are exact, whereas `line.angles` may be shifted by 2π.
    exact_angles = model.exponents[line.signal, line.term].imag
    known = np.flatnonzero(line.is_known)
    if len(known) == 1 or not exact_angles.any():
        held = known[0] if len(known) else 0
        return _with_angle(envelope.as_one_mode(line.angles[held], rate), exact_angles[held])
    mode = envelope.as_one_mode(rate=rate)
    carrier = _carrier_angle(line, model.n)
    if carrier is not None:  # the line strays from it as before, so its errors stay
        mode = envelope.as_one_mode(carrier, rate)._replace(errors=mode.errors)
    wrapped = float(np.angle(np.exp(1j * mode.exponent.imag)))
    return _with_angle(mode, wrapped)


def _as_real_term(mode: OneMode, is_pair: bool) -> OneMode:
    """Return a real signal's mode as the positive term of a pair, or as a single term at 0 or π."""
    angle = float(np.clip(abs(mode.exponent.imag), _OFF_AXIS, np.pi - _OFF_AXIS))
    if is_pair:  # each of its terms has half of the cosine's coefficient
        return _with_angle(mode, angle)._replace(coefficients=mode.coefficients / 2)
    zero_or_pi = np.pi * round(angle / np.pi)
    return _with_angle(mode, zero_or_pi)._replace(coefficients=mode.coefficients.real)


def _as_one_term(model: Model, line: ModeList) -> OneMode:
    """Return the term that stands for a line, in the form that `Model` holds.

    So its angle is between -π and π, and its coefficients are in the signal's own unit. If the line
    of a real signal needs a conjugate pair, this is the term of positive angle.
    """
    lasting = lasting_mode(line, model.n, model.real)
    if lasting is not None:
        place = line.signal[lasting], line.term[lasting]
        return OneMode(model.exponents[place], model.coefficients[place], model.errors[place])

    envelope = Envelope(line, model.n, model.real)
    mode = _from_envelope(model, line, envelope)
    if model.real:
        is_pair = not envelope.is_trend and bool(layout.paired(line.exponents).any())
        mode = _as_real_term(mode, is_pair)
    # A channel in which any of the modes has no coefficient gets none for the line.
    is_unknown = np.isnan(model.coefficients[line.signal, line.term]).any(axis=0)
    coefficients = np.where(is_unknown, np.nan, mode.coefficients * line.unit[0])
    return mode._replace(coefficients=coefficients)


def _terms_of(model: Model, line: ModeList) -> Array:
    """Return the indices of all the line's terms in its signal, with any conjugate pair first."""
    is_pair = layout.paired(model.exponents[line.signal, line.term]) & model.real
    # In a real signal, the term of a pair is followed by its conjugate.
    pairs = np.column_stack([line.term[is_pair], line.term[is_pair] + 1])
    return np.concatenate([pairs.ravel(), line.term[~is_pair]])


def _new_terms(model: Model, line: ModeList) -> list[OneMode]:
    """Return the term that stands for the line; in a real signal, with its conjugate if needed."""
    mode = _as_one_term(model, line)
    if model.real and layout.paired(np.asarray(mode.exponent)):
        return [mode, OneMode(mode.exponent.conjugate(), mode.coefficients.conj(), mode.errors)]
    return [mode]


def _with_lines(model: Model, modes: ModeList, lines: list[Array]) -> tuple[Model, Array]:
    """Return the model with one mode for each of the `lines`, and a mask of the kept terms.

    Each line is an array of indices into `modes`. Its new mode takes the place of one of the old.
    The mask is (signals, terms), for the terms of the model that was passed in.
    """
    exponents = model.exponents.copy()
    coefficients = model.coefficients.copy()
    errors = model.errors.copy()
    is_kept = ~np.isnan(exponents)
    for line in map(modes.take, lines):
        signal = line.signal[0]
        old_terms = _terms_of(model, line)
        is_kept[signal, old_terms] = False
        for term, new in enumerate(_new_terms(model, line), start=old_terms[0]):
            exponents[signal, term] = new.exponent
            coefficients[signal, term] = new.coefficients
            errors[signal, term] = new.errors
            is_kept[signal, term] = True
    exponents, coefficients, errors = layout.compact(is_kept, exponents, coefficients, errors)
    return model._replace(exponents=exponents, coefficients=coefficients, errors=errors), is_kept
