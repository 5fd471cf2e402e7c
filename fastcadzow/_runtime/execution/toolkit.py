"""The plan, weights and routines that the kernels need for signals of one length and dtype."""

from ..._kernels.exchange.arguments import Tools
from ..._kernels.linalg.eigenvalues import geev_address
from ..inputs.weights import Weights
from .fft import plans


class Toolkit:
    """Holds the `tools` that the kernels take, and the FFT plans that those point into.

    The addresses in `tools` are valid only for as long as this object lives.
    """

    def __init__(self, weights: Weights, real: bool, *, single: bool = False) -> None:
        """With `single`, the kernels try single precision first, where the weights allow it."""
        n = weights.table.shape[1]
        # The user's row weights would magnify the rounding. Those of a grid are only 0 and 1.
        self.single = single and (weights.even or weights.grid)
        self._double_plan = plans.plan_for(n, real)
        self._single_plan = (
            plans.plan_for(n, real, single=True) if self.single else self._double_plan
        )
        self.value_scale = weights.scale  # see `Weights`
        self.calls_python = self._double_plan.calls_python
        self.tools = Tools(
            plan=self._double_plan.addresses,
            single=self._single_plan.addresses,
            weights=weights.table,
            geev=geev_address(real),
        )
