"""The array type of every floor's annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
