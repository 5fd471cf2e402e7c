"""From a signal subspace to its exponents ζ: the paper's "Extracting frequencies"."""

from ..compiler.jit import Array, allocating, kernel
from ..compiler.native import in_double, parts
from ..linalg import cholesky
from ..linalg.blocks import inner
from ..linalg.eigenvalues import log_eigenvalues
from ..linalg.vectors import COMPLEX, clear, matrix, square, zeros

_ONLY_LAST = 1.0 - 1e-6  # a mode with this share in the last entry leaves no trace in the others
_LEAST_DIAGONAL = 1e-15  # of a Gram matrix of unit vectors: about what rounding leaves of a zero


@kernel
def _shift_direction(vectors: Array, size: int) -> int:
    """1 to shift these orthonormal rows of `size` entries forwards, or -1 to shift them backwards.

    A forward shift drops the last entry, and so would lose a mode that lies wholly there. An
    entry's squares sum to at most 1 over the rows, and to 1 only if their span holds a spike there.
    """
    first_energy = last_energy = 0.0
    for j in range(len(vectors)):
        first_energy += square(vectors[j, 0])
        last_energy += square(vectors[j, size - 1])
    return -1 if last_energy > max(first_energy, _ONLY_LAST) else 1


@kernel
def _write_shifted(vector: Array, root: Array, direction: int, out: Array) -> None:
    """Write out[i] = vector[i + direction], and 0 where there is no such entry.

    The vector carries the factor `root` = √w. Each entry has its own taken off, and gets that of
    its new place.
    """
    clear(out)
    for i in range(len(root)):
        source = i + direction
        if 0 <= source < len(root):
            out[i] = vector[source] * (root[i] / root[source])


@allocating
def _shift_matrix(vectors: Array, shifted: Array, dropped: int) -> Array:
    """The k×k least-squares solution X of X·vectors = shifted, from the normal equations.

    Both hold k padded rows. The column `dropped` has no equation, and is 0 in `shifted`.
    """
    k = len(vectors)
    gram = matrix(k, k, in_double(vectors))
    solution = matrix(k, k, in_double(vectors))
    inner(vectors, vectors, gram, lower=True)
    inner(vectors, shifted, solution, lower=False)  # the right-hand sides
    # Take the dropped column's products out of the Gram matrix.
    for j in range(k):
        for i in range(j + 1):
            gram[j, i] -= vectors[j, dropped] * vectors[i, dropped].conjugate()
        gram[j, j] = max(gram[j, j].real, _LEAST_DIAGONAL)
    cholesky.factor(gram, k, least=0.0)
    for j in range(k):
        cholesky.forward(gram, solution[j], k)
        cholesky.backward(gram, solution[j], k)
    return solution


@allocating
def shift_invariant_exponents(vectors: Array, root: Array, scratch: Array, geev: int) -> Array:
    """ESPRIT: return the exponents ζ of the exponentials that the rows of `vectors` span.

    The exp(ζ) are the eigenvalues of the matrix Φ that shifts that span by one sample. With the
    vectors as the columns of U, Φ is the least-squares solution of U[:-1]·Φ = U[1:].

    The vectors carry the factor `root` = √w, of length N. The shift equations keep that weight,
    since dividing by it would magnify rounding. `scratch` has a padded row for each vector. `geev`
    is as in `log_eigenvalues`.
    """
    k = len(vectors)
    if k == 0:
        return zeros(0, COMPLEX)
    direction = _shift_direction(vectors, len(root))
    shifted = scratch[:k]
    for j in range(k):
        _write_shifted(vectors[j], root, direction, shifted[j])
    dropped = len(root) - 1 if direction == 1 else 0
    exponents = log_eigenvalues(_shift_matrix(vectors, shifted, dropped), geev)
    # A backward shift gives -ζ. A real signal's angles come in ± pairs, so they keep their sign,
    # and with it their order.
    angle_sign = direction if parts(vectors) == 2 else 1
    for j in range(k):
        exponents[j] = complex(direction * exponents[j].real, angle_sign * exponents[j].imag)
    return exponents
