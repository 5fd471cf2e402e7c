"""`CadzowResult`."""

from typing import Any

from .._types import Array
from .frozen import Frozen


class CadzowResult(Frozen):
    """What `cadzow` returns. For a batch, all but `signal` have the batch's axes in front.

    Attributes
    ----------
    signal
        The last iterate, shaped like the input.
    singular_values : (..., rank)
        The leading ones of the data's (weighted) Hankel matrix.
    iterations : int or (...) array
    status : Status or (...) array
    """

    __module__ = "fastcadzow"
    _stored = ("signal", "singular_values", "iterations", "status")
    _writable = ("signal",)  # it is the caller's to keep

    signal: Array
    singular_values: Array
    iterations: Any
    status: Any

    def __repr__(self) -> str:
        return (
            f"CadzowResult(signal=<{self.signal.dtype} array of shape {self.signal.shape}>, "
            f"iterations={self.iterations!r}, status={self.status!r})"
        )
