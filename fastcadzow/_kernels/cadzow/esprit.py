"""From a signal subspace to its exponents ζ: the paper's "Extracting frequencies"."""

from ..compiler.jit import Array, allocating
from ..compiler.native import in_double, parts
from ..linalg import cholesky
from ..linalg.blocks import inner
from ..linalg.eigenvalues import log_eigenvalues
from ..linalg.vectors import COMPLEX, clear, matrix, square, zeros

_ONLY_LAST = 1.0 - 1e-6  # a mode with this share in the last entry leaves no trace in the others


@allocating
def shift_invariant_exponents(vectors: Array, root: Array, scratch: Array, geev: int) -> Array:
    """The logarithms of the eigenvalues of the map that shifts the span of `vectors` by a sample.

    The vectors carry the factor `root` = √w, of length N. The shift equations keep that weight,
    since dividing by it would magnify rounding. `scratch` has a padded row for each vector.
    """
    k = len(vectors)
    size = len(root)
    if k == 0:
        return zeros(0, COMPLEX)
    first = last = 0.0
    for j in range(k):
        first = first + square(vectors[j, 0])
        last = last + square(vectors[j, size - 1])
    step = -1 if last > max(first, _ONLY_LAST) else 1  # then shift back
    dropped = size - 1 if step == 1 else 0
    for j in range(k):
        clear(scratch[j])
        for i in range(size):
            if i != dropped:
                scratch[j, i] = vectors[j, i + step] * (root[i] / root[i + step])
    gram = matrix(k, k, in_double(vectors))
    shift = matrix(k, k, in_double(vectors))
    inner(vectors, vectors, gram, True)
    inner(vectors, scratch[:k], shift, False)
    for j in range(k):
        for i in range(j + 1):
            gram[j, i] -= vectors[j, dropped] * vectors[i, dropped].conjugate()
        gram[j, j] = max(gram[j, j].real, 1e-15)
    cholesky.factor(gram, k, 0.0)
    for j in range(k):
        cholesky.forward(gram, shift[j], k)
        cholesky.backward(gram, shift[j], k)
    exponents = log_eigenvalues(shift, geev)
    for j in range(k):
        exponents[j] = complex(
            step * exponents[j].real, exponents[j].imag * (step if parts(gram) == 2 else 1)
        )
    return exponents
