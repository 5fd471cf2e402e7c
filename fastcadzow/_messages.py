"""Messages that carry their remedies as data.

A remedy names an option, a sample or a part of the record. The library spells those as Python, and
the command as its flags. A `Message` is an ordinary string in the library's spelling, which keeps
its parts so that it can be spelt again.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """An argument of the call, with or without a value."""

    name: str
    value: bool | int | tuple[float, ...] | None = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        if isinstance(self.value, tuple):
            return f"{self.name}=({', '.join(self.values())})"
        return f"{self.name}={self.value}"

    def values(self) -> list[str]:
        """The value as text, with one entry for each number of a tuple."""
        if isinstance(self.value, tuple):
            return [f"{number:g}" for number in self.value]
        return [str(self.value)]


@dataclass(frozen=True)
class Sample:
    """A sample of the record as it was fitted."""

    index: int

    def __str__(self) -> str:
        return f"sample {self.index}"


@dataclass(frozen=True)
class Crop:
    """The advice to fit the record from `start` on, or up to `stop`.

    It reads like "fit x[100:]", or "fit x[..., 100:]" for channels.
    """

    start: int | None
    stop: int | None
    has_channels: bool

    def __str__(self) -> str:
        return f"fit x[{'..., ' if self.has_channels else ''}{self.start or ''}:{self.stop or ''}]"


@dataclass(frozen=True)
class Phrase:
    """Any other words that differ between the library and the command."""

    in_library: str
    in_command: str

    def __str__(self) -> str:
        return self.in_library


Term = Option | Sample | Crop | Phrase

SIGNAL = Phrase("x", "the signal")
MERGED = Phrase("merged()", "--merge")
ALL_ROWS = Phrase("to_pandas()", "--format csv")


class Message(str):
    """A string that keeps the `parts` it was joined from.

    `Message("pass ", Option("robust", True))` equals "pass robust=True". A part may itself be a
    message. Joining with + or an f-string gives a plain string, and loses the parts.
    """

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # pickles name no private class

    @classmethod
    def joined(cls, separator: str, messages: Iterable[str]) -> "Message":
        """As `separator.join(messages)`, but the messages keep their parts."""
        parts = [part for message in messages for part in (separator, message)]
        return cls(*parts[1:])

    def spelt(self, spell: Callable[[Term], str]) -> str:
        """The text, with each part that is no plain string written by `spell`."""

        def of_part(part: str | Term) -> str:
            if isinstance(part, Message):
                return part.spelt(spell)
            return part if isinstance(part, str) else spell(part)

        return "".join(map(of_part, self.parts))
