"""Modes that the data tell apart, however close or dense their neighbours are.

The rules that link modes into lines look at spacing. A mode overrules them if it has its own shape
across the channels, if it is its own peak in the spectrum, or if it outlasts the rest of its line.
"""

import numpy as np

from ..._types import Array
from .. import layout
from .dips import are_unresolved, half_widths
from .modes import TINY, ModeList

# Two shapes differ if their modal assurance criterion (MAC) is low, and noise cannot explain that.
_SAME_SHAPE = 0.9  # the MAC above which modal analysis takes two shapes for one
_SHAPE_OVER_NOISE = 4.0  # 1 - MAC, over what the errors give it: two standard errors
# A peak is a mode that is far above the noise, and far above all modes near it.
_PEAK_OVER_NEAR = 10.0  # its energy over theirs; in a cluster, neighbours are of like size
_NEAR_HALF_WIDTHS = 4.0  # of the broader mode; beyond that, its power is below 6% of its peak
_NEAR_BINS = 3.5  # so that a mode of a cluster always has a neighbour near it
# A lasting mode is alone once the other modes, which describe the line's start, have died away.
_MIN_LASTING_LINE = 3  # modes; two are as likely a double decay, of which neither is the start
_MIN_LASTING_SHARE = 0.7  # of the line's energy; with less, it is only the line's tail
_ALONE = 0.03  # the most amplitude of the others' sum, over its own
_MIN_TIME_ALONE = 0.3  # of its life; the slowest mode of any line is alone at the very end
_LIFE_POINTS = 32  # at which that is tested
_START_DECAY_RATIO = 2.0  # the least decay of a mode of the start, over the lasting one's
_START_CANCELLATION = 2.0  # the least of their own energies, over that of their sum
_START_ADDS = 0.5  # the most of its own energy that a start adds to the line; a sweep adds none


def by_shape(line: ModeList) -> list[Array]:
    """Return the indices of the modes that have each shape across the channels.

    The best determined mode founds the first group, and the best of those that differ from all
    founders the next. Every other mode joins the founder that it is most like.
    """
    if line.coefficients.shape[1] == 1:
        return [np.arange(line.size)]
    shapes = line.coefficients / (line.amplitudes[:, np.newaxis] + TINY)
    variances = line.shape_error**2
    differs = np.ones(line.size, bool)
    macs = []  # of all modes with each founder
    while differs.any():
        founder = np.flatnonzero(differs)[variances[differs].argmin()]
        macs.append(np.abs(shapes @ shapes[founder].conj()) ** 2)
        by_noise = _SHAPE_OVER_NOISE * (variances + variances[founder])
        differs &= (macs[-1] < _SAME_SHAPE) & (1 - macs[-1] > by_noise)
        differs[founder] = False
    likest = np.argmax(macs, axis=0)
    return [np.flatnonzero(likest == group) for group in np.unique(likest)]


def _near(line: ModeList, mode: int, n: int) -> Array:
    """Return a mask of the modes near this one, with all that no dip can part from those."""
    widths = half_widths(line.rates, n)
    reach = _NEAR_HALF_WIDTHS * np.maximum(widths, widths[mode])
    reach = np.maximum(reach, _NEAR_BINS * 2 * np.pi / n)
    is_within_reach = np.abs(line.angles - line.angles[mode]) < reach
    # Modes that no dip can part get the same label.
    labels = np.r_[0, np.cumsum(~are_unresolved(line, n))]
    return np.isin(labels, labels[is_within_reach])


def by_peak(line: ModeList, n: int) -> list[Array]:
    """Return the indices of each lesser peak with the modes near it, and then those of the rest.

    The rest holds the line's strongest mode.
    """
    energies = line.energies(n)
    is_left = np.ones(line.size, bool)
    parts = []
    lesser = np.argsort(-energies)[1:]
    for mode in lesser[line.is_clear[lesser]]:
        if not is_left[mode]:
            continue
        is_near = _near(line, mode, n)
        energy_of_others = energies[is_near].sum() - energies[mode]
        if energies[mode] > _PEAK_OVER_NEAR * energy_of_others:
            parts.append(np.flatnonzero(is_near & is_left))
            is_left &= ~is_near
    return [*parts, np.flatnonzero(is_left)]


