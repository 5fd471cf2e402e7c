"""The base of the result types: immutable, with a stable pickle format."""

from typing import Any, ClassVar, NoReturn, Self

import numpy as np

FORMAT = 3  # raise this, and add to `_migrated`, when the stored fields change


def read_only(value: Any) -> Any:
    """Return the value. If it is an array, it is first made read-only, in place."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


class Frozen:
    """Stores the attributes named in `_stored`: arrays, numbers, strings and public types only.

    A subclass sets `__module__` to the package, so that pickles outlive a move of its file.
    """

    _stored: ClassVar[tuple[str, ...]] = ()
    _writable: ClassVar[tuple[str, ...]] = ()  # arrays that are not made read-only
    _pickled_as: ClassVar[dict[str, str]] = {}  # attributes that have another name in the format

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)
        for name, value in fields.items():
            if type(value) is np.ndarray and name not in self._writable:
                value.setflags(write=False)

    def _replace(self, **fields: Any) -> Self:
        """Return a copy with these stored attributes replaced. Cached properties are not copied."""
        return type(self)(**{name: self.__dict__[name] for name in self._stored} | fields)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        """Return what a pickle holds: the number of the format, and the stored attributes."""
        fields = {self._pickled_as.get(name, name): self.__dict__[name] for name in self._stored}
        return {"format": FORMAT} | fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the attributes from a pickle of this format, or of an earlier one."""
        if state["format"] > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was stored in format {state['format']}, and this "
                f"version of fastcadzow reads formats up to {FORMAT}: upgrade fastcadzow"
            )
        state = self._migrated(state)
        fields = {name: state[self._pickled_as.get(name, name)] for name in self._stored}
        type(self).__init__(self, **fields)

    @staticmethod
    def _migrated(state: dict[str, Any]) -> dict[str, Any]:
        """The stored fields of any earlier format, in today's."""
        return state
