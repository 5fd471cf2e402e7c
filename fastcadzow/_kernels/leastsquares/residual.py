"""A model's residual as a sample of the noise."""

import math

from ..compiler.jit import Array, allocating, kernel
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, REAL, add_multiple, copy, matrix, randomize, scale, zeros
from ..noise.autoregression import colour
from ..noise.description import Noise, describe
from .exponentials import Tables, correlate, make_tables, synthesize
from .gram import RIDGED, triangular_factor
from .model import Model
from .record import Record, block_start, pattern, unfold

_LEAST_FREEDOM = 32  # fewer samples beyond the parameters say nothing of the noise's shape
_ABOVE_ROUNDING = 100.0  # nor does a residual within this factor of the rounding
_LEAST_PIVOT = 1e-6  # of its row
_REFILLS = 2  # rounds in which the noise is described, and its holes filled anew


@allocating
def root_weights(record: Record, channel: int) -> Array:
    """√weight of each sample."""
    root = zeros(record.n, REAL)
    unfold(record.weight[pattern(record, channel)], root)
    for t in range(0 if record.uniform else record.n):
        root[t] = math.sqrt(root[t])
    return root


@allocating
def standardized(record: Record, model: Model, channel: int) -> tuple[Array, Array]:
    """√weight·residual, and 1 where a sample is present."""
    x, present = zeros(record.n, COMPLEX), root_weights(record, channel)
    unfold(model.residual[channel], x)
    for t in range(0 if record.uniform else record.n):
        if present[t] > 0.0:
            x[t], present[t] = x[t] * (1.0 / present[t]), 1.0
    return x, present


@kernel
def shows_noise(record: Record, model: Model) -> bool:
    """Whether the task leaves the noise's shape open, and the residual can tell it."""
    freedom = record.effective / len(record.data) - model.norms.shape[1]
    above = model.rss > _ABOVE_ROUNDING * record.floor
    return record.task.auto and freedom >= _LEAST_FREEDOM and above


@allocating
def weighted_sum(
    record: Record, tables: Tables, nodes: Array, factors: Array, root: Array
) -> Array:
    """root·(a combination of modes and slopes). `factors` is ordered as the Gram matrix is."""
    k, fixed, (_, blocks, block) = len(nodes), record.task.fixed, record.data.shape
    spread, folded = zeros(2 * k, COMPLEX), matrix(blocks, block, COMPLEX)
    scale(1.0, factors, spread, k)
    scale(1.0, factors[k:], spread[k + fixed :], k - fixed)
    synthesize(tables, nodes, spread, record.n, folded)
    out = zeros(record.n, COMPLEX)
    unfold(folded, out)
    for t in range(0 if record.uniform else record.n):
        out[t] *= root[t]
    return out


@allocating
def _solvable_factor(record: Record, model: Model, p: int, tables: Tables) -> Array:
    """The model's factor, or one with a ridge if normal equations would lose all their digits."""
    lower, norms = model.lower[p], model.norms[p]
    for j in range(len(norms)):
        if lower[j, j].real < _LEAST_PIVOT * norms[j]:
            lower = matrix(len(lower), len(lower), COMPLEX)
            triangular_factor(record, p, tables, model.nodes, lower, copy(norms), RIDGED)
            break
    return lower


@allocating
def _absorbed(record: Record, model: Model, channel: int, noise: Noise, x: Array) -> Array:
    """x plus what the fit would have absorbed of a fixed draw of such noise."""
    n, nodes = record.n, model.nodes
    draw, root = zeros(n, COMPLEX), root_weights(record, channel)
    tables = make_tables(nodes, n, record.task.real)
    randomize(draw, n, channel)
    for t in range(n):  # uniform numbers have the variance 1/3
        value = complex(draw[t].real) if record.task.real else draw[t] * math.sqrt(0.5)
        draw[t] = value * math.sqrt(3.0 * noise.level[t])
    if len(noise.predictors) > 1:
        colour(noise.predictors, draw)
    blocks, block = record.data.shape[1:]
    folded = matrix(blocks, block, COMPLEX)
    for a in range(blocks):
        start = block_start(a, n, block)
        for b in range(block):
            folded[a, b] = draw[start + b] * (root[start + b] if start + b >= a * block else 0.0)
    factors = correlate(tables, nodes, folded, n, record.task.fixed, True)
    lower = _solvable_factor(record, model, pattern(record, channel), tables)
    cholesky.forward(lower, factors, len(factors))
    cholesky.backward(lower, factors, len(factors))
    out = weighted_sum(record, tables, nodes, factors, root)
    add_multiple(1.0, x, out, n)
    return out


@allocating
def estimate_noise(record: Record, model: Model, channel: int, thorough: bool) -> Noise:
    """The noise of a channel. Unless `thorough`, only whether it saves anything is reliable.

    A fit absorbs the noise where its modes are, which is where error bars need it. Left so, those
    holes would pass for colour and for a quiet start. They are filled with simulated noise.
    """
    x, present = standardized(record, model, channel)
    real, auto = record.task.real, shows_noise(record, model)
    noise = describe(x, present, real, auto, False)
    if noise.saving == 0.0 or len(model.nodes) == 0:
        return noise
    white = describe(x, present, real, False, False)
    size = model.norms.shape[1]
    scale(1.0 + size / (record.counts[channel] - size), white.level, white.level, record.n)
    filled = describe(_absorbed(record, model, channel, white, x), present, real, True, False)
    if filled.saving == 0.0:
        return white
    for _ in range(_REFILLS if thorough else 0):
        noise = describe(_absorbed(record, model, channel, noise, x), present, real, True, False)
    return noise
