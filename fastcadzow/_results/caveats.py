"""How a record departs from the model: the flags, and their words."""

import enum
import math
from typing import NamedTuple

import numpy as np

from .._kernels.exchange.arguments import (
    DOUBTFUL,
    FIRST_ASIDE,
    LEFT_OVER,
    OUTLIERS,
    PADDING,
    SET_ASIDE,
    START,
    STRIDE,
    WORST_OUTLIER,
    ZEROS,
)
from .._types import Array
from .lines.merging import Split


class Caveat(enum.IntFlag):
    """A way in which a record departs from the model. The printed table explains each."""

    __module__ = "fastcadzow"

    OUTLIERS = 1
    """Lone samples lie far outside the noise."""
    LATE_START = 2
    """Quiet samples, a filter delay or a second blow come before the free ringing."""
    PADDED = 4
    """The record holds exact zeros that the model does not explain."""
    ALIASED = 8
    """The samples present cannot tell a frequency from its aliases; the lowest is given."""
    SPLIT_LINE = 16
    """Several rows together describe one line: `merged` would join them."""
    UNDERFIT = 32
    """Clear modes are left in the residual."""


class MisfitWarning(UserWarning):
    """A record departs from the model in a way that can spoil the result."""

    __module__ = "fastcadzow"


_COLUMNS = {
    Caveat.OUTLIERS: OUTLIERS,
    Caveat.LATE_START: START,
    Caveat.PADDED: PADDING,
    Caveat.ALIASED: STRIDE,
    Caveat.UNDERFIT: LEFT_OVER,
}
_BITS = np.array([flag.value for flag in sorted(_COLUMNS, key=_COLUMNS.__getitem__)])
_ORDER = sorted(_COLUMNS.values())
TO_THE_RECIPE = "see 'Records driven by noise' in the guide"
SPOILING = Caveat.OUTLIERS | Caveat.LATE_START | Caveat.PADDED | Caveat.ALIASED


class Circumstances(NamedTuple):
    """What the words depend on, beside the findings."""

    dt: float
    real: bool
    robust: bool
    rank: int | None  # as given
    shared: bool  # the record has channels
    limited: bool = False  # the search has met a limit
    driven: bool = False  # a line looks driven by noise


def flags(findings: Array) -> Array:
    """Those that the kernels' findings, (..., FINDINGS), stand for."""
    return ~np.isnan(findings[..., _ORDER]) @ _BITS


def explain(flag: Caveat, findings: Array, given: Circumstances) -> str:
    """The cause, its place and the remedy."""
    value, lead = findings[_COLUMNS[flag]], "..., " * given.shared
    if flag is Caveat.OUTLIERS and findings[DOUBTFUL] >= 0:
        return (
            f"{findings[DOUBTFUL]:.0%} of the samples look like outliers, and the fit cannot tell "
            f"them from the signal for sure; set those that are known to be bad to NaN"
        )
    if flag is Caveat.OUTLIERS:
        place = f"sample {findings[WORST_OUTLIER]:.0f}"
        which = f"{place} lies" if value == 1 else f"{value:.0f} samples, above all {place}, lie"
        remedy = "left out as gaps" if given.robust else "pass robust=True"
        remedy += ", or set such samples to NaN" * (given.shared and not given.robust)
        return f"{which} far outside the noise; {remedy}"
    if flag is Caveat.LATE_START:
        return f"the free ringing starts at sample {value:.0f}; fit x[{lead}{value:.0f}:]"
    if flag is Caveat.PADDED and findings[ZEROS] > 0:
        return (
            f"{findings[ZEROS]:.0f} samples, from sample {value:.0f} on, are exactly zero; if they "
            f"are missing, set them to NaN"
        )
    if flag is Caveat.PADDED:
        return f"the record is padded with zeros from sample {value:.0f}; fit x[{lead}:{value:.0f}]"
    if flag is Caveat.ALIASED:
        return (
            f"the samples present cannot tell frequencies {1 / (value * given.dt):.6g} apart, and "
            f"the lowest are shown; samples at other times would settle it"
        )
    near = f"near frequency {value / (2 * math.pi * given.dt):.4g} is left over"
    if given.driven:
        return f"a clear mode {near}, as any number of rows leaves one of a driven line"
    if given.rank is not None:
        pairs = " (a cosine takes 2)" * bool(given.real and value)
        return f"a clear mode {near}; raise the rank{pairs}, or leave it out"
    if given.limited:
        return f"a clear mode {near}; raise the limit that the warning names, or zoom in there"
    return (
        f"a band of signal {near}, in which no one mode stands out. If a frequency sweeps it, fit "
        f"shorter parts of the record; if noise drives a resonance, {TO_THE_RECIPE}"
    )


def explain_aside(findings: Array) -> str:
    count, first = findings[SET_ASIDE], findings[FIRST_ASIDE]
    which = (
        f"channel {first:.0f} has"
        if count == 1
        else f"{count:.0f} channels, from channel {first:.0f} on, have"
    )
    return f"{which} too few samples, or only one value, and took no part in finding the modes"


def explain_split(lines: list[Split], rows: int, given: Circumstances) -> str:
    """Of a table with so many rows. The strongest line is named, or else one that looks driven."""
    line = max(lines, key=lambda line: line.driven)
    words = f"{line.rows} rows near frequency {line.angle / (2 * math.pi * given.dt):.4g} describe "
    if line.driven:
        return (
            words
            + f"a line that looks driven by noise, so they do not give its decay; {TO_THE_RECIPE}"
        )
    words += "one line that is not one exponential, or lines too close to resolve"
    if len(lines) > 1:
        words += f" (and so for {len(lines) - 1} more)"
    words += "; merged() gives one row for each line"
    if rows == line.rows and line.angle:
        words += (
            f". To force one exponential, which may then be UNDERFIT, pass rank={1 + given.real}"
        )
    return words
