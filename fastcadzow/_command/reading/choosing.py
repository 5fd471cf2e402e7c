"""Choosing a column, a variable or a sheet: by a flag, or because there is only one."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..record import Array
from .columns import Table

_MOST_NAMES = 20  # of variables or sheets, in a message
MOST_LISTED = 12  # columns in a message
# The start of a header like im, Imag (V) or S21_imag, but not like impedance.
_IMAGINARY = r"(\w+[ _])?(im|imag|imaginary|imaginär\w*|quadrature)(?![a-z])"


def _only_one(usable: list[str], names: list[str], noun: str) -> str:
    """Return the only entry of `usable`, or raise ValueError. `names` and `noun` word the error."""
    if not usable:
        raise ValueError(f"no {noun} holds a signal; the {noun}s are {_listed(names) or 'none'}")
    if len(usable) > 1:
        raise ValueError(f"there are several {noun}s: {_listed(usable)}. Choose with --{noun}")
    return usable[0]


def _listed(names: list[str]) -> str:
    """Return the first names as a list for a message, like "a, b, c"."""
    return ", ".join(names[:_MOST_NAMES])


def pick(
    names: list[str], usable: list[str], wanted: str | None, noun: str = "variable", flag: str = ""
) -> str:
    """Choose one of the `names` of a file's variables or sheets, and return it.

    `wanted` is the user's choice: a name, or its number from 1. If it is None, `usable`, the names
    that may hold a signal, must have just one entry.

    Raises ValueError if that fails. `noun` and `flag` word the message; the flag is --`noun` by
    default.
    """
    if wanted is None:
        return _only_one(usable, names, noun)
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    flag = flag or f"--{noun}"
    raise ValueError(f"{flag} {wanted} is none of the {noun}s: {_listed(names) or 'none'}")


def find_column(wanted: str, table: Table, flag: str) -> int:
    """Return the index of the column that `wanted` names, by its number from 1 or by its header.

    Ever looser matches are tried until just one column fits. `flag` is for the error if none does.
    """
    name = wanted.strip()
    if name.isdecimal() and 1 <= int(name) <= len(table.labels):
        return int(name) - 1
    folded = name.casefold()
    # So force matches "peak force" and "force_x", but not "forced".
    as_a_word = re.compile(rf"(?<!\w){re.escape(folded)}(?![^\W_])")
    for is_match in (
        lambda label: label == name,
        lambda label: _without_unit(label) == name,
        lambda label: label.casefold() == folded,
        lambda label: _without_unit(label.casefold()) == folded,
        lambda label: as_a_word.search(label.casefold()),
    ):
        matches = [i for i, labels in enumerate(table.labels) if any(map(is_match, labels))]
        if len(matches) == 1:
            return matches[0]
    titles = table.title(range(min(len(table.labels), MOST_LISTED)))
    raise ValueError(f"{flag} {wanted} does not name exactly one column; there are {titles}")


def _without_unit(label: str) -> str:
    """The header up to its first bracket: force for force (N)."""
    return re.split(r"[(\[]", label)[0].strip()


def weights_in_file(options: Namespace) -> bool:
    """Whether --weights names a file, and not a column."""
    return (
        options.weights is not None
        and not options.weights.isdecimal()
        and Path(options.weights).is_file()
    )


def weights_column(options: Namespace, table: Table) -> int | None:
    """The index of the column that --weights names; None if it is not given, or names a file."""
    if options.weights is None or weights_in_file(options):
        return None
    return find_column(options.weights, table, "--weights")


def _is_imaginary(table: Table, column: int) -> bool:
    """Whether the column is headed as an imaginary part."""
    return any(re.match(_IMAGINARY, label, re.I) for label in table.labels[column])


def _titles(table: Table, columns: list[int]) -> str:
    """Return words for the first few of these columns, or "none"."""
    return table.title(columns[:MOST_LISTED]) if columns else "none"


def _pair_with(named: int, usable: list[int], table: Table) -> list[int]:
    """Return the column `named` and, if it has one among the `usable`, its other complex part.

    That is the next column; so in re1, im1, re2, im2, naming re2 gives re2 and im2. But in im, re,
    the real part pairs with the column before it.
    """
    position = usable.index(named)
    with_next = usable[position : position + 2]
    follows_imaginary = position > 0 and _is_imaginary(table, usable[position - 1])
    if follows_imaginary and not any(_is_imaginary(table, column) for column in with_next):
        return [usable[position - 1], named]
    return with_next


def _check_no_choice(columns: list[int], table: Table, count: int) -> None:
    """Raise ValueError unless there are just the `count` columns that one signal takes."""
    if len(columns) > count:
        advice = "Choose with --column"
        if len(columns) == 2:
            advice += ", or pass --complex if they are real and imaginary part"
        raise ValueError(f"there is a choice of signals: {_titles(table, columns)}. {advice}")
    if not columns:
        raise ValueError(
            "there is no column of values beside the times; if one of those is the signal, pass "
            "--column"
        )
    if len(columns) < count:
        raise ValueError("--complex needs a column of imaginary parts after the real parts")


def choose_columns(
    usable: list[int], table: Table, named: int | None, as_complex: bool
) -> list[int]:
    """Return one of the `usable` columns; or with `as_complex` two, the real part first.

    `named` is the column that --column names. Without it, there must be no choice, or ValueError
    is raised. The imaginary part is the second of the two, unless the first is headed like imag.
    """
    if named is None:
        columns = usable
    elif named in usable:
        columns = _pair_with(named, usable, table) if as_complex else [named]
    else:
        raise ValueError(
            f"{table.title([named])} holds times or text; values are in {_titles(table, usable)}. "
            f"If it is no time column, pass --time-column none"
        )
    _check_no_choice(columns, table, count=2 if as_complex else 1)
    return columns[::-1] if _is_imaginary(table, columns[0]) else columns


def join_parts(columns: Sequence[Array]) -> Array:
    """The signal in one column, or in two as real and imaginary part."""
    if len(columns) == 1:
        return columns[0]
    if any(map(np.iscomplexobj, columns)):
        raise ValueError("the columns are complex already; leave out --complex")
    # Unlike real + 1j * imaginary, this leaves one part intact where the other is not finite.
    return np.column_stack(columns).astype(float).view(complex)[:, 0]
