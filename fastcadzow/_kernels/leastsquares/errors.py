"""Noise level and standard errors, from the model's linearization, for white noise."""

import math

from ..compiler.jit import Array, allocating
from ..linalg import cholesky
from ..linalg.vectors import COMPLEX, add_multiple, clear, dot, matrix, square, zeros
from .exponentials import Record, anchor, make_tables
from .gram import qr_factor
from .model import Model
from .nodes import partner


@allocating
def standard_errors(record: Record, model: Model, out: Array) -> float:
    """Return the noise's standard deviation. If `out` has rows, write one for each mode.

    A row holds the standard errors of Re ζ, Im ζ, log amplitude and phase, the last two at t = 0.
    Weights are a window on equally noisy samples, so they bring the sandwich G⁻¹·G₂·G⁻¹, with G₂
    the Gram matrix under the squared weights.
    """
    nodes, lower, k, size = model.nodes, model.lower, len(model.nodes), len(model.norms)
    row, absorbed = zeros(size, COMPLEX), float(size)
    twice = matrix(size + 1, size + 1, COMPLEX)
    if record.weighted:
        clear(twice)
        qr_factor(record, record.weight, make_tables(nodes, record.n), nodes, twice)
        absorbed = 0.0
        for i in range(size):
            for j in range(size):
                row[j] = twice[j, i].conjugate()
            cholesky.forward(lower, row, size)
            absorbed += dot(row, row, size).real
    freedom = record.effective - absorbed
    variance = model.rss / freedom if freedom > 0.0 else math.nan

    # Row j of `spread` turns unit white noise into the error of one complex parameter of mode j.
    spread = matrix(k, size, COMPLEX)
    for column in range(0, 4 if len(out) else 0, 2):
        clear(spread)
        for j in range(k):
            c = model.coefficients[j]
            inverse = c * (1.0 / square(c))
            clear(row)
            row[j] = inverse if column else 0.0
            if j >= record.fixed:
                row[k + j - record.fixed] = inverse * (-anchor(nodes[j], record.n) if column else 1)
            cholesky.forward(lower, row, size)
            if record.weighted:
                cholesky.backward(lower, row, size)
                for i in range(size):
                    add_multiple(row[i], twice[i], spread[j], i + 1)
            else:
                add_multiple(1.0, row, spread[j], size)
        for j in range(k):
            whole = dot(spread[j], spread[j], size).real
            skew = dot(spread[j], spread[partner(nodes, j)], size).real if record.real else 0.0
            out[j, column] = math.sqrt(0.5 * variance * abs(whole + skew))
            out[j, column + 1] = math.sqrt(0.5 * variance * abs(whole - skew))
    return math.sqrt(variance)
