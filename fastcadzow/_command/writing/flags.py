"""The library's messages in the terms of the command."""

import re
from functools import partial

_SPELLINGS = [
    (r"^x ", "the signal "),
    (r"\bmax_(rank|iter)\b", r"--max-\1"),
    (r"\bzoom=[(\[](.*?), (.*?)[)\]]", r"--zoom \1 \2"),
    (r"Was dt given to the fit", "Are --dt and --unit right"),
    (r"\brobust=True", "--robust"),
    (r"\bpass rank=", "pass --rank "),
    (r"\bto_pandas\(\)", "--format csv"),
    (r"\bmerged\(\)", "--merge"),
    (r"^frequencies\b", "--frequencies"),
]


def with_flags(message: object, first: int = 0) -> str:
    """`first` is the file's sample that the library was given as its first."""
    text = str(message)
    for pattern, flag in _SPELLINGS:
        text = re.sub(pattern, flag, text)
    places = [(r"\b(sample )(\d+)", "sample "), (r"fit x(\[|\[\.\.\., )(\d+):\]", "pass --start ")]
    for pattern, words in [*places, (r"fit x(\[:|\[\.\.\., :)(\d+)\]", "pass --stop ")]:
        text = re.sub(pattern, partial(_shifted, words, first), text)
    return text


def _shifted(words: str, first: int, found: re.Match[str]) -> str:
    return f"{words}{int(found[2]) + first}"
