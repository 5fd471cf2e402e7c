"""The plan, weights and routines that the kernels need for signals of one length and dtype."""

from .._kernels.exchange.arguments import Tools
from .._kernels.linalg.eigenvalues import geev_address
from .fft import plans
from .weights import Weights


class Toolkit:
    """The addresses in `tools` are valid for as long as this object lives."""

    def __init__(self, weights: Weights, real: bool) -> None:
        self._plan = plans.plan_for(weights.table.shape[1], real)
        self.value_scale = weights.scale
        self.calls_python = self._plan.calls_python
        self.tools = Tools(self._plan.addresses, weights.table, geev_address(real))
