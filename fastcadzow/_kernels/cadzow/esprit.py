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
    """ESPRIT: return the exponents ζ of the exponentials that the rows of `vectors` span.

    The exp(ζ) are the eigenvalues of the matrix Φ that shifts that span by one sample. With the
    vectors as the columns of U, Φ is the least-squares solution of U[:-1]·Φ = U[1:].

    The vectors carry the factor `root` = √w, of length N. The shift equations keep that weight,
    since dividing by it would magnify rounding. `scratch` has a padded row for each vector. `geev`
    is as in `log_eigenvalues`.
    """
    k = len(vectors)
    size = len(root)
    if k == 0:
        return zeros(0, COMPLEX)
    # Shift forwards, unless a mode lies wholly in the last entry, which that would drop. The
    # vectors are orthonormal, so an entry's squares sum to at most 1, and to 1 only if their span
    # holds a spike there.
    first_energy = last_energy = 0.0
    for j in range(k):
        first_energy = first_energy + square(vectors[j, 0])
        last_energy = last_energy + square(vectors[j, size - 1])
    step = -1 if last_energy > max(first_energy, _ONLY_LAST) else 1
    # Write the shifted vectors. The entry `dropped` has no neighbour to take its value from.
    dropped = size - 1 if step == 1 else 0
    for j in range(k):
        clear(scratch[j])
        for i in range(size):
            if i != dropped:
                # Take the neighbour's √w off, and put this entry's on.
                scratch[j, i] = vectors[j, i + step] * (root[i] / root[i + step])
    # Solve the normal equations. `shift` holds their right-hand sides, and then Φ transposed.
    gram = matrix(k, k, in_double(vectors))
    shift = matrix(k, k, in_double(vectors))
    inner(vectors, vectors, gram, lower=True)
    inner(vectors, scratch[:k], shift, lower=False)
    # The dropped entry has no equation, so take its products out of the Gram matrix.
    for j in range(k):
        for i in range(j + 1):
            gram[j, i] -= vectors[j, dropped] * vectors[i, dropped].conjugate()
        gram[j, j] = max(gram[j, j].real, 1e-15)  # the subtraction may have cancelled
    cholesky.factor(gram, k, least=0.0)
    for j in range(k):
        cholesky.forward(gram, shift[j], k)
        cholesky.backward(gram, shift[j], k)
    # A backward shift gives -ζ. A real signal's angles come in ± pairs, so they keep their sign,
    # and with it their order.
    exponents = log_eigenvalues(shift, geev)
    angle_sign = step if parts(gram) == 2 else 1
    for j in range(k):
        exponents[j] = complex(step * exponents[j].real, exponents[j].imag * angle_sign)
    return exponents
