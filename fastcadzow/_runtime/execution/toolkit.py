"""The plan, weights and routines that the kernels need for signals of one length and dtype."""

from ..._kernels.exchange.arguments import Tools
from ..._kernels.linalg.eigenvalues import geev_address
from ..inputs.weights import Weights
from .fft import plans


class Toolkit:
    """The addresses in `tools` are valid for as long as this object lives."""

    def __init__(self, weights: Weights, real: bool, *, single: bool = False) -> None:
        """With `single`, the kernels may try single precision."""
        n = weights.table.shape[1]
        self.single = single and (weights.even or weights.grid)
        self._plans = plans.plan_for(n, real), plans.plan_for(n, real, self.single)
        self.value_scale = weights.scale
        self.calls_python = self._plans[0].calls_python
        addresses = self._plans[0].addresses, self._plans[1].addresses
        self.tools = Tools(*addresses, weights.table, geev_address(real))
