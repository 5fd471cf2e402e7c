"""The ways in which a record can depart from the model, and the words for each.

To add one, give it a flag in `Caveat` and an entry in `CAVEATS`. If the fit detects it, it also
needs a field in `FINDINGS`.
"""

import enum
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels.exchange.arguments import FINDINGS
from .._messages import MERGED, Crop, Message, Option, Sample
from .._types import Array
from .lines.merging import SplitLine


class Caveat(enum.IntFlag):
    """A way in which a record departs from the model. The printed table explains each."""

    __module__ = "fastcadzow"

    OUTLIERS = 1
    """Single samples lie far outside the noise."""
    LATE_START = 2
    """Quiet samples, a filter delay or a second blow come before the free ringing."""
    PADDED = 4
    """The record holds exact zeros that the model does not explain."""
    ALIASED = 8
    """The samples cannot tell a frequency from its aliases, or it lies at half their rate."""
    SPLIT_LINE = 16
    """Several modes together describe one line: `merged` would join them."""
    UNDERFIT = 32
    """Clear modes are left in the residual."""


class MisfitWarning(UserWarning):
    """A record departs from the model in a way that can spoil the result."""

    __module__ = "fastcadzow"


SEE_DRIVEN_RECORDS = "see 'Records driven by noise' in the guide"


class Circumstances(NamedTuple):
    """What the wording of a caveat depends on, beside the record's findings."""

    dt: float
    real: bool
    robust: bool
    rank: int | None  # as it was given
    has_channels: bool
    met_limit: bool = False  # the search was stopped early
    modes: int = 0  # how many the result has
    split_lines: Sequence[SplitLine] = ()  # the strongest first

    def frequency(self, angle: float) -> float:
        """Convert an angle in radians per sample to cycles per unit of dt."""
        return angle / (2 * math.pi * self.dt)


def _outliers(found: Any, given: Circumstances) -> Message:
    """Explain OUTLIERS: how many there are, the worst one, and the remedy.

    A robust fit that is unsure of its outliers has a `suspect_share`; otherwise that is NaN.
    """
    if found["suspect_share"] >= 0:
        return Message(
            f"{found['suspect_share']:.0%} of the samples look like outliers, and the fit cannot "
            f"tell them from the signal for sure; set those that are known to be bad to NaN"
        )
    worst = Sample(int(found["worst_outlier"]))
    if found["outliers"] == 1:
        subject = Message(worst, " lies")
    else:
        subject = Message(f"{found['outliers']:.0f} samples, above all ", worst, ", lie")
    if given.robust:
        remedy = Message("left out as gaps")
    elif given.has_channels:
        remedy = Message("pass ", Option("robust", True), ", or set such samples to NaN")
    else:
        remedy = Message("pass ", Option("robust", True))
    return Message(subject, " far outside the noise; ", remedy)


def _late_start(found: Any, given: Circumstances) -> Message:
    """Explain LATE_START: where the free ringing starts, and how to fit from there."""
    start = int(found["late_start"])
    remedy = Crop(start, None, given.has_channels)
    return Message("the free ringing starts at ", Sample(start), "; ", remedy)


def _padded(found: Any, given: Circumstances) -> Message:
    """Explain PADDED: where the zeros start, and the remedy.

    Scattered zeros are counted in the finding `zeros`. That is NaN for one run at the record's end.
    """
    first = int(found["padding"])
    if found["zeros"] > 0:
        subject = Message(f"{found['zeros']:.0f} samples, from ", Sample(first), " on,")
        return Message(subject, " are exactly zero; if they are missing, set them to NaN")
    remedy = Crop(None, first, given.has_channels)
    return Message("the record is padded with zeros from ", Sample(first), "; ", remedy)


def _aliased(found: Any, given: Circumstances) -> Message:
    """Explain ALIASED: the spacing of the frequencies that the samples cannot tell apart."""
    if found["alias_stride"] == 1:
        return Message(
            "a known frequency lies at half the rate of the samples present, which show only its "
            "amplitude times the cosine of its phase; samples at other times would settle it"
        )
    spacing = 1 / (found["alias_stride"] * given.dt)
    return Message(
        f"the samples present cannot tell frequencies {spacing:.6g} apart, and the lowest are "
        f"shown; samples at other times would settle it"
    )


