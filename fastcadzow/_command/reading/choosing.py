"""Choosing a column, a variable or a sheet: by a flag, or because there is only one."""

import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..record import Array
from .columns import Table

_IMAGINARY = r"(\w+[ _])?(im|imag|imaginary|imaginär\w*|quadrature)(?![a-z])"


def pick(
    names: list[str], usable: list[str], wanted: str | None, noun: str = "variable", flag: str = ""
) -> str:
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
    """By a header cell, or a part of one. A number counts from 1."""
    key, labels = wanted.strip().casefold(), table.labels
    if key.isdecimal() and 1 <= int(key) <= len(labels):
        return int(key) - 1
    for form in (
        lambda label: key if label == wanted.strip() else "",
        lambda label: key if re.split(r"[(\[]", label)[0].strip() == wanted.strip() else "",
        str.casefold,
        lambda label: re.split(r"[(\[]", label.casefold())[0].strip(),
        lambda label: (
            key if re.search(rf"(?<!\w){re.escape(key)}(?![^\W_])", label.casefold()) else ""
        ),
    ):
        matches = [i for i, cells in enumerate(labels) if key in map(form, cells)]
        if len(matches) == 1:
            return matches[0]
    titles = table.title(range(min(len(labels), 12)))
    raise ValueError(f"{flag} {wanted} does not name exactly one column; there are {titles}")


def weights_in_file(options: Namespace) -> bool:
    """Whether --weights names a file, and not a column."""
    return (
        options.weights is not None
        and not options.weights.isdecimal()
        and Path(options.weights).is_file()
    )


def weights_column(options: Namespace, table: Table) -> int | None:
    if options.weights is None or weights_in_file(options):
        return None
    return find_column(options.weights, table, "--weights")


def choose_columns(
    usable: list[int], table: Table, named: int | None, as_complex: bool
) -> list[int]:
    """One column, or the two parts of a complex signal, out of the `usable` ones."""
    count, titles = 1 + as_complex, table.title(usable[:12]) if usable else "none"
    imaginary = {c for c in usable if any(re.match(_IMAGINARY, a, re.I) for a in table.labels[c])}
    if named is not None:
        if named not in usable:
            raise ValueError(
                f"{table.title([named])} holds times or text; values are in {titles}. If it is no "
                f"time column, pass --time-column none"
            )
        at = usable.index(named)
        # The real part was named, and only the column before it is headed as imaginary.
        before = as_complex and at > 0 and usable[at - 1] in imaginary
        usable = usable[at - (before and imaginary.isdisjoint(usable[at : at + 2])) :][:count]
    if len(usable) > count:
        pair = ", or pass --complex if they are real and imaginary part" * (len(usable) == 2)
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
    return np.column_stack(columns).astype(float).view(complex)[:, 0]
