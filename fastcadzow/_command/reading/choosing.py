"""Choosing a column, a variable or a sheet: by a flag, or because there is only one."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..record import Array
from .columns import Table

# The start of a header like im, Imag (V) or S21_imag, but not like impedance.
_IMAGINARY = r"(\w+[ _])?(im|imag|imaginary|imaginär\w*|quadrature)(?![a-z])"


def pick(
    names: list[str], usable: list[str], wanted: str | None, noun: str = "variable", flag: str = ""
) -> str:
    """Choose one of the `names` of a file's variables or sheets, and return it.

    `wanted` is the user's choice: a name, or its number from 1. If it is None, `usable`, the names
    that may hold a signal, must have just one entry.

    Raises ValueError if that fails. `noun` and `flag` word the message; the flag is --`noun` by
    default.
    """
    listed = ", ".join(names[:20]) or "none"
    if wanted is None and len(usable) == 1:
        return usable[0]
    if wanted is None and not usable:
        raise ValueError(f"no {noun} holds a signal; the {noun}s are {listed}")
    if wanted is None:
        raise ValueError(
            f"there are several {noun}s: {', '.join(usable[:20])}. Choose with --{noun}"
        )
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise ValueError(f"{flag or f'--{noun}'} {wanted} is none of the {noun}s: {listed}")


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
    titles = table.title(range(min(len(table.labels), 12)))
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


def choose_columns(
    usable: list[int], table: Table, named: int | None, as_complex: bool
) -> list[int]:
    """Return one of the `usable` columns; or with `as_complex` two, the real part first.

    `named` is the column that --column names. Without it, there must be no choice, or ValueError
    is raised. The imaginary part is the second of the two, unless the first is headed like imag.
    """
    count = 2 if as_complex else 1
    titles = table.title(usable[:12]) if usable else "none"
    imaginary = {c for c in usable if any(re.match(_IMAGINARY, a, re.I) for a in table.labels[c])}
    if named is not None:
        if named not in usable:
            raise ValueError(
                f"{table.title([named])} holds times or text; values are in {titles}. If it is no "
                f"time column, pass --time-column none"
            )
        first = usable.index(named)
        # In im, re, the named real part pairs with the column before it. But in re1, im1, re2,
        # im2, naming re2 pairs it with im2.
        follows_imaginary = as_complex and first > 0 and usable[first - 1] in imaginary
        if follows_imaginary and imaginary.isdisjoint(usable[first : first + 2]):
            first -= 1
        usable = usable[first : first + count]
    if len(usable) > count:
        pair = ", or pass --complex if they are real and imaginary part" if len(usable) == 2 else ""
        raise ValueError(f"there is a choice of signals: {titles}. Choose with --column{pair}")
    if not usable:
        raise ValueError(
            "there is no column of values beside the times; if one of those is the signal, pass "
            "--column"
        )
    if len(usable) < count:
        raise ValueError("--complex needs a column of imaginary parts after the real parts")
    return usable[::-1] if as_complex and usable[0] in imaginary else usable


def join_parts(columns: Sequence[Array]) -> Array:
    """The signal in one column, or in two as real and imaginary part."""
    if len(columns) == 1:
        return columns[0]
    if any(map(np.iscomplexobj, columns)):
        raise ValueError("the columns are complex already; leave out --complex")
    # Unlike real + 1j * imaginary, this leaves one part intact where the other is not finite.
    return np.column_stack(columns).astype(float).view(complex)[:, 0]