def _split_line(found: Any, given: Circumstances) -> Message:
    """Explain SPLIT_LINE, for a line that looks driven by noise, or else for the strongest."""
    # Among equals `max` takes the first, which is the strongest.
    line = max(given.split_lines, key=lambda line: line.looks_driven)
    words = f"{line.modes} rows near frequency {given.frequency(line.angle):.4g} describe "
    if line.looks_driven:
        words += "a line that looks driven by noise, so they do not give its decay; "
        return Message(words, SEE_DRIVEN_RECORDS)
    if line.settles:
        words += "one lasting mode, and a start that departs from it"
    else:
        words += "one line that is not one exponential, or lines too close to resolve"
    if len(given.split_lines) > 1:
        words += f" (and so for {len(given.split_lines) - 1} more)"
    message = Message(words, "; ", MERGED, " gives one row for each line")
    is_whole_signal = line.modes == given.modes
    # One exponential would be pulled away from a lasting mode by the line's start.
    if is_whole_signal and line.angle != 0 and not line.settles:
        one_mode = Option("rank", 2 if given.real else 1)  # a cosine takes two terms
        advice = ". To force one exponential, which may then be UNDERFIT, pass "
        return Message(message, advice, one_mode)
    return message


def _underfit(found: Any, given: Circumstances) -> Message:
    """Explain UNDERFIT: where a mode is left over, and the remedy for what kept it out."""
    angle = found["left_over"]
    left_over = f"near frequency {given.frequency(angle):.4g} is left over"
    mode = f"a clear mode {left_over}"
    if any(line.looks_driven for line in given.split_lines):
        return Message(mode, ", as any number of rows leaves one of a driven line")
    if given.rank is not None:
        hint = " (a cosine takes 2)" if given.real and angle != 0 else ""
        return Message(mode, f"; raise the rank{hint}, or leave it out")
    if given.met_limit:
        return Message(mode, "; raise the limit that the warning names, or zoom in there")
    return Message(
        f"a band of signal {left_over}, in which no one mode stands out. If a frequency sweeps it, "
        f"fit shorter parts of the record; if noise drives a resonance, {SEE_DRIVEN_RECORDS}"
    )


class _Entry(NamedTuple):
    """How one caveat is detected and reported."""

    field: str | None  # of FINDINGS, which is NaN without the caveat; None if the modes show it
    warns: bool  # it can spoil the result, so it is also a MisfitWarning
    explain: Callable[[Any, Circumstances], Message]  # the cause, its place and the remedy


CAVEATS = {
    Caveat.OUTLIERS: _Entry(field="outliers", warns=True, explain=_outliers),
    Caveat.LATE_START: _Entry(field="late_start", warns=True, explain=_late_start),
    Caveat.PADDED: _Entry(field="padding", warns=True, explain=_padded),
    Caveat.ALIASED: _Entry(field="alias_stride", warns=True, explain=_aliased),
    Caveat.SPLIT_LINE: _Entry(field=None, warns=False, explain=_split_line),
    Caveat.UNDERFIT: _Entry(field="left_over", warns=False, explain=_underfit),
}
WARNED_OF = Caveat(sum(flag for flag, entry in CAVEATS.items() if entry.warns))


def by_name(findings: Array) -> Array:
    """View findings that are stored as plain numbers as records of the dtype FINDINGS.

    The shape (..., FINDING_COLUMNS) becomes (...), with fields like ["outliers"].
    """
    return np.ascontiguousarray(findings).view(FINDINGS)[..., 0]


def flags_of(found: Array) -> Array:
    """Return the `Caveat` flags of records with these findings, as an array of integers.

    SPLIT_LINE is never among them, as it is found from the modes.
    """
    flags = np.zeros(found.shape, np.int64)
    for flag, entry in CAVEATS.items():
        if entry.field is not None:
            flags[~np.isnan(found[entry.field])] |= flag.value
    return flags


def explain(flag: Caveat, found: Any, given: Circumstances) -> Message:
    """Return the cause and the remedy of one caveat. `found` is one record's FINDINGS."""
    return CAVEATS[flag].explain(found, given)


def explain_set_aside(found: Any) -> str:
    """Say which channels took no part in a shared fit. `found` is the record's FINDINGS."""
    first = f"channel {found['first_set_aside']:.0f}"
    if found["set_aside"] == 1:
        subject = f"{first} has"
    else:
        subject = f"{found['set_aside']:.0f} channels, from {first} on, have"
    return f"{subject} too few samples, or only one value, and took no part in finding the modes"
