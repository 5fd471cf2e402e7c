"""The entry points that look for outliers and late starts. Signals are complex in dtype."""

from .compiler.entry import entry
from .compiler.jit import Array
from .exchange.control import STOP
from .misfit.onset import onsets
from .misfit.outliers import deviations


@entry
def deviation_rows(
    control: Array,
    x: Array,
    residual: Array,
    real: bool,
    min_level: float,
    memory: float,
    out: Array,
) -> None:
    """Write how far each sample of each row lies outside the noise into `out`. See `deviations`."""
    for row in range(len(x)):
        if not control[STOP]:
            deviations(x[row], residual[row], real, min_level, memory, out[row])


@entry
def onset_rows(control: Array, x: Array, real: bool, noise: Array, out: Array) -> None:
    """Write two samples at which each row's ringing may start into `out`, (rows, 2).

    `noise` has a variance for each row. See `onsets`.
    """
    for row in range(len(x)):
        if not control[STOP]:
            onsets(x[row], real, noise[row], out[row])
