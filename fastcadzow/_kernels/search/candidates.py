"""Where the search for the rank gets its modes: the signal subspace, and the residual's peak."""

import math

from ..cadzow.esprit import shift_invariant_nodes
from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import parts
from ..exchange.control import STOP
from ..hankel.operator import METRIC, ROOT, ROUNDING_MARGIN, Operator, set_signal, transform_samples
from ..leastsquares.exponentials import Record, unfold
from ..linalg.blocks import padded
from ..linalg.vectors import matrix, square, zeros
from ..takagi.convergence import CANCELLATION, SURVEY, Goal
from ..takagi.krylov import make_krylov
from ..takagi.lanczos import lanczos

_FIRST_LOOK = 6


@kernel
def _noise_floor(op: Operator, f: Array) -> float:
    """A generous noise variance from the geometric mean of the spectrum, which lines barely raise.

    It reveals many equal modes, of which no single one stands out from the rest.
    """
    n, energy = len(f), 0.0
    for t in range(n):
        u = (t + 0.5) / n
        taper = (u * (1.0 - u)) ** 2
        op.samples[t], energy = taper * f[t], energy + taper * taper
    transform_samples(op, n, op.bins)
    bins = op.plan.length * parts(f) // 2
    logs = 0.0
    for i in range(0, bins, 2):
        logs += math.log(square(op.bins[i]) * square(op.bins[i + 1]) + 1e-300)
    euler = 0.5772  # the geometric mean of white noise's spectrum is exp(-euler) of its mean
    return math.exp(logs / bins + euler + 0.2 + 8.0 / math.sqrt(bins)) / energy


@allocating
def subspace_nodes(
    op: Operator, geev: int, record: Record, f: Array, most: int, negligible: float
) -> Array:
    """Nodes of the singular vectors that stand out from the noise; at most `most`."""
    size = op.size
    floor = math.inf if record.weighted else size * _noise_floor(op, f)
    threshold = max(0.55 * (math.log(record.n) + 6.0), 1.15 * math.log(size))
    norm, rounding = set_signal(op, f)
    goal = Goal(SURVEY, 0.0, 0.25 / math.sqrt(size), negligible, 0)
    look = min(_FIRST_LOOK, most)
    while True:
        krylov, vectors = make_krylov(size, look, f), matrix(look, padded(size, f), f)
        following = lanczos(op, krylov, look, norm, rounding, goal, vectors).following
        values = krylov.t.values
        tail = (1.0 + CANCELLATION) * norm * norm
        for i in range(look):
            tail -= values[i] ** 2
        tail, count = min(max(tail, 0.0), (size - look) * following**2), look
        cut = max(negligible * abs(values[0]), ROUNDING_MARGIN * rounding) ** 2
        while count > 0:
            power = values[count - 1] ** 2
            if power > max(threshold * min(tail / (size - count), floor), cut):
                break
            tail, count = tail + power, count - 1
        if count < look - 1 or look == most or op.control[STOP]:
            root = op.weights[ROOT][:size]
            return shift_invariant_nodes(vectors[:count], root, krylov.basis, geev)
        look = most if 4 * look > most else 5 * look // 2


@allocating
def residual_peak(op: Operator, record: Record, residual: Array) -> tuple[complex, float]:
    """The node, on a coarse grid, that alone takes most from the residual; and how much."""
    n, length, weights = record.n, op.plan.length, op.weights[METRIC]
    samples = zeros(n, op.samples)
    unfold(residual, samples)
    bins = length if parts(samples) == 2 else length // 2 + 1
    best, most, rate = 0j, 0.0, 0.0
    while rate > -1.0:
        window, ratio, energy, span = 1.0, math.exp(rate), 1e-300, 0
        while span < n and window > 1e-3:
            op.samples[span] = window * samples[span]
            energy, window, span = energy + weights[span] * window**2, window * ratio, span + 1
        transform_samples(op, span, op.bins)
        for i in range(bins):
            paired = parts(samples) == 1 and 0 < 2 * i < length
            gain = square(op.bins[i]) * ((2.0 if paired else 1.0) / energy)
            if gain > most:
                best, most = complex(rate, math.pi * (2 * i / length)), gain
        rate = 5.0 * rate if rate < 0.0 else -3.0 / n
    return best, most
