"""The plan, weights and routines that the kernels need for signals of one length and dtype."""

from .._kernels.exchange.arguments import Tools
from .._kernels.linalg.eigenvalues import geev_address
from .._types import Array
from .fft import plans


class Toolkit:
    """The addresses in `tools` are valid for as long as this object lives."""

    def __init__(self, table: Array, real: bool) -> None:
        self._plan = plans.plan_for(table.shape[1], real)
        self.calls_python = self._plan.calls_python
        self.tools = Tools(self._plan.addresses, table, geev_address(real))
