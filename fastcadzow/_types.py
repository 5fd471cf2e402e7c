"""The array type of every layer's annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
