"""Text from files and their names stays text: in a terminal, a spreadsheet or a plot."""

import contextlib
import re
import sys
import unicodedata


def printable(text: object) -> str:
    """Return the text with control characters, line breaks and stray bytes escaped as in Python."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in str(text)
    )


def cell(text: str) -> str:
    """Return the text as one CSV cell, under whichever delimiter a spreadsheet may assume."""
    text = printable(text)
    # Split at a space, the part after it would be a formula if it started with one of -=+@.
    if re.search(r'[,;|"]|\s[-=+@]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def say(name: str, message: object) -> None:
    """One line on standard error. If even that cannot be written, the exit status must do."""
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            print(printable(f"{name}: {message}"), file=sys.stderr)
