"""What tells times from a signal: the name of a column, variable or dimension, and its values."""

import re
from collections.abc import Sequence

import numpy as np

from .._types import Array
from .grid import find_grids

# How surely a name means time.
MAYBE = 1  # like T
NAMED = 2  # like date, or lead time
SURE = 3  # like time (s), or t
_TIME = r"(date)?time(stamp)?s?|zeit(stempel)?|temps|tiempo|tijd"
CLOCK_NAME = re.compile("clock|clk", re.I)  # times if they are even; else a digital signal
_TEMPERATURE = re.compile(r"°|º|℃|\b(deg\w*|[kcf]|mk|kelvin|celsius)\b")


def words(labels: Sequence[str]) -> str:
    """Join header cells as lower-case words: time_ms and timeMs both give "time ms"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", " ".join(labels)).casefold()


def likeness(labels: Sequence[str]) -> int:
    """How surely these header cells name time: SURE, NAMED, MAYBE, or 0 if they do not."""
    label = words(labels)
    written = " ".join(labels).replace("_", " ")
    if re.match(rf"({_TIME})(?![a-z])", label):
        return SURE
    if re.search(rf"(?<![a-z])({_TIME}|dates?)(?![a-z])", label):
        return NAMED
    if _TEMPERATURE.search(label):
        return 0
    # From here on the case counts, since T may be a temperature. First: t, t2, tt, tout or tvec.
    if re.match(r"t(\d*|t|out|vec|axis)\b", written):
        return SURE
    if re.search(r"[ :]t( ?[(\[]|$)", written):  # like probe t (s)
        return NAMED
    return MAYBE if re.match(r"T\d*\b", written) else 0


def runs_one_way(values: Array) -> bool:
    """Whether the values only rise or only fall. NaN and repeated values are passed over.

    A few steps may go the other way, so that spoilt times are still found, and then refused. Values
    that hardly ever change do not count.
    """
    if np.iscomplexobj(values):
        return False
    steps = np.diff(values[values == values].astype(float))  # NaN differs from itself
    rising = np.count_nonzero(steps > 0)
    falling = np.count_nonzero(steps < 0)
    moving = rising + falling
    changes_enough = moving >= max(2, len(steps) / 20)
    return bool(changes_enough and min(rising, falling) <= 0.05 * moving)


def rises(values: Array) -> bool:
    """Whether the median step between the values is zero or more."""
    return bool(np.nanmedian(np.diff(values.astype(float))) >= 0)


def runs_evenly(values: Array) -> bool:
    """Whether the values lie on a grid that they fill by over half, as hardly any signal does."""
    if not runs_one_way(values) or len(times := values[np.isfinite(values)].astype(float)) < 4:
        return False
    grids = find_grids(times if times[0] < times[-1] else times[::-1])
    return any(g.miss <= 0.5 and g.positions[-1] < 2 * len(times) for g in grids)


def _word_set(name: str) -> set[str]:
    """The words and numbers in a name: {"acc", "x", "2"} for acc_x2 (g)."""
    # Drop units in brackets, and an ending like .1, by which pandas tells equal headers apart.
    bare = re.sub(r"[(\[]\D*?[)\]]|\.\d+$", "", words([name]))
    return set(re.findall(r"\d+|[^\W\d]+", bare))


def namesakes(signal: str, names: Sequence[str]) -> list[int]:
    """Return the indices of the `names` that share the most words with the signal's: t2 for x2.

    A number counts as a word. Words for time, units in brackets, and words that all `names` have do
    not count. The list is empty if nothing else is shared.
    """
    of_signal = {word for word in _word_set(signal) if not re.fullmatch(f"t|date|{_TIME}", word)}
    of_names = [_word_set(name) for name in names]
    shared = [len(of_signal & (of_name - set.intersection(*of_names))) for of_name in of_names]
    return [i for i, count in enumerate(shared) if count == max(shared) > 0]
