"""The least-squares fit of the coefficients for given nodes."""

from typing import NamedTuple

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import peek, poke
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, add_multiple, dot, scale, zeros
from .exponentials import Record, correlate, make_tables, synthesize
from .gram import triangular_factor
from .nodes import partner

_STIFFEST = 1e-7  # a ridge on the slopes; well above the pivot at which QR takes over
_CORRECTIONS = 3  # each gains the digits that the Gram matrix's condition leaves
_CLEAN = 1e-14  # the share of the residual that may remain along the modes


class Model(NamedTuple):
    nodes: Array  # (k,) in standard form
    coefficients: Array  # (k,) at each mode's anchor
    rss: float  # weighted residual sum of squares
    residual: Array  # folded, times the weights
    lower: Array  # see `triangular_factor`
    norms: Array
    coordinates: Array  # of the residual, in the orthonormal basis of modes and slopes


@kernel
def _weighted_residual(record: Record, fitted: Array) -> float:
    """Overwrite `fitted` with weight·(data - fitted); return the weighted sum of squares."""
    rss = 0.0
    for i in range(fitted.size):
        weight = peek(record.weight, i)
        re = peek(record.data, 2 * i) - peek(fitted, 2 * i)
        im = peek(record.data, 2 * i + 1) - peek(fitted, 2 * i + 1)
        poke(fitted, 2 * i, weight * re)
        poke(fitted, 2 * i + 1, weight * im)
        rss += weight * (re * re + im * im)
    return rss


@kernel
def _mirror(nodes: Array, coefficients: Array) -> None:
    """Make the coefficients those of an exactly real signal."""
    for j in range(len(nodes)):
        other = partner(nodes, j)
        mean = 0.5 * (coefficients[j] + coefficients[other].conjugate())
        coefficients[other], coefficients[j] = mean.conjugate(), mean


@kernel
def harmless_stiffness(record: Record, model: Model) -> float:
    """A ridge on the slopes that only holds back moves which the noise would drown anyway.

    It spoils standard errors and the last digits, so it is for comparing models only.
    """
    return min(_STIFFEST, model.rss / max(record.energy, 1e-290))


@allocating
def fit_coefficients(record: Record, nodes: Array, stiffness: float) -> Model:
    """Solve for the coefficients, correcting them until the residual is free of the modes."""
    k, n, fixed = len(nodes), record.n, record.fixed
    tables = make_tables(nodes, n)
    lower, norms, by_qr = triangular_factor(record, tables, nodes, stiffness)
    size = len(norms)
    coefficients, coordinates = zeros(k, COMPLEX), zeros(size, COMPLEX)
    residual = synthesize(tables, coefficients[:0])
    rss = _weighted_residual(record, residual)
    if by_qr:
        scale(1.0, lower[size], coordinates, size)
    else:
        coordinates = correlate(tables, nodes, residual, n, fixed, False)
        cholesky.forward(lower, coordinates, k)
    for _ in range(_CORRECTIONS if k else 0):
        cholesky.backward(lower, coordinates, k)
        add_multiple(1.0, coordinates, coefficients, k)
        if record.real:
            _mirror(nodes, coefficients)
        residual = synthesize(tables, coefficients)
        rss = _weighted_residual(record, residual)
        if by_qr:
            break
        coordinates = correlate(tables, nodes, residual, n, fixed, True)
        cholesky.forward(lower, coordinates, size)
        if dot(coordinates, coordinates, k).real <= _CLEAN * rss:
            break
    return Model(nodes, coefficients, rss, residual, lower, norms, coordinates)
