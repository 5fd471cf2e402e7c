"""Text from files and their names stays text: in a terminal, a spreadsheet or a plot."""

import contextlib
import re
import sys
import unicodedata


def printable(text: object) -> str:
    """With control characters, line breaks and stray bytes spelled as in Python."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in str(text)
    )


def cell(text: str) -> str:
    """One cell, under whichever delimiter a spreadsheet may assume."""
    text = printable(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"]|\s[-=+@]', text) else text


def say(name: str, message: object) -> None:
    """One line on standard error. If even that cannot be written, the exit status must do."""
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            print(printable(f"{name}: {message}"), file=sys.stderr)
