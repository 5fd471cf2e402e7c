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
        found = []
        for i in np.argsort(-energies, kind="stable"):
            looks_driven = (
                lines[i].size >= _MIN_DRIVEN_MODES
                and energies[i] > _MIN_DRIVEN_SHARE * energies.max()
                and not envelopes[i].is_trend
                and envelopes[i].looks_driven
            )
            angle = _as_one_term(model, lines[i]).exponent.imag
            settles = lasting_mode(lines[i], model.n, model.real) is not None
            found.append(SplitLine(angle, lines[i].size, bool(looks_driven), settles))
        return found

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


def _as_one_term(model: Model, line: ModeList) -> OneMode:
    """Return the term that stands for a line, in the form that `Model` holds.

    So its angle is between -π and π, and its coefficients are in the signal's own unit. If the line
    of a real signal needs a conjugate pair, this is the term of positive angle.
    """
    lasting = lasting_mode(line, model.n, model.real)
    if lasting is not None:
        place = line.signal[lasting], line.term[lasting]
        return OneMode(model.exponents[place], model.coefficients[place], model.errors[place])

    # What the fit held fixed stays so: a decay of 0, a known frequency, a plain decay's angle of 0.
    rate = None if line.rates.any() else 0.0
    envelope = Envelope(line, model.n, model.real)
    # The model's own angles are exact, whereas `line.angles` may be shifted by 2π.
    angles_in_model = model.exponents[line.signal, line.term].imag
    known = np.flatnonzero(line.is_known)
    if len(known) == 1 or not angles_in_model.any():
        held = known[0] if len(known) else 0
        mode = envelope.as_one_mode(line.angles[held], rate)
        angle = angles_in_model[held]
    else:
        mode = envelope.as_one_mode(rate=rate)
        carrier = _carrier_angle(line, model.n)
        if carrier is not None:  # the line strays from it as before, so its errors stay
            mode = envelope.as_one_mode(carrier, rate)._replace(errors=mode.errors)
        angle = float(np.angle(np.exp(1j * mode.exponent.imag)))  # wrapped to -π..π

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