def _slowest_strong_mode(line: ModeList, n: int, real: bool) -> int | None:
    """Return the slowest decaying of the clear modes that hold most of the energy; else None."""
    candidates = np.flatnonzero(line.is_clear & line.oscillates)
    if len(candidates) == 0:
        return None
    holds_most = line.energies(n)[candidates] > _MIN_LASTING_SHARE * line.energy(n, real)
    candidates = candidates[holds_most]
    return int(candidates[line.rates[candidates].argmax()]) if len(candidates) else None


def _life(line: ModeList, mode: int, n: int) -> float:
    """Return the samples until this mode has sunk into the noise, or the record has ended."""
    nepers_above_noise = max(np.log(line.amplitudes[mode] / (line.noise[mode] + TINY)), 1)
    return float(nepers_above_noise / max(-line.rates[mode], nepers_above_noise / (n - 1)))


def _is_alone(line: ModeList, mode: int, t: Array, n: int) -> Array:
    """Whether, at each time `t`, the sum of the other modes is negligible beside this one."""
    exponentials = np.exp(line.exponents * (t[:, np.newaxis] - layout.anchors(line.exponents, n)))
    own = line.amplitudes[mode] * np.abs(exponentials[:, mode])
    exponentials[:, mode] = 0
    others = np.linalg.norm(exponentials @ line.coefficients, axis=1)
    return np.asarray(others < _ALONE * own)


def lasting_mode(line: ModeList, n: int, real: bool) -> int | None:
    """Return the index of the mode that the line settles to after its start; None if there is none.

    That mode is alone for much of its life, but not at first.
    """
    if line.size < _MIN_LASTING_LINE:
        return None
    mode = _slowest_strong_mode(line, n, real)
    # The line must keep any other mode's known frequency.
    if mode is None or np.delete(line.is_known, mode).any():
        return None
    t = np.linspace(0, _life(line, mode, n), _LIFE_POINTS)
    is_alone = _is_alone(line, mode, t, n)
    return mode if not is_alone[0] and is_alone.mean() > _MIN_TIME_ALONE else None


def _cancel_like_a_start(whole: ModeList, mode: int, n: int, real: bool) -> bool:
    """Whether all modes but this one cancel one another, and add little energy to it.

    True broad modes under a sharp one add their energy to it, and hardly cancel one another.
    """
    start = whole.take(np.arange(whole.size) != mode)
    start_energy = start.energy(n, real)
    added_energy = whole.energy(n, real) - whole.energies(n)[mode]
    if added_energy > _START_ADDS * start_energy:
        return False
    return bool(start.energies(n).sum() > _START_CANCELLATION * start_energy)


def _is_mode_and_start(whole: ModeList, mode: int, n: int, real: bool) -> bool:
    """Whether these modes are one lasting mode, and others that only describe its start."""
    if np.delete(whole.is_known, mode).any() or not _cancel_like_a_start(whole, mode, n, real):
        return False
    return len(by_shape(whole)) == 1 and lasting_mode(whole, n, real) is not None


def _may_outlast(modes: ModeList, line: Array, n: int) -> Array:
    """Return the clear modes that `line` may settle to: its strongest, and any outlasting it."""
    strongest = line[modes.energies(n)[line].argmax()]
    may_last = _lies_under(modes, strongest, np.arange(modes.size), n)
    may_last[strongest] = True
    return np.flatnonzero(may_last & modes.is_clear & modes.oscillates)


def with_its_start(modes: ModeList, line: Array, n: int, real: bool) -> Array:
    """Return the indices `line`, widened to a lasting mode and all that describe its start, if any.

    `modes` are those of one signal. A start is brief, so its modes are broad. They lie too far
    apart for the rules of spacing, but they cancel one another and the lasting mode's beginning.
    """
    for mode in _may_outlast(modes, line, n).tolist():
        under_it = np.flatnonzero(_lies_under(modes, np.arange(modes.size), mode, n))
        whole = np.unique(np.r_[line, mode, under_it])
        position = whole.tolist().index(mode)
        if len(whole) > len(line) and _is_mode_and_start(modes.take(whole), position, n, real):
            return whole
    return line


def _lies_under(modes: ModeList, broad: Array | int, sharp: Array | int, n: int) -> Array:
    """Whether each mode `broad` dies away well before the mode `sharp`, and spans its frequency."""
    is_brief = modes.rates[broad] < _START_DECAY_RATIO * np.minimum(modes.rates[sharp], -1 / n)
    spacing = np.abs(modes.angles[broad] - modes.angles[sharp])
    return np.asarray(is_brief & (spacing < _NEAR_HALF_WIDTHS * -modes.rates[broad]))
