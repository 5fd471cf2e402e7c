"""The least-squares fit of the coefficients for given nodes."""

import math
from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.reference import boxed
from ..compiler.simd import LANES, load, load_some, pair_total, splat, store, twice
from ..linalg import cholesky
from ..linalg.vectors import (
    COMPLEX,
    REAL,
    add_multiple,
    clear,
    dot,
    matrix,
    scale,
    square,
    stack,
    zeros,
)
from .exponentials import correlate, make_tables, synthesize
from .gram import CHOLESKY, QR, RIDGED, triangular_factor
from .nodes import partner
from .record import Record, leads, pooled

_CORRECTIONS = 3  # each gains the digits that the Gram matrix's condition leaves
_CLEAN = 1e-14  # the share of the residual that may remain along the modes
_PLAUSIBLE = 3.0  # record energies; modes that add up to more cancel one another
_HIDES_RIDGE = 1e-9  # a residual above this share of the energy hides what a ridge costs


class Model(NamedTuple):
    """One that is put together from groups has no factors: its last three arrays are empty."""

    nodes: Array  # (k,) in standard form, group by group
    coefficients: Array  # (channels, k) at each mode's anchor
    rss: float  # weighted residual sum of squares, `pooled`
    shares: Array  # (channels,) how much a channel's sum of squares weighs in that
    residual: Array  # (channels, blocks, block) times the weights
    lower: Array  # (patterns, ...) see `triangular_factor`
    norms: Array  # (patterns, 2k - fixed)
    coordinates: Array  # (channels, 2k - fixed) of the residual, along modes and slopes
    ridged: bool


@kernel
def _weighted_residual(data: Array, weights: Array, fitted: Array) -> float:
    """Overwrite `fitted` with weight·(data - fitted); return the weighted sum of squares."""
    total = splat(0.0)
    for i in range(0, 2 * fitted.size, LANES):
        miss = load(data, i) - load(fitted, i)
        weighted = twice(load_some(weights, i // 2, LANES // 2)) * miss
        store(fitted, i, weighted)
        total = total + weighted * miss
    return pair_total(total, total)[0]


@kernel
def _mirror(nodes: Array, coefficients: Array) -> None:
    """Make the coefficients those of an exactly real signal."""
    for j in range(len(nodes)):
        other = partner(nodes, j)
        mean = 0.5 * (coefficients[j] + coefficients[other].conjugate())
        coefficients[other], coefficients[j] = mean.conjugate(), mean


@kernel
def cheapest_way(record: Record, rss: float) -> int:
    """How to factor nearly dependent modes, among models that leave about this residual."""
    return RIDGED if rss > _HIDES_RIDGE * record.energy else QR


@kernel
def variance(record: Record, model: Model) -> float:
    return max(model.rss / record.effective, 1e-290)


@kernel
def operations(record: Record, k: int) -> float:
    """About what a step of refinement costs, without gaps and QR."""
    leaders = 0.5 * k if record.task.real else 1.0 * k
    return len(record.data) * (40.0 * record.n * (leaders + 6.0) + 3e4 + 200.0 * k * k) + k * k * (
        24.0 * k + 1500.0
    )


@allocating
def fit_coefficients(record: Record, nodes: Array, way: int) -> Model:
    """Solve for the coefficients, correcting them until the residual is free of the modes."""
    (channels, blocks, block), patterns = record.data.shape, len(record.weight)
    k, n, fixed = len(nodes), record.n, record.task.fixed
    size, tables = 2 * k - fixed, make_tables(nodes, n, record.task.real)
    lower, norms = stack(patterns, size + 1, size + 1, COMPLEX), matrix(patterns, size, REAL)
    coefficients, coordinates = matrix(channels, k, COMPLEX), matrix(channels, size, COMPLEX)
    residuals, sums = stack(channels, blocks, block, COMPLEX), zeros(channels, REAL)
    clear(coefficients)
    record.spent[0] += operations(record, k)
    how, ridged = CHOLESKY, False
    for c in range(channels):
        p, residual = record.patterns[c], residuals[c]
        first = leads(record.patterns, c)
        if first:
            how = triangular_factor(record, c, tables, nodes, lower[p], norms[p], way)
            ridged |= how == RIDGED
        direct = how == QR and first  # the factor holds this channel's coordinates
        if k == 0 or not record.uniform:
            clear(residual)
            sums[c] = _weighted_residual(record.data[c], record.weight[p], residual)
        data = record.data[c] if record.uniform else residual
        found = lower[p][size] if direct else correlate(tables, nodes, data, n, fixed, False)
        if not direct:
            cholesky.forward(lower[p], found, k)
        for _ in range(_CORRECTIONS if k else 0):
            cholesky.backward(lower[p], found, k)
            add_multiple(1.0, found, coefficients[c], k)
            if record.task.real:
                _mirror(nodes, coefficients[c])
            synthesize(tables, nodes, coefficients[c], n, residual)
            sums[c] = _weighted_residual(record.data[c], record.weight[p], residual)
            if direct:
                break
            found = correlate(tables, nodes, residual, n, fixed, True)
            cholesky.forward(lower[p], found, size)
            if dot(found, found, k).real <= (_CLEAN if how != RIDGED else 0.01 / n) * sums[c]:
                break
        scale(1.0, found, coordinates[c], size)
    rss = pooled(sums, record.floors, record.counts, record.effective, record.task.alike)
    shares = zeros(channels, REAL)
    for c in range(channels):
        own = max(sums[c], record.floors[c]) / record.counts[c]
        shares[c] = 1.0 if record.task.alike else rss / record.effective / own
    return boxed(
        Model(nodes, coefficients, rss, shares, residuals, lower, norms, coordinates, ridged)
    )


@kernel
def worth(record: Record, model: Model, channel: int, j: int) -> float:
    """The factor that puts a channel's coefficient on a par with the first's, whatever its gaps."""
    seen = model.norms[record.patterns[channel], j] / model.norms[0, j] if len(model.norms) else 1.0
    return math.sqrt(model.shares[channel]) * seen


@kernel
def power(record: Record, model: Model, j: int) -> float:
    """|coefficient|² of mode j, summed over the channels by their `worth`."""
    total = 0.0
    for c in range(len(model.shares)):
        total += square(model.coefficients[c, j]) * worth(record, model, c, j) ** 2
    return total


@kernel
def cancellation(record: Record, model: Model) -> float:
    """By how much the sum of the modes' energies exceeds the plausible, in record energies."""
    total = 0.0
    for j in range(len(model.nodes)):
        total += power(record, model, j) * model.norms[0, j] ** 2
    return max(total / max(record.energy, 1e-290) - _PLAUSIBLE, 0.0)


@kernel
def duration(model: Model, j: int, fixed: int) -> float:
    """The root mean square of the time from mode j's anchor, weighted by its energy."""
    return model.norms[0, len(model.nodes) + j - fixed] / model.norms[0, j]
